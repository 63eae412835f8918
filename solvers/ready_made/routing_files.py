"""The keys and sections of a VRPLIB, TSPLIB or Solomon file, with the lines that they are on.

The parsers of `vrplib` name no lines, drop the rows' numbers unread, know two of TSPLIB's nine
matrix formats, and read a decimal in a Solomon file as -1. So the numbers are read here.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from vrplib.parse import parse_solomon

from tuner import InputError

Numbers = NDArray[np.float64]

_LARGEST = 1e19
_HEADING = re.compile(r"(\w+_SECTION)\s*:?|([A-Z]\w*)\s*:(.*)", re.IGNORECASE)
_QUOTED = re.compile(r"""^(["'])(.*)\1$""")
_SOLOMON_HEAD = 6
_SOLOMON_WIDTH = 7
_SOLOMON_COLUMNS = {
    "NODE_COORD_SECTION": [1, 2],
    "DEMAND_SECTION": [3],
    "TIME_WINDOW_SECTION": [4, 5],
    "SERVICE_TIME_SECTION": [6],
}


@dataclass
class Entry:
    """A key with its `value`, or a section with its `rows` by line."""

    line: int
    value: str = ""
    rows: dict[int, Numbers] = field(default_factory=dict)


def entries_of(text: str) -> dict[str, Entry]:
    stripped = enumerate(map(str.strip, text.splitlines()), start=1)
    lines = [(number, line) for number, line in stripped if line and not line.startswith("#")]
    if len(lines) > 1 and lines[1][1] == "VEHICLE":
        return _solomon(lines)
    if not lines or not _HEADING.fullmatch(lines[0][1]):
        raise InputError(
            "it is no VRPLIB, TSPLIB or Solomon instance. Convert it to one, or leave it out"
        )
    return _vrplib(lines)


def numbers_in(text: str, line: int) -> Numbers:
    words = text.split()
    try:
        numbers = np.array(words, dtype=float)
        if (abs(numbers) < _LARGEST).all():
            return numbers
    except ValueError:
        pass
    problem = f"expected numbers such as 12 or 0.5, with spaces between them, not {text[:60]!r}"
    raise InputError(f"{problem}. Mend the line", line=line)


def _vrplib(lines: list[tuple[int, str]]) -> dict[str, Entry]:
    entries: dict[str, Entry] = {}
    section = None
    for number, line in lines:
        if line.upper() == "EOF":
            break
        if heading := _HEADING.fullmatch(line):
            name, entry = (heading[1] or heading[2]).upper(), Entry(number, heading[3] or "")
            entry.value = _QUOTED.sub(r"\2", " ".join(entry.value.split())).strip()
            section = entry if heading[1] else None
            first = entries.setdefault(name, entry)
            if first is not entry and name == "COMMENT":
                first.value += f" {entry.value}"
            elif first is not entry:
                raise InputError(f"{name} is on line {first.line} too. Keep one", line=number)
        elif section:
            section.rows[number] = numbers_in(line, number)
        else:
            problem = f"expected KEY : VALUE or the name of a section, not {line[:60]!r}"
            raise InputError(f"{problem}. Mend the line", line=number)
    return entries


def _solomon(lines: list[tuple[int, str]]) -> dict[str, Entry]:
    """As the entries that a VRPLIB file would have."""
    rows = {number: numbers_in(line, number) for number, line in lines[_SOLOMON_HEAD:]}
    for place, (number, row) in enumerate(rows.items()):
        if len(row) != _SOLOMON_WIDTH or row[0] != place:
            problem = f"expected customer {place}, in a row of {_SOLOMON_WIDTH} numbers"
            raise InputError(f"{problem}. Mend the line", line=number)
    try:
        head = parse_solomon("\n".join(line for _, line in lines), compute_edge_weights=False)
    except (RuntimeError, ValueError, IndexError):
        raise InputError(
            "a Solomon file has a name, VEHICLE, NUMBER CAPACITY, two whole numbers, CUSTOMER, "
            "the columns' names, and rows for the depot and the customers. Mend it"
        ) from None
    keys = {"DIMENSION": len(rows), "EDGE_WEIGHT_TYPE": "EUC_2D"}
    keys |= {"VEHICLES": head["vehicles"], "CAPACITY": head["capacity"]}
    entries = {name: Entry(lines[3][0], str(value)) for name, value in keys.items()}
    for name, columns in _SOLOMON_COLUMNS.items():
        section = {number: np.r_[row[0] + 1, row[columns]] for number, row in rows.items()}
        entries[name] = Entry(min(rows), rows=section)
    return entries
