"""What a study found, in words: what to use, its front, rule, requirements and importance."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NamedTuple

from tuner.analysis import (
    Answer,
    Choice,
    Convergence,
    Duel,
    FrontPoint,
    Ground,
    RequirementResult,
    RuleSummary,
    choose,
)
from tuner.criteria import Means
from tuner.reporting.blocks import Sentences, lines_of
from tuner.reporting.verdicts import verdict_blocks
from tuner.reporting.wording import counted, number, value_text
from tuner.store import StudyReader
from tuner.study import StoredSettings, criteria_of

if TYPE_CHECKING:  # they load SciPy, which a summary does not need
    from tuner.analysis import CostModel, Importance

SIDE_NAMES = {"winner": "the winner", "default": "the default", "earlier": "the earlier winner"}
_GROUNDS: dict[Ground, str] = {
    "wrong": "{other} gives a wrong answer",
    "untested": "it did best in the tuning, but is untested",
    "better": "it is better than {other} {where}{scope}",
    "worse": "{other} is worse {where}",
    "disasters": "{other} usually does better, but its rare disasters seem to outweigh that",
    "level": "{other} did no better {where}, so a gain is unproven",
    "ahead": "it did better than {other} {where}, but the gain is unproven",
}
# Below this share of the default's effort, the gain reads better as a factor.
_MUCH_SOONER = 0.9
_DOUBTS = {
    "poor fit": "the costs are mostly noise, or there are too few trials",
    "partly tried": "the trials cover only part of the range of {}",
    "no effects": "the model finds no parameter that has an effect when it alone changes",
    "unstable": "the shares depend on a few of the trials",
}


@dataclass(frozen=True, kw_only=True)
class Recommendation:
    """What a study's evidence says to use. Every export of parameters gives this.

    Attributes:
        use: ``"winner"``, ``"default"``, or ``"earlier"`` for the earlier winner of a warm start.
            It is ``"none"`` if each gives a wrong answer or is not shown to meet `require`.
        trial: The number of that configuration, or `None`.
        reason: A sentence that says what to use, and why.
    """

    use: Literal["winner", "default", "earlier", "none"]
    trial: int | None
    reason: str


def recommendation(answer: Answer) -> Recommendation | None:
    """There is none while there is no winner."""
    if answer.stored.winner is None:
        return None
    choice = choose(answer)
    if (trial := choice.trial) is None:
        return Recommendation(use="none", trial=None, reason=_why_none(choice, answer))
    reason = f"Use {_name(trial, answer)} (trial {trial}): {_why(trial, choice, answer)}."
    return Recommendation(use=answer.sides[trial], trial=trial, reason=reason)


def recommendation_of(stored: StudyReader) -> Recommendation | None:
    return recommendation(Answer(stored))


def trial_names(
    trials: Iterable[int | None], earlier: int | None, winner: int | None, default: int | None
) -> dict[int | None, str]:
    """What to call the trials of a later test."""
    roles = {earlier: SIDE_NAMES["earlier"], winner: "the winner", default: "the default"}
    return {trial: roles.get(trial, f"trial {trial}") for trial in trials if trial}


def _name(trial: int, answer: Answer) -> str:
    return SIDE_NAMES[answer.sides[trial]]


def _why(trial: int, choice: Choice, answer: Answer) -> str:
    """A clause for each of the others."""
    is_winner = trial == answer.stored.winner
    is_unbeaten = is_winner and answer.sides[trial] != "winner"
    clauses = ["no other configuration beat it in the tuning"] * is_unbeaten
    for duel in choice.duels:
        if duel.ahead == trial and duel.ground != "untested":
            ground, behind = _ground(duel, answer), [duel.behind]
            if duel.ground in ("better", "ahead"):  # one clause can name both that it leads
                won = (d for d in choice.duels if d.ahead == trial)
                behind = [d.behind for d in won if _ground(d, answer) == ground]
            clauses.append(ground.format(other=" and ".join(_name(t, answer) for t in behind)))
        elif duel.ahead == trial and is_winner:
            clauses.append("it is untested" if is_unbeaten else _GROUNDS["untested"])
        elif duel.behind == trial and (missed := " and ".join(choice.unmet[duel.ahead])):
            clauses.append(f"it meets {missed}, and {_name(duel.ahead, answer)} is not shown to")
        elif duel.behind == trial:  # the leads run in a circle
            (third,) = answer.sides.keys() - {trial, duel.ahead}
            ahead, other = _name(duel.ahead, answer), _name(third, answer)
            clauses.append(f"{ahead} is ahead of it, but behind {other}")
    if not clauses and (answer.is_tested or answer.later_results()):
        return "it did best in the tuning, but has no default to be compared with"
    return "; ".join(dict.fromkeys(clauses)) or _GROUNDS["untested"]


def _why_none(choice: Choice, answer: Answer) -> str:
    clauses: list[str] = []
    for trial in answer.sides:  # the winner is the first
        fault = "gives a wrong answer"
        if trial in choice.unmet:
            fault = f"is not shown to meet {' and '.join(choice.unmet[trial])}"
        clauses.append(f"{_name(trial, answer) if clauses else 'it'} {fault}")
    return f"Do not use the winner (trial {answer.stored.winner}): {'; '.join(clauses)}."


def _ground(duel: Duel, answer: Answer) -> str:
    """With `{other}` still to be filled in."""
    if (test := duel.test) is None:
        return _GROUNDS[duel.ground]
    where = f"in later test {test.later.number}" if test.later else "in the test"
    where += " of the changed solver" * bool(test.later and test.later.changed)
    in_cost = "in cost " * bool(answer.criteria.pareto and test.comparison.basis == "cost")
    scope = ", but is unproven on new instances" * (not test.is_unseen)
    return _GROUNDS[duel.ground].format(where=in_cost + where, scope=scope, other="{other}")


class FrontRow(NamedTuple):
    trial: int
    roles: str
    cells: list[str]


def front_measures(settings: StoredSettings) -> dict[str, str]:
    """What to call each measure that is traded off."""
    goals = criteria_of(settings).pareto
    return {goal.name: goal.name + " (maximised)" * (goal.sign < 0) for goal in goals}


def front_table(
    front: list[FrontPoint], default: FrontPoint | None, best: int | None, settings: StoredSettings
) -> tuple[list[str], list[FrontRow]]:
    """The headings of the cells, and the rows: the means, then the parameters that differ.

    A default that is off the front comes last.
    """
    points = [*front, *([default] if default and default not in front else [])]
    parts = [("training", "train"), *[("test", "test")] * bool(front[0].test)]
    every = dict.fromkeys(name for point in points for name in point.params)
    varied = [n for n in every if len({value_text(point.params, n) for point in points}) > 1]
    goals = criteria_of(settings).pareto
    header = [
        f"{g.name} ({part}{', maximised' * (g.sign < 0)})" for part, _ in parts for g in goals
    ]
    rows = []
    for point in points:
        roles = ["knee"] * (point.trial == best) + ["default"] * point.default
        roles += ["off the front"] * (point not in front)
        means = [number(mean) for _, key in parts for mean in getattr(point, key).values()]
        values = [value_text(point.params, name) for name in varied]
        rows.append(FrontRow(point.trial, ", ".join(roles), [*means, *values]))
    return [*header, *varied], rows


def rule_heading(rule: RuleSummary) -> str:
    if rule.recommended:
        return f"The winner is a rule, and the means above are its own. Its values by {rule.per}:"
    return f"The best rule changes the tuned values by {rule.per}:"


def rule_test(rule: RuleSummary) -> Sentences:
    """How it tested, and what follows from that."""
    result = rule.against_single
    blocks = verdict_blocks(result, "", "the rule", "the single winner") if result else []
    lines = [*lines_of(blocks)]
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
            found = f"No configuration {'was found that' if is_final else 'so far'} meets"
            if result.met_by_default or result.met_by_earlier:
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
