"""The time and memory that `auto` itself takes, on a noisy function that costs nothing.

Usage: python benchmarks/auto_overhead.py
"""

import json
import random
import resource
import subprocess
import sys
import tempfile
import time

import tuner


def noisy(params, instance, seed):
    miss = sum((value - 0.3) ** 2 for value in params.values() if isinstance(value, float))
    return instance * (miss + (params["mode"] != "b") + random.Random(f"{params} {seed}").random())


def measure(method, budget, count):
    reals = [
        tuner.Real(f"x{n}", 0, 1, when="mode != 'a'" if n % 3 else None) for n in range(count - 1)
    ]
    study = tuner.Study(
        function=noisy,
        parameters=[tuner.Categorical("mode", ["a", "b", "c"]), *reals],
        instances=range(1, 41),
        method=method,
        budget=budget,
    )
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        runs = tuner.tune(study, storage=f"{folder}/studies.db", workers=1).runs
        milliseconds = 1000 * (time.perf_counter() - start) / runs
    return milliseconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def in_new_process(*arguments):
    return json.loads(subprocess.check_output([sys.executable, __file__, json.dumps(arguments)]))


if __name__ == "__main__" and sys.argv[1:]:
    print(json.dumps(measure(*json.loads(sys.argv[1]))))
elif __name__ == "__main__":
    for count in (8, 40):
        for budget in (1000, 10_000):
            (own, megabytes), (plain, _) = (
                in_new_process(m, budget, count) for m in ("auto", "random")
            )
            print(
                f"{count} parameters, {budget:,} runs: {own:.1f} ms a run "
                f"({own / plain:.1f} times random search), {megabytes:.0f} MB"
            )
