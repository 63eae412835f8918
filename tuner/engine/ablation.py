"""Making the runs of an ablation. They explain a finished study, and never change its answer."""

from __future__ import annotations

from collections.abc import Sequence

from tuner.engine.experiment import Job, OpenStudy, open_finished
from tuner.engine.progress import Meter
from tuner.engine.replay import StudyState
from tuner.engine.restore import restore
from tuner.engine.sameness import PresentTarget, refusal
from tuner.engine.setup import Setup
from tuner.errors import InputError, quoted
from tuner.methods import LEAST_WIDTH, History, Objective, changes_between, greedy_path, most_trials
from tuner.records import InstanceSeed, Result
from tuner.space import Configuration
from tuner.store import ABLATION_PHASE, StudyReader
from tuner.targets import SolverSpace, find_solver

# An ablation uses seeds that tuning never saw, because the winner was lucky on those that it did.
_FIRST_REPEAT = 1_000_000
_FEWEST_PAIRS, _ENOUGH_PAIRS = 2, 16


def run_ablation(job: Job, budget: int | None) -> None:
    with job.read() as stored:
        row, ends = stored.study, _ends(stored)
    changes = len(changes_between(*ends))
    setup = restore(row, job.database, job.given, call="ablate")
    pairs, width = _plan(setup, changes, budget)
    target = PresentTarget(setup)
    if change := target.change(job):
        raise refusal(job.name, change, "be ablated")
    with open_finished(job, row, setup) as work:
        meter = work.meter(ABLATION_PHASE, len(pairs) * most_trials(changes, width))
        _ablate(target.watching(work, row.origin["target"]), meter, ends, pairs, width)


def _ends(stored: StudyReader) -> tuple[Configuration, Configuration]:
    """The default and the winner, if there is a path between them to explain."""
    default, winner = stored.study.default_trial, stored.winner
    if stored.state != "finished":
        problem = f"is {stored.state}. Ablation needs its final winner, so finish it first"
    elif default is None:
        problem = "has no default to start from. Give every parameter one, and tune again"
    elif winner is None or winner == default:
        problem = "found nothing better than the default, so there is no change to explain"
    elif stored.params(winner) == stored.params(default):
        problem = "changes the default only by its rule, which `tune show` describes"
    else:
        return Configuration(stored.params(default)), Configuration(stored.params(winner))
    raise InputError(f"study {quoted(stored.study.name)} {problem}")


def _plan(setup: Setup, changes: int, budget: int | None) -> tuple[list[InstanceSeed], int]:
    """The pairs that each configuration runs on, and how many changes a later step tries."""
    usual = setup.task.pairs(max(setup.task.trial_size, _ENOUGH_PAIRS))
    pairs = [InstanceSeed(instance, _FIRST_REPEAT + repeat) for instance, repeat in usual]
    least = most_trials(changes, LEAST_WIDTH)
    budget = budget or max(setup.task.default_budget, least * _ENOUGH_PAIRS)
    if budget < (needed := least * min(len(pairs), _FEWEST_PAIRS)):
        problem = f"a budget of {budget} runs is too small to ablate {changes} changes"
        raise InputError(f"{problem}. Raise it to {needed} or more")
    affordable = budget // min(len(pairs), _ENOUGH_PAIRS)
    widths = (w for w in range(changes, LEAST_WIDTH, -1) if most_trials(changes, w) <= affordable)
    width = next(widths, LEAST_WIDTH)
    return pairs[: budget // most_trials(changes, width)], width


def _ablate(
    work: OpenStudy,
    meter: Meter,
    ends: tuple[Configuration, Configuration],
    pairs: list[InstanceSeed],
    width: int,
) -> None:
    """Runs of earlier ablations, whole or interrupted, are not made again."""
    study, task, state = work.setup.study, work.setup.task, StudyState.of(work)
    phase, history = state.add_phase(-1, ABLATION_PHASE, "finished"), History(len(task.order))
    experiment = work.experiment(meter, method=ABLATION_PHASE, phase=phase)

    def score(configurations: Sequence[Configuration]) -> Sequence[float]:
        state.number_trials(configurations, phase, ABLATION_PHASE)
        runs = [state.request(state.trials[c], pair) for c in configurations for pair in pairs]
        for run, result in zip(runs, experiment.evaluate(runs), strict=True):
            if history.missing(run.configuration, [run.pair]):
                cost = result.cost and state.sign * result.cost
                history.add(run.configuration, run.pair, Result(result.status, cost))
        objective = Objective(task.objective, history, task.best_known)
        return list(objective.values(pairs, history.costs(configurations, pairs)))

    space = task.space
    if study.algo and not space.allows(ends[0]):
        space = SolverSpace(find_solver(study.algo, study.problem)).legal(space)
    state.add_layout(ABLATION_PHASE, greedy_path(space, *ends, score, width), phase)
