"""The tuned parameter file, in JSON, TOML or YAML."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tuner.errors import InputError, Locator, quoted
from tuner.formats.documents import Format, document_text, read_document
from tuner.targets.portfolio import chosen_solver, is_portfolio

FORMAT_VERSION = 1
_NAMES = ("problem", "algo", "minimize")


@dataclass(frozen=True, kw_only=True)
class ParameterFile:
    params: Mapping[str, object]
    algo: str | None
    problem: str | None
    minimize: str | None
    locate: Locator


def parameter_file_text(
    params: Mapping[str, object], study: str, settings: Mapping[str, Any], format: Format
) -> str:
    """The values, with the solver and the effort that they were tuned for."""
    context = {key: settings.get(key) for key in (*_NAMES, "evals", "time_limit")}
    if is_portfolio(context["algo"]):
        context["algo"], params = chosen_solver(params)
    given = {key: value for key, value in context.items() if value is not None}
    if format == "toml":  # it has no null, and a choice is found by its spelling too
        params = {name: "None" if value is None else value for name, value in params.items()}
    return document_text(
        {"format": FORMAT_VERSION, "study": study, **given, "params": params}, format
    )


def read_parameter_file(path: Path) -> ParameterFile:
    """An exported file, or one that holds only names and values."""
    document = read_document(path)
    data = document.data
    nested = isinstance(data.get("params"), Mapping)
    header = data if nested else {}
    if header.get("format", FORMAT_VERSION) not in (FORMAT_VERSION, str(FORMAT_VERSION)):
        raise InputError(
            f"format {quoted(header['format'])} is from a newer release. Upgrade to read it",
            path=path,
            line=document.line_of(("format",)),
        )

    def locate(key: tuple[str, ...]) -> tuple[Path, int | None]:
        if key[:1] == ("parameters",):
            key = ("params", *key[1:]) if nested else key[1:]
        return path, document.line_of(key)

    names = {key: str(header.get(key) or "").strip() or None for key in _NAMES}
    params = data["params"] if nested else data
    return ParameterFile(params=params, **names, locate=locate)
