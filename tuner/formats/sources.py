"""A study or a search space from a file: our own study file, or another tuner's.

`FORMATS` has a row for each format of another tuner. Files are told apart by their content.
"""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from tuner.errors import InputError, located, quoted
from tuner.formats import aclib, configspace, irace_parameters, irace_scenario, pcs
from tuner.formats.documents import has_document_extension, read_document
from tuner.formats.foreign import Places, SpaceFile, clauses, source_text
from tuner.formats.optuna_studies import OptunaStudy, is_optuna
from tuner.formats.scenario import Entry, Scenario
from tuner.formats.settings import setting_named, study_from_data
from tuner.setting_values import SOURCES, Address
from tuner.space import Space
from tuner.study import Study, check_setting, mistakes_located, without_unit
from tuner.targets import SolverSpace, find_solver


class SpaceFormat(NamedTuple):
    """A file of parameters.

    Attributes:
        sign: A test of the whole file, or the pattern of a line that declares a parameter. Tests
            come first. Then the first line that matches any format's pattern decides.
    """

    name: str
    sign: Callable[[SpaceFile], bool] | re.Pattern[str]
    read: Callable[[SpaceFile], Space]


class ScenarioFormat(NamedTuple):
    """A file that describes a whole study.

    Attributes:
        sign: A test of the file's text. The first row that passes decides.
        entries: From the file's text and path to its values by key.
        translate: Puts the settings of a study that these values ask for.
        own_keys: A pattern, in any case, for keys that mark a file as such a scenario. No export
            replaces a file that has one, so leave out those that a solver's options may have.
    """

    sign: Callable[[str], bool]
    entries: Callable[[str, Path], dict[str, Entry]]
    translate: Callable[[Scenario], None]
    own_keys: str


FORMATS = (
    # It is no text, so it comes before any test that reads some.
    SpaceFormat("Optuna", lambda f: is_optuna(f.path), lambda f: OptunaStudy(f.path).space()),
    SpaceFormat("ConfigSpace", configspace.is_configspace, configspace.read_configspace),
    SpaceFormat("irace", irace_parameters.SIGN, irace_parameters.read_parameters),
    SpaceFormat("PCS", pcs.SIGN, pcs.read_pcs),
    ScenarioFormat(aclib.is_scenario, aclib.read_entries, aclib.translate, aclib.OWN_KEYS),
    # It needs no key at all, so it takes any file and stays last.
    ScenarioFormat(
        lambda _: True,
        irace_scenario.read_entries,
        irace_scenario.translate,
        irace_scenario.OWN_KEYS,
    ),
)
_STUDY_SIGN = re.compile(r"[\w.-]++\s*+=|\[\s*+parameters\b")


def read_source(
    kind: str,
    path: Path,
    overrides: Mapping[str, Any],
    *,
    current: Path | None = None,
    seed: int | None = None,
) -> Study:
    """The study in a file of the `kind` ``config`` or ``scenario``. It remembers its source.

    `overrides` are settings that win. To read a scenario again as before, give the folder that was
    `current` then, and the `seed` it got.
    """
    overrides = {key: without_unit(key, value) for key, value in overrides.items()}
    if (sources := overrides.get("warm_start")) is not None:  # a password must not be stored
        check_setting("warm_start", sources)
        overrides["warm_start"] = SOURCES.one_spelling(sources)
    source = {"kind": kind, "file": str(path.absolute()), "overrides": overrides}
    # Either way of choosing the test instances replaces the file's.
    ways = ("test_share", "test_instances")
    if any(overrides.get(way) is not None for way in ways):
        overrides = {**dict.fromkeys(ways), **overrides}
    if kind == "config":
        study = _read_study_file(path, overrides)
    else:
        current = current or Path.cwd()
        study = _read_scenario(path, overrides, current, seed)
        source["current"] = str(current)
    object.__setattr__(study, "_source", source)
    return study


def read_space(place: str | Path) -> Space:
    """The search space in a study file, another tuner's file, or Optuna's database at a URL."""
    if "://" in str(place):
        return OptunaStudy(place).space()
    if space := _foreign_space(SpaceFile(path := Path(Address(str(place))))):
        return space
    data = read_document(path).data
    has_target = data.get("external") or data.keys() & {"algo", "function", "command"}
    study = _read_study_file(path, {} if has_target else {"command": ["unused"]})
    with mistakes_located(study):
        if study.algo:
            own = SolverSpace(find_solver(study.algo, study.problem))
            return own.tuned(own.adopted(study.parameters), study.forbidden)
        return Space(study.parameters, forbidden=study.forbidden)


