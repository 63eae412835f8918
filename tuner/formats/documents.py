"""Settings in JSON, TOML and YAML, read with the line of each key and written back exactly."""

from __future__ import annotations

import json
import math
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal

import tomli_w
import yaml

from tuner.errors import InputError, located, quoted, unknown
from tuner.files import MEGABYTE, read_text, without_code_fence

Format = Literal["json", "toml", "yaml"]
Key = tuple[str, ...]
Lines = dict[Key, int]

LARGEST_FILE = MEGABYTE
MOST_LEVELS = 32
MOST_YAML_VALUES = 50_000

_TOO_DEEP = f"the settings are nested deeper than the limit of {MOST_LEVELS} levels."

_EXTENSIONS: dict[str, Format] = {".json": "json", ".toml": "toml", ".yaml": "yaml", ".yml": "yaml"}

# Closing quotes are optional so that broken text, too, is scanned in one pass.
_JSON_OR_TOML_TOKEN = re.compile(
    r'"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)'
    r"|'''.*?(?:'{3,5}|\Z)"
    r'|"(?:\\[^\n]|[^"\\\n])*"?'
    r"|'[^'\n]*'?"
    r"|#[^\n]*|[\w+-]+|[^ \t]",
    re.DOTALL,
)

_LOOKALIKES = "\u2018\u2019\u201c\u201d\u201e\xa0"
_PLAIN_VALUES = "Write the file again from plain values, such as those of a NumPy array's tolist()."

_YAML_TAG = "tag:yaml.org,2002:"
_YAML_SCALARS = {
    "null": re.compile(r"(~|null|Null|NULL|)\Z"),
    "bool": re.compile(r"(true|True|TRUE|false|False|FALSE)\Z"),
    "int": re.compile(r"[-+]?(0|[1-9][0-9]*(_[0-9]{3})*)\Z"),
    "float": re.compile(
        r"([-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?"
        r"|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN))\Z"
    ),
    "merge": re.compile(r"<<\Z"),
}

