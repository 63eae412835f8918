"""Telling what a script may read from what it only writes."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator

# A word that may be the name of an environment variable.
VARIABLE = re.compile(r"\b[A-Z][A-Z0-9_]+\b")
_REDIRECTION = re.compile(r"(?:>>?|\btee\s+(?:-a\s+)?)\s*[^\s;|&)]+")
_WRITING_MODE = re.compile(r"[wax][bt]?")


def without_outputs(line: str) -> str:
    """A line of a shell script, without the files to which it sends output."""
    return _REDIRECTION.sub(" ", line)


def input_nodes(tree: ast.Module, *, as_script: bool) -> Iterator[ast.AST]:
    """The nodes of a Python file, but for the names of files that it only writes.

    Unless it runs `as_script`, its ``__main__`` block is left out too.
    """
    statements = [each for each in tree.body if as_script or not _is_main_block(each)]
    nodes = [node for statement in statements for node in ast.walk(statement)]
    files = (_written_file(node) for node in nodes if isinstance(node, ast.Call))
    outputs = {part for file in files if file for part in ast.walk(file)}
    uses = [n for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)]
    only_written = {n.id for n in uses if n in outputs} - {n.id for n in uses if n not in outputs}
    for node in nodes if only_written else ():
        match node:
            case ast.Assign(targets=[ast.Name(id=name)]) if name in only_written:
                outputs.update(ast.walk(node.value))
    return (node for node in nodes if node not in outputs)


def imports_in_functions(tree: ast.Module) -> set[ast.AST]:
    functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
    nodes = (node for function in functions for node in ast.walk(function))
    return {node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)}


def _is_main_block(statement: ast.stmt) -> bool:
    match statement:
        case ast.If(
            test=ast.Compare(ast.Name("__name__"), [ast.Eq()], [ast.Constant("__main__")]),
            orelse=[],
        ):
            return True
    return False


def _written_file(call: ast.Call) -> ast.expr | None:
    match call:
        case ast.Call(func=ast.Attribute(value=file, attr="write_text" | "write_bytes")):
            return file
        case (
            ast.Call(func=ast.Name("open"), args=[file, *modes])
            | ast.Call(func=ast.Attribute(value=file, attr="open"), args=[*modes])
        ):
            modes = [*modes[:1], *(each.value for each in call.keywords if each.arg == "mode")]
            for mode in modes:
                if isinstance(mode, ast.Constant) and _WRITING_MODE.fullmatch(str(mode.value)):
                    return file
    return None
