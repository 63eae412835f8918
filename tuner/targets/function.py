"""A Python function of (parameters, instance, seed) as a target."""

from __future__ import annotations

import importlib
import importlib.util
import inspect
import pickle
import sys
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tuner.errors import InputError, quoted, unknown
from tuner.records import Instance, Request, Result
from tuner.targets.base import Target, measured
from tuner.targets.curves import CurveRecorder, CurveSettings
from tuner.targets.reports import reported
from tuner.targets.signature import Call, asks_for_report, call_of

if TYPE_CHECKING:
    from tuner.targets.fingerprint import Fingerprint

_KEY = ("function",)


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
        self._call, self.curves = Call(), curves or CurveSettings()
        self._pickled: dict[int, bytes] = {}
        self.told_limit = False
        self.file_names = [function.rpartition(":")[0]] if isinstance(function, str) else []

    def add_to(self, fingerprint: Fingerprint) -> None:
        if not isinstance(self._function, str):
            fingerprint.add_python()
            fingerprint.function = fingerprint.add_object(self._function)
        elif (place := self.file_names[0]).endswith(".py"):
            fingerprint.add_code(Path(place))
        elif not fingerprint.add_module(place, [fingerprint.directory]):
            fingerprint.unknown = f"the module {place} was not found on this machine"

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
            wanted = asks_for_report(self._function, signature, anytime=self.curves.anytime)
            self._call = call_of(signature, has_instances=self._has_instances, with_report=wanted)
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
            from tuner.targets import pickling

            self._pickled[number] = pickling.dumps(value)
        return pickle.loads(self._pickled[number])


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
