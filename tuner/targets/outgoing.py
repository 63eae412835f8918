# mypy: ignore-errors
# ruff: noqa
"""Names whose callers have yet to move. Each goes with its last caller."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tuner.space import Space

from tuner.targets.reports import _ADVISED, _UNSOLVED

STATUSES = _ADVISED
UNSOLVED = _UNSOLVED
SEPARATOR, SHIPPED, FINGERPRINT_NAME = ",", "tuner_solvers", "the config_template"
AREA_ORIGIN = {"area": 2}
Difference = Any


def _door() -> Any:
    import tuner.targets

    return tuner.targets


def tells_of_ambiguity(message: Any) -> bool:
    return message is not None and "not a number in plain form" in message


def solver_versions(study: Any) -> Any:
    return dict(study.origin["target"].get("versions", {}))


def keep_released_areas(target: Any) -> None:
    from types import SimpleNamespace

    upgrades = __import__("importlib").import_module("tuner.store.upgrades")

    row = SimpleNamespace(origin={"area": 1, "solver": 1}, settings=SimpleNamespace(anytime=True))
    upgrades.score_as_stored(row, target)


def curve_settings(study: Any) -> Any:
    return _door().CurveSettings.of(study)


def effort_limit(study: Any) -> Any:
    return curve_settings(study).effort_limit


def counts_seconds(study: Any) -> Any:
    return curve_settings(study).counts_seconds


def check_effort_limit(study: Any) -> None:
    curve_settings(study).check()


def read_instance(problem: Any, path: Any, minimize: Any) -> Any:
    return _door().InstanceReader(problem, minimize).read(path)


def chosen_measure(problem: Any, minimize: Any) -> str | None:
    return _door().InstanceReader(problem, minimize).measure


def is_timed(problem: Any, measure: Any) -> bool:
    return problem.exact and measure == "time"


def maximizes(problem: Any, instance: Any) -> bool:
    return _door().InstanceReader(problem).maximizes(instance)


def refuse_evals(solver: Any, evals: Any) -> None:
    _door().check_effort(solver, evals, None, is_single_run=True)


def _method(name: str) -> Any:
    return lambda solver, *args: getattr(_door().SolverSpace(solver), name)(*args)


for_reading, for_solving = _method("for_reading"), _method("for_solving")
native_values, checked_values = _method("native_values"), _method("checked_values")
legal_space = _method("legal")
adopted, baseline, check_name = _method("adopted"), _method("baseline"), _method("_check_name")


def tuned_space(solver: Any, *args: Any) -> Space:
    return _method("tuned")(solver, *args)


def options_of(solver: Any) -> Any:
    return _door().SolverSpace(solver)._options


def range_kind(option: Any) -> Any:
    from tuner.targets.solver_space import _range_kind

    return _range_kind(option)


def Call(*args: Any) -> Any:
    from tuner.targets.command import _Call

    return _Call(*args)


def exported_config(study: Any, space: Any, params: Any, recorded: Any = None) -> str:
    from tuner.targets.command import exported_config

    recorded = recorded or {"data": {FINGERPRINT_NAME: Call(study, space, 0).config.digest}}
    return exported_config(study, space, params, recorded)


class protocols:
    IRACE = ("irace", "irace-aclib")


class Pattern:
    def __init__(self, pattern: str, runtime: bool) -> None:
        self._pattern = pattern

    def find(self, text: str) -> str:
        return text

    def read(self, text: str, seconds: float) -> Any:
        return _door().read_output(text, cost_pattern=self._pattern)


class WrapperResult:
    def __init__(self, runtime: bool) -> None:
        pass

    def find(self, text: str) -> Any:
        from tuner.targets.readers import _RESULT_LINE

        found = _RESULT_LINE.findall(text.replace("\t", " "))
        return found[-1] if found else None

    def interpret(self, found: str, seconds: float) -> Any:
        return _door().read_output(f"Result for SMAC: {found}", seconds, protocol="aclib")
