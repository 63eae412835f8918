"""A solver that is known only by name until it runs, so that listing imports no Numba or NumPy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from solvers.rtvp.catalogue.problem import PROBLEM
from solvers.rtvp.instance import Instance
from tuner.errors import InputError, quoted
from tuner.plugin import Effort, Solution, Solver
from tuner.space import Numeric, Parameter, Space

Limits = Mapping[str, tuple[float, float]]

# The usual effort where an evaluation is a move, and where it is a whole sequence.
MOVES, SEQUENCES = 1_000_000, 20_000
# Its lower bound cannot be met, so that a short run reaches every kernel.
_WARM_UP = Instance(names=("a", "b", "c"), demands=(6, 4, 2)), Effort(evals=5000)
_prepared: set[_Algorithm] = set()


def solver(
    name: str,
    reference: str,
    summary: str,
    *,
    parameters: Sequence[Parameter] = (),
    forbidden: Sequence[str] = (),
    limits: Limits | None = None,
    options: Mapping[str, Any] | None = None,
    aliases: tuple[str, ...] = (),
    evals: int | None = None,
) -> Solver:
    """`reference` is ``module:function`` of a `search.Algorithm`, which `options` make a variant.

    A number's legal values are its range, unless `limits` widens it.
    """
    space = Space(parameters, forbidden=forbidden)
    ranges = {p.name: (float(p.low), float(p.high)) for p in parameters if isinstance(p, Numeric)}
    legal = {key: (limits or {}).get(key, ends) for key, ends in ranges.items()}
    algorithm = _Algorithm(reference, space, legal, options or {})
    return Solver(
        problem=PROBLEM,
        name=name,
        space=space,
        solve=algorithm.solve,
        summary=summary,
        aliases=aliases,
        limits=legal,
        default_evals=evals,
        prepare=algorithm.prepare,
    )


@dataclass(frozen=True, eq=False)
class _Algorithm:
    """It checks the limits, since kernels do not check array bounds."""

    reference: str
    space: Space
    limits: Limits
    options: Mapping[str, Any]

    def prepare(self) -> None:
        if self not in _prepared:
            self._run(_WARM_UP[0], {}, 0, _WARM_UP[1])
            _prepared.add(self)

    def solve(
        self, instance: Instance, params: Mapping[str, Any], seed: int, effort: Effort
    ) -> Solution:
        if effort.seconds is not None:
            self.prepare()  # or compiling would use up the time
        return self._run(instance, params, seed, effort)

    def _run(
        self, instance: Instance, params: Mapping[str, Any], seed: int, effort: Effort
    ) -> Solution:
        from solvers.rtvp.search import run

        values: dict[str, Any] = {
            p.name: params.get(p.name, p.default) for p in self.space.parameters
        }
        for name, (least, greatest) in self.limits.items():
            if not least <= values[name] <= greatest:
                raise InputError(
                    f"{name} must be from {least:g} to {greatest:g}, not {quoted(values[name])}"
                )
        if rule := self.space.violated(values):
            raise InputError(f"these values are forbidden by {quoted(rule)}. Change one of them")
        module, function = self.reference.split(":")
        algorithm = getattr(import_module(f"solvers.rtvp.{module}"), function)
        return run(algorithm, instance, {**self.options, **values}, seed, effort)
