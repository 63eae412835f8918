import json
import random
from itertools import combinations, product
from statistics import fmean, stdev

import pytest
from scipy import stats

from tests.comparisons import TUNING, store_comparison
from tuner.reporting import contest_of, contest_text
from tuner.store import Database, read_either

# Table 6 of J. Demšar, "Statistical comparisons of classifiers over multiple data sets", JMLR 7,
# 2006: the AUC of four variants of C4.5, in thousandths. Its ranks show that the two values of 975
# differ before rounding.
AUC = {
    "C4.5": [763, 599, 954, 628, 882, 936, 661, 583, 775, 1000, 940, 619, 972, 957],
    "+m": [768, 591, 971, 661, 888, 931, 668, 583, 838, 1000, 962, 666, 981, 978],
    "+cf": [771, 590, 968, 654, 886, 916, 609, 563, 866, 1000, 965, 614, 975.1, 946],
    "+m+cf": [798, 569, 967, 657, 898, 931, 685, 625, 875, 1000, 962, 669, 975, 970],
}


def contest(costs, name="paper", **more):
    """An item that is no list is an instance's only run."""
    costs = {e: [c if isinstance(c, list) else [c] for c in own] for e, own in costs.items()}
    store_comparison(costs, name=name, **more)
    with Database(None) as database, read_either(database, name) as stored:
        result = contest_of(stored)
    json.dumps(result.to_dict(), allow_nan=False)
    assert "nan" not in contest_text(result).split()
    return result


def overall(result, field):
    return [getattr(score, field) for score in result.classes[-1].scores]


def test_the_published_example():
    result = contest(AUC, maximize=True)
    ranks = overall(result, "rank")
    assert [round(rank, 3) for rank in ranks] == [3.143, 2.000, 2.893, 1.964]
    # The paper makes no correction for ties. Three instances have a tied pair, and one ties all.
    assert round(result.friedman.statistic * (1 - (3 * 6 + 60) / (14 * 60)), 2) == 9.28
    assert result.friedman.p_value == pytest.approx(stats.friedmanchisquare(*AUC.values()).pvalue)
    first = result.pairwise[0]
    assert (first.wins, first.ties, first.losses) == (2, 2, 10)
    # On its own, this is the pair that the paper's Wilcoxon test finds to differ.
    pair = contest({name: AUC[name] for name in ("C4.5", "+m")}, "pair", maximize=True)
    assert (pair.friedman, pair.pairwise[0].result) == (None, "worse")
    assert pair.pairwise[0].p_value == first.raw_p_value == first.p_value / 6


@pytest.mark.parametrize(("instances", "maximize"), [(9, False), (30, True), (70, False)])
def test_all_figures_agree_with_scipy_and_plain_python(instances, maximize):
    rng, sign = random.Random(instances), -1 if maximize else 1
    costs = {
        name: [[rng.gauss(k / 2 + i - 4, 1) for _ in range(3)] for i in range(instances)]
        for k, name in enumerate("abcd")
    }
    result, best = contest(costs, maximize=maximize), max if maximize else min
    means = {name: [*map(fmean, own)] for name, own in costs.items()}
    found = [best(best(own[i]) for own in costs.values()) for i in range(instances)]
    for score, own in zip(result.classes[-1].scores, costs.values(), strict=True):
        gaps = [sign * (fmean(c) - low) / abs(low) for c, low in zip(own, found, strict=True)]
        expected = [*(fmean(map(figure, own)) for figure in (fmean, best, stdev)), fmean(gaps)]
        assert [score.cost, score.best, score.deviation, score.gap] == pytest.approx(expected)
        assert score.hits == sum(low in c for c, low in zip(own, found, strict=True))
    for i, each in enumerate(result.instances):
        marked = [score.entrant for score in each.scores if "cost" in score.best_in]
        assert marked == [best(costs, key=lambda name: means[name][i])]
    assert result.friedman.p_value == pytest.approx(stats.friedmanchisquare(*means.values())[1])
    raw = [stats.wilcoxon(means[a], means[b]).pvalue for a, b in combinations(costs, 2)]
    for pair, p_value in zip(result.pairwise, raw, strict=True):
        holm = max(p * sum(q >= p for q in raw) for p in raw if p <= p_value)
        assert (pair.raw_p_value, pair.p_value) == pytest.approx((p_value, min(holm, 1)))
        both = zip(costs[pair.entrant], costs[pair.other], strict=True)
        beats = [sign * x < sign * y for own, other in both for x, y in product(own, other)]
        assert pair.effect == pytest.approx(fmean(beats))
        assert pair.result != ("worse" if pair.effect > 0.5 else "better")


