"""A run's folder, clock and cores, with real workers."""

import os
import sys
import time

import pytest

import tuner
from tests.support import runs_of, start_tune, toy_study, wait_for
from tuner.engine import prepare
from tuner.executors import Placement, available_cores

pytestmark = pytest.mark.slow
X = [tuner.Categorical("x", [1, 2], default=1)]
BURN = "import time\nwhile time.process_time() < {}: pass"
HANGING = """command = ["sh", "-c", 'touch "$1/litter"; {}', "{{x}}", "{{workdir}}"]
method = "random"
deterministic = true
[parameters]
x = [1, 2]
"""


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    folder = tmp_path / "temporary"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr("tempfile.tempdir", None)
    return folder


@pytest.mark.parametrize(
    ("ending", "status"), [("sleep 99", "timeout"), ("kill -9 $PPID", "signal")]
)
def test_a_folder_is_gone_before_the_next_run(tmp_path, temporary, ending, status):
    script = f'find "$TMPDIR" -name litter | wc -l >> counts; {ending}'
    (tmp_path / "s.toml").write_text(HANGING.format(f"test $0 = 1 || {{ {script}; }}; echo 1"))
    study = tuner.load_study(
        tmp_path / "s.toml", timeout=2, deterministic=False, budget=6, repeats=2
    )
    tuner.tune(study, workers=1)
    failed = [run["status"] for run in runs_of("s") if run["x"] == "2"]
    assert (len(failed) > 1, set(failed)) == (True, {status})
    assert set((tmp_path / "counts").read_text().split()) == {"1"}
    assert list(temporary.iterdir()) == []


@pytest.mark.parametrize("stop", ["kill", "terminate"])
def test_folders_are_removed_when_the_tuner_is_killed(tmp_path, temporary, stop):
    (tmp_path / "s.toml").write_text(HANGING.format("sleep 99"))
    with start_tune("--config", tmp_path / "s.toml") as process:
        wait_for(lambda: list(temporary.rglob("litter")))
        getattr(process, stop)()
    wait_for(lambda: not list(temporary.iterdir()))


def timed(script, **settings):
    command = ["sh", "-c", script, sys.executable, BURN.format(0.3), "{x}"]
    settings = {"runtime": True, "time_limit": 60, "clock": "cpu"} | settings
    return tuner.check(tuner.Study(command=command, parameters=X, **settings))


def test_the_cpu_clock_sums_a_tree_and_leaves_out_waiting():
    # The first child is an orphan, for which nobody in the tree waits.
    result = timed('("$0" -c "$1" &) | cat; "$0" -c "$1"; sleep 2')
    assert 0.6 <= result.cost < 2
    assert timed("sleep 1", time_limit=0.5).status == "ok"
    assert timed("sleep 1", time_limit=0.5, clock="wall").status == "timeout"


def test_a_run_is_ended_at_its_cpu_limit_and_a_waiting_one_at_its_timeout():
    busy = timed("while :; do :; done", time_limit="300ms", timeout="1m")
    assert (busy.message, busy.cost) == ("it ran past 0.3 s of CPU time", 3)
    assert timed("sleep 99", timeout="200ms").message == "it ran past 0.2 s"


def test_a_functions_cpu_time():
    def solve(params, instance, seed):
        start = time.process_time()
        while time.process_time() < start + 0.2:
            pass
        time.sleep(1)

    study = tuner.Study(function=solve, parameters=X, runtime=True, time_limit=0.9, clock="cpu")
    assert 0.2 <= tuner.check(study).cost < 0.9


@pytest.mark.filterwarnings("ignore:cores_per_run")
def test_cores_per_run_lowers_the_default_workers():
    cores = available_cores()
    cases = [(1, None, cores), (cores // 2 + 1, None, 1), (2 * cores, None, 1), (cores, 5, 5)]
    for per_run, given, workers in cases:
        workload = prepare(toy_study(cores_per_run=per_run)).workload
        assert Placement(given).executor(workload).capacity == workers


def test_thread_counts_and_a_functions_variables(monkeypatch):
    def solve(params, instance, seed):
        return "".join(os.environ[f"{kind}_NUM_THREADS"] for kind in ("OMP", "OPENBLAS", "MKL"))

    monkeypatch.setenv("OMP_NUM_THREADS", "7")
    settings = {"function": solve, "parameters": X, "cores_per_run": 2}
    assert tuner.check(tuner.Study(**settings, env={"MKL_NUM_THREADS": 5})).cost == 225
    with pytest.raises(tuner.InputError, match="set once"):
        tuner.check(tuner.Study(**settings, env={"A": "{seed}"}))


def test_a_study_goes_on_in_a_moved_folder_with_the_call_that_was_stored(tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    old.mkdir()
    (old / "in.cfg").write_text("{params}")
    study = tuner.Study(
        name="s",
        command=["sh", "-c", '. "$0"; echo $x$A > out; exit 10', "{config}"],
        config_template=old / "in.cfg",
        switch="{name}=",
        result_file="out",
        env={"A": 5},
        ok_exit_codes=[10],
        directory=old,
        parameters=[tuner.Integer("x", 1, 99)],
        method="random",
        budget=4,
    )
    tuner.tune(study, storage=old / "s.db")
    old.rename(new)
    assert tuner.resume("s", budget=8, storage=new / "s.db").runs > 4
    assert all(run["cost"] == 10 * run["x"] + 5 for run in tuner.runs("s", storage=new / "s.db"))


def test_exported_arguments_are_those_that_the_winner_was_given():
    parameters = [*X, tuner.Categorical("luby", [False])]
    forms = {"switch": "-{name}=", "switch_on": "-{name}", "switch_off": "-no-{name}"}
    settings = {"command": "echo {params}", "cost_pattern": r"-x=(\d)", "deterministic": True}
    summary = tuner.tune(tuner.Study(**settings, **forms, parameters=parameters))
    assert tuner.export(summary, format="args") == "-x=1 -no-luby\n"
