"""A study never holds the runs of two solvers."""

import hashlib
import json
import shutil
from importlib.metadata import version
from pathlib import Path

import pytest

import tuner
from tests.engine.simulated import report_every_run
from tests.support import interrupt_after, record_of, runs_of, tune
from tuner.analysis import recommended_trial
from tuner.engine import (
    Job,
    LaterTestRequest,
    queue_resume,
    queue_study,
    queue_test,
    run_queued_test,
)
from tuner.executors import Placement
from tuner.store import Database

pytestmark = pytest.mark.slow

SCRIPT = 'echo $(( ($1 - ${BEST:-1}) * ($1 - ${BEST:-1}) + $(cat "$2") + $(cat shift.txt) ))\n'
FUNCTION = """
import os

def solve(params, instance, seed, time_limit):
    if os.path.exists("die"):
        os.remove("die")
        os._exit(1)
    return (params["x"] - 1) ** 2 + int(instance.read_text()) + (time_limit or 0)
"""
COMMAND, IN_PYTHON = {"command": "sh solver.sh {x} {instance}"}, {"function": "solver.py:solve"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report_every_run(monkeypatch)
    files = {"solver.sh": SCRIPT, "solver.py": FUNCTION, "shift.txt": "0"}
    files |= {f"train/{n}": str(n) for n in (1, 2)} | {f"new/{n}": str(n) for n in range(3, 9)}
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)


def study(target=COMMAND, **changes):
    settings = {"name": "s", "instances": "train", "method": "random", "budget": 20, "workers": 1}
    parameters = [tuner.Integer("x", 0, 30, default=25)]
    return tuner.Study(parameters=parameters, **settings | target | changes)


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def after(runs, action):
    """A progress listener that acts once."""
    waiting = [action]
    return lambda progress: waiting and progress.runs >= runs and waiting.pop()()


def interrupted(study):
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(study, on_progress=interrupt_after(6))


def are_of_the_first_solver(runs):
    def cost(run):
        return (int(run["x"]) - 1) ** 2 + int(Path(run["instance"]).name)

    return all(float(run["cost"]) == cost(run) for run in runs if run["cost"])


EDITS = [("solver.sh", "echo $((", "echo $(( 100 +"), ("shift.txt", "0", "100")]


@pytest.mark.parametrize(("name", "old", "new"), EDITS)
def test_a_resume_after_a_change_is_refused_until_it_is_undone(name, old, new, capsys):
    interrupted(study())
    before = record_of("s")
    edit(name, old, new)
    for flags in ([], ["--as-stored"], ["--retry-failed"], ["--budget", 40]):
        status, _, err = tune(capsys, "resume", "s", *flags)
        assert (status, record_of("s")) == (2, before)
        assert all(word in err for word in (name, "--warm-start s", "--accept-change"))
    edit(name, new, old)
    assert (tuner.resume("s").state, tuner.show("s").changes) == ("finished", [])


def test_an_accepted_change_is_recorded_and_covers_no_later_one(capsys):
    interrupted(study())
    made = len(runs_of("s"))
    edit("solver.sh", "echo", "# a remark\necho")
    status, out, _ = tune(capsys, "resume", "s", "--accept-change")
    assert (status, "solver.sh has changed" in out) == (0, True)
    assert "solver.sh has changed" in tuner.report("s")
    (change,) = tuner.resume("s", budget=24).changes
    assert (change["what"], change["runs"]) == ("solver.sh has changed", made)
    edit("solver.sh", "remark", "word")
    with pytest.raises(tuner.InputError, match="cannot be ablated"):
        tuner.ablate("s")
    assert len(tuner.resume("s", accept_change=True).changes) == 2
    assert tuner.ablate("s").steps


def test_a_solver_that_never_worked_may_be_mended():
    edit("solver.sh", "echo", "exit 1; echo")
    interrupted(study())
    edit("solver.sh", "exit 1; ", "")
    summary = tuner.resume("s")
    assert (summary.runs, summary.failed_runs, summary.changes) == (20, 0, [])
    assert tuner.resume("s", budget=24).runs == 24


def test_a_resume_under_another_variable_is_refused_if_the_costs_show_it(monkeypatch):
    interrupted(study())
    monkeypatch.setenv("BEST", "9")
    with pytest.raises(tuner.InputError, match=r"no longer give the same costs.*variable"):
        tuner.resume("s")
    monkeypatch.setenv("BEST", "1")
    assert tuner.resume("s").runs == len(runs_of("s")) == 20


