"""The time that `check` foretells."""

import pytest

import tuner
from tests.support import toy_study


@pytest.mark.parametrize("limit", [{"budget": 300}, {"budget": None, "solver_time": 150}])
def test_start_up_counts_once(limit):
    calls = []

    def solve(params, instance, seed):
        calls.append(seed)
        return {"cost": len(calls), "time": 20.5 if len(calls) == 1 else 0.5}

    result = tuner.check(toy_study(function=solve, **limit), workers=2)
    assert (result.cost, result.seconds, result.runs) == (1, 20.5, 300)
    assert result.estimated_seconds == 20 + (300 + result.test_runs) * 0.5 / 2
