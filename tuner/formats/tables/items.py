"""Which rows of a table are items, as opposed to comments and totals."""

from __future__ import annotations

import re
from decimal import Decimal

from tuner.errors import quoted
from tuner.formats.tables.layout import Layout, shown
from tuner.formats.tables.numbers import as_number, is_number
from tuner.formats.tables.sheet import Row, Sum

_TOTAL = re.compile(
    r"\b((grand|sub)[ -]?)?(total(s|e|es|en)?|totaal|sum(me|a|ma)?|somme|soma|gesamt\w*|razem)\b",
    re.I,
)


def item_rows(layout: Layout) -> list[Row]:
    """The rows that describe items. Leaving out one that might be an item gives a warning."""
    rows = _without_comments(layout)
    if layout.header and layout.sheet.delimiter:
        for row in rows:
            _check_width(layout, layout.header, row)
    return _without_totals(layout, rows)


def says_only_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label.strip(" :*")))


def _without_comments(layout: Layout) -> list[Row]:
    rows = []
    for row in layout.rows:
        if not row.is_comment:
            rows.append(row)
        elif all(is_number(row.cell(at)) for at in layout.numbers_at):
            layout.sheet.warn(f"{shown(row)} is left out as a comment.", row)
    hashed = [row for row in rows if row.cells[0].startswith("#")]
    if 0 < len(hashed) < len(rows) and is_number(hashed[0].cell(layout.numbers_at[0])):
        fix = "To make it a comment, put a space after '#'."
        # `#7` is a usual name, but `#Van` is more often a row that was put aside.
        if row_aside := next((row for row in hashed if row.cells[0][1:2].isalpha()), None):
            problem = f"{shown(row_aside)} could be an item or a comment."
            raise layout.sheet.error(f"{problem} {fix} Otherwise remove the '#'.", row_aside)
        layout.sheet.warn(f"{shown(hashed[0])} is read as an item. {fix}", hashed[0])
    return rows


def _check_width(layout: Layout, header: Row, row: Row) -> None:
    """Refuse a row in which an unquoted delimiter has cut a name or a number in two."""
    is_cut = any(row.cells[len(header.cells) :])
    if layout.sheet.delimiter == "," and len(row.cells) > len(header.cells):
        is_cut |= any(
            row.cell(at + 1).isdecimal() and not header.cell(at + 1) for at in layout.numbers_at
        )
    if is_cut:
        delimiter = layout.sheet.delimiter or ""
        raise layout.sheet.error(
            f"{quoted(delimiter.join(row.cells))} has more cells than the header: "
            f"{len(row.cells)} against {len(header.cells)}. Give each column a heading, write "
            "numbers without separators, and put double quotes around "
            f"text that holds {delimiter!r}.",
            row,
        )


def _without_totals(layout: Layout, rows: list[Row]) -> list[Row]:
    sheet, name_at = layout.sheet, layout.name_at
    labels = {
        index: label
        for index, row in enumerate(rows)
        if _TOTAL.search(label := (name_at is not None and row.cell(name_at)) or row.first)
        or any(isinstance(row.cell(at), Sum) for at in layout.numbers_at)
    }
    if not labels:
        return rows
    values = [as_number(row.cell(layout.numbers_at[0])) or 0 for row in rows]
    plain = [value for index, value in enumerate(values) if index not in labels]
    everything = sum(plain)
    items: list[Row] = []
    above = group = Decimal(0)
    for index, (row, value) in enumerate(zip(rows, values, strict=True)):
        if index in labels:
            is_formula = any(isinstance(row.cell(at), Sum) for at in layout.numbers_at)
            is_only_total = says_only_total(labels[index])
            adds_up = value and value in (above, group, everything)
            if is_formula or adds_up:
                sheet.warn(f"{shown(row)} is left out as a total of other rows.", row)
                group = Decimal(0)
                continue
            is_last = index == len(rows) - 1 and index
            if is_only_total and (is_last or (len(plain) > 1 and value > max(plain))):
                raise sheet.error(
                    f"{shown(row)} looks like a total, but the items add up to {everything:g}. "
                    "Delete the row, or rename it if it is an item.",
                    row,
                )
            if is_only_total:
                sheet.warn(f"{shown(row)} is read as an item. Delete it if it is a total.", row)
        items.append(row)
        above, group = above + value, group + value
    return items
