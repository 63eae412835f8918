"""What can be told of a user's command or function without running it."""

from __future__ import annotations

import ast
import os
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from tuner.errors import InputError, quoted, unknown
from tuner.files import MEGABYTE, read_text
from tuner.shell_words import join_words
from tuner.space import Space
from tuner.targets import NAMES, Placeholders, split_command

_OPTION = re.compile(r"(--?)([A-Za-z][\w-]*)(=(.*))?", re.DOTALL)
_OPTION_NUMBER = re.compile(r"-?(\d{1,12}\.?\d{0,12}|\.\d{1,12})([eE]-?\d)?")
_SEED = re.compile(r"(.*[-_])?seed", re.IGNORECASE)
# To tune one of these would only buy a better cost with more effort, or change nothing.
_NOT_TUNED = re.compile(r"time|limit|lim$|thread|cores|jobs|verb|iter|eval|log", re.IGNORECASE)
_NO_INSTANCES = (".py", ".sh", ".r", ".jl", ".jar", ".js", ".pl", ".rb", ".toml", ".ini", ".cfg")
# Functions, keywords and annotations that take only a whole number, or a real one.
_WHOLE = {"int", "range", "randrange", "randint", "sample", "islice", "nsmallest", "nlargest"}
_WHOLE |= {"k", "size", "maxlen"}
_DRAWS = ("random", "rand", "random_sample")
_OTHER, _GUESSED = "other", "the type is a guess too"
_LARGEST = 10**12


class Use(NamedTuple):
    """What one place in a function shows of a parameter: its kind, and any values that it tests."""

    kind: str
    values: tuple[Any, ...] = ()


@dataclass
class Guess:
    """`settings` are keys of a study file, and `parameters` has a default or `None` for each.

    With a `space`, the parameters are known.
    """

    settings: dict[str, Any]
    parameters: dict[str, Any] = field(default_factory=dict)
    switches: dict[str, str] = field(default_factory=dict)
    uses: dict[str, list[Use]] = field(default_factory=dict)
    space: Space | None = None


def guess_command(command: str) -> Guess:
    """A line with placeholders is kept. In any other, numbers and a file are made placeholders."""
    words = split_command(command, "command")
    used, fields, own = Placeholders.of(words)
    if not used - {"python"}:
        return _from_example(words)
    guess = Guess({"command": command}, dict.fromkeys(own))
    if not (guess.parameters or used & {"params", "config"}):
        guess.settings["command"] += " {params}"
    if fields and not {*fields} <= {"name", "stem"}:
        guess.settings["instances"] = [dict.fromkeys(fields, number) for number in range(1, 5)]
    elif fields or "instance" in used:
        guess.settings["instances"] = "instances"
    needs = {"time_limit": "10s", "result_file": "result.txt"}
    guess.settings |= {key: value for key, value in needs.items() if key in used}
    if "config" in used:
        guess.settings["config_template"] = "solver.cfg"
    return guess


def _from_example(words: list[str]) -> Guess:
    guess, kept = Guess({"command": ""}), words[:1]
    rest = words[1:]
    while rest:
        word = rest.pop(0)
        option = _OPTION.fullmatch(word)
        value = option and (option[4] if option[3] else next(iter(rest), ""))
        if option and value and _OPTION_NUMBER.fullmatch(value):
            dashes, name, is_joined = option[1], option[2], bool(option[3])
            before = [] if is_joined else [word]
            rest = rest if is_joined else rest[1:]
            if _SEED.fullmatch(name):
                kept += [*before, f"{dashes}{name}=" * is_joined + "{seed}"]
            elif _NOT_TUNED.search(name) or name in guess.parameters:
                kept += [*before, word if is_joined else value]
            else:
                kept += ["{params}"] * (not guess.parameters)
                guess.parameters[name] = (
                    int(value) if value.lstrip("-").isdecimal() else float(value)
                )
                guess.switches[name] = f"{dashes}{{name}}{'=' if is_joined else ' '}"
        else:
            kept.append(word)
    files = [place for place, word in enumerate(kept) if place and _may_be_instance(word)]
    if files:
        path, kept[files[-1]] = Path(kept[files[-1]]), "{instance}"
        is_alone = not path.suffix and not path.parent.parts  # or all the folder would be taken
        guess.settings["instances"] = str(path if is_alone else path.parent / f"*{path.suffix}")
    kept += ["{params}"] * (not guess.parameters)
    # Quotes around a placeholder do no harm, but would puzzle a reader.
    guess.settings["command"] = " ".join(
        word if re.fullmatch(r"[\w=-]*\{\w+\}", word) else join_words([word]) for word in kept
    )
    return guess


