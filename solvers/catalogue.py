"""Solvers that are known only by name until they run, so that listing imports no Numba or NumPy."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from tuner.errors import InputError, quoted
from tuner.plugin import Effort, Problem, Solution, Solver
from tuner.space import Numeric, Parameter, Space

Limits = Mapping[str, tuple[float, float]]
WarmUps = Callable[[], Iterable[tuple[Any, int]]]

_prepared: set[_Algorithm] = set()


@dataclass(frozen=True)
class Catalogue:
    """Declares the solvers of one problem.

    Attributes:
        package: Its module ``search`` has ``run(algorithm, instance, params, seed, effort)``.
        warm_ups: Gives instances and evaluations with which a run reaches every kernel.
    """

    problem: Problem
    package: str
    warm_ups: WarmUps

    def solver(
        self,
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
        tunable_for: tuple[str, ...] = (),
    ) -> Solver:
        """`reference` is ``module:function`` of an algorithm, which `options` make a variant.

        A module with a dot is another package's. A number's legal values are its range, unless
        `limits` widens it.
        """
        space = Space(parameters, forbidden=forbidden)
        ranges = {
            p.name: (float(p.low), float(p.high)) for p in parameters if isinstance(p, Numeric)
        }
        legal = {key: (limits or {}).get(key, ends) for key, ends in ranges.items()}
        algorithm = _Algorithm(self.package, self.warm_ups, reference, space, legal, options or {})
        return Solver(
            problem=self.problem,
            name=name,
            space=space,
            solve=algorithm.solve,
            summary=summary,
            aliases=aliases,
            limits=legal,
            default_evals=evals,
            prepare=algorithm.prepare,
            tunable_for=tunable_for,
        )


@dataclass(frozen=True, eq=False)
class _Algorithm:
    """It checks the limits, since kernels do not check array bounds."""

    package: str
    warm_ups: WarmUps
    reference: str
    space: Space
    limits: Limits
    options: Mapping[str, Any]

    def prepare(self) -> None:
        if self not in _prepared:
            for instance, evals in self.warm_ups():
                self._run(instance, {}, 0, Effort(evals=evals))
            _prepared.add(self)

    def solve(
        self, instance: Any, params: Mapping[str, Any], seed: int, effort: Effort
    ) -> Solution:
        if effort.seconds is not None:
            self.prepare()  # or compiling would use up the time
        started = time.perf_counter()
        solution = self._run(instance, params, seed, effort)
        if effort.report:
            seconds = time.perf_counter() - started
            effort.report(seconds if effort.evals is None else solution.evals or 0, solution.cost)
        return solution

    def _run(self, instance: Any, params: Mapping[str, Any], seed: int, effort: Effort) -> Solution:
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
        module = module if "." in module else f"{self.package}.{module}"
        algorithm = getattr(import_module(f"tuner_solvers.{module}"), function)
        run: Callable[..., Solution] = import_module(f"tuner_solvers.{self.package}.search").run
        return run(algorithm, instance, {**self.options, **values}, seed, effort)
