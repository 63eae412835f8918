"""The peers. Each takes a counted target with its budget, and a seed, and returns its winner."""

import json
import math
import os
import random
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import partial
from operator import attrgetter, itemgetter
from pathlib import Path
from statistics import fmean

import numpy as np
import optuna

import tuner
from benchmarks.tuners.memory import PAR
from benchmarks.tuners.server import parse_params, serve
from tuner.formats import parameter_data

HERE = Path(__file__).parent
SUBSET = 8
ONE_THREAD = {
    **os.environ,
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "LOKY_MAX_CPU_COUNT": "1",
}


def penalised(target, cost):
    if math.isnan(cost):
        return target.failure_cost
    return PAR * target.cutoff if target.cutoff and cost >= target.cutoff else cost


def unseen_cost(target, params):
    numbers = range(target.training, target.training + target.test)
    return fmean(penalised(target, target.run(params, number, number)) for number in numbers)


def slots(target, seed):
    """The training instances in a random order, each with a seed."""
    rng = random.Random(seed)
    return [
        (n, rng.randrange(1, 2**31)) for n in rng.sample(range(target.training), target.training)
    ]


class BudgetSpent(Exception):  # noqa: N818
    """Ends an Optuna study in the middle of a trial, which then cannot win."""


def mean_on(run, params, pairs):
    costs = []
    for pair in pairs:
        if run.is_spent:
            raise BudgetSpent
        costs.append(penalised(run.target, run(params, *pair)[0]))
    return fmean(costs)


def random_subset(run, seed):
    space, rng, pairs = run.target.space, np.random.default_rng(seed), slots(run.target, seed)
    params, tried = dict(space.default), []
    with suppress(BudgetSpent):
        while True:
            tried.append((mean_on(run, params, pairs[:SUBSET]), params))
            params = dict(space.sample(rng))
    return min(tried, key=itemgetter(0))[1]


def suggest(space, trial):
    params = {}
    for p in sorted(space.parameters, key=lambda p: p.when is not None):
        if space.scale(p, params) is None:
            continue
        if isinstance(p, tuner.Categorical):
            params[p.name] = trial.suggest_categorical(p.name, p.values)
        else:
            draw = trial.suggest_float if isinstance(p, tuner.Real) else trial.suggest_int
            params[p.name] = draw(p.name, p.low, p.high, log=p.log)
    return params


def optimize(run, objective, seed, pruner=None, sampler=optuna.samplers.TPESampler):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=sampler(seed=seed), pruner=pruner)
    for params, costs in run.told:
        suggest(run.target.space, trial := optuna.trial.FixedTrial(params))
        value = fmean(penalised(run.target, cost) for cost in costs)
        old = {"params": params, "distributions": trial.distributions, "value": value}
        study.add_trial(optuna.trial.create_trial(**old))
    for start in run.starts:
        study.enqueue_trial(start)
    with suppress(BudgetSpent):
        study.optimize(objective)
    # An earlier trial cannot win, since its cost may be on another scale.
    own = study.get_trials(states=[optuna.trial.TrialState.COMPLETE])[len(run.told) :]
    return min(own, key=attrgetter("value")).params


def optuna_subset(run, seed, **options):
    space, pairs = run.target.space, slots(run.target, seed)[:SUBSET]
    return optimize(run, lambda trial: mean_on(run, suggest(space, trial), pairs), seed, **options)


def tpe_wilcoxon(run, seed):
    space, pairs, rng = run.target.space, slots(run.target, seed), random.Random(seed)

    def objective(trial):
        params, costs = suggest(space, trial), []
        for pair in rng.sample(pairs, len(pairs)):
            if costs and trial.should_prune():
                raise optuna.TrialPruned
            costs.append(mean_on(run, params, [pair]))
            trial.report(costs[-1], pair[0])
        return fmean(costs)

    return optimize(run, objective, seed, optuna.pruners.WilcoxonPruner(p_threshold=0.1))


def external(run, command_for, files):
    """Run a program that reaches the target by its port and leaves a winner.txt."""
    with serve(run) as port, tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        command = [str(word) for word in command_for(port)]
        subprocess.run(command, cwd=folder, env=ONE_THREAD, stdout=subprocess.DEVNULL, check=True)
        words = Path(folder, "winner.txt").read_text().strip().split("\t")
        return parse_params(run.target.space, words)


def program(variable, what):
    return os.environ.get(variable) or sys.exit(f"set {variable} to {what}")


rscript = partial(program, "IRACE_RSCRIPT", "an Rscript that has irace 4")


def conditions(space):
    """For each conditional parameter, its parent and the values that make it active."""
    return {
        p.name: (parent, [v for v in space.by_name[parent].values if space.scale(p, {parent: v})])
        for p in space.parameters
        for parent in space.parents[p.name]
    }


def irace_files(run):
    space = run.target.space
    lines, when = [], conditions(space)
    for p in space.parameters:
        ends = p.values if isinstance(p, tuner.Categorical) else (p.low, p.high)
        kind = p.kind[0] + ",log" * getattr(p, "log", False)
        line = f'{p.name} "{p.name} " {kind} ({", ".join(map(str, ends))})'
        if p.name in when:
            parent, values = when[p.name]
            line += " | " + " | ".join(f'{parent} == "{value}"' for value in values)
        lines.append(f"{line}\n")
    rows = [space.by_name, *([start.get(n, "NA") for n in space.by_name] for start in run.starts)]
    starts = "".join(" ".join(map(str, row)) + "\n" for row in rows)
    return {"parameters.txt": "".join(lines), "default.txt": starts}


def irace(run, seed, *, capping=False, batch_log=os.devnull):
    capping &= bool(run.target.cutoff)
    target, script = run.target, [rscript(), HERE / "run_irace.R"]
    numbers = [math.ceil(n or 0) for n in run.budget]  # irace takes only whole seconds
    numbers += [seed, target.training, target.cutoff or 0, int(capping)]
    return external(run, lambda port: [*script, port, *numbers, batch_log], irace_files(run))


def in_own_environment(name, run, seed, pairs=None, *, capping=False):
    """A peer that has a script here, and a Python of its own.

    With `pairs`, SMAC trades off the mean cost and seconds on those, by ParEGO.
    """
    target = run.target
    job = {
        "parameters": {p.name: parameter_data(p) for p in target.space.parameters},
        "conditions": conditions(target.space),
        "instances": target.training,
        "cutoff": target.cutoff,
        "failure_cost": target.failure_cost,
        "seed": seed,
        "pairs": pairs,
        "starts": run.starts[1:],
        "told": [
            (params, *pair, penalised(target, cost))
            for params, costs in run.told
            for pair, cost in zip(slots(target, seed), costs, strict=False)
        ],
        "capping": capping and bool(target.cutoff),
        **run.budget._asdict(),
    }
    python = program(f"{name.upper()}_PYTHON", f"a Python that has {name}")
    return external(
        run,
        lambda port: [python, HERE / f"run_{name}.py", port],
        irace_files(run) | {"job.json": json.dumps(job)},
    )


smac, crace = partial(in_own_environment, "smac"), partial(in_own_environment, "crace")

PEERS = {
    "irace": irace,
    "irace-capping": partial(irace, capping=True),
    "crace": crace,
    "smac": smac,
    "smac-told": smac,
    "smac-capping": partial(smac, capping=True),
    "gp-subset": partial(optuna_subset, sampler=optuna.samplers.GPSampler),
    "tpe-subset": optuna_subset,
    "tpe-told": optuna_subset,
    "tpe-wilcoxon": tpe_wilcoxon,
    "random-subset": random_subset,
}
