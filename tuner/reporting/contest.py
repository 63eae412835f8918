"""A comparison's results in sentences and tables, for the terminal, the pages and LaTeX."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from tuner.analysis import LEVEL, Contest, InstanceScores, Score, signs_needed
from tuner.errors import InputError
from tuner.reporting import verdicts
from tuner.reporting.blocks import Block, Sentences, Table, Warnings, lines_of, table
from tuner.reporting.contest_setup import caveats
from tuner.reporting.latex import latex_file
from tuner.reporting.wording import aligned, counted, effort_text, listed, reading_notes, value_text

# The table of instances is printed only if it fits these lines and columns.
_SCREEN = 40, 120
_MOST_PRINTED_PAIRS, _MOST_NAMED = 15, 5
_REVERSED = {"better": "worse", "worse": "better"}


def contest_text(result: Contest) -> str:
    blocks = contest_blocks(result, brief=True)
    if 1 < len(result.instances) <= _SCREEN[0]:
        means = means_table(result)
        if len(table(means.rows).partition("\n")[0]) <= _SCREEN[1]:
            blocks.insert(2, means)
    # A table leaves a line before it, and sentences do not.
    parts = ("\n".join(lines_of([block])).strip("\n") for block in blocks)
    return "\n\n".join(filter(None, parts))


def contest_blocks(result: Contest, *, brief: bool = False) -> list[Block]:
    """All but the tables of instances. `brief` leaves rows to the report and the JSON."""
    if not result.instances:
        empty = Sentences(["No instance has been run by every entrant yet."])
        return [empty, Warnings(result.warnings)]
    is_long = brief and len(result.pairwise) > _MOST_PRINTED_PAIRS
    leader = min(result.classes[-1].scores, key=lambda score: score.rank or 0).entrant
    has_report, class_rows = brief and result.name, len(result.classes) * len(result.entrants)
    cost, first = _cost_name(result), result.entrants[0]
    return [
        Sentences([*_headline(result)]),
        class_table(result, by_class=not (has_report and class_rows > _SCREEN[0])),
        Sentences(["Which entrants usually beat which?", *friedman_text(result)]),
        pair_table(result, leader if is_long else None),
        Sentences([f"How far is each mean {cost} from that of {first}?"]),
        _verdict_table(result, by_class=not has_report),
        Sentences([*_conditions(result)], "muted"),
        Warnings(result.warnings),
    ]


def contest_latex(result: Contest) -> str:
    """Each table states what may be unfair, since a paper may take any one of them."""
    if not result.instances:
        raise InputError("no instance has been run by every entrant yet, so there are no tables")
    pairs = pair_table(result)
    pairs = pairs._replace(note=" ".join([*friedman_text(result), *_too_few(result), pairs.note]))
    tables = [class_table(result), pairs, means_table(result)]
    notes = " ".join(caveats(result))
    tables = [t._replace(note=f"{t.note} {notes}") for t in (*tables, instance_table(result))]
    rows = [
        ["" if place else each.name, name, value_text(each.params, name)]
        for each in result.details
        for place, name in enumerate(each.params)
    ]
    values = Table([["entrant", "parameter", "value"], *rows], "", "The entrants' values")
    return latex_file(result.setup, tables + [values] * bool(rows))


def contest_in_brief(result: Contest) -> str:
    """For a list of studies."""
    leaders = _leaders(result)
    return f"best mean rank: {leaders[0].entrant}" if len(leaders) == 1 else "-"


def class_table(result: Contest, *, by_class: bool = True) -> Table:
    """All the instances together, and then each class."""
    *classes, whole = result.classes
    groups = [(f"{c.name} ({c.instances:,})", c.scores) for c in (whole, *classes * by_class)]
    notes = ["Costs, gaps, times and ranks are means over the instances (counted in brackets)."]
    notes += ["The report has each class."] * (not by_class and bool(classes))
    if any(score.failed_runs for score in whole.scores):
        covered = f"{whole.shared_runs:,} of {counted(whole.scores[0].runs, 'run')}"
        notes.append(
            f"Costs, gaps and times cover the runs in which all gave a cost: {covered}. "
            "Ranks cover every run, and put failures last."
        )
    if any(score.failed_runs == score.runs for each in result.classes for score in each.scores):
        notes.append("An entrant that failed every run of a class is left out of its means.")
    return _score_table(result, groups, "class", notes)


def instance_table(result: Contest) -> Table:
    """A row for each entrant on each instance."""
    groups = [(_labelled(result, each), each.scores) for each in result.instances]
    notes = ["Costs, gaps and times leave out an entrant's failed runs."] * _has_failures(result)
    return _score_table(result, groups, "instance", notes)


def means_table(result: Contest) -> Table:
    """A row for each instance, and a column for each entrant."""
    rows, best = [["instance", *result.entrants]], set()
    for row, each in enumerate(result.instances, start=1):
        seen = f" (used to tune {listed(each.tuned_on_by)})" * bool(each.tuned_on_by)
        rows.append([each.name + seen])
        for mean, score in zip(aligned([s.cost for s in each.scores], 5), each.scores, strict=True):
            late = score.runs - score.solved - score.failed_runs
            remarks = [f"{score.failed_runs:,} failed"] * bool(score.failed_runs)
            remarks += [counted(late, "timeout")] * bool(late)
            if "cost" in score.best_in:
                best.add((row, len(rows[row])))
            rows[row].append(mean + f" ({', '.join(remarks)})" * bool(remarks))
    label = f"Mean {_cost_name(result)} on each instance"
    seeds = counted(result.repeats, "seed")
    notes = [f"Each figure is the mean {_cost_name(result)} over {seeds}. {_marks(result)}"]
    notes += ["A mean leaves out the entrant's failed runs."] * _has_failures(result)
    return Table(rows, "\n".join([*notes, *_penalty(result)]), label, best=best)


def friedman_text(result: Contest) -> Iterator[str]:
    units = _units(result)
    if result.unit == "run":
        yield "There is one instance, so its seeds are tested. Nothing follows for other instances."
    if test := result.friedman:
        freedom = len(result.entrants) - 1
        yield (
            f"Friedman's test over {counted(units, result.unit)} "
            f"{'finds' if test.p_value <= LEVEL else 'does not show'} that the mean ranks differ "
            f"(chi-squared = {test.statistic:.2f}, {freedom} degrees of freedom, "
            f"{verdicts.p_text(test.p_value)})."
        )
        if test.p_value > LEVEL and any(pair.result != "inconclusive" for pair in result.pairwise):
            yield "Two entrants can still differ, as their own test also uses the size of each win."


def pair_table(result: Contest, only: str | None = None) -> Table:
    """With `only`, it has that entrant's pairs."""
    pairs = [pair for pair in result.pairwise if only in (None, pair.entrant, pair.other)]
    rows = [["entrant", "against", "W/T/L", "A12", "p", "result"]]
    for pair in pairs:
        figures = verdicts.tally(pair), f"{pair.effect:.2f}", verdicts.p_cell(pair.p_value)
        rows.append([pair.entrant, pair.other, *figures, pair.result])
    values = "gaps" if all(each.is_known for each in result.instances) else "costs"
    holm = f", with Holm's correction for {len(result.pairwise):,} pairs"
    notes = [
        f"Two-sided Wilcoxon signed-rank tests at the 5% level, on the {values} of "
        f"{counted(_units(result), result.unit)}{holm * (len(result.pairwise) > 1)}.",
        f"W/T/L counts the {result.unit}s that the entrant wins, ties and loses.",
        "A12 is Vargha and Delaney's effect size: the chance that its run beats the other's on "
        "the same instance.",
    ]
    if _has_failures(result):
        notes.append("Failing more often on an instance counts as the largest possible loss there.")
    notes += [f"These are the pairs with {only}. The JSON has them all."] * bool(only)
    results = [pair.result for pair in pairs]
    return Table(rows, "\n".join(notes), "Pairwise tests", results)


