"""A broken machine is not a bad configuration."""

import os
import random
import sys

import pytest

import tuner
from benchmarks.tuners.simulation import SimulatedWorkers
from tests.engine.simulated import simulate
from tests.support import record_of, runs_of, slow_except, toy_study, tune
from tests.toys import bowl
from tuner.errors import OutageError
from tuner.executors import Placement
from tuner.records import Result, Status
from tuner.targets import CpuClock


class Machine:
    """Simulated workers. A call fails if its count is in `down`, or if `crashes(params, seed)`."""

    def __init__(self, monkeypatch, workers=1, crashes=lambda params, seed: False):
        self.calls, self.down, self.workers, self.crashes = 0, (), workers, crashes
        self.failure = Result(Status.CRASH, message="no licence")
        times = random.Random(workers)

        def solve(request):
            self.calls += 1
            params, seed = request.configuration, request.seed
            result = Result(Status.OK, bowl(params, request.pair.instance + 1, seed))
            if self.calls in self.down:
                result = self.failure
            elif self.crashes(params, seed):
                result = Result(Status.CRASH, message="its own fault")
            return result._replace(seconds=times.random() / 50)

        simulate(monkeypatch, workers, None)
        monkeypatch.setattr(Placement, "executor", lambda *_: SimulatedWorkers(self.workers, solve))

    def break_after(self, calls):
        self.down = range(self.calls + calls + 1, 10**9)


def messages(name="toy"):
    return {run["message"] for run in runs_of(name)} - {""}


def in_a_region(params, seed):
    return params["n"] < 6 or (params["mode"] == "c" and seed % 2)


@pytest.mark.parametrize("case", slow_except(0, range(24)))
def test_a_resume_after_an_outage_at_any_time_gives_the_undisturbed_study(monkeypatch, case):
    rng = random.Random(case)
    method = ["random", "auto", "race", "nm", "calibra", "optuna"][case % 6]
    machine = Machine(monkeypatch, crashes=in_a_region)
    study = toy_study(method=method, budget=80)
    whole = tuner.tune(study)
    machine.workers = rng.choice([1, 3, 8])
    runs = whole.runs + whole.test_runs
    machine.break_after(rng.choice([rng.randrange(20, runs), runs - 1]))
    with pytest.raises(OutageError, match=r"used to succeed(?s:.*)no licence"):
        tuner.tune(study)
    with pytest.raises(OutageError):
        tuner.resume("toy-2")
    assert tuner.show("toy-2").state == "interrupted"
    assert messages("toy-2") <= {"its own fault"}
    machine.down = ()
    tuner.resume("toy-2")
    assert record_of("toy-2") == record_of("toy")


@pytest.mark.parametrize("status", [Status.TIMEOUT, Status.UNREADABLE])
def test_an_eager_study_stores_none_of_an_outage(monkeypatch, status):
    machine = Machine(monkeypatch, workers=4)
    machine.failure = Result(status, message="no licence")
    machine.break_after(30)
    with pytest.raises(OutageError):
        tuner.tune(toy_study(budget=60, eager=True))
    machine.down = ()
    assert (tuner.resume("toy").runs, messages()) == (60, set())


@pytest.mark.parametrize("work", slow_except(tuner.test, [tuner.test, tuner.ablate]))
@pytest.mark.parametrize("after", slow_except(0, [0, 7]))
def test_an_outage_interrupts_a_later_test_or_an_ablation(monkeypatch, work, after):
    machine = Machine(monkeypatch, workers=2)
    for name in ("toy", "whole"):
        tuner.tune(toy_study(budget=40, name=name))
    machine.break_after(after)
    with pytest.raises(OutageError):
        work("toy")
    machine.down = ()
    work("toy"), work("whole")
    assert sorted(run["cost"] for run in runs_of("toy")) == sorted(
        run["cost"] for run in runs_of("whole")
    )
    assert (tuner.show("toy").state, messages()) == ("finished", set())


def test_the_runs_of_an_outage_that_passes_by_itself_are_made_again(monkeypatch):
    machine = Machine(monkeypatch)
    machine.down = range(41, 52)  # eight runs and three checks
    summary = tuner.tune(toy_study(budget=80, batch_size=80))
    assert (summary.state, summary.runs, messages()) == ("finished", 80, set())


