"""`milp`: the start of `best`, then HiGHS on a model of the sequences that are better still.

``copies`` is the paper's model: a binary puts one copy at one position, and others choose the
largest deviation among its possible values. ``windows`` is ours, and only asks for a better
sequence, again and again: a binary puts a symbol at a position, and every stretch of the cycle
holds as many of its copies as gaps within the window allow.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
from highspy import Highs
from numpy.typing import NDArray

from tuner_solvers.highs import add_binaries, add_row, add_sum, affords_a_node, new_model, optimise
from tuner_solvers.mrtp.best import squeeze_from_even_starts
from tuner_solvers.mrtp.cost import gaps_below, lower_bound
from tuner_solvers.mrtp.search import best_deviation
from tuner_solvers.rtvp.formulation import sequence_from
from tuner_solvers.rtvp.incumbent import check_size
from tuner_solvers.rtvp.search import Search
from tuner_solvers.rtvp.sequences import evaluate_whole
from tuner_solvers.stopping import remaining, stage

MOST_COPIES = 200
EVALS_PER_NODE = 100_000

_START = {"patience": 100, "start": 0.3, "temperature": 0.2}
_SHARE_OF_EFFORT, _MOST_START_EVALS = 0.1, 2e6
# For each symbol with several copies, the binaries at [copy, position].
_Takes = list[NDArray[np.int64]]


def solve_milp(search: Search, params: Mapping[str, Any]) -> Fraction:
    check_size(search, "milp", MOST_COPIES)
    budget, bound = search.budget, lower_bound(search.demands.tolist())
    with stage(budget, remaining(budget).times(_SHARE_OF_EFFORT).capped(_MOST_START_EVALS)):
        squeeze_from_even_starts(search, _START)
    repeated = search.demands[search.demands > 1].tolist()
    while (to_beat := best_deviation(search)) > bound and affords_a_node(budget, EVALS_PER_NODE):
        highs, values = new_model(), [bound]
        if params["model"] == "copies":
            takes, values = _copies_model(highs, repeated, search.length, bound, to_beat)
        else:
            takes = _windows_model(highs, repeated, search.length, to_beat)
        least = int(len(repeated) == len(search.demands))
        for position in range(search.length):
            add_sum(highs, *((each[:, position], 1) for each in takes), low=least, high=1)
        add_row(highs, takes[-1][0, :1], 1, 1, 1)  # some rotation starts with this symbol
        result = optimise(highs, budget, search.random, EVALS_PER_NODE, {})
        bound = values[result.bound] if result.bound < len(values) else to_beat
        if result.values is None:
            break
        taken = np.array([result.values[each].sum(axis=0) for each in takes]) > 0.5
        budget.evals -= 1
        evaluate_whole(search, sequence_from(taken).astype(np.uint32), False)
    return bound


def _windows_model(highs: Highs, demands: list[int], length: int, to_beat: Fraction) -> _Takes:
    takes = add_binaries(highs, np.zeros((len(demands), length)))
    for demand, row in zip(demands, takes, strict=True):
        gaps, twice_round = gaps_below(to_beat, length, demand), np.tile(row, 2)
        add_row(highs, row, 1, demand, demand)
        for position in range(length):
            add_row(highs, twice_round[position : position + gaps[0]], 1, high=1)
            add_row(highs, twice_round[position : position + gaps[-1]], 1, low=1)
    return list(takes[:, None])


def _copies_model(
    highs: Highs, demands: list[int], length: int, least: Fraction, to_beat: Fraction
) -> tuple[_Takes, list[Fraction]]:
    """Also gives the possible deviations, of which the objective is an index."""
    deviations = {
        abs(gap - Fraction(length, demand))
        for demand in demands
        for gap in gaps_below(to_beat, length, demand)
    }
    values, places = sorted(v for v in deviations if v >= least), np.arange(length)
    chosen = add_binaries(highs, np.arange(len(values)))
    add_row(highs, chosen, 1, 1, 1)
    takes = []
    for demand in demands:
        ideal, earliest = Fraction(length, demand), np.arange(demand)[:, None]
        allowed = (earliest <= places) & (places <= earliest + length - demand)
        takes.append(copies := add_binaries(highs, np.zeros((demand, length)), allowed))
        shortest = np.array([max(math.ceil(ideal - value), 1) for value in values])
        longest = np.array([math.floor(ideal + value) for value in values])
        for number, (copy, following) in enumerate(pairwise([*copies, copies[0]]), start=1):
            gap, wrap = ((following, places), (copy, -places)), length * (number == demand)
            add_row(highs, copy, 1, 1, 1)
            add_sum(highs, *gap, (chosen, -shortest), low=-wrap)
            add_sum(highs, *gap, (chosen, -longest), high=-wrap)
    return takes, values
