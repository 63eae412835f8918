"""What a worker is sent of a live object: its pickle, and a digest that follows it.

A worker cannot import what a script or notebook defines, so cloudpickle sends functions and classes
by value. This does the same for what it passes over, such as a function under `functools.cache`.
A cache is not sent, so each worker fills its own.
"""

from __future__ import annotations

import dis
import functools
import hashlib
import inspect
import io
import marshal
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import EnumType
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any, NewType

import cloudpickle

_CACHED = type(functools.cache(abs))
_DISPATCHING = functools.singledispatch(abs).__code__  # type: ignore[attr-defined]
_ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes})
# The last version of marshal that writes equal values alike, whichever of them are shared.
_MARSHAL_VERSION = 2
_MOST_TEXTS_IN_A_LIST = 1000
# What Python adds to a class on its own, and what only says where it was defined.
_CLASS_CLUTTER = frozenset(
    {"__dict__", "__weakref__", "__slotnames__", "_abc_impl", "__doc__", "__firstlineno__"}
)


def pickled(value: object) -> bytes:
    with io.BytesIO() as file:
        _Pickler(file).dump(value)
        return file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        reduced = _recipe_for(value) or super().reducer_override(value)
        if isinstance(value, EnumType) and reduced is not NotImplemented:
            # cloudpickle leaves out what `__init__` gave the members.
            *skeleton, state, _, _, fill = reduced
            named: Mapping[str, object] = value.__members__
            members = {name: _own(member) for name, member in named.items()}
            return *skeleton, (fill, state, members), None, None, _fill_enum
        return reduced


def _recipe_for(value: Any) -> tuple[Any, ...] | None:
    """How to make a value again, in the form of `__reduce__`. `None` if cloudpickle knows."""
    kind = type(value)
    if kind is _CACHED and not _is_imported(value):
        return _cached, (value.__wrapped__, value.cache_parameters()), _attributes(value)
    if kind is functools.cached_property:
        return kind, (value.func,), {"attrname": value.attrname}
    if kind is FunctionType and value.__code__ is _DISPATCHING and not _is_imported(value):
        cases = dict(value.registry)
        return functools.singledispatch, (value.__wrapped__,), cases, None, None, _register
    if kind is NewType and not _is_imported(value):
        return NewType, (value.__name__, value.__supertype__)
    return None


