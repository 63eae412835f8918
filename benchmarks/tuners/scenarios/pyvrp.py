"""PyVRP on capacitated routing. A run may evaluate a number of moves that grows with its size."""

import warnings

import numpy as np
import pyvrp
from pyvrp import search

from benchmarks.tuners.targets.base import Target, instances
from tuner import Space
from tuner_solvers.ready_made import pyvrp_parameters

MOVES_A_SECOND, MOVES_A_PAIR = 300_000, 100
# An iteration takes about as long as this many moves, even if it evaluates none.
MOVES_AN_ITERATION = 500
# The peers get no forbidden combinations, so `run` orders the two ends of the perturbation.
SPACE = Space(pyvrp_parameters.SPACE.parameters)


@instances
def problem(rng):
    """Two to six clusters, and about eight clients a route."""
    clients, centres = int(rng.integers(30, 81)), 1000 * rng.random((rng.integers(2, 7), 2))
    places = centres[rng.integers(len(centres), size=clients)] + rng.normal(0, 120, (clients, 2))
    places = np.vstack([[500, 500], places])
    distances = np.linalg.norm(places[:, None] - places, axis=2).round().astype(int)
    demands = rng.integers(1, 101, clients).tolist()
    return pyvrp.ProblemData(
        locations=[pyvrp.Location(*place) for place in places],
        clients=[pyvrp.Client(n, delivery=[demand]) for n, demand in enumerate(demands, start=1)],
        depots=[pyvrp.Depot(0)],
        vehicle_types=[pyvrp.VehicleType(clients, capacity=[400])],
        distance_matrices=[distances],
        duration_matrices=[np.zeros_like(distances)],
    )


def seconds(instance):
    return MOVES_A_PAIR * problem(instance).num_clients ** 2 / MOVES_A_SECOND


class CountingSearch(search.LocalSearch):
    moves = 0

    def __call__(self, *arguments, **options):
        solution = super().__call__(*arguments, **options)
        self.moves += self.statistics.num_moves + MOVES_AN_ITERATION
        return solution


def run(params, instance, seed, report=None):
    most = seconds(instance) * MOVES_A_SECOND

    def stop(moves, best_cost):
        if report:
            report(min(moves / most, 1), best_cost if best_cost < 2**62 else np.inf)
        return moves >= most

    return solve(params, instance, seed, stop)[0]


def solve(params, instance, seed, stop):
    """The cost and the moves, by the steps of `pyvrp.solve`, which cannot stop by moves."""
    data, tables = problem(instance), pyvrp_parameters.by_table(params)
    rng = pyvrp.RandomNumberGenerator(seed=seed)
    local_search = CountingSearch(
        data,
        rng,
        search.compute_neighbours(data, search.NeighbourhoodParams(**tables["neighbourhood"])),
        search.PerturbationManager(
            search.PerturbationParams(*sorted(tables["perturbation"].values()))
        ),
    )
    for operator in pyvrp.SolveParams().operators:
        if operator.supports(data):
            local_search.add_operator(operator(data))
    penalty = pyvrp.PenaltyParams(**tables["penalty"])
    penalties = pyvrp.PenaltyManager(penalty.midpoint_penalties(data), penalty)
    start = pyvrp.Solution.make_random(data, rng)
    start = local_search(start, penalties.max_cost_evaluator(), exhaustive=True)
    iterated = pyvrp.IteratedLocalSearch(
        data, penalties, local_search, start, pyvrp.IteratedLocalSearchParams(**tables["ils"])
    )
    with warnings.catch_warnings(action="ignore"):
        best = iterated.run(lambda cost: stop(local_search.moves, cost), collect_stats=False).best
    return float(best.distance()) if best.is_feasible() else np.nan, local_search.moves


TARGET = Target(name="pyvrp", space=SPACE, run=run, seconds=seconds, failure_cost=50_000)
