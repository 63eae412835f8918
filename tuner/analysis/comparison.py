"""One configuration against another: the verdict, from costs, failures and rare disasters."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean, median
from typing import Literal

from tuner.analysis.distributions import fair_tail
from tuner.analysis.run_table import LARGEST_GAP, Costs, Entrant, RunTable, grouped
from tuner.analysis.significance import (
    LEAST_T_PAIRS,
    MOST_FLIPPED_PAIRS,
    Significance,
    mean_test,
    needs_flips,
    sign_flip_test,
    sign_test,
    signs_needed,
    t_test,
)
from tuner.records import gap_divisor

Verdict = Literal["better", "worse", "inconclusive", "same"]
Pair = tuple[float, float]

# Extra failures cast doubt on a gain in cost if chance gives as many this rarely, or if there are
# two or more and they are this share of the runs.
_DOUBTFUL_CHANCE, _DOUBTFUL_SHARE = 0.1, 0.2
# A disaster loses this many times the usual difference between the two configurations.
_DISASTER_FACTOR = 5
# Their number is uncertain, so their weight is raised by this many standard errors.
_DISASTER_MARGIN = 2
_FEWEST_FOR_MEDIAN = 3


@dataclass(frozen=True, kw_only=True)
class Disasters:
    """Runs in which one side of a `Comparison` lost far more than the two usually differ by.

    Attributes:
        side: Whose they are: ``"tuned"`` or ``"default"``.
        count: How many there are.
        runs: The stored runs of that side among which they were found.
        outweigh: Whether they take away its whole gain over those runs. If not, they may do so
            within the error of so small a count.
    """

    side: Literal["tuned", "default"]
    count: int
    runs: int
    outweigh: bool


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """A tuned configuration against the default, on the same instances and seeds.

    `verdict` is the answer, and rests on `cost_test` and `failure_test`.

    Attributes:
        verdict: ``"better"``, ``"worse"``, ``"inconclusive"``, or ``"same"`` if the default itself
            won the tuning.
        means: The tuned and the default mean cost, over the same runs.
        runs: How many runs both made.
        instances: How many instances those runs cover.
        failures: How many of those runs gave no cost: for the tuned, then for the default.
        unit: What a pair of the tests is. It is an ``"instance"``, or a ``"run"`` where the verdict
            speaks only of the instances that were run.
        cost_test: The test of the objective, over the runs in which both gave a cost.
        failure_test: The test of how often each fails. It is `None` if they fail in the same runs,
            or never.
        basis: Which test decided the verdict: ``"cost"`` or ``"failures"``.
        disasters: Those of the side that is ahead in the test, if they may outweigh its gain. The
            verdict is then ``"inconclusive"``, whatever `cost_test` says.
    """

    verdict: Verdict
    means: tuple[float, float] | None
    runs: int
    instances: int
    failures: tuple[int, int]
    unit: Literal["instance", "run"]
    cost_test: Significance | None
    failure_test: Significance | None
    basis: Literal["cost", "failures"]
    disasters: Disasters | None

    @property
    def deciding_test(self) -> Significance | None:
        """The test that `basis` names."""
        return self.failure_test if self.basis == "failures" else self.cost_test


@dataclass(frozen=True, kw_only=True)
class ClassComparison:
    """A comparison within one class of instances.

    Attributes:
        name: The class.
        comparison: Tuned minus default there. Its tests allow for the number of classes.
    """

    name: str
    comparison: Comparison


def compare_runs(
    table: RunTable[Entrant], entrant: Entrant, baseline: Entrant, comparisons: int
) -> Comparison:
    """Two rows of a table, on the runs that both made. `judge` is the way to ask for this."""
    tuned, default, same = table.costs[entrant], table.costs[baseline], entrant == baseline
    shared = sorted(tuned.keys() & default.keys())
    instances = len({instance for instance, _ in shared})
    by_run = table.these_instances or instances == 1
    failed = [[costs[pair] is None for pair in shared] for costs in (tuned, default)]
    extra = [own - other for own, other in zip(*failed, strict=True)]
    units = grouped(zip(shared if by_run else [i for i, _ in shared], extra, strict=True))
    rates = [fmean(unit) for unit in units.values()]
    paired = paired_by_instance(tuned, default)
    judged = independent_pairs(paired.values(), by_run)
    # Failures and costs are two chances to find a gain, if both have enough pairs.
    twice = min(len(judged), sum(map(bool, rates))) >= LEAST_T_PAIRS
    tests = comparisons * (1 + twice)
    cost_test = _cost_test(table, paired, by_run, tests)
    failure_test = _failure_test(rates, tests) if any(extra) else None
    verdict, basis = _verdict(cost_test, failure_test, extra)
    disasters = None
    if table.seen and basis == "cost" and not same:
        disasters = _disasters([table.seen[entrant], table.seen[baseline]], cost_test, table.sign)
    return Comparison(
        verdict="same" if same else "inconclusive" if disasters else verdict,
        means=mean_pair(judged) if judged else None,
        runs=len(shared),
        instances=instances,
        failures=(sum(failed[0]), sum(failed[1])),
        unit="run" if by_run else "instance",
        cost_test=cost_test if judged else None,
        failure_test=failure_test,
        basis=basis,
        disasters=disasters,
    )


def paired_by_instance(tuned: Costs, default: Costs) -> dict[int, list[Pair]]:
    # Sorted, so that a test that samples does not follow the order in which runs were stored.
    both = ((pair[0], cost, default.get(pair)) for pair, cost in sorted(tuned.items()))
    return grouped((i, (a, b)) for i, a, b in both if a is not None and b is not None)


def independent_pairs(by_instance: Iterable[list[Pair]], by_run: bool) -> list[Pair]:
    """Seeds on one instance are no independent evidence on others, so they are averaged."""
    return [pair for seeds in by_instance for pair in (seeds if by_run else [mean_pair(seeds)])]


def mean_pair(pairs: Sequence[Pair]) -> Pair:
    return fmean(p[0] for p in pairs), fmean(p[1] for p in pairs)


def minus(own: float, other: float) -> float:
    """Values that only rounding sets apart are equal, as a solver's bounds often are."""
    return 0.0 if math.isclose(own, other, rel_tol=1e-13) else own - other


