"""The instances that a request may name: shipped ones, and files that it brings."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from tuner.errors import InputError, quoted, unknown
from tuner.files import MEGABYTE
from tuner.formats import find_instances, is_packed
from tuner.plugin import Problem
from tuner.records import Instance
from tuner.web import limits
from tuner.web.limits import Refusal
from tuner.web.submission import Upload

_EXTENSION = re.compile(r"\.[A-Za-z0-9]{1,8}$")


def shipped_instances(problem: Problem) -> dict[str, Instance]:
    """By their names, such as ``test/cat1/cat1-001.csv``."""
    return _shipped(problem.instance_sets) if problem.instance_sets else {}


def shipped_sets(problem: Problem) -> dict[str, int]:
    """The folders of the shipped instances, and how many each holds."""
    sizes: dict[str, int] = {}
    for name in shipped_instances(problem):
        for folder in reversed(Path(name).parents[:-1]):
            sizes[folder.as_posix()] = sizes.get(folder.as_posix(), 0) + 1
    return sizes


def shipped_path(problem: Problem, name: str, *, folders: bool = True) -> Path:
    """A name is looked up among those that exist, and never joined to a path as it came."""
    known = [*(shipped_sets(problem) if folders else ()), *shipped_instances(problem)]
    if problem.instance_sets is None or name not in known:
        problem_text = unknown("shipped instance or set", name, known)
        raise InputError(f"{problem_text} Other files must be uploaded")
    return problem.instance_sets / name


class Uploads:
    """Files saved under names of our own. Errors about them get the user's names back."""

    def __init__(self, folder: Path, used: int = 0) -> None:
        self.folder, self._used = folder, used
        self._names: dict[str, str] = {}

    def save(self, upload: Upload) -> Instance:
        if not upload.name.strip() or not upload.name.isprintable():
            raise InputError(f"a file's name must be printable text, not {quoted(upload.name)}")
        if is_packed(upload.name):  # unpacked, it could be far past the limits
            raise InputError(f"{quoted(upload.name)} is packed. Unpack it, and upload that")
        extension = _EXTENSION.search(upload.name)
        path = self.folder / f"{len(self._names) + 1:04}{extension[0] if extension else '.txt'}"
        content = upload.content()
        self._used += len(content)
        if self._used > limits.UPLOADS_ON_DISK:
            full = f"uploads would pass their limit of {limits.UPLOADS_ON_DISK // MEGABYTE:,} MB"
            raise Refusal(507, f"{full}. The operator can remove those of finished studies")
        try:
            self.folder.mkdir(0o700, parents=True, exist_ok=True)  # as private as the database
            path.write_bytes(content)
        except OSError as error:
            raise Refusal(507, f"the server cannot store the file: {error.strerror}") from None
        self._names[str(path)] = upload.name
        group, slash, _ = upload.name.partition("/")
        return Instance(upload.name, path, group=group if slash else None)

    def renamed(self, message: str) -> str:
        for path, name in self._names.items():
            message = message.replace(path, name)
        return message

    def own_warnings(self, messages: list[str]) -> list[str]:
        """Renamed. Those about an earlier request's files were given to that request."""
        return [m for m in map(self.renamed, messages) if str(self.folder.parent) not in m]

    @contextmanager
    def under_their_own_names(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(self.renamed(str(error)), key=error.key) from None


def size_of(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


@cache
def _shipped(folder: Path) -> dict[str, Instance]:
    sets = [folder / name for name in ("train", "test") if (folder / name).is_dir()]
    found = find_instances(sets, folder, shipped=None, files_only=True)
    return {instance.value.relative_to(folder).as_posix(): instance for instance in found}
