"""A Python function as a target, and which of its arguments get what."""

from __future__ import annotations

import importlib
import importlib.util
import inspect
import pickle
import sys
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from inspect import Parameter, Signature
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from tuner.errors import InputError, quoted, unknown
from tuner.records import Instance, Request, Result
from tuner.targets.curves import CurveRecorder, CurveSettings
from tuner.targets.reports import measured, reported
from tuner.targets.target import Target

if TYPE_CHECKING:
    from tuner.targets.inventory import Inventory

# The usual names of each argument, likeliest first. Arguments with other names go in this order.
NAMES = {
    "params": ("params", "parameters", "config", "configuration", "cfg", "hyperparameters"),
    "instance": ("instance", "inst", "instance_path", "instance_file", "instance_name"),
    "seed": ("seed", "random_seed", "rng_seed", "random_state"),
}
_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_KEY = ("function",)


class _Call(NamedTuple):
    """What is passed in each place and under each keyword.

    Each is a key of `NAMES`, or ``time_limit`` or ``report``.
    """

    positional: tuple[str, ...] = tuple(NAMES)
    keywords: Mapping[str, str] = {}


class FunctionTarget(Target):
    """Calls a function, given as itself or as ``file.py:name`` or ``module:name``.

    It returns a cost, or a mapping of ``cost``, ``time``, ``status`` and measures. If it has a
    parameter named ``time_limit``, it is told the limit. One named ``report`` takes its curve.
    """

    curves: CurveSettings

    def __init__(
        self,
        function: Callable[..., Any] | str,
        *,
        runtime: bool,
        has_instances: bool = True,
        curves: CurveSettings | None = None,
    ) -> None:
        self._function = function
        self._runtime, self._has_instances = runtime, has_instances
        self._call, self.curves = _Call(), curves or CurveSettings()
        self._pickled: dict[int, bytes] = {}
        self.told_limit = False
        self.file_names = [function.rpartition(":")[0]] if isinstance(function, str) else []

    def _add_to(self, inventory: Inventory) -> None:
        if not isinstance(self._function, str):
            inventory.add_python()
            inventory.function = inventory.add_object(self._function)
        elif (place := self.file_names[0]).endswith(".py"):
            inventory.add_code(Path(place))
        elif not inventory.add_module(place, [inventory.directory]):
            inventory.unknown = f"the module {place} was not found on this machine"

    def relocate(self, moves: Mapping[Path, Path]) -> None:
        for place in self.file_names:
            if Path(place) in moves and isinstance(self._function, str):
                self._function = f"{moves[Path(place)]}{self._function.removeprefix(place)}"

    def prepare(self) -> None:
        if isinstance(self._function, str):
            self._function = _load(self._function)
        try:
            signature = inspect.signature(self._function)
        except (TypeError, ValueError):  # compiled functions may have none
            pass
        else:
            self.told_limit = "time_limit" in signature.parameters
            wanted = _asks_for_report(self._function, signature, anytime=self.curves.anytime)
            self._call = _call_of(signature, has_instances=self._has_instances, with_report=wanted)
        if self.curves.anytime and "report" not in self._call.keywords:
            fix = "Give it a parameter named report, and call report(effort, cost) as it goes"
            raise InputError(f"anytime needs the function's curve. {fix}", key=("anytime",))

    def run(self, request: Request, instance: Instance) -> Result:
        assert callable(self._function)
        # A solver that shuffles its instance in place must not change what later runs see.
        value = self._fresh(request.pair.instance, instance.value)
        curve = CurveRecorder(self.curves)
        given = {
            "params": request.configuration,
            "instance": value,
            "seed": request.seed,
            "time_limit": request.time_limit,
            "report": curve.report,
        }
        positional = [given[role] for role in self._call.positional]
        keywords = {name: given[role] for name, role in self._call.keywords.items()}
        start = self.clock()
        returned = self._function(*positional, **keywords)
        seconds = self.clock() - start
        if isinstance(returned, Mapping):
            return curve.completed(reported(returned, seconds, runtime=self._runtime))
        result = measured(returned, seconds, cost_needed=not self._runtime)
        if returned is None and not self._runtime:
            result = curve.with_best(result)
        return curve.completed(result)

    def _fresh(self, number: int, value: object) -> object:
        if value is None or isinstance(value, str | int | float | Path):
            return value
        if number not in self._pickled:
            from tuner.targets.pickling import pickled

            self._pickled[number] = pickled(value)
        return pickle.loads(self._pickled[number])


