"""The seats of one workload on one machine, which all end together."""

from __future__ import annotations

import os
import secrets
import warnings

from tuner.executors import trees
from tuner.executors.guardian import Guardian
from tuner.executors.seat import Seat
from tuner.executors.warm_up import WarmUp
from tuner.executors.workload import Terms

_POSIX = os.name == "posix"


class Room:
    def __init__(self, terms: Terms) -> None:
        if not _POSIX:
            warnings.warn(
                "this system has no POSIX signals: a run past its limit is killed with no "
                "warning, and a run ended by a fault is stored as a crash",
                stacklevel=2,
            )
        self._terms, self._marker = terms, f"{secrets.token_hex(8)}-"
        self._guardian = Guardian(self._marker)
        self._seats: list[Seat] = []
        self._warm_up = WarmUp(terms.warm_up_limit) if terms.warm_up_limit else None

    def new_seat(self) -> Seat:
        marker = f"{self._marker}{len(self._seats)}-"
        self._seats.append(Seat(self._terms, self._guardian, marker, self._warm_up))
        return self._seats[-1]

    def end_runs(self) -> None:
        """Whoever uses a seat must then vacate it."""
        for seat in self._seats:
            seat.closing = True
        trees.end([pid for seat in self._seats if (pid := seat.pid)], self._marker)

    def close(self) -> None:
        self._guardian.dismiss()
