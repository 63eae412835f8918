"""From what a user wrote for `instances` to a list of them.

A published set may be packed with gzip, bzip2 or xz, and may have solutions beside its instances.
"""

from __future__ import annotations

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import zlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatch
from itertools import islice
from pathlib import Path
from typing import Any

from tuner.errors import InputError, quoted, unknown
from tuner.files import MEGABYTE, decode, read_bytes, starts_with_set_name
from tuner.records import Instance
from tuner.space import plain

MAX_INSTANCES = 100_000
_MOST_FILES = 2 * MAX_INSTANCES  # each may have its solution beside it
_TOO_MANY = f"there are more than {MAX_INSTANCES:,} instances. Choose fewer"
_LONGEST_NAME = 60
_WILDCARD = re.compile(r"[*?\[]")
_LIKE_A_PATH = re.compile(r"[/\\*]|\w\.[A-Za-z]\w{0,4}$")
_CLUTTER = re.compile(
    r"\.|~\$|__pycache__$|(readme|licen[cs]e)(\.|$)|thumbs\.db$|desktop\.ini$", re.I
)

_LARGEST_SOLUTION = 256 * MEGABYTE
# As MIPLIB, SCIP, Gurobi, CBC and HiGHS write it.
_OBJECTIVE = re.compile(
    r"^[ \t]*(?:=obj=|objective value:|# objective value =|optimal - objective value"
    r"|feasible\nobjective)[ \t]*(.*)",
    re.I | re.M,
)
_ROUTE = re.compile(r"^[ \t]*route[ \t]*#?[ \t]*\d+[ \t]*:", re.I | re.M)
_ROUTES_COST = re.compile(r"^[ \t]*cost\b[ \t:]*(.*)", re.I | re.M)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.I)

_OPENERS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}


def find_instances(
    given: object, directory: Path, *, shipped: Path | None, files_only: bool
) -> list[Instance]:
    """Expand folders and patterns. A file's `value` is its absolute path.

    In a list, text that does not look like a path is an instance itself, as is any other value.
    """
    if isinstance(given, str | os.PathLike | Instance):
        items, files_only = [given], files_only or not isinstance(given, Instance)
    elif isinstance(given, Mapping):
        items = [Instance(str(name), value) for name, value in given.items()]
    elif isinstance(given, Iterable) and not isinstance(given, set | frozenset):
        items = list(islice(given, MAX_INSTANCES + 1))
    else:
        raise InputError(f"instances must be a folder, a pattern or a list, not {quoted(given)}")
    expanded = (
        instance
        for number, item in enumerate(items, start=1)
        for instance in _expand(item, number, directory, shipped, files_only)
    )
    instances = list(islice(expanded, MAX_INSTANCES + 1))
    if len(instances) > MAX_INSTANCES:
        raise InputError(_TOO_MANY)
    return instances


def _expand(
    item: object, number: int, directory: Path, shipped: Path | None, files_only: bool
) -> Iterable[Instance]:
    item = plain(item)
    if isinstance(item, Instance):
        is_file = isinstance(item.value, os.PathLike)
        value = _absolute(directory, item.value) if is_file else plain(item.value)
        group = None if item.group is None else str(item.group)
        return [Instance(str(item.name), value, group=group, arguments=tuple(item.arguments))]
    if isinstance(item, str) and not files_only:
        if _LIKE_A_PATH.search(item) or (item and os.path.exists(directory / item)):
            return _files(item, directory, shipped)
        return [Instance(item, item)]
    if isinstance(item, str | os.PathLike):
        return _files(os.fspath(item), directory, shipped)
    if files_only:
        raise InputError(f"{quoted(item)} is not the path of an instance file or folder")
    if (name := _name_in(item)) is not None:
        return [Instance(name, item)]
    short = isinstance(item, int | float | tuple) and len(str(item)) <= _LONGEST_NAME
    return [Instance(str(item) if short else f"instance-{number}", item)]


