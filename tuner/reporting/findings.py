"""A study's front, rule, requirements and convergence in words."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tuner.analysis import Convergence, FrontPoint, RequirementResult, RuleSummary, TrialSummary
from tuner.criteria import Means
from tuner.reporting import verdicts
from tuner.reporting.wording import counted, number, value_text
from tuner.rules import Rule
from tuner.space import Value
from tuner.store import TrialRow

_MOST_COLUMNS = 6
# Below this share of the default's effort, the gain reads better as a factor.
_MUCH_SOONER = 0.9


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


def shown_params(trial: TrialRow | TrialSummary) -> dict[str, Value]:
    """For a table of values. A parameter that a rule changes has all its values, as text."""
    if not trial.rule:
        return trial.params
    rule = Rule.from_data(trial.rule)
    return trial.params | {name: rule.in_brief(name) for name in rule.changed(trial.params)}


def no_rule(per: str) -> str:
    return f"No parameter was seen to gain by following the {per}, so one configuration serves all."


def rule_heading(rule: RuleSummary) -> str:
    if rule.recommended:
        return f"The winner is a rule, and the means above are its own. Its values by {rule.per}:"
    return f"The best rule changes the tuned values by {rule.per}:"


def rule_lines(rule: RuleSummary) -> Iterator[str]:
    """How it tested, and what follows from that."""
    if result := rule.against_single:
        yield verdicts.headline(result, "", "the rule", "the single winner") + "."
        if result.means:
            yield f"Its mean cost is {' against '.join(map(number, result.means))}."
        yield from verdicts.grounds(result, "rule", "single winner")
    if not rule.recommended:
        yield (
            "The rule tested no better, so the single winner is kept. "
            f"The rule is trial {rule.trial}."
        )


def convergence_line(found: Convergence) -> str:
    runs = counted(found.runs, "training run" if found.on == "train" else "test run")
    reach = f"The winner reaches the default's final cost in {found.reached:,} of {runs}"
    if (share := found.effort_share) is None:
        return f"{reach}."
    if 0 < share < _MUCH_SOONER:
        return f"{reach}. At the median, it gets there {1 / share:,.1f} times as soon."
    return f"{reach}. At the median, it needs {share:.0%} of the default's effort for that."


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


def requirement_lines(results: Iterable[RequirementResult]) -> Iterator[str]:
    for result in (result for result in results if result.met_by_winner):
        where = "the test" if result.test else counted(result.runs, "training run")
        default = " The default does not." * (result.met_by_default is False)
        means = _listed(result.test or result.train)
        yield f"The winner meets {result.rule}, with {means} in {where}.{default}"


def _listed(means: Means) -> str:
    return ", ".join(f"a mean {name} of {number(mean)}" for name, mean in means.items())
