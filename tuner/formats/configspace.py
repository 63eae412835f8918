"""ConfigSpace's JSON and YAML, in the form of its releases 0.4 to 0.7 and in that of 1.x.

A hyperparameter without a default gets the one that ConfigSpace would give it.
"""

from __future__ import annotations

import math
import operator
import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from tuner.errors import InputError, located, quoted, unknown
from tuner.formats.documents import Document, has_document_extension, read_document
from tuner.formats.foreign import NEVER, Formula, SpaceFile, among, compared, joined
from tuner.space import (
    ORDERINGS,
    Categorical,
    Integer,
    Numeric,
    Ordinal,
    Parameter,
    Real,
    Space,
    Value,
    as_number,
    format_value,
    grammar,
    is_number,
)

_SIGN = re.compile(r'^hyperparameters:|"hyperparameters"\s*+:\s*+\[', re.MULTILINE)
_OWN_KEYS = {"hyperparameters", "forbiddens", "format_version", "json_format_version"}
_KEYS = (
    *("name", "hyperparameters", "conditions", "forbiddens", "meta"),
    *("python_module_version", "format_version", "json_format_version"),
)
_MOST_NAMED = 8

_COMMON = ("type", "name", "meta", "default", "default_value")
_RANGE = ("lower", "upper", "log", "q")
_SHAPES = {"uniform": (), "normal": ("mu", "sigma"), "beta": ("alpha", "beta")}
_OPTIONS = {
    **{f"{s}_{kind}": (*_RANGE, *own) for s, own in _SHAPES.items() for kind in ("float", "int")},
    "categorical": ("choices", "weights", "probabilities"),
    "ordinal": ("sequence",),
    "constant": ("value",),
    "unparametrized": ("value",),
}
_DEFAULT_PLACES = 13  # to which ConfigSpace rounds

_JOINTS = ("AND", "OR")
_SYMBOLS = {"LT": "<", "LE": "<=", "GT": ">", "GE": ">="}
_CONDITIONS = {"EQ": "==", "NEQ": "!=", "LT": "<", "GT": ">", "IN": "in"}
_CLAUSES = {"EQUALS": "==", "IN": "in"} | {f"CLAUSE_{k}": v for k, v in _SYMBOLS.items()}
_RELATIONS = {"RELATION_EQ": "=="} | {f"RELATION_{k}": v for k, v in _SYMBOLS.items()}
_OLD_RELATIONS = {"LESS": "<", "EQUALS": "==", "GREATER": ">", "LT": "<", "EQ": "==", "GT": ">"}

Entry = Mapping[str, Any]


def is_configspace(file: SpaceFile) -> bool:
    if has_document_extension(file.path) or _SIGN.search(file.text):
        return has_configspace_keys(read_document(file.path, from_pyyaml=True))
    return False


def has_configspace_keys(document: Document) -> bool:
    return bool(_OWN_KEYS & document.data.keys())


def read_configspace(file: SpaceFile) -> Space:
    document = read_document(file.path, from_pyyaml=True)
    for key in document.data:
        if key not in _KEYS:
            problem = unknown("key of a ConfigSpace file:", key, _KEYS)
            raise InputError(problem, path=file.path, line=document.line_of((key,)))
    with_priors = []
    for line, entry in _section(document, "hyperparameters"):
        with file.at(line):
            file.declare(_read_hyperparameter(entry, file))
            with_priors += [entry["name"]] * _has_prior(entry)
    if not file.parameters:
        raise InputError("the file lists no hyperparameters. Add some", path=file.path)
    conditions = []
    for line, entry in _section(document, "conditions"):
        with file.at(line):
            conditions.append((line, entry, _parameter_named(entry, "child", file.parameters)))
    # Since 1.0, NEQ holds of an inactive parent. That release also renamed this key.
    children = {child.name for *_, child in conditions}
    rules = _Rules(file.parameters, () if "json_format_version" in document.data else children)
    for line, entry, child in conditions:
        with file.at(line):
            file.require(child, rules.condition(entry, child.name))
    for line, entry in _section(document, "forbiddens"):
        with file.at(line):
            file.forbid(rules.forbidden(entry).text)
    space = file.space()
    if with_priors:
        names = ", ".join(map(quoted, with_priors[:_MOST_NAMED]))
        names += f" and {more} more" if (more := len(with_priors[_MOST_NAMED:])) else ""
        warnings.warn(
            f"{file.path}: the weights and the normal or beta distributions of {names} are not "
            "honoured. All their values are searched alike",
            stacklevel=2,
        )
    return space


