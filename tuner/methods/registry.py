"""The built-in methods, and those that packages add. Nothing heavy is imported here."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, cast

from tuner.errors import InputError, quoted, unknown
from tuner.methods.interface import Method, MethodContext

if TYPE_CHECKING:
    from tuner.methods.context import Context
    from tuner.methods.phase import Phase, Task
    from tuner.study import Study

GROUP = "tuner.methods"
MAX_CHAIN = 10
FINDING_FRONTS = ("auto", "optuna", "random")

_MODULES: dict[str, str] = {}


def _built_in(name: str, module: str, summary: str, description: str, **options: Any) -> Method:
    """The module has `search(phase)`, `minimum_runs(task)` and `default_runs(task)`."""

    def search(context: MethodContext) -> None:
        _module(name).search(cast("Context", context).phase)

    _MODULES[name] = module
    return Method(name=name, summary=summary, description=description, search=search, **options)


_BUILT_IN = (
    _built_in(
        "auto",
        "auto",
        "A model chooses each run, and a short race confirms the winner",
        "a Gaussian-process search followed by a race",
        eager=True,
        has_final_race=True,
    ),
    _built_in(
        "calibra",
        "calibra",
        "Factorial screening, then Taguchi arrays",
        "a CALIBRA-style search with factorial designs and Taguchi arrays",
    ),
    _built_in("nm", "nelder_mead", "A local simplex search", "the Nelder-Mead simplex"),
    _built_in(
        "optuna",
        "optuna",
        "Optuna's TPE, which drops weak configurations early",
        "Optuna's tree-structured Parzen estimator with successive halving",
        eager=True,
    ),
    _built_in("race", "race", "Iterated racing, as in irace", "iterated racing", eager=True),
    _built_in("random", "random", "Random search, the baseline", "random search", eager=True),
)
BUILT_IN = {method.name: method for method in _BUILT_IN}
# The phase that a study with `per` adds to its chain. It cannot be named as a method.
RULE_PHASE = _built_in(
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


def _module(name: str) -> ModuleType:
    return import_module(f"tuner.methods.{_MODULES[name]}")


@cache
def installed_methods() -> dict[str, Method]:
    """By name. A package that fails to load is reported, and does not hide the others."""
    from importlib.metadata import entry_points

    found = dict(BUILT_IN)
    for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name):
        try:
            if not isinstance(method := entry.load(), Method):
                raise TypeError("it is not a tuner.Method")
            if found.setdefault(method.name, method) is not method:
                raise ValueError(f"there is a method {method.name!r} already")
        except Exception as error:
            warnings.warn(f"cannot load the method {entry.value}: {error}", stacklevel=2)
    return found


def find_method(name: str, own: Mapping[str, Method] = OWN) -> Method:
    if method := own.get(name) or installed_methods().get(name):
        return method
    raise InputError(unknown("method", name, installed_methods()), key=("method",))


def describe(name: str) -> str:
    """For a report, which may be read where the method's package is not installed."""
    if name == RETRY_PHASE:
        return "a race of the configurations whose failed runs were made again"
    method = OWN.get(name) or installed_methods().get(name)
    return method.description if method else f"the method {name}"


def run_method(name: str, phase: Phase) -> None:
    """A package's method sees the phase only through the public interface."""
    from tuner.methods.context import Context

    find_method(name).search(context := Context(phase, name))
    if name not in OWN and phase.progress < 1 and context.runs_left:
        phase.note = "the method had nothing more to try"


def minimum_runs_of(name: str, task: Task) -> int:
    """The smallest budget of any use. Raises `InputError` if the task does not suit the method."""
    built_in = name in OWN
    return int(_module(name).minimum_runs(task) if built_in else find_method(name).minimum_runs)


def default_runs_of(name: str, task: Task) -> int:
    """The budget when the user gives none."""
    return int(_module(name).default_runs(task)) if name in OWN else task.default_budget


def parse_chain(text: str) -> list[str]:
    """The methods of a chain such as ``calibra+nm``."""
    names = [name.strip().lower() for name in text.split("+")]
    if len(names) > MAX_CHAIN:
        raise InputError(f"{quoted(text)} chains more than {MAX_CHAIN} methods", key=("method",))
    return [find_method(name, BUILT_IN).name for name in names]


def check_settings(study: Study) -> None:
    """Refuse a setting that only some methods honour, if the study's chain has another."""
    for key in ("pareto", "require", "tie_break"):
        able = FINDING_FRONTS if key == "pareto" else BUILT_IN
        for name in parse_chain(study.method):
            if getattr(study, key) and name not in able:
                problem = f"{key} does not work with the method {name}"
                raise InputError(f"{problem}. Use one of: {', '.join(able)}", key=(key,))
