"""What solvers' words for how a run ended mean, and what they print in place of a cost."""

from __future__ import annotations

import re
from enum import Enum

from tuner.records import Status

# The words that the manual and the messages advise.
STATUSES = ("ok", "timeout", "infeasible", "crash")
_UNSATISFIABLE = ("unsat", "unsatisfiable")
_WORDS = {
    Status.OK: (
        *("ok", "optimal", "optimum", "optimumfound", "feasible", "solved", "converged"),
        *("success", "successful", "succeeded", "sat", "satisfiable", "satisfied"),
        *_UNSATISFIABLE,
    ),
    Status.TIMEOUT: ("timeout", "timedout", "timelimit", "timelimitreached"),
    Status.INFEASIBLE: ("infeasible",),
    Status.MEMORY: ("memout", "outofmemory"),
    Status.CRASH: (
        *("crash", "crashed", "error", "fail", "failed", "failure"),
        *("aborted", "unbounded", "nosolution", "unsolved", "notsolved"),
    ),
}
_MEANINGS = {word: status for status, words in _WORDS.items() for word in words}
_UNDER_WAY = ("start", "started", "starting", "loading", "running", "solving", "inprogress")
# Keys that can only hold the status of the run itself.
_STATUS_KEY = re.compile(
    r"(?:solver?|solution|run|result|model|problem|final|termination|optimi[sz]ation)status"
    r"|terminationcondition"
)
_BETWEEN_WORDS = re.compile(r"[\s_-]+")
# What programs print for infinity: round numbers, rows of nines, and the limits of their types.
_INFINITIES = frozenset(
    [float(f"1e{power}") for power in range(9, 151)]
    + [float(10**power - 1) for power in range(6, 21)]
    + [float(2**bits - less) for bits in (31, 32, 63, 64) for less in (0, 1)]
)
_NO_COSTS, _HUGE = (0, -1, -999, -9999, -99999), 1e20


def status_named(said: object) -> Status | None:
    """`None` if it is not known. A number never is: 0 is success in SciPy, and not in PuLP."""
    return _MEANINGS.get(_word(said))


def is_failure(said: object) -> bool:
    """Whether a status is given, and is not known as success."""
    return said is not None and status_named(said) is not Status.OK


def is_known_failure(said: object) -> bool:
    return status_named(said) not in (None, Status.OK)


def is_under_way(said: object) -> bool:
    return _word(said) in _UNDER_WAY


def gives_status(key: str, value: object) -> bool:
    """Whether this entry of a report says how the run ended, if the report has no `status`."""
    if (name := _word(key)) == "status":
        return value is not None
    if not (isinstance(value, str) and is_failure(value)):
        return False
    # A key such as `cache_status` may be about something else. The letters are for a misspelling.
    is_similar = name.endswith("status") or name == "state" or set(name) == set("status")
    return bool(_STATUS_KEY.fullmatch(name)) or (is_similar and is_known_failure(value))


def is_unsatisfiable(said: object) -> bool:
    return _word(said) in _UNSATISFIABLE


def stands_for_infinity(cost: float) -> bool:
    return abs(cost) in _INFINITIES


def is_placeholder(cost: float) -> bool:
    """Whether solvers print this when they have no solution."""
    return cost in _NO_COSTS or abs(cost) >= _HUGE or stands_for_infinity(cost)


def _word(said: object) -> str:
    if isinstance(said, Enum) and not isinstance(said, str):
        said = said.name
    return _BETWEEN_WORDS.sub("", said.lower()) if isinstance(said, str) else ""
