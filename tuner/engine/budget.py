"""Sharing a study's budget among its phases."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import NamedTuple

from tuner.errors import InputError
from tuner.methods.phase import Task
from tuner.methods.registry import RULE_PHASE, default_runs_of, minimum_runs_of, parse_chain
from tuner.study import Study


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
    def limits(self) -> tuple[float, float, float]:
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


def make_plan(study: Study, task: Task) -> list[Step]:
    methods = [*parse_chain(study.method), *[RULE_PHASE.name] * bool(study.per)]
    least = minimum_runs(methods, task)
    totals: Sequence[int | None] = [None] * len(methods)
    if study.budget is not None:
        ends_with_winner = study.warm_start and [*task.starts[-1:]] == [*study.initial[-1:]]
        if study.budget < sum(least) and ends_with_winner:  # its runs may come with it
            task = replace(task, starts=task.starts[:-1])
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
