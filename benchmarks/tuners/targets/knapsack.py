"""A genetic algorithm for knapsacks with five limits. It fails if it finds nothing feasible."""

import numpy as np
from numba import njit

from benchmarks.tuners.targets.base import Target, instances
from tuner import Categorical, Integer, Real, Space

CROSSOVERS = ["none", "one-point", "uniform"]
CHILDREN = 1500


@instances
def items(rng):
    weights = rng.uniform(1, 100, (rng.integers(60, 121), 5))
    profits = (weights.mean(axis=1) + rng.uniform(0, 50, len(weights))) * 10 ** rng.uniform(0, 1)
    return profits, weights / (weights.sum(axis=0) * rng.uniform(0.2, 0.5))


@njit(cache=True)
def assess(genes, profits, weights, load):
    """The profit, and how far the limits are passed."""
    profit, excess, load[:] = 0.0, 0.0, 0.0
    for item in range(len(genes)):
        profit += genes[item] * profits[item]
        for limit in range(5):
            load[limit] += genes[item] * weights[item, limit]
    for limit in range(5):
        excess += max(0.0, load[limit] - 1)
    return profit, excess


@njit(cache=True)
def select(fitness, tournament):
    winner = np.random.randint(len(fitness))
    for _ in range(tournament - 1):
        rival = np.random.randint(len(fitness))
        winner = rival if fitness[rival] > fitness[winner] else winner
    return winner


@njit(cache=True)
def breed(profits, weights, seed, size, density, tournament, crossover, rate, mutation, penalty):
    np.random.seed(seed)
    length, load, best, price = len(profits), np.zeros(5), -1.0, penalty * profits.sum()
    population, fitness = np.zeros((size, length), np.uint8), np.full(size, -np.inf)
    for step in range(CHILDREN):
        if step < size:
            child = (np.random.random(length) < density).astype(np.uint8)
        else:
            child, mate = (
                population[select(fitness, tournament)].copy(),
                select(fitness, tournament),
            )
            if crossover and np.random.random() < rate:
                cut, mask = np.random.randint(length), np.random.randint(2**62)
                for gene in range(length):
                    if gene > cut if crossover == 1 else mask >> (gene + cut) % 62 & 1:
                        child[gene] = population[mate, gene]
            for _ in range(np.random.poisson(mutation)):
                child[np.random.randint(length)] ^= 1
        profit, excess = assess(child, profits, weights, load)
        best = max(best, profit) if excess == 0 else best
        worst = fitness.argmin()
        if profit - price * excess > fitness[worst]:
            population[worst], fitness[worst] = child, profit - price * excess
    return best if best >= 0 else np.nan


def run(p, number, seed):
    parents = p["size"], p["density"], p["tournament"]
    variation = CROSSOVERS.index(p["crossover"]), p.get("rate", 0.0), p["mutation"]
    return -breed(*items(number), seed, *parents, *variation, p["penalty"])


SPACE = Space(
    [
        Integer("size", 2, 200, log=True, default=100),
        Real("density", 0.05, 0.8, default=0.5),
        Integer("tournament", 1, 10, default=2),
        Categorical("crossover", CROSSOVERS, default="one-point"),
        Real("rate", 0, 1, default=0.8, when="crossover != 'none'"),
        Real("mutation", 0.1, 15, log=True, default=1),
        Real("penalty", 0.01, 100, log=True, default=10),
    ]
)
TARGET = Target(name="knapsack", space=SPACE, run=run)
