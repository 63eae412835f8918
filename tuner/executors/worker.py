"""The program inside a worker process: load the target, then make the runs that it is sent."""

from __future__ import annotations

import faulthandler
import io
import os
import sys
import time
import traceback
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO

from tuner.errors import InputError, OutageError
from tuner.executors import script
from tuner.executors.channel import Load, receive, send
from tuner.records import OUTPUT_TAIL, Instance, Request, Result, Status
from tuner.targets import Target


def main() -> None:
    requests, replies = _take_standard_streams()
    faulthandler.enable()
    with suppress(EOFError, BrokenPipeError):
        payload, moves = receive(requests)
        try:
            target, instances = script.load(payload)
            instances = [_moved(instance, moves) for instance in instances]
            target.relocate(moves)
            target.prepare()
        except InputError as error:
            send(replies, error)
        except Exception as error:
            send(replies, InputError(f"cannot load the target: {type(error).__name__}: {error}"))
        else:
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
