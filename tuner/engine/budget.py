"""A study's plan: its phases, and each one's share of the budget."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence, Sized
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import NamedTuple

from tuner.errors import InputError
from tuner.methods import (
    FINAL_SHARE,
    RULE_PHASE,
    Task,
    default_runs_of,
    final_runs,
    minimum_runs_of,
    parse_chain,
)
from tuner.study import Study

# The study's totals of runs, wall time and solver time at which to stop.
Limits = tuple[float, float, float]


class Spent(NamedTuple):
    """What the tuning has used so far.

    It follows from the stored runs alone, so a replay sees the same figures.
    """

    runs: int = 0
    wall_time: float = 0.0
    solver_time: float = 0.0


@dataclass(frozen=True)
class Step:
    """A method, and the study's totals at which it stops. What one leaves, the next may use.

    The step that `ends_chain` has no next, so it spends what is left on confirming the winner.
    """

    method: str
    runs: int | None = None
    wall_time: float | None = None
    solver_time: float | None = None
    ends_chain: bool = False

    @property
    def limits(self) -> Limits:
        return self.runs or math.inf, self.wall_time or math.inf, self.solver_time or math.inf


def minimum_runs(methods: Sequence[str], task: Task) -> list[int]:
    """Each method's smallest budget. It is never more than trying every configuration takes.

    The first method's covers the starts too.
    """
    everything, later = task.configurations * task.trial_size, replace(task, starts=())
    return [
        int(min(minimum_runs_of(name, later if place else task), everything))
        for place, name in enumerate(methods)
    ]


def make_plan(study: Study, task: Task, borrowed: int = 0) -> list[Step]:
    """The last starts may be `borrowed` from sources. The budget need not cover those."""
    methods = [*parse_chain(study.method), *[RULE_PHASE.name] * bool(study.per)]
    least = minimum_runs(methods, task)
    totals: Sequence[int | None] = [None] * len(methods)
    if study.budget is not None:
        if study.budget < sum(least) and borrowed:  # their runs may come with them
            task = replace(task, starts=task.starts[:-borrowed])
            least = minimum_runs(methods, task)
        if study.budget < sum(least):
            auto_fits = minimum_runs(["auto"], task)[0] <= study.budget and not study.per
            chain = study.method + " with per" * bool(study.per)
            need = "for this space and these instances"
            if study.initial and least != minimum_runs(methods, replace(task, starts=())):
                need = f"to try the {len(task.starts)} default and initial configurations"
            raise InputError(
                f"a budget of {study.budget} runs is too small: {chain} needs at least "
                f"{sum(least)} {need}. Raise the budget"
                + (", or use --method auto" if auto_fits else ""),
                key=("budget",),
            )
        totals = list(accumulate(_shares(study.budget, least)))
    elif study.wall_time is None and study.solver_time is None:
        usual = [default_runs_of(name, task) for name in methods]
        totals = list(accumulate(map(max, usual, least)))

    def share(seconds: float | None, step: int) -> float | None:
        return seconds and seconds * (step + 1) / len(methods)

    return _chain(
        Step(method, totals[step], share(study.wall_time, step), share(study.solver_time, step))
        for step, method in enumerate(methods)
    )


def extend_plan(plan: list[Step], budget: int, spent: int, study: Study, task: Task) -> list[Step]:
    """The plan with steps for a larger budget. They start from all that is known by then."""
    planned = max(spent, plan[-1].runs or 0)
    if budget < planned:
        raise InputError(f"the study's budget is {planned} runs already, and can only be raised")
    if budget == planned:
        return plan
    if plan[-1].runs is None:  # only time was limited, and now runs are too
        plan = [replace(step, runs=budget) for step in plan]
    methods = [RULE_PHASE.name] if study.per else parse_chain(study.method)
    least = minimum_runs(methods, replace(task, starts=()))
    if budget - planned < sum(least):
        methods, least = methods[-1:], [0]
    totals = accumulate(_shares(budget - planned, least))
    return plan + _chain(Step(m, planned + total) for m, total in zip(methods, totals, strict=True))


def _chain(steps: Iterable[Step]) -> list[Step]:
    *earlier, last = steps
    if earlier and last.method == RULE_PHASE.name:  # it starts from a confirmed winner
        earlier = _chain(earlier)
    return [*earlier, replace(last, ends_chain=True)]


def _shares(budget: int, least: Sequence[int]) -> list[int]:
    """Parts of a budget, as equal as each one's minimum allows."""
    shares = [0] * len(least)
    neediest_first = sorted(range(len(least)), key=lambda step: -least[step])
    for served, step in enumerate(neediest_first):
        shares[step] = max(least[step], (budget - sum(shares)) // (len(least) - served))
    return shares


class PhaseBudget:
    """What is left of one phase's budget.

    `stop_at` and `patience` may lower the step's limits, and a race may keep a share.

    Attributes:
        is_reserved: Whether the final race's share is being kept back.
    """

    def __init__(
        self, step: Step, before: Spent, received: Callable[[], Spent], pending: Sized
    ) -> None:
        self.before, self._received, self._pending = before, received, pending
        self._limits = self._before_race = step.limits
        self.is_reserved = False

    def _spent(self) -> Spent:
        """Pending runs count as runs, but their time is not known yet."""
        runs, wall_time, solver_time = self._received()
        return Spent(runs + len(self._pending), wall_time, solver_time)

    @property
    def runs_made(self) -> int:
        return self._spent().runs - self.before.runs

    @property
    def runs_left(self) -> float:
        return self._in_force[0] - self._spent().runs

    @property
    def expected_runs_left(self) -> float:
        return self._expected_runs_until(self._in_force)

    @property
    def expected_runs_before_race(self) -> float:
        return self._expected_runs_until(self._before_race)

    @property
    def progress(self) -> float:
        totals = zip(self.before, self._spent(), self._in_force, strict=True)
        return max(
            (now - old) / (limit - old) if now < limit else 1.0 for old, now, limit in totals
        )

    def plan_race(self, *, least_runs: int, all_runs: float) -> None:
        """Work out where the search must end to leave the final race its share.

        The search keeps `all_runs`, which try the whole space, if the budget has that many.
        Otherwise it keeps at least `least_runs`.
        """
        runs, wall_time, solver_time = (
            limit - FINAL_SHARE * (limit - old) if math.isfinite(limit) else limit
            for old, limit in zip(self.before, self._limits, strict=True)
        )
        if math.isfinite(total := self._limits[0] - self.before.runs):
            needed = all_runs if all_runs <= total else least_runs
            runs = self._limits[0] - int(max(0, min(final_runs(total), total - needed)))
        self._before_race = runs, wall_time, solver_time

    def end_within(self, runs: int) -> None:
        most, wall_time, solver_time = self._limits
        self._limits = min(most, self._spent().runs + runs), wall_time, solver_time
        self.is_reserved = False

    @property
    def _in_force(self) -> Limits:
        return self._before_race if self.is_reserved else self._limits

    def _expected_runs_until(self, limits: Limits) -> float:
        """Limits in seconds count by the mean time of the study's runs so far."""
        runs, *seconds = self._received()
        times = zip(seconds, limits[1:], strict=True)
        left = min([limits[0] - runs, *(runs * (end / now - 1) for now, end in times if now)])
        return max(0, left - len(self._pending))
