import json
import sqlite3
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import given, strategies as st

import tuner
from tests.engine.simulated import report_every_run
from tests.support import interrupt_after, record_of, runs_of, toy_study, tune
from tuner.analysis import StudyData
from tuner.methods import greedy_path, most_trials
from tuner.reporting import Figures
from tuner.store import Database, read_study

CUBE = [tuner.Real(name, 0, 1, default=1) for name in "abcd"]


def tuned(function, **changes):
    target = f"{Path(__file__).with_name('known.py')}:{function}"
    settings = {"function": target, "parameters": CUBE, "instances": [1], "deterministic": True}
    return tuner.tune(toy_study(**settings | changes), workers=1)


@pytest.mark.parametrize(
    ("method", "instances", "tolerance"), [("random", [1], 0.02), ("optuna", [1, 30, 900, 5], 0.08)]
)
def test_importance_of_a_linear_function(method, instances, tolerance):
    tuned("linear", method=method, instances=instances, test_instances=[], budget=150)
    importance = tuner.importance("toy")
    expected = {"a": 9 / 14, "b": 4 / 14, "c": 1 / 14, "d": 0}
    assert importance.shares == pytest.approx(expected, abs=tolerance)
    assert (list(importance.shares), importance.reliable) == (list("abcd"), True)


def test_importance_of_ishigamis_function_counts_its_interaction(capsys):
    tuned("ishigami", budget=250)
    total_effects = {"a": 0.5576, "b": 0.4424, "c": 0.2437, "d": 0}
    expected = {name: effect / 1.2437 for name, effect in total_effects.items()}
    shares = json.loads(tune(capsys, "show", "toy", "--json", "--importance")[1])["importance"][
        "shares"
    ]
    assert shares == pytest.approx(expected, abs=0.03)
    assert f"  a  {shares['a']:4.0%}  #" in tune(capsys, "show", "toy")[1]


def test_noise_is_called_unreliable_and_too_few_trials_give_nothing():
    tuner.tune(toy_study("flat", instances=[1], budget=80), workers=1)
    assert not tuner.importance("toy").reliable
    tuner.tune(toy_study(name="few", budget=12), workers=1)
    assert tuner.importance("few") is None


def test_main_effects_of_a_linear_function_are_its_slopes():
    tuned("linear", method="calibra", budget=25)
    with Database() as database, read_study(database, "toy") as stored:
        plots = Figures(StudyData(stored)).main_effects
    for plot, weight in zip(plots, (3, 2, 1, 0), strict=True):
        assert [len(trace["x"]) for trace in plot.data] == [2, 3]
        for trace in plot.data:
            slope = (trace["y"][-1] - trace["y"][0]) / (trace["x"][-1] - trace["x"][0])
            assert slope == pytest.approx(weight, abs=1e-9)


def test_ablation_of_a_linear_function_changes_nothing_and_repeats_no_run(capsys):
    tuned("linear", initial=[dict.fromkeys("abcd", 0)], instances=[1, 3], budget=8)
    before, runs_before = tuner.show("toy"), len(runs_of("toy"))
    status, output, _ = tune(capsys, "ablate", "toy", "--json", "--workers", 1)
    steps = json.loads(output)["steps"]
    assert [step["changes"] for step in steps] == [{}, *({name: 0} for name in "abcd")]
    assert [step["cost"] for step in steps] == [32, 26, 22, 20, 20]
    assert [step["share"] for step in steps[1:]] == pytest.approx([1 / 2, 1 / 3, 1 / 6, 0])
    assert (status, len(runs_of("toy")) - runs_before) == (0, 2 * (1 + 4 + 3 + 2 + 1))

    assert "a=0" in tune(capsys, "ablate", "toy", "--workers", 1)[1]
    assert len(runs_of("toy")) - runs_before == 22
    after = tuner.show("toy")
    assert after.to_dict() == before.to_dict() | {"seconds": after.seconds}
    with pytest.raises(tuner.InputError, match=r"too small to ablate 4 changes\. Raise it to 20"):
        tuner.ablate("toy", budget=19)
    assert tuner.resume("toy", budget=16, workers=1).runs == 16


