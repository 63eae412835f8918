"""A run's curve: what is kept of it, its area, and how functions and commands give it."""

import math
import random
from itertools import accumulate, pairwise

import numpy as np
import pytest
from hypothesis import given, strategies as st

import tuner
from tests.support import toy_study, tune
from tuner.records import Result, Status
from tuner.targets import (
    CurveRecorder,
    CurveSettings,
    FlawedCurve,
    PrintedCurve,
    area,
)

PATTERN = r"step (?P<effort>\S+) best (?P<cost>\S+)"
points = st.lists(st.tuples(st.integers(0, 50), st.integers(-999, 999)), min_size=1, max_size=300)


def recorded(reports, cost=1.0, **settings):
    recorder = CurveRecorder(CurveSettings(**settings))
    for report in reports:
        recorder.report(*report)
    return recorder.completed(Result(Status.OK, cost))


def rising(steps):
    return list(zip(accumulate(s for s, _ in steps), (c for _, c in steps), strict=True))


def best_at(reports, effort):
    return min(cost for spent, cost in reports if spent <= effort)


def printing(script, **changes):
    command = ["sh", "-c", script, "{params}", "{instance}"]
    return toy_study(function=None, command=command, **{"curve_pattern": PATTERN} | changes)


@given(points, st.sampled_from([1, -1]))
def test_every_point_kept_is_the_best_so_far_and_the_last_is_the_end(steps, sign):
    reports = rising(steps)
    curve = recorded([(effort, sign * cost) for effort, cost in reports], sign=sign).curve
    assert all(sign * cost == best_at(reports, effort) for effort, cost in curve)
    assert (curve[0][0], curve[-1][0]) == (reports[0][0], reports[-1][0])
    assert all(a[0] < b[0] for a, b in pairwise(curve))


def test_a_long_curve_is_thinned_at_every_scale_and_keeps_its_area():
    reports = [(n, 1e6 / n**0.5) for n in range(1, 100_001)]
    result = recorded(reports, anytime=True, effort_limit=100_000)
    assert len(result.curve) <= 64
    for effort in (30, 1000, 30_000, 99_000):
        assert best_at(result.curve, effort) < 1.2 * best_at(reports, effort)
    exact = 2e6 * (1000**-0.5 - 100_000**-0.5) / math.log(100)
    assert result.cost == pytest.approx(exact, rel=0.01)


@given(points, st.integers(1, 3000))
def test_the_area_is_the_mean_charge_over_log_effort(steps, limit):
    reports = [(effort, cost) for effort, cost in rising(steps) if effort <= limit] or [(limit, 0)]
    edges = np.geomspace(limit / 100, limit, 2001)
    efforts, costs = np.array(reports, dtype=float).T
    waits = np.maximum(efforts / np.sqrt(edges[1:] * edges[:-1])[:, None], 1)
    expected = np.sinh(np.arcsinh(costs) + 2 * np.log(waits)).min(axis=1).mean()
    result = recorded(reports, 7.0, anytime=True, effort_limit=limit)
    assert result.cost == pytest.approx(expected, rel=0.003, abs=0.6)
    assert result.measures == {"final_cost": 7}


@pytest.mark.parametrize("sign", [1, -1])
def test_a_curve_that_is_nowhere_behind_never_has_the_larger_area(sign):
    rng = random.Random(1)

    def size(reports):
        signed = [(effort, sign * cost) for effort, cost in sorted(reports)]
        cost = recorded(signed, anytime=True, effort_limit=100, sign=sign).cost
        return math.inf if cost is None else sign * cost

    def point(scale):
        effort = rng.choice([0, 1, 100, rng.uniform(0, 130), 10 ** rng.uniform(-1, 2)])
        return effort, rng.choice([0, rng.randint(-3, 3), rng.gauss(0, 1), rng.random()]) * scale

    for _ in range(2000):
        scale = 10.0 ** rng.randint(-6, 7)
        behind = [point(scale) for _ in range(rng.randint(1, 5))]
        ahead = [
            (effort * rng.choice([1, rng.random()]), cost - rng.choice([0, scale * rng.random()]))
            for effort, cost in behind
        ]
        ahead += [point(scale * 10 ** rng.randint(0, 4)) for _ in range(rng.randint(0, 2))]
        # What comes after the limit cannot put a curve ahead.
        most = size([*behind, (101, -1e8)])
        assert size(ahead) <= most + 1e-12 * abs(most)


