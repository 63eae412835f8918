"""Telling whether two targets are the same."""

import os
import shutil
import subprocess
import sys
from importlib.metadata import entry_points

import pytest
from hypothesis import given, strategies as st

import tuner
from tuner import targets
from tuner.engine import PresentTarget, prepare
from tuner.formats import stored_settings
from tuner.study import StoredSettings
from tuner.targets import Inventory, Manifest, ObjectDigest, differences

X = [tuner.Real("x", 0, 1)]
SCRIPT = """
import dataclasses, enum, functools, math, re
import numpy as np
from tuner.targets import ObjectDigest

class Mode(enum.Enum):
    A = 1

@dataclasses.dataclass
class Model:
    weight: float = 2.0
    @property
    def twice(self):
        return 2 * self.weight
    def __call__(self, x):
        return self.twice * x + super().__sizeof__()

TABLE, NAMES, PATTERN = np.arange(5), {"one", "two", "three", "four"}, re.compile("a+")

def helper(x, power=3):
    return helper(x - 1) if x > 1 else math.sin(x) ** power

def make(shift):
    model = Model()
    def solve(scale, params, instance, seed):
        known = instance in NAMES or instance in {"five", "six"} or PATTERN.match(instance)
        return scale * model(helper(params["x"])) + shift + sum(t for t in TABLE) + Mode.A.value
    return solve

function = functools.partial(make(10), 0.5)
"""


def digest_of(script):
    names = {"__name__": "__main__"}
    exec(script, names)
    return ObjectDigest(names["function"]).whole


def test_a_function_has_one_digest_in_every_process_wherever_it_stands_in_its_file():
    def digest(before, hash_seed):
        command = [sys.executable, "-c", f"{before}{SCRIPT}print(ObjectDigest(function).whole)"]
        return subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": hash_seed})

    assert digest("", "1") == digest("unused = 1\n\n", "2") != b"None\n"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *[("make(10)", "make(11)"), ("0.5)", "0.6)"), ("power=3", "power=4"), ("sin", "cos")],
        *[("arange(5)", "arange(6)"), ('"two"', '"ten"'), ('"six"', '"ten"'), ("a+", "b+")],
        *[("2.0", "2.5"), ("2 * self", "3 * self"), ("A = 1", "A = 2"), ("+ shift", "- shift")],
    ],
)
def test_any_change_that_a_function_can_see_changes_its_digest(old, new):
    assert digest_of(SCRIPT) == digest_of(SCRIPT) != digest_of(SCRIPT.replace(old, new))


plain_data = st.recursive(
    st.none() | st.booleans() | st.integers(0, 2) | st.sampled_from([1.0, "", "a", b"a"]),
    lambda inner: st.lists(inner) | st.tuples(inner) | st.dictionaries(st.text("ab"), inner),
    max_leaves=4,
)


@given(plain_data, plain_data)
def test_data_has_equal_digests_exactly_if_it_is_written_alike(one, other):
    assert (ObjectDigest(one).whole == ObjectDigest(other).whole) == (repr(one) == repr(other))


def test_a_compiled_helper_counts_by_its_code():
    script = "import numba\nfast = numba.njit(lambda x: x + 1)\nfunction = lambda x: fast(x)"
    assert digest_of(script) == digest_of(script) != digest_of(script.replace("+ 1", "+ 2"))


def stored(folder, **settings):
    """A study's manifest."""
    setup = prepare(tuner.Study(directory=folder, **{"parameters": X} | settings))
    return PresentTarget(setup).manifest


def target_difference(old, new):
    found = differences(old, new, *targets.CALL, *targets.TARGET)
    found.sort(key=lambda each: not each.is_certain)
    return found[0].text if found else None


def files_of(manifest):
    return {key.removeprefix("file ") for key in manifest.entries if key.startswith("file ")}