def test_an_outage_is_not_taken_for_a_change(monkeypatch):
    edit("solver.sh", "echo", '[ -n "$DOWN" ] && exit 1; echo')
    interrupted(study())
    monkeypatch.setenv("DOWN", "yes")
    with pytest.raises(tuner.StudyError, match="runs that used to succeed now fail"):
        tuner.resume("s")
    monkeypatch.delenv("DOWN")
    assert tuner.resume("s").failed_runs == 0


def test_a_solver_that_ignores_its_seed_is_judged_by_its_noise(monkeypatch):
    def solve(params, instance, seed):
        import os

        with open("calls", "ab") as calls:
            calls.write(b".")
            return params["x"] + calls.tell() % 2 + float(os.environ["SHIFT"])

    monkeypatch.setenv("SHIFT", "0")
    interrupted(noisy := study({"function": solve}))
    monkeypatch.setenv("SHIFT", "50")
    with pytest.raises(tuner.InputError, match="no longer give the same costs"):
        tuner.resume("s", study=noisy)
    monkeypatch.setenv("SHIFT", "0.0")
    assert tuner.resume("s", study=noisy).state == "finished"


@pytest.mark.parametrize(("name", "old", "new"), [*EDITS, ("train/2", "2", "50")])
def test_a_change_during_a_study_interrupts_it_before_a_run_is_mixed(name, old, new):
    tuner.tune(study(name="whole"))
    with pytest.raises(tuner.StudyError, match=f"{Path(name).name} has changed while"):
        tuner.tune(study(), on_progress=after(6, lambda: edit(name, old, new)))
    assert (tuner.show("s").state, are_of_the_first_solver(runs_of("s"))) == ("interrupted", True)
    edit(name, new, old)
    tuner.resume("s")
    assert record_of("s") == record_of("whole")


def test_a_file_that_is_saved_unchanged_interrupts_nothing():
    save = after(6, lambda: [edit(name, "", "") for name in ("solver.sh", "shift.txt", "train/1")])
    assert tuner.tune(study(), on_progress=save).state == "finished"


def test_an_edit_to_a_loaded_function_interrupts_only_once_a_worker_loads_it():
    def change():
        edit("solver.py", "return ", "return 100 + ")

    assert tuner.tune(study(IN_PYTHON), on_progress=after(6, change)).state == "finished"
    edit("solver.py", "100 + ", "")
    with pytest.raises(tuner.StudyError, match=r"solver\.py has changed while"):
        tuner.tune(study(IN_PYTHON), on_progress=after(6, lambda: (change(), Path("die").touch())))
    assert are_of_the_first_solver(runs_of("s") + runs_of("s-2"))


def test_an_edit_to_a_module_that_a_run_may_yet_import_interrupts():
    Path("rare.py").write_text("SHIFT = 0")
    edit("solver.py", "    return", "    if seed < 0:\n        import rare\n    return")
    with pytest.raises(tuner.StudyError, match=r"rare\.py has changed while"):
        tuner.tune(study(IN_PYTHON), on_progress=after(6, lambda: edit("rare.py", "0", "1")))


@pytest.mark.parametrize("exists", [False, True])
def test_a_file_that_the_runs_write_is_no_change(exists):
    edit("solver.sh", "echo", 'echo "$$" | dd of=last.txt 2>/dev/null; : last.txt; echo')
    if exists:
        Path("last.txt").touch()
    interrupted(study())
    assert tuner.resume("s").state == "finished"
    assert tuner.test("s", repeats=1).changed is None
    assert tuner.tune(study(warm_start="s")).reused_runs == 20


def test_a_warm_start_reuses_only_runs_that_repeat(monkeypatch):
    first = tuner.tune(study(budget=62))
    assert tuner.tune(study(warm_start="s", budget=4)).reused_runs == first.runs
    monkeypatch.setenv("BEST", "9")
    second = tuner.tune(study(warm_start="s", budget=62, deterministic=True))
    assert (second.reused_runs, second.best.params) == (0, {"x": 9})


