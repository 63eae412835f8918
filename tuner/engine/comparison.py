"""Running a comparison: which entrants and instances are stored already, and the missing runs.

An entrant is known by all that its runs depend on, and an instance by its content. Neither goes by
its name or its place in a list, and no run is ever removed.
"""

from __future__ import annotations

import hashlib
import os
import warnings
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from tuner.engine.entrants import ComparisonRequest, Entrant, Terms, blamed_on, terms_of
from tuner.engine.experiment import OpenStudy
from tuner.engine.instances import Instances
from tuner.engine.lifecycle import working
from tuner.engine.origin import folder_of, settings_of, stored_manifest, versions
from tuner.engine.probing import has_relative_costs
from tuner.engine.progress import Listener
from tuner.engine.recorder import stored_runs
from tuner.engine.sameness import FileWatch, PresentTarget, costs_have_moved
from tuner.engine.seeds import derive
from tuner.engine.setup import Setup, threads_of, workload_of
from tuner.errors import FailedRunWarning, InputError, StudyError, quoted
from tuner.executors import Placement, Workload
from tuner.files import encodable
from tuner.formats import stored_space
from tuner.methods import Task
from tuner.records import NO_INSTANCE, InstanceSeed, Request
from tuner.rules import RuledConfiguration, Trait
from tuner.store import (
    Base,
    Columns,
    Database,
    EntrantRow,
    InstanceRow,
    Storage,
    StudyRow,
    StudyWriter,
    TrialRow,
    instance_identity,
    read_either,
    refuse_if_held,
    study_names,
    tuned_on_among,
)
from tuner.study import COST_SETTINGS, StoredSettings, Study
from tuner.targets import TARGET, InstanceReader, Manifest, differences, masked_settings

# What an entrant's runs depend on, besides its values and its target's files.
_OWN = (*COST_SETTINGS, "timeout", "memory_limit", "retries", "measures", "min_run_time", "pareto")
_SHARED = (
    *("maximize", "runtime", "par", "bound_par", "anytime", "effort_limit", "clock", "pareto"),
    *("evals", "time_limit", "repeats", "seed", "objective"),
)
_PHASE, _MOST_RUNS = "running", 10_000_000


@dataclass(frozen=True)
class _Runner:
    """An entrant that is ready to run. Entrants with one target share their `target`.

    `change` says how that differs from the target of its study, if it does.
    """

    entrant: Entrant
    target: PresentTarget
    settings: StoredSettings
    change: str | None

    @property
    def setup(self) -> Setup:
        return self.target.setup


def run_comparison(
    request: ComparisonRequest,
    storage: Storage,
    place: Placement,
    on_progress: Listener,
    *,
    retry_failed: bool = False,
) -> str:
    """Make the runs that the comparison lacks, and return the name under which it is stored."""
    terms = terms_of(request)
    if (runs := len(terms.entrants) * len(terms.found) * request.repeats) > _MOST_RUNS:
        problem = f"this comparison would make {runs:,} runs, past the limit of {_MOST_RUNS:,}"
        raise InputError(f"{problem}. Give fewer repeats or instances", key=("repeats",))

    with Database(storage, create=True) as database:
        database.warn_if_on_network()
        past = _Past(database, request.name or "compare", place)
        pairs = _Pairs(terms.given, past.instances)
        runners, rows = past.line_up(_runners(terms, pairs, request.seed), pairs)
        missing = [
            Request(runner.entrant.configuration, InstanceSeed(instance, repeat), trial=trial)
            for repeat in range(request.repeats)
            for instance in pairs.numbers
            for trial, runner in runners.items()
            if (trial, instance, repeat) not in past.runs
        ]
        untried = runners.keys() - {trial for trial, *_ in past.runs}
        _check_evaluators([runners[trial] for trial in sorted(untried)], place)
        busy = set(runners) if retry_failed else {each.trial for each in missing}
        setup = _joined(runners, busy, request.repeats)
        columns = _columns(request, setup.study, runners.values(), terms, database)
        with place.executor(setup.workload, setup.study.workers) as executor:
            if busy:
                executor.wait_until_ready()  # a target that does not load must change nothing
            with working(writer := past.take(columns, rows)):
                work = OpenStudy(setup, writer, place, executor, on_progress)
                work = _watched(work, runners, rows[EntrantRow], past)
                _keep_processors(work, busy)
                if retry_failed:
                    work.retry([0])
                meter = work.meter(_PHASE, runs)
                meter.count_stored(runs - len(missing))
                work.experiment(meter, method=_PHASE, phase=0).evaluate(missing)
                _keep_processors(work, busy)  # a cluster may have gained workers
                _report_failures(work)
    return writer.name


