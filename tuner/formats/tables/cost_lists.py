"""Published lists of costs as sheets: TSPLIB's `name : cost`, and SCIP's and MIPLIB's .solu."""

from __future__ import annotations

import re
from pathlib import Path

from tuner.errors import InputError, quoted
from tuner.files import without_code_fence
from tuner.formats.tables.sheet import MOST_ROWS, Row, Sheet, tidy, too_long

_WITH_COST = ("=opt=", "=best=")
_WITHOUT_COST = ("=inf=", "=unkn=", "=unbd=", "=feas=", "=bestdual=")
_TAG = re.compile(r"=[a-z]+= ", re.I)
# In `set:1,25` and `set:1 25`, the colon is part of a name in a table.
_PAIR = re.compile(r"[^;,|:]+:( +[-+\[\d]| *\[|[-+]?\d[^ ;,|]*( *\(.*)?$)")
_BOUNDS = re.compile(r"\[([^,;]*)[,;]([^,;]*)\]")


def list_sheet(text: str, path: Path, *, maximize: bool) -> Sheet | None:
    """A row of a name and a cost for each entry, or `None` if the text is no such list."""
    numbered = enumerate(map(tidy, without_code_fence(text).split("\n")), start=1)
    lines = {number: line for number, line in numbered if line and not line.startswith("#")}
    if len(lines) > MOST_ROWS:
        raise InputError(too_long(), path=path)
    for form, mark in ((_TAG, "="), (_PAIR, ":")):
        entries = [number for number, line in lines.items() if form.match(line)]
        if entries and 2 * sum(mark in line for line in lines.values()) > len(lines):
            break
    else:
        return None
    rows = []
    for number, line in lines.items():
        if number < entries[0]:  # a title
            continue
        try:
            cells = _tagged(line) if form is _TAG else _paired(line, maximize)
        except InputError as error:
            raise InputError(f"{quoted(line)} {error}", path=path, line=number) from None
        if cells:
            rows.append(Row(number, cells))
    return Sheet(path, rows)


def _tagged(line: str) -> list[str]:
    tag, *cells = line.partition(" #")[0].split()
    if tag.lower() in _WITHOUT_COST:
        return []
    if tag.lower() not in _WITH_COST:
        raise InputError(f"must start with one of {', '.join(_WITH_COST + _WITHOUT_COST)}.")
    if len(cells) not in (1, 2):  # a model without an objective has only its name
        raise InputError(f"must have a name and a cost, as in '{tag} air05 26374'.")
    return cells if cells[1:] else []


def _paired(line: str, maximize: bool) -> list[str]:
    name, colon, rest = line.partition(":")
    if not colon:
        raise InputError("has no colon. Write 'name : cost', or start the line with '# '.")
    cost = re.split(r"\(| #", rest)[0].strip()
    # One bound is the cost of a solution, and the other only a proof.
    if bounds := _BOUNDS.fullmatch(cost):
        cost = bounds[1 if maximize else 2].strip()
    return [name.strip(), cost]
