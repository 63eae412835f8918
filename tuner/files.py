"""The one place that decodes users' files, and that writes files without leaving half of one."""

from __future__ import annotations

import codecs
import difflib
import hashlib
import math
import os
import re
import stat
import sys
import warnings
from contextlib import suppress
from itertools import islice
from pathlib import Path

from tuner.errors import InputError, quoted

MEGABYTE = 1 << 20
DEFAULT_LIMIT = 16 * MEGABYTE
# The mode of a file that only its owner can read and write.
PRIVATE = 0o600

_UNICODE = ("utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be")
_USUAL_CODE_PAGE = "Windows-1252"
# Western words have a few accents each, whereas other scripts fill whole words with high bytes.
# The library's measure of mess cannot tell them apart among numbers, or in a short file.
_OTHER_SCRIPT = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1a]")
_ENCODING_FIX = (
    "save the file as UTF-8, or set TUNE_ENCODING to its code page (such as cp1250 or cp1251)"
)
_MOST_NEIGHBOURS = 5000
_SQLITE_HEADER = b"SQLite format 3\0"
_SQLITE_SIDE_FILES = ("-wal", "-shm", "-journal")


def read_text(path: Path, *, limit: int = DEFAULT_LIMIT) -> str:
    """The text of a file of at most `limit` bytes, with every line ending as a newline."""
    return decode(read_bytes(path, limit=limit), path)


def read_bytes(path: Path, *, limit: int = DEFAULT_LIMIT) -> bytes:
    """The content of a file or pipe of at most `limit` bytes."""
    try:
        # Windows reports opening a folder as a lack of permission.
        if path.is_dir():
            raise IsADirectoryError
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"no such file.{_near_name(path)}", path=path) from None
    except IsADirectoryError:
        raise InputError("this is a folder. Name a file in it.", path=path) from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the file: {_cause(error)}.", path=path) from None
    if len(content) > limit:
        size = f"{limit // MEGABYTE} MB" if limit % MEGABYTE == 0 else f"{limit:,} bytes"
        raise InputError(f"the file is larger than the limit of {size}.", path=path)
    return content


def decode(content: bytes, path: Path) -> str:
    """`content` as text, as `read_text` gives it. `path` names the file in messages."""
    from charset_normalizer import from_bytes

    named = os.environ.get("TUNE_ENCODING", "").strip()
    code_page = named or _USUAL_CODE_PAGE
    # A few names and numbers are too little to judge by, so no reading is dropped for its looks,
    # and Unicode wins wherever it is valid.
    offered = _possible_encodings(content, code_page)
    readings = from_bytes(
        content, cp_isolation=offered, threshold=math.inf, preemptive_behaviour=False
    )
    reading = min(readings, key=lambda each: each.encoding not in _UNICODE, default=None)
    if reading is None:
        raise _undecodable(content, path, named)
    # DOS programs end their files with Ctrl-Z.
    text = _with_newlines(str(reading)).lstrip("\ufeff").removesuffix("\x1a")
    _refuse_binary(text, path)
    if reading.encoding not in _UNICODE and not named:
        _refuse_damaged_utf8(content, path)
        if _OTHER_SCRIPT.search(content):
            raise _undecodable(content, path, named)
        number, line = next(row for row in enumerate(text.split("\n"), 1) if not row[1].isascii())
        warnings.warn(
            f"{path}, line {number}: not UTF-8, so read as {code_page}: {quoted(line)}. "
            f"If that is wrong, {_ENCODING_FIX}.",
            stacklevel=2,
        )
    return text


def _possible_encodings(content: bytes, code_page: str) -> list[str]:
    """The library tries `utf_16` and `utf_32` only after a byte-order mark."""
    if content.startswith(codecs.BOM_UTF8):
        return ["utf_8"]
    # Without a mark, UTF-16 shows in the zero half of each digit, separator and Latin letter.
    surplus = content[1::2].count(0) - content[::2].count(0)
    if abs(surplus) > len(content) // 20:
        return ["utf_16", "utf_32", "utf_16_le" if surplus > 0 else "utf_16_be"]
    return ["utf_8", "utf_16", "utf_32", code_page]


def _undecodable(content: bytes, path: Path, named: str) -> InputError:
    text = _with_newlines(content.decode(errors="replace")).removesuffix("\x1a")
    _refuse_binary(text, path)
    setting = f" TUNE_ENCODING is {quoted(named)}." if named else ""
    return InputError(
        f"the text is not valid UTF-8 here, and cannot be read as {named or _USUAL_CODE_PAGE}."
        f"{setting} To read it, {_ENCODING_FIX}.",
        path=path,
        line=text.partition("\ufffd")[0].count("\n") + 1,
    )


