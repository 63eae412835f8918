"""The installed solvers: finding them, joining them in a portfolio, and reading their instances."""

from __future__ import annotations

import json
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tuner.errors import InputError, located, unknown
from tuner.files import MEGABYTE
from tuner.plugin import Effort, Problem, Solution, Solver
from tuner.records import Instance
from tuner.space import Categorical, Configuration, Numeric, Parameter, Space, rename

if TYPE_CHECKING:
    from tuner.study import Study

_GROUP = "tuner.solvers"
DEFAULT_PROBLEM = "rtvp"
_CHOICE = "algo"
_SEPARATOR = ","
DEFAULT_SECONDS = 0.1
# A larger file that is refused is not tried on the other problems.
_LARGEST_GUESSED = MEGABYTE // 4


@cache
def installed_solvers() -> tuple[Solver, ...]:
    """Every solver. A package that fails to load is reported, and does not hide the others."""
    found: dict[tuple[str, str], Solver] = {}
    entries = entry_points(group=_GROUP)
    for entry in sorted(entries, key=lambda entry: (entry.name != DEFAULT_PROBLEM, entry.name)):
        try:
            solvers = _loaded(entry)
            if not all(isinstance(solver, Solver) for solver in solvers):
                raise TypeError("it is not a Solver or a list of them")
        except Exception as error:
            warnings.warn(f"cannot load the solvers in {entry.value}: {error}", stacklevel=2)
            continue
        for solver in solvers:
            if found.setdefault((solver.problem.name, solver.name), solver) is not solver:
                message = f"{entry.value} registers {solver.name!r} again, and is ignored"
                warnings.warn(message, stacklevel=2)
    return tuple(found.values())


def _loaded(entry: EntryPoint) -> list[Solver]:
    loaded = entry.load()
    return list(loaded) if isinstance(loaded, Iterable) else [loaded]


def installed_problems() -> dict[str, Problem]:
    """By name, the default first."""
    return {solver.problem.name: solver.problem for solver in installed_solvers()}


def solvers_of(problem: str | None) -> list[Solver]:
    """The solvers of one problem, or of all."""
    solvers = [s for s in installed_solvers() if problem in (None, s.problem.name)]
    if problem is not None and not solvers:
        raise InputError(unknown("problem", problem, installed_problems()), key=("problem",))
    return solvers


def find_solver(algo: str, problem: str | None = None) -> Solver:
    """The solver with a name or alias. Without a problem, the default problem is tried first."""
    if is_portfolio(algo):
        return portfolio(members_of(algo, problem))
    solvers = solvers_of(problem)
    matches = [solver for solver in solvers if algo in (solver.name, *solver.aliases)]
    preferred = [solver for solver in matches if solver.problem.name == DEFAULT_PROBLEM] or matches
    if not preferred:
        names = dict.fromkeys(name for s in solvers for name in (*s.aliases, s.name))
        raise InputError(unknown("algo", algo, names), key=("algo",))
    problems = sorted({solver.problem.name for solver in preferred})
    if len(problems) > 1:
        problem = f"{algo!r} exists for {', '.join(problems)}. Name one with --problem"
        raise InputError(problem, key=("algo",))
    return preferred[0]


def members_of(algo: str, problem: str | None) -> list[Solver]:
    """The solvers of a portfolio, or else the one that is named."""
    return [find_solver(name.strip(), problem) for name in algo.split(_SEPARATOR)]


def modules_of(algo: str, problem: str) -> tuple[set[str], set[str]]:
    """The modules that register a solver or the members of a portfolio, and those of others."""
    names, own, others = algo.split(_SEPARATOR), set[str](), set[str]()
    for entry in entry_points(group=_GROUP):
        with suppress(Exception):  # reported when the solvers were listed
            is_own = any(s.problem.name == problem and s.name in names for s in _loaded(entry))
            (own if is_own else others).add(entry.module)
    return own, {other for other in others if not any(m.startswith(other) for m in own)}


