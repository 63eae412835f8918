"""What to use, once the tests are in: the winner, the default, or neither."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from tuner.analysis.comparison import Comparison
from tuner.analysis.requirements import RequirementResult
from tuner.criteria import Criteria, Means

Side = Literal["winner", "default"]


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


class Evidence(NamedTuple):
    """One test of the winner against the default.

    Attributes:
        name: What a sentence calls the test.
        means: Of the measures that the study judges by: the winner's, then the default's.
        is_unseen: Whether it speaks of other instances than the training ones, if there are any.
    """

    name: str
    comparison: Comparison
    means: Sequence[Means]
    is_unseen: bool


def recommend(
    winner: int,
    default: int | None,
    tests: Sequence[Evidence],
    criteria: Criteria,
    requirements: Sequence[RequirementResult],
    *,
    is_tested: bool,
    is_wrong: Callable[[int | None], bool],
) -> Recommendation:
    """`tests` are oldest first. Without a default there are none, but it may be `is_tested`."""
    trials: dict[Side, int | None] = {"winner": winner, "default": default}
    side: Side
    if is_wrong(winner) and (default is None or is_wrong(default)):
        who = "it gives" if default in (None, winner) else "it and the default both give"
        reason = f"Do not use the winner (trial {winner}): {who} a wrong answer."
        return Recommendation(use="none", trial=None, reason=reason)
    if is_wrong(winner):
        side, why = "default", "the winner gives a wrong answer"
    elif is_wrong(default):
        side, why = "winner", "the default gives a wrong answer"
    elif winner == default:
        side, why = "default", "no other configuration beat it in the tuning"
    elif tests:
        side, why = _by_test(_deciding(tests), criteria)
    else:
        side, why = "winner", "it did best in the tuning, but "
        why += "has no default to be compared with" if is_tested else "is untested"
    unmet: dict[Side, list[str]] = {
        "winner": [each.rule for each in requirements if not each.met_by_winner],
        "default": [each.rule for each in requirements if not each.met_by_default],
    }
    if missed := " and ".join(unmet[side]):
        other: Side = "default" if side == "winner" else "winner"
        if is_wrong(trials[other]):
            reason = f"Use neither: the {side} is not shown to meet {missed}, and {why}."
            return Recommendation(use="none", trial=None, reason=reason)
        if default is None or unmet[other]:
            nobody = "it is not" if default in (None, winner) else "neither it nor the default is"
            missed = " and ".join(each.rule for each in requirements)
            reason = f"Do not use the winner (trial {winner}): {nobody} shown to meet {missed}."
            return Recommendation(use="none", trial=None, reason=reason)
        side, why = other, f"it meets {missed}, and the {side} is not shown to"
    reason = f"Use the {side} (trial {trials[side]}): {why}."
    return Recommendation(use=side, trial=trials[side], reason=reason)


def _deciding(tests: Sequence[Evidence]) -> Evidence:
    """The last with a clear verdict, or else the largest. Those on unseen instances come first.

    A test that meets disasters ends the say of the tests before it, which were too small to.
    """
    doubted = [place for place, test in enumerate(tests) if test.comparison.disasters]
    tests = tests[max(doubted, default=0) :]

    def weight(test: Evidence) -> tuple[bool, bool, int]:
        is_clear = test.comparison.verdict != "inconclusive"
        return test.is_unseen, is_clear, 0 if is_clear else test.comparison.runs

    return max(reversed(tests), key=weight)


def _by_test(test: Evidence, criteria: Criteria) -> tuple[Side, str]:
    result, scope = test.comparison, ", but is unproven on new instances" * (not test.is_unseen)
    where = "in cost " * bool(criteria.pareto and result.basis == "cost") + f"in {test.name}"
    if result.verdict == "better":
        return "winner", f"it is better than the default {where}{scope}"
    if result.verdict == "worse":
        return "default", f"the winner is worse {where}"
    if (disasters := result.disasters) and disasters.outweigh:
        why = "the {} loses more in rare disasters than it usually gains, though that is unproven"
        if disasters.side == "tuned":
            return "default", why.format("winner")
        return "winner", why.format("default")
    lead = _lead(result, criteria.cost_sign)
    if not lead and (tie := criteria.tie_break):
        lead = _gain(test, tie.name, tie.sign)
    if not lead:
        return "default", f"the winner did no better {where}, so a gain is unproven"
    side: Side = "winner" if lead > 0 else "default"
    return side, f"it has the better result {where}, but that is unproven"


def _lead(result: Comparison, sign: int) -> float:
    """Positive if the winner has the better result. Failures come first, as in tuning."""
    test, (own, usual) = result.cost_test, result.failures
    if own != usual:
        return usual - own
    if test is None or test.estimate is None:
        return 0.0
    if test.scale == "wins":
        return test.estimate - 0.5
    return -test.estimate * sign


def _gain(test: Evidence, name: str, sign: int) -> float:
    """Of the winner over the default, in the mean of one measure."""
    own, usual = (means.get(name) for means in test.means)
    return 0.0 if own is None or usual is None else sign * (usual - own)
