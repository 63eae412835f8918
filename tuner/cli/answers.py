"""Studies, ablations and comparisons as text for a terminal."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tuner.analysis import LEVEL
from tuner.reporting import number, reading_notes, table, verdicts
from tuner.space import Configuration

if TYPE_CHECKING:
    from tuner import Ablation, Contest


def ablation(result: Ablation) -> str:
    tested = [step.comparison for step in result.steps if step.comparison]
    share = "share of the gain" + f" in {result.objective}" * (result.objective != "mean")
    rows = [["change", "mean cost", share, "failed", *verdicts.headings(tested)]]
    for step in result.steps:
        rows.append(
            [
                str(Configuration(step.changes)) or "(the default)",
                number(step.cost),
                "" if step.share is None else f"{step.share:.0%}",
                f"{step.failed_runs:,}",
                *(verdicts.cells(step.comparison) if step.comparison else [""] * 5),
            ]
        )
    runs = f"{result.runs_a_step:,} runs each, on training instances with fresh seeds"
    lines = [f"From the default to the winner of {result.study} ({runs}):", "", table(rows, "  ")]
    return "\n".join([*lines, "", *verdicts.ablation_notes(result)])


def contest(result: Contest) -> str:
    limits = [f"{result.evals:,} evaluations"] if result.evals else []
    limits += [f"{result.time_limit:g} s"] if result.time_limit else []
    scores = [score for group in result.classes for score in group.scores]
    tested = [score.comparison for score in scores if score.comparison]
    headings = [f"minus {result.entrants[0]}", *verdicts.headings(tested)[1:]]
    rows = [["class", "", f"mean {result.minimize or 'cost'}", *headings]]
    for group in result.classes:
        for place, score in enumerate(group.scores):
            failed = f" ({score.failed_runs:,} failed)" if score.failed_runs else ""
            cells = verdicts.cells(score.comparison) if score.comparison else [""] * 5
            heading = "" if place else f"{group.name} ({group.instances:,})"
            rows.append([heading, score.entrant, number(score.cost) + failed, *cells])
    notes = [f"Each run had {' or '.join(limits)}.", verdicts.footnote(tested)]
    notes += reading_notes(result.read_with)
    if result.maximize:
        notes.append("The models maximise, so higher is better.")
    if result.threads:
        had = zip(result.entrants, result.threads, strict=True)
        notes.append(f"Threads: {', '.join(f'{count} for {name}' for name, count in had)}.")
    if any(score.failed_runs for score in scores):
        notes.append("Means cover the runs in which all gave a cost; a test, those of its two.")
    if by_ranks := [
        f"{score.entrant} in {group.name} (p = {score.p_value:.2g})"
        for group in result.classes
        for score in group.scores
        if score.comparison and score.comparison.verdict == "inconclusive"
        if score.p_value is not None and score.p_value <= LEVEL
    ]:
        notes.append(
            "The mean is uncertain, but Wilcoxon's signed-rank test finds a consistent difference "
            f"for {', '.join(by_ranks)}."
        )
    return "\n".join([table(rows), "", *notes])
