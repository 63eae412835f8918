"""The figures of a comparison: their numbers against brute force, and their files."""

import html
import itertools
import math
import random
import shutil
import statistics
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import tuner
from tests.comparisons import store_comparison
from tuner.analysis import ContestData
from tuner.reporting import FIGURE_NAMES, contest_figure, figure_file, figure_of, figure_style
from tuner.store import Database, read_either

TIMEOUT = {"status": "timeout", "cost": 100.0}
AWKWARD = [
    *("_ig", "$a_b$ & 50%", "$\\frac{", "<b>bold</b>", "поиск-табу", "Ωmega", "sa", "sa:default"),
    *("ig:local_search=false,destruction=4,temperature=0.4", "W" * 45),
]
left_out = pytest.mark.filterwarnings("ignore:the figure .* is left out")
names = (f"paper-{number}" for number in itertools.count())


def figures(kinds, costs, **settings):
    name = store_comparison(costs, name=next(names), **settings)
    with Database(None) as database, read_either(database, name) as stored:
        data = ContestData(stored)
        return {kind: (*contest_figure(data, kind), data.contest) for kind in kinds}


def figure(kind, costs, **settings):
    return figures([kind], costs, **settings)[kind]


def file_of(name, kind, which=None):
    with Database(None) as database, read_either(database, name) as stored:
        return figure_file(ContestData(stored), kind, which)


def random_costs(seed, entrants="abc", instances=9, seeds=2, low=10, failing=0.1, spread=2):
    rng = random.Random(seed)

    def run(level):
        return None if rng.random() < failing else low + rng.randint(0, 6) + level

    return {
        name: [[run(level) for _ in range(seeds)] for _ in range(instances)]
        for name in entrants
        for level in [rng.randint(0, spread)]
    }


def with_curves(costs):
    def run(cost):
        return cost and {"cost": cost, "curve": [[1, 3 * cost], [cost, 2 * cost], [100, cost]]}

    return {name: [[*map(run, runs)] for runs in own] for name, own in costs.items()}


def lines(plot):
    return {trace["name"]: trace for trace in plot.data if "name" in trace}


def read_off(axis, value):
    """Where a reader finds a value that has a tick, on an axis of any kind."""
    if "tickvals" not in axis:
        return value
    return axis["tickvals"][[*map(float, axis["ticktext"])].index(value)]


def test_two_entrants_share_a_bar_exactly_if_their_test_is_inconclusive():
    dotted = 0
    for seed in range(8):
        costs = random_costs(seed, "abcdef", instances=16, seeds=1, spread=7, failing=0.08)
        plot, _, contest = figure("critical-difference", costs)
        labels, leaders, bars = plot.layout["yaxis"]["ticktext"], plot.data[:6], plot.data[6:]
        ranks = {score.entrant: score.rank for score in contest.classes[-1].scores}
        assert {
            label[0]: line["x"][0] for label, line in zip(labels, leaders, strict=True)
        } == ranks
        at = {line["x"][1]: label[0] for label, line in zip(labels, leaders, strict=True)}
        assert len(at) == 6
        joined = {
            frozenset(map(at.get, two)) for b in bars for two in itertools.combinations(b["x"], 2)
        }
        unclear = [pair for pair in contest.pairwise if pair.result == "inconclusive"]
        assert joined == {frozenset((pair.entrant, pair.other)) for pair in unclear}
        for bar in bars:
            passes_over = any(min(bar["x"]) < x < max(bar["x"]) and x not in bar["x"] for x in at)
            assert passes_over == ("dash" in bar["line"])
            dotted += passes_over
    assert dotted


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("low", [10, 0, -3, -30])
def test_a_profile_counts_the_instances_within_each_factor(low, maximize):
    costs = random_costs(low, low=low)
    for own in costs.values():
        own[0], own[1] = [None, None], [low, low]
    plot, _, _ = figure("profiles", costs, maximize=maximize)
    means = {n: [None if None in r else sum(r) / 2 for r in own] for n, own in costs.items()}

    def ratio(name, instance):
        own = means[name][instance]
        if own is None:
            return math.inf
        best = (max if maximize else min)(
            m[instance] for m in means.values() if m[instance] is not None
        )
        if low > 0:
            return max(own, best) / min(own, best)
        return 1 + abs(own - best) / (abs(best) or 1)

    assert "tickvals" not in plot.layout["xaxis"]
    for name, line in lines(plot).items():
        ratios = [ratio(name, instance) for instance in range(9)]
        shares = [100 * sum(r <= x + 1e-10 for r in ratios) / 9 for x in line["x"]]
        assert list(line["y"]) == pytest.approx(shares)
        assert all(np.isclose(line["x"], r).any() for r in ratios if r < math.inf)
        assert line["x"][0] == 1


