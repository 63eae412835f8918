"""The problem and its solvers, as the tuner and the dashboard see them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

from tuner.plugin import Block, Problem
from tuner.space import Categorical, Integer, Parameter, Real
from tuner_instances import RELEASE_TIMES_FOLDER
from tuner_solvers.catalogue import Catalogue
from tuner_solvers.display import in_a_line, numbered
from tuner_solvers.jobs import spans
from tuner_solvers.release_times.instance import Instance, read_instance

_EVALS = 20_000_000
_MILLION = 10**6


def _draw(instance: Instance, order: Sequence[str]) -> Iterator[Block]:
    """The machine, then as many rows as it takes to show the jobs that wait."""
    number = {name: job for job, name in enumerate(instance.names)}
    jobs = [number[name] for name in order]
    release = [instance.release[job] for job in jobs]
    times = list(spans([instance.processing[job] for job in jobs], release))
    for name, (start, end) in zip(order, times, strict=True):
        yield Block(row="machine", label=name, start=start, end=end)
    free_from: list[int] = []
    for released, (start, _), name in sorted(zip(release, times, order, strict=True)):
        if released < start:
            row = next((r for r, time in enumerate(free_from) if time <= released), len(free_from))
            free_from[row : row + 1] = [start]
            yield Block(row=f"waiting {row + 1}", label=name, start=released, end=start)


def _warm_ups() -> list[tuple[Instance, int]]:
    """Its preemptive bound cannot be met, nor proven at the first level."""
    jobs = Instance(tuple("abcdefg"), (9, 2, 7, 1, 8, 3, 1), (0, 2, 3, 11, 12, 15, 24))
    return [(jobs, 10**6)]


PROBLEM = Problem(
    name="release-times",
    read=read_instance,
    instance_sets=RELEASE_TIMES_FOLDER,
    tuned=Path(__file__).with_name("tuned"),
    tabulate=numbered,
    describe=in_a_line,
    draw=_draw,
    features={"size": lambda instance: len(instance.names)},
    example="name,processing,release\ncut,9,0\ndrill,2,2\nweld,7,3\nsand,1,11\npaint,8,12\n",
)
solver = Catalogue(PROBLEM, "release_times", _warm_ups).solver

_WIDTH = Integer("width", 1, 200, log=True, default=1)
_LIMITS = {"width": (1, _MILLION), "children": (1, _MILLION), "reach": (0, 1000)}


def _nodes(children: int, alpha: float, reach: int) -> list[Parameter]:
    return [
        Integer("children", 1, 20, log=True, default=children),
        Real("alpha", 0, 1, step=0.01, default=alpha),
        Integer("reach", 0, 30, default=reach),
    ]


SOLVERS = (
    solver(
        "best",
        "beam:widen",
        "Our recommendation: ever wider beams, until one leaves nothing out and so is a proof",
        # The defaults are the winner of studies/tuned/release-times-best.toml.
        parameters=[
            *_nodes(1, 0, 30),
            Real("growth", 1.5, 8, step=0.1, default=1.6),
            Real("breadth", 0.05, 0.6, step=0.01, default=0.6),
        ],
        limits=_LIMITS | {"growth": (1.1, 1000), "breadth": (0, 1)},
        evals=_EVALS,
    ),
    solver(
        "rbs",
        "beam:recovering_beam",
        "Recovering beam search",
        aliases=("beam",),
        parameters=[_WIDTH, *_nodes(3, 0.5, 8)],
        limits=_LIMITS,
        evals=_EVALS,
    ),
    solver(
        "matheuristic",
        "milp:matheuristic",
        "Recovering beam search, then the mixed-integer model on windows of positions",
        parameters=[
            _WIDTH,
            Integer("window", 4, 30, default=12),
            Integer("nodes", 1, 1000, log=True, default=50),
        ],
        limits=_LIMITS | {"window": (1, 150), "nodes": (1, _MILLION)},
        evals=5 * _EVALS,
    ),
    solver("srpt", "search:keep_the_start", "The order in which the preemptive schedule ends jobs"),
    solver(
        "milp",
        "milp:solve_milp",
        "The positional mixed-integer model on HiGHS",
        parameters=[
            Categorical("inequalities", ["none", "srpt", "theta", "lifted"], default="lifted")
        ],
        evals=50 * _EVALS,
    ),
)