def _verdict(
    costs: Significance, failures: Significance | None, extra: Sequence[int]
) -> tuple[Verdict, Literal["cost", "failures"]]:
    """Failures come first, as in tuning. `extra` is 1 for a run in which only the tuned failed."""
    if failures and (failures.result != "inconclusive" or not costs.pairs):
        return failures.result, "failures"
    if failures and costs.result != "inconclusive":
        against = extra.count(1 if costs.result == "better" else -1)
        if _fails_suspiciously(against, len(extra) - extra.count(0) - against, len(extra)):
            return "inconclusive", "failures"
    return costs.result, "cost"


def _failure_test(rates: Sequence[float], tests: int) -> Significance:
    # Runs that both solve are the usual case, so only a majority of ties rules the t test out.
    is_sparse = needs_flips(rates) and 2 * rates.count(0) > len(rates)
    test = (sign_flip_test if is_sparse else t_test)(rates, "failures", sign=1, tests=tests)
    ends = test.interval
    return replace(test, interval=ends and (max(ends[0], -1.0), min(ends[1], 1.0)))


def _fails_suspiciously(own: int, other: int, runs: int) -> bool:
    many = own - other >= max(2, _DOUBTFUL_SHARE * runs)
    return many or fair_tail(other, own + other) <= _DOUBTFUL_CHANCE


