import os
import shutil
import subprocess
import sys

import pytest

from tuner_solvers import compiling, kernel_cache

KERNEL = """
from tuner_solvers.compiling import kernel
from tuner_solvers.part import part

@kernel
def whole():
    return part()

@kernel
def twice(number):
    return number + number
"""
PART = """
from tuner_solvers.compiling import helper

@helper
def part():
    return {}
"""
NUMBER = 0x12345678
PROGRAM = "from tuner_solvers.whole import whole; print(whole(), len(whole.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "tuner_solvers"
    folder.mkdir()
    for module in (compiling, kernel_cache):
        shutil.copy(module.__file__, folder)
    (folder / "__init__.py").touch()
    (folder / "whole.py").write_text(KERNEL)
    (folder / "part.py").write_text(PART.format(1))
    return folder


def result_and_cache_hits(package, program=PROGRAM, **variables):
    environment = {**os.environ, "NUMBA_CACHE_DIR": "", **variables}
    command = [sys.executable, "-B", "-c", program]
    output = subprocess.check_output(command, cwd=package.parent, env=environment)
    return tuple(map(int, output.split()))


def test_the_cache_lasts_until_a_helper_in_another_file_changes(package):
    assert result_and_cache_hits(package) == (1, 0)
    assert result_and_cache_hits(package) == (1, 1)
    (package / "part.py").write_text(PART.format(2))
    assert result_and_cache_hits(package) == (2, 0)
    assert len(list(package.rglob("*.nbc"))) == 1


def test_a_cached_kernel_loads_without_the_compilers_libraries(package):
    program = f"import sys; {PROGRAM}; print(int('numba.np.arraymath' in sys.modules))"
    assert result_and_cache_hits(package, program) == (1, 0, 1)
    assert result_and_cache_hits(package, program) == (1, 1, 0)


def test_kernels_run_where_no_cache_can_be_written(package):
    # A file in a folder's place stops even the superuser.
    obstacle = package / "__pycache__"
    obstacle.touch()
    assert result_and_cache_hits(package, HOME=str(obstacle), XDG_CACHE_HOME=str(obstacle)) == (
        1,
        0,
    )


def test_kernels_run_where_the_cache_is_full(package, capfd):
    # Files can be made, but not filled.
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)); "
    assert result_and_cache_hits(package, limit + PROGRAM, PYTHONWARNINGS="error::UserWarning") == (
        1,
        0,
    )
    assert capfd.readouterr().err.count("Set NUMBA_CACHE_DIR") == 1
    assert list((package / "__pycache__").iterdir()) == []


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content.replace(NUMBER.to_bytes(4, "little"), bytes(4)),
    ],
    ids=["empty", "cut short", "other machine code"],
)
def test_a_damaged_cache_is_replaced(package, damage):
    (package / "part.py").write_text(PART.format(NUMBER))
    result_and_cache_hits(package)
    for file in package.rglob("*.nb?"):
        file.write_bytes(damage(file.read_bytes()))
    assert result_and_cache_hits(package)[0] == NUMBER
    assert result_and_cache_hits(package) == (NUMBER, 1)


@pytest.mark.parametrize(
    "other",
    [{"argument": "2.5"}, {"argument": "3", "NUMBA_CPU_NAME": "generic"}],
    ids=["other types", "another processor"],
)
def test_processes_that_save_at_once_keep_their_own_code(package, tmp_path, other):
    """Each finds the cache empty, and then their files land in one folder."""
    program = (
        "import json, os; from tuner_solvers.whole import twice; "
        "print(int(twice(json.loads(os.environ['argument']))), len(twice.stats.cache_hits))"
    )
    processes = [{"argument": "3"}, other]
    results = []
    for variables in processes:
        results.append(result_and_cache_hits(package, program, **variables)[0])
        shutil.copytree(package / "__pycache__", tmp_path / "shared", dirs_exist_ok=True)
        shutil.rmtree(package / "__pycache__")
    (tmp_path / "shared").rename(package / "__pycache__")
    assert len(list(package.rglob("*.nbc"))) == 2
    for variables, result in zip(processes, results, strict=True):
        assert result_and_cache_hits(package, program, **variables) == (result, 1)
