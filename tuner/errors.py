"""The errors that reach users, and helpers that word them alike."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from functools import wraps
from os import PathLike
from typing import Any, TypeVar

# From a setting's key to the file and line that gave it, if a file did.
Locator = Callable[[tuple[str, ...]], tuple[PathLike[str], int | None] | None]
_Class = TypeVar("_Class", bound=type)

_LONGEST_QUOTE = 80
_MOST_SUGGESTED, _NEARLY_AS_LIKE = 6, 0.08
# A short list is counted in names, and the longest that a message may hold in characters.
_SHORT_LIST, _LONGEST_LIST = 12, 1500
_LISTED_BY = {
    "setting": "docs/reference/settings.md or help(tuner.Study)",
    "command": "`tune --help`",
    "algo": "`tune algos`",
    "study": "`tune list`",
}


class TunerError(Exception):
    """The base of every error that the tuner raises on purpose. Catch it to catch them all."""


class InputError(TunerError, ValueError):
    """A mistake in what the user gave. The message says where it is and how to mend it.

    It is also a `ValueError`. The ``tune`` command exits with status 2 for it.

    Attributes:
        problem: The message, without the file and line.
        path: The file at fault, if there is one.
        line: The line in that file, if it is known.
        key: The setting at fault, such as ``("parameters", "size", "low")``. It may be empty.
    """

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
        self.key = key

    def __str__(self) -> str:
        place = [str(self.path)] if self.path else []
        if self.line:
            place.append(f"line {self.line}")
        return f"{', '.join(place)}: {self.problem}" if place else self.problem


class StudyError(TunerError):
    """A study could not go on, as when its first runs all fail or its database is lost.

    The stored runs are kept, and `resume` goes on from them. The ``tune`` command exits with status
    1 for it.

    Attributes:
        study: The study's name, if it had been stored by then.
    """

    study: str | None = None


class WrongSolutionError(TunerError):
    """A solver has returned a solution that breaks its problem's rules."""


class OutageError(StudyError):
    """The machine, the database or the cluster failed. The study is only interrupted."""


class FailedRunWarning(UserWarning):
    """A comparison's result says this too, so the terminal need not."""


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


@contextmanager
def about(*key: str) -> Iterator[None]:
    """Say which setting is at fault in the input errors raised inside."""
    try:
        yield
    except InputError as error:
        error.key = key
        raise


def quoted(value: object) -> str:
    """A user's value as it appears in a message: escaped, and cut when long."""
    text = repr(value)
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."


def unknown(what: str, name: object, known: Iterable[str], *, listed_by: str | None = None) -> str:
    """The message for a name that does not exist.

    It gives the near matches. If there are none, it gives the whole list or says where that is.
    """
    names = list(dict.fromkeys(known))
    message = f"unknown {what} {quoted(name)}."
    if nearest := [*map(repr, _near_matches(str(name), names))]:
        choices = " or ".join(filter(None, [", ".join(nearest[:-1]), nearest[-1]]))
        return f"{message} Did you mean {choices}?"
    if not names:
        return f"{message} There are none."
    if len(names) > _SHORT_LIST and (listed_by := listed_by or _LISTED_BY.get(what)):
        return f"{message} For the full list, see {listed_by}."
    if len(listed := ", ".join(names)) > _LONGEST_LIST:
        return f"{message} None of the {len(names):,} that exist has a similar name."
    return f"{message} Choose from: {listed}."


def _near_matches(name: str, names: Sequence[str]) -> list[str]:
    """Those spelled most like it, then those of which it is a word, as "limit" of "time_limit"."""
    wanted = name[:_LONGEST_QUOTE].lower().lstrip("-")
    bare = {candidate: candidate.lower().lstrip("-") for candidate in names}
    close = difflib.get_close_matches(wanted, set(bare.values()), n=_SHORT_LIST)
    likeness = {near: difflib.SequenceMatcher(None, near, wanted).ratio() for near in close}
    least = max(likeness.values(), default=0) - _NEARLY_AS_LIKE
    alike = [candidate for candidate in names if likeness.get(bare[candidate], -1) >= least]
    alike.sort(key=lambda candidate: (-likeness[bare[candidate]], len(candidate)))
    longer = [candidate for candidate in names if wanted in re.split("[-_]", bare[candidate])]
    return list(dict.fromkeys(alike + longer))[:_MOST_SUGGESTED]


def checks_keywords(what: str) -> Callable[[_Class], _Class]:
    """Make a dataclass answer an unknown keyword as `unknown` does, which calls it a `what`."""

    def decorate(cls: Any) -> Any:
        initialise, keywords = cls.__init__, [field.name for field in fields(cls) if field.init]

        @wraps(initialise)
        def checked(self: object, /, *arguments: object, **given: object) -> None:
            for key in given:
                if key not in keywords:
                    public = (keyword for keyword in keywords if not keyword.startswith("_"))
                    raise InputError(unknown(what, key, public), key=(key,))
            initialise(self, *arguments, **given)

        cls.__init__ = checked
        return cls

    return decorate