def _check_evaluators(runners: Sequence[_Runner], place: Placement) -> None:
    """An evaluator sees each run alone, which makes nonsense of costs that are relative."""
    for runner in {id(each.target): each for each in reversed(runners)}.values():
        if (setup := runner.setup).workload.target.has_evaluator:
            with place.executor(setup.workload, 1) as executor:
                if has_relative_costs(setup, executor, runner.entrant.configuration):
                    raise InputError(
                        f"{runner.entrant.name}: its evaluator gives a run a cost that depends on "
                        "the other runs that it sees, so entrants cannot be compared by it. "
                        "Have it use a fixed reference for each instance"
                    )


class _Pairs:
    """The instances under their stored numbers, each with the source of its seeds.

    That follows from its content. So a comparison that grew in steps has the runs of a fresh one.

    Attributes:
        numbers: Of those that are given, in their order.
    """

    def __init__(self, given: Instances, stored: Iterable[Columns]) -> None:
        known = {key: number for number, key in enumerate(self._keys(stored))}
        self.numbers = [known.setdefault(key, len(known)) for key in self._keys(given.rows)]
        self.seeds = [derive(0, "compared", ascii(key)) for key in known]
        self.rows = [
            row | {"number": number, "place": place, "test": True}
            for place, (number, row) in enumerate(zip(self.numbers, given.rows, strict=True))
        ]

    @staticmethod
    def _keys(rows: Iterable[Columns]) -> Iterable[tuple[object, ...]]:
        """Two instances with one content are still two."""
        seen: Counter[object] = Counter()
        for identity in (instance_identity(row, exact=True) for row in rows):
            seen[identity] += 1
            yield *identity, seen[identity]

    def by_number(self, values: Iterable[Any], absent: object) -> list[Any]:
        given = dict(zip(self.numbers, values, strict=True))
        return [given.get(number, absent) for number in range(len(self.seeds))]


def _runners(terms: Terms, pairs: _Pairs, seed: int) -> list[_Runner]:
    runners, targets = [], dict[object, PresentTarget]()
    least = max(each.study.min_run_time or 0 for each in terms.entrants) or None
    for each in terms.entrants:
        study, row = each.study, each.row
        threads = threads_of(each.solver)
        cores = threads.of_run(each.configuration, study.cores_per_run)
        # The study's own criteria chose its winner. Here every run is judged by its cost alone.
        study = replace(
            study,
            **dict.fromkeys(("per", "features", "require", "tie_break")),  # type: ignore[arg-type]
            pareto=each.stand_in,
            seed=seed,
            min_run_time=least,
            cores_per_run=cores if any(threads) else study.cores_per_run,
        )
        traits = tuple(pairs.by_number(own, None)) if (own := terms.traits(each)) else ()
        key = (row.name, True) if row else (study.algo, False), cores, traits
        if is_new := key not in targets:
            with blamed_on(each.name):
                targets[key] = PresentTarget(_setup(each, study, traits, terms, pairs))
        change = _certain(stored_manifest(row), targets[key].manifest) if row else None
        if row and change and is_new:
            message = f"study {quoted(row.name)} was tuned on another target: {change}"
            warnings.warn(message, stacklevel=2)
        settings = _own_settings(study, terms.reader, each)
        runners.append(_Runner(each, targets[key], settings, change))
    return runners


