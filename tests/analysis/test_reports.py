import html
import json
import re
from wsgiref.util import setup_testing_defaults

import optuna
import optuna_dashboard
import pytest

import tuner
from tests.support import runs_of, toy_study, tune
from tuner.analysis import StudyData
from tuner.pages import for_a_paper, overview
from tuner.reporting import side_by_side
from tuner.store import Database, read_study


def test_the_report_states_the_method_and_escapes_latex(capsys, tmp_path, storage):
    odd = tuner.Categorical("a_b&c", ["50%", r"\input{x}"], default="50%")
    parameters = [tuner.Real("x", 0, 1, step=0.25, default=1), odd]
    summary = tuner.tune(toy_study("slope", parameters=parameters, budget=40), workers=1)
    assert tune(capsys, "report", "toy", "-o", tmp_path / "r.html")[0] == 0
    page = (tmp_path / "r.html").read_text()
    paragraph, latex = (
        html.unescape(re.search(f'<pre id="{part}"[^>]*>(.*?)</pre>', page, re.S)[1])
        for part in ("paragraph", "latex")
    )
    assert "2 parameters of the solver on 4 training instances" in paragraph
    assert f"random search ({summary.runs} runs)" in paragraph
    assert "their mean costs were 6 and 7. The difference in cost was -1 (" in paragraph
    assert r"x & 0 to 1 by 0.25 & 1 & 0 \\" in latex
    assert r"a\_b\&c & 50\%, \textbackslash{}input\{x\} & 50\%" in latex
    assert str(storage) not in page
    assert "study database" in tune(capsys, "report", "toy", "-o", storage)[2]


def test_the_paragraph_says_what_a_scale_free_verdict_rests_on():
    tuner.tune(toy_study("hill", objective="gap", maximize=True, budget=40), workers=1)
    with Database() as database, read_study(database, "toy") as stored:
        paragraph = for_a_paper(overview(stored))["paragraph"]
    assert "on each instance, with higher costs better." in paragraph
    assert "every instance has the same weight. The tuned configuration is sig" in paragraph


def test_one_batch_has_a_best_so_far_and_unlike_tests_are_flagged():
    tuner.tune(toy_study(budget=60), workers=1)
    tuner.tune(toy_study(name="other", budget=8, test_instances=[5, 60]), workers=1)
    with (
        Database() as database,
        read_study(database, "toy") as first,
        read_study(database, "other") as second,
    ):
        result = side_by_side([StudyData(first), StudyData(second)])
    line, best = result.progress.data[0], tuner.show("toy").best
    assert (line["x"][0], line["x"][-1], line["y"][-1]) == (4, 60, pytest.approx(best.train))
    assert line["y"] == sorted(line["y"], reverse=True)
    assert (result.tests_differ, result.against_first[1].cost_test.pairs) == (True, 1)


def test_the_real_optuna_dashboard_opens_the_export(capsys, tmp_path):
    summary = tuner.tune(toy_study("hill", maximize=True, budget=60), workers=1)
    assert "Name a file" in tune(capsys, "export", "toy", "--format", "optuna")[2]
    assert tune(capsys, "export", "toy", "--format", "optuna", "-o", tmp_path / "o.db")[0] == 0
    url = f"sqlite:///{tmp_path / 'o.db'}"
    best = optuna.load_study(study_name="toy", storage=url).best_trial
    assert (best.params, best.user_attrs["winner"]) == (summary.best.params, True)
    assert best.value == pytest.approx(summary.best.train)

    def get(path):
        environment, statuses = {"PATH_INFO": path}, []
        setup_testing_defaults(environment)
        body = b"".join(dashboard(environment, lambda status, *_: statuses.append(status)))
        assert statuses == ["200 OK"]
        return json.loads(body)

    dashboard = optuna_dashboard.wsgi(url)
    (listed,) = get("/api/studies")["study_summaries"]
    study = get(f"/api/studies/{listed['study_id']}")
    assert (study["name"], study["directions"]) == ("toy", ["maximize"])
    assert len(study["trials"]) == len({run["trial"] for run in runs_of("toy")})
    assert {p["name"] for p in study["union_search_space"]} == {"x", "n", "mode"}


def test_the_values_that_changed_come_first(tmp_path):
    def cost(params, instance, seed):
        return (params["kept"] != "yes") + (params["changed"] != "new")

    parameters = [
        tuner.Categorical("kept", ["yes", "no"], default="yes"),
        tuner.Categorical("changed", ["old", "new"], default="old"),
    ]
    summary = tuner.tune(tuner.Study(function=cost, parameters=parameters, budget=20), workers=1)
    rows = re.findall(r"^  (kept|changed) +(\w+) +(\w+)$", str(summary), re.MULTILINE)
    assert rows == [("changed", "new", "old"), ("kept", "yes", "yes")]
    tuner.report(summary.study, path := tmp_path / "report.html")
    values = path.read_text().partition('id="values"')[2].partition("<tfoot>")[0]
    assert re.findall(r'class="wrap">(\w+)<', values) == ["changed", "kept"]