def _section(document: Document, key: str) -> list[tuple[int | None, Entry]]:
    if document.data.get(key) in (None, []):
        return []
    with located(document.path, document.line_of((key,))):
        listed = _entries(document.data, key)
    return [(document.line_of_item((key,), n), entry) for n, entry in enumerate(listed)]


def _read_hyperparameter(entry: Entry, file: SpaceFile) -> Parameter:
    name = _required(entry, "name")
    try:
        return _parameter(name, entry, file)
    except InputError as error:
        if error.key:  # the parameter's own check, which names it
            raise
        raise InputError(f"parameter {quoted(name)}: {error.problem}") from None


def _has_prior(entry: Entry) -> bool:
    """Whether ConfigSpace would draw some of its values more often than others."""
    return entry["type"].startswith(("normal", "beta")) or len(set(_weights(entry))) > 1


def _parameter(name: str, entry: Entry, file: SpaceFile) -> Parameter:
    kind = _one_of(entry, "type", _OPTIONS, "type")
    for key in entry:
        if key not in (allowed := (*_OPTIONS[kind], *_COMMON)):
            raise InputError(unknown(f"key of a {kind}:", key, allowed))
    if "value" in _OPTIONS[kind]:
        return Categorical(name, [_required(entry, "value")], default=entry["value"])
    default = entry.get("default_value", entry.get("default"))
    if kind not in ("categorical", "ordinal"):
        return _numeric(name, entry, default, file)
    values = _listed(entry, _OPTIONS[kind][0])
    weights = _weights(entry)
    if default is None and not (None in values and entry.keys() & {"default", "default_value"}):
        default = values[weights.index(max(weights)) if weights else 0]
    return (Ordinal if kind == "ordinal" else Categorical)(name, values, default=default)


def _weights(entry: Entry) -> list[float]:
    weights = entry.get("weights") or entry.get("probabilities") or []
    if weights and not (
        isinstance(weights, list)
        and len(weights) == len(entry["choices"])
        and all(map(is_number, weights))
    ):
        raise InputError(f"its weights must be a number for each choice, not {quoted(weights)}")
    return weights


def _numeric(name: str, entry: Entry, default: object, file: SpaceFile) -> Numeric:
    if entry.get("lower") is None or entry.get("upper") is None:
        raise InputError(f"this {entry['type']} is unbounded. Give it a lower and an upper")
    low, high = _number(entry, "lower"), _number(entry, "upper")
    kind = Integer if entry["type"].endswith("_int") else Real
    parameter = kind(name, low, high, log=entry.get("log") or False)
    usual = _usual_default(parameter, entry) if default is None else default
    value = float(parameter.parse(usual))
    if entry.get("q") is not None:
        parameter = replace(parameter, step=_number(entry, "q"))
        wanted, value = value, parameter.scale(low, high).nearest(value)
        if default is not None and not math.isclose(wanted, value):
            file.warn(
                f"the default of {quoted(name)}, {format_value(wanted)}, is not on the grid of "
                f"its q. It is taken as {format_value(value)}"
            )
    return replace(parameter, default=value)


def _usual_default(parameter: Numeric, entry: Entry) -> float:
    """The middle of the range on its own scale, or the distribution's mode."""
    low, high, share = float(parameter.low), float(parameter.high), 0.5
    if entry["type"].startswith("beta"):
        alpha, beta = _number(entry, "alpha"), _number(entry, "beta")
        if min(alpha, beta) >= 1 and alpha + beta > 2:
            share = (alpha - 1) / (alpha + beta - 2)
    value = low ** (1 - share) * high**share if parameter.log else low + share * (high - low)
    if entry["type"].startswith("normal"):
        value = _number(entry, "mu")
    value = round(value, 0 if isinstance(parameter, Integer) else _DEFAULT_PLACES)
    return min(high, max(low, value))


def _number(entry: Entry, key: str) -> float:
    if (number := _number_in(_required(entry, key))) is None:
        raise InputError(f"{key} must be a number, not {quoted(entry[key])}")
    return number


