"""The syntax of conditions, forbidden combinations and dependent bounds.

It takes Python's spelling (``a in [1, 2] and not b``) and R's (``a %in% c(1, 2) & !b``). R's
vectors, as in ``any(c(a, b) > 1)``, are written out as a tree for each element.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

from tuner.errors import InputError, quoted
from tuner.space.values import Value, format_value

if TYPE_CHECKING:
    from lark import Lark, Token, Tree

MAX_LENGTH = 20_000
MAX_DEPTH = 50

_RESERVED = ("and", "or", "not", "in")

_GRAMMAR = r"""
?start: either
?either: both (("or" | "||" | "|") both)*
?both: negation (("and" | "&&" | "&") negation)*
?negation: ("not" | "!") negation -> negate
    | comparison
?comparison: sum
    | sum COMPARE sum -> compare
    | sum "in" listed -> member
    | sum "not" "in" listed -> non_member
?sum: product
    | sum (PLUS | MINUS) product -> arithmetic
?product: special
    | product (TIMES | DIVIDE) special -> arithmetic
?special: span
    | special MODULO span -> arithmetic
    | special "%in%" span -> member
?span: signed
    | signed ":" signed
?signed: power
    | MINUS signed -> minus
    | PLUS signed -> plus
?power: atom
    | atom POWER signed -> arithmetic
?atom: NUMBER -> number
    | TEXT -> text
    | (NAME | QUOTED_NAME) -> name
    | NAME "(" _arguments? ")" -> call
    | "(" either ")"
listed: "[" _items "]" | "(" _items ")" | "{" _items "}"
_items: either ("," either)* ","?
_arguments: _argument ("," _argument)* ","?
_argument: either | keyword
keyword: NAME "=" either

COMPARE: "==" | "!=" | "<=" | ">=" | "<" | ">"
PLUS: "+"
MINUS: "-"
TIMES: "*"
DIVIDE: "/"
MODULO: "%%" | "%/%" | /%(?!in%)/
POWER: "^" | "**"
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?L?/
TEXT: /"[^"]*"|'[^']*'/
NAME: /([^\W\d]|\.(?![0-9]))[\w.]*/
QUOTED_NAME: /`[^`]+`/
%ignore /\s+/
"""
# In a script, such as an irace scenario, a backslash in text escapes the next character.
SCRIPT_TEXT = r""""(?:\\[\s\S]|[^"\\])*+"|'(?:\\[\s\S]|[^'\\])*+'"""
_SCRIPT_GRAMMAR = f"{_GRAMMAR}%override TEXT: /{SCRIPT_TEXT}/\n"

_Node = Any  # a lark.Tree

MAX_ELEMENTS = 1000
_MOST_NODES = 5000
SEQUENCES = ("seq", "seq.int", "seq_len")
# The functions that make one value of all their arguments' elements.
SUMMARIES = ("any", "all", "sum", "prod", "min", "max")
_OPERATORS = ("compare", "arithmetic", "negate", "minus", "plus", "both", "either", "member")


@cache
def _parser(in_script: bool) -> Lark:
    from lark import Lark

    grammar = _SCRIPT_GRAMMAR if in_script else _GRAMMAR
    return Lark(grammar, parser="lalr", lexer="basic", propagate_positions=in_script)


def parse(text: str, *, in_script: bool = False) -> Tree[Token]:
    """The syntax tree of an expression. Raises `InputError` if it has none.

    One that is `in_script` may be as long as its file, and its nodes know their places in `text`.
    """
    from lark import Tree, UnexpectedInput

    if len(text) > MAX_LENGTH and not in_script:
        raise InputError(f"an expression may have {MAX_LENGTH:,} characters, not {len(text):,}")
    try:
        tree = _parser(in_script).parse(text)
    except UnexpectedInput as error:
        at_end = getattr(getattr(error, "token", None), "type", None) == "$END"
        rest = "" if at_end else text[error.pos_in_stream or 0 :]
        fault = f"did not expect {quoted(rest)}" if rest else "it ends too early"
        fix = (
            "Compare with =="
            if rest.startswith(("=", "is "))
            else 'An example: mode == "a" and size > 2'
        )
        raise InputError(f"cannot read {quoted(text)}: {fault}. {fix}") from None
    level = [tree]
    for _ in range(MAX_DEPTH):
        level = [child for node in level for child in node.children if isinstance(child, Tree)]
    if level:
        raise InputError(f"{quoted(text)} is nested more than {MAX_DEPTH} deep. Simplify it")
    return tree


def rename(text: str, names: Mapping[str, str]) -> str:
    """An expression with its parameters under other names."""
    tokens: list[Any] = [node.children[0] for node in parse(text).find_data("name")]
    for token in sorted(tokens, key=lambda token: -token.start_pos):
        if name := names.get(token.strip("`")):
            text = f"{text[: token.start_pos]}`{name}`{text[token.end_pos :]}"
    return text