def _certain(old: Manifest, new: Manifest, *kinds: str) -> str | None:
    found = differences(old, new, *kinds, *TARGET)
    return next((each.text for each in found if each.is_certain), None)


def _setup(
    entrant: Entrant, study: Study, traits: Sequence[Trait], terms: Terms, pairs: _Pairs
) -> Setup:
    """For runs of given values, with no search. The settings are taken as they are."""
    solver, row = entrant.solver, entrant.row
    loaded = terms.given.loaded if solver else terms.found
    space = solver.space if solver else stored_space(row.settings)  # type: ignore[union-attr]
    workload = workload_of(study, solver, space, Instances(loaded, pairs.rows, 0))
    if entrant.instances and not workload.target.ignores_numbers:
        problem = "its command knows an instance only by {instance_id}, which is another one here"
        raise InputError(f"{problem}. Have it read {{instance}}")
    loaded = pairs.by_number(loaded, NO_INSTANCE)
    absent = {"name": "", "test": True, "digest": None, "source": {}}
    return Setup(
        study=study,
        task=Task(space=space, order=tuple(pairs.numbers)),
        default=None,
        instances=Instances(loaded, pairs.by_number(pairs.rows, absent), 0),
        workload=replace(
            workload, instances=loaded, traits=traits, seeds=pairs.seeds, entrant=entrant.name
        ),
    )


def _own_settings(study: Study, reader: InstanceReader | None, entrant: Entrant) -> StoredSettings:
    """A comparison may be copied without its studies, so it keeps none of their secrets."""
    settings = settings_of(study)
    own = {key: value for key, value in masked_settings(settings).items() if key in (*_OWN, "seed")}
    own["parameters"] = settings.parameters if study.command else {}  # for their switches
    if study.env:
        secrets = ascii([sorted(study.env.items()), settings.command, settings.evaluator])
        own["a value in env"] = [hashlib.sha256(secrets.encode()).hexdigest()]
    if reader and entrant.solver:
        own["the way of reading files"] = [entrant.solver.revision, reader.maximize, reader.options]
    return StoredSettings(own)


