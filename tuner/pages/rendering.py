"""Templates, in which every value is escaped, and the files that pages load."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from tuner.reporting import blocks, contest, findings, sources, summary, verdicts, wording
from tuner.shell_words import join_words
from tuner.space import format_value

_STATIC = Path(__file__).with_name("static")
_PLOTLY = Path(__file__).with_name("vendor") / "plotly.min.js"
_SHORT_NAME = 12
# Colours and the like, in a run's output and in the messages that quote it. One may be cut short.
_TERMINAL_CODE = re.compile(r"\x1b(\[[\d;:?]*[A-Za-z]?|\(B)?")


def render(template: str, **context: Any) -> str:
    text = _TERMINAL_CODE.sub("", _environment().get_template(template).render(context))
    # A command's output or a pasted name may hold half a character, which UTF-8 cannot carry.
    return text.encode(errors="replace").decode()


def study_url(name: str) -> str:
    """From the dashboard's root. `forms.js` spells it likewise.

    Proxies decode some escapes, which then split the path. A name that needs those gets a dash in
    front, which no name has, and ``~`` in place of ``%``.
    """
    escaped = quote(name, safe="")
    if re.search(r"[/\\?#]", name):
        escaped = "-" + escaped.replace("~", "%7E").replace("%", "~")
    return f"/studies/{escaped}"


def name_from_url(segment: str) -> str:
    return unquote(segment[1:].replace("~", "%") if segment.startswith("-") else segment)


@cache
def assets() -> dict[str, Path]:
    return {path.name: path for path in (*_STATIC.iterdir(), _PLOTLY)}


def _precise(value: float | None) -> str:
    """One run's own figure: with more digits than a mean gets, but not those of rounding."""
    return "-" if value is None else f"{value:,.12g}"


def _breakable(name: str) -> Markup:
    """Lets a long name wrap between its words. `join` escapes each of them."""
    return Markup("<wbr>").join(
        re.split(r"(?<=[_/:])", name) if len(name) > _SHORT_NAME else [name]
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "blocks": blocks,
        "contests": contest,
        "findings": findings,
        "sources": sources,
        "summaries": summary,
        "verdicts": verdicts,
        "wording": wording,
    }
    environment.tests["a"] = isinstance
    environment.filters |= {
        "number": wording.number,
        "precise": _precise,
        "seconds": lambda seconds: "< 0.001" if seconds < 0.001 else f"{seconds:,.3f}",
        "breakable": _breakable,
        "percentage": wording.percentage,
        "duration": wording.duration,
        "penalty_name": wording.penalty_name,
        "counted": wording.counted,
        "domain": wording.domain,
        "value": format_value,
        "value_of": wording.value_text,
        "default_text": wording.default_text,
        "whole": "{:,}".format,
        "percent": wording.rough_percentage,
        "study_url": study_url,
        "shell": join_words,
    }
    return environment
