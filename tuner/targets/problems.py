"""Reading a problem's instances, with the cost that the user chose."""

from __future__ import annotations

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tuner.errors import InputError, located, unknown
from tuner.files import MEGABYTE
from tuner.plugin import Problem, Solver
from tuner.records import Instance
from tuner.targets.registry import installed_problems, solvers_of

# A larger file that is refused is not tried on the other problems.
_LARGEST_GUESSED = MEGABYTE // 4


def chosen_measure(problem: Problem, minimize: str | None) -> str | None:
    """The full name of a measure, which the start of one is enough to give."""
    if minimize is None:
        return next(iter(problem.measures), None)
    if not problem.measures:
        others = [name for name, p in installed_problems().items() if _matching(p, minimize)]
        fix = f"Give --problem {others[0]}" if others else "Leave it out"
        raise InputError(
            f"{problem.name} has only one cost, so minimize does not apply. {fix}",
            key=("minimize",),
        )
    if minimize in problem.measures:
        return minimize
    if len(matches := _matching(problem, minimize)) != 1:
        raise InputError(unknown("measure", minimize, problem.measures), key=("minimize",))
    return matches[0]


def is_timed(problem: Problem, measure: str | None) -> bool:
    """Whether a run's cost is its time to a proof."""
    return problem.exact and measure == "time"


def check_effort(solver: Solver, evals: int | None, time_limit: float | None) -> None:
    """A bad configuration of an exact solver may never end, so many runs need a time limit."""
    if solver.problem.exact:
        refuse_evals(solver, evals)
        if time_limit is None:
            raise InputError(
                f"{solver.name} needs a time limit: the seconds after which a run is given up. "
                "Give one, as in --time-limit 10",
                key=("time_limit",),
            )


def refuse_evals(solver: Solver, evals: int | None) -> None:
    if solver.problem.exact and evals is not None:
        problem = f"{solver.name} counts no evaluations. Give --time-limit in place of --evals"
        raise InputError(problem, key=("evals",))


@dataclass(frozen=True)
class Reader:
    """How a problem's files become instances.

    Attributes:
        maximize: Whether a file that states no sense maximises.
        options: The values of the solver's options that are for reading.
    """

    problem: Problem
    minimize: str | None = None
    maximize: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.maximize and not self.problem.maximized:
            problem = f"maximize does not apply to {self.problem.name}, whose costs are minimised"
            raise InputError(f"{problem}. Remove it", key=("maximize",))

    def read(self, path: Path) -> Any:
        problem = self.problem
        instance = read_instance(problem, path, self.minimize, self.options)
        if not (self.maximize and problem.maximized) or maximizes(problem, instance):
            return instance
        if problem.sense and problem.sense(instance):
            fix = "Remove maximize, or leave the file out"
            raise InputError(
                f"this model says that it minimises, but maximize is set. {fix}", path=path
            )
        return problem.maximized(instance)

    def read_with(self, instances: Sequence[Instance]) -> dict[str, dict[str, int]]:
        """For each option for reading, how many instances were read with each value."""
        counts: dict[str, Counter[str]] = defaultdict(Counter)
        for instance in instances if self.problem.read_with else ():
            assert self.problem.read_with is not None
            for name, value in self.problem.read_with(instance.value).items():
                counts[name][value] += 1
        return {name: dict(values) for name, values in counts.items()}

    def costs_are_maximized(self, instances: Sequence[Instance]) -> bool:
        """Times can be averaged over both senses, but objectives cannot."""
        if is_timed(self.problem, chosen_measure(self.problem, self.minimize)):
            return False
        named = {maximizes(self.problem, each.value): each.name for each in reversed(instances)}
        if len(named) > 1:
            raise InputError(
                f"{named[True]} maximises and {named[False]} minimises, so their objectives cannot "
                "be averaged. Take each kind by itself. If a file states no sense and should "
                "maximise, give --maximize",
                key=("instances",),
            )
        return True in named


def maximizes(problem: Problem, instance: Any) -> bool:
    return problem.sense is not None and problem.sense(instance) == "maximize"


def read_instance(
    problem: Problem, path: Path, minimize: str | None, options: Mapping[str, Any] | None = None
) -> Any:
    measure = chosen_measure(problem, minimize)
    try:
        instance = _read(problem, path, options or {})
    except InputError as error:
        others = (p for name, p in installed_problems().items() if name != problem.name)
        if other := next((p for p in others if _reads_cleanly(p, path)), None):
            flag = "algo" if [s.name for s in solvers_of(other.name)] == [other.name] else "problem"
            hint = f"If it is meant for {other.name}, give --{flag} {other.name}"
            error.problem = f"{error.problem.rstrip('.')}. {hint}"
        raise
    return instance if measure is None else problem.measures[measure](instance)


def _read(problem: Problem, path: Path, options: Mapping[str, Any]) -> Any:
    with located(path):
        try:
            return problem.read(path, **options)
        except InputError:
            raise
        except (ValueError, LookupError) as error:
            raise InputError(f"this is not an instance of {problem.name}: {error}") from None


def _reads_cleanly(problem: Problem, path: Path) -> bool:
    # Any failure of another package's reader only means that there is no hint to give.
    with suppress(Exception), warnings.catch_warnings(record=True, action="always") as doubts:
        if path.is_file() and path.stat().st_size <= _LARGEST_GUESSED:
            problem.read(path)
            return not doubts
    return False


def _matching(problem: Problem, minimize: str) -> list[str]:
    start = re.sub("[ _]", "-", minimize.strip().lower())
    return [name for name in problem.measures if name.startswith(start)]
