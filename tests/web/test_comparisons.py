"""A stored comparison in the dashboard, the report and the HTTP API."""

import re
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

import tuner
from tests.comparisons import store_comparison
from tests.support import start_tune, toy_study
from tests.web.browsing import CHROMIUM, chromium, wait_for_figures
from tests.web.serving import API, MARKUP, serving

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("comparisons")]
needs_a_browser = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
expect.set_options(timeout=60_000)
FORMULA = "$a_b$"


def run(cost):
    return {"cost": cost, "curve": [[1, 2 * cost], [10, cost]]}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    storage = tmp_path_factory.mktemp("comparisons") / "studies.db"
    costs = {
        name: [[run(100 + instance + level)] * 2 for instance in range(60)]
        for level, name in enumerate(["ig", MARKUP, FORMULA])
    }
    costs[FORMULA][0] = [None, run(1)]
    store_comparison(costs, entrants={"ig": {"tuned_on": [3]}}, storage=storage, algo="pso")
    store_comparison({"a": [[1]], "b": [[...]]}, name="begun", storage=storage, algo="pso")
    fewer = {"a": [[1, 2], [3, 4]], "b": [[5, 6], [7, 8]]}
    instances = [{}, {"place": None}]
    store_comparison(fewer, name="fewer", instances=instances, repeats=1, storage=storage)
    with serving("--storage", storage) as served:
        served.storage = storage
        yield served


@pytest.fixture
def page(server):
    with chromium() as browser:
        context = browser.new_context(base_url=server.url)
        context.set_default_timeout(60_000)
        context.request.get(server.link)
        page, faults = context.new_page(), []
        page.on("console", lambda m: m.type == "error" and faults.append(m.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        yield page
    assert faults == []


def test_runs_that_no_longer_count_say_so(server):
    parts = re.findall(r"No longer counts: its (\w+)", server.get("/studies/fewer/runs").text)
    assert sorted(parts) == ["instance"] * 2 + ["seed"] * 4
    pages = [server.get(f"/studies/fewer/runs/{number}").text for number in (1, 2)]
    assert ["No longer counts" in page for page in pages] == [False, True]


@pytest.mark.parametrize("name", ["paper", "begun"])
def test_every_route_answers_for_a_comparison_and_none_makes_a_run(server, name):
    before = server.get(f"{API}/{name}").json()
    assert before["state"] == {"paper": "finished", "begun": "interrupted"}[name]
    assert before in server.get("/api/v1/comparisons").json()
    assert name not in [study["study"] for study in server.get(API).json()]
    own = ("", "?part=answer", "?part=figures", "/instances", "/runs?trial=1", "/runs/1")
    for path in ["/", "/compare", "/solve", *(f"/studies/{name}{end}" for end in own)]:
        response = server.get(path)
        assert response.status_code == 200, path
        assert MARKUP not in response.text
    for end in ("report", *(f"export?format={each}" for each in ("json", "csv"))):
        assert server.get(f"{API}/{name}/{end}").status_code == 200, end
    source = {"algo": "pso", "budget": 24, "method": "random"}
    refused = [
        *(
            server.get(f"{path}={name}")
            for path in ("/compare?study", "/new?again", "/solve?study")
        ),
        server.get(f"/studies/{name}/trials"),
        server.get(f"{API}/{name}/importance"),
        *(server.get(f"{API}/{name}/export?format={each}") for each in ("args", "optuna")),
        *(server.post(f"{API}/{name}/{end}") for end in ("resume", "test", "test/1/resume", "ask")),
        server.post(f"{API}/{name}/resume", json={"retry_failed": True}),
        server.post(f"{API}/{name}/tell", json={"run": 1, "cost": 1}),
        server.post("/solve", json={"params": name, "instance": "test/cat1/cat1-001.csv"}),
        server.post(API, json=source | {"warm_start": name}),
        server.post(API, json=source | {"instances": f"study:{name}"}),
    ]
    for response in refused:
        assert response.status_code in (409, 422), response.url
        assert "is a comparison" in response.text, response.url
    assert server.post(f"{API}/{name}/stop").status_code == 409
    assert server.get(f"{API}/{name}").json() == before


def test_a_figure_that_cannot_be_given_is_refused(server):
    for query in ("svg", "pdf&figure=cactus", "pdf&figure=nothing", "csv&figure=gaps"):
        assert server.get(f"{API}/paper/export?format={query}").status_code == 409, query
    assert server.get(f"{API}/begun/export?format=pdf").status_code == 409


@needs_a_browser
def test_from_the_list_to_a_figure_and_a_failed_run(page):
    page.goto("/?q=comparison")
    expect(page.get_by_role("row", name="paper")).to_contain_text("best mean rank: ig")
    page.get_by_role("link", name="paper").click()
    wait_for_figures(page)
    expect(page.locator("#outcome")).to_contain_text("ig was tuned on 1 of the")
    legend = page.locator("#profiles .legendtext").all_text_contents()
    assert [name.replace(" ", "") for name in legend] == ["ig", MARKUP.replace(" ", ""), FORMULA]
    expect(page.get_by_text("Cactus plot: left out")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_label("Box plots of gaps as SVG").click()
    assert download.value.suggested_filename == "paper-gaps.svg"
    assert ElementTree.parse(download.value.path()).getroot().tag.endswith("svg")
    for link in page.locator("#outcome a[download]").all():
        assert page.request.get(link.evaluate("a => a.href")).ok
    page.locator("#failed-runs").click()
    expect(page.get_by_role("row").nth(1)).to_contain_text(FORMULA)
    page.get_by_role("link", name=re.compile(r"run \d+")).click()
    expect(page.get_by_role("heading", name=FORMULA)).to_be_visible()


@needs_a_browser
def test_the_report_needs_no_server_and_has_every_instance(page, server, tmp_path):
    tuner.report("paper", tmp_path / "report.html", storage=server.storage)
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto((tmp_path / "report.html").as_uri())
    wait_for_figures(page)
    assert page.locator("[data-drawn]").count() == 4
    assert page.locator("#means tbody tr").count() == 60
    assert page.locator("#instances tbody tr").count() == 180
    page.locator("#means summary").last.click()
    expect(page.locator("#means").get_by_role("row", name="i59").locator("strong")).to_have_text(
        "159"
    )
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert len(asked) == 1


@needs_a_browser
def test_a_running_comparison_is_followed_and_stopped(page, server):
    study = toy_study("slow_bowl", name="slow", method="random", budget=12)
    tuner.tune(study, storage=server.storage, workers=1)
    flags = ("--name", "live", "--repeats", 1000, "--workers", 1, "--storage", server.storage)
    with start_tune("compare", "slow", "slow:default", *flags) as process:
        try:
            page.goto("/")
            page.get_by_role("link", name="live").click()
            page.wait_for_selector("#gaps [data-drawn]")
            page.get_by_role("button", name="Stop").click()
            page.get_by_text("Interrupted at").wait_for()
            process.communicate(timeout=60)
        finally:
            process.kill()
    assert server.get(f"{API}/live").json()["missing_runs"]
    assert server.get("/studies/slow/instances").status_code == 404
