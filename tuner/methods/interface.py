"""What a package needs to add a method of its own."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from tuner.errors import InputError, quoted

if TYPE_CHECKING:
    import numpy as np

    from tuner.records import InstanceSeed, Request, Result
    from tuner.space import Configuration, Space

# Phases that are no method's have these names.
_RESERVED = ("test", "ablation")


class MethodContext(Protocol):
    """What a method's `search` is given.

    Lower costs are better, whatever the target's own sign. Runs beyond the budget are not made.
    Once the last result is received, the next call of `submit`, `receive` or `run` ends the search
    with an exception, which the method should let pass.
    """

    @property
    def space(self) -> Space:
        """The parameters. ``space.sample(rng)`` draws a configuration."""

    @property
    def rng(self) -> np.random.Generator:
        """The only source of randomness that keeps a study repeatable."""

    @property
    def starts(self) -> Sequence[Configuration]:
        """The default and the user's own configurations, to be tried first."""

    @property
    def incumbent(self) -> Configuration | None:
        """The last recommendation. At the start, it is the winner of the earlier phases."""

    @property
    def runs_left(self) -> float:
        """How many more may be submitted. It is infinite when only time is limited."""

    @property
    def room(self) -> int:
        """How many runs to submit now, so that no worker waits."""

    def pairs(self, count: int) -> list[InstanceSeed]:
        """The first pairs of instance and seed, in an order in which any first few are fair.

        A deterministic target has only one for each instance.
        """

    def results(self, configuration: Configuration) -> Mapping[InstanceSeed, Result]:
        """Its runs so far, with those of earlier phases."""

    def submit(self, requests: Sequence[Request]) -> None:
        """Start runs without waiting. One that is known or in flight is not made again."""

    def receive(self) -> list[tuple[Request, Result]]:
        """Wait for submitted runs, and return those that ended. It is empty if none is left."""

    def run(self, requests: Sequence[Request]) -> None:
        """Submit runs, and wait until `results` has them all."""

    def cancel(self, requests: Sequence[Request]) -> None:
        """Stop runs that are no longer needed. In a repeatable study they go on regardless."""

    def recommend(self, configuration: Configuration) -> None:
        """Name the configuration that wins if the study ends now. It must have a result."""


@dataclass(frozen=True, kw_only=True)
class Method:
    """A tuning method. A package registers one under the entry point ``tuner.methods``.

    Attributes:
        name: As ``--method`` takes it: small letters, digits, dashes and underscores.
        summary: One line, for the dashboard's list of methods.
        description: It completes the report's sentence "We tuned ... using".
        search: Asks for runs, and recommends the best configuration whenever that changes. Given
            the same results it must ask for the same runs, since resuming replays it.
        minimum_runs: The smallest budget of any use.
        eager: Whether it can take results in any order, and be started again from the results so
            far. In an eager study it then gets each result at once.
        has_final_race: Whether it confirms its own winner. If not, the engine adds a final race
            where the winner may be merely lucky.
    """

    name: str
    summary: str
    description: str
    search: Callable[[MethodContext], None]
    minimum_runs: int = 2
    eager: bool = False
    has_final_race: bool = False

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z][a-z0-9_-]*", self.name) or self.name in _RESERVED:
            raise InputError(
                f"a method cannot be named {quoted(self.name)}. Use small letters, digits, dashes "
                f"and underscores, and neither {' nor '.join(_RESERVED)}"
            )
