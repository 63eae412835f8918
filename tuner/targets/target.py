"""What every target does."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING

from tuner.errors import InputError
from tuner.records import Instance, Request, Result

if TYPE_CHECKING:
    from tuner.targets.curves import CurveSettings
    from tuner.targets.inventory import Inventory

NO_TARGET = "it is external, so it has no target to run here"


class Target(ABC):
    """The thing being tuned. It is pickled, and lives in a worker process.

    Attributes:
        in_child: Whether a run is a process of its own, which can be ended without the worker.
        has_evaluator: Whether costs come from a second request, once a run's peers have ended.
        told_limit: Whether a run is told its time limit, and so stops itself. Known once prepared.
        may_end_at_limit: Whether being killed at its time limit is how a run with a curve ends.
        proves: Whether its runs report bounds on the optimum, which must agree with each other.
        loads: Whether `load_for` has work to do, which no limit on a run's time covers.
        grace: The seconds, and the share of its limit, that such a run may go on past it.
        ignores_numbers: Whether it knows an instance by its value, and not by its number alone.
        takes_objects: Whether it gets instances as the user gave them.
        file_names: Words of its definition that may name files, which a cluster is then sent.
        needs_workdir: Whether each run takes a folder of its own.
        clock: What its runs are timed by.
        curves: What it does with its runs' curves.
        family: Targets of one family can be loaded into one process, and do not affect each other.
    """

    in_child = False
    has_evaluator = False
    needs_workdir = False
    told_limit = True
    may_end_at_limit = False
    proves = False
    loads = False
    takes_objects = True
    ignores_numbers = True
    grace = (1.0, 0.1)
    file_names: Sequence[str] = ()
    clock: Callable[[], float] = staticmethod(perf_counter)
    curves: CurveSettings | None = None
    family: tuple[str | None, ...] | None = None

    @property
    def counts_cpu(self) -> bool:
        return self.clock is not perf_counter

    def inventory(
        self, directory: Path, variables: Iterable[str], instances: Sequence[object]
    ) -> Inventory:
        """All that its costs depend on, given the values of its variables and its instances."""
        from tuner.targets.inventory import Inventory  # which no worker should wait for

        inventory = Inventory(directory, in_child=self.in_child)
        self._add_to(inventory)
        inventory.add_inputs(variables, instances if self.takes_objects else ())
        return inventory

    def _add_to(self, inventory: Inventory) -> None:
        """Add its own code, and the files that it names."""
        inventory.unknown = "its target cannot be compared"

    def relocate(self, moves: Mapping[Path, Path]) -> None:  # noqa: B027
        """Learn, before `prepare`, where this machine has put the files that it was sent."""

    def prepare(self) -> None:  # noqa: B027
        """Load what runs need, once per worker. Raises `InputError` for a user's mistake."""

    def load_for(self, request: Request, instance: Instance) -> None:  # noqa: B027
        """Load what the next run needs."""

    def maximizes(self, instance: Instance) -> bool:
        """Whether an instance has an objective of its own that is maximised."""
        return False

    @abstractmethod
    def run(self, request: Request, instance: Instance) -> Result:
        """Make one run. An exception counts as a crash."""


class Lineup(Target):
    """Targets of one family, of which a request's `trial` picks one."""

    def __init__(self, members: Mapping[int, Target]) -> None:
        self._members, first = members, next(iter(members.values()))
        self.loads, self.clock = first.loads, first.clock

    def prepare(self) -> None:
        for member in dict.fromkeys(self._members.values()):
            member.prepare()

    def load_for(self, request: Request, instance: Instance) -> None:
        self._members[request.trial].load_for(request, instance)

    def run(self, request: Request, instance: Instance) -> Result:
        return self._members[request.trial].run(request, instance)


class NoTarget(Target):
    """Stands in for the target of an external study."""

    def run(self, request: Request, instance: Instance) -> Result:
        raise InputError(NO_TARGET)
