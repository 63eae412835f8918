"""One configuration against another, on the runs that both made."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Literal

from tuner.analysis.disasters import Disasters, disasters_of
from tuner.analysis.run_table import LARGEST_GAP, Costs, Entrant, RunTable
from tuner.analysis.significance import (
    LEAST_T_PAIRS,
    MOST_FLIPPED_PAIRS,
    Significance,
    mean_test,
    needs_flips,
    paired_interval,
    sign_flip_test,
    sign_test,
    signs_needed,
    t_test,
    tally,
)
from tuner.records import gap_divisor

Verdict = Literal["better", "worse", "inconclusive", "same"]
Pair = tuple[float, float]

# Extra failures cast doubt on a gain in cost if chance gives as many this rarely, or if there are
# two or more and they are this share of the runs.
_DOUBTFUL_CHANCE, _DOUBTFUL_SHARE = 0.1, 0.2


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """A tuned configuration against the default, on the same instances and seeds.

    `verdict` is the answer, and rests on `cost_test` and `failure_test`. The fields from `pairs` to
    `losses` describe the plain costs, whatever the objective.

    Attributes:
        pairs: The instances on which both gave a cost, or the runs if there is only one instance.
        difference: The mean of tuned minus default, over those pairs.
        interval: The 95% paired t interval of `difference`, or `None` with fewer than two pairs.
        relative: `difference` as a share of the default's mean.
        wins: The pairs in which the tuned configuration is better.
        ties: The pairs in which the two are equal.
        losses: The pairs in which the default is better.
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

    pairs: int
    difference: float | None
    interval: tuple[float, float] | None
    relative: float | None
    wins: int
    ties: int
    losses: int
    verdict: Verdict
    means: tuple[float, float] | None = None
    runs: int = 0
    instances: int = 0
    failures: tuple[int, int] = (0, 0)
    unit: Literal["instance", "run"] = "instance"
    cost_test: Significance | None = None
    failure_test: Significance | None = None
    basis: Literal["cost", "failures"] = "cost"
    disasters: Disasters | None = None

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
    sign, best_known = table.sign, table.best_known
    shared = sorted(instance_seed for instance_seed in tuned if instance_seed in default)
    instances = len({instance for instance, _ in shared})
    by_run = table.these_instances or instances == 1
    extra = {
        instance_seed: (tuned[instance_seed] is None) - (default[instance_seed] is None)
        for instance_seed in shared
    }
    units: dict[object, list[int]] = {}
    for instance_seed in shared:
        units.setdefault(instance_seed if by_run else instance_seed[0], []).append(
            extra[instance_seed]
        )
    rates = [fmean(unit) for unit in units.values()]
    paired = paired_by_instance(tuned, default)
    by_instance = list(paired.values())
    best = (
        [best_known[i] for i in paired] if best_known and paired.keys() <= best_known.keys() else []
    )
    judged = _independent(by_instance, by_run)
    # Failures and costs are two chances to find a gain, if both have enough pairs.
    twice = min(len(judged), sum(map(bool, rates))) >= LEAST_T_PAIRS
    tests = comparisons * (1 + twice)
    cost_test = _cost_test(by_instance, by_run, table.objective, sign, tests, best)
    failure_test = _failure_test(rates, tests) if any(extra.values()) else None
    verdict, basis = _verdict(cost_test, failure_test, list(extra.values()))
    disasters = None
    if table.seen and basis == "cost" and cost_test.scale != "wins" and cost_test.estimate:
        leads = sign * cost_test.estimate < 0
        seen = [table.seen[entrant], table.seen[baseline]]
        disasters = disasters_of(seen, tuned_leads=leads, sign=sign, scale=cost_test.scale)
        verdict = "inconclusive" if disasters else verdict
    pairs = _independent(by_instance, instances == 1)
    differences = [a - b for a, b in pairs]
    difference = fmean(differences) if pairs else None
    base = abs(mean_pair(pairs)[1]) if pairs else 0
    relative = difference / base if difference is not None and base else math.inf
    wins, ties, losses = tally(differences, sign)
    failed = [
        sum(costs[instance_seed] is None for instance_seed in shared) for costs in (tuned, default)
    ]
    return Comparison(
        pairs=len(pairs),
        difference=difference,
        interval=paired_interval(differences),
        relative=relative if math.isfinite(relative) else None,
        wins=wins,
        ties=ties,
        losses=losses,
        verdict="same" if same else verdict,
        means=mean_pair(judged) if judged else None,
        runs=len(shared),
        instances=instances,
        failures=(failed[0], failed[1]),
        unit="run" if by_run else "instance",
        cost_test=cost_test if judged else None,
        failure_test=failure_test,
        basis=basis,
        disasters=None if same else disasters,
    )


