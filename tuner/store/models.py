"""The tables. A change here needs a migration in ``migrations/versions``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Dialect,
    Double,
    ForeignKey,
    Index,
    MetaData,
    String,
    Text,
    TypeDecorator,
)
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from tuner.store.upgrades import stamped_origin, upgraded_origin, upgraded_settings
from tuner.study import StoredSettings

# The phases that make no tuning runs. Those of a warm start are copied from an earlier study.
TEST_PHASE, WARM_START_PHASE, ABLATION_PHASE = "test", "warm start", "ablation"
LATER_TEST_PHASE = "later test"
# The kind of layout that holds a front. The last is the answer.
FRONT_LAYOUT = "front"
# The state of a phase that failed throughout. Its runs are kept, but no longer count.
VOID = "void"
# The state of a queued study's warm start, until a few of its runs have been made again.
UNCHECKED = "unchecked"
# What a study may be asked to do: see tuner.store.requests.
RUN, STOP = "run", "stop"
# The states of the one later test that such a request, or the lease, may be for.
PENDING = ("queued", "running")


class _Settings(TypeDecorator[StoredSettings]):
    impl, cache_ok = JSON, True

    def process_bind_param(self, value: Any, dialect: Dialect) -> Any:
        return value.data if isinstance(value, StoredSettings) else value

    def process_result_value(self, value: Any, dialect: Dialect) -> StoredSettings:
        return StoredSettings(upgraded_settings(value))


class _Origin(TypeDecorator[dict[str, Any]]):
    impl, cache_ok = JSON, True

    def process_bind_param(self, value: Any, dialect: Dialect) -> Any:
        return stamped_origin(value)

    def process_result_value(self, value: Any, dialect: Dialect) -> dict[str, Any]:
        return upgraded_origin(value)


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "uq": "uq_%(table_name)s_%(column_0_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
        }
    )
    type_annotation_map = {  # noqa: RUF012
        str: Text,
        float: Double,
        dict[str, Any]: JSON,
        list[dict[str, Any]]: JSON,
        list[int]: JSON,
    }

    if TYPE_CHECKING:  # queries give named tuples, for which the models stand as types

        def _asdict(self) -> dict[str, Any]: ...


class StudyRow(Base):
    __tablename__ = "studies"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(String(200), unique=True)
    state: Mapped[str]  # running, waiting (for results), interrupted, failed or finished
    message: Mapped[str | None]  # why it failed
    created: Mapped[float]  # seconds since 1970
    elapsed: Mapped[float]  # wall-clock seconds of work, over all resumes
    settings: Mapped[StoredSettings] = mapped_column(_Settings)
    # Where its files are and what its target was, to find and know them again.
    origin: Mapped[dict[str, Any]] = mapped_column(_Origin)
    plan: Mapped[list[dict[str, Any]]]  # each method, and the totals at which it must stop
    versions: Mapped[dict[str, Any]]
    default_trial: Mapped[int | None]
    earlier_trial: Mapped[int | None]  # the answer of its first source that has one in this space
    holder: Mapped[str | None]  # the lease: see tuner.store.lease
    heartbeat: Mapped[float | None]
    request: Mapped[str | None]
    requested: Mapped[float | None]  # its place in the queue, or when a result was last told
    worker_seconds: Mapped[float | None]  # its clock, summed over the workers that it had
    busy_seconds: Mapped[float | None]  # the part of that which went into runs
    revision: Mapped[int | None]  # how often a stored run has changed, for those who cache runs
    # Each accepted change to the target: `what` changed, after how many `runs`, and its `versions`.
    changes: Mapped[list[dict[str, Any]] | None] = mapped_column(JSON(none_as_null=True))
    # A comparison's trials are its entrants. Its settings are those that hold for them all.
    is_comparison: Mapped[bool | None]


class _OfStudy:
    study_id: Mapped[int] = mapped_column(
        ForeignKey("studies.id", ondelete="CASCADE"), primary_key=True, sort_order=-2
    )
    number: Mapped[int] = mapped_column(primary_key=True, autoincrement=False, sort_order=-1)


class InstanceRow(_OfStudy, Base):
    """Numbered from 0: the training instances, the test instances, then those added later."""

    __tablename__ = "instances"

    test: Mapped[bool]
    name: Mapped[str]
    group_name: Mapped[str | None]
    source: Mapped[dict[str, Any]]
    digest: Mapped[str | None]
    # The later test that brought it. Such an instance is no part of the study's sets.
    added_by: Mapped[int | None]
    best_known: Mapped[float | None]  # in the target's own sign
    feature: Mapped[float | None]  # the one that `per` names
    place: Mapped[int | None]  # in a comparison's last command, if that has it


class SourceRow(_OfStudy, Base):
    """Earlier work that the study learns from. Numbered from 0, in the order given."""

    __tablename__ = "sources"

    name: Mapped[str]
    kind: Mapped[str]  # study, table or optuna
    runs: Mapped[int]  # those within this study's space
    copied: Mapped[int]  # how many of those this study would make too
    outside: Mapped[int]
    # The values that it recommended, in its own space. A table recommends none.
    answer: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))
    starts: Mapped[list[dict[str, Any]]]  # the configurations that it adds to those tried first
    # The latest `tuner.methods.Trust` in it.
    agreement: Mapped[float | None]
    is_used: Mapped[bool | None]
    # The rest is large. First its `tuner.methods.Source`, then that without the copied runs.
    evidence: Mapped[dict[str, Any]]
    uncopied: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))
    # The instances that it and its own sources were tuned on, each as its identity or its name.
    tuned_on: Mapped[list[Any]] = mapped_column(JSON)


class PhaseRow(_OfStudy, Base):
    __tablename__ = "phases"

    step: Mapped[int]  # its place in the plan; the test phase comes after the last
    method: Mapped[str]
    state: Mapped[str]  # open, finished, void, or superseded by a later phase of the same step
    note: Mapped[str | None]
    versions: Mapped[dict[str, Any]]
    # Where a replay begins: the run at which the method last started afresh, and the incumbent.
    restart_run: Mapped[int | None]
    restart_trial: Mapped[int | None]


class TrialRow(_OfStudy, Base):
    """Numbered from 1, in the order first asked for."""

    __tablename__ = "trials"

    params: Mapped[dict[str, Any]]
    phase: Mapped[int | None]
    origin: Mapped[str]  # the step of the method that proposed it
    # If its values follow the instance: see tuner.rules. `params` are then those of trial `single`.
    rule: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))
    single: Mapped[int | None]


class EntrantRow(_OfStudy, Base):
    """What a comparison's trial of the same number was run with. Any change makes another one."""

    __tablename__ = "entrants"

    name: Mapped[str]  # as it was given
    place: Mapped[int | None]  # in the last command, if that has it
    study: Mapped[str | None]  # the one that it stands for
    # Its target and limits, and the comparison's seed. The values of `env` are masked.
    settings: Mapped[StoredSettings] = mapped_column(_Settings)
    target: Mapped[dict[str, Any]]  # the record of its manifest, with its libraries' `versions`
    versions: Mapped[dict[str, Any]]
    processors: Mapped[list[Any]] = mapped_column(JSON)  # the names of those that made its runs
    threads: Mapped[int | None]  # for a run, if its target has a number
    # The `method`, `runs`, `seconds` and `solver_seconds` that chose its values, if they are known.
    # `changed` says how its target differs from the one that was tuned.
    tuning: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))
    tuned_on: Mapped[list[int]]  # those of the comparison's instances


