"""What is particular to CALIBRA, Nelder-Mead and the Optuna method."""

import itertools
from collections import Counter

import numpy as np
import optuna
import pytest

from tests.methods.bench import search
from tuner import Categorical, Integer, Real, Space
from tuner.methods import default_runs_of, minimum_runs_of, orthogonal_array, screening_design

IDEAL = {"p0": 0.37, "p1": 0.88, "p2": 0.13, "p3": 0.62, "p4": 0.75}


def cube(count):
    return Space([Real(f"p{n}", 0, 1, step=0.01) for n in range(count)])


def separable(params, pair):
    weights = {"p4": 0.01}
    return sum(weights.get(n, 1) * (value - IDEAL.get(n, 0.3)) ** 2 for n, value in params.items())


@pytest.mark.parametrize(
    "design",
    [*map(screening_design, (2, 5, 6, 16, 17, 40, 113)), *map(orthogonal_array, (4, 7, 13))],
)
def test_every_pair_of_columns_is_balanced(design):
    levels = design.max() + 1
    for first, second in itertools.combinations(design.T, 2):
        assert set(np.bincount(first * levels + second)) == {len(design) // levels**2}


def test_the_thesis_budget_buys_the_corners_one_array_and_its_prediction():
    (phase,) = search("calibra", cube(5), separable, 41, instances=1)
    assert minimum_runs_of("calibra", phase.task) == 2**5 + 9
    assert default_runs_of("calibra", phase.task) == 2**5 + 9
    corners = {tuple(corner.values()) for corner in phase.tried("corner")}
    assert corners == set(itertools.product([0.25, 0.75], repeat=5))
    # The weakest parameter is held at its better level, and the rest move by an eighth.
    assert {row["p4"] for row in phase.tried("array")} == {0.75}
    assert {row["p0"] for row in phase.tried("array")} == {0.12, 0.25, 0.37}
    assert phase.incumbent == pytest.approx(IDEAL, abs=0.011)


@pytest.mark.parametrize("count", [7, 12, 30])
def test_calibra_is_not_limited_to_five_parameters(count):
    (phase,) = search("calibra", cube(count), separable, 25 * count, instances=1)
    assert separable(phase.incumbent, 0) < 0.001 * count


def test_calibra_tries_every_value_of_a_categorical():
    space = Space([Categorical("c", list("abcdefg")), *cube(2).parameters])
    (phase,) = search("calibra", space, lambda p, pair: (p["c"] != "f") + p["p0"], 60, instances=1)
    assert phase.incumbent["c"] == "f"


def test_a_second_calibra_searches_narrower_ranges():
    first, second = search("calibra+calibra", cube(5), separable, 82, instances=1)
    for corner in second.tried("corner"):
        assert all(abs(corner[name] - first.incumbent[name]) <= 0.11 for name in corner)
    assert len(second.tried("corner")) == 32


def test_nelder_mead_moves_integers_and_leaves_a_bound():
    space = Space([Integer("a", 0, 9, default=0), Integer("b", 0, 9, default=0)])
    (phase,) = search("nm", space, lambda p, s: abs(p["a"] - 6) + abs(p["b"] - 3), 40, instances=1)
    assert phase.incumbent == {"a": 6, "b": 3}


def test_nelder_mead_starts_from_the_winner_and_holds_its_categoricals():
    space = Space([Categorical("c", list("abc")), *cube(2).parameters])

    def cost(params, pair):
        return (params["c"] != "c") + (params["p0"] - 0.4) ** 2 + (params["p1"] - 0.6) ** 2

    first, second = search("random+nm", space, cost, 80, instances=1)
    assert {configuration["c"] for configuration in second.tried()} == {"c"}
    assert cost(second.incumbent, 0) < cost(first.incumbent, 0) / 10


def test_optuna_drops_most_configurations_after_a_few_instances():
    (phase,) = search("optuna", cube(3), separable, 1200, instances=32)
    runs = Counter(request.configuration for request, _ in phase.log)
    assert sum(count == 4 for count in runs.values()) > len(runs) / 3
    assert len(runs) > 2 * 1200 / 32
    assert runs[phase.incumbent] == 32


@pytest.mark.slow
def test_tpe_knows_a_bounded_number_of_trials_and_among_them_the_best(monkeypatch):
    known, lowest, ask = [], [], optuna.Study.ask

    def watched(study):
        trials = study.get_trials(deepcopy=False)
        known.append(len(trials))
        if known[-1] > 300 and trials[-1].value is not None:
            lowest.append(study.best_value)
        return ask(study)

    monkeypatch.setattr(optuna.Study, "ask", watched)
    space = Space([Real("x", 0, 1), Real("y", 0, 1)])
    (phase,) = search("optuna", space, lambda p, _: abs(p["x"] - 0.3) + p["y"], 700, instances=1)
    assert len(phase.tried()) == 700
    assert max(known) < 620
    assert lowest == sorted(lowest, reverse=True)
    assert abs(phase.incumbent["x"] - 0.3) + phase.incumbent["y"] < 0.05
