"""The operators of swarms and other populations: worked examples, and plain versions of them.

Helpers run as plain Python here, which spares compiling each on its own.
"""

import itertools
import math
import random
from collections import Counter

import numba
import numpy as np
import pytest

from tuner.errors import InputError
from tuner.plugin import Effort
from tuner_solvers.rtvp import (
    SOLVERS,
    adaptive,
    distances,
    electromagnetism,
    genetic,
    ranking,
    routes,
    swarm as swarms,
)
from tuner_solvers.rtvp.cross_entropy import initial_probabilities
from tuner_solvers.rtvp.greedy import new_build
from tuner_solvers.rtvp.instance import Instance
from tuner_solvers.rtvp.points import bring_two
from tuner_solvers.rtvp.psychoclonal import clone_counts
from tuner_solvers.rtvp.search import new_search
from tuner_solvers.rtvp.swarm import new_swarm, unpack
from tuner_solvers.stopping import new_budget

SOLVER = {solver.name: solver for solver in SOLVERS}


@pytest.fixture
def uncompiled(monkeypatch):
    """Replaces the two helpers that only compiled code can call."""
    for module in (distances, electromagnetism, ranking, routes):
        monkeypatch.setattr(module, "spend", lambda *_: None)
    monkeypatch.setattr(routes, "uniform", lambda _: 0.0)


def search_of(*demands):
    budget = new_budget(Effort(evals=10**9), started=0, target_cost=0)
    return new_search(np.array(demands, np.int64), 0, budget)


def sequence_of(search, text):
    """Each symbol's copies are numbered from left to right."""
    order = np.argsort(list(text), kind="stable")
    return np.argsort(order).astype(np.uint32)[: search.length]


def text_of(search, sequence):
    return "".join(chr(ord("A") + search.symbol_of[copy]) for copy in sequence[: search.length])


def inverse(sequence):
    return np.argsort(sequence).astype(np.uint32)


def shuffled(search, seed):
    return np.random.default_rng(seed).permutation(search.length).astype(np.uint32)


def route(search, start, goal, kind):
    """The moves of goal - start, and the point that they lead to."""
    swarm = new_swarm(1, search.length)
    swarm.point[0, : search.length], swarm.position_of[0] = start, inverse(start)
    routes.attract_by_route(search, swarm, 0, 1.0, goal, kind)
    routes.advance_by_route(search, swarm, 0, kind)
    moves = [unpack(move) for move in swarm.velocity[0, : swarm.speed[0]]]
    return moves, swarm.point[0, : search.length]


@pytest.mark.usefixtures("uncompiled")
def test_the_worked_examples_of_m1_and_m2_moves():
    search = search_of(3, 3, 3)
    start, goal = sequence_of(search, "AAABBBCCC"), sequence_of(search, "ABCABCABC")
    moves, _ = route(search, start, goal, routes.M1T)
    assert [f"{text_of(search, [copy])}/{to + 1}" for copy, to in moves] == ["B/2", "C/3", "C/6"]
    moves, _ = route(search, start, goal, routes.M2T)
    assert [(to + 1, origin + 1) for origin, to in moves] == [(2, 4), (3, 7), (6, 8)]


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("seed", range(5))
def test_routes_are_those_of_a_plain_search_to_the_right(seed):
    search = search_of(20, 14, 5, 2, 1)
    start, goal = shuffled(search, seed), shuffled(search, seed + 100)
    for kind, label in ((routes.M2F, np.arange(search.length)), (routes.M2T, search.symbol_of)):
        point, expected = label[start].tolist(), []
        for position, wanted in enumerate(label[goal]):
            if (origin := point.index(wanted, position)) != position:
                point[origin], point[position] = point[position], wanted
                expected.append((origin, position))
        moves, end = route(search, start, goal, kind)
        assert (moves, label[end].tolist()) == (expected, point)
    assert text_of(search, route(search, start, goal, routes.M1T)[1]) == text_of(search, goal)


