from dataclasses import replace
from itertools import pairwise, permutations, product
from random import Random

import pytest
from hypothesis import given, strategies as st

from tuner.plugin import Effort
from tuner.targets import find_solver
from tuner_instances.changeovers_generator import draw_products
from tuner_solvers.changeovers import PROBLEM
from tuner_solvers.changeovers.instance import MEASURES, new_instance


def productions(most_products, most_machines):
    def on(machines):
        parts = st.lists(st.sampled_from("abcdefg"[: machines + 3]), unique=True, max_size=machines)
        return st.tuples(st.just(machines), st.lists(parts, min_size=1, max_size=most_products))

    return st.integers(1, most_machines).flatmap(on)


def score(schedule):
    """Straight from the definitions."""
    changes = [
        (before, after)
        for column in zip(*schedule, strict=True)
        for (before, old), (after, new) in pairwise((i, p) for i, p in enumerate(column) if p)
        if old != new
    ]
    critical = [after for before, after in changes if after == before + 1]
    parts = {part for row in schedule for part in row if part}
    paths = [[row.index(part) for row in schedule if part in row] for part in parts]
    moves = sum(old != new for path in paths for old, new in pairwise(path))
    return dict(
        zip(MEASURES, (len(changes), len(critical), len(set(critical)), moves), strict=True)
    )


def optima(machines, products):
    rows = [set(permutations([*parts, *[None] * (machines - len(parts))])) for parts in products]
    scores = list(map(score, product([next(iter(rows[0]))], *rows[1:])))
    return {measure: min(each[measure] for each in scores) for measure in MEASURES}


def solve(name, machines, products, measure="changeovers", params=None, **effort):
    instance = replace(new_instance(machines, products), measure=measure)
    solution = find_solver(name, "changeovers").solve(instance, params or {}, 1, Effort(**effort))
    for row, parts in zip(solution.solution, products, strict=True):
        assert (len(row), sorted(filter(None, row))) == (machines, sorted(filter(None, parts)))
    assert solution.measures == score(solution.solution)
    assert solution.cost == solution.measures[measure]
    assert solution.optimal is (solution.cost == solution.lower_bound)
    return solution


@given(productions(5, 3) | productions(9, 2))
def test_every_measure_equals_brute_force(production):
    for measure, least in optima(*production).items():
        for name in ("best", "milp"):
            solution = solve(name, *production, measure, evals=10**6)
            assert (solution.cost, solution.optimal) == (least, True)


def test_the_model_needs_no_annealing(monkeypatch):
    monkeypatch.setattr("tuner_solvers.changeovers.milp.anneal", lambda *_: 0)
    improved = 0
    for seed in range(10):
        products = draw_products(Random(seed), 5, 3)
        solution = solve("milp", 3, products, "moves")
        assert (solution.cost, solution.optimal) == (optima(3, products)["moves"], True)
        improved += solution.cost < solve("greedy", 3, products, "moves").cost
    assert improved


@given(st.integers(0, 999), st.integers(1, 200), st.integers(1, 12))
def test_long_productions_meet_the_known_optima(seed, length, machines):
    products = draw_products(Random(seed), length, machines)
    loaded, loads = set(), 0
    for at, parts in enumerate(products):  # keep the parts that are needed soonest
        loads += len(set(parts) - loaded)
        soonest = dict.fromkeys(part for later in products[at:] for part in later)
        loaded = set([p for p in soonest if p in loaded or p in parts][:machines])
    distinct = len({part for parts in products for part in parts})
    assert solve("best", machines, products).cost == loads - min(machines, distinct)
    excess = [max(0, len({*one, *other}) - machines) for one, other in pairwise(products)]
    assert solve("best", machines, products, "critical-changeovers").cost == sum(excess)
    assert solve("best", machines, products, "stops").cost == sum(map(bool, excess))


@given(productions(30, 4), st.sampled_from(MEASURES))
def test_with_a_machine_for_each_part_nothing_changes(production, measure):
    assert set(solve("greedy", 7, production[1], measure).measures.values()) == {0}


@given(productions(30, 4), st.randoms(use_true_random=False))
def test_a_written_schedule_is_scored_as_it_stands(production, random):
    machines, products = production
    rows = [random.sample([*p, *[None] * (machines - len(p))], machines) for p in products]
    solution = solve("score", machines, rows)
    assert solution.solution == rows
    assert solution.lower_bound == solve("best", machines, products).cost


@given(st.sampled_from(["sa", "best"]), productions(40, 4), st.integers(1, 3000))
def test_any_search_is_sound_and_repeats(name, production, evals):
    solution = solve(name, *production, "moves", evals=evals)
    assert solution.evals <= evals
    assert solution.cost <= solve("greedy", *production, "moves").cost
    assert solution == solve(name, *production, "moves", evals=evals)


@pytest.mark.parametrize("follow", [0, 1])
def test_annealing_does_far_better_than_its_start(follow):
    products = draw_products(Random(1), 80, 8)
    annealed = solve("sa", 8, products, "moves", {"follow": follow}, evals=500_000)
    assert annealed.cost < 0.85 * solve("greedy", 8, products, "moves").cost


def test_a_schedule_as_text_and_drawn():
    schedule = [["a", None], ["a", 12], [None, "b"]]
    assert PROBLEM.describe(schedule) == "a   -\na   12\n-   b"
    bars = [(b.row, b.label, b.start, b.end) for b in PROBLEM.draw(None, schedule)]
    assert bars == [("machine 1", "a", 0, 2), ("machine 2", "12", 1, 2), ("machine 2", "b", 2, 3)]
