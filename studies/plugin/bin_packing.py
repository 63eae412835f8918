"""A package that registers a problem and a solver, as the built-in ones do."""

import random

import tuner

CAPACITY = 100


def read(path):
    """An instance file lists the items' sizes."""
    return [int(word) for word in path.read_text().split()]


def noisy_fit(sizes, params, seed, effort):
    """Pack the items largest first, with noise on their order, and keep the best packing."""
    rng = random.Random(seed)
    best = None
    for _ in range(effort.evals or 1):
        bins = []
        for size in sorted(sizes, key=lambda size: -size * (1 + params["noise"] * rng.random())):
            roomy = [items for items in bins if sum(items) + size <= CAPACITY]
            if not roomy:
                bins.append([size])
            else:
                (max if params["fit"] == "tightest" else min)(roomy, key=sum).append(size)
        best = min(best or bins, bins, key=len)
    return tuner.Solution(cost=len(best), solution=best, lower_bound=-(-sum(sizes) // CAPACITY))


SOLVERS = [
    tuner.Solver(
        problem=tuner.Problem(name="bin-packing", read=read),
        name="noisy-fit",
        aliases=("best",),
        summary="Greedy packing in a noisy order",
        space=tuner.Space(
            [
                tuner.Real("noise", 0, 10, step=0.1, default=5),
                tuner.Categorical("fit", ["tightest", "loosest"], default="loosest"),
            ]
        ),
        solve=noisy_fit,
        default_evals=5,
    )
]
