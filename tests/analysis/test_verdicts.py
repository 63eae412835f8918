import json
from dataclasses import asdict
from itertools import product

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import tuner
from benchmarks.answers import verdicts as simulated
from tuner.analysis import RunTable, judge, shared_means, sign_flip_test, t_test
from tuner.engine import prepare
from tuner.formats import stored_settings
from tuner.reporting import comparison_warnings, edge_warnings, verdicts
from tuner.setting_values import OBJECTIVES
from tuner.study import StoredSettings

GAINS = [(1, 2), (2, 3.1), (3, 3.9)]
SETTINGS = {"objective": "mean", "maximize": False, "deterministic": False, "algo": "sa"}


def costs(pairs, repeats=1):
    return [{divmod(n, repeats): pair[side] for n, pair in enumerate(pairs)} for side in (0, 1)]


def compared(rows, comparisons=1, **options):
    table = RunTable(dict(enumerate(rows)), **options)
    return judge(table, 1, comparisons=comparisons)[0].comparison


def judged(pairs, repeats=1, comparisons=1, objective="mean", maximize=False, **_):
    return compared(costs(pairs, repeats), comparisons, objective=objective, maximize=maximize)


def advice(pairs, repeats=1, **settings):
    result = judged(pairs, repeats, **settings)
    return " ".join(
        comparison_warnings(
            result, *costs(pairs, repeats), StoredSettings(SETTINGS | settings), "s"
        )
    )


def drawn(seed, count):
    return np.random.default_rng(seed).normal([10, 10.5], size=(count, 2)).tolist()


@given(st.integers(0, 1000), st.integers(3, 40), st.integers(1, 5))
def test_the_t_test_and_the_sign_test_are_scipys(seed, count, comparisons):
    pairs, level = drawn(seed, count), 1 - 0.05 / comparisons
    expected = stats.ttest_rel(*zip(*pairs, strict=True))
    result = judged(pairs, comparisons=comparisons)
    differences = [a - b for a, b in pairs]
    test = t_test(differences, "cost", sign=1, tests=comparisons)
    assert test.interval == pytest.approx(tuple(expected.confidence_interval(level)))
    assert test.p_value == pytest.approx(min(1, comparisons * expected.pvalue))
    no_chance = stats.ttest_1samp(np.abs(differences), 0).pvalue > 1 - level
    if no_chance and 2 / 2**count <= 1 - level:
        test = sign_flip_test(differences, "cost", sign=1, tests=comparisons)
    assert result.cost_test == test
    expected = stats.binomtest(sum(a < b for a, b in pairs), count)
    signs = judged(pairs, comparisons=comparisons, objective="rank").cost_test
    assert signs.interval == pytest.approx(tuple(expected.proportion_ci(level)))
    assert signs.p_value == pytest.approx(min(1, comparisons * expected.pvalue))


@pytest.mark.parametrize("count", [6, 8, 11, 30])
def test_the_sign_flip_test_is_scipys_and_its_interval_inverts_it(count):
    def expected(values):
        options = {"permutation_type": "samples", "n_resamples": 20_000, "rng": 0}
        return stats.permutation_test([values], np.mean, **options).pvalue

    differences = np.random.default_rng(count).normal(-0.4, size=count)
    test = sign_flip_test(differences.tolist(), "gap", sign=1, tests=1)
    assert test.p_value == pytest.approx(expected(differences), abs=0.02 * (count > 12) + 1e-12)
    for end, outwards in zip(test.interval, (-1e-9, 1e-9), strict=True) if count < 12 else ():
        assert (
            expected(differences - end - outwards) <= 0.05 < expected(differences - end + outwards)
        )


@pytest.mark.parametrize("timeouts", [1, 2, 3, 4, 10])
def test_a_default_that_times_out_does_not_hide_a_gain_on_every_instance(timeouts):
    pairs = [(0.1, 100)] * timeouts + [(0.1, 0.3 + n / 100) for n in range(30 - timeouts)]
    assert judged(pairs).verdict == "better"
    assert judged(pairs, maximize=True).verdict == "worse"


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("ties", [2, 16, 900])
@pytest.mark.parametrize(("wins", "losses"), [(4, 0), (5, 0), (6, 0), (7, 1), (11, 1)])
def test_ties_leave_the_chance_of_the_wins_as_it_is(wins, losses, ties, objective):
    pairs = [(5, 5)] * ties + [(1, 2)] * wins + [(2, 1)] * losses
    exact = stats.binomtest(wins, wins + losses).pvalue
    result = judged(pairs, objective=objective)
    assert result.cost_test.p_value == pytest.approx(exact)
    assert (result.verdict == "better") == (exact <= 0.05)


def test_a_few_failures_among_many_ties_show_nothing():
    result = judged([(1, None)] * 4 + [(1, 1)] * 16)
    assert (result.verdict, result.failure_test.p_value) == ("inconclusive", 2 * 0.125)


