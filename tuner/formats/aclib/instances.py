"""ParamILS instance lists: ``[seed] name [specifics]``, separated by spaces or as quoted CSV."""

from __future__ import annotations

import csv
import warnings
from pathlib import Path

from tuner.errors import InputError, located, quoted
from tuner.formats.scenarios.instances import folder_instances, instance_of, read_list
from tuner.runs import Instance


def read_instances(path: Path) -> list[Instance]:
    if path.is_dir():
        return folder_instances(path)
    rows = []
    for number, line in read_list(path):
        with located(path, number):
            rows.append((number, _fields(line)))
    seeded = all(len(row) > 1 and row[0].removeprefix("-").isdecimal() for _, row in rows)
    instances = []
    for number, row in rows:
        with located(path, number):
            instances.append(instance_of(row[1:] if seeded else row))
    if not seeded:
        return instances
    warnings.warn(f"{path}: its seeds are not used. Runs get theirs from the study's", stacklevel=2)
    return list(dict.fromkeys(instances))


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
