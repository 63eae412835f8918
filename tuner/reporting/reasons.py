"""What to use, with a sentence that says why."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from tuner.analysis import Answer, Choice, Ground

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
    if (choice := answer.choice()) is None:
        return None
    winner, default = answer.stored.winner, answer.stored.study.default_trial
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
