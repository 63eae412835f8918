"""A production from JSON, a table with a row for each product, or a tool-switching matrix."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

from tuner.files import MEGABYTE, decode, without_code_fence
from tuner.formats import (
    MOST_LINES,
    Sheet,
    is_workbook,
    read_unpacked,
    text_sheets,
    workbook_sheets,
)
from tuner_solvers.changeovers.collector import collector_paused
from tuner_solvers.changeovers.from_json import from_json
from tuner_solvers.changeovers.from_matrix import find_matrix, from_matrix
from tuner_solvers.changeovers.from_table import choose_sheet, from_table
from tuner_solvers.changeovers.instance import Instance

LARGEST_FILE = 256 * MEGABYTE

_LIKE_JSON = re.compile(r"\s*(\{|\[\s*[\[{])")


@collector_paused()
def read_instance(path: Path) -> Instance:
    content = read_unpacked(path, limit=LARGEST_FILE)
    if is_workbook(content):
        return _from_sheets(workbook_sheets(content, path), path)
    text = without_code_fence(decode(content, path))
    if _LIKE_JSON.match(text) or path.suffix.lower() == ".json":
        return from_json(text, path)
    return _from_sheets(text_sheets(text, path, most_rows=MOST_LINES), path)


def _from_sheets(sheets: Iterable[Sheet], path: Path) -> Instance:
    sheet, header = choose_sheet(sheets, path)
    if matrix := find_matrix(sheet):
        return from_matrix(sheet, matrix)
    return from_table(sheet, header)
