"""A production from JSON, or from a table with a row for each product."""

from __future__ import annotations

import re
from pathlib import Path

from tuner.files import MEGABYTE, decode, read_bytes, without_code_fence
from tuner.formats.tables.delimited import text_sheets
from tuner.formats.tables.sheet import MOST_LINES
from tuner.formats.tables.workbook import is_workbook, workbook_sheets
from tuner_solvers.changeovers.collector import collector_paused
from tuner_solvers.changeovers.from_json import from_json
from tuner_solvers.changeovers.from_table import from_table
from tuner_solvers.changeovers.instance import Instance

LARGEST_FILE = 256 * MEGABYTE

_LIKE_JSON = re.compile(r"\s*(\{|\[\s*[\[{])")


@collector_paused()
def read_instance(path: Path) -> Instance:
    content = read_bytes(path, limit=LARGEST_FILE)
    if is_workbook(content):
        return from_table(workbook_sheets(content, path), path)
    text = without_code_fence(decode(content, path))
    if _LIKE_JSON.match(text) or path.suffix.lower() == ".json":
        return from_json(text, path)
    return from_table(text_sheets(text, path, most_rows=MOST_LINES), path)
