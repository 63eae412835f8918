# mypy: ignore-errors
# ruff: noqa
"""Classes whose callers have yet to move. Each goes with its last caller."""

from typing import Any

from tuner.targets.manifest import Manifest
from tuner.targets.registry import InstanceReader

Reader = InstanceReader


class Fingerprint(Manifest):
    def add_target(self, target: Any) -> None:
        target._add_to(self)
        self.add_inputs((), ())

    def add_instances(self, values: Any) -> None:
        self._follow()
        followed = self.code.keys() - self.versions.keys()
        self.add_inputs((), values)
        for name in followed:
            self.versions.pop(name, None)
