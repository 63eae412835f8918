"""Scheduling with few changes: give each product's parts to machines, one product after another."""

from tuner_solvers.changeovers.catalogue import PROBLEM, SOLVERS

__all__ = ["PROBLEM", "SOLVERS"]