@pytest.fixture
def project(tmp_path, monkeypatch):
    files = {
        "solver.py": "from parts import inner\nWEIGHTS = 'weights.txt'\nLOG = 'calls.log'",
        "parts/__init__.py": "",
        "parts/inner.py": "def f():\n    from .deep import g",
        "parts/deep.py": "import json",
        "parts/unused.py": "",
        "weights.txt": "1",
        "calls.log": "",
        "notes.txt": "",
        "run": '#!/bin/sh\n# see notes.txt\n"$(dirname "$0")/bin/engine" | python -m solver',
        "bin/engine": "\0",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    for name in ("run", "bin/engine"):
        (tmp_path / name).chmod(0o755)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    return tmp_path


def importing_function():
    names = {"__name__": "__main__"}
    exec("def solve(*_):\n    import solver", names)
    return names["solve"]


def edit(path):
    path.write_text(path.read_text() + "\n")


@pytest.mark.parametrize(
    "target",
    [
        {"function": "solver.py:solve"},
        {"function": "solver:solve"},
        {"function": importing_function()},
        {"command": "{python} solver.py {params}"},
        {"command": "{python} -m solver {params}"},
        {"command": "./run {params}"},
    ],
)
def test_an_edit_is_seen_in_all_that_a_target_uses_and_nowhere_else(target, project):
    first = stored(project, **target)
    for name in ("parts/unused.py", "calls.log", "notes.txt"):
        edit(project / name)
    assert target_difference(first, stored(project, **target)) is None
    for name in ("solver.py", "parts/deep.py", "weights.txt"):
        first = stored(project, **target)
        edit(project / name)
        assert target_difference(first, stored(project, **target)) == f"{name} has changed"


@pytest.mark.parametrize("command", ["engine {params}", "./run {params}"])
def test_a_rebuilt_program_is_seen_on_the_path_and_behind_a_script(command, project):
    first = stored(project, command=command)
    edit(project / "bin/engine")
    assert target_difference(first, stored(project, command=command)) == "bin/engine has changed"


def test_other_switches_and_missing_programs_do_not_compare(project):
    first = stored(project, command="sh {params}")
    switched = stored(
        project, command="sh {params}", parameters=[tuner.Real("x", 0, 1, switch="-y")]
    )
    assert target_difference(first, switched) == "the switch of x has changed"
    assert stored(project, command="./absent {params}").unknown == "absent could not be read"


def test_another_build_on_the_path_is_a_change_and_a_copy_is_none(project, monkeypatch):
    first = stored(project, command="engine {params}")
    shutil.copytree(project / "bin", project / "other")
    monkeypatch.setenv("PATH", str(project / "other"), prepend=os.pathsep)
    found = differences(first, stored(project, command="engine {params}"), "file")
    assert not any(each.is_certain for each in found)
    edit(project / "other/engine")
    assert (
        target_difference(first, stored(project, command="engine {params}")) == "engine has changed"
    )


@pytest.mark.parametrize(
    ("name", "text", "is_read"),
    [
        ("job.sh", "solve > notes.txt", False),
        ("job.sh", "solve 2>>notes.txt; true", False),
        ("job.sh", "solve | tee -a notes.txt", False),
        ("job.sh", "solve < notes.txt", True),
        ("job.sh", "sort notes.txt > notes.txt", True),
        ("job.py", "open('notes.txt', 'a')", False),
        ("job.py", "Path('notes.txt').open(mode='wb')", False),
        ("job.py", "LOG = Path('notes.txt')\nLOG.write_text('')", False),
        ("job.py", "LOG = Path('notes.txt')\nLOG.write_text(LOG.read_text())", True),
        ("job.py", "open('notes.txt', 'r+')", True),
        ("job.py", "if __name__ == '__main__':\n    open('notes.txt')", True),
    ],
)
def test_a_file_that_a_script_only_writes_is_no_part_of_it(project, name, text, is_read):
    (project / name).write_text(text)
    assert ("notes.txt" in stored(project, command=f"sh {name} {{params}}").data) == is_read


@pytest.mark.parametrize("folder", ["site-packages", "checkout"])
def test_a_solvers_package_is_known_by_its_code_even_under_one_version(
    folder, tmp_path, monkeypatch
):
    def digest(content):
        (site / "plug/lazy.py").write_text(content)
        (site / "plug-1.0.dist-info/RECORD").write_text(f"plug/lazy.py,sha256={content},1")
        inventory = Inventory(tmp_path)
        inventory.add_package("plug")
        return inventory.manifest({}).record()

    site = tmp_path / folder
    for name in ("plug", "plug-1.0.dist-info"):
        (site / name).mkdir(parents=True)
    (site / "plug/__init__.py").touch()
    (site / "plug-1.0.dist-info/METADATA").write_text("Name: plug\nVersion: 1.0")
    monkeypatch.syspath_prepend(site)
    assert digest("a") == digest("a") != digest("b")


def test_a_shipped_solver_is_the_same_in_any_folder(project):
    one, other = (stored(f, algo="sa", parameters=[]) for f in (project, project / "bin"))
    (package,) = files_of(one)
    assert package == entry_points(group="tuner.solvers")["rtvp"].module.partition(".")[0]
    assert target_difference(one, other) is None


def test_an_upgrade_of_python_or_of_the_shipped_solvers_only_raises_a_doubt(project):
    for settings in ({"algo": "sa", "parameters": []}, {"function": "parts/deep.py:f"}):
        new = stored(project, **settings)
        (name,) = files_of(new) & {"Python", "tuner_solvers"}
        old = new._replace(entries=new.entries | {f"file {name}": "older"})
        assert differences(old, new, *targets.TARGET) == [(name, f"{name} has changed", False)]


CALL = {"command": "cat {config} {params}", "config_template": "notes.txt"}


@pytest.mark.parametrize(
    "change",
    [
        *({"ok_exit_codes": [10]}, {"switch": "-{name}="}, {"switch_off": "-no-{name}"}),
        *({"env": {"A": 1}}, {"result_file": "out"}, {"clock": "cpu"}, {"cores_per_run": 2}),
    ],
    ids=str,
)
def test_another_way_of_calling_is_another_target(project, change):
    difference = target_difference(stored(project, **CALL), stored(project, **CALL, **change))
    assert difference == f"the runs were made with another {next(iter(change))}"


def test_defaults_that_are_spelt_out_or_were_never_stored_are_the_same(project):
    usual = {"ok_exit_codes": (0,), "switch": "--{name} ", "env": {}, "clock": "wall"}
    data = stored_settings(tuner.Study(command="cat {params}", parameters=X))
    old = Manifest.of(StoredSettings({k: v for k, v in data.items() if k not in usual}))
    assert not differences(old, stored(project, command="cat {params}", **usual), *targets.CALL)


def test_only_the_order_of_shared_parameters_counts(project):
    x, y, z = (tuner.Real(name, 0, 1) for name in "xyz")
    first, wider, turned = (
        stored(project, command="cat {params}", parameters=parameters)
        for parameters in ([x, y], [x, z, y], [y, x])
    )
    assert target_difference(first, wider) is None
    assert target_difference(first, turned) == "the command gets its parameters in another order"


@pytest.mark.parametrize(
    ("instances", "expected"),
    [
        ([1, 2, 3], []),
        ([2, 3], ["instance 1 was removed"]),
        ([0, 1, 2, 3], ["instance 0 was added"]),
        ([2, 1, 3], ["instance 1 was 1, and is 2", "instance 2 was 2, and is 1"]),
    ],
)
def test_an_instance_that_comes_or_goes_is_named_without_those_that_it_moves(
    project, instances, expected
):
    old, new = (
        stored(project, command="cat {instance} {params}", instances=each, test_instances=[])
        for each in ([1, 2, 3], instances)
    )
    assert [each.text for each in differences(old, new, *targets.INSTANCES)] == expected


@pytest.mark.parametrize("edited", ["notes.txt", "weights.txt", "bin/engine"])
def test_a_template_and_the_files_that_it_or_a_variable_names_count(project, edited):
    (project / "notes.txt").write_text("include weights.txt")
    settings = CALL | {"env": {"ENGINE": "bin/engine"}}
    before = stored(project, **settings)
    assert target_difference(before, stored(project, **settings)) is None
    (project / edited).write_text("edited")
    assert target_difference(before, stored(project, **settings)).endswith("has changed")


@pytest.mark.parametrize("command", ["timeout 9 ./a.out {params}", "sh job.sh {params}"])
def test_a_program_counts_whatever_its_name(project, command):
    (project / "job.sh").write_text("exec ./a.out")
    shutil.copy(project / "bin/engine", project / "a.out")
    first = stored(project, command=command)
    edit(project / "a.out")
    assert target_difference(first, stored(project, command=command)) == "a.out has changed"


@pytest.mark.parametrize(
    ("line", "settings"),
    [
        ("sys.path.insert(0, os.path.join(os.path.dirname(__file__), '..', 'src'))", {}),
        ("sys.path.append(str(Path(__file__).parent.parent / 'src'))", {}),
        ("", {"env": {"PYTHONPATH": os.pathsep.join(["bin", "src"])}}),
        ("", {"command": "env PYTHONPATH=bin:src python app/main.py {params}"}),
    ],
)
def test_imports_are_followed_into_the_folders_that_are_named(project, line, settings):
    files = {"app/main.py": f"{line}\nimport core", "src/core.py": "import moves"}
    for name, text in (files | {"src/moves.py": "", "src/unused.py": ""}).items():
        (project / name).parent.mkdir(exist_ok=True)
        (project / name).write_text(text)
    settings = {"command": "{python} app/main.py {params}"} | settings
    first = stored(project, **settings)
    edit(project / "src/unused.py")
    edit(project / "src/moves.py")
    found = differences(first, stored(project, **settings), *targets.TARGET)
    assert found == [("src/moves.py", "src/moves.py has changed", True)]