def written_name(name: str) -> str:
    """A parameter's name as an expression has it."""
    plain = re.fullmatch(r"[A-Za-z_][\w.]*", name) and name not in _RESERVED
    return name if plain else f"`{name}`"


def written_value(name: str, value: Value) -> str:
    """A value of the parameter `name`, as an expression has it."""
    text = format_value(value)
    if isinstance(value, int | float):
        return text
    if '"' in text and "'" in text:
        raise InputError(
            f"a rule cannot name the value {quoted(text)} of {quoted(name)}, which has "
            "both kinds of quote. Rename it"
        )
    return f"'{text}'" if '"' in text else f'"{text}"'


def names_in(node: _Node) -> set[str]:
    """Those that stand for parameters or constants."""
    return {name.children[0].strip("`") for name in node.find_data("name")}


class LengthError(InputError):
    """A vector is too long, or does not fit another."""


def items(node: _Node) -> list[_Node]:
    """The items of a list or of ``c()``, with those inside them. Anything else is one item."""
    if node.data == "listed" or _calls(node, "c"):
        inner = node.children if node.data == "listed" else node.children[1:]
        return [item for child in inner for item in items(child)]
    return [node]


def elements(node: _Node, numbers_of: Callable[[_Node], list[float]]) -> list[_Node]:
    """A tree for each element. `numbers_of` works out a range or a ``seq()``."""
    from lark import Tree

    if node.data == "span" or _calls(node, *SEQUENCES):
        return [Tree("number", [repr(number)]) for number in numbers_of(node)]
    if _calls(node, "c"):
        found: list[_Node] = []
        for item in items(node):
            found += elements(item, numbers_of)
            _check_length(len(found))
        return found
    if node.data not in _OPERATORS and not _calls(node, "is.na", "as.numeric", "abs"):
        return [node]
    columns = [
        elements(child, numbers_of)
        if isinstance(child, Tree) and not (node.data == "member" and place)
        else [child]
        for place, child in enumerate(node.children)
    ]
    if (length := max(map(len, columns))) == 1 and all(columns):
        return [Tree(node.data, [column[0] for column in columns])]
    if any(len(column) not in (1, length) for column in columns):
        raise LengthError("two vectors differ in length. To test for a value, use %in%")
    # Every copy is compiled, so copies of further vectors would multiply the work.
    copied = [part for c in columns if isinstance(c[0], Tree) for part in c[0].iter_subtrees()]
    if length * len(copied) > _MOST_NODES or any(map(_is_expanded, copied)):
        raise LengthError("this has too many vectors in one another. Write it out with & and |")
    return [Tree(node.data, [c[n % len(c)] for c in columns]) for n in range(length)]


def sequence(
    first: float, last: float | None, step: float | None, *, most: int = MAX_ELEMENTS
) -> list[float]:
    """As R's ``seq``, which counts from 1 if it is given one number."""
    if last is None:
        first, last = 1.0, first
    if step is None:
        step = 1.0 if first <= last else -1.0
    steps = (last - first) / step if step else -1
    if steps < 0:
        raise LengthError(f"steps of {step:g} do not lead from {first:g} to {last:g}")
    _check_length(steps + 1, most)
    return [float(f"{first + n * step:.15g}") for n in range(math.floor(steps + 1e-10) + 1)]


def _calls(node: _Node, *names: str) -> bool:
    return bool(node.data == "call" and node.children[0] in names)


def _is_expanded(node: _Node) -> bool:
    return _calls(node, *SUMMARIES, *SEQUENCES)


def _check_length(length: float, most: int = MAX_ELEMENTS) -> None:
    if not length <= most:
        raise LengthError(f"a vector may have {most:,} elements at most. Use a shorter one")
