"""Files that may be packed with gzip, bzip2 or xz."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tuner.errors import InputError
from tuner.files import MEGABYTE, read_bytes

_OPENERS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}


def is_packed(name: str) -> bool:
    return name.lower().endswith(tuple(_OPENERS))


def unpacked_name(name: str) -> str:
    return name.rpartition(".")[0] if is_packed(name) else name


def read_unpacked(path: Path, *, limit: int) -> bytes:
    """The content of a file that has at most `limit` bytes, both packed and unpacked."""
    content = read_bytes(path, limit=limit)
    if opener := _OPENERS.get(path.suffix.lower()):
        try:
            with opener(io.BytesIO(content)) as file:
                content = file.read(limit + 1)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            fix = f"Fetch it again, or remove {path.suffix} from its name if it is not packed"
            raise InputError(f"cannot unpack it: {error}. {fix}", path=path) from None
        if len(content) > limit:
            problem = f"unpacked, it is past the limit of {limit // MEGABYTE} MB"
            raise InputError(problem, path=path)
    return content
