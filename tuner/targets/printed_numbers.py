"""The whole of the number that a pattern's group has found, or found a part of."""

from __future__ import annotations

import re

from tuner.errors import quoted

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
      | \d+(?:,\d+)+(?:\.\d+)?                                  # 7,749 and 1,5
      | \d+(?:\.\d+){2,}                                        # 1.234.567
      | \d+(?::\d\d)+(?!\d)(?:\.\d+)?                           # 1:05.3
      | \d+(?:\.\d+)?(?:[kKMG]\b|[ ]?[x*\u00d7][ ]?10\^-?\d+)   # 7k
      | 0x[\da-fA-F]+
    )(?:[eE][-+]?\d+)?""",
    re.VERBOSE,
)
_SEPARATOR = re.compile(r"[^\d]")
# Digits that plainly stand alone, as nearly all do. A curve has many, so they take a short cut.
_ALONE = re.compile(r"(?<=[ \t=:])(?<!\d.)-?\d+(?:\.\d+)?(?=\n|\Z|[ \t:,;][^\d x*\u00d7])")


def number_text(match: re.Match[str], group: int | str) -> str:
    """A group's text, widened to all of the number that it lies in.

    So ``(\\d+)`` gives -1.5e3 whole. It also gives 7,749 whole, which then fails as no number. The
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
    if compound := _around(_COMPOUND, text, digits, digits + 1):
        marks = [m.start() for m in _SEPARATOR.finditer(text, *compound.span())]
        nearest = [m for m in marks if m < digits][-1:] + [m for m in marks if m >= plain.end()][:1]
        if not all(_is_spelt_out(match, place) for place in nearest):
            return text[min(plain.start(), compound.start()) : compound.end()]
    is_unsigned = plain.start() < digits == start and _is_spelt_out(match, plain.start())
    number = text[digits : plain.end()] if is_unsigned else plain[0]
    return number.lower().replace("\u2212", "-").replace("d", "e")


def not_a_number(text: object) -> str:
    """Completes "its cost is ...", with the fix if it is a number in a form that is not read."""
    problem = f"{quoted(text)}, not a number"
    if not is_compound(text):
        return problem
    return (
        f'{problem} in plain form. Have it printed as in 1234.5, which LC_ALL = "C" in [env] may '
        "do. If these are two numbers, put what parts them in the pattern"
    )


def is_compound(text: object) -> bool:
    return isinstance(text, str) and bool(_COMPOUND.fullmatch(text.strip().lstrip("-+\u2212")))


def _around(form: re.Pattern[str], text: str, start: int, end: int) -> re.Match[str] | None:
    found = form.finditer(text, max(start - _REACH, 0), end + _REACH)
    return next((each for each in found if each.start() <= start < end <= each.end()), None)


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
