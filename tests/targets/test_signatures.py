"""How a function's arguments are bound, and what it may do in a worker."""

import logging
import subprocess
import sys
from functools import partial

import pytest

from tuner import InputError, Instance
from tuner.records import InstanceSeed, Request
from tuner.targets import CurveRecorder, CurveSettings, FunctionTarget

P, DATA, SEED, LIMIT = {"x": 1}, 7, 42, 5.0


def received(function, instance=DATA):
    target = FunctionTarget(function, runtime=False, has_instances=instance is not None)
    target.prepare()
    return target.run(
        Request(P, InstanceSeed(0, 0), seed=SEED, time_limit=LIMIT), Instance("i", instance)
    ).cost


def right(*got, want=(P, DATA, SEED)):
    return float(got == want)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b, c: right(a, b, c),
        lambda config, seed=0, instance=None: right(config, instance, seed),
        lambda instance, seed, x: right(x, instance, seed),
        lambda seed, x, data, /: right(x, data, seed),
        lambda *, seed, instance, params: right(params, instance, seed),
        lambda x, data, *, random_state=None: right(x, data, random_state),
        lambda config, budget=9, instance=None, seed=0: (
            right(config, instance, seed) * (budget == 9)
        ),
        lambda x, time_limit, seed, data: right(x, data, seed) * (time_limit == LIMIT),
        lambda x, data, s, time_limit: right(x, data, s) * (time_limit == LIMIT),
        lambda *args: right(*args),
        lambda x, *rest: right(x, *rest),
        lambda config, **rest: right(config, rest["instance"], rest["seed"]),
        lambda x, data=None, s=0, config="own": right(x, data, s) * (config == "own"),
        lambda x, data, s, seed="own": right(x, data, s) * (seed == "own"),
        partial(lambda x, data, s, config: right(x, data, s) * (config == "own"), config="own"),
    ],
)
def test_each_argument_gets_what_its_name_or_place_says(function):
    assert received(function) == 1


@pytest.mark.parametrize(
    "function",
    [
        lambda config, seed: right(config, None, seed, want=(P, None, SEED)),
        lambda config, seed=0, budget=9: right(config, budget, seed, want=(P, 9, SEED)),
        lambda x, data=1, s=0: right(x, data, s, want=(P, None, SEED)),
        lambda *args: right(*args, want=(P, None, SEED)),
    ],
)
def test_without_instances_that_argument_may_be_missing(function):
    assert received(function, None) == 1


@pytest.mark.parametrize(
    "function", [lambda config, seed: 0, lambda x, instance: 0, lambda a, b, c, d: 0]
)
def test_a_function_that_would_miss_something_is_refused(function):
    with pytest.raises(InputError, match="but is given"):
        received(function)


def gets_ours(default, wrap=lambda function: function, **curves):
    got = []

    def solve(params, instance, seed, report=default):
        got.append(report)
        return 1

    target = FunctionTarget(wrap(solve), runtime=False, curves=CurveSettings(**curves))
    target.prepare()
    target.run(Request(P, InstanceSeed(0, 0)), Instance("i", DATA))
    return isinstance(getattr(got[0], "__self__", None), CurveRecorder)


def ignore(*_):
    """Stands in when the solver runs alone."""


@pytest.mark.parametrize(
    "default",
    [None, ignore, lambda *_: None, lambda e, c: None, lambda effort, cost: print(effort, cost)],
)
def test_an_optional_report_gets_the_curve(default):
    assert gets_ours(default)


@pytest.mark.parametrize(
    "default",
    [False, "brief", print, logging.info, lambda message: None, lambda *words: print(*words)],
)
def test_a_report_of_the_functions_own_is_left_alone(default):
    assert not gets_ours(default)


@pytest.mark.parametrize("bound", [None, ignore, print])
def test_a_report_that_the_user_has_bound_is_left_alone(bound):
    assert not gets_ours(None, lambda solve: partial(solve, report=bound))


def test_anytime_takes_any_report_that_is_a_function():
    assert gets_ours(print, anytime=True)
    assert gets_ours(None, lambda solve: partial(solve, report=print), anytime=True)
    with pytest.raises(InputError, match="anytime needs"):
        gets_ours(False, anytime=True)


SCRIPT = """
import dataclasses, multiprocessing, sys
import tuner

@dataclasses.dataclass
class Island:
    cost: float

def set_up(value):
    global offset
    offset = value

def evolve(island):
    return Island(island.cost + offset)

def solve(params, instance, seed):
    with multiprocessing.get_context(METHOD).Pool(1, set_up, [instance]) as pool:
        return pool.map(evolve, [Island(params["x"])])[0].cost

METHOD = sys.argv[1]
space = [tuner.Real("x", 0, 1, default=0.5)]
result = tuner.check(tuner.Study(function=solve, parameters=space, instances=[2], timeout=90))
print(result.cost, result.output or "")
"""


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_a_script_with_no_guard_may_use_a_pool(tmp_path, method):
    (script := tmp_path / "islands.py").write_text(SCRIPT)
    assert subprocess.check_output([sys.executable, script, method], text=True).strip() == "2.5"
