"""The grammar of conditions, forbidden combinations and dependent bounds.

It takes Python's spelling (``a in [1, 2] and not b``) and R's (``a %in% c(1, 2) & !b``).
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

from tuner.errors import InputError, quoted

if TYPE_CHECKING:
    from lark import Lark, Token, Tree

MAX_LENGTH = 20_000
MAX_DEPTH = 50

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


@cache
def _parser() -> Lark:
    from lark import Lark

    return Lark(_GRAMMAR, parser="lalr", lexer="basic")


def parse(text: str) -> Tree[Token]:
    """The syntax tree of an expression. Raises `InputError` if it has none."""
    from lark import Tree, UnexpectedInput

    if len(text) > MAX_LENGTH:
        raise InputError(f"an expression may have {MAX_LENGTH:,} characters, not {len(text):,}")
    try:
        tree = _parser().parse(text)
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
