"""The default and the initial configurations run first, or the budget is refused."""

import random
import re

import pytest

import tuner
from tests.methods.bench import search
from tests.support import CHAINS, METHODS, slow_except
from tuner.engine import make_plan, minimum_runs, prepare
from tuner.methods import Task
from tuner.space import Space

PARAMETERS = [tuner.Real("x", 0, 1, step=0.001, default=0.9), tuner.Integer("n", 1, 9, default=5)]
SPACE = Space(PARAMETERS)


def study(count, **changes):
    settings = {
        "function": lambda params, instance, seed: instance + params["x"],
        "parameters": PARAMETERS,
        "instances": [1, 2, 3],
        "initial": [{"x": (n + 1) / 1000} for n in range(count)],
        "workers": 1,
    }
    return tuner.Study(**settings | changes)


@pytest.mark.parametrize("method", METHODS)
def test_they_come_first_under_any_budget_that_is_accepted(method):
    rng = random.Random(method)
    for _ in range(2 if method == "auto" else 8):
        count, instances = rng.choice([1, 3, 25, 45]), rng.choice([1, 3, 12])
        starts = (SPACE.default, *(SPACE.check({"x": n / 1000}) for n in range(count)))
        options = {"starts": starts, "cutoff": rng.choice([None, 100])}
        (least,) = minimum_runs([method], Task(space=SPACE, order=(*range(instances),), **options))
        budget, workers = least + rng.choice([0, 1, 20]), rng.choice([None, 6])
        (phase,) = search(
            method, SPACE, lambda c, _: 2 - c["x"], budget,
            instances=instances, workers=workers, **options,
        )  # fmt: skip
        assert tuple(phase.tried()[: len(starts)]) == starts, (count, instances, budget, workers)


@pytest.mark.parametrize("chain", slow_except("calibra+nm", CHAINS))
@pytest.mark.parametrize("instances", slow_except(3, [1, 3]))
def test_the_budget_that_the_refusal_names_covers_them(chain, instances):
    given = {"method": chain, "instances": [*range(instances)]}
    with pytest.raises(tuner.InputError, match="the 31 default and initial conf") as refusal:
        tuner.tune(study(30, budget=30, **given))
    least = int(re.search(r"at least (\d+)", str(refusal.value))[1])
    runs = tuner.runs(tuner.tune(study(30, budget=least, **given)))
    tried = list(dict.fromkeys((run["x"], run["n"]) for run in runs))
    assert tried[:31] == [(0.9, 5), *(((n + 1) / 1000, 5) for n in range(30))]


def test_calibra_adds_a_trial_for_each_but_none_for_a_default_alone():
    def trials(count, **changes):
        setup = prepare(study(count, method="calibra+nm", **changes))
        return [step.runs // 3 for step in make_plan(setup.study, setup.task)]

    thesis = 2**2 + 9
    assert trials(0) == [thesis, 2 * thesis]
    assert trials(2) == [thesis + 3, 2 * thesis + 3]
    without_default = [tuner.Real("x", 0, 1), PARAMETERS[1]]
    assert trials(1, parameters=without_default) == [thesis + 1, 2 * thesis + 1]


def test_a_budget_in_seconds_that_ends_before_them_says_so():
    def solve(params, instance, seed):
        return {"cost": params["x"], "time": 1}

    with pytest.warns(UserWarning, match="ended before 21 of the 31 default and initial"):
        tuner.tune(study(30, function=solve, solver_time=10))
