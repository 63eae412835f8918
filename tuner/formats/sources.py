"""x"""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tuner.errors import InputError, located, quoted
from tuner.formats.aclib import is_aclib_scenario, read_aclib_scenario
from tuner.formats.configspace import has_configspace_keys, is_configspace, read_configspace
from tuner.formats.documents import has_document_extension, read_document
from tuner.formats.foreign import Places, clauses, source_text
from tuner.formats.irace_parameters import read_parameters
from tuner.formats.irace_scenario import read_irace_scenario
from tuner.formats.pcs import read_pcs
from tuner.formats.settings import setting_named, study_from_data
from tuner.space import Space
from tuner.study import Study, check_setting, mistakes_located, without_unit
from tuner.targets import adopted, find_solver, tuned_space

_SIGNS = {
    "study": re.compile(r"[\w.-]++\s*+=|\[\s*+parameters\b"),
    "irace": re.compile(r'[^\s"]++\s*+"[^"]*+"[^{\[]|.*?\s[cior](?:,log)?\s*+\('),
    "pcs": re.compile(r"[^\s{\[]++\s*+\w*+\s*+[{\[]"),
}


def read_source(
    kind: str,
    path: Path,
    overrides: Mapping[str, Any],
    *,
    current: Path | None = None,
    seed: int | None = None,
) -> Study:
    """`kind` is ``config`` or ``scenario``. The keywords are those of `read_scenario`."""
    overrides = {key: without_unit(key, value) for key, value in overrides.items()}
    # Either way of choosing the test instances replaces the file's.
    ways = ("test_share", "test_instances")
    replaced = dict.fromkeys(ways if any(overrides.get(way) is not None for way in ways) else ())
    source = {"kind": kind, "file": str(path.absolute()), "overrides": dict(overrides)}
    if kind == "config":
        study = read_study_file(path, {**replaced, **overrides})
    else:
        study = read_scenario(path, {**replaced, **overrides}, current, seed)
        source["current"] = str(current or Path.cwd())
    object.__setattr__(study, "_source", source)
    return study


def read_study_file(path: Path, overrides: Mapping[str, Any]) -> Study:
    """The study in a file. Its paths are relative to the file."""
    document = read_document(path)
    if has_configspace_keys(document):
        fix = f"Name it in a study file: parameters = {json.dumps(path.name)}"
        raise InputError(f"this is a search space, not a study. {fix}", path=path)
    data = {key: value for key, value in document.data.items() if value is not None}
    keys: dict[str, str] = {}
    for key in data:
        first = keys.setdefault(setting_named(key), key)
        if first != key and data[first] != data[key]:
            problem = f"{quoted(key)} and {quoted(first)} are one setting with two values. Keep one"
            raise InputError(problem, path=path, line=document.line_of((key,)))
    data.setdefault("name", path.stem.lstrip("-")[:80] or None)
    directory = data.get("directory", ".")
    data["directory"] = directory
    if isinstance(directory, str):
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
    if not os.path.isfile(path):
        raise InputError(
            f"parameters names {quoted(data['parameters'])}, which is no file in {folder}. Give a "
            "ConfigSpace, PCS or irace file, or tables such as [parameters.size]"
        )
    if (space := read_foreign_space(path, places)) is None:
        raise InputError(f"{path} is not a ConfigSpace, PCS or irace space. Name one of those")
    own = data.get("forbidden", ())
    check_setting("forbidden", own)
    return {"parameters": space.parameters, "forbidden": [*space.forbidden, *own]}


def read_space(path: Path) -> Space:
    return read_foreign_space(path, Places()) or _study_space(path)


def _study_space(path: Path) -> Space:
    data = read_document(path).data
    has_target = data.get("external") or data.keys() & {"algo", "function", "command"}
    study = read_study_file(path, {} if has_target else {"command": ["unused"]})
    with mistakes_located(study):
        if study.algo:
            solver = find_solver(study.algo, study.problem)
            return tuned_space(solver, adopted(solver, study.parameters), study.forbidden)
        return Space(study.parameters, forbidden=study.forbidden)


def read_foreign_space(path: Path, places: Places) -> Space | None:
    """`None` if it is a study file."""
    text = source_text(path)
    if is_configspace(text, path):
        return read_configspace(path, places)
    if has_document_extension(path):
        return None
    lines = clauses(text, path)
    kind = next((k for _, line in lines for k, sign in _SIGNS.items() if sign.match(line)), None)
    if kind == "study":
        return None
    if kind is None and lines:
        raise InputError(
            f'{quoted(lines[0][1])} is not a parameter. irace has size "--size " i (1, 9), '
            "and PCS has size integer [1, 9] [2]",
            path=path,
            line=lines[0][0],
        )
    return (read_pcs if kind == "pcs" else read_parameters)(text, path, places)


def read_scenario(
    path: Path, overrides: Mapping[str, Any], current: Path | None = None, seed: int | None = None
) -> Study:
    """The study in an irace, ParamILS, SMAC2 or AClib scenario. `overrides` are fields that win.

    To read it again as before, give the folder that was `current` then, and the `seed` it got.
    """
    text = source_text(path)
    if not text.strip():
        raise InputError("the file is empty", path=path)
    read = read_aclib_scenario if is_aclib_scenario(text) else read_irace_scenario
    return read(text, path, overrides, current or Path.cwd(), seed)