def portfolio(solvers: Sequence[Solver]) -> Solver:
    """Each solver's parameters are named ``SOLVER.NAME``, and are active when it is chosen."""
    by_name = {solver.name: solver for solver in solvers}
    if len(by_name) < len(solvers):
        raise InputError("algo names the same solver twice. Remove one", key=("algo",))
    if len({solver.problem.name for solver in solvers}) > 1:
        raise InputError("algo names solvers of different problems. Keep to one", key=("algo",))
    choice = Categorical(_CHOICE, list(by_name), default=solvers[0].name)
    parameters = [parameter for solver in solvers for parameter in _prefixed(solver)]
    forbidden = [
        f"{_chosen(solver)} and ({rename(rule, _names(solver))})"
        for solver in solvers
        for rule in solver.space.forbidden
    ]

    def solve(instance: Any, params: Mapping[str, Any], seed: int, effort: Effort) -> Solution:
        name, own = chosen_solver(params)
        return by_name[name].solve(instance, own, seed, effort)

    def prepare() -> None:
        for solver in solvers:
            if solver.prepare:
                solver.prepare()

    return Solver(
        problem=solvers[0].problem,
        name=_SEPARATOR.join(by_name),
        space=Space([choice, *parameters], forbidden=forbidden),
        solve=solve,
        limits={_names(s)[name]: limits for s in solvers for name, limits in s.limits.items()},
        prepare=prepare,
    )


def is_portfolio(algo: str | None) -> bool:
    return _SEPARATOR in (algo or "")


def with_equal_time(study: Study) -> Study:
    """Evaluations of different solvers do not compare, so each run gets the same time."""
    if study.time_limit is None and study.evals is None:
        return replace(study, time_limit=DEFAULT_SECONDS)
    if study.time_limit is None:
        message = "evaluations of different solvers take different times. Prefer --time-limit"
        warnings.warn(message, stacklevel=2)
    return study


def each_default(space: Space) -> Iterator[Configuration]:
    """Each solver's default, where the space allows it."""
    choice = space.by_name[_CHOICE]
    assert isinstance(choice, Categorical)
    for name in choice.values:
        with suppress(InputError):
            yield space.check({_CHOICE: name})


def chosen_solver(params: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """The solver that a configuration chooses, and its parameters under their own names."""
    name = params[_CHOICE]
    return name, {k.removeprefix(f"{name}."): value for k, value in params.items() if k != _CHOICE}


def _names(solver: Solver) -> dict[str, str]:
    return {name: f"{solver.name}.{name}" for name in solver.space.by_name}


def _chosen(solver: Solver) -> str:
    return f"{_CHOICE} == {json.dumps(solver.name, ensure_ascii=False)}"


def _prefixed(solver: Solver) -> Iterator[Parameter]:
    names = _names(solver)
    for parameter in solver.space.parameters:
        own = f" and ({rename(parameter.when, names)})" if parameter.when else ""
        changes: dict[str, Any] = {"name": names[parameter.name], "when": _chosen(solver) + own}
        for end in ("low", "high") if isinstance(parameter, Numeric) else ():
            if isinstance(bound := getattr(parameter, end), str):
                changes[end] = rename(bound, names)
        yield replace(parameter, **changes)


@dataclass(frozen=True)
class InstanceReader:
    """How a problem's files become instances.

    Attributes:
        minimize: The cost that the user chose among the problem's measures, if any.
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

    @property
    def measure(self) -> str | None:
        """The full name of a measure, which the start of one is enough to give."""
        problem, minimize = self.problem, self.minimize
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

    @property
    def is_timed(self) -> bool:
        """Whether a run's cost is its time to a proof."""
        return self.measure == "time" and self.problem.exact

    def maximizes(self, instance: Any) -> bool:
        return self.problem.sense is not None and self.problem.sense(instance) == "maximize"

    def read(self, path: Path) -> Any:
        problem = self.problem
        instance = self._as_stated(path)
        if not (self.maximize and problem.maximized) or self.maximizes(instance):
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
        if self.is_timed:
            return False
        named = {self.maximizes(each.value): each.name for each in reversed(instances)}
        if len(named) > 1:
            raise InputError(
                f"{named[True]} maximises and {named[False]} minimises, so their objectives cannot "
                "be averaged. Take each kind by itself. If a file states no sense and should "
                "maximise, give --maximize",
                key=("instances",),
            )
        return True in named

    def _as_stated(self, path: Path) -> Any:
        """In the sense that the file states. A refusal names a problem that would read it."""
        problem, measure = self.problem, self.measure
        try:
            instance = _read(problem, path, self.options)
        except InputError as error:
            others = (p for name, p in installed_problems().items() if name != problem.name)
            if other := next((p for p in others if _reads_cleanly(p, path)), None):
                flag = (
                    "algo"
                    if [s.name for s in solvers_of(other.name)] == [other.name]
                    else "problem"
                )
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
