"""What the commands print: text for a terminal, or one JSON document.

What describes stored studies is imported where it is used, since `tune solve` needs no database.
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import tuner
from tuner.cli.terminal import notify, progress_display
from tuner.errors import RUNS_KEPT, OutageError, StudyError, TunerError
from tuner.files import MEGABYTE
from tuner.records import NO_INSTANCE
from tuner.reporting import counted, default_text, domain, duration, number, penalty_name, table
from tuner.shell_words import join_words
from tuner.space import Configuration, Space
from tuner.study import StoredSettings

if TYPE_CHECKING:
    from tuner import (
        Ablation,
        Check,
        Contest,
        Importance,
        LaterTest,
        Progress,
        Solved,
        Solver,
        Summary,
    )

_OUTPUT_LINES, _IMPORTANT_PARAMETERS, _BAR_WIDTH = 15, 12, 30


@dataclass(frozen=True)
class Output:
    """`storage` and `scheduler` are given again in the commands that it suggests."""

    is_json: bool
    storage: str | None
    scheduler: str | None

    def document(self, document: object) -> None:
        """Indenting is ten times slower, and helps nobody to read a long document."""
        compact = json.dumps(document, allow_nan=False, check_circular=False)
        print(compact if len(compact) > MEGABYTE else json.dumps(document, indent=2), flush=True)

    def done(self, document: object, sentence: str) -> None:
        """For a command whose result is not printed."""
        if self.is_json:
            self.document(document)
        else:
            notify(sentence)

    def follow(self, work: Callable[..., Summary | Contest], name: str | None = None) -> None:
        """Run a study under a progress display, and say how it ended."""
        try:
            with progress_display() as display:

                def on_progress(progress: Progress) -> None:
                    nonlocal name
                    name = progress.study
                    display(progress)

                summary = work(on_progress=on_progress)
        except KeyboardInterrupt as interrupt:
            if name is None:
                notify("Interrupted before the study began.")
                raise
            resume = self._command("resume", name)
            notify(f"Interrupted. {_fate_of_runs(interrupt)} To go on:\n  {resume}")
            self._unfinished(name)
            raise
        except StudyError as error:
            self._unfinished(error.study)
            if isinstance(error, OutageError) and error.study:
                resume = self._command("resume", error.study)
                advice = f"{_fate_of_runs(error)} To go on:\n  {resume}"
                raise StudyError(f"{error}.\n{advice}") from None
            raise
        self.summary(summary)

    def summary(self, study: Summary | Contest, shares: Importance | None = None) -> None:
        self._print(study.to_dict, lambda: self._text(study, shares) + self._next_step(study))

    def later_test(self, test: LaterTest, study: Summary) -> None:
        from tuner.reporting import later_test_text

        self._print(test.to_dict, lambda: later_test_text(test, study, self._storage_flags()))

    def ablation(self, result: Ablation) -> None:
        from tuner.reporting import ablation_text

        self._print(result.to_dict, lambda: ablation_text(result))

    def check(self, result: Check) -> None:
        self._print(result.to_dict, lambda: _check(result))

    def solved(self, result: Solved) -> None:
        self._print(result.to_dict, lambda: _solved(result))

    def space(self, space: Space) -> None:
        self._print(space.counts, lambda: _space_counts(**space.counts()))

    def studies(self, summaries: Sequence[Summary | Contest]) -> None:
        self._print(lambda: [each.to_dict() for each in summaries], lambda: _studies(summaries))

    def solvers(self, installed: Sequence[Solver]) -> None:
        self._print(lambda: [*map(_solver_document, installed)], lambda: _solvers(installed))

    def no_more_runs(self, name: str, untold: int) -> None:
        if untold:
            missing = f"Results are missing for {counted(untold, 'run')}"
            notify(f"No more runs can be given until results are told. {missing}")
        else:
            notify(f"The study is finished: {self._command('show', name)}")

    def ask_to_delete(self, study: Summary | Contest) -> None:
        if isinstance(study, tuner.Contest):
            name, runs = study.name, study.runs
        else:
            name, runs = study.study, study.runs + study.test_runs + study.reused_runs
            runs += sum(test.runs for test in study.tests)
        notify(f"Delete {name} ({study.state}, {counted(runs, 'run')}) for good? [y/N]")

    def _print(self, as_document: Callable[[], object], as_text: Callable[[], str]) -> None:
        if self.is_json:
            self.document(as_document())
        else:
            print(as_text(), flush=True)

    def _unfinished(self, name: str | None) -> None:
        if name and self.is_json:
            with suppress(TunerError):  # the database may be what failed
                self.summary(tuner.show(name, storage=self.storage))

    def _text(self, study: Summary | Contest, shares: Importance | None) -> str:
        from tuner.reporting import contest_text, summary_text

        if isinstance(study, tuner.Contest):
            return contest_text(study)
        return summary_text(study, _importance(shares) if shares else None, self._storage_flags())

    def _next_step(self, study: Summary | Contest) -> str:
        if isinstance(study, tuner.Contest):
            if not study.name:
                return ""
            report, export = (self._command(verb, study.name) for verb in ("report", "export"))
            paper = f"For a paper: {export} -o table.tex"
            return f"\n\nFor each instance, and the figures: {report}\n{paper}"
        if study.state == "interrupted":
            return f"\n\nTo go on: {self._command('resume', study.study)}"
        if study.state == "waiting":
            return f"\n\nTo get runs to make: {self._command('ask', study.study)}"
        if study.recommendation and study.recommendation.trial:
            export = self._command("export", study.study)
            return f"\n\nTo save the parameters: {export} -o tuned.json"
        return ""

    def _command(self, command: str, name: str) -> str:
        cluster = ["--scheduler", self.scheduler] if self.scheduler and command == "resume" else []
        return join_words(["tune", command, name, *self._storage_flags(), *cluster])

    def _storage_flags(self) -> list[str]:
        from tuner.store import without_password

        return ["--storage", without_password(self.storage)] if self.storage else []


def _fate_of_runs(error: BaseException) -> str:
    is_kept = RUNS_KEPT in getattr(error, "__notes__", ())
    return RUNS_KEPT if is_kept else "Its runs could not all be read back from the database."


def _importance(result: Importance) -> str:
    rows = [
        [name, f"{share:4.0%}", "#" * round(share * _BAR_WIDTH)]
        for name, share in list(result.shares.items())[:_IMPORTANT_PARAMETERS]
    ]
    doubt = f" (unreliable: {result.doubt})" if result.doubt else ""
    model = f"a model of {result.trials:,} trials that predicts {result.fit:.0%} of their variance"
    return f"Importance, from {model}{doubt}:\n{table(rows, indent='  ')}"


def _studies(summaries: Sequence[Summary | Contest]) -> str:
    from tuner.reporting import contest_in_brief, in_brief

    if not summaries:
        return "No studies yet. Start one with: tune --algo pso --method calibra+nm"
    costs = ["train", "test", "default's test"]
    rows = [["name", "state", "method", "runs", *costs, "verdict", "use", "started (UTC)"]]
    for study in summaries:
        started = study.created[:16].replace("T", " ")
        if isinstance(study, tuner.Contest):
            facts = [str(study.name), study.state, "(comparison)", f"{study.runs:,}"]
            rows.append([*facts, *"---", contest_in_brief(study), "-", started])
            continue
        best, default = study.best, study.default
        means = (best.train, best.test) if best else (None, None)
        facts = [study.study, study.state, StoredSettings(study.settings).method, f"{study.runs:,}"]
        facts += [_mean(mean, study) for mean in (*means, default.test if default else None)]
        use = study.recommendation.use if study.recommendation else "-"
        rows.append([*facts, in_brief(study), use, started])
    return table(rows)


def _mean(mean: float | None, study: Summary) -> str:
    penalty = None if mean is None else penalty_name(StoredSettings(study.settings))
    return number(mean) + f" ({penalty})" * bool(penalty)


def _check(result: Check) -> str:
    instances = f"{result.instances:,} for training, {result.test_instances:,} for the test"
    where = f" on {result.instance}"
    if (result.instances, result.instance) == (1, NO_INSTANCE.name):
        where = ""
        instances = "none are given, so a function gets None. Set `instances` if it needs some"
    is_advice = str(result.message).casefold() == str(result.advice).casefold()
    workers = counted(result.workers, "worker")
    plan = f"{result.runs:,} runs of {result.method} (it needs at least {result.minimum_runs:,})"
    time = f"about {duration(result.estimated_seconds)} on {workers}, if every run is like this one"
    rows = [
        ("Space", _space_counts(result.parameters, result.conditional, result.forbidden)),
        ("Instances", instances),
        ("Run", f"{Configuration(result.params)}{where}, seed {result.seed}"),
        ("Command", result.command),
        ("Output", "\n".join((result.output or "").splitlines()[-_OUTPUT_LINES:])),
        ("Result", f"{result.status} after {duration(result.seconds)}"),
        ("", not is_advice and result.message),
        ("Cost", result.cost is not None and f"{result.cost:.15g}"),
        ("Measures", _listed(result.measures)),
        ("Curve", result.curve and _curve(result.curve)),
        ("Hint", result.ok and result.advice),
        ("Plan", f"{plan}, and up to {result.test_runs:,} for the test"),
        ("Time", result.cost is not None and f"{time}, with start-up counted once"),
    ]
    lines = [
        [label if place == 0 else "", line]
        for label, value in rows
        for place, line in enumerate((value or "").splitlines())
    ]
    return table(lines)


def _space_counts(parameters: int, conditional: int, forbidden: int) -> str:
    rules = counted(forbidden, "forbidden combination")
    return f"{counted(parameters, 'parameter')}, {conditional} conditional; {rules}"


def _curve(curve: Sequence[tuple[float, float]]) -> str:
    first, last = (f"{cost:.10g} at effort {effort:.6g}" for effort, cost in (curve[0], curve[-1]))
    return f"{counted(len(curve), 'point')}, from {first} to {last}"


def _solved(result: Solved) -> str:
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


def _solvers(installed: Sequence[Solver]) -> str:
    blocks = []
    for solver in installed:
        aliases = f" (also {', '.join(solver.aliases)})" if solver.aliases else ""
        rows = [
            [p.name, p.kind, domain(p), f"default {default_text(p)}", f"if {p.when}" * bool(p.when)]
            for p in solver.space.parameters
        ]
        lines = [f"{solver.name}{aliases}, for {solver.problem.name}: {solver.summary}"]
        lines += [table(rows, indent="  ") if rows else "  no parameters"]
        blocks.append("\n".join(lines + [f"  never {rule}" for rule in solver.space.forbidden]))
    return "\n\n".join(blocks)


def _solver_document(solver: Solver) -> dict[str, object]:
    from tuner.formats import parameter_data

    return {
        "problem": solver.problem.name,
        "name": solver.name,
        "aliases": solver.aliases,
        "summary": solver.summary,
        "parameters": [{"name": p.name, **parameter_data(p)} for p in solver.space.parameters],
        "forbidden": solver.space.forbidden,
        "evals": solver.default_evals,
    }


def _listed(measures: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {_exact(value)}" for name, value in measures.items())


def _exact(value: float) -> str:
    return str(value) if isinstance(value, int) else f"{value:.10g}"
