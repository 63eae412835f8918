"""Ant colonies for the travelling salesman, on maps whose sizes differ a thousandfold."""

import numpy as np
from numba import njit

from benchmarks.tuners.targets.base import Target, instances
from tuner import Categorical, Integer, Real, Space

VARIANTS = ["plain", "elitist", "max-min", "colony"]
TOURS = 240


@instances
def distances(rng):
    points = rng.random((rng.integers(30, 46), 2)) * 10 ** rng.uniform(1, 4)
    return np.linalg.norm(points[:, None] - points, axis=2) + np.eye(len(points))


@njit(cache=True)
def build(weights, greed, tour):
    """Order the cities in `tour`, drawing each next one by weight or taking the heaviest."""
    np.random.shuffle(tour)
    for step in range(1, len(tour)):
        row, total, pick = weights[tour[step - 1]], 0.0, step
        for place in range(step, len(tour)):
            total += row[tour[place]]
            if row[tour[place]] > row[tour[pick]]:
                pick = place
        if np.random.random() >= greed:
            left, pick = np.random.random() * total - row[tour[step]], step
            while left > 0 and pick < len(tour) - 1:
                pick += 1
                left -= row[tour[pick]]
        tour[step], tour[pick] = tour[pick], tour[step]


@njit(cache=True)
def deposit(trail, tour, amount):
    for step in range(len(tour)):
        trail[tour[step - 1], tour[step]] += amount
        trail[tour[step], tour[step - 1]] += amount


@njit(cache=True)
def colony(distance, seed, tours, variant, ants, alpha, beta, rho, greed, elite, floor):
    np.random.seed(seed)
    sight, trail = (distance / distance.mean()) ** -beta, np.ones_like(distance)
    tour, best_tour, best = np.arange(len(distance)), np.arange(len(distance)), np.inf
    for _ in range(tours // ants):
        weights = trail**alpha * sight
        trail *= 1 - rho
        for _ in range(ants):
            build(weights, greed, tour)
            length = 0.0
            for step in range(len(tour)):
                length += distance[tour[step - 1], tour[step]]
            if length < best:
                best, best_tour[:] = length, tour
            if variant < 2:
                deposit(trail, tour, best / length)
        deposit(trail, best_tour, elite if variant == 1 else 1.0 * (variant >= 2))
        trail = np.maximum(trail, floor * trail.max())
    return best


def run(p, number, seed, effort=1):
    options = p.get("greed", 0.0), p.get("elite", 0.0), p.get("floor", 1e-9)
    shared = p["ants"], p["alpha"], p["beta"], p["rho"]
    variant = VARIANTS.index(p["variant"])
    return colony(distances(number), seed, int(effort * TOURS), variant, *shared, *options)


SPACE = Space(
    [
        Categorical("variant", VARIANTS, default="plain"),
        Integer("ants", 5, 80, log=True, default=30),
        Real("alpha", 0, 5, default=1),
        Real("beta", 0, 10, default=2),
        Real("rho", 0.01, 0.99, default=0.5),
        Real("greed", 0, 1, when="variant == 'colony'"),
        Real("elite", 1, 100, log=True, when="variant == 'elitist'"),
        Real("floor", 0.0001, 0.5, log=True, when="variant == 'max-min'"),
    ]
)
TARGET = Target(name="ants", space=SPACE, run=run)
