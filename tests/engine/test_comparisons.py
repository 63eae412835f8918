"""Comparisons of studies. Each solver logs its calls, which is how runs are counted here."""

import json
import sqlite3
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import tuner
from tests.support import interrupt_after, start_tune, tune, wait_for
from tuner.store import Database, read_either

# Each study has a folder of its own, with the same names in it.
SOLVER = """import json, os, sys, time
from helper import OFFSET

def solve(params, instance, seed, time_limit=None):
    size = float(instance.read_text() if hasattr(instance, "read_text") else instance)
    with open(os.environ["CALLS"], "a") as log:
        call = os.path.basename(os.getcwd()), dict(params), size, seed, time_limit
        log.write(json.dumps(call) + "\\n")
    if os.path.exists(os.environ["CALLS"] + ".down-" + call[0]) or params["x"] < 0:
        raise OSError("no licence for " + os.environ.get("KEY", ""))
    if params["x"] == 77:
        time.sleep(60)
    if params["x"] == 78:
        time.sleep(0.05)
    return size + OFFSET + abs(params["x"] - 2) + float(os.environ.get("EXTRA", 0))

if __name__ == "__main__":
    print(solve({"x": int(sys.argv[1])}, open(sys.argv[2]).read(), int(sys.argv[3])))
"""
pytestmark = pytest.mark.filterwarnings("ignore:.* failed on ")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    for name, sizes in {"train": (1, 2), "test": (10, 20, 30), "more": (5, 15)}.items():
        Path(name).mkdir()
        for size in sizes:
            Path(name, f"i{size}.txt").write_text(str(size))


def calls():
    """Those since it was last called."""
    log = Path("calls")
    lines = log.read_text().splitlines() if log.exists() else []
    log.unlink(missing_ok=True)
    return [json.loads(line) for line in lines]


def tuned(name, offset=0, **changes):
    Path(name).mkdir(exist_ok=True)
    Path(name, "solver.py").write_text(SOLVER)
    Path(name, "helper.py").write_text(f"OFFSET = {offset}")
    settings = {"function": "solver.py:solve", "directory": name, "method": "random", "budget": 6}
    settings |= {"instances": "../train", "test_instances": "../test", "name": name}
    settings["parameters"] = [tuner.Integer("x", 1, 3, default=3)]
    summary = tuner.tune(tuner.Study(**settings | changes), workers=1)
    calls()
    return summary


def compare(*entrants, **options):
    return tuner.compare(entrants, **{"name": "paper", "workers": 1} | options)


def means(contest):
    return [score.cost for score in contest.classes[-1].scores]


def runs(name="paper"):
    with Database() as database, read_either(database, name) as stored:
        entrants = {each.number: each.name for each in stored.entrants()}
        instances = {each.number: each.name for each in stored.compared_instances()}
        rows = stored.compared_runs(["trial", "instance", "repeat", "seed", "cost"])
        return {(entrants[t], instances[i], r): (seed, cost) for t, i, r, seed, cost in rows}


def test_each_entrant_runs_its_own_code_with_its_own_values():
    tuned("a"), tuned("b", 100, env={"EXTRA": 0.5})
    with sqlite3.connect(Database().path) as connection:
        tuning_seeds = {seed for (seed,) in connection.execute("SELECT seed FROM runs")}
    connection.close()
    contest = compare("a", "study:b", "a:default", "a:x=9", repeats=2, name=None)
    assert means(contest) == [20, 120.5, 21, 27]
    made = calls()
    assert Counter(Counter((size, seed) for *_, size, seed, _ in made).values()) == {4: 6}
    assert len(seeds := {call[3] for call in made}) == 6
    assert seeds.isdisjoint(tuning_seeds)
    assert [each.study for each in tuner.list_studies()] == ["a", "b"]


