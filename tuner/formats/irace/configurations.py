"""irace's table of configurations: a header of names, then one configuration a line."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from pathlib import Path

from tuner.errors import InputError, located, quoted, unknown
from tuner.formats.scenarios.lines import read_lines
from tuner.space import (
    Categorical,
    Configuration,
    Parameter,
    Real,
    Space,
    Value,
    as_number,
    exact,
    format_value,
)

_INACTIVE = ("NA", "<NA>")
_BOOKKEEPING = (".ID.", ".PARENT.")
_CELL = re.compile(r""""((?:\\"|[^"])*+)"|'([^']*)'|([^\s"']\S*)|(\S)""")


def configurations_text(space: Space, params: Mapping[str, Value]) -> str:
    """A file for irace's `configurationsFile` that holds this one configuration."""
    header = [n if re.fullmatch(r"[\w.]+", n) else _in_quotes(n) for n in space.by_name]
    row = [_cell(params[name]) if name in params else "NA" for name in space.by_name]
    widths = [max(len(name), len(cell)) for name, cell in zip(header, row, strict=True)]
    return "".join(" ".join(map(str.ljust, line, widths)).rstrip() + "\n" for line in (header, row))


def _cell(value: Value) -> str:
    return _in_quotes(value) if isinstance(value, str) else format_value(value)


def _in_quotes(text: str) -> str:
    return '"' + text.replace('"', '\\"') + '"'


def read_configurations(path: Path, space: Space) -> list[Configuration]:
    """The rows, in order."""
    lines = read_lines(path)
    if not lines:
        problem = "the file needs a line of parameter names, then one for each configuration"
        raise InputError(problem, path=path)
    with located(path, lines[0][0]):
        header = _header(lines[0][1], space)
    seen: dict[Configuration, int] = {}
    for number, line in lines[1:]:
        with located(path, number):
            given = _row(line, header, space)
            configuration = space.complete(given)
            if seen.setdefault(configuration, number) != number:
                raise InputError(f"this repeats line {seen[configuration]}. Remove one")
            if rule := space.violated(configuration):
                raise InputError(f"this is forbidden by {quoted(rule)}. Change it, or remove it")
        if idle := [name for name in given if name not in configuration]:
            problem = f"{', '.join(idle)} is inactive, so its value is not used"
            warnings.warn(f"{path}, line {number}: {problem}", stacklevel=2)
    return list(seen)


def _cells(line: str) -> list[str]:
    cells = _CELL.findall(line)
    if any(stray for *_, stray in cells):
        raise InputError(f"{quoted(line)} has an open quote. Close it")
    return [double.replace('\\"', '"') or single or bare for double, single, bare, _ in cells]


def _header(line: str, space: Space) -> list[str]:
    header = _cells(line)
    if len(header) == 1 and re.search("[,;]", line):
        raise InputError(f"separate the columns of {quoted(line)} with spaces or tabs")
    seen: set[str] = set()
    for name in header:
        if name not in space.by_name and name not in _BOOKKEEPING:
            raise InputError(unknown("parameter", name, space.by_name))
        if name in seen:
            raise InputError(f"the column {quoted(name)} appears twice. Remove one")
        seen.add(name)
    if missing := [p.name for p in space.parameters if p.name not in seen and space.count(p) > 1]:
        raise InputError(f"there is no column for {quoted(', '.join(missing))}. Add it")
    return header


def _row(line: str, header: list[str], space: Space) -> dict[str, object]:
    cells = _cells(line)
    if len(cells) == len(header) + 1:  # R prints a label before each row
        del cells[0]
    if len(cells) != len(header):
        raise InputError(
            f"there are {len(cells)} values for {len(header)} columns. "
            "Write NA for an inactive parameter, and quote values that hold spaces"
        )
    values = {
        name: _value(space.by_name[name], cell)
        for name, cell in zip(header, cells, strict=True)
        if name in space.by_name
    }
    return {name: value for name, value in values.items() if value is not None}


def _value(parameter: Parameter, cell: str) -> object:
    if isinstance(parameter, Categorical) and cell in parameter.values:
        return cell
    if isinstance(parameter, Real) and parameter.step and (number := as_number(cell)) is not None:
        return round(number, -exact(parameter.step).adjusted())
    return None if cell in _INACTIVE else cell
