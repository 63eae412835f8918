"""Annealing or a noisy descent for graph colouring. Its cost, the conflicts left, is often 0."""

import numpy as np
from numba import njit

from benchmarks.tuners.targets.base import Target, instances
from tuner import Categorical, Real, Space

MOVES, COLOURS = 12_000, 5


@instances
def graph(rng):
    """Each vertex's neighbours, in a graph that can be coloured without conflict."""
    size = rng.integers(60, 161)
    hidden = np.arange(size) % COLOURS
    edges = np.triu(rng.random((size, size)) < rng.uniform(13, 22) / size) & (
        hidden[:, None] != hidden
    )
    ends, neighbours = np.nonzero(edges | edges.T)
    return np.ascontiguousarray(neighbours), np.searchsorted(ends, np.arange(size + 1))


@njit(cache=True)
def conflicts_left(neighbours, starts, seed, anneal, heat, cooling, noise, sideways, focus, greed):
    np.random.seed(seed)
    size = len(starts) - 1
    colour, near = np.random.randint(0, COLOURS, size), np.zeros((size, COLOURS), np.int64)
    twice = 0
    for vertex in range(size):
        for at in range(starts[vertex], starts[vertex + 1]):
            near[vertex, colour[neighbours[at]]] += 1
        twice += near[vertex, colour[vertex]]
    conflicts = best = twice // 2
    factor = cooling ** (1 / MOVES)
    for _ in range(MOVES):
        vertex, heat = np.random.randint(size), heat * factor
        for _ in range(3):
            if near[vertex, colour[vertex]] == 0 and np.random.random() < focus:
                vertex = np.random.randint(size)
        old = colour[vertex]
        new = (old + 1 + np.random.randint(COLOURS - 1)) % COLOURS
        if np.random.random() < greed:
            for other in range(COLOURS):
                new = other if other != old and near[vertex, other] < near[vertex, new] else new
        change = near[vertex, new] - near[vertex, old]
        uphill = np.exp(-change / heat) if anneal else noise
        if change < 0 or np.random.random() < (sideways if change == 0 else uphill):
            colour[vertex], conflicts = new, conflicts + change
            for at in range(starts[vertex], starts[vertex + 1]):
                near[neighbours[at], old] -= 1
                near[neighbours[at], new] += 1
            best = min(best, conflicts)
            if best == 0:
                break
    return float(best)


def run(p, number, seed):
    rule = p["rule"] == "anneal", p.get("heat", 1.0), p.get("cooling", 1.0), p.get("noise", 0.0)
    return conflicts_left(*graph(number), seed, *rule, p["sideways"], p["focus"], p["greed"])


SPACE = Space(
    [
        Categorical("rule", ["anneal", "descend"], default="anneal"),
        Real("heat", 0.01, 100, log=True, default=10, when="rule == 'anneal'"),
        Real("cooling", 0.001, 1, log=True, default=0.01, when="rule == 'anneal'"),
        Real("noise", 0.0001, 0.5, log=True, when="rule == 'descend'"),
        Real("sideways", 0, 1, default=1),
        Real("focus", 0, 1, default=0),
        Real("greed", 0, 1, default=0),
    ]
)
TARGET = Target(name="colouring", space=SPACE, run=run)