@pytest.mark.parametrize("objective", ["mean", "gap"])
@pytest.mark.parametrize(
    ("own", "theirs", "outweigh"), [(0, 0, None), (1, 0, False), (3, 0, True), (3, 3, None)]
)
def test_stored_disasters_count_against_whichever_side_leads(own, theirs, outweigh, objective):
    test = [(90 + n / 10, 100) for n in range(10)]
    training = [(390, 100)] * own + [(90, 390)] * theirs + [(90, 100)] * 40
    for way, side, clear in ((1, "tuned", "better"), (-1, "default", "worse")):
        seen = dict(enumerate(costs(test + training)[::way]))
        result = compared(costs(test)[::way], objective=objective, seen=seen)
        assert result.verdict == (clear if outweigh is None else "inconclusive")
        if outweigh is not None:
            assert asdict(result.disasters) == {
                "side": side,
                "count": own,
                "runs": 50 + own,
                "outweigh": outweigh,
            }


def test_two_timeouts_alone_show_no_gain():
    pairs = [(0.1, 100)] * 2 + [(0.3, 0.2), (0.2, 0.3)] * 14
    assert judged(pairs).verdict == "inconclusive"


COST = st.none() | st.sampled_from([0.0, 1.0, 2.0, -1.0, 1e-300, 1e150]) | st.floats(-1e6, 1e6)


@given(
    st.lists(st.tuples(COST, COST), min_size=1, max_size=24),
    st.integers(1, 3),
    st.sampled_from(OBJECTIVES),
    st.booleans(),
)
def test_any_costs_give_a_verdict_that_its_figures_bear_out(pairs, repeats, objective, maximize):
    settings = {"objective": objective, "maximize": maximize}
    result = judged(pairs, repeats, **settings)
    swapped = judged([pair[::-1] for pair in pairs], repeats, **settings)
    opposite = {"better": "worse", "worse": "better", "inconclusive": "inconclusive"}
    assert swapped.verdict == opposite[result.verdict]
    if (test := result.deciding_test) and test.interval:
        clear = not test.interval[0] <= 0.5 * (test.scale == "wins") <= test.interval[1]
        assert (result.verdict != "inconclusive") == clear == (test.p_value <= 0.05)
        assert verdicts.interval(test) in " ".join(verdicts.grounds(result)) or not (
            test.wins or test.losses
        )
    else:
        assert result.verdict == "inconclusive"
    if result.means:
        assert shared_means(costs(pairs, repeats))[0] == pytest.approx(result.means)
    assert "did not help" not in advice(pairs, repeats, **settings)
    json.dumps(asdict(result), allow_nan=False)


def test_each_objective_has_its_own_verdict():
    assert (judged(GAINS).verdict, judged(GAINS, maximize=True).verdict) == ("better", "worse")
    one_large_loss = [*GAINS * 5, (1010, 1000)]
    found = [judged(one_large_loss, objective=objective).verdict for objective in OBJECTIVES]
    assert found == ["inconclusive", "better", "better"]
    often_a_little_better = [(0.9, 1)] * 40 + [(5, 1)] * 10
    found = [judged(often_a_little_better, objective=each).verdict for each in OBJECTIVES]
    assert found == ["worse", "worse", "better"]


def test_equal_differences_have_an_interval_of_some_width():
    assert judged([(1, 2), (5, 6)]).verdict == "inconclusive"
    three = judged([(1, 2), (5, 6), (0.1, 1.1)])
    assert (three.verdict, three.cost_test.interval) == (
        "better",
        pytest.approx((-1.717, -0.283), abs=1e-3),
    )
    assert judged([(0.3, 0.1 + 0.2)] * 9).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("pairs", "verdict", "basis"),
    [
        ([(1, None)] * 8 + [(1, 1)] * 2, "better", "failures"),
        ([(None, 1)] * 8 + GAINS, "worse", "failures"),
        ([(1, None)] * 3, "better", "failures"),
        ([(1, None)] * 2, "inconclusive", "failures"),
        ([(1, None)] + [(1, 1)] * 9, "inconclusive", "cost"),
        ([(None, 1), *GAINS], "better", "cost"),
        ([(None, 1)] * 2 + GAINS * 9, "better", "cost"),
        ([(None, 1)] * 3 + GAINS * 2, "inconclusive", "failures"),
        ([(None, None)] * 9 + GAINS, "better", "cost"),
    ],
)
def test_failures(pairs, verdict, basis):
    result = judged(pairs)
    assert (result.verdict, result.basis) == (verdict, basis)


def test_seeds_are_pairs_only_if_there_is_one_instance():
    assert judged(GAINS * 2, repeats=6).verdict == "better"
    assert judged(GAINS * 2, repeats=3).verdict == "inconclusive"
    assert judged(GAINS + [(None, None)] * 3, repeats=3).verdict == "inconclusive"


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_no_gain_is_seldom_called_better(objective):
    """A small part of the benchmark. No cell may pass 4% by more than its sampling error."""
    count, shares = 40, []
    for size in (2, 3, 4, 7, 15):
        own = [
            simulated.share_better(draw, objective, size, count, **options)
            for draw, options in simulated.NO_GAIN.values()
        ]
        shares.append(np.mean(own))
        assert max(own) * count <= stats.binom.ppf(0.9995, count, simulated.MOST_FALSE_GAINS)
    assert 0 < max(shares) <= simulated.MOST_FALSE_GAINS


