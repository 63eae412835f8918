"""Everything that a worker needs to make a study's runs: target, limits and variables."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path

from tuner.errors import InputError
from tuner.records import Instance, Request, Result
from tuner.rules import Trait
from tuner.targets import Lineup, Mask, Target, pickled

# A run that is timed by its CPU may be waiting for something that never comes.
_MOST_WALL_FACTOR, _MOST_WALL_SECONDS = 10, 5

_THREADS = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
    *("BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
)
# There is a worker for each core already. The hash seed is the one that Dask's nanny sets.
_DEFAULTS = {**dict.fromkeys(_THREADS, "1"), "PYTHONHASHSEED": "6640"}
# Dask's nanny sets this for its own sake, also in the process that starts a local cluster. It makes
# the allocator hand memory back at once, which can double a run's time.
_TRIM, _DASKS_TRIM = "MALLOC_TRIM_THRESHOLD_", "65536"
# What a solver prints may be stored and shown. The database's URL may hold its password.
_SECRETS = ("TUNE_STORAGE", "TUNE_TOKEN", "PGPASSWORD")


@dataclass(frozen=True, kw_only=True)
class _RunSettings:
    """What a study asks of each of its runs.

    Attributes:
        warm_up_limit: The time limit of a warm-up run, or `None` if none are made.
        mask: Hides the values of `env` in what a run says.
        entrant: In a comparison, the name under which a mistake in the target is reported.
    """

    directory: Path
    timeout: float | None = None
    memory_limit: float | None = None
    retries: int = 0
    warm_up_limit: float | None = None
    mask: Mask = field(default_factory=Mask)
    entrant: str | None = None


@dataclass(frozen=True, kw_only=True)
class Workload(_RunSettings):
    """A study's target and instances, as the tuner holds them."""

    target: Target
    instances: Sequence[Instance]
    cores_per_run: int | None = None
    # Whether its runs take all the cores that they are given, so that no others fit beside them.
    fills_cores: bool = False
    # For each instance, what a rule reads of it.
    traits: Sequence[Trait] = ()
    variables: Mapping[str, str] = field(default_factory=dict)
    # Sees each result before it is recorded, and raises if the target or instance has changed.
    watch: Callable[[Request, Result], None] | None = None
    # In a comparison, the source of each instance's seeds, in place of its number.
    seeds: Sequence[int] = ()
    # In a comparison, the workload that makes each trial's runs. Several trials may share one.
    entrants: Mapping[int, Workload] = field(default_factory=dict)

    def of(self, trial: int) -> Workload:
        return self.entrants.get(trial, self)

    @cached_property
    def parts(self) -> list[Workload]:
        """One for each target."""
        return [*{id(each): each for each in self.entrants.values()}.values()] or [self]

    @cached_property
    def crew_of(self) -> dict[int, int]:
        """By trial, its place among the `crews`. Any other trial has the first."""
        places: dict[object, int] = {}
        return {t: places.setdefault(w._crew_key, len(places)) for t, w in self.entrants.items()}

    @cached_property
    def crews(self) -> list[Workload]:
        """The parts, with those that can share worker processes joined into one."""
        trials: dict[int, list[int]] = {}
        for trial, place in self.crew_of.items():
            trials.setdefault(place, []).append(trial)
        crews = [self.of(own[0]) for own in trials.values()]
        for place, own in trials.items():
            if any(self.of(trial) is not crews[place] for trial in own):
                lineup = Lineup({trial: self.of(trial).target for trial in own})
                crews[place] = replace(crews[place], target=lineup, entrant=None)
        return crews or [self]

    @property
    def _crew_key(self) -> object:
        """A limit would count another target's memory, and a warm-up would skip its caches."""
        if self.target.family is None or self.memory_limit or self.warm_up_limit:
            return id(self)
        limits = self.timeout, self.retries, self.cores_per_run, self.target.counts_cpu
        return self.target.family, self.directory, *limits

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
            payload = pickled((self.target, self.instances))
        except Exception as error:
            raise InputError(
                f"the function or an instance cannot be sent to a worker process: {error}. "
                "Open files, locks and connections inside the function"
            ) from None
        threads = dict.fromkeys(_THREADS, str(self.cores_per_run)) if self.cores_per_run else {}
        return WorkerSettings(
            **{each.name: getattr(self, each.name) for each in fields(_RunSettings)},
            payload=payload,
            in_child=self.target.in_child,
            grace=self.target.grace,
            needs_workdir=self.target.needs_workdir,
            counts_cpu=self.target.counts_cpu,
            loads=self.target.loads,
            is_shared=isinstance(self.target, Lineup),
            may_end_at_limit=self.target.may_end_at_limit,
            variables={**_users_choices(), **threads, **self.variables},
        )


@dataclass(frozen=True, kw_only=True)
class WorkerSettings(_RunSettings):
    """What a pool needs of a crew. It holds none of the user's code, which only a worker may load.

    Attributes:
        payload: The pickled target and instances.
        grace: The seconds, and the share of its time limit, that a run may go on past that limit.
        loads: Whether a worker is asked to load for each run, before that is timed.
        is_shared: Whether its trials have different targets.
        may_end_at_limit: Whether a run that has given a curve by its time limit has not failed.
        variables: The thread counts and hash seed that the user set, and a function's `env`.
        moves: Where this machine has the files that it had to be sent.
    """

    payload: bytes
    in_child: bool
    grace: tuple[float, float]
    needs_workdir: bool
    counts_cpu: bool
    loads: bool
    is_shared: bool
    may_end_at_limit: bool
    variables: Mapping[str, str]
    moves: Mapping[Path, Path] = field(default_factory=dict)

    def environment(self) -> dict[str, str]:
        """The variables that make a run the same on every worker, here or on Dask.

        The tuner's choices come before this machine's, where Dask has put its own defaults.
        """
        inherited = {name: value for name, value in without_secrets().items() if name != _TRIM}
        return {**inherited, **_DEFAULTS, **_users_choices(), **self.variables}

    def deadlines(
        self, time_limit: float | None, *, told: bool
    ) -> tuple[float | None, float | None]:
        """The seconds on the clock, and those of CPU time, after which a run is ended."""
        timeout = self.timeout
        if time_limit is None:
            return timeout, None
        allowed = time_limit + (self.grace[0] + self.grace[1] * time_limit if told else 0)
        if time_limit and self.counts_cpu:
            wall = timeout or _MOST_WALL_FACTOR * time_limit + _MOST_WALL_SECONDS
            return wall, None if told and timeout else allowed
        return (timeout or allowed) if told else min(allowed, timeout or allowed), None


def without_secrets() -> dict[str, str]:
    """This process's variables, as any process that runs a solver may inherit them."""
    return {name: value for name, value in os.environ.items() if name not in _SECRETS}


def _users_choices() -> dict[str, str]:
    """The thread counts, hash seed and allocator setting that the user has set for this process.

    OpenMP's count holds for each BLAS library that has none of its own.
    """
    chosen = {name: value for name in _DEFAULTS if (value := os.environ.get(name))}
    if os.environ.get(_TRIM, _DASKS_TRIM) != _DASKS_TRIM:
        chosen[_TRIM] = os.environ[_TRIM]
    if threads := chosen.get("OMP_NUM_THREADS"):
        return dict.fromkeys(_THREADS, threads.partition(",")[0]) | chosen
    return chosen
