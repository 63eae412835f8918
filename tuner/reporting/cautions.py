"""The warnings of a study and of its later tests: why to look twice, and what to do about it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

from tuner.analysis import (
    LEVEL,
    Answer,
    ClassComparison,
    Comparison,
    Costs,
    LaterTest,
    TrialTable,
    beats,
    costs_of,
    edges,
    ignores_seeds,
    minus,
    runs_by_trial,
    seeds_matter,
    signs_needed,
    uneven_efforts,
    wrong_answer_of,
)
from tuner.criteria import ENOUGH_RUNS
from tuner.records import Status
from tuner.reporting.blocks import Advice
from tuner.reporting.findings import SIDE_NAMES, requirement_warnings, trial_names
from tuner.reporting.verdicts import SCALE_NAMES, confidence, estimate, interval
from tuner.reporting.wording import beyond_best_known, counted
from tuner.shell_words import join_words
from tuner.space import Value, format_value
from tuner.store import RunRow, StudyReader
from tuner.study import StoredSettings

# With this many pairs, a test that cannot tell has shown that the difference is small.
_MANY_PAIRS = 30
_CLASSES_NAMED, _MOST_REPEATS = 5, 1000


def study_warnings(answer: Answer) -> Iterator[str]:
    stored, best = answer.stored, answer.best
    if best is None:
        return
    for number, side in answer.sides.items():
        if wrong := wrong_answer_of(stored, number):
            name, how = wrong
            who = SIDE_NAMES[side].capitalize()
            yield f"{who} gives a wrong answer on {name}. {how[:1].upper()}{how[1:]}."
    yield from requirement_warnings(answer.requirements, is_final=stored.state == "finished")
    # A higher cost may be the price of what else the study asks for.
    is_excused = any(each.met_by_default is False for each in answer.requirements)
    result = answer.test.comparison
    is_tied = result and not answer.is_default and result.means and not minus(*result.means)
    if not (answer.criteria.pareto or is_excused or (answer.criteria.tie_break and is_tied)):
        command = _test_command(stored.study.name)
        yield from (Advice(text, command) for text in _verdict_warnings(answer))
        yield from _class_warnings(answer.classes, "the winner")
    if uneven := uneven_efforts(stored):
        instance, least, most = uneven
        yield (
            f"On {stored.all_instances()[instance].name}, curves end at efforts from "
            f"{least:g} to {most:g}, so their areas do not compare. "
            "Start a new study with effort_limit."
        )
    shared = answer.trained_on if result or answer.against_earlier else 0
    if shared and stored.instance_count() == 2:
        yield "The test ran the training instance on other seeds. New instances may do worse."
        shared = 0
    yield from _flattery(stored, shared, answer.test.table.instances())
    for role, trial in (
        ("winner", best),
        ("default", None if answer.is_default else answer.default),
        ("earlier winner", answer.earlier if answer.against_earlier else None),
    ):
        if trial and trial.failed_runs:
            yield from _failure_sentences(f"The {role}", stored.runs_of(trial.trial or 0))
    yield from _best_known_warnings(stored, best.trial or 0)
    if answer.gain_is_shown():
        yield from edge_warnings(stored.study.settings, best.params)


def _flattery(stored: StudyReader, trained_on: int, tested: set[int]) -> Iterator[str]:
    """Of the `tested` instances, the study was `trained_on` so many, and its sources on others."""
    if trained_on:
        yield f"The test flatters the tuning: {trained_on:,} of its instances were trained on."
    study, seen = stored.study, len(tested & stored.tuned_on_before)
    if seen and study.earlier_trial not in (None, study.default_trial, stored.winner):
        yield f"The test flatters the earlier winner, which was tuned on {seen:,} of its instances."


def _best_known_warnings(stored: StudyReader, winner: int) -> Iterator[str]:
    best, maximize = stored.best_known, stored.study.settings.maximize
    runs = stored.runs_of(winner)
    if better := [r for r in runs if beats(r.cost, best.get(r.instance), maximize=maximize)]:
        first, others = better[0], len({run.instance for run in better}) - 1
        name = stored.instances()[first.instance].name
        text = beyond_best_known(name, "the winner", first.cost, best[first.instance])
        more = f" It also beat the best known cost on {counted(others, 'other instance')}."
        yield text + more * bool(others)


def _verdict_warnings(answer: Answer) -> Iterator[str]:
    stored, study, result = answer.stored, answer.stored.study, answer.test.comparison
    if study.state != "finished":
        return
    if answer.is_default and not stored.has_rivals():
        yield "Nothing was compared: only the default has run. Give a larger budget."
    elif answer.is_default:
        yield "Tuning did not help: no configuration beat the default on the training instances."
    elif result:
        if result.verdict == "worse":
            yield "Tuning did not help: on the test instances, the default does better."
        # Advice to test again has been taken, once there is a later test.
        if result.verdict != "inconclusive" or not answer.later_results():
            tuned, default = answer.test.table.costs.values()
            yield from comparison_warnings(result, tuned, default, study.settings, study.name)
    elif not answer.is_tested and not answer.later_results():
        yield from _untested_warnings(stored)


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
    study, settings = stored.study, stored.study.settings
    names = trial_names(table.runs, study.earlier_trial, stored.winner, study.default_trial)
    for result in test.results:
        # With several trials the table speaks for each.
        if result.comparison and len(test.trials) == 1 and result.trial != test.baseline:
            own, base = table.costs[result.trial], table.costs[test.baseline]
            yield from comparison_warnings(result.comparison, own, base, settings, None)
        yield from _class_warnings(result.classes, names[result.trial])
    for trial in sorted(filter(None, table.runs)):
        yield from _failure_sentences(names[trial].capitalize(), list(table.runs[trial].values()))


def _scope_warnings(stored: StudyReader, test: LaterTest, table: TrialTable) -> Iterator[str]:
    is_training = test.on == "training"
    if is_training and stored.has_instances():
        yield "This holds for the training instances only. To test others, give --instances."
    yield from _flattery(stored, 0 if is_training else test.trained_on, table.instances())
    if test.on != "new" and not (test.changed or test.effort) and _is_unseeded(stored, table):
        yield "Every seed gave the same cost, so fresh seeds are no new evidence for this target."
    if test.comparisons > len(test.trials):
        earlier = counted(test.comparisons - len(test.trials), "earlier comparison")
        yield f"Its intervals are widened to allow for {earlier}. Report every test."
    if len(test.trials) > 1:
        yield "The best of these trials may have been lucky. Test it again before you quote it."


def _is_unseeded(stored: StudyReader, table: TrialTable) -> bool:
    """Whether a later test's seeds all gave the costs that the study had on those instances."""
    trials, numbers = [trial for trial in table.costs if trial], table.instances()
    runs = (run for trial in trials for run in stored.runs_of(trial) if run.instance in numbers)
    earlier = runs_by_trial(runs, trials)
    return ignores_seeds([table.costs[trial] | costs_of(earlier[trial]) for trial in trials])