def _cost_test(
    table: RunTable[Entrant], paired: Mapping[int, list[Pair]], by_run: bool, tests: int
) -> Significance:
    objective, sign, by_instance = table.objective, table.sign, list(paired.values())

    def differences(instances: Iterable[list[Pair]]) -> list[float]:
        return [minus(*pair) for pair in independent_pairs(instances, by_run)]

    if objective == "rank":
        ranks = by_instance if by_run else map(_ranked, by_instance)
        return sign_test(differences(ranks), sign=sign, tests=tests)
    plain = differences(by_instance)
    # On one instance, gaps are the costs on another scale.
    if objective == "mean" or (by_run and len(by_instance) == 1):
        return mean_test(plain, sign=sign, tests=tests)
    few = len(plain) < signs_needed(tests)
    all_known = paired.keys() <= table.best_known.keys()
    gaps, through_zero = [], False
    for instance, seeds in paired.items():
        # The divisor must not change if the sides of a pair are swapped, or the test is not exact.
        seen = [cost for pair in independent_pairs([seeds], by_run) for cost in pair]
        low, high = min(seen), max(seen)
        # Relative to a larger cost, gaps bunch up near 100%, which misleads a t test of few pairs.
        divisor = min(abs(low), abs(high)) if few else abs(low if sign > 0 else high)
        if all_known:
            divisor = gap_divisor(table.best_known[instance])
        elif low <= 0 <= high:
            divisor, through_zero = high - low or 1, True
        gaps += [max(-LARGEST_GAP, min(d / divisor, LARGEST_GAP)) for d in differences([seeds])]
    use_t = (few and not through_zero) or len(gaps) > MOST_FLIPPED_PAIRS
    test = t_test if use_t and not needs_flips(gaps) else sign_flip_test
    return test(gaps, "gap", sign=sign, tests=tests)


def _ranked(seeds: list[Pair]) -> list[Pair]:
    """Each cost as its mid-rank among both configurations' runs on the instance."""
    import numpy as np

    from tuner.methods import mid_ranks

    ranks = mid_ranks(np.ravel(seeds)).tolist()
    return list(zip(ranks[::2], ranks[1::2], strict=True))


def _disasters(sides: Sequence[Costs], test: Significance, sign: int) -> Disasters | None:
    """Those of the side that leads, unless its gain is safe from them. `sides` has tuned first.

    A small test may miss such runs, and then takes a usual gain for a mean one.
    """
    if test.scale == "wins" or not test.estimate:
        return None
    tuned_leads = sign * test.estimate < 0
    leader, other = sides if tuned_leads else sides[::-1]
    against_other, against_itself = _references(leader, other)
    runs = [(sign * cost, sign * usual) for cost, usual in against_other + against_itself]
    plain = [cost - usual for cost, usual in runs]
    gaps = [
        (cost - usual) / (abs(min(cost, usual)) or abs(cost - usual) or 1) for cost, usual in runs
    ]
    losses, paired = gaps if test.scale == "gap" else plain, len(against_other)
    if not any(losses[:paired]):
        return None
    # Judged by gap too, or any loss on the largest instance would be one.
    rare = _outliers(losses, paired) & _outliers(gaps, paired)
    own = [losses[run] for run in rare if losses[run] > 0]
    # The other's disasters are the leader's gains, and cancel its own.
    weight = math.fsum(losses[run] for run in rare if run < paired or losses[run] > 0)
    usual_gain = -fmean(losses[run] for run in range(paired) if run not in rare) * len(runs)
    if weight <= 0 or weight + _DISASTER_MARGIN * math.hypot(*own) < usual_gain:
        return None
    side: Literal["tuned", "default"] = "tuned" if tuned_leads else "default"
    return Disasters(side=side, count=len(own), runs=len(runs), outweigh=weight >= usual_gain)


def _references(leader: Costs, other: Costs) -> tuple[list[Pair], list[Pair]]:
    """The leader's costs beside the other's or, where that never ran, beside its own median."""
    own, others = _medians(leader, _FEWEST_FOR_MEDIAN), _medians(other, 1)
    against_other, against_itself = [], []
    for pair, cost in leader.items():
        if cost is None:
            continue
        if (usual := other.get(pair, others.get(pair[0]))) is not None:
            against_other.append((cost, usual))
        elif pair[0] in own:
            against_itself.append((cost, own[pair[0]]))
    return against_other, against_itself


def _medians(costs: Costs, fewest: int) -> dict[int, float]:
    by_instance = grouped((i, cost) for (i, _), cost in costs.items() if cost is not None)
    return {i: median(own) for i, own in by_instance.items() if len(own) >= fewest}


def _outliers(losses: Sequence[float], paired: int) -> set[int]:
    usual = median([abs(loss) for loss in losses[:paired] if loss] or [0])
    return {run for run, loss in enumerate(losses) if abs(loss) > _DISASTER_FACTOR * usual}
