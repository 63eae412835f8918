"""A digest of a live Python object that is the same in any process that builds it alike."""

from __future__ import annotations

import dis
import hashlib
import inspect
import marshal
import sys
from collections.abc import Iterable, Iterator
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from tuner.targets.pickling import is_importable, is_imported, recipe_for

_ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes})
# The last version of marshal that writes equal values alike, whichever of them are shared.
_MARSHAL_VERSION = 2
_MOST_TEXTS_IN_A_LIST = 1000
# What Python adds to a class on its own, and what only says where it was defined.
_CLASS_CLUTTER = frozenset(
    {"__dict__", "__weakref__", "__slotnames__", "_abc_impl", "__doc__", "__firstlineno__"}
)


class ObjectDigest:
    """Follows what cloudpickle sends to a worker. A pickle itself holds ids and line numbers.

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
        elif isinstance(value, FunctionType | type) and is_imported(value):
            self._add_name(value.__module__, value.__qualname__)
        elif recipe := recipe_for(value):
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
        if is_importable(module.__name__):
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
