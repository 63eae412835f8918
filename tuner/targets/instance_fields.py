"""The placeholders that stand for an instance, or for a part of one."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from tuner.errors import InputError, quoted, unknown
from tuner.records import Instance
from tuner.space import as_written, format_value

PREFIX = "instance."


def as_word(value: Any) -> str:
    return json.dumps(value) if isinstance(value, dict | list) else format_value(as_written(value))


def fields_of(instance: Instance, placeholders: Iterable[str]) -> dict[str, str]:
    """For names such as ``instance.size``. A file has the fields ``name`` and ``stem``."""
    return {name: as_word(_field(instance, name)) for name in placeholders}


def _field(instance: Instance, placeholder: str) -> Any:
    value, path = instance.value, placeholder.removeprefix(PREFIX)
    if isinstance(value, Path):
        value = {"name": value.name, "stem": value.stem}
    for part in [path] if isinstance(value, Mapping) and path in value else path.split("."):
        if isinstance(value, list | tuple):
            value = {str(place): item for place, item in enumerate(value)}
        if not isinstance(value, Mapping):
            problem = f"{quoted(value)} is not a table, so it has no fields"
        elif part not in value:
            problem = unknown("field", part, map(str, value))
        else:
            value = value[part]
            continue
        problem = f"instance {instance.name} cannot fill {{{placeholder}}}: {problem}"
        raise InputError(problem, key=("instances",))
    return value