def test_one_poor_entrant_does_not_hide_the_difference_between_good_ones():
    costs = {"good": [[1000]] * 4, "near": [[1010]] * 4, "poor": [[2000]] * 4}
    plot, _, _ = figure("profiles", costs)
    rises = {name: line["x"][line["y"] > 0][0] for name, line in lines(plot).items()}
    axis = plot.layout["xaxis"]
    assert [*rises.values()] == pytest.approx([read_off(axis, x) for x in (1, 1.01, 2)])
    assert rises["near"] > rises["poor"] / 4
    plot, _, _ = figure("gaps", costs)
    medians = [trace["x"][0] for trace in plot.data[1::3]]
    assert medians == pytest.approx([read_off(plot.layout["xaxis"], x) for x in (0, 1, 100)])


def test_timeouts_and_failures_solve_nothing():
    costs = {
        "a": [[3.0, 1.0], [TIMEOUT, 2.0], [4.0, 4.0]],
        "b": [[None, 0.5], [TIMEOUT, TIMEOUT], [40.0, 40.0]],
        "c": [[TIMEOUT] * 2] * 3,
    }
    settings = {"runtime": True, "time_limit": 50, "par": 2}
    plot, _, _ = figure("cactus", costs, **settings)
    found = {n: list(zip(t["x"], t["y"], strict=True)) for n, t in lines(plot).items()}
    assert found == {
        "a": [*enumerate([1, 2, 3, 4, 4], start=1)],
        "b": [*enumerate([0.5, 40, 40], start=1)],
        "c": [],
    }
    plot, _, _ = figure("profiles", costs, **settings)
    assert [line["y"][-1] for line in plot.data] == pytest.approx([200 / 3, 100 / 3, 0])
    assert lines(plot)["b"]["x"][lines(plot)["b"]["y"] > 0][0] == 10


@pytest.mark.parametrize(("maximize", "low"), [(False, 20), (True, 20), (False, -40)])
def test_boxes_have_the_quartiles_of_all_runs_with_failures_as_the_worst(maximize, low):
    costs, sign = random_costs(3, low=low, seeds=3), -1 if maximize else 1
    costs["b"][0][0] = low + sign * 18
    costs["c"][:4] = [[None] * 3] * 4
    known = [{"best_known": low + 3}] * 9
    plot, _, _ = figure("gaps", costs, maximize=maximize, instances=known)
    edge = lines(plot)["failed"]["x"][0]
    for place, own in enumerate(costs.values()):
        runs = [run for runs in own for run in runs]
        gaps = [1e9 if r is None else 100 * sign * (r - low - 3) / abs(low + 3) for r in runs]
        q1, median, q3 = statistics.quantiles(gaps, method="inclusive")
        inside = [g for g in gaps if q1 - 1.5 * (q3 - q1) <= g <= q3 + 1.5 * (q3 - q1)]
        outline, middle, outliers = plot.data[3 * place : 3 * place + 3]
        expected = [min(edge, x) for x in (min(inside), q1, q3, max(inside), median)]
        assert [*outline["x"][[0, 1, 3, 5]], middle["x"][0]] == pytest.approx(expected)
        assert list(outliers["x"]) == pytest.approx(sorted({*gaps} - {*inside, 1e9}))
        assert edge > max(g for g in gaps if g < 1e9)
        assert (f"({runs.count(None)}" in plot.layout["yaxis"]["ticktext"][place]) == (None in runs)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_curve_is_the_median_gap_at_each_effort(sign):
    costs = with_curves(random_costs(5, instances=4, failing=0.25))
    runs = {name: [run for runs in own for run in runs] for name, own in costs.items()}
    for run in filter(None, itertools.chain(*runs.values())):
        run |= {"cost": sign * run["cost"], "curve": [[e, sign * c] for e, c in run["curve"]]}
    known = [{"best_known": sign * 8}] * 4
    plot, _, _ = figure("convergence", costs, maximize=sign < 0, instances=known)

    def gap(run, effort):
        reached = [abs(c) for e, c in run["curve"] if e <= effort] if run else []
        return 100 * (min(reached, default=math.inf) - 8) / 8

    for name, line in lines(plot).items():
        medians = [statistics.median(gap(run, x) for run in runs[name]) for x in line["x"]]
        assert list(line["y"]) == pytest.approx(medians)
        assert (line["x"][0], line["x"][-1]) == (1, 100)


