"""Queries. They return plain, read-only rows, typed as the models whose columns they have.

Real ORM objects would take several times as long to load, and a study may have a million runs.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import chain
from numbers import Integral
from typing import Any, NamedTuple, cast

import sqlalchemy as sa

from tuner.errors import InputError, quoted, unknown
from tuner.records import NO_INSTANCE, Status, has_merit
from tuner.rules import configuration_of, on_instance, trait_of
from tuner.space import Configuration
from tuner.store.database import Database
from tuner.store.lease import is_held
from tuner.store.models import (
    ABLATION_PHASE,
    LATER_TEST_PHASE,
    PENDING,
    RUN,
    TEST_PHASE,
    VOID,
    WARM_START_PHASE,
    EntrantRow,
    IncumbentRow,
    InstanceRow,
    LaterTestRow,
    LayoutRow,
    PhaseRow,
    RequestRow,
    RunRow,
    SourceRow,
    StudyRow,
    TrialRow,
)


class RunCount(NamedTuple):
    phase: int
    status: str
    runs: int
    seconds: float


class Tally(NamedTuple):
    """The counts of the runs before the number `end`, except those that were still `untold`."""

    end: int = 0
    untold: frozenset[int] = frozenset()
    counts: Sequence[RunCount] = ()


FOLDER_OR_EXTENSION = re.compile(r".*[/\\]|(\.[A-Za-z]\w*)+$")
ROWS_AT_A_TIME = 5000
_FAILED = RunRow.status.in_([status.value for status in Status if status.failed])
_OK = RunRow.status == Status.OK.value
_STOPPED = RunRow.status == Status.STOPPED.value
_OWN = InstanceRow.added_by.is_(None)


@contextmanager
def read_study(database: Database, name: str) -> Iterator[StudyReader]:
    """One consistent view of a study, even while it runs. A comparison is refused."""
    with read_either(database, name) as stored:
        if stored.study.is_comparison:
            raise InputError(
                f"{quoted(name)} is a comparison, and this needs a study. "
                "Name one that `tune list` shows with a method"
            )
        yield stored


@contextmanager
def read_either(database: Database, name: str) -> Iterator[StudyReader]:
    """As `read_study`, for a study or a comparison."""
    if database.exists and name.isprintable():
        with database.reading() as connection:
            if row := connection.execute(sa.select(StudyRow).where(StudyRow.name == name)).first():
                yield StudyReader(connection, cast(StudyRow, row))
                return
    names = reversed(study_names(database))
    raise InputError(unknown("study", name, names), path=database.label)


def study_names(database: Database) -> list[str]:
    """Oldest first."""
    return [study.name for study in _studies(database, sa.select(StudyRow.name))]


def study_rows(database: Database) -> Sequence[StudyRow]:
    """Oldest first."""
    return _studies(database, sa.select(StudyRow))


def queued_studies(database: Database) -> list[StudyRow]:
    """Those that wait or run at a request, in the order asked."""
    asked = sa.select(StudyRow).where(StudyRow.request == RUN)
    return _studies(database, asked.order_by(StudyRow.requested))


def _studies(database: Database, query: sa.Select[Any]) -> list[Any]:
    if not database.exists:
        return []
    with database.reading() as connection:
        return list(connection.execute(query.order_by(StudyRow.id)))


def state_of(study: StudyRow) -> str:
    """The stored state, except that a study that nobody is running is queued or interrupted."""
    if study.state == "running" and is_held(study):
        return "running"
    if study.request == RUN and study.state != "finished":  # or else the request is for a test
        return "queued"
    return "interrupted" if study.state == "running" else str(study.state)


def later_test_state(study: StudyRow, test: LaterTestRow) -> str:
    """As `state_of`, for a later test of this study."""
    if test.state not in PENDING:
        return str(test.state)
    if study.state != "finished":
        return "interrupted"
    if test.state == "running" and is_held(study):
        return "running"
    return "queued" if study.request == RUN else "interrupted"


def instance_content(row: Mapping[str, Any]) -> str | None:
    """An instance's digest. An earlier release kept none of Python objects."""
    digest: str | None = row["digest"] or row["source"].get("object")
    return digest