def test_tied_sizes_get_the_exact_p_value():
    differences = [1, 1, 1, -1, 2, 2, 3, 3, 0, 0]
    (pair,) = contest({"a": differences, "b": [0] * 10}).pairwise
    ranks = stats.rankdata([abs(d) for d in differences if d])
    sums = [ranks @ signs for signs in product((0, 1), repeat=8)]
    assert pair.p_value == 2 * fmean(total <= ranks[3] for total in sums)


def test_rounding_does_not_order_equal_differences():
    steps = [1, 1, 1, -1, 1, 1, -1, 1, 1]
    costs = {"a": [[9**i, 9**i, 9**i + step] for i, step in enumerate(steps)]}
    (pair,) = contest(costs | {"b": [[9**i] * 3 for i in range(9)]}).pairwise
    assert pair.p_value == pytest.approx(stats.binomtest(2, 9).pvalue)


def test_seeds_are_no_units_unless_there_is_one_instance():
    two = contest({"a": [[1] * 20] * 2, "b": [[2] * 20] * 2})
    assert (two.unit, two.pairwise[0].wins, two.pairwise[0].p_value) == ("instance", 2, 0.5)
    assert "needs 6 instances" in contest_text(two)
    one = contest({"a": [[1] * 20], "b": [[2] * 20]}, "one")
    assert (one.unit, one.pairwise[0].wins, one.pairwise[0].result) == ("run", 20, "better")
    assert "Nothing follows for other instances" in contest_text(one)


@pytest.mark.parametrize("sign", [1, -1])
def test_failing_on_the_bad_seeds_gains_nothing(sign):
    costs = {
        "flaky": [[sign, None]] * 8,
        "sound": [[2 * sign, 9 * sign]] * 8,
        "dead": [[None] * 2] * 8,
    }
    result = contest(costs, maximize=sign < 0)
    for each in (*result.instances, *result.classes):
        assert [score.rank for score in each.scores] == [2, 1, 3]
        assert [bool(score.best_in) for score in each.scores] == [False, True, False]
    assert overall(result, "cost") == [sign, 2 * sign, None]
    assert overall(result, "failed_runs") == [8, 0, 16]
    assert (result.pairwise[0].result, result.pairwise[0].effect) == ("worse", 0.5)
    text = contest_text(result)
    assert "all gave a cost: 8 of 16 runs" in text
    assert "1.0 (1 failed)" in text
    assert "flaky failed on i0: it raised ValueError" in result.warnings[0]


def test_a_timeout_is_counted_and_is_never_the_best():
    late = {"status": "timeout", "cost": 100}
    result = contest({"a": [late, late], "b": [late, 3]}, runtime=True, time_limit=10, par=10)
    assert (overall(result, "cost"), overall(result, "timeouts")) == ([100, 51.5], [2, 1])
    assert (overall(result, "solved"), overall(result, "hits")) == ([0, 1], [0, 1])
    assert [score.best_in for score in result.instances[0].scores] == [[], []]
    assert "PAR-10" in contest_text(result)


@pytest.mark.parametrize("cost", [0, 0.1, -1e150, None])
def test_equal_results_tie(cost):
    result = contest(dict.fromkeys("abc", [[cost] * 3] * 7))
    assert (overall(result, "rank"), overall(result, "cost")) == ([2] * 3, [cost] * 3)
    assert result.friedman.p_value == 1
    assert {(pair.ties, pair.effect, pair.p_value) for pair in result.pairwise} == {(7, 0.5, 1)}
    assert [*map(len, overall(result, "best_in"))] == [0 if cost is None else 4] * 3


def test_equal_mean_ranks_are_shared_whatever_their_rounding():
    result = contest({"a": [1, 1, 3], "b": [2, 1, 2], "c": [3, 3, 1]})
    assert contest_text(result).startswith("a and b share the best mean rank")


def test_a_leader_that_solved_nothing_does_not_hide_one_that_did():
    late = {"status": "timeout", "cost": 100}
    result = contest({"a": [late] * 3, "b": [1, None, None]}, runtime=True, time_limit=10, par=10)
    assert contest_text(result).startswith("a has the best mean rank")
    assert contest_text(contest({"a": [late], "b": [None]}, "none")).startswith("No entrant has")


def test_rounding_breaks_no_tie():
    (pair,) = contest({"a": [0.1 + 0.2] * 8, "b": [0.3] * 8}).pairwise
    assert (pair.ties, pair.effect) == (8, 0.5)


