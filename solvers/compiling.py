"""The decorators that compile solvers: `kernel` for an entry point, `helper` for the rest.

Compiled code never allocates: Python hands it every array. That spares it reference counting,
shortens compilation, and lets Ctrl-C unwind a run without leaking.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload, register_jitable

from tuner_solvers.kernel_cache import KernelCache, report_unwritable

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}
_IMPORT = re.compile(r"^from tuner_solvers\.([\w.]+) import", re.MULTILINE)
_DIGEST_LENGTH = 12
_overrides: dict[tuple[object, type | None], object] = {}


def helper(function: _Function) -> _Function:
    """Let kernels call `function`, which is inlined into them."""
    return cast(_Function, cast(Any, register_jitable)(forceinline=True, **_OPTIONS)(function))


def overridable(function: _Function) -> _Function:
    """A `helper` that another problem may replace, so that the searches built on it serve both.

    The class of its first argument's `objective` picks the version while compiling, at no cost
    to a run.
    """

    def version(search: Any, *_: Any) -> Any:
        objective = search.types[search.fields.index("objective")]
        return _overrides.get((function, getattr(objective, "instance_class", None)), function)

    options = {**_OPTIONS, "forceinline": True}
    cast(Any, overload)(function, jit_options=options, strict=False)(version)
    return function


def overrides(function: _Function, objective: type) -> Callable[[_Function], _Function]:
    """Replace an `overridable` for an objective, which needs a field made by `source_stamp`."""
    return lambda version: cast(_Function, _overrides.setdefault((function, objective), version))


def source_stamp(file: str) -> Any:
    """A value whose type changes with a file, so that kernels that take it are compiled anew."""
    return np.zeros(1, [(_source_digest(Path(file)), np.uint8)])[0]


def kernel(function: _Function) -> _Function:
    """Compile `function` at its first call, release the GIL in it, and cache it on disk.

    Python and other kernels can both call it.
    """
    # Numba watches only the kernel's own file. It names cache files after the function, so a
    # digest in the name makes a change to any helper miss the cache too.
    name, file = function.__qualname__, Path(function.__code__.co_filename)
    function.__qualname__ = f"{name}_{_source_digest(file)}"
    compiled = numba.njit(**_OPTIONS)(function)
    try:
        compiled._cache = disk = KernelCache(function)
    except (RuntimeError, OSError):
        report_unwritable()
    else:
        _remove_stale_files(Path(disk.cache_path), f"{file.stem}.{name}", _source_digest(file))
    return cast(_Function, compiled)


@cache
def _source_digest(path: Path) -> str:
    """Of a file, and of all that it imports from this package, directly or not."""
    files = [path]
    for file in files:
        for module in _IMPORT.findall(file.read_text(encoding="utf-8")):
            imported = Path(__file__).parent.joinpath(*module.split(".")).with_suffix(".py")
            if imported.exists() and imported not in files:
                files.append(imported)
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:_DIGEST_LENGTH]


def _remove_stale_files(folder: Path, kernel_name: str, digest: str) -> None:
    with suppress(OSError):
        for path in folder.glob(f"{kernel_name}_{'[0-9a-f]' * _DIGEST_LENGTH}-*.nb[ic]"):
            if digest not in path.name:
                path.unlink(missing_ok=True)
