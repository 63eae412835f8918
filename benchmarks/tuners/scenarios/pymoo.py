"""pymoo's genetic algorithm or its differential evolution, for a fixed number of evaluations."""

from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM

from benchmarks.tuners.scenarios.functions import Function, draw_problem
from benchmarks.tuners.targets.base import Target, instances
from tuner import Categorical, Integer, Real, Space

EVALUATIONS = 200
_GA, _DE = 'algorithm == "ga"', 'algorithm == "de"'
_VARIANTS = [f"DE/{base}/1/{kind}" for base in ("best", "rand") for kind in ("bin", "exp")]

SPACE = Space(
    [
        Categorical("algorithm", ["ga", "de"], default="ga"),
        Integer("pop_size", 12, 150, log=True, default=100),
        Real("crossover_prob", 0, 1, default=0.9, when=_GA),
        Real("crossover_prob_var", 0.1, 1, default=0.5, when=_GA),
        Real("crossover_eta", 1, 50, log=True, default=15, when=_GA),
        Real("mutation_prob", 0.05, 1, default=0.9, when=_GA),
        Real("mutation_eta", 1, 50, log=True, default=20, when=_GA),
        Categorical("variant", _VARIANTS, default="DE/best/1/bin", when=_DE),
        Real("F", 0.05, 1.5, default=0.5, when=_DE),
        Real("CR", 0, 1, default=0.2, when=_DE),
    ]
)


@instances
def problem(rng):
    return draw_problem(rng, int(rng.integers(2, 5)))


class Wrapped(Problem):
    def __init__(self, function):
        super().__init__(n_var=function.dimensions, n_obj=1, xl=-5.0, xu=5.0)
        self._function = function

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = self._function(x)


def algorithm_of(params):
    if params["algorithm"] == "de":
        return DE(**{name: params[name] for name in ("pop_size", "variant", "F", "CR")})
    crossover = {name: params[f"crossover_{name}"] for name in ("prob", "prob_var", "eta")}
    mutation = {name: params[f"mutation_{name}"] for name in ("prob", "eta")}
    return GA(params["pop_size"], crossover=SBX(**crossover), mutation=PM(**mutation))


def run(params, instance, seed, report=None):
    function, algorithm = Function(problem(instance), EVALUATIONS, report), algorithm_of(params)
    algorithm.setup(Wrapped(function), termination=("n_eval", EVALUATIONS), seed=seed).run()
    return function.log_error


TARGET = Target(name="pymoo", space=SPACE, run=run, seconds=lambda _: 1.0)
