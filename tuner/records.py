"""One run: what is asked of a target, and what comes back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Any, NamedTuple, cast

if TYPE_CHECKING:
    from tuner.space import Configuration

# How much of a run's output is kept, in bytes from its end.
OUTPUT_TAIL = 4000

# Points of effort and cost, in rising order of effort.
Curve = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Instance:
    """An instance with a name of your choice.

    Attributes:
        value: What the target receives. A `pathlib.Path` is a file, watched for changes.
        group: Its class. Methods that use few instances draw evenly from the classes.
        arguments: Further words that follow it on a command line.
    """

    name: str
    value: Any
    _: KW_ONLY
    group: str | None = None
    arguments: tuple[str, ...] = ()


# Stands in when a study is given no instances.
NO_INSTANCE = Instance("none", None)


def gap_divisor(best_known: float) -> float:
    """Nothing can be relative to 0, so the gap to that is the plain difference."""
    return abs(best_known) or 1.0


class Status(StrEnum):
    """How a run ended."""

    OK = "ok"
    CAPPED = "capped"  # it reached its cap, so its cost is a lower bound
    TIMEOUT = "timeout"
    INFEASIBLE = "infeasible"  # it said that it found no feasible solution
    MEMORY = "memory"
    CRASH = "crash"  # an exception, or an exit status other than 0
    SIGNAL = "signal"
    NAN = "nan"
    INFINITE = "infinite"
    UNREADABLE = "unreadable"
    ABORT = "abort"  # the target asked for the study to stop
    STOPPED = "stopped"  # its method no longer needed it. It has no cost

    @property
    def failed(self) -> bool:
        return self not in (Status.OK, Status.CAPPED, Status.STOPPED)


def has_merit(status: str, cost: float | None, penalty: float | None) -> bool:
    """Whether a run could make a winner: it succeeded, or its gap spared it the full `penalty`."""
    if status == Status.TIMEOUT and cost is not None and penalty is not None:
        return cost < penalty
    return status == Status.OK


class InstanceSeed(NamedTuple):
    """An instance with one of its seeds, called a *pair*. All configurations share the seed.

    Attributes:
        instance: An index into the training instances followed by the test instances.
        repeat: Which of the instance's seeds, from 0.
    """

    instance: int
    repeat: int


class Request(NamedTuple):
    """A run that is asked for. A method gives the first three fields, and the engine the rest.

    Attributes:
        cap: The seconds after which it is stopped as too slow, where run time is the cost.
        time_limit: The study's limit, or the cap.
        peers: Set when the run is over and only its cost is wanted, given these trials' runs.
    """

    configuration: Configuration
    pair: InstanceSeed
    cap: float | None = None
    trial: int = 0
    seed: int = 0
    time_limit: float | None = None
    peers: tuple[int, ...] | None = None

    def for_worker(self, seed: int, time_limit: float | None) -> Request:
        """With a plain dictionary, so that a worker need not import the space's libraries."""
        params = cast("Configuration", dict(self.configuration))
        return Request(params, self.pair, self.cap, self.trial, seed, self.cap or time_limit)


class Caveat(str):
    """The message of a run that succeeded, but said something that could not be used."""


class Result(NamedTuple):
    """What a run gave.

    Attributes:
        cost: Finite, or `None` if there is none. Methods get it with the sign that is minimised.
        seconds: The run's time, as the target reports it if it does.
        signal: The one that ended it.
        measures: Named numbers that it reported besides its cost.
        curve: Its best cost against effort.
        busy_seconds: How long it held its worker, with any further tries.
        elapsed: The study's clock when it ended.
        gap: How far a solver was from a proof, which orders timeouts.
    """

    status: Status
    cost: float | None = None
    seconds: float = 0.0
    message: str | None = None
    command: str | None = None
    output: str | None = None
    attempts: int = 1
    signal: str | None = None
    measures: Mapping[str, float] | None = None
    curve: Curve = ()
    busy_seconds: float = 0.0
    elapsed: float = 0.0
    gap: float | None = None

    @property
    def solved(self) -> bool:
        """Whether it ended by itself with a cost."""
        return self.status is Status.OK

    @property
    def capped(self) -> bool:
        return self.status is Status.CAPPED

    @property
    def timed_out(self) -> bool:
        """Whether it costs the penalty for a timeout. A timeout without one is a failure."""
        return self.status is Status.TIMEOUT and self.cost is not None
