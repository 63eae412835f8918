"""Outside a package, code imports only what its front door lists."""

import ast
from importlib import import_module

import pytest

from tests.support import ROOT

PACKAGES = sorted(door.parent.name for door in ROOT.glob("tuner/*/__init__.pyi"))
FOLDERS = ("tuner", "solvers", "training_instances", "tests", "benchmarks", "scripts", "studies")


@pytest.fixture(scope="module")
def imports():
    """Each import from `tuner`, as its file, its module and the name."""
    found = []
    for file in (file for folder in FOLDERS for file in (ROOT / folder).rglob("*.py*")):
        if file.suffix in (".py", ".pyi"):
            prefix = "tuner." * (file == ROOT / "tuner/__init__.pyi")
            for node in ast.walk(ast.parse(file.read_bytes())):
                if isinstance(node, ast.ImportFrom):
                    found += [(file, f"{prefix}{node.module}", each.name) for each in node.names]
                elif isinstance(node, ast.Import):
                    found += [(file, *each.name.rpartition(".")[::2]) for each in node.names]
    return found


@pytest.mark.xdist_group("front doors")
@pytest.mark.parametrize("package", PACKAGES)
def test_others_use_all_of_a_front_door_and_nothing_behind_it(imports, package):
    door = f"tuner.{package}"
    used = {
        f"{module}.{name}"
        for file, module, name in imports
        if f"{module}.".startswith(f"{door}.") and ROOT / "tuner" / package not in file.parents
    }
    assert used == {f"{door}.{name}" for name in import_module(door).__all__}
