"""Everything that a worker needs to make a study's runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import cloudpickle

from tuner.errors import InputError
from tuner.runs import Instance
from tuner.targets.base import Target


@dataclass(frozen=True, kw_only=True)
class Workload:
    target: Target
    instances: Sequence[Instance]
    directory: Path
    timeout: float | None = None
    memory_limit: float | None = None
    retries: int = 0

    @cached_property
    def payload(self) -> bytes:
        """The target and instances. Functions of a script or notebook travel by value."""
        try:
            return bytes(cloudpickle.dumps((self.target, self.instances)))
        except Exception as error:
            raise InputError(
                f"the function or an instance cannot be sent to a worker process: {error}. "
                "Open files, locks and connections inside the function"
            ) from None

    def deadline(self, time_limit: float | None, *, told: bool) -> float | None:
        """The seconds after which a run is ended."""
        if time_limit is None:
            return self.timeout
        if told:
            return self.timeout or time_limit + self.target.grace(time_limit)
        return min(time_limit, self.timeout or time_limit)
