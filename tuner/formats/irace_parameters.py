"""irace's parameter file, the forbidden file of version 3.5, and its table of configurations."""

from __future__ import annotations

import math
import re
import warnings
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

from tuner.errors import InputError, located, quoted, unknown
from tuner.formats.foreign import Places, SpaceFile, clauses, source_text
from tuner.formats.r_code import statements
from tuner.space import (
    ORDERINGS,
    Categorical,
    Configuration,
    Expression,
    Integer,
    Numeric,
    Ordinal,
    Parameter,
    Real,
    Space,
    Value,
    as_number,
    equal,
    exact,
    format_value,
)

SIGN = re.compile(r'[^\s"{\[]++\s*+"[^"]*+"[^{\[]|.*?\s[cior](?:,log)?\s*+\(')
DEFAULT_DIGITS = 4
MOST_DIGITS = 15

_EXAMPLE = 'ants "--ants " i (5, 100) | mode == "a"'
_TYPES = ("c", "o", "i", "r", "i,log", "r,log")
_SECTIONS = ("[forbidden]", "[global]")
_FIELDS = {
    "a name of letters, digits, . and _": re.compile(r'([\w.]+)(?:\s+|(?=")|$)'),
    "a switch in double quotes": re.compile(r'"([^"]*)"\s*'),
    "a type": re.compile(r"(\w+(?:\s*,\s*\w+)?)\s*"),
    "a domain in parentheses": re.compile(r'\(((?:"[^"]*"|[^"|])*)\)\s*'),
    "| and a condition, or the end of the line": re.compile(r"(?:\|\s*(.+))?$"),
}
_DOMAIN_PIECE = re.compile(r'"[^"]*"|[(),]|[^"(),]+')
# These are plain names in R, but operators in our grammar.
_KEYWORD = re.compile(r"""("[^"]*"|'[^']*'|`[^`]*`|%in%)|(?<![\w.])(and|or|not|in)(?![\w.])""")

_INACTIVE = ("NA", "<NA>")
_BOOKKEEPING = (".ID.", ".PARENT.")
_CELL = re.compile(r""""((?:\\"|[^"])*+)"|'([^']*)'|([^\s"']\S*)|(\S)""")


def read_parameters(
    file: SpaceFile, *, digits: int = DEFAULT_DIGITS, forbidden_file: Path | None = None
) -> Space:
    """`digits` applies unless the file sets its own."""
    sections: dict[str, list[tuple[int, str]]] = {name: [] for name in ("", *_SECTIONS)}
    section = ""
    for number, line in clauses(file.text, file.path):
        if not line.startswith("["):
            sections[section].append((number, line))
        elif (section := "".join(line.split())) not in _SECTIONS:
            raise InputError(unknown("section", line, _SECTIONS), path=file.path, line=number)
    for number, line in sections["[global]"]:
        with file.at(number):
            digits = _digits(line)
    for number, line in sections[""]:
        with file.at(number):
            file.declare(_parameter(line, digits, file))
    for number, line in sections["[forbidden]"]:
        with file.at(number):
            file.forbid(_expression(line))
    if forbidden_file:  # R reads that one, so a rule may go on for lines
        for number, rule in statements(source_text(forbidden_file), forbidden_file):
            with file.at(number, forbidden_file):
                file.forbid(_expression(rule))
    space = file.space()
    _check_differences(space, file.places)
    return space


def _digits(line: str) -> int:
    match = re.fullmatch(r"digits\s*(?:=|<-)\s*([0-9]{1,2})L?", line)
    if not match or not 1 <= int(match[1]) <= MOST_DIGITS:
        raise InputError(
            f"[global] takes only digits = N, with N from 1 to {MOST_DIGITS}, not {quoted(line)}"
        )
    return int(match[1])


def _expression(text: str) -> str:
    return _KEYWORD.sub(lambda match: match[1] or f"`{match[2]}`", text)


