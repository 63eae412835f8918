"""A Dask worker that is frozen, broken, or set up otherwise than this machine."""

import os
import signal
import time

import pytest

import tuner
from tests.cluster.test_dask import Cluster
from tests.support import record_of, toy_study, wait_for

pytestmark = pytest.mark.slow


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    """Its first worker is the odd one."""
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP", "11s")
    cluster = Cluster(tmp_path)
    cluster.add_worker(ODD="1", MALLOC_TRIM_THRESHOLD_="65536")
    cluster.add_worker()
    wait_for(lambda: cluster.sizes()[0] == 2)
    yield cluster
    for process in [*cluster.workers, cluster.scheduler]:
        process.kill()
        process.wait()


def test_the_runs_of_a_frozen_worker_are_made_elsewhere(cluster):
    def solve(params, instance, seed):
        if "ODD" in os.environ:
            os.kill(os.getppid(), signal.SIGSTOP)
        time.sleep(0.02)
        return params["x"]

    summary = tuner.tune(toy_study(function=solve, budget=40), scheduler=cluster.address)
    assert (summary.runs, summary.failed_runs, cluster.sizes()[0]) == (40, 0, 1)


def test_a_worker_on_which_every_run_fails_is_left_out(cluster):
    def solve(params, instance, seed):
        assert "ODD" not in os.environ, "no licence"
        time.sleep(0.01)
        return params["x"] / (params["n"] > 3)

    study = toy_study(function=solve, budget=60)
    with pytest.warns(UserWarning, match="is left out.*no licence"):
        assert tuner.tune(study, scheduler=cluster.address).failed_runs
    tuner.tune(study)
    # A run that fails on both, before either has shown itself sound, may have either's message.
    (*there, runs_there), (*here, runs_here) = record_of("toy"), record_of("toy-2")
    assert there == here
    assert [r | {"message": ""} for r in runs_there] == [r | {"message": ""} for r in runs_here]


@pytest.mark.parametrize(("here", "wanted"), [("65536", 0), ("4096", 4096)])
def test_runs_get_the_users_allocator_setting_and_never_dasks(cluster, monkeypatch, here, wanted):
    def solve(params, instance, seed):
        return int(os.environ.get("MALLOC_TRIM_THRESHOLD_", "0"))

    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", here)
    for scheduler in (cluster.address, None):
        summary = tuner.tune(toy_study(function=solve, budget=40), scheduler=scheduler)
        assert {run["cost"] for run in tuner.runs(summary)} == {wanted}
