"""The benchmark on real solvers measures what it says."""

import inspect
import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy.optimize import differential_evolution

pytest.importorskip("ortools")
pytest.importorskip("pyvrp")

from ortools.sat.python.cp_model import CpSolver

from benchmarks.tuners import entrants
from benchmarks.tuners.scenarios import SCENARIOS
from benchmarks.tuners.server import Budget, Counted

pytestmark = pytest.mark.skipif(not shutil.which("cadical"), reason="needs cadical")


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_run_repeats_exactly_and_depends_on_its_configuration(name):
    target, rng = SCENARIOS[name], np.random.default_rng(0)
    drawn = [dict(target.space.sample(rng)) for _ in range(3)]
    first, again = ([[target.run(c, n, 7) for n in range(3)] for c in drawn] for _ in range(2))
    assert first == again
    assert first[0] != first[1] != first[2]


@pytest.mark.parametrize("name", [name for name, t in SCENARIOS.items() if t.takes_limit])
def test_a_limit_only_cuts_a_run_short(name):
    target = SCENARIOS[name]
    whole = [target.run(dict(target.space.default), n, n) for n in range(20)]
    limited = [target.run(dict(target.space.default), n, n, 0.3) for n in range(20)]
    assert min(whole) < 0.3 < max(whole)
    assert limited == pytest.approx(np.minimum(whole, 0.3))


def test_the_defaults_are_the_solvers_own():
    text = subprocess.check_output(["cadical", "--help"], text=True)
    listed = dict(re.findall(r"^  --(\w+)=.*\[(\S+)\]$", text, re.MULTILINE))
    for name, value in SCENARIOS["cadical"].space.default.items():
        assert value == float({"true": 1, "false": 0}.get(listed[name], listed[name])), name
    for name, value in SCENARIOS["cp-sat"].space.default.items():
        theirs = getattr(CpSolver().parameters, name)
        assert value == getattr(theirs, "name", theirs), name
    ours = dict(SCENARIOS["scipy"].space.default)
    ours["mutation"] = ours.pop("least_mutation"), ours.pop("most_mutation")
    theirs = inspect.signature(differential_evolution).parameters
    assert ours == {name: theirs[name].default for name in ours}


@pytest.mark.parametrize("name", ["tpe-subset", "tpe-wilcoxon", "random-subset"])
def test_a_tuner_stops_when_its_solver_time_is_spent(name):
    run = Counted(SCENARIOS["scipy"], Budget(seconds=70))
    winner = entrants.PEERS[name](run, 1)
    assert set(winner) == set(run.target.space.by_name)
    assert 70 <= run.seconds < 70 + 2 * max(map(run.target.seconds, range(40)))
