"""The blocks of which an account of results is built, and their form in a terminal.

`blocks_of` in `pages/templates/macros.html` gives their form on a page.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from tuner.reporting.wording import told_apart
from tuner.shell_words import join_words

if TYPE_CHECKING:
    from tuner.analysis import Comparison


class Sentences(NamedTuple):
    """A paragraph. `tone` styles it on a page: a verdict, or ``"muted"``."""

    lines: Sequence[str]
    tone: str = ""


class MeanCosts(NamedTuple):
    """The mean costs of a comparison's two sides, which a page sets large under their `names`."""

    result: Comparison
    names: tuple[str, str]


class Table(NamedTuple):
    """The first of `rows` holds the headings, and the first cell of any other row names it.

    Attributes:
        label: Describes it to a screen reader.
        verdicts: For each row, if the last column has them.
        best: The cells to mark as the best, each as its row in `rows` and its column.
    """

    rows: Sequence[Sequence[str]]
    note: str
    label: str
    verdicts: Sequence[str] = ()
    best: Collection[tuple[int, int]] = ()


class Warnings(NamedTuple):
    texts: Sequence[str]


Block = Sentences | MeanCosts | Table | Warnings


class Advice(str):
    """A warning that may quote a `command`, whose database only a front end knows."""

    command: str

    def __new__(cls, text: str, command: str) -> Advice:
        advice = super().__new__(cls, text)
        advice.command = command
        return advice

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        """A copy is plain text, so that documents and pickles hold nothing else."""
        return str, (str(self),)


def warning_text(warning: str, flags: Sequence[str]) -> str:
    """`flags` lead its commands to the study's database."""
    if flags and isinstance(warning, Advice):
        return warning.replace(f"`{warning.command}", f"`{warning.command} {join_words(flags)}")
    return warning


def lines_of(blocks: Iterable[Block], flags: Sequence[str] = ()) -> Iterator[str]:
    for block in blocks:
        match block:
            case Sentences(lines):
                yield from lines
            case MeanCosts(result) if result.means:
                yield f"Its mean cost is {' against '.join(told_apart(result.means))}."
            case Table(rows, note, best=best):
                marked = [
                    [cell + "*" * ((row, column) in best) for column, cell in enumerate(cells)]
                    for row, cells in enumerate(rows)
                ]
                yield from ["", table(marked, indent="  "), "  " + note.replace("\n", "\n  ")]
            case Warnings(texts) if texts:
                yield from ["", *(f"Warning: {warning_text(text, flags)}" for text in texts)]


def table(rows: Sequence[Sequence[str]], indent: str = "") -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join(line and indent + line for line in lines)