def _fields(line: str) -> list[str]:
    fields, position = [], 0
    for wanted, pattern in _FIELDS.items():
        if not (match := pattern.match(line, position)):
            found = quoted(line[position:]) if line[position:] else "nothing"
            raise InputError(f"expected {wanted}, but found {found}. An example: {_EXAMPLE}")
        fields.append(match[1] or "")
        position = match.end()
    return fields


def _parameter(line: str, digits: int, file: SpaceFile) -> Parameter:
    name, switch, kind, domain, condition = _fields(line)
    if (kind := "".join(kind.split())) not in _TYPES:
        raise InputError(f"{name} has the type {quoted(kind)}. Choose from: {' '.join(_TYPES)}")
    when = None if condition in ("", "TRUE") else _expression(condition)
    items = _items(domain)
    if kind in ("c", "o"):
        return (Categorical if kind == "c" else Ordinal)(name, items, when=when, switch=switch)
    if len(items) != 2:
        raise InputError(f"{name} needs two bounds, as in (0.5, 10), not {quoted(domain)}")
    low, high = map(_bound, items)
    log = kind.endswith("log")
    if kind.startswith("i"):
        return Integer(name, low, high, log=log, when=when, switch=switch)
    needed = max(_decimals(low), _decimals(high), digits)
    real = Real(name, low, high, log=log, step=float(f"1e-{needed}"), when=when, switch=switch)
    if needed > digits:
        file.warn(
            f"{name} gets {needed} decimals, because digits = {digits} would round its bounds"
        )
    return real


def _items(domain: str) -> list[str]:
    """What lies between the commas that are outside quotes and parentheses."""
    pieces: list[list[str]] = [[]]
    depth = 0
    for piece in _DOMAIN_PIECE.findall(domain):
        depth += (piece == "(") - (piece == ")")
        if piece == "," and depth == 0:
            pieces.append([])
        else:
            pieces[-1].append(piece)
    items = ["".join(item).strip() for item in pieces]
    if depth:
        raise InputError(f"the parentheses in {quoted(f'({domain})')} do not match")
    if not any(items):
        raise InputError(f'a value is missing in {quoted(f"({domain})")}. An empty one is ""')
    if joined := next((item for item in items if re.match(r'"[^"]*"\s*\S', item)), None):
        raise InputError(f"a comma is missing in {quoted(joined)}. Put one between the values")
    # irace passes over a comma too many.
    return [item[1:-1] if re.fullmatch(r'"[^"]*"', item) else item for item in items if item]


def _bound(text: str) -> float | str:
    """A number, unless it names parameters. Mistakes in it show when the space is built."""
    text = text[1:-1] if re.fullmatch(r"'[^']*'", text) else text
    if re.fullmatch(r"[-+]?[0-9.][0-9.eE+-]*", text) and (number := as_number(text)) is not None:
        return number
    with suppress(InputError):
        if (number := as_number(Expression(text, {}).evaluate({}))) is None:
            return math.nan
        return number
    return _expression(text)


def _decimals(bound: float | str) -> int:
    return 0 if isinstance(bound, str) else len(format_value(bound).partition(".")[2])


def _check_differences(space: Space, places: Places) -> None:
    """Where irace decides differently: it compares choices as text, and divides by 0.

    Our comparison is what its author meant. Our division by 0 would allow what they forbade.
    """
    tested = {p.name for each in space.expressions.values() for p, *_ in each.comparisons}
    for key, expression in space.expressions.items():
        path, line = places.locate(key) or (None, None)
        reasons = [_difference(*comparison) for comparison in expression.comparisons]
        for name in sorted(expression.divisors):
            if _may_be_zero(space.by_name[name]):
                reasons.append(f"where {name} is 0, this is unknown here, but infinite in irace")
                if name not in tested:
                    tests = f"{name} == 0 or {name} > 0"
                    fix = f"Add a test such as {tests}, or leave 0 out of its range"
                    raise InputError(f"{reasons[-1]}. {fix}", path=path, line=line)
        if path and (reason := next(filter(None, reasons), None)):
            warnings.warn(f"{path}, line {line}: {reason}", stacklevel=2)