def _name_in(item: object) -> str | None:
    name = plain(item.get("name")) if isinstance(item, Mapping) else None
    is_name = isinstance(name, str | int | float) and not isinstance(name, bool)
    return str(name) if is_name and str(name).strip() else None


def _absolute(directory: Path, path: str | os.PathLike[str]) -> Path:
    return Path(os.path.normpath(directory / os.path.expanduser(path)))


def _files(text: str, directory: Path, shipped: Path | None) -> Iterator[Instance]:
    path = _absolute(directory, text)
    matches = _matches(path, text)
    if shipped and not matches and starts_with_set_name(Path(text)):
        path = _absolute(shipped, text)
        matches = _matches(path, text)
    if not matches and not _WILDCARD.search(text):
        nearby = sorted(os.listdir(path.parent)) if os.path.isdir(path.parent) else []
        if not nearby:
            state = "is empty" if os.path.isdir(path.parent) else "does not exist"
            problem = f"unknown file or folder {quoted(path.name)}"
            raise InputError(f"{problem}: the folder {path.parent} {state}. Check the path")
        raise InputError(f"in {path.parent}: {unknown('file or folder', path.name, nearby)}")
    found = _files_in(matches, path)
    if not found:
        raise InputError(f"{path} has no instance files")
    solutions = _solutions_among(found)
    base = os.path.commonpath([match if match.is_dir() else match.parent for match in matches])
    for file in (file for file in found if file not in solutions):
        name = file.relative_to(base)
        yield Instance(name.as_posix(), file, group=name.parts[0] if name.parts[1:] else None)


def find_files(path: Path) -> list[Path]:
    """The files that an absolute path or pattern gives, with any solutions."""
    return _files_in(_matches(path, str(path)), path)


def _files_in(matches: Sequence[Path], pattern: Path) -> list[Path]:
    wanted = (match for match in matches if not _is_caught_clutter(match, pattern))
    files = (file for match in wanted for file in (_walk(match) if match.is_dir() else [match]))
    found = list(islice(files, _MOST_FILES + 1))
    if max(len(found), len(matches)) > _MOST_FILES:
        raise InputError(_TOO_MANY)
    return found


def _matches(path: Path, text: str) -> list[Path]:
    """What an absolute path or pattern names. `text` is how the user wrote it."""
    # os.path takes any text, where pathlib raises on names that are too long.
    if os.path.exists(path):
        return [path]
    if not _WILDCARD.search(text):
        return []
    # The folders that exist are no part of the pattern, even if their names have brackets.
    root = next(filter(os.path.isdir, path.parents), path.parent)
    pattern = str(path.relative_to(root)) + os.sep * text.endswith(("/", os.sep))
    names = glob.iglob(pattern, root_dir=root, recursive=True)
    matches = sorted(root / name for name in islice(names, _MOST_FILES + 1))
    return [match for match in matches if not ("**" in text and match.is_dir())]


def _is_caught_clutter(match: Path, pattern: Path) -> bool:
    """Whether a wildcard caught what a folder leaves out. One such as ``readme*`` asks for it."""
    parts = pattern.parts
    return any(
        not any(fnmatch(name, part) and _is_clutter(_WILDCARD.split(part)[0]) for part in parts)
        for name in match.parts
        if name not in parts and _is_clutter(name)
    )


def without_expanded_clutter(words: Sequence[str]) -> list[str]:
    """Leave out what a folder would, where a shell has expanded ``data/*`` or ``data/*.txt``."""
    paths = [Path(os.path.abspath(word)) for word in words]

    def was_expanded(path: Path) -> bool:
        matched = (set(_matches(path.with_name(p), p)) for p in ("*", f"*{path.suffix}"))
        return any({path} < matches <= set(paths) for matches in matched)

    clutter = {path for path in paths if _is_clutter(path.name) and was_expanded(path)}
    clutter |= _solutions_among(filter(os.path.exists, set(paths) - clutter))
    return [word for word, path in zip(words, paths, strict=True) if path not in clutter]


