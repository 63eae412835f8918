"""Best known costs, solutions, features and packed files, in the forms that are published."""

import bz2
import gzip
import lzma
import random
import re
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

import tuner
from tuner.engine import prepare
from tuner.formats import (
    find_instances,
    read_costs,
    read_feature,
    read_unpacked,
    without_expanded_clutter,
)

PACKERS = {".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress}
ROUTES = "Route #1: 1 2\nRoute #2: 3\n"


def write(folder, files):
    for name, text in files.items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(PACKERS.get(path.suffix, bytes)(text.encode()))
    return path


def costs_in(folder, best_known, instances="set", **settings):
    study = tuner.Study(
        function=lambda params, instance, seed: 1,
        parameters=[tuner.Real("x", 0, 1)],
        instances=instances,
        best_known=best_known,
        directory=folder,
        budget=10,
        **settings,
    )
    return {row["name"]: row["best_known"] for row in prepare(study).instances.rows}


@pytest.mark.parametrize(
    "text",
    [
        "a : 7542\nb.1 : -12.5\n",
        "a:7542\r\nb.1:-12.5",
        "Best tours\n\nname : length\na\t: 7,542 (CEIL_2D, rounded)\nb.1: [-20, -12.5]\nc : ?\n",
        "=opt=  a  7542\n=best=\tb.1\t-1.25e+01\n=bestdual= b.1 -20\n=inf= c\n=unkn= d\n=opt= e\n",
        "# a list\n=bestdual= a 7000\n=best= a 7542\n=opt= a 7542.0\n=opt= b.1 -12.5 # new\n",
    ],
)
def test_lists(tmp_path, text):
    assert read_costs(write(tmp_path, {"list": text})) == {"a": 7542, "b.1": -12.5}


@pytest.mark.parametrize("text", ["a:1,25\nb:2,30\n", "a:1 25\nb:2 30\n", "a:1\t25\nb:2\t30\n"])
def test_a_colon_may_be_part_of_a_name(tmp_path, text):
    assert read_costs(write(tmp_path, {"list": text})) == {"a:1": 25, "b:2": 30}


@pytest.mark.parametrize("form", ["{} : {!r}", "{}:{!r}", "=opt= {} {!r}", "{0} : [-1e99,{1!r}]"])
def test_any_costs_are_read_back(tmp_path, form):
    rng = random.Random(0)
    costs = {f"n{n}-k.{n}": round(rng.uniform(-1, 1) * 10 ** (n % 9), n % 5) for n in range(200)}
    text = "\n".join(form.format(*pair) for pair in costs.items())
    assert read_costs(write(tmp_path, {"list.xz": text})) == costs


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a : 1\nb : about 3\n", "line 2: the cost of 'b' is 'about 3'"),
        ("a : 1\nb 2\nc : 3", "line 2: 'b 2' has no colon"),
        ("a : 1\na : 2\n", "line 2: the instance 'a' is already used"),
        ("=opt= a 1\n=otp= b 2\n", "line 2: '=otp= b 2' must start with one of =opt="),
        ("=opt= a 1 2\n", "line 1: '=opt= a 1 2' must have a name and a cost"),
    ],
)
def test_bad_lists_are_refused(tmp_path, text, words):
    with pytest.raises(tuner.InputError, match=re.escape(words)):
        read_costs(write(tmp_path, {"list": text}))


@pytest.mark.parametrize(("maximize", "cost"), [(False, 12), (True, 10)])
def test_of_two_bounds_the_one_that_a_solution_reached_counts(tmp_path, maximize, cost):
    write(tmp_path, {"list": "a : [10,12]"})
    assert costs_in(tmp_path, "list", ["a"], maximize=maximize) == {"a": cost}


def test_an_instance_without_a_cost_does_not_take_that_of_a_shorter_name(tmp_path):
    write(tmp_path, {"set/a.1.mps": "1", "list": "=opt= a 5\n=unkn= a.1\n"})
    with pytest.raises(tuner.InputError, match=re.escape("no cost for the instance 'a.1.mps'")):
        costs_in(tmp_path, "list")


@pytest.mark.parametrize(
    "text",
    [
        ROUTES + "Cost 78.5\n",
        ROUTES + "Cost: 78.5\r\nOptimal: True\r\n",
        "=obj= 78.5\ncost 3\n",
        "solution status: optimal solution found\nobjective value:    78.5\nx 1 (obj:2)\n",
        "# Solution for model m\n# Objective value = 7.85e+01\nx 1\n",
        "Optimal - objective value 78.50000000\n 0 x 1 2\n",
        "Model status\nOptimal\n\n# Primal solution values\nFeasible\nObjective 78.5\n",
    ],
)
@pytest.mark.parametrize("given", ["set", "set/*.sol*", "set/a.sol.gz"])
def test_solutions_give_their_costs(tmp_path, text, given):
    write(tmp_path, {"set/a.vrp": "1", "set/a.sol.gz": text})
    assert costs_in(tmp_path, given) == {"a.vrp": 78.5}


@pytest.mark.parametrize(
    ("text", "words"),
    [("cost 3\nx 1\n", "states a cost"), (ROUTES + "Cost low", "line 3: the cost is 'low'")],
)
def test_a_solution_without_a_cost_is_refused(tmp_path, text, words):
    write(tmp_path, {"set/a.vrp": "1", "set/a.sol": text})
    with pytest.raises(tuner.InputError, match=words):
        costs_in(tmp_path, "set")


