import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import assume, given, strategies as st
from scipy.stats import friedmanchisquare, rankdata, t, ttest_rel

from tests.methods.bench import first_pairs, phase_of, search
from tuner import Real, Space
from tuner.methods import Task, clearly_lower, friedman_losers, losers, ranking
from tuner.records import Request


@given(st.integers(0, 10_000))
def test_the_tests_reject_when_scipys_do(seed):
    rng = np.random.default_rng(seed)
    costs = np.round(rng.normal(size=(4, 8)) + np.arange(4)[:, None] / 2, 1)  # with ties
    p = ttest_rel(costs[0], costs[2], alternative="less").pvalue
    assert [clearly_lower(costs[0], costs[2], p * factor) for factor in (0.99, 1.001)] == [
        False,
        True,
    ]
    p = friedmanchisquare(*costs).pvalue
    assert not friedman_losers(costs, p * 0.99).any()
    assert friedman_losers(costs, p * 1.01).any() or p > 0.05


def test_friedman_drops_the_clear_losers_only():
    costs = np.array([[1, 2, 1, 2, 1, 2], [2, 1, 2, 1, 2, 1], [3] * 6, [np.inf] * 6])
    assert friedman_losers(costs, 0.05).tolist() == [False, False, True, True]
    assert not friedman_losers(np.zeros((3, 6)), 0.05).any()


def conover_p_values(costs):
    """Each row against the best, as Fisher's LSD in a two-way analysis of variance of the ranks."""
    ranks = rankdata(costs, axis=0)
    means, freedom = ranks.mean(axis=1), (len(costs) - 1) * (costs.shape[1] - 1)
    variance = ((ranks - means[:, None]) ** 2).sum() / freedom
    return 2 * t.sf((means - means.min()) / np.sqrt(2 * variance / costs.shape[1]), freedom)


@given(st.integers(0, 10_000))
def test_conovers_comparison_turns_at_the_p_value_of_an_analysis_of_variance(seed):
    costs = np.round(np.random.default_rng(seed).normal(size=(5, 9)) + np.arange(5)[:, None], 1)
    overall = friedmanchisquare(*costs).pvalue
    rows = [(row, p) for row, p in enumerate(conover_p_values(costs)) if 1.1 * overall < p < 0.9]
    assume(rows)
    for row, p in rows:
        assert [friedman_losers(costs, p * factor)[row] for factor in (0.99, 1.01)] == [False, True]


def test_conovers_published_example():
    """Twelve home owners rank four grasses: Practical Nonparametric Statistics, section 5.8."""
    ranks = [[4, 3, 2, 1], [4, 2, 3, 1], [3, 1.5, 1.5, 4], [3, 1, 2, 4], [4, 2, 1, 3], [2, 2, 2, 4]]
    ranks += [[1, 3, 2, 4], [2, 4, 1, 3], [3.5, 1, 2, 3.5], [4, 1, 3, 2], [4, 2, 3, 1]]
    costs = np.array([*ranks, [3.5, 1, 2, 3.5]]).T
    assert costs.sum(axis=1).tolist() == [38, 23.5, 24.5, 34]  # the critical difference is 11.5
    assert friedman_losers(costs, 0.05).tolist() == [True, False, False, False]


@pytest.mark.parametrize(("objective", "cutoff"), [("rank", None), ("mean", 100)])
def test_a_race_drops_at_the_five_percent_level(objective, cutoff):
    space, outcomes = Space([Real("x", 0, 1)]), set()
    rivals = [space.decode([x]) for x in (0.1, 0.5, 0.9)]
    for seed in range(150):
        costs = 9 + np.random.default_rng(seed).normal(size=(3, 6)) + np.arange(3)[:, None] * 0.7
        task = Task(space=space, order=tuple(range(6)), objective=objective, cutoff=cutoff)
        phase = phase_of(task, lambda c, pair, costs=costs: costs[rivals.index(c), pair], 99)
        phase.run([Request(c, pair) for c in rivals for pair in first_pairs(6)], "race")
        if cutoff:
            best = costs[costs.mean(axis=1).argmin()]
            p = [1 if (row == best).all() else ttest_rel(row, best).pvalue for row in costs]
        else:
            with np.errstate(all="ignore"):  # the ranks may agree on every instance
                p = np.fmax(
                    np.nan_to_num(conover_p_values(costs), nan=1), friedmanchisquare(*costs)[1]
                )
        lost = losers(phase, ranking(phase, rivals, first_pairs(6)), first_pairs(6))
        assert [c in lost for c in rivals] == [value < 0.05 for value in p]
        outcomes.add(len(lost))
    assert outcomes == {0, 1, 2}


def test_most_configurations_fall_at_the_first_test_and_the_winner_runs_longest():
    def cost(params, pair):
        return (pair % 30 + 1) * (
            abs(params["x"] - 0.3) + random.Random(f"{params} {pair}").random() / 50
        )

    (phase,) = search("race", Space([Real("x", 0, 1), Real("y", 0, 1)]), cost, 1000, instances=30)
    runs = Counter(request.configuration for request, _ in phase.log)
    assert sum(count <= 5 for count in runs.values()) > len(runs) / 2
    assert runs[phase.incumbent] >= max(10, max(runs.values()) - 4)
    assert phase.incumbent["x"] == pytest.approx(0.3, abs=0.02)
