"""TOML study files."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tuner.errors import InputError, located, quoted
from tuner.formats.configspace import has_configspace_keys
from tuner.formats.documents import read_document
from tuner.formats.scenarios.lines import Places
from tuner.formats.settings import setting_named, study_from_data
from tuner.formats.space_formats import read_foreign_space
from tuner.study import Study, check_setting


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
