"""Making a few stored runs again, to learn whether the target still gives their costs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from statistics import fmean
from typing import Any

from tuner.engine.audit import stopped
from tuner.engine.experiment import Experiment
from tuner.engine.recorder import Run, stored_runs
from tuner.engine.setup import Setup
from tuner.errors import OutageError
from tuner.executors import Executor
from tuner.records import InstanceSeed, Request, Result
from tuner.space import is_number
from tuner.store import LATER_TEST_PHASE, StudyReader

FEW, _LOOKED_AT = 5, 200
# Times agree if they differ by this factor on average. Very short ones are mostly noise.
_TIME_FACTOR, _NOISE_SECONDS = 1.5, 0.02
# A noisy cost may be off by this many times its noise, and under a time limit by a further share.
_NOISE_FACTOR, _MACHINE_SHARE = 3, 0.05
# So many runs may go into measuring the noise, and so many into seeing that a crash is no chance.
_NOISE_RUNS, _TRIES = 15, 10
# A noisy cost may be a time, so with no other sign of a change it may be off by this factor.
_LOAD_FACTOR = 3
# With no other sign of a change, a check may take this share of a study's time, or these seconds.
_CHEAP_SHARE, _CHEAP_SECONDS = 0.1, 5.0


def few_of(runs: Sequence[Run], *, failed_too: bool = False) -> list[Run]:
    """A few that succeeded, and perhaps one that did not."""
    solved = [run for run in runs if run.result.solved]
    failed = [run for run in runs if run.result.status.failed]
    return _spread(solved, FEW) + _spread(failed, int(failed_too))


def _spread(runs: Sequence[Run], count: int) -> list[Run]:
    """From all over the list, with as many configurations and instances as can be."""
    spread = list(runs[:: len(runs) // _LOOKED_AT + 1])
    chosen: list[Run] = []

    def overlap(place: int) -> tuple[int, int]:
        request = spread[place].request
        shared = sum(
            (request.trial == other.trial) + (request.pair.instance == other.pair.instance)
            for _, other, _ in chosen
        )
        return shared, abs(place - len(spread) * len(chosen) // count)

    while spread and len(chosen) < count:
        chosen.append(spread.pop(min(range(len(spread)), key=overlap)))
    return chosen


def stored_sample(
    stored: StudyReader, setup: Setup, *, test: int | None = None, first: int = 0
) -> list[Run]:
    """Runs from all over a later `test`, or those that count in a study, from its `first` on."""
    if test:
        runs = [run for run in stored.runs_in(LATER_TEST_PHASE) if run.phase == -test]
        runs = runs[:: len(runs) // _LOOKED_AT + 1]
    else:
        numbers, uncounted = range(first, stored.next_run()), stored.uncounted_phases()
        runs = stored.runs_numbered(numbers[:: len(numbers) // _LOOKED_AT + 1])
        missing = setup.instances.missing
        runs = [run for run in runs if run.phase not in uncounted and run.instance not in missing]
    return stored_runs(stored, runs)


def cheap_runs(stored: StudyReader, runs: Sequence[Run]) -> list[Run]:
    """Those of which a few take little time beside the study. Failing that, the quickest may."""
    seconds = max(_CHEAP_SHARE * sum(c.seconds for c in stored.run_counts()), _CHEAP_SECONDS)
    solved = [run for run in runs if run.result.solved]
    cheap = [run for run in solved if run.result.seconds <= seconds / FEW]
    quickest = sorted(solved, key=lambda run: run.result.seconds)[:2]
    return cheap or quickest * (sum(run.result.seconds for run in quickest) <= seconds)


def runs_repeat(setup: Setup, executor: Executor, runs: Sequence[Run]) -> bool:
    """Whether the runs give the same costs again or, where time is the cost, roughly the same."""
    pairs = zip(runs, _made_despite_crashes(setup, executor, runs), strict=True)
    old, new = [], []
    for (_, _, before), again in pairs:
        if before.cost is not None and again.cost is not None:
            old.append(before.cost)
            new.append(again.cost)
        elif (before.status, before.cost) != (again.status, again.cost):
            return False
    return all(map(_is_same, old, new)) or _times_agree(setup, old, new)


def costs_have_moved(
    setup: Setup,
    executor: Executor,
    runs: Sequence[Run],
    *,
    in_doubt: bool = True,
    any_seed: bool = False,
) -> bool:
    """Whether a few of the runs now give costs that the target's own noise does not explain.

    Unless the target is `in_doubt` already, failures and a busy machine are no evidence. With
    `any_seed`, the noise is that between seeds.
    """
    few = few_of(runs)
    if not few or not (odd := _unexplained(setup, executor, few, in_doubt, any_seed)):
        return False
    # One stored cost may have been a rare accident. A change would show in runs like it too.
    others = [run for run in runs if run.result.solved and run not in few]
    others.sort(key=lambda run: _distance(run.request.configuration, odd.configuration))
    on_instance = [run for run in others if run.request.pair.instance == odd.pair.instance]
    on_instance = on_instance[: FEW // 2]
    alike = [*on_instance, *(run for run in others if run not in on_instance)][:FEW]
    return not alike or _unexplained(setup, executor, alike, in_doubt, any_seed) is not None


def _unexplained(
    setup: Setup, executor: Executor, runs: Sequence[Run], in_doubt: bool, any_seed: bool
) -> Request | None:
    """The run whose cost has moved most, unless noise explains the costs."""
    study, make = setup.study, _made_despite_crashes if in_doubt else _made
    stored = [run.result.cost or 0.0 for run in runs]
    costs: list[list[float]] = [[] for _ in runs]
    odd = None
    for turn in range(math.ceil(_NOISE_RUNS / len(runs))):
        results = make(setup, executor, [_on_later_seed(run, turn * any_seed) for run in runs])
        if in_doubt and not turn and all(result.cost is None for result in results):
            request, why = runs[0].request, "runs that used to succeed now fail"
            name = setup.instances.loaded[request.pair.instance].name
            raise OutageError(str(stopped(why, request.configuration, name, results[0])))
        for run, made, result in zip(runs, costs, results, strict=True):
            if result.cost is not None:
                made.append(result.cost)
            elif in_doubt and not made:
                return run.request
        places = [n for n, made in enumerate(costs) for _ in made]
        old, new = [stored[n] for n in places], [cost for made in costs for cost in made]
        if all(map(_is_same, old, new)) or _times_agree(setup, old, new):
            return None
        noise = fmean([abs(a - b) for made in costs for a, b in combinations(made, 2)] or [0])
        size = min(fmean(map(abs, old)), fmean(map(abs, new)))
        share = _MACHINE_SHARE if study.time_limit and not study.runtime else 0
        share = _LOAD_FACTOR - 1 if noise and not in_doubt else share
        moves = [abs(a - b) for a, b in zip(old, new, strict=True)]
        if fmean(moves) <= _NOISE_FACTOR * noise + share * size:
            return None
        odd = runs[places[moves.index(max(moves))]].request
    return odd


def _distance(first: Mapping[str, Any], second: Mapping[str, Any]) -> float:
    """Each value that differs adds at most 1."""
    pairs = ((a, second.get(name)) for name, a in first.items() if a != second.get(name))
    return sum(
        abs(a - b) / (abs(a) + abs(b)) if is_number(a) and is_number(b) else 1 for a, b in pairs
    )


def _times_agree(setup: Setup, old: Sequence[float], new: Sequence[float]) -> bool:
    study = setup.study
    if not (study.runtime or study.bound_par) or min(*old, *new) < 0:
        return False
    # A run near its limit may end on either side of it, so the penalty is left out.
    limit = study.time_limit or math.inf
    logs = ([math.log(min(t, limit) + _NOISE_SECONDS) for t in times] for times in (old, new))
    return fmean(abs(a - b) for a, b in zip(*logs, strict=True)) <= math.log(_TIME_FACTOR)


def _on_later_seed(run: Run, steps: int) -> Run:
    instance, repeat = run.request.pair
    return run._replace(request=run.request._replace(pair=InstanceSeed(instance, repeat + steps)))


def _made(setup: Setup, executor: Executor, runs: Sequence[Run]) -> list[Result]:
    return Experiment(setup.study, setup.workload, executor).evaluate([run.request for run in runs])


def _made_despite_crashes(setup: Setup, executor: Executor, runs: Sequence[Run]) -> list[Result]:
    """A run that had a cost is tried until it has one again, since a solver may crash at random."""
    results = _made(setup, executor, runs)
    tries = 0
    while tries < _TRIES and (
        lost := [n for n, r in enumerate(results) if r.cost is None and runs[n].result.solved]
    ):
        tries += len(lost)
        for n, result in zip(lost, _made(setup, executor, [runs[n] for n in lost]), strict=True):
            results[n] = result
    return results


def _is_same(old: float, new: float) -> bool:
    return math.isclose(old, new, rel_tol=1e-9)
