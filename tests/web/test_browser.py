import json

import pytest
from playwright.sync_api import expect

import tuner
from tests.support import toy_study
from tests.web.browsing import CHROMIUM, chromium, wait_for_figures
from tests.web.serving import MARKUP, ODD_NAME, path_of

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser, gallery):
    """A test fails on any console error, dialog or request to another site that it leaves."""
    context = browser.new_context(base_url=gallery.url)
    context.set_default_timeout(60_000)
    context.request.get(gallery.link)
    page = context.new_page()
    page.faults = faults = []
    page.on("console", lambda m: m.type == "error" and faults.append(m.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: faults.append("a script ran") or dialog.dismiss())
    ours = (gallery.url, "data:", "blob:", "file:")
    page.on("request", lambda r: r.url.startswith(ours) or faults.append(r.url))
    yield page
    context.close()
    assert faults == []


def test_from_the_form_to_a_drawn_sequence(page, tmp_path):
    instances = []
    for number, demands in enumerate(["9 6 4 3 2", "12 7 5 3 1", "8 8 5 2"]):
        instances.append(tmp_path / f"mine-{number}.txt")
        instances[-1].write_text(demands)
    page.goto("/")
    page.get_by_role("navigation").get_by_role("link", name="New study").click()
    page.locator("[name=target]").select_option("rtvp/sa-n1")
    expect(page.get_by_label("t0, high")).to_have_value("1000")
    page.get_by_label("t0, low").fill("2000")
    page.get_by_label("Training instances").select_option("upload")
    page.get_by_label("Training files").set_input_files(instances)
    page.get_by_label("Test instances").select_option("test/cat1")
    page.get_by_label("Method").select_option("random")
    page.get_by_label("Budget").fill("60")
    page.get_by_label("Evaluations per run").fill("500")
    page.locator("[name=name]").fill("from the form")
    page.get_by_role("button", name="Start the study").click()

    expect(page.get_by_role("alert")).to_contain_text("low (2000.0) is above high")
    expect(page.get_by_label("t0, low")).to_have_attribute("aria-invalid", "true")
    assert "422" in page.faults.pop()
    page.get_by_label("t0, low").fill("2")
    page.get_by_label("t0, high").fill("5")
    page.keyboard.press("Enter")

    expect(page.get_by_role("heading", level=1)).to_have_text("from the form")
    expect(page.locator("#answer .badge")).to_have_text("finished")
    expect(page.locator("#duel")).to_contain_text("Each dot is a test instance")
    wait_for_figures(page)
    with page.expect_download() as download:
        page.get_by_role("link", name="JSON").click()
    download.value.save_as(exported := tmp_path / "tuned.json")
    params = json.loads(exported.read_text())["params"]
    assert 2 <= params["t0"] <= 5
    expect(page.locator("#values .changed").first).to_have_text(f"{params['t0']:g}")

    page.get_by_role("link", name="Solve with these values").click()
    expect(page.get_by_label("Solver and parameters")).to_have_value("study/from the form")
    page.get_by_label("Solver and parameters").select_option("file")
    page.get_by_label("The exported file").set_input_files(exported)
    (instance := tmp_path / "pasted.csv").write_text(f"name,demand\n{MARKUP},5\nb,3\nc,2\n")
    page.get_by_label("The instance's text").fill(instance.read_text())
    page.get_by_role("button", name="Solve").click()
    expected = tuner.solve(instance, params=exported)
    expect(page.locator("#cost")).to_have_text(f"{expected.cost:.5g}")
    expect(page.locator("#sequence")).to_have_text(expected.describe())
    titles = page.locator(".lane").first.locator("span").evaluate_all("s => s.map(e => e.title)")
    assert [title.rpartition(":")[0] for title in titles] == expected.solution


@pytest.mark.parametrize(
    ("problem", "row"),
    [
        ("release-times", "waiting 1"),
        ("flowtime-tardy", "tardy, mean"),
        ("changeovers", "machine 3"),
    ],
)
def test_each_problems_example_is_solved_and_drawn(page, problem, row):
    page.goto("/solve")
    page.get_by_role("link", name=problem, exact=True).click()
    if problem == "changeovers":
        page.get_by_label("Minimise").select_option("stops")
    page.get_by_role("button", name="Solve").click()
    expect(page.get_by_role("heading", name="An optimal solution")).to_be_visible()
    expect(page.locator(".gantt")).to_contain_text(row)
    expect(page.get_by_text("Cost: stops")).to_have_count(int(problem == "changeovers"))


def test_the_shipped_tuned_values_can_be_chosen(page):
    page.goto("/solve")
    page.get_by_label("Solver and parameters").select_option("shipped/sa-n1")
    page.get_by_role("button", name="Solve").click()
    tuned = tuner.solve("test/cat1/cat1-001.csv", algo="sa", params="tuned", evals=1).params
    expect(page.locator("#solution")).to_contain_text(str(tuned["itt"]))


def test_the_form_keeps_its_choices_across_solvers_and_going_back(page):
    page.goto("/new")
    page.get_by_label("Method").select_option("race")
    page.locator("[name=target]").select_option("rtvp/sa-n1")
    page.get_by_label("t0, high").fill("55")
    expect(page.get_by_label("Method")).to_have_value("race")
    page.goto("/docs")
    page.go_back()
    expect(page.get_by_label("t0, high")).to_have_value("55")


def test_stop_and_resume_by_keyboard_while_the_list_follows(page, gallery):
    body = {"name": "long", "algo": "sa", "instances": "train/cat1", "test_instances": "none"}
    listing = page.context.new_page()
    listing.goto("/")
    listing.get_by_role("searchbox").fill("long")
    expect(listing.get_by_text("No study matches")).to_be_visible()
    gallery.post("/api/v1/studies", json=body | {"method": "random", "budget": 100_000})
    try:
        expect(listing.locator("tbody .badge")).to_have_text("running")
        listing.get_by_role("region", name="Studies").focus()
        page.goto("/studies/long")
        page.keyboard.press("Tab")
        expect(page.get_by_role("link", name="Skip to the content")).to_be_focused()
        for _ in range(12):
            page.keyboard.press("Tab")
        expect(page.get_by_role("button", name="Stop")).to_be_focused()
        page.keyboard.press("Enter")
        expect(page.get_by_role("button", name="Resume", exact=True)).to_be_focused()
        expect(listing.locator("tbody .badge")).to_have_text("interrupted")
        expect(listing.get_by_role("region", name="Studies")).to_be_focused()
        page.keyboard.press("Enter")
        expect(page.get_by_role("button", name="Stop")).to_be_visible()
    finally:
        gallery.post("/api/v1/studies/long/stop")


def test_pages_fit_a_narrow_dark_window_and_plots_hold_only_text(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.emulate_media(color_scheme="dark")
    odd = path_of(ODD_NAME)
    pages = ["/", "/new", "/solve", "/docs", "/compare?study=classic&study=tpe", "/studies/broken"]
    for path in [*pages, "/studies/broken/runs/1", f"{odd}/trials", f"{odd}/runs", odd]:
        page.goto(path)
        if page.locator("#figures").count():
            wait_for_figures(page)
        assert page.evaluate("document.documentElement.scrollWidth") == 360, path
    assert "<img src=x" in page.locator("#heat-map .xtick text").first.text_content()
    assert page.locator("main img").count() == 0
    background = "e => getComputedStyle(e).backgroundColor"
    card = page.locator("#progress").evaluate(background)
    assert (
        page.locator("#progress .main-svg").first.evaluate(background) == card == "rgb(26, 32, 42)"
    )


def test_the_main_tables_need_no_sideways_scrolling_on_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 700})
    for path in ("/?q=toys", "/studies/classic/runs", "/docs", "/new", "/studies/classic"):
        page.goto(path)
        box = page.locator(".scrolling").first
        assert box.evaluate("e => e.scrollWidth - e.clientWidth") == 0, path