@pytest.mark.parametrize("cost", [-50, 0, 1e-9, 10])
def test_a_sooner_solution_has_the_smaller_area(cost):
    sizes = [area([(effort, cost)], 100) for effort in (1, 2, 50, 100)]
    assert sizes == sorted(set(sizes))
    assert sizes[0] == pytest.approx(cost)


def test_a_run_with_no_solution_by_the_limit_has_failed():
    result = recorded([(0, 1e30), (11, 5)], anytime=True, effort_limit=10)
    assert (result.status, result.cost, result.curve) == ("timeout", None, [(11, 5)])


@pytest.mark.parametrize("lost", [(3, "7,749"), ("1,000", 2), (1, 2)])
def test_a_curve_that_has_lost_a_gain_has_no_area(lost):
    result = recorded([(0, "-"), (2, 9), lost], anytime=True, effort_limit=10)
    assert (result.status, result.cost) == ("unreadable", None)


@pytest.mark.parametrize("offset", [0, -50])
def test_neither_reporting_late_nor_ending_early_lowers_the_area(offset):
    honest = [(effort, offset + 1 + 10 / effort**0.5) for effort in range(1, 101)]
    for hidden in (honest[5:], honest[50:], honest[-1:], honest[:30]):
        assert area(hidden, 100) > area(honest, 100)


@given(st.lists(st.integers(-99, 99), min_size=2, max_size=2, unique=True), st.integers(1, 100))
def test_a_lower_cost_has_the_smaller_area_however_late_it_comes(costs, effort):
    low, high = (area([(effort, cost)], 100) for cost in sorted(costs))
    assert low < high


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ((1, 0), "goes back from 2 to 1"),
        ((3, math.nan), "a cost of nan"),
        ((3, -math.inf), "a cost of -inf"),
        ((3, "low"), "a cost of 'low'"),
        ((math.nan, 0), "an effort of nan"),
        ((None, 0), "an effort of None"),
        ((math.inf, 0), "an effort of inf"),
    ],
)
def test_a_bad_point_is_left_out(bad, words):
    result = recorded([(0, math.inf), (2, np.float32(9)), bad, (4, 8)])
    assert (result.status, result.curve) == (Status.OK, [(2, 9), (4, 8)])
    assert isinstance(result.message, FlawedCurve)
    assert words in result.message


def test_a_study_warns_once_of_all_its_flawed_curves():
    def solve(params, instance, seed, report):
        for point in [(5, 3), (params["x"], 1), (6, math.nan), (7, 2)]:
            report(*point)

    with pytest.warns(UserWarning, match="its curve has") as caught:
        summary = tuner.tune(toy_study(function=solve, budget=12), workers=1)
    assert (len(caught), summary.best.test) == (1, 1)


def test_an_option_named_report_stays_the_functions_own():
    result = tuner.check(toy_study(function=lambda params, instance, seed, report=0: report))
    assert (result.cost, result.curve) == (0, [])
    assert (
        tuner.check(toy_study(function=lambda params, report, seed: report, instances=[8])).cost
        == 8
    )


@given(st.lists(st.integers(0, 70), max_size=6), st.sampled_from(["\n", "\r\n", "\r"]))
def test_output_reads_the_same_however_it_is_cut(cuts, end):
    lines = ["\ufeffé", "step 1 best 1234", "\x1b[1mstep 20\x1b[0m best 5e1", "step 30 best 4"]
    output = end.join(lines).encode()
    curve = PrintedCurve(PATTERN, CurveSettings(), gives_cost=False)
    for start, stop in pairwise([0, *sorted(cuts), None]):
        curve.feed(0, output[start:stop])
    result = curve.completed(Result(Status.UNREADABLE), is_cut_off=True)
    assert (result.cost, result.curve) == (50, [(1, 1234), (20, 50)])
    assert "never ended, 'step 30 best 4'" in result.message


