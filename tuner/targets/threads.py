"""How many threads an installed solver's runs have."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from tuner.errors import InputError
from tuner.plugin import Solver
from tuner.space import Categorical, Numeric, Parameter, fixed_values


class Threads(NamedTuple):
    """What a study records of its solver's threads.

    Attributes:
        option: The option that sets them.
        usual: How many the solver takes if it is left alone, where that follows the machine.
    """

    option: str | None = None
    usual: int | None = None

    @classmethod
    def of(cls, solver: Solver, machine: int) -> Threads:
        usual = solver.default_threads(machine) if solver.default_threads else None
        return cls(solver.threads_option, usual)

    def of_run(self, params: Mapping[str, Any], cores: int | None) -> int:
        """An option of 0 leaves the choice to the solver."""
        count: int | None = params.get(self.option or "", cores)
        return max(count or self.usual or 1, 1)

    def to_export(self, params: Mapping[str, Any], cores: int | None) -> dict[str, int]:
        """The option, if the values were tuned on other threads than the solver would take."""
        if self.option and self.option not in params and self.usual and cores != self.usual:
            return {self.option: cores or 1}
        return {}

    def cores_per_run(self, changes: Sequence[Parameter], given: int | None) -> int | None:
        """Enough for any run of a study that fixes or searches the option."""
        parameter = next((p for p in changes if p.name == self.option), None)
        if parameter is None:
            return given or self.usual
        counts: list[Any] = [parameter.high] if isinstance(parameter, Numeric) else []
        counts += parameter.values if isinstance(parameter, Categorical) else ()
        if not (parameter.has_default or fixed_values([parameter])):
            counts.append(0)  # as the default has it
        most = max(self.of_run({}, count) for count in counts if not isinstance(count, str))
        if given and given < most:
            problem = (
                f"{self.option} gives a run up to {most} threads, but cores_per_run is {given}"
            )
            raise InputError(f"{problem}. Remove cores_per_run", key=("cores_per_run",))
        return given or most
