"""TOML study files."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tuner.formats.documents import read_document
from tuner.formats.settings import study_from_data
from tuner.study import Study


def read_study_file(path: Path, overrides: Mapping[str, Any]) -> Study:
    """The study in a file. Its paths are relative to the file."""
    document = read_document(path)
    data = {key: value for key, value in document.data.items() if value is not None}
    data.setdefault("name", path.stem.lstrip("-")[:80] or None)
    directory = data.get("directory", ".")
    data["directory"] = directory
    if isinstance(directory, str):
        data["directory"] = path.parent / os.path.expanduser(directory)

    def locate(key: tuple[str, ...]) -> tuple[Path, int | None] | None:
        if key and key[0] in overrides:
            return None
        dashed = (key[0].replace("_", "-"), *key[1:]) if key else key
        return path, document.line_of(key) or document.line_of(dashed)

    return study_from_data({**data, **overrides}, locate)