class _Past:
    """What is stored under a comparison's name."""

    def __init__(self, database: Database, name: str, place: Placement) -> None:
        self._database, self._name, self._place = database, name, place
        self._row: StudyRow | None = None
        self.instances: list[Columns] = []
        self.runs: set[tuple[int, ...]] = set()
        self._entrants: list[tuple[EntrantRow, object]] = []
        if name not in study_names(database):
            return
        with read_either(database, name) as stored:
            if not stored.study.is_comparison:
                raise InputError(f"{quoted(name)} is a study. Give the comparison another --name")
            refuse_if_held(stored.study)
            self._row, self.instances = stored.study, [i._asdict() for i in stored.all_instances()]
            self._entrants = [(e, stored.configuration(e.number)) for e in stored.all_entrants()]
            self.runs = {*map(tuple, stored.run_figures(("trial", "instance", "repeat")))}

    def line_up(
        self, runners: Sequence[_Runner], pairs: _Pairs
    ) -> tuple[dict[int, _Runner], dict[type[Base], list[Columns]]]:
        """Each entrant by its trial, and the rows that are to be stored."""
        by_trial: dict[int, _Runner] = {}
        rows: dict[type[Base], list[Columns]] = {TrialRow: [], EntrantRow: []}
        names, last = {runner.entrant.name for runner in runners}, len(self._entrants)
        for place, runner in enumerate(runners):
            entrant, study = runner.entrant, runner.setup.study
            free = [
                (row, values)
                for row, values in self._entrants
                if row.number not in by_trial and row.name not in names - {entrant.name}
            ]
            own: dict[str, Any]
            if same := self._same(runner, free):
                own = same._asdict() | {"target": _kept(runner.target.manifest, same.target)}
            else:
                target = runner.target.record
                if entrant.row:
                    target = target | {"written": entrant.row.origin["target"]["written"]}
                own = {"number": (last := last + 1), "settings": runner.settings, "target": target}
                own |= {"versions": versions(), "processors": [], "threads": study.cores_per_run}
            tuned_on = [row["number"] for row in tuned_on_among(pairs.rows, entrant.tuned_on)]
            own |= {"name": encodable(entrant.name), "place": place}
            own["study"] = entrant.row and entrant.row.name
            tuning = entrant.tuning and {**entrant.tuning, "changed": runner.change}
            rows[EntrantRow].append(own | {"tuning": tuning, "tuned_on": tuned_on})
            values = entrant.configuration
            rule = values.rule.to_data() if isinstance(values, RuledConfiguration) else None
            trial = {"params": dict(values), "rule": rule, "origin": entrant.origin}
            rows[TrialRow].append(trial | {"number": own["number"]})
            by_trial[own["number"]] = runner
        return by_trial, rows | {InstanceRow: [*pairs.rows]}

    def _same(self, runner: _Runner, stored: list[tuple[EntrantRow, object]]) -> EntrantRow | None:
        """The stored entrant whose runs it would make too. Its own name's last is tried first."""
        name, why = runner.entrant.name, None
        new = _manifest(runner.settings, runner.target.record)
        stored.sort(key=lambda e: (e[0].name != name, e[0].place is None, -e[0].number))
        for row, values in stored:
            old = _manifest(row.settings, row.target)
            change = _certain(old, new, "setting", "switch", "order")
            if not change and values != runner.entrant.configuration:
                change = "its values have changed"
            doubts = [old.unknown, new.unknown, *(d.text for d in differences(old, new, *TARGET))]
            if not change and any(doubts) and self.has_moved(row.number, runner.setup):
                change = next(filter(None, doubts))
            if not change:
                return row
            why = why or (change if row.name == name else None)
        if why:
            warnings.warn(f"{name} is run again: {why}", stacklevel=2)
        return None

    def has_moved(self, trial: int, setup: Setup) -> bool:
        """Whether a few of an entrant's runs give other costs now, or none can show that."""
        with read_either(self._database, self._name) as stored:
            runs = stored_runs(stored, stored.successes_of(trial, {*setup.task.order}))
        with self._place.executor(setup.workload, setup.study.workers) as executor:
            return not runs or costs_have_moved(setup, executor, runs)

    def take(self, columns: Columns, rows: Mapping[type[Base], Sequence[Columns]]) -> StudyWriter:
        """The lease, with the entrants and instances stored."""
        if self._row is None:
            first = {"plan": [], "versions": versions(), "is_comparison": True}
            return StudyWriter.create(self._database, self._name, {**columns, **first}, rows)
        own_files = sorted({*columns["origin"]["own_files"], *self._row.origin["own_files"]})
        origin = columns["origin"] | {"own_files": own_files}
        writer = StudyWriter.take_over(self._database, self._row)
        try:
            writer.line_up(rows, settings=columns["settings"], origin=origin)
        except BaseException:
            writer.release(self._row.state)
            raise
        return writer


def _manifest(settings: StoredSettings, target: Mapping[str, Any]) -> Manifest:
    entries = {**Manifest.of(settings).entries, **target["entries"]}
    return Manifest(**target)._replace(entries=entries)


def _kept(now: Manifest, record: Mapping[str, Any]) -> dict[str, Any]:
    """With the files of instances that are left out for now, which may yet come back changed."""
    old = Manifest(**record)
    new = now.after(old, has_changed=False)
    files = {
        key: old.entries[key] for name in old.brought if (key := f"file {name}") in old.entries
    }
    brought = sorted({*old.brought, *new.brought})
    return new._replace(entries={**files, **new.entries}, brought=brought).record()


