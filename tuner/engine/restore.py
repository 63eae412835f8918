"""Setting a stored study up again, and refusing to if its settings or instances differ."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any

from tuner.engine.instances import (
    SETS,
    find_sets,
    named_as_stored,
    shipped_folder,
    stored_instances,
)
from tuner.engine.relocation import Relocation
from tuner.engine.setup import Setup, prepare
from tuner.engine.source import edits, name_differences, read_again, space_differences
from tuner.errors import InputError, quoted
from tuner.formats import stored_settings, stored_space, study_from_data
from tuner.plugin import Solver
from tuner.records import NO_INSTANCE
from tuner.shell_words import join_words
from tuner.space import fixed_values
from tuner.store import Database, InstanceRow, StudyRow, upgrades
from tuner.study import StoredSettings, Study
from tuner.targets import NO_TARGET, find_solver, keep_released_areas, maximizes, other_cost_setting

_DIFFERENCES_SHOWN = 8
_INCOMPARABLE = "cannot go on, because its stored runs would no longer compare with new ones"
_UNDO = "Undo the change, or start a new study with --warm-start"
_AS_STORED = f"{_UNDO}. To go on with the study as it was stored, add --as-stored"


def restore(
    row: StudyRow,
    instances: Sequence[InstanceRow],
    database: Database,
    given: Study | None,
    *,
    as_stored: bool,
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
    record = row.origin.get("solver", {})
    solver = find_solver(algo, row.settings.problem) if (algo := row.settings.algo) else None
    revised = solver if solver and solver.revision != record.get("revision", 0) else None
    if revised and (not revised.is_as_before or revised.revision < record.get("revision", 0)):
        raise _revision_refusal(row, f"runs {revised.name} in another way")
    relocation = Relocation(row.origin, database)
    settings = row.settings.completed()
    settings.update(name=row.name, directory=relocation.directory)
    with_paths = ("command", "evaluator", "config_template")
    settings |= {key: relocation.moved(settings[key]) for key in with_paths}
    if isinstance(settings["function"], str):
        place, colon, name = settings["function"].rpartition(":")
        settings["function"] = relocation.moved(place) + colon + name
    shipped = shipped_folder(row.settings)
    for key, test in zip(SETS, (False, True), strict=True):
        found = stored_instances([i for i in instances if i.test == test], shipped)
        settings[key] = found and [
            replace(i, value=Path(relocation.moved(str(i.value))))
            if isinstance(i.value, Path)
            else i
            for i in found
        ]
    live = [*SETS] + ["function"] * (not any(map(settings.get, ("algo", "command", "external"))))
    unstored = [key for key in live if settings[key] is None]
    again = None
    if given is not None and call == "test" and set(unstored).isdisjoint(SETS):
        settings |= dict.fromkeys(unstored, given.function)
    elif given is not None:
        if given.anytime and not given.effort_limit:  # the stored one came from the default's runs
            given = replace(given, effort_limit=row.settings.effort_limit)
        if not given.cores_per_run and any(record.get("threads", ())):  # this machine may differ
            given = replace(given, cores_per_run=row.settings.cores_per_run)
        if revised:  # its solver then chose another space, and other threads
            space = stored_space(row.settings)
            parameters = {**space.by_name, **{p.name: p for p in given.parameters}}
            forbidden = [*dict.fromkeys([*given.forbidden, *revised.space.forbidden])]
            given = replace(given, parameters=[*parameters.values()], forbidden=forbidden)
        given = named_as_stored(replace(given, best_known=None), instances)
        again = prepare(given, stored=record if revised else None)
        _refuse(row, _INCOMPARABLE, _differences(row, instances, again), _UNDO)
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
    try:
        setup = prepare(study, stored=record, rows=instances if call == "test" else None)
    except InputError as error:
        if not relocation.lost:
            raise
        raise InputError(
            f"the folder of study {quoted(row.name)}, {relocation.lost}, is gone. If it has moved, "
            f"resume from inside it, with --storage. The current folder will not do: {error}"
        ) from None
    _refuse(row, _INCOMPARABLE, _differences(row, instances, setup), _UNDO)
    if revised:
        _check_instances(row, revised, setup)
    if again and not as_stored:
        ours, theirs = (StoredSettings(stored_settings(each.study)) for each in (setup, again))
        if other := other_cost_setting(ours, theirs):
            fix = f"{_UNDO}. To go on with the stored one, add as_stored=True"
            _refuse(row, _INCOMPARABLE, [f"the study given has another {other}"], fix)
    if (source := row.origin.get("source")) and given is None and not as_stored:
        now = _unedited(row, instances, study, relocation, overruled)
        if now and source.get("file") and now.workers != source["said"].get("workers"):
            setup = replace(setup, study=replace(setup.study, workers=now.workers))
    if relocation.original:
        warnings.warn(
            f"the study goes on with the files in {relocation.directory}, beside its database, "
            f"and not those in {relocation.original}",
            stacklevel=2,
        )
    if upgrades.has_released_areas(row):
        keep_released_areas(setup.workload.target)
    missing = setup.instances.missing
    loaded = [NO_INSTANCE if n in missing else i for n, i in enumerate(setup.instances.loaded)]
    restored = replace(setup.instances, loaded=loaded)
    restored = restored.attach("best_known", [i.best_known for i in instances])
    costs = restored.best_known(maximize=study.maximize)[: restored.training]
    return replace(
        setup,
        instances=restored,
        workload=replace(setup.workload, instances=loaded),
        task=replace(setup.task, best_known=costs),
    )


def _check_instances(row: StudyRow, solver: Solver, setup: Setup) -> None:
    """Whether runs on them still mean what they did under an earlier revision of the solver."""
    assert solver.is_as_before is not None
    files = find_sets(setup.study, setup.workload.directory, solver.problem.instance_sets)
    pairs = zip(setup.instances.loaded, chain(*files.values()), strict=True)
    for number, (instance, file) in enumerate(pairs):
        if number in setup.instances.missing:
            continue
        if not solver.is_as_before(instance.value, file.value):
            raise _revision_refusal(row, f"reads {instance.name} as another problem")
        if upgrades.has_negated_costs(row) and maximizes(solver.problem, instance.value):
            raise _revision_refusal(row, f"no longer negates the objective of {instance.name}")


def _revision_refusal(row: StudyRow, change: str) -> InputError:
    return InputError(
        f"study {quoted(row.name)} can have no further runs, because its target has changed: "
        f"this release {change}. It can still be shown and exported. "
        f"Start a new study with {join_words(['--warm-start', row.name])}"
    )


def _unedited(
    row: StudyRow,
    instances: Sequence[InstanceRow],
    study: Study,
    relocation: Relocation,
    overruled: Collection[str],
) -> Study | None:
    """The study as its source gives it now. An edit that a resume would ignore is refused."""
    source, shipped = row.origin["source"], shipped_folder(row.settings)
    try:
        with warnings.catch_warnings(action="ignore"):  # given when the study started
            if (now := read_again(source, study, relocation)) is None:
                return None
            found = list(edits(source, now, study, instances, shipped, relocation, overruled))
    except InputError as error:
        found = [str(error)]
    why = f"differs from what {source.get('file') or 'its folders'} would give now"
    _refuse(row, why, found, _AS_STORED)
    return now


def _refuse(row: StudyRow, why: str, found: Iterable[str], fix: str) -> None:
    if differences := list(islice(found, _DIFFERENCES_SHOWN)):
        listed = "".join(f"\n  {difference}" for difference in differences)
        raise InputError(f"study {quoted(row.name)} {why}:{listed}\n{fix}")


def _differences(row: StudyRow, instances: Sequence[InstanceRow], setup: Setup) -> Iterator[str]:
    now = stored_settings(setup.study)
    fixed = fixed_values(setup.study.parameters)
    now["parameters"] = upgrades.parameters_as_stored(
        now["parameters"], row.settings.parameters, fixed
    )
    yield from space_differences(row.settings, StoredSettings(now))
    names = [old.name for old in instances], [new["name"] for new in setup.instances.rows]
    if renamed := list(name_differences(*names)):
        yield from renamed
        return
    # What is gone now is only what folders have since learned to skip.
    kept = set(names[1])
    instances = [old for old in instances if old.name in kept]
    for old, new in zip_longest(instances, setup.instances.rows):
        if old is None or new is None:
            yield f"instance {old.name if old else new['name']} was {'removed' if old else 'added'}"
        elif (old.name, old.test) != (new["name"], new["test"]):
            yield f"instance {old.number + 1} was {old.name}, and is {new['name']}"
        elif old.digest != new["digest"]:
            yield f"instance {old.name} has changed"
