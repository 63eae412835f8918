"""The errors that reach users, and helpers that word them alike."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from os import PathLike

# From a setting's key to the file and line that gave it, if a file did.
Locator = Callable[[tuple[str, ...]], tuple[PathLike[str], int | None] | None]

_LONGEST_QUOTE = 80
_MOST_LISTED = 12


class TunerError(Exception):
    """Base of every error that the tuner raises on purpose."""


class InputError(TunerError, ValueError):
    """A mistake in what the user gave. The message says where it is and how to mend it."""

    def __init__(
        self,
        problem: str,
        *,
        path: str | PathLike[str] | None = None,
        line: int | None = None,
        key: tuple[str, ...] = (),
    ) -> None:
        super().__init__(problem)
        self.problem = problem
        self.path = path
        self.line = line
        # The setting at fault, from which a file's reader can find the line.
        self.key = key

    def __str__(self) -> str:
        place = [str(self.path)] if self.path else []
        if self.line:
            place.append(f"line {self.line}")
        return f"{', '.join(place)}: {self.problem}" if place else self.problem


class StudyError(TunerError):
    """A study could not go on.

    Attributes:
        study: Its name, if it had been stored by then.
    """

    study: str | None = None


class OutageError(StudyError):
    """The database or the cluster failed, and not the study, which is only interrupted."""


# A note on an interrupt or an outage, added only once the stored runs have been read back.
RUNS_KEPT = "Every stored run is kept."


@contextmanager
def located(path: str | PathLike[str], line: int | None = None) -> Iterator[None]:
    """Give a file and line to the input errors raised inside that have none."""
    try:
        yield
    except InputError as error:
        if error.path is None:
            error.path, error.line = path, error.line or line
        raise


@contextmanager
def blaming(locate: Locator | None) -> Iterator[None]:
    """As `located`, but the file and line are looked up by the setting at fault."""
    try:
        yield
    except InputError as error:
        if locate and error.path is None and (place := locate(error.key)):
            error.path, error.line = place
        raise


def quoted(value: object) -> str:
    """A user's value as it appears in a message: escaped, and cut when long."""
    text = repr(value)
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that does not exist, with the nearest that does."""
    names = list(known)
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    wanted = str(name)[:_LONGEST_QUOTE].lower()
    nearest = difflib.get_close_matches(wanted, by_lower_case, n=_MOST_LISTED)
    nearest.sort(key=list(by_lower_case).index)
    nearest.sort(key=lambda near: (-difflib.SequenceMatcher(None, near, wanted).ratio(), len(near)))
    message = f"unknown {what} {quoted(name)}."
    if nearest:
        return f"{message} Did you mean {by_lower_case[nearest[0]]!r}?"
    if not names:
        return f"{message} There are none."
    more = ", ..." if len(names) > _MOST_LISTED else "."
    return f"{message} Choose from: {', '.join(names[:_MOST_LISTED])}{more}"
