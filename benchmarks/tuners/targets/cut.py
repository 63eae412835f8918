"""Tabu search for the maximum cut. Costs are negative, and it fails when every move is tabu."""

import numpy as np
from numba import njit

from benchmarks.tuners.targets.base import Target, instances
from tuner import Categorical, Integer, Real, Space

STEPS = 1500


@instances
def graph(rng):
    size = rng.integers(120, 321)
    weights = np.triu(
        rng.integers(-10, 11, (size, size)) * (rng.random((size, size)) < 6 / size), 1
    )
    return (weights + weights.T).astype(np.int32)


@njit(cache=True)
def flip(weights, side, gain, vertex):
    change, side[vertex] = gain[vertex], -side[vertex]
    twice = np.int32(2 * side[vertex])
    for other in range(len(side)):
        gain[other] += twice * side[other] * weights[vertex, other]
    gain[vertex] = -change
    return change


@njit(cache=True)
def largest_cut(weights, seed, steps, tenure, spread, aspiration, patience, kick, walk):
    np.random.seed(seed)
    size = len(weights)
    side, gain = np.ones(size, np.int32), weights.sum(axis=1).astype(np.int32)
    free_at, cut, best, last_gain = np.zeros(size, np.int32), 0, 0, 0
    for step in range(steps):
        if step - last_gain > patience:
            last_gain = step
            for _ in range(int(kick * size)):
                cut += flip(weights, side, gain, np.random.randint(size))
        pick, top, record = -1, -(10**6), best - cut if aspiration else 10**6
        for vertex in range(size):
            if gain[vertex] > top and (free_at[vertex] <= step or gain[vertex] > record):
                pick, top = vertex, gain[vertex]
        if pick < 0:
            return np.nan
        if np.random.random() < walk:
            pick = np.random.randint(size)
        cut += flip(weights, side, gain, pick)
        free_at[pick] = step + tenure + np.random.randint(spread + 1)
        if cut > best:
            best, last_gain = cut, step
    return float(best)


def run(p, number, seed, effort=1):
    tabu = p["tenure"], p["spread"], p["aspiration"] == "yes"
    escape = p.get("patience", STEPS), p.get("kick", 0.0), p["walk"]
    return -largest_cut(graph(number), seed, int(effort * STEPS), *tabu, *escape)


SPACE = Space(
    [
        Integer("tenure", 1, 250, default=7),
        Integer("spread", 0, 150, default=0),
        Categorical("aspiration", ["yes", "no"], default="yes"),
        Real("walk", 0.001, 0.5, log=True, default=0.01),
        Categorical("kicks", ["no", "yes"], default="no"),
        Integer("patience", 10, 1000, log=True, when="kicks == 'yes'"),
        Real("kick", 0.01, 0.5, log=True, when="kicks == 'yes'"),
    ]
)
TARGET = Target(name="cut", space=SPACE, run=run)
