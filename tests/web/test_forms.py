"""The forms and buttons in a browser: their errors, what they keep, and what they refuse."""

import base64
import re

import pytest
from playwright.sync_api import expect

import tuner
from tests.support import toy_study
from tests.web.browsing import CHROMIUM, chromium
from tests.web.serving import API, ODD_NAME, QUICK, path_of, serving

needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
expect.set_options(timeout=60_000)
MEGABYTE = 2**20
LP = "Maximize\n obj: 3 x[1] + 2 y\nSubject To\n c: x[1] + y <= 4\nBounds\n x[1] <= 3\nEnd\n"
MPS = "NAME m\nROWS\n N obj\n G c\nCOLUMNS\n a~41~ obj 2 c 1\nRHS\n r c 3\nENDATA\n"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    storage = tmp_path_factory.mktemp("forms") / "studies.db"
    tuner.tune(tuner.Study(**QUICK, name="done", repeats=2), storage=storage, workers=1)
    with serving("--storage", storage) as server:
        server.storage = storage
        yield server


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser, server):
    with browser.new_context(
        base_url=server.url, viewport={"width": 800, "height": 500}
    ) as context:
        context.set_default_timeout(60_000)
        page, faults = context.new_page(), []
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(server.link)
        yield page
    assert faults == []


def file_of(content, name="mine.txt"):
    return {"name": name, "mimeType": "text/plain", "buffer": content}


def expect_error(page, button, label, text):
    page.get_by_role("button", name=button).click()
    error, field = page.get_by_role("alert"), page.locator("[aria-invalid]")
    expect(error).to_contain_text(re.compile(f"^“?{label}.*{text}"))
    expect(field).to_have_accessible_name(re.compile(f"^{label}"))
    expect(field).to_be_focused()
    for each in (error, field):
        expect(each).to_be_in_viewport(ratio=0.9)
    assert not re.search("--(time-limit|evals|method)", error.text_content())


def choose(page, target):
    page.locator("[name=target]").select_option(target)
    page.wait_for_url(f"**target={target.replace('/', '%2F')}")


@needs_chromium
def test_an_error_is_shown_at_its_field_under_that_fields_label(page, tmp_path):
    start = "Start the study"
    page.goto("/new?target=rtvp/pso")
    more = page.get_by_text("More settings")
    for label, text, complaint in [
        ("Seeds per instance", "500", "100"),
        ("Trade off", "cost", "two or three"),
    ]:
        more.click()
        page.get_by_label(label).fill(text)
        more.click()
        expect_error(page, start, label, complaint)
        page.get_by_label(label).clear()
        more.click()
    page.get_by_label("Method").select_option("calibra")
    page.get_by_label("Budget").fill("100")
    expect_error(page, start, "Budget", "use “Method” auto")
    page.get_by_label("Training instances").select_option("upload")
    expect(page.get_by_text("Up to 16 MB").first).to_be_visible()
    page.get_by_label("Training files").set_input_files(file_of(b"name,demand\na,x\n", "--evals"))
    page.get_by_role("button", name=start).click()
    expect(page.get_by_role("alert")).to_contain_text("Training files: --evals")
    (large := tmp_path / "large.txt").write_bytes(bytes(16 * MEGABYTE + 1))
    page.get_by_label("Training files").set_input_files(large)
    expect_error(page, start, "Training files", "16.1 MB, and the limit is 16 MB")

    page.goto("/studies/done")
    page.wait_for_selector("#settings")
    page.get_by_text("Test again").click()
    page.get_by_label("Trials").fill("9999")
    expect_error(page, "Start the test", "Trials", "9999")
    page.get_by_label("Repeats").fill("500")
    expect_error(page, "Start the test", "Repeats", "100")


@needs_chromium
def test_an_exact_solver_has_the_fields_that_it_needs_and_takes_pasted_text(page):
    pytest.importorskip("highspy")
    page.goto("/new")
    page.get_by_label("Evaluations per run").fill("50")
    choose(page, "highs/highs")
    expect(page.get_by_label("Evaluations")).to_have_count(0)
    expect(page.get_by_label("Seconds per run")).to_be_visible()
    page.get_by_label("Training files").set_input_files(file_of(LP.encode(), "a.lp"))
    expect_error(page, "Start the study", "Seconds per run", "")

    page.goto("/solve?problem=highs")
    expect(page.get_by_label("Evaluations")).to_have_count(0)
    page.get_by_label("The instance's text").fill("no model")
    expect_error(page, "Solve", "The instance's text", "no LP or MPS model")
    page.get_by_label("The instance's text").fill(LP)
    page.get_by_role("button", name="Solve").click()
    expect(page.locator("#cost")).to_have_text("11")


@pytest.mark.parametrize("name", ["model", "model.txt"])
@pytest.mark.parametrize(("text", "cost", "variable"), [(LP, 11, "x[1]"), (MPS, 6, "a~41~")])
def test_a_models_format_is_told_from_its_text(tmp_path, name, text, cost, variable):
    pytest.importorskip("highspy")
    (file := tmp_path / name).write_text(text)
    solved = tuner.solve(file, algo="highs")
    assert (solved.cost, variable in solved.describe()) == (cost, True)


@needs_chromium
def test_a_solver_that_is_chosen_before_the_script_arrives_gets_its_fields(page):
    def choose_first(route):
        page.locator("[name=target]").select_option("rtvp/sa-n1")
        route.continue_()

    page.route("**/forms.js", choose_first)
    page.goto("/new?target=rtvp/pso")
    expect(page.get_by_label("t0, high")).to_be_visible()


