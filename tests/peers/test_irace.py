"""One set-up under real irace and under us."""

import itertools
import os
import re
import shutil
import subprocess
import warnings

import pytest

import tuner
from tuner.formats import IRACE_KEYS
from tuner.space import Expression, format_value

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
        "train.txt": "a.txt --size 3 ../data/*.txt\nb.txt ~/x $HOME '$HOME'\n",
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


def test_every_key_of_irace_is_known():
    keys = rscript('cat(names(irace::defaultScenario()), sep = "\\n")').stdout.split()
    assert len(keys) > 50
    assert set(keys) <= set(IRACE_KEYS)


EXPRESSIONS = r"""
xor(n > 1, m == "ab")
isTRUE(n > 1) | isFALSE(r > 1)
any(n > 1, r > 1)
all(c(n, r) >= 1)
any(c(n, r) %in% c(0, 2.5))
any(is.na(c(n, r)))
sum(c(n, r) > 1) == 1
sum(n, r) > prod(n, 2)
min(c(n, r), 2) < pmax(n, 1)
n %in% seq(0, 4, by = 2)
n %in% seq(3, 1)
r %in% seq(from = 0.5, to = 3, 0.5)
n %in% c(seq_len(2), NA)
n %in% (2 * 1:2)
is.element(m, c("ab", "B.1"))
"ab" %in% c(m, "z")
grepl("^a", m)
grepl("b", m, ignore.case = TRUE)
grepl("\\.[[:digit:]]$", m)
grepl(".", m, fixed = TRUE)
grepl("(ab|cd)$", m)
startsWith(m, "a") | endsWith(m, "1")
ifelse(n > 1, r, n) > 1
n %/% 2 == 1 & -n %% 3 == 0
round(r, digits = 0) == 2
log(r, base = 2) > 1 & sign(n) == 1
as.character(n) == "2"
as.logical(n) & r < Inf
!n %in% 1:2 & !m == "ab"
""".strip().splitlines()


def test_expressions_are_decided_as_in_r(tmp_path):
    choices = ["ab", "B.1", "xcd"]
    space = tuner.Space(
        [tuner.Integer("n", 0, 3), tuner.Real("r", 0.5, 3), tuner.Categorical("m", choices)]
    )
    rows = list(itertools.product([None, 0, 1, 2, 3], [None, 0.5, 2.5], [None, *choices]))
    lines = [f"tests <- expression({', '.join(EXPRESSIONS)})"]
    for n, r, m in rows:
        given = f"n = {'NA' if n is None else n}, r = {r or 'NA'}, m = as.character({m or 0!r})"
        given = given.replace("as.character(0)", "NA_character_")
        lines.append(f'cat(sapply(tests, eval, list({given})), "\\n")')
    (tmp_path / "test.R").write_text("\n".join(lines))
    result = rscript('source("test.R")', tmp_path)
    assert result.returncode == 0, result.stderr
    expressions = [Expression(text, space.by_name) for text in EXPRESSIONS]
    for row, line in zip(rows, result.stdout.splitlines(), strict=True):
        values = {k: value for k, value in zip("nrm", row, strict=True) if value is not None}
        for expression, theirs in zip(expressions, line.split(), strict=True):
            ours = {True: "TRUE", False: "FALSE", None: "NA"}[expression.evaluate(values)]
            assert ours == theirs, (expression.text, values)


@pytest.mark.parametrize(
    "setting", ["", "elitist = 0", "nbIterations = 7; elitistNewInstances = 2", "firstTest = 8"]
)
def test_min_experiments_is_raised_to_the_budget_that_irace_asks_for(folder, setting):
    text = f'trainInstancesDir = "data"; seed = 1; {setting}\n'
    (folder / "scenario.txt").write_text(text + "maxExperiments = 1")
    result = rscript('irace::irace.cmdline(c("--scenario", "scenario.txt"))', folder)
    (least,) = re.findall(r"at least '(\d+)'", result.stderr)
    (folder / "scenario.txt").write_text(text + "minExperiments = 1")
    with warnings.catch_warnings(action="ignore"):
        assert tuner.load_scenario(folder / "scenario.txt").budget == int(least)


def test_a_runner_that_prints_quality_and_time_gets_iraces_answer(folder):
    (folder / "parameters.txt").write_text('x "" i (1, 9)')
    runner = "if [ $6 -lt 3 ]; then echo 9000 $5; else echo $((1000 + ($6 - 7) * ($6 - 7))) 1; fi"
    (folder / "target-runner").write_text(f"#!/bin/sh\n{runner}\n")
    text = "instances = 1:10; maxTime = 600; boundMax = 5; capping = 1; seed = 1"
    (folder / "scenario.txt").write_text(text)
    result = rscript('cat("best", irace::irace.cmdline(c("-s", "scenario.txt"))$x[1])', folder)
    assert result.stdout.endswith("best 7"), result.stderr
    assert tuner.tune(tuner.load_scenario(folder / "scenario.txt")).best.params == {"x": 7}
