"""The problem and its solvers, as the tuner and the dashboard see them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path

from tuner.plugin import Block, Problem
from tuner.space import Real
from tuner_instances import CHANGEOVERS_FOLDER
from tuner_solvers.catalogue import Catalogue
from tuner_solvers.changeovers.instance import MEASURES, Instance, Rows, Schedule, new_instance
from tuner_solvers.changeovers.reading import read_instance

_EVALS = 2_000_000
_MOST_DRAWN_CELLS = 6000
_EXAMPLE = """{"machines": 3, "products": [
  ["a", "b"], ["b", "c", "d"], ["a", "d"], ["c", "e"], ["a", "b", "e"], ["c", "d", "e"]
]}
"""


def _tabulate(schedule: Schedule | Rows) -> list[tuple[object, ...]]:
    rows, names = schedule if isinstance(schedule, Schedule) else (schedule, ())
    labels = names or range(1, len(rows) + 1)
    machines = (f"machine {number + 1}" for number in range(len(rows[0])))
    return [("product", *machines), *((n, *row) for n, row in zip(labels, rows, strict=True))]


def _describe(schedule: Schedule | Rows) -> str:
    rows, names = schedule if isinstance(schedule, Schedule) else (schedule, ())
    texts = {part: "-" if part is None else str(part) for row in rows for part in row}
    width = max(map(len, texts.values()))
    padded = {part: text.ljust(width) for part, text in texts.items()}
    lines = ["  ".join(map(padded.__getitem__, row)).rstrip() for row in rows]
    if names:
        width = max(map(len, names)) + 1
        lines = [f"{name + ':':{width}}  {line}" for name, line in zip(names, lines, strict=True)]
    return "\n".join(lines)


def _draw(instance: Instance, schedule: Rows) -> Iterator[Block]:
    """A row for each machine, and a bar for each run of one part. A long one is cut evenly."""
    bars = []
    for machine, column in enumerate(zip(*schedule[:_MOST_DRAWN_CELLS], strict=True), start=1):
        start = 0
        for part, run in groupby(column):
            end = start + len(list(run))
            if part is not None:
                bars.append(Block(row=f"machine {machine}", label=str(part), start=start, end=end))
            start = end
    if len(bars) <= _MOST_DRAWN_CELLS:
        return iter(bars)
    return iter(sorted(bars, key=lambda bar: bar.start))


def _warm_ups() -> list[tuple[Instance, int]]:
    """Three parts that meet in pairs on two machines, so that one of them must move."""
    return [(replace(new_instance(2, ["ab", "bc", "ca"]), measure="moves"), 2000)]


PROBLEM = Problem(
    name="changeovers",
    read=read_instance,
    instance_sets=CHANGEOVERS_FOLDER,
    tuned=Path(__file__).with_name("tuned"),
    tabulate=_tabulate,
    describe=_describe,
    draw=_draw,
    features={"size": lambda instance: len(instance.ends)},
    example=_EXAMPLE,
    measures={measure: partial(replace, measure=measure) for measure in MEASURES},
)
solver = Catalogue(PROBLEM, "changeovers", _warm_ups).solver

_LIMITS = {"hot": (1e-3, 1e3), "cold": (1e-3, 1e3), "span": (1, 1e3), "patience": (1, 1e12)}


def _annealing(hot: float, cold: float, span: float, follow: float, patience: float) -> list[Real]:
    return [
        Real("hot", 0.2, 2, log=True, default=hot),
        Real("cold", 0.02, 0.19, log=True, default=cold),
        Real("span", 1, 30, log=True, default=span),
        Real("follow", 0, 1, step=0.01, default=follow),
        Real("patience", 100, 100_000, log=True, default=patience),
    ]


SOLVERS = (
    solver(
        "best",
        "milp:anneal_and_prove",
        "Our recommendation: the exact greedy method; for moves, annealing, and a proof when small",
        # The defaults are the winner of studies/tuned/changeovers-best.toml.
        parameters=_annealing(0.5577, 0.17015, 29.007, 0.83, 100_000),
        limits=_LIMITS,
        evals=5 * _EVALS,
        tunable_for=("moves",),
    ),
    solver(
        "greedy", "search:keep_the_start", "One pass, which is exact for all measures but moves"
    ),
    solver(
        "sa",
        "annealing:anneal",
        "Simulated annealing, for --minimize moves",
        parameters=_annealing(1, 0.05, 2, 0.5, 10_000),
        limits=_LIMITS,
        evals=_EVALS,
        tunable_for=("moves",),
    ),
    solver(
        "milp",
        "milp:solve_milp",
        "A mixed-integer model on HiGHS, for --minimize moves",
        evals=50 * _EVALS,
    ),
    solver(
        "score",
        "search:keep_the_start",
        "Changes nothing: scores the schedule in which each part's place is its machine",
        options={"as_written": True},
    ),
)
