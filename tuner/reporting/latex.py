"""Text and tables in LaTeX. They need booktabs alone, and the fonts that every pdflatex has."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import pairwise

from tuner.reporting.blocks import Table

_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_MARKS, "`'^~=u.\"rHvc", strict=True))
_LATIN = "ßøØłŁæÆœŒ", "ss o O l L ae AE oe OE"
_GREEK = (
    "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ",
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
)
_SPELLINGS = (
    {character: "\\" + character for character in "#$%&_{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}", "`": "{`}", '"': r"\texttt{\char34}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"\N{EN DASH}": r"\textendash{}", "\N{RIGHT SINGLE QUOTATION MARK}": "'"}
    | {"\N{MULTIPLICATION SIGN}": r"$\times$", "\N{MICRO SIGN}": r"$\mu$"}
    | {letter: rf"{{\{name}}}" for letter, name in zip(_LATIN[0], _LATIN[1].split(), strict=True)}
    | {letter: rf"$\{name}$" for letter, name in zip(_GREEK[0], _GREEK[1].split(), strict=True)}
)
# Widths are in digits of small type. A page of the class `article` holds so many, and these lines.
_WIDTH, _LINES = 81, 50
# Between two columns, and the most for a column of names and for a heading.
_GUTTER, _NAME, _HEADING = 1.4, 24, 12
_OPENING = r"""% Compile this file with pdflatex, or \input it in a document that uses booktabs.
\def\aftertunetables{}
\expandafter\ifx\csname @nodocument\endcsname\relax\else
  \documentclass{article}\usepackage{booktabs}\def\aftertunetables{\end{document}}\begin{document}
