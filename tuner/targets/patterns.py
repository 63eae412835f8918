"""Finding numbers in printed text by a user's pattern, whose group may hold only a part of one."""

from __future__ import annotations

import re
from collections import deque

from tuner.errors import InputError, quoted
from tuner.records import Remark

_COLOURS = re.compile(r"\x1b\[[0-9;]*m")
# How far from a group its number may reach.
_REACH = 80
_PLAIN = re.compile(
    r"(?:(?<![\w+-])[-+\u2212])?(?:\d+(?:\.\d+|\.(?=[eE][-+]?\d))?|(?<![\w.])\.\d+)"
    r"(?:[eE][-+]?\d+|[dD][-+]\d+)?"
)
# Forms that hold a plain number, but mean another one or may be two.
_COMPOUND = re.compile(
    r"""(?<![\d.])(?:
        \d{1,3}(?:[ \u00a0\u2009\u202f'\u2019_.]\d{3})+,\d+     # 1.234,5
      | \d{1,3}(?:[ \u00a0\u2009\u202f'\u2019_]\d{3})+(?!\d)(?:\.\d+)?  # 1 234
      | (?<!,)(?:                                               # but no row of a table
            \d{1,3}(?:,\d{2,3})*,\d{3}(?:\.\d+)?                # 7,749
          | \d+,\d+                                             # 1,5
        )(?![,.]?\d)
      | \d+(?:\.\d+){2,}                                        # 1.234.567
      | \d+(?::\d\d)+(?!\d)(?:\.\d+)?                           # 1:05.3
      | (?<!\w)(?:\d+[hm]){1,2}\d+(?:\.\d+)?[ms]\b               # 1m30s
      | \d+(?:\.\d+)?(?:[kKMG]\b|[ ]?[x*\u00d7][ ]?10\^-?\d+)   # 7k
      | 0x[\da-fA-F]+
    )(?:[eE][-+]?\d+)?""",
    re.VERBOSE,
)
# Digits that end a name, such as eil51 or tai-20, start no number.
_NAME = re.compile(r"[^\W\d]\d+(?!\d)|\w[-/]\d+(?= )")
_SEPARATOR = re.compile(r"[^\d]")
# Digits that plainly stand alone, as nearly all do. A curve has many, so they take a short cut.
_ALONE = re.compile(r"(?<=[ \t=:])(?<!\d.)-?\d+(?:\.\d+)?(?=\n|\Z|[ \t:,;][^\d x*\u00d7])")


def as_text(output: bytes | bytearray) -> str:
    """Without colours, and with one kind of line ending."""
    text = output.decode("utf-8-sig", errors="replace")
    if "\r" in text or "\x1b" in text:
        text = _COLOURS.sub("", text).replace("\r\n", "\n").replace("\r", "\n")
    return text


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


def number_text(match: re.Match[str], group: int | str) -> str:
    """A group's text, widened to all of the number that it lies in.

    So ``(\\d+)`` gives -1.5e3 whole. It also gives 7,749 whole, which then stops the study. The
    exception is a sign or a separator that the pattern spells out, as for a column of a table.
    """
    text, (start, end) = match.string, match.span(group)
    if start < 0:
        return ""
    if (alone := _ALONE.match(text, start)) and alone.end() == end:
        return alone[0]
    # A pattern may take the full stop or the comma that follows a number.
    end = start + len(match[group].rstrip().rstrip(".,;"))
    start = end - len(text[start:end].lstrip())
    if not (plain := _around(_PLAIN, text, start, end)):
        compound = _around(_COMPOUND, text, start, end)
        return compound[0] if compound else match[group]
    digits = plain.start() + (plain[0][0] in "-+\u2212")
    names = _NAME.finditer(text, max(digits - _REACH, 0), digits + 1)
    first = max((name.end() for name in names if name.end() < digits), default=0)
    if compound := _around(_COMPOUND, text, digits, digits + 1, first):
        marks = [m.start() for m in _SEPARATOR.finditer(text, *compound.span())]
        nearest = [m for m in marks if m < digits][-1:] + [m for m in marks if m >= plain.end()][:1]
        is_parted = all(_is_spelt_out(match, place) for place in nearest)
        if not is_parted or (" " not in compound[0] and _fits_as_one(match, group, compound)):
            return text[min(plain.start(), compound.start()) : compound.end()]
    is_unsigned = plain.start() < digits == start and _needs_sign(match, plain.start())
    number = text[digits : plain.end()] if is_unsigned else plain[0]
    return number.lower().replace("\u2212", "-").replace("d", "e")


def not_a_number(text: object) -> str:
    """Completes "its cost is ...", with the fix if it is a number in a form that is not read."""
    if not is_compound(text):
        return f"{quoted(text)}, not a number"
    return (
        f"{quoted(text)}, not a number in plain form. Have it printed as in 1234.5, which "
        'LC_ALL = "C" in [env] may do. If these are two numbers, put both in the pattern, '
        r"as in '\d+ (\d+)$'"
    )


def ambiguity(text: object) -> Remark | None:
    """The remark that goes with `not_a_number`."""
    return Remark.AMBIGUOUS if is_compound(text) else None


def is_compound(text: object) -> bool:
    return isinstance(text, str) and bool(_COMPOUND.fullmatch(text.strip().lstrip("-+\u2212")))


def _around(
    form: re.Pattern[str], text: str, start: int, end: int, first: int = 0
) -> re.Match[str] | None:
    found = form.finditer(text, max(start - _REACH, first), end + _REACH)
    return next((each for each in found if each.start() <= start < end <= each.end()), None)


def _fits_as_one(match: re.Match[str], group: int | str, compound: re.Match[str]) -> bool:
    """Whether the group would take all of these digits, if nothing parted them."""
    first, text = max(min(match.start(), compound.start()) - _REACH, 0), match.string
    before, digits = text[first : compound.start()], _SEPARATOR.sub("", compound[0])
    joined = before + digits + text[compound.end() : max(match.end(), compound.end()) + _REACH]
    found = match.re.search(joined, min(match.start(), compound.start()) - first)
    return found is not None and found.span(group) == (len(before), len(before + digits))


def _needs_sign(match: re.Match[str], place: int) -> bool:
    """Whether the pattern asks for this sign. One that only skips it must not drop it."""
    text, first = match.string, max(match.start() - _REACH, 0)
    unsigned = text[first:place] + text[place + 1 : match.end() + _REACH]
    return _is_spelt_out(match, place) and not match.re.match(unsigned, match.start() - first)


def _is_spelt_out(match: re.Match[str], place: int) -> bool:
    """Whether the pattern needs the character at this place, and does not just pass over it."""
    first = max(match.start() - _REACH, 0)
    # A space at either end of a pattern only says where the word ends.
    is_inside = match.start() < place < match.end() - 1
    if place < first or (match.string[place].isspace() and not is_inside):
        return False
    text, place = match.string[first : match.end() + _REACH], place - first
    start, end = match.start() - first, match.end() - first
    other = f"{text[:place]}\0{text[place + 1 :]}"
    if not match.re.match(other, start):
        return True
    # Without the character, it might find what it needs further along the line.
    return bool(match.re.match(text, start, end)) and not match.re.match(other, start, end)
