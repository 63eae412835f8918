"""Local search for 3-SAT. Its cost is run time, counted in flips so that it repeats exactly."""

import numpy as np
from numba import njit

from benchmarks.tuners.targets.base import Target, instances
from tuner import Categorical, Integer, Real, Space

RULES = ["walk", "polynomial", "exponential"]
CUTOFF, FLIPS_A_SECOND = 10, 1000


@instances
def formula(rng):
    """Literal 2v is variable v, and 2v + 1 its negation. A hidden assignment satisfies it."""
    variables = rng.integers(80, 161)
    count = int(4.2 * variables)
    chosen = np.argsort(rng.random((count, variables)), axis=1)[:, :3]
    signs = rng.integers(2, size=(20 * count, 3))
    true = (signs == 0).sum(axis=1)
    # Clauses with several true literals are thinned out, or they would give the answer away.
    signs = signs[(true > 0) & (rng.random(len(signs)) < 0.7**true)][:count]
    clauses = 2 * chosen + signs
    order = np.argsort(clauses.ravel(), kind="stable")
    return (
        clauses,
        order // 3,
        np.searchsorted(clauses.ravel()[order], np.arange(2 * variables + 1)),
    )


@njit(cache=True)
def flips_needed(clauses, holders, starts, seed, rule, noise, base, offset, tenure, restart):
    np.random.seed(seed)
    variables, weights = len(starts) // 2, np.zeros(3)
    breaks = np.arange(100.0)
    weight_of = (offset + breaks) ** -base if rule == 1 else base**-breaks
    flipped, value = np.full(variables, -1000), np.zeros(variables, np.int64)
    true, false, place = np.zeros((3, len(clauses)), np.int64)
    unsatisfied = 0
    for flip in range(CUTOFF * FLIPS_A_SECOND):
        if flip % restart == 0:
            value, unsatisfied = np.random.randint(0, 2, variables), 0
            for clause in range(len(clauses)):
                true[clause] = 0
                for literal in clauses[clause]:
                    true[clause] += value[literal // 2] == literal % 2
                if true[clause] == 0:
                    false[unsatisfied], place[clause] = clause, unsatisfied
                    unsatisfied += 1
        if unsatisfied == 0:
            return flip + 1
        clause = false[np.random.randint(unsatisfied)]
        for side in range(3):
            other, broken = clauses[clause, side] ^ 1, 0
            for at in range(starts[other], starts[other + 1]):
                broken += true[holders[at]] == 1
            weights[side] = weight_of[broken] * (
                1e-9 if flip - flipped[other // 2] <= tenure else 1
            )
        left = np.random.random() * (weights[0] + weights[1] + weights[2])
        side = int(left > weights[0]) + int(left > weights[0] + weights[1])
        if rule == 0 and weights[side] < 1 and np.random.random() < noise:
            side = np.random.randint(3)
        literal = clauses[clause, side]
        value[literal // 2], flipped[literal // 2] = literal % 2, flip
        for at in range(starts[literal], starts[literal + 1]):
            true[holders[at]] += 1
            if true[holders[at]] == 1:
                unsatisfied -= 1
                false[place[holders[at]]] = false[unsatisfied]
                place[false[unsatisfied]] = place[holders[at]]
        for at in range(starts[literal ^ 1], starts[(literal ^ 1) + 1]):
            true[holders[at]] -= 1
            if true[holders[at]] == 0:
                false[unsatisfied], place[holders[at]] = holders[at], unsatisfied
                unsatisfied += 1
    return CUTOFF * FLIPS_A_SECOND


def run(p, number, seed):
    rule = RULES.index(p["rule"]), p.get("noise", 0.0), p.get("base", 100.0), p.get("offset", 1.0)
    return flips_needed(*formula(number), seed, *rule, p["tenure"], p["restart"]) / FLIPS_A_SECOND


SPACE = Space(
    [
        Categorical("rule", RULES, default="walk"),
        Real("noise", 0, 1, when="rule == 'walk'", default=0.2),
        Real("base", 1, 10, when="rule != 'walk'"),
        Real("offset", 0.1, 5, log=True, when="rule == 'polynomial'"),
        Integer("tenure", 0, 30, default=0),
        Integer("restart", 50, 10_000, log=True, default=1000),
    ]
)
TARGET = Target(name="sat", space=SPACE, run=run, cutoff=CUTOFF, test=800)
