"""What a paper needs: how the parameters were chosen, and a LaTeX table of them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

from tuner.analysis.summary import Summary
from tuner.analysis.wording import counted, domain, number, value_text
from tuner.space import Space

_METHODS = {
    "auto": "a Gaussian-process search on within-instance ranks followed by a race",
    "calibra": "a CALIBRA-style search with factorial designs and Taguchi arrays",
    "nm": "the Nelder-Mead simplex",
    "optuna": "Optuna's tree-structured Parzen estimator with successive halving",
    "race": "iterated racing",
    "random": "random search",
}
_OBJECTIVES = {
    "mean": "the mean {}",
    "gap": "the mean relative gap to the best {} seen on each instance",
    "rank": "the mean rank of the {} within each instance",
}
_JUDGED_BY = {"gap": "relative differences", "rank": "signs of the differences"}
_CONCLUSIONS = {
    "better": "The tuned configuration is significantly better.",
    "worse": "The tuned configuration is significantly worse.",
    "inconclusive": "The test does not show that tuning helped.",
}
_LATEX = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}", "\n": " ", "\r": " "}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def methods_paragraph(summary: Summary, space: Space, training: int) -> str:
    return " ".join([*_tuning(summary, space, training), *_testing(summary)])


def latex_table(summary: Summary, space: Space) -> str:
    """It needs the booktabs package."""
    trials = [trial for trial in (summary.default, summary.best) if trial]

    def row(*cells: str) -> str:
        return "    " + " & ".join(_escaped(cell) for cell in cells) + r" \\"

    body = [
        row(p.name, domain(p), *(value_text(trial.params.get(p.name)) for trial in trials))
        for p in space.parameters
        if any(p.name in trial.params for trial in trials)
    ]
    if summary.best and summary.best.test is not None:
        body += [r"    \midrule", row("Mean test cost", "", *(number(t.test) for t in trials))]
    caption = f"Parameters of {_target(summary.settings)}, tuned with {summary.runs:,} runs."
    return "\n".join(
        [
            r"\begin{table}",
            r"  \centering",
            rf"  \caption{{{_escaped(caption)}}}",
            rf"  \begin{{tabular}}{{ll{'r' * len(trials)}}}",
            r"    \toprule",
            row("Parameter", "Range", *["Default", "Tuned"][-len(trials) :]),
            r"    \midrule",
            *body,
            r"    \bottomrule",
            r"  \end{tabular}",
            r"\end{table}",
        ]
    )


def _escaped(text: str) -> str:
    return re.sub("-(?=-)", "-{}", text.translate(_LATEX))


def _target(settings: Mapping[str, Any]) -> str:
    return str(settings["algo"] or "the solver").replace(",", " and ")


def _tuning(summary: Summary, space: Space, training: int) -> Iterator[str]:
    settings = summary.settings
    version = summary.versions["metaheuristic-tuner"]
    phases = [f"{_METHODS[p.method]} ({counted(p.runs, 'run')})" for p in summary.phases if p.runs]
    yield (
        f"We tuned {counted(len(space.free), 'parameter')} of {_target(settings)} on "
        f"{counted(training, 'training instance')} with metaheuristic-tuner {version} "
        f"(seed {settings['seed']}), using {', then '.join(phases) or 'earlier runs alone'}."
    )
    if summary.state != "finished":
        yield f"The study is {summary.state}, so this is its best configuration so far."
    if summary.reused_runs:
        yield f"It also reused {counted(summary.reused_runs, 'run')} of an earlier study."
    cost = f"run time (PAR-{settings['par']:g})" if settings["runtime"] else "cost"
    direction = ", with higher costs better" if settings["maximize"] else ""
    yield f"The objective was {_OBJECTIVES[settings['objective']].format(cost)}{direction}."
    limits = [counted(settings["evals"], "evaluation")] if settings["evals"] else []
    limits += [f"{settings['time_limit']:g} s"] if settings["time_limit"] else []
    if limits:
        yield f"Each run was limited to {' or '.join(limits)}."
    if summary.failed_runs:
        fate = "timed out or failed" if settings["runtime"] else "failed and were ranked last"
        yield f"Of the tuning runs, {summary.failed_runs:,} {fate}."


def _testing(summary: Summary) -> Iterator[str]:
    best, default, result = summary.best, summary.default, summary.comparison
    if best is None or best.test is None:
        yield "The result has not been checked on separate test instances."
        return
    tested = f"In {counted(best.test_runs, 'run')} on the test instances,"
    if result is None or default is None or result.difference is None:
        yield f"{tested} the tuned configuration had a mean cost of {number(best.test)}."
        if default and default.test_runs and default.test is None:
            yield "The default failed in all of them."
    elif result.verdict == "same":
        yield f"No configuration beat the default. {tested} its mean cost was {number(best.test)}."
    else:
        yield "The tuned and the default configuration were then run with shared seeds."
        interval = " to ".join(map(number, result.interval or ()))
        yield (
            f"{tested} their mean costs were "
            f"{number(best.test)} and {number(default.test)}, a paired difference of "
            f"{number(result.difference)}{f' (95% t interval {interval})' if interval else ''}."
        )
        if best.failed_runs or default.failed_runs:
            yield (
                "Over training and test, the tuned configuration failed in "
                f"{counted(best.failed_runs, 'run')} and the default in {default.failed_runs:,}."
            )
        # The interval above may span zero while the verdict is clear, or the other way round.
        if scale := _JUDGED_BY.get(summary.settings["objective"]):
            yield f"As instances were weighed alike, the t test was made on the {scale}."
        yield _CONCLUSIONS[result.verdict]
