"""Reasons to look twice at a verdict, and what can be done about them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from statistics import fmean, variance

from tuner.analysis import (
    LEVEL,
    ClassComparison,
    Comparison,
    Costs,
    Significance,
    paired_by_instance,
    signs_needed,
)
from tuner.criteria import ENOUGH_RUNS
from tuner.reporting.verdicts import SCALE_NAMES, confidence, estimate, interval
from tuner.reporting.wording import counted
from tuner.shell_words import join_words
from tuner.study import StoredSettings

# With this many pairs, a test that cannot tell has shown that the difference is small.
_MANY_PAIRS = 30
# Repeats are advised if seeds cause this share of the variance between pairs.
_SEED_SHARE = 0.25
_CLASSES_NAMED = 5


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


def class_warnings(classes: Sequence[ClassComparison], subject: str) -> Iterator[str]:
    worse = [each for each in classes if each.comparison.verdict == "worse"]
    for each in worse[:_CLASSES_NAMED]:
        test = each.comparison.deciding_test
        assert test is not None
        yield (
            f"On class {each.name}, {subject} is significantly worse: the "
            f"{SCALE_NAMES[test.scale]} is {estimate(test)}, with a {confidence(test)} interval of "
            f"{interval(test)} that allows for {len(classes):,} classes. If that class matters, "
            "tune it apart."
        )
    if more := len(worse[_CLASSES_NAMED:]):
        yield f"It is significantly worse on {more:,} more of the classes."


def untested_warning(study: str, settings: StoredSettings, *, has_instances: bool) -> str | None:
    """For a winner with no test at all. `None` if its training cost is all there is to know."""
    if settings.deterministic:
        if not has_instances:
            return None
        return (
            "The winner is untested. The target is deterministic, so its costs on the training "
            "instances are exact, but nothing shows how it does on others. To find out: "
            f"{_command(study, settings, instances=True)}"
        )
    if settings.external:
        return (
            "The winner is untested. It did best in the runs that chose it, which luck alone can "
            "do. To find out, make fresh runs of it and of the default. A study with test_share "
            "or test_instances asks for such runs itself."
        )
    others = f"; for other instances, {_command(study, settings, instances=True)}" * has_instances
    return (
        "The winner is untested. It did best in the runs that chose it, which luck alone can do, "
        "so its training cost is too hopeful and no gain is shown yet. To find out on fresh "
        f"seeds, run {_command(study, settings)}{others}"
    )


def ignores_seeds(costs: Sequence[Costs]) -> bool:
    """Whether there were repeats, and they all gave the cost of the first."""
    repeated = False
    for own in costs:
        first: dict[int, float | None] = {}
        if any(first.setdefault(instance, cost) != cost for (instance, _), cost in own.items()):
            return False
        repeated |= len(first) < len(own)
    return repeated


def _wins_enough(test: Significance) -> bool:
    return test.wins == test.pairs >= signs_needed(round(LEVEL / (1 - test.confidence)))


def _more_seeds(result: Comparison, settings: StoredSettings, study: str | None) -> str:
    advice = "Only many more runs can tell how often such disasters happen"
    if settings.deterministic:
        more = _command(study, settings, instances=True) if study else "test with `--instances`"
    else:
        repeats = min(1000, math.ceil(4 * max(result.runs, ENOUGH_RUNS) / result.instances))
        more = f"test with `--repeats {repeats}`"
        more = _command(study, settings, repeats=repeats) if study else more
    return f"{advice}: {more}"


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
    more_seeds, more_instances = (
        f"test again with `--repeats {repeats}`",
        "test again with `--instances`",
    )
    if study is not None:
        more_seeds = _command(study, settings, repeats=repeats)
        more_instances = _command(study, settings, instances=True)
    if result.unit == "run" and seeded:
        which = "this instance" if result.instances == 1 else "these instances"
        return (
            f"{counted(test.pairs, 'pair')} of runs cannot tell them apart. More repeats may, "
            f"though only for {which}: {more_seeds}"
        )
    if result.instances < test.pairs_needed:
        useless = ", and repeats do not count as more" * seeded
        return (
            f"Too few instances to tell: this test needs at least {test.pairs_needed}{useless}. "
            f"Give it more: {more_instances}"
        )
    unclear = "There are too few instances to tell whether it is a gain."
    if seeded and (result.basis == "failures" or _seeds_matter(tuned, default, test)):
        condition = (
            "If costs vary with the seed, more" if result.runs == result.instances else "More"
        )
        return (
            f"{unclear} {condition} repeats may tell: {more_seeds}. So may more instances: "
            f"{more_instances}"
        )
    return f"{unclear} More instances may tell: {more_instances}"


def _seeds_matter(tuned: Costs, default: Costs, test: Significance) -> bool:
    """Whether they cause much of the variance between instances. Without repeats, they may."""
    differences = []
    for seeds in paired_by_instance(tuned, default).values():
        size = 1.0 if test.scale == "cost" else max(abs(c) for pair in seeds for c in pair) or 1.0
        differences.append([(a - b) / size for a, b in seeds])
    # Scaled, or their squares could overflow.
    largest = max(abs(d) for own in differences for d in own) or 1.0
    differences = [[d / largest for d in own] for own in differences]
    within = [variance(own) / len(own) for own in differences if len(own) > 1]
    if not within or len(differences) < 2:
        return True
    return fmean(within) >= _SEED_SHARE * variance(map(fmean, differences))


def _command(
    study: str, settings: StoredSettings, *, instances: bool = False, repeats: int | None = None
) -> str:
    """A function that was given from Python is not stored, so only Python can run it again."""
    if settings.external:
        return "start a study with more " + ("test instances" if instances else "repeats")
    if settings.algo or settings.command or settings.function:
        flags = ["--instances", "NEW"] * instances + ["--repeats", str(repeats)] * bool(repeats)
        return f"`{join_words(['tune', 'test', study, *flags])}`"
    keywords = ", instances=NEW" * instances + f", repeats={repeats}" * bool(repeats)
    return f"`tuner.test({study!r}, study=study{keywords})`"
