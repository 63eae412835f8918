"""The time of each feature from the command line, Python and HTTP, on a small and a large study.

Usage: python -m benchmarks.engine.interfaces [--cpu] [--only features|asking] [--against FOLDER]

Each interface works on its own copy of a study of `auto`, whose runs take next to no time. Python
has loaded its libraries, and the server has just started. With --against, it only times short
commands on a tiny study, which take turns with those of another checkout.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import chdir, contextmanager, nullcontext
from functools import partial
from statistics import fmean, median

import psutil

import tuner
from benchmarks.tables import header, row
from tests.large_study import INSTANCES, write_large_study
from tests.support import ROOT
from tests.web.serving import API, serving

SMALL, LARGE, TOLD, RUNS_EACH = 500, 50_000, 100_000, 10
ROUNDS_OF_ASKING = {"Command line": 3, "Python": 100, "HTTP": 100}
INTERFACES = list(ROUNDS_OF_ASKING)
INSTANCE = "test/cat1/cat1-001.csv"
EFFORT = {"algo": "pso", "evals": 20}
WARM = EFFORT | {"name": "w", "budget": 100, "warm_start": "s", "test_instances": "none"}


def tune(words, **variables):
    command = [sys.executable, "-m", "tuner", *words.split()]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def flags(settings):
    return " ".join(f"--{key.replace('_', '-')} {value}" for key, value in settings.items())


def get(*paths):
    return lambda server: [server.get(API + path).raise_for_status() for path in paths]


def post(path, body, server):
    return server.post(path, json=body).raise_for_status()


def queue(path, body, name, server):
    """Post some work, and wait for its end."""
    post(API + path, body, server)
    while True:
        study = server.get(f"{API}/{name}").json()
        states = {each["state"] for each in (study, *study["tests"])}
        if states == {"finished"}:
            return
        assert states <= {"finished", "queued", "running"}, study
        time.sleep(0.1)


def features(runs):
    """By name: the command's words, the call from Python, and the requests, if HTTP has it."""
    exports = {
        f"export {format}": (
            f"export s --format {format} -o out.{format}",
            partial(tuner.export, "s", f"out.{format}", format=format),
            get(f"/s/export?format={format}"),
        )
        for format in ("json", "args", "tex", "csv", "optuna")
    }
    return {
        "list": ("list", tuner.list_studies, get("")),
        "show": (
            "show s",
            lambda: (tuner.show("s"), tuner.importance("s")),
            get("/s", "/s/importance"),
        ),
        **exports,
        "export xlsx": ("export s -o out.xlsx", partial(tuner.export, "s", "out.xlsx"), None),
        "report": ("report s", partial(tuner.report, "s", "out.html"), get("/s/report")),
        "copy": ("copy s copy.db", partial(tuner.copy, "s", "copy.db"), None),
        "warm start": (
            flags(WARM),
            lambda: tuner.tune(tuner.Study(**WARM)),
            partial(queue, "", WARM, "w"),
        ),
        "test": ("test s", partial(tuner.test, "s"), partial(queue, "/s/test", {}, "s")),
        "ablate": ("ablate s", partial(tuner.ablate, "s"), None),
        "compare": (
            "compare s s:default --instances test/cat1",
            partial(tuner.compare, ["s", "s:default"], instances="test/cat1"),
            None,
        ),
        "resume": (
            f"resume s --budget {runs + 200}",
            partial(tuner.resume, "s", budget=runs + 200),
            None,
        ),
        "solve": (
            f"solve {INSTANCE} {flags(EFFORT)}",
            partial(tuner.solve, INSTANCE, **EFFORT),
            partial(post, "/solve", EFFORT | {"instance": INSTANCE}),
        ),
    }


def cpu_clock():
    """Of this process and all that it has started, whether they have ended or not."""
    own = psutil.Process()
    return sum(sum(each.cpu_times()[:4]) for each in (own, *own.children(recursive=True)))


def timed(clock, work, *arguments):
    """The seconds that it took, and its result."""
    start = clock()
    result = work(*arguments)
    return clock() - start, result


