import csv
import html
import io
import json
import re
from dataclasses import replace
from statistics import fmean

import pytest

import tuner
from tests.large_study import write_large_study
from tests.support import runs_of
from tests.web.serving import API, MARKUP, ODD_NAME, path_of
from tuner.analysis import StudyData, load_runs
from tuner.pages import for_a_paper, overview, render
from tuner.reporting import Figures
from tuner.store import Database, StudyReader, read_study

NAMES = ["classic", "tpe", "halted", "broken", ODD_NAME]
PAGES = ["", "?part=answer", "?part=figures", "/trials", "/runs", "/runs?trial=1", "/runs/1"]


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def plots(page):
    return [strict(html.unescape(data)) for data in re.findall(r'data-plot="([^"]*)"', page)]


def rows(page):
    lines = re.findall(r"<tr.*?</tr>", page.partition("<tbody>")[2], re.S)
    cells = (re.findall(r"<t[dh]\b[^>]*>(.*?)</t[dh]>", line, re.S) for line in lines)
    return [[html.unescape(re.sub("<.*?>", "", cell)).strip() for cell in row] for row in cells]


@pytest.mark.parametrize("name", NAMES, ids=range(len(NAMES)))
def test_every_page_renders_with_text_as_text_and_json_strict(gallery, name):
    """The last study has NaN, infinite and huge costs."""
    others = [f"/compare?study=classic&study={path_of(name)[9:]}"]
    others += ["/", "/solve", "/new", "/docs"] * (name == ODD_NAME)
    for path in [*(path_of(name) + page for page in PAGES), *others]:
        response = gallery.get(path)
        assert response.status_code == 200, path
        assert "<img src=x" not in response.text + json.dumps(plots(response.text)), path
        assert not re.search(r"\b(nan|inf|None)\b", re.sub("<.*?>", "", response.text)) or (
            (name == ODD_NAME and "/runs" in path) or path == "/new"
        ), path
    assert strict(gallery.get(f"/api/v1{path_of(name)}").text)["study"] == name
    strict(gallery.get(f"/api/v1{path_of(name)}/importance").text)
    assert name in [study["study"] for study in strict(gallery.get(API).text)]


def test_the_wild_study_is_as_wild_as_meant_and_its_csv_holds_no_formula(gallery):
    text = gallery.get(f"/api/v1{path_of(ODD_NAME)}/export?format=csv").text
    runs = list(csv.DictReader(io.StringIO(text)))
    assert {"ok", "nan", "infinite"} == {run["status"] for run in runs}
    assert "'=1+1" in {run[MARKUP] for run in runs}


def test_an_export_says_that_an_unfinished_study_has_only_its_best_so_far(gallery):
    assert "its best so far" in gallery.get(f"{API}/halted/export").headers["tune-warning"]


def test_figures_follow_the_methods_that_ran(gallery):
    def sections(name):
        return set(re.findall('<section class="card" id="(.*?)"', figures_of(name)))

    def figures_of(name):
        return gallery.get(f"/studies/{name}?part=figures").text

    common = {"progress", "importance", "ablation", "duel", "effects", "parallel", "heat-map"}
    assert sections("tpe") == common | {"paper"}
    assert sections("classic") == common | {"paper", "main-effects", "simplex"}
    assert sections("broken") == {"heat-map"}
    assert "tune ablate tpe --storage" in figures_of("tpe")
    assert "Share of the gain" in figures_of("classic")
    progress = plots(figures_of("classic"))[0]
    assert [mark["text"] for mark in progress["layout"]["annotations"]] == [
        "<b>calibra</b>",
        "<b>nm</b>",
    ]
    assert progress["data"][1]["y"][-1] == pytest.approx(gallery.show("classic")["best"]["train"])


def test_one_phase_is_not_labelled_and_the_heat_map_has_the_best_on_top(gallery):
    progress, *_, heat_map = plots(gallery.get("/studies/tpe?part=figures").text)
    assert "annotations" not in progress["layout"]
    cells = heat_map["data"][0]
    assert cells["colorbar"]["ticktext"] == ["worst", "best"]
    assert min(filter(None, cells["z"][0])) > 50


def test_backticks_become_code_and_long_names_stay_text(gallery):
    refused = gallery.get("/studies/absent", headers={"accept": "text/html"}).text
    assert "`" not in refused + gallery.get("/docs").text
    assert "<code>warnings</code>" in gallery.get("/docs").text
    assert "a/<wbr>b?c#d%2F &lt;img" in gallery.get("/").text


def test_the_list_is_searchable(gallery):
    def found(words):
        return [row[1].split()[0] for row in rows(gallery.get("/", params={"q": words}).text)]

    assert found("CALIBRA finished") == ["classic"]
    assert found("failed") == ["broken"]
    assert found("toys.py:slow_bowl") == ["halted"]
    assert "No study matches" in gallery.get("/?q=nothing+like+it").text


def test_the_address_of_a_failed_sign_in_leads_home(gallery):
    assert gallery.get("/login").headers["location"] == "./"


