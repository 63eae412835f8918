"""Whether a stored study's target is still the one that made its runs."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from tuner.engine.remaking import cheap_runs, costs_have_moved, stored_sample
from tuner.engine.setup import Setup
from tuner.errors import InputError, quoted
from tuner.executors import Placement, without_secrets
from tuner.shell_words import join_words
from tuner.store import Database, read_study, recorded_target
from tuner.targets import SEPARATOR, SHIPPED, Difference, Fingerprint, difference, find_solver

_CHANGES_NAMED = 3
_UNSEEN = "a file, library or variable that the solver uses may have changed"


class PresentTarget:
    """A set-up's target, as its files and libraries are now."""

    def __init__(self, setup: Setup) -> None:
        study, workload = setup.study, setup.workload
        self._setup = setup
        self.fingerprint = Fingerprint(workload.directory, in_child=workload.target.in_child)
        for name in study.algo.split(SEPARATOR) if study.algo else ():
            if library := find_solver(name, study.problem).library:
                self.fingerprint.add_module(library)
        self.fingerprint.add_target(workload.target)
        self.fingerprint.add_words(workload.variables.values())
        if workload.target.takes_objects:
            self.fingerprint.add_instances([instance.value for instance in workload.instances])

    @cached_property
    def record(self) -> dict[str, Any]:
        """What is stored. `objects` has the digests of the instances that are Python objects."""
        rows = self._setup.instances.rows
        objects = {r["name"]: r["source"]["object"] for r in rows if "object" in r["source"]}
        return self.fingerprint.record(without_secrets()) | {"objects": objects}

    def since(self, record: Mapping[str, Any]) -> Difference:
        return difference(record, self.record)

    def successor(self, old: Mapping[str, Any], *, has_changed: bool) -> dict[str, Any]:
        """The record that a resumed study keeps in place of `old`."""
        record = self.record | {"written": old.get("written", [])}
        if has_changed or "versions" not in old:
            return record
        # A data file that has appeared since may be one that the runs wrote.
        return record | {"data": {k: v for k, v in record["data"].items() if k in old["data"]}}

    def change(self, database: Database, name: str, place: Placement | None) -> str | None:
        """How it differs from that of a stored study, if it does.

        Unless the records show a change, a few runs are made again at `place`, if one is given.
        """
        setup = self._setup
        if setup.study.external:
            return None
        with read_study(database, name) as stored:
            old = recorded_target(stored.study)
            changes, doubts = self.since(old)
            objects = {i.name: i.source.get("object") for i in stored.instances()}
            objects |= old.get("objects", {})
            changes += (
                f"instance {instance} has changed"
                for instance, digest in self.record["objects"].items()
                if objects.get(instance) not in (None, digest)
            )
            if changes:
                more = len(changes) - _CHANGES_NAMED
                return ", ".join([*changes[:_CHANGES_NAMED], *[f"and {more} more"] * (more > 0)])
            doubt = next(filter(None, [old["unknown"], self.record["unknown"], *doubts]), None)
        if place and self.has_moved(database, name, place, in_doubt=bool(doubt)):
            return f"the study's runs no longer give the same costs ({doubt or _UNSEEN})"
        return None

    def has_moved(
        self,
        database: Database,
        name: str,
        place: Placement,
        *,
        in_doubt: bool = True,
        test: tuple[int, Setup] | None = None,
    ) -> bool:
        """Whether stored runs give other costs now: the study's, or those of a later `test`."""
        number, setup = test or (None, self._setup)
        study = setup.study
        # These costs follow the machine's speed or other runs. An installed solver hides nothing.
        if not in_doubt and (study.time_limit or setup.workload.target.has_evaluator or study.algo):
            return False
        with read_study(database, name) as stored:
            # A change that was accepted is not held against the study again.
            first = max((change["runs"] for change in stored.study.changes or ()), default=0)
            runs = stored_sample(stored, setup, test=number, first=first)
            if in_doubt:
                runs = runs or stored_sample(stored, setup, test=number)
            else:
                runs = cheap_runs(stored, runs)
        # A faster release of a shipped solver may draw its random numbers in another order.
        any_seed = SHIPPED in self.record["packages"]
        with place.executor(setup.workload, study.workers) as executor:
            return costs_have_moved(setup, executor, runs, in_doubt=in_doubt, any_seed=any_seed)


def refusal(name: str, change: str, command: str = "go on") -> InputError:
    return InputError(
        f"study {quoted(name)} cannot {command}, because new runs would not compare with its "
        f"stored ones: {change}.\n"
        f"Undo the change, or start a new study with {join_words(['--warm-start', name])}.\n"
        f"If the change cannot affect costs: {join_words(['tune', 'resume', name])} --accept-change"
    )
