"""What a study asks of measures besides a low cost: `pareto`, `require` and `tie_break`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from statistics import fmean, stdev
from typing import Any, NamedTuple

from tuner.errors import InputError, quoted
from tuner.space import CONSTANTS, Expression, Real, Values, as_number, grammar, truth

Means = dict[str, float | None]
# Results or stored runs, by their instance and repeat.
_Runs = Mapping[Any, Any]

COST, SECONDS = "cost", "seconds"
MOST_ON_FRONT = 10
_MOST_MEASURES = 6
_NOT_MEASURES = {"time": f"Write {SECONDS}", "status": "Report it as a number of another name"}
_ANY_NUMBER = Real("measure", 0, 1)
_LEAST_SHORTFALL = 1e-12
# What happens in 1 run of 20 is missed by this many runs less than 1 time in 20.
ENOUGH_RUNS = 60
# Fewer runs show a requirement if it holds with its means this many standard errors off.
_FEWEST_RUNS, _MARGIN = 10, 3


class Goal(NamedTuple):
    """A measure, and the sign that makes it one to minimise."""

    name: str
    sign: int = 1


class Requirement(Expression):
    """An expression over the means of measures."""

    def __init__(self, text: str) -> None:
        names = grammar.names_in(grammar.parse(text)) - CONSTANTS.keys()
        super().__init__(text, dict.fromkeys(names, _ANY_NUMBER))
        if not self.names:
            raise InputError(f'{quoted(text)} names no measure. Write it like "violations == 0"')
        self._distance = self._distance_of(self.tree)

    def shortfall(self, values: Values) -> float:
        """0 if it holds. Otherwise, by what share of its limits the comparisons in it fail."""
        return self._distance(values)

    def is_met(self, runs: _Runs, *, exact_on: int | None) -> bool | None:
        """Whether the means of these runs satisfy it, or `None` if they are too few to show it.

        If the target is deterministic, runs on `exact_on` instances are enough.
        """
        means = mean_measures(runs, self.names)
        if not self.holds(means):
            return False if runs else None
        values = {name: list(_measured(runs, name).values()) for name in self.names}
        count = min(map(len, values.values()))
        is_whole = exact_on is not None and len({pair[0] for pair in runs}) >= exact_on
        if is_whole or count >= ENOUGH_RUNS:
            return True
        # A measure that has never varied, such as a count of violations, may do so once in a while.
        if count < _FEWEST_RUNS or any(min(own) == max(own) for own in values.values()):
            return None
        margins = {name: _MARGIN * stdev(own) / math.sqrt(count) for name, own in values.items()}
        ends = ([(n, (means[n] or 0) + way * m) for way in (-1, 1)] for n, m in margins.items())
        return all(self.holds(dict(corner)) for corner in product(*ends)) or None

    def _distance_of(self, node: Any) -> Callable[[Values], float]:
        if node.data in ("both", "either"):
            parts = [*map(self._distance_of, node.children)]
            join = math.fsum if node.data == "both" else min
            return lambda values: join(part(values) for part in parts)
        whole = self._term(node)
        if node.data != "compare":
            return lambda values: float(truth(whole(values)) is not True)
        sides = [*map(self._term, node.children[::2])]
        unit = max(abs(as_number(side({})) or 0) for side in sides) or 1

        def distance(values: Values) -> float:
            if truth(whole(values)):
                return 0.0
            left, right = (as_number(side(values)) for side in sides)
            if left is None or right is None or not math.isfinite(left - right):
                return 1.0
            return max(abs(left - right) / unit, _LEAST_SHORTFALL)

        return distance


@dataclass(frozen=True)
class Criteria:
    """It is false if the cost alone decides. `cost_sign` makes that one to minimise."""

    pareto: tuple[Goal, ...] = ()
    require: tuple[Requirement, ...] = ()
    tie_break: Goal | None = None
    cost_sign: int = 1

    def __bool__(self) -> bool:
        return bool(self.pareto or self.require or self.tie_break)

    @cached_property
    def required(self) -> list[str]:
        return sorted({name for rule in self.require for name in rule.names})

    @cached_property
    def goals(self) -> dict[str, Goal]:
        """Every measure that it reads."""
        required = (Goal(name, self.cost_sign if name == COST else 1) for name in self.required)
        goals: dict[str, Goal] = {}
        for goal in (*self.pareto, *filter(None, [self.tie_break]), *required):
            goals.setdefault(goal.name, goal)
        return goals

    def shortfall(self, means: Mapping[str, float]) -> float:
        """Of means in their own signs. One that is not known fails."""
        if any(math.isnan(means[name]) for name in self.required):
            return math.inf
        return math.fsum(rule.shortfall(means) for rule in self.require)

    def lacking(self, measures: Mapping[str, float] | None, *, is_timed: bool = True) -> list[str]:
        """Those that a run must report and has not. Runs made elsewhere are not timed."""
        known = {COST, *[SECONDS] * is_timed, *(measures or ())}
        return [name for name in self.goals if name not in known]

    def stand_in_cost(self, measures: Mapping[str, float] | None) -> float | None:
        """A run needs no cost if that is not traded off. Its first measure then takes the place."""
        if COST in self.goals:
            return None
        given = (goal for goal in self.pareto if goal.name in (measures or ()))
        return next((self.cost_sign * g.sign * (measures or {})[g.name] for g in given), None)


def measure_of(name: str, run: Any) -> float | None:
    """Of a result or a stored run. `None` if it gave no cost, or lacks the measure."""
    if run.cost is None or name == COST:
        return None if run.cost is None else float(run.cost)
    value: float | None = (run.measures or {}).get(name, run.seconds if name == SECONDS else None)
    return value


def mean_measures(runs: _Runs, names: Iterable[str]) -> Means:
    """Instances are weighed alike, however many seeds each has."""
    means: Means = {}
    for name in names:
        on_instance: dict[int, list[float]] = {}
        for pair, value in _measured(runs, name).items():
            on_instance.setdefault(pair[0], []).append(value)
        means[name] = fmean(map(fmean, on_instance.values())) if on_instance else None
    return means


def _measured(runs: _Runs, name: str) -> dict[Any, float]:
    values = ((pair, measure_of(name, run)) for pair, run in runs.items())
    return {pair: value for pair, value in values if value is not None}


def parse_criteria(
    traded: Sequence[str] | None,
    require: Sequence[str] | None,
    tie_break: str | None,
    *,
    maximize: bool,
) -> Criteria:
    """Raises `InputError` for settings that cannot work."""
    sign = -1 if maximize else 1
    pareto = tuple(_goal(text, "pareto", sign) for text in traded or ())
    if pareto and not (1 < len(pareto) == len({goal.name for goal in pareto}) < 4):
        problem = 'pareto needs two or three different measures, as in ["cost", "seconds"]'
        raise InputError(f"{problem}. Not {quoted(traded)}", key=("pareto",))
    tie = _goal(tie_break, "tie_break", sign) if tie_break else None
    if tie and tie.name == COST:
        raise InputError("tie_break decides among equal costs. Name a measure", key=("tie_break",))
    criteria = Criteria(pareto, tuple(map(_requirement, require or ())), tie, sign)
    if len(criteria.goals) > _MOST_MEASURES:
        problem = f"a study can be judged by {_MOST_MEASURES} measures, not {len(criteria.goals)}"
        raise InputError(f"{problem}. Have the solver add some up", key=("require",))
    return criteria


def _goal(text: str, key: str, cost_sign: int) -> Goal:
    name, sign = text.strip().removeprefix("-").strip(), -1 if text.strip()[:1] == "-" else 1
    _check_name(name, key)
    if name == COST and sign < cost_sign:
        raise InputError(
            f"to maximise the cost, set maximize = true. Not {quoted(text)}", key=(key,)
        )
    return Goal(name, cost_sign if name == COST else sign)


def _requirement(text: str) -> Requirement:
    try:
        requirement = Requirement(text)
    except InputError as error:
        raise InputError(f"require: {error.problem}", key=("require",)) from None
    for name in requirement.names:
        _check_name(name, "require")
    return requirement


def _check_name(name: str, key: str) -> None:
    if not name or name in _NOT_MEASURES:
        fix = _NOT_MEASURES.get(name, "Give a name")
        raise InputError(f"{key} has {quoted(name)}, which is no measure. {fix}", key=(key,))