@pytest.mark.slow
def test_only_the_missing_runs_are_made_and_none_is_lost():
    tuned("a"), tuned("b", 1)
    assert (means(compare("a", "b")), len(calls())) == ([20, 21], 6)
    assert (means(compare("b", "study:a")), calls()) == ([21, 20], [])
    wide = {"instances": ["more/i15.txt", "test", "more/i5.txt"]}
    assert (means(compare("a", "a:default", "b", **wide)), len(calls())) == ([16, 17, 17], 9)
    assert (compare("a", "b", repeats=2).runs, len(calls())) == (12, 6)
    small = compare("b", "a:default", instances="test/i30.txt")
    assert (means(small), small.runs, calls()) == ([31, 31], 2, [])
    compare("a", "a:default", "b", **wide, repeats=2)
    assert len(calls()) == 30 - 6 - 9 - 6
    compare("b", "a:default", "a", instances=["more", "test"], repeats=2, name="fresh")
    assert runs("fresh") == runs()


@pytest.mark.slow
def test_a_change_makes_only_the_runs_that_it_affects():
    tuned("a"), tuned("b", 1)
    compare("a", "b"), calls()
    Path("b/helper.py").write_text("OFFSET = 50")
    with pytest.warns(UserWarning, match="helper.py has changed") as caught:
        assert means(compare("a", "b")) == [20, 70]
    assert "b is run again: helper.py has changed" in [str(each.message) for each in caught]
    assert [call[0] for call in calls()] == ["b"] * 3
    Path("b/helper.py").write_text("OFFSET = 1")
    assert (means(compare("a", "b")), calls()) == ([20, 21], [])

    Path("test/i10.txt").write_text("40")
    assert (means(compare("a", "b")), [call[2] for call in calls()]) == ([30, 31], [40, 40])
    first = runs()
    with pytest.warns(UserWarning, match="is run again: seed was 1, and is 2"):
        compare("a", "b", seed=2)
    assert {seed for seed, _ in first.values()}.isdisjoint(call[3] for call in calls())
    with pytest.warns(UserWarning, match="is run again"):
        assert compare("a", "b", time_limit=30).time_limit == 30
    assert [call[4] for call in calls()] == [30] * 6
    assert (compare("a", "b").time_limit, calls(), runs()) == (None, [], first)

    tuner.delete("a")
    tuned("a", parameters=[tuner.Integer("x", 4, 6, default=6)])
    with pytest.warns(UserWarning, match="a is run again: its values have changed"):
        assert means(compare("a", "b")) == [32, 31]
    assert [call[0] for call in calls()] == ["a"] * 3


@pytest.mark.slow
def test_an_instance_that_is_named_twice_counts_once():
    tuned("a"), tuned("n", instances=[1], test_instances=[10, 20, 10])
    contest = compare("a", "a:default", instances=["test", "more/../test/i10.txt", "test/i1*"])
    assert (contest.runs, means(contest)) == (6, [20, 21])
    assert means(compare("n", "n:default")) == [15, 16]


@pytest.mark.slow
def test_a_file_that_the_runs_write_is_no_change():
    Path("a").mkdir()
    Path("a/solver.sh").write_text('echo "$@" | tee -a seen.dat > /dev/null; echo $1')
    tuned("a", function=None, command="sh solver.sh {x} {instance}")
    for repeats, lines in ((2, 12), (2, 0), (3, 6)):
        before = len(Path("a/seen.dat").read_text().splitlines())
        compare("a", "a:default", repeats=repeats)
        assert len(Path("a/seen.dat").read_text().splitlines()) - before == lines


@pytest.mark.slow
def test_an_edit_during_a_comparison_reaches_no_stored_run():
    tuned("a", function=None, command="{python} solver.py {x} {instance} {seed}")

    def edit(progress):
        if progress.runs:
            Path("a/helper.py").write_text("OFFSET = 1000")

    with pytest.raises(tuner.StudyError, match=r"helper\.py has changed while"):
        compare("a", "a:default", repeats=9, on_progress=edit)
    assert max(cost for _, cost in runs().values()) < 1000


@pytest.mark.slow
def test_an_entrant_that_always_crashes_stops_no_other_and_costs_no_checks():
    tuned("a", env={"KEY": "hunter2-secret"})
    compare("a", "a:default", repeats=10), calls()
    contest = compare("a", "a:x=-1", "a:default", repeats=10)
    assert [score.failed_runs for score in contest.classes[-1].scores] == [0, 30, 0]
    assert (contest.state, [call[1] for call in calls()]) == ("finished", [{"x": -1}] * 30)
    assert "no licence for ***" in " ".join(contest.warnings)
    tuner.copy("paper", "other.db")
    assert b"hunter2" not in b"".join(path.read_bytes() for path in Path().glob("other.db*"))
    with pytest.raises(tuner.StudyError, match=r"every run failed\. a:x=-1 failed on i"):
        compare("a:x=-1", "a:x=-2", name=None)


