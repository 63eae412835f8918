"""The winner of `auto` keeps the default where the runs show no gain."""

import random

import pytest

from tests.methods.bench import search
from tuner import Categorical, Integer, Real, Space


def noise(params, pair):
    return random.Random(f"{params} {pair}").gauss(0, 0.03)


def changes(space, winner):
    return {name for name, value in winner.items() if value != space.by_name[name].default}


def inert(number):
    return [
        Categorical(f"tool{number}", ["off", "basic", "full"], default="basic"),
        Real(f"share{number}", 0, 1, default=1 / 3, when=f"tool{number} != 'off'"),
        Integer(f"buffer{number}", 1, 4096, log=True, default=64),
    ]


@pytest.mark.parametrize("seed", range(2))
def test_of_thirty_parameters_it_changes_the_three_that_matter_and_few_others(seed):
    matter = [Real("a", 0, 1, default=0.9), Real("b", 0, 1, default=0.1)]
    matter.append(Categorical("c", ["slow", "quick"], default="slow"))
    space = Space([*matter, *(parameter for number in range(9) for parameter in inert(number))])

    def cost(p, pair):
        return abs(p["a"] - 0.3) + abs(p["b"] - 0.6) + (p["c"] == "slow") / 3 + noise(p, pair)

    winner = search("auto", space, cost, 200, seed=seed)[0].incumbent
    assert space.allows(winner)
    assert {"a", "b", "c"} <= changes(space, winner)
    assert len(changes(space, winner)) <= 9
    assert cost(winner, 0) < 0.2


def test_a_small_gain_that_is_certain_is_kept():
    space = Space([Real("a", 0, 1, default=0.9), Real("b", 0, 1, default=0.9), *inert(0)])
    (phase,) = search("auto", space, lambda p, _: 30 * (p["a"] - 0.3) ** 2 + p["b"] / 10, 250)
    assert phase.incumbent["b"] < 0.3


def test_no_return_to_a_default_breaks_a_rule_or_a_range():
    space = Space(
        [
            Integer("size", 2, 50, default=40),
            Integer("elite", 1, "size", default=30),
            Integer("double", "2 * size", "2 * size"),
            Categorical("mode", ["a", "b"], default="a"),
        ],
        forbidden=["mode == 'a' and size < 20"],
    )
    winner = search("auto", space, lambda p, s: p["size"] / 50 + noise(p, s), 150)[0].incumbent
    assert space.allows(winner)
    assert winner["size"] < 10
    assert winner["mode"] == "b"


def test_a_default_whose_range_has_moved_is_judged_where_it_then_lies():
    space = Space([Real("a", 10, 100, default=10), Real("b", 0, "a", default=5)])

    def cost(p, _):
        return 10 * (p["b"] / p["a"] - 0.5) ** 2 + (p["a"] - 100) ** 2 / 3000

    assert cost(search("auto", space, cost, 150)[0].incumbent, 0) < 0.1


def test_a_gain_that_the_model_spreads_over_many_parameters_is_not_undone():
    space = Space([Real(f"p{n}", 0, 1, default=0.5) for n in range(300)])

    def cost(p, _):
        return sum((p[f"p{n}"] - 0.2) ** 2 for n in range(5))

    winners = [search("auto", space, cost, 100, instances=2, seed=s)[0].incumbent for s in range(3)]
    assert sum(cost(winner, 0) for winner in winners) / 3 < 0.6 * cost(space.default, 0)
