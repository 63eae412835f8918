"""Finding each instance's best known cost in the table that a study gives."""

from __future__ import annotations

import difflib
import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tuner.engine.instance_tables import Index, listed, matched_keys, read_table, shared_keys
from tuner.engine.instances import Instances
from tuner.errors import InputError, located, quoted
from tuner.formats import find_files, solution_costs
from tuner.plugin import Problem
from tuner.store import InstanceRow
from tuner.study import Study

_KEY = ("best_known",)


def with_best_known(
    study: Study, instances: Instances, problem: Problem | None
) -> tuple[Study, Instances]:
    """The study with the table in place of its file, and the instances with their costs."""
    if study.best_known is None:
        return study, instances
    if study.runtime:
        raise InputError("best_known does not apply to run times. Remove it", key=_KEY)
    table, rows = read_table(study, "best_known"), instances.rows
    keys = matched_keys(table, rows, "best_known")
    if problem and problem.cost_of and isinstance(study.best_known, str | os.PathLike):
        path = Path(os.path.abspath(Path(study.directory, os.path.expanduser(study.best_known))))
        loaded = {key: one.value for key, one in zip(keys, instances.loaded, strict=True) if key}
        table = _evaluated(table, path, loaded, problem.cost_of)
    used = set(keys)
    if missing := [row["name"] for row, key in zip(rows, keys, strict=True) if key is None]:
        message = f"best_known has no cost for {listed(missing)}. Add one for each, or leave it out"
        unused = [key for key in table if key not in used]
        if near := difflib.get_close_matches(missing[0], unused, n=1):
            message += f". Is its {quoted(near[0])} meant for {quoted(missing[0])}?"
        raise InputError(message, key=_KEY)
    if zeros := [key for key in table if key in used and table[key] == 0]:
        warnings.warn(
            f"the best known cost is 0 for {listed(zeros)}. Nothing can be relative to 0, so "
            "the gap there is the plain difference: a cost of 1 counts as 100%",
            stacklevel=2,
        )
    costs = [table[key or ""] for key in keys]
    return replace(study, best_known=table), instances.attach("best_known", costs)


def _evaluated(
    table: dict[str, float],
    path: Path,
    instances: Mapping[str, Any],
    cost_of: Callable[[Any, Path], float],
) -> dict[str, float]:
    """The table, with the true costs of the solutions that its numbers were taken from."""
    costs = {}
    for key, stated, file in solution_costs(find_files(path)):
        if key in instances and stated == table[key]:
            with located(file):
                costs[key] = cost_of(instances[key], file)
    if all(math.isclose(cost, table[key], rel_tol=0.001) for key, cost in costs.items()):
        return table | costs
    # The files are on another scale, so their costs for other instances would mislead a later test.
    return {key: table[key] for key in instances} | costs


def added_with_best_known(
    table: Mapping[str, float] | None, instances: Instances, earlier: Sequence[InstanceRow]
) -> Instances:
    """With the best known costs of a later test's new instances, which follow the `earlier` ones.

    The stored table cannot grow, so any of them may lack a cost.
    """
    if table is None:
        return instances
    stored, added = [row._asdict() for row in earlier], instances.rows[len(earlier) :]
    taken = {key for key in Index(table).keys_of(stored) if key}
    keys = Index({key: cost for key, cost in table.items() if key not in taken}).keys_of(added)
    shared = shared_keys(keys, added)
    costs = [None if key is None or key in shared else table[key] for key in keys]
    if missing := [row["name"] for row, cost in zip(added, costs, strict=True) if cost is None]:
        warnings.warn(
            f"the study's best_known has no cost for {listed(missing)}, so this test gives no "
            "gaps to the best known",
            stacklevel=2,
        )
    return instances.attach("best_known", costs, first=len(earlier))
