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
    Significance,
    TrialTable,
    beating,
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
from tuner.reporting.blocks import Advice, Command
from tuner.reporting.findings import SIDE_NAMES, requirement_warnings, trial_names
from tuner.reporting.verdicts import SCALE_NAMES, confidence, estimate, interval
from tuner.reporting.wording import counted
from tuner.space import Value, format_value
from tuner.store import RunRow, StudyReader
from tuner.study import StoredSettings

_NO_HELP = "Tuning did not help"
# With this many pairs, a test that cannot tell has shown that the difference is small.
_MANY_PAIRS = 30
_CLASSES_NAMED = 5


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
        yield from _verdict_warnings(answer)
        yield from _class_warnings(answer.classes, "the winner")
    if uneven := uneven_efforts(stored):
        instance, least, most = uneven
        yield (
            f"On {stored.all_instances()[instance].name}, curves end at efforts from "
            f"{least:g} to {most:g}, so their areas do not compare. "
            "Start a new study with effort_limit."
        )
    tested = {instance for instance, _ in answer.test.table.costs[stored.winner]}
    shared = len(tested & stored.instances_trained_on()) if result or answer.against_earlier else 0
    if shared and stored.instance_count() == 2:
        yield "The test is of the one training instance, on other seeds. Others may fare worse."
    elif shared:
        yield f"The test flatters the winner: {shared} of its instances were trained on."
    yield from _earlier_warnings(stored, tested)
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


def _earlier_warnings(stored: StudyReader, tested: set[int]) -> Iterator[str]:
    study = stored.study
    seen = len(tested & stored.tuned_on_before)
    if seen and study.earlier_trial not in (None, study.default_trial, stored.winner):
        yield f"The test flatters the earlier winner, which was tuned on {seen:,} of its instances."


def _best_known_warnings(stored: StudyReader, winner: int) -> Iterator[str]:
    maximize = stored.study.settings.maximize
    runs = stored.runs_of(winner) if stored.best_known else []
    if better := beating(runs, stored.best_known, maximize=maximize):
        first, others = better[0], len({run.instance for run in better}) - 1
        more = f" It also beat the best known cost on {counted(others, 'other instance')}."
        instance = stored.instances()[first.instance]
        yield (
            f"On {instance.name}, the winner found {first.cost:.10g}. The best known cost is "
            f"{instance.best_known:.10g}.{more * bool(others)} Check the solution and the table."
        )


def _verdict_warnings(answer: Answer) -> Iterator[str]:
    stored, study, result = answer.stored, answer.stored.study, answer.test.comparison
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
            tuned, default = answer.test.table.costs.values()
            yield from comparison_warnings(result, tuned, default, study.settings, study.name)
    elif not answer.is_tested and not answer.later_results():
        given = stored.has_instances()
        if warning := _untested_warning(study.name, study.settings, has_instances=given):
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
    names = trial_names(
        table.runs, stored.study.earlier_trial, stored.winner, stored.study.default_trial
    )
    for result in test.results:
        # With several trials the table speaks for each.
        if result.comparison and len(test.trials) == 1 and result.trial != test.baseline:
            own, base = table.costs[result.trial], table.costs[test.baseline]
            yield from comparison_warnings(
                result.comparison, own, base, stored.study.settings, None
            )
        yield from _class_warnings(result.classes, names[result.trial])
    for trial in sorted(filter(None, table.runs)):
        yield from _failure_sentences(names[trial].capitalize(), list(table.runs[trial].values()))


def _scope_warnings(stored: StudyReader, test: LaterTest, table: TrialTable) -> Iterator[str]:
    numbers = table.instances()
    if test.on == "training":
        if stored.has_instances():
            yield (
                "Fresh seeds speak of the training instances only. To learn how others fare, "
                "give some with --instances."
            )
    elif seen := test.trained_on:
        yield f"This test flatters the tuning: {seen:,} of its instances were trained on."
    yield from _earlier_warnings(stored, numbers)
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
    if (
        result.basis == "failures"
        and costs
        and costs.result not in (result.verdict, "inconclusive")
    ):
        fails = "more" if costs.result == "better" else "less"
        yield f"Its cost is {costs.result} where both gave one, but it fails {fails} often."
    if result.verdict != "inconclusive":
        return
    if result.disasters:
        yield _more_seeds(result, settings, study)
        return
    if test.ties == test.pairs and result.failure_test is None:
        yield "The two gave equal results on these instances, so the test shows no gain."
        return
    if test.scale == "cost" and result.unit == "instance" and _wins_enough(test):
        yield (
            "It wins on every instance, but by such different amounts that the mean is uncertain. "
            'If all instances matter alike, tune with objective = "gap".'
        )
    yield _more_runs(result, test, tuned, default, settings, study)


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


