"""The built-in methods, and those that packages add. Nothing heavy is imported here."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from tuner.errors import InputError, quoted, unknown
from tuner.methods.interface import Method

if TYPE_CHECKING:
    from tuner.methods.phase import Phase, Task
    from tuner.study import Study

GROUP = "tuner.methods"
MAX_CHAIN = 10
_WITH_FRONTS = ("pareto", "require", "tie_break")


@dataclass(frozen=True)
class BuiltIn:
    """A method that is given the whole `Phase`. The other fields are those of `Method`.

    Attributes:
        module: It has `search(phase)`, `minimum_runs(task)` and `default_runs(task)`.
        honours: Of the settings that not every method honours, those that this one does.
    """

    name: str
    module: str
    summary: str
    description: str
    eager: bool = False
    has_final_race: bool = False
    honours: tuple[str, ...] = ("require", "tie_break")

    def load(self) -> ModuleType:
        return import_module(f"tuner.methods.{self.module}")


_BUILT_IN = (
    BuiltIn(
        "auto",
        "auto",
        "A model chooses each run, and a short race confirms the winner",
        "a Gaussian-process search followed by a race",
        honours=_WITH_FRONTS,
        eager=True,
        has_final_race=True,
    ),
    BuiltIn(
        "calibra",
        "calibra",
        "Factorial screening, then Taguchi arrays",
        "a CALIBRA-style search with factorial designs and Taguchi arrays",
    ),
    BuiltIn("nm", "nelder_mead", "A local simplex search", "the Nelder-Mead simplex"),
    BuiltIn(
        "optuna",
        "optuna",
        "Optuna's TPE, which drops weak configurations early",
        "Optuna's tree-structured Parzen estimator with successive halving",
        honours=_WITH_FRONTS,
        eager=True,
    ),
    BuiltIn("race", "race", "Iterated racing, as in irace", "iterated racing", eager=True),
    BuiltIn(
        "random",
        "random",
        "Random search, the baseline",
        "random search",
        honours=_WITH_FRONTS,
        eager=True,
    ),
)
BUILT_IN = {method.name: method for method in _BUILT_IN}
# The phase that a study with `per` adds to its chain. It cannot be named as a method.
RULE_PHASE = BuiltIn(
    "per",
    "auto.rule_search",
    "Lets parameters follow the instance",
    "a search for parameters that follow the instance",
    eager=True,
    has_final_race=True,
)
# The phase in which the configurations whose failed runs were made again challenge the winner.
RETRY_PHASE = "retry"
OWN = BUILT_IN | {RULE_PHASE.name: RULE_PHASE}


@cache
def installed_methods() -> dict[str, Method | BuiltIn]:
    """By name. A package that fails to load is reported, and does not hide the others."""
    from importlib.metadata import entry_points

    found = dict[str, Method | BuiltIn](BUILT_IN)
    for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name):
        try:
            if not isinstance(method := entry.load(), Method):
                raise TypeError("it is not a tuner.Method")
            if found.setdefault(method.name, method) is not method:
                raise ValueError(f"there is a method {method.name!r} already")
        except Exception as error:
            warnings.warn(f"cannot load the method {entry.value}: {error}", stacklevel=2)
    return found


def _installed(name: str, own: Mapping[str, BuiltIn] = OWN) -> Method | BuiltIn | None:
    """No package is loaded for one of our `own`."""
    return own.get(name) or installed_methods().get(name)


def find_method(name: str, own: Mapping[str, BuiltIn] = OWN) -> Method | BuiltIn:
    if method := _installed(name, own):
        return method
    raise InputError(unknown("method", name, installed_methods()), key=("method",))


def describe(name: str) -> str:
    """For a report, which may be read where the method's package is not installed."""
    if name == RETRY_PHASE:
        return "a race of the configurations whose failed runs were made again"
    return method.description if (method := _installed(name)) else f"the method {name}"


def can_be_eager(name: str) -> bool:
    """False for a phase that is no method's, or whose package is not installed."""
    return (method := _installed(name)) is not None and method.eager


def run_method(name: str, phase: Phase) -> None:
    """A package's method sees the phase only through the public interface."""
    from tuner.methods.context import Context

    if isinstance(method := find_method(name), BuiltIn):
        method.load().search(phase)
        return
    method.search(context := Context(phase, name))
    if phase.progress < 1 and context.runs_left:
        phase.note = "the method had nothing more to try"


def minimum_runs_of(name: str, task: Task) -> int:
    """The smallest budget of any use. Raises `InputError` if the task does not suit the method."""
    if isinstance(method := find_method(name), BuiltIn):
        return int(method.load().minimum_runs(task))
    return method.minimum_runs


def default_runs_of(name: str, task: Task) -> int:
    """The budget when the user gives none."""
    return int(OWN[name].load().default_runs(task)) if name in OWN else task.default_budget


def parse_chain(text: str) -> list[str]:
    """The methods of a chain such as ``calibra+nm``."""
    names = [name.strip().lower() for name in text.split("+")]
    if len(names) > MAX_CHAIN:
        raise InputError(f"{quoted(text)} chains more than {MAX_CHAIN} methods", key=("method",))
    return [find_method(name, BUILT_IN).name for name in names]


def check_settings(study: Study) -> None:
    """Refuse a setting that only some methods honour, if the study's chain has another."""
    for key in dict.fromkeys(key for method in _BUILT_IN for key in method.honours):
        able = [method.name for method in _BUILT_IN if key in method.honours]
        for name in parse_chain(study.method):
            if getattr(study, key) and name not in able:
                problem = f"{key} does not work with the method {name}"
                raise InputError(f"{problem}. Use one of: {', '.join(able)}", key=(key,))
