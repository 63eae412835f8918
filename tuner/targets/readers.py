"""Reading a run's result from what it printed."""

from __future__ import annotations

import re
import threading
from abc import ABC, abstractmethod
from collections import deque
from typing import Any

from tuner.errors import InputError, quoted
from tuner.records import Result, Status
from tuner.targets.base import measured
from tuner.targets.printed_numbers import number_text

# Output is searched in blocks that overlap, so a result may be up to `LONGEST_RESULT` bytes long.
_BLOCK, LONGEST_RESULT = 8 * 2**20, 2**20
_COLOURS = re.compile(r"\x1b\[[0-9;]*m")


class Reader(ABC):
    """Knows one way of reporting a result.

    Attributes:
        trusts_exit_status: Whether a status other than 0 makes a crash, even with a result.
    """

    trusts_exit_status = True
    missing = "it printed nothing"

    def __init__(self, *, runtime: bool) -> None:
        self.runtime = runtime

    @abstractmethod
    def find(self, text: str) -> Any:
        """The last result in some whole lines, or `None`."""

    @abstractmethod
    def interpret(self, found: Any, seconds: float) -> Result:
        """What a result means, for a run that took this long."""

    def read(self, found: Any, seconds: float) -> Result:
        if found is None:
            return Result(Status.UNREADABLE, None, seconds, self.missing)
        result = self.interpret(found, seconds)
        return result._replace(message=result.message or f"read {quoted(found)}")

    def merge(self, earlier: Any, later: Any) -> Any:
        """What was found in two blocks of a long output, as one."""
        return later

    def latest(self, earlier: Any, later: Any) -> Any:
        """As `merge`, but either may be `None`."""
        if earlier is None or later is None:
            return earlier if later is None else later
        return self.merge(earlier, later)


class Search:
    """Feeds a stream of any length to a reader, in bounded memory."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._buffer = bytearray()
        self._found: Any = None
        self._lock = threading.Lock()

    def feed(self, chunk: bytes) -> None:
        with self._lock:
            self._buffer += chunk
            if len(self._buffer) > _BLOCK:
                self._search(self._buffer[: self._buffer.rfind(b"\n") + 1])
                del self._buffer[:-LONGEST_RESULT]
                del self._buffer[: self._buffer.find(b"\n") + 1]

    def finish(self, *, is_cut_off: bool = False) -> Any:
        """The last line of a run that was killed may stop in the middle of a number."""
        with self._lock:
            if is_cut_off:
                del self._buffer[max(map(self._buffer.rfind, (b"\n", b"\r"))) + 1 :]
            self._search(self._buffer)
            return self._found

    def _search(self, block: bytearray) -> None:
        self._found = self._reader.latest(self._found, self._reader.find(as_text(block)))


def as_text(output: bytes | bytearray) -> str:
    """Without colours, and with one kind of line ending."""
    text = output.decode("utf-8-sig", errors="replace")
    if "\r" in text or "\x1b" in text:
        text = _COLOURS.sub("", text).replace("\r\n", "\n").replace("\r", "\n")
    return text


class Nothing(Reader):
    """For a command whose result is read by its measures' patterns alone."""

    def __init__(self) -> None:
        super().__init__(runtime=False)

    def find(self, text: str) -> bool:
        return True

    def interpret(self, found: Any, seconds: float) -> Result:
        return Result(Status.OK, None, seconds)


class Pattern(Reader):
    """The first group of a regular expression's last match, or all of it if it has no group."""

    def __init__(self, pattern: str, *, runtime: bool) -> None:
        super().__init__(runtime=runtime)
        self._pattern = compiled(pattern, ("cost_pattern",))
        self.missing = f"nothing that it printed matches {quoted(pattern)}"

    def find(self, text: str) -> str | None:
        match = last_match(self._pattern, text)
        return number_text(match, first_group(match)) if match else None

    def interpret(self, found: str, seconds: float) -> Result:
        if self.runtime:
            return measured(None, found, cost_needed=False)
        return measured(found, seconds)


def compiled(pattern: str, key: tuple[str, ...]) -> re.Pattern[str]:
    """`key` is the setting that gave it."""
    try:
        return re.compile(pattern, re.MULTILINE)
    except (re.error, RecursionError, OverflowError) as error:
        problem = f"{'.'.join(key)} {quoted(pattern)} is no regular expression: {error}"
        raise InputError(problem, key=key) from None


def last_match(pattern: re.Pattern[str], text: str) -> re.Match[str] | None:
    return next(iter(deque(pattern.finditer(text), maxlen=1)), None)


def first_group(match: re.Match[str]) -> int:
    """The first that took part in the match, or 0 for all of it."""
    return next((n for n, text in enumerate(match.groups(), start=1) if text is not None), 0)
