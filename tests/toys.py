"""Cheap targets. Workers import this file, so it stays free of heavy imports."""

import math
import os
import random
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path


def bowl(params, instance, seed):
    """Lowest at x = 0.3, n = 7 and mode b. Each instance has its own scale."""
    miss = (params["x"] - 0.3) ** 2 + ((params["n"] - 7) / 20) ** 2 + (params["mode"] != "b") / 5
    return instance * (1 + miss + random.Random(seed).random() / 100)


def jittery_bowl(params, instance, seed):
    """Runs end in no fixed order, and each leaves a line in the log."""
    time.sleep(random.SystemRandom().random() * 0.004)
    if log := os.environ.get("TOY_LOG"):
        with open(log, "a") as file:
            file.write(f"{sorted(params.items())} {instance} {seed}\n")
    return bowl(params, instance, seed)


def slow_bowl(params, instance, seed):
    time.sleep(0.02)
    return jittery_bowl(params, instance, seed)


def hill(params, instance, seed):
    return -bowl(params, instance, seed)


def flat(params, instance, seed):
    return random.Random(f"{params} {seed}").random()


def slope(params, instance, seed):
    return instance + params["x"]


def timed(params, instance, seed, time_limit):
    """Reports a run time without spending it. The fastest setting is that of `bowl`."""
    return {"time": min(time_limit, instance * (bowl(params, 1, seed) ** 6 - 0.5))}


def stuck(params, instance, seed):
    time.sleep(0.01 if params["x"] > 0.5 else 120)
    return params["x"]


def wild(params, instance, seed):
    """NaN and infinite near the ends of x, and huge between."""
    x = params["x"]
    return float("nan") if x < 0.1 else float("inf") if x > 0.9 else instance * (x + 1e-3) * 1e90


def noisy_second(params, instance, seed):
    """Reports one second for every run. The expected cost is 0 at x = 0.3."""
    noise = random.Random(f"{params} {seed}").gauss(0, 0.1)
    return {"cost": (params["x"] - 0.3) ** 2 + noise, "time": 1.0}


def needle(params, instance, seed):
    return instance + (params["x"] != 0.9)


def gamble(params, instance, seed):
    """Past x = 0.3, one run in six costs a hundred times as much."""
    unlucky = params["x"] > 0.3 and random.Random(f"{params} {seed}").random() < 1 / 6
    return (2 - params["x"]) * (100 if unlucky else 1)


def few_large(params, instance, seed):
    """x = 1 is a little worse on small instances, and far better on every tenth."""
    return (10, 3)[params["x"] == 1] if instance % 10 == 0 else 1 + params["x"] / 10


def instant(params, instance, seed):
    return {"cost": params["x"], "time": 0}


def gated(params, instance, seed):
    """The first run to start goes on until the log shows that many others have ended."""
    log = Path(os.environ["TOY_LOG"])
    with suppress(FileExistsError):
        log.with_name("gate").mkdir()
        while not log.exists() or log.read_text().count("\n") < int(os.environ["TOY_GATE"]):
            time.sleep(0.01)
    return jittery_bowl(params, instance, seed)


def hanging(params, instance, seed):
    """At x = 0.9 it starts a child and never ends. Both leave their process ids beside the log."""
    if params["x"] == 0.9:
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
        Path(os.environ["TOY_LOG"] + ".tmp").write_text(f"{os.getpid()} {child.pid}")
        os.rename(os.environ["TOY_LOG"] + ".tmp", os.environ["TOY_LOG"] + ".pids")
        child.wait()
    return params["x"]


def descent(params, instance, seed, report):
    """The higher `x`, the slower its start and the lower its end."""
    for effort in range(101):
        report(
            effort,
            instance * (2 - params["x"] + 9 * 0.01 ** (effort / (1 + 60 * params["x"] ** 4))),
        )


def trade(params, instance, seed):
    """The front has `y` at 0.3, and any `x`."""
    waste = 1 + 4 * (params["y"] - 0.3) ** 2
    cost, memory = instance * (1.1 - params["x"] ** 0.5) * waste, 100 * params["x"] * waste
    return {
        "cost": cost,
        "memory": memory,
        "spare": 200 - memory,
        "bad": max(0, round(memory / 10) - 6),
    }


def follows(params, instance, seed):
    """The best `x` rises from 0.2 at size 10 to 0.8 at size 1,000. The best `y` is 0.3."""
    size = instance["size"]
    best = 0.2 + 0.3 * math.log10(size / 10)
    return size * (1 + 4 * (params["x"] - best) ** 2 + 4 * (params["y"] - 0.3) ** 2)
