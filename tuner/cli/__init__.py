"""The ``tune`` command: a thin front on the public API."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from tuner.cli.parser import parse_arguments
from tuner.cli.streams import notify, prepare_streams, silence
from tuner.errors import InputError, StudyError
from tuner.executors.signals import signals_interrupt

FAILED, MISTAKE, INTERRUPTED = 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    prepare_streams()
    try:
        with signals_interrupt(), _plain_warnings():
            options = parse_arguments(sys.argv[1:] if arguments is None else arguments)
            from tuner.cli import commands

            getattr(commands, options.handler)(options)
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
