"""The patterns of ``grepl``, kept simple enough that matching cannot take long."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence

from tuner.errors import InputError, quoted
from tuner.space.configuration import Value, format_value

MOST_REPEATS, MOST_GROUPS, LONGEST_TEXT = 3, 2, 100

_CLASSES = {
    "[:digit:]": "0-9",
    "[:lower:]": "a-z",
    "[:upper:]": "A-Z",
    "[:alpha:]": "a-zA-Z",
    "[:alnum:]": "a-zA-Z0-9",
    "[:space:]": r"\s",
}


def matching(
    pattern: str, values: Sequence[Value], *, ignore_case: bool, fixed: bool
) -> set[Value]:
    """The values in which a pattern is found. It is spelled as in R, with doubled backslashes."""
    pattern = pattern.replace("\\\\", "\\")
    texts = {value: format_value(value) for value in values}
    if fixed:
        return {value for value, text in texts.items() if pattern in text}
    if max(map(len, [pattern, *texts.values()])) > LONGEST_TEXT:
        raise InputError(f"a pattern and its values may have {LONGEST_TEXT} characters. Use %in%")
    compiled = _compiled(pattern, re.IGNORECASE if ignore_case else re.NOFLAG)
    return {value for value, text in texts.items() if compiled.search(text)}


def _compiled(pattern: str, flags: re.RegexFlag) -> re.Pattern[str]:
    ours = re.sub(r"\[:\w+:\]", lambda match: _CLASSES.get(match[0], match[0]), pattern)
    marks = re.sub(r"\\[^0-9<>]", "x", ours)
    if (
        len(re.findall("[*+?{]", marks)) > MOST_REPEATS
        or marks.count("(") > MOST_GROUPS
        or re.search(r"\)[*+{]|\(\?|\\|\[:", marks)
    ):
        raise InputError(
            f"the pattern {quoted(pattern)} is too complex. It may have {MOST_REPEATS} repeats, "
            f"{MOST_GROUPS} groups that are not repeated, and no back-references. Use %in%"
        )
    try:
        with warnings.catch_warnings(action="ignore"):  # of sets that Python may read otherwise
            return re.compile(ours, flags)
    except (re.error, OverflowError) as error:
        raise InputError(f"{quoted(pattern)} is no regular expression: {error}") from None