@pytest.mark.parametrize(("best", "reused"), [("1", 20), ("9", 0)])
def test_a_queued_warm_start_is_checked_in_its_turn(best, reused, monkeypatch):
    tuner.tune(study())
    with Database(None) as database:
        name = queue_study(
            study(warm_start="s", budget=62), database, recommended_trial, most_runs=100
        )
    monkeypatch.setenv("BEST", best)
    summary = tuner.resume(name)
    assert (summary.reused_runs, summary.best.params) == (reused, {"x": int(best)})
    assert (summary.sources[0].runs, summary.sources[0].reused) == (20, reused)


@pytest.mark.parametrize(
    ("factor", "is_reused"), [(1.2, True), (0.85, True), (2, False), (0.4, False)]
)
def test_run_times_need_only_roughly_agree(factor, is_reused, monkeypatch):
    def solve(params, instance, seed):
        import os

        return {"time": (1 + params["x"]) * float(os.environ["SLOWNESS"])}

    timed = {"function": solve, "runtime": True, "time_limit": 100, "capping": False}
    monkeypatch.setenv("SLOWNESS", "1")
    first = tuner.tune(study(timed))
    monkeypatch.setenv("SLOWNESS", str(factor))
    assert tuner.tune(study(timed, warm_start="s")).reused_runs == first.runs * is_reused


def test_a_test_after_a_change_is_new_and_marked(monkeypatch):
    def test():
        later = tuner.test("s", instances="new")
        return later.number, later.comparison.verdict, later.changed

    tuner.tune(study())
    assert test() == test() == (1, "better", None)
    edit("solver.sh", ":-1", ":-25")
    assert test() == test() == (2, "worse", "solver.sh has changed")
    edit("solver.sh", ":-25", ":-26")
    assert test()[:2] == (3, "worse")
    edit("solver.sh", ":-26", ":-1")
    assert test() == (1, "better", None)
    monkeypatch.setenv("BEST", "25")
    assert test()[:2] == (4, "worse")
    assert "no longer give the same costs" in tuner.show("s").tests[3].changed


def test_a_change_during_a_test_interrupts_it():
    tuner.tune(study())
    with pytest.raises(tuner.StudyError, match="has changed while"):
        tuner.test("s", instances="new", on_progress=after(5, lambda: edit(*EDITS[0])))
    assert tuner.show("s").tests[0].state == "interrupted"
    assert are_of_the_first_solver(runs_of("s"))


def test_a_test_has_the_effort_that_it_is_given(capsys):
    tuner.tune(study(IN_PYTHON, time_limit=10, timeout=20, deterministic=True))
    usual = tuner.test("s", instances="new")
    assert tuner.test("s", instances="new", time_limit=10).number == usual.number
    out = tune(capsys, "test", "s", "--instances", "new", "--time-limit", "1m", "--json")[1]
    longer = json.loads(out)
    assert longer["effort"] == {"evals": None, "time_limit": 60, "timeout": 120}
    assert longer["results"][0]["cost"] == usual.results[0].cost + 50
    assert tuner.test("s", time_limit=60).on == "training"
    for wrong, why in (
        ({"evals": 5}, "only to a study with algo"),
        ({"time_limit": -1}, "time_limit"),
    ):
        with pytest.raises(tuner.InputError, match=why):
            tuner.test("s", **wrong)


def test_a_shipped_solver_is_tested_with_more_evaluations():
    sets = {"instances": "train/cat1/*-00[12].csv", "test_instances": "test/cat3/*-00[12].csv"}
    tuner.tune(tuner.Study(name="s", algo="sa", evals=100, budget=30, workers=1, **sets))
    short, long = (tuner.test("s", repeats=2, evals=evals) for evals in (100, 100_000))
    assert (short.effort, long.effort["evals"]) == (None, 100_000)
    assert long.results[0].cost < short.results[0].cost / 2


@pytest.mark.parametrize("target", [COMMAND, IN_PYTHON])
def test_a_test_needs_only_its_own_instances(target):
    tuner.tune(study(target))
    shutil.move("train", "archive")
    later = tuner.test("s", instances="new")
    assert (later.comparison.verdict, later.changed) == ("better", None)
    with pytest.raises(tuner.InputError, match="instance file is missing"):
        tuner.test("s")
    assert tuner.test("s", instances="archive", repeats=1).on == "training"


