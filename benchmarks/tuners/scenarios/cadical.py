"""CaDiCaL (apt install cadical) on graph colouring. Its time is counted in conflicts."""

import re
import subprocess
from itertools import combinations

import numpy as np

from benchmarks.tuners.targets.base import Target, instances
from tuner import Categorical, Integer, Ordinal, Space

CONFLICTS_A_SECOND, CUTOFF = 200, 40.0


def switch(name, default, parent=None):
    return Categorical(name, [False, True], default=default, when=parent)


def interval(name, low, high, default, parent=None):
    return Integer(name, low, high, log=True, default=default, when=parent)


SPACE = Space(
    [
        *(switch(name, True) for name in ("bumpreason", "eagersubsume", "elim", "minimize")),
        *(switch(name, True) for name in ("phase", "probe", "reduce", "rephase", "restart")),
        *(switch(name, True) for name in ("score", "stabilize", "subsume", "ternary", "vivify")),
        *(switch(name, True) for name in ("walk", "chronoreusetrail", "decompose")),
        *(switch(name, False) for name in ("chronoalways", "forcephase", "reverse", "shuffle")),
        *(switch(name, False) for name in ("block", "cover", "instantiate")),
        switch("restartreusetrail", True, "restart"),
        switch("stabilizeonly", False, "stabilize"),
        Ordinal("bumpreasondepth", [1, 2, 3], default=1, when="bumpreason"),
        Ordinal("chrono", [0, 1, 2], default=1),
        Ordinal("shrink", [0, 1, 2, 3], default=3),
        Ordinal("target", [0, 1, 2], default=1),
        interval("emagluefast", 4, 500, 33),
        interval("reduceint", 10, 3000, 300, "reduce"),
        Integer("reducetarget", 10, 100, default=75, when="reduce"),
        Integer("reducetier2glue", 2, 20, default=6, when="reduce"),
        interval("reluctant", 8, 8192, 1024),
        interval("rephaseint", 20, 10_000, 1000, "rephase"),
        interval("restartint", 1, 1000, 2, "restart"),
        Integer("restartmargin", 0, 50, default=10, when="restart"),
        Integer("scorefactor", 500, 999, default=950, when="score"),
        interval("stabilizeint", 20, 10_000, 1000, "stabilize"),
    ]
)


@instances
def formula(rng):
    """A graph to colour, with a colouring hidden in it. Sizes vary widely."""
    vertices, colours = int(rng.integers(40, 101)), 4
    hidden = rng.integers(colours, size=vertices)
    allowed = [(a, b) for a, b in combinations(range(vertices), 2) if hidden[a] != hidden[b]]
    variable = np.arange(1, vertices * colours + 1).reshape(vertices, colours).tolist()
    clauses = list(variable)
    for edge in rng.choice(len(allowed), int(4.4 * vertices), replace=False):
        a, b = allowed[edge]
        clauses += [(-x, -y) for x, y in zip(variable[a], variable[b], strict=True)]
    lines = [f"{' '.join(map(str, clause))} 0\n" for clause in clauses]
    return f"p cnf {vertices * colours} {len(lines)}\n{''.join(lines)}"


def run(params, instance, seed, limit=CUTOFF):
    options = [f"--{name}={int(value)}" for name, value in params.items()]
    most = str(int(limit * CONFLICTS_A_SECOND) + 1)
    command = ["cadical", "-n", "--profile=0", "-c", most, f"--seed={seed % 10**9}", *options]
    done = subprocess.run(command, input=formula(instance), capture_output=True, text=True)
    assert done.returncode in (0, 10), done.stderr
    conflicts = re.search(r"^c conflicts: +(\d+)", done.stdout, re.MULTILINE)
    seconds = (1 + int(conflicts[1] if conflicts else 0)) / CONFLICTS_A_SECOND
    return min(seconds, limit) if done.returncode else limit


TARGET = Target(name="cadical", space=SPACE, run=run, test=400, cutoff=CUTOFF, takes_limit=True)
