"""SIGKILL, other processes, and long phases."""

import json
import sqlite3
from contextlib import closing

import pytest

import tuner
from tests.engine.simulated import report_every_run
from tests.faults.killing import EAGER_METHODS, WORKERS, distinct_runs, kill_until_done, study_of
from tests.support import (
    METHODS,
    interrupt_after,
    record_of,
    slow_except,
    start_tune,
    toy_study,
    wait_for,
)
from tuner.engine import FEW, Dispatcher, LivePhase
from tuner.executors import Executor, Placement
from tuner.records import Result, Status


@pytest.mark.parametrize("chain", slow_except("calibra+nm", ["calibra+nm", *METHODS]))
def test_kills_at_random_moments_change_nothing(chain, tmp_path):
    storage, kills, repeated = kill_until_done(chain, 100, 3, tmp_path)
    tuner.tune(study_of(chain, 100), workers=1)
    assert record_of(chain, storage=storage) == record_of(chain)
    assert kills == 3
    assert repeated <= kills * (WORKERS + FEW)


@pytest.mark.parametrize(
    "method",
    [pytest.param(m, marks=() if m == "random" else pytest.mark.slow) for m in EAGER_METHODS],
)
def test_kills_cost_an_eager_study_only_its_runs_in_flight(method, tmp_path):
    storage, kills, unstored = kill_until_done(method, 160, 4, tmp_path, eager=True)
    unspent = 160 - distinct_runs(method, storage)
    # The others leave the runs that would not pay for a whole trial, on four instances.
    assert unspent in range(1 if method == "auto" else 4)
    assert kills > 0
    assert unstored <= kills * (WORKERS + FEW)


def test_of_two_processes_that_resume_one_study_the_second_is_told_who_has_it():
    study = toy_study("stuck", parameters=[tuner.Real("x", 0, 0.4)])
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(study, workers=1, on_progress=interrupt_after(0))
    with start_tune("resume", "toy") as one, start_tune("resume", "toy") as other:
        wait_for(lambda: one.poll() is not None or other.poll() is not None)
        refused, holder = (one, other) if one.poll() is not None else (other, one)
        state = tuner.show("toy").state
        with pytest.raises(tuner.InputError, match=f"process {holder.pid} on"):
            tuner.delete("toy")
        holder.terminate()
        assert (refused.returncode, state) == (2, "running")
        assert f"is being run by process {holder.pid} on" in refused.stderr.read()


@pytest.mark.slow
def test_thirty_two_workers_lose_no_result_and_agree_with_one():
    summary = tuner.tune(toy_study(budget=1000), workers=32)
    assert (summary.runs, summary.failed_runs, summary.test_runs) == (1000, 0, 120)
    assert record_of("toy") == record_of(tuner.tune(toy_study(budget=1000), workers=1).study)


def test_a_failure_in_the_test_phase_leaves_the_winner_and_is_made_good():
    def fail_late(progress):
        if progress.phase == "test":
            raise RuntimeError("late")

    whole = tuner.tune(toy_study(name="whole", budget=40), workers=1)
    with pytest.raises(RuntimeError, match="late"):
        tuner.tune(toy_study(budget=40), workers=1, on_progress=fail_late)
    with pytest.warns(UserWarning, match="is failed"):
        assert json.loads(tuner.export("toy"))["params"] == whole.best.params
    tuner.resume("toy", workers=1)
    assert record_of("toy") == record_of("whole")


class EqualRuns(Executor):
    """Eight workers whose runs all take one turn. `turns` has the number of runs in each."""

    def __init__(self):
        super().__init__(8)
        self.turns, self._running = [], []

    def start(self):
        self._ready.set()

    def submit(self, ticket, request):
        self._running.append(ticket)

    def stop(self, ticket):
        pass

    def abandon(self):
        pass

    def collect(self, seconds):
        if self._done.empty():
            self.turns.append(len(self._running))
            while self._running:
                self._done.put((self._running.pop(0), Result(Status.OK, 1.0)))
        return super().collect(seconds)


@pytest.mark.parametrize("method", EAGER_METHODS)
def test_three_candidates_fill_eight_workers(method, monkeypatch):
    workers = EqualRuns()
    monkeypatch.setattr(Placement, "executor", lambda *_: workers)
    monkeypatch.setattr(Dispatcher, "meanwhile", lambda _, work: work())  # in no time
    three = [tuner.Categorical("x", [1, 2, 3])]
    sets = {"instances": range(40), "test_instances": None, "budget": 120}
    summary = tuner.tune(toy_study("flat", parameters=three, method=method, **sets))
    assert summary.runs == sum(workers.turns) >= 0.8 * 8 * len(workers.turns)


@pytest.mark.parametrize("method", ["auto", "optuna"])
def test_a_long_phase_is_replayed_only_from_its_last_restart(method, monkeypatch, storage):
    monkeypatch.setattr(LivePhase, "runs_between_restarts", 40)
    report_every_run(monkeypatch)
    study = toy_study(method=f"random+{method}", budget=300)
    tuner.tune(study, workers=1)
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(study, workers=1, on_progress=interrupt_after(215))
    with closing(sqlite3.connect(storage)) as database:
        query = "SELECT restart_run FROM phases WHERE state = 'open'"
        assert 185 < database.execute(query).fetchone()[0] <= 215
    tuner.resume("toy-2", workers=1)
    assert record_of("toy-2") == record_of("toy")
