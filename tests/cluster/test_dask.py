"""A real scheduler and real workers, on loopback."""

import json
import os
import shutil
import subprocess
import sys
import threading
import time
from collections import Counter

import psutil
import pytest
from distributed import Client

import tuner
from tests.methods.plugins import assert_one_run_can_be_stopped
from tests.support import BOWL_FILE, ROOT, record_of, runs_of, start_tune, toy_study, tune, wait_for
from tuner.engine import FileWatch
from tuner.executors import WorkloadBundle

# Each test leaves the cluster as the next needs it, and the last one destroys it.
pytestmark = pytest.mark.xdist_group("cluster")


class Cluster:
    def __init__(self, folder):
        self.folder, self.file, self.workers = folder, folder / "scheduler.json", []
        self.log = folder / "log"
        self.scheduler = self._start(
            "dask_scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0"
        )
        wait_for(lambda: self.file.exists() and self.file.read_text().rstrip().endswith("}"))
        self.address = json.loads(self.file.read_text())["address"]

    def add_worker(self, **variables):
        flags = ["--nthreads", "2", "--no-nanny", "--local-directory", self.folder]
        flags += ["--dashboard-address", "127.0.0.1:0"]
        self.workers.append(self._start("dask_worker", *flags, **variables))

    def sizes(self):
        """The workers, and the studies that have a plug-in on them."""
        with Client(self.address, set_as_default=False) as client:
            plugins = client.run(
                lambda dask_worker: [n for n in dask_worker.plugins if "tune" in n]
            )
        return len(plugins), sum(map(len, plugins.values()))

    def _start(self, module, *flags, **variables):
        common = ["--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", self.file]
        command = [sys.executable, "-m", f"distributed.cli.{module}", *common, *flags]
        environment = {**os.environ, "TOY_LOG": str(self.log), **variables}
        environment["TUNE_STORAGE"] = "nowhere://"
        return subprocess.Popen(
            command, env=environment, cwd=self.folder, stderr=subprocess.DEVNULL
        )


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    cluster.add_worker()
    yield cluster
    for process in [*cluster.workers, cluster.scheduler]:
        process.kill()
        process.wait()


@pytest.mark.filterwarnings("ignore:.*no workers")
@pytest.mark.parametrize("target", ["solver", "closure", "command"])
def test_the_result_equals_the_local_one(cluster, target):
    if target == "solver":
        sets = {"instances": "train/cat1", "test_instances": "test/cat1/*-00?.csv"}
        study = tuner.Study(name="toy", algo="sa", evals=2000, method="race", budget=40, **sets)
    elif target == "closure":
        study = toy_study(function=lambda p, i, seed: 1 / (p["n"] > 3) + p["x"], budget=40)
    else:
        file = ROOT / "studies/command/study.toml"
        study = tuner.load_study(file, name="toy", method="random", budget=12, test_instances=[])
    tuner.tune(study, scheduler=cluster.address)
    assert cluster.sizes() == (1, 0)
    tuner.tune(study)
    assert record_of("toy") == record_of("toy-2")


def test_statuses_and_measures_come_back_from_the_cluster(cluster):
    def solve(params, instance, seed):
        status = "ok" if params["n"] > 3 else "infeasible"
        return {"cost": params["x"], "status": status, "nodes": 10 * params["n"]}

    study = toy_study(function=solve, method="random", budget=40)
    runs = tuner.runs(tuner.tune(study, scheduler=cluster.address))
    assert {(run["status"], run["nodes"] > 30) for run in runs} == {
        ("ok", True),
        ("infeasible", False),
    }


def test_curves_and_their_areas_equal_the_local_ones(cluster):
    study = toy_study("descent", budget=12, anytime=True)
    remote, local = tuner.tune(study, scheduler=cluster.address), tuner.tune(study)
    assert tuner.export(remote, format="curves") == tuner.export(local, format="curves")
    assert record_of("toy") == record_of("toy-2")


@pytest.mark.parametrize("toy", ["trade", "follows"])
def test_a_front_or_a_rule_equals_the_local_one(cluster, toy):
    sizes = [{"size": size} for size in (10, 30, 300, 1000)]
    options = {"pareto": ["cost", "memory"]}
    if toy == "follows":
        options = {"per": "size", "instances": sizes, "test_instances": [{"size": 20}]}
    parameters = [tuner.Real(name, 0, 1, default=0.9) for name in "xy"]
    study = toy_study(toy, parameters=parameters, method="auto", budget=100, **options)
    remote, local = tuner.tune(study, scheduler=cluster.address), tuner.tune(study)
    assert remote.front or remote.rule
    assert (remote.front, remote.rule) == (local.front, local.rule)


