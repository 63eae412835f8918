"""Reading a run's result from what it printed."""

from __future__ import annotations

import json
import re
import threading
from abc import ABC, abstractmethod
from itertools import islice
from typing import Any

from tuner.errors import InputError, quoted
from tuner.records import Result, Status
from tuner.targets.base import measured

# Output is searched in blocks that overlap, so a result may be up to `_OVERLAP` bytes long.
_BLOCK, _OVERLAP = 8 * 2**20, 2**20
_JSON_ATTEMPTS = 1000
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

    def _cost_or_time(self, number: Any, seconds: float) -> Result:
        if self.runtime:
            return measured(None, number, cost_needed=False)
        return measured(number, seconds)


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
                del self._buffer[:-_OVERLAP]
                del self._buffer[: self._buffer.find(b"\n") + 1]

    def finish(self) -> Any:
        with self._lock:
            self._search(self._buffer)
            return self._found

    def _search(self, block: bytearray) -> None:
        text = block.decode("utf-8-sig", errors="replace")
        if "\r" in text or "\x1b" in text:
            text = _COLOURS.sub("", text).replace("\r\n", "\n").replace("\r", "\n")
        found = self._reader.find(text)
        self._found = self._found if found is None else found


class Clock(Reader):
    """The run's time is all that counts."""

    def find(self, text: str) -> bool:
        return True

    def interpret(self, found: Any, seconds: float) -> Result:
        return Result(Status.OK, None, seconds, "timed from its start to its exit")


class LastLine(Reader):
    def find(self, text: str) -> str | None:
        return text.rstrip().rpartition("\n")[2].strip() or None

    def interpret(self, found: str, seconds: float) -> Result:
        result = measured(found, seconds)
        if result.status is Status.UNREADABLE:
            fix = "Print only the cost there, or set cost_pattern or cost_key"
            return result._replace(message=f"its last line, {quoted(found)}, is no number. {fix}")
        return result


class Pattern(Reader):
    """The first group of a regular expression's last match, or all of it if it has no group."""

    def __init__(self, pattern: str, *, runtime: bool) -> None:
        super().__init__(runtime=runtime)
        try:
            self._pattern = re.compile(pattern, re.MULTILINE)
        except (re.error, RecursionError, OverflowError) as error:
            problem = f"cost_pattern {quoted(pattern)} is no regular expression: {error}"
            raise InputError(problem, key=("cost_pattern",)) from None
        self.missing = f"nothing that it printed matches {quoted(pattern)}"

    def find(self, text: str) -> str | None:
        last = None
        for match in self._pattern.finditer(text):
            last = match
        return last and last[min(1, self._pattern.groups)]

    def interpret(self, found: str, seconds: float) -> Result:
        return self._cost_or_time(found, seconds)


class JsonKey(Reader):
    """A key, such as ``result.cost``, of the last JSON object that starts a line and has it."""

    def __init__(self, key: str, *, runtime: bool) -> None:
        super().__init__(runtime=runtime)
        self._key = key
        self.missing = f"it printed no JSON object with the key {quoted(key)}"

    def find(self, text: str) -> dict[str, Any] | None:
        starts = [match.end() - 1 for match in re.finditer(r"^ ?\{", text, re.MULTILINE)]
        for start in islice(reversed(starts), _JSON_ATTEMPTS):
            try:
                value = json.JSONDecoder().raw_decode(text[start : start + _OVERLAP])[0]
                for part in [self._key] if self._key in value else self._key.split("."):
                    value = value[int(part) if isinstance(value, list) else part]
            except (ValueError, LookupError, TypeError, RecursionError):
                continue
            return {self._key: value}
        return None

    def interpret(self, found: dict[str, Any], seconds: float) -> Result:
        return self._cost_or_time(found[self._key], seconds)
