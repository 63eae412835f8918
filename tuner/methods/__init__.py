"""The tuning methods. They decide which runs to make, and do no input or output."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Protocol, cast

from tuner.errors import InputError, quoted, unknown

if TYPE_CHECKING:
    from tuner.methods.phase import Phase, Task

_MODULES = {
    "auto": "auto",
    "calibra": "calibra",
    "nm": "nelder_mead",
    "optuna": "optuna",
    "race": "race",
    "random": "random",
}
METHODS = tuple(_MODULES)
MAX_CHAIN = 10


class Method(Protocol):
    """What each method's module provides.

    Attributes:
        HAS_FINAL_RACE: Whether it ends with one. If not, the engine adds one where it is needed.
    """

    HAS_FINAL_RACE: bool

    def minimum_runs(self, task: Task) -> int:
        """The smallest budget of any use. Raises `InputError` if the task does not suit it."""

    def default_runs(self, task: Task) -> int:
        """The budget when the user gives none."""

    def search(self, phase: Phase) -> None:
        """Ask for runs, and recommend the best configuration whenever it changes.

        It may be ended by `BudgetSpent` at any request. Given the same results it must ask for the
        same runs, so it draws only from `phase.rng`.
        """


def load_method(name: str) -> Method:
    return cast(Method, importlib.import_module(f"{__name__}.{_MODULES[name]}"))


def parse_chain(text: str) -> list[str]:
    """The methods of a chain such as ``calibra+nm``."""
    names = [name.strip().lower() for name in text.split("+")]
    if len(names) > MAX_CHAIN:
        raise InputError(f"{quoted(text)} chains more than {MAX_CHAIN} methods", key=("method",))
    for name in names:
        if name not in _MODULES:
            raise InputError(unknown("method", name, METHODS), key=("method",))
    return names