def _joined(runners: Mapping[int, _Runner], busy: Container[int], repeats: int) -> Setup:
    """One set-up for the `busy` trials. All runs get the room of the widest, so none is crowded."""
    setups = {trial: runner.setup for trial, runner in runners.items()}
    studies, first = [setup.study for setup in setups.values()], next(iter(setups.values()))
    objectives = {each.setup.study.objective for each in runners.values() if each.entrant.row}
    study = replace(
        first.study,
        objective=objectives.pop() if len(objectives) == 1 else "mean",
        workers=min(filter(None, (each.workers for each in studies)), default=None),
        deterministic=False,
        repeats=repeats,
    )
    workload = replace(
        first.workload,
        entrants={trial: setup.workload for trial, setup in setups.items() if trial in busy},
        cores_per_run=max(each.cores_per_run or 1 for each in studies),
        fills_cores=any(setup.workload.fills_cores for setup in setups.values()),
    )
    return replace(first, study=study, workload=workload)


def _columns(
    request: ComparisonRequest,
    study: Study,
    runners: Iterable[_Runner],
    terms: Terms,
    database: Database,
) -> Columns:
    given, reader = terms.given, terms.reader
    settings = {key: getattr(study, key) for key in _SHARED} | {"name": request.name}
    known = {row["name"]: row["best_known"] for row in given.rows if row["best_known"] is not None}
    settings["best_known"] = known or None
    if reader:
        settings |= {"problem": reader.problem.name, "minimize": reader.measure}
    # No export may replace these.
    own = [path for runner in runners for path in runner.setup.workload.own_files.values()]
    words = request.best_known, *request.words["names"]
    named = (word for word in words if isinstance(word, str | os.PathLike))
    own += filter(os.path.isfile, (request.directory / os.path.expanduser(n) for n in named))
    origin = {
        "directory": str(request.directory),
        "database": folder_of(database),
        "source": None,
        "own_files": sorted({*map(str, own)}),
        "words": request.words,
        "read_with": reader.read_with(given.loaded) if reader else {},
    }
    return {"settings": settings, "origin": origin}


def _watched(
    work: OpenStudy, by_trial: Mapping[int, _Runner], rows: Sequence[Columns], past: _Past
) -> OpenStudy:
    """With a `FileWatch` for each target."""
    records, watched = {row["number"]: row["target"] for row in rows}, dict[int, Workload]()

    def keep(trials: Iterable[int], written: list[str]) -> None:
        for trial in trials:
            work.writer.change(EntrantRow, trial, target=records[trial] | {"written": written})

    for part in work.setup.workload.parts if work.setup.workload.entrants else ():
        trials = [trial for trial, runner in by_trial.items() if runner.setup.workload is part]
        runner = by_trial[trials[0]]
        watch = FileWatch(
            replace(work, setup=runner.setup),
            runner.target.inventory,
            partial(past.has_moved, trials[0], runner.setup),
            {name for trial in trials for name in records[trial]["written"]},
            partial(keep, trials),
            "go on, and the runs that it affects are made again",
        )
        watched |= dict.fromkeys(trials, replace(part, watch=watch.check))
    workload = replace(work.setup.workload, entrants=watched)
    return replace(work, setup=replace(work.setup, workload=workload))


def _keep_processors(work: OpenStudy, busy: Container[int]) -> None:
    with work.writer.read() as stored:
        entrants = [each for each in stored.entrants() if each.number in busy]
    for each in entrants:
        names = sorted({*each.processors, *work.executor.processors})
        work.writer.change(EntrantRow, each.number, processors=names)


def _report_failures(work: OpenStudy) -> None:
    with work.writer.read() as stored:
        failures = [
            f"{each.name} failed on {work.setup.instances.loaded[run.instance].name}: {run.message}"
            for each in stored.entrants()
            if (run := stored.first_failure(each.number))
        ]
        if failures and all(cost is None for (cost,) in [*stored.compared_runs(["cost"])]):
            raise StudyError(f"every run failed. {failures[0]}")
    for why in failures:
        warnings.warn(why, FailedRunWarning, stacklevel=2)
