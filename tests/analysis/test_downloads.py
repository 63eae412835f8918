"""The dashboard's downloads, in a real browser."""

import json

import pytest

import tuner
from tests.analysis.test_recommendation import gains, on_tests, switch, violating
from tests.engine.test_rules import follows
from tests.web.browsing import CHROMIUM, chromium
from tests.web.serving import serving

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")]


def downloaded(page, button):
    with page.expect_download() as download:
        page.click(button)
    return download.value.path().read_text()


def test_downloads_give_the_recommendation_and_a_rule_asks_for_a_class():
    switch(gains(on_tests(*[-1] * 8)), name="worse")
    switch(violating((1, 1)), require=["violations == 0"], name="unmet")
    rule = tuner.tune(follows(per="class", name="rule"), workers=1)
    with serving() as server, chromium() as browser:
        page = browser.new_page(base_url=server.url)
        page.goto(server.link)
        page.goto("/studies/worse")
        assert page.inner_text("#recommendation").startswith("Use the default")
        assert json.loads(downloaded(page, "#export-json"))["params"] == {"on": False}
        assert json.loads(downloaded(page, "#export-winner"))["params"] == {"on": True}

        page.goto("/studies/unmet")
        assert page.locator("#export-json").count() == 0
        refusal = server.get("/api/v1/studies/unmet/export")
        assert (refusal.status_code, "violations == 0" in refusal.text) == (409, True)

        page.goto("/studies/rule")
        assert server.get("/api/v1/studies/rule/export?format=args").status_code == 409
        page.select_option("#export-at", "small")
        assert downloaded(page, "#export-args") == tuner.export(rule, format="args", at="small")
