"""A study from either kind of file, which then remembers where it came from."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tuner.study import Study, without_unit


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
        from tuner.formats.study_file import read_study_file

        study = read_study_file(path, {**replaced, **overrides})
    else:
        from tuner.formats.scenario_file import read_scenario

        study = read_scenario(path, {**replaced, **overrides}, current, seed)
        source["current"] = str(current or Path.cwd())
    object.__setattr__(study, "_source", source)
    return study
