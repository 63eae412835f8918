"""What a script defines reaches the workers, whatever decorates it."""

import subprocess
import sys

import pytest

SCRIPT = """
import enum, functools, math, multiprocessing, sys, typing
import tuner

Size = typing.NewType("Size", int)

class Unit(enum.Enum):
    DOZEN = (12, "dz")
    def __init__(self, count, symbol):
        self.count = count

@functools.cache
def fibonacci(n: Size):
    return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

@functools.singledispatch
def depth(value):
    return 0

@depth.register
def _(value: list):
    return 1 + depth(value[0])

def scaled(factor):
    @functools.lru_cache(maxsize=2, typed=True)
    def times(number):
        return factor * number
    return times

def plus_one(function):
    return functools.wraps(function)(lambda *args: function(*args) + 1)

class Graph:
    def __init__(self, nodes):
        self.nodes = nodes
    @functools.cached_property
    def edges(self):
        return self.nodes - 1
    @plus_one
    @functools.cache
    def degree(self, node):
        return 2 * self.edges

triple, root = scaled(3), functools.cache(math.sqrt)

def solve(params, instance, seed):
    assert triple.cache_parameters() == {"maxsize": 2, "typed": True}
    known = fibonacci(60) % 100 + depth([[1]]) + triple(Unit.DOZEN.count) + root(16)
    return params["x"] + known + instance.degree(0)

def in_a_pool(params, instance, seed):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return params["x"] + pool.apply(fibonacci, [10])

def study(function):
    parameters = [tuner.Integer("x", 0, 1, default=1)]
    return tuner.Study(function=function, parameters=parameters, instances=[Graph(5)], budget=2,
        deterministic=True, workers=1)
"""


def run(code, folder):
    (folder / "script.py").write_text(code)
    done = subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.slow
def test_helpers_decorators_classes_and_closures_are_tuned(tmp_path):
    code = "for f in (solve, in_a_pool): print(tuner.tune(study(f)).best.train)"
    assert [*map(float, run(SCRIPT + code, tmp_path))] == [20 + 2 + 36 + 4 + 9, 55]


@pytest.mark.slow
def test_they_are_tuned_on_dask(tmp_path):
    pytest.importorskip("distributed")
    code = """
from distributed import LocalCluster
if __name__ == "__main__":
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        print(tuner.tune(study(solve), scheduler=cluster.scheduler_address).best.train)
"""
    assert [*map(float, run(SCRIPT + code, tmp_path))] == [71]


@pytest.mark.slow
def test_an_edit_of_a_cached_helper_is_seen_and_a_filled_cache_is_not(tmp_path):
    code = """
from tuner.targets import ObjectDigest
print(ObjectDigest(solve).whole)
solve({"x": 0}, Graph(5), 1)
print(ObjectDigest(solve).whole)
"""
    empty, filled = run(SCRIPT + code, tmp_path)
    assert empty == filled != "None"
    for edit in (("n < 2", "n < 3"), ("1 + depth", "2 + depth"), ("scaled(3)", "scaled(4)")):
        assert run(SCRIPT.replace(*edit) + code, tmp_path)[0] != empty
