from itertools import accumulate, pairwise, permutations

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from tuner.plugin import Effort
from tuner.targets import find_solver
from tuner_solvers.flowtime_tardy import PROBLEM, SOLVERS
from tuner_solvers.flowtime_tardy.instance import Instance


def jobs(most):
    ranges = st.sampled_from([(3, 10), (9, 35), (60, 200)])
    pairs = ranges.map(lambda top: st.tuples(st.integers(0, top[0]), st.integers(0, top[1])))
    return pairs.flatmap(lambda pair: st.lists(pair, min_size=1, max_size=most))


def point_of(order):
    ends = list(accumulate(processing for processing, _ in order))
    return sum(end > due for end, (_, due) in zip(ends, order, strict=True)), sum(ends)


def efficient(points):
    return sorted(
        p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)
    )


def exact_front(pairs):
    """Every order, by way of every set of jobs that can come first."""
    fronts = [[(0, 0)]]
    for done in range(1, 2 ** len(pairs)):
        members = [job for job in range(len(pairs)) if done >> job & 1]
        end = sum(pairs[job][0] for job in members)
        points = {
            (tardy + (end > pairs[job][1]), flow + end)
            for job in members
            for tardy, flow in fronts[done ^ 1 << job]
        }
        fronts.append(efficient(points))
    return fronts[-1]


def solve(name, pairs, params=None, **effort):
    """The solution, and its front as counted again from the sequences."""
    instance = Instance(tuple(map(str, range(len(pairs)))), *zip(*pairs, strict=True))
    solution = find_solver(name, "flowtime-tardy").solve(
        instance, params or {}, 1, Effort(**effort)
    )
    front = []
    for point in solution.solution:
        assert sorted(point["sequence"]) == sorted(instance.names)
        front.append(point_of([pairs[int(name)] for name in point["sequence"]]))
        assert (point["tardy"], point["mean_flowtime"]) == (front[-1][0], front[-1][1] / len(pairs))
    assert front == efficient(set(front))
    assert 0 <= solution.cost <= 1
    return solution, front


def random_jobs(seed, count):
    random = np.random.default_rng(seed)
    return random.integers([1, 0], [30, 11 * count], (count, 2)).tolist()


@given(jobs(5))
def test_the_reference_equals_trying_every_order(pairs):
    assert exact_front(pairs) == efficient(set(map(point_of, permutations(pairs))))


@settings(max_examples=100)
@given(jobs(9))
def test_exact_methods_and_the_two_ends_equal_brute_force(pairs):
    front = exact_front(pairs)
    for name in ("bnb", "best"):
        solution, found = solve(name, pairs)
        assert (found, solution.optimal) == (front, True)
    _, ends = solve("ends", pairs)
    assert (ends[0][0], ends[-1]) == (front[0][0], front[-1])


@pytest.mark.parametrize(("name", "size"), [("bnb", 11), ("milp", 7)])
def test_exact_methods_need_no_start(name, size, monkeypatch):
    monkeypatch.setattr("tuner_solvers.flowtime_tardy.branching.beam_search", lambda *_: None)
    sizes = []
    for seed in range(12):
        pairs = random_jobs(seed, size)
        solution, found = solve(name, pairs)
        assert (found, solution.optimal) == (exact_front(pairs), True)
        sizes.append(len(found))
    assert max(sizes) > 2


def near_ties(seed, scale):
    """Jobs that are on time or not by a few units of a long time."""
    random = np.random.default_rng(seed)
    whole = random.integers([1, 1], [4, 8], (random.integers(4, 7), 2))
    return (whole * scale + random.integers(0, 9, whole.shape)).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("scale", [333_333, 10**9])
def test_milp_is_exact_past_the_tolerances_of_highs(scale):
    for seed in range(20, 35):
        solution, found = solve("milp", pairs := near_ties(seed, scale))
        assert (found, solution.optimal) == (exact_front(pairs), True), seed


def test_a_finer_unit_of_time_costs_milp_nothing():
    hours = random_jobs(3, 8)
    coarse, fine = (solve("milp", (np.array(hours) * by).tolist())[0] for by in (1, 3_600_000))
    assert (fine.cost, fine.optimal, fine.evals) == (pytest.approx(coarse.cost), True, coarse.evals)
    assert len(fine.solution) > 1


@pytest.mark.parametrize("name", ["bs-d", "bs-i", "ga", "ts"])
def test_heuristics_find_most_of_the_front(name):
    found = total = 0
    for seed in range(10):
        pairs = random_jobs(seed, 20)
        exact = solve("bnb", pairs)[1][:-1]
        found += len(set(exact) & set(solve(name, pairs, evals=20_000)[1]))
        total += len(exact)
    assert found >= 0.9 * total > 20


def test_the_cost_is_the_share_of_the_box_that_the_front_leaves():
    pairs = random_jobs(3, 30)
    ends = solve("ends", pairs)[1]
    (fewest, most_flow), (most, least_flow) = ends
    solution, front = solve("best", pairs)
    dominated = sum((b[0] - a[0]) * (most_flow - a[1]) for a, b in pairwise(front))
    assert solution.cost == pytest.approx(
        1 - dominated / (most - fewest) / (most_flow - least_flow)
    )
    assert solution.cost < solve("ends", pairs)[0].cost == 1


@given(
    st.sampled_from([solver.name for solver in SOLVERS if solver.name not in ("milp", "bnb")]),
    st.integers(0, 999),
    st.integers(1, 140),
    st.integers(1, 2000),
)
def test_any_run_is_sound_and_repeats(name, seed, size, evals):
    solution, _ = solve(name, pairs := random_jobs(seed, size), evals=evals)
    assert solution.evals <= evals
    assert solution == solve(name, pairs, evals=evals)[0]


def test_a_front_as_a_table_as_text_and_drawn():
    front = [{"tardy": 1, "mean_flowtime": 2.5, "sequence": ["a", "b"]}]
    assert PROBLEM.tabulate(front) == [
        ("tardy", "mean_flowtime", "job 1", "job 2"),
        (1, 2.5, "a", "b"),
    ]
    assert PROBLEM.describe(front) == "1 tardy, mean flowtime 2.5: a b"
    blocks = PROBLEM.draw(Instance(("a", "b"), (1, 3), (1, 3)), front)
    assert [(b.label, b.end, b.kind) for b in blocks] == [("a", 1, "on time"), ("b", 4, "tardy")]
