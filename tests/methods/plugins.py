"""Methods as a package would bring them."""

import runpy
from pathlib import Path

import psutil

import tuner
from tests.support import ROOT, runs_of, toy_study, wait_for
from tuner.methods import installed_methods

EXAMPLE = runpy.run_path(ROOT / "studies/method/hill_climbing.py")["METHOD"]


def install(monkeypatch, search, **options):
    """Register a search under the name `own`."""
    method = tuner.Method(name="own", summary="Own", description="ours", search=search, **options)
    monkeypatch.setitem(installed_methods(), "own", method)


def assert_one_run_can_be_stopped(monkeypatch, log, **place):
    """A run hangs with a child. Stopping it must end both, and leave the other runs alone."""
    pids = Path(f"{log}.pids")

    def search(context):
        (pair,), default = context.pairs(1), context.starts[0]
        others = [context.space.check({**default, "x": x / 10}) for x in range(6)]
        context.submit([tuner.Request(default, pair)])
        context.run([tuner.Request(other, pair) for other in others[:3]])
        wait_for(pids.exists)
        context.cancel([tuner.Request(default, pair)])
        context.run([tuner.Request(other, pair) for other in others[3:]])
        wait_for(lambda: not any(is_alive(int(pid)) for pid in pids.read_text().split()))
        context.recommend(others[0])

    install(monkeypatch, search, eager=True, has_final_race=True)
    study = toy_study("hanging", method="own", eager=True, test_instances=None, name="stop")
    summary = tuner.tune(study, **place)
    assert [run["status"] for run in runs_of("stop")] == ["stopped", *["ok"] * 6]
    assert (summary.runs, summary.failed_runs, summary.default.train) == (7, 0, None)
    assert "stop" in tuner.report("stop")


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
