"""Pages that show results: while they change, after failures, and on a phone."""

import json
import sys
from contextlib import suppress
from itertools import combinations

import pytest
from playwright.sync_api import expect

import tuner
from tests.comparisons import store_comparison
from tests.support import toy_study
from tests.web.browsing import CHROMIUM, chromium, wait_for_figures
from tests.web.serving import serving

pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("views"),
    pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed"),
]
expect.set_options(timeout=60_000)
BOXES = "labels => labels.map(label => label.getBoundingClientRect().toJSON())"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    storage = tmp_path_factory.mktemp("views") / "studies.db"
    store_comparison({"a": [[1]], "b": [[...]]}, name="begun", storage=storage, algo="pso")
    with serving("--storage", storage) as served, chromium() as served.browser:
        served.storage = storage
        yield served


@pytest.fixture
def open_page(server):
    faults = []

    def opened(path, **device):
        context = server.browser.new_context(base_url=server.url, **device)
        context.set_default_timeout(60_000)
        context.request.get(server.link)
        page = context.new_page()
        page.on("console", lambda m: m.type == "error" and faults.append(m.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(path)
        return page

    yield opened
    for context in server.browser.contexts:
        context.close()
    assert faults == []


def downloaded_runs(page):
    with page.expect_download() as download:
        page.locator("#export-csv").click()
    return len(download.value.path().read_text().splitlines()) - 1


def overlap(one, other):
    ends = (("left", "right"), ("top", "bottom"))
    return all(max(one[low], other[low]) < min(one[high], other[high]) for low, high in ends)


def test_pages_follow_a_study_and_keep_what_is_selected(server, open_page):
    study = toy_study(name="live", budget=8)
    tuner.tune(study, storage=server.storage, workers=1)
    answer, runs, trials = (open_page(f"/studies/live{tab}") for tab in ("", "/runs", "/trials"))
    answer.locator(".outline strong").select_text()
    runs.get_by_role("link", name="run 3", exact=True).select_text()
    tuner.resume("live", budget=20, storage=server.storage, workers=1)
    expect(answer.locator(".outline")).to_contain_text("20 runs")
    made = tuner.runs("live", storage=server.storage)
    expect(runs.locator("tbody tr")).to_have_count(len(made))
    expect(trials.locator("tbody tr")).to_have_count(5)
    assert answer.evaluate("String(getSelection())") == "toys.py:bowl"
    assert runs.evaluate("String(getSelection())") == "run 3"


def test_failed_runs_are_counted_downloaded_and_read_from_their_end(server, open_page):
    def fragile(params, instance, seed):
        return float("nan") if instance in (2, 6) else params["x"] + instance

    tuner.tune(toy_study(name="some", function=fragile, budget=12), storage=server.storage)
    every = tuner.runs("some", storage=server.storage)
    failed = [run["set"] for run in every if run["cost"] is None]
    page = open_page("/studies/some")
    counts = f"{len(failed)} failed ({failed.count('train')} of them in tuning)"
    expect(page.locator(".outline")).to_contain_text(counts)
    page.locator("#failed-runs").click()
    expect(page.locator("tbody tr")).to_have_count(len(failed))

    code = r"print('line\n' * 99 + '\x1b[1;31mno licence\x1b[0m\x1b[K'); exit(3)"
    command = [sys.executable, "-c", code, "{params}", "{instance}"]
    with suppress(tuner.StudyError):
        tuner.tune(toy_study(name="none", function=None, command=command), storage=server.storage)
    page.goto("/studies/none")
    assert downloaded_runs(page) == len(tuner.runs("none", storage=server.storage)) > 0
    page.goto("/studies/none/runs/1")
    assert page.locator("#output").text_content().strip().endswith("line\nno licence")
    hidden_below = """output => {
        const text = new Range();
        text.selectNodeContents(output);
        return text.getBoundingClientRect().bottom - output.getBoundingClientRect().bottom;
    }"""
    assert page.locator("#output").evaluate("e => e.scrollHeight > 2 * e.clientHeight")
    assert page.locator("#output").evaluate(hidden_below) <= 0
    page.goto("/studies/begun")
    assert downloaded_runs(page) == 1


def test_plots_on_a_phone_let_a_swipe_scroll_and_keep_their_labels_apart(server, open_page):
    spans = {"a": 5, "b": 12, "c": 40, "d": 300, "e": 2e3, "f": 1e5, "g": 1e9}
    wide = [
        tuner.Real(name, 1e3, 1e3 * span, log=True, default=2e3) for name, span in spans.items()
    ]
    study = toy_study(name="logs", parameters=[*toy_study().parameters, *wide])
    tuner.tune(study, storage=server.storage, workers=1)
    phone = {"viewport": {"width": 360, "height": 700}, "is_mobile": True, "has_touch": True}
    for device in ({"viewport": {"width": 700, "height": 700}}, phone):
        page = open_page("/studies/logs", **device)
        wait_for_figures(page)
        plots = page.locator("#effects .plot").all()
        logs = [p for p in plots if '"log"' in p.get_attribute("data-plot")]
        assert len(logs) >= len(spans)
        for plot in logs:
            boxes = plot.locator(".xtick text").evaluate_all(BOXES)
            assert len(boxes) >= 2
            assert not any(overlap(*pair) for pair in combinations(boxes, 2))
        boxes = page.locator("#progress .modebar, #progress .legend").evaluate_all(BOXES)
        assert len(boxes) == 1 if device is phone else not overlap(*boxes)

    plot = page.locator("#progress .plot")
    plot.scroll_into_view_if_needed()
    ranges = "e => JSON.stringify([e.layout.xaxis.range, e.layout.yaxis.range])"
    before, top, box = plot.evaluate(ranges), page.evaluate("scrollY"), plot.bounding_box()
    touch, start = page.context.new_cdp_session(page), box["y"] + 240
    for kind, up in [("Start", 0), ("Move", 40), ("Move", 80), ("Move", 120), ("End", None)]:
        points = [] if up is None else [{"x": 200, "y": start - up}]
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    page.wait_for_function("top => scrollY > top", arg=top)
    assert json.loads(plot.evaluate(ranges)) == json.loads(before)
