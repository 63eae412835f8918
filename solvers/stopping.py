"""When a kernel stops: out of evaluations, out of time, at its target cost, or on Ctrl-C.

Whenever it reads the clock, it also reports its best cost.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, Protocol, cast

import numpy as np
from numba import types

from tuner.errors import InputError
from tuner.plugin import Effort
from tuner_solvers.bits import instruction
from tuner_solvers.compiling import helper

# More steps than any run takes.
FOR_EVER = 2**62

_LARGEST = 2**63 - 1
# A step is a few nanoseconds of work. Reading the clock takes the GIL, so a run without a
# deadline reads it only as often as Ctrl-C needs.
_STEPS_BETWEEN_TIMED_CHECKS = 2**14
_STEPS_BETWEEN_UNTIMED_CHECKS = 2**20
# For a curve, checks begin close together, and each interval is longer than the last by a share.
_FIRST_TIMED_STEPS, _FIRST_SHARE, _GROWTH = 256, 0.002, 6
_REPORT_GROWTH = 1.04

# Takes the evaluations and the budget's best cost.
_listener: ContextVar[Callable[[int, int], None] | None] = ContextVar("listener", default=None)


class Budget(Protocol):
    """What a run may still spend: a NumPy record that kernels change in place.

    `stopped` says that the time is up or the target met, even before the first evaluation.
    `clock` is the time when it was last read.
    """

    evals: int
    max_evals: int
    best_cost: int
    target_cost: int
    deadline: float
    clock: float
    steps_until_check: int
    steps_between_checks: int
    most_steps_between_checks: int
    is_reported: int
    stopped: int


_FIELDS = [
    (name, np.float64 if name in ("deadline", "clock") else np.int64)
    for name in Budget.__annotations__
]
_RECORD = np.dtype((np.record, _FIELDS), align=True)


def new_budget(effort: Effort, *, started: float, target_cost: int) -> Budget:
    """The budget of a run that began at `started`, by `time.perf_counter`."""
    if effort.evals is not None and effort.evals < 1:
        raise InputError(f"a run needs at least 1 evaluation, not {effort.evals}")
    max_evals = _LARGEST if effort.evals is None else min(effort.evals, _LARGEST)
    if effort.seconds is None:
        deadline, steps = math.inf, _STEPS_BETWEEN_UNTIMED_CHECKS
    else:
        deadline, steps = started + effort.seconds, _STEPS_BETWEEN_TIMED_CHECKS
    fields = (0, max_evals, _LARGEST, target_cost, deadline, started, steps, steps, steps, 0, 0)
    return cast(Budget, np.array([fields], _RECORD)[0])


@contextmanager
def reporting(
    budget: Budget, effort: Effort, cost_of: Callable[[float], float] = float
) -> Iterator[None]:
    """Inside, the run reports its curve if that is wanted. `cost_of` converts `budget.best_cost`.

    The kernels' loops do no more for it, and with counted effort the curve is repeatable.
    """
    if (report := effort.report) is None:
        yield
        return
    started, due, is_counted = float(budget.clock), 0.0, effort.evals is not None

    def listen(evals: int, best: int) -> None:
        nonlocal due
        if (spent := evals if is_counted else time.perf_counter() - started) > due:
            due = _REPORT_GROWTH * spent
            report(spent, cost_of(math.inf if best == _LARGEST else best))

    first = _FIRST_TIMED_STEPS if effort.evals is None else _GROWTH + _FIRST_SHARE * effort.evals
    steps = min(first, budget.steps_between_checks)
    budget.steps_until_check, budget.steps_between_checks, budget.is_reported = 1, int(steps), 1
    token = _listener.set(listen)
    try:
        yield
    finally:
        _listener.reset(token)


def check_in(evals: int, best: int, is_reported: int) -> float:
    """Kernels call this by name. It returns the time."""
    if is_reported and (listen := _listener.get()):
        listen(evals, best)
    return time.perf_counter()


class Allowance(NamedTuple):
    """An amount of effort. What is not limited is infinite."""

    evals: float
    seconds: float

    def times(self, share: float) -> Allowance:
        return Allowance(self.evals * share, self.seconds * share)

    def capped(self, evals: float) -> Allowance:
        return Allowance(min(self.evals, evals), self.seconds)


def remaining(budget: Budget) -> Allowance:
    evals = math.inf if budget.max_evals == _LARGEST else float(budget.max_evals - budget.evals)
    return Allowance(evals, budget.deadline - time.perf_counter())


@contextmanager
def stage(budget: Budget, allowance: Allowance) -> Iterator[None]:
    """Inside, the budget is exhausted as soon as this much of it is spent."""
    max_evals, deadline, stopped = int(budget.max_evals), budget.deadline, budget.stopped
    if allowance.evals < max_evals - int(budget.evals):
        budget.max_evals = budget.evals + max(1, math.ceil(allowance.evals))
    budget.deadline = min(deadline, time.perf_counter() + allowance.seconds)
    yield
    budget.max_evals, budget.deadline, budget.stopped = max_evals, deadline, stopped
    if budget.best_cost <= budget.target_cost or time.perf_counter() >= deadline:
        _stop(budget)


def aim_for(budget: Budget, bound: int) -> None:
    """End the run at a cost that has been proven to be the least possible."""
    budget.target_cost = max(budget.target_cost, bound)
    if budget.best_cost <= budget.target_cost:
        _stop(budget)


@helper
def exhausted(budget: Budget) -> bool:
    """Whether the run must end, for any reason."""
    return budget.evals >= budget.max_evals


@helper
def spend(budget: Budget, evals: int, steps: int) -> None:
    """Count evaluations and the work they took. Every loop that can last must call this."""
    budget.evals += evals
    budget.steps_until_check -= steps
    if budget.steps_until_check <= 0:
        between = budget.steps_until_check = budget.steps_between_checks
        longer = between + between // _GROWTH
        budget.steps_between_checks = min(longer, budget.most_steps_between_checks)
        budget.clock = _check_in(budget.evals, budget.best_cost, budget.is_reported)
        if budget.clock >= budget.deadline:
            _stop(budget)


@helper
def spend_up_to(budget: Budget, evals: int, steps: int) -> None:
    """`spend` for work that cannot stop halfway, and so may be more than was left."""
    spend(budget, max(0, min(evals, budget.max_evals - budget.evals)), steps)


@helper
def share_spent(budget: Budget, first_eval: int, evals: float, started: float) -> float:
    """Of `evals` evaluations or of the time until the deadline, whichever is further gone."""
    by_clock = (budget.clock - started) / (budget.deadline - started)
    return max((budget.evals - first_eval) / evals, by_clock)


@helper
def improves(budget: Budget, cost: int) -> bool:
    """Note a cost, and say whether it is the best so far. Meeting the target ends the run."""
    if cost >= budget.best_cost:
        return False
    budget.best_cost = cost
    if cost <= budget.target_cost:
        _stop(budget)
    return True


@helper
def _stop(budget: Budget) -> None:
    # Not zero: every run reports a solution, so its first evaluation is always allowed.
    budget.max_evals = budget.stopped = 1


@instruction
def _check_in(_typing: Any, _evals: Any, _best: Any, _is_reported: Any) -> Any:
    """Call `check_in`, and raise what it raises. Python then runs its pending signal handlers too.

    Numba's object mode could do this, but it compiles anew in every process.
    """

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        gil = python.gil_ensure()

        def raise_if_null(result: Any) -> None:
            failed = builder.icmp_unsigned("==", result, result.type(None))
            with builder.if_then(failed, likely=False):
                python.gil_release(gil)
                context.call_conv.return_exc(builder)

        module = python.import_module(context.insert_const_string(builder.module, __name__))
        raise_if_null(module)
        numbers = [python.long_from_longlong(argument) for argument in arguments]
        reading = python.call_method(module, check_in.__name__, numbers)
        for reference in (module, *numbers):
            python.decref(reference)
        raise_if_null(reading)
        now = python.float_as_double(reading)
        python.decref(reading)
        python.gil_release(gil)
        return now

    return types.float64(types.int64, types.int64, types.int64), generate
