"""The time of short commands on a tiny study, beside that of another release.

Usage: python -m benchmarks.engine.start_up [--against FOLDER] [--rounds N]
"""

import argparse
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time

INSTANCE = "test/cat1/cat1-001.csv"
STUDY = ["--algo", "pso", "--budget", "40", "--evals", "200", "--name", "tiny"]
COMMANDS = [["list"], ["show", "tiny"], ["solve", "--algo", "pso", INSTANCE]]


def cpu_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def timed(source, folder, arguments):
    """The wall and CPU seconds of a command, with the code in the folder `source`."""
    caches = {"NUMBA_CACHE_DIR": f"{folder}/kernels", "PYTHONPYCACHEPREFIX": f"{folder}/bytecode"}
    environment = {**os.environ, **caches, "PYTHONPATH": source, "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-m", "tuner", *arguments]
    start, cpu = time.perf_counter(), cpu_seconds()
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start, cpu_seconds() - cpu


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="FOLDER", help="a checkout of another release")
    parser.add_argument("--rounds", type=int, default=9)
    options = parser.parse_args()
    sources = [os.path.abspath(source) for source in (".", options.against) if source]
    with tempfile.TemporaryDirectory() as root:
        sides = [(source, tempfile.mkdtemp(dir=root)) for source in sources]
        for source, folder in sides:
            for arguments in (STUDY, *COMMANDS):  # which also fills the caches
                timed(source, folder, arguments)
        for arguments in COMMANDS:
            rounds = [[timed(*side, arguments) for side in sides] for _ in range(options.rounds)]
            for place, clock in enumerate(("wall", "CPU")):
                ours, *other = (
                    statistics.median(times[place] for times in side)
                    for side in zip(*rounds, strict=True)
                )
                ratios = (
                    f", {ours / theirs:.2f} of the other's {theirs:.2f} s" for theirs in other
                )
                print(f"tune {arguments[0]}, {clock}: {ours:.2f} s", *ratios, sep="", flush=True)


if __name__ == "__main__":
    main()
