"""The program inside a worker process: load the target, then make the runs that it is sent.

Every worker imports this module as it starts, so it must import little.
"""

from __future__ import annotations

import faulthandler
import gc
import io
import os
import pickle
import sys
import time
import traceback
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import FunctionType
from typing import IO, Any, NamedTuple

from tuner.errors import InputError, OutageError, WrongSolutionError
from tuner.records import OUTPUT_TAIL, Instance, Remark, Request, Result, Status
from tuner.targets import Target

# Imports make many objects and little garbage, so the collector waits longer while a target loads.
_THRESHOLD_WHILE_LOADING = 20_000


class Load(NamedTuple):
    """Asks a worker to load what this request needs, and not yet to run it."""

    request: Request


def send(pipe: IO[bytes], message: object) -> None:
    """The tuner and the workers that it started talk over their private pipes."""
    pipe.write(pickle.dumps(message))
    pipe.flush()


def receive(pipe: IO[bytes]) -> Any:
    """The next message. Raises `EOFError` once the other end is gone."""
    try:
        return pickle.load(pipe)
    except pickle.UnpicklingError:
        raise EOFError from None


def main() -> None:
    requests, replies = _take_standard_streams()
    faulthandler.enable()
    with suppress(EOFError, BrokenPipeError):
        payload, moves = receive(requests)
        usual = gc.get_threshold()
        gc.set_threshold(_THRESHOLD_WHILE_LOADING)
        try:
            target, instances = _unpickled(payload)
            instances = [_moved(instance, moves) for instance in instances]
            target.relocate(moves)
            target.prepare()
        except InputError as error:
            send(replies, error)
        except Exception as error:
            send(replies, InputError(f"cannot load the target: {type(error).__name__}: {error}"))
        else:
            if gc.get_threshold()[0] == _THRESHOLD_WHILE_LOADING:  # the target has not set its own
                gc.set_threshold(*usual)
            send(replies, target.told_limit)
            while True:
                request = receive(requests)
                if isinstance(request, Load):
                    with suppress(Exception):  # the run meets it again, and reports it
                        target.load_for(request.request, instances[request.request.pair.instance])
                    send(replies, True)
                else:
                    send(replies, _run(target, request, instances[request.pair.instance]))


def _moved(instance: Instance, moves: Mapping[Path, Path]) -> Instance:
    is_moved = isinstance(instance.value, Path) and instance.value in moves
    return replace(instance, value=moves[instance.value]) if is_moved else instance


def _run(target: Target, request: Request, instance: Instance) -> Result | OutageError:
    start = time.perf_counter()
    try:
        return target.run(request, instance)
    except OutageError as error:
        return error
    except WrongSolutionError as error:
        seconds = time.perf_counter() - start
        return Result(Status.CRASH, seconds=seconds, message=str(error), remark=Remark.WRONG)
    except (Exception, SystemExit) as error:
        return Result(
            Status.CRASH,
            seconds=time.perf_counter() - start,
            message=f"it raised {type(error).__name__}: {error}"[:OUTPUT_TAIL],
            output=_users_traceback(error)[-OUTPUT_TAIL:],
        )
    finally:
        with suppress(OSError, ValueError):
            sys.stdout.flush()


def _users_traceback(error: BaseException) -> str:
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__", "").startswith("tuner."):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames))


def _take_standard_streams() -> tuple[IO[bytes], IO[bytes]]:
    """Keep stdin and stdout for messages, out of reach of what the target reads and prints."""
    private = os.dup(0), os.dup(1)
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2, 1)
    if isinstance(sys.stdout, io.TextIOWrapper):  # on Windows a pipe takes only one code page
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")

    def disown() -> None:
        # A forked child that kept the pipes would hide this worker's death.
        for descriptor in private:
            os.dup2(nothing, descriptor, inheritable=False)

    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=disown)
    return os.fdopen(private[0], "rb"), os.fdopen(private[1], "wb")


def _unpickled(payload: bytes) -> Any:
    """A target and its instances, with what a script or notebook defined put into ``__main__``.

    Such functions arrive by value. `multiprocessing` sends them on by name, and looks that name up
    in ``__main__``, both here and in the processes that it starts.
    """
    loaded = pickle.loads(payload)
    if b"__main__" in payload:
        import multiprocessing

        _define_in_main()
        # Unless it forks, a child unpickles its parent's settings before it does its task.
        settings = getattr(multiprocessing.current_process(), "_config", {})
        settings["tuner_script"] = _Definitions(payload)
    return loaded


class _Definitions:
    """Unpickling this in a new process gives that process's ``__main__`` the same names."""

    def __init__(self, payload: bytes) -> None:
        self._payload = payload

    def __reduce__(self) -> tuple[Any, ...]:
        return _define_again, (self._payload,)


def _define_again(payload: bytes) -> _Definitions:
    _unpickled(payload)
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
