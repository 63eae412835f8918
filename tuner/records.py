"""One run: what is asked of a target, and what comes back."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from enum import Enum, StrEnum, auto
from typing import TYPE_CHECKING, Any, NamedTuple, cast

if TYPE_CHECKING:
    from tuner.space import Configuration, Value

# How much of a run's output is kept, in bytes from its end.
OUTPUT_TAIL = 4000

# Points of effort and cost, in rising order of effort.
Curve = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Instance:
    """An instance with a name and a class of your choice, for a `Study`.

    Attributes:
        name: What results and tables call it.
        value: What the target receives. A `pathlib.Path` is a file, which is watched for changes.
        group: Its class. Methods that use few instances draw evenly from the classes.
        arguments: Further words that follow it on a command line.

    Example:
        >>> import tuner
        >>> instances = [
        ...     tuner.Instance(f"grid-{side}", side, group="small" if side < 50 else "large")
        ...     for side in (10, 20, 100, 200)
        ... ]
        >>> study = tuner.Study(function="solver.py:solve", instances=instances)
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
    """A run that a `Method` asks for. The method gives the first two or three fields.

    Attributes:
        configuration: The parameter values.
        pair: The instance and seed, from `MethodContext.pairs`.
        cap: Where run time is the cost, the seconds after which to stop the run as too slow.
        trial: The configuration's number. The engine sets this field and those below.
        seed: The seed that the target gets.
        time_limit: The study's limit, or the cap.
        peers: For irace's target evaluator. The run is over, and only its cost is wanted, given the
            runs of these trials.
    """

    configuration: Configuration
    pair: InstanceSeed
    cap: float | None = None
    trial: int = 0
    seed: int = 0
    time_limit: float | None = None
    peers: tuple[int, ...] | None = None

    def for_worker(self, seed: int, time_limit: float | None) -> Request:
        """Return a copy with the run's `seed` and `time_limit`. Only the engine needs this.

        The copy holds a plain dictionary, so that a worker need not import the space's libraries.
        """
        params = cast("Configuration", dict(self.configuration))
        return Request(params, self.pair, self.cap, self.trial, seed, self.cap or time_limit)


class Caveat(str):
    """The message of a run that succeeded, but said something that could not be used."""


class Remark(Enum):
    """What a run's message tells, where other code must act on it."""

    UNSOLVED = auto()  # it did not solve its instance, so its cost may be a placeholder
    AMBIGUOUS = auto()  # one of its numbers can be read in more than one way
    BUFFERED = auto()  # its curve came all at once
    WRONG = auto()  # its solution or its proof is false


class Result(NamedTuple):
    """What a run gave, as a `Method` receives it.

    Attributes:
        status: How it ended, such as ``"ok"``, ``"capped"``, ``"timeout"`` or ``"crash"``.
        cost: A finite number, or `None` if there is none. For a method, lower is always better.
        seconds: The run's time. If the target reports its own time, it is that.
        message: Why it failed, or what was read from its output.
        command: The command line that was run, if the target is a command.
        output: The end of what it printed.
        attempts: How many times it was tried.
        signal: The name of the signal that ended it, if one did.
        measures: The named numbers that it reported besides its cost.
        curve: Its best cost against effort, as pairs of effort and cost.
        busy_seconds: How long it held its worker, over all attempts.
        elapsed: The seconds on the study's clock when it ended.
        gap: How far the solver was from a proof. This orders timeouts.
        new_worker: Whether its worker had just loaded the target.
        remark: What the engine must know of its `message`.
        exit_status: That of its process, if the status made it a crash.
        killed: Whether the tuner ended it at a time limit.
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
    new_worker: bool = False
    remark: Remark | None = None
    exit_status: int | None = None
    killed: bool = False

    @property
    def solved(self) -> bool:
        """Whether it ended by itself with a cost."""
        return self.status is Status.OK

    @property
    def capped(self) -> bool:
        """Whether it was stopped at its cap. Its cost is then only a lower bound."""
        return self.status is Status.CAPPED

    @property
    def timed_out(self) -> bool:
        """Whether it costs the penalty for a timeout. A timeout without one is a failure."""
        return self.status is Status.TIMEOUT and self.cost is not None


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