class _Rules:
    """`unequal_if_inactive` names the parents of which ``NEQ`` holds while they are inactive."""

    def __init__(
        self, parameters: Mapping[str, Parameter], unequal_if_inactive: Collection[str]
    ) -> None:
        self._parameters, self._unequal_if_inactive = parameters, unequal_if_inactive

    def condition(self, entry: Entry, child: str) -> Formula:
        kind = _one_of(entry, "type", (*_CONDITIONS, *_JOINTS), "type of condition")
        if (other := entry.get("child", child)) != child:
            problem = f"the condition of {quoted(child)} contains one for {quoted(other)}"
            raise InputError(f"{problem}. Give each parameter a condition of its own")
        if kind in _JOINTS:
            parts = [self.condition(part, child) for part in _entries(entry, "conditions")]
            return joined(kind.lower(), parts)
        parent = _parameter_named(entry, "parent", self._parameters)
        if kind == "NEQ" and parent.name in self._unequal_if_inactive:
            return _among(parent, [_required(entry, "value")], "not in")
        return _test(parent, _CONDITIONS[kind], entry)

    def forbidden(self, entry: Entry) -> Formula:
        kinds = (*_CLAUSES, *_JOINTS, *_RELATIONS, "RELATION")
        kind = _one_of(entry, "type", kinds, "type of forbidden clause")
        if kind in _JOINTS:
            return joined(kind.lower(), [*map(self.forbidden, _entries(entry, "clauses"))])
        if kind in _CLAUSES:
            return _test(_parameter_named(entry, "name", self._parameters), _CLAUSES[kind], entry)
        left, right = (
            _parameter_named(entry, side, self._parameters) for side in ("left", "right")
        )
        if kind in _RELATIONS:
            return _relation(left, _RELATIONS[kind], right)
        relation = _one_of(entry, "lambda", _OLD_RELATIONS, "relation")
        return _relation(left, _OLD_RELATIONS[relation], right)


def _test(parameter: Parameter, symbol: str, entry: Entry) -> Formula:
    if symbol == "in":
        return _among(parameter, _listed(entry, "values"))
    value = _required(entry, "value")
    levels = parameter.values if isinstance(parameter, Ordinal) else ()
    if symbol in ORDERINGS and not all(isinstance(v, str) or is_number(v) for v in levels):
        # Our expressions give None and truth values no place in an order.
        place = levels.index(parameter.parse(value))
        return _among(parameter, [v for n, v in enumerate(levels) if ORDERINGS[symbol](n, place)])
    return compared(parameter, symbol, _value(parameter, value))


def _among(parameter: Parameter, values: Sequence[object], symbol: str = "in") -> Formula:
    return among(parameter, (_value(parameter, each) for each in values), symbol)


def _relation(left: Parameter, symbol: str, right: Parameter) -> Formula:
    """ConfigSpace compares the two values as Python does, even those of ordinals."""
    if _is_numeric(left) and _is_numeric(right):
        return Formula(f"{_as_number(left)} {symbol} {_as_number(right)}")
    problem = InputError(
        f"the values of {quoted(left.name)} and {quoted(right.name)} cannot be compared with "
        f"{symbol}. List the forbidden pairs instead"
    )
    if not (isinstance(left, Categorical) and isinstance(right, Categorical)):
        raise problem
    holds: Any = ORDERINGS.get(symbol, operator.eq)
    try:
        partners = {a: [b for b in right.values if holds(a, b)] for a in left.values}
    except TypeError:
        raise problem from None
    pairs = [joined("and", [_among(left, [a]), _among(right, b)]) for a, b in partners.items() if b]
    return joined("or", pairs or [NEVER])


def _is_numeric(parameter: Parameter) -> bool:
    return not isinstance(parameter, Categorical) or all(map(is_number, parameter.values))


def _as_number(parameter: Parameter) -> str:
    name = grammar.written_name(parameter.name)
    return f"as.numeric({name})" if isinstance(parameter, Ordinal) else name


def _value(parameter: Parameter, given: object) -> Value:
    if isinstance(parameter, Categorical):
        return parameter.parse(given)
    if (number := _number_in(given)) is None:
        raise InputError(
            f"{quoted(parameter.name)} is a number, but is compared with {quoted(given)}"
        )
    return number


def _required(entry: Entry, key: str) -> Any:
    if key not in entry:
        raise InputError(f"{quoted(dict(entry))} has no {key!r}. Add it")
    return entry[key]


def _listed(entry: Entry, key: str) -> list[Any]:
    values = _required(entry, key)
    if not (isinstance(values, list) and values):
        raise InputError(f"{key} must be a list that is not empty, not {quoted(values)}")
    return values


def _number_in(value: object) -> float | None:
    """Text counts, since ``1e-5`` is text in ConfigSpace's YAML."""
    number = as_number(value) if isinstance(value, str) else value
    return number if is_number(number) else None


def _entries(entry: Entry, key: str) -> list[Entry]:
    for item in (items := _listed(entry, key)):
        if not isinstance(item, dict):
            raise InputError(f"each item of {key} must be a table with a type, not {quoted(item)}")
    return items


def _one_of(entry: Entry, key: str, known: Collection[str], what: str) -> str:
    value = _required(entry, key)
    if not (isinstance(value, str) and value in known):
        raise InputError(unknown(what, value, known))
    return value


def _parameter_named(entry: Entry, key: str, parameters: Mapping[str, Parameter]) -> Parameter:
    return parameters[_one_of(entry, key, parameters, "parameter")]