def test_constriction_is_inertia_that_also_scales_the_attractions():
    instance, effort = Instance(tuple("abcd"), (11, 7, 5, 2)), Effort(evals=500)
    constricted = {"size": 9, "chi": 0.5, "c1": 0.5, "c2": 1}
    plain = {"size": 9, "omega": 0.5, "c1": 0.25, "c2": 0.5}
    assert SOLVER["cpso"].solve(instance, constricted, 1, effort) == SOLVER["pso-m1f"].solve(
        instance, plain, 1, effort
    )


def test_no_two_swarms_are_the_same():
    instance = Instance(tuple("abcdef"), (19, 13, 11, 7, 5, 2))
    shared = {"size": 9, "omega": 0.3, "chi": 0.5, "c1": 0.5, "c2": 0.5, "c3": 0.1, "k": 3}
    runs = [
        solver.solve(instance, shared, 0, Effort(evals=400)).solution
        for name, solver in SOLVER.items()
        if "pso" in name and name != "pso-vns"
    ]
    assert len(set(map(tuple, runs))) == 14


def decoded(search, keys):
    field = electromagnetism.new_field(1, search.length)
    electromagnetism.decode(search, np.array(keys), field.sequence, field.buckets)
    return field.sequence


@pytest.mark.usefixtures("uncompiled")
def test_random_keys_decode_in_descending_order():
    search = search_of(2, 2, 4)
    keys = [0.12, 0.26, 0.67, 0.08, 0.14, 0.45, 0.87, 0.62]
    assert text_of(search, decoded(search, keys)) == "CBCCACAB"
    clipped = np.random.default_rng(0).normal(0.5, 0.5, 200).clip(0, 1)
    assert (decoded(search_of(200), clipped) == np.argsort(-clipped, kind="stable")).all()


def test_forces_point_the_way_of_the_plain_formula():
    search, field = search_of(4, 2), electromagnetism.new_field(5, 6)
    keys, cost = np.random.default_rng(0).random((5, 6)), np.array([30, 12, 18, 18, 40])
    keys[4] = keys[0]
    field.keys[:], field.cost[:] = keys, cost
    electromagnetism.add_forces(search, field, 1)
    charge = np.exp(-6 * (cost - 12) / (cost - 12).sum())
    for x in range(5):
        expected = sum(
            (1 if cost[y] < cost[x] else -1) * charge[x] * charge[y] * way / (way @ way)
            for y in range(5)
            if (way := keys[y] - keys[x]).any()
        )
        assert charge[x] * field.force[x] == pytest.approx(expected)


def test_published_shares_round_as_documented():
    assert clone_counts(25, 3, 1.3).tolist() == [33, 16, 11]
    assert clone_counts(25, 2, 0).tolist() == [1, 0]
    assert genetic.elites_and_immigrants(13, 0.18, 0.12) == (2, 2)
    assert genetic.elites_and_immigrants(13, 0, 1) == (1, 11)
    assert genetic.elites_and_immigrants(13, 1, 1) == (12, 0)


@pytest.mark.usefixtures("uncompiled")
def test_a_ranking_keeps_the_best_and_prefers_newcomers():
    search, best = search_of(1), ranking.new_ranking(5, 1)
    costs = random.Random(0).choices(range(12), k=60)
    for number, cost in enumerate(costs):
        ranking.offer(search, best, np.array([number]), cost)
    expected = sorted(range(60), key=lambda number: (costs[number], -number))[:5]
    assert best.sequences[best.row, 0].tolist() == expected


def test_the_worked_example_of_a_chromosome_and_its_repair():
    search = search_of(3, 2, 2)
    sequence = inverse(np.array([5, 3, 6, 1, 4, 2, 7]))
    genetic.repair(search, sequence)
    assert (inverse(sequence) + 1).tolist() == [3, 5, 6, 1, 4, 2, 7]
    assert text_of(search, sequence) == "BCABAAC"


