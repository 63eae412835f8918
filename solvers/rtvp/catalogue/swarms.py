"""Particle swarms. The thesis gives ranges for the first five; the others follow them."""

from functools import partial

from tuner.plugin import Solver
from tuner.space import Integer, Parameter, Real
from tuner_solvers.rtvp.catalogue.entry import MOVES, SEQUENCES, solver

_LIMITS = {
    "size": (1, 100_000),
    "k": (0, 1e6),
    "cv": (0, 1),
    "cp": (0, 1),
    "omega_slope": (-1, 0),
    "c3_slope": (0, 1),
    "alpha": (0, 1e6),
}


def _chance(name: str, default: float) -> Real:
    return Real(name, 0, 1, step=0.01, default=default)


def _flight(
    size: int, omega: float, c1: float, c2: float, sizes: tuple[int, int] = (1, 100)
) -> list[Parameter]:
    return [
        Integer("size", *sizes, default=size),
        _chance("omega", omega),
        _chance("c1", c1),
        _chance("c2", c2),
    ]


_classical = partial(_flight, sizes=(5, 30))


def _k(default: float, high: float = 10) -> Real:
    return Real("k", 0, high, step=0.1, default=default)


def _drift(c3: float, omega_slope: float, c3_slope: float) -> list[Parameter]:
    return [
        _chance("c3", c3),
        Real("omega_slope", -0.01, 0, step=0.00001, default=omega_slope),
        Real("c3_slope", 0, 0.01, step=0.00001, default=c3_slope),
    ]


def _swarm(
    name: str,
    summary: str,
    parameters: list[Parameter],
    aliases: tuple[str, ...] = (),
    **options: str,
) -> Solver:
    return solver(
        name,
        "pso:fly",
        f"Particle swarm {summary}",
        aliases=aliases,
        parameters=parameters,
        limits=_LIMITS,
        options=options,
        evals=SEQUENCES,
    )


SOLVERS = (
    _swarm(
        "dpso-poi-dyn",
        "that shakes its points as it slows down",
        [*_flight(13, 0.75, 0.13, 0.75), _k(8.7)],
        aliases=("pso",),
        dynamic="cp",
    ),
    _swarm("pso-m1f", "that moves copies to positions", _classical(21, 0.87, 0.87, 0.37)),
    # No values are published for these three: see docs/solvers/rtvp.md.
    _swarm(
        "pso-m1t", "that moves symbols to positions", _classical(24, 0.37, 0.63, 0.75), moves="m1t"
    ),
    _swarm(
        "pso-m2f",
        "that swaps positions to match copies",
        _classical(27, 0.12, 0.25, 0.12),
        moves="m2f",
    ),
    _swarm(
        "pso-m2t",
        "that swaps positions to match symbols",
        _classical(21, 0.12, 0.37, 0.25),
        moves="m2t",
    ),
    _swarm(
        "cpso",
        "with a constriction coefficient",
        [
            Integer("size", 1, 100, default=75),
            *(_chance(name, 0.75) for name in ("chi", "c1", "c2")),
        ],
    ),
    _swarm(
        "pso-cb", "led by its best current point", _flight(25, 0.87, 0.75, 0.37), leader="current"
    ),
    _swarm(
        "pso-c3stat",
        "drawn to random points",
        [*_flight(8, 0.13, 0.75, 0.87), _chance("c3", 0.25)],
        stranger="point",
    ),
    _swarm(
        "pso-c3dyn",
        "drawn to random points as it slows down",
        [*_flight(13, 0.87, 0.87, 0.87), _k(3.8)],
        stranger="point",
        dynamic="c3",
    ),
    _swarm(
        "pso-c3dyn-pc",
        "drawn to random particles as it slows down",
        [*_flight(13, 0.87, 0.25, 0.87), _k(6.3)],
        stranger="particle",
        dynamic="c3",
    ),
    _swarm(
        "pso-pc",
        "drawn ever more to random particles",
        [*_flight(25, 0.63, 0.37, 0.75), *_drift(0.63, -0.0025, 0.00437)],
        stranger="particle",
    ),
    _swarm(
        "pso-pc-rand",
        "drawn ever more to random points",
        [*_flight(87, 0.87, 0.87, 0.87), *_drift(0.25, -0.00625, 0.00125)],
        stranger="point",
    ),
    _swarm(
        "dpso-vel",
        "that shakes its velocities",
        [*_flight(25, 0.37, 0.87, 0.25), Real("cv", 0, 0.2, step=0.001, default=0.087)],
    ),
    _swarm(
        "dpso-poi",
        "that shakes its points",
        [*_flight(25, 0.25, 0.75, 0.25), Real("cp", 0, 0.2, step=0.001, default=0.05)],
    ),
    solver(
        "pso-vns",
        "pso_vns:fly_and_search",
        "Particle swarm whose best point is improved by neighbourhood search",
        parameters=[
            *_flight(6, 0.87, 0.75, 0.87),
            _k(27.5, high=50),
            Real("alpha", 0, 50, step=0.1, default=9.4),
        ],
        limits=_LIMITS,
        options={"dynamic": "cp"},
        evals=MOVES,
    ),
)
