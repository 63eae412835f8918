"""ConfigSpace's conditions and forbidden clauses, turned into our expressions."""

from __future__ import annotations

import operator
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from tuner.errors import InputError, quoted
from tuner.formats.configspace.entries import (
    Entry,
    entries,
    listed,
    number_in,
    one_of,
    parameter_named,
    required,
)
from tuner.formats.formulas import NEVER, Formula, among, compared, joined, written_name
from tuner.space import Categorical, Ordinal, Parameter, Value
from tuner.space.operations import ORDERINGS
from tuner.space.parameters import is_number

_JOINTS = ("AND", "OR")
_SYMBOLS = {"LT": "<", "LE": "<=", "GT": ">", "GE": ">="}
_CONDITIONS = {"EQ": "==", "NEQ": "!=", "LT": "<", "GT": ">", "IN": "in"}
_CLAUSES = {"EQUALS": "==", "IN": "in"} | {f"CLAUSE_{k}": v for k, v in _SYMBOLS.items()}
_RELATIONS = {"RELATION_EQ": "=="} | {f"RELATION_{k}": v for k, v in _SYMBOLS.items()}
_OLD_RELATIONS = {"LESS": "<", "EQUALS": "==", "GREATER": ">", "LT": "<", "EQ": "==", "GT": ">"}


class Rules:
    """`unequal_if_inactive` names the parents of which ``NEQ`` holds while they are inactive."""

    def __init__(
        self, parameters: Mapping[str, Parameter], unequal_if_inactive: Collection[str]
    ) -> None:
        self._parameters, self._unequal_if_inactive = parameters, unequal_if_inactive

    def condition(self, entry: Entry, child: str) -> Formula:
        kind = one_of(entry, "type", (*_CONDITIONS, *_JOINTS), "type of condition")
        if (other := entry.get("child", child)) != child:
            raise InputError(
                f"a condition on {quoted(child)} holds one on {quoted(other)}. Part them"
            )
        if kind in _JOINTS:
            parts = [self.condition(part, child) for part in entries(entry, "conditions")]
            return joined(kind.lower(), parts)
        parent = parameter_named(entry, "parent", self._parameters)
        if kind == "NEQ" and parent.name in self._unequal_if_inactive:
            return _among(parent, [required(entry, "value")], "not in")
        return _test(parent, _CONDITIONS[kind], entry)

    def forbidden(self, entry: Entry) -> Formula:
        kinds = (*_CLAUSES, *_JOINTS, *_RELATIONS, "RELATION")
        kind = one_of(entry, "type", kinds, "type of forbidden clause")
        if kind in _JOINTS:
            return joined(kind.lower(), [*map(self.forbidden, entries(entry, "clauses"))])
        if kind in _CLAUSES:
            return _test(parameter_named(entry, "name", self._parameters), _CLAUSES[kind], entry)
        left, right = (parameter_named(entry, side, self._parameters) for side in ("left", "right"))
        if kind in _RELATIONS:
            return _relation(left, _RELATIONS[kind], right)
        relation = one_of(entry, "lambda", _OLD_RELATIONS, "relation")
        return _relation(left, _OLD_RELATIONS[relation], right)


def _test(parameter: Parameter, symbol: str, entry: Entry) -> Formula:
    if symbol == "in":
        return _among(parameter, listed(entry, "values"))
    value = required(entry, "value")
    if symbol in ORDERINGS and isinstance(parameter, Categorical):
        if not isinstance(parameter, Ordinal):
            raise InputError(f"{quoted(parameter.name)} has no order for {symbol}. Make it ordinal")
        if not all(isinstance(v, str) or is_number(v) for v in parameter.values):
            # Our expressions give None and truth values no place in an order.
            place, levels = parameter.values.index(parameter.parse(value)), parameter.values
            return _among(
                parameter, [v for n, v in enumerate(levels) if ORDERINGS[symbol](n, place)]
            )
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
    name = written_name(parameter.name)
    return f"as.numeric({name})" if isinstance(parameter, Ordinal) else name


def _value(parameter: Parameter, given: object) -> Value:
    if isinstance(parameter, Categorical):
        return parameter.parse(given)
    if (number := number_in(given)) is None:
        raise InputError(
            f"{quoted(parameter.name)} is a number, but is compared with {quoted(given)}"
        )
    return number