def _may_be_instance(word: str) -> bool:
    is_program = word.lower().endswith(_NO_INSTANCES) or os.access(word, os.X_OK)
    return os.path.isfile(word) and not is_program


def guess_function(reference: str) -> Guess:
    """Its parameters are the keys that its source looks up, as in ``params["rate"]``."""
    place, _, name = reference.rpartition(":")
    if not place or not name.isidentifier():
        raise InputError(f'--function {quoted(reference)} should look like "solver.py:solve"')
    guess = Guess({"function": reference})
    path = Path(place if place.endswith(".py") else place.replace(".", os.sep) + ".py")
    if not os.path.isfile(path):  # it may be installed, or yet to be written
        if place.endswith(".py"):
            warnings.warn(f"there is no file {place}, so no parameters are guessed", stacklevel=2)
        return guess
    try:
        tree = ast.parse(read_text(path, limit=MEGABYTE))
    except (SyntaxError, ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        line = getattr(error, "lineno", None)
        raise InputError("this is not valid Python. Mend it first", path=path, line=line) from None
    functions = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
    if name not in functions:
        bound = {getattr(n, "id", None) or getattr(n, "asname", None) for n in ast.walk(tree)}
        if name in bound or any(getattr(node, "name", "") == name for node in ast.walk(tree)):
            return guess
        raise InputError(unknown("function", name, functions), path=path)
    given = functions[name].args
    arguments = [each.arg for each in (*given.posonlyargs, *given.args, *given.kwonlyargs)]
    params = next(
        (each for each in arguments if each in NAMES["params"]), next(iter(arguments), "")
    )
    source = _Source(tree, functions)
    for key, default, lookup in source.lookups(functions[name], params):
        guess.parameters[key] = guess.parameters.get(key) if default is None else default
        guess.uses.setdefault(key, []).extend(source.uses(lookup))
    if "time_limit" in arguments:
        guess.settings["time_limit"] = "10s"
    if os.path.isdir("instances"):
        guess.settings["instances"] = "instances"
    return guess


class _Source:
    """Follows a value through assignments, and into the file's other functions."""

    def __init__(self, tree: ast.Module, functions: dict[str, ast.FunctionDef]) -> None:
        self._functions = functions
        self._parents = {c: node for node in ast.walk(tree) for c in ast.iter_child_nodes(node)}
        self._assigned: dict[str, ast.expr] = {}
        self._reads: dict[tuple[ast.AST, str], list[ast.expr]] = defaultdict(list)
        for node in ast.walk(tree):
            match node:
                case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value):
                    self._assigned[name] = value or ast.Constant(None)
                case ast.Name(name, ast.Load()):
                    self._reads[self._scope(node), name].append(node)

    def lookups(self, scope: ast.AST, params: str) -> list[tuple[str, Any, ast.expr]]:
        """Each key that is looked up in the mapping `params`, its default, and where."""
        found: list[tuple[str, Any, ast.expr]] = []
        for node in self._flow(self._reads[scope, params]):
            parent = self._parents[node]
            match parent, self._parents[parent]:
                case ast.Subscript(_, ast.Constant(str(key)), ast.Load()) as lookup, _:
                    found.append((key, None, lookup))
                case ast.Attribute(_, "get"), ast.Call(_, [ast.Constant(str(key)), *more]) as call:
                    found.append((key, _literal(next(iter(more), None)), call))
        found = [each for each in found if each[0].isprintable() and each[0].strip()]
        return sorted(found, key=lambda each: (each[2].lineno, each[2].col_offset))

    def uses(self, lookup: ast.expr) -> list[Use]:
        return [use for node in self._flow([lookup]) if (use := self._use(node))]

    def _flow(self, starts: list[ast.expr]) -> list[ast.AST]:
        """These, and all names and arguments that take their value."""
        nodes: list[ast.AST] = [*starts]
        seen = set[ast.AST](nodes)
        for node in nodes:
            new = [each for each in self._takers(node) if each not in seen]
            seen.update(new)
            nodes += new
        return nodes

    def _takers(self, node: ast.AST) -> Iterator[ast.AST]:
        parent = self._parents[node]
        target: ast.AST | None = None
        match parent, self._parents.get(parent):
            case ast.Assign([target]) | ast.AnnAssign(target) | ast.NamedExpr(target), _:
                pass
            case ast.BoolOp(ast.Or(), [first, _]), _ if first is node:  # as in `params or {}`
                yield parent
            case ast.Tuple(values), ast.Assign([ast.Tuple(names)]) if len(names) == len(values):
                target = dict[ast.AST, ast.AST](zip(values, names, strict=True))[node]
            case (ast.Call() as call, _) | (ast.keyword(), ast.Call() as call):
                if function := self._functions.get(_name(call.func)):
                    places = [*function.args.posonlyargs, *function.args.args]
                    given = dict[ast.AST, ast.arg](zip(call.args, places, strict=False))
                    by_name = {each.arg: each for each in (*places, *function.args.kwonlyargs)}
                    if argument := given.get(node) or by_name.get(getattr(parent, "arg", "")):
                        yield from [argument, *self._reads[function, argument.arg]]
        if isinstance(target, ast.Name):
            yield from self._reads[self._scope(node), target.id]

    def _use(self, node: ast.AST) -> Use | None:
        parent = self._parents[node]
        match node, parent:
            case (ast.arg(_, ast.expr() as kind), _) | (_, ast.AnnAssign(_, kind)):
                if isinstance(kind, ast.Subscript) and _name(kind.value) == "Literal":
                    return Use("choice", self._choices(kind.slice))
                return Use(_name(kind)) if _name(kind) in ("int", "float", "bool") else None
            case _, ast.Compare(left, [operator], [right]):
                return self._comparison(parent, operator, right if left is node else left)
            case _, ast.Match(cases=cases):
                tested = (each for case in cases for each in ast.walk(case.pattern))
                values = (_literal(e.value) for e in tested if isinstance(e, ast.MatchValue))
                return Use("choice", tuple(values))
            case _, ast.Subscript(table, key) if key is node:
                return Use("choice", keys) if (keys := self._choices(table)) else None
            case _, ast.Call(ast.Attribute(table, "get"), [key, *_]) if key is node:
                return Use("choice", keys) if (keys := self._choices(table)) else None
            case _, ast.If(test) | ast.IfExp(test) | ast.While(test) if test is node:
                return Use("bool")
            case _, ast.UnaryOp(ast.Not()) | ast.BoolOp(ast.And()):
                return Use("bool")
            case _, ast.BinOp(ast.Constant(str())):  # it is formatted, or joined to text
                return None
            case _, ast.Slice() | ast.BinOp(_, ast.Mod() | ast.FloorDiv() | ast.LShift()):
                return Use("int")
            case _, ast.BinOp(ast.List(), ast.Mult()):
                return Use("int")
            case _, ast.BinOp():
                return Use("number")
            case _, ast.Call(function) if _name(function) in self._functions:
                return None  # its uses there are followed
            case _, ast.Call(function) if _name(function) in ("float", "bool"):
                return Use(_name(function))
            case _, ast.Call(function):
                return Use("int" if _name(function) in _WHOLE else "unknown")
            case _, ast.keyword(word):
                return Use("int" if word in _WHOLE else "unknown")
            case _, ast.Attribute():
                return Use("unknown")
        return None

    def _comparison(self, test: ast.AST, operator: ast.cmpop, other: ast.expr) -> Use | None:
        called = _name(other.func) if isinstance(other, ast.Call) else ""
        if called == "len" or called in _DRAWS:
            return Use("int" if called == "len" else "chance")
        if isinstance(operator, ast.In | ast.NotIn):
            values = self._choices(other)
        elif isinstance(operator, ast.Eq | ast.NotEq | ast.Is | ast.IsNot):
            values = (_literal(self._assigned.get(_name(other), other)),)
        else:
            return Use("number")
        if values and all(isinstance(value, bool) for value in values):
            return Use("bool")
        if not (values and all(isinstance(value, str) for value in values)):
            return None  # `tenure == 0` does not make it a choice
        match self._parents[test]:  # any other value takes the last branch
            case ast.If(orelse=[]) | ast.If(orelse=[ast.If() | ast.Raise()]):
                return Use("choice", values)
            case ast.If() | ast.IfExp(orelse=ast.Constant() | ast.Name() | ast.Call()):
                return Use("choice", (*values, _OTHER))
        return Use("choice", values)

    def _choices(self, node: ast.expr) -> tuple[Any, ...]:
        """The keys or items of a collection that is written out, if all are text."""
        match self._assigned.get(_name(node), node):
            case ast.Dict(items) | ast.Tuple(items) | ast.List(items) | ast.Set(items):
                values = tuple(map(_literal, items))
                return values if all(isinstance(value, str) for value in values) else ()
        return ()

    def _scope(self, node: ast.AST) -> ast.AST:
        """The outermost function, class or statement, since inner functions see its names."""
        while self._parents[node] in self._parents:
            node = self._parents[node]
        return node