@contextmanager
def copy_for(interface, database):
    """Yields the client of a server, if the interface needs one."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(database, os.path.join(folder, os.environ["TUNE_STORAGE"]))
        server = serving(may_warn=" ") if interface == "HTTP" else nullcontext()
        with chdir(folder), server as client:
            yield client


def feature_seconds(clock, interface, runs):
    ways = {name: ways[INTERFACES.index(interface)] for name, ways in features(runs).items()}
    with copy_for(interface, f"{runs}.db") as server:
        use = {"Command line": tune, "Python": lambda way: way(), "HTTP": lambda way: way(server)}
        return {name: timed(clock, use[interface], way)[0] for name, way in ways.items() if way}


def asking_seconds(clock, interface, runs):
    with copy_for(interface, f"external-{runs}.db") as server:
        ask, tell = {
            "Command line": (
                lambda: json.loads(tune("ask s")),
                lambda run, cost: tune(f"tell s {run} {cost}"),
            ),
            "Python": (partial(tuner.ask, "s"), partial(tuner.tell, "s")),
            "HTTP": (
                lambda: post(f"{API}/s/ask", {}, server).json(),
                lambda run, cost: post(f"{API}/s/tell", {"run": run, "cost": cost}, server),
            ),
        }[interface]
        # The last result of a batch makes a new process load the method, and what it has seen.
        *others, last = tuner.ask("s", 1000)
        for run in others:
            tuner.tell("s", *result_of(run))
        first, asks, tells = timed(clock, tell, *result_of(last))[0], [], []
        for _ in range(ROUNDS_OF_ASKING[interface]):
            seconds, (run,) = timed(clock, ask)
            asks.append(seconds)
            tells.append(timed(clock, tell, *result_of(run))[0])
    return {"ask": fmean(asks), "tell": fmean(tells), "tell that first wakes the method": first}


def result_of(run):
    return run["run"], 1.1 ** run["instance"] * (1 + (run["params"]["omega"] - 0.8) ** 2)


def write_study(file, runs, **settings):
    shape = {"trials": runs // RUNS_EACH, "runs_each": RUNS_EACH}
    write_large_study(file, "s", method="auto", **shape, **settings)


def write_external_studies():
    parameters = next(each for each in tuner.algos() if "pso" in each.aliases).space.parameters
    settings = {"external": True, "parameters": parameters, "instances": range(INSTANCES)}
    tuner.tune(tuner.Study(name="s", budget=5000, **settings), storage="external-0.db")
    write_study(large := f"external-{TOLD}.db", TOLD, algo=None, **settings)
    tuner.resume("s", budget=TOLD + 5000, storage=large)


def table(seconds_of, clock, few, many):
    seconds_of(clock, "Python", few)  # loads the libraries, and compiles the solver
    columns = [[seconds_of(clock, each, runs) for runs in (few, many)] for each in INTERFACES]
    header(f"Seconds after {few:,} and {many:,} runs (ratio)", *INTERFACES)
    for name in columns[0][0]:
        row(name, *(compared(a[name], b[name]) if name in a else "" for a, b in columns))


def compared(first, second):
    return f"{first:.3f}, {second:.3f}" + (f" ({second / first:.2f})" if first else "")


def against(clock, other, rounds=9):
    """Each checkout makes its own study, since the older cannot read the newer's."""
    sides = [
        {"PYTHONPATH": str(source), "TUNE_STORAGE": f"{name}.db"}
        | {key: os.path.abspath(name) for key in ("NUMBA_CACHE_DIR", "PYTHONPYCACHEPREFIX")}
        for name, source in (("theirs", other), ("ours", ROOT))
    ]
    for side in sides:
        tune("--algo pso --budget 40 --evals 200 --name s", **side)
    header("Command", "Median seconds in the other checkout, and in this one (ratio)")
    for words in ("list", "show s", f"solve --algo pso {INSTANCE}"):
        calls = [partial(tune, words, **side) for side in sides]
        times = [[timed(clock, call)[0] for call in calls] for _ in range(rounds)]
        row(words.split()[0], compared(*map(median, zip(*times, strict=True))))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("features", "asking"))
    parser.add_argument("--cpu", action="store_true", help="count CPU time, on a busy machine")
    parser.add_argument("--against", metavar="FOLDER", type=os.path.abspath)
    options = parser.parse_args()
    clock = cpu_clock if options.cpu else time.perf_counter
    os.environ |= {"TUNE_STORAGE": "s.db", "PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": ""}
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        if options.against:
            against(clock, options.against)
            return
        if options.only != "asking":
            for runs in (SMALL, LARGE):
                write_study(f"{runs}.db", runs, **EFFORT)
            table(feature_seconds, clock, SMALL, LARGE)
        if options.only != "features":
            write_external_studies()
            table(asking_seconds, clock, 0, TOLD)


if __name__ == "__main__":
    main()
