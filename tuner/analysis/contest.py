"""What a comparison found, as the records that `compare` returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from tuner.analysis.comparison import Comparison


@dataclass(frozen=True, kw_only=True)
class Score:
    """One entrant's result on one instance of a `Contest`, or in one class.

    On an instance, the figures from `cost` to `seconds` cover its runs that gave a cost. In a
    class, they cover the runs in which every entrant gave one, and are means over the instances.

    Attributes:
        entrant: Its name, as it was given.
        cost: Its mean cost.
        best: The best cost among its seeds.
        deviation: The sample standard deviation among its seeds, if there are several.
        gap: By how much `cost` is worse than the instance's `reference`, as a share of that.
        seconds: The mean time of a run.
        runs: How many runs it made.
        solved: How many of them ended well: with a cost, and no timeout.
        hits: How many of those reached the instance's `reference`.
        failed_runs: How many of its runs gave no cost.
        timeouts: How many ran out of time. Each has a penalised cost, or is a failed run too.
        rank: Its mean rank, where 1 is the best. On an instance, the entrant with fewer failed runs
            is ahead, and then the one with the better mean cost.
        best_in: Which of ``"cost"``, ``"best"``, ``"gap"`` and ``"rank"`` it is the best in. Only
            entrants with the fewest failed runs can be, and only if they solved something.
        comparison: In a class, this entrant minus the first, or `None` for the first. Its tests
            allow for the other entrants and for the other classes.
    """

    entrant: str
    cost: float | None
    best: float | None
    deviation: float | None
    gap: float | None
    seconds: float | None
    runs: int
    solved: int
    hits: int
    failed_runs: int
    timeouts: int
    rank: float | None
    best_in: list[str]
    comparison: Comparison | None = None


@dataclass(frozen=True, kw_only=True)
class ClassScores:
    """The results of a `Contest` in one class of instances.

    Attributes:
        name: The class, or ``"all"``.
        instances: How many instances it has.
        shared_runs: In how many runs every entrant gave a cost. The means cover those. An entrant
            that gave none at all has no mean, and the others' means ignore it.
        scores: One for each entrant, in their order.
    """

    name: str
    instances: int
    shared_runs: int
    scores: list[Score]


@dataclass(frozen=True, kw_only=True)
class InstanceScores:
    """The results of a `Contest` on one instance.

    Attributes:
        name: The instance.
        group: Its class, if it has one.
        reference: Its best known cost, or failing that the best that any run here found.
        is_known: Whether `reference` is a best known cost.
        tuned_on_by: The entrants that were tuned on it.
        scores: One for each entrant, in their order.
    """

    name: str
    group: str | None
    reference: float | None
    is_known: bool
    tuned_on_by: list[str]
    scores: list[Score]


@dataclass(frozen=True, kw_only=True)
class Friedman:
    """Friedman's test of whether the entrants' mean ranks differ, with the correction for ties.

    Attributes:
        statistic: Its chi-squared. The degrees of freedom are one fewer than the entrants.
        p_value: The chance of so large a statistic, if no entrant differs from another.
    """

    statistic: float
    p_value: float


@dataclass(frozen=True, kw_only=True)
class PairTest:
    """Wilcoxon's two-sided signed-rank test of one entrant of a `Contest` against another.

    Attributes:
        entrant: The one that was named earlier.
        other: The one that was named later.
        wins: The instances on which `entrant` has the better rank.
        ties: Those on which the two are equal.
        losses: Those on which `other` has the better rank.
        effect: Vargha and Delaney's A: the chance that a run of `entrant` beats a run of `other`
            on the same instance. A tie counts as half, so 0.5 is no effect.
        raw_p_value: That of this test alone.
        p_value: With Holm's correction for all the pairs of entrants.
        result: Whether `entrant` is ``"better"`` or ``"worse"``, if `p_value` is at most 0.05.
            Otherwise ``"inconclusive"``.
    """

    entrant: str
    other: str
    wins: int
    ties: int
    losses: int
    effect: float
    raw_p_value: float
    p_value: float
    result: Literal["better", "worse", "inconclusive"]


@dataclass(frozen=True, kw_only=True)
class EntrantDetails:
    """Where one entrant of a `Contest` came from, and what it ran on.

    Attributes:
        name: As it was given.
        study: The study that it stands for, if any.
        origin: Its values are a study's ``"winner"``, that winner ``"changed"``, the ``"default"``,
            or those of a ``"file"``, which may be a shipped one.
        params: Those values. A rule may change some of them for an instance.
        tuning_method: The method that chose them.
        tuning_runs: The runs that it took. They are 0 for a default, and `None` if unknown.
        tuning_seconds: The time of those runs, summed.
        tuned_on: The instances of this comparison on which it was tuned.
        versions: Those of Python, the system and the libraries.
        processors: The names of those that made its runs.
        changed: How its target differs from the one that was tuned, if it does.
        has_evaluator: Whether its costs come from irace's target evaluator.
    """

    name: str
    study: str | None
    origin: str
    params: dict[str, Any]
    tuning_method: str | None
    tuning_runs: int | None
    tuning_seconds: float | None
    tuned_on: list[str]
    versions: dict[str, str]
    processors: list[str]
    changed: str | None = None
    has_evaluator: bool = False


@dataclass(frozen=True, kw_only=True)
class Contest:
    """What `compare` found: several entrants' costs at equal effort.

    All figures cover the instances and seeds that every entrant has run.

    Attributes:
        name: The name under which it is stored, if it is.
        state: As in a `Summary`.
        created: When it began, in ISO 8601 and UTC.
        entrants: Their names.
        details: Each one's values, tuning budget and versions.
        evals: The evaluations for one run, if they were limited.
        time_limit: The seconds for one run, if they were limited.
        repeats: The seeds for each instance.
        runs: How many runs the figures cover.
        missing_runs: How many are still to be made.
        classes: The scores in each class of instances. The last entry is ``"all"``.
        instances: The scores on each instance.
        unit: What is ranked and tested. It is an ``"instance"``, or a ``"run"`` if there is only
            one instance. Nothing then follows for other instances.
        friedman: It needs three entrants and two units.
        pairwise: The test of each two entrants.
        minimize: Which cost was compared, if the problem has several.
        maximize: Whether higher costs are better.
        par: If the cost is run time, how many times the time limit a timeout costs.
        threads: How many threads each entrant had, for a solver that has threads.
        read_with: As in a `Summary`.
        setup: A paragraph for a paper, with versions, processor, limits, seeds and tuning budgets.
        warnings: What may make the comparison unfair, or its figures misleading.
    """

    name: str | None
    state: str
    created: str
    entrants: list[str]
    details: list[EntrantDetails]
    evals: int | None
    time_limit: float | None
    repeats: int
    runs: int
    missing_runs: int
    classes: list[ClassScores]
    instances: list[InstanceScores]
    unit: Literal["instance", "run"]
    friedman: Friedman | None
    pairwise: list[PairTest]
    minimize: str | None
    maximize: bool
    par: float | None
    threads: list[int] | None
    read_with: dict[str, dict[str, int]]
    setup: str = ""
    warnings: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``--json`` prints, as a dictionary."""
        return asdict(self)
