"""`auto` and the final race under a budget in seconds."""

import math
import random
from contextlib import suppress

import numpy as np
import pytest

import tuner
from tests.methods.bench import phase_of, search
from tuner import Real, Space
from tuner.methods import (
    Agreement,
    AutoParams,
    BudgetSpent,
    History,
    Task,
    best_of_partial,
    confirm,
    per_second,
)
from tuner.records import InstanceSeed, Request, Result, Status
from tuner.space import Configuration

LINE = Space([Real("x", 0, 1, default=0.95)])
# Eight instances whose run times differ a hundredfold, in a mixed order. Their mean is 0.26.
SECONDS = np.geomspace(0.01, 1, 8)[[3, 7, 0, 5, 1, 6, 2, 4]]
PARAMS = AutoParams(time_powers=(0, 0.5, 1, 2, 3))
SIZES = np.log(SECONDS) / 3


def seconds_with(wish):
    def seconds(params, pair):
        luck = random.Random(f"{params} {pair}").gauss(0, 0.2)
        return SECONDS[pair % 8] * math.exp(2 * abs(params["x"] - wish(SECONDS[pair % 8])) + luck)

    return seconds


def error_at_size_0(runs, agreement):
    """The posterior variance of an effect, from the covariance of the instances' mean results."""
    covariance = 1 + agreement.tilt * np.minimum.outer(-SIZES, -SIZES)
    covariance += np.diag(agreement.own + agreement.noise / runs)
    return 1 - np.linalg.inv(covariance).sum()


@pytest.mark.parametrize("tilt", [0.01, 0.3, 10])
@pytest.mark.parametrize("made", [1, 30, 1000])
def test_the_weights_are_the_most_telling_of_their_family(tilt, made):
    agreement, runs = Agreement(noise=40, own=0.05, tilt=tilt), np.full(8, float(made))

    def error(weights):
        more = weights * (runs @ SECONDS) / (weights @ (SECONDS + 0.1 * SECONDS.mean()))
        return error_at_size_0(runs + more, agreement)

    chosen = per_second(SECONDS, SECONDS, SIZES, runs, agreement, PARAMS)
    assert chosen.sum() == pytest.approx(1)
    family = [SECONDS / (SECONDS + 0.1 * SECONDS.mean()) ** power for power in PARAMS.time_powers]
    assert error(chosen) == pytest.approx(min(map(error, family)), rel=0.005)


def test_short_runs_come_first_and_long_ones_once_there_are_many_or_they_disagree():
    def mean_seconds(made, tilt):
        agreement, runs = Agreement(noise=40, own=0.05, tilt=tilt), np.full(8, float(made))
        return per_second(SECONDS, SECONDS, SIZES, runs, agreement, PARAMS) @ SECONDS

    assert mean_seconds(1, 0.1) < SECONDS.mean() / 3
    assert min(mean_seconds(1000, 0.1), mean_seconds(30, 10)) > 3 * mean_seconds(1, 0.1)


def test_where_instances_agree_it_prefers_short_runs_if_the_budget_is_in_seconds():
    def usual_seconds(budget, timed, seed):
        cost = seconds_with(lambda _: 0.3)
        (phase,) = search(
            "auto", LINE, cost, budget, instances=8, cutoff=60, timed=timed, seed=seed
        )
        assert phase.incumbent["x"] == pytest.approx(0.3, abs=0.1)
        return SECONDS[[r.pair.instance for r, origin in phase.log if origin == "model"]].mean()

    timed = np.mean([usual_seconds(20, True, seed) for seed in range(4)])
    assert timed < 0.6 * usual_seconds(80, False, 0)


def test_where_short_runs_mislead_the_long_ones_decide():
    cost = seconds_with(lambda seconds: 0.7 if seconds > 0.2 else 0.1)
    options = {"instances": 8, "cutoff": 60, "timed": True}
    found = [search("auto", LINE, cost, 60, seed=s, **options)[0].incumbent["x"] for s in range(5)]
    assert np.median(found) == pytest.approx(0.7, abs=0.1)
    assert min(found) > 0.5


@pytest.mark.parametrize("seed", range(3))
def test_timeouts_as_long_as_the_budget_do_not_use_it_up(seed):
    def seconds(params, pair):
        return 1e9 if params["x"] > 0.5 else seconds_with(lambda _: 0.3)(params, pair)

    (phase,) = search("auto", LINE, seconds, 40, instances=8, cutoff=40, timed=True, seed=seed)
    assert phase.incumbent["x"] == pytest.approx(0.3, abs=0.15)
    assert phase.seconds < 1.15 * 40


@pytest.mark.parametrize("budget", [60, 100, 130, 400])
def test_runs_that_each_take_much_of_the_budget_still_give_a_winner(budget):
    options = {"instances": 20, "cutoff": 60, "timed": True}
    (phase,) = search("auto", LINE, lambda p, _: 12 + p["x"], budget, **options)
    solved = sum(r.solved for results in phase.history.results.values() for r in results.values())
    assert solved >= budget / 13 / 2
    assert phase.history.can_win(phase.incumbent or best_of_partial(phase))


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
def test_a_few_very_long_instances_leave_time_for_the_final_race(seed):
    def seconds(params, pair):
        scale = 30 if pair % 200 > 30 and pair % 3 == 0 else 0.03
        return scale * math.exp(abs(params["x"] - 0.3) + random.Random(f"{params}{pair}").random())

    (phase,) = search("auto", LINE, seconds, 900, instances=200, cutoff=300, timed=True, seed=seed)
    assert phase.tried("final")


@pytest.mark.parametrize("budget", [15, 25])
def test_a_slow_default_and_a_small_budget_still_let_runs_finish(budget):
    def seconds(params, pair):
        return (10 if params["x"] == 0.95 else 1) * (1 + random.Random(f"{params}").random() / 5)

    (phase,) = search("auto", LINE, seconds, budget, instances=20, cutoff=100, timed=True)
    assert phase.history.solved_on


def test_a_capped_run_answers_the_cap_that_was_rounded_to_it():
    history, pair = History(1), InstanceSeed(0, 0)
    history.add(LINE.default, pair, Result(Status.CAPPED, 0.6, 0.6))
    assert history.answers(Request(LINE.default, pair, 0.025 * 24))
    assert not history.answers(Request(LINE.default, pair, 0.61))


def test_a_race_that_is_cut_short_is_judged_on_the_pairs_that_all_have_run_on():
    slow, quick = Configuration({"x": 0.9}), Configuration({"x": 0.1})
    task = Task(space=LINE, order=tuple(range(8)), starts=(quick,))
    phase = phase_of(task, lambda p, _: p["x"], 1.5, is_timed=True)
    phase.history.results[slow] = {}
    phase.recommend(slow)
    with suppress(BudgetSpent):
        confirm(phase)
    assert (len(phase.results(slow)), len(phase.results(quick))) == (2, 1)
    assert phase.incumbent == quick


def reported(params, instance, seed, time_limit):
    return {"time": min(seconds_with(lambda _: 0.3)(dict(params), instance), time_limit)}


def test_in_a_stored_study_the_first_run_is_capped_by_the_budget(tmp_path):
    study = tuner.Study(
        function=reported,
        runtime=True,
        time_limit=600,
        parameters=LINE.parameters,
        instances=[1],
        solver_time=12,
        seed=1,
    )
    summary = tuner.tune(study, storage=tmp_path / "studies.db", workers=1)
    first = next(iter(tuner.runs(summary.study, storage=tmp_path / "studies.db")))
    assert (first["status"], first["seconds"]) == ("capped", 3)
    assert summary.best.params["x"] < LINE.default["x"]