@pytest.mark.parametrize("seed", range(10))
def test_crossover_is_textbook_pmx_over_a_block(seed):
    search, symbol = search_of(9, 6, 3, 1), seed % 4
    child, donor = shuffled(search, seed), shuffled(search, seed + 100)
    genetic.repair(search, child)
    genetic.repair(search, donor)
    genes, donated = inverse(child), inverse(donor)
    block = np.flatnonzero(search.symbol_of == symbol)
    mapping, expected = {donated[copy]: genes[copy] for copy in block}, []
    for copy, gene in enumerate(genes):
        while copy not in block and gene in mapping:
            gene = mapping[gene]
        expected.append(donated[copy] if copy in block else gene)
    genetic.cross(search, child, genes, donor, symbol)
    assert inverse(child).tolist() == genes.tolist() == expected


def initial_graph(search):
    graph = distances.new_graph(search)
    graph.weight[:] = initial_probabilities(search, graph)[search.symbol_of]
    return graph


def test_the_worked_example_of_initial_probabilities():
    weight = initial_graph(search_of(3, 2, 2)).weight
    assert 249 * weight[0] == pytest.approx([30, 120, 60, 24, 15, 0, 0], rel=1e-4)
    assert 43 * weight[3] == pytest.approx([3, 5, 15, 15, 5, 0, 0], rel=1e-4)


def test_the_worked_example_of_a_construction():
    search, samples = search_of(3, 2, 2), 20_000
    graph, sequence, counts = initial_graph(search), np.empty(7, np.uint32), Counter()
    for _ in range(samples):
        distances.construct(search, graph, sequence, 0.0)
        counts[sequence.tobytes()] += 1
    for text, chance_of_b in (("ABABCAC", 1 / 5), ("ABACBAC", 3 / 5), ("ABACCAB", 1 / 5)):
        expected = samples * 120 / 249 * 60 / 234 * chance_of_b
        assert abs(counts[sequence_of(search, text).tobytes()] - expected) < 4 * math.sqrt(expected)


@pytest.mark.usefixtures("uncompiled")
def test_a_greedy_ant_follows_the_edges_read_from_a_sequence(monkeypatch):
    search = search_of(3, 2, 2)
    graph, sequence = initial_graph(search), np.empty(7, np.uint32)
    distances.read_edges(search, graph, np.array([2, 4, 0, 6, 3, 1, 5]))
    assert (graph.edge + 1).tolist() == [2, 3, 0, 3, 0, 3, 0]
    monkeypatch.undo()  # before a kernel compiles
    graph.weight[range(7), graph.edge] = 9
    distances.construct(search, graph, sequence, 1.0)
    assert text_of(search, sequence) == "ABACBAC"


def test_a_long_sequence_has_weights_near_the_ideal_distances_only():
    search = search_of(60_000, 30_000, 9_000, 990, 5, 3, 2)
    graph, sequence = initial_graph(search), np.empty(search.length, np.uint32)
    assert graph.weight.size <= 2**22
    assert (distances.deviations_of(search, graph).min(axis=1) <= 0.5).all()
    distances.construct(search, graph, sequence, 0.0)
    assert (np.sort(sequence) == np.arange(search.length)).all()


@pytest.mark.parametrize("name", ["pso-pc", "pso-vns", "em", "psychoclonal", "ga", "ce"])
def test_a_population_too_large_for_memory_is_refused(name):
    instance = Instance(("a", "b"), (299_999, 1))
    with pytest.raises(InputError, match=r"2 GB of memory\. Use a size of at most"):
        SOLVER[name].solve(instance, {"size": 10_000, "rho": 1}, 0, Effort(evals=1))


def with_draws(monkeypatch, draws, factor):
    """Each move that is offered is kept if its draw is below the factor."""
    draws = iter(draws)

    def keep_bits(_random, bits, _digits):
        offered = [at for at in range(64) if int(bits) >> at & 1]
        return np.uint64(sum(1 << at for at in offered if next(draws) < factor))

    def differing_bits(point, goal, _start):
        return sum(1 << at for at in np.flatnonzero(point != goal).tolist())

    monkeypatch.setattr(swarms, "keep_bits", keep_bits)
    monkeypatch.setattr(swarms, "differing_bits", differing_bits)
    monkeypatch.setattr(swarms, "lowest_bit", lambda w: (int(w) & -int(w)).bit_length() - 1)


