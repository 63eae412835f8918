"""The content of a model's file, which may be packed with gzip."""

from __future__ import annotations

import gzip
import io
import zlib
from pathlib import Path

from tuner import InputError
from tuner.files import MEGABYTE, read_bytes

LARGEST_MODEL = 1024 * MEGABYTE


def format_of(path: Path) -> str:
    """The extension, without ``.gz``."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def content_of(path: Path) -> bytes:
    content = read_bytes(path, limit=LARGEST_MODEL)
    if path.suffix.lower() == ".gz":
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(LARGEST_MODEL + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"cannot unpack it: {error}. Pack it again with gzip") from None
        if len(content) > LARGEST_MODEL:
            raise InputError(f"unpacked, it is past the limit of {LARGEST_MODEL // MEGABYTE} MB")
    if not content:
        raise InputError("the file is empty. Write the model again, or leave it out")
    return content