def test_a_solution_belongs_to_the_instance_beside_it(tmp_path):
    write(tmp_path, {"set/x/a.lp": "1", "set/y/a.lp": "2", "set/x/a.sol": "=obj= 1"})
    with pytest.raises(tuner.InputError, match="no cost"):
        costs_in(tmp_path, "set", "set/y")
    write(tmp_path, {"set/y/a.sol": "=obj= 2"})
    assert costs_in(tmp_path, "set") == {"x/a.lp": 1, "y/a.lp": 2}


@pytest.mark.parametrize(("maximize", "cost"), [(False, 3), (True, 9)])
def test_the_best_of_an_instances_numbered_solutions_counts(tmp_path, maximize, cost):
    write(tmp_path, {f"all/a/{n}/a.sol.gz": f"=obj= {c}" for n, c in enumerate([5, 9, 3, 4])})
    assert costs_in(tmp_path, "all", ["a"], maximize=maximize) == {"a": cost}


@pytest.mark.parametrize(
    ("files", "given", "instances"),
    [
        ("a.vrp a.sol b.vrp c.sol all.solu", "set", "a.vrp b.vrp"),
        ("a.mps.xz a.SOL.gz b.mps", "set/a*", "a.mps.xz"),
        ("a.tsp a.opt.tour", "set/*", "a.tsp"),
        ("models/a.lp solutions/a.sol", "set", "models/a.lp"),
        ("a.lp all.solu", "set", "a.lp"),
        ("a.vrp a.sol", "set/*.sol", "a.sol"),
        ("a.vrp a.sol", ["set/a.sol", "set/a.vrp"], "a.sol a.vrp"),
        ("a.sol b.sol README.md", "set", "a.sol b.sol"),
        ("a.sol b.txt", "set", "a.sol b.txt"),
    ],
)
def test_solutions_beside_instances_are_left_out(tmp_path, files, given, instances):
    write(tmp_path / "set", dict.fromkeys(files.split(), "1"))
    found = find_instances(given, tmp_path, shipped=None, files_only=False)
    assert [each.name for each in found] == instances.split()


def test_solutions_that_a_shell_expanded_are_left_out(tmp_path):
    write(tmp_path, dict.fromkeys(["a.sol", "a.vrp", "b.sol"], "1"))
    words = sorted(map(str, tmp_path.glob("?.*")))
    assert [Path(word).name for word in without_expanded_clutter(words)] == ["a.vrp"]
    assert without_expanded_clutter(words[::2]) == words[::2]


@pytest.mark.parametrize("packing", PACKERS)
def test_packed_files(tmp_path, packing):
    path = write(tmp_path, {f"a{packing}": "x" * 1000})
    assert read_unpacked(path, limit=1000) == b"x" * 1000
    with pytest.raises(tuner.InputError, match="unpacked, it is past the limit"):
        read_unpacked(path, limit=999)
    whole = path.read_bytes()
    for damaged in (whole[:-9], whole[:12] + bytes(30), b"plain text, under the wrong name"):
        path.write_bytes(damaged)
        with pytest.raises(tuner.InputError, match="cannot unpack it"):
            read_unpacked(path, limit=1000)


@pytest.mark.parametrize("packing", ["", *PACKERS])
@pytest.mark.parametrize("name", ["a", "a.pb.txt", "a.pb.txt.gz", "set/A.pb.txt.xz"])
def test_a_table_finds_an_instance_however_it_is_packed(tmp_path, packing, name):
    write(tmp_path, {f"set/a.pb.txt{packing}": "1"})
    assert costs_in(tmp_path, {name: 4}) == {f"a.pb.txt{packing}": 4}


@pytest.mark.parametrize("heading", ["INSTANCE_ID", "sat/data/INSTANCE_NAME", ""])
def test_the_first_column_of_features_names_the_instances(tmp_path, heading):
    path = write(tmp_path, {"features.txt": f"{heading}, depth, width\np, 1.0, 10.0\nq, 2, -512\n"})
    assert read_feature(path, "width") == {"p": 10, "q": -512}


@pytest.mark.slow
def test_a_study_that_took_solutions_for_instances_resumes(tmp_path, storage):
    write(tmp_path, {"set/a.vrp": "1", "set/a.sol": "2"})
    study = tuner.Study(
        function=lambda params, instance, seed: params["x"],
        parameters=[tuner.Real("x", 0, 1)],
        instances=["set/a.sol", "set/a.vrp"],
        directory=tmp_path,
        method="random",
        budget=8,
        workers=1,
    )
    first = tuner.tune(study)
    by_folder = replace(study, instances="set")
    with pytest.raises(tuner.InputError, match=r"a\.sol was removed"):
        tuner.resume(first, study=by_folder, budget=16)
    # In earlier releases, the folder itself gave both files.
    with closing(sqlite3.connect(storage)) as database, database:
        database.execute("UPDATE studies SET origin = json_set(origin, '$.form', 1)")
    summary = tuner.resume(first, study=by_folder, budget=16)
    assert [run["instance"] for run in tuner.runs(summary)].count("a.sol") == 8


def test_an_instance_with_sum_in_its_name_is_no_total(tmp_path):
    (path := tmp_path / "sizes.csv").write_text(
        "instance,value\nsubset-sum-1,50\nsubset-sum-2,50\ntotal.lp,100\nTotal,200\n"
    )
    for read in (read_costs, lambda path: read_feature(path, "value")):
        with pytest.warns(UserWarning, match="line 5: .*left out as a total"):
            assert read(path) == {"subset-sum-1": 50, "subset-sum-2": 50, "total.lp": 100}
