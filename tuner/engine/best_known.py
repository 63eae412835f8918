"""Finding each instance's best known cost in the table that a study gives."""

from __future__ import annotations

import difflib
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from tuner.engine.instances import Instances
from tuner.errors import InputError, quoted
from tuner.space.configuration import plain
from tuner.space.parameters import is_number
from tuner.study import Study
from tuner.targets.base import LARGEST_NUMBER

_KEY = ("best_known",)
_NAMED, _MOST_EXTENSIONS = 5, 2
_Row = Mapping[str, Any]


def with_best_known(study: Study, instances: Instances) -> tuple[Study, Instances]:
    """The study with its table read, which is how it is stored, and the instances with costs."""
    if study.best_known is None:
        return study, instances
    if study.runtime:
        raise InputError("best_known does not apply to run times. Remove it", key=_KEY)
    table, rows = _table(study), instances.rows
    keys = _matched(table, rows)
    used = set(keys)
    if missing := [row["name"] for row, key in zip(rows, keys, strict=True) if key is None]:
        problem = f"best_known has no cost for {_instances(missing)}. Add one for each"
        unused = [key for key in table if key not in used]
        if near := difflib.get_close_matches(missing[0], unused, n=1):
            problem += f". Is its {quoted(near[0])} meant for {quoted(missing[0])}?"
        raise InputError(problem, key=_KEY)
    if zeros := [key for key in table if key in used and table[key] == 0]:
        warnings.warn(
            f"the best known cost is 0 for {_instances(zeros)}. Nothing can be relative to 0, so "
            "the gap there is the plain difference: a cost of 1 counts as 100%",
            stacklevel=2,
        )
    rows = [row | {"best_known": table[key or ""]} for row, key in zip(rows, keys, strict=True)]
    return replace(study, best_known=table), replace(instances, rows=rows)


def minimised(rows: Iterable[_Row], *, maximize: bool) -> tuple[float, ...]:
    """The training instances' costs as methods take them. Either all have one or none has."""
    costs = (row.get("best_known") for row in rows if not row["test"])
    return tuple(-cost if maximize else cost for cost in costs if cost is not None)


def added_with_best_known(
    table: Mapping[str, float] | None, stored: Sequence[_Row], added: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """The instances that a later test brings. The stored table cannot grow, so any may lack one."""
    if table is None:
        return added
    taken = {key for key in _Index(table).keys_of(stored) if key}
    keys = _Index({key: cost for key, cost in table.items() if key not in taken}).keys_of(added)
    shared = _shared_keys(keys, added)
    costs = [None if key is None or key in shared else table[key] for key in keys]
    if missing := [row["name"] for row, cost in zip(added, costs, strict=True) if cost is None]:
        warnings.warn(
            f"the study's best_known has no cost for {_instances(missing)}, so this test gives no "
            "gaps to the best known",
            stacklevel=2,
        )
    return [row | {"best_known": cost} for row, cost in zip(added, costs, strict=True)]


def _table(study: Study) -> dict[str, float]:
    given = study.best_known
    if isinstance(given, str | os.PathLike):
        from tuner.formats.tables.costs import read_costs

        path = Path(study.directory, os.path.expanduser(given))
        if not os.path.isfile(path):
            raise InputError(f"best_known names {path}, which is no file", key=_KEY)
        given = read_costs(path)
    if not callable(getattr(given, "items", None)):  # a pandas Series is no Mapping
        problem = "best_known must be a table's file, or a mapping of instances to costs"
        raise InputError(f"{problem}. Not {quoted(given)}", key=_KEY)
    table = {}
    for name, cost in given.items():
        if not (is_number(cost := plain(cost)) and abs(cost) <= LARGEST_NUMBER):
            problem = f"the best known cost of {quoted(name)} must be a number, not {quoted(cost)}"
            if isinstance(cost, Mapping):
                problem += ". In TOML, put quotes around a name that has a dot"
            raise InputError(problem, key=(*_KEY, str(name)))
        table[str(name).encode(errors="replace").decode()] = float(cost)
    return table


def _matched(table: Mapping[str, float], rows: Sequence[_Row]) -> list[str | None]:
    keys = _Index(table).keys_of(rows)
    for key, (first, second, *_) in _shared_keys(keys, rows).items():
        one, other = (row["source"].get("file", row["name"]) for row in (first, second))
        fix = "Write each with its folder" if one != other else "Give them different names"
        problem = f"{quoted(key)} in best_known fits two instances, {one} and {other}"
        raise InputError(f"{problem}. {fix}", key=_KEY)
    return keys


def _shared_keys(keys: Sequence[str | None], rows: Sequence[_Row]) -> dict[str, list[_Row]]:
    """The keys that fit instances which differ, with those instances."""
    fitting: dict[str, dict[object, _Row]] = {}
    for key, row in zip(keys, rows, strict=True):
        if key is not None:
            content = row["digest"] or row["source"].get("object") or row["name"]
            fitting.setdefault(key, {})[content] = row
    return {key: [*own.values()] for key, own in fitting.items() if len(own) > 1}


class _Index:
    """Tables name a file with or without its folders and extension, in any case."""

    def __init__(self, table: Mapping[str, float]) -> None:
        self._exact = {key.replace("\\", "/").removeprefix("./"): key for key in table}
        folded: dict[str, list[str]] = {}
        for spelling, key in self._exact.items():
            folded.setdefault(spelling.casefold(), []).append(key)
        self._folded = {spelling: keys[0] for spelling, keys in folded.items() if len(keys) == 1}

    def keys_of(self, rows: Sequence[_Row]) -> list[str | None]:
        return [self._key_of([*_spellings(row)]) for row in rows]

    def _key_of(self, spellings: Sequence[str]) -> str | None:
        found = (self._exact.get(s) or self._folded.get(s.casefold()) for s in spellings)
        return next(filter(None, found), None)


def _spellings(row: _Row) -> Iterator[str]:
    """The most telling first."""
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
        for _ in tail.suffixes[-_MOST_EXTENSIONS:]:
            tail = tail.with_name(tail.stem)
            yield str(tail)


def _instances(names: Sequence[str]) -> str:
    listed = ", ".join(map(quoted, names[:_NAMED])) + ", ..." * (len(names) > _NAMED)
    return f"the instance {listed}" if len(names) == 1 else f"{len(names):,} instances ({listed})"
