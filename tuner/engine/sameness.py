"""Whether the target is still the one that made a study's runs, before new ones and during them.

A resume, an ablation, a later test and a warm start all ask `PresentTarget`. They differ only in
what they do with a change: refuse it, mark the test, or reuse no run.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from tuner.engine.experiment import OpenStudy
from tuner.engine.origin import as_json_data
from tuner.engine.remaking import cheap_runs, costs_have_moved, stored_sample
from tuner.engine.setup import Setup
from tuner.errors import InputError, OutageError, quoted
from tuner.executors import Placement, without_secrets
from tuner.files import file_digest
from tuner.formats import stored_settings
from tuner.records import Request, Result
from tuner.shell_words import join_words
from tuner.store import Database, StudyReader, read_study, upgrades
from tuner.study import StoredSettings
from tuner.targets import (
    SEPARATOR,
    SHIPPED,
    Difference,
    File,
    Fingerprint,
    Stamp,
    content_of,
    difference,
    find_solver,
    other_call,
    stamp_of,
)

_CHANGES_NAMED = 3
_UNSEEN = "a file, library or variable that the solver uses may have changed"
# A data file that has changed so often, and never moved a cost, is one that runs write.
_HARMLESS_CHANGES = 3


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
        record = self.record | {"written": old["written"]}
        if has_changed or old.get("partial"):
            return record
        # A data file that has appeared since may be one that the runs wrote.
        return record | {"data": {k: v for k, v in record["data"].items() if k in old["data"]}}

    def other_than(self, earlier: StudyReader) -> str | None:
        """Why the target of another study is known not to be this one."""
        row, setup = earlier.study, self._setup
        if setup.study.external or row.settings.external:
            return "the runs of an external study cannot be made again, to check them"
        if why := upgrades.why_not_reusable(row, earlier.phases()):
            return why
        before, now = row.origin.get("solver", {}), setup.solver_record
        if before.get("revision", 0) != now.get("revision", 0):
            return "another release ran its solver in another way"
        if before.get("maximize", False) != now.get("maximize", False):
            return "the runs were made with another maximize"
        settings = StoredSettings(as_json_data(stored_settings(setup.study)))
        changes = self.since(row.origin["target"]).changes
        return other_call(row.settings, settings) or next(iter(changes), None)

    def change(self, database: Database, name: str, place: Placement | None) -> str | None:
        """How it differs from that of a stored study, if it does.

        Unless the records show a change, a few runs are made again at `place`, if one is given.
        """
        setup = self._setup
        if setup.study.external:
            return None
        with read_study(database, name) as stored:
            old = stored.study.origin["target"]
            changes, doubts = self.since(old)
            objects = {i.name: i.source.get("object") for i in stored.instances()}
            objects |= old["objects"]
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

    def watching(
        self,
        work: OpenStudy,
        record: Mapping[str, Any],
        keep: Callable[[list[str]], None] | None = None,
        *,
        test: tuple[int, Setup] | None = None,
        otherwise: str = "start a new study with --warm-start",
    ) -> OpenStudy:
        """The study, with a `FileWatch` that sees each result before it is stored.

        The stored `record` names the files that are known to be outputs, and `keep` hears when
        they change. `test` is as for `has_moved`. `otherwise` advises a user who keeps a change.
        """
        has_moved = partial(
            self.has_moved, work.writer.database, work.writer.name, work.place, test=test
        )
        written = set(record.get("written", ()))
        watch = FileWatch(work, self.fingerprint, has_moved, written, keep, otherwise)
        workload = replace(work.setup.workload, watch=watch.check)
        return replace(work, setup=replace(work.setup, workload=workload))


def refusal(name: str, change: str, command: str = "go on") -> InputError:
    return InputError(
        f"study {quoted(name)} cannot {command}, because new runs would not compare with its "
        f"stored ones: {change}.\n"
        f"Undo the change, or start a new study with {join_words(['--warm-start', name])}.\n"
        f"If the change cannot affect costs: {join_words(['tune', 'resume', name])} --accept-change"
    )


class FileWatch:
    """Interrupts a study when a change to its target or an instance reaches a run.

    A run costs one `stat` for each file that it may have read. Only a touched file is read.
    A data file that changes during the first run, and again soon after, is one that runs write.
    Any other change to a data file interrupts only if it moves the costs of stored runs.
    """

    def __init__(
        self,
        work: OpenStudy,
        fingerprint: Fingerprint,
        has_moved: Callable[[], bool],
        written: set[str],
        on_written: Callable[[list[str]], None] | None,
        otherwise: str,
    ) -> None:
        self._has_moved, self._otherwise = has_moved, otherwise
        self._harmless: Counter[Path] = Counter()
        self._executor, self._written, self._on_written = work.executor, written, on_written
        self._files = {p: file for p, file in fingerprint.files.items() if file.name not in written}
        self._every_run = [path for path in self._files if path in fingerprint.read_by_runs]
        data = fingerprint.data.keys() - fingerprint.brought
        self._data = [path for path in self._every_run if self._files[path].name in data]
        self._of_instance = {
            number: [path for path in paths if path in self._files]
            for number, paths in fingerprint.of_instance.items()
        }
        brought = {path for paths in self._of_instance.values() for path in paths}
        self._on_loading = list(self._files.keys() - brought - fingerprint.read_by_runs)
        self._instance_files: set[Path] = set()
        # An installed solver's instances were read at the start, and are no paths any more.
        for number, instance in enumerate(work.setup.workload.instances):
            if isinstance(path := instance.value, Path):
                digest = work.setup.instances.rows[number]["digest"]
                self._files[path] = File(f"instance {instance.name}", stamp_of(path), digest)
                self._of_instance[number] = [path]
                self._instance_files.add(path)
        self._suspects: dict[Path, Stamp] = {}
        self._results = self._verdict_due = 0

    def check(self, request: Request, result: Result) -> None:
        self._results += 1
        if self._results == 1:
            self._suspect_outputs()
        elif self._results == self._verdict_due:
            self._clear_suspects()
        own = self._of_instance.get(request.pair.instance, ())
        for path in (*self._every_run, *own, *(self._on_loading if result.new_worker else ())):
            if (stamp := stamp_of(path)) != self._files[path].stamp:
                self._compare(path, stamp)

    def _suspect_outputs(self) -> None:
        stamps = {path: stamp_of(path) for path in self._data}
        self._suspects = {p: stamp for p, stamp in stamps.items() if stamp != self._files[p].stamp}
        self._every_run = [path for path in self._every_run if path not in self._suspects]
        # By then a run has ended that began after this one.
        self._verdict_due = self._executor.capacity + 2
        self._report_outputs(bool(self._suspects))

    def _clear_suspects(self) -> None:
        inputs = [p for p, stamp in self._suspects.items() if stamp and stamp_of(p) == stamp]
        self._every_run += inputs
        self._suspects = {p: stamp for p, stamp in self._suspects.items() if p not in inputs}
        self._report_outputs(bool(inputs))

    def _report_outputs(self, have_changed: bool) -> None:
        if have_changed and self._on_written:
            self._on_written(
                sorted({*self._written, *(self._files[p].name for p in self._suspects)})
            )

    def _compare(self, path: Path, stamp: Stamp) -> None:
        file = self._files[path]
        with suppress(OSError):
            if (file_digest if path in self._instance_files else content_of)(path) == file.digest:
                self._files[path] = file._replace(stamp=stamp)
                return
        if path in self._data and not self._has_moved():
            # Whatever it holds from now on, it is compared again only when it is next written.
            self._files[path] = file._replace(stamp=stamp, digest="")
            self._harmless[path] += 1
            self._written.add(file.name)
            self._report_outputs(self._harmless[path] == 1)
            if self._harmless[path] == _HARMLESS_CHANGES:
                self._every_run.remove(path)
            return
        raise OutageError(
            f"{file.name} has changed while runs were being made, so new ones would not compare "
            f"with the stored ones. Undo the change, or {self._otherwise}"
        )