def _name(node: ast.AST) -> str:
    return str(getattr(node, "id", getattr(node, "attr", "")))


def _literal(node: ast.expr | None) -> Any:
    match node:
        case ast.Constant(str(text)):
            return text if text.isprintable() else None
        case ast.Constant(int(value) | float(value)):
            return value if abs(value) < _LARGEST else None
        case ast.UnaryOp(ast.USub(), ast.Constant(int(number) | float(number))):
            return -number if number < _LARGEST else None
    return None


def guessed_table(default: object, uses: list[Use]) -> tuple[dict[str, Any], str]:
    """A parameter's table in a study file, and what its reader must know of it."""
    kinds = {use.kind for use in uses}
    if values := [*dict.fromkeys(v for use in uses for v in use.values if v is not None)]:
        if default is not None and default not in values:
            values = [*(each for each in values if each != _OTHER), default]
        # A study takes 1 and "1" for the same value.
        values = [*{str(v): default if str(v) == str(default) else v for v in values}.values()]
        values += [_OTHER] * (len(values) == 1 and _OTHER not in values)
        note = f'"{_OTHER}" stands for any further value' * (_OTHER in values)
        return {"values": values, "default": values[0] if default is None else default}, note
    if "chance" in kinds and isinstance(default, int | float | None) and 0 <= (default or 0) <= 1:
        return _parameter_table(0.5 if default is None else float(default)), ""
    if isinstance(default, str):
        return _parameter_table(default), "add the other values"
    if "number" in kinds:  # `if rate:` then only asks whether it is 0
        kinds.discard("bool")
    kind = next((each for each in ("int", "float", "bool") if each in kinds), None)
    if default is None:
        typical = {"int": 10, "float": 0.5, "bool": True, None: None}[kind]
        is_sure = kind and not (kind == "bool" and "unknown" in kinds)  # any value can be tested
        return _parameter_table(typical), _GUESSED * (not is_sure)
    if type(default) is int and kind == "float":
        return _parameter_table(float(default)), ""
    # A whole default may stand for a real, as a temperature of 100 does.
    return _parameter_table(default), _GUESSED * (type(default) is int and kind != "int")


def _parameter_table(default: object) -> dict[str, Any]:
    """A range around a value that is known to work."""
    if isinstance(default, bool):
        return {"values": [True, False], "default": default}
    if isinstance(default, str):
        return {"values": [default], "default": default}
    if isinstance(default, int) and abs(default) < _LARGEST:
        low, high = sorted((default // 4, default * 4 or 10))
        low = max(low, 1) if default > 0 else low
        return {"type": "integer", "low": low, "high": high, "default": default}
    if isinstance(default, float) and not 0 <= default <= 1 and abs(default) < _LARGEST:
        ends = sorted((default / 4, default * 4))
        return {"type": "real", "low": ends[0], "high": ends[1], "default": default}
    is_share = isinstance(default, float) and 0 <= default <= 1
    return {"type": "real", "low": 0, "high": 1, "default": default if is_share else 0.5}
