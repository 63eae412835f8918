"""Everything that a worker needs to make a study's runs."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from tuner.errors import InputError
from tuner.executors.environment import for_runs
from tuner.records import Instance, Request, Result
from tuner.rules import Trait
from tuner.targets import CpuClock, Mask, Target, pickling

# A run that is timed by its CPU may be waiting for something that never comes.
_MOST_WALL_FACTOR, _MOST_WALL_SECONDS = 10, 5


@dataclass(frozen=True, kw_only=True)
class WorkerSettings:
    """What a `WorkerProcess` needs. It holds nothing of the user's code, which only a run may load.

    Attributes:
        payload: The pickled target and instances.
        grace: The seconds, and the share of its time limit, that a run may go on past that limit.
        loads: Whether a worker is asked to load for each run, before that is timed.
        warm_up_limit: The time limit of a warm-up run, or `None` if none are made.
        may_end_at_limit: Whether a run that has given a curve by its time limit has not failed.
        moves: Where this machine has the files that it had to be sent.
        environment: The thread counts and hash seed that the user set, and a function's `env`.
        mask: Hides the values of `env` in what a run says.
    """

    payload: bytes
    directory: Path
    in_child: bool
    grace: tuple[float, float]
    timeout: float | None
    memory_limit: float | None
    retries: int
    warm_up_limit: float | None = None
    needs_workdir: bool = False
    counts_cpu: bool = False
    loads: bool = False
    may_end_at_limit: bool = False
    moves: Mapping[Path, Path] = field(default_factory=dict)
    environment: Mapping[str, str] = field(default_factory=dict)
    mask: Mask = field(default_factory=Mask)

    def deadline(self, time_limit: float | None, *, told: bool) -> float | None:
        """The seconds on the clock after which a run is ended."""
        if time_limit and self.counts_cpu:
            return self.timeout or _MOST_WALL_FACTOR * time_limit + _MOST_WALL_SECONDS
        if time_limit is None:
            return self.timeout
        if told:
            return self.timeout or time_limit + self.grace[0] + self.grace[1] * time_limit
        return min(time_limit, self.timeout or time_limit)

    def cpu_deadline(self, time_limit: float | None, *, told: bool) -> float | None:
        """The seconds of CPU time after which a run is ended."""
        if not (time_limit and self.counts_cpu) or (told and self.timeout):
            return None
        return time_limit + (self.grace[0] + self.grace[1] * time_limit if told else 0)


@dataclass(frozen=True, kw_only=True)
class Workload:
    target: Target
    instances: Sequence[Instance]
    directory: Path
    timeout: float | None = None
    memory_limit: float | None = None
    retries: int = 0
    warm_up_limit: float | None = None
    cores_per_run: int | None = None
    # Whether its runs take all the cores that they are given, so that no others fit beside them.
    fills_cores: bool = False
    # For each instance, what a rule reads of it.
    traits: Sequence[Trait] = ()
    variables: Mapping[str, str] = field(default_factory=dict)
    mask: Mask = field(default_factory=Mask)
    # Sees each result before it is recorded, and raises if the target or instance has changed.
    watch: Callable[[Request, Result], None] | None = None

    @property
    def own_files(self) -> dict[str, Path]:
        """The files in the study's folder that the target names, by their paths from there."""
        named = (Path(os.path.normpath(self.directory / word)) for word in self.target.file_names)
        inside = (p for p in named if p.is_relative_to(self.directory) and os.path.isfile(p))
        return {path.relative_to(self.directory).as_posix(): path for path in inside}

    @cached_property
    def worker_settings(self) -> WorkerSettings:
        """Functions of a script or notebook travel by value."""
        try:
            payload = pickling.dumps((self.target, self.instances))
        except Exception as error:
            raise InputError(
                f"the function or an instance cannot be sent to a worker process: {error}. "
                "Open files, locks and connections inside the function"
            ) from None
        return WorkerSettings(
            payload=payload,
            directory=self.directory,
            in_child=self.target.in_child,
            grace=self.target.grace,
            timeout=self.timeout,
            memory_limit=self.memory_limit,
            retries=self.retries,
            warm_up_limit=self.warm_up_limit,
            needs_workdir=self.target.needs_workdir,
            counts_cpu=isinstance(self.target.clock, CpuClock),
            loads=self.target.loads,
            may_end_at_limit=self.target.may_end_at_limit,
            environment=for_runs(self.cores_per_run, self.variables),
            mask=self.mask,
        )
