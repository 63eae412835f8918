"""What a run says of itself, and the one place where that is judged.

A report is a mapping of ``cost``, ``time``, ``status`` and measures.
"""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Iterable, Mapping
from enum import Enum
from itertools import islice
from typing import Any

from tuner import space
from tuner.errors import InputError, quoted, unknown
from tuner.records import Caveat, Remark, Result, Status
from tuner.targets.patterns import ambiguity, not_a_number

# Sums and differences of costs must stay finite.
LARGEST_NUMBER = 1e150
MOST_MEASURES, _LONGEST_NAME = 50, 60
RESERVED = ("cost", "time", "status")
_NAME_RULE = f"a measure's name is 1 to {_LONGEST_NAME} printable characters"
_UNSOLVED = "it did not solve its instance, so its cost is taken for the best that it found"
_KEYS_SEARCHED, _KEYS_LISTED = 1000, 8

# The words that the manual and the messages advise.
_ADVISED = ("ok", "timeout", "infeasible", "crash")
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


def reported(report: Mapping[Any, Any], seconds: float, *, runtime: bool) -> Result:
    """The result of a run that ended by itself after `seconds`, and gave this mapping."""
    others = {name: value for name, value in report.items() if name not in RESERVED}
    result = outcome(report, seconds, runtime=runtime)
    return with_measures(result, others) if others else result


def outcome(
    report: Mapping[Any, Any], seconds: float, *, runtime: bool, has_solution: bool = False
) -> Result:
    """As `reported`, without the measures. `has_solution` says that the cost is no placeholder."""
    said = status_in(report)
    status = Status.OK if said is None else status_named(said)
    result = measured(report.get("cost"), report.get("time", seconds), cost_needed=not runtime)
    seconds = result.seconds or seconds
    if status is None:
        problem = f"it reported the status {quoted(said)}, which is not known as a success"
        return Result(Status.CRASH, None, seconds, f"{problem}. Use one of: {', '.join(_ADVISED)}")
    is_unsolved = status is Status.TIMEOUT or (said is not None and _word(said) in _UNSATISFIABLE)
    if is_unsolved and result.remark is Remark.AMBIGUOUS:
        return result
    if is_unsolved and result.cost is not None:
        # An anytime solver that uses all its time has not failed.
        if has_solution:
            return result
        if not is_placeholder(result.cost):
            return result._replace(message=_UNSOLVED, remark=Remark.UNSOLVED)
        message = (
            f"it reported the status {quoted(said)}, so its cost of {result.cost:g} is taken for a "
            "placeholder. If it is a solution's cost, report the status 'ok'"
        )
        return Result(Status.INFEASIBLE if status is Status.OK else status, None, seconds, message)
    if status is not Status.OK:
        message = f"it reported the status {quoted(said)}"
        if status is Status.TIMEOUT and not runtime:
            message += ", and no finite cost"
        return Result(status, None, seconds, message)
    if not runtime and "cost" not in report:
        message = f"its result has {missing_key('cost', report)}"
        return Result(Status.UNREADABLE, None, result.seconds, message)
    return result


def measured(cost: Any, seconds: Any, *, cost_needed: bool = True) -> Result:
    """The result of a run that ended by itself and reported these numbers."""
    time = as_float(seconds)
    if time is None or not 0 <= time < LARGEST_NUMBER:
        what = not_a_number(seconds) if time is None else f"{quoted(seconds)}, not seconds"
        return Result(Status.UNREADABLE, message=f"its time is {what}", remark=ambiguity(seconds))
    if not cost_needed:
        return Result(Status.OK, None, time)
    number = as_float(cost)
    if number is None:
        message = f"its cost is {not_a_number(cost)}"
        return Result(Status.UNREADABLE, None, time, message, remark=ambiguity(cost))
    if math.isnan(number):
        return Result(Status.NAN, None, time, "its cost is NaN")
    if abs(number) > LARGEST_NUMBER:
        return Result(Status.INFINITE, None, time, f"its cost is {number}")
    return Result(Status.OK, number, time)


def with_measures(result: Result, values: Mapping[Any, Any]) -> Result:
    """Measures past a limit are left out. The run is worth more than they are, so it counts."""
    measures, caveat = _measures_in(values)
    result = result._replace(measures=measures or None)
    return with_caveat(result, caveat) if caveat else result


def with_caveat(result: Result, text: str, remark: Remark | None = None) -> Result:
    """With this as its message, unless it has more to tell."""
    if result.message and result.remark is not Remark.UNSOLVED:
        return result
    return result._replace(message=Caveat(text), remark=remark)


def _measures_in(values: Mapping[Any, Any]) -> tuple[dict[str, float], str | None]:
    """The finite numbers among the values, with true as 1; and which limit they broke, if any."""
    measures: dict[str, float] = {}
    caveat = None
    for name, value in values.items():
        number = as_measure(value)
        if number is None or not isinstance(name, str):
            continue
        if not _is_measure_name(name):
            caveat = f"its measure {quoted(name)} is left out: {_NAME_RULE}"
        elif len(measures) == MOST_MEASURES:
            problem = f"a run keeps at most {MOST_MEASURES} measures"
            return measures, f"its measures from {quoted(name)} on are left out: {problem}"
        else:
            measures[str.__str__(name)] = number
    return measures, caveat


