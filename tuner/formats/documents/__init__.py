"""Settings in JSON, TOML and YAML, read with the line of each key and written back exactly."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomli_w
import yaml

from tuner.errors import InputError, located, quoted, unknown
from tuner.files import read_text, without_code_fence
from tuner.formats.documents.json_toml import read_json, read_toml
from tuner.formats.documents.mistakes import syntax_error
from tuner.formats.documents.rules import LARGEST_FILE, Format, Key, Lines, item_key
from tuner.formats.documents.yaml_dialect import YamlDumper, read_yaml

__all__ = ["Document", "Format", "document_text", "has_document_extension", "read_document"]

_EXTENSIONS: dict[str, Format] = {".json": "json", ".toml": "toml", ".yaml": "yaml", ".yml": "yaml"}


@dataclass(frozen=True)
class Document:
    """A file's settings, and where in it each key stands."""

    path: Path
    data: dict[str, Any]
    _lines: Lines = field(default_factory=dict, repr=False, compare=False)

    def line_of(self, key: tuple[str, ...]) -> int | None:
        """The line of a nested key, or else of its nearest ancestor. Lists add no level."""
        ancestors = (key[:length] for length in range(len(key), 0, -1))
        return next((self._lines[known] for known in ancestors if known in self._lines), None)

    def line_of_item(self, key: tuple[str, ...], number: int) -> int | None:
        """The line on which a table in a JSON or YAML list starts, counting from 0."""
        return self.line_of(item_key(key, number))


def has_document_extension(path: Path) -> bool:
    return path.suffix.lower() in _EXTENSIONS


def read_document(path: Path, *, from_pyyaml: bool = False) -> Document:
    """Read JSON, TOML or YAML, going by the extension or else by the content.

    PyYAML writes the text ``1e-3`` without quotes. With `from_pyyaml`, that stays text.
    """
    text = without_code_fence(read_text(path, limit=LARGEST_FILE))
    if not text.strip():
        raise InputError("the file is empty.", path=path)
    format = _EXTENSIONS.get(path.suffix.lower()) or _format_of(text)
    with located(path):
        try:
            if format == "yaml":
                data, lines = read_yaml(text, from_pyyaml=from_pyyaml)
            else:
                data, lines = (read_json if format == "json" else read_toml)(text)
        except InputError:
            raise
        except (ValueError, OverflowError, yaml.YAMLError) as error:
            raise syntax_error(error, text, format) from None
        if not isinstance(data, dict):
            found = "nothing" if data is None else quoted(data)
            raise InputError(f"the file must hold a table of names and values, but holds {found}.")
    document = Document(path, data, lines)
    for key, value in _leaves(data):
        if problem := _unfit(value, format):
            raise InputError(problem, path=path, line=document.line_of(key), key=key)
    return document


def document_text(data: Mapping[str, object], format: Format) -> str:
    """The text of a file that `read_document`, or any ordinary reader, reads back as `data`."""
    if format not in _EXTENSIONS.values():
        raise InputError(unknown("format", format, ("json", "toml", "yaml")))
    plain = _plain(data)
    for key, value in _leaves(plain):
        if problem := _unfit(value, format):
            raise InputError(f"cannot write {'.'.join(key)}: {problem}", key=key)
    if format == "json":
        return json.dumps(plain, indent=2, ensure_ascii=False) + "\n"
    if format == "toml":
        return tomli_w.dumps(plain) or "# No settings.\n"
    return yaml.dump(plain, Dumper=YamlDumper, sort_keys=False, allow_unicode=True)


def _format_of(text: str) -> Format:
    # Trying each reader in turn would let YAML, which accepts nearly anything, hide mistakes.
    lines = (line.strip() for line in text.split("\n"))
    first = next((line for line in lines if line and not line.startswith("#")), "")
    if first.startswith("{"):
        return "json"
    return "toml" if re.match(r"""\[|("[^"]*"|'[^']*'|[\w. \t-])+=""", first) else "yaml"


def _plain(value: object) -> Any:
    """`value` in the built-in types that every writer knows."""
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return float(value) if isinstance(value, float) else value


def _leaves(value: object, key: Key = ()) -> Iterator[tuple[Key, object]]:
    """Every name and single value, after its key."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield (*key, name), name
            yield from _leaves(item, (*key, name))
    elif isinstance(value, list):
        for item in value:
            yield from _leaves(item, key)
    else:
        yield key, value


def _unfit(value: object, format: Format) -> str | None:
    if format == "json" and isinstance(value, float) and not math.isfinite(value):
        return f"JSON allows only finite numbers, not {json.dumps(value)}."
    if format == "toml" and value is None:
        return "TOML has no empty value. Use JSON or YAML."
    if isinstance(value, str) and re.search(r"[\ud800-\udfff]", value):
        return f"{quoted(value)} holds half of a Unicode character. Type it again."
    return None
