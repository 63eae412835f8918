"""A study as one file that needs no server and no network."""

from __future__ import annotations

import base64
import hashlib

from markupsafe import Markup

from tuner.analysis import StudyData
from tuner.pages.rendering import assets, render
from tuner.pages.study import Overview, figures, overview
from tuner.reporting import latex_table, methods_paragraph
from tuner.store import StudyReader


def report_html(stored: StudyReader) -> str:
    view = overview(stored)
    scripts = [_asset(name) for name in ("plotly.min.js", "plots.js", "copy.js")]
    digests = (base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts)
    return render(
        "report.html",
        view=view,
        figures=figures(StudyData(stored)),
        style=_asset("style.css"),
        scripts=scripts,
        script_sources=" ".join(f"'sha256-{digest}'" for digest in digests),
        storage=[],
        **for_a_paper(view),
    )


def for_a_paper(view: Overview) -> dict[str, str | None]:
    if view.summary.best is None:
        return {"paragraph": None, "latex": None}
    return {
        "paragraph": methods_paragraph(view.summary, view.space, view.training),
        "latex": latex_table(view.summary, view.space),
    }


def _asset(name: str) -> Markup:
    """Our own files and Plotly's, which go into the page unescaped."""
    return Markup(assets()[name].read_text(encoding="utf-8").replace("</script", "<\\/script"))