def test_the_report_draws_the_same_figures_from_one_file(page, gallery, tmp_path):
    def drawn():
        wait_for_figures(page)
        return page.locator(".js-plotly-plot").evaluate_all("p => p.map(e => e.dataset.plot)")

    page.goto("/studies/classic")
    served, requests = drawn(), []
    tuner.report("classic", tmp_path / "report.html", storage=gallery.storage)
    page.goto("about:blank")
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    assert drawn() == served
    assert (len(served) > 8, len(requests)) == (True, 1)
    expect(page.locator("#latex")).to_contain_text(r"\begin{tabular}")


def test_curves_from_the_form_to_a_runs_page(page):
    page.goto("/new")
    page.locator("[name=target]").select_option("rtvp/sa-n1")
    expect(page.get_by_label("t0, high")).to_have_value("1000")
    page.get_by_label("Training instances").select_option("train/cat1")
    page.get_by_label("Test instances").select_option("test/cat1")
    page.get_by_label("Budget").fill("40")
    page.get_by_label("Evaluations per run").fill("3000")
    page.get_by_text("More settings").click()
    page.get_by_label("Tune for any time limit").check()
    page.get_by_role("button", name="Start the study").click()
    expect(page.get_by_text("Each cost is an area")).to_be_visible()
    expect(page.locator("#sooner")).to_contain_text("185 test runs")
    expect(page.locator("#curves .legendtext")).to_have_count(2)
    with page.expect_download() as download:
        page.locator("#export-curves").click()
    assert "effort,cost" in download.value.path().read_text()
    page.goto(f"{page.url}/runs/1")
    expect(page.locator("#curve .js-line")).to_have_count(1)