def test_the_worked_example_of_a_difference_and_its_product(monkeypatch):
    copies = ["A1", "A2", "B1", "B2", "C1", "C2", "C3", "C4"]
    search, swarm = search_of(2, 2, 4), new_swarm(1, 8)
    goal = swarm.spare[0]
    for row, text in ((swarm.point[0], "A1B1C2C1B2C4A2C3"), (goal, "A1C1B2C2A2C4B1C3")):
        row[:8] = [copies.index(text[at : at + 2]) for at in range(0, 16, 2)]
    swarm.position_of[0] = inverse(swarm.point[0, :8])

    def moves():
        return [
            f"{copies[c]}/{to + 1}" for c, to in map(unpack, swarm.velocity[0, : swarm.speed[0]])
        ]

    with_draws(monkeypatch, [0] * 5 + [0.8, 0.3, 0.7, 0.4, 0.2], 0.6)
    assert swarms.find_mismatches(swarm.point[0], goal, swarm.off_goal)
    swarms.attract(search, swarm, 0, 0.6, goal, swarm.off_goal)
    assert moves() == ["C1/2", "B2/3", "C2/4", "A2/5", "B1/7"]
    numba.njit(swarms.advance)(swarm, 0)
    assert (swarm.point[0] == goal).all()
    swarms.scale_velocity(search, swarm, 0, 0.6)
    assert moves() == ["B2/3", "A2/5", "B1/7"]


def test_two_moves_at_once_are_one_move_after_the_other():
    compiled = numba.njit(bring_two)
    for first, second in itertools.product(itertools.product(range(4), repeat=2), repeat=2):
        point, position_of = np.array([[2, 0, 3, 1], [1, 3, 0, 2]])
        expected = point.tolist()
        for copy, position in (first, second):
            origin = expected.index(copy)
            expected[origin], expected[position] = expected[position], copy
        compiled(point, position_of, first, second)
        assert point.tolist() == expected
        assert position_of.tolist() == [expected.index(copy) for copy in range(4)]


@pytest.mark.usefixtures("uncompiled")
def test_the_worked_example_of_a_route_times_a_factor(monkeypatch):
    draws, search, swarm = iter([0.3, 0.8, 0.4]), search_of(3, 3, 3), new_swarm(1, 9)
    monkeypatch.setattr(routes, "uniform", lambda _: next(draws))
    swarm.point[0, :9] = sequence_of(search, "AAABBBCCC")
    routes.attract_by_route(search, swarm, 0, 0.6, sequence_of(search, "ABCABCABC"), routes.M1T)
    moves = map(unpack, swarm.velocity[0, : swarm.speed[0]])
    assert [f"{text_of(search, [copy])}/{to + 1}" for copy, to in moves] == ["B/2", "C/6"]


def test_the_worked_example_of_lateness():
    """B, C, D and E have the ideal distances 5.7, 3.9, 2.6 and 2.8, and A has one copy."""
    length = 57 * 13 * 14
    search = search_of(*(length * 10 // ideal for ideal in (57, 39, 26, 28)))._replace(
        length=length
    )
    build, (earliest, due) = new_build(search), np.zeros((2, 4), np.int64)
    build.placed[:], build.latest[:] = 1, [6, 7, 8, 9]
    chosen = []
    for position in range(10, 15):
        symbol, lateness = adaptive._latest(search, build, earliest, due, 4, position, False)
        chosen.append(("BCDE"[symbol], round(lateness, 1)))
        if lateness >= 0:  # or else A goes first
            build.latest[symbol] = position
    assert chosen == [("D", -0.6), ("D", 0.4), ("C", 1.1), ("B", 1.3), ("E", 2.2)]