def _verdict_table(result: Contest, *, by_class: bool) -> Table:
    *classes, whole = result.classes
    rows, comparisons = [["class", "entrant"]], []
    for each in (whole, *classes * by_class):
        for row, score in enumerate(each.scores[1:]):
            rows.append(["" if row else each.name, score.entrant])
            comparisons.append(score.comparison)
    notes = [verdicts.footnote(comparisons)]
    if _has_failures(result):
        notes.append("Each test covers the runs in which both entrants gave a cost.")
    first = result.entrants[0]
    differing = [
        score.entrant
        for score in whole.scores[1:]
        if score.comparison and score.comparison.verdict != _result(result, score.entrant, first)
    ]
    if differing and not _too_few(result):
        notes += [
            f"For {_named(differing)}, the verdict differs from the signed-rank test above.",
            "Report the signed-rank test, since a few runs can sway a mean.",
        ]
    rows = verdicts.with_tests(rows, comparisons, f"minus {first}")
    found = [each.verdict if each else "" for each in comparisons]
    return Table(rows, "\n".join(notes), f"Each entrant against {first}", found)


def _score_table(
    result: Contest, groups: Sequence[tuple[str, Sequence[Score]]], kind: str, notes: list[str]
) -> Table:
    """Without the columns that would say nothing."""
    whole, has_seeds = result.classes[-1].scores, result.repeats > 1
    has_unsolved = any(score.solved < score.runs for score in whole)
    has_gaps = not result.par or any(each.is_known for each in result.instances)
    headings = {
        "best": has_seeds and "best",
        "cost": f"mean {_cost_name(result)}",
        "deviation": has_seeds and "SD",
        "gap": has_gaps and "gap",
        "seconds": "time (s)",
        "solved": "solved",
        "hits": has_gaps and "hits",
        "failed_runs": _has_failures(result) and "failed",
        "timeouts": any(score.timeouts for score in whole) and "timeouts",
        "rank": kind == "class" and "rank",
    }
    shown = {name: heading for name, heading in headings.items() if heading}
    rows: list[Sequence[str]] = [[kind, "entrant", *shown.values()]]
    best = set()
    for label, scores in groups:
        for row, score in enumerate(scores, start=len(rows)):
            best |= {(row, place) for place, name in enumerate(shown, 2) if name in score.best_in}
        columns = (_cells(scores, name) for name in shown)
        labels = [label] + [""] * (len(scores) - 1)
        rows += zip(labels, result.entrants, *columns, strict=True)
    legend = ["Best and SD are the best cost and the standard deviation among the seeds."]
    legend = legend * has_seeds + [*_gap_note(result)] * has_gaps
    legend += ["Solved counts the runs that ended with a cost and no timeout."] * has_unsolved
    legend += _penalty(result)
    note = "\n".join([*notes, *legend, _marks(result)])
    return Table(rows, note, f"Results by {kind}", best=best)