def test_a_loss_is_not_shared_out_as_a_gain(monkeypatch):
    tuned("lucky", parameters=[tuner.Real("a", 0, 1, default=0.5)], test_instances=[], budget=8)
    monkeypatch.setenv("LUCK", "-1")
    tuner.resume("toy", accept_change=True, workers=1)
    first, last = tuner.ablate("toy", workers=1).steps
    assert (last.cost > first.cost, last.share) == (True, None)


def test_ablation_switches_a_parameter_on_before_it_tunes_it():
    parameters = [
        tuner.Integer("depth", 0, 2, default=0, when='on == "yes"'),
        tuner.Categorical("on", ["no", "yes"], default="no"),
        tuner.Integer("wide", 0, 1, default=0),
    ]
    tuned("gated", parameters=parameters, budget=20)
    steps = tuner.ablate("toy", workers=1).steps
    assert [(step.changes, step.cost) for step in steps[1:]] == [
        ({"wide": 1}, 17),
        ({"on": "yes", "depth": 0}, 16),
        ({"depth": 2}, 8),
    ]


def test_an_interrupted_ablation_leaves_the_study_finished_and_goes_on(storage, monkeypatch):
    tuner.tune(toy_study(budget=24))
    report_every_run(monkeypatch)
    answer = record_of("toy")[:5]
    with pytest.raises(KeyboardInterrupt):
        tuner.ablate("toy", budget=60, on_progress=interrupt_after(5))
    assert record_of("toy")[:5] == answer
    ablation = tuner.ablate("toy", budget=60)
    runs = [(r["trial"], r["seed"]) for r in runs_of("toy") if r["phase"] == "ablation"]
    assert len(runs) == len(set(runs)) == ablation.runs <= 60
    tuning_seeds = {run["seed"] for run in runs_of("toy") if run["phase"] != "ablation"}
    assert not tuning_seeds & {seed for _, seed in runs}
    with closing(sqlite3.connect(storage)) as database, database:
        database.execute("UPDATE studies SET state = 'interrupted'")
    with pytest.raises(tuner.InputError, match="finish it first"):
        tuner.ablate("toy")


@given(st.lists(st.integers(-9, 9), min_size=2, max_size=8), st.integers(2, 8), st.booleans())
def test_the_path_is_allowed_within_its_bound_and_greedy(gains, width, tied):
    names = [f"p{n}" for n in range(len(gains))]
    parameters = [tuner.Integer(name, 0, 1, default=0) for name in names]
    space, scored = tuner.Space(parameters, forbidden=["p0 != p1"] * tied), set()
    winner = space.check(dict.fromkeys(names, 1))

    def score(configurations):
        scored.update(configurations)
        return [-sum(g * v for g, v in zip(gains, c.values(), strict=True)) for c in configurations]

    path = greedy_path(space, space.default, winner, score, width)
    assert (path[0], path[-1]) == (space.default, winner)
    assert set(path) <= scored
    assert all(map(space.allows, scored))
    assert len(scored) <= most_trials(len(gains), width)
    costs = score(path)
    steps = [before - after for before, after in pairwise(costs)]
    expected = (
        [*sorted(gains[2:], reverse=True), gains[0] + gains[1]] if tied else sorted(gains)[::-1]
    )
    assert steps == expected


def test_an_ablation_does_not_change_what_a_larger_budget_finds():
    for name in ("plain", "ablated"):
        tuner.tune(toy_study(name=name, budget=24), workers=1)
    tuner.ablate("ablated", budget=20, workers=1)
    tried = []
    for name in ("plain", "ablated"):
        tuner.resume(name, budget=48, workers=1)
        tried.append([(r["x"], r["n"]) for r in runs_of(name) if r["phase"] == "random"])
    assert tried[0] == tried[1]
