"""PCS files, in the old dialect and in the new one that has type words."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress

from tuner.errors import InputError, quoted, unknown
from tuner.formats.foreign import Formula, SpaceFile, among, clauses, compared, joined
from tuner.space import (
    FUNCTIONS,
    Categorical,
    Integer,
    Ordinal,
    Parameter,
    Real,
    Space,
    Value,
    as_number,
    grammar,
    is_number,
)

SIGN = re.compile(r"[^\s{\[]++\s*+\w*+\s*+[{\[]")

_NAME = r"[^\s,|(){}\[\]]++"
_HEADING = re.compile(r"[A-Za-z ]+:")
_CONDITION = re.compile(rf"({_NAME})\s*\|(.*)")
_DECLARATION = re.compile(
    rf"(?P<name>{_NAME})\s*+(?P<kind>\w*+)\s*+"
    r"(?:\{(?P<values>[^{}]*)\}|\[(?P<range>[^\[\]]*)\])\s*+"
    r"(?:\[(?P<default>[^\[\]]*)\])?\s*+(?P<flags>.*)"
)
_FLAGS = {
    "": ("", "i", "l", "il", "li", "log"),
    "real": ("", "log"),
    "integer": ("", "log"),
}

_SPELLINGS = {"&": "&&", "|": "||", "**": "^", "%%": "%"}

Parameters = Mapping[str, Parameter]

_TEST = re.compile(r"([^\s=!<>]++)(?:\s*+(==|!=|<|>)\s*+([^\s=]\S*)|\s+in\s*\{([^{}]*)\})")
_PAIR = re.compile(r"([^\s=!<>]++)\s*+=\s*+([^\s=]\S*)")
_EQUALITY = re.compile(r"([^\s=!<>()]++)\s*+==\s*+([^\s=()|*/^%]+)")
_OPERAND = re.compile(r"[^\s()<>=!&|,*/^%]+")
_TERM = re.compile(r"[0-9.]+[eE][+-]?[0-9]+|[^+-]+")


def read_pcs(file: SpaceFile) -> Space:
    conditions, forbidden = [], []
    for number, line in clauses(re.sub("[\"']", "", file.text), file.path):
        if line.startswith("{"):
            forbidden.append((number, line))
        elif match := _CONDITION.fullmatch(line):
            conditions.append((number, match[1], match[2]))
        elif not _HEADING.fullmatch(line):
            with file.at(number):
                file.declare(_parameter(line))
    for number, child, condition in conditions:
        with file.at(number):
            file.require(find(child, file.parameters), _read_condition(condition, file.parameters))
    for number, line in forbidden:
        with file.at(number):
            file.forbid(_read_forbidden(line, file.parameters))
    return file.space()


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
        return choice(name, _values_in(match["values"]), default=default, switch=switch)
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


def find(name: str, parameters: Parameters) -> Parameter:
    if name not in parameters:
        raise InputError(unknown("parameter", name, parameters))
    return parameters[name]


def _values_in(listed: str) -> list[str]:
    values = [value.strip() for value in listed.split(",")]
    if "" in values:
        raise InputError(f"a value is missing in {quoted(f'{{{listed}}}')}. Add it")
    return values


def _read_condition(text: str, parameters: Parameters) -> Formula:
    """What follows ``child |``."""
    options = (
        joined("and", [_test(test.strip(), parameters) for test in option.split("&&")])
        for option in text.split("||")
    )
    # "and" binds more tightly, so the options need no parentheses.
    return joined("or", [Formula(option.text) for option in options])


def _read_forbidden(line: str, parameters: Parameters) -> str:
    """``{a=1, b=x}``, which forbids those values together, or ``{ a formula }``."""
    if not line.endswith("}"):
        raise InputError(f"the forbidden clause {quoted(line)} must end in }}")
    body = line[1:-1].strip()
    pairs = [_PAIR.fullmatch(part.strip()) for part in body.split(",")]
    if not all(pairs):
        if not re.search("[<>]|[=!]=", body):
            raise InputError(f"cannot read {quoted(line)}. Write {{a=1, b=x}} or {{ a > b }}")
        body = re.sub(r"[&|*%]+", lambda match: _SPELLINGS.get(match[0], match[0]), body)
        pairs = [_EQUALITY.fullmatch(part.strip()) for part in body.split("&&")]
        # A formula that only lists values is the same rule as their tuple, so gets the same text.
        with suppress(InputError):
            if all(pairs):
                return _together([(pair[1], pair[2]) for pair in pairs if pair], parameters)
        return _OPERAND.sub(lambda match: _operand(match[0], parameters), body)
    return _together([(pair[1], pair[2]) for pair in pairs if pair], parameters)


def _together(pairs: list[tuple[str, str]], parameters: Parameters) -> str:
    tests: dict[str, Formula] = {}
    for name, value in pairs:
        if name in tests:
            raise InputError(
                f"the clause names {quoted(name)} twice, so it never holds: its commas mean "
                '"and". Write one clause for each value'
            )
        parameter = find(name, parameters)
        tests[name] = compared(parameter, "==", _value(parameter, value))
    return joined("and", [*tests.values()]).text


def _test(text: str, parameters: Parameters) -> Formula:
    if not (match := _TEST.fullmatch(text)):
        raise InputError(
            f"cannot read the condition {quoted(text)}. Write parent in {{a, b}}, or compare with "
            "==, !=, < or >. Join tests with && and ||, without parentheses"
        )
    name, symbol, value, listed = match.groups()
    parent = find(name, parameters)
    if symbol is None:
        return among(parent, [_value(parent, each) for each in _values_in(listed)])
    return compared(parent, symbol, _value(parent, value, threshold=symbol in "<>"))


def _value(parameter: Parameter, text: str, *, threshold: bool = False) -> Value:
    """A value in its parameter's own type. A number's threshold may lie outside its range."""
    number = as_number(text)
    if not isinstance(parameter, Categorical):
        return number if threshold and is_number(number) else parameter.parse(text)
    if text not in parameter.values:
        same = (v for v in parameter.values if number is not None and as_number(v) == number)
        text = str(next(same, None) or parameter.parse(text))
    return text


def _operand(word: str, parameters: Parameters, *, whole: bool = True) -> str:
    """Names and values may hold + and -, so these are operators only in an unknown word."""
    if word in parameters:
        return grammar.written_name(word)
    if word in FUNCTIONS or word in ("+", "-") or is_number(as_number(word)):
        return word
    if any(isinstance(p, Categorical) and word in p.values for p in parameters.values()):
        return f'"{word}"'
    if not whole:
        raise InputError(unknown("parameter or value", word, parameters))
    return _TERM.sub(lambda match: _operand(match[0], parameters, whole=False), word)
