"""Measures from the run that reports them to summaries, exports and pages."""

import sys
from statistics import fmean
from types import SimpleNamespace

import pytest
from scipy import stats

import tuner
from tests.support import runs_of, tune
from tests.web.browsing import CHROMIUM, chromium, wait_for_figures
from tests.web.serving import API, serving
from tuner.analysis import RunTable, judge
from tuner.records import InstanceSeed

X = [tuner.Real("x", 0, 1, default=0.7)]
ODD = "=<b>odd</b>"


def study_of(**changes):
    def solve(params, instance, seed):
        x = params["x"]
        if x > 0.8:
            return {"status": "infeasible", "late": 2}
        return {"cost": instance + x, "nodes": x * instance**2, "x": 5, "seconds": 6, ODD: 1}

    settings = {
        "function": solve,
        "parameters": X,
        "initial": [{"x": 0.9}],
        "instances": [1, 2],
        "test_instances": [3, 4, 5, 6],
        "method": "random",
        "budget": 30,
        "workers": 1,
        "name": "m",
    }
    return tuner.Study(**settings | changes)


def compare_measures(tuned, default, on):
    table = RunTable({"tuned": {}, "default": {}}, runs={"tuned": tuned, "default": default})
    return judge(table, "default")["tuned"].measures(on)


def runs_with(*values):
    return {
        InstanceSeed(n, 0): SimpleNamespace(measures=None if v is None else {"a": v, "b": 0})
        for n, v in enumerate(values)
    }


def test_intervals_are_scipys_on_the_shared_runs_and_allow_for_their_number():
    a, b = compare_measures(runs_with(1, 5, 2, 9, 70, None), runs_with(2, 9, 4, 9, None, 8), "test")
    expected = stats.ttest_rel([1, 5, 2, 9], [2, 9, 4, 9]).confidence_interval(0.975)
    assert (a.tuned, a.default, a.difference, a.runs, a.made) == (4.25, 6, -1.75, 4, 6)
    assert a.interval == pytest.approx(tuple(expected))
    assert (b.difference, b.interval) == (0, None)


def test_training_runs_give_no_interval_and_a_missing_default_no_difference():
    assert compare_measures(runs_with(1, 5, 2), runs_with(2, 9, 4), "train")[0].interval is None
    alone = compare_measures(runs_with(1, 5), {}, "test")[0]
    assert (alone.tuned, alone.default, alone.difference) == (3, None, None)


@pytest.mark.slow
def test_they_are_stored_exported_and_compared(capsys, tmp_path):
    summary = tuner.tune(study := study_of())
    nodes, squares = summary.measures[0], fmean([9, 16, 25, 36])
    assert (nodes.name, nodes.on, nodes.runs) == ("nodes", "test", 4)
    means = summary.best.params["x"] * squares, 0.7 * squares
    assert (nodes.tuned, nodes.default) == pytest.approx(means)
    assert summary.to_dict()["measures"][0]["difference"] == nodes.difference
    runs = tuner.runs("m")
    assert [*runs[0]][12:-3] == ["x", "nodes", "measures.x", "measures.seconds", ODD, "late"]
    for run in runs:
        expected = ("ok", run["x"] * int(run["instance"]) ** 2, None)
        expected = ("infeasible", None, 2) if run["x"] > 0.8 else expected
        assert (run["status"], run["nodes"], run["late"]) == expected
    exported = runs_of("m")
    assert [run["nodes"] for run in exported] == [str(run["nodes"] or "") for run in runs]
    assert ODD not in exported[0]  # which a spreadsheet would take for a formula
    assert tuner.runs(summary, trial=2) == [run for run in runs if run["trial"] == 2]
    assert tuner.test("m", study=study).results[0].measures[0].tuned == pytest.approx(means[0])
    tuner.copy("m", tmp_path / "other.db")
    assert tuner.runs("m", storage=tmp_path / "other.db") == tuner.runs("m")
    assert tune(capsys, "show", "m")[1].startswith(f"{tuner.show('m')}\n")


@pytest.mark.slow
def test_pandas_takes_the_runs_and_a_notebook_shows_the_summary():
    import pandas
    from IPython.core import formatters

    summary = tuner.tune(study_of())
    table = pandas.DataFrame(tuner.runs(summary))
    assert (table.cost.dtype, table.nodes.dtype) == (float, float)
    tested = table[(table.set == "test") & (table.trial == summary.best.trial)]
    assert tested.cost.mean() == pytest.approx(summary.best.test)
    assert formatters.DisplayFormatter().format(summary)[0] == {"text/plain": str(summary)}