def _refuse_damaged_utf8(content: bytes, path: Path) -> None:
    """A code page would garble all of a file that is UTF-8 but for a few stray bytes."""
    text = _with_newlines(content.decode(errors="replace"))
    if 2 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", errors="ignore")):
        raise InputError(
            "the text is UTF-8 except for a byte on this line. "
            "Type the line again, and save the file as UTF-8.",
            path=path,
            line=text.partition("\ufffd")[0].count("\n") + 1,
        )


def _refuse_binary(text: str, path: Path) -> None:
    if found := _CONTROL_CHARACTER.search(text):
        raise InputError(
            f"this is not a text file: it holds the control character {found[0]!r}. "
            "Unpack it if it is compressed, or save it as UTF-8 text.",
            path=path,
            line=text.count("\n", 0, found.start()) + 1,
        )


def _with_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def encodable(text: str) -> str:
    """With ``?`` for each half character, which a file name that is not UTF-8 brings."""
    return text.encode(errors="replace").decode()


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def without_code_fence(text: str) -> str:
    """`text` without the Markdown fence that it was pasted with. Its lines keep their numbers."""
    lines = text.rstrip().split("\n") if text.startswith("```") else []
    return "\n".join(["", *lines[1:-1], ""]) if lines[-1:] == ["```"] else text


def refuse_database(path: Path) -> None:
    """Raise `InputError` if writing this file would destroy any program's SQLite database."""
    real = os.path.realpath(path)
    if any(map(is_database, {real.removesuffix(ending) for ending in _SQLITE_SIDE_FILES})):
        what = "a database" if is_database(real) else "part of a database"
        raise InputError(f"this is {what}, and is left as it is. Name another file", path=path)


def is_database(path: str) -> bool:
    """Whether it is an SQLite file."""
    if not os.path.isfile(path):  # a pipe can be read only once
        return False
    # One that is in use is not opened: closing it would release this process's locks on it.
    if any(os.path.exists(path + ending) for ending in _SQLITE_SIDE_FILES):
        return True
    with suppress(OSError), open(path, "rb") as file:
        return file.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER
    return False


def write_atomically(path: Path, content: str | bytes, *, private: bool = False) -> None:
    """Write a file, so that readers see either the old content or all of the new.

    A database is never replaced, and a new one is always `private` to its owner.
    """
    refuse_database(path)
    try:
        data = content.encode() if isinstance(content, str) else content
        if path.as_posix() == "/dev/stdout":
            # Opening it again would truncate a file that the shell is appending to.
            sys.stdout.flush()
            with os.fdopen(os.dup(1), "wb") as stream:
                stream.write(data)
        elif _is_stream(path):
            with path.open("ab") as stream:
                stream.write(data)
        else:
            private = private or data.startswith(_SQLITE_HEADER)
            _replace(Path(os.path.realpath(path)), data, private=private)
    except BrokenPipeError:
        raise
    except FileNotFoundError:
        raise InputError("cannot write the file: its folder does not exist.", path=path) from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot write the file: {_cause(error)}.", path=path) from None


def _is_stream(path: Path) -> bool:
    named_descriptor = path.as_posix().startswith(("/dev/stderr", "/dev/fd/"))
    return named_descriptor or (path.exists() and not path.is_file())


def _replace(target: Path, data: bytes, *, private: bool) -> None:
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError("it is read-only")
    # Not tempfile: its files are private to their owner, whatever the umask.
    draft = target.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        draft.touch(PRIVATE if private else 0o666, exist_ok=False)
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())  # or a power cut could leave the name with no content
        if target.exists() and not private:
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()


def _near_name(path: Path) -> str:
    try:
        names = {
            near.name.lower(): near for near in islice(path.parent.iterdir(), _MOST_NEIGHBOURS)
        }
    except OSError:
        return f" The folder {str(path.parent)!r} does not exist either."
    wanted = path.name.lower()
    if wanted in names and names[wanted].name == path.name:
        return " It is a link to a file that has gone."
    nearest = difflib.get_close_matches(wanted, names, n=1, cutoff=0.7)
    return f" Did you mean {str(names[nearest[0]])!r}?" if nearest else ""


def starts_with_set_name(path: Path) -> bool:
    return path.parts[:1] in (("train",), ("test",))


def names_shipped_set(path: Path) -> bool:
    """Whether it starts with ``train`` or ``test``, and the current folder has no such entry."""
    return starts_with_set_name(path) and not os.path.lexists(path.parts[0])


def here_or_shipped(path: Path, shipped: Path | None) -> Path:
    is_shipped = shipped and names_shipped_set(path) and (shipped / path).exists()
    return shipped / path if shipped and is_shipped else path
