"""A space as a PCS file in the new dialect."""

from __future__ import annotations

import re
from typing import Any

from tuner.errors import InputError, quoted
from tuner.formats.aclib.pcs_rules import NAME, SPELLINGS
from tuner.space import Categorical, Numeric, Parameter, Space, Value, format_value, grammar

_Node = Any  # a lark.Tree

_QUOTED_OR_WORD = re.compile(r""""([^"]*)"|'([^']*)'|`([^`]*)`|[\w.]+|&+|\|+|\*\*|%in%|%%""")
_NOT_IN_FORMULAS = {"member", "non_member", "negate"}


def pcs_text(space: Space) -> str:
    """Raises `InputError` for what PCS cannot say. Steps and switches are left out."""
    sections = (
        [_declaration(parameter) for parameter in space.parameters],
        [f"{p.name} | {line}" for p in space.parameters if p.when for line in _conditions(p.when)],
        [_forbidden(rule) for rule in space.forbidden],
    )
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def _declaration(parameter: Parameter) -> str:
    if not parameter.has_default:
        raise InputError(f"PCS needs a default for {quoted(parameter.name)}. Give it one")
    start, default = (
        f"{_word(parameter.name)} {parameter.kind}",
        _word(parameter.parse(parameter.default)),
    )
    if isinstance(parameter, Categorical):
        return f"{start} {{{', '.join(map(_word, parameter.values))}}} [{default}]"
    assert isinstance(parameter, Numeric)
    if parameter.dependent:
        raise InputError(f"PCS needs plain numbers as the bounds of {quoted(parameter.name)}")
    domain = f"[{_word(parameter.low)}, {_word(parameter.high)}]"
    return f"{start} {domain} [{default}]{' log' * parameter.log}"


def _word(value: Value) -> str:
    text = format_value(value)
    if not re.fullmatch(NAME, text) or re.search("[#\"']", text):
        raise InputError(f"PCS cannot hold {quoted(text)}. Rename it without spaces or punctuation")
    return text


def _parts(node: _Node, kind: str) -> list[_Node]:
    """The operands of a chain of "both" or "either"."""
    if node.data != kind:
        return [node]
    return [part for child in node.children for part in _parts(child, kind)]


def _conditions(text: str) -> list[str]:
    """PCS has no parentheses, but all the lines of one parameter must hold."""
    tree = grammar.parse(text)
    factors = _parts(tree, "both")
    lines = factors if any(factor.data == "either" for factor in factors) else [tree]
    written = []
    for line in lines:
        options = [[*map(_test, _parts(option, "both"))] for option in _parts(line, "either")]
        if not all(map(all, options)):
            raise InputError(f"PCS cannot say {quoted(text)}. It has only ==, !=, <, > and in")
        written.append(" || ".join(" && ".join(map(" ".join, tests)) for tests in options))
    return written


def _test(node: _Node) -> tuple[str, ...]:
    """A parameter, an operator and constants; nothing if the test is of another form."""
    if node.data not in ("compare", "member") or node.children[0].data != "name":
        return ()
    name, right = node.children[0].children[0].strip("`"), node.children[-1]
    if node.data == "compare":
        symbol, value = str(node.children[1]), _constant(right)
        return (name, symbol, value) if value and symbol not in ("<=", ">=") else ()
    items = right.children if right.data == "listed" else [right]
    if right.data == "call" and right.children[0] == "c":
        items = right.children[1:]
    values = [_constant(item) for item in items]
    return (name, "in", f"{{{', '.join(values)}}}") if all(values) else ()


def _constant(node: _Node) -> str:
    if node.data == "name" and node.children[0] == "None":
        return "None"
    if node.data == "minus" and node.children[1].data == "number":
        return f"-{_constant(node.children[1])}"
    if node.data == "number":
        return str(node.children[0]).removesuffix("L")
    return _word(node.children[0][1:-1]) if node.data == "text" else ""


def _forbidden(text: str) -> str:
    tree = grammar.parse(text)
    tests = [_test(part) for part in _parts(tree, "both")]
    pairs = {test[0]: test[2] for test in tests if test[1:2] == ("==",)}
    # A formula that was read from PCS keeps its form.
    if len(pairs) == len(tests) and "&&" not in text and not text.startswith("("):
        return "{" + ", ".join(f"{name}={value}" for name, value in pairs.items()) + "}"
    if any(node.data in _NOT_IN_FORMULAS for node in tree.iter_subtrees()):
        raise InputError(f"PCS cannot say {quoted(text)}. Write it without in and not")
    return f"{{ {_QUOTED_OR_WORD.sub(_respelled, text)} }}"


def _respelled(match: re.Match[str]) -> str:
    return match[1] or match[2] or match[3] or SPELLINGS.get(match[0], match[0])
