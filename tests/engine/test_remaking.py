"""Making stored runs again tells a changed solver from one that is only noisy."""

import random

import pytest

import tuner
from tuner.engine import Run, costs_have_moved, few_of, prepare, runs_repeat
from tuner.executors import NoWorkers
from tuner.records import InstanceSeed, Request, Result, Status
from tuner.space import Configuration

NOISES = {
    "none": lambda rng: 0,
    "normal": lambda rng: rng.gauss(0, 1),
    "skewed": lambda rng: rng.lognormvariate(0, 1),
    "two outcomes": lambda rng: rng.random() < 0.5,
    "rare accidents": lambda rng: 5 * (rng.random() < 0.05),
}


class Solver(NoWorkers):
    """Ignores its seed, and answers at once."""

    def __init__(self, noise, seed, crashes=0.0):
        super().__init__()
        self.capacity, self.shift, self.calls = 1, 0, 0
        self.noise, self.rng, self.crashes = noise, random.Random(seed), crashes

    def result(self, request):
        self.calls += 1
        if self.rng.random() < self.crashes:
            return Result(Status.CRASH)
        cost = request.trial + request.pair.instance + self.noise(self.rng) + self.shift
        return Result(Status.OK, float(cost))

    def submit(self, number, request):
        self._done.put((number, self.result(request)))

    def stored(self):
        requests = [
            Request(Configuration({"x": trial / 10}), InstanceSeed(instance, 0), trial=trial)
            for trial in range(1, 9)
            for instance in range(4)
        ]
        runs = [Run(n, request, self.result(request)) for n, request in enumerate(requests)]
        self.calls = 0
        return [run for run in runs if run.result.solved]


@pytest.fixture(scope="module")
def setup():
    parameters = [tuner.Real("x", 0, 1)]
    return prepare(
        tuner.Study(function=lambda *_: 0, parameters=parameters, instances=[1, 2, 3, 4])
    )


def refusals(setup, noise, *, shift=0, crashes=0.0, seeds=50, **options):
    count = 0
    for seed in range(seeds):
        solver = Solver(NOISES[noise], seed, crashes)
        runs, solver.shift = solver.stored(), shift
        count += costs_have_moved(setup, solver, runs, **options)
    return count


@pytest.mark.parametrize("in_doubt", [False, True])
@pytest.mark.parametrize("noise", NOISES)
def test_noise_and_crashes_are_no_change_and_hide_no_large_one(setup, noise, in_doubt):
    most = 2 if noise == "rare accidents" else 0  # which may never recur while they are checked
    assert refusals(setup, noise, crashes=0.15, in_doubt=in_doubt) <= most
    assert refusals(setup, noise, crashes=0.15, in_doubt=in_doubt, shift=100, seeds=10) == 10


def test_the_least_change_to_a_repeatable_solver_is_seen(setup):
    assert refusals(setup, "none", shift=1e-3, in_doubt=False, seeds=1) == 1


def test_a_change_that_moves_only_some_configurations_is_seen(setup):
    solver = Solver(NOISES["none"], 0)
    runs = [
        run._replace(result=Result(Status.OK, 0.0)) if run.request.trial > 6 else run
        for run in solver.stored()
    ]
    assert costs_have_moved(setup, solver, runs)


def test_a_repeatable_solver_makes_five_runs_again(setup):
    solver = Solver(NOISES["none"], 0)
    assert (costs_have_moved(setup, solver, solver.stored()), solver.calls) == (False, 5)


def test_runs_repeat_although_some_crash(setup):
    solvers = [Solver(NOISES["none"], seed, crashes=0.15) for seed in range(30)]
    assert all(runs_repeat(setup, solver, few_of(solver.stored())) for solver in solvers)
