"""Whether the target is still the one that made a study's runs, before new ones and during them.

A resume, an ablation, a later test and a warm start all ask `PresentTarget`. They differ only in
what they do with a change: refuse it, mark the test, or reuse no run. Where the manifests leave a
doubt, a few stored runs are made again.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import combinations
from pathlib import Path
from statistics import fmean
from typing import Any

from tuner.engine.audit import stopped
from tuner.engine.experiment import Experiment, Job, OpenStudy
from tuner.engine.origin import manifest_of, stored_manifest
from tuner.engine.recorder import Run, stored_runs
from tuner.engine.setup import Setup
from tuner.errors import InputError, OutageError, quoted
from tuner.executors import Executor, without_secrets
from tuner.files import file_digest
from tuner.records import InstanceSeed, Request, Result
from tuner.shell_words import join_words
from tuner.space import is_number
from tuner.store import LATER_TEST_PHASE, StudyReader, upgrades
from tuner.targets import (
    CALL,
    TARGET,
    File,
    Inventory,
    Manifest,
    Stamp,
    content_of,
    differences,
    stamp_of,
)

_CHANGES_NAMED = 3
_UNSEEN = "a file, library or variable that the solver uses may have changed"
# A data file that has changed so often, and never moved a cost, is one that runs write.
_HARMLESS_CHANGES = 3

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


class PresentTarget:
    """A set-up's target, as its files and libraries are now."""

    def __init__(self, setup: Setup) -> None:
        self.setup, workload = setup, setup.workload
        instances = [instance.value for instance in workload.instances]
        self.inventory = workload.target.inventory(
            workload.directory, workload.variables.values(), instances
        )

    @cached_property
    def manifest(self) -> Manifest:
        return manifest_of(self.setup, self.inventory.manifest(without_secrets()))

    @cached_property
    def record(self) -> dict[str, Any]:
        return self.manifest.record()

    def is_as(self, record: Mapping[str, Any]) -> bool:
        """Whether it matches a record in all that either could see."""
        return not differences(Manifest(**record), self.manifest, *TARGET)

    def may_be_that_of(self, earlier: StudyReader) -> bool:
        """Whether nothing shows another study's target to differ, and its runs can be checked."""
        row = earlier.study
        if self.setup.study.external or row.settings.external:
            return False
        found = differences(stored_manifest(row), self.manifest, *CALL, *TARGET)
        has_changed = any(each.is_certain for each in found)
        return not has_changed and upgrades.has_copyable_runs(row, earlier.phases())

    def change(self, job: Job, *, may_run: bool = True) -> str | None:
        """How it differs from that of a stored study, if it does.

        Unless the manifests show a change, a few runs are made again, if it `may_run` any.
        """
        if self.setup.study.external:
            return None
        with job.read() as stored:
            old = stored_manifest(stored.study, stored.instances())
        found = differences(old, self.manifest, *TARGET, "object")
        if changes := [each.text for each in found if each.is_certain]:
            more = len(changes) - _CHANGES_NAMED
            return ", ".join([*changes[:_CHANGES_NAMED], *[f"and {more} more"] * (more > 0)])
        doubt = old.unknown or self.manifest.unknown or next((each.text for each in found), None)
        if may_run and self.has_moved(job, in_doubt=bool(doubt)):
            return f"the study's runs no longer give the same costs ({doubt or _UNSEEN})"
        return None

    def has_moved(
        self, job: Job, *, in_doubt: bool = True, test: tuple[int, Setup] | None = None
    ) -> bool:
        """Whether stored runs give other costs now: the study's, or those of a later `test`."""
        number, setup = test or (None, self.setup)
        study = setup.study
        # These costs follow the machine's speed or other runs. An installed solver hides nothing.
        if not in_doubt and (study.time_limit or setup.workload.target.has_evaluator or study.algo):
            return False
        with job.read() as stored:
            # A change that was accepted is not held against the study again.
            first = max((change["runs"] for change in stored.study.changes or ()), default=0)
            runs = stored_sample(stored, setup, test=number, first=first)
            if in_doubt:
                runs = runs or stored_sample(stored, setup, test=number)
            else:
                runs = _cheap_runs(stored, runs)
        # A faster release of a shipped solver may draw its random numbers in another order.
        any_seed = self.inventory.is_shipped
        with job.place.executor(setup.workload, study.workers) as executor:
            return costs_have_moved(setup, executor, runs, in_doubt=in_doubt, any_seed=any_seed)

    def watching(
        self,
        work: OpenStudy,
        record: Mapping[str, Any],
        keep: Callable[[list[str]], None] | None = None,
        *,
        test: tuple[int, Setup] | None = None,
        otherwise: str = "start a new study with --warm-start",
    ) -> OpenStudy:
        """The study, with a `FileWatch` that sees each result before it is stored.

        The stored `record` names the files that are known to be outputs, and `keep` hears when
        they change. `test` is as for `has_moved`. `otherwise` advises a user who keeps a change.
        """
        job = Job(work.writer.database, work.writer.name, work.place)
        has_moved = partial(self.has_moved, job, test=test)
        written = set(record["written"])
        watch = FileWatch(work, self.inventory, has_moved, written, keep, otherwise)
        workload = replace(work.setup.workload, watch=watch.check)
        return replace(work, setup=replace(work.setup, workload=workload))


