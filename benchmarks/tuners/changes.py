"""Earlier versions of a scenario's solver, and the studies that were made before each change."""

import math
from dataclasses import asdict, replace
from functools import cache

import numpy as np

from benchmarks.tuners.memory import study_in_memory
from benchmarks.tuners.server import Budget
from benchmarks.tuners.stand_ins import remembered, stand_in
from tuner import Categorical, Space
from tuner.methods import Source, Task, auto, source_of
from tuner.records import EarlierRun

# ../README.md describes them.
CHANGES = ("instances", "bug", "parameter", "release", "tenth", "unrelated", "opposite")
# These changes are made to the real solver, so only some scenarios have them.
ONLY_FOR = {"effort": ("swarm", "annealing", "ants", "evolution", "cut"), "version": ("highs",)}
OLD_HIGHS = "1.10.0"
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
            self.space = _without(self.space, {self.space.parameters[self._chief].name})
        elif change == "version":
            self._unknown = _unknown_to_old_highs(self.space)
            self.space = _without(self.space, self._unknown)
        elif change in ("opposite", "unrelated", "release", "tenth"):
            self.cutoff = None

    def run(self, params, instance, seed):
        scenario, change, instance = self._scenario, self._change, self._instances[instance]
        space = scenario.space
        point = np.array(space.encode(params))
        if change == "effort":
            from benchmarks.tuners.targets import TARGETS  # which loads the solvers

            return TARGETS[scenario.name].run(params, instance, seed, effort=0.5)
        if change == "version":
            from benchmarks.tuners.scenarios import highs

            known = {name: value for name, value in params.items() if name not in self._unknown}
            return highs.run(known, instance, seed)
        if change == "unrelated":
            return ((point - self._bowl) ** 2).sum() + np.random.default_rng(seed).normal(0, 0.2)
        if change == "bug":
            point[self._chief] = 1 - point[self._chief]
        point = np.where(
            [isinstance(p, Categorical) for p in space.parameters], point, point**self._powers
        )
        cost = scenario.run(dict(space.decode(point) or params), instance, seed)
        return cost * {"opposite": -1, "release": 1.5, "tenth": 1.5}.get(change, 1)


def _without(space, names):
    """These parameters are fixed at their defaults."""
    parameters = [
        Categorical(p.name, [p.default], default=p.default) if p.name in names else p
        for p in space.parameters
    ]
    return Space(parameters, forbidden=space.forbidden)


def _unknown_to_old_highs(space):
    import highspy

    (highs := highspy.Highs()).silent()
    if highs.version() != OLD_HIGHS:
        raise RuntimeError(f"first run keep/version with highspy {OLD_HIGHS} on PYTHONPATH")
    unknown = {name for name in space.by_name if highs.getOptionType(name)[0].name != "kOk"}
    return unknown | {"solver"}  # with which that release would solve only the relaxation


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
    kind = "Real" if change in ONLY_FOR else type(scenario).__name__
    name = f"{code}-{kind}-{scenario.name}-{change}-{seed}.json"
    data, winner = remembered(name, lambda: _made(scenario, change, seed))
    return Source(**data), scenario.space.check(winner)


def earlier_costs(scenario, change, seed, source, pairs):
    """For a peer to take as true: a spread of the source's configurations, with their old costs.

    Each has a cost on every pair, and there are as many runs as the source had.
    """
    *_, earlier = _versions(scenario, change, seed)
    ranked = source.best(scenario.space, RUNS)
    chosen = map(dict, ranked[:: math.ceil(len(ranked) * len(pairs) / RUNS)])
    return [(c, [earlier.run(c, n % earlier.training, s) for n, s in pairs]) for c in chosen]


def _versions(scenario, change, number):
    """The last of these is nearest to today's solver."""
    rng = np.random.default_rng(number)
    steps = {"release": 1, "tenth": 10}.get(change, 0)
    walk = rng.normal(0, DRIFT, (steps, len(scenario.space))).cumsum(axis=0)[::-1]
    return [Earlier(scenario, change, rng, powers) for powers in (np.exp(walk) if steps else [1.0])]


def _made(scenario, change, number):
    task, sources, starts = Task(space=scenario.space, order=(), cutoff=scenario.cutoff), (), ()
    for step, earlier in enumerate(_versions(scenario, change, number)):
        budget = RUNS_AGAIN if step else RUNS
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
