"""Differential evolution behind 36 parameters, of which 8 matter. Its cost is a log error."""

import numpy as np
from numba import njit

from benchmarks.tuners.targets.base import Target, instances
from tuner import Categorical, Integer, Ordinal, Real, Space

BASES = ["random", "best", "towards-best"]
EVALUATIONS = 2000


@instances
def landscape(rng):
    """A rotated, stretched bowl with ripples."""
    size = rng.integers(6, 13)
    axes = np.linalg.qr(rng.normal(size=(size, size)))[0] * np.geomspace(
        1, rng.uniform(2, 10), size
    )
    return np.ascontiguousarray(axes.T), rng.uniform(-3, 3, size), rng.uniform(0, 0.5)


@njit(cache=True)
def height(point, axes, centre, ripple):
    total = 0.0
    for row in range(len(point)):
        along = 0.0
        for column in range(len(point)):
            along += axes[row, column] * (point[column] - centre[column])
        total += along * along + ripple * abs(along - np.rint(along))
    return total


@njit(cache=True)
def evolve(
    axes, centre, ripple, seed, evals, size, base, scale, dither, crossover, in_blocks, pull
):
    np.random.seed(seed)
    length = len(centre)
    points = np.random.uniform(-5, 5, (size, length))
    heights = np.array([height(point, axes, centre, ripple) for point in points])
    trial, best = np.empty(length), heights.argmin()
    for step in range(evals - size):
        own, start = step % size, np.random.randint(length)
        a, b, c = np.random.randint(size), np.random.randint(size), np.random.randint(size)
        factor, crossing = scale + dither * (np.random.random() - 0.5), True
        for offset in range(length):
            j = (start + offset) % length
            origin = points[a if base == 0 else best, j]
            if base == 2:
                origin = points[own, j] + pull * (origin - points[own, j])
            trial[j] = (
                origin + factor * (points[b, j] - points[c, j]) if crossing else points[own, j]
            )
            crossing = (crossing or not in_blocks) and np.random.random() < crossover
        found = height(trial, axes, centre, ripple)
        if found <= heights[own]:
            best = own if found < heights[best] else best
            points[own], heights[own] = trial, found
    return np.log10(heights[best] + 1e-12)


def run(p, number, seed, effort=1):
    mutation = BASES.index(p["base"]), p["scale"], p.get("dither", 0.0)
    crossover = p["crossover"], p["mixing"] == "blocks", p.get("pull", 0.0)
    return evolve(
        *landscape(number), seed, int(effort * EVALUATIONS), p["size"], *mutation, *crossover
    )


def inert(number):
    """Four options of a component that has no effect on the result."""
    on = f"tool{number} != 'off'"
    return [
        Categorical(f"tool{number}", ["off", "basic", "full"], default="basic"),
        Real(f"share{number}", 0, 1, default=0.5, when=on),
        Integer(f"buffer{number}", 1, 4096, log=True, default=64),
        Ordinal(f"detail{number}", ["low", "medium", "high"], default="low", when=on),
    ]


PARAMETERS = [
    Integer("size", 4, 200, log=True, default=50),
    Categorical("base", BASES, default="random"),
    Real("scale", 0.05, 1.5, default=0.8),
    Categorical("dithered", ["no", "yes"], default="no"),
    Real("dither", 0, 1, when="dithered == 'yes'"),
    Real("crossover", 0, 1, default=0.9),
    Categorical("mixing", ["uniform", "blocks"], default="uniform"),
    Real("pull", 0, 1, when="base == 'towards-best'"),
    *(parameter for number in range(7) for parameter in inert(number)),
]
SHUFFLED = [PARAMETERS[index] for index in np.random.default_rng(1).permutation(len(PARAMETERS))]
TARGET = Target(name="evolution", space=Space(SHUFFLED), run=run)