def test_gaps_on_fresh_seeds_keep_the_level_however_the_pairs_fall():
    """Every way to swap the sides of these pairs is equally likely if neither is better."""
    pairs, found = [(100, 1), (100, 0.9), (1, 0.8), (100, 100.5)] * 2, []
    for swaps in product((1, -1), repeat=len(pairs)):
        swapped = [pair[::swap] for pair, swap in zip(pairs, swaps, strict=True)]
        result = compared(costs(swapped, 2), objective="gap", these_instances=True)
        found.append(result.verdict == "better")
    assert 0 < np.mean(found) <= 0.025


def test_a_clear_gain_is_found_on_few_instances():
    draw, _ = simulated.GAIN["30% gain, 5% noise"]
    assert simulated.share_better(draw, "mean", 3, 100) > 0.8
    assert min(simulated.share_better(draw, "mean", size, 100) for size in (4, 5, 6)) > 0.97
    assert min(simulated.share_better(draw, each, 6, 100) for each in ("gap", "rank")) > 0.97


def test_equal_classes_are_seldom_called_worse():
    assert simulated.share_with_a_worse_class("mean", 12, 4, 150) <= 0.05


def test_a_consistent_difference_with_an_uncertain_mean_is_pointed_out():
    pairs = [(1e6, 2e6)] + [(1, 2)] * 500  # too many for the sign-flip test
    assert 'objective = "gap"' in advice(pairs)


UNCLEAR = [(1, 2), (2, 1.5), (3, 5), (4, 4.1)]


@pytest.mark.parametrize(
    ("pairs", "options", "repeats_help"),
    [
        (UNCLEAR, {}, True),
        (UNCLEAR, {"deterministic": True}, False),
        (UNCLEAR[:1], {}, True),
        (UNCLEAR[:1], {"deterministic": True}, False),
        (UNCLEAR[:2], {}, False),
        (UNCLEAR, {"objective": "rank"}, False),
        (UNCLEAR * 2, {"repeats": 2}, True),
        ([pair for pair in UNCLEAR for _ in range(3)], {"repeats": 3}, False),
        ([(a + n / 100, b) for a, b in UNCLEAR for n in range(3)], {"repeats": 3}, False),
    ],
)
def test_repeats_are_advised_only_where_they_could_help(pairs, options, repeats_help):
    text = advice(pairs, **options)
    assert ("--repeats" in text) == repeats_help
    assert repeats_help or "tune test s --instances" in text


@pytest.mark.parametrize(
    ("parameter", "value", "advised"),
    [
        (tuner.Real("p", 0, 1), 0.0, False),
        (tuner.Real("p", 0, 1), 0.005, False),
        (tuner.Real("p", 0.2, 1), 1.0, False),
        (tuner.Real("p", -1, 1), -1.0, False),
        (tuner.Real("p", 0.2, 1), 0.2, True),
        (tuner.Real("p", 0, 0.5), 0.5, True),
        (tuner.Real("p", 1e-4, 1, log=True), 1e-4, True),
        (tuner.Real("p", -5, 5), -5.0, True),
        (tuner.Integer("p", 0, 9), 0, False),
        (tuner.Integer("p", 1, 9), 1, False),
        (tuner.Integer("p", 2, 9), 2, True),
        (tuner.Integer("p", 1, 9), 9, True),
        (tuner.Integer("p", 1, 9), 5, False),
        (tuner.Integer("p", 1, "q"), 5, False),
        (tuner.Ordinal("p", [10, 20, 30]), 30, False),
    ],
)
def test_a_wider_range_is_advised_only_short_of_a_natural_limit(parameter, value, advised):
    study = tuner.Study(function="f.py:f", parameters=[tuner.Integer("q", 2, 9), parameter])
    assert (
        bool(list(edge_warnings(StoredSettings(stored_settings(study)), {"q": 5, "p": value})))
        == advised
    )


def test_an_installed_solvers_own_limits_decide():
    (solver,) = [each for each in tuner.algos("rtvp") if "pso" in (each.name, *each.aliases)]
    least = int(solver.limits["size"][0])
    for low, advised in ((least, False), (least + 1, True)):
        sets = {"instances": "train/cat1/*-001.csv", "test_instances": []}
        setup = prepare(
            tuner.Study(algo="pso", parameters=[tuner.Integer("size", low, 40)], **sets)
        )
        found = edge_warnings(
            StoredSettings(stored_settings(setup.study)), {**setup.default, "size": low}
        )
        assert any(warning.startswith("size") for warning in found) == advised