class _AskedFor(_OfStudy):
    phase: Mapped[int]
    trial: Mapped[int]
    instance: Mapped[int]
    repeat: Mapped[int]
    seed: Mapped[int] = mapped_column(BigInteger)
    cap: Mapped[float | None]


class RunRow(_AskedFor, Base):
    """A run that ended. Numbered from 0 in the order asked for, whenever it ended."""

    __tablename__ = "runs"
    __table_args__ = (Index("ix_runs_trial", "study_id", "trial"),)

    status: Mapped[str]
    cost: Mapped[float | None]  # finite, in the target's own sign
    seconds: Mapped[float]
    elapsed: Mapped[float]  # the study's clock when it ended
    attempts: Mapped[int]
    message: Mapped[str | None]
    command: Mapped[str | None]
    output: Mapped[str | None]
    measures: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))
    # Points of effort and best cost, in the target's own sign, and the effort of the last.
    curve: Mapped[list[Any] | None] = mapped_column(JSON(none_as_null=True))
    effort: Mapped[float | None]
    is_wrong: Mapped[bool | None]  # true if its solution or its proof has been shown to be false
    # The results that this one has replaced, oldest first, each as the columns that changed.
    replaced: Mapped[list[dict[str, Any]] | None] = mapped_column(JSON(none_as_null=True))


class RequestRow(_AskedFor, Base):
    """A run that another program is to make. It becomes a `RunRow` when its result is told."""

    __tablename__ = "requests"
    __table_args__ = (Index("ix_requests_asked", "study_id", "asked", "number"),)

    asked: Mapped[bool]  # whether it has been handed out
    awaited: Mapped[bool]  # whether the method can do nothing more until this one is told


class IncumbentRow(_OfStudy, Base):
    """Each change of the best trial so far. The last is the winner."""

    __tablename__ = "leaders"

    phase: Mapped[int]
    trial: Mapped[int]
    runs: Mapped[int]  # tuning runs made by then


class LayoutRow(_OfStudy, Base):
    """Trials that are read together: a screening design, an array, an ablation's path, a front."""

    __tablename__ = "layouts"

    phase: Mapped[int]
    kind: Mapped[str]
    trials: Mapped[list[int]]


class LaterTestRow(_OfStudy, Base):
    """A test asked for after the study finished. Numbered from 1.

    Its runs have minus its number as their phase. It takes no place among the study's phases, since
    their numbers seed any further tuning.
    """

    __tablename__ = "later_tests"

    trials: Mapped[list[int]]
    baseline: Mapped[int | None]  # the trial that they are set against
    instances: Mapped[list[int]]  # in rising order
    repeats: Mapped[int]
    versions: Mapped[dict[str, Any]]
    state: Mapped[str]  # queued or running (one test at most), interrupted, failed or finished
    message: Mapped[str | None]  # why it failed
    # The target as it was for this test, and how that differs from the study's, if it does.
    target: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))
    changed: Mapped[str | None]
    # Its `evals`, `time_limit` and `timeout`, if they are not the study's.
    effort: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))
