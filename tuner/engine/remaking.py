"""Making a few stored runs again, to learn whether the target still gives their costs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Literal, NamedTuple

from tuner.engine import failures
from tuner.engine.budget import Step
from tuner.engine.dispatch import Dispatcher
from tuner.engine.progress import Meter
from tuner.engine.recorder import Recorder
from tuner.engine.setup import Setup
from tuner.errors import OutageError
from tuner.executors.base import Executor
from tuner.records import InstanceSeed, Request, Result, Status
from tuner.store.models import WARM_START_PHASE
from tuner.store.reader import StudyReader

FEW, _LOOKED_AT = 5, 200
# Times agree if they differ by this factor on average. Very short ones are mostly noise.
_TIME_FACTOR, _NOISE_SECONDS = 1.5, 0.02
# A noisy cost may be off by this many times its noise, and under a time limit by a further share.
_NOISE_FACTOR, _MACHINE_SHARE = 5, 0.05

# How a target's costs scatter: with the same seed, or between seeds.
Noise = Literal["own", "seeds"]


class EarlierRun(NamedTuple):
    request: Request
    result: Result


def few_of(runs: Sequence[EarlierRun], *, failed_too: bool = False) -> list[EarlierRun]:
    """A few that succeeded, and perhaps one that did not."""
    solved = [run for run in runs if run.result.solved]
    failed = [run for run in runs if run.result.status.failed]
    return _spread(solved, FEW) + _spread(failed, int(failed_too))


def _spread(runs: Sequence[EarlierRun], count: int) -> list[EarlierRun]:
    """From all over the list, with as many configurations and instances as can be."""
    spread = list(runs[:: len(runs) // _LOOKED_AT + 1])
    chosen: list[EarlierRun] = []

    def overlap(place: int) -> tuple[int, int]:
        request = spread[place].request
        shared = sum(
            (request.trial == other.trial) + (request.pair.instance == other.pair.instance)
            for other, _ in chosen
        )
        return shared, abs(place - len(spread) * len(chosen) // count)

    while spread and len(chosen) < count:
        chosen.append(spread.pop(min(range(len(spread)), key=overlap)))
    return chosen


def stored_sample(stored: StudyReader, setup: Setup) -> list[EarlierRun]:
    """Runs from all over a study that count, and whose instances are at hand."""
    total, uncounted = stored.next_run(), stored.uncounted_phases()
    return [
        EarlierRun(
            Request(
                stored.configuration(run.trial),
                InstanceSeed(run.instance, run.repeat),
                trial=run.trial,
            ),
            Result(Status(run.status), run.cost),
        )
        for run in stored.runs_numbered(range(0, total, total // _LOOKED_AT + 1))
        if run.phase not in uncounted and run.instance not in setup.instances.missing
    ]


def runs_repeat(
    setup: Setup, executor: Executor, runs: Sequence[EarlierRun], noise: Noise | None = None
) -> bool:
    """Whether the runs give the same costs again or, where time is the cost, roughly the same.

    With `noise`, the costs may differ as much as the target's own do. A target that now fails
    every run is then taken to be out of order.
    """
    study = setup.study
    before, again = [run.result for run in runs], _made(setup, executor, runs)
    if all(map(_is_same, before, again)):
        return True
    if noise and all(result.cost is None for result in again):
        request, why = runs[0].request, "runs that used to succeed now fail"
        instance = setup.instances.loaded[request.pair.instance].name
        raise OutageError(str(failures.stopped(why, request.configuration, instance, again[0])))
    scored = [n for n, result in enumerate(before) if result.cost is not None]
    unscored = (_is_same(a, b) for a, b in zip(before, again, strict=True) if a.cost is None)
    old, new = _costs(before, scored), _costs(again, scored)
    if not all(unscored) or any(map(math.isnan, new)):
        return False
    if (study.runtime or study.bound_par) and min(*old, *new) >= 0:
        # A run near its limit may end on either side of it, so the penalty is left out.
        limit = study.time_limit or math.inf
        logs = ([math.log(min(t, limit) + _NOISE_SECONDS) for t in times] for times in (old, new))
        if _distance(*logs) <= math.log(_TIME_FACTOR):
            return True
    if not noise:
        return False
    if noise == "seeds":
        runs = [*map(_on_next_seed, runs)]
    scatter = _distance(new, _costs(_made(setup, executor, runs), scored))
    leeway = _MACHINE_SHARE * fmean(map(abs, old)) if study.time_limit and not study.runtime else 0
    return _distance(old, new) <= _NOISE_FACTOR * scatter + leeway


def _on_next_seed(run: EarlierRun) -> EarlierRun:
    instance, repeat = run.request.pair
    return run._replace(request=run.request._replace(pair=InstanceSeed(instance, repeat + 1)))


def _made(setup: Setup, executor: Executor, runs: Sequence[EarlierRun]) -> list[Result]:
    recorder = Recorder(Meter("", [Step(WARM_START_PHASE, len(runs))], 0, None))
    dispatcher = Dispatcher(setup.study, setup.workload, executor, recorder)
    return list(dispatcher.run(dict(enumerate(run.request for run in runs))).values())


def _is_same(old: Result, new: Result) -> bool:
    if old.cost is None or new.cost is None:
        return (old.status, old.cost) == (new.status, new.cost)
    return old.status is new.status and math.isclose(old.cost, new.cost, rel_tol=1e-9)


def _costs(results: Sequence[Result], places: Sequence[int]) -> list[float]:
    return [math.nan if (cost := results[n].cost) is None else cost for n in places]


def _distance(first: Sequence[float], second: Sequence[float]) -> float:
    return fmean(abs(one - other) for one, other in zip(first, second, strict=True))
