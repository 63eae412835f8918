"""The RTVP solvers as the tuner sees them. Defaults are the published values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from solvers.rtvp.instance import Instance, read_instance
from solvers.rtvp.loading import LazyAlgorithm
from training_instances import RTVP_FOLDER
from tuner.plugin import Block, Problem, Solver
from tuner.space import Integer, Real, Space


def _tabulate(sequence: Sequence[str]) -> list[tuple[object, ...]]:
    return [("position", "name"), *enumerate(sequence, start=1)]


def _describe(sequence: Sequence[str]) -> str:
    has_spaces = any(" " in name for name in set(sequence))
    return (", " if has_spaces else " ").join(sequence)


def _draw(instance: Instance, sequence: Sequence[str]) -> Iterator[Block]:
    """The whole cycle, then a row for each product, in which uneven spacing shows."""
    positions: dict[str, list[int]] = {name: [] for name in instance.names}
    for position, name in enumerate(sequence):
        positions[name].append(position)
        yield Block(row="sequence", label=name, start=position, end=position + 1)
    for name in sorted(positions, key=lambda name: -len(positions[name])):
        row = f"{name} ({len(positions[name])})"
        yield from (Block(row=row, label=name, start=at, end=at + 1) for at in positions[name])


PROBLEM = Problem(
    name="rtvp",
    read=read_instance,
    instance_sets=RTVP_FOLDER,
    tabulate=_tabulate,
    describe=_describe,
    draw=_draw,
    example="name,demand\nsaloon,9\nestate,6\ncoupe,4\nvan,3\npickup,2\n",
)


def _solver(
    name: str,
    reference: str,
    *,
    summary: str,
    aliases: tuple[str, ...] = (),
    space: Space,
    limits: Mapping[str, tuple[float, float]],
    default_evals: int,
) -> Solver:
    algorithm = LazyAlgorithm(reference, space.default or {}, limits)
    return Solver(
        problem=PROBLEM,
        name=name,
        space=space,
        solve=algorithm.solve,
        summary=summary,
        aliases=aliases,
        limits=limits,
        default_evals=default_evals,
        prepare=algorithm.prepare,
    )


_TEMPERATURE_LIMITS = (1e-9, 1e12)
_COOLING_LIMITS = {"t0": _TEMPERATURE_LIMITS, "itt": (1, 10**12), "alpha": (0, 1)}
_ALPHA = Real("alpha", 0.9, 0.9999, step=0.0001, default=0.9875)
# The published schedules cool down in about this many moves.
_ONE_COOLING = 1_000_000

SOLVERS = (
    _solver(
        "dpso-poi-dyn",
        "pso:fly",
        summary="Particle swarm that shakes its points as it slows down",
        aliases=("pso",),
        space=Space(
            [
                Integer("size", 1, 100, default=13),
                Real("omega", 0, 1, step=0.01, default=0.75),
                Real("c1", 0, 1, step=0.01, default=0.13),
                Real("c2", 0, 1, step=0.01, default=0.75),
                Real("k", 0, 10, step=0.1, default=8.7),
            ]
        ),
        limits={"size": (1, 100_000), "omega": (0, 1), "c1": (0, 1), "c2": (0, 1), "k": (0, 1e6)},
        default_evals=20_000,
    ),
    _solver(
        "sa-n1",
        "annealing:anneal",
        summary="Simulated annealing over swaps of neighbours",
        aliases=("sa", "best"),
        space=Space(
            [
                Real("t0", 1, 1000, log=True, default=13),
                Integer("itt", 100, 10_000, log=True, default=1762),
                _ALPHA,
            ]
        ),
        limits=_COOLING_LIMITS,
        default_evals=_ONE_COOLING,
    ),
    _solver(
        "ms-sa-n1",
        "annealing:anneal",
        summary="Simulated annealing over swaps of neighbours, restarted when cold",
        space=Space(
            [
                Real("t0", 1, 1000, log=True, default=25),
                Real("tf", 0.001, 0.9, log=True, default=0.008),
                Integer("itt", 100, 10_000, log=True, default=1525),
                _ALPHA,
            ],
            forbidden=["tf >= t0"],
        ),
        limits={**_COOLING_LIMITS, "tf": _TEMPERATURE_LIMITS},
        default_evals=_ONE_COOLING,
    ),
)
