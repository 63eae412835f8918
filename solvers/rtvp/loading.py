"""Runs an algorithm known only by name, so that listing solvers imports neither Numba nor NumPy."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from typing import Any

from solvers.rtvp.instance import Instance
from tuner.errors import InputError, quoted
from tuner.plugin import Effort, Solution

_Run = Callable[[Instance, Mapping[str, Any], int, Effort], Solution]


@dataclass(frozen=True)
class LazyAlgorithm:
    """A `search.Algorithm` that is imported and compiled when first needed.

    Attributes:
        reference: ``module:function``, within this package.
        limits: The values that the kernel is safe for. Kernels do not check array bounds.
    """

    reference: str
    defaults: Mapping[str, Any]
    limits: Mapping[str, tuple[float, float]]

    def prepare(self) -> None:
        self._compiled()

    def solve(
        self, instance: Instance, params: Mapping[str, Any], seed: int, effort: Effort
    ) -> Solution:
        values = {name: params.get(name, default) for name, default in self.defaults.items()}
        for name, (least, greatest) in self.limits.items():
            if not least <= values[name] <= greatest:
                raise InputError(
                    f"{name} must be from {least:g} to {greatest:g}, not {quoted(values[name])}"
                )
        return self._compiled()(instance, values, seed, effort)

    def _compiled(self) -> _Run:
        return _compile(self.reference, tuple(self.defaults.items()))


@cache
def _compile(reference: str, defaults: tuple[tuple[str, Any], ...]) -> _Run:
    from solvers.rtvp.search import run

    module, function = reference.split(":")
    solve = partial(run, getattr(import_module(f"{__package__}.{module}"), function))
    solve(Instance(names=("a",), demands=(1,)), dict(defaults), 0, Effort(evals=1))
    return solve
