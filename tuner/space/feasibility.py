"""Refusing a space that no method can search, with a form of it that they can."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from tuner.errors import InputError, quoted
from tuner.space import grammar
from tuner.space.expression import Expression
from tuner.space.operations import calculate
from tuner.space.parameters import Numeric, Real
from tuner.space.space import Space
from tuner.space.values import format_value, toml_entry

if TYPE_CHECKING:
    from tuner.space.sampling import Region

# Below this share, a region in which parameters cannot change one at a time is refused.
_LEAST_SHARE = 0.0005
_SMALL_SHARE = 0.01
_TRIAL_DRAWS = 50
_PROBED_POINTS, _PROBES_A_SIDE, _LEAST_PROBE = 10, 5, 1e-3
_ADVICE = (
    "Bounds can state a constraint without forbidding anything: "
    'low = "a" keeps a parameter at or above a, and low = "1 - a", high = "1 - a" computes it'
)


def check_searchable(space: Space, *, thorough: bool = False) -> None:
    """Raise `InputError` if a choice is misspelt or next to nothing is allowed. Warn if little is.

    A check that is `thorough` also warns of spaces that are searched well enough.
    """
    for key, expression in space.expressions.items():
        for problem in expression.impossible_values(only_misspelt=True):
            raise InputError(problem, key=key)
    warn_below = _SMALL_SHARE if thorough else _LEAST_SHARE
    scarce = [region for region in space.regions if region.share < warn_below]
    for region in space.regions:
        if not region.points or (region.share < _LEAST_SHARE and _is_an_equation(region)):
            raise _refusal(space, region)
    for region in scarce:
        share = f"about {100 * region.share:.1g}%" if region.share else "almost none"
        warnings.warn(
            f"{share} of the combinations of {_listed(region)} are allowed, so the search among "
            f"them will be largely random. {_ADVICE}",
            stacklevel=2,
        )
    for rule in space.rules:
        if _asks_reals_to_be_equal(rule, space) and not scarce:
            warnings.warn(
                f"real values almost never meet the equation in {quoted(rule.text)}, so the "
                f"configurations that need it will hardly be tried. {_ADVICE}",
                stacklevel=2,
            )


def _is_an_equation(region: Region[Space]) -> bool:
    ordered = (index for index in region.space.free if index not in region.space.choices)
    pinned = [region.space.parameters[index] for index in ordered if _is_pinned(region, index)]
    return len(pinned) > 1 or any(isinstance(p, Real) and p.step is None for p in pinned)


def _is_pinned(region: Region[Space], index: int) -> bool:
    """Whether no change of a parameter is allowed unless another changes too."""
    import numpy as np

    space, name = region.space, region.space.parameters[index].name
    changes = []
    for point in region.points[:: max(1, len(region.points) // _PROBED_POINTS)]:
        if (before := space.decode(point)) and name in before:
            least = max(_LEAST_PROBE, space.resolution(index, point[index]))
            steps = np.geomspace(least, 1, _PROBES_A_SIDE)
            for step in (*steps, *-steps):
                after = space.decode(point + step * (np.arange(len(point)) == index))
                changes.append(after is not None and after.get(name) != before[name])
    return bool(changes) and not any(changes)


def _asks_reals_to_be_equal(rule: Expression, space: Space) -> bool:
    reals = {n for n in rule.names if isinstance(p := space.by_name[n], Real) and p.step is None}
    return any(
        node.children[1] == "!=" and len(reals & grammar.names_in(node)) > 1
        for node in rule.tree.find_data("compare")
    )


def _listed(region: Region[Space]) -> str:
    names = list(region.space.by_name)
    return ", ".join(names[:8]) + ", ..." * (len(names) > 8)


def _refusal(space: Space, region: Region[Space]) -> InputError:
    problem = f"almost every combination of {_listed(region)} is forbidden"
    if not region.points:
        problem = f"no allowed combination of {_listed(region)} was found"
    for rule in region.space.rules:
        if form := _form_of_a_sum(space, rule):
            parameters, dropped = form
            lines = "".join(f"\n  {_line(parameter)}" for parameter in parameters)
            return InputError(
                f"{problem}, so no method can search them. Remove "
                f"{' and '.join(map(quoted, dropped))} from forbidden, and let the bounds keep "
                f"the sum:{lines}",
                key=("forbidden", str(space.forbidden.index(rule.text))),
            )
    if not region.space.forbidden:
        return InputError(f"{problem}: a low bound lies above its high one", key=("parameters",))
    return InputError(
        f"{problem}, so no method can search them. Loosen the forbidden combinations. {_ADVICE}",
        key=("forbidden", str(space.forbidden.index(region.space.forbidden[0]))),
    )


def _form_of_a_sum(space: Space, rule: Expression) -> tuple[list[Numeric], list[str]] | None:
    """If the rule fixes a sum: parameters that keep it, and the rules that they make needless.

    Each number in the rule is tried as the sum, and a form is offered only if its draws obey them.
    """
    import numpy as np

    terms = [p for p in space.parameters if isinstance(p, Numeric) and p.name in rule.names]
    if len(terms) < max(2, len(rule.names)) or any(term.dependent for term in terms):
        return None
    same = [other for other in space.rules if other.names == rule.names]
    numbers = rule.tree.find_data("number")
    for total in dict.fromkeys(float(str(n.children[0]).removesuffix("L")) for n in numbers):
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            form = _with_sum(terms, total)
            trial = Space(({**space.by_name} | {p.name: p for p in form}).values())
            rng = np.random.default_rng(0)
            draws = [trial.decode(rng.random(len(trial))) for _ in range(_TRIAL_DRAWS)]
            kept = [r.text for r in same if all(draw and not r.holds(draw) for draw in draws)]
            if rule.text in kept:
                return form, kept
    return None


def _with_sum(terms: Sequence[Numeric], total: float) -> list[Numeric]:
    """Each term is bounded by what the earlier ones leave, and the last takes the rest."""
    lows, highs = ([float(getattr(term, end)) for term in terms] for end in ("low", "high"))

    def left(place: int, later: Sequence[float]) -> str:
        rest = format_value(calculate(float, [total - sum(later)]) or 0)
        return " - ".join([rest, *(grammar.written_name(term.name) for term in terms[:place])])

    form = []
    for place, term in enumerate(terms[:-1]):
        low: float | str = term.low
        high: float | str = term.high
        if total - sum(lows[:place]) - sum(highs[place + 1 :]) > lows[place]:
            bound = left(place, highs[place + 1 :])
            low = f"max({format_value(low)}, {bound})" if place else float(bound)
        if place or total - sum(lows[1:]) < highs[0]:
            bound = left(place, lows[place + 1 :])
            reaches_high = total - sum(lows) + lows[place] > highs[place]
            high = f"min({format_value(high)}, {bound})" if reaches_high else bound
            high = high if place else float(bound)
        form.append(replace(term, low=low, high=high, log=term.log and not place))
    # Rounding keeps the last a short decimal.
    rest = f"round({left(len(terms) - 1, [])}, 10)"
    return [*form, replace(terms[-1], low=rest, high=rest, log=False, step=None, default=None)]


def _line(parameter: Numeric) -> str:
    options = ("low", "high", "log", "step", "default", "when", "switch")
    values = {option: getattr(parameter, option) for option in options}
    given = {option: v for option, v in values.items() if v is not None and v is not False}
    return toml_entry(parameter.name, {"type": parameter.kind} | given)
