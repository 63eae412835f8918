"""The content of a model's file, which may be packed."""

from __future__ import annotations

from pathlib import Path

from tuner import InputError
from tuner.files import MEGABYTE
from tuner.formats import read_unpacked, unpacked_name

LARGEST_MODEL = 1024 * MEGABYTE


def format_of(path: Path) -> str:
    """The extension, without that of the packing."""
    return Path(unpacked_name(path.name.lower())).suffix


def content_of(path: Path) -> bytes:
    if not (content := read_unpacked(path, limit=LARGEST_MODEL)):
        raise InputError("the file is empty. Write the model again, or leave it out")
    return content