@needs_chromium
def test_another_solver_keeps_all_that_still_applies(page):
    page.goto("/new?target=rtvp/pso")
    page.get_by_text("More settings").click()
    typed = {"Budget": "60", "Evaluations per run": "500", "Require": "cost > 0", "size, low": "7"}
    chosen = {"Training instances": "upload", "Test instances": "none", "Objective": "rank"}
    for label, text in typed.items():
        page.get_by_label(label).fill(text)
    for label, text in chosen.items():
        page.get_by_label(label).select_option(text)
    files = page.get_by_label("Training files")
    files.set_input_files(file_of(b"5 3 2"))
    for target in ("rtvp/cpso", "rtvp/dpso-poi-dyn"):
        choose(page, target)
        for label, text in (typed | chosen).items():
            expect(page.get_by_label(label)).to_have_value(text)
        expect(files).to_have_value(re.compile("mine.txt$"))
        expect(files).to_be_visible()
    choose(page, page.locator("option[value^='changeovers/']").first.get_attribute("value"))
    expect(page.get_by_label("Require")).to_have_value("cost > 0")
    expect(files).to_have_value("")

    page.goto("/new?again=done")
    choose(page, "rtvp/cpso")
    kept = {"Training instances": "study:done", "Budget": "24", "Seeds per instance": "2"}
    for label, text in kept.items():
        expect(page.get_by_label(label)).to_have_value(text)


@needs_chromium
def test_a_second_click_does_nothing_and_a_stopped_study_can_be_deleted(page, server):
    def click_again_after_the_answer(name):
        """The second click comes after the answer, and before the page has changed."""
        page.evaluate("""() => {
          const send = fetch;
          window.posts = 0;
          window.fetch = async (url, options) => {
            const button = document.querySelector("[aria-busy]");
            if (options.method !== "POST") return send(url, options);
            window.posts += 1;
            sessionStorage.posts = window.posts;
            const response = await send(url, options);
            const body = await response.json();
            setTimeout(() => button.click());
            return { ok: response.ok, json: () => body };
          };
        }""")
        page.get_by_role("button", name=name, exact=True).click()

    page.goto("/new?target=rtvp/pso")
    for label, text in {"Budget": "100000", "Evaluations per run": "1000000"}.items():
        page.get_by_label(label).fill(text)
    page.get_by_label("Method").select_option("random")
    page.locator("[name=name]").fill("twice")
    click_again_after_the_answer("Start the study")
    stop, delete = (page.get_by_role("button", name=name) for name in ("Stop", "Delete"))
    expect(stop).to_be_visible()
    assert page.evaluate("sessionStorage.posts") == "1"
    expect(delete).to_have_count(0)
    assert server.delete(f"{API}/twice").status_code == 409
    stop.click()
    expect(delete).to_be_visible()
    click_again_after_the_answer("Resume")
    expect(stop).to_be_visible()
    stop.dispatch_event("click", {"detail": 2})
    assert page.evaluate("posts") == 1
    page.reload()
    stop.click()

    page.once("dialog", lambda dialog: dialog.dismiss())
    delete.click()
    assert server.show("twice")["state"] == "interrupted"
    page.once("dialog", lambda dialog: dialog.accept())
    delete.click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Studies")
    assert server.get(f"{API}/twice").status_code == 404


@needs_chromium
def test_signing_out_or_an_expired_sign_in_leads_to_the_sign_in_page(page, server):
    def sign_in():
        expect(page.get_by_role("heading", level=1)).to_have_text("Sign in")
        expect(page.get_by_role("button", name="Sign out")).to_have_count(0)
        page.get_by_label("Token").fill(server.token)
        page.get_by_role("button", name="Sign in").click()

    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("Token")).to_be_visible()
    assert page.context.cookies() == []
    sign_in()
    page.get_by_role("link", name="done").click()
    page.context.clear_cookies()
    sign_in()
    expect(page.get_by_role("heading", level=1)).to_have_text("done")
    page.goto("/solve")
    page.context.clear_cookies()
    page.get_by_role("button", name="Solve").click()
    sign_in()
    expect(page.get_by_role("heading", level=1)).to_have_text("Solve")


def test_files_may_be_as_large_as_the_stated_limit(server):
    def submit(size):
        files = [b"x" * (size // 2), b"x" * (size - size // 2)]
        uploads = [{"name": "a.csv", "base64": base64.b64encode(f).decode()} for f in files]
        return server.post(API, json=QUICK | {"instances": uploads})

    within, beyond = submit(16 * MEGABYTE), submit(16 * MEGABYTE + 1)
    assert (within.status_code, within.json()["key"]) == (422, "instances")  # it was read
    assert (beyond.status_code, "limit of 16 MB" in beyond.text) == (413, True)


def test_deleting_is_refused_when_read_only_or_under_test(server):
    tuner.tune(toy_study(name=ODD_NAME, budget=40), storage=server.storage, workers=1)
    options = {"instances": "test/cat1/cat1-001.csv", "evals": 50, "workers": 1}
    tuner.compare(["pso", "cpso"], name="pair", storage=server.storage, **options)
    with serving("--storage", server.storage, "--read-only") as looking:
        assert looking.delete(f"{API}/done").status_code == 403
        assert (
            "data-delete"
            not in looking.get("/studies/pair").text + looking.get("/studies/done").text
        )
        assert looking.post("/logout").status_code == 303
    for path in (path_of(ODD_NAME), "/studies/pair"):
        assert "data-delete" in server.get(path).text
        assert [server.delete(f"/api/v1{path}").status_code for _ in "12"] == [204, 404]
    server.post(f"{API}/done/test", json={"evals": 10**9})
    try:
        assert server.delete(f"{API}/done").status_code == 409
        assert "data-delete" not in server.get("/studies/done").text
    finally:
        server.post(f"{API}/done/stop")
