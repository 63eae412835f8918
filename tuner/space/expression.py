"""An expression over parameters, turned from its syntax tree into closures. Never run as code."""

from __future__ import annotations

import math
import operator
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from difflib import SequenceMatcher
from typing import Any

from tuner.errors import InputError, quoted, unknown
from tuner.space import grammar, operations
from tuner.space.operations import Operand, as_number, calculate, combine, compare, equal, truth
from tuner.space.parameters import Categorical, Ordinal, Parameter
from tuner.space.values import Value, format_value

Values = Mapping[str, Value]
_Term = Callable[[Values], Operand]
_Node = Any  # a lark.Tree; lark is imported only when there is something to parse

_TRUTHS = {
    spell(word): word == "true"
    for word in ("true", "false")
    for spell in (str.lower, str.upper, str.title)
}
CONSTANTS: dict[str, Operand] = {**_TRUTHS, "None": operations.NONE, "NA": None, "Inf": math.inf}
_ALIASES = {"pmin": "min", "pmax": "max"}
_SHORTEST_SLIP, _SLIP_LIKENESS = 4, 0.75


class Expression:
    """A condition, forbidden combination or bound.

    Attributes:
        names: The parameters that it reads.
        comparisons: Each (parameter, operator, constant) in it, for readers that check them.
        divisors: The parameters that it divides by, or takes a logarithm of.
    """

    def __init__(self, text: str, parameters: Mapping[str, Parameter]) -> None:
        self.text = text
        self.names: set[str] = set()
        self.comparisons: list[tuple[Parameter, str, Value]] = []
        self.divisors: set[str] = set()
        self._parameters = parameters
        self._numbers_left = grammar.MAX_ELEMENTS
        self.tree = grammar.parse(text)
        self.evaluate = self._term(self.tree)

    def holds(self, values: Values) -> bool:
        """Whether it is true. What rests on an inactive parameter is unknown, so not true."""
        return truth(self.evaluate(values)) is True

    def impossible_values(self, *, only_misspelt: bool = False) -> list[str]:
        """A message for each comparison of a choice with a value that it never takes.

        That is harmless where the choices were narrowed, and a mistake where it is misspelt.
        """
        return [
            f"in {quoted(self.text)}, {parameter.name} is compared with an "
            + unknown("value", constant, map(format_value, parameter.values))
            for parameter, symbol, constant in self.comparisons
            if isinstance(parameter, Categorical)
            and (only_misspelt or len(parameter.values) > 1)  # one that is fixed has no others
            and symbol not in operations.ORDERINGS
            and constant not in parameter.values  # the usual case, and far quicker to find
            and not any(equal(value, constant) for value in parameter.values)
            and (not only_misspelt or any(_is_slip(constant, v) for v in parameter.values))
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
        if name in CONSTANTS:
            return lambda _: CONSTANTS[name]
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
        return lambda values: calculate(function, [term(values) for term in terms])

    def _arithmetic(self, left: _Node, symbol: str, right: _Node) -> _Term:
        if symbol in ("/", "%/%"):
            self._note_divisor(right)
        return self._apply(operations.OPERATORS[symbol], left, right)

    def _minus(self, _: str, node: _Node) -> _Term:
        return self._apply(operator.neg, node)

    def _plus(self, _: str, node: _Node) -> _Term:
        return self._apply(operator.pos, node)

    def _call(self, token: str, *nodes: _Node) -> _Term:
        name = _ALIASES.get(token, str(token))
        if name == "c" and len(nodes) == 1:
            return self._term(nodes[0])
        if name in ("c", *grammar.SEQUENCES):
            raise self._error(f"{name}() gives several values. Put it after %in%, or inside any()")
        if name == "grepl":
            return self._grepl(nodes)
        if name == "is.element":
            return self._member(*self._arguments(name, nodes, ("el", "set"), 2))
        if name in grammar.SUMMARIES:
            nodes = tuple(e for node in nodes for e in self._elements(node))
        if name in operations.VALUE_FUNCTIONS:
            count, function = operations.VALUE_FUNCTIONS[name]
            self._check_count(name, nodes, count or 1, count or len(nodes))
            terms = [self._term(node) for node in nodes]
            return lambda values: function(*(term(values) for term in terms))
        if name not in operations.FUNCTIONS:
            known = [*operations.FUNCTIONS, *operations.VALUE_FUNCTIONS, "grepl"]
            raise self._error(unknown("function", name, known))
        if second := {"round": "digits", "log": "base"}.get(name):
            nodes = tuple(filter(None, self._arguments(name, nodes, ("x", second), 1)))
        self._check_count(name, nodes, 1, 1 if name in operations.UNARY_FUNCTIONS else len(nodes))
        if name.startswith("log"):
            self._note_divisor(nodes[0])
        return self._apply(operations.FUNCTIONS[name], *nodes)

    def _check_count(self, name: str, nodes: Sequence[_Node], least: int, most: int) -> None:
        if not least <= len(nodes) <= most:
            takes = f"{least} at least" if len(nodes) < least else f"{most} at most"
            raise self._error(f"{name}() has {len(nodes)} arguments, but takes {takes}")

    def _arguments(
        self, function: str, nodes: Sequence[_Node], names: Sequence[str], needed: int
    ) -> list[_Node]:
        """One for each name, matched as in R: first by name, then in order. `None` if not given."""
        self._check_count(function, nodes, needed, len(names))
        named = dict(node.children for node in nodes if node.data == "keyword")
        for name in named.keys() - set(names):
            raise self._error(unknown(f"argument of {function}()", str(name), names))
        rest = (node for node in nodes if node.data != "keyword")
        matched = [named.get(name) or next(rest, None) for name in names]
        if None in matched[:needed]:
            raise self._error(f"{function}() needs its argument {names[matched.index(None)]}")
        return matched

    def _keyword(self, name: str, _: _Node) -> _Term:
        raise self._error(f"did not expect the argument {name} = .... Compare with ==")

    def _constant(self, node: _Node) -> Operand:
        if node is None:
            return None
        if grammar.names_in(node) & self._parameters.keys():
            raise self._error("patterns, and the arguments of seq(), must be constants")
        return self._term(node)({})

    def _grepl(self, nodes: Sequence[_Node]) -> _Term:
        names = ("pattern", "x", "ignore.case", "perl", "fixed")
        pattern, subject, ignore_case, _, fixed = self._arguments("grepl", nodes, names, 2)
        text, parameter = self._constant(pattern), self._named(subject)
        if not (isinstance(text, str) and isinstance(parameter, Categorical)):
            raise self._error('grepl() takes a pattern and a choice, as in grepl("^a", mode)')
        flags = [truth(self._constant(flag)) is True for flag in (ignore_case, fixed)]
        try:
            found = operations.matching(
                text, parameter.values, ignore_case=flags[0], fixed=flags[1]
            )
        except InputError as error:
            raise self._error(error.problem) from None
        self.names.add(parameter.name)
        return lambda values: values.get(parameter.name, ()) in found

    def _elements(self, node: _Node) -> list[_Node]:
        try:
            return grammar.elements(node, self._sequence)
        except grammar.LengthError as error:
            raise self._error(str(error)) from None

    def _sequence(self, node: _Node) -> list[float]:
        """The numbers of ``a:b``, ``seq_len(n)`` or ``seq(from, to, by)``."""
        ends: list[_Node] = [*node.children, None]
        if node.data == "call":
            name, *nodes = node.children
            ends = self._arguments(name, nodes, ("from", "to", "by"), 1)
        numbers = [as_number(self._constant(end)) for end in ends]
        if any(
            end is not None and number is None for end, number in zip(ends, numbers, strict=True)
        ):
            raise self._error("a sequence is made of numbers, as in seq(2, 10, by = 2)")
        sequence = grammar.sequence(numbers[0] or 0.0, numbers[1], numbers[2])
        self._numbers_left -= len(sequence)
        if self._numbers_left < 0:
            raise self._error(f"its sequences have over {grammar.MAX_ELEMENTS:,} numbers in all")
        return sequence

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
        items = [
            element
            for item in grammar.items(listed)
            for element in ([item] if item.data == "span" else self._elements(item))
        ]
        lists_na = any(item.children == ["NA"] and not self._named(item) for item in items)
        for item in items:
            self._note_comparison(left, "==", item)
        options = [self._term(item) for item in items if item.data != "span"]
        spans = [[*map(self._term, item.children)] for item in items if item.data == "span"]

        def member(values: Values) -> bool:
            if (value := term(values)) is None:
                return lists_na
            return any(compare("==", value, option(values)) for option in options) or any(
                calculate(_in_span, (value, start(values), end(values))) for start, end in spans
            )

        return member

    def _non_member(self, left: _Node, listed: _Node) -> _Term:
        member = self._member(left, listed)
        return lambda values: not member(values)

    def _named(self, node: _Node) -> Parameter | None:
        return self._parameters.get(node.children[0].strip("`")) if node.data == "name" else None

    def _note_divisor(self, node: _Node) -> None:
        if parameter := self._named(node):
            self.divisors.add(parameter.name)

    def _note_comparison(self, side: _Node, symbol: str, other: _Node) -> None:
        parameter = self._named(side)
        is_truth = other.data == "name" and other.children[0] in _TRUTHS and not self._named(other)
        if parameter and (is_truth or other.data in ("number", "text")):
            constant = self._term(other)({})
            assert constant is not None
            self.comparisons.append((parameter, symbol, constant))


def _in_span(value: float, start: float, end: float) -> bool:
    return min(start, end) <= value <= max(start, end) and (value - start).is_integer()


def _is_slip(written: Value, meant: Value) -> bool:
    """Whether two words differ in case, or by a letter that was added, lost or moved.

    Short words, digits and a replaced letter more often tell variants apart, as in ``as``, ``ras``.
    """
    if not (isinstance(written, str) and isinstance(meant, str)):
        return False
    short, long = sorted((written.casefold().strip(), meant.casefold()), key=len)
    extra = "".join((Counter(long) - Counter(short)).elements())
    return short == long or (
        len(short) >= _SHORTEST_SLIP
        and len(extra) == len(long) - len(short) <= 1
        and [*filter(str.isdigit, short)] == [*filter(str.isdigit, long)]
        and SequenceMatcher(None, short, long).ratio() >= _SLIP_LIKENESS
    )
