"""Messages between the tuner and the workers that it started, over their private pipes."""

from __future__ import annotations

import pickle
from typing import IO, Any, NamedTuple

from tuner.records import Request


class Load(NamedTuple):
    """Asks a worker to load what this request needs, and not yet to run it."""

    request: Request


def send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def receive(pipe: IO[bytes]) -> Any:
    """The next message. Raises `EOFError` once the other end is gone."""
    try:
        return pickle.load(pipe)
    except pickle.UnpicklingError:
        raise EOFError from None