def is_scenario_key(key: str) -> bool:
    rows = (row for row in FORMATS if isinstance(row, ScenarioFormat))
    return any(re.fullmatch(row.own_keys, key, re.IGNORECASE) for row in rows)


def _read_scenario(
    path: Path, overrides: Mapping[str, Any], current: Path, seed: int | None
) -> Study:
    text = source_text(path)
    if not text.strip():
        raise InputError("the file is empty", path=path)
    row = next(row for row in FORMATS if isinstance(row, ScenarioFormat) and row.sign(text))
    scenario = Scenario(path, row.entries(text, path), overrides, current)
    row.translate(scenario)
    return scenario.study(seed)


def _foreign_space(file: SpaceFile) -> Space | None:
    """`None` if it is a study file."""
    rows = [row for row in FORMATS if isinstance(row, SpaceFormat)]
    for row in rows:
        if callable(row.sign) and row.sign(file):
            return row.read(file)
    if has_document_extension(file.path):
        return None
    lines = clauses(file.text, file.path)
    for _, line in lines:
        if _STUDY_SIGN.match(line):
            return None
        for row in rows:
            if isinstance(row.sign, re.Pattern) and row.sign.match(line):
                return row.read(file)
    if not lines:
        return file.space()  # which refuses it as empty
    raise InputError(
        f'{quoted(lines[0][1])} is not a parameter. irace has size "--size " i (1, 9), '
        "and PCS has size integer [1, 9] [2]",
        path=file.path,
        line=lines[0][0],
    )


def _read_study_file(path: Path, overrides: Mapping[str, Any]) -> Study:
    """Its paths are relative to the file."""
    document = read_document(path)
    if configspace.has_configspace_keys(document):
        fix = f"Name it in a study file: parameters = {json.dumps(path.name)}"
        raise InputError(f"this is a search space, not a study. {fix}", path=path)
    data = {key: value for key, value in document.data.items() if value is not None}
    keys: dict[str, str] = {}
    for key in data:
        if (first := keys.setdefault(setting_named(key), key)) != key:
            problem = f"{quoted(key)} and {quoted(first)} are one setting. Keep one"
            raise InputError(problem, path=path, line=document.line_of((key,)))
    data.setdefault("name", path.stem.lstrip("-")[:80] or None)
    if isinstance(directory := data.get("directory", "."), str):
        data["directory"] = path.parent / os.path.expanduser(directory)
    tables = data.get("set"), overrides.get("set")
    data |= overrides
    if isinstance(tables[0], Mapping) and isinstance(tables[1], Mapping):
        data["set"] = {**tables[0], **tables[1]}
    places = Places()
    if isinstance(data.get("parameters"), str):
        with located(path, document.line_of(("parameters",))):
            data |= _named_space(data, path.parent, places)

    def locate(key: tuple[str, ...]) -> tuple[Path, int | None] | None:
        if key and key[0] in overrides:
            return None
        if key and places.get(key[:2]):
            return places.locate(key)
        as_written = (keys.get(key[0], key[0]), *key[1:]) if key else key
        return path, document.line_of(as_written)

    return study_from_data(data, locate)


def _named_space(data: Mapping[str, Any], folder: Path, places: Places) -> dict[str, Any]:
    """The parameters of the file that `parameters` names. Its rules come before the study's own."""
    path = folder / os.path.expanduser(data["parameters"])
    *names, last = sorted((r.name for r in FORMATS if isinstance(r, SpaceFormat)), key=str.lower)
    formats = f"{', '.join(names)} or {last}"
    if not (os.path.isfile(path) or is_optuna(path)):
        raise InputError(
            f"parameters names {quoted(Address(data['parameters']))}, which is no file in "
            f"{folder}. Give a {formats} file, or tables such as [parameters.size]"
        )
    if (space := _foreign_space(SpaceFile(path, places))) is None:
        raise InputError(f"{path} is not a {formats} space. Name one of those")
    own = data.get("forbidden", ())
    check_setting("forbidden", own)
    return {"parameters": space.parameters, "forbidden": [*space.forbidden, *own]}
