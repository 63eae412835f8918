"""What the plug-ins share: a solver's library that may be missing, or of another version."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from tuner import Categorical, Effort, InputError, Option, Problem, Solution, Space
from tuner_solvers.ready_made import outcomes

TEST_SHARE = 0.25
_OTHER_DATA = (".csv", ".tsv", ".xlsx", ".json")


@dataclass(frozen=True, kw_only=True)
class Library:
    """Stands for the module `runs`, which imports `package` and is itself imported when needed.

    That module has the functions ``read``, ``solve`` and ``options``. It may have ``maximized``,
    ``load``, ``cost_of`` and ``is_as_before``, for the hooks of those names.
    """

    algo: str
    package: str
    extra: str | None
    runs: str
    space: Space

    @property
    def _module(self) -> ModuleType:
        return self._installed[0]

    @cached_property
    def _installed(self) -> tuple[ModuleType, Sequence[Option]]:
        project = f'"metaheuristic-tuner[{self.extra}]"' if self.extra else self.package
        if find_spec(self.package) is None:
            problem = f"{self.algo} needs {self.package}, which is not installed"
            raise InputError(f"{problem}. Install it with: pip install {project}")
        # Before 1.16, highspy cannot share a process with the HiGHS inside ortools.
        upgrade = f"Try: pip install --upgrade {self.package}" + " highspy" * (
            self.package == "ortools"
        )
        try:
            module = import_module(f"{__package__}.{self.runs}")
            options = tuple(module.options())
        except (ImportError, AttributeError) as error:
            problem = f"{self.algo} cannot use the installed {self.package}: {error}"
            raise InputError(f"{problem}. {upgrade}") from None
        installed = {option.name for option in options}
        for name in self.space.by_name:
            if name not in installed:
                raise InputError(f"the installed {self.package} has no parameter {name}. {upgrade}")
        return module, options

    def prepare(self) -> None:
        _ = self._module

    def options(self) -> Sequence[Option]:
        return self._installed[1]

    def maximized(self, instance: Any) -> Any:
        return self._module.maximized(instance)

    def load(self, instance: Any) -> Any:
        return self._module.load(instance)

    def cost_of(self, instance: Any, path: Path) -> float:
        return float(self._module.cost_of(instance, path))

    def is_as_before(self, instance: Any, path: Path) -> bool:
        return bool(self._module.is_as_before(instance, path))

    def read(self, path: Path, **options: Any) -> Any:
        # Another problem's refused file is tried here, and should not wait for the import.
        if path.suffix.lower() in _OTHER_DATA:
            raise InputError(f"{self.algo} reads no {path.suffix} files. Leave it out")
        return self._module.read(path, **options)

    def solve(
        self, instance: Any, params: Mapping[str, Any], seed: int, effort: Effort
    ) -> Solution:
        solution: Solution = self._module.solve(instance, params, seed, effort)
        return solution


def on_off(name: str, default: bool, when: str | None = None) -> Categorical:
    return Categorical(name, [False, True], default=default, when=when)


def spelled(value: object) -> str:
    """A value as the files of HiGHS and CP-SAT have it."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def _sense(model: Any) -> Literal["maximize", "minimize"] | None:
    """A model's `maximize` is `None` if its file does not say."""
    return None if model.maximize is None else "maximize" if model.maximize else "minimize"


def exact_problem(library: Library) -> Problem:
    return Problem(
        name=library.algo,
        read=library.read,
        tabulate=outcomes.tabulate,
        describe=outcomes.describe,
        # The model is the same whether its time or its objective is tuned for.
        measures=dict.fromkeys(("time", "objective"), lambda model: model),
        exact=True,
        features={"size": lambda model: len(model.names)},
        test_share=TEST_SHARE,
        sense=_sense,
        maximized=library.maximized,
    )
