"""A search space from a study file, or from another tuner's file."""

from __future__ import annotations

from pathlib import Path

from tuner.formats.documents import read_document
from tuner.formats.scenarios.lines import Places
from tuner.formats.space_formats import read_foreign_space
from tuner.formats.study_file import read_study_file
from tuner.space import Space
from tuner.study import mistakes_located
from tuner.targets import adopted, find_solver, tuned_space


def read_space(path: Path) -> Space:
    return read_foreign_space(path, Places()) or _study_space(path)


def _study_space(path: Path) -> Space:
    data = read_document(path).data
    has_target = data.get("external") or data.keys() & {"algo", "function", "command"}
    study = read_study_file(path, {} if has_target else {"command": ["unused"]})
    with mistakes_located(study):
        if study.algo:
            solver = find_solver(study.algo, study.problem)
            return tuned_space(solver, adopted(solver, study.parameters), study.forbidden)
        return Space(study.parameters, forbidden=study.forbidden)
