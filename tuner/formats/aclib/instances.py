"""ParamILS instance lists: ``[seed] name [specifics]``, separated by spaces or as quoted CSV."""

from __future__ import annotations

import csv
import re
import warnings
from pathlib import Path

from tuner.errors import InputError, located, quoted
from tuner.formats.scenarios.instances import folder_instances, instance_of, read_list
from tuner.records import Instance


def instances_in_folder(folder: Path, ending: re.Pattern[str]) -> list[Instance]:
    """Its own files, as in SMAC2. If none of those fits, the files of its subfolders."""
    found = [each for each in folder_instances(folder) if ending.search(Path(each.value).name)]
    return [each for each in found if Path(each.value).parent == folder] or found


def read_instances(path: Path) -> tuple[list[Instance], set[str]]:
    """The instances, and the seeds that are listed before them."""
    rows = []
    for number, line in read_list(path):
        with located(path, number):
            rows.append((number, _fields(line)))
    seeded = all(len(row) > 1 and row[0].removeprefix("-").isdecimal() for _, row in rows)
    instances = []
    for number, row in rows:
        with located(path, number):
            instances.append(instance_of(row[1:] if seeded else row))
    if seeded:
        warnings.warn(f"{path}: its seeds are not used. Runs get the study's", stacklevel=2)
    return list(dict.fromkeys(instances)), {row[0] for _, row in rows if seeded}


def _fields(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    delimiter = "," if '",' in line or ',"' in line else " "
    try:
        rows = csv.reader(
            [line.replace("\t", " ")], delimiter=delimiter, skipinitialspace=True, strict=True
        )
        return next(rows)
    except csv.Error:
        raise InputError(f"the quotes in {quoted(line)} do not pair up. Mend them") from None
