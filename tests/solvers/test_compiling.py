import os
import shutil
import subprocess
import sys

import pytest

from tuner_solvers import compiling

KERNEL = """
from tuner_solvers.compiling import kernel
from tuner_solvers.part import part

@kernel
def whole():
    return part()
"""
PART = """
from tuner_solvers.compiling import helper

@helper
def part():
    return {}
"""
PROGRAM = "from tuner_solvers.whole import whole; print(whole(), len(whole.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "tuner_solvers"
    folder.mkdir()
    shutil.copy(compiling.__file__, folder)
    (folder / "__init__.py").touch()
    (folder / "whole.py").write_text(KERNEL)
    (folder / "part.py").write_text(PART.format(1))
    return folder


def result_and_cache_hits(package, **variables):
    environment = {**os.environ, "NUMBA_CACHE_DIR": "", **variables}
    command = [sys.executable, "-B", "-c", PROGRAM]
    output = subprocess.check_output(command, cwd=package.parent, env=environment)
    return tuple(map(int, output.split()))


def test_the_cache_lasts_until_a_helper_in_another_file_changes(package):
    assert result_and_cache_hits(package) == (1, 0)
    assert result_and_cache_hits(package) == (1, 1)
    (package / "part.py").write_text(PART.format(2))
    assert result_and_cache_hits(package) == (2, 0)
    assert len(list(package.rglob("*.nbi"))) == 1


def test_kernels_run_where_no_cache_can_be_written(package):
    # A file in a folder's place stops even the superuser.
    obstacle = package / "__pycache__"
    obstacle.touch()
    assert result_and_cache_hits(package, HOME=str(obstacle), XDG_CACHE_HOME=str(obstacle)) == (
        1,
        0,
    )