@pytest.mark.slow
def test_one_entrant_s_outage_interrupts_and_early_failures_can_be_retried():
    tuned("a"), tuned("b", 1)
    (down := Path("calls.down-b")).touch()
    assert compare("a", "b").classes[-1].scores[1].failed_runs == 3
    down.unlink(), calls()
    assert means(tuner.resume("paper", retry_failed=True, workers=1)) == [20, 21]
    assert len(calls()) == 3
    compare("a", "b", repeats=20)
    down.touch()
    with pytest.raises(tuner.StudyError, match="b: runs that used to succeed now fail"):
        compare("a", "b", repeats=40)
    down.unlink()
    contest = tuner.resume("paper", workers=1)
    assert (contest.runs, [s.failed_runs for s in contest.classes[-1].scores]) == (240, [0, 0])


@pytest.mark.slow
def test_each_entrant_has_its_own_study_s_timeout():
    tuned("a", timeout=1), tuned("b")
    contest = compare("a:x=77", "b:x=78", instances="test/i10.txt")
    assert [score.failed_runs for score in contest.classes[-1].scores] == [1, 0]


@pytest.mark.slow
def test_a_killed_comparison_goes_on(capsys):
    tuned("a")
    command = ["compare", "a:x=78", "a", "--name", "paper", "--repeats", 20, "--workers", 1]
    with start_tune(*command) as process:
        wait_for(lambda: Path("calls").exists() and Path("calls").read_text().count("\n") > 8)
        process.kill()
    kept = runs()
    assert (tuner.show("paper").state, 8 <= len(kept) < 120) == ("interrupted", True)
    assert tune(capsys, *command)[0] == 0
    assert kept.items() <= runs().items()
    assert (len(runs()), len(calls()) <= 121) == (120, True)


@pytest.mark.slow
def test_an_interrupt_says_how_to_go_on_only_if_the_runs_are_kept():
    tuned("a")
    for name, notes in (("paper", 2), (None, 0)):
        with pytest.raises(KeyboardInterrupt) as caught:
            compare("a", "a:x=78", repeats=9, name=name, on_progress=interrupt_after(2))
        assert len(caught.value.__notes__) == notes
    assert tuner.resume("paper", workers=1).runs == 54


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"maximize": True}, {}, "a minimises, but b maximises"),
        ({"time_limit": 9}, {}, "a has no limit, but b has 9 s. Give one for all"),
        ({"runtime": True, "time_limit": 9}, {"time_limit": 9}, "b has run time as its cost"),
        ({}, {"evals": 5}, "a is no installed solver"),
        ({"test_instances": "../more"}, {}, "share no test instance"),
        ({"test_instances": None}, {}, "b has no test instances"),
        ({}, {"name": "a"}, "'a' is a study"),
        ({}, {"set": {"y": 1}}, "a: unknown parameter 'y'"),
        ({}, {"best_known": {"i10": 1}}, "no cost for 2 instances"),
    ],
)
def test_what_is_unfair_or_unclear_is_refused_before_any_run(changes, options, message):
    tuned("a"), tuned("b", **changes)
    with pytest.raises(tuner.InputError, match=message):
        compare("a", "b", **options)
    assert (calls(), len(tuner.list_studies())) == ([], 2)


