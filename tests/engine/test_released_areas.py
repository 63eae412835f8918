"""A study that an earlier release began never mixes its areas with today's."""

import json
import math
import sqlite3
from contextlib import closing

import pytest

import tuner

SOLVER = "def solve(params, instance, seed, report):\n    report(10, 5)\n    report(100, 5)\n"
# The cost 5 holds over half of log effort, after a wait at 5 * 10 / t.
RELEASED = 5 / 2 + 5 * 9 / math.log(100)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the study keeps the areas")
@pytest.mark.parametrize("limit", [100, None])
def test_it_keeps_its_own_and_lends_none(tmp_path, limit):
    (tmp_path / "late.py").write_text(SOLVER)
    where = {"storage": tmp_path / "s.db", "workers": 1}
    study = {
        "function": f"{tmp_path}/late.py:solve",
        "parameters": [tuner.Real("x", 0, 1, default=0.5)],
        "instances": [1, 2],
        "method": "random",
        "budget": 8,
        "anytime": True,
        "effort_limit": 100,
    }
    today = tuner.runs(tuner.tune(tuner.Study(name="old", **study), **where))[0]["cost"]
    with closing(sqlite3.connect(where["storage"])) as database, database:
        settings, origin = map(
            json.loads, *database.execute("SELECT settings, origin FROM studies")
        )
        origin["form"] = 1
        stored = json.dumps(settings | {"effort_limit": limit}), json.dumps(origin)
        database.execute("UPDATE studies SET settings = ?, origin = ?", stored)
        database.execute("UPDATE runs SET cost = ?", [RELEASED])

    old = tuner.resume("old", budget=16, **where)
    tuner.test("old", instances=[3, 4], **where)
    costs = [run["cost"] for run in tuner.runs(old)]
    assert len(costs) > 16
    assert costs == pytest.approx([RELEASED] * len(costs))

    new = tuner.tune(tuner.Study(name="new", warm_start="old", **study), **where)
    assert {run["cost"] for run in tuner.runs(new)} == {today} != {RELEASED}
