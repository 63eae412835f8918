"""What a study's page shows, and the report: that page as one file that needs no server."""

from __future__ import annotations

import base64
import hashlib
from dataclasses import dataclass
from pathlib import PurePath

from markupsafe import Markup

from tuner.analysis import StudyData
from tuner.engine import idle_advice, most_test_runs
from tuner.formats import stored_space
from tuner.pages.contest import ContestOverview, ContestResults
from tuner.pages.rendering import assets, render
from tuner.reporting import Figures, Summary, latex_table, methods_paragraph, summarise, verdicts
from tuner.space import Space
from tuner.store import STOP, TEST_PHASE, StudyReader
from tuner.study import StoredSettings
from tuner.targets import installed_solvers


@dataclass(frozen=True, kw_only=True)
class Overview:
    """What is quick to read. `fraction` is the share of the work that is done.

    `failures` counts the failed runs of all phases, as the page of runs lists them.
    """

    summary: Summary
    settings: StoredSettings
    space: Space
    training: int
    test: int
    fraction: float
    failures: int
    phase: str | None
    stopping: bool
    has_curves: bool
    idle_advice: str | None
    is_comparison: bool = False

    @property
    def name(self) -> str:
        return self.summary.study

    @property
    def state(self) -> str:
        return self.summary.state

    @property
    def active(self) -> bool:
        return self.summary.state in ("queued", "running")

    @property
    def target(self) -> str:
        settings = self.settings
        if named := settings.algo or settings.function:
            return PurePath(named).name
        if settings.external:
            return "external program"
        return "command" if settings.command else "Python function"

    @property
    def cost_name(self) -> str:
        """What its means are of."""
        settings = self.settings
        if settings.runtime:
            return f"run time in seconds (PAR-{settings.par:g})"
        return "area" if settings.anytime else "cost"

    @property
    def has_native_file(self) -> bool:
        """Whether its parameters can be exported as the solver's own file."""
        settings = self.settings
        own = settings.problem, settings.algo
        solvers = installed_solvers() if settings.algo else ()
        natives = [(s.problem.name, s.name) for s in solvers if s.native]
        return own in natives or bool(settings.config_template)

    @property
    def gain(self) -> float | None:
        """How much better than the default the winner tested, as a share of the default's cost.

        `None` unless the verdict is about that, and the two differ.
        """
        result = self.summary.comparison
        test = result.deciding_test if result else None
        if not (result and test and test.scale == "cost" and (share := verdicts.relative(result))):
            return None
        return share if self.settings.maximize else -share


def overview(stored: StudyReader) -> Overview:
    summary, training = summarise(stored), stored.training_instances
    settings, test = StoredSettings(summary.settings), stored.instance_count() - training
    phase = next((phase.method for phase in stored.phases() if phase.state == "open"), None)
    tuned = 1.0 if phase == TEST_PHASE else _share_tuned(stored, summary)
    tuning_runs, default = summary.runs / tuned if tuned else 1, stored.study.default_trial
    has_earlier = stored.study.earlier_trial not in (None, default)
    total = tuning_runs + most_test_runs(
        settings, test, tuning_runs, has_default=default is not None, has_earlier=has_earlier
    )
    is_testing = phase == TEST_PHASE or (phase is None and tuned == 1)
    done = summary.runs + is_testing * (summary.test_runs + sum(t.runs for t in summary.tests))
    return Overview(
        summary=summary,
        settings=settings,
        space=stored_space(settings),
        training=training,
        test=test,
        fraction=1.0 if summary.state == "finished" else min(1.0, done / (total or 1)),
        failures=stored.failure_count(),
        phase=phase,
        stopping=summary.state == "running" and stored.study.request == STOP,
        has_curves=any(run.effort is not None for run in stored.runs_of(stored.winner or 0)),
        idle_advice=idle_advice(
            settings,
            seconds=summary.seconds,
            offered=stored.study.worker_seconds or 0,
            busy=stored.study.busy_seconds or 0,
            runs=summary.runs,
        ),
    )


def _share_tuned(stored: StudyReader, summary: Summary) -> float:
    """Of the nearest limit on tuning."""
    limits = stored.study.plan[-1]
    used = {"runs": summary.runs, "wall_time": summary.seconds}
    if limits["solver_time"]:
        uncounted = stored.uncounted_phases()
        used["solver_time"] = sum(
            c.seconds for c in stored.run_counts() if c.phase not in uncounted
        )
    return float(min(1, max(used[key] / limits[key] for key in used if limits[key])))


def report_html(stored: StudyReader) -> str:
    context: dict[str, object]
    if stored.study.is_comparison:
        context = {"view": ContestOverview(stored), "results": ContestResults(stored)}
    else:
        view = overview(stored)
        context = {"view": view, "figures": Figures(StudyData(stored)), **for_a_paper(view)}
    scripts = [_asset(name) for name in ("plotly.min.js", "plots.js", "copy.js")]
    digests = (base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts)
    return render(
        "report.html",
        style=_asset("style.css"),
        scripts=scripts,
        script_sources=" ".join(f"'sha256-{digest}'" for digest in digests),
        storage=[],
        **context,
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
