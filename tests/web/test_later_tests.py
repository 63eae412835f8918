import json

import pytest
from playwright.sync_api import expect

import tuner
from tests.support import BOWL_FILE, toy_study, wait_for
from tests.web.browsing import CHROMIUM, chromium
from tests.web.serving import API, QUICK, serving

pytestmark = pytest.mark.slow


def wait_for_test(server, name, number, condition):
    wait_for(lambda: condition(server.show(name)["tests"][number - 1]))
    return server.show(name)["tests"][number - 1]


def finished(test):
    assert test["state"] != "failed", test["message"]
    return test["state"] == "finished"


def test_a_test_over_http_is_that_of_python(tmp_path):
    with serving() as server:
        server.post(API, json=QUICK | {"name": "s", "test_instances": "none"})
        server.wait_until("s", "finished")
        tuner.copy("s", other := tmp_path / "other.db")
        upload = {"name": "mine.txt", "text": "9 6 4 3 2"}
        bodies = [
            {"instances": ["test/cat1/cat1-003.csv", "test/cat1/cat1-004.csv"], "trials": [2]},
            {"repeats": 1},
            {"instances": [upload], "repeats": 3},
        ]
        for number, body in enumerate(bodies, start=1):
            response = server.post(f"{API}/s/test", json=body)
            assert (response.status_code, response.json()["number"]) == (202, number)
            wait_for_test(server, "s", number, finished)
        direct = tuner.test("s", **bodies[0], storage=other, workers=1)
        assert server.show("s")["tests"][0] == json.loads(json.dumps(direct.to_dict()))
        assert server.post(f"{API}/s/test", json=bodies[1]).json()["state"] == "finished"
        for body in ({"trials": [999]}, {"instances": "elsewhere"}, {"repeats": 101}):
            assert server.post(f"{API}/s/test", json=body).status_code == 422
        assert "mine.txt" in server.get("/studies/s/runs?sort=-run").text
        assert server.get(f"{API}/s/export?trial=2").text == tuner.export("s", trial=2)
        assert server.get(f"{API}/s/export?trial=999").status_code == 404


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
def test_the_form_sets_a_share_of_the_instances_aside():
    with serving() as server, chromium() as browser:
        page = browser.new_page()
        page.goto(server.link)
        page.goto(f"{server.url}/new?target=rtvp/sa-n1")
        page.get_by_label("Training instances").select_option("train/cat1")
        page.get_by_label("Test instances").select_option("share")
        page.get_by_label("Budget").fill("30")
        page.get_by_label("Evaluations per run").fill("200")
        page.get_by_role("button", name="Start the study").click()
        page.wait_for_url("**/studies/*", timeout=60_000)
        summary = server.wait_until("sa-n1-auto", "finished")
    assert (summary["settings"]["test_share"], summary["best"]["test_runs"]) == (0.25, 4)


def test_it_can_be_stopped_and_outlives_the_server(tmp_path):
    (file := tmp_path / "study.toml").write_text('name = "s"\nbudget = 20\n' + BOWL_FILE)
    tuner.tune(tuner.load_study(file), workers=1)
    tuner.tune(toy_study("slope", budget=8), workers=1)
    with serving("--config", file) as server:
        assert server.post(f"{API}/toy/test").status_code == 403
        assert server.post(f"{API}/s/test", json={"instances": "train"}).status_code == 422
        server.post(f"{API}/s/test", json={"repeats": 100})
        assert server.post(f"{API}/s/test").status_code == 409
        wait_for_test(server, "s", 1, lambda test: test["runs"])
        assert server.post(f"{API}/s/stop").json()["state"] == "finished"
        made = wait_for_test(server, "s", 1, lambda test: test["state"] == "interrupted")["runs"]
        assert server.post(f"{API}/s/test/2/resume").status_code == 404
        assert server.post(f"{API}/s/test/1/resume").status_code == 202
        wait_for(lambda: tuner.show("s").tests[0].runs > made)
    assert tuner.show("s").tests[0].state == "queued"
    with serving("--config", file) as server:
        assert wait_for_test(server, "s", 1, finished)["runs"] == 400


def test_a_test_that_cannot_start_fails_and_its_study_does_not(tmp_path):
    (data := tmp_path / "weights.txt").touch()
    (tmp_path / "s.py").write_text(f"open({str(data)!r}).close()\ndef f(p, i, s): return p['x']")
    (file := tmp_path / "study.toml").write_text(
        'function = "s.py:f"\nbudget = 20\nparameters.x = {type="real", low=0, high=1, default=1}'
    )
    tuner.tune(tuner.load_study(file, name="s"), workers=1)
    with serving("--config", file) as server:
        data.unlink()
        server.post(f"{API}/s/test")
        test = wait_for_test(server, "s", 1, lambda test: test["state"] == "failed")
        assert ("weights.txt" in test["message"], server.show("s")["state"]) == (True, "finished")


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
def test_from_the_dashboard():
    sets = {"instances": "train/cat1/*-00[123].csv", "test_instances": []}
    tuner.tune(tuner.Study(name="s", algo="sa", evals=2000, budget=60, **sets), workers=1)
    with serving() as server, chromium() as browser:
        page = browser.new_page()
        page.goto(server.link)
        with page.expect_response(lambda response: "part=answer" in response.url):
            page.goto(f"{server.url}/studies/s")
        expect(page.locator("#verdict")).to_have_text("Tuned, but not tested")
        page.get_by_role("button", name="Start the test").click()
        expect(page.locator("#test-1")).to_contain_text("instances only", timeout=60_000)
        expect(page.locator("#verdict")).to_contain_text("on training instances")