def _asks_for_report(function: Callable[..., Any], signature: Signature, *, anytime: bool) -> bool:
    """Whether a parameter named ``report`` is meant for the curve.

    It may be an option of the function's own, as in ``report=False`` or ``report=print``.
    """
    if (report := signature.parameters.get("report")) is None:
        return False
    if report.default is report.empty:
        return True
    if anytime:  # the study has asked for the curve
        return report.default is None or callable(report.default)
    if isinstance(function, partial) and "report" in function.keywords:
        return False
    return report.default is None or _stands_in_for_report(report.default)


def _stands_in_for_report(default: object) -> bool:
    """Whether it is a function of (effort, cost), or one of two arguments that does nothing."""
    if not inspect.isfunction(default):
        return False
    signature, code = inspect.signature(default), default.__code__
    try:
        signature.bind("effort", "cost")
    except TypeError:
        return False
    # A function that uses no name from outside itself has no effect.
    does_nothing = not (code.co_names or code.co_freevars)
    return does_nothing or list(signature.parameters)[:2] == ["effort", "cost"]


def _call_of(signature: Signature, *, has_instances: bool, with_report: bool) -> _Call:
    """Arguments whose names say what they are get that. The others get the rest, in order."""
    extras = {"time_limit": "time_limit"} if "time_limit" in signature.parameters else {}
    if with_report:
        with suppress(InputError):  # it may be the name of an argument that is needed otherwise
            return _call_with(signature, extras | {"report": "report"}, has_instances)
    return _call_with(signature, extras, has_instances)


def _call_with(signature: Signature, extras: dict[str, str], has_instances: bool) -> _Call:
    arguments = [p for p in signature.parameters.values() if p.name not in extras]
    places = [p for p in arguments if p.kind in _POSITIONAL]
    options = [p for p in arguments if p.default is not p.empty and p not in places[:3]]
    # An option that only looks like ours, as in f(x, data, s, seed=0), is left alone if need be.
    for ignored in ([p for p in options if places and p.name in NAMES["params"]], options):
        named = [p for p in arguments if p not in ignored]
        if (bound := _bind(signature, named, places, has_instances)) is not None:
            call = _Call(bound.args, bound.kwargs | extras)
            try:
                signature.bind(*call.positional, **call.keywords)
            except TypeError:
                continue
            return call
    problem = f"the function takes {signature}, but is given (params, instance, seed)"
    raise InputError(problem, key=_KEY)


def _bind(
    signature: Signature, named: list[Parameter], places: list[Parameter], has_instances: bool
) -> inspect.BoundArguments | None:
    bound = signature.bind_partial()
    given = bound.arguments
    variadic = {p.kind: p.name for p in named if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
    known = {p.name for p in named} - set(variadic.values())
    for role, names in NAMES.items():
        if name := next((name for name in names if name in known), None):
            given[name] = role
    free = [p for p in places if p.name not in given]
    for role in [role for role in NAMES if role not in given.values()]:
        is_wanted = bool(free) and (free[0].default is free[0].empty or free[:1] == places[1:2])
        if role == "instance" and not has_instances and not is_wanted and not variadic:
            continue  # as in SMAC's train(config, seed=0, budget=10)
        if free:
            given[free.pop(0).name] = role
        elif rest := variadic.get(Parameter.VAR_POSITIONAL):
            given[rest] = (*given.get(rest, ()), role)
        elif rest := variadic.get(Parameter.VAR_KEYWORD):
            given[rest] = {**given.get(rest, {}), role: role}
        else:
            return None
    return bound


def _load(reference: str) -> Callable[..., Any]:
    place, _, name = reference.rpartition(":")
    if not place or not name:
        problem = f'function {quoted(reference)} should look like "file.py:solve" or "module:solve"'
        raise InputError(problem, key=_KEY)
    path = Path(place).absolute()
    if path.suffix == ".py" and not path.is_file():
        raise InputError(f"the function's file, {path}, does not exist", key=_KEY)
    try:
        module = _import_file(path) if path.suffix == ".py" else _import_module(place)
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        line = f" at its line {frames[-1].lineno}" if frames else ""
        problem = f"importing {place} failed{line}: {type(error).__name__}: {error}"
        raise InputError(problem, key=_KEY) from None
    function: Callable[..., Any] | None = getattr(module, name, None)
    if not callable(function):
        public = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise InputError(f"{place} has an {unknown('function', name, public)}", key=_KEY)
    return function


def _import_module(name: str) -> Any:
    sys.path.insert(0, str(Path.cwd()))
    return importlib.import_module(name)


def _import_file(path: Path) -> Any:
    # As when the file is run as a script, it can import its neighbours.
    sys.path.insert(0, str(path.parent))
    name = path.stem if path.stem not in sys.modules else f"tuned_{path.stem}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