@pytest.mark.slow
def test_a_warm_start_brings_them_along():
    tuner.tune(study_of())
    summary = tuner.tune(study_of(name="warm", warm_start="m", budget=4))
    assert summary.reused_runs == 30
    assert all(run["nodes"] or run["late"] for run in tuner.runs("warm"))


@pytest.mark.slow
def test_a_command_reports_them_by_patterns(capsys, tmp_path):
    (tmp_path / "solver.py").write_text("import sys; print('nodes: 12; best', sys.argv[1])")
    (tmp_path / "study.toml").write_text(
        f"command = ['{sys.executable}', '-S', 'solver.py', '{{x}}']\nmethod = 'random'\n"
        "budget = 8\n[measures]\ncost = 'best (.*)'\nnodes = 'nodes: (\\d+)'\n"
        "[parameters]\nx = { type = 'real', low = 0, high = 1 }\n"
    )
    assert "Measures   nodes 12\n" in tune(capsys, "check", "--config", tmp_path / "study.toml")[1]
    summary = tuner.tune(tuner.load_study(tmp_path / "study.toml"), workers=1)
    assert {(run["nodes"], run["cost"] - run["x"]) for run in tuner.runs(summary)} == {(12, 0)}


@pytest.mark.slow
def test_limits_bring_one_warning_each():
    def solve(params, instance, seed):
        return {"cost": 1} | {f"{params['x']} {n}": n for n in range(50)} | {"last": 1}

    with pytest.warns(UserWarning, match="from 'last' on are left out") as caught:
        tuner.tune(study_of(function=solve))
    assert len(caught) == 1
    with pytest.warns(UserWarning, match="only the first 200 measures get a column"):
        assert len(tuner.runs("m")[0]) == 16 + 200


@pytest.mark.slow
def test_they_can_be_told(capsys):
    tuner.tune(study_of(function=None, external=True))
    first, second, third = (run["run"] for run in tuner.ask("m", 3))
    for said, words in [
        ({"measures": {"nodes": "many"}}, "must be a finite number"),
        ({"measures": [1]}, "must map names to numbers"),
        ({"measures": {str(n): n for n in range(51)}}, "past the limit of 50"),
        ({"status": "timout"}, "timeout"),
        ({"status": "ok", "failed": True}, "either a cost"),
    ]:
        with pytest.raises(tuner.InputError, match=words):
            tuner.tell("m", first, 1, **said)
    assert "nodes=120" in tune(capsys, "tell", "m", first, 1, "--measure", "nodes")[2]
    tuner.tell("m", first, 1, measures={"nodes": 4})
    flags = ["--status", "infeasible", "--measure", "nodes=-5", "--measure", "late=1"]
    assert tune(capsys, "tell", "m", second, *flags)[0] == 0
    with serving() as server:
        body = {"run": third, "status": "timeout", "measures": {"nodes": 6, "late": True}}
        assert server.post(f"{API}/m/tell", json=body).status_code == 200
    told = [(run["status"], run["cost"], run["nodes"], run["late"]) for run in tuner.runs("m")]
    assert told == [("ok", 1, 4, None), ("infeasible", None, -5, 1), ("timeout", None, 6, 1)]


@pytest.mark.slow
def test_pages_show_them_as_text():
    tuner.tune(study_of(best_known={n: n for n in range(1, 7)}))
    with serving() as server:
        pages = [server.get(f"/studies/m{path}").text for path in ("", "/runs/1")]
    for page in [*pages, tuner.report("m")]:
        assert 'id="measures"' in page
        assert "=&lt;b&gt;odd&lt;/b&gt;" in page
        assert ODD not in page
    assert "70%" in pages[1]


@pytest.mark.slow
@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_the_report_plots_each_against_the_cost(tmp_path):
    def solve(params, instance, seed):
        x = params["x"]
        if x > 0.8:
            return {"status": "infeasible", "late": 2}
        return {"cost": instance + x, "nodes": x * instance**2, "x": -x, "seconds": x, ODD: x}

    tuner.tune(study_of(function=solve))
    tuner.report("m", tmp_path / "report.html")
    with chromium() as browser:
        page = browser.new_page()
        page.goto((tmp_path / "report.html").as_uri())
        wait_for_figures(page)
        titles = page.locator("#measure-plots .ytitle").all_text_contents()
        traces = page.locator("#measure-plots .js-plotly-plot").first.evaluate("plot => plot.data")
    assert titles == ["nodes", "x", "seconds", ODD]
    dots = {dot for trace in traces for dot in zip(trace["x"], trace["y"], strict=True)}
    runs = [run for run in tuner.runs("m") if run["set"] == "train" and run["cost"]]
    assert dots == {(run["cost"], run["nodes"]) for run in runs}