def _may_be_zero(parameter: Parameter) -> bool:
    if not isinstance(parameter, Numeric):
        return False
    low, high = as_number(parameter.low), as_number(parameter.high)
    return low is not None and high is not None and low <= 0 <= high


def _difference(parameter: Parameter, symbol: str, constant: Value) -> str | None:
    if not isinstance(parameter, Categorical):
        if isinstance(constant, str) and symbol in ORDERINGS:
            shown = f"{parameter.name} is compared with {quoted(constant)}"
            return f"{shown} by its value here, but alphabetically in irace"
        return None
    assert constant is not None
    text = constant if isinstance(constant, str) else _as_r_prints(constant)
    values = list(map(str, parameter.values))
    if symbol not in ORDERINGS:
        if missed := [value for value in values if value != text and equal(value, constant)]:
            return (
                f"{parameter.name} = {missed[0]} matches {format_value(constant)} here, "
                f"but not in irace, which compares it with the text {quoted(text)}"
            )
        return None
    below = Expression("value < limit", {"value": parameter, "limit": Real("limit", 0, 1)})
    for value in values:
        if below.holds({"value": value, "limit": constant}) != (value.lower() < text.lower()):
            return (
                f"{parameter.name} = {value} is compared with {format_value(constant)} by its "
                "value or position here, but alphabetically in irace"
            )
    return None


def _as_r_prints(number: float) -> str:
    """R uses an exponent whenever that is shorter."""
    if isinstance(number, bool):
        return str(number).upper()
    if math.isinf(number):
        return "Inf"
    decimal = Decimal(f"{number:.15g}").normalize()
    scientific = f"{number:.{max(len(decimal.as_tuple().digits) - 1, 0)}e}"
    return min(format(decimal, "f"), scientific, key=len)


def read_configurations(path: Path, space: Space) -> list[Configuration]:
    """A header of names, then one configuration a line. They come in order."""
    lines = clauses(source_text(path), path)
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
    for name, count in (counts := Counter(header)).items():
        if name not in space.by_name and name not in _BOOKKEEPING:
            raise InputError(unknown("parameter", name, space.by_name))
        if count > 1:
            raise InputError(f"the column {quoted(name)} appears twice. Remove one")
    if missing := [p.name for p in space.parameters if not counts[p.name] and space.count(p) > 1]:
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
        name: _cell_value(space.by_name[name], cell)
        for name, cell in zip(header, cells, strict=True)
        if name in space.by_name
    }
    return {name: value for name, value in values.items() if value is not None}


def _cell_value(parameter: Parameter, cell: str) -> object:
    if isinstance(parameter, Categorical) and cell in parameter.values:
        return cell
    if isinstance(parameter, Real) and parameter.step and (number := as_number(cell)) is not None:
        return round(number, -exact(parameter.step).adjusted())
    return None if cell in _INACTIVE else cell


def configurations_text(space: Space, params: Mapping[str, Value]) -> str:
    """A file for irace's `configurationsFile` that holds this one configuration."""
    header = [n if re.fullmatch(r"[\w.]+", n) else _in_quotes(n) for n in space.by_name]
    row = [_written_cell(params[name]) if name in params else "NA" for name in space.by_name]
    widths = [max(len(name), len(cell)) for name, cell in zip(header, row, strict=True)]
    return "".join(" ".join(map(str.ljust, line, widths)).rstrip() + "\n" for line in (header, row))


def _written_cell(value: Value) -> str:
    return _in_quotes(value) if isinstance(value, str) else format_value(value)


def _in_quotes(text: str) -> str:
    return '"' + text.replace('"', '\\"') + '"'
