"""Short commands are quick because of what they do not load."""

import random
import subprocess
import sys

import pytest
from scipy import stats

import tuner
from tests.support import toy_study, tune
from tuner.analysis import sign_test, t_test

PROGRAM = "import sys, tuner.cli; assert not tuner.cli.main(); print(*sys.modules)"


@pytest.mark.slow
def test_short_commands_load_only_the_libraries_that_they_need(capsys):
    tune(capsys, "--algo", "pso", "--budget", "40", "--evals", "200", "--name", "tiny")
    tuner.tune(toy_study(function=None, external=True))
    solve = "solve --algo pso test/cat1/cat1-001.csv"
    for command, sign, unwanted in [
        ("list", "finished", {"numpy", "scipy", "alembic"}),
        ("show tiny --json", "interval", {"scipy", "alembic"}),
        ("show tiny", "Importance", {"scipy.stats", "numba", "alembic"}),
        ("export tiny", "omega", {"scipy"}),
        (solve, "evaluations", {"sqlalchemy", "tuner.analysis"}),
        ("ask toy --count 2", "params", {"numpy"}),
        ("tell toy 1 5 --json", "waiting", {"numpy"}),
    ]:
        arguments = [sys.executable, "-c", PROGRAM, *command.split()]
        printed, modules = subprocess.check_output(arguments, text=True).rsplit("\n", 2)[:2]
        assert sign in printed
        assert unwanted & set(modules.split()) == set(), command


@pytest.mark.parametrize("count", [3, 4, 7, 30, 741, 20_000])
def test_tests_made_without_scipy_agree_with_it(count):
    rng = random.Random(count)
    for shift, tests in [(0, 1), (0.02, 3), (-0.5, 1), (2, 500), (50, 1)]:
        differences, level = [rng.gauss(shift, 1) for _ in range(count)], 1 - 0.05 / tests
        wins = stats.binomtest(sum(d < 0 for d in differences), count)
        mean = stats.ttest_1samp(differences, 0)
        for ours, theirs, interval in [
            (t_test(differences, "cost", sign=1, tests=tests), mean, mean.confidence_interval),
            (sign_test(differences, sign=1, tests=tests), wins, wins.proportion_ci),
        ]:
            assert ours.p_value == pytest.approx(min(1, tests * theirs.pvalue), 1e-8, 1e-250)
            assert ours.interval == pytest.approx(tuple(interval(level)), 1e-8, 1e-11)