@pytest.mark.slow
def test_commands_take_a_comparison_or_say_that_they_need_a_study(capsys):
    tuned("a", best_known={f"i{size}": size for size in (1, 2, 10, 20, 30)})
    status, output, _ = tune(capsys, "compare", "a", "a:default", "--name", "paper", "--json")
    assert json.loads(output) == json.loads(tune(capsys, "show", "paper", "--json")[1])
    assert (status, "paper" in tune(capsys, "list")[1]) == (0, True)
    with Database() as database, read_either(database, "paper") as stored:
        assert [*stored.best_known.values()] == [10, 20, 30]
    for words in (
        ["test", "paper"],
        ["ablate", "paper"],
        ["ask", "paper"],
        ["tell", "paper", 1, 1],
        ["resume", "paper", "--budget", 9],
        ["compare", "paper", "a"],
        ["--algo", "sa", "--warm-start", "paper"],
    ):
        status, _, error = tune(capsys, *words)
        assert (status, "'paper' is a comparison" in error) == (2, True), words
    for entrant, message in {
        "c": "unknown study or solver 'c'",
        "study:c": "unknown study 'c'",
        "a:x": "as in a=1,b=false",
        "a:x=1,x=2": "two values",
        "a:x=one": "a:x=one: ",
    }.items():
        status, _, error = tune(capsys, "compare", "a", entrant)
        assert (status, message in error) == (2, True), error
    assert tune(capsys, "copy", "paper", "other.db")[0] == 0
    assert tune(capsys, "delete", "paper", "--yes")[0] == 0
    assert [each.study for each in tuner.list_studies()] == ["a"]
    assert means(tuner.show("paper", storage="other.db")) == [20, 21]


@pytest.mark.slow
def test_tuned_on_instances_and_budgets_are_kept():
    tuned("a"), tuned("b", budget=4)
    compare("a", "b", "a:default", instances=["test", "train/i2.txt"])
    with Database() as database, read_either(database, "paper") as stored:
        found = [(e.tuned_on, e.tuning and e.tuning["runs"]) for e in stored.entrants()]
    assert found == [([3], 6), ([3], 4), ([], None)]


@pytest.mark.slow
def test_python_objects_come_from_this_process_or_from_the_study():
    def solve(params, instance, seed):
        return len(instance) + params["x"]

    sets = {"instances": [{1}, {1, 2}], "test_instances": [{3}, {3, 4, 5}]}
    space = [tuner.Integer("x", 1, 3, default=3)]
    study = tuner.Study(name="live", function=solve, parameters=space, method="random", **sets)
    summary = tuner.tune(replace(study, budget=6), storage="own.db", workers=1)
    assert means(compare(summary, "live:default")) == [3, 5]
    tuner.copy(summary, "studies.db")
    with pytest.raises(tuner.InputError, match="with the original Study as the entrant"):
        compare("live", "live:default", storage="studies.db")
    contest = compare(replace(study, budget=6), "live:x=0", storage="studies.db")
    assert means(tuner.show(contest)) == [3, 2]


@pytest.mark.slow
def test_a_function_a_command_and_solvers_meet_on_the_same_files(capsys):
    for name, demands in {"train": (2, 3), "test": (4, 5)}.items():
        for demand in demands:
            Path(f"mix/{name}").mkdir(parents=True, exist_ok=True)
            Path(f"mix/{name}/{demand}.csv").write_text(f"model,demand\nA,{demand}\nB,1")
    Path("own.py").write_text("def solve(params, instance, seed): return int(instance.stem)")
    shared = {"instances": "mix/train", "test_instances": "mix/test", "method": "random"}
    shared |= {"time_limit": 5, "budget": 4}
    space = [tuner.Integer("x", 1, 2, default=2)]
    command = [sys.executable, "-S", "-c", "print({instance.stem} * 10 + {x})"]
    for study in (
        tuner.Study(name="f", function="own.py:solve", parameters=space, **shared),
        tuner.Study(name="c", command=command, parameters=space, **shared),
        tuner.Study(name="sa", algo="sa", evals=50, **shared | {"time_limit": None}),
    ):
        tuner.tune(study, workers=1)
    entrants = ["f", "c", "study:sa", "study:sa:t0=2", "sa", "gr1"]
    status, _, error = tune(capsys, "compare", *entrants)
    assert (status, "f has 5 s, but study:sa has 50 evaluations" in error) == (2, True)
    status, output, error = tune(capsys, "compare", *entrants, "--time-limit", 1, "--json")
    best = [tuner.solve(f"mix/test/{n}.csv", algo="gr1").cost for n in (4, 5)]
    costs = [score["cost"] for score in json.loads(output)["classes"][-1]["scores"]]
    assert costs == pytest.approx([4.5, 46, *[sum(best) / 2] * 4])
    assert "For the study, write study:sa" in error


