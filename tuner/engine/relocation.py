"""Finding a study's files after its folder has been moved or copied together with the database."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tuner.store import Database


def place_of(directory: Path, database: Database) -> dict[str, Any]:
    """Where a study's folder is, and where the database is at the time."""
    folder = str(database.path.parent) if database.path else None
    return {"directory": str(directory), "database": folder}


class Relocation:
    """A path that is gone is looked for where it would be if it had moved with the database.

    If the database lies in a copy of the study's folder, that copy's files come first.

    Attributes:
        directory: The study's folder or, if that cannot be found, the current one.
        lost: In that case, where the folder was.
        original: The folder that `directory` is taken to be a copy of, if that is still there.
    """

    def __init__(self, origin: Mapping[str, Any], database: Database) -> None:
        # A copy of a study that had moved also knows where it was then.
        first, old = Path(origin["directory"]), Path(origin.get("copied_at") or origin["directory"])
        self._moves: list[tuple[Path, Path]] = []
        if database.path and origin["database"]:
            before, after = Path(origin["database"]), database.path.parent
            shared = old if before.is_relative_to(old) else before.parent
            self._moves.append((shared, after / os.path.relpath(shared, before)))
        source = Path((origin.get("source") or {}).get("file") or "")
        self._own = [*origin.get("code", {})]
        self._own += [os.path.relpath(source, first)] if source.is_relative_to(first) else []
        self._copied: tuple[Path, ...] = ()
        if (there := self._counterpart(old)) != old and self._has_own_files(there):
            self._copied = first, old
        found = Path(self.moved(str(old)))
        self.lost = None if found.is_dir() else old
        self.directory = Path.cwd() if self.lost else found
        self.original = old if self._copied and old.is_dir() else None
        self._moves[:0] = (first, self.directory), (old, self.directory)

    def for_a_copy(self, destination: Database) -> dict[str, Any]:
        """What changes in the origin of a study that is copied."""
        if self.lost:
            return {}
        folder = place_of(self.directory, destination)["database"]
        return {"copied_at": str(self.directory), "database": folder}

    def moved(self, value: Any) -> Any:
        """Where a path, or each path in a list, is now. Any other value stays as it is."""
        if isinstance(value, list):
            return [self.moved(item) for item in value]
        if not (isinstance(value, str) and os.path.isabs(value)):
            return value
        if os.path.exists(value) and not any(map(Path(value).is_relative_to, self._copied)):
            return value
        return str(self._counterpart(Path(value)))

    def _counterpart(self, path: Path) -> Path:
        for before, after in self._moves:
            if path.is_relative_to(before):
                new = Path(os.path.normpath(after / path.relative_to(before)))
                if os.path.exists(new):
                    return new
        return path

    def _has_own_files(self, folder: Path) -> bool:
        return bool(self._own) and all((folder / name).is_file() for name in self._own)

    def own_files(self) -> list[Path]:
        """The study's file and the target's code."""
        return [self.directory / name for name in self._own]
