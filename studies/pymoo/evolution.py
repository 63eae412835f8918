"""pymoo's differential evolution, on shifted and rotated Rastrigin functions."""

import numpy as np
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

EVALUATIONS = 2000


class Rastrigin(Problem):
    def __init__(self, size, seed):
        super().__init__(n_var=size, n_obj=1, xl=-5.0, xu=5.0)
        rng = np.random.default_rng(seed)
        self.optimum = rng.uniform(-4, 4, size)
        self.rotation = np.linalg.qr(rng.normal(size=(size, size)))[0]

    def _evaluate(self, x, out, *args, **kwargs):
        z = (x - self.optimum) @ self.rotation
        out["F"] = np.sum(z**2 + 10 * (1 - np.cos(2 * np.pi * z)), axis=1)


def solve(params, instance, seed):
    problem = Rastrigin(instance["size"], instance["seed"])
    # Whole generations only, so that no population size gets more evaluations.
    generations = EVALUATIONS // params["pop_size"]
    result = minimize(problem, DE(**params), ("n_gen", generations), seed=seed)
    return {"cost": result.F[0], "evaluations": result.algorithm.evaluator.n_eval}
