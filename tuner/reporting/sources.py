"""What a study learnt from its sources: how well each agreed, and what moved since then."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from tuner.reporting.blocks import Table
from tuner.reporting.wording import value_text
from tuner.space import Value
from tuner.store import StudyReader

_Use = Literal["model", "best", "reused", "none"]
_USES = {"model": "yes", "best": "only its best configurations", "reused": "yes", "none": "no"}
_MOST_MOVED = 8


@dataclass(frozen=True, kw_only=True)
class SourceSummary:
    """Earlier work that a study learnt from. Its runs are never counted as the study's.

    Attributes:
        name: What `warm_start` called it.
        kind: ``"study"``, ``"table"`` or ``"optuna"``.
        runs: How many of its runs lie within this study's space.
        outside: How many do not.
        reused: How many of `runs` this study would have made too, and so copied.
        agreement: The correlation, from -1 to 1, of what it predicts with this study's results. It
            is `None` while those are too few to tell.
        used: Whether the search followed it. Under ``auto`` it is `None` until the tuning ends.
        use: ``"model"`` if the model of ``auto`` learnt from its runs, and ``"none"`` if it set
            them aside. It is ``"best"`` if the search only started from its best configurations,
            as other methods do, and ``"reused"`` if all its runs were copied.
    """

    name: str
    kind: str
    runs: int
    outside: int
    reused: int
    agreement: float | None
    used: bool | None
    use: _Use | None


def sources_of(stored: StudyReader) -> Iterator[SourceSummary]:
    settings = stored.study.settings
    has_model = "auto" in settings.method.split("+")
    for row in stored.sources() if settings.warm_start else ():
        is_modelled = has_model and row.runs > 0
        used = row.is_used if is_modelled else True
        reused = row.copied if stored.copying_phases() else 0
        use: _Use = "model" if used else "none"
        if not is_modelled:
            use = "reused" if reused and not row.runs else "best"
        yield SourceSummary(
            name=row.name,
            kind=row.kind,
            runs=row.runs + reused,
            reused=reused,
            outside=row.outside,
            agreement=row.agreement,
            used=used,
            use=None if used is None else use,
        )


def source_table(sources: Sequence[SourceSummary]) -> Table:
    rows = [
        [
            each.name,
            each.kind,
            f"{each.runs:,}" + f" of {each.runs + each.outside:,}" * bool(each.outside),
            "-" if each.agreement is None else f"{round(each.agreement, 2) + 0:.2f}",
            _use_text(each),
        ]
        for each in sources
    ]
    note = "Agreement with this study's results runs from -1 (opposite) to 1 (the same order)."
    if any(each.outside for each in sources):
        note += " The other runs lie outside this study's ranges."
    return Table([["source", "kind", "runs", "agreement", "used"], *rows], note, "The sources")


def _use_text(source: SourceSummary) -> str:
    text = _USES[source.use] if source.use else "-"
    if source.reused and source.use != "reused":
        return f"{source.reused:,} reused; the others: {text}"
    return text + ", all reused" * bool(source.reused)


def moved_line(moved: Sequence[str], old: Mapping[str, Value], new: Mapping[str, Value]) -> str:
    def move(name: str) -> str:
        if name not in new:
            return f"{name} is no longer active"
        before = value_text(old, name) if name in old else "inactive"
        return f"{name} from {before} to {value_text(new, name)}"

    moves = [*map(move, moved[:_MOST_MOVED])]
    moves += [f"and {len(moved) - _MOST_MOVED:,} more"] * (len(moved) > _MOST_MOVED)
    return f"Moved since the earlier winner: {', '.join(moves) or 'nothing'}."
