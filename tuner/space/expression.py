"""An expression over parameters, turned from its syntax tree into closures. Never run as code."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from typing import Any

from tuner.errors import InputError, quoted, unknown
from tuner.space import grammar, operations
from tuner.space.configuration import Value, format_value
from tuner.space.operations import Operand, as_number, calculate, combine, compare, equal, truth
from tuner.space.parameters import Categorical, Ordinal, Parameter

Values = Mapping[str, Value]
_Term = Callable[[Values], Operand]
_Node = Any  # a lark.Tree; lark is imported only when there is something to parse

_TRUTHS = {
    spell(word): word == "true"
    for word in ("true", "false")
    for spell in (str.lower, str.upper, str.title)
}


class Expression:
    """A condition, forbidden combination or bound.

    Attributes:
        names: The parameters that it reads.
        comparisons: Each (parameter, operator, constant) in it, for readers that check them.
    """

    def __init__(self, text: str, parameters: Mapping[str, Parameter]) -> None:
        self.text = text
        self.names: set[str] = set()
        self.comparisons: list[tuple[Parameter, str, Value]] = []
        self._parameters = parameters
        self.evaluate = self._term(grammar.parse(text))

    def holds(self, values: Values) -> bool:
        """Whether it is true. What rests on an inactive parameter is unknown, so not true."""
        return truth(self.evaluate(values)) is True

    def impossible_values(self) -> list[str]:
        """A message for each comparison of a choice with a value that it never takes."""
        return [
            f"in {quoted(self.text)}, {parameter.name} is compared with an "
            + unknown("value", constant, map(format_value, parameter.values))
            for parameter, symbol, constant in self.comparisons
            if isinstance(parameter, Categorical)
            and symbol not in operations.ORDERINGS
            and constant not in parameter.values  # the usual case, and far quicker to find
            and not any(equal(value, constant) for value in parameter.values)
        ]

    def _term(self, node: _Node) -> _Term:
        term: _Term = getattr(self, f"_{node.data}")(*node.children)
        return term

    def _error(self, problem: str) -> InputError:
        return InputError(f"in {quoted(self.text)}: {problem}")

    def _number(self, token: str) -> _Term:
        number = float(token.removesuffix("L"))
        return lambda _: number

    def _text(self, token: str) -> _Term:
        text = token[1:-1]
        return lambda _: text

    def _name(self, token: str) -> _Term:
        name = token.strip("`")
        if name in self._parameters:
            self.names.add(name)
            if self._parameters[name].takes_none:
                return lambda values: (
                    operations.NONE if values.get(name, "") is None else values.get(name)
                )
            return lambda values: values.get(name)
        if name == "None":
            return lambda _: operations.NONE
        if name in _TRUTHS:
            return lambda _: _TRUTHS[name]
        raise self._error(f"{unknown('parameter', name, self._parameters)} Text goes in quotes")

    def _either(self, *nodes: _Node) -> _Term:
        terms = [self._term(node) for node in nodes]
        return lambda values: combine(True, (term(values) for term in terms))

    def _both(self, *nodes: _Node) -> _Term:
        terms = [self._term(node) for node in nodes]
        return lambda values: combine(False, (term(values) for term in terms))

    def _negate(self, node: _Node) -> _Term:
        term = self._term(node)
        return lambda values: None if (verdict := truth(term(values))) is None else not verdict

    def _apply(self, function: Callable[..., float], *nodes: _Node) -> _Term:
        terms = [self._term(node) for node in nodes]
        return lambda values: calculate(function, (term(values) for term in terms))

    def _arithmetic(self, left: _Node, symbol: str, right: _Node) -> _Term:
        return self._apply(operations.OPERATORS[symbol], left, right)

    def _minus(self, _: str, node: _Node) -> _Term:
        return self._apply(operator.neg, node)

    def _plus(self, _: str, node: _Node) -> _Term:
        return self._apply(operator.pos, node)

    def _call(self, token: str, *nodes: _Node) -> _Term:
        name = str(token)
        if name == "is.na" and len(nodes) == 1:
            term = self._term(nodes[0])
            return lambda values: term(values) is None
        if name not in operations.FUNCTIONS:
            raise self._error(unknown("function", name, operations.FUNCTIONS))
        most = 1 if name in operations.UNARY_FUNCTIONS else 2 if name == "round" else len(nodes)
        if len(nodes) > most:
            raise self._error(f"{name}() has {len(nodes)} arguments, but takes {most} at most")
        return self._apply(operations.FUNCTIONS[name], *nodes)

    def _span(self, *_: _Node) -> _Term:
        raise self._error("a range such as 1:5 can only follow %in%")

    def _compare(self, left: _Node, token: str, right: _Node) -> _Term:
        symbol = str(token)
        self._note_comparison(left, symbol, right)
        self._note_comparison(right, symbol, left)
        ordinals = [p for node in (left, right) if isinstance(p := self._named(node), Ordinal)]
        if symbol in operations.ORDERINGS and ordinals:
            first, second = self._position(ordinals[0], left), self._position(ordinals[0], right)
        else:
            first, second = self._term(left), self._term(right)
        return lambda values: compare(symbol, first(values), second(values))

    def _position(self, ordinal: Ordinal, node: _Node) -> _Term:
        """Ordinals compare by position, except rising numbers, which compare with any number."""
        term = self._term(node)
        numbers = [n for value in ordinal.values if (n := as_number(value)) is not None]
        if len(numbers) == len(ordinal.values) and numbers == sorted(numbers):
            return term

        def position(values: Values) -> int | None:
            value = term(values)
            if value is None:
                return None
            return next((i for i, level in enumerate(ordinal.values) if equal(level, value)), None)

        if node.data in ("number", "text") and position({}) is None:
            levels = map(format_value, ordinal.values)
            raise self._error(unknown(f"value of {ordinal.name}", term({}), levels))
        return position

    def _member(self, left: _Node, listed: _Node) -> _Term:
        term = self._term(left)
        if listed.data == "listed":
            items = listed.children
        elif listed.data == "call" and listed.children[0] == "c":
            items = listed.children[1:]
        else:
            items = [listed]
        for item in items:
            self._note_comparison(left, "==", item)
        options = [self._term(item) for item in items if item.data != "span"]
        spans = [[*map(self._term, item.children)] for item in items if item.data == "span"]

        def member(values: Values) -> bool:
            value = term(values)
            return any(compare("==", value, option(values)) for option in options) or any(
                calculate(_in_span, (value, start(values), end(values))) for start, end in spans
            )

        return member

    def _non_member(self, left: _Node, listed: _Node) -> _Term:
        member = self._member(left, listed)
        return lambda values: not member(values)

    def _named(self, node: _Node) -> Parameter | None:
        return self._parameters.get(node.children[0].strip("`")) if node.data == "name" else None

    def _note_comparison(self, side: _Node, symbol: str, other: _Node) -> None:
        parameter = self._named(side)
        if parameter and other.data in ("number", "text"):
            constant = self._term(other)({})
            assert constant is not None
            self.comparisons.append((parameter, symbol, constant))


def _in_span(value: float, start: float, end: float) -> bool:
    return min(start, end) <= value <= max(start, end) and (value - start).is_integer()
