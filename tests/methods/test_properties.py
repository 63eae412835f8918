"""Any chain, on any small task, ends cleanly within its budget and its space."""

import math
import random

import pytest
from hypothesis import given, settings, strategies as st

from tests.methods.bench import search
from tests.support import METHODS
from tuner import Categorical, Integer, Ordinal, Real, Space

SPACES = [
    Space([Integer("n", 0, 1)]),
    Space([Integer("n", 1, 6, log=True, default=2), Categorical("c", list("abc"), default="a")]),
    Space([Real("x", 1e-9, 1e9, log=True), Ordinal("o", ["low", "high"], when="x > 1")]),
    Space([Integer("n", 1, 9), Real("x", "n - 5", "8 - n"), Categorical("c", [1], when="x > 0")]),
    Space([Real("x", 0, 1, step=0.25), Real("y", 0, 1, default=1)], forbidden=["x + y < 1.5"]),
]
COSTS = {
    "constant": lambda draw: 0.0,
    "ties": lambda draw: float(draw > 0.5),
    "huge": lambda draw: 10 ** (290 * draw - 145),
    "heavy": lambda draw: 1 + draw if draw < 0.9 else 1e150,
    "signed": lambda draw: draw - 0.5 if draw < 0.9 else 1e6,
    "flaky": lambda draw: math.nan if draw < 0.6 else draw,
}


@pytest.mark.filterwarnings("error")
@settings(max_examples=70)
@given(
    chain=st.lists(st.sampled_from(METHODS), min_size=1, max_size=2).map("+".join),
    space=st.sampled_from(SPACES),
    kind=st.sampled_from(list(COSTS)),
    budget=st.integers(50, 90) | st.just(260),
    instances=st.sampled_from([1, 2, 5]),
    options=st.fixed_dictionaries(
        {
            "deterministic": st.booleans(),
            "objective": st.sampled_from(["mean", "gap", "rank"]),
            "cutoff": st.sampled_from([None, 1e150]),
            "workers": st.sampled_from([None, 1, 5, 64]),
            "batch_size": st.sampled_from([1, 8, 200]),
        }
    ),
)
def test_it_ends_with_allowed_runs(chain, space, kind, budget, instances, options):
    if kind == "signed":  # run times are positive
        options = options | {"cutoff": None}

    def cost(params, pair):
        return COSTS[kind](random.Random(f"{params} {pair}").random())

    phases = search(chain, space, cost, budget, instances=instances, **options)
    requests = [request for phase in phases for request, _ in phase.log]
    assert 0 < len(requests) <= budget
    assert all(space.allows(request.configuration) for request in requests)
    assert all(request.cap is None or 0 < request.cap < math.inf for request in requests)
    assert not options["deterministic"] or not any(request.pair.repeat for request in requests)
    assert phases[-1].incumbent in phases[-1].history.results
