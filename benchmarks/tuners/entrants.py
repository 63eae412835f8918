"""The tuners. Each takes a counted target, a budget and a seed, and returns its winner."""

import json
import math
import os
import random
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np
import optuna

import tuner
from benchmarks.tuners import client
from benchmarks.tuners.server import parse_params, serve
from tuner.engine.budget import minimum_runs
from tuner.formats.settings import parameter_data
from tuner.methods.phase import Task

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
    return 10 * target.cutoff if target.cutoff and cost >= target.cutoff else cost


def unseen_cost(target, params):
    numbers = range(target.training, target.training + target.test)
    return fmean(penalised(target, target.run(params, number, number)) for number in numbers)


def ours(method, run, budget, seed):
    target = run.target
    instances = range(target.training)
    if method == "calibra+nm":  # its trials use every instance, so it gets as many as fit
        trials = sum(minimum_runs(["calibra", "nm"], Task(space=target.space, order=(0,))))
        instances = [number for number, _ in slots(target, seed)[: min(SUBSET, budget // trials)]]
    with serve(run) as port, tempfile.TemporaryDirectory() as folder:
        study = tuner.Study(
            function=partial(client.run_timed if target.cutoff else client.run, port),
            runtime=bool(target.cutoff),
            time_limit=target.cutoff,
            parameters=target.space.parameters,
            instances=instances,
            method=method,
            eager=False,
            budget=budget,
            seed=seed,
        )
        return tuner.tune(study, storage=f"{folder}/studies.db", workers=1).best.params


def slots(target, seed):
    """The training instances in a random order, each with a seed."""
    rng = random.Random(seed)
    return [
        (n, rng.randrange(1, 2**31)) for n in rng.sample(range(target.training), target.training)
    ]


def mean_on(run, params, pairs):
    return fmean(penalised(run.target, run(params, *pair)) for pair in pairs)


def random_subset(run, budget, seed):
    space, rng, pairs = run.target.space, np.random.default_rng(seed), slots(run.target, seed)
    drawn = [space.default, *(space.sample(rng) for _ in range(budget // SUBSET - 1))]
    return dict(min(drawn, key=lambda params: mean_on(run, dict(params), pairs[:SUBSET])))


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


def optuna_study(space, seed, pruner=None):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed), pruner=pruner)
    study.enqueue_trial(dict(space.default))
    return study


def tpe_subset(run, budget, seed):
    space, pairs = run.target.space, slots(run.target, seed)[:SUBSET]
    study = optuna_study(space, seed)
    study.optimize(lambda trial: mean_on(run, suggest(space, trial), pairs), budget // SUBSET)
    return study.best_params


def tpe_wilcoxon(run, budget, seed):
    space, pairs, rng = run.target.space, slots(run.target, seed), random.Random(seed)
    study = optuna_study(space, seed, optuna.pruners.WilcoxonPruner(p_threshold=0.1))

    def objective(trial):
        params, costs = suggest(space, trial), []
        for pair in rng.sample(pairs, len(pairs)):
            if run.runs == budget or (costs and trial.should_prune()):
                raise optuna.TrialPruned
            costs.append(mean_on(run, params, [pair]))
            trial.report(costs[-1], pair[0])
        return fmean(costs)

    while run.runs < budget:
        study.optimize(objective, n_trials=1)
    return study.best_params


def external(run, command_for, files):
    """Run a program that reaches the target by its port and leaves a winner.txt."""
    with serve(run) as port, tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        command = [str(word) for word in command_for(port)]
        subprocess.run(command, cwd=folder, env=ONE_THREAD, stdout=subprocess.DEVNULL, check=True)
        words = Path(folder, "winner.txt").read_text().strip().split("\t")
        return parse_params(run.target.space, words)


def irace(run, budget, seed, rscript="Rscript", batch_log=os.devnull):
    target, lines = run.target, []
    for p in target.space.parameters:
        ends = map(json.dumps, p.values) if isinstance(p, tuner.Categorical) else (p.low, p.high)
        kind = p.kind[0] + ",log" * getattr(p, "log", False)
        condition = f" | {p.when}" if p.when else ""
        lines.append(f'{p.name} "" {kind} ({", ".join(map(str, ends))}){condition}\n')
    names = target.space.by_name
    default = " ".join(str(target.space.default.get(name, "NA")) for name in names)
    files = {"parameters.txt": "".join(lines), "default.txt": f"{' '.join(names)}\n{default}\n"}
    settings = budget, seed, target.training, target.cutoff or 0, batch_log
    return external(run, lambda port: [rscript, HERE / "run_irace.R", port, *settings], files)


def smac(run, budget, seed):
    target, conditions = run.target, {}
    for p in target.space.parameters:
        for parent in target.space.parents[p.name]:
            values = target.space.by_name[parent].values
            conditions[p.name] = parent, [v for v in values if target.space.scale(p, {parent: v})]
    job = {
        "parameters": {p.name: parameter_data(p) for p in target.space.parameters},
        "conditions": conditions,
        "instances": target.training,
        "cutoff": target.cutoff,
        "failure_cost": target.failure_cost,
        "budget": budget,
        "seed": seed,
    }
    script = [os.environ["SMAC_PYTHON"], HERE / "run_smac.py"]
    return external(run, lambda port: [*script, json.dumps(job | {"port": port})], {})


# The tuner, its budgets, and its number of seeds.
ENTRANTS = {
    "auto": (partial(ours, "auto"), (100, 300, 900, 2700), 10),
    "race": (partial(ours, "race"), (300, 900), 10),
    "optuna": (partial(ours, "optuna"), (300, 900), 10),
    "calibra+nm": (partial(ours, "calibra+nm"), (300, 900), 10),
    "irace": (irace, (300, 900, 2700), 10),
    "smac": (smac, (300,), 3),
    "tpe-subset": (tpe_subset, (300, 900), 10),
    "tpe-wilcoxon": (tpe_wilcoxon, (300,), 10),
    "random-subset": (random_subset, (300, 900), 10),
}
PEERS = ("irace", "smac", "tpe-subset", "tpe-wilcoxon", "random-subset")