# Stored digests hold the names of this module, of `_cached` and of `_register`.
def _cached(function: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _attributes(cached: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(cached).items() if name != "cache_parameters"}


def _register(function: Any, cases: Mapping[type, Callable[..., Any]]) -> None:
    for kind, case in cases.items():
        function.register(kind, case)


def _own(member: object) -> dict[str, Any]:
    """Enum keeps for itself the names that begin and end with an underscore."""
    return {name: value for name, value in vars(member).items() if not name[0] == name[-1] == "_"}


def _fill_enum(enum: Any, parts: tuple[Any, ...]) -> None:
    fill, state, members = parts
    fill(enum, state)
    for name, attributes in members.items():
        vars(enum[name]).update(attributes)


class ObjectDigest:
    """The same in any process that builds the object alike. A pickle holds ids and line numbers.

    Functions and classes of a script count by their code and all that it refers to. Those that a
    worker imports count by name.

    Attributes:
        whole: Equal for objects that behave alike, given the same modules and files. It is `None`
            if the object cannot be taken apart.
        code: Of its functions alone, without the values that they refer to.
        modules: The names of the modules that it needs.
        texts: Its strings and paths, which may name files.
    """

    def __init__(self, value: object) -> None:
        self.modules: set[str] = set()
        self.texts: set[str] = set()
        self._whole, self._code = hashlib.sha256(), hashlib.sha256()
        # The objects are kept, so that their ids are not used again.
        self._seen: dict[int, tuple[int, object]] = {}
        self.whole: str | None = None
        self.code: str | None = None
        try:
            self._add(value)
        except Exception:  # anything may come from an object's own __reduce__
            return
        else:
            self.whole, self.code = self._whole.hexdigest(), self._code.hexdigest()

    def _write(self, *atoms: Any, is_code: bool = False) -> None:
        data = marshal.dumps(atoms, _MARSHAL_VERSION)
        self._whole.update(data)
        if is_code:
            self._code.update(data)

    def _add(self, value: Any) -> None:
        kind = type(value)
        if kind in _ATOMS:
            self._write(value)
            if kind is str:
                self.texts.add(value)
        elif kind is tuple:
            self._add_all("tuple", value)
        elif isinstance(value, PurePath):
            self._add_all("path", [str(value)])
        elif id(value) in self._seen:
            self._write("again", self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value
            self._add_object(value)

    def _add_all(self, label: str, values: Iterable[Any]) -> None:
        items = list(values)
        self._write(label, len(items))
        if len(items) > _MOST_TEXTS_IN_A_LIST and _ATOMS.issuperset(map(type, items)):
            self._write(items)
        else:
            for item in items:
                self._add(item)

    def _add_object(self, value: Any) -> None:
        kind = type(value)
        if kind is list:
            self._add_all("list", value)
        elif kind is dict:
            self._add_all("keys", value)
            self._add_all("values", value.values())
        elif kind in (set, frozenset):
            self._add_all(kind.__name__, sorted(value, key=repr))
        elif isinstance(value, ModuleType):
            self._add_module(value)
        elif isinstance(value, FunctionType | type) and _is_imported(value):
            self._add_name(value.__module__, value.__qualname__)
        elif recipe := _recipe_for(value):
            self._add_all("recipe", recipe)
        elif isinstance(value, FunctionType):
            self._add_function(value)
        elif isinstance(value, CodeType):
            self._add_code(value)
        elif isinstance(value, type):
            members = sorted(item for item in vars(value).items() if item[0] not in _CLASS_CLUTTER)
            self._add_all("class", [value.__name__, kind, value.__bases__, *members])
        elif kind.__module__.startswith("numba.") and hasattr(value, "py_func"):
            self._add_all("numba", [kind, value.py_func, value.targetoptions])
        else:
            self._add_reduced(value)

    def _add_name(self, module: str, name: str) -> None:
        self.modules.add(module)
        self._write("import", module, name, is_code=True)

    def _add_module(self, module: ModuleType) -> None:
        if _is_importable(module.__name__):
            self._add_name(module.__name__, "")
        else:
            self._add({k: v for k, v in vars(module).items() if not k.startswith("__")})

    def _add_function(self, function: FunctionType) -> None:
        self._add(function.__code__)
        names = set()
        for code in _nested(function.__code__):
            for instruction in dis.get_instructions(code):
                if instruction.opname == "IMPORT_NAME":
                    # `from package import name` may import a module too.
                    module = instruction.argval
                    if not module or function.__globals__.get("__package__"):
                        self.modules.add(function.__module__)
                    self.modules.update([module, *(f"{module}.{n}" for n in code.co_names)])
                elif instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    names.add(instruction.argval)
        # A script's own text is no input of its function.
        used = sorted(names & function.__globals__.keys() - {"__file__"})
        self._add_all("globals", [(name, function.__globals__[name]) for name in used])
        self._add_all("closure", function.__closure__ or ())
        self._add_all("rest", [function.__defaults__, function.__kwdefaults__, vars(function)])
        # Such as `package.part`, when the script imported that and the function names `package`.
        attributes = {name for code in _nested(function.__code__) for name in code.co_names}
        for value in map(function.__globals__.get, used):
            if isinstance(value, ModuleType):
                self.modules.update(_submodules(value, attributes))

    def _add_code(self, code: CodeType) -> None:
        counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount
        names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
        flags = code.co_flags & ~inspect.CO_NESTED
        constants = [constant for constant in code.co_consts if type(constant) in _ATOMS]
        self._write(
            code.co_code, code.co_exceptiontable, counts, names, flags, constants, is_code=True
        )
        self._add(code.co_consts)

    def _add_reduced(self, value: Any) -> None:
        reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            self._add_name(getattr(value, "__module__", None) or type(value).__module__, reduced)
        else:
            self._add_all("object", (tuple(p) if isinstance(p, Iterator) else p for p in reduced))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _submodules(package: ModuleType, attributes: set[str]) -> Iterator[str]:
    for attribute in attributes:
        if (module := sys.modules.get(name := f"{package.__name__}.{attribute}")) is not None:
            yield name
            yield from _submodules(module, attributes)


def _is_importable(module: str) -> bool:
    by_value = cloudpickle.list_registry_pickle_by_value()
    is_sent = module == "__main__" or any(f"{module}.".startswith(f"{m}.") for m in by_value)
    return module in sys.modules and not is_sent


def _is_imported(value: Any) -> bool:
    """Whether a worker gets a function or class by importing its module."""
    if isinstance(value, type) and value.__module__ == "builtins":
        return True
    found: Any = sys.modules[value.__module__] if _is_importable(value.__module__ or "") else None
    for name in getattr(value, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return found is value
