"""Eager scheduling: no worker waits, quick runs gain nothing, and no run is lost."""

import math
import random
import sqlite3
from collections import Counter
from contextlib import closing

import pytest

import tuner
from tests.engine.simulated import simulate
from tests.methods.bench import phase_of
from tests.methods.plugins import install
from tests.support import BOWL_FILE, interrupt_after, record_of, runs_of, toy_study, tune, wait_for
from tuner.engine import FEW, WorkerUsage, idle_advice, prepare
from tuner.methods import AutoParams, Proposer, Surrogate, Task

EAGER = ["auto", "race", "optuna", "random"]
LINE = tuner.Space([tuner.Real("x", 0, 1)])


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.setenv("TOY_LOG", str(path := tmp_path / "log"))
    return path


def keys_of(name):
    return Counter((r["trial"], r["instance"], r["seed"]) for r in runs_of(name))


@pytest.mark.parametrize("method", EAGER)
def test_one_slow_run_does_not_hold_up_the_other_worker(method, log, monkeypatch):
    """It ends only after 300 others, more than any batch holds. A wait would be a timeout."""
    monkeypatch.setenv("TOY_GATE", "300")
    study = toy_study("gated", method=method, budget=500, eager=True, timeout=60)
    summary = tuner.tune(study, workers=2)
    assert (summary.failed_runs, summary.best.params["mode"]) == (0, "b")
    assert 500 - 4 < summary.runs <= 500  # less than a trial may be left


def test_repeatable_auto_has_several_batches_in_flight(monkeypatch):
    submitted, batch = [], Proposer.batch

    def watched(proposer, *arguments):
        submitted.append(len(proposer._phase.pending))
        return batch(proposer, *arguments)

    monkeypatch.setattr(Proposer, "batch", watched)
    tuner.tune(study := toy_study(method="auto", budget=300), workers=1)
    assert Counter(submitted).most_common(1)[0][0] > prepare(study).task.batch_size


def test_runs_are_stored_and_started_while_the_model_works(monkeypatch, storage):
    def stored():
        with closing(sqlite3.connect(storage)) as connection:
            return connection.execute("SELECT count(*) FROM runs").fetchone()[0]

    def search(context):
        context.submit([tuner.Request(context.starts[0], pair) for pair in context.pairs(12)])
        context.phase.meanwhile(lambda: wait_for(lambda: stored() == 12, 20))
        assert not context.results(context.starts[0])

    install(monkeypatch, search, eager=True, has_final_race=True)
    assert tuner.tune(toy_study(method="own", eager=True), workers=2).runs == 12


def test_a_trials_quick_runs_are_not_shown_before_its_slow_one(log, monkeypatch):
    monkeypatch.setenv("TOY_GATE", "7")
    arrivals = []

    def search(context):
        for configuration in (context.starts[0], context.space.sample(context.rng)):
            context.submit([tuner.Request(configuration, pair) for pair in context.pairs(4)])
        while ended := context.receive():
            arrivals.extend(Counter(request.configuration for request, _ in ended).values())

    install(monkeypatch, search, eager=True, has_final_race=True)
    tuner.tune(toy_study("gated", method="own", eager=True, test_instances=None), workers=2)
    assert arrivals == [4, 4]


def modelled(known, cost, **options):
    phase = phase_of(Task(space=LINE, order=(0, 1), **options), cost, 999, workers=99)
    requests = [tuner.Request(LINE.decode([x]), p) for x in known for p in phase.task.pairs(2)]
    phase.run(requests)
    return phase, Surrogate(phase, AutoParams())


def test_auto_takes_a_run_that_outlasts_the_others_as_a_slow_one():
    phase, surrogate = modelled([0.1, 0.2, 0.3, 0.4, 0.5, 0.6], lambda p, _: 2 - p["x"], cutoff=99)
    beyond = [LINE.decode([x]) for x in (0.8, 0.85, 0.9, 0.95)]

    def expected():
        surrogate.update()
        return surrogate.predict(surrogate.encoder.of_configurations(beyond), [])[0].mean()

    assert expected() < 0
    phase.running_times = lambda: {(c, pair): 30 for c in beyond for pair in phase.task.pairs(2)}
    assert expected() > 0
    assert surrogate.best_tried() not in beyond


