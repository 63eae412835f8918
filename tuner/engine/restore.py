"""Setting a stored study up again, and refusing to if its settings, instances or source differ."""

from __future__ import annotations

import os
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

from tuner.engine.instances import SETS, find_sets, stored_instances
from tuner.engine.origin import Relocation, manifest_of, settings_of, stored_manifest
from tuner.engine.setup import Setup, leaves_test_open, prepare
from tuner.engine.warm_start import with_stored_sources
from tuner.errors import InputError, quoted
from tuner.files import encodable
from tuner.formats import read_source, skipped_among, stored_space, study_from_data
from tuner.plugin import Solver
from tuner.records import NO_INSTANCE
from tuner.shell_words import join_words
from tuner.space import fixed_values
from tuner.store import Database, InstanceRow, StudyRow, read_study, upgrades
from tuner.study import StoredSettings, Study
from tuner.targets import (
    INSTANCES,
    NO_TARGET,
    SPACE,
    Difference,
    InstanceReader,
    Manifest,
    differences,
    find_solver,
)

_DIFFERENCES_SHOWN = 8
_INCOMPARABLE = "cannot go on, because its stored runs would no longer compare with new ones"
_UNDO = "Undo the change, or start a new study with --warm-start"
_AS_STORED = f"{_UNDO}. To go on with the study as it was stored, add --as-stored"
_NO_BEARING = ("name", "workers")


def restore(
    row: StudyRow,
    database: Database,
    given: Study | None,
    *,
    as_stored: bool = True,
    call: str = "resume",
    effort: Mapping[str, Any] | None = None,
    overruled: Collection[str] = (),
) -> Setup:
    """The stored settings win. `given` supplies only what cannot be stored, and must agree.

    Unless `as_stored`, so must the file and folders that the study was read from. `call` is the
    function of the API that wants it. A test may lack some of the study's instances, and have an
    `effort` of its own. The caller has its own values for the settings in `overruled`.
    """
    if row.settings.external and call != "resume":
        raise InputError(f"cannot {call} study {quoted(row.name)}: {NO_TARGET}")
    stored = _StoredStudy(row, database)
    settings, again = stored.settings(), None
    live = [*SETS] + ["function"] * (not any(map(settings.get, ("algo", "command", "external"))))
    unstored = [key for key in live if settings[key] is None]
    if given is not None and call == "test" and set(unstored).isdisjoint(SETS):
        settings |= dict.fromkeys(unstored, given.function)
    elif given is not None:
        again = stored.given_again(given)
        supplied = {"function": given.function, **again.instances.sets}
        settings |= {key: supplied[key] for key in unstored}
    elif unstored:
        raise InputError(
            f"study {quoted(row.name)} was given its {unstored[0].replace('_', ' ')} from Python, "
            f"and code is never stored. {call.capitalize()} it there: "
            f"tuner.{call}({row.name!r}, study=study)"
        )
    # The stored sets are already split, and have their best known costs.
    study = study_from_data(settings | {"test_share": None, "best_known": None, **(effort or {})})
    setup = stored.prepared(study, may_lack_instances=call == "test")
    if again and not as_stored:
        others = differences(manifest_of(setup), manifest_of(again), "cost")
        fix = f"{_UNDO}. To go on with the stored one, add as_stored=True"
        stored.refuse((f"the study given has another {other.name}" for other in others), fix=fix)
    if (source := row.origin["source"]) and given is None and not as_stored:
        now = stored.unedited(study, overruled)
        if now and source.get("file") and now.workers != source["said"].get("workers"):
            setup = replace(setup, study=replace(setup.study, workers=now.workers))
    if original := stored.relocation.original:
        warnings.warn(
            f"the study goes on with the files in {stored.relocation.directory}, beside its "
            f"database, and not those in {original}",
            stacklevel=2,
        )
    upgrades.score_as_stored(row, setup.workload.target)
    setup = with_stored_sources(setup, database, row.name)
    missing = setup.instances.missing
    loaded = [NO_INSTANCE if n in missing else i for n, i in enumerate(setup.instances.loaded)]
    restored = replace(setup.instances, loaded=loaded)
    restored = restored.attach("best_known", [i.best_known for i in stored.instances])
    costs = restored.best_known(maximize=study.maximize)[: restored.training]
    return replace(
        setup,
        instances=restored,
        workload=replace(setup.workload, instances=loaded),
        task=replace(setup.task, best_known=costs),
    )