_PLAIN_SPACES = "Replace the non-breaking spaces with plain ones."
# The first pattern that the faulty line matches, in the formats named, gives the fix.
_FIXES = (
    (
        "json toml yaml",
        r"[\u2018\u2019\u201c-\u201e]",
        'Replace curly quotes with straight ones (").',
    ),
    ("json toml yaml", r"\xa0", _PLAIN_SPACES),
    ("json toml yaml", r'"[^"\\]*\\[^"\\]', "In a path, write / or \\\\ for each backslash."),
    ("json toml", r"[=:] *[+-]?\d+,\d", "Write decimals with a point, as in 0.5."),
    ("json toml", r"[=:] *[+-]?(\.\d|\d+\.(?!\d))", "Put digits on both sides of the point."),
    ("json toml", r"[=:] *(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    ("json", r"^\s*(//|#|/\*)|\s(//|#)", "JSON has no comments: delete this one."),
    ("json", r"^\s*[}\]]|, *[}\]]", "Delete any comma before a closing bracket."),
    ("json", r"'", 'Use double quotes (").'),
    ("toml", r"^\s*[\w-]+ *:", "Write key = value."),
    ("toml", r"= *(?!true|false|inf|nan)[A-Za-z./]", 'Put text in quotes, as in algo = "pso".'),
    ("yaml", r"\t", "Use spaces, not tabs."),
    ("yaml", r"^\s*[\w-]+ *=", "Write key: value."),
    ("yaml", r"", "Check the indentation, and put text with punctuation in quotes."),
    ("json toml", r"", "Check the commas, quotes and brackets here and on the line above."),
)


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
        return self.line_of(_item_key(key, number))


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
                loader = (_PyYamlLoader if from_pyyaml else _YamlLoader)(text)
                data, lines = loader.get_single_data(), loader.lines
            else:
                data, lines = (_read_json if format == "json" else _read_toml)(text)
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
    plain = with_each_value(data, lambda value: float(value) if isinstance(value, float) else value)
    for key, value in _leaves(plain):
        if problem := _unfit(value, format):
            raise InputError(f"cannot write {'.'.join(key)}: {problem}", key=key)
    if format == "json":
        return json.dumps(plain, indent=2, ensure_ascii=False) + "\n"
    if format == "toml":
        return tomli_w.dumps(plain) or "# No settings.\n"
    return yaml.dump(plain, Dumper=_YamlDumper, sort_keys=False, allow_unicode=True)


def _format_of(text: str) -> Format:
    # Trying each reader in turn would let YAML, which accepts nearly anything, hide mistakes.
    lines = (line.strip() for line in text.split("\n"))
    first = next((line for line in lines if line and not line.startswith("#")), "")
    if first.startswith("{"):
        return "json"
    return "toml" if re.match(r"""\[|("[^"]*"|'[^']*'|[\w. \t-])+=""", first) else "yaml"


def with_each_value(data: object, change: Callable[[Any], object]) -> Any:
    """`data` in the built-in containers that every writer knows, with each single value changed."""
    if isinstance(data, Mapping):
        return {str(name): with_each_value(item, change) for name, item in data.items()}
    if isinstance(data, list | tuple):
        return [with_each_value(item, change) for item in data]
    return change(data)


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


def _item_key(key: Key, number: int) -> Key:
    """Under which the line of a list's table is noted. Its own keys leave the number out."""
    return (*key, f"[{number}]")


def _duplicate_key(name: str, first_line: int, line: int) -> InputError:
    return InputError(
        f"the key {quoted(name)} is given twice, first on line {first_line}. Keep one.", line=line
    )


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    """The strings, words and punctuation of JSON or TOML, each with its line."""
    line = 1
    for token in _JSON_OR_TOML_TOKEN.findall(text):
        if not token.startswith("#"):
            yield token, line
        line += token.count("\n")


def _read_json(text: str) -> tuple[object, Lines]:
    lines: Lines = {}
    # For each open bracket, the key that it belongs to and the names seen inside it.
    scopes: list[tuple[Key, dict[str, int]]] = []
    key: Key = ()
    tables: Counter[Key] = Counter()
    name, name_line, duplicate = "", 1, None
    for token, line in _tokens(text):
        if token in ("{", "["):
            if token == "{":
                lines[_item_key(key, tables[key])] = line
                tables[key] += 1
            scopes.append((key, {}))
            if len(scopes) > MOST_LEVELS:
                raise InputError(_TOO_DEEP, line=line)
        elif token in ("}", "]") and scopes:
            key = scopes.pop()[0]
        elif token.startswith('"'):
            name, name_line = token, line
        elif token == ":" and scopes and name:
            with suppress(ValueError):
                name = json.loads(name)
            parent, seen = scopes[-1]
            if name in seen:
                duplicate = duplicate or _duplicate_key(name, seen[name], name_line)
            key, seen[name], name = (*parent, name), name_line, ""
            lines.setdefault(key, name_line)
    data = json.loads(text)
    if duplicate:
        raise duplicate
    return data, lines


def _read_toml(text: str) -> tuple[object, Lines]:
    lines: Lines = {}
    table: Key = ()
    key: Key = ()
    scopes: list[tuple[str, Key]] = []  # Each open bracket of a value, and the key it belongs to.
    expects_key, in_header = True, False
    for token, line in _tokens(text):
        if token == "\n":
            if not scopes:
                key, expects_key, in_header = table, True, False
        elif token == "[" and expects_key and not scopes:
            key, in_header = (), True
        elif token == "]" and in_header:
            table = key
        elif token in ("[", "{"):
            scopes.append((token, key))
            expects_key = token == "{"
        elif token in ("]", "}") and scopes:
            key, expects_key = scopes.pop()[1], False
        elif token == "," and scopes:
            key, expects_key = scopes[-1][1], scopes[-1][0] == "{"
        elif token == "=":
            expects_key = False
        elif expects_key and token != ".":
            name = token
            if token[0] in "\"'":
                with suppress(ValueError):
                    name = tomllib.loads(f"name = {token}")["name"]
            key = (*key, name)
            lines.setdefault(key, line)
        if len(scopes) > MOST_LEVELS:
            raise InputError(_TOO_DEEP, line=line)
        if len(key) > MOST_LEVELS:
            # A sentence that lacks its '#' also looks like a long key; tomllib reports that well.
            if token == ".":
                raise InputError(_TOO_DEEP, line=line)
            key = key[: MOST_LEVELS + 1]
    return tomllib.loads(text), lines


class _YamlLoader(yaml.SafeLoader):
    """A safe loader with limits, text keys, and no surprises such as `no` for false."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        None: [(_YAML_TAG + kind, pattern) for kind, pattern in _YAML_SCALARS.items()]
    }

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.lines: Lines = {}
        self._key: Key = ()
        self._level = 0
        self._n_values = 0
        # The size and height of each finished node, which an alias brings in again.
        self._extents: dict[yaml.Node, tuple[int, int]] = {}

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node:
        line = self.peek_event().start_mark.line + 1  # type: ignore[no-untyped-call]
        is_alias = self.check_event(yaml.AliasEvent)
        outer_key, n_before = self._key, self._n_values
        if isinstance(index, yaml.ScalarNode):
            self._key = (*outer_key, index.value)
            self.lines.setdefault(self._key, index.start_mark.line + 1)
        elif isinstance(index, int):
            self.lines.setdefault(_item_key(self._key, index), line)
        if self._level > MOST_LEVELS:
            raise InputError(_TOO_DEEP, line=line)
        self._level += 1
        node = super().compose_node(parent, index)
        assert node is not None
        self._key, self._level = outer_key, self._level - 1
        if not is_alias:
            self._n_values += 1
            height = max((self._extents[child][1] + 1 for child in self._check(node)), default=0)
            self._extents[node] = (self._n_values - n_before, height)
        elif node in self._extents and self._level + self._extents[node][1] <= MOST_LEVELS:
            self._n_values += self._extents[node][0]
        else:
            raise InputError(_TOO_DEEP, line=line)
        if self._n_values > MOST_YAML_VALUES:
            raise InputError(
                f"the file holds more than the limit of {MOST_YAML_VALUES:,} values, "
                "counting what its aliases repeat.",
                line=line,
            )
        return node

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        self.flatten_mapping(node)
        return {name.value: self.construct_object(item, deep) for name, item in node.value}

    def _check(self, node: yaml.Node) -> list[yaml.Node]:
        """Refuse what settings have no use for, and return the node's children."""
        line = node.start_mark.line + 1
        kind = node.tag.removeprefix(_YAML_TAG)
        if not _fits_yaml_kind(node, kind):
            fix = _PLAIN_VALUES if kind.startswith("python/object") else "Delete it."
            raise InputError(f"the tag {quoted(kind)} is not allowed here. {fix}", line=line)
        if isinstance(node, yaml.ScalarNode):
            if not node.style and node.value.startswith(tuple(_LOOKALIKES)):
                raise InputError(
                    f"{quoted(node.value)} starts with a curly quote or a non-breaking space. "
                    "Replace it with a plain one.",
                    line=line,
                )
            return []
        if isinstance(node, yaml.SequenceNode):
            return list(node.value)
        seen: dict[str, int] = {}
        for name, _ in node.value:
            line = name.start_mark.line + 1
            if not isinstance(name, yaml.ScalarNode):
                raise InputError("a key must be a name, not a list or a table.", line=line)
            if name.value in seen:
                raise _duplicate_key(name.value, seen[name.value], line)
            seen[name.value] = line
        return [child for pair in node.value for child in pair]


class _PyYamlLoader(_YamlLoader):
    """What PyYAML takes for text stays text, and its tuples are lists, as they are in JSON."""

    def _check(self, node: yaml.Node) -> list[yaml.Node]:
        if isinstance(node, yaml.SequenceNode) and node.tag == _YAML_TAG + "python/tuple":
            node.tag = _YAML_TAG + "seq"
        return super()._check(node)

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        theirs = yaml.resolver.Resolver().resolve(kind, value, implicit)
        if theirs == _YAML_TAG + "str":
            return theirs
        return super().resolve(kind, value, implicit)


def _fits_yaml_kind(node: yaml.Node, kind: str) -> bool:
    if isinstance(node, yaml.ScalarNode):
        return kind == "str" or bool(
            kind in _YAML_SCALARS and _YAML_SCALARS[kind].match(node.value)
        )
    return kind == ("seq" if isinstance(node, yaml.SequenceNode) else "map")


class _YamlDumper(yaml.SafeDumper):
    """Quotes all text but plain words, since YAML readers disagree on what looks like a number."""

    def represent_text(self, text: str) -> yaml.ScalarNode:
        is_word = re.fullmatch(r"[A-Za-z_][\w./+-]*", text)
        return self.represent_scalar(_YAML_TAG + "str", text, style=None if is_word else '"')


_YamlDumper.add_representer(str, _YamlDumper.represent_text)


def syntax_error(error: Exception, text: str, format: Format) -> InputError:
    lines = text.rstrip("\n").split("\n")
    if isinstance(error, json.JSONDecodeError):
        problem, line = error.msg.removesuffix(" at"), error.lineno
    elif isinstance(error, yaml.MarkedYAMLError) and error.problem_mark:
        # What is left unfinished, such as a quote, is only noticed further down.
        is_unfinished = isinstance(error, yaml.scanner.ScannerError)
        mark = (is_unfinished and error.context_mark) or error.problem_mark
        problem, line = f"{error.context or ''} {error.problem}".strip(), mark.line + 1
    elif isinstance(error, yaml.reader.ReaderError):
        problem, line = error.reason, text.count("\n", 0, error.position) + 1
    elif isinstance(error, tomllib.TOMLDecodeError):
        problem, _, place = str(error).rpartition(" (at ")
        line = int(found[0]) if (found := re.search(r"\d+", place)) else len(lines)
    else:
        return InputError(
            "the file has a malformed \\U escape, or a number with thousands of digits."
        )
    line = min(line, len(lines))
    faulty = lines[line - 1][:1000]
    if re.search("overwrite|twice|Duplicate|redefine", problem):
        fix = "A key or table is given twice: keep one."
    elif format == "yaml" and (hidden := re.search(r"[:-]\xa0", "\n".join(lines[:line]))):
        # YAML takes such a line for text, and only stumbles on a later one.
        line = text.count("\n", 0, hidden.start()) + 1
        faulty, fix = lines[line - 1], _PLAIN_SPACES
    else:
        fix = next(
            fix for among, sign, fix in _FIXES if format in among and re.search(sign, faulty)
        )
    return InputError(
        f"not valid {format.upper()} at {quoted(faulty.strip())}: {problem[:200]}. {fix}", line=line
    )