def test_runs_are_paged_and_sorted_with_none_lost(gallery):
    stored = runs_of("tpe", storage=gallery.storage)
    pages = [rows(gallery.get(f"/studies/tpe/runs?sort=-cost&page={n}").text) for n in (1, 2, 3)]
    assert list(map(len, pages)) == [50, 50, len(stored) - 100]
    dearest_first = sorted(stored, key=lambda run: -float(run["cost"]))
    assert [row[0] for page in pages for row in page] == [f"run {r['run']}" for r in dearest_first]
    assert gallery.get("/studies/tpe/runs?sort=cost;--").status_code == 422
    for path in ("runs/0", "runs/99999999999999999999", "runs?trial=9999"):
        assert gallery.get(f"/studies/tpe/{path}").status_code == 404


def test_trials_sort_by_a_parameter_and_mark_estimates(gallery):
    table = rows(gallery.get("/studies/tpe/trials?sort=params.x").text)
    values = [float(row[4]) for row in table]
    assert len(set(values)) > 5
    assert values == sorted(values)
    assert all(row[1].startswith("≈") == (row[2] != "4") for row in table)
    assert rows(gallery.get("/studies/tpe/trials").text)[0][0].endswith("(winner)")


def test_a_failed_run_shows_its_command_and_output(gallery):
    (first, *_) = rows(gallery.get("/studies/broken/runs?failed=true").text)
    page = html.unescape(gallery.get(f"/studies/broken/runs/{first[0][4:]}").text)
    assert "exit status 3" in page
    assert re.search(f'<pre id="output"[^>]*>{re.escape(MARKUP)}<', page)
    assert re.search(r'<pre id="command".*exit\(3\).* --x ', page)


def test_studies_are_compared_only_where_their_costs_mean_the_same(gallery):
    page = gallery.get("/compare?study=classic&study=tpe").text
    first, second = (
        {
            (run["instance"], run["seed"]): run["cost"]
            for run in tuner.runs(study, trial=study.best.trial)
            if run["set"] == "test"
        }
        for study in (tuner.show(name, storage=gallery.storage) for name in ("classic", "tpe"))
    )
    # Their budgets differ, and so do their numbers of test seeds.
    difference = fmean(second[pair] - first[pair] for pair in first.keys() & second.keys())
    (line,) = [row for row in rows(page) if row[0].startswith("Minus classic")]
    assert float(line[2].split(",")[0]) == pytest.approx(difference, rel=1e-4)
    assert [trace["name"] for trace in plots(page)[0]["data"]] == ["classic", "tpe"]
    unlike = gallery.get("/compare?study=classic&study=halted").text
    assert ("the setting <code>function</code>." in unlike, plots(unlike)) == (True, [])


def test_a_large_study_is_thinned_and_refreshed_in_steps(gallery, monkeypatch):
    """Its time is in benchmarks/engine/dashboard.py."""
    write_large_study(gallery.storage, "large", trials=2000, runs_each=2)
    figures = gallery.get("/studies/large?part=figures")
    assert len(figures.content) < 1_000_000
    assert len(plots(figures.text)[0]["data"][0]["x"]) == 1200
    again = {"if-none-match": figures.headers["etag"]}
    assert gallery.get("/studies/large?part=figures", headers=again).status_code == 304
    assert "4,000 runs, page 80 of 80" in gallery.get("/studies/large/runs?page=999").text

    with Database(gallery.storage) as database, read_study(database, "large") as stored:
        whole, asked, read = load_runs(stored), [], StudyReader.run_columns
        monkeypatch.setattr(
            StudyReader, "run_columns", lambda *a, first: asked.append(first) or read(*a, first)
        )
        with_a_gap = whole[(whole["number"] < 3990) & (whole["number"] != 3980)]
        assert load_runs(stored, with_a_gap).tolist() == whole.tolist()
        assert asked == [3980]


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ({"instance": "../README.md"}, "must be uploaded"),
        ({"instance": "test/cat1"}, "unknown shipped instance"),
        ({"instance": {"name": "typed", "text": "name,demand\na,-2"}}, "typed, line 2"),
        ({"time_limit": 31}, "less than or equal to 30"),
        ({"params": {"name": "p.json", "text": "{"}}, "p.json, line 1"),
    ],
)
def test_a_bad_order_to_solve_is_explained(gallery, order, message):
    response = gallery.post("/solve", json={"instance": "test/cat1/cat1-001.csv"} | order)
    assert response.status_code == 422
    assert message in response.json()["detail"]


def test_plots_may_be_newer_than_the_overview_that_has_no_incumbent_yet(gallery):
    """The server reads the two apart, while the study goes on."""
    with Database(gallery.storage) as database, read_study(database, "classic") as stored:
        view, figures = overview(stored), Figures(StudyData(stored))
    view = replace(view, summary=replace(view.summary, best=None, default=None, comparison=None))
    page = render("parts/figures.html", view=view, figures=figures, storage=[], **for_a_paper(view))
    assert 'id="effects"' in page