def instance_identity(row: Mapping[str, Any], *, exact: bool = False) -> tuple[object, ...]:
    """What an instance is known by in any study: its content, or failing that its name.

    A Python object goes by its name, which studies of all releases have, unless `exact`.
    """
    source, content = row["source"], instance_content(row) if exact else row["digest"]
    return content or row["name"], "value" in source, *source.get("arguments", ())


def tuned_on_among(
    rows: Sequence[Mapping[str, Any]], tuned_on: Sequence[Any]
) -> list[Mapping[str, Any]]:
    """The instances that sources were tuned on, each of which is an exact identity or a name.

    A table may write a name with its folder or without its extension. If that fits a training
    instance, it is taken for no other.
    """
    identities = {tuple(each) for each in tuned_on if isinstance(each, list)}
    names = {each for each in tuned_on if isinstance(each, str)}
    bare = partial(FOLDER_OR_EXTENSION.sub, "")
    loose = {*map(bare, names - {row["name"] for row in rows})}
    trained = {bare(row["name"]) for row in rows if not row["test"]}
    loose_for = {False: loose, True: loose - trained}
    return [
        row
        for row in rows
        if instance_identity(row, exact=True) in identities
        or row["name"] in names
        or bare(row["name"]) in loose_for[row["test"]]
    ]


def _of(trial: int | None) -> sa.ColumnElement[bool]:
    return sa.true() if trial is None else RunRow.trial == trial


def _among(table: Any, numbers: Sequence[int]) -> list[sa.ColumnElement[bool]]:
    """Conditions that together find these rows. A statement holds only so many values."""
    starts = range(0, len(numbers), ROWS_AT_A_TIME)
    return [table.number.in_(numbers[start : start + ROWS_AT_A_TIME]) for start in starts]


