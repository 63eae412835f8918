"""A search space from an irace, PCS or study file, told apart by their content."""

from __future__ import annotations

import re
from pathlib import Path

from tuner.errors import InputError, quoted
from tuner.formats.aclib.pcs import read_pcs
from tuner.formats.documents import read_document
from tuner.formats.irace.parameters import read_parameters
from tuner.formats.scenarios.lines import Places, clauses, read_source
from tuner.formats.study_file import read_study_file
from tuner.space import Space
from tuner.study import mistakes_located
from tuner.targets.registry import find_solver
from tuner.targets.solver import tuned_space

_SIGNS = {
    "study": re.compile(r"[\w.-]++\s*+=|\[\s*+parameters\b"),
    "irace": re.compile(r'[^\s"]++\s*+"[^"]*+"[^{\[]|.*?\s[cior](?:,log)?\s*+\('),
    "pcs": re.compile(r"[^\s{\[]++\s*+\w*+\s*+[{\[]"),
}


def space_format(text: str, path: Path) -> str | None:
    """The format of the first line that looks like one of them."""
    lines = (line for _, line in clauses(text, path))
    return next((k for line in lines for k, sign in _SIGNS.items() if sign.match(line)), None)


def read_space(path: Path) -> Space:
    text = read_source(path)
    kind = "study" if path.suffix.lower() == ".toml" else space_format(text, path)
    if kind == "study":
        return _study_space(path)
    if kind is None and (lines := clauses(text, path)):
        raise InputError(
            f'{quoted(lines[0][1])} is not a parameter. irace has size "--size " i (1, 9), '
            "and PCS has size integer [1, 9] [2]",
            path=path,
            line=lines[0][0],
        )
    return (read_pcs if kind == "pcs" else read_parameters)(text, path, Places())


def _study_space(path: Path) -> Space:
    has_target = read_document(path).data.keys() & {"algo", "function", "command"}
    study = read_study_file(path, {} if has_target else {"command": ["unused"]})
    with mistakes_located(study):
        if study.algo:
            solver = find_solver(study.algo, study.problem)
            return tuned_space(solver, study.parameters, study.forbidden)
        return Space(study.parameters, forbidden=study.forbidden)
