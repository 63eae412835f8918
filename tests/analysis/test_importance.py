"""Importance is that of the function, whichever method made the runs."""

import math
import random
from collections import namedtuple

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from threadpoolctl import threadpool_limits

import tuner
from tuner.analysis import instance_effects
from tuner.methods import ConfigurationEncoder

# Each function with the variances of its terms on the unit cube.
LINEAR = (lambda p: 2 * p["a"] + p["b"], (4, 1, 0))
# Var (x - m)^2 = 1/180 + (1/2 - m)^2 / 3.
BOWL = (
    lambda p: 2 * (p["a"] - 0.3) ** 2 + 2 * (p["b"] - 0.6) ** 2 + (p["c"] - 0.5) ** 2,
    (4 * (1 / 180 + 0.04 / 3), 4 * (1 / 180 + 0.01 / 3), 1 / 180),
)
# The last term matters most, but is flat near the optimum.
# Var max(0, x - m) = w^3/3 - w^4/4, w = 1 - m.
HINGE = (
    lambda p: (p["a"] - 0.2) ** 2 + 4 * max(0, p["c"] - 0.7),
    (1 / 180 + 0.09 / 3, 0, 16 * (0.3**3 / 3 - 0.3**4 / 4)),
)
INSTANCES = {
    "alike": lambda cost, rng: cost,
    "scaled": lambda cost, rng: 10 ** rng.uniform(0, 3) * (5 + cost),
    "shifted": lambda cost, rng: rng.uniform(-500, 500) + 10 ** rng.uniform(0, 2) * cost,
}


def importance_after(method, function, instances, noise=0.0, budget=400):
    vary = INSTANCES[instances]

    def cost(params, instance, seed):
        error = random.Random(f"{params} {seed}").gauss(0, noise)
        return vary(function(params) + error, random.Random(instance))

    cube = [tuner.Real(name, 0, 1, default=0.25) for name in "abc"]
    options = {"parameters": cube, "instances": range(8), "method": method, "budget": budget}
    return tuner.importance(tuner.tune(tuner.Study(function=cost, **options), workers=1).study)


def shares(variances):
    return {name: own / sum(variances) for name, own in zip("abc", variances, strict=True)}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "race", "optuna", "random", "calibra", "nm"])
@pytest.mark.parametrize(
    ("known", "instances", "noise"),
    [(LINEAR, "alike", 0), (LINEAR, "scaled", 0.15), (BOWL, "scaled", 0), (BOWL, "shifted", 0.08)],
)
def test_shares_are_right_or_marked_unreliable(method, known, instances, noise):
    importance = importance_after(method, known[0], instances, noise)
    assert importance.reliable or method not in ("auto", "random")
    if importance.reliable or (known is LINEAR and not noise):
        assert importance.shares == pytest.approx(shares(known[1]), abs=0.1 if noise else 0.04)


@pytest.mark.slow
def test_single_runs_on_unlike_instances_show_what_matters_far_from_the_optimum():
    importance = importance_after("auto", HINGE[0], "shifted", budget=500)
    assert importance.shares == pytest.approx(shares(HINGE[1]), abs=0.05)


def test_a_search_of_one_corner_is_unreliable_however_well_it_fits():
    importance = importance_after("nm", HINGE[0], "alike", budget=240)
    assert (importance.fit > 0.8, importance.reliable) == (True, False)
    assert "cover only part of the range" in importance.doubt


def test_costs_of_many_magnitudes_get_the_shares_of_the_cost_and_not_of_its_logarithm():
    """For exp(k x), Var / E[square] = 1 - 2 tanh(k / 2) / k. In a product, that is the effect."""
    importance = importance_after("random", lambda p: math.exp(6 * p["a"] + 2 * p["b"]), "alike")
    effects = [*(1 - 2 * math.tanh(k / 2) / k for k in (6, 2)), 0]
    assert importance.shares == pytest.approx(shares(effects), abs=0.05)


Effects = namedtuple("Effects", "offsets scales")


def effects_of(places, trials, instances, costs):
    encoder = ConfigurationEncoder(tuner.Space([tuner.Real("a", 0, 1)]))
    features = encoder.of_configurations([{"a": place} for place in places])
    with threadpool_limits(1):  # as its caller has it
        return Effects(*instance_effects(trials, instances, costs, encoder, features))


def test_offsets_and_scales_are_recovered_from_single_runs_on_different_stretches():
    places, instances = np.linspace(0, 1, 90), np.arange(90) % 2 + (np.arange(90) > 50)
    offsets, scales = np.array([5.0, -300, 40]), np.array([1.0, 100, 7])
    costs = offsets[instances] + scales[instances] * places**2
    found = effects_of(places, np.arange(90), instances, costs)
    assert found.scales / found.scales[0] == pytest.approx(scales, rel=0.05)
    qualities = (costs - found.offsets[instances]) / found.scales[instances]
    assert np.corrcoef(qualities, places**2)[0, 1] > 0.999


@settings(max_examples=30)
@given(
    st.dictionaries(
        st.tuples(st.integers(0, 14), st.integers(0, 5)),
        st.sampled_from([0.0, 1.0, 1.0 + 1e-15, -3.0, 1e-90, 1e150]),
        min_size=2,
    )
)
def test_effects_are_finite_for_any_costs(cells):
    trials, instances = (np.unique(n, return_inverse=True)[1] for n in zip(*cells, strict=True))
    places = np.linspace(0, 1, trials.max() + 1)
    found = effects_of(places, trials, instances, np.array([*cells.values()]))
    assert np.isfinite(found).all()
    assert (found.scales > 0).all()