class StudyReader:
    """One study's instances, phases, trials and runs, within one transaction."""

    def __init__(self, connection: sa.Connection, study: StudyRow) -> None:
        self.study = study
        self._connection = connection
        self._runs_of: dict[int, list[RunRow]] = {}
        self._tally: Tally | None = None

    @property
    def state(self) -> str:
        return state_of(self.study)

    def instances(self) -> Sequence[InstanceRow]:
        """The training and the test instances."""
        return self._all(self._select(InstanceRow, _OWN))

    def all_instances(self) -> Sequence[InstanceRow]:
        """With those that later tests brought."""
        return self._all(self._select(InstanceRow))

    def instances_numbered(self, numbers: Sequence[int]) -> list[InstanceRow]:
        return self._numbered(InstanceRow, numbers)

    def entrants(self) -> list[EntrantRow]:
        """Those of a comparison's last command, in its order. Each `number` is a trial's."""
        return self._placed(EntrantRow)

    def all_entrants(self) -> Sequence[EntrantRow]:
        """With those that have changed or were left out since."""
        return self._all(self._select(EntrantRow))

    def compared_instances(self) -> list[InstanceRow]:
        """Those of a comparison's last command, in its order."""
        return self._placed(InstanceRow)

    def compared_runs(self, names: Sequence[str] = ()) -> Iterator[Any]:
        """The runs of a comparison that count, or else these columns of them."""
        query = self._columns_of_runs(names) if names else self._select(RunRow)
        return self._stream(query.where(self._counts()))

    def instance_count(self) -> int:
        return self._count(InstanceRow, _OWN)

    def has_instances(self) -> bool:
        """Whether it was given any."""
        first = self._first(InstanceRow)
        return (first.name, first.source) != (NO_INSTANCE.name, {"value": NO_INSTANCE.value})

    @cached_property
    def training_instances(self) -> int:
        return self._count(InstanceRow, ~InstanceRow.test)

    def instances_trained_on(self) -> set[int]:
        """The training instances, others with the content of one, and those of a warm start."""
        mine = InstanceRow.study_id == self.study.id
        training = sa.select(InstanceRow.digest).where(mine, ~InstanceRow.test)
        seen = ~InstanceRow.test | InstanceRow.digest.in_(training)
        own = self._connection.scalars(sa.select(InstanceRow.number).where(mine, seen))
        return {*own, *self.tuned_on_before}

    def tuned_on(self) -> list[Any]:
        """All that it and its sources were tuned on, for `tuned_on_among`."""
        numbers = self.instances_trained_on() if self.has_instances() else ()
        rows = [row._asdict() for row in self.instances() if row.number in numbers]
        own: list[Any] = [[*instance_identity(row, exact=True)] for row in rows]
        own += [row["name"] for row in rows if not instance_content(row)]
        return [*{repr(each): each for each in chain(own, *self.tuned_on_by_sources())}.values()]

    @cached_property
    def tuned_on_before(self) -> set[int]:
        """The instances of any test that a source was tuned on."""
        found = {*self.study.origin.get("tuned_on_before", ())}
        if self.study.settings.warm_start and self.later_tests():
            rows = [row._asdict() for row in self.all_instances()]
            seen = tuned_on_among(rows, [*chain(*self.tuned_on_by_sources())])
            found |= {row["number"] for row in seen if row["added_by"]}
        return found

    @cached_property
    def best_known(self) -> dict[int, float]:
        """By the instance's number. Only those of a later test may lack one that others have."""
        if self.study.settings.best_known is None:
            return {}
        return {i.number: i.best_known for i in self.all_instances() if i.best_known is not None}

    def sources(self) -> Sequence[SourceRow]:
        """Without their large columns, and with `runs` as in `evidence`."""
        left_out = ("runs", "evidence", "uncopied", "tuned_on")
        light = (column for column in SourceRow.__table__.c if column.name not in left_out)
        runs = SourceRow.runs - SourceRow.copied * int(bool(self.copying_phases()))
        return self._all(self._select(SourceRow).with_only_columns(*light, runs.label("runs")))

    def evidence(self) -> list[dict[str, Any]]:
        """That of each source, without the runs that count as this study's own."""
        has_copies = bool(self.copying_phases())
        rows = self._all(self._select(SourceRow))
        return [row.uncopied if has_copies and row.uncopied else row.evidence for row in rows]

    def tuned_on_by_sources(self) -> Sequence[list[Any]]:
        query = self._select(SourceRow).with_only_columns(SourceRow.tuned_on)
        return self._connection.scalars(query).all()

    def copying_phases(self) -> list[PhaseRow]:
        """The one that holds the runs of a source, if they count."""
        return [p for p in self.phases() if p.method == WARM_START_PHASE and p.state != VOID]

    def phases(self) -> Sequence[PhaseRow]:
        return self._all(self._select(PhaseRow))

    def phase_methods(self) -> dict[int, str]:
        """For every phase that a run may have."""
        later = dict.fromkeys(self._later_test_phases, LATER_TEST_PHASE)
        return {phase.number: phase.method for phase in self.phases()} | later

    def tuning_phases(self) -> list[PhaseRow]:
        others = (TEST_PHASE, WARM_START_PHASE, ABLATION_PHASE)
        return [p for p in self.phases() if p.method not in others and p.state != VOID]

    def uncounted_phases(self) -> list[int]:
        """Those whose runs are kept, but have no say in the answer."""
        own = [p.number for p in self.phases() if p.state == VOID or p.method == ABLATION_PHASE]
        return [*own, *self._later_test_phases]

    @cached_property
    def _later_test_phases(self) -> list[int]:
        return [-number for number in range(1, self._count(LaterTestRow) + 1)]

    def later_tests(self) -> Sequence[LaterTestRow]:
        return self._all(self._select(LaterTestRow))

    def pending_test(self) -> LaterTestRow | None:
        """The later test that is queued or running, if one is."""
        waiting = (t for t in self.later_tests() if later_test_state(self.study, t) in PENDING)
        return next(waiting, None)

    def trials(self) -> Iterator[TrialRow]:
        return self._stream(self._select(TrialRow))

    def trial(self, number: Any) -> TrialRow:
        """The trial that a user names."""
        last = sa.select(sa.func.max(TrialRow.number)).where(TrialRow.study_id == self.study.id)
        count = self._connection.scalar(last) or 0
        is_whole = isinstance(number, Integral) and not isinstance(number, bool)
        if not (is_whole and 0 < number <= count):
            raise InputError(
                f"study {quoted(self.study.name)} has no trial {quoted(number)}. Its trials are 1 "
                f"to {count}: the dashboard lists them, and so does `tune export --format csv`",
                key=("trials",),
            )
        return self.trials_numbered([int(number)])[0]

    def trials_numbered(self, numbers: Sequence[int]) -> list[TrialRow]:
        return self._numbered(TrialRow, numbers)

    def params(self, trial: int) -> dict[str, Any]:
        return dict(self._first(TrialRow, TrialRow.number == trial).params)

    def configuration(self, trial: int) -> Configuration:
        """With its rule, if it has one."""
        return self.configurations([trial])[trial]

    def configurations(self, trials: Iterable[int]) -> dict[int, Configuration]:
        """By trial, in the order given."""
        rows = self.trials_numbered([*dict.fromkeys(trials)])
        return {row.number: configuration_of(row.params, row.rule) for row in rows}

    def params_on(self, trial: int, instance: InstanceRow) -> dict[str, Any]:
        """The values that a run gets."""
        trait = trait_of(self.study.settings.per, instance._asdict())
        return dict(on_instance(self.configuration(trial), trait))

    def layouts(self) -> Sequence[LayoutRow]:
        return self._all(self._select(LayoutRow))

    def incumbents(self) -> Sequence[IncumbentRow]:
        return self._all(self._select(IncumbentRow))

    def incumbent(self) -> int | None:
        """The trial last named as the best, unless its phase no longer counts."""
        uncounted = self.uncounted_phases()
        return next((r.trial for r in self.incumbents()[::-1] if r.phase not in uncounted), None)

    @cached_property
    def winner(self) -> int | None:
        """The best trial so far, unless none of its runs succeeded or reported a gap."""
        for incumbent in self.incumbents()[-1:]:
            runs = self.runs_of(incumbent.trial)
            if any(has_merit(run.status, run.cost, self.timeout_penalty) for run in runs):
                return int(incumbent.trial)
        return None

    @cached_property
    def timeout_penalty(self) -> float | None:
        """The cost of a timeout with no gap, where run time is the cost."""
        settings, limit = self.study.settings, self.study.settings.time_limit
        return settings.par * limit if settings.runtime and limit else None

    def has_rivals(self) -> bool:
        """Whether any trial but the default has a run that counts."""
        return bool(self._first(RunRow, RunRow.trial != self.study.default_trial, self._counts()))

    def requests(
        self, most: int | None = None, *, asked: bool | None = None
    ) -> Sequence[RequestRow]:
        """The oldest first, which is the order in which they are handed out and awaited."""
        kind = sa.true() if asked is None else RequestRow.asked == asked
        return self._all(self._select(RequestRow, kind).limit(most))

    def runs(self) -> Iterator[RunRow]:
        return self._stream(self._select(RunRow))

    def runs_numbered(self, numbers: Sequence[int]) -> list[RunRow]:
        """In the order given, leaving out those that do not exist."""
        return self._numbered(RunRow, numbers)

    def runs_in(self, method: str) -> Iterator[RunRow]:
        phases = [number for number, own in self.phase_methods().items() if own == method]
        return self._stream(self._select(RunRow, RunRow.phase.in_(phases)))

    def runs_of(self, trial: int) -> list[RunRow]:
        """A trial's runs that count towards the answer, without their curves, which are large."""
        if trial not in self._runs_of:
            # Sorted here: ORDER BY would lead SQLite away from the index on trials.
            names = [column.name for column in RunRow.__table__.c if column.name != "curve"]
            query = self._columns_of_runs(names).where(RunRow.trial == trial, self._counts())
            self._runs_of[trial] = sorted(self._all(query.order_by(None)), key=lambda r: r.number)
        return self._runs_of[trial]

    def curves_of(self, trial: int) -> dict[tuple[int, int], list[Any]]:
        """Of those of `runs_of` that succeeded, by instance and repeat."""
        query = self._columns_of_runs(["number", "instance", "repeat", "curve"]).order_by(None)
        query = query.where(_of(trial), self._counts(), _OK)
        return {(i, repeat): curve for _, i, repeat, curve in sorted(self._all(query)) if curve}

    def later_runs_of(self, trial: int) -> Sequence[RunRow]:
        """A trial's runs in later tests, in any order."""
        query = self._select(RunRow, RunRow.trial == trial, RunRow.phase < 0)
        return self._all(query.order_by(None))

    def run_figures(self, names: Sequence[str], numbers: range | None = None) -> Iterator[Any]:
        """Some columns of the runs. Unpacking is far quicker than naming them."""
        query = self._columns_of_runs(names)
        if numbers is not None:
            query = query.where(RunRow.number >= numbers.start, RunRow.number < numbers.stop)
        return self._stream(query)

    def run_columns(self, names: Sequence[str], first: int) -> Sequence[Sequence[Any]]:
        """Some columns of the runs from a number on, as the driver's tuples, which are cheaper."""
        query = self._columns_of_runs(names).where(RunRow.number >= first)
        with self._connection.execute(query) as result:
            return result.cursor.fetchall()

    def next_run(self) -> int:
        last = sa.select(sa.func.max(RunRow.number)).where(RunRow.study_id == self.study.id)
        number = self._connection.scalar(last)
        return 0 if number is None else int(number) + 1

    def stored_runs(self) -> int:
        return self._count(RunRow)

    def run_counts(self, trial: int | None = None) -> Sequence[RunCount]:
        """`runs` and their summed `seconds`, for each `phase` and `status`."""
        if trial is None and self._tally:
            return self._tally.counts
        return self._added_to((), _of(trial))

    def run_counts_in(self, phases: Iterable[PhaseRow]) -> list[RunCount]:
        numbers = {phase.number for phase in phases}
        return [count for count in self.run_counts() if count.phase in numbers]

    def told_until(self) -> int:
        """The first run of an external study that has no result. Those before it never change."""
        return next((request.number for request in self.requests(1)), self.next_run())

    def tally_from(self, earlier: Tally) -> Tally:
        """Spare `run_counts` the runs of an external study that an earlier reader has counted."""
        end = self.next_run()
        query = self._select(RequestRow, RequestRow.number < end)
        untold = frozenset(self._connection.scalars(query.with_only_columns(RequestRow.number)))
        if earlier.end > end or any(number < earlier.end for number in untold - earlier.untold):
            earlier = Tally()  # it saw more than this reader
        counts, told_since = earlier.counts, _among(RunRow, [*earlier.untold - untold])
        for part in [RunRow.number >= earlier.end, *told_since]:
            counts = self._added_to(counts, part)
        self._tally = Tally(end, untold, counts)
        return self._tally

    def _added_to(
        self, counts: Sequence[RunCount], condition: sa.ColumnElement[bool]
    ) -> list[RunCount]:
        query = sa.select(RunRow.phase, RunRow.status, sa.func.count(), sa.func.sum(RunRow.seconds))
        query = query.where(RunRow.study_id == self.study.id, condition)
        totals = {count[:2]: count[2:] for count in counts}
        for phase, status, runs, seconds in self._all(query.group_by(RunRow.phase, RunRow.status)):
            before = totals.get((phase, status), (0, 0.0))
            totals[phase, status] = before[0] + runs, before[1] + seconds
        return [RunCount(*kind, *total) for kind, total in totals.items()]

    def first_failure(self, trial: int | None = None) -> RunRow | None:
        return cast("RunRow | None", self._first(RunRow, _FAILED, self._counts(), _of(trial)))

    def failure_count(self) -> int:
        """Whether or not they count."""
        return sum(count.runs for count in self.run_counts() if Status(count.status).failed)

    def failed_runs(self, phases: Iterable[int]) -> Sequence[RunRow]:
        query = self._select(RunRow, _FAILED, RunRow.phase.in_(list(phases)))
        return self._all(query.where(self._counts()) if self.study.is_comparison else query)

    def successes_of(self, trial: int, instances: Collection[int]) -> list[RunRow]:
        """Whether or not they count."""
        query = self._select(RunRow, _of(trial), _OK)
        return [run for run in self._stream(query) if run.instance in instances]

    def mended_trials(self) -> set[int]:
        """Those with a training run that had failed, and did not when it was made again."""
        if not self.study.revision:
            return set()
        mended = RunRow.replaced.is_not(None), ~_FAILED, self._counts()
        query = self._columns_of_runs(["trial"]).where(*mended)
        training = RunRow.instance < self.training_instances
        return set(self._connection.scalars(query.where(training)))

    def quickest_successes(
        self, instances: Collection[int], trials: int, only: int | None = None
    ) -> list[RunRow]:
        """One for each of so many trials. A warm start's runs are left out: they ran elsewhere."""
        inherited = [phase.number for phase in self.phases() if phase.method == WARM_START_PHASE]
        query = self._columns_of_runs(["number", "trial", "instance"]).order_by(None)
        query = query.where(_of(only), _OK, RunRow.phase.not_in(inherited))
        numbers: dict[int, int] = {}
        wanted = set(instances)
        with self._connection.execute(query.order_by(RunRow.seconds)) as rows:
            for number, trial, instance in rows:
                if instance in wanted:
                    numbers.setdefault(trial, number)
                if len(numbers) == trials:
                    break
        return self.runs_numbered(list(numbers.values()))

    def measure_names(self, most: int) -> list[str]:
        """In the order in which runs first gave them."""
        names: dict[str, object] = {}
        query = self._columns_of_runs(["measures"]).where(RunRow.measures.is_not(None))
        with self._connection.execute(query.execution_options(yield_per=ROWS_AT_A_TIME)) as rows:
            for (measures,) in rows:
                names |= measures
                if len(names) >= most:
                    break
        return list(names)[:most]

    def has_curves(self) -> bool:
        return bool(self._first(RunRow, RunRow.effort.is_not(None)))

    def effort_ranges(self) -> Sequence[tuple[int, float, float]]:
        """Each instance, with the least and the most effort at which its curves end."""
        return self._all(
            sa.select(RunRow.instance, sa.func.min(RunRow.effort), sa.func.max(RunRow.effort))
            .where(RunRow.study_id == self.study.id, _OK, RunRow.effort.is_not(None))
            .group_by(RunRow.instance)
            .order_by(RunRow.instance)
        )

    def rows_of(self, table: sa.Table) -> Iterator[Any]:
        return self._stream(table.select().where(table.c.study_id == self.study.id))

    def _counts(self) -> sa.ColumnElement[bool]:
        """Whether a run has a say in the answer."""
        if not self.study.is_comparison:
            return RunRow.phase.not_in(self.uncounted_phases()) & ~_STOPPED
        trials, instances = (
            sa.select(table.number).where(table.study_id == self.study.id, table.place.is_not(None))
            for table in (EntrantRow, InstanceRow)
        )
        is_asked = RunRow.repeat < self.study.settings.repeats
        return RunRow.trial.in_(trials) & RunRow.instance.in_(instances) & is_asked

    def _placed(self, table: Any) -> list[Any]:
        query = self._select(table, table.place.is_not(None))
        return list(self._all(query.order_by(None).order_by(table.place)))

    def _select(self, table: Any, *conditions: Any) -> Any:
        mine = table.study_id == self.study.id
        return sa.select(table).where(mine, *conditions).order_by(table.number)

    def _columns_of_runs(self, names: Sequence[str]) -> Any:
        return self._select(RunRow).with_only_columns(*(getattr(RunRow, name) for name in names))

    def _numbered(self, table: Any, numbers: Sequence[int]) -> list[Any]:
        parts = _among(table, numbers)
        rows = {row.number: row for part in parts for row in self._all(self._select(table, part))}
        return [rows[number] for number in numbers if number in rows]

    def _count(self, table: Any, *conditions: Any) -> int:
        query = sa.select(sa.func.count()).where(table.study_id == self.study.id, *conditions)
        return int(self._connection.scalar(query) or 0)

    def _first(self, table: Any, *conditions: Any) -> Any:
        return self._connection.execute(self._select(table, *conditions).limit(1)).first()

    def _all(self, query: Any) -> Sequence[Any]:
        return self._connection.execute(query).all()

    def _stream(self, query: Any) -> Iterator[Any]:
        return iter(self._connection.execute(query.execution_options(yield_per=ROWS_AT_A_TIME)))
