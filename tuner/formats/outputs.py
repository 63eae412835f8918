"""Writing an export, a report or a solution, but never over a study file."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection
from pathlib import Path

from tuner.errors import InputError
from tuner.files import read_text, refuse_database, without_code_fence, write_atomically
from tuner.formats.documents import read_document
from tuner.formats.documents.rules import LARGEST_FILE
from tuner.formats.settings import setting_named
from tuner.study import SETTINGS

_TARGETS = {"algo", "function", "command", "external"}
_SCENARIO_KEY = re.compile(
    r"(?i)target_?runner|param(eter)?[_-]?file|pcs[_-]?(file|fn)|run[_-]?obj|max_?experiments"
    r"|train_?instances_?(dir|file)"
)
_KEY = re.compile(r"""^(?:\[+|["']?(?=[\w.-]+["']?[ \t]*(?:[=:]|<-)))([\w-]+)""", re.MULTILINE)
_COMMENT = re.compile(r"^[ \t]*(#.*|//.*|---)$", re.MULTILINE)


def write_output(path: Path, content: str | bytes) -> None:
    refuse_database(path)  # before the file is opened
    if _are_a_studys(_keys_in(path)):
        raise InputError("this is a study file, and is left as it is. Name another", path=path)
    write_atomically(path, content)


def _are_a_studys(keys: Collection[str]) -> bool:
    if "params" in keys:  # an earlier export or solution
        return False
    # A solver's own file of options may have a key such as algo, among keys that are not ours.
    is_mostly_ours = 2 * sum(setting_named(key) in SETTINGS for key in keys) > len(keys)
    return (
        "parameters" in keys
        or (is_mostly_ours and not _TARGETS.isdisjoint(keys))
        or any(map(_SCENARIO_KEY.fullmatch, keys))
    )


def _keys_in(path: Path) -> Collection[str]:
    """The outermost keys, if it is a file of settings."""
    text = ""
    try:
        with warnings.catch_warnings(action="ignore"):  # of encodings, in a file to be replaced
            if path.is_file():
                text = without_code_fence(read_text(path, limit=LARGEST_FILE))
                text = _COMMENT.sub("", text).lstrip()
            is_settings = text.startswith("{") or _KEY.match(text)
            return [*map(str, read_document(path).data)] if is_settings else ()
    except InputError:  # a scenario, or a study file with a mistake in it
        return _KEY.findall(re.sub(r'[{,]\s*(?=")', "\n", text) if text[:1] == "{" else text)