def test_a_commands_curve_may_be_on_stderr_and_its_cost_elsewhere():
    result = tuner.check(printing(r"printf 'step 1 best 9\nstep 8 best 5\n' >&2; echo 4.5"))
    assert (result.cost, result.curve, result.advice) == (4.5, [(1, 9), (8, 5)], None)


def test_a_progress_bar_need_not_end_its_last_line():
    result = tuner.check(printing(r"printf '\rstep 1 best 9\rstep 2 best 7'"))
    assert (result.cost, result.message) == (7, "its cost is the best on its curve")


@pytest.mark.parametrize(
    ("printed", "expected", "words"),
    [
        (r"best 9\nnodes 3\nbest 7\nbest 1", ("ok", 7, {"nodes": 3}), "never ended"),
        (r"best 9\nstatus infeasible\n", ("infeasible", None, {}), "infeasible"),
        ("", ("timeout", None, {}), "python -u"),
    ],
)
def test_a_command_that_is_killed_at_its_limit_is_still_read(printed, expected, words):
    script = f"printf '{printed}'; exec sleep 600"
    study = {"curve_pattern": r"best (?P<cost>\S+)", "time_limit": 0.6}
    patterns = {"nodes": r"nodes (\d+)", "status": r"status (\w+)"}
    result = tuner.check(printing(script, **study, measures=patterns))
    assert (result.status, result.cost, result.measures) == expected
    assert words in f"{result.message} {result.advice}"


@pytest.mark.parametrize(
    ("anytime", "expected"), [(False, ("ok", 1)), (True, ("unreadable", None))]
)
def test_buffered_output_gives_no_curve_in_seconds(monkeypatch, anytime, expected):
    settings = CurveSettings(anytime=anytime, effort_limit=10)
    curve = PrintedCurve(r"best (?P<cost>\S+)", settings, gives_cost=True)
    monkeypatch.setattr(curve, "_elapsed", lambda: 9.0)
    curve.feed(0, b"best 3\nbest 2\nbest 1\n")
    result = curve.completed(Result(Status.UNREADABLE), is_cut_off=False)
    assert (*result[:2], result.curve, "stdbuf" in result.message) == (*expected, (), True)


def test_check_tells_of_buffered_output_and_of_a_pattern_that_never_matches(capsys, tmp_path):
    script = r"sleep 0.5; printf 'step 1 best 3\nstep 2 best 2\nstep 3 best 1\n'"
    assert "stdbuf" in tuner.check(printing(script)).advice
    (file := tmp_path / "s.toml").write_text(
        "command = ['sh', '-c', 'echo 1', '{params}']\n"
        "curve_pattern = 'best (?P<cost>.+)'\n[parameters]\nx = [1, 2]\n"
    )
    status, output, _ = tune(capsys, "check", "--config", file)
    assert status == 0
    assert "gives a point by curve_pattern" in output


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (lambda: printing("", curve_pattern=r"best (\d+)"), "needs a group named cost"),
        (lambda: printing("", curve_pattern="(?P<cost>.)(?P<time>.)"), "one named effort"),
        (lambda: printing("", curve_pattern="(?P<cost>"), "no regular expression"),
        (lambda: printing("", curve_pattern=None, anytime=True), "needs a curve_pattern"),
        (lambda: toy_study(curve_pattern=PATTERN), "only to a study with command"),
        (lambda: toy_study(anytime=True), "a parameter named report"),
        (lambda: toy_study(effort_limit=5), "Set that too"),
        (lambda: toy_study(anytime=True, effort_limit=0), "above 0"),
        (lambda: toy_study(anytime=True, runtime=True, time_limit=1), "run time is the cost"),
        (lambda: toy_study(function=None, external=True, anytime=True), "another program"),
    ],
)
def test_settings_that_cannot_work_are_refused(study, words):
    with pytest.raises(tuner.InputError, match=words):
        tuner.check(study())


def test_without_a_point_an_anytime_run_fails():
    result = tuner.check(printing("echo 3", anytime=True))
    assert (result.status, result.cost) == ("unreadable", None)
    assert "no point of a curve" in result.message