def independent_pairs(tuned: Costs, default: Costs) -> list[Pair]:
    by_instance = list(paired_by_instance(tuned, default).values())
    return _independent(by_instance, len({instance for instance, _ in tuned}) == 1)


def paired_by_instance(tuned: Costs, default: Costs) -> dict[int, list[Pair]]:
    by_instance: dict[int, list[Pair]] = {}
    # Sorted, so that a test that samples does not follow the order in which runs were stored.
    for instance_seed, cost in sorted(tuned.items()):
        if cost is not None and (other := default.get(instance_seed)) is not None:
            by_instance.setdefault(instance_seed[0], []).append((cost, other))
    return by_instance


def mean_pair(pairs: Sequence[Pair]) -> Pair:
    return fmean(p[0] for p in pairs), fmean(p[1] for p in pairs)


def _independent(by_instance: Iterable[list[Pair]], by_run: bool) -> list[Pair]:
    """Seeds on one instance are no independent evidence on others, so they are averaged."""
    return [pair for seeds in by_instance for pair in (seeds if by_run else [mean_pair(seeds)])]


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
    from scipy.special import bdtr

    many = own - other >= max(2, _DOUBTFUL_SHARE * runs)
    return many or bdtr(other, own + other, 0.5) <= _DOUBTFUL_CHANCE


def _cost_test(
    by_instance: list[list[Pair]],
    by_run: bool,
    objective: str,
    sign: int,
    tests: int,
    best_known: Sequence[float],
) -> Significance:
    def differences(instances: Iterable[list[Pair]]) -> list[float]:
        """What only rounding sets apart is a tie."""
        pairs = _independent(instances, by_run)
        return [0.0 if math.isclose(a, b, rel_tol=1e-13) else a - b for a, b in pairs]

    if objective == "rank":
        ranks = by_instance if by_run else map(_ranked, by_instance)
        return sign_test(differences(ranks), sign=sign, tests=tests)
    plain = differences(by_instance)
    # On one instance, gaps are the costs on another scale.
    if objective == "mean" or (by_run and len(by_instance) == 1):
        return mean_test(plain, sign=sign, tests=tests)
    few = len(plain) < signs_needed(tests)
    gaps, through_zero = [], False
    for place, seeds in enumerate(by_instance):
        # The divisor must not change if the sides of a pair are swapped, or the test is not exact.
        seen = [cost for pair in _independent([seeds], by_run) for cost in pair]
        low, high = min(seen), max(seen)
        # Relative to a larger cost, gaps bunch up near 100%, which misleads a t test of few pairs.
        divisor = min(abs(low), abs(high)) if few else abs(low if sign > 0 else high)
        if best_known:
            divisor = gap_divisor(best_known[place])
        elif low <= 0 <= high:
            divisor, through_zero = high - low or 1, True
        gaps += [max(-LARGEST_GAP, min(d / divisor, LARGEST_GAP)) for d in differences([seeds])]
    use_t = (few and not through_zero) or len(gaps) > MOST_FLIPPED_PAIRS
    test = t_test if use_t and not needs_flips(gaps) else sign_flip_test
    return test(gaps, "gap", sign=sign, tests=tests)


def _ranked(seeds: list[Pair]) -> list[Pair]:
    """Each cost as twice its mid-rank among both configurations' runs on the instance."""
    known = sorted(cost for pair in seeds for cost in pair)

    def rank(cost: float) -> int:
        return bisect_left(known, cost) + bisect_right(known, cost)

    return [(rank(a), rank(b)) for a, b in seeds]
