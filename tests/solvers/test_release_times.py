from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from tuner.plugin import Effort
from tuner.targets import find_solver
from tuner_solvers.randomness import new_random
from tuner_solvers.release_times import PROBLEM, SOLVERS
from tuner_solvers.release_times.formulation import INEQUALITIES, _end_bounds
from tuner_solvers.release_times.instance import Instance
from tuner_solvers.release_times.srpt import new_search, preemptive_ends
from tuner_solvers.stopping import new_budget


def jobs(most):
    """Small numbers give many ties, and large ones few."""
    ranges = st.sampled_from([(3, 6), (9, 25), (60, 120)])
    pairs = ranges.map(lambda top: st.tuples(st.integers(0, top[0]), st.integers(0, top[1])))
    return pairs.flatmap(lambda pair: st.lists(pair, min_size=1, max_size=most))


def ends(order):
    time, found = 0, []
    for processing, release in order:
        found.append(time := max(time, release) + processing)
    return found


def optimum(pairs):
    """Every order, by way of every set of jobs that can come first."""
    states = {frozenset(): {(0, 0)}}
    for _ in pairs:
        following = {}
        for done, figures in states.items():
            for job in set(range(len(pairs))) - done:
                for time, total in figures:
                    end = max(time, pairs[job][1]) + pairs[job][0]
                    following.setdefault(done | {job}, set()).add((end, total + end))
        states = {
            done: {
                a for a in all_ if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in all_)
            }
            for done, all_ in following.items()
        }
    return min(total for figures in states.values() for _, total in figures)


def solve(name, pairs, params=None, **effort):
    instance = Instance(tuple(map(str, range(len(pairs)))), *zip(*pairs, strict=True))
    solution = find_solver(name, "release-times").solve(instance, params or {}, 1, Effort(**effort))
    assert sorted(solution.solution) == sorted(instance.names)
    assert solution.cost == sum(ends(pairs[int(name)] for name in solution.solution))
    assert solution.optimal is (solution.lower_bound == solution.cost)
    return solution


def search_of(pairs):
    processing, release = np.array(pairs).T.copy()
    return new_search(
        processing, release, new_random(0), new_budget(Effort(), started=0, target_cost=0)
    )


def shipped(pattern):
    instances = map(PROBLEM.read, sorted(PROBLEM.instance_sets.glob(pattern)))
    return [list(zip(each.processing, each.release, strict=True)) for each in instances]


@given(jobs(8))
def test_the_bound_equals_a_simulation_tick_by_tick(pairs):
    left, time, found = {job: processing for job, (processing, _) in enumerate(pairs)}, 0, []
    while left:
        job = min((job for job in left if pairs[job][1] <= time), key=left.get, default=None)
        if job is None or left[job]:
            time += 1
        if job is not None:
            left[job] -= 1
            if left[job] <= 0:
                found.append(time)
                del left[job]
    assert preemptive_ends(search_of(sorted(pairs, key=lambda p: p[::-1]))).tolist() == found


@given(jobs(5))
def test_no_order_breaks_the_bounds_behind_the_inequalities(pairs):
    pairs.sort(key=lambda pair: pair[::-1])
    bounds = [_end_bounds(search_of(pairs), job) for job in range(len(pairs))]
    totals = []
    for order in permutations(range(len(pairs))):
        actual = ends(pairs[job] for job in order)
        assert all((bounds[job][place] <= actual).all() for place, job in enumerate(order))
        totals.append(sum(actual))
    assert min(totals) == optimum(pairs)


@settings(max_examples=150)
@given(jobs(9), st.integers(1, 3), st.integers(1, 3), st.integers(0, 5))
def test_best_equals_brute_force_and_no_beam_claims_too_much(pairs, width, children, reach):
    least, best = optimum(pairs), solve("best", pairs, {"children": 1, "reach": reach})
    assert (best.cost, best.optimal) == (least, True)
    beam = solve("rbs", pairs, {"width": width, "children": children, "reach": reach})
    assert beam.lower_bound <= least <= beam.cost <= solve("srpt", pairs).cost


def test_a_recovered_node_does_not_keep_its_old_bound():
    processing = 4, 19, 20, 5, 18, 18, 19, 7, 2, 13, 19
    pairs = list(zip(processing, (8, 29, 23, 33, 42, 31, 11, 11, 35, 29, 17), strict=True))
    assert solve("rbs", pairs, {"width": 3, "children": 20, "alpha": 1}).lower_bound <= optimum(
        pairs
    )


def test_the_model_claims_no_proof_in_numbers_too_large_for_it():
    pairs = [(9 * 10**9 + 1, 0), (2 * 10**9, 2 * 10**9 + 3), (7 * 10**9 + 5, 3 * 10**9)]
    assert solve("milp", pairs).lower_bound < optimum(pairs) == solve("best", pairs).lower_bound


@pytest.mark.parametrize("inequalities", INEQUALITIES)
def test_the_model_equals_brute_force_from_a_poor_start(inequalities, monkeypatch):
    monkeypatch.setattr("tuner_solvers.release_times.milp.recovering_beam", lambda *_: 0)
    random, improved = np.random.default_rng(1), 0
    for _ in range(12):
        pairs = random.integers([0, 0], [30, 50], (7, 2)).tolist()
        solution = solve("milp", pairs, {"inequalities": inequalities})
        assert (solution.cost, solution.optimal) == (optimum(pairs), True)
        improved += solution.cost < solve("srpt", pairs).cost
    assert improved > 3


def test_the_matheuristic_leaves_no_window_that_could_be_better(monkeypatch):
    monkeypatch.setattr("tuner_solvers.release_times.milp.recovering_beam", lambda *_: 0)
    for pairs in shipped("train/class0[46]/n50-01.csv"):
        solution = solve("matheuristic", pairs, {"window": 4, "nodes": 1000})
        order = [pairs[int(name)] for name in solution.solution]
        assert solution.cost < solve("srpt", pairs).cost
        for start in range(len(order) - 3):
            for window in permutations(order[start : start + 4]):
                assert sum(ends([*order[:start], *window, *order[start + 4 :]])) >= solution.cost


def test_both_exact_methods_agree_on_thirty_jobs():
    for pairs in shipped("train/class0[135]/n50-01.csv"):
        best, model = solve("best", pairs[:30]), solve("milp", pairs[:30])
        assert (best.cost, best.optimal, model.optimal) == (model.cost, True, True)


@given(st.sampled_from([solver.name for solver in SOLVERS]), jobs(40), st.integers(1, 5000))
def test_any_run_is_sound_and_repeats(name, pairs, evals):
    solution = solve(name, pairs, evals=evals)
    assert solution.evals <= evals
    assert solution == solve(name, pairs, evals=evals)


def test_the_largest_instance_is_counted_exactly():
    pairs = [(10**10 - job, 10**10 - 7 * job) for job in range(10_000)]
    assert solve("best", pairs, evals=50_000).cost > 2**58


def test_the_drawing_shows_who_waits():
    instance = Instance(("a", "b", "c"), (4, 2, 1), (0, 1, 2))
    assert [(b.row, b.label, b.start, b.end) for b in PROBLEM.draw(instance, "acb")] == [
        ("machine", "a", 0, 4),
        ("machine", "c", 4, 5),
        ("machine", "b", 5, 7),
        ("waiting 1", "b", 1, 5),
        ("waiting 2", "c", 2, 4),
    ]