def test_the_queue_refuses_accepts_and_marks_a_change_as_the_terminal_does():
    interrupted(study())
    edit("solver.sh", "echo", "# a remark\necho")
    with Database(None) as database:
        with pytest.raises(tuner.InputError, match="--warm-start"):
            queue_resume(database, "s")
        queue_resume(database, "s", accept_change=True)
        assert len(tuner.resume("s").changes) == 1
        queue_test(database, "s", LaterTestRequest(repeats=1, time_limit=50))
        edit(*EDITS[1])
        run_queued_test(Job(database, "s", Placement(1)))
    (test,) = tuner.show("s").tests
    assert (test.state, test.changed, test.effort["time_limit"]) == (
        "finished",
        "shift.txt has changed",
        50,
    )


def test_failed_runs_of_a_later_test_are_made_again():
    edit("solver.sh", "echo", '[ -d "lock-$(cat "$2")" ] && exit 1; echo')
    tuner.tune(study())
    Path("lock-8").mkdir()
    tuner.test("s", instances="new", repeats=1)
    assert [run["status"] for run in runs_of("s")].count("ok") == 30
    Path("lock-8").rmdir()
    tuner.resume("s", retry_failed=True)
    assert [run["status"] for run in runs_of("s")] == ["ok"] * 32


def test_a_study_records_its_solvers_versions():
    edit("solver.py", "import os", "import os, psutil")
    versions = tuner.tune(study(IN_PYTHON)).versions
    assert versions["psutil"] == version("psutil")
    digest = hashlib.sha256(Path("solver.py").read_bytes()).hexdigest()
    assert versions["solver.py"] == f"sha256:{digest[:12]}"
    assert json.loads(tuner.export("s"))["versions"]["psutil"] == version("psutil")
    assert digest[:12] in tuner.report("s")


def test_a_change_that_no_script_names_is_found_by_making_runs_again():
    def test():
        later = tuner.test("s", instances="new", repeats=1)
        return later.number, bool(later.changed)

    edit("solver.sh", "shift.txt", "shi*.txt")
    tuner.tune(study())
    edit("shift.txt", "0", "100")
    for call in (lambda: tuner.resume("s", budget=24), lambda: tuner.ablate("s")):
        with pytest.raises(tuner.InputError, match="no longer give the same costs"):
            call()
    assert test() == test() == (1, True)
    edit("shift.txt", "100", "200")
    assert test() == (2, True)
    tuner.resume("s", accept_change=True)
    assert len(tuner.resume("s", budget=24).changes) == 1


def test_an_edit_to_data_between_runs_is_refused_though_few_runs_would_show_it():
    tuner.tune(study())
    edit("shift.txt", "0", "0 ")
    with pytest.raises(tuner.InputError, match=r"shift\.txt has changed"):
        tuner.resume("s", budget=24)


def test_a_solver_may_now_and_then_rewrite_its_best_solution():
    edit("solver.sh", "echo", '[ "$1" -lt 12 ] && echo "$$" | cp /dev/stdin best.sol\necho')
    Path("best.sol").touch()
    assert tuner.tune(study()).state == "finished"
    assert Path("best.sol").read_text()
    assert tuner.resume("s", budget=30).changes == []


def test_a_harmless_edit_to_data_does_not_hide_a_later_one():
    edits = [
        after(4, lambda: edit("shift.txt", "0", "0 ")),
        after(9, lambda: edit("shift.txt", "0", "7")),
    ]
    with pytest.raises(tuner.StudyError, match=r"shift\.txt has changed while"):
        tuner.tune(study(), on_progress=lambda progress: [each(progress) for each in edits])
    assert len(runs_of("s")) >= 9
    assert are_of_the_first_solver(runs_of("s"))


def test_a_filled_memo_is_no_change_but_another_constant_is():
    memo, constants = {}, {"best": 1}

    def solve(params, instance, seed):
        return memo.setdefault(params["x"], abs(params["x"])) - constants["best"]

    tuner.tune(live := study({"function": solve}))
    solve({"x": 3}, None, 0)
    assert tuner.test("s", repeats=1, study=live).changed is None
    assert tuner.resume("s", study=live, budget=24).changes == []
    constants["best"] = 2
    with pytest.raises(tuner.InputError, match="a value that the function uses has changed"):
        tuner.resume("s", study=live, budget=28)
