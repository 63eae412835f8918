"""ConfigSpace's JSON and YAML, in the form of its releases 0.4 to 0.7 and in that of 1.x."""

from __future__ import annotations

import re
import warnings
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from tuner.errors import InputError, located, quoted, unknown
from tuner.formats.configspace.entries import Entry, entries, parameter_named
from tuner.formats.configspace.hyperparameters import has_prior, read_hyperparameter
from tuner.formats.configspace.rules import Rules
from tuner.formats.documents import Document, has_document_extension, read_document
from tuner.formats.formulas import joined
from tuner.formats.scenarios.lines import Place, Places
from tuner.space import Parameter, Space

_SIGN = re.compile(r'^hyperparameters:|"hyperparameters"\s*+:\s*+\[', re.MULTILINE)
_OWN_KEYS = {"hyperparameters", "forbiddens", "format_version", "json_format_version"}
_KEYS = (
    *("name", "hyperparameters", "conditions", "forbiddens", "meta"),
    *("python_module_version", "format_version", "json_format_version"),
)
_MOST_NAMED = 8


def is_configspace(text: str, path: Path) -> bool:
    if has_document_extension(path) or _SIGN.search(text):
        return has_configspace_keys(read_document(path, from_pyyaml=True))
    return False


def has_configspace_keys(document: Document) -> bool:
    return bool(_OWN_KEYS & document.data.keys())


def read_configspace(path: Path, places: Places) -> Space:
    document = read_document(path, from_pyyaml=True)
    for key in document.data:
        if key not in _KEYS:
            problem = unknown("key of a ConfigSpace file:", key, _KEYS)
            raise InputError(problem, path=path, line=document.line_of((key,)))
    declared: list[Parameter] = []
    with_priors = []
    for line, entry in _section(document, "hyperparameters"):
        with located(path, line):
            declared.append(read_hyperparameter(entry, f"{path}, line {line}"))
            with_priors += [declared[-1].name] * has_prior(entry)
        places["parameters", declared[-1].name] = path, line
    if not declared:
        raise InputError("the file lists no hyperparameters. Add some", path=path)
    by_name = {parameter.name: parameter for parameter in declared}
    conditions: dict[str, list[tuple[int | None, Entry]]] = defaultdict(list)
    for line, entry in _section(document, "conditions"):
        with located(path, line):
            conditions[parameter_named(entry, "child", by_name).name].append((line, entry))
    # Since 1.0, NEQ holds of an inactive parent. That release also renamed this key.
    rules = Rules(by_name, () if "json_format_version" in document.data else conditions)
    when = {}
    for child, listed in conditions.items():
        tests = []
        for line, entry in listed:
            with located(path, line):
                tests.append(rules.condition(entry, child))
            places["parameters", child, "when"] = path, line
        when[child] = joined("and", tests).text
    forbidden: list[tuple[Place, str]] = []
    for line, entry in _section(document, "forbiddens"):
        with located(path, line):
            forbidden.append(((path, line), rules.forbidden(entry).text))
    space = places.space(path, (replace(p, when=when.get(p.name)) for p in declared), forbidden)
    if with_priors:
        names = ", ".join(map(quoted, with_priors[:_MOST_NAMED]))
        names += f" and {more} more" if (more := len(with_priors[_MOST_NAMED:])) else ""
        warnings.warn(
            f"{path}: the weights and the normal or beta distributions of {names} are not "
            "honoured. All their values are searched alike",
            stacklevel=2,
        )
    return space


def _section(document: Document, key: str) -> list[tuple[int | None, Entry]]:
    if document.data.get(key) in (None, []):
        return []
    with located(document.path, document.line_of((key,))):
        listed = entries(document.data, key)
    return [(document.line_of_item((key,), n), entry) for n, entry in enumerate(listed)]
