"""Killing a study at random moments until it is done, and checking what each kill left."""

import multiprocessing
import os
import random
import time
from collections import Counter
from multiprocessing.connection import wait

import tuner
from tests.support import toy_study
from tuner.methods import BUILT_IN
from tuner.store import Database, read_study, study_names

WORKERS = 2
EAGER_METHODS = [name for name, method in BUILT_IN.items() if method.eager]

# Forked from a process that has loaded the libraries, a tuner starts in a few milliseconds.
_processes = multiprocessing.get_context("forkserver")
_processes.set_forkserver_preload(
    [__name__, "tuner.api.tuning", *(f"tuner.methods.{m}" for m in ("auto", "optuna", "calibra"))]
)


def study_of(chain, budget, eager=False):
    return toy_study("jittery_bowl", method=chain, budget=budget, name=chain, eager=eager)


def _tune_or_resume(chain, budget, eager, storage, log):
    os.environ["TOY_LOG"] = str(log)
    if not stored_runs(chain, storage):
        tuner.tune(study_of(chain, budget, eager), storage=storage, workers=WORKERS)
    tuner.resume(chain, storage=storage, workers=WORKERS)


def stored_runs(chain, storage):
    """The study's state and its rows, or `None` if it is not there."""
    with Database(storage) as database:
        if chain not in study_names(database):
            return None
        with read_study(database, chain) as stored:
            return stored.state, set(stored.runs())


def distinct_runs(name, storage):
    """How many tuning runs a study has. It must be finished, and hold no run twice."""
    state, runs = stored_runs(name, storage)
    keys = Counter((run.trial, run.instance, run.repeat, run.cap) for run in runs)
    assert max(keys.values()) == 1, f"a run was stored twice: {keys.most_common(1)}"
    assert state == "finished", state
    return tuner.show(name, storage=storage).runs


def kill_until_done(chain, budget, kills, folder, eager=False):
    """Returns the database, the kills made, and the runs that were made but not stored."""
    storage, log, chance = folder / "killed.db", folder / "log", random.Random(chain)
    log.touch()
    made, before = 0, set()
    while True:
        arguments = chain, budget, eager, storage, log
        process = _processes.Process(target=_tune_or_resume, args=arguments)
        process.start()
        # One kill in five falls while it starts, takes the lease or replays.
        calls = log.read_text().count("\n") + chance.randint(1, max(1, budget // kills))
        at = time.monotonic() + chance.uniform(0, 0.3) if chance.random() < 0.2 else float("inf")
        while made < kills and not wait([process.sentinel], 0.002):
            if log.read_text().count("\n") >= calls or time.monotonic() > at:
                time.sleep(chance.uniform(0, 0.004))
                process.kill()
                break
        process.join()
        state, runs = stored_runs(chain, storage) or ("interrupted", set())
        assert before <= runs, "a stored run was lost or changed"
        if process.exitcode == 0:
            break
        assert (process.exitcode, state in ("interrupted", "finished")) == (-9, True)
        made, before = made + 1, runs
        assert len(set(log.read_text().splitlines())) - len(runs) <= made * WORKERS, (
            "ended runs were lost"
        )
    calls = Counter(log.read_text().splitlines())
    # An eager study need not ask again for a run that was in flight.
    assert len(calls) >= len(runs) if eager else len(calls) == len(runs)
    return storage, made, calls.total() - len(runs)
