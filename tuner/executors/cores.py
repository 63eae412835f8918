"""How many cores this process may keep busy."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil


def available_cores() -> int:
    """The least of its CPU affinity, its cgroups' quotas and its Slurm allocation."""
    cores = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    elif hasattr(psutil.Process, "cpu_affinity"):
        cores = len(psutil.Process().cpu_affinity() or ()) or cores
    return min(limit for limit in (cores, *cgroup_quotas(), slurm_cores()) if limit > 0)


def runs_at_once(cores: int, cores_per_run: int | None) -> int:
    """One at least, even if it wants more cores than there are."""
    return max(1, cores // (cores_per_run or 1))


def slurm_cores() -> int:
    """A batch script has the job's cores on this node, and one of srun's tasks has its own."""

    def number(name: str) -> int:
        text = os.environ.get(f"SLURM_{name}", "")
        return int(text) if text.isdecimal() else 0

    if number("STEP_NUM_TASKS") > 1:
        return number("CPUS_PER_TASK") or 1
    return number("CPUS_ON_NODE") or number("CPUS_PER_TASK")


def cgroup_quotas(proc: Path = Path("/proc/self")) -> Iterator[int]:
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
