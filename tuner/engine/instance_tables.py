"""A study's tables with a number for each instance, and finding an instance's row in one."""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from tuner.errors import InputError, quoted
from tuner.files import encodable
from tuner.formats import find_files, has_extension, unpacked_name
from tuner.space import is_number, plain
from tuner.store import instance_content
from tuner.study import Study
from tuner.targets import LARGEST_NUMBER

_NAMED, _MOST_EXTENSIONS = 5, 2
_Row = Mapping[str, Any]


def read_table(study: Study, setting: str, feature: str | None = None) -> dict[str, float]:
    """The best known costs, or the column of one `feature`."""
    given, what = getattr(study, setting), feature or "best known cost"
    if isinstance(given, str | os.PathLike):
        path = Path(study.directory, os.path.expanduser(given))
        given = _read_files(path, setting, feature, study.maximize)
    if not callable(getattr(given, "items", None)):  # a pandas Series is no Mapping
        kind = "values" if feature else "costs"
        problem = f"{setting} must be a table's file, or a mapping of instances to {kind}"
        raise InputError(f"{problem}. Not {quoted(given)}", key=(setting,))
    table = {}
    for name, entry in given.items():
        value = plain(entry.get(feature, entry) if isinstance(entry, Mapping) else entry)
        if not (is_number(value) and abs(value) <= LARGEST_NUMBER):
            problem = f"the {what} of {quoted(name)} must be a number, not {quoted(value)}"
            if isinstance(value, Mapping):
                problem += ". In TOML, put quotes around a name that has a dot"
            raise InputError(problem, key=(setting, str(name)))
        table[encodable(str(name))] = float(value)
    return table


def _read_files(path: Path, setting: str, feature: str | None, maximize: bool) -> dict[str, float]:
    from tuner.formats import gather_costs, read_costs, read_feature

    if os.path.isfile(path) and (feature or not has_extension(path, ".sol")):
        return read_feature(path, feature) if feature else read_costs(path, maximize=maximize)
    if feature or not (files := find_files(Path(os.path.abspath(path)))):
        raise InputError(f"{setting} names {path}, which is no file", key=(setting,))
    if not (costs := gather_costs(files, maximize=maximize)):
        problem = f"{setting} names {path}, where no .sol or .solu file states a cost"
        fix = "A solution needs a line such as 'Cost 784' below its routes, or '=obj= 784'"
        raise InputError(f"{problem}. {fix}", key=(setting,))
    return costs


def matched_keys(
    table: Mapping[str, float], rows: Sequence[_Row], setting: str
) -> list[str | None]:
    keys = Index(table).keys_of(rows)
    for key, (first, second, *_) in shared_keys(keys, rows).items():
        one, other = (row["source"].get("file", row["name"]) for row in (first, second))
        fix = "Write each with its folder" if one != other else "Give them different names"
        problem = f"{quoted(key)} in {setting} fits two instances, {one} and {other}"
        raise InputError(f"{problem}. {fix}", key=(setting,))
    return keys


def shared_keys(keys: Sequence[str | None], rows: Sequence[_Row]) -> dict[str, list[_Row]]:
    """The keys that fit instances which differ, with those instances."""
    fitting: dict[str, dict[object, _Row]] = {}
    for key, row in zip(keys, rows, strict=True):
        if key is not None:
            fitting.setdefault(key, {})[instance_content(row) or row["name"]] = row
    return {key: [*own.values()] for key, own in fitting.items() if len(own) > 1}


class Index:
    """Tables name a file with or without its folders, extension and packing, in any case."""

    def __init__(self, table: Mapping[str, float]) -> None:
        self._exact = {key.replace("\\", "/").removeprefix("./"): key for key in table}
        folded: dict[str, list[str]] = {}
        for spelling, key in self._exact.items():
            folded.setdefault(_folded(unpacked_name(spelling)), []).append(key)
        self._folded = {spelling: keys[0] for spelling, keys in folded.items() if len(keys) == 1}

    def keys_of(self, rows: Sequence[_Row]) -> list[str | None]:
        return [self._key_of([*_spellings(row)]) for row in rows]

    def _key_of(self, spellings: Sequence[str]) -> str | None:
        found = (
            self._exact.get(s) or self._folded.get(_folded(unpacked_name(s))) for s in spellings
        )
        return next(filter(None, found), None)


def _folded(name: str) -> str:
    """An accent has two spellings in Unicode, and file names from macOS have the less usual one."""
    return unicodedata.normalize("NFC", name).casefold()


def _spellings(row: _Row) -> Iterator[str]:
    """The names that a table may have for an instance, the most specific first."""
    name, file = row["name"], row["source"].get("file") or row["source"].get("shipped")
    if file is None:
        yield name.replace("\\", "/")
        return
    path = PurePosixPath(file)
    if not f"/{file}".endswith(f"/{name}"):  # the user named it
        yield name
    for start in range(len(path.parts)):
        tail = PurePosixPath(*path.parts[start:])
        yield str(tail)
        tail = PurePosixPath(unpacked_name(str(tail)))
        yield str(tail)
        for place, extension in enumerate(tail.suffixes[::-1][:_MOST_EXTENSIONS]):
            if place and not extension[1:2].isalpha():  # ft53.1.sop is not ft53
                break
            tail = tail.with_name(tail.stem)
            yield str(tail)


def listed(names: Sequence[str]) -> str:
    listed = ", ".join(map(quoted, names[:_NAMED])) + ", ..." * (len(names) > _NAMED)
    return f"the instance {listed}" if len(names) == 1 else f"{len(names):,} instances ({listed})"