def _cells(scores: Sequence[Score], name: str) -> list[str]:
    values = [getattr(score, name) for score in scores]
    match name:
        case "cost" | "best":
            return aligned(values, 5)
        case "deviation" | "seconds":
            return aligned(values, 3)
        case "gap":
            return aligned([gap and 100 * gap for gap in values], 3, "%")
        case "rank":
            return [f"{rank:.2f}" for rank in values]
        case "solved":
            return [f"{score.solved:,}/{score.runs:,}" for score in scores]
    return [f"{count:,}" for count in values]


def _labelled(result: Contest, instance: InstanceScores) -> str:
    remarks = [instance.group] if instance.group and len(result.classes) > 1 else []
    remarks += [f"best known {instance.reference:,.10g}"] if instance.is_known else []
    if instance.tuned_on_by:
        remarks.append(f"used to tune {listed(instance.tuned_on_by)}")
    return instance.name + f" ({'; '.join(remarks)})" * bool(remarks)


def _gap_note(result: Contest) -> Iterator[str]:
    unknown = sum(not each.is_known for each in result.instances)
    reference = "the best known cost"
    if unknown == len(result.instances):
        reference = "the best cost that any run here found"
    elif unknown:
        reference += f", or on {counted(unknown, 'instance')} to the best found here"
    yield f"Gaps are to {reference}. Hits are the runs that reached it."
    if zeros := sum(each.reference == 0 for each in result.instances):
        yield f"On {counted(zeros, 'instance')} the best is 0, so being 1 off is a gap of 100%."


