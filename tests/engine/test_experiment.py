"""An experiment makes only the runs that it lacks, and answers in the order asked."""

import random

from tests.engine.simulated import workers_of
from tests.support import toy_study
from tuner.engine import Experiment, prepare
from tuner.records import InstanceSeed, Request
from tuner.space import Configuration


def test_each_cell_is_run_once_however_the_table_grows():
    made = []

    def cost(params, pair):
        return 100 * params["n"] + 10 * pair.instance + pair.repeat

    def target(params, pair):
        made.append(cost(params, pair))
        return made[-1], rng.random()

    rng, setup = random.Random(1), prepare(toy_study())
    experiment = Experiment(setup.study, setup.workload, workers_of(3, target))
    cells = [
        Request(Configuration({"n": trial}), InstanceSeed(instance, repeat), trial=trial)
        for trial in (1, 2, 3)
        for instance in range(2)
        for repeat in range(4)
    ]
    asked = set()
    for _ in range(6):
        requests = rng.sample(cells, 8)
        costs = [cost(request.configuration, request.pair) for request in requests]
        assert [result.cost for result in experiment.evaluate(requests)] == costs
        asked.update(costs)
        assert sorted(made) == sorted(asked)