def skipped_among(names: Collection[str]) -> set[str]:
    """Which of these instances a folder or a pattern would leave out."""
    solutions = _solutions_among(map(Path, names))
    return {n for n in names if Path(n) in solutions or any(map(_is_clutter, n.split("/")))}


def _is_clutter(name: str) -> bool:
    """Whether a file or folder is of a kind that lies among instances without being one."""
    return bool(_CLUTTER.match(name))


def _walk(folder: Path) -> Iterator[Path]:
    visited = set()
    for parent, folders, files in os.walk(folder, followlinks=True):
        if (real := os.path.realpath(parent)) in visited:  # links may run in a circle
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not _is_clutter(name))
        yield from (Path(parent, name) for name in sorted(files) if not _is_clutter(name))


def has_extension(file: str | Path, *extensions: str) -> bool:
    return unpacked_name(os.fspath(file)).lower().endswith(extensions)


def _solutions_among(files: Iterable[Path]) -> set[Path]:
    """The solutions and their lists. If none is named after another file, they are instances."""
    files = set(files)
    lists = {file for file in files if has_extension(file, ".solu")}
    solutions = {file for file in files if has_extension(file, ".sol", ".opt.tour")}
    names = {file.name.partition(".")[0].lower() for file in files - lists - solutions}
    if any(file.name.partition(".")[0].lower() in names for file in solutions):
        return lists | solutions
    return lists if lists != files else set()


def solution_costs(files: Sequence[Path]) -> Iterator[tuple[str, float, Path]]:
    """The instance, cost and path of each .sol file among these, if it states a cost.

    An instance is named with its folders only if that tells it from another.
    """
    namesakes = defaultdict(list)
    for file in files:
        namesakes[Path(unpacked_name(file.name)).stem].append(file)
    for name, group in namesakes.items():
        solutions = [file for file in group if has_extension(file, ".sol")]
        base = os.path.commonpath([file.parent for file in group])
        homes = {file.parent for file in group if file not in solutions}
        for file in solutions:
            # MIPLIB keeps an instance's solutions as NAME/1/NAME.sol.gz, NAME/2/NAME.sol.gz.
            is_numbered = file.parent.parent.name == name and file.parent.name.isdecimal()
            has_folder = not is_numbered and (len(solutions) > 1 or file.parent in homes)
            folder = file.parent.relative_to(base) if has_folder else Path()
            if (cost := _stated_cost(file)) is not None:
                yield (folder / name).as_posix(), cost, file


def _stated_cost(path: Path) -> float | None:
    text = decode(read_unpacked(path, limit=_LARGEST_SOLUTION), path)
    # Without routes, `cost` is the name of a variable.
    found = _OBJECTIVE.search(text) or (_ROUTE.search(text) and _ROUTES_COST.search(text))
    if not found:
        return None
    if not _NUMBER.fullmatch(cost := found[1].strip()):
        problem = f"the cost is {quoted(cost)}, which is not a number. Write one such as 12.5."
        raise InputError(problem, path=path, line=text.count("\n", 0, found.end()) + 1)
    return float(cost)


def is_packed(name: str) -> bool:
    return name.lower().endswith(tuple(_OPENERS))


def unpacked_name(name: str) -> str:
    return name.rpartition(".")[0] if is_packed(name) else name


def read_unpacked(path: Path, *, limit: int) -> bytes:
    """The content of a file that has at most `limit` bytes, both packed and unpacked."""
    content = read_bytes(path, limit=limit)
    if opener := _OPENERS.get(path.suffix.lower()):
        try:
            with opener(io.BytesIO(content)) as file:
                content = file.read(limit + 1)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            fix = f"Fetch it again, or remove {path.suffix} from its name if it is not packed"
            raise InputError(f"cannot unpack it: {error}. {fix}", path=path) from None
        if len(content) > limit:
            problem = f"unpacked, it is past the limit of {limit // MEGABYTE} MB"
            raise InputError(problem, path=path)
    return content
