"""Noticing, from a study's other runs, a number that a solver gives when it has no solution."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field

from tuner.records import Request, Result
from tuner.targets import UNSOLVED

# A lead of this share of the larger cost is a factor of ten, or a change of sign.
_FAR_AHEAD = 0.9
_LEAST_OTHER_RUNS, _LEAST_TRIALS = 3, 3


@dataclass
class _Lead:
    """An instance's best cost. `unsolved` has the trial of each unsolved run that gave it."""

    cost: float = math.inf
    next_cost: float = math.inf
    runs: int = 0
    is_real: bool = False
    unsolved: dict[int, int] = field(default_factory=dict)

    @property
    def is_suspect(self) -> bool:
        if self.is_real or self.runs - len(self.unsolved) < _LEAST_OTHER_RUNS:
            return False
        return self.next_cost - self.cost > _FAR_AHEAD * max(abs(self.cost), abs(self.next_cost))


class PlaceholderWatch:
    """A placeholder that could win is far ahead of all real costs, and is always the same."""

    def __init__(self, *, maximize: bool) -> None:
        self._sign = -1 if maximize else 1
        self._leads: defaultdict[int, _Lead] = defaultdict(_Lead)

    def exposed_by(self, number: int, request: Request, result: Result) -> dict[int, str]:
        """Take in a run. Returns the runs whose cost is now seen to be a placeholder, and why."""
        if not result.solved or result.cost is None:
            return {}
        lead, cost = self._leads[request.pair.instance], self._sign * result.cost
        lead.runs += 1
        if cost < lead.cost:
            lead.cost, lead.next_cost, lead.is_real, lead.unsolved = cost, lead.cost, False, {}
        if cost > lead.cost:
            lead.next_cost = min(lead.next_cost, cost)
        elif result.message == UNSOLVED:
            lead.unsolved[number] = request.trial
        else:
            lead.is_real = True
        if not lead.is_suspect:
            return {}
        alike = [e for e in self._leads.values() if e.cost == lead.cost and not e.is_real]
        if len(alike) == 1 and len(set(lead.unsolved.values())) < _LEAST_TRIALS:
            return {}
        why = (
            f"unsolved runs keep giving the cost {self._sign * lead.cost:g}, while the best other "
            f"cost on one instance is {self._sign * lead.next_cost:g}, so it may be a placeholder"
        )
        return {run: why for each in alike for run in each.unsolved}
