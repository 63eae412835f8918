import itertools
import sys
from random import Random


def corners(ranges):
    """Of many, a seeded sample with the lowest and the highest."""
    every = list(itertools.product(*ranges))
    return every if len(every) <= 32 else [every[0], every[-1], *Random(1).sample(every, 30)]


def compiled_signatures():
    modules = [module for name, module in sys.modules.items() if name.startswith("tuner_solvers.")]
    return sum(len(getattr(f, "signatures", ())) for m in modules for f in vars(m).values())
