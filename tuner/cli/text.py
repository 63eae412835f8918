"""Studies, checks, solutions and solvers as text for a terminal."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from tuner.records import NO_INSTANCE
from tuner.reporting import (
    counted,
    default_text,
    domain,
    duration,
    later_test_text,
    summary_text,
    table,
    with_flags,
)
from tuner.space import Configuration
from tuner.targets import BUFFERED

if TYPE_CHECKING:
    from tuner import Check, Importance, LaterTest, Solved, Solver, Summary

_OUTPUT_LINES, _IMPORTANT_PARAMETERS, _BAR_WIDTH = 15, 12, 30


def summary(study: Summary, shares: Importance | None, flags: Sequence[str]) -> str:
    """`flags` lead the commands that it quotes to the study's database."""
    words = summary_text(study, importance(shares) if shares else None)
    return with_flags(words, study.study, flags)


def later_test(test: LaterTest, study: Summary, flags: Sequence[str]) -> str:
    return with_flags(later_test_text(test, study), test.study, flags)


def awaited(untold: int) -> str:
    return f"No more until results are told. {counted(untold, 'run')} in all await one"


def delete_question(study: Summary) -> str:
    runs = study.runs + study.test_runs + study.reused_runs + sum(t.runs for t in study.tests)
    return f"Delete {study.study} ({study.state}, {counted(runs, 'run')}) for good? [y/N]"


def importance(result: Importance) -> str:
    rows = [
        [name, f"{share:4.0%}", "#" * round(share * _BAR_WIDTH)]
        for name, share in list(result.shares.items())[:_IMPORTANT_PARAMETERS]
    ]
    doubt = f" (unreliable: {result.doubt})" if result.doubt else ""
    model = f"a model of {result.trials:,} trials that predicts {result.fit:.0%} of their variance"
    return f"Importance, from {model}{doubt}:\n{table(rows, indent='  ')}"


def space_counts(parameters: int, conditional: int, forbidden: int) -> str:
    rules = counted(forbidden, "forbidden combination")
    return f"{counted(parameters, 'parameter')}, {conditional} conditional; {rules}"


def _curve(curve: Sequence[tuple[float, float]]) -> str:
    first, last = (f"{cost:.10g} at effort {effort:.6g}" for effort, cost in (curve[0], curve[-1]))
    return f"{counted(len(curve), 'point')}, from {first} to {last}"


def check(result: Check) -> str:
    instances = f"{result.instances:,} for training, {result.test_instances:,} for the test"
    if (result.instances, result.instance) == (1, NO_INSTANCE.name):
        instances = "none are given, so a function gets None. Set `instances` if it needs some"
    workers = counted(result.workers, "worker")
    rows = [
        ("Space", space_counts(result.parameters, result.conditional, result.forbidden)),
        ("Instances", instances),
        ("Run", f"{Configuration(result.params)} on {result.instance}, seed {result.seed}"),
        ("Command", result.command),
        ("Output", "\n".join((result.output or "").splitlines()[-_OUTPUT_LINES:])),
        ("Result", f"{result.status} after {duration(result.seconds)}"),
        ("", result.message != BUFFERED and result.message),
        ("Cost", result.cost is not None and f"{result.cost:.15g}"),
        ("Measures", _listed(result.measures)),
        ("Curve", result.curve and _curve(result.curve)),
        ("Hint", result.ok and result.advice),
        (
            "Plan",
            f"{result.runs:,} runs of {result.method} (it needs at least {result.minimum_runs:,}), "
            f"and up to {result.test_runs:,} for the test",
        ),
        (
            "Time",
            result.cost is not None
            and f"about {duration(result.estimated_seconds)} on {workers}, "
            "if every run is like this one, with start-up counted once",
        ),
    ]
    return table(
        [
            [label if number == 0 else "", line]
            for label, value in rows
            for number, line in enumerate((value or "").splitlines())
        ]
    )


def solved(result: Solved) -> str:
    facts = [f"{result.minimize or 'cost'} {_exact(result.cost)}"]
    side, bound = (
        ("upper", result.upper_bound) if result.maximize else ("lower", result.lower_bound)
    )
    worst = -math.inf if result.maximize else math.inf
    if result.cost == worst:
        facts = ["no feasible solution" + " found" * (bound != worst)]
    if result.optimal:
        facts.append("optimal")
    elif bound is not None and bound != worst:
        facts.append(f"{side} bound {_exact(bound)}")
    effort = "" if result.evals is None else f"{counted(result.evals, 'evaluation')} in "
    effort += duration(result.seconds)
    measures = _listed(result.measures)
    lines = [measures] * bool(measures) + [f"{result.algo}: {', '.join(facts)}; {effort}"]
    return "\n".join([result.describe(), "", *lines])


def solvers(installed: Sequence[Solver]) -> str:
    blocks = []
    for solver in installed:
        aliases = f" (also {', '.join(solver.aliases)})" if solver.aliases else ""
        rows = [
            [
                p.name,
                p.kind,
                domain(p),
                f"default {default_text(p)}",
                f"if {p.when}" if p.when else "",
            ]
            for p in solver.space.parameters
        ]
        lines = [f"{solver.name}{aliases}, for {solver.problem.name}: {solver.summary}"]
        lines += [table(rows, indent="  ") if rows else "  no parameters"]
        blocks.append("\n".join(lines + [f"  never {rule}" for rule in solver.space.forbidden]))
    return "\n\n".join(blocks)


def _listed(measures: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {_exact(value)}" for name, value in measures.items())


def _exact(value: float) -> str:
    return str(value) if isinstance(value, int) else f"{value:.10g}"
