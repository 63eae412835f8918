"""A download gives what the study recommends, and says when that is not the winner."""

import pytest

import tuner
from tests.support import toy_study
from tests.web.serving import API, serving


def overfitted(params, instance, seed):
    return {"cost": 10 + params["on"] * (-1 if instance < 10 else 1), "memory": 5}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_worse_winner_is_given_only_by_its_number():
    settings = {
        "function": overfitted,
        "parameters": [tuner.Categorical("on", [False, True], default=False)],
        "test_instances": range(11, 19),
        "budget": 12,
    }
    winner = tuner.tune(toy_study(**settings), workers=1).best.trial
    tuner.tune(toy_study(**settings, name="unmet", require="memory <= 1"), workers=1)
    with serving() as server:
        for _ in range(2):
            default = server.get(f"{API}/toy/export?format=args")
            assert default.text == tuner.export("toy", format="args", trial=1)
            assert "not the winner's" in default.headers["tune-warning"]
            assert "toy-default.txt" in default.headers["content-disposition"]
        asked_for = server.get(f"{API}/toy/export?trial={winner}")
        assert asked_for.json()["params"] == {"on": True}
        assert "tune-warning" not in asked_for.headers
        refused = server.get(f"{API}/unmet/export")
        assert (refused.status_code, "nothing to recommend" in refused.text) == (409, True)
