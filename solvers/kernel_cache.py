"""Compiled kernels on disk. Whatever is wrong with that folder, the only cost is compiling again.

Numba's own cache numbers its files through an index. Two processes that save at once can take the
same number, and one then loads code that is for other arguments or another processor.
"""

from __future__ import annotations

import hashlib
import logging
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from tuner.errors import InputError
from tuner.files import write_atomically

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(FunctionCache):
    """Numba chooses the folder, and raises `RuntimeError` if it finds none that it can write."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)  # type: ignore[no-untyped-call]
        self._cache_file: Any = _Entries(Path(self.cache_path), self._impl.filename_base)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import all that it needs to compile, SciPy's linear algebra included.

        Machine code needs none of that, as long as it does not allocate.
        """
        with suppress(Exception):  # unpickling another release's classes can raise anything
            return self._load_overload(signature, context)  # type: ignore[no-untyped-call]
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)  # type: ignore[no-untyped-call]
        except (OSError, InputError):
            report_unwritable()


class _Entries:
    """A file for each key, which Numba makes of the argument types and the processor's features."""

    def __init__(self, folder: Path, stem: str) -> None:
        self._folder, self._stem = folder, stem

    def load(self, key: object) -> object:
        content = self._path(key).read_bytes()
        checksum, body = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(body).digest() != checksum:
            return None  # damaged machine code may load, and then crash or give wrong results
        stored_key, code = pickle.loads(body)
        return code if stored_key == key else None

    def save(self, key: object, code: object) -> None:
        body = dumps((key, code))  # type: ignore[no-untyped-call]
        write_atomically(self._path(key), hashlib.sha256(body).digest() + body)

    def _path(self, key: object) -> Path:
        digest = hashlib.sha256(f"{numba.__version__} {key}".encode()).hexdigest()
        return self._folder / f"{self._stem}.{digest[:16]}.nbc"


@cache
def report_unwritable() -> None:
    """Once in a process. It is not a warning, which a filter could turn into an error."""
    logging.getLogger(__name__).warning(
        "Compiled solvers cannot be saved, so each start compiles them again. "
        "Set NUMBA_CACHE_DIR to a writable folder with free space."
    )
