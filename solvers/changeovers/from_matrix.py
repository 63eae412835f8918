"""A matrix of the tool-switching literature: jobs, tools and capacity, then a row for each tool.

A job is a product, a tool is a part, and each place in the magazine is a machine.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import compress
from typing import NamedTuple

from tuner.errors import InputError, quoted
from tuner.formats import HEADER_WITHIN, Row, Sheet, as_number, is_number, shown, whole_number
from tuner_solvers.changeovers.headings import stated_machines
from tuner_solvers.changeovers.instance import Instance, new_instance

_SIZES = ("the number of jobs", "the number of tools", "the capacity")


class Matrix(NamedTuple):
    """Rows of words: any titles, those with the three sizes, and those of the tools."""

    titles: list[Row]
    sizes: list[Row]
    tools: list[Row]

    @property
    def size_words(self) -> list[tuple[str, Row]]:
        return [(word, row) for row in self.sizes for word in row.cells]

    @property
    def repeats_marks(self) -> bool:
        """No product has a part twice, so such a row is no table's."""
        rows = (row.cells for row in self.tools[:HEADER_WITHIN])
        return any(len({*cells}) < len(cells) and _are_marks(cells) for cells in rows)

    @property
    def has_stated_width(self) -> bool:
        if len(self.size_words) != len(_SIZES) or not self.tools:
            return False
        jobs = as_number(self.size_words[0][0])
        return all(len(row.cells) == jobs and _are_marks(row.cells) for row in self.tools)


def find_matrix(sheet: Sheet) -> Matrix | None:
    """Also finds a damaged one, so that its error speaks of a matrix."""
    top = _sections(sheet.rows[:HEADER_WITHIN])
    if any(map(stated_machines, sheet.rows[:HEADER_WITHIN])):
        return None
    if top.repeats_marks and (top.has_stated_width or not top.titles):
        return _sections(sheet.rows)
    if top.has_stated_width and not top.titles:
        matrix = _sections(sheet.rows)
        if as_number(matrix.size_words[1][0]) == len(matrix.tools):
            problem = "this is read as a tool-switching matrix. If each row is a product,"
            sheet.warn(f"{problem} start the file with a line such as 'machines,4'.")
            return matrix
    return None


def from_matrix(sheet: Sheet, matrix: Matrix) -> Instance:
    if matrix.titles:
        title = matrix.titles[0]
        sheet.warn(f"{shown(title)} is above the matrix, so it is left out.", title)
    jobs, tools, capacity = _sizes(sheet, matrix)
    rows = _tool_rows(sheet, matrix.tools, jobs, tools)
    products: list[list[int]] = [[] for _ in range(jobs)]
    for tool, row in enumerate(rows, start=1):
        for product in compress(products, _marks(sheet, row)):
            product.append(tool)
    capacity_row = matrix.sizes[-1]
    for job, product in enumerate(products, start=1):
        if len(product) > capacity:
            problem = f"job {job} needs {len(product):,} tools, but the capacity is {capacity:,}."
            fix = "Raise it, or check that each row is a tool and each column a job."
            raise sheet.error(f"{problem} {fix}", capacity_row)
    return new_instance(
        capacity, products, blame=lambda problem, _: sheet.error(problem, capacity_row)
    )


def _sections(rows: Iterable[Row]) -> Matrix:
    matrix = Matrix([], [], [])
    for row in rows:
        if row.is_comment:
            continue
        # A file may separate its sizes with spaces, and its marks with tabs.
        words = Row(row.number, " ".join(row.cells).split())
        if len(matrix.size_words) >= len(_SIZES):
            matrix.tools.append(words)
        elif matrix.sizes or all(map(is_number, words.cells)):
            matrix.sizes.append(words)
        else:
            matrix.titles.append(words)
    return matrix


def _are_marks(words: Sequence[str]) -> bool:
    return all(as_number(word) in (0, 1) for word in {*words})


def _sizes(sheet: Sheet, matrix: Matrix) -> list[int]:
    if len(matrix.size_words) != len(_SIZES):
        raise sheet.error(
            "a tool-switching matrix starts with three numbers: jobs, tools and capacity. "
            f"This one starts with {quoted(' '.join(word for word, _ in matrix.size_words))}. "
            "Put only those three above the rows of 0 and 1.",
            matrix.sizes[-1],
        )
    sizes = []
    for name, (word, row) in zip(_SIZES, matrix.size_words, strict=True):
        try:
            sizes.append(whole_number(word))
        except InputError as error:
            raise sheet.error(f"{name} is {error}", row) from None
        if not sizes[-1]:
            raise sheet.error(f"{name} is 0. Start with jobs, tools and capacity, from 1 up.", row)
    return sizes


def _tool_rows(sheet: Sheet, rows: list[Row], jobs: int, tools: int) -> list[Row]:
    if tools != jobs == len(rows) and all(len(row.cells) == tools for row in rows):
        raise sheet.error(
            f"{jobs:,} jobs and {tools:,} tools need {tools:,} rows of {jobs:,}, not the reverse. "
            "If a row is a job, transpose the matrix. If it is a tool, swap the first two numbers.",
            rows[0],
        )
    # Some published files wrap their long rows.
    if len(rows) > tools and all(len(row.cells) < jobs for row in rows):
        rows = _unwrapped(rows, jobs)
    if odd := next((row for row in rows if len(row.cells) != jobs), None):
        problem = f"{shown(odd)} has {len(odd.cells):,} values, but there are {jobs:,} jobs."
        raise sheet.error(f"{problem} Give each tool a 0 or 1 for each job.", odd)
    if len(rows) != tools:
        problem = f"the matrix has {len(rows):,} rows, but there are {tools:,} tools."
        fix = "Give each tool one row, or correct the second number."
        raise sheet.error(f"{problem} {fix}", rows[min(tools, len(rows) - 1)])
    return rows


def _unwrapped(lines: list[Row], width: int) -> list[Row]:
    rows: list[tuple[int, list[str]]] = []
    for line in lines:
        if not rows or len(rows[-1][1]) >= width:
            rows.append((line.number, []))
        rows[-1][1].extend(line.cells)
    return [Row(*row) for row in rows]


def _marks(sheet: Sheet, row: Row) -> list[bool]:
    values = {word: as_number(word) for word in dict.fromkeys(row.cells)}
    for word, value in values.items():
        if value not in (0, 1):
            problem = f"job {row.cells.index(word) + 1} has {quoted(word)}."
            raise sheet.error(f"{problem} Write 1 if it needs this tool, and 0 if not.", row)
    return [values[word] == 1 for word in row.cells]
