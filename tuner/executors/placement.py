"""The choice of an executor."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass

from tuner.errors import InputError
from tuner.executors.base import Executor, NoWorkers
from tuner.executors.cores import available_cores, runs_at_once
from tuner.executors.local import LocalExecutor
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
