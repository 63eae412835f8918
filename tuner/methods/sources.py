"""What a study keeps of earlier work: a few hundred configurations, each with a score."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, cast

from tuner.errors import InputError
from tuner.records import Result
from tuner.space import Configuration, Numeric, Space, Value


class EarlierRun(NamedTuple):
    """A run of a source.

    Attributes:
        params: In the source's own space.
        instance: With `seed`, it says which runs can be compared. Either may be `None`.
        result: Its cost is in the sign that is minimised.
    """

    params: Mapping[str, Value]
    instance: Hashable
    seed: Hashable
    result: Result


@dataclass(frozen=True, kw_only=True)
class Source:
    """Plain data, which JSON holds exactly.

    Attributes:
        runs: How many of the source's runs lie within this study's space.
        outside: How many do not.
        params: Its configurations, the best first. They lack the parameters that it never had.
        scores: For each, about standard normal, and lower for better.
        weights: For each, the number of runs that its score is worth.
    """

    name: str
    runs: int
    outside: int
    params: Sequence[Mapping[str, Value]] = ()
    scores: Sequence[float] = ()
    weights: Sequence[float] = ()

    def best(self, space: Space, count: int) -> list[Configuration]:
        """A parameter that it never had is at its default, or in the middle of its range."""
        found: dict[Configuration, None] = {}
        middle = {
            p.name: space.value_at(p, scale, 0.5)
            for index, p in enumerate(space.parameters)
            if not p.has_default and (scale := space.fixed_scale(index))
        }
        for params in self.params:
            if len(found) == count:
                break
            with suppress(InputError):
                found[space.check({**middle, **_on_grid(space, params)})] = None
        return list(found)


def _on_grid(space: Space, params: Mapping[str, Value]) -> dict[str, Value]:
    """A source may have had a finer step, or none."""
    values = dict(params)
    for index, p in enumerate(space.parameters):
        scale = space.fixed_scale(index)
        if scale and isinstance(p, Numeric) and p.step and p.name in values:
            values[p.name] = scale.nearest(cast(float, values[p.name]))
    return values


class Trust(NamedTuple):
    """What a study's own runs say of a source.

    Attributes:
        agreement: The correlation of their ranks with its predictions. `None` if they are too few.
        is_used: Whether the model follows it.
    """

    agreement: float | None
    is_used: bool
