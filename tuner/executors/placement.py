"""The choice of an executor, and how many cores this machine has for it."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from tuner.errors import InputError
from tuner.executors.executor import Executor, LocalExecutor, NoWorkers, runs_at_once
from tuner.executors.workload import Workload
from tuner.space import plain
from tuner.study import check_setting
from tuner.targets import NoTarget


@dataclass(frozen=True)
class Placement:
    """Where runs are made: on this machine, or on the Dask cluster of a `scheduler`."""

    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "workers", plain(self.workers))
        if self.workers is not None:
            check_setting("workers", self.workers)
        if self.scheduler is not None and not os.fspath(self.scheduler).strip():
            raise InputError("scheduler is empty. Give an address, such as tcp://head:8786")

    def executor(self, workload: Workload, usual_workers: int | None = None) -> Executor:
        """`usual_workers` is the study's own setting."""
        workers = self.workers or usual_workers
        if isinstance(workload.target, NoTarget):
            return NoWorkers()
        if self.scheduler is None:
            cores = available_cores()
            if (workload.cores_per_run or 1) > cores:
                warnings.warn(
                    f"cores_per_run is {workload.cores_per_run}, but the tuner has only {cores}",
                    stacklevel=2,
                )
            room = runs_at_once(cores, workload.cores_per_run)
            if workload.fills_cores and workers and workers > room:
                warnings.warn(
                    f"each run takes {workload.cores_per_run} of the {cores} cores, so workers is "
                    f"{room} and not {workers}. To make more runs at once, lower --cores-per-run",
                    stacklevel=2,
                )
                workers = room
            return LocalExecutor(workload, workers or room)
        try:
            from tuner.executors.cluster import ClusterExecutor
        except ImportError as error:
            raise InputError(
                f"a scheduler needs Dask ({error}). Install the extra `dask`, as in: "
                'pip install "metaheuristic-tuner[dask]"'
            ) from None
        return ClusterExecutor(workload, os.fspath(self.scheduler), workers)


def available_cores(proc: Path = Path("/proc/self")) -> int:
    """The least of this process's CPU affinity, its cgroups' quotas and its Slurm allocation."""
    cores = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    elif hasattr(psutil.Process, "cpu_affinity"):
        cores = len(psutil.Process().cpu_affinity() or ()) or cores
    return min(limit for limit in (cores, *_cgroup_quotas(proc), _slurm_cores()) if limit > 0)


def _slurm_cores() -> int:
    """A batch script has the job's cores on this node, and one of srun's tasks has its own."""

    def number(name: str) -> int:
        text = os.environ.get(f"SLURM_{name}", "")
        return int(text) if text.isdecimal() else 0

    if number("STEP_NUM_TASKS") > 1:
        return number("CPUS_PER_TASK") or 1
    return number("CPUS_ON_NODE") or number("CPUS_PER_TASK")


def _cgroup_quotas(proc: Path) -> Iterator[int]:
    """In cores, rounded up. A group is bound by the quota of each group above it too."""
    for folder in _cgroup_folders(proc):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError, ZeroDivisionError):  # "max" is no limit, as is -1
                quota, period = map(int, " ".join((folder / f).read_text() for f in files).split())
                if quota > 0:
                    yield math.ceil(quota / period)


def _cgroup_folders(proc: Path) -> Iterator[Path]:
    with suppress(OSError, ValueError):
        groups = {}
        for line in (proc / "cgroup").read_text(errors="replace").splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                groups["cgroup" if controllers else "cgroup2"] = Path(path)
        for line in (proc / "mountinfo").read_text(errors="replace").splitlines():
            mount, _, filesystem = line.partition(" - ")
            if group := groups.get(filesystem.partition(" ")[0]):
                root, place = mount.split()[3:5]
                # A container may have only its own group mounted.
                below = group.relative_to(root) if group.is_relative_to(root) else Path()
                yield from (place / part for part in (below, *below.parents))
