"""The two decorators that compile solvers: `kernel` for an entry point, `helper` for the rest.

Compiled code never allocates: Python hands it every array. That spares it reference counting,
shortens compilation, and lets Ctrl-C unwind a run without leaking.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def helper(function: _Function) -> _Function:
    """Let kernels call `function`, which is inlined into them."""
    return cast(_Function, cast(Any, register_jitable)(forceinline=True, **_OPTIONS)(function))


def kernel(function: _Function) -> _Function:
    """Compile `function` at its first call, release the GIL in it, and cache it on disk."""
    # Numba watches only the kernel's own file. It names cache files after the function, so a
    # digest in the name makes a change to any helper miss the cache too.
    name = function.__qualname__
    function.__qualname__ = f"{name}_{_source_digest()}"
    options: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True, **_OPTIONS}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the package's folder nor the user's cache folder can be written.
        return cast(_Function, numba.njit(**options)(function))
    module = Path(function.__code__.co_filename).stem
    _remove_stale_files(Path(compiled.stats.cache_path), f"{module}.{name}")
    return cast(_Function, compiled)


@cache
def _source_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("[!.]*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def _remove_stale_files(folder: Path, kernel_name: str) -> None:
    any_digest = "[0-9a-f]" * len(_source_digest())
    for path in folder.glob(f"{kernel_name}_{any_digest}-*.nb[ic]"):
        if _source_digest() not in path.name:
            with suppress(OSError):
                path.unlink()
