"""What a study keeps of earlier work: a few hundred configurations, each with a score."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, cast

from tuner.errors import InputError
from tuner.space import Configuration, Numeric, Space, Value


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
        """Each is `completed` for the space."""
        found: dict[Configuration, None] = {}
        for params in self.params:
            if len(found) == count:
                break
            if (configuration := completed(space, params)) is not None:
                found[configuration] = None
        return list(found)


def completed(space: Space, params: Mapping[str, Value]) -> Configuration | None:
    """A source's values as a configuration of the space, if it allows them.

    A parameter that the source never had is at its default, or in the middle of its range.
    A value is moved to the nearest step, since the source may have had a finer one, or none.
    """
    values = dict(params)
    for index, p in enumerate(space.parameters):
        if not (scale := space.fixed_scale(index)):
            continue
        if p.name in params and isinstance(p, Numeric) and p.step:
            values[p.name] = scale.nearest(cast(float, params[p.name]))
        elif p.name not in params and not p.has_default:
            values[p.name] = space.value_at(p, scale, 0.5)
    with suppress(InputError):
        return space.check(values)
    return None


class Trust(NamedTuple):
    """What a study's own runs say of a source.

    Attributes:
        agreement: The correlation of their ranks with its predictions. `None` if they are too few.
        is_used: Whether the model follows it.
    """

    agreement: float | None
    is_used: bool
