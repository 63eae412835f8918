"""Parameters that follow the instance: by its class, or by a numeric feature."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

from tuner.errors import InputError
from tuner.space import Configuration, Value, format_value, is_number

CLASS = "class"
_MOST_CHANGES = 4
# What a rule reads of an instance: its class or its feature. `None` if it has none.
Trait = str | float | None


@dataclass(frozen=True)
class Rule:
    """Whole configurations, each of which was checked, so that using a rule needs no space.

    Attributes:
        cases: For each class its name. For a feature, the value from which each applies, rising.
        largest: The largest value of the feature in training. The first case has the smallest.
    """

    per: str
    cases: tuple[tuple[Any, Configuration], ...]
    largest: float = 0.0

    def params_at(self, trait: Trait) -> Configuration | None:
        """`None` for an unknown class. Beyond the training values, the nearest end holds."""
        if trait is None or self.per == CLASS:
            return dict(self.cases).get(trait)
        place = bisect_right([start for start, _ in self.cases], trait)
        return self.cases[max(place - 1, 0)][1]

    def to_data(self) -> dict[str, Any]:
        if self.per == CLASS:
            return {"per": CLASS, "by_class": {name: dict(params) for name, params in self.cases}}
        steps = [{"from": start, "params": dict(params)} for start, params in self.cases]
        return {"per": self.per, "largest": self.largest, "steps": steps}

    @classmethod
    def from_data(cls, data: Any) -> Rule:
        """Raises `InputError` if it is not as `to_data` gives it."""
        cases: list[tuple[Any, Any]]
        try:
            if data["per"] == CLASS:
                cases = [(str(name), params) for name, params in data["by_class"].items()]
            else:
                cases = [(float(step["from"]), step["params"]) for step in data["steps"]]
                if not cases or not all(a[0] < b[0] for a, b in pairwise(cases)):
                    raise ValueError
            whole = tuple((trait, Configuration(params)) for trait, params in cases)
            return cls(str(data["per"]), whole, float(data.get("largest", 0)))
        except (KeyError, TypeError, ValueError, AttributeError):
            problem = "its rule is not as it was exported. Export it again, or remove the rule"
            raise InputError(problem, key=("rule",)) from None

    def changed(self, single: Mapping[str, Value]) -> list[str]:
        """The parameters that are not everywhere as in the single winner."""
        cases = [params for _, params in self.cases]
        every = dict.fromkeys(name for params in (*cases, single) for name in params)
        return [n for n in every if any(_text(params, n) != _text(single, n) for params in cases)]

    def describe(self, single: Mapping[str, Value]) -> list[str]:
        """A line for each parameter that it changes."""
        words = partial(self._by_class, single=single) if self.per == CLASS else self._by_feature
        return [f"{name}: {words(name)}" for name in self.changed(single)]

    def in_brief(self, name: str) -> str:
        """One parameter's values, for a cell of a table."""
        if self.per == CLASS and len(self.cases) <= _MOST_CHANGES:
            return ", ".join(f"{_text(params, name)} on {trait}" for trait, params in self.cases)
        texts = list(dict.fromkeys(_text(params, name) for _, params in self.cases))
        values = [params.get(name) for _, params in self.cases]
        if len(texts) > _MOST_CHANGES and all(map(is_number, values)):
            low, *_, high = sorted(texts, key=float)
            return f"{low} to {high} by {self.per}"
        more = ", ..." * (len(texts) > _MOST_CHANGES)
        return f"{', '.join(texts[:_MOST_CHANGES])}{more} by {self.per}"

    def _by_class(self, name: str, single: Mapping[str, Value]) -> str:
        usual = _text(single, name)
        own = [
            f"{text} on {c}" for c, params in self.cases if (text := _text(params, name)) != usual
        ]
        return ", ".join([*own, f"otherwise {usual}"])

    def _by_feature(self, name: str) -> str:
        changes = [*self._changes(name)]
        (start, first), (end, last) = changes[0], changes[-1]
        values = [params.get(name) for _, params in changes]
        numbers = [float(value or 0) for value in values if is_number(value)]
        if len(changes) == 1:
            return f"{_text(first, name)} at every {self.per}"
        opening = f"{_text(first, name)} at {self.per} {start:g}"
        if len(numbers) == len(values) and sorted(numbers) in (numbers, numbers[::-1]):
            end = self.largest if end == self.cases[-1][0] else end
            way = "rising" if numbers[-1] > numbers[0] else "falling"
            return f"{opening}, {way} to {_text(last, name)} at {end:g}"
        shown = changes[1:] if len(changes) <= _MOST_CHANGES else [changes[1], changes[-1]]
        return ", ".join([opening, *(f"{_text(params, name)} from {at:g}" for at, params in shown)])

    def _changes(self, name: str) -> Iterator[tuple[float, Configuration]]:
        yield self.cases[0]
        for (_, before), case in pairwise(self.cases):
            if _text(before, name) != _text(case[1], name):
                yield case


class RuledConfiguration(Configuration):
    """A rule as a trial. Its own values are the single winner's, for where the rule has none."""

    __slots__ = ("rule",)

    def __init__(self, values: Mapping[str, Value], rule: Rule) -> None:
        super().__init__(values)
        self.rule, self._hash = rule, hash((self._hash, rule))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        is_same_rule = isinstance(other, RuledConfiguration) and self.rule == other.rule
        return is_same_rule and super().__eq__(other)

    def __reduce__(self) -> tuple[Any, ...]:
        return RuledConfiguration, (self._values, self.rule)


def configuration_of(params: Mapping[str, Value], rule: Any) -> Configuration:
    """Of a stored trial or an exported file, whose `rule` may be `None`."""
    return RuledConfiguration(params, Rule.from_data(rule)) if rule else Configuration(params)


def on_instance(configuration: Configuration, trait: Trait) -> Configuration:
    """The plain values for an instance."""
    if not isinstance(configuration, RuledConfiguration):
        return configuration
    return configuration.rule.params_at(trait) or Configuration(configuration)


def trait_of(per: str | None, row: Mapping[str, Any]) -> Trait:
    """Of an instance's row in the store."""
    trait: Trait = row.get("group_name" if per == CLASS else "feature")
    return trait


def _text(params: Mapping[str, Value], name: str) -> str:
    return format_value(params[name]) if name in params else "inactive"