def stored_target(row: StudyRow, database: Database, given: Study | None) -> Study:
    """A stored study whose target is wanted for other instances. Its own are not read.

    `given` supplies its function and its test instances, if those could not be stored.
    """
    if row.settings.external:
        raise InputError(NO_TARGET)
    stored = _StoredStudy(row, database)
    settings = stored.settings()
    if not any(map(settings.get, ("algo", "command", "function"))):
        if given is None:
            raise InputError(
                "the study was given its function from Python, and code is never stored. "
                "Compare it there, with the original Study as the entrant"
            )
        settings["function"] = given.function
    if given is not None and settings["test_instances"] is None:
        settings |= stored.given_again(given).instances.sets
    return study_from_data(settings | {"test_share": None, "best_known": None})


class _StoredStudy:
    """What was stored. It refuses each other account of the study that differs from it."""

    def __init__(self, row: StudyRow, database: Database) -> None:
        with read_study(database, row.name) as stored:
            self._row, self.instances = row, stored.instances()
        solver = find_solver(algo, row.settings.problem) if (algo := row.settings.algo) else None
        revision = row.origin["revision"]
        self._revised = revised = solver if solver and solver.revision != revision else None
        if revised and (not revised.is_as_before or revised.revision < revision):
            raise self._revision_refusal(f"runs {revised.name} in another way")
        self._shipped = solver.problem.instance_sets if solver else None
        self._names = {instance.name for instance in self.instances}
        self.relocation = Relocation(row.origin, database)

    def settings(self) -> dict[str, Any]:
        """With paths to where the files are now. What was a Python object is `None`."""
        settings, moved = self._row.settings.completed(), self.relocation.moved
        settings.update(name=self._row.name, directory=self.relocation.directory)
        settings |= {
            key: moved(settings[key]) for key in ("command", "evaluator", "config_template")
        }
        if isinstance(settings["function"], str):
            place, colon, name = settings["function"].rpartition(":")
            settings["function"] = moved(place) + colon + name
        for key, test in zip(SETS, (False, True), strict=True):
            found = stored_instances([i for i in self.instances if i.test == test], self._shipped)
            settings[key] = found and [
                replace(i, value=Path(moved(str(i.value)))) if isinstance(i.value, Path) else i
                for i in found
            ]
        return settings

    def given_again(self, given: Study) -> Setup:
        settings, origin, revised = self._row.settings, self._row.origin, self._revised
        if given.anytime and not given.effort_limit:  # the stored one came from the default's runs
            given = replace(given, effort_limit=settings.effort_limit)
        if not given.cores_per_run and any(origin["threads"]):  # on another machine
            given = replace(given, cores_per_run=settings.cores_per_run)
        if revised:  # its solver then chose another space, and other threads
            parameters = {**stored_space(settings).by_name, **{p.name: p for p in given.parameters}}
            forbidden = [*dict.fromkeys([*given.forbidden, *revised.space.forbidden])]
            given = replace(given, parameters=[*parameters.values()], forbidden=forbidden)
        given = upgrades.named_as_stored(replace(given, best_known=None), self._names)
        # The sources had a say in which instances a share took, and they may be gone.
        seen = [row.name for row in self.instances if settings.warm_start and not row.test]
        setup = prepare(given, stored=origin if revised else None, seen=seen)
        self.refuse(self._differences(setup))
        return setup

    def prepared(self, study: Study, *, may_lack_instances: bool) -> Setup:
        rows = self.instances if may_lack_instances else None
        try:
            setup = prepare(study, stored=self._row.origin, rows=rows)
        except InputError as error:
            if not (lost := self.relocation.lost):
                raise
            raise InputError(
                f"the folder of study {quoted(self._row.name)}, {lost}, is gone. If it has moved, "
                f"resume from inside it, with --storage. The current folder will not do: {error}"
            ) from None
        self.refuse(self._differences(setup))
        if self._revised:
            self._check_revision(self._revised, setup)
        return setup

    def unedited(self, stored: Study, overruled: Collection[str]) -> Study | None:
        """The study as its source gives it now. An edit that a resume would ignore is refused."""
        try:
            with warnings.catch_warnings(action="ignore"):  # given when the study started
                if (now := self._read_again(stored)) is None:
                    return None
                edits = [*self._edited_settings(now, stored, overruled), *self._edited_sets(now)]
                found = [edit.text for edit in edits]
        except InputError as error:
            found = [str(error)]
        source = self._row.origin["source"].get("file") or "its folders"
        self.refuse(found, f"differs from what {source} would give now", _AS_STORED)
        return now

    def refuse(self, found: Iterable[str], why: str = _INCOMPARABLE, fix: str = _UNDO) -> None:
        if differences := list(islice(found, _DIFFERENCES_SHOWN)):
            listed = "".join(f"\n  {difference}" for difference in differences)
            raise InputError(f"study {quoted(self._row.name)} {why}:{listed}\n{fix}")

    def _differences(self, setup: Setup) -> Iterator[str]:
        now, fixed = settings_of(setup.study).data, fixed_values(setup.study.parameters)
        before = self._row.settings.parameters
        now["parameters"] = upgrades.parameters_as_stored(now["parameters"], before, fixed)
        rows = self._expected(self.instances, [row["name"] for row in setup.instances.rows])
        old = stored_manifest(self._row, rows)
        new = Manifest.of(StoredSettings(now), setup.instances.rows)
        return (difference.text for difference in differences(old, new, *SPACE, *INSTANCES))

    def _expected(self, rows: Sequence[InstanceRow], found: Iterable[str]) -> list[InstanceRow]:
        """Those of the stored instances that should be among the ones `found` now."""
        spared = upgrades.instances_now_skipped(self._row, rows, skipped_among).difference(found)
        return [row for row in rows if row.name not in spared]

    def _check_revision(self, solver: Solver, setup: Setup) -> None:
        """Whether runs on the instances still mean what they did under the earlier revision."""
        assert solver.is_as_before is not None
        files = find_sets(setup.study, setup.workload.directory, self._shipped)
        pairs = zip(setup.instances.loaded, chain(*files.values()), strict=True)
        was_negated, reader = upgrades.has_negated_costs(self._row), InstanceReader(solver.problem)
        for number, (instance, file) in enumerate(pairs):
            if number in setup.instances.missing:
                continue
            if not solver.is_as_before(instance.value, file.value):
                raise self._revision_refusal(f"reads {instance.name} as another problem")
            if was_negated and reader.maximizes(instance.value):
                raise self._revision_refusal(f"no longer negates the objective of {instance.name}")

    def _revision_refusal(self, change: str) -> InputError:
        name = self._row.name
        return InputError(
            f"study {quoted(name)} can have no further runs, because its target has changed: "
            f"this release {change}. It can still be shown and exported. "
            f"Start a new study with {join_words(['--warm-start', name])}"
        )

    def _read_again(self, stored: Study) -> Study | None:
        """The study that its file and flags, or its folders, would give. `None` if it is gone."""
        source, moved = self._row.origin["source"], self.relocation.moved
        overrides = {key: moved(value) for key, value in source["overrides"].items()}
        if (file := moved(source.get("file"))) is None:
            return replace(stored, **overrides)
        if not os.path.isfile(file):
            return None
        current = Path(moved(source.get("current")) or Path(file).parent)
        return read_source(source["kind"], Path(file), overrides, current=current, seed=stored.seed)

    def _edited_settings(
        self, now: Study, stored: Study, overruled: Iterable[str]
    ) -> Iterator[Difference]:
        source, moved = self._row.origin["source"], self.relocation.moved
        if not (file := moved(source.get("file"))):
            return
        said = Manifest.of(StoredSettings({k: moved(value) for k, value in source["said"].items()}))
        says, holds = Manifest.of(settings := settings_of(now)), Manifest.of(settings_of(stored))
        yield from differences(said, says, *SPACE)
        # A file may have come to say what the study already holds, such as a larger budget.
        edited = {each.name for each in differences(holds, says, "setting")}
        edited -= {*_NO_BEARING, *overruled}
        edited -= {*upgrades.settings_read_otherwise(source, settings.data, Path(file))}
        if source["kind"] == "scenario":
            edited.discard("eager")  # it follows from a drawn seed
        yield from (each for each in differences(said, says, "setting") if each.name in edited)

    def _edited_sets(self, now: Study) -> Iterator[Difference]:
        source, rows = self._row.origin["source"], self.instances
        sets = upgrades.named_as_stored(replace(now, test_share=None), self._names)
        found = find_sets(sets, Path(os.path.abspath(now.directory)), self._shipped)
        names = {key: [encodable(instance.name) for instance in found[key]] for key in SETS}
        # In these cases the training and the test set both came from `instances`.
        if source["said"].get("test_share") or leaves_test_open(now):
            yield from self._other_names(rows, names["instances"])
            return
        for key, test in zip(SETS, (False, True), strict=True):
            own, new = [row for row in rows if row.test == test], names[key]
            old = [row.name for row in own]
            if not upgrades.instances_read_otherwise(source, self._row.settings.protocol, old, new):
                yield from self._other_names(own, new)

    def _other_names(self, rows: Sequence[InstanceRow], found: Sequence[str]) -> list[Difference]:
        old = Manifest.of_names(row.name for row in self._expected(rows, found))
        return differences(old, Manifest.of_names(found), *INSTANCES)
