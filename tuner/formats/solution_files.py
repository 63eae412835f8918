"""The solutions that are published beside instances: knowing them, and reading their costs."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from tuner.errors import InputError, quoted
from tuner.files import MEGABYTE, decode
from tuner.formats.packed import read_unpacked, unpacked_name

_LARGEST_SOLUTION = 256 * MEGABYTE
# As MIPLIB, SCIP, Gurobi, CBC and HiGHS write it.
_OBJECTIVE = re.compile(
    r"^[ \t]*(?:=obj=|objective value:|# objective value =|optimal - objective value"
    r"|feasible\nobjective)[ \t]*(.*)",
    re.I | re.M,
)
_ROUTE = re.compile(r"^[ \t]*route[ \t]*#?[ \t]*\d+[ \t]*:", re.I | re.M)
_ROUTES_COST = re.compile(r"^[ \t]*cost\b[ \t:]*(.*)", re.I | re.M)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.I)


def has_extension(file: str | Path, *extensions: str) -> bool:
    return unpacked_name(os.fspath(file)).lower().endswith(extensions)


def solutions_among(files: Iterable[Path]) -> set[Path]:
    """The solutions and their lists. If none is named after another file, they are instances."""
    files = set(files)
    lists = {file for file in files if has_extension(file, ".solu")}
    solutions = {file for file in files if has_extension(file, ".sol", ".opt.tour")}
    names = {file.name.partition(".")[0].lower() for file in files - lists - solutions}
    if any(file.name.partition(".")[0].lower() in names for file in solutions):
        return lists | solutions
    return lists if lists != files else set()


def solution_costs(files: Sequence[Path]) -> Iterator[tuple[str, float, Path]]:
    """The instance, cost and path of each .sol file among these, if it states a cost.

    An instance is named with its folders only if that tells it from another.
    """
    namesakes = defaultdict(list)
    for file in files:
        namesakes[Path(unpacked_name(file.name)).stem].append(file)
    for name, group in namesakes.items():
        solutions = [file for file in group if has_extension(file, ".sol")]
        base = os.path.commonpath([file.parent for file in group])
        homes = {file.parent for file in group if file not in solutions}
        for file in solutions:
            # MIPLIB keeps an instance's solutions as NAME/1/NAME.sol.gz, NAME/2/NAME.sol.gz.
            is_numbered = file.parent.parent.name == name and file.parent.name.isdecimal()
            has_folder = not is_numbered and (len(solutions) > 1 or file.parent in homes)
            folder = file.parent.relative_to(base) if has_folder else Path()
            if (cost := _stated_cost(file)) is not None:
                yield (folder / name).as_posix(), cost, file


def _stated_cost(path: Path) -> float | None:
    text = decode(read_unpacked(path, limit=_LARGEST_SOLUTION), path)
    # Without routes, `cost` is the name of a variable.
    found = _OBJECTIVE.search(text) or (_ROUTE.search(text) and _ROUTES_COST.search(text))
    if not found:
        return None
    if not _NUMBER.fullmatch(cost := found[1].strip()):
        problem = f"the cost is {quoted(cost)}, which is not a number. Write one such as 12.5."
        raise InputError(problem, path=path, line=text.count("\n", 0, found.end()) + 1)
    return float(cost)
