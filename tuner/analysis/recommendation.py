"""What to use, once the tests are in: the winner, the default, or neither."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from tuner.analysis.comparison import Comparison
from tuner.analysis.requirements import RequirementResult
from tuner.criteria import Criteria, Means
from tuner.store import LaterTestRow

Side = Literal["winner", "default"]
Ground = Literal[
    "both wrong",
    "neither meets",
    "winner wrong",
    "default wrong",
    "unbeaten",
    "no default",
    "untested",
    "better",
    "worse",
    "disasters",
    "level",
    "ahead",
]


class Evidence(NamedTuple):
    """One test of the winner against the default.

    Attributes:
        later: The later test, or `None` for the test phase.
        means: Of the measures that the study judges by: the winner's, then the default's.
        is_unseen: Whether it speaks of other instances than the training ones, if there are any.
    """

    later: LaterTestRow | None
    comparison: Comparison
    means: Sequence[Means]
    is_unseen: bool


class Choice(NamedTuple):
    """What to use, and on what grounds.

    Attributes:
        ground: Why `favoured` is ahead. It is used unless it has `missed` some requirements.
        test: The one that decided, if one did.
    """

    use: Side | Literal["none"]
    ground: Ground
    favoured: Side = "winner"
    test: Evidence | None = None
    missed: Sequence[str] = ()


def choose(
    winner: int,
    default: int | None,
    tests: Sequence[Evidence],
    criteria: Criteria,
    requirements: Sequence[RequirementResult],
    *,
    is_tested: bool,
    is_wrong: Callable[[int | None], bool],
) -> Choice:
    """`tests` are oldest first. Without a default there are none, but it may be `is_tested`."""
    trials: dict[Side, int | None] = {"winner": winner, "default": default}
    side: Side
    ground: Ground
    test = None
    if is_wrong(winner) and (default is None or is_wrong(default)):
        return Choice("none", "both wrong")
    if is_wrong(winner):
        side, ground = "default", "winner wrong"
    elif is_wrong(default):
        side, ground = "winner", "default wrong"
    elif winner == default:
        side, ground = "default", "unbeaten"
    elif tests:
        test = _deciding(tests)
        side, ground = _by_test(test, criteria)
    else:
        side, ground = "winner", "no default" if is_tested else "untested"
    unmet: dict[Side, list[str]] = {
        "winner": [each.rule for each in requirements if not each.met_by_winner],
        "default": [each.rule for each in requirements if not each.met_by_default],
    }
    if not (missed := unmet[side]):
        return Choice(side, ground, side, test)
    other: Side = "default" if side == "winner" else "winner"
    if is_wrong(trials[other]):
        return Choice("none", ground, side, test, missed)
    if default is None or unmet[other]:
        return Choice("none", "neither meets", missed=[each.rule for each in requirements])
    return Choice(other, ground, side, test, missed)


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


def _by_test(test: Evidence, criteria: Criteria) -> tuple[Side, Ground]:
    result = test.comparison
    if result.verdict == "better":
        return "winner", "better"
    if result.verdict == "worse":
        return "default", "worse"
    if (disasters := result.disasters) and disasters.outweigh:
        return "default" if disasters.side == "tuned" else "winner", "disasters"
    lead = _lead(result, criteria.cost_sign)
    if not lead and (tie := criteria.tie_break):
        lead = _gain(test, tie.name, tie.sign)
    if not lead:
        return "default", "level"
    return "winner" if lead > 0 else "default", "ahead"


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
