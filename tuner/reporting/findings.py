"""What a study found, in words: what to use, its front, rule, requirements and importance."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NamedTuple

from tuner.analysis import (
    Answer,
    Choice,
    Convergence,
    FrontPoint,
    Ground,
    RequirementResult,
    RuleSummary,
    choose,
)
from tuner.criteria import Means
from tuner.reporting.blocks import MeanCosts, Sentences, lines_of
from tuner.reporting.verdicts import grounds, headline
from tuner.reporting.wording import counted, number, value_text
from tuner.store import StudyReader

if TYPE_CHECKING:  # they load scipy.stats, which a summary does not need
    from tuner.analysis import CostModel, Importance

_GROUNDS: dict[Ground, str] = {
    "winner wrong": "the winner gives a wrong answer",
    "default wrong": "the default gives a wrong answer",
    "unbeaten": "no other configuration beat it in the tuning",
    "no default": "it did best in the tuning, but has no default to be compared with",
    "untested": "it did best in the tuning, but is untested",
    "better": "it is better than the default {where}{scope}",
    "worse": "the winner is worse {where}",
    "disasters": (
        "the {other} loses more in rare disasters than it usually gains, though that is unproven"
    ),
    "level": "the winner did no better {where}, so a gain is unproven",
    "ahead": "it has the better result {where}, but that is unproven",
}
_MOST_COLUMNS = 6
# Below this share of the default's effort, the gain reads better as a factor.
_MUCH_SOONER = 0.9
_DOUBTS = {
    "poor fit": "the costs are mostly noise, or there are too few trials",
    "partly tried": "the trials cover only part of the range of {}",
    "no effects": "hardly any parameter may change by itself",
    "unstable": "the shares depend on a few of the trials",
}


@dataclass(frozen=True, kw_only=True)
class Recommendation:
    """What a study's evidence says to use. Every export of parameters gives this.

    Attributes:
        use: ``"winner"``, ``"default"``, or ``"none"`` if neither is shown to meet `require`,
            or both give wrong answers.
        trial: The number of that configuration, or `None`.
        reason: A sentence that says what to use, and why.
    """

    use: Literal["winner", "default", "none"]
    trial: int | None
    reason: str


def recommendation(answer: Answer) -> Recommendation | None:
    """There is none while there is no winner."""
    winner, default = answer.trials
    if winner is None:
        return None
    choice = choose(answer)
    trial = {"winner": winner, "default": default, "none": None}[choice.use]
    missed, is_alone = " and ".join(choice.missed), default in (None, winner)
    if choice.ground == "both wrong":
        who = "it gives" if is_alone else "it and the default both give"
        reason = f"Do not use the winner (trial {winner}): {who} a wrong answer."
    elif choice.ground == "neither meets":
        nobody = "it is not" if is_alone else "neither it nor the default is"
        reason = f"Do not use the winner (trial {winner}): {nobody} shown to meet {missed}."
    elif choice.use == "none":
        why = _ground(choice, answer)
        reason = f"Use neither: the {choice.favoured} is not shown to meet {missed}, and {why}."
    else:
        only = f"it meets {missed}, and the {choice.favoured} is not shown to"
        why = only if missed else _ground(choice, answer)
        reason = f"Use the {choice.use} (trial {trial}): {why}."
    return Recommendation(use=choice.use, trial=trial, reason=reason)


def recommendation_of(stored: StudyReader) -> Recommendation | None:
    return recommendation(Answer(stored))


def _ground(choice: Choice, answer: Answer) -> str:
    if (test := choice.test) is None:
        return _GROUNDS[choice.ground]
    name = "the test"
    if test.later:
        name = f"later test {test.later.number}" + " of the changed solver" * bool(
            test.later.changed
        )
    in_cost = "in cost " * bool(answer.criteria.pareto and test.comparison.basis == "cost")
    return _GROUNDS[choice.ground].format(
        where=f"{in_cost}in {name}",
        scope=", but is unproven on new instances" * (not test.is_unseen),
        other="default" if choice.favoured == "winner" else "winner",
    )


class FrontRow(NamedTuple):
    trial: int
    roles: str
    cells: list[str]


def front_table(
    front: list[FrontPoint], default: FrontPoint | None, best: int | None
) -> tuple[list[str], list[FrontRow]]:
    """The headings of the cells, and the rows, with the first few parameters that differ.

    A default that is off the front comes last.
    """
    points = [*front, *([default] if default and default not in front else [])]
    parts = [("training", "train"), *[("test", "test")] * bool(front[0].test)]
    every = dict.fromkeys(name for point in points for name in point.params)
    varied = [n for n in every if len({value_text(point.params, n) for point in points}) > 1]
    header = [f"{name} ({part})" for part, _ in parts for name in front[0].train]
    rows = []
    for point in points:
        roles = ["knee"] * (point.trial == best) + ["default"] * point.default
        roles += ["off the front"] * (point not in front)
        means = [number(mean) for _, key in parts for mean in getattr(point, key).values()]
        values = [value_text(point.params, name) for name in varied[:_MOST_COLUMNS]]
        rows.append(FrontRow(point.trial, ", ".join(roles), [*means, *values]))
    return [*header, *varied[:_MOST_COLUMNS]], rows


def rule_heading(rule: RuleSummary) -> str:
    if rule.recommended:
        return f"The winner is a rule, and the means above are its own. Its values by {rule.per}:"
    return f"The best rule changes the tuned values by {rule.per}:"


def rule_test(rule: RuleSummary) -> Sentences:
    """How it tested, and what follows from that."""
    lines = []
    if result := rule.against_single:
        lines.append(headline(result, "", "the rule", "the single winner") + ".")
        lines += lines_of([MeanCosts(result, ("rule", "single winner"))])
        lines += grounds(result, "rule", "single winner")
    if not rule.recommended:
        kept = "The rule tested no better, so the single winner is kept."
        lines.append(f"{kept} The rule is trial {rule.trial}.")
    return Sentences(lines)


def requirement_lines(results: Iterable[RequirementResult]) -> Iterator[str]:
    for result in (result for result in results if result.met_by_winner):
        where = "the test" if result.test else counted(result.runs, "training run")
        default = " The default does not." * (result.met_by_default is False)
        means = _listed(result.test or result.train)
        yield f"The winner meets {result.rule}, with {means} in {where}.{default}"


def requirement_warnings(results: Iterable[RequirementResult], *, is_final: bool) -> Iterator[str]:
    for result in results:
        if result.met is False:
            found = "No configuration was found that meets" if is_final else "None so far meets"
            if result.met_by_default:
                found = "The winner does not meet"
            yield f"{found} the requirement {result.rule}. The winner has {_listed(result.train)}."
        elif result.test and result.met_in_test is False:
            yield (
                f"The winner meets the requirement {result.rule} in training, but not in the test, "
                f"where it has {_listed(result.test)}. Tune again with a stricter limit."
            )
        elif result.met is None:
            yield f"The winner has too few runs to show that it meets {result.rule}."


def _listed(means: Means) -> str:
    return ", ".join(f"a mean {name} of {number(mean)}" for name, mean in means.items())


def convergence_line(found: Convergence) -> str:
    runs = counted(found.runs, "training run" if found.on == "train" else "test run")
    reach = f"The winner reaches the default's final cost in {found.reached:,} of {runs}"
    if (share := found.effort_share) is None:
        return f"{reach}."
    if 0 < share < _MUCH_SOONER:
        return f"{reach}. At the median, it gets there {1 / share:,.1f} times as soon."
    return f"{reach}. At the median, it needs {share:.0%} of the default's effort for that."


def importance_of(model: CostModel | None) -> Importance | None:
    if model is None:
        return None
    found, doubt = model.importance()
    return replace(found, doubt=_DOUBTS[doubt.kind].format(doubt.parameter)) if doubt else found
