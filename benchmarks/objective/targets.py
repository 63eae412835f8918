"""Synthetic solvers whose expected cost is known exactly, so that a winner's gain is too.

On all but `bad-luck`, the configuration that wins most runs has a poor mean.
"""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean

from tuner import Categorical, Real, Space

TEST = range(1000, 1200)
PAR = 10


def none(params, instance):
    return 0.0


@dataclass(frozen=True, kw_only=True)
class Target:
    """Each function takes the parameters and an instance's number.

    Attributes:
        usual: The median cost of a run that goes well.
        chance: The probability of a disaster, which is a timeout if there is a `time_limit`.
        factor: Otherwise, by how much a disaster multiplies the cost.
        noise: The standard deviation of the cost's logarithm.
        by_seed: Whether a seed is equally unlucky for every configuration.
        held_out: Whether it was left unseen while the method was designed.
    """

    name: str
    space: Space
    usual: Callable
    chance: Callable = none
    factor: float = 1
    noise: Callable = lambda params, instance: 0.1
    by_seed: bool = False
    time_limit: float | None = None
    training: int = 60
    held_out: bool = False

    def run(self, params, instance, seed):
        rng = random.Random(f"{sorted(params.items())} {instance} {seed}")
        cost = self.usual(params, instance) * math.exp(rng.gauss(0, self.noise(params, instance)))
        if (random.Random(seed) if self.by_seed else rng).random() < self.chance(params, instance):
            return self.time_limit or cost * self.factor
        return cost

    def expected(self, params):
        """The mean cost on the test instances."""

        def on(instance):
            cost = self.usual(params, instance) * math.exp(self.noise(params, instance) ** 2 / 2)
            disaster = PAR * self.time_limit if self.time_limit else cost * self.factor
            return cost + self.chance(params, instance) * (disaster - cost)

        return fmean(map(on, TEST))

    @cached_property
    def lowest(self):
        from scipy.optimize import differential_evolution  # which workers need not load

        return differential_evolution(
            lambda point: self.expected(self.space.decode(point)),
            [(0, 1)] * len(self.space),
            popsize=5,
            maxiter=150,
            tol=1e-4,
            polish=False,
            rng=0,
        ).fun

    def gain(self, params):
        """0 for the default and 1 for the best configuration."""
        default = self.expected(self.space.default)
        return (default - self.expected(params)) / (default - self.lowest)


def reals(count, **defaults):
    return [Real(name, 0, 1, default=defaults.get(name, 0.5)) for name in names(count)]


def names(count):
    return "abcdefghijklmnopqrst"[:count]


def bowl(params, **best):
    return 1 + sum((params[name] - value) ** 2 for name, value in best.items())


def trait(instance, which=0):
    """Spread evenly between 0 and 1 over the instances."""
    return (instance + 1) * (math.sqrt((2, 3, 5)[which]) % 1) % 1


def size(instance):
    return 4 ** trait(instance, 1) / 2


def giant(instance):
    return instance % 20 == 13


_TARGETS = [
    Target(
        name="hard-instances",
        space=Space(reals(2, a=0.4, b=0.6)),
        usual=lambda p, i: size(i) * (1.8 - p["a"]) * bowl(p, b=0.3),
        chance=lambda p, i: trait(i) < 0.2 * p["a"] - 0.02,
        time_limit=12,
        training=100,
    ),
    Target(
        name="capped-timeouts",
        space=Space(reals(4, a=0.35)),
        usual=lambda p, i: size(i) * (2 - p["a"]) * bowl(p, b=0.2, c=0.9),
        chance=lambda p, i: 0.15 * p["a"] ** 2,
        time_limit=100,
    ),
    Target(
        name="no-restarts",
        space=Space([*reals(5), Categorical("restarts", ["luby", "fixed", "off"], default="luby")]),
        usual=lambda p, i: (
            size(i)
            * {"luby": 1.3, "fixed": 1.1, "off": 0.7}[p["restarts"]]
            * bowl(p, a=0.1, b=0.95, c=0.2) ** 2
        ),
        chance=lambda p, i: 0.08 * (p["restarts"] == "off"),
        noise=lambda p, i: 0.25,
        time_limit=20,
    ),
    Target(
        name="two-causes",
        space=Space(reals(10, a=0.6, b=0.6)),
        usual=lambda p, i: size(i) * (2.4 - p["a"] / 2 - p["b"] / 2) * bowl(p, c=0.2, d=0.7),
        chance=lambda p, i: 0.15 * p["a"] * p["b"],
        factor=60,
    ),
    Target(
        name="cliff",
        space=Space(reals(5, a=0.2)),
        usual=lambda p, i: size(i) * (2 - 1.3 * p["a"]) * bowl(p, b=0.1, c=0.9) ** 2,
        chance=lambda p, i: 0.12 * (p["a"] > 0.6),
        factor=50,
    ),
    Target(
        name="twenty",
        space=Space(reals(20)),
        usual=lambda p, i: size(i) * (1.6 - p["g"] * 0.7) * bowl(p, b=0.2, k=0.8, r=0.3, t=0.7),
        chance=lambda p, i: 0.14 * p["g"] ** 1.5,
        factor=80,
        by_seed=True,
    ),
    Target(
        name="long-tail",
        space=Space(reals(3, a=0.7)),
        usual=lambda p, i: size(i) * (1.5 - 0.8 * p["a"]) * bowl(p, b=0.8),
        noise=lambda p, i: 0.1 + 2.1 * p["a"] ** 2,
    ),
    Target(
        name="giants",
        space=Space(reals(4)),
        usual=lambda p, i: 300 * bowl(p, a=0.9, b=0.2) if giant(i) else bowl(p, a=0, b=0.9),
        noise=lambda p, i: 0.03,
    ),
    Target(
        name="bad-luck",
        space=Space(reals(6)),
        usual=lambda p, i: size(i) * bowl(p, a=0.1, b=0.8, c=0.3) ** 2,
        chance=lambda p, i: 0.05,
        factor=40,
    ),
    Target(
        name="one-instance",
        space=Space(reals(3, c=0.45)),
        usual=lambda p, i: 10 + 8 * p["c"] + 20 * bowl(p, a=0.7),
        chance=lambda p, i: 0.2 * max(0, 0.8 - p["c"]),
        factor=30,
        by_seed=True,
        training=1,
    ),
    Target(
        name="sweet-spot",
        space=Space(reals(8, a=0.15)),
        usual=lambda p, i: size(i) * (bowl(p, a=0.6) * bowl(p, b=0.9, c=0.1)) ** 2,
        chance=lambda p, i: 0.45 < p["a"] < 0.75 and trait(i, 2) < 0.15,
        time_limit=30,
        held_out=True,
    ),
    Target(
        name="many-causes",
        space=Space(reals(12)),
        usual=lambda p, i: size(i) * (2 - fmean(p[name] for name in names(5))) * bowl(p, l=0.2),
        chance=lambda p, i: 0.25 * fmean(p[name] for name in names(5)) ** 2,
        time_limit=15,
    ),
    Target(
        name="sizes",
        space=Space(reals(15)),
        usual=lambda p, i: 1e4 ** trait(i) ** 3 * bowl(p, a=trait(i) ** 4, b=1 - trait(i), o=0.6),
        noise=lambda p, i: 0.05,
        training=40,
        held_out=True,
    ),
]
TARGETS = {target.name: target for target in _TARGETS}
