"""One set-up under real irace and under us."""

import os
import re
import shutil
import subprocess

import pytest

import tuner
from tuner.space import format_value

PARAMETERS = """\
search  "--"         c  (tabu, walk)
tenure  "--tenure "  i  (100000, 100009) | search == "tabu"
rate    "--rate="    r  (0.0001, 0.0009)
extra   ""           c  ("", "--deep 'a b'")
fixed   "-f "        c  (1.0)
"""
SCENARIO = """\
execDir = "arena"
trainInstancesDir = "data"
trainInstancesFile = "train.txt"
testInstancesDir = "data"
maxExperiments = 120
nbIterations = 1
seed = 1
"""
RUNNER = """#!/bin/sh
{ printf '%s|' "$@"; echo; } >> calls
echo $(($1 % 7)) 1
"""


def rscript(code, folder=None):
    return subprocess.run(["Rscript", "-e", code], cwd=folder, capture_output=True, text=True)


@pytest.fixture(scope="module", autouse=True)
def _irace():
    if os.name != "posix" or not shutil.which("Rscript") or rscript("library(irace)").returncode:
        pytest.skip("needs R with irace")


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path.resolve() / "set-up"
    for name, text in {
        "parameters.txt": PARAMETERS,
        "train.txt": "a.txt --size 3\nb.txt\n",
        "target-runner": RUNNER,
        "data/a.txt": "",
        "data/b.txt": "",
        "arena/calls": "",
    }.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    (folder / "target-runner").chmod(0o755)
    return folder


def tune(folder):
    with pytest.warns(UserWarning, match="nbIterations|flatter"):
        return tuner.tune(tuner.load_scenario(folder / "scenario.txt", method="random"))


def take_forms(folder):
    """What the runner received, in parts, with the numbers that are drawn made alike."""
    calls = folder / "arena/calls"
    starts, ends = set(), set()
    for call in calls.read_text().splitlines():
        trial, instance_id, seed, rest = call.split("|", 3)
        assert int(trial) >= 1
        assert 1 <= int(seed) < 2**31
        start, end = re.split(r"(?=--tabu|--walk)", rest)
        starts.add((instance_id, start))
        ends.add(re.sub(r"(?<=10000)\d|(?<=0\.000)\d", "N", end))
    calls.write_text("")
    return starts, ends


@pytest.mark.parametrize("bound", ["", "boundMax = 20"])
def test_the_runner_receives_arguments_of_the_same_form(folder, bound):
    (folder / "scenario.txt").write_text(SCENARIO + bound)
    result = rscript('irace::irace.cmdline(c("--scenario", "scenario.txt"))', folder)
    assert result.returncode == 0, result.stderr
    their_starts, their_ends = take_forms(folder)
    tune(folder)
    our_starts, our_ends = take_forms(folder)
    assert {start[0] for start in our_starts} == {"1", "2", "1t", "2t"}
    assert our_starts == their_starts
    assert our_ends == their_ends


def test_irace_reads_our_export(folder):
    (folder / "scenario.txt").write_text(SCENARIO)
    summary = tune(folder)
    (folder / "best.txt").write_text(tuner.export(summary.study, format="irace"))
    result = rscript(
        'x <- irace::readConfigurationsFile("best.txt", irace::readParameters("parameters.txt"));'
        'cat(paste0("> ", names(x), "=", lapply(x, format, scientific = FALSE)), sep = "\\n")',
        folder,
    )
    assert result.returncode == 0, result.stderr
    ours = {name: format_value(value) for name, value in summary.best.params.items()}
    assert dict(re.findall(r"^> (\w+)=(.*)", result.stdout, re.M)) == {"tenure": "NA"} | ours