def test_an_entrant_that_mostly_fails_or_has_no_curves_gets_no_line():
    costs = with_curves({"a": [[20, 21]] * 2, "lucky": [[10, None]] * 2}) | {"mute": [[9, 9]] * 2}
    plot, note, _ = figure("convergence", costs)
    assert [name for name, line in lines(plot).items() if np.isfinite(line["y"]).any()] == ["a"]
    assert "no line for lucky and mute" in note


def test_curves_in_seconds_are_not_set_against_curves_in_evaluations():
    timed = {"settings": {"command": ["solve"], "curve_pattern": "(?P<cost>.+)"}}
    costs = with_curves({"a": [[20]], "b": [[10]]})
    plot, note, _ = figure("convergence", costs, entrants={"b": timed})
    assert plot is None
    assert "seconds" in note


@pytest.mark.parametrize(
    ("costs", "settings", "drawn"),
    [
        ({"a": [[1]], "b": [[...]]}, {}, []),
        ({"a": [[1]], "b": [[2]]}, {}, ["gaps"]),
        ({"a": [[None]] * 2, "b": [[None]] * 2}, {}, ["critical-difference"]),
        ({"a": [[TIMEOUT]], "b": [[TIMEOUT]]}, {"runtime": True}, []),
        ({"a": [[0.0]], "b": [[1.0]]}, {"runtime": True}, ["cactus"]),
        ({"a": [[0]] * 2, "b": [[0]] * 2}, {}, ["critical-difference", "profiles", "gaps"]),
        (
            {"a": [[1e-300], [-1e300]], "b": [[1e300], [1e300]]},
            {},
            ["critical-difference", "profiles", "gaps"],
        ),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_figure_that_the_runs_cannot_give_says_why(costs, settings, drawn):
    found = figures(FIGURE_NAMES, costs, **settings)
    assert [kind for kind, (plot, _, _) in found.items() if plot] == drawn
    for plot, note, _ in found.values():
        assert note.endswith(".")
        assert plot is None or "null" not in plot.to_json()


def test_a_wrong_request_for_a_file_says_what_to_do():
    name = store_comparison(random_costs(1))
    for kind, which, words in [
        ("svg", None, "Give --figure: critical-difference"),
        ("pdf", "profile", "profiles"),
        ("pdf", "cactus", "cactus cannot be drawn. It is for run times"),
    ]:
        with pytest.raises(tuner.InputError, match=words):
            file_of(name, kind, which)


@pytest.mark.slow
@pytest.mark.parametrize("entrants", [AWKWARD[6:8], AWKWARD[7:], AWKWARD])
@pytest.mark.parametrize("kind", FIGURE_NAMES)
def test_no_text_overlaps_or_is_cut_off_and_lines_differ_without_colour(kind, entrants):
    costs = with_curves(random_costs(2, entrants, instances=12, spread=9))
    plot, _, _ = figure(kind, costs, runtime=kind == "cactus")
    with figure_style([plot]):
        drawn = figure_of(plot)
        drawn.draw_without_rendering()
    (axes,) = drawn.axes
    texts = [text for legend in drawn.legends for text in legend.get_texts()]
    for axis in (axes.xaxis, axes.yaxis):
        low, high = sorted(axis.get_view_interval())
        ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
        texts += [axis.label, *(label for at, label in ticks if low <= at <= high)]
    boxes = [text.get_window_extent() for text in texts if text.get_text()]
    assert all(drawn.bbox.contains(*box.min) and drawn.bbox.contains(*box.max) for box in boxes)
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert axes.bbox.width > drawn.bbox.width / 4
    shown = "".join("".join(text.get_text() for text in texts).split())
    assert all("".join(name.split()) in shown for name in entrants)
    for handles in (legend.legend_handles for legend in drawn.legends):
        assert len({handle.get_marker() for handle in handles}) == len(handles)


def test_pages_get_names_as_text():
    plot, _, _ = figure("profiles", random_costs(2, AWKWARD))
    shown = [name.replace("<br>", "") for name in lines(plot)]
    assert not any("<" in name for name in shown)
    assert [*map(html.unescape, shown)] == AWKWARD


@pytest.mark.slow
@left_out
def test_a_letter_that_no_font_has_is_named():
    name = store_comparison(random_costs(1, ["a", "b\U00030ede"]))
    with pytest.warns(UserWarning, match="no installed font has \U00030ede") as warned:
        ElementTree.fromstring(file_of(name, "svg", "gaps"))
    assert len(warned) == 1


@pytest.mark.slow
@left_out
def test_another_process_with_its_own_style_writes_the_same_bytes(tmp_path):
    name = store_comparison(with_curves(random_costs(1)))
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nfont.size: 30\n")
    script = "import tuner; tuner.export('paper', 'a.pdf'); "
    script += "tuner.export('paper', 'a.svg', figure='gaps')"
    subprocess.run([sys.executable, "-Wignore", "-c", script], cwd=tmp_path, check=True)
    assert (tmp_path / "a.pdf").read_bytes() == file_of(name, "pdf")
    assert (tmp_path / "a.svg").read_bytes() == file_of(name, "svg", "gaps")


@pytest.mark.slow
@pytest.mark.skipif(not all(map(shutil.which, ["pdflatex", "pdftotext"])), reason="no LaTeX")
@left_out
def test_latex_includes_every_figure(tmp_path):
    costs = with_curves(random_costs(1, AWKWARD))
    tuned_on = {"sa": {"tuned_on": [0]}}
    content = file_of(store_comparison(costs, entrants=tuned_on), "pdf")
    assert b"/Type3" not in content
    (tmp_path / "all.pdf").write_bytes(content)
    timed = store_comparison(costs, name="timed", runtime=True)
    (tmp_path / "cactus.pdf").write_bytes(file_of(timed, "pdf", "cactus"))
    pages = "".join(rf"\includegraphics[page={page}]{{all}}\par" for page in range(1, 5))
    body = rf"\begin{{document}}{pages}\includegraphics{{cactus}}\end{{document}}"
    (tmp_path / "paper.tex").write_text(r"\documentclass{article}\usepackage{graphicx}" + body)

    def output(*command):
        return subprocess.check_output(command, cwd=tmp_path, text=True)

    assert "Overfull" not in output("pdflatex", "-halt-on-error", "paper")
    text = output("pdftotext", "paper.pdf", "-")
    assert text.count("поиск-табу") == text.count("<b>bold</b>") == text.count("$a_b$ & 50%") == 5
    assert "sa was tuned on 1 of the" in output("pdfinfo", "all.pdf")


@pytest.mark.parametrize(
    ("settings", "ticks"),
    [({"runtime": True}, ["1", "4", "16", "64", "256"]), ({}, ["1", "1.1", "2", "10", "100"])],
)
def test_a_wide_profile_has_round_ticks_from_one(settings, ticks):
    costs = {"a": [[1]] * 4, "b": [[1.2]] * 4, "c": [[500]] * 4}
    plot, *_ = figure("profiles", costs, **settings)
    assert plot.layout["xaxis"]["ticktext"] == ticks