def _untested_warning(study: str, settings: StoredSettings, *, has_instances: bool) -> str | None:
    """For a winner with no test at all. `None` if its training cost is all there is to know."""
    if settings.deterministic:
        if not has_instances:
            return None
        return Advice(
            "The winner is untested. The target is deterministic, so its costs on the training "
            "instances are exact, but nothing shows how it does on others. To find out: ",
            _command(study, settings, instances=True),
        )
    if settings.external:
        return (
            "The winner is untested, and may have won by luck. To find out, make fresh runs of it "
            "and of the default. A study with test_share or test_instances asks for such runs."
        )
    others = [
        ". For other instances, run ",
        _command(study, settings, instances=True),
    ] * has_instances
    return Advice(
        "The winner is untested, and may have won by luck, so no gain is shown yet. "
        "To test it on fresh seeds, run ",
        _command(study, settings),
        *others,
    )


def _wins_enough(test: Significance) -> bool:
    return test.wins == test.pairs >= signs_needed(round(LEVEL / (1 - test.confidence)))


def _more_seeds(result: Comparison, settings: StoredSettings, study: str | None) -> str:
    more: str | Command
    if settings.deterministic:
        more = _command(study, settings, instances=True) if study else "test with `--instances`"
    else:
        repeats = min(1000, math.ceil(4 * max(result.runs, ENOUGH_RUNS) / result.instances))
        more = f"test with `--repeats {repeats}`"
        more = _command(study, settings, repeats=repeats) if study else more
    return Advice("Only many more runs can tell how often such disasters happen: ", more)


def _more_runs(
    result: Comparison,
    test: Significance,
    tuned: Costs,
    default: Costs,
    settings: StoredSettings,
    study: str | None,
) -> str:
    if test.pairs >= _MANY_PAIRS:
        return (
            "The test shows neither a gain nor a loss. Its interval says how large either may be."
        )
    seeded = not settings.deterministic and not ignores_seeds([tuned, default])
    repeats = min(1000, max(10, 4 * result.runs // result.instances))
    more_seeds: str | Command = f"test again with `--repeats {repeats}`"
    more_instances: str | Command = "test again with `--instances`"
    if study is not None:
        more_seeds = _command(study, settings, repeats=repeats)
        more_instances = _command(study, settings, instances=True)
    if result.unit == "run" and seeded:
        which = "this instance" if result.instances == 1 else "these instances"
        return Advice(
            f"{counted(test.pairs, 'pair')} of runs cannot tell them apart. More repeats may, "
            f"though only for {which}: ",
            more_seeds,
        )
    if result.instances < test.pairs_needed:
        useless = ", and repeats do not count as more" * seeded
        return Advice(
            f"Too few instances to tell: this test needs at least {test.pairs_needed}{useless}. "
            "Give it more: ",
            more_instances,
        )
    unclear = "There are too few instances to tell whether it is a gain."
    if seeded and (result.basis == "failures" or seeds_matter(tuned, default, test)):
        condition = (
            "If costs vary with the seed, more" if result.runs == result.instances else "More"
        )
        opening = f"{unclear} {condition} repeats may tell: "
        return Advice(opening, more_seeds, ". So may more instances: ", more_instances)
    return Advice(f"{unclear} More instances may tell: ", more_instances)


def _command(
    study: str, settings: StoredSettings, *, instances: bool = False, repeats: int | None = None
) -> str | Command:
    """A function that was given from Python is not stored, so only Python can run it again."""
    if settings.external:
        return "start a study with more " + ("test instances" if instances else "repeats")
    if settings.algo or settings.command or settings.function:
        flags = ["--instances", "NEW"] * instances + ["--repeats", str(repeats)] * bool(repeats)
        return Command("test", study, flags)
    keywords = ", instances=NEW" * instances + f", repeats={repeats}" * bool(repeats)
    return f"`tuner.test({study!r}, study=study{keywords})`"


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
