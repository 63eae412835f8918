"""The problem and its solvers, as the tuner and the dashboard see them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any

from tuner.plugin import Block, Problem
from tuner.space import Integer, Real
from tuner_instances import FLOWTIME_TARDY_FOLDER
from tuner_solvers.catalogue import Catalogue
from tuner_solvers.display import in_a_line
from tuner_solvers.flowtime_tardy.instance import MOST_JOBS, Instance, read_instance

_Front = Sequence[Mapping[str, Any]]
_EVALS = 200_000
_MILLION = 10**6
_MOST_DRAWN = 30


def _heading(point: Mapping[str, Any], mean: str = "mean flowtime") -> str:
    return f"{point['tardy']} tardy, {mean} {point['mean_flowtime']:.6g}"


def _tabulate(front: _Front) -> list[tuple[object, ...]]:
    positions = range(1, len(front[0]["sequence"]) + 1)
    rows = [(point["tardy"], point["mean_flowtime"], *point["sequence"]) for point in front]
    return [("tardy", "mean_flowtime", *(f"job {position}" for position in positions)), *rows]


def _describe(front: _Front) -> str:
    return "\n".join(f"{_heading(point)}: {in_a_line(point['sequence'])}" for point in front)


def _draw(instance: Instance, front: _Front) -> Iterator[Block]:
    """A row for each point, or for some spread along a long front. Tardy jobs share a colour."""
    number, rows = {name: job for job, name in enumerate(instance.names)}, _MOST_DRAWN
    for at in sorted({round(row * (len(front) - 1) / (rows - 1)) for row in range(rows)}):
        jobs, heading = (
            [number[name] for name in front[at]["sequence"]],
            _heading(front[at], "mean"),
        )
        ends = accumulate(instance.processing[job] for job in jobs)
        for job, end in zip(jobs, ends, strict=True):
            kind = "tardy" if end > instance.due[job] else "on time"
            start = end - instance.processing[job]
            yield Block(row=heading, label=instance.names[job], start=start, end=end, kind=kind)


def _warm_ups() -> list[tuple[Instance, int]]:
    return [(Instance(tuple("abcdef"), (1, 2, 3, 5, 6, 8), (25, 20, 19, 14, 6, 14)), 3000)]


PROBLEM = Problem(
    name="flowtime-tardy",
    read=read_instance,
    instance_sets=FLOWTIME_TARDY_FOLDER,
    tuned=Path(__file__).with_name("tuned"),
    tabulate=_tabulate,
    describe=_describe,
    draw=_draw,
    features={"size": lambda instance: len(instance.names)},
    example="name,processing,due\ncut,1,25\ndrill,2,20\nsand,3,19\nweld,5,11\npaint,6,6\npack,8,22\n",
)
solver = Catalogue(PROBLEM, "flowtime_tardy", _warm_ups).solver

_CANDIDATES = Integer("candidates", 1, 100, log=True, default=30)
_PENALTY = Real("penalty", 0.5, 20, log=True, default=2)
_LIMITS = {
    **dict.fromkeys(("candidates", "reach"), (1, MOST_JOBS)),
    **dict.fromkeys(("steps", "births"), (1, _MILLION)),
    "width": (1, 4096),
    "size": (2, 10_000),
    "tenure": (0, _MILLION),
    "penalty": (0, _MILLION),
    "mutations": (0, MOST_JOBS),
}

SOLVERS = (
    solver(
        "best",
        "best:widen_and_prove",
        "Our recommendation: widening beams with local search, and exact search when small",
        # The defaults are the winner of studies/tuned/flowtime-tardy-best.toml.
        parameters=[
            replace(_CANDIDATES, default=100),
            Integer("reach", 1, 100, log=True, default=36),
            Integer("growth", 2, 8, default=7),
        ],
        limits=_LIMITS,
        evals=300_000,
    ),
    *(
        solver(
            f"beam-{kind}",
            "beam:beam_search",
            summary,
            aliases=aliases,
            parameters=[Integer("width", 1, 100, log=True, default=4), _CANDIDATES],
            limits=_LIMITS,
            options={"independent": kind == "independent"},
            evals=_EVALS,
        )
        for kind, summary, aliases in (
            ("dependent", "Beam search in which a level's nodes compete", ("beam", "bs-d")),
            ("independent", "Beam search with a greedy path from each first node", ("bs-i",)),
        )
    ),
    solver(
        "ga",
        "genetic:evolve",
        "A genetic algorithm over the sets of jobs that are on time",
        parameters=[
            Integer("size", 2, 200, log=True, default=50),
            Integer("births", 10, 10_000, log=True, default=1000),
            Real("mutations", 0.1, 10, log=True, default=1),
            _PENALTY,
        ],
        limits=_LIMITS,
        evals=_EVALS,
    ),
    solver(
        "ts",
        "tabu:tabu_search",
        "Tabu search over the sets of jobs that are on time",
        aliases=("tabu",),
        parameters=[
            Integer("tenure", 1, 50, log=True, default=7),
            Integer("steps", 1, 200, log=True, default=20),
            Real("share", 0.05, 1, step=0.01, default=1),
            _PENALTY,
        ],
        limits=_LIMITS,
        evals=_EVALS,
    ),
    solver(
        "ends",
        "search:keep_the_ends",
        "Only the two ends of the front, by SPT and by Moore's rule",
        aliases=("spt", "moore"),
    ),
    solver("bnb", "branching:branch_and_bound", "Branch and bound", evals=250 * _EVALS),
    solver(
        "milp",
        "milp:solve_milp",
        "A mixed-integer model on HiGHS for each point",
        evals=500 * _EVALS,
    ),
)
