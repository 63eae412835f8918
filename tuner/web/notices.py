"""Warnings go to the client whose request caused them.

`warnings.catch_warnings` cannot do this: it acts on all threads, and so on all requests.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_collected: ContextVar[list[str]] = ContextVar("warnings")


@contextmanager
def routing_warnings() -> Iterator[None]:
    """While the server runs. Warnings that no request collects are shown as before."""
    show = warnings.showwarning

    def route(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        collected = _collected.get(None)
        if collected is None or not issubclass(category, UserWarning):
            show(message, category, *place, **more)
        elif str(message) not in collected:
            collected.append(str(message))

    with warnings.catch_warnings():
        warnings.showwarning = route
        yield


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """The warnings of this thread, even those that another client has had already."""
    collected: list[str] = []
    warnings.simplefilter("always", UserWarning)
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
