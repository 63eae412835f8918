"""The limits and types that all three formats share."""

from __future__ import annotations

from typing import Literal

from tuner.errors import InputError, quoted
from tuner.files import MEGABYTE

Format = Literal["json", "toml", "yaml"]
Key = tuple[str, ...]
Lines = dict[Key, int]

LARGEST_FILE = MEGABYTE
MOST_LEVELS = 32
MOST_YAML_VALUES = 50_000

TOO_DEEP = f"the settings are nested deeper than the limit of {MOST_LEVELS} levels."


def item_key(key: Key, number: int) -> Key:
    """Under which the line of a list's table is noted. Its own keys leave the number out."""
    return (*key, f"[{number}]")


def duplicate_key(name: str, first_line: int, line: int) -> InputError:
    return InputError(
        f"the key {quoted(name)} is given twice, first on line {first_line}. Keep one.", line=line
    )
