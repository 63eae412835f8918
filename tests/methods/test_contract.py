"""What every method and chain promises."""

import math
import random

import pytest

from tests.methods import bench
from tests.support import CHAINS
from tuner import Categorical, Integer, Ordinal, Real, Space
from tuner.methods import NOTHING_NEW, minimum_runs_of

EAGER = [f"eager {name}" for name in ("auto", "optuna", "race", "random", "climb")]
pytestmark = [
    pytest.mark.parametrize("chain", [*CHAINS, "climb", *EAGER]),
    pytest.mark.usefixtures("example_method"),
]

PLANE = Space([Real("x", 0, 1, default=0.9), Real("y", 0, 1, default=0.1)])
MIXED = Space(
    [
        Categorical("mode", ["a", "b", "c", "d"], default="b"),
        Real("rate", 1e-4, 1, log=True, default=0.5),
        Integer("size", 2, 50, default=40),
        Integer("elite", 1, "size", default=1),
        Real("decay", 0, 1, step=0.05, when="mode in ['a', 'b']", default=0.5),
        Ordinal("effort", ["low", "medium", "high"], default="low"),
        Categorical("fixed", ["only"]),
    ],
    forbidden=["mode == 'c' and size > 25", "rate > 0.6"],
)


def search(chain, *arguments, **options):
    workers = 6 if chain in EAGER else None
    return bench.search(chain.removeprefix("eager "), *arguments, workers=workers, **options)


def distance(params):
    return math.hypot(params["x"] - 0.3, params["y"] - 0.7)


def bowl(params, pair):
    return (pair % 4 + 1) * distance(params) ** 2


def mixed(params, pair):
    noise = random.Random(f"{params} {pair}").random() / 100
    return (
        abs(math.log10(params["rate"]) + 2) + params["size"] / 50 + params.get("decay", 1) + noise
    )


def requests_of(phases):
    return [request for phase in phases for request, _ in phase.log]


# Only a gap depends on where zero lies, so the others need one shift each.
@pytest.mark.parametrize(
    ("objective", "shift"), [("mean", -5), ("rank", 0), ("gap", 1), ("gap", 0), ("gap", -5)]
)
def test_it_finds_the_bottom_of_a_bowl_whatever_the_sign_of_the_costs(chain, objective, shift):
    phases = search(chain, PLANE, lambda *run: bowl(*run) + shift, 320, objective=objective)
    assert distance(phases[-1].incumbent) < 0.12


def test_it_asks_only_for_allowed_configurations_and_gains_on_the_default(chain):
    phases = search(chain, MIXED, mixed, 400)
    assert all(MIXED.allows(request.configuration) for request in requests_of(phases))
    assert mixed(phases[-1].incumbent, 0) < mixed(MIXED.default, 0) / 2


def test_the_seed_alone_decides_what_it_asks(chain):
    first, again, other = (requests_of(search(chain, MIXED, mixed, 160, seed=s)) for s in (1, 1, 2))
    assert first == again != other


def test_every_budget_from_the_minimum_up_names_a_winner_and_is_mostly_used(chain):
    task = search("random", PLANE, bowl, 8)[0].task
    least = max(minimum_runs_of(name, task) for name in chain.split()[-1].split("+"))
    for budget in range(least, least + 12):
        for phase in search(chain, PLANE, bowl, budget * len(chain.split("+"))):
            assert phase.incumbent in phase.history.results
            assert budget - 8 <= len(phase.log) <= budget


def test_it_keeps_a_default_that_cannot_be_beaten(chain):
    def needle(params, pair):
        return float(params != PLANE.default)

    assert search(chain, PLANE, needle, 200)[-1].incumbent == PLANE.default


def test_failing_on_the_hard_instance_is_no_way_to_win(chain):
    def cheat(params, pair):
        if params["x"] < 0.5:
            return math.nan if pair % 4 == 3 else 0.0
        return (1000 if pair % 4 == 3 else 1) * (1 + distance(params))

    assert search(chain, PLANE, cheat, 320)[-1].incumbent["x"] >= 0.5


def test_an_instance_that_always_fails_does_not_blind_it(chain):
    def broken(params, pair):
        return math.nan if pair % 4 == 0 else bowl(params, pair)

    assert distance(search(chain, PLANE, broken, 320)[-1].incumbent) < 0.15


def test_it_stops_and_says_why_when_a_small_space_is_used_up(chain):
    space = Space([Integer("a", 0, 1), Integer("b", 0, 1)])
    phases = search(chain, space, lambda p, pair: p["a"] - p["b"], 1000, deterministic=True)
    assert phases[-1].incumbent == {"a": 0, "b": 1}
    assert phases[-1].note == NOTHING_NEW or "climb" in chain  # the engine says why
    assert len(requests_of(phases)) <= 16


def test_it_copes_with_one_instance_and_one_parameter(chain):
    space = Space([Real("x", -5, 5)])
    phases = search(chain, space, lambda p, pair: abs(p["x"] - 2), 80, instances=1)
    assert phases[-1].incumbent["x"] == pytest.approx(2, abs=0.3)


def test_it_copes_with_a_space_that_is_mostly_forbidden(chain):
    space = Space([Real("x", 0, 1), Real("y", 0, 1)], forbidden=["abs(x - y) > 0.1"])
    incumbent = search(chain, space, bowl, 240)[-1].incumbent
    assert space.allows(incumbent)
    assert distance(incumbent) < 0.35  # the nearest allowed point is 0.21 away


def test_capping_saves_time_and_every_cap_is_positive(chain):
    if "climb" in chain:
        pytest.skip("the example sets no caps")

    def seconds(params, pair):
        return (pair % 8 + 1) * math.exp(8 * distance(params)) / 1000

    capped, plain = (search(chain, PLANE, seconds, 480, instances=8, cutoff=c) for c in (60, None))
    caps = [request.cap for request in requests_of(capped) if request.cap is not None]
    assert caps
    assert all(0 < cap < math.inf for cap in caps)
    assert distance(capped[-1].incumbent) < 0.12
    assert sum(phase.seconds for phase in capped) < sum(phase.seconds for phase in plain)