def test_auto_expects_the_runs_in_flight_to_teach_it_about_their_surroundings():
    def cost(params, pair):
        return math.sin(9 * params["x"]) + random.Random(f"{params}{pair}").random()

    phase, surrogate = modelled([0.1, 0.2, 0.3, 0.4], cost)
    surrogate.update()
    proposer, places = Proposer(phase, surrogate), [LINE.decode([x]) for x in (0.25, 0.9)]
    features = surrogate.encoder.of_configurations(places)
    before = proposer._covariance(features).diagonal()
    phase.submit([tuner.Request(places[1], pair) for pair in phase.task.pairs(2)])
    near_known, near_pending = proposer._covariance(features).diagonal() / before
    assert near_pending < 0.3 < 0.9 < near_known


@pytest.mark.parametrize("method", EAGER)
def test_a_resume_keeps_every_run_and_repeats_only_those_in_flight(method, log):
    study = toy_study("slow_bowl", method=method, budget=150, eager=True, test_instances=None)
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(study, workers=4, on_progress=interrupt_after(40))
    before = runs_of("toy")
    summary = tuner.resume("toy", workers=4)
    assert runs_of("toy")[: len(before)] == before
    assert (summary.state, len(summary.phases)) == ("finished", 1)
    assert 150 - 4 < summary.runs <= 150
    assert set(keys_of("toy").values()) == {1}
    assert len(log.read_text().splitlines()) <= summary.runs + 4 + FEW  # which check the solver


def test_a_resumed_random_search_finishes_the_trials_that_it_had_begun():
    study = toy_study("slow_bowl", instances=range(1, 9), budget=160, eager=True, time_limit=60)
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(study, workers=4, on_progress=interrupt_after(20))
    begun = {run["trial"] for run in runs_of("toy")}
    tuner.resume("toy", workers=4)
    counts = Counter(run["trial"] for run in runs_of("toy"))
    assert min(counts[trial] for trial in begun) >= 8


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("eager", [True, False])
def test_resume_switches_either_way(eager, capsys):
    study = toy_study("slow_bowl", method="auto", budget=120, eager=not eager)
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(study, workers=4, on_progress=interrupt_after(30))
    before = runs_of("toy")
    assert (
        tune(capsys, "resume", "toy", "--eager" if eager else "--no-eager", "--workers", 4)[0] == 0
    )
    summary = tuner.show("toy")
    assert (summary.settings["eager"], summary.runs, len(summary.phases)) == (eager, 120, 1)
    assert [run for run in runs_of("toy") if run in before] == before


def test_repeatable_auto_is_exact_with_runs_missing_anywhere_in_its_window(storage):
    study = toy_study("jittery_bowl", method="auto", budget=300, name="whole")
    tuner.tune(study, workers=3)
    tuner.copy("whole", storage, name="cut")
    with closing(sqlite3.connect(storage)) as connection, connection:
        lost = "(number IN (150, 153, 160) OR number > 170)"
        connection.execute(f"DELETE FROM runs WHERE study_id = 2 AND {lost}")
        connection.execute("DELETE FROM leaders WHERE study_id = 2 AND runs > 150")
        connection.execute("DELETE FROM phases WHERE study_id = 2 AND number > 0")
        connection.execute("UPDATE phases SET state = 'open' WHERE study_id = 2")
        connection.execute("UPDATE studies SET state = 'interrupted' WHERE id = 2")
    tuner.resume("cut", workers=2)
    assert record_of("cut") == record_of("whole")
    with closing(sqlite3.connect(storage)) as connection:
        query = "SELECT number, trial, runs FROM leaders WHERE study_id = ? ORDER BY number"
        assert (
            connection.execute(query, [1]).fetchall() == connection.execute(query, [2]).fetchall()
        )


