"""Solvers."""

from tuner.plugin import Solver

SOLVERS: tuple[Solver, ...] = ()
