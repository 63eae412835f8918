"""A workload with its files, for a machine that may not share this one's."""

from __future__ import annotations

import os
import shutil
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from tuner.errors import InputError
from tuner.executors.workload import WorkerSettings, Workload
from tuner.files import MEGABYTE, file_digest

# The scheduler and every worker hold a bundle in memory.
_LARGEST_BUNDLE = 512 * MEGABYTE


class _File(NamedTuple):
    """Without its content, the worker must have the file at the same path."""

    digest: str
    mode: int
    content: bytes | None


class WorkloadBundle:
    """The instance files and the target's files of all crews. One that they share is sent once."""

    def __init__(self, workload: Workload) -> None:
        self.crew_of = workload.crew_of
        self._crews = [
            (crew.worker_settings, {*crew.own_files.values()}, _instance_files(crew))
            for crew in workload.crews
        ]
        paths = {path for _, own, instances in self._crews for path in own | instances}
        try:
            travel = sum(path.stat().st_size for path in paths) <= _LARGEST_BUNDLE
            self._files = {
                path: _File(
                    file_digest(path), path.stat().st_mode, path.read_bytes() if travel else None
                )
                for path in paths
            }
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}", path=error.filename) from None
        if not travel:
            warnings.warn(
                f"the files take more than {_LARGEST_BUNDLE // MEGABYTE} MB, so none is sent. "
                "Every worker needs them at the same paths",
                stacklevel=2,
            )

    def unpack(self, scratch: str) -> list[WorkerSettings]:
        """For each crew. A file that this machine has with the same content is used in place."""
        absent = {path for path, file in self._files.items() if not _is_here(path, file)}
        crews = []
        for settings, own, instances in self._crews:
            folder, directory = Path(tempfile.mkdtemp(dir=scratch)), settings.directory
            to_write, copy, moves = absent & instances, folder / "study", {}
            is_copied = bool(own & absent) or not directory.is_dir()
            if is_copied:
                to_write |= own
                copy.mkdir()
            for number, path in enumerate(sorted(to_write)):
                if path.is_relative_to(directory):
                    moves[path] = copy / path.relative_to(directory)
                else:
                    moves[path] = folder / str(number) / path.name
                self._write(path, moves[path])
            if is_copied:
                _link_neighbours(directory, copy)
            crews.append(replace(settings, directory=copy if is_copied else directory, moves=moves))
        return crews

    def _write(self, path: Path, place: Path) -> None:
        if (content := self._files[path].content) is None:
            raise InputError("this machine lacks the file, or has other content", path=path)
        place.parent.mkdir(parents=True, exist_ok=True)
        place.write_bytes(content)
        place.chmod(self._files[path].mode & 0o777)


def _instance_files(workload: Workload) -> set[Path]:
    return {each.value for each in workload.instances if isinstance(each.value, Path)}


def _is_here(path: Path, file: _File) -> bool:
    try:
        return path.is_file() and file_digest(path) == file.digest
    except OSError:
        return False


def _link_neighbours(folder: Path, copy: Path) -> None:
    """A file that was edited after the study began must not cut its copy off from the others."""
    for entry in folder.iterdir() if folder.is_dir() else ():
        link = copy / entry.name
        if not os.path.lexists(link):
            try:
                link.symlink_to(entry, target_is_directory=entry.is_dir())
            except OSError:  # on Windows it takes a privilege
                _imitate_link(entry, link)
        elif link.is_dir():
            _link_neighbours(entry, link)


def _imitate_link(entry: Path, link: Path) -> None:
    if entry.is_file():
        try:
            link.hardlink_to(entry)
        except OSError:  # as on another drive
            shutil.copy(entry, link)
    elif entry.is_dir() and not link.is_relative_to(entry):
        link.mkdir()
        _link_neighbours(entry, link)
