"""The ``tune`` command: a thin front on the public API."""

from __future__ import annotations

import atexit
import gc
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from tuner.cli.commands import COMMANDS
from tuner.cli.parser import parse_arguments, parser_for
from tuner.cli.terminal import notify, prepare_streams, silence
from tuner.errors import InputError, StudyError

# The reference is written from the commands and their parsers.
__all__ = ["COMMANDS", "main", "parser_for"]

FAILED, MISTAKE, INTERRUPTED = 1, 2, 130
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def main(arguments: Sequence[str] | None = None) -> int:
    # Searching the libraries' objects for garbage, as they load and again at exit, would take a
    # quarter of a short command's time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    prepare_streams()
    try:
        with _signals_interrupt(), _plain_warnings():
            command, given = parse_arguments(
                sys.argv[1:] if arguments is None else arguments, COMMANDS
            )
            from tuner.cli.output import Output

            out = Output(given.pop("json", False), given.get("storage"), given.get("scheduler"))
            command.run(out, **given)
            sys.stdout.flush()
    except (InputError, StudyError) as error:
        notify(f"tune: {error}")
        return MISTAKE if isinstance(error, InputError) else FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # as in `tune export ... | head`
        silence(sys.stdout)
    except OSError as error:  # such as a full disk
        silence(sys.stdout)
        notify(f"tune: {error}")
        return FAILED
    return 0


@contextmanager
def _signals_interrupt() -> Iterator[None]:
    """Treat a scheduler's SIGTERM as Ctrl-C, and let the clean-up after the first finish."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    if hasattr(signal, "SIGBREAK"):  # Ctrl-Break, on Windows
        numbers.append(signal.SIGBREAK)
    if threading.current_thread() is not threading.main_thread():
        numbers = []

    def interrupt(*_: object) -> None:
        for number in numbers:
            signal.signal(number, lambda *_: None)
        raise KeyboardInterrupt

    previous = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    shown: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            notify(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield
