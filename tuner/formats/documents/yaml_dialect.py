"""YAML without its surprises."""

from __future__ import annotations

import re
from typing import Any, ClassVar

import yaml

from tuner.errors import InputError, quoted
from tuner.formats.documents.rules import (
    MOST_LEVELS,
    MOST_YAML_VALUES,
    TOO_DEEP,
    Key,
    Lines,
    duplicate_key,
    item_key,
)

_LOOKALIKES = "\u2018\u2019\u201c\u201d\u201e\xa0"
_PLAIN_VALUES = "Write the file again from plain values, such as those of a NumPy array's tolist()."


def read_yaml(text: str, *, from_pyyaml: bool = False) -> tuple[object, Lines]:
    loader = (_PyYamlLoader if from_pyyaml else _YamlLoader)(text)
    return loader.get_single_data(), loader.lines


class _YamlLoader(yaml.SafeLoader):
    """A safe loader with limits, text keys, and no surprises such as `no` for false."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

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
            self.lines.setdefault(item_key(self._key, index), line)
        if self._level > MOST_LEVELS:
            raise InputError(TOO_DEEP, line=line)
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
            raise InputError(TOO_DEEP, line=line)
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
                raise duplicate_key(name.value, seen[name.value], line)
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
_YamlLoader.yaml_implicit_resolvers[None] = [
    (_YAML_TAG + kind, pattern) for kind, pattern in _YAML_SCALARS.items()
]


def _fits_yaml_kind(node: yaml.Node, kind: str) -> bool:
    if isinstance(node, yaml.ScalarNode):
        return kind == "str" or bool(
            kind in _YAML_SCALARS and _YAML_SCALARS[kind].match(node.value)
        )
    return kind == ("seq" if isinstance(node, yaml.SequenceNode) else "map")


class YamlDumper(yaml.SafeDumper):
    """Quotes all text but plain words, since YAML readers disagree on what looks like a number."""

    def represent_text(self, text: str) -> yaml.ScalarNode:
        is_word = re.fullmatch(r"[A-Za-z_][\w./+-]*", text)
        return self.represent_scalar(_YAML_TAG + "str", text, style=None if is_word else '"')


YamlDumper.add_representer(str, YamlDumper.represent_text)
