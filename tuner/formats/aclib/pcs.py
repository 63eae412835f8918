"""PCS files, in the old dialect and in the new one that has type words."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from tuner.errors import InputError, located, quoted
from tuner.formats.aclib.pcs_rules import NAME, find, read_condition, read_forbidden, values_in
from tuner.formats.formulas import joined
from tuner.formats.scenarios.lines import Place, Places, clauses
from tuner.space import Categorical, Integer, Ordinal, Parameter, Real, Space
from tuner.space.operations import as_number

_HEADING = re.compile(r"[A-Za-z ]+:")
_CONDITION = re.compile(rf"({NAME})\s*\|(.*)")
_DECLARATION = re.compile(
    rf"(?P<name>{NAME})\s*+(?P<kind>\w*+)\s*+"
    r"(?:\{(?P<values>[^{}]*)\}|\[(?P<range>[^\[\]]*)\])\s*+"
    r"(?:\[(?P<default>[^\[\]]*)\])?\s*+(?P<flags>.*)"
)
_FLAGS = {
    "": ("", "i", "l", "il", "li", "log"),
    "real": ("", "log"),
    "integer": ("", "log"),
}


def read_pcs(text: str, path: Path, places: Places) -> Space:
    declared: list[Parameter] = []
    conditions, forbidden = [], []
    for number, line in clauses(re.sub("[\"']", "", text), path):
        if line.startswith("{"):
            forbidden.append((number, line))
        elif match := _CONDITION.fullmatch(line):
            conditions.append((number, match[1], match[2]))
        elif not _HEADING.fullmatch(line):
            with located(path, number):
                declared.append(_parameter(line))
            places["parameters", declared[-1].name] = path, number
    by_name = {parameter.name: parameter for parameter in declared}
    when = defaultdict(list)
    for number, child, condition in conditions:
        with located(path, number):
            when[find(child, by_name).name].append(read_condition(condition, by_name))
        places["parameters", child, "when"] = path, number
    rules: list[tuple[Place, str]] = []
    for number, line in forbidden:
        with located(path, number):
            rules.append(((path, number), read_forbidden(line, by_name)))
    # Several lines for one parameter must all hold.
    parameters = (
        replace(p, when=joined("and", when[p.name]).text) if p.name in when else p for p in declared
    )
    return places.space(path, parameters, rules)


def _parameter(line: str) -> Parameter:
    if not (match := _DECLARATION.fullmatch(line)):
        raise InputError(
            f"cannot read {quoted(line)}. A line is a parameter, as in size [1, 9] [2]i or "
            "mode {a, b} [a], a condition, as in size | mode in {a}, or {a forbidden clause}"
        )
    name, kind, flags = match["name"], match["kind"], "".join(match["flags"].split())
    if not (default := (match["default"] or "").strip()):
        raise InputError(f"{quoted(name)} has no default. Add it in [brackets] after the domain")
    kinds = ("", "real", "integer") if match["values"] is None else ("", "categorical", "ordinal")
    if kind not in kinds:
        fitting = f"{kinds[1]}, {kinds[2]} or none"
        raise InputError(f"{quoted(name)} has the type {quoted(kind)}. Its domain takes {fitting}")
    switch = f"-{name} "
    if match["values"] is not None:
        if flags not in ("", "i"):
            raise InputError(f"{quoted(flags)} follows the default of {quoted(name)}. Remove it")
        choice = Ordinal if kind == "ordinal" else Categorical
        return choice(name, values_in(match["values"]), default=default, switch=switch)
    if flags not in _FLAGS[kind]:
        fitting = ", ".join(_FLAGS[kind][1:])
        raise InputError(f"{quoted(flags)} follows the default of {quoted(name)}. Use {fitting}")
    bounds = [as_number(bound) for bound in match["range"].split(",")]
    if len(bounds) != 2 or bounds[0] is None or bounds[1] is None:
        raise InputError(
            f"{quoted(name)} needs two numbers, as in [0.5, 10], not {quoted(match['range'])}"
        )
    numeric = Integer if kind == "integer" or "i" in flags else Real
    return numeric(name, bounds[0], bounds[1], log="l" in flags, default=default, switch=switch)
