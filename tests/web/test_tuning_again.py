"""From a finished study's page to a new study that learns from it."""

import html
import re
import shlex

import pytest
from playwright.sync_api import expect

import tuner
from tests.support import BOWL_FILE, toy_study, tune
from tests.web.browsing import CHROMIUM, chromium
from tests.web.serving import API, QUICK, path_of, serving

pytestmark = pytest.mark.slow
NAME = 'march, <b>"1"</b>'
MAY_WARN = "reused"


@pytest.fixture
def page():
    if CHROMIUM is None:
        pytest.skip("Chromium is not installed")
    with chromium() as browser:
        opened, faults = browser.new_page(), []
        opened.set_default_timeout(60_000)
        opened.on("pageerror", lambda error: faults.append(str(error)))
        yield opened
        assert faults == []


def tune_again(page, server, name):
    page.goto(server.link)
    page.get_by_role("link", name=name, exact=True).click()
    page.get_by_role("link", name="Tune again").click()


def start(page, server):
    page.locator("[name=name]").fill("april")
    page.get_by_role("button", name="Start the study").click()
    expect(page.locator("#answer .badge, #problem:visible")).to_have_text(
        "finished", timeout=90_000
    )
    return server.show("april")


def source_and_settings(study):
    (source,) = study["sources"]
    return source["name"], study["settings"] | {"warm_start": None}


def instances_of(name):
    return {(run["instance"], run["set"]) for run in tuner.runs(name)}


def test_the_form_has_the_settings_ranges_and_uploaded_instances_of_the_study(page):
    files = [{"name": f"{n}.txt", "text": f"9 6 4 3 {n}"} for n in (1, 2)]
    ranges = {"t0": {"low": 2, "high": 50, "step": 2, "log": False}, "alpha": 0.9}
    first = QUICK | {"name": NAME, "algo": "sa-n1", "instances": files, "parameters": ranges}
    first |= {"objective": "gap", "seed": 7, "retries": 2, "require": ["cost > 0", "seconds < 99"]}
    with serving(may_warn=MAY_WARN) as server:
        server.post(API, json=first).raise_for_status()
        old = server.wait_until(NAME, "finished")
        tune_again(page, server, NAME)
        expect(page.get_by_label("t0, high")).to_have_value("50")
        expect(page.get_by_label("alpha, low")).to_have_value("0.9")
        expect(page.get_by_label("Budget")).to_have_value("24")
        expect(page.locator("#also-kept")).to_contain_text("retries = 2")
        page.get_by_label("t0, high").fill("80")
        page.get_by_label("Evaluations per run").fill("100")
        new = start(page, server)
        expect(page.locator("#sources")).to_contain_text(NAME)
    expected = old["settings"] | {"evals": 100}
    expected["parameters"]["t0"]["high"] = 80
    assert source_and_settings(new) == (NAME, expected)
    assert instances_of("april") == instances_of(NAME)


def test_an_offered_file_is_tuned_again_with_the_flags_that_it_had(page, tmp_path):
    (file := tmp_path / "bowl.toml").write_text(BOWL_FILE.replace("slow_", ""))
    old = tuner.tune(tuner.load_study(file, name="march", budget=30, method="random"), workers=1)
    with serving("--config", file, may_warn=MAY_WARN) as server:
        tune_again(page, server, "march")
        new = start(page, server)
    assert source_and_settings(new) == ("march", old.to_dict()["settings"])


def test_a_target_that_the_server_cannot_run_gets_a_command_that_works(tmp_path, capsys):
    (file := tmp_path / "my bowl.toml").write_text(BOWL_FILE.replace("slow_", ""))
    flags = ["--budget", 30, "--method", "random", "--set", "n=3", "--no-eager", "--workers", 1]
    flags += ["--test-instances", "none"]
    assert tune(capsys, "--config", file, "--name", "march", *flags)[0] == 0
    tuner.tune(toy_study(budget=8, test_instances=[]), workers=1)
    with serving() as server:
        pages = [server.get(path_of(name)).text for name in ("march", "toy")]
        assert server.get("/new?again=march").status_code == 403
        refused = server.post(API, json=QUICK | {"instances": "study:march"})
    assert "has no instance files of rtvp" in refused.json()["detail"]
    assert not any("again=" in text for text in pages)
    command, call = (html.unescape(re.search('id="again-command".*?>(.*?)<', p)[1]) for p in pages)
    assert "warm_start='toy'" in call
    assert tune(capsys, *shlex.split(command)[1:])[0] == 0
    old, *_, new = tuner.list_studies()
    assert new.test_runs == 0
    assert source_and_settings(new.to_dict()) == ("march", old.to_dict()["settings"])
