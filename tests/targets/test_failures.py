"""Every way that a run can go wrong, on real processes."""

import json
import os
import signal
import sqlite3
import tracemalloc
from contextlib import closing, suppress
from pathlib import Path

import psutil
import pytest

import tuner
from tests.support import CHAINS, runs_of, start_tune, tune, wait_for

UNRULY = Path(__file__).with_name("unruly.py")
TARGETS = {
    "function": {"function": f"{UNRULY}:solve"},
    "command": {"command": ["{python}", str(UNRULY), "{instance}", "{params}"]},
}
each_target = pytest.mark.parametrize("target", TARGETS)


def unruly_study(target, instances, **changes):
    parameters = [tuner.Categorical("x", [0, 1], default=0)]
    settings = {"parameters": parameters, "instances": instances, "method": "random", "name": "u"}
    settings["budget"] = 2 * len(instances)  # each value once on each instance
    return tuner.Study(**TARGETS[target] | settings | changes)


@pytest.fixture
def family(tmp_path, monkeypatch):
    """The processes that the solver has logged: all of them, or those still alive."""
    log = tmp_path / "family"
    monkeypatch.setenv("FAMILY_LOG", str(log))

    def members(*, alive):
        found = []
        for pid in map(int, log.read_text().split() if log.exists() else ()):
            with suppress(psutil.NoSuchProcess):
                if not alive or psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                    found.append(pid)
        return found

    yield members
    for pid in members(alive=True):
        os.kill(pid, signal.SIGKILL)


@each_target
def test_failures_are_told_apart_and_stored_with_their_evidence(target, storage):
    expected = {
        "fine": ("ok", None),
        "hang": ("timeout", "it ran past 3 s"),
        "segfault": ("signal", "SIGSEGV"),
        "exit": ("crash", "exit status 3"),
        "raise": ("crash", "ValueError" if target == "function" else "exit status 1"),
        "hog": ("memory", "past the limit of 200 MB"),
        "nan": ("nan", "NaN"),
        "inf": ("infinite", "-inf"),
        "rubbish": ("unreadable", "'done!'"),
    }
    summary = tuner.tune(unruly_study(target, list(expected), time_limit=3, memory_limit=200))
    assert (summary.state, summary.runs, summary.failed_runs) == ("finished", 18, 16)
    assert "failed in 7 of its 9 runs" in summary.warnings[-2]
    assert "reached the time limit in 1 of its 9 runs" in summary.warnings[-1]
    query = """SELECT name, status, cost, message, command, output
        FROM runs JOIN instances ON instance = instances.number"""
    with closing(sqlite3.connect(storage)) as database:
        for name, status, cost, message, command, output in database.execute(query):
            assert status == expected[name][0]
            assert (cost is None) == (name != "fine")
            if name != "fine":
                assert expected[name][1] in message
                assert f"working on {name}" in output
                assert target == "function" or f"unruly.py {name} --x " in command


@each_target
def test_a_flood_of_output_does_not_fill_memory(target):
    # The worker is inside the limit for a function; the tuner's own memory is traced.
    study = unruly_study(target, ["flood"], memory_limit=150)
    tuner.check(unruly_study(target, ["fine"]))
    tracemalloc.start()
    try:
        result = tuner.check(study)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (result.status, result.cost) == ("ok", 1.5)
    assert peak < 20_000_000
    assert len(result.output or "") <= 4000


@each_target
def test_a_timeout_ends_the_whole_tree(target, family):
    def none_outlives_its_run(progress):
        if progress.runs == 4:
            assert family(alive=True) == []

    study = unruly_study(target, ["family", "fine"], timeout=2.5)
    summary = tuner.tune(study, on_progress=none_outlives_its_run)
    assert (summary.runs, summary.failed_runs, len(family(alive=False))) == (4, 2, 6)


@each_target
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_the_tuner(target, stop, family, tmp_path):
    file = tmp_path / "study.json"
    settings = {"instances": ["family"], "parameters": {"x": [0, 1]}, "method": "random"}
    file.write_text(json.dumps(TARGETS[target] | settings))
    with start_tune("--config", file, "--workers", 2) as process:
        wait_for(lambda: len(family(alive=True)) == 6)
        helpers = psutil.Process(process.pid).children()
        process.send_signal(stop)
    wait_for(lambda: not family(alive=True), seconds=20)
    assert not [p for p in psutil.wait_procs(helpers, timeout=3)[1] if p.status() != "zombie"]


@each_target
def test_a_retry_is_optional_and_costs_no_budget(target, family):
    assert tuner.check(unruly_study(target, ["flaky"])).status == "crash"
    Path(os.environ["FAMILY_LOG"]).unlink()
    summary = tuner.tune(unruly_study(target, ["flaky"], retries=2), workers=1)
    assert (summary.runs, summary.failed_runs) == (2, 0)
    assert [run["attempts"] for run in runs_of("u")] == ["2", "1"]


@pytest.mark.parametrize("chain", CHAINS)
def test_failing_in_part_of_the_space_neither_stops_nor_wins(chain):
    study = tuner.Study(
        function=f"{UNRULY}:in_part",
        parameters=[tuner.Real("x", 0, 1, step=0.01, default=0.1)],
        instances=[1, 2, 3],
        method=chain,
        budget=70,
    )
    summary = tuner.tune(study)
    assert summary.failed_runs > 0
    assert (summary.best.params["x"] >= 0.4, summary.best.failed_runs) == (True, 0)


def test_when_the_first_runs_all_fail_the_study_stops_and_shows_why(capsys, tmp_path):
    file = tmp_path / "study.json"
    settings = {"instances": ["raise"], "parameters": {"x": {"type": "real", "low": 0, "high": 1}}}
    file.write_text(json.dumps(TARGETS["command"] | settings))
    status, out, err = tune(capsys, "--config", file, "--budget", 500, "--workers", 2, "--json")
    summary = json.loads(out)
    assert (status, summary["state"], summary["best"]) == (1, "failed", None)
    assert 16 <= summary["runs"] <= 17
    assert all(part in err for part in ("all failed", "unruly.py raise --x", "no feasible start"))
    assert tune(capsys, "export", "study")[0] == 2


def test_a_small_study_whose_runs_all_give_nan_names_no_winner():
    with pytest.raises(tuner.StudyError, match=r"all 2 runs failed.*its cost is NaN"):
        tuner.tune(unruly_study("function", ["nan"]))
    assert tuner.show("u").best is None


def test_without_posix_it_says_what_is_lost(monkeypatch):
    monkeypatch.delattr("os.getsid")
    with pytest.warns(UserWarning, match="no POSIX signals"):
        assert tuner.check(unruly_study("command", ["fine"])).ok