def test_a_click_on_the_front_downloads_that_point(page, gallery, tmp_path):
    parameters = [tuner.Real(name, 0, 1, default=0.8) for name in "xy"]
    study = toy_study("trade", name="front", parameters=parameters, pareto=["cost", "memory"])
    summary = tuner.tune(study, storage=gallery.storage, workers=1)
    tuner.report(summary, report := tmp_path / "report.html", storage=gallery.storage)
    for address in ("/studies/front", report.as_uri()):
        page.goto(address)
        wait_for_figures(page)
        dot = page.locator("#front .scatterlayer .point").first
        dot.scroll_into_view_if_needed()
        dot.hover(force=True)
        with page.expect_download() as download:
            dot.click(force=True)
        assert json.loads(download.value.path().read_text())["params"] == summary.front[0].params


@pytest.mark.parametrize(
    ("fields", "shown"),
    [
        ({"Trade off": "cost, seconds", "Require": "cost > 0"}, "#front"),
        ({"Let values": "size"}, "#rule"),
    ],
)
def test_the_form_starts_a_front_or_a_rule(page, fields, shown):
    page.goto("/new")
    page.locator("[name=target]").select_option("rtvp/sa-n1")
    expect(page.get_by_label("t0, high")).to_have_value("1000")
    page.get_by_label("Test instances").select_option("none")
    page.get_by_text("More settings").click()
    for label, text in (fields | {"Budget": "60", "Evaluations per run": "500"}).items():
        page.get_by_label(label).fill(text)
    page.get_by_role("button", name="Start the study").click()
    expect(page.locator(shown)).to_be_visible()


def test_the_solve_page_takes_fixed_values(page):
    page.goto("/solve")
    page.get_by_label("Solver and parameters").select_option("algo/sa-n1")
    page.get_by_label("Fixed values").fill("itt = 4321\nt0=17")
    page.get_by_role("button", name="Solve").click()
    expect(page.locator("#solution")).to_contain_text("4321")
