"""What a run says of itself: a status, a cost, a time, and measures."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

from tuner.errors import InputError, quoted
from tuner.records import Caveat, Result, Status
from tuner.targets.base import LARGEST_NUMBER, as_float, measured
from tuner.targets.printed_numbers import tells_of_ambiguity
from tuner.targets.statuses import (
    STATUSES,
    gives_status,
    is_placeholder,
    is_unsatisfiable,
    status_named,
)

MOST_MEASURES, LONGEST_NAME = 50, 60
RESERVED = ("cost", "time", "status")
NAME_RULE = f"a measure's name is 1 to {LONGEST_NAME} printable characters"
# The message of a run whose cost may yet turn out to be a placeholder.
UNSOLVED = "it did not solve its instance, so its cost is taken for the best that it found"

_KEYS_SEARCHED, _KEYS_LISTED = 1000, 8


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
        return Result(Status.CRASH, None, seconds, f"{problem}. Use one of: {', '.join(STATUSES)}")
    is_unsolved = status is Status.TIMEOUT or (said is not None and is_unsatisfiable(said))
    if is_unsolved and tells_of_ambiguity(result.message):
        return result
    if is_unsolved and result.cost is not None:
        # An anytime solver that uses all its time has not failed.
        if has_solution:
            return result
        if not is_placeholder(result.cost):
            return result._replace(message=UNSOLVED)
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


def status_in(report: Mapping[Any, Any]) -> Any:
    """What a report gives as its status. A failure also counts under a key that is nearly that."""
    if (said := report.get("status")) is not None:
        return said
    return next((v for k, v in report.items() if isinstance(k, str) and gives_status(k, v)), None)


def with_measures(result: Result, values: Mapping[Any, Any]) -> Result:
    """Measures past a limit are left out. The run is worth more than they are, so it counts."""
    measures, caveat = measures_in(values)
    message = caveat if caveat and result.message == UNSOLVED else result.message or caveat
    return result._replace(measures=measures or None, message=message)


def measures_in(values: Mapping[Any, Any]) -> tuple[dict[str, float], Caveat | None]:
    """The finite numbers among the values, with true as 1; and which limit they broke, if any."""
    measures: dict[str, float] = {}
    caveat = None
    for name, value in values.items():
        number = as_measure(value)
        if number is None or not isinstance(name, str):
            continue
        if not is_measure_name(name):
            caveat = Caveat(f"its measure {quoted(name)} is left out: {NAME_RULE}")
        elif len(measures) == MOST_MEASURES:
            problem = f"a run keeps at most {MOST_MEASURES} measures"
            return measures, Caveat(f"its measures from {quoted(name)} on are left out: {problem}")
        else:
            measures[str.__str__(name)] = number
    return measures, caveat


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
        if not (isinstance(name, str) and is_measure_name(name)):
            raise InputError(f"{NAME_RULE}, not {quoted(name)}", key=key)
        if as_measure(value) is None:
            problem = f"measure {quoted(name)} must be a finite number, not {quoted(value)}"
            raise InputError(f"{problem}. If the run has none, leave it out", key=key)
    return measures_in(values)[0]


def as_measure(value: Any) -> float | None:
    # `float` would also take text, and some arrays of one element.
    is_array = getattr(value, "ndim", 0) != 0
    if not hasattr(value, "__float__") or isinstance(value, str) or is_array:
        return None
    number = float(value) if isinstance(value, bool) else as_float(value)
    return number if number is not None and abs(number) <= LARGEST_NUMBER else None


def is_measure_name(name: str) -> bool:
    return bool(name.strip()) and len(name) <= LONGEST_NAME and name.isprintable()


def missing_key(wanted: str, keys: Iterable[object]) -> str:
    """Completes "it has ...", with the key that may have been meant."""
    names = [str(key) for key in islice(keys, _KEYS_SEARCHED)]
    if meant := misspelling(wanted, names):
        return f"no key {quoted(wanted)}. Is {quoted(meant)} a misspelling of it?"
    listed = ", ".join(map(quoted, names[:_KEYS_LISTED])) + ", ..." * (len(names) > _KEYS_LISTED)
    return f"no key {quoted(wanted)}" + f", only {listed}" * bool(names)


def misspelling(wanted: str, names: Iterable[str]) -> str | None:
    folded = {name[:LONGEST_NAME].lower(): name for name in names}
    nearest = difflib.get_close_matches(wanted.lower(), folded, n=1, cutoff=0.7)
    return folded[nearest[0]] if nearest else None
