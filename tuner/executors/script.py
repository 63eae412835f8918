"""Letting a script's or notebook's function use `multiprocessing` inside a worker.

Such functions arrive by value. `multiprocessing` sends them on by name, and looks that name up in
``__main__``, both here and in the processes that it starts.
"""

from __future__ import annotations

import gc
import pickle
import sys
from types import FunctionType
from typing import Any


class _Definitions:
    """Unpickling this in a new process gives that process's ``__main__`` the same names."""

    def __init__(self, payload: bytes) -> None:
        self._payload = payload

    def __reduce__(self) -> tuple[Any, ...]:
        return _define_again, (self._payload,)


def load(payload: bytes) -> Any:
    """Unpickle a target and its instances, and put what a script defined into ``__main__``."""
    loaded = pickle.loads(payload)
    if b"__main__" in payload:
        import multiprocessing

        _define_in_main()
        # Unless it forks, a child unpickles its parent's settings before it does its task.
        settings = getattr(multiprocessing.current_process(), "_config", {})
        settings["tuner_script"] = _Definitions(payload)
    return loaded


def _define_again(payload: bytes) -> _Definitions:
    load(payload)
    return _Definitions(payload)


def _define_in_main() -> None:
    main = vars(sys.modules["__main__"])
    found: list[Any] = [
        each
        for each in gc.get_objects()
        if issubclass(type(each), FunctionType | type)
        and getattr(each, "__module__", None) == "__main__"
    ]
    main.update({each.__qualname__: each for each in found if each.__qualname__.isidentifier()})
    # A decorated function and its wrapper share a name. The script's globals say which is meant.
    for scope in (getattr(each, "__globals__", {}) for each in found):
        if scope.get("__name__") == "__main__":
            main.update({k: v for k, v in scope.items() if callable(v) and k in main})
