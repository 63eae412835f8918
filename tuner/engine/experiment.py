"""Running given configurations on given pairs, outside the search.

Later tests, the test of the elites, ablation, retried and remade runs, and `tune compare` all do.
They differ only in where their runs are kept.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import Self

from tuner.engine.dispatch import Dispatcher
from tuner.engine.progress import Meter
from tuner.engine.recorder import Recorder, StoreRecorder
from tuner.engine.setup import Setup
from tuner.executors import Executor, Workload
from tuner.records import InstanceSeed, Request, Result, Status
from tuner.store import StudyWriter, read_study
from tuner.study import Study


class Experiment:
    """A table of results, by trial and pair, whose missing cells are run when they are asked for.

    Args:
        recorder: Keeps each run as it ends. By default none is kept.
        known: The results that are stored already.
        numbers: For the runs that it makes, in turn. By default they count from 0.
    """

    def __init__(
        self,
        study: Study,
        workload: Workload,
        executor: Executor,
        recorder: Recorder | None = None,
        *,
        known: Mapping[tuple[int, InstanceSeed], Result] | None = None,
        numbers: Iterable[int] | None = None,
        instance_order: Sequence[int] = (),
    ) -> None:
        self._dispatcher = Dispatcher(
            study, workload, executor, recorder or Recorder(), instance_order=instance_order
        )
        self._known = dict(known or {})
        self._numbers = count() if numbers is None else iter(numbers)

    @classmethod
    def in_study(
        cls,
        setup: Setup,
        executor: Executor,
        writer: StudyWriter,
        meter: Meter,
        *,
        method: str,
        phase: int,
    ) -> Self:
        """It adds its runs to a study's `phase`, and knows those of all phases of `method`."""
        with read_study(writer.database, writer.name) as stored:
            first = stored.next_run()
            known = {
                (run.trial, InstanceSeed(run.instance, run.repeat)): Result(
                    Status(run.status), run.cost
                )
                for run in stored.runs_in(method)
            }
        recorder = StoreRecorder(meter, writer)
        recorder.phase = phase
        return cls(
            setup.study,
            setup.workload,
            executor,
            recorder,
            known=known,
            numbers=count(first),
            instance_order=setup.task.order,
        )

    def has(self, request: Request) -> bool:
        return (request.trial, request.pair) in self._known

    def evaluate(self, requests: Sequence[Request]) -> list[Result]:
        """Each request's result. Only the runs that it lacks are made."""
        missing = {
            place: next(self._numbers) for place, r in enumerate(requests) if not self.has(r)
        }
        made = self._dispatcher.run({number: requests[place] for place, number in missing.items()})
        results = [
            made[missing[place]] if place in missing else self._known[request.trial, request.pair]
            for place, request in enumerate(requests)
        ]
        self._known.update(zip(((r.trial, r.pair) for r in requests), results, strict=True))
        return results