def test_an_eager_study_and_stopping_one_run(cluster, monkeypatch):
    study = toy_study("jittery_bowl", method="auto", budget=80, eager=True)
    summary = tuner.tune(study, scheduler=cluster.address)
    assert (summary.runs, summary.failed_runs, 0 < summary.busy < 1) == (80, 0, True)
    assert_one_run_can_be_stopped(monkeypatch, cluster.log, scheduler=cluster.address)


@pytest.mark.slow
def test_a_comparison_gives_each_entrant_its_own_target(cluster, tmp_path):
    for name, factor in (("a", 2), ("b", 3)):
        (folder := tmp_path / name).mkdir()
        (folder / "run.sh").write_text(f"echo $(($1 * {factor} + SIZE))")
        command = {"command": "sh run.sh {instance} {params}", "env": {"SIZE": factor * 100}}
        tuner.tune(toy_study(function=None, name=name, directory=folder, budget=8, **command))
    tuner.tune(toy_study(function=lambda params, instance, seed: instance, budget=8))
    contest = tuner.compare(["a", "b", "toy"], repeats=2, scheduler=cluster.address)
    assert [score.cost for score in contest.classes[-1].scores] == [212, 318, 6]
    assert contest.setup == tuner.compare(["a", "b", "toy"], repeats=2).setup
    assert cluster.sizes() == (1, 0)


def test_a_worker_without_the_files_is_sent_them(cluster, tmp_path, monkeypatch):
    folder, pack = tmp_path / "project", WorkloadBundle.__init__
    folder.mkdir()
    (folder / "run").write_text('#!/bin/sh\ncat "$1"\n')
    (folder / "run").chmod(0o755)
    (folder / "near").write_text("2")
    (tmp_path / "far").write_text("4")

    def pack_and_remove(bundle, workload):
        pack(bundle, workload)
        shutil.rmtree(folder)
        (tmp_path / "far").write_text("a stale copy")

    monkeypatch.setattr(WorkloadBundle, "__init__", pack_and_remove)
    monkeypatch.setattr(FileWatch, "check", lambda *_: None)  # it shares our disk
    settings = {"command": [str(folder / "run"), "{instance}", "{params}"], "directory": folder}
    sets = {"instances": ["near", "../far"], "test_instances": None, "budget": 8}
    summary = tuner.tune(toy_study(function=None, **settings, **sets), scheduler=str(cluster.file))
    assert (summary.best.train, summary.failed_runs) == (3, 0)
    wait_for(lambda: not list(cluster.folder.rglob("tune-*")))


def test_a_worker_without_the_files_calls_a_solver_in_every_way(cluster, tmp_path, monkeypatch):
    folder, pack = tmp_path / "project", WorkloadBundle.__init__
    folder.mkdir()
    script = (
        '. "$1"; test $x = 2 && sleep 99; echo $(cat "$2")$x$SIZE$OMP_NUM_THREADS > out; exit 10'
    )
    for name, text in {"run.sh": script, "in.cfg": "{params}", "data": "4"}.items():
        (folder / name).write_text(text)

    def pack_and_remove(bundle, workload):
        pack(bundle, workload)
        shutil.rmtree(folder)

    monkeypatch.setattr(WorkloadBundle, "__init__", pack_and_remove)
    monkeypatch.setattr(FileWatch, "check", lambda *_: None)  # it shares our disk
    study = tuner.Study(
        command="sh run.sh {config} {instance.file}",
        config_template="in.cfg",
        switch="{name}=",
        result_file="out",
        env={"SIZE": "{instance.size}"},
        ok_exit_codes=[10],
        cores_per_run=2,
        clock="cpu",
        timeout="3s",
        directory=folder,
        instances=[{"file": "data", "size": 7}],
        parameters=[tuner.Categorical("x", [1, 2])],
        deterministic=True,
    )
    summary = tuner.tune(study, scheduler=cluster.address)
    assert (summary.best.train, summary.failed_runs) == (4172, 1)
    wait_for(lambda: not list(cluster.folder.rglob("tune-*")))


def test_a_run_of_two_cores_has_a_worker_of_two_threads_to_itself(cluster, tmp_path):
    command = ["sh", "-c", "mkdir lock && sleep 0.1 && rmdir lock && echo 1", "{params}"]
    settings = {"command": command, "directory": tmp_path, "cores_per_run": 2, "budget": 8}
    study = toy_study(function=None, instances=None, test_instances=None, **settings)
    summary = tuner.tune(study, scheduler=cluster.address)
    assert (summary.runs, summary.failed_runs) == (8, 0)