@pytest.mark.parametrize(
    ("settings", "eager"),
    [
        ({}, False),
        ({"timeout": 60}, False),
        ({"wall_time": 600}, True),
        ({"solver_time": 600}, True),
        ({"time_limit": 60}, True),
        ({"time_limit": 60, "eager": False}, False),
    ],
)
def test_it_is_the_default_where_a_result_cannot_repeat(settings, eager):
    assert tuner.tune(toy_study(budget=8, **settings), workers=1).settings["eager"] is eager


def test_a_new_study_file_and_a_scenario_without_a_seed_are_eager(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tune(capsys, "init")
    assert tuner.load_study("study.toml").eager
    (tmp_path / "parameters.txt").write_text('x "--x " r (0, 1)\n')
    (tmp_path / "target-runner").write_text("#!/bin/sh\necho 1\n")
    (tmp_path / "target-runner").chmod(0o755)
    (tmp_path / "scenario.txt").write_text("instances = 1:3\nmaxExperiments = 200\n")
    with pytest.warns(UserWarning, match="sets no seed"):
        assert tuner.load_scenario("scenario.txt").eager
    assert tuner.load_scenario("scenario.txt", seed=3).eager is None


def test_usage_counts_runs_in_flight_and_a_changing_number_of_workers():
    usage = WorkerUsage(10)
    usage.start(0)
    usage.start(1)
    usage.advance(14, workers=2)
    usage.end(0, busy_seconds=3)
    usage.advance(16, workers=5)
    assert (usage.offered, usage.busy) == (18, 3 + 6)


def test_idle_workers_are_reported_once_with_the_flag_that_helps(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(WorkerUsage, "least_seconds", 0)
    monkeypatch.setattr(WorkerUsage, "least_run_seconds", 0)
    (tmp_path / "study.toml").write_text(BOWL_FILE)
    # Nelder-Mead has three runs at a time, which cannot keep half of eight workers busy.
    flags = ["--method", "nm", "--budget", 120, "--workers", 8]
    _, out, err = tune(capsys, "--config", tmp_path / "study.toml", *flags)
    summary = tuner.show("study")
    assert 0 < summary.busy < 0.5
    assert f"with workers {summary.busy:.0%} busy" in out
    assert err.count("nm waits for whole batches. Use --method auto") == 1
    assert "nm waits for whole batches" in tuner.report("study")


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({}, "only 30% of the time. Add --eager"),
        ({"eager": True}, "Fewer --workers"),
        ({"busy": 500}, None),
        ({"offered": 100, "busy": 30}, None),
        ({"runs": 100_000}, None),
    ],
)
def test_the_advice_fits_the_cause(changes, advice):
    figures = {"seconds": 100, "offered": 800, "busy": 240, "runs": 200} | changes
    settings = toy_study(method="auto", eager=figures.pop("eager", False))
    found = idle_advice(settings, **figures)
    assert advice in found if advice else found is None


@pytest.mark.parametrize(("costs_are_times", "watched"), [(True, 1), (False, 0)])
def test_slow_runs_are_watched_where_a_printed_cost_is_a_time(
    costs_are_times, watched, monkeypatch
):
    def search(context):
        context.submit([tuner.Request(context.starts[0], context.pairs(9)[-1])])
        assert len(context.phase.running_times()) == watched

    simulate(monkeypatch, 1, lambda *_: (2 if costs_are_times else 7, 2))
    install(monkeypatch, search, eager=True, has_final_race=True)
    assert tuner.tune(toy_study(method="own", time_limit=60, bound_par=10)).runs == 4


@pytest.mark.slow
def test_budget_kept_for_trials_that_are_then_dropped_goes_back_to_the_search(monkeypatch):
    """On many workers, the trials under way have a claim on the whole budget."""

    def target(params, pair):
        return (0.1 + params["x"] * random.Random(f"{params}{pair}").uniform(1, 3),) * 2

    simulate(monkeypatch, 32, target)
    timed = {"runtime": True, "time_limit": 10, "deterministic": True, "test_instances": None}
    study = toy_study(method="optuna", instances=range(20), budget=400, **timed)
    assert tuner.tune(study).runs > 400 - 20
