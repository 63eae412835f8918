"""Earlier versions of a scenario's solver, and the studies that were made before each change."""

from dataclasses import asdict, replace
from functools import cache

import numpy as np

from benchmarks.tuners.memory import study_in_memory
from benchmarks.tuners.server import Budget
from benchmarks.tuners.stand_ins import remembered, stand_in
from tuner import Categorical, Space
from tuner.methods import EarlierRun, Source, Task, auto, source_of

# docs/benchmarks.md describes them.
CHANGES = ("effort", "instances", "bug", "parameter", "release", "tenth", "unrelated", "opposite")
WITH_EFFORT = ("swarm", "annealing", "ants", "evolution", "cut")
RUNS, RUNS_AGAIN = 500, 100
DRIFT = 0.3


class Earlier:
    """A scenario as it was. `powers` bend the range of each numeric parameter."""

    def __init__(self, scenario, change, rng, powers=1.0):
        self._scenario, self._change, self._powers = scenario, change, powers
        self.space, self.training, self.cutoff = scenario.space, scenario.training, scenario.cutoff
        self.seconds, self._instances = scenario.seconds, range(self.training)
        self._bowl, self._chief = rng.random(len(self.space)), most_important(scenario.name)
        if change == "instances":
            costs = [scenario.run(self.space.default, n, 0) for n in self._instances]
            self._instances = np.argsort(costs)[: self.training // 2].tolist()
            self.training = len(self._instances)
        elif change == "parameter":
            fixed = self.space.parameters[self._chief]
            fixed = Categorical(fixed.name, [fixed.default], default=fixed.default)
            parameters = [fixed if p.name == fixed.name else p for p in self.space.parameters]
            self.space = Space(parameters, forbidden=self.space.forbidden)
        elif change in ("opposite", "unrelated", "release", "tenth"):
            self.cutoff = None

    def run(self, params, instance, seed):
        scenario, change, instance = self._scenario, self._change, self._instances[instance]
        space = scenario.space
        point = np.array(space.encode(params))
        if change == "effort":
            from benchmarks.tuners.targets import TARGETS  # which loads the solvers

            return TARGETS[scenario.name].run(params, instance, seed, effort=0.5)
        if change == "unrelated":
            return ((point - self._bowl) ** 2).sum() + np.random.default_rng(seed).normal(0, 0.2)
        if change == "bug":
            point[self._chief] = 1 - point[self._chief]
        point = np.where(
            [isinstance(p, Categorical) for p in space.parameters], point, point**self._powers
        )
        cost = scenario.run(dict(space.decode(point) or params), instance, seed)
        return cost * {"opposite": -1, "release": 1.5, "tenth": 1.5}.get(change, 1)


@cache
def most_important(name):
    """The place of the unconditional number with which the expected cost varies most."""
    scenario, rng = stand_in(name), np.random.default_rng(0)
    space, spreads = scenario.space, {}
    bases = [space.encode(space.sample(rng)) for _ in range(8)]
    for place, parameter in enumerate(space.parameters):
        if not (isinstance(parameter, Categorical) or parameter.when):
            lines = [[[*b[:place], x, *b[place + 1 :]] for x in (0.1, 0.5, 0.9)] for b in bases]
            costs = [
                [scenario.expected(space.decode(p) or space.default) for p in line]
                for line in lines
            ]
            spreads[place] = np.median(np.ptp(costs, axis=1))
    return max(spreads, key=spreads.get)


def earlier_study(scenario, change, seed, code):
    """Its `Source` and its winner. They are kept under the digest of the `code`."""
    name = f"{code}-{type(scenario).__name__}-{scenario.name}-{change}-{seed}.json"
    data, winner = remembered(name, lambda: _made(scenario, change, seed))
    return Source(**data), scenario.space.check(winner)


def _made(scenario, change, number):
    rng = np.random.default_rng(number)
    steps = {"release": 1, "tenth": 10}.get(change, 0)
    # The last of these is nearest to today's solver.
    walk = rng.normal(0, DRIFT, (steps, len(scenario.space))).cumsum(axis=0)[::-1]
    task, sources, starts = Task(space=scenario.space, order=(), cutoff=scenario.cutoff), (), ()
    for step, powers in enumerate(np.exp(walk) if steps else [1.0]):
        earlier, budget = Earlier(scenario, change, rng, powers), RUNS_AGAIN if step else RUNS
        seed = 10_000 + 100 * number + step
        phase = study_in_memory(auto.search, earlier, Budget(runs=budget), seed, sources, starts)
        runs = [
            EarlierRun(configuration, *pair, result)
            for configuration, results in phase.history.results.items()
            for pair, result in results.items()
        ]
        kept = replace(task, cutoff=earlier.cutoff)
        sources, starts = (source_of(change, runs, kept, sources),), (phase.incumbent,)
    return asdict(sources[0]), dict(starts[0])