\fi"""


def escaped(text: str, width: float = _WIDTH / 2) -> str:
    """A word that is wider than `width` may break after a sign, or failing that anywhere."""
    words = unicodedata.normalize("NFC", text).split()
    spelled = (
        r"\allowbreak{}".join("".join(map(_spelled, piece)) for piece in _pieces(word, width))
        for word in words
    )
    return re.sub("-(?=-)", "-{}", " ".join(spelled))


def latex_file(paragraph: str, tables: Iterable[Table]) -> str:
    """It is a whole document unless another has begun."""
    text = rf"{{\sloppy {escaped(paragraph)}\par}}"
    return "\n\n".join([_OPENING, text, *map(latex_floats, tables), "\\aftertunetables\n"])


def latex_floats(table: Table) -> str:
    """Its `label` is the caption."""
    return "\n".join(_floats(table))


def _pieces(word: str, width: float) -> Iterator[str]:
    for piece in re.split(r"(?<=[_:=/,.])(?=\D)", word) if _width(word) > width else [word]:
        yield from piece if _width(piece) > width else [piece]


@cache
def _spelled(character: str) -> str:
    """A letter that those fonts lack is given by its code, as in [U+4E2D]."""
    parts = unicodedata.normalize("NFD", character)
    base, mark = parts[0], parts[1:]
    if character in _SPELLINGS or " " <= character <= "~":
        return _SPELLINGS.get(character, character)
    if base.isascii() and base.isalpha() and mark in _ACCENTS:
        letter = r"\i" if base == "i" else base
        return rf"\{_ACCENTS[mark]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def _width(text: str) -> float:
    return sum(map(_letter_width, text))


@cache
def _letter_width(letter: str) -> float:
    """It allows for bold type, and errs on the wide side."""
    if "U+" in _spelled(letter):
        return 9
    if letter in " ,.:ijl":
        return 0.7
    return 2 if letter in "MWmw%@&#+=<>" else 1.6 if letter.isupper() else 1.1


def _lines(text: str, width: float) -> int:
    """A line that breaks leaves some room unused."""
    return 1 if _width(text) <= width else math.ceil(1.4 * _width(text) / width)


def _floats(table: Table) -> Iterator[str]:
    """One for each part that fits a page. Only the first has the caption and the note."""
    # Where rows come in groups, a group's name stands above it and needs no column.
    first = int(any(not row[0] for row in table.rows))
    heads, *body = table.rows
    widths = {}
    for column in range(first, len(heads)):
        widest = max(_width(row[column]) for row in body)
        widths[column] = max(min(widest, _NAME), min(_width(heads[column]), _HEADING))
    # Names give way before the table is split.
    room = _WIDTH - sum(widths.values()) - _GUTTER * len(widths)
    if room < 0 and widths[first] + room >= _HEADING:
        widths[first] += room - 0.01
    heights = [
        max(_lines(row[column], width) for column, width in widths.items()) for row in table.rows
    ]
    for number, row in enumerate(body, start=1) if first else ():
        heights[number] += 1 + _lines(row[0], _WIDTH / 2) if row[0] else 0
    note = _lines(table.note, _WIDTH * 1.2)
    parts = [
        (columns, rows)
        for place, columns in enumerate(_side_by_side(widths))
        for rows in _pages(table, heights, 0 if place else note)
    ]
    for place, (columns, rows) in enumerate(parts):
        yield r"\begin{table*}\centering"
        caption = rf"\caption{{{escaped(table.label)}.}}"
        yield r"\tablename~\thetable, continued.\par" if place else caption
        space = 0.7 if room > _GUTTER * len(widths) else 0.35
        yield rf"\medskip\footnotesize\setlength{{\tabcolsep}}{{{space}em}}"
        yield from _tabular(table, {column: widths[column] for column in columns}, rows)
        if table.note and not place:
            yield rf"\par\medskip\parbox{{\linewidth}}{{{escaped(table.note)}}}"
        # LaTeX can hold back only so many floats.
        yield r"\end{table*}" + r"\clearpage" * (place % 8 == 7)


def _side_by_side(widths: dict[int, float]) -> Iterator[list[int]]:
    """As many columns at a time as fit, each time after the one that names the rows."""
    names, *others = widths
    columns = [names]
    for column in others:
        if sum(widths[each] + _GUTTER for each in (*columns, column)) > _WIDTH:
            yield columns
            columns = [names]
        columns.append(column)
    yield columns


def _pages(table: Table, heights: Sequence[int], note: int) -> Iterator[range]:
    """A group of rows stays together, if a page can hold it."""
    starts = [row for row in range(1, len(heights)) if row == 1 or table.rows[row][0]]
    first, used = 1, heights[0] + note
    for start, end in pairwise([*starts, len(heights)]):
        for row in range(start, end):
            needed = sum(heights[start:end]) if row == start else heights[row]
            if row > first and used + needed > _LINES:
                yield range(first, row)
                first, used = row, heights[0]
            used += heights[row]
    yield range(first, len(heights))


def _tabular(table: Table, widths: dict[int, float], rows: range) -> Iterator[str]:
    heads, is_grouped = table.rows[0], 0 not in widths
    is_text = {c: c == min(widths) or heads[c] in ("against", "result", "Range") for c in widths}

    def cell(row: int, column: int) -> str:
        plain, width = table.rows[row][column], widths[column]
        text = escaped(plain, width)
        if row and not is_text[column]:
            text = re.sub(r"^-(?=\d)", "$-$", re.sub(r"^-(?!\d)", "--", text))
        if (row, column) in table.best:
            text = rf"\textbf{{{text}}}"
        side = "right" if is_text[column] else "left"
        return _boxed(text, width, "t" if row else "b", side) if _width(plain) > width else text

    yield rf"\begin{{tabular}}{{{''.join('l' if is_text[c] else 'r' for c in widths)}}}\toprule"
    yield " & ".join(cell(0, column) for column in widths) + r" \\ \midrule"
    for row in rows:
        if is_grouped and (group := table.rows[row][0]):
            width = max(sum(widths.values()), _WIDTH / 2)
            text = rf"\itshape {escaped(group, _NAME)}"
            text = _boxed(text, width, "t", "right") if _width(group) > width else text
            space = r"\addlinespace" * (row > rows[0])
            yield rf"{space}\multicolumn{{{len(widths)}}}{{l}}{{{text}}} \\"
        yield " & ".join(cell(row, column) for column in widths) + r" \\"
    yield r"\bottomrule\end{tabular}"


def _boxed(text: str, width: float, base: str, ragged: str) -> str:
    """A digit is half an em wide."""
    return rf"\parbox[{base}]{{{width / 2:.1f}em}}{{\ragged{ragged}\strut {text}\strut}}"