def told_result(cost: Any, said: Any, *, failed: bool) -> Result:
    """Of a run made elsewhere. The status means what it does in a function's result."""
    status = status_named(said)
    if said is not None and status is None:
        raise InputError(unknown("status", said, _ADVISED), key=("status",))
    is_empty = cost is None and not (failed or is_known_failure(said))
    if is_empty or (failed and (cost is not None or status is Status.OK)):
        raise InputError("give either a cost, or that the run failed", key=("cost",))
    if is_known_failure(said) and (status is not Status.TIMEOUT or cost is None):
        return outcome({"status": said}, 0, runtime=False)
    if failed:
        return Result(Status.CRASH, message="it was reported as failed")
    if not (space.is_number(cost) and measured(cost, 0).solved):
        raise InputError(
            f"the cost must be a finite number within ±{LARGEST_NUMBER:.0e}, not {quoted(cost)}. "
            "If the run gave none, tell that it failed",
            key=("cost",),
        )
    return outcome({"cost": cost, "status": said}, 0, runtime=False)


def told_measures(values: object) -> dict[str, float] | None:
    """The measures of a run made elsewhere. A mistake is refused, as the caller can mend it."""
    if values is None:
        return None
    key = ("measures",)
    if not isinstance(values, Mapping):
        raise InputError(f"measures must map names to numbers, not {quoted(values)}", key=key)
    if len(values) > MOST_MEASURES:
        problem = f"there are {len(values):,} measures, past the limit of {MOST_MEASURES}"
        raise InputError(f"{problem}. Tell fewer", key=key)
    for name, value in values.items():
        check_measure_name(name, key)
        if as_measure(value) is None:
            problem = f"measure {quoted(name)} must be a finite number, not {quoted(value)}"
            raise InputError(f"{problem}. If the run has none, leave it out", key=key)
    return _measures_in(values)[0]


def check_measure_name(name: object, key: tuple[str, ...]) -> None:
    if not (isinstance(name, str) and _is_measure_name(name)):
        raise InputError(f"{_NAME_RULE}, not {quoted(name)}", key=key)


def _is_measure_name(name: str) -> bool:
    return bool(name.strip()) and len(name) <= _LONGEST_NAME and name.isprintable()


def as_measure(value: Any) -> float | None:
    # `float` would also take text, and some arrays of one element.
    is_array = getattr(value, "ndim", 0) != 0
    if not hasattr(value, "__float__") or isinstance(value, str) or is_array:
        return None
    number = float(value) if isinstance(value, bool) else as_float(value)
    return number if number is not None and abs(number) <= LARGEST_NUMBER else None


def as_float(value: Any) -> float | None:
    try:
        return None if isinstance(value, bool) else float(value)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        return None


def status_in(report: Mapping[Any, Any]) -> Any:
    """What a report gives as its status. A failure also counts under a key that is nearly that."""
    if (said := report.get("status")) is not None:
        return said
    return next((v for k, v in report.items() if isinstance(k, str) and gives_status(k, v)), None)


def gives_status(key: str, value: object) -> bool:
    """Whether this entry of a report says how the run ended, if the report has no `status`."""
    if (name := _word(key)) == "status":
        return value is not None
    if not (isinstance(value, str) and is_failure(value)):
        return False
    # A key such as `cache_status` may be about something else. The letters are for a misspelling.
    is_similar = name.endswith("status") or name == "state" or set(name) == set("status")
    return bool(_STATUS_KEY.fullmatch(name)) or (is_similar and is_known_failure(value))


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


def _word(said: object) -> str:
    if isinstance(said, Enum) and not isinstance(said, str):
        said = said.name
    return _BETWEEN_WORDS.sub("", said.lower()) if isinstance(said, str) else ""


def is_placeholder(cost: float) -> bool:
    """Whether solvers print this when they have no solution."""
    return cost in _NO_COSTS or abs(cost) >= _HUGE or stands_for_infinity(cost)


def stands_for_infinity(cost: float) -> bool:
    return abs(cost) in _INFINITIES


def missing_key(wanted: str, keys: Iterable[object]) -> str:
    """Completes "it has ...", with the key that may have been meant."""
    names = [str(key) for key in islice(keys, _KEYS_SEARCHED)]
    if meant := misspelling(wanted, names):
        return f"no key {quoted(wanted)}. Is {quoted(meant)} a misspelling of it?"
    listed = ", ".join(map(quoted, names[:_KEYS_LISTED])) + ", ..." * (len(names) > _KEYS_LISTED)
    return f"no key {quoted(wanted)}" + f", only {listed}" * bool(names)


def misspelling(wanted: str, names: Iterable[str]) -> str | None:
    folded = {name[:_LONGEST_NAME].lower(): name for name in names}
    nearest = difflib.get_close_matches(wanted.lower(), folded, n=1, cutoff=0.7)
    return folded[nearest[0]] if nearest else None
