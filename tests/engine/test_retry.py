"""`tune resume --retry-failed`."""

from contextlib import suppress

import pytest

import tuner
from tests.engine.test_outages import Machine, messages
from tests.support import interrupt_after, runs_of, slow_except, toy_study, tune
from tuner.errors import OutageError
from tuner.store import Database, read_study


def in_the_best_mode(params, seed):
    return params["mode"] == "b"


def mend(machine):
    machine.crashes = lambda *_: False


def places(runs):
    return [[run[key] for key in ("run", "phase", "trial", "instance", "seed")] for run in runs]


@pytest.mark.parametrize("method", slow_except("random", ["random", "auto", "race", "optuna"]))
def test_the_answer_follows_from_the_new_results(monkeypatch, capsys, storage, method):
    machine = Machine(monkeypatch, workers=3, crashes=in_the_best_mode)
    before, old = tuner.tune(toy_study(method=method)), runs_of("toy")
    mend(machine)
    assert tune(capsys, "resume", "toy", "--retry-failed")[0] == 0
    after, new = tuner.show("toy"), runs_of("toy")
    assert (before.failed_runs > 0, after.failed_runs, after.state) == (True, 0, "finished")
    assert places(new[: len(old)]) == places(old)
    assert all(a == b for a, b in zip(old, new, strict=False) if a["status"] == "ok")
    # On the first instance, the seed moves a cost by less than 0.01.
    first = [run for run in new if run["instance"] == "1" and run["set"] == "train"]
    own = min(float(run["cost"]) for run in first if int(run["trial"]) == after.best.trial)
    assert own < min(float(run["cost"]) for run in first) + 0.02
    assert after.best.test is not None
    assert method != "random" or (after.best.params["mode"], after.runs) == ("b", before.runs)
    with Database(storage) as database, read_study(database, "toy") as stored:
        kept = [each["message"] for run in stored.runs() for each in run.replaced or ()]
    assert kept == ["its own fault"] * sum(run["status"] == "crash" for run in old)


def test_a_default_that_failed_is_tested_afresh(monkeypatch):
    machine = Machine(monkeypatch, crashes=lambda params, seed: params["x"] == 0.9)
    tuner.tune(toy_study(budget=40))
    mend(machine)
    after, whole = tuner.resume("toy", retry_failed=True), tuner.tune(toy_study(budget=40))
    assert (after.best, after.default) == (whole.best, whole.default)


def test_runs_that_still_fail_leave_the_answer_as_it_was(monkeypatch):
    Machine(monkeypatch, crashes=in_the_best_mode)
    before, after = tuner.tune(toy_study(budget=60)), tuner.resume("toy", retry_failed=True)
    assert (after.best, after.failed_runs) == (before.best, before.failed_runs)
    assert {run["attempts"] for run in runs_of("toy") if run["status"] == "crash"} == {"2"}


@pytest.mark.slow
@pytest.mark.parametrize("eager", [False, True])
def test_an_unfinished_study_goes_on_and_a_retry_may_be_interrupted(monkeypatch, eager):
    machine = Machine(monkeypatch, crashes=in_the_best_mode)
    with suppress(KeyboardInterrupt):
        tuner.tune(toy_study(eager=eager), on_progress=interrupt_after(100))
    mend(machine)
    machine.break_after(3)
    with pytest.raises(OutageError):
        tuner.resume("toy", retry_failed=True)
    assert messages() == {"its own fault"}
    machine.down = ()
    summary = tuner.resume("toy", retry_failed=True)
    assert (summary.state, summary.best.params["mode"], messages()) == ("finished", "b", set())
    assert 160 <= summary.runs < 200


@pytest.mark.slow
def test_the_runs_of_later_tests_and_ablations_are_made_again(monkeypatch):
    machine = Machine(monkeypatch)
    before = tuner.tune(toy_study(budget=40))
    machine.crashes = lambda params, seed: seed % 3 == 0
    tuner.test("toy", instances=[8, 9]), tuner.ablate("toy")
    assert {run["phase"] for run in runs_of("toy") if run["message"]} == {"later test", "ablation"}
    mend(machine)
    after = tuner.resume("toy", retry_failed=True)
    assert (after.best, after.tests[0].state, messages()) == (before.best, "finished", set())


@pytest.mark.slow
def test_a_mended_configuration_joins_the_front(tmp_path):
    def solve(params, instance, seed):
        assert params["x"] < 0.5 or (tmp_path / "mended").exists()
        return {"cost": 1 - params["x"], "memory": params["x"]}

    parameters = [tuner.Real("x", 0, 1, default=0.2)]
    study = toy_study(function=solve, parameters=parameters, pareto=["cost", "memory"], budget=80)
    assert max(member.params["x"] for member in tuner.tune(study).front) < 0.5
    (tmp_path / "mended").touch()
    front = tuner.resume("toy", study=study, retry_failed=True).front
    assert max(member.params["x"] for member in front) > 0.5