def test_a_crash_or_a_hang_costs_only_its_run(cluster):
    def solve(params, instance, seed):
        if params["x"] == 1:
            os._exit(3)
        if params["x"] == 2:
            threading.Event().wait()
        return 1

    sets = {"parameters": [tuner.Categorical("x", [0, 1, 2])], "instances": [1], "timeout": 1}
    tuner.tune(toy_study(function=solve, test_instances=None, **sets), scheduler=cluster.address)
    assert {(r["x"], r["status"]) for r in runs_of("toy")} == {
        ("0", "ok"),
        ("1", "crash"),
        ("2", "timeout"),
    }
    assert cluster.workers[0].poll() is None


def test_mistakes_are_refused_before_anything_is_stored(cluster):
    with pytest.raises(tuner.InputError, match="does not exist"):
        tuner.tune(toy_study(function="/nowhere/solver.py:f"), scheduler=cluster.address)
    with pytest.raises(tuner.InputError, match="cannot use the scheduler"):
        tuner.tune(toy_study(), scheduler="wrong://127.0.0.1")
    assert tuner.list_studies() == []


def test_a_killed_tuner_leaves_nothing_on_the_cluster(cluster, tmp_path):
    (tmp_path / "slow.toml").write_text(
        'command = "sleep 12{x}"\nresult_file = "o"\nmethod = "random"\n[parameters]\nx = [1, 2]\n'
    )

    def descendants():
        return psutil.Process(cluster.workers[0].pid).children(recursive=True)

    wait_for(lambda: not descendants())
    with start_tune("--config", tmp_path / "slow.toml", "--scheduler", cluster.address) as process:
        wait_for(lambda: len(descendants()) == 5)  # a reaper, and two workers with their runs
        process.kill()
    wait_for(lambda: not descendants() and cluster.sizes() == (1, 0))
    wait_for(lambda: not list(cluster.folder.rglob("tune-*")))


def test_workers_join_and_die_in_the_middle_of_a_study(cluster, tmp_path):
    """The first worker stands still after 20 runs, and is killed. The newcomer makes the rest."""

    def solve(params, instance, seed):
        with open(os.environ.get("TOY_LOG", os.devnull), "a+") as log:
            log.write(f"{params} {instance} {seed}\n")
            log.seek(0)
            is_late = len(log.readlines()) > 20
        if is_late and "NEWCOMER" not in os.environ:
            threading.Event().wait()
        return params["x"] * instance

    def replace_the_worker():
        wait_for(lambda: cluster.log.exists() and cluster.log.read_text().count("\n") > 20)
        cluster.add_worker(NEWCOMER="1")
        wait_for(lambda: cluster.sizes() == (2, 2))
        # As a batch system does it: the runs first, and the worker a moment later.
        for child in psutil.Process(cluster.workers[0].pid).children(recursive=True):
            child.kill()
        time.sleep(0.3)
        cluster.workers[0].kill()

    cluster.log.unlink(missing_ok=True)
    (saboteur := threading.Thread(target=replace_the_worker)).start()
    study = toy_study(function=solve, method="calibra+nm")
    summary = tuner.tune(study, scheduler=cluster.address)
    saboteur.join()
    tuner.tune(study)
    assert record_of("toy") == record_of("toy-2")
    calls = Counter(cluster.log.read_text().splitlines())
    assert len(calls) == summary.runs + summary.test_runs
    assert 1 <= calls.total() - len(calls) <= 2


def test_the_clock_stands_still_while_there_is_no_worker(cluster):
    cluster.workers[-1].kill()
    cluster.workers[-1].wait()
    threading.Timer(2, cluster.add_worker).start()
    study = toy_study("slow_bowl", budget=8, test_instances=None)
    start = time.monotonic()
    with pytest.warns(UserWarning, match="no workers"):
        summary = tuner.tune(study, scheduler=cluster.address)
    assert (summary.runs, summary.seconds < time.monotonic() - start - 1.5) == (8, True)


def test_a_lost_scheduler_leaves_a_study_that_resumes(cluster, tmp_path, capsys):
    (tmp_path / "bowl.toml").write_text(BOWL_FILE)
    flags = ["--config", tmp_path / "bowl.toml", "--method", "random", "--budget", 90]
    with start_tune(*flags, "--scheduler", cluster.address) as process:
        wait_for(lambda: sum(study.runs for study in tuner.list_studies()))
        cluster.scheduler.kill()
        err = process.communicate()[1]
    assert (process.returncode, "Traceback" in err) == (1, False), err
    assert f"lost the scheduler {cluster.address}" in err
    assert err.splitlines()[-1].split() == [
        "tune",
        "resume",
        "bowl",
        "--scheduler",
        cluster.address,
    ]
    assert tuner.show("bowl").state == "interrupted"
    assert tune(capsys, "resume", "bowl")[0] == tune(capsys, *flags)[0] == 0
    assert record_of("bowl") == record_of("bowl-2")
