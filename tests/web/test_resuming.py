"""Resuming after a change or failures, and testing at another effort, through the server."""

import pytest
from playwright.sync_api import expect

import tuner
from tests.support import interrupt_after, wait_for
from tests.web.browsing import CHROMIUM, chromium
from tests.web.serving import API, QUICK, serving

pytestmark = pytest.mark.slow

STUDY = """
command = "sh s.sh {x} {instance}"
instances = [1, 2]
method = "random"
budget = 40
parameters.x = { type = "integer", low = 1, high = 20, default = 5 }
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "s.sh").write_text("[ $1 -lt 12 ] || [ -e $PWD/mended ] || exit 1\necho $1\n")
    (tmp_path / "s.toml").write_text(STUDY)
    return tmp_path / "s.toml"


def interrupt_and_edit(file):
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(tuner.load_study(file), workers=1, on_progress=interrupt_after(1))
    with file.with_name("s.sh").open("a") as script:
        script.write("# a comment\n")


def test_a_change_is_refused_until_it_is_accepted(file):
    interrupt_and_edit(file)
    with serving("--config", file) as server:
        refused = server.post(f"{API}/s/resume")
        assert (refused.status_code, "--warm-start" in refused.text) == (409, True)
        assert server.show("s")["state"] == "interrupted"
        assert server.post(f"{API}/s/resume", json={"accept_change": True}).status_code == 200
        server.wait_until("s", "finished")
    assert "s.sh" in str(tuner.show("s"))


def test_a_finished_studys_failed_runs_are_made_again(file):
    assert tuner.tune(tuner.load_study(file), workers=1).failed_runs
    file.with_name("mended").mkdir()
    with serving("--config", file) as server:
        assert server.post(f"{API}/s/resume").status_code == 409
        assert server.post(f"{API}/s/resume", json={"retry_failed": True}).status_code == 200
        assert server.wait_until("s", "finished")["failed_runs"] == 0


def test_a_test_at_another_effort_keeps_to_the_limits():
    tuner.tune(tuner.Study(**QUICK, name="s"), workers=1)
    with serving() as server:
        assert server.post(f"{API}/s/test", json={"time_limit": "2h"}).status_code == 422
        assert server.post(f"{API}/s/test", json={"evals": 777, "repeats": 1}).status_code == 202
        wait_for(lambda: server.show("s")["tests"][0]["state"] == "finished")
    assert "777 evaluations" in str(tuner.show("s"))


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
def test_a_change_is_accepted_in_the_dashboard(file):
    interrupt_and_edit(file)
    with serving("--config", file) as server, chromium() as browser:
        page = browser.new_page()
        page.goto(server.link)
        page.goto(f"{server.url}/studies/s")
        page.get_by_role("button", name="Resume", exact=True).click()
        expect(page.locator("#problem")).to_contain_text("s.sh", timeout=60_000)
        page.get_by_label("cannot affect costs").check()
        page.get_by_role("button", name="Resume", exact=True).click()
        server.wait_until("s", "finished")