def comparison_warnings(
    result: Comparison, tuned: Costs, default: Costs, settings: StoredSettings, study: str | None
) -> Iterator[str]:
    """What a verdict leaves open, and which further runs could settle it.

    `study` is `None` for a later test, whose own request is the one to vary.
    """
    test, costs = result.deciding_test, result.cost_test
    if test is None:
        yield "The test is void: no run gave a cost."
        return
    by_cost = costs.result if costs else "inconclusive"
    if result.basis == "failures" and by_cost not in (result.verdict, "inconclusive"):
        fails = "more" if by_cost == "better" else "less"
        yield f"It is {by_cost} in the runs where both gave a cost, but it fails {fails} often."
    if result.verdict != "inconclusive":
        return
    if result.disasters:
        repeats = math.ceil(4 * max(result.runs, ENOUGH_RUNS) / result.instances)
        more = _retest(study, settings, instances=settings.deterministic, repeats=repeats)
        yield f"Only many more runs can tell how often such disasters happen: {more}"
        return
    if test.ties == test.pairs and result.failure_test is None:
        yield "The two gave equal results on these instances, so the test shows no gain."
        return
    wins_all = test.wins == test.pairs >= signs_needed(round(LEVEL / (1 - test.confidence)))
    if test.scale == "cost" and result.unit == "instance" and wins_all:
        yield (
            "It wins on every instance, but by such different amounts that the mean is uncertain. "
            'If all instances matter alike, tune with objective = "gap".'
        )
    if test.pairs >= _MANY_PAIRS:
        yield "The test shows neither a gain nor a loss. Its interval says how large either may be."
        return
    seeded = not settings.deterministic and not ignores_seeds([tuned, default])
    more_seeds = _retest(study, settings, repeats=max(10, 4 * result.runs // result.instances))
    more_instances = _retest(study, settings, instances=True)
    unclear = "There are too few instances to tell whether it is a gain."
    if result.unit == "run" and seeded:
        yield f"There are too few runs to tell the two apart. More repeats may tell: {more_seeds}"
    elif result.instances < test.pairs_needed:
        needed = f"{test.pairs_needed} instances{', however many seeds each has' * seeded}"
        yield f"This test needs at least {needed}. To add instances: {more_instances}"
    elif seeded and (result.basis == "failures" or seeds_matter(tuned, default, test)):
        more = "If costs vary with the seed, more" if result.runs == result.instances else "More"
        repeats_may = f"{more} repeats may tell: {more_seeds}"
        yield f"{unclear} {repeats_may}. So may more instances: {more_instances}"
    else:
        yield f"{unclear} More instances may tell: {more_instances}"


def _class_warnings(classes: Sequence[ClassComparison], subject: str) -> Iterator[str]:
    worse = [each for each in classes if each.comparison.verdict == "worse"]
    for each in worse[:_CLASSES_NAMED]:
        test = each.comparison.deciding_test
        assert test is not None
        yield (
            f"On class {each.name}, {subject} is significantly worse. The "
            f"{SCALE_NAMES[test.scale]} is {estimate(test)} ({confidence(test)} interval "
            f"{interval(test)}, which allows for {len(classes):,} classes). If that class matters, "
            "tune it in a study of its own."
        )
    if more := len(worse[_CLASSES_NAMED:]):
        yield f"It is significantly worse on {more:,} more of the classes."


def _untested_warnings(stored: StudyReader) -> Iterator[str]:
    """For a winner with no test at all, unless its training cost is all there is to know."""
    name, settings, has_instances = stored.study.name, stored.study.settings, stored.has_instances()
    on_others = _retest(name, settings, instances=True)
    if settings.deterministic:
        if has_instances:
            yield (
                "The winner is untested. The target is deterministic, so its costs on the training "
                "instances are exact, but nothing shows how it does on others. To find out: "
                f"{on_others}"
            )
    elif settings.external:
        yield (
            "The winner is untested, and may have won by luck. To find out, make fresh runs of it "
            "and of the default. A study with test_share or test_instances asks for such runs."
        )
    else:
        yield (
            "The winner is untested, and may have won by luck, so no gain is shown yet. "
            f"To test it on fresh seeds, run {_retest(name, settings)}"
        ) + f". For other instances, run {on_others}" * has_instances


def _retest(
    study: str | None, settings: StoredSettings, *, instances: bool = False, repeats: int = 0
) -> str:
    """How to test on new `instances`, or else with so many `repeats`."""
    repeats = 0 if instances else min(repeats, _MOST_REPEATS)
    flags = " --instances NEW" * instances + f" --repeats {repeats}" * bool(repeats)
    if study is None:
        return f"test again with `{flags.strip()}`"
    if settings.external:
        return "start a study with more " + ("test instances" if instances else "repeats")
    if settings.algo or settings.command or settings.function:
        return f"`{_test_command(study)}{flags}`"
    # A function that was given from Python is not stored, so only Python can run it again.
    keywords = ", instances=NEW" * instances + f", repeats={repeats}" * bool(repeats)
    return f"`tuner.test({study!r}, study=study{keywords})`"


def _test_command(study: str) -> str:
    return join_words(["tune", "test", study])


def _failure_sentences(subject: str, runs: Sequence[RunRow]) -> Iterator[str]:
    unsolved = [run for run in runs if Status(run.status).failed]
    failed = [run for run in unsolved if run.cost is None and run.status != Status.TIMEOUT]
    among = f"of its {counted(len(runs), 'run')}"
    if failed:
        yield f"{subject} failed in {len(failed):,} {among}: {failed[0].message}"
    if timeouts := len(unsolved) - len(failed):
        lost = sum(run.cost is None for run in unsolved) - len(failed)
        failures = " A run that ends there without a cost counts as failed." * bool(lost)
        yield f"{subject} reached the time limit in {timeouts:,} {among}.{failures}"