@pytest.mark.slow
def test_a_rule_a_front_and_an_evaluator_each_keep_their_way():
    Path("own.py").write_text(
        "def rule(params, instance, seed): return abs(params['x'] - instance['size'])\n"
        "def front(params, instance, seed): return {'cost': 7, 'nodes': params['x']}\n"
        "def bare(params, instance, seed): return {'wait': 1, 'nodes': params['x']}\n"
    )
    Path("runner").write_text('#!/bin/sh\necho "$6" > "run-$1-$2-$3.log"\n')
    Path("evaluator").write_text('#!/bin/sh\ncat "run-$1-$2-$3.log"\n')
    Path("runner").chmod(0o755), Path("evaluator").chmod(0o755)
    instances = [{"name": f"n{n}", "size": 1 + 8 * (n % 2)} for n in range(14)]
    shared = {"instances": instances[:8], "test_instances": instances[8:], "budget": 120}
    shared["parameters"] = [tuner.Categorical("x", [1, 5, 9], default=5)]
    for name, own in {
        "rule": {"function": "own.py:rule", "per": "size"},
        "front": {"function": "own.py:front", "pareto": ["cost", "nodes"]},
        "bare": {"function": "own.py:bare", "pareto": ["wait", "nodes"]},
        "irace": {"command": "./runner", "evaluator": "./evaluator", "protocol": "irace"},
    }.items():
        if name == "irace":
            own |= {"command": "./runner {trial} {instance_id} {seed} {instance.size} -x {x}"}
        tuner.tune(tuner.Study(name=name, **shared | own), workers=1)
    entrants = ["rule", "rule:x=1", "front", "irace", "irace:default"]
    assert means(compare(*entrants, workers=2)) == [0, 4, 7, 1, 5]
    assert means(compare("bare", "bare:x=9", name=None)) == [1, 1]
    with pytest.raises(tuner.InputError, match="bare has only the measures 'wait', 'nodes'"):
        compare("front", "bare")


@pytest.mark.slow
def test_run_times_are_compared_under_one_limit_and_each_study_s_memory():
    Path("own.py").write_text(
        "import time\n"
        "def solve(params, instance, seed):\n"
        "    if params.get('deep') == 2:\n"
        "        held = b'x' * 400_000_000\n"
        "        time.sleep(2)\n"
        "    return {'time': instance * params['x']}\n"
    )
    space = [
        tuner.Integer("x", 1, 2, default=2),
        tuner.Integer("deep", 0, 1, when="x > 1", default=0),
    ]
    shared = {"function": "own.py:solve", "parameters": space, "runtime": True, "budget": 6}
    shared |= {"instances": [1], "test_instances": [4, 8], "method": "random"}
    tuner.tune(tuner.Study(name="a", time_limit=10, memory_limit=200, **shared), workers=1)
    tuner.tune(tuner.Study(name="b", time_limit=20, clock="cpu", **shared), workers=1)
    with pytest.raises(tuner.InputError, match="a has 10 s, but b has 20 s of CPU time"):
        compare("a", "b")
    with pytest.raises(tuner.InputError, match="a:deep=1: 'deep' is inactive"):
        compare("a", "a:deep=1")
    contest = compare("a", "b:default", time_limit=12)
    assert (means(contest), contest.par) == ([6, (8 + 120) / 2], 10)
    contest = compare("a:x=2,deep=2", "b:x=2,deep=2", time_limit=12, instances=[1])
    assert [score.failed_runs for score in contest.classes[-1].scores] == [1, 0]
    assert tuner.resume("paper").to_dict() == contest.to_dict()


@pytest.mark.slow
def test_no_export_replaces_a_file_that_a_comparison_was_made_from():
    tuned("a")
    Path("best.csv").write_text("instance,cost\ni10,10\ni20,20\ni30,30\n")
    compare("a", "a:default", best_known="best.csv", set={"x": np.int64(5)})
    contest = tuner.resume("paper")
    assert means(contest) == [23, 23]
    for file in ("best.csv", "a/solver.py", "test/i10.txt"):
        before = Path(file).read_text()
        with pytest.raises(tuner.InputError):
            tuner.export(contest, file, format="csv")
        assert Path(file).read_text() == before