def _penalty(result: Contest) -> Iterator[str]:
    scores = result.classes[-1].scores
    if result.par:
        yield f"A timeout costs up to {result.par:g} times the time limit (PAR-{result.par:g})."
    elif any(score.runs > score.solved + score.failed_runs for score in scores):
        yield "A timeout that gave a cost is part of the means."


def _marks(result: Contest) -> str:
    among = ", among the entrants with the fewest failed runs" * _has_failures(result)
    return f"The best is marked{among}." + " Higher costs are better." * result.maximize


def _headline(result: Contest) -> Iterator[str]:
    leaders, over = _leaders(result), counted(_units(result), result.unit)
    if not leaders:
        yield "No entrant has solved anything."
        return
    leader, rank = leaders[0].entrant, f"{leaders[0].rank:.2f}"
    if len(leaders) > 1:
        names = [each.entrant for each in leaders]
        yield f"{listed(names)} share the best mean rank over {over}: {rank}."
        return
    yield f"{leader} has the best mean rank over {over}: {rank}."
    if failed := leaders[0].failed_runs:
        yield f"It failed in {failed:,} of its {counted(leaders[0].runs, 'run')}."
    for outcome, words in (
        ("better", "It is significantly better than"),
        ("worse", "It is significantly worse than"),
        ("inconclusive", "The signed-rank test cannot tell it from"),
    ):
        others = (name for name in result.entrants if name != leader)
        if names := [name for name in others if _result(result, leader, name) == outcome]:
            yield f"{words} {_named(names)}."
    yield from _too_few(result)


def _named(entrants: Sequence[str]) -> str:
    return listed(entrants) if len(entrants) <= _MOST_NAMED else f"{len(entrants):,} entrants"


def _too_few(result: Contest) -> list[str]:
    needed = signs_needed(len(result.pairwise))
    text = f"The signed-rank test needs {needed} {result.unit}s to find any difference here."
    return [text] * (_units(result) < needed)


def _conditions(result: Contest) -> Iterator[str]:
    if effort := effort_text(result):
        yield f"Each run had at most {effort}."
    yield from reading_notes(result.read_with)
    if result.threads:
        had = zip(result.entrants, result.threads, strict=True)
        yield f"Threads: {', '.join(f'{count} for {name}' for name, count in had)}."


def _leaders(result: Contest) -> list[Score]:
    scores = result.classes[-1].scores
    least = min(score.rank or 0 for score in scores)
    leaders = [score for score in scores if math.isclose(score.rank or 0, least)]
    return leaders if any(score.solved for score in scores) else []


def _result(result: Contest, entrant: str, other: str) -> str:
    (pair,) = (pair for pair in result.pairwise if {pair.entrant, pair.other} == {entrant, other})
    return pair.result if pair.entrant == entrant else _REVERSED.get(pair.result, pair.result)


def _units(result: Contest) -> int:
    pair = result.pairwise[0]
    return pair.wins + pair.ties + pair.losses


def _has_failures(result: Contest) -> bool:
    return any(score.failed_runs for score in result.classes[-1].scores)


def _cost_name(result: Contest) -> str:
    return f"PAR-{result.par:g} time" if result.par else result.minimize or "cost"
