"""SciPy's differential evolution in 2 to 8 dimensions. Its time is counted in evaluations."""

import warnings

from scipy.optimize import differential_evolution

from benchmarks.tuners.scenarios.functions import Function, draw_problem
from benchmarks.tuners.targets.base import Target, instances
from tuner import Categorical, Integer, Real, Space

EVALUATIONS_A_DIMENSION, EVALUATIONS_A_SECOND = 100, 500
_BASES = ("best1", "rand1", "rand2", "randtobest1", "currenttobest1", "best2")
_STRATEGIES = [base + crossover for base in _BASES for crossover in ("bin", "exp")]

SPACE = Space(
    [
        Categorical("strategy", _STRATEGIES, default="best1bin"),
        Integer("popsize", 3, 40, log=True, default=15),
        Real("least_mutation", 0.05, 1.5, default=0.5),
        Real("most_mutation", 0.05, 1.5, default=1),
        Real("recombination", 0, 1, default=0.7),
        Categorical("init", ["latinhypercube", "halton", "random"], default="latinhypercube"),
    ]
)


@instances
def problem(rng):
    return draw_problem(rng, int(rng.integers(2, 9)))


def evaluations(instance):
    return EVALUATIONS_A_DIMENSION * len(problem(instance)[1])


def run(params, instance, seed, report=None):
    function, options = Function(problem(instance), evaluations(instance), report), dict(params)
    mutation = sorted([options.pop("least_mutation"), options.pop("most_mutation")])
    with warnings.catch_warnings(action="ignore"):
        differential_evolution(
            lambda columns: function(columns.T),
            [(-5, 5)] * function.dimensions,
            maxiter=EVALUATIONS_A_DIMENSION // params["popsize"],
            mutation=mutation,
            tol=0,
            polish=False,
            updating="deferred",
            vectorized=True,
            rng=seed,
            **options,
        )
    return function.log_error


TARGET = Target(
    name="scipy", space=SPACE, run=run, seconds=lambda n: evaluations(n) / EVALUATIONS_A_SECOND
)