def refusal(name: str, change: str, command: str = "go on") -> InputError:
    return InputError(
        f"study {quoted(name)} cannot {command}, because new runs would not compare with its "
        f"stored ones: {change}.\n"
        f"Undo the change, or start a new study with {join_words(['--warm-start', name])}.\n"
        f"If the change cannot affect costs: {join_words(['tune', 'resume', name])} --accept-change"
    )


class FileWatch:
    """Interrupts a study when a change to its target or an instance reaches a run.

    A run costs one `stat` for each file that it may have read. Only a touched file is read.
    A data file that changes during the first run, and again soon after, is one that runs write.
    Any other change to a data file interrupts only if it moves the costs of stored runs.
    """

    def __init__(
        self,
        work: OpenStudy,
        inventory: Inventory,
        has_moved: Callable[[], bool],
        written: set[str],
        on_written: Callable[[list[str]], None] | None,
        otherwise: str,
    ) -> None:
        self._has_moved, self._otherwise = has_moved, otherwise
        self._harmless: Counter[Path] = Counter()
        self._executor, self._written, self._on_written = work.executor, written, on_written
        self._files = {p: file for p, file in inventory.files.items() if file.name not in written}
        self._every_run = [path for path in self._files if path in inventory.read_by_runs]
        data = inventory.data.keys() - inventory.brought
        self._data = [path for path in self._every_run if self._files[path].name in data]
        self._of_instance = {
            number: [path for path in paths if path in self._files]
            for number, paths in inventory.of_instance.items()
        }
        brought = {path for paths in self._of_instance.values() for path in paths}
        self._on_loading = list(self._files.keys() - brought - inventory.read_by_runs)
        self._instance_files: set[Path] = set()
        # An installed solver's instances were read at the start, and are no paths any more.
        for number, instance in enumerate(work.setup.workload.instances):
            if isinstance(path := instance.value, Path):
                digest = work.setup.instances.rows[number]["digest"]
                self._files[path] = File(f"instance {instance.name}", stamp_of(path), digest)
                self._of_instance[number] = [path]
                self._instance_files.add(path)
        self._suspects: dict[Path, Stamp] = {}
        self._results = self._verdict_due = 0

    def check(self, request: Request, result: Result) -> None:
        self._results += 1
        if self._results == 1:
            self._suspect_outputs()
        elif self._results == self._verdict_due:
            self._clear_suspects()
        own = self._of_instance.get(request.pair.instance, ())
        for path in (*self._every_run, *own, *(self._on_loading if result.new_worker else ())):
            if (stamp := stamp_of(path)) != self._files[path].stamp:
                self._compare(path, stamp)

    def _suspect_outputs(self) -> None:
        stamps = {path: stamp_of(path) for path in self._data}
        self._suspects = {p: stamp for p, stamp in stamps.items() if stamp != self._files[p].stamp}
        self._every_run = [path for path in self._every_run if path not in self._suspects]
        # By then a run has ended that began after this one.
        self._verdict_due = self._executor.capacity + 2
        self._report_outputs(bool(self._suspects))

    def _clear_suspects(self) -> None:
        inputs = [p for p, stamp in self._suspects.items() if stamp and stamp_of(p) == stamp]
        self._every_run += inputs
        self._suspects = {p: stamp for p, stamp in self._suspects.items() if p not in inputs}
        self._report_outputs(bool(inputs))

    def _report_outputs(self, have_changed: bool) -> None:
        if have_changed and self._on_written:
            self._on_written(
                sorted({*self._written, *(self._files[p].name for p in self._suspects)})
            )

    def _compare(self, path: Path, stamp: Stamp) -> None:
        file = self._files[path]
        with suppress(OSError):
            if (file_digest if path in self._instance_files else content_of)(path) == file.digest:
                self._files[path] = file._replace(stamp=stamp)
                return
        if path in self._data and not self._has_moved():
            # Whatever it holds from now on, it is compared again only when it is next written.
            self._files[path] = file._replace(stamp=stamp, digest="")
            self._harmless[path] += 1
            self._written.add(file.name)
            self._report_outputs(self._harmless[path] == 1)
            if self._harmless[path] == _HARMLESS_CHANGES:
                self._every_run.remove(path)
            return
        raise OutageError(
            f"{file.name} has changed while runs were being made, so new ones would not compare "
            f"with the stored ones. Undo the change, or {self._otherwise}"
        )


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


def _cheap_runs(stored: StudyReader, runs: Sequence[Run]) -> list[Run]:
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
