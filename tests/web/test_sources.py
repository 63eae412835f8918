"""What a client of the server may give as a source."""

import pytest

import tuner
from tests.web.serving import API, serving

pytestmark = pytest.mark.slow

STUDY = """
external = true
warm_start = "past.csv"
budget = 20
parameters.x = { type = "integer", low = 1, high = 20 }
"""


def test_only_the_operator_may_name_a_file(tmp_path):
    (table := tmp_path / "past.csv").write_text("x,cost\n1,5\n2,4\n")
    (file := tmp_path / "s.toml").write_text(STUDY)
    with serving("--config", file) as server:
        assert server.post(API, json={"config": "s.toml"}).is_success
        assert server.get(f"{API}/s").json()["sources"][0]["runs"] == 2
        for source in ("past.csv", str(table), ["s", str(table)], f"sqlite:///{table}"):
            refused = server.post(API, json={"config": "s.toml", "warm_start": source})
            assert (refused.is_client_error, "unknown study" in refused.text) == (True, True)
        tuner.tell("s", tuner.ask("s")[0]["run"], 3)
        assert server.post(API, json={"config": "s.toml", "warm_start": ["s"]}).is_success
