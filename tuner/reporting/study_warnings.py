"""The warnings of a study and of its later tests, in the order in which they are given."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from tuner.analysis import (
    Answer,
    LaterTest,
    TrialTable,
    beating,
    edges,
    uneven_efforts,
    wrong_answer_of,
)
from tuner.records import InstanceSeed
from tuner.reporting.cautions import (
    class_warnings,
    comparison_warnings,
    ignores_seeds,
    untested_warning,
)
from tuner.reporting.findings import requirement_warnings
from tuner.reporting.wording import counted, failure_sentences
from tuner.space import Value, format_value
from tuner.store import StudyReader
from tuner.study import StoredSettings

_NO_HELP = "Tuning did not help"


def study_warnings(answer: Answer) -> Iterator[str]:
    stored, best = answer.stored, answer.best
    if best is None:
        return
    for number, role in {stored.winner: "winner", stored.study.default_trial: "default"}.items():
        if wrong := wrong_answer_of(stored, number):
            name, how = wrong
            yield f"The {role} gives a wrong answer on {name}: {how}."
    yield from requirement_warnings(answer.requirements, is_final=stored.state == "finished")
    # A higher cost may be the price of what else the study asks for.
    is_excused = any(each.met_by_default is False for each in answer.requirements)
    is_tied = answer.comparison and not answer.is_default and answer.comparison.difference == 0
    if not (answer.criteria.pareto or is_excused or (answer.criteria.tie_break and is_tied)):
        yield from _verdict_warnings(answer)
        yield from class_warnings(answer.classes, "the winner")
    if uneven := uneven_efforts(stored):
        instance, least, most = uneven
        yield (
            f"On {stored.all_instances()[instance].name}, curves end at efforts from "
            f"{least:g} to {most:g}, so their areas do not compare. "
            "Start a new study with effort_limit."
        )
    tested = {instance for instance, _ in answer.test.costs[stored.winner]}
    shared = len(tested & stored.instances_trained_on()) if answer.comparison else 0
    if shared and stored.instance_count() == 2:
        yield "The test is of the one training instance, on other seeds. Others may fare worse."
    elif shared:
        yield f"The test flatters the winner: {shared} of its instances were trained on."
    for role, trial in (
        ("winner", best),
        ("default", None if answer.is_default else answer.default),
    ):
        if trial and trial.failed_runs:
            yield from failure_sentences(f"The {role}", stored.runs_of(trial.trial or 0))
    yield from _best_known_warnings(stored, best.trial or 0)
    if answer.gain_is_shown():
        yield from edge_warnings(stored.study.settings, best.params)


def _best_known_warnings(stored: StudyReader, winner: int) -> Iterator[str]:
    maximize = stored.study.settings.maximize
    runs = stored.runs_of(winner) if stored.best_known else []
    if better := beating(runs, stored.best_known, maximize=maximize):
        first, count = better[0], counted(len({run.instance for run in better}), "instance")
        instance = stored.instances()[first.instance]
        yield (
            f"The winner beat the best known cost on {count}, as with {first.cost:.10g} "
            f"against {instance.best_known:.10g} on {instance.name}. "
            "Check the solution and the table."
        )


def _verdict_warnings(answer: Answer) -> Iterator[str]:
    stored, study, result = answer.stored, answer.stored.study, answer.comparison
    if study.state != "finished":
        return
    if answer.is_default and not stored.has_rivals():
        yield "Nothing was compared: only the default has run. Give a larger budget."
    elif answer.is_default:
        yield f"{_NO_HELP}: no configuration beat the default on the training instances."
    elif result:
        if result.verdict == "worse":
            yield f"{_NO_HELP}: on the test instances, the default does better."
        # Advice to test again has been taken, once there is a later test.
        if result.verdict != "inconclusive" or not answer.later_results():
            tuned, default = answer.test.costs.values()
            yield from comparison_warnings(result, tuned, default, study.settings, study.name)
    elif not answer.is_tested and not answer.later_results():
        given = stored.has_instances()
        if warning := untested_warning(study.name, study.settings, has_instances=given):
            yield warning


def edge_warnings(settings: StoredSettings, params: Mapping[str, Value]) -> Iterator[str]:
    for name, low, high in edges(settings, params):
        yield (
            f"{name} = {format_value(params[name])} is at the edge of its range "
            f"({format_value(low)} to {format_value(high)}). "
            f"{'Widen' if settings.algo else 'If the solver allows it, widen'} the range "
            "and tune again."
        )


def later_warnings(stored: StudyReader, test: LaterTest, table: TrialTable) -> Iterator[str]:
    if not test.results:
        return
    yield from _scope_warnings(stored, test, table)
    for result in test.results:
        # With several trials the table speaks for each.
        if result.comparison and len(test.trials) == 1 and result.trial != test.baseline:
            own, base = table.costs[result.trial], table.costs[test.baseline]
            yield from comparison_warnings(
                result.comparison, own, base, stored.study.settings, None
            )
        yield from class_warnings(result.classes, f"trial {result.trial}")
    for trial in sorted(filter(None, table.runs)):
        yield from failure_sentences(f"Trial {trial}", list(table.runs[trial].values()))


def _scope_warnings(stored: StudyReader, test: LaterTest, table: TrialTable) -> Iterator[str]:
    numbers = table.instances()
    if test.on == "training":
        if stored.has_instances():
            yield (
                "Fresh seeds speak of the training instances only. To learn how others fare, "
                "give some with --instances."
            )
    elif seen := len(numbers & stored.instances_trained_on()):
        yield f"This test flatters the tuning: {seen:,} of its instances were trained on."
    if (
        test.on != "new"
        and not (test.changed or test.effort)
        and ignores_seeds(
            [
                own
                | {
                    InstanceSeed(r.instance, r.repeat): r.cost
                    for r in stored.runs_of(t)
                    if r.instance in numbers
                }
                for t, own in table.costs.items()
                if t
            ]
        )
    ):
        yield "Every seed gave the same cost, so fresh seeds are no new evidence for this target."
    if test.comparisons > len(test.trials):
        earlier = counted(test.comparisons - len(test.trials), "earlier comparison")
        kind = "the training" if test.on == "training" else "unseen"
        yield f"This test allows for {earlier} on {kind} instances. Report them all."
    if len(test.trials) > 1:
        yield "If you choose among these trials by this test, its cost for that one is too hopeful."
