"""Another tuner's scenario on its way to a study: its keys, and its lists of instances."""

from __future__ import annotations

import difflib
import glob
import os
import secrets
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tuner.errors import InputError, located, quoted, unknown
from tuner.files import DEFAULT_LIMIT
from tuner.formats.foreign import Place, Places, clauses, source_text
from tuner.formats.instance_sets import MAX_INSTANCES, find_instances
from tuner.records import Instance
from tuner.space import as_number, equal, truth
from tuner.study import Study

Setting = bool | float | str | tuple[str, ...] | None
# The keys that each become one field of a study: that field, and what reads the key's value.
PlainKeys = Mapping[str, tuple[str, Callable[["Scenario", str], object]]]

LARGEST_SEED = 2**63 - 1
# The least budgets of our methods. Other tuners accept less, and so `random` runs those.
LEAST_RUNS = {"race": 25, "auto": 20}


class Entry(NamedTuple):
    """`spelling` is the key as the file has it."""

    spelling: str
    value: Setting
    path: Path
    line: int


class Scenario:
    """Typed values by key, and the study fields made from them. An empty value is no value.

    Attributes:
        current: The folder from which the study was started.
        folder: That of the scenario file.
        mentioned: The keys that the file has, even with an empty value.
        overrides: The fields that the caller gives, which win.
    """

    def __init__(
        self, path: Path, entries: Mapping[str, Entry], overrides: Mapping[str, Any], current: Path
    ) -> None:
        self.current = current
        self.folder = Path(os.path.abspath(path)).parent
        self.places = Places({(): (path, None)})
        self._path, self.overrides = path, overrides
        self._entries = {k: entry for k, entry in entries.items() if entry.value not in (None, "")}
        self.mentioned = set(entries)
        self._fields: dict[str, Any] = {"name": _printable(self.folder.name)}
        self._unhonoured: list[str] = []

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    @property
    def directory(self) -> Path:
        """The folder of the runs, once it has been put."""
        return Path(self.final("directory"))

    def place(self, key: str) -> Place:
        entry = self._entries.get(key)
        return (entry.path, entry.line) if entry else (self._path, None)

    def error(self, key: str, problem: str) -> InputError:
        path, line = self.place(key)
        spelling = self._entries[key].spelling if key in self else key
        return InputError(f"{spelling} {problem}", path=path, line=line)

    def value(self, key: str) -> Setting:
        return self._entries[key].value if key in self else None

    def text(self, key: str, default: str = "") -> str:
        value = self.value(key)
        if not isinstance(value, str | None):
            raise self.error(key, f"must be text in quotes, not {quoted(value)}")
        return default if value is None else value

    def choice(self, key: str, choices: Iterable[str], default: str) -> str:
        """One of the choices, which are in lower case."""
        if (text := self.text(key, default).lower()) not in choices:
            raise self.error(key, f"has an {unknown('value', self.text(key), choices)}")
        return text

    def number(self, key: str, default: float = 0) -> float:
        """A number from 0 up, as an `int` if it is whole."""
        if (value := self.value(key)) is None:
            return default
        number = None if isinstance(value, tuple) else as_number(value)
        if number is None or not number >= 0:
            raise self.error(key, f"must be a number from 0 up, such as 2.5, not {quoted(value)}")
        return int(number) if number.is_integer() else number

    def whole(self, key: str, default: int, low: int, high: int) -> int:
        number = self.number(key, default)
        if not (isinstance(number, int) and low <= number <= high):
            raise self.error(key, f"must be a whole number from {low} to {high}, not {number}")
        return number

    def flag(self, key: str, default: bool = False) -> bool:
        if (value := self.value(key)) is None:
            return default
        if isinstance(value, tuple) or (verdict := truth(value)) is None:
            raise self.error(key, f"must be 0 or 1, not {quoted(value)}")
        return verdict

    def path(self, key: str, default: str = "", *, base: Path | None = None) -> Path:
        text = os.path.expanduser(self.text(key, default).replace("\\", "/"))
        return Path(os.path.normpath((base or self.folder) / text))

    def existing(self, key: str, default: str = "", *, base: Path | None = None) -> Path:
        path = self.path(key, default, base=base)
        if not os.path.exists(path):
            nearby = glob.glob("*", root_dir=path.parent) if os.path.isdir(path.parent) else []
            nearest = difflib.get_close_matches(path.name[:255], nearby, n=1)
            fix = f"Did you mean {nearest[0]!r}?" if nearest else "Create it, or give another path"
            raise self.error(key, f"is {path}, which does not exist. {fix}")
        return path

    def put(self, field: str, key: str, value: object) -> None:
        """Set a study's field, whose mistakes are to be blamed on a key."""
        if value is not None:
            self._fields[field] = value
            self.places[field,] = self.place(key)

    def put_plain(self, keys: PlainKeys) -> None:
        for key, (field, read) in keys.items():
            self.put(field, key, read(self, key))

    def load(self, field: str, key: str, read: Callable[[], object]) -> None:
        """As `put`, but nothing is read for a field that the caller overrides."""
        if field not in self.overrides:
            with located(*self.place(key)):
                self.put(field, key, read())

    def final(self, field: str) -> Any:
        """The value that a field has so far, or its override."""
        return self.overrides.get(field, self._fields.get(field))

    def pass_over(self, key: str, *ours: float | str) -> None:
        """Note a key as not honoured, unless its value is one that we follow anyway."""
        value = self.value(key)
        if isinstance(value, str):
            value = {"true": True, "false": False}.get(value.lower(), value.lower())
        if isinstance(value, tuple) or not (value is None or any(equal(value, v) for v in ours)):
            self._unhonoured.append(key)

    def study(self, seed: int | None) -> Study:
        """`seed` stands in if there is none. Without that too, one is drawn."""
        drawn = None
        if seed is None and self.final("seed") is None:
            seed = drawn = 1 + secrets.randbelow(2**31 - 1)
            self.put("eager", "seed", True)  # nobody asked for a result that repeats
        self.put("seed", "seed", self._fields.get("seed", seed))
        if (budget := self.final("budget")) and budget < LEAST_RUNS["auto"]:
            self._fields["method"] = "random"

        def locate(key: tuple[str, ...]) -> Place | None:
            return None if key and key[0] in self.overrides else self.places.locate(key)

        study = Study(**self._fields | dict(self.overrides), _locate=locate)
        if keys := [entry.spelling for k, entry in self._entries.items() if k in self._unhonoured]:
            warnings.warn(f"{self._path}: read but not honoured: {', '.join(keys)}", stacklevel=2)
        if drawn:
            fix = f"For a study that can be repeated, give --seed {drawn}"
            warnings.warn(f"{self._path} sets no seed, so {drawn} was drawn. {fix}", stacklevel=2)
        return study


def _printable(name: str) -> str:
    return "".join(filter(str.isprintable, name)).strip().lstrip("-")[:80] or "scenario"


def folder_instances(folder: Path) -> list[Instance]:
    """Every file under a folder, sorted by path, which gives each its ID."""
    found = find_instances(folder, folder, shipped=None, files_only=True)
    return sorted(found, key=lambda instance: instance.name)


def read_list(path: Path) -> list[tuple[int, str]]:
    lines = clauses(source_text(path, limit=DEFAULT_LIMIT), path, most=MAX_INSTANCES)
    if not lines:
        raise InputError("the file lists no instances. Add one on each line", path=path)
    return lines


def instance_of(words: Sequence[str], folder: Path | None = None) -> Instance:
    """A name need not be a file. A relative one is the runner's to find, so stays as it is."""
    if not words or not words[0]:
        raise InputError("an instance has an empty name. Name it, or remove it")
    value = f"{folder}/{words[0]}" if folder else words[0]
    is_file = os.path.isabs(value) and os.path.isfile(value)
    group = os.path.dirname(words[0]) or None
    return Instance(
        " ".join(words), Path(value) if is_file else value, group=group, arguments=tuple(words[1:])
    )
