"""The tuned parameter file, and writing any output without replacing a study file."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tuner.errors import InputError, Locator, blaming, quoted
from tuner.files import read_text, refuse_database, without_code_fence, write_atomically
from tuner.formats.documents import (
    LARGEST_FILE,
    Format,
    document_text,
    read_document,
    with_each_value,
)
from tuner.formats.settings import setting_named
from tuner.formats.sources import is_scenario_key
from tuner.rules import Rule, RuledConfiguration
from tuner.space import is_number
from tuner.study import SETTINGS, StoredSettings
from tuner.targets import chosen_solver, is_portfolio

# A file with a rule has its own version, so that an earlier release refuses it and does not
# ignore the rule.
FORMAT_VERSION, RULE_VERSION = 1, 2
_KNOWN_VERSIONS = (FORMAT_VERSION, RULE_VERSION, str(FORMAT_VERSION), str(RULE_VERSION))
_NAMES = ("problem", "algo", "minimize")

_TARGETS = {"algo", "function", "command", "external"}
_KEY = re.compile(r"""^(?:\[+|["']?(?=[\w.-]+["']?[ \t]*(?:[=:]|<-)))([\w-]+)""", re.MULTILINE)
_FIRST_WORD = re.compile(r"^[ \t]*+([\w.-]++)[ \t]++\S", re.MULTILINE)
_COMMENT = re.compile(r"^[ \t]*(#.*|//.*|---)$", re.MULTILINE)


@dataclass(frozen=True, kw_only=True)
class ParameterFile:
    params: Mapping[str, object]
    algo: str | None
    problem: str | None
    minimize: str | None
    locate: Locator
    # The study that exported it. Without an `algo`, that tuned a function or a command.
    study: str | None = None
    # Whether a model file that states no sense maximises.
    maximize: bool = False
    rule: Rule | None = None
    # The feature of each instance that the study knew, if it came from a table.
    features: Mapping[str, float] | None = None


def parameter_file_text(
    params: Mapping[str, object],
    study: str,
    settings: StoredSettings,
    format: Format,
    note: str | None = None,
    versions: Mapping[str, str] | None = None,
) -> str:
    """The values, with the solver and the effort that they were tuned for.

    `note` says why they are not the winner's. `versions` are those of the solver that was tuned.
    """
    context = {key: getattr(settings, key) for key in (*_NAMES, "maximize", "evals", "time_limit")}
    context |= {"note": note, "versions": dict(versions) if versions else None}
    if is_portfolio(context["algo"]):
        context["algo"], params = chosen_solver(params)
    given = {key: value for key, value in context.items() if value is not None}
    document = {"format": FORMAT_VERSION, "study": study, **given, "params": params}
    if isinstance(params, RuledConfiguration):
        rule = {"description": params.rule.describe(params), **params.rule.to_data()}
        features = {"features": settings.features} if settings.features else {}
        document |= {"format": RULE_VERSION, "rule": rule | features}
    if format == "toml":  # it has no null, and a choice is found by its spelling too
        document = with_each_value(document, lambda value: "None" if value is None else value)
    return document_text(document, format)


def read_parameter_file(path: Path, *, restores_none: bool = False) -> ParameterFile:
    """An exported file, or one that holds only names and values.

    Args:
        restores_none: Take the word None for that value, where no space is at hand to tell.
    """
    document = read_document(path)
    data = document.data
    if restores_none:
        data = with_each_value(data, lambda value: None if value == "None" else value)
    nested = isinstance(data.get("params"), Mapping)
    header = data if nested else {}
    if header.get("format", FORMAT_VERSION) not in _KNOWN_VERSIONS:
        raise InputError(
            f"format {quoted(header['format'])} is from a newer release. Upgrade to read it",
            path=path,
            line=document.line_of(("format",)),
        )

    def locate(key: tuple[str, ...]) -> tuple[Path, int | None]:
        if key[:1] == ("parameters",):
            key = ("params", *key[1:]) if nested else key[1:]
        return path, document.line_of(key)

    if not isinstance(maximize := header.get("maximize", False), bool):
        problem = f"maximize must be true or false, not {quoted(maximize)}"
        raise InputError(problem, path=path, line=document.line_of(("maximize",)))
    names: dict[str, Any] = {
        key: str(header.get(key) or "").strip() or None for key in (*_NAMES, "study")
    }
    names["maximize"] = maximize
    params = data["params"] if nested else data
    if not header.get("rule"):
        return ParameterFile(params=params, **names, locate=locate)
    with blaming(locate):
        rule, features = Rule.from_data(header["rule"]), header["rule"].get("features")
        if features is not None and not (
            isinstance(features, Mapping) and all(map(is_number, features.values()))
        ):
            raise InputError("the rule's features must be numbers. Export it again", key=("rule",))
    return ParameterFile(params=params, **names, locate=locate, rule=rule, features=features)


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
        or any(map(is_scenario_key, keys))
    )


def _keys_in(path: Path) -> Collection[str]:
    """The outermost keys, if it is a file of settings."""
    text = ""
    try:
        with warnings.catch_warnings(action="ignore"):  # of encodings, in a file to be replaced
            if path.is_file():
                text = without_code_fence(read_text(path, limit=LARGEST_FILE))
                text = _COMMENT.sub("", text).lstrip()
            if text.startswith("{") or _KEY.match(text):
                return [*map(str, read_document(path).data)]
            # A scenario may have only a space between a key and its value.
            return [*filter(is_scenario_key, _FIRST_WORD.findall(text))]
    except InputError:  # a scenario, or a study file with a mistake in it
        return _KEY.findall(re.sub(r'[{,]\s*(?=")', "\n", text) if text[:1] == "{" else text)