@pytest.mark.parametrize("chance", slow_except(0.5, [0.02, 0.2, 0.5, 0.7]))
@pytest.mark.parametrize("seed", slow_except(0, range(5)))
def test_a_solver_that_crashes_at_random_is_not_interrupted(monkeypatch, chance, seed):
    rng = random.Random(seed)
    Machine(monkeypatch, workers=1 + seed, crashes=lambda *_: rng.random() < chance)
    summary = tuner.tune(toy_study(budget=200))
    assert summary.state == "finished"
    assert summary.failed_runs / 200 == pytest.approx(chance, abs=0.12)


def test_crashes_cost_few_checks_and_the_same_study_with_any_workers(monkeypatch):
    machine = Machine(monkeypatch, crashes=in_a_region)
    summary = tuner.tune(toy_study(budget=120))
    assert summary.failed_runs > 20
    assert machine.calls <= summary.runs + summary.test_runs + summary.failed_runs / 3
    machine.workers = 5
    tuner.tune(toy_study(budget=120))
    assert record_of("toy") == record_of("toy-2")


def script_study(folder, script, **changes):
    (folder / "calls").touch()
    (folder / "run.sh").write_text(f"echo >> calls; calls=$(wc -l < calls)\n{script}\n")
    settings = {"function": None, "directory": folder, "instances": None, "test_instances": None}
    settings |= {"command": "sh run.sh {workdir} {seed} {params}", "budget": 30, "workers": 1}
    return toy_study(**settings | changes)


@pytest.mark.slow
def test_a_solver_that_never_repeats_a_run_is_not_interrupted(tmp_path):
    script = 'case "$*" in *c) exit 1;; esac; shift; mkdir "out $*" && echo 1'
    summary = tuner.tune(script_study(tmp_path, script))
    assert (summary.state, summary.failed_runs > 0) == ("finished", True)


@pytest.mark.slow
def test_the_command_says_how_to_go_on(tmp_path, capsys):
    script = "test $calls -lt 9 -o -e mended || { echo no licence >&2; exit 3; }; echo 1"
    with pytest.raises(OutageError):
        tuner.tune(script_study(tmp_path, script))
    status, _, err = tune(capsys, "resume", "toy")
    assert (status, "no licence" in err, err.split()[-3:]) == (1, True, ["tune", "resume", "toy"])
    (tmp_path / "mended").touch()
    assert (tune(capsys, "resume", "toy")[0], messages()) == (0, set())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("resource.setrlimit(resource.RLIMIT_NOFILE, (8, 8))", "cannot start a run"),
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))", "cannot write the files of a run"),
    ],
)
def test_our_own_failures_are_never_stored(tmp_path, fault, message):
    """The first run lowers its worker's limits, so no run has succeeded that could be a check."""
    limit = fault.replace("setrlimit(", "prlimit(int(sys.argv[1]), ")
    script = (
        f"test $calls = 1 && {sys.executable} -c 'import resource, sys; {limit}' $PPID && exit 1"
    )
    with pytest.raises(OutageError, match=message):
        tuner.tune(script_study(tmp_path, f"{script}\necho 1"))
    assert tuner.show("toy").state == "interrupted"
    assert tuner.resume("toy").failed_runs <= ("NOFILE" in fault)


@pytest.mark.slow
def test_a_worker_that_cannot_start_again_interrupts_the_study(tmp_path):
    (tmp_path / "solver.py").write_text(
        "import os\n"
        "assert not os.path.exists('down'), 'no licence'\n"
        "def solve(params, instance, seed):\n"
        "    if params['mode'] == 'c' and not os.path.exists('mended'):\n"
        "        open('down', 'w'), os._exit(1)\n"
        "    return 1\n"
    )
    with pytest.raises(OutageError, match=r"could not start again.*no licence"):
        tuner.tune(toy_study(function="solver.py:solve", directory=tmp_path, workers=1))
    os.rename(tmp_path / "down", tmp_path / "mended")
    assert tuner.resume("toy").failed_runs == 0


def test_the_cpu_time_of_a_command_is_refused_on_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(tuner.InputError, match='Use clock = "wall"'):
        CpuClock(in_child=True)