def test_gaps_say_what_they_are_to():
    result = contest({"a": [-9, 4], "b": [-12, 6]}, instances=[{"best_known": -10.0}, {}])
    gaps = [[score.gap for score in each.scores] for each in result.instances]
    assert gaps == [[0.1, -0.2], [0, 0.5]]
    assert "best known cost, or on 1 instance to the best found here" in contest_text(result)
    assert "On i0, b found -12. The best known cost is -10." in result.warnings[0]


def test_an_unfinished_comparison_counts_only_what_all_have_run():
    result = contest({"a": [[5, 1], [5, 5], [1, 1]], "b": [[4, ...], [4, 4], [..., ...]]})
    assert (overall(result, "cost"), overall(result, "best")) == ([5, 4], [5, 4])
    assert (result.runs, result.missing_runs, len(result.instances)) == (6, 3, 2)
    assert result.pairwise[0].effect == 0
    assert "lacks 3 runs" in result.warnings[0]
    assert "No instance has been run" in contest_text(contest({"a": [1], "b": [...]}, "new"))


def test_verdicts_cover_the_same_runs_and_allow_for_each_other():
    costs = {"a": [1, 2, 3, 100], "b": [2, 3, 5, None], "c": [1, 1, 1, 1]}
    small, _, whole = contest(costs, instances=[{"group_name": name} for name in "xxxy"]).classes
    assert [score.cost for score in whole.scores] == pytest.approx([2, 10 / 3, 1])
    levels = [each.scores[1].comparison.cost_test.confidence for each in (whole, small)]
    assert levels == pytest.approx([0.975, 0.9875])


def test_two_answers_are_explained_only_where_they_differ():
    words = "For b, the verdict differs from the signed-rank test"
    assert words in contest_text(contest({"a": [0] * 20, "b": [1] * 19 + [-100]}))
    assert words not in contest_text(contest({"a": [0] * 20, "b": [1] * 20}, "plain"))


DEFAULT = {"tuning": {"runs": 0}}


@pytest.mark.parametrize(
    ("own", "words"),
    [
        ({"tuning": TUNING | {"runs": 299}}, None),
        ({"tuning": TUNING | {"runs": 100}}, ": 297 to 300 runs for a and b; 100 runs for c."),
        ({"tuning": TUNING | {"solver_seconds": 900}}, "time: from 110 s for a to 15.0 min for c."),
        ({"tuning": None}, "The tuning budget is unknown for c."),
        (DEFAULT, "unequal: 297 to 300 runs for a and b; no tuning for c."),
        (DEFAULT | {"study": "a"}, None),
    ],
)
def test_unequal_budgets_are_stated(own, words):
    entrants = {"b": {"tuning": TUNING | {"runs": 297, "solver_seconds": 111}}, "c": own}
    result = contest({"a": [1], "b": [2], "c": [3]}, entrants=entrants)
    assert [words in text for text in result.warnings] == [True] * bool(words)
    assert words is None or (words in result.setup and words in contest_text(result))


def test_the_paragraph_tells_each_tuning_once():
    # The stored origin of an entrant is its name.
    entrants = {"changed": {"study": "a"}, "default": DEFAULT | {"study": "a"}}
    result = contest({name: [1] for name in ("a", "b", *entrants)}, entrants=entrants)
    assert "we tuned a and b with 300 runs each." in result.setup
    assert "We did not tune default. For changed, we changed the named values" in result.setup


def test_an_evaluator_is_stated():
    result = contest({"a": [1], "b": [2]}, entrants={"b": {"settings": {"evaluator": "./judge"}}})
    (warning,) = result.warnings
    assert warning.startswith("The costs of b come from an evaluator")
    assert warning in result.setup


def test_the_terminal_has_only_the_leaders_pairs_of_many():
    text = contest_text(contest({f"e{k}": [abs(k - 3)] * 6 for k in range(8)}))
    assert text.split("\n")[:3] == [
        "e3 has the best mean rank over 6 instances: 1.00.",
        "The signed-rank test cannot tell it from 7 entrants.",
        "The signed-rank test needs 11 instances to find any difference here.",
    ]
    pairs = text.partition("A12")[2].partition("Two-sided")[0].strip().split("\n")[1:]
    assert ["e3" in line for line in pairs] == [True] * 7


def test_intervals_at_different_levels_show_them():
    costs = {"a": [1, 2, 3] * 2, "b": [2, 4, 7] * 2}
    text = contest_text(contest(costs, instances=[{"group_name": name} for name in "xxxyyy"]))
    assert [word for word in text.split() if word in ("95%", "97.5%")] == ["95%", *["97.5%"] * 2]
