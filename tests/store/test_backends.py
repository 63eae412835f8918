"""What the store promises, whichever database holds it."""

import io
import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext

import tuner
from tests.support import interrupt_after, record_of, toy_study, tune
from tuner.store import (
    Base,
    Database,
    EntrantRow,
    IncumbentRow,
    RequestRow,
    RunRow,
    StudyRow,
    StudyWriter,
    lease,
    migrations,
    read_study,
    study_rows,
)

pytestmark = pytest.mark.usefixtures("no_worker_processes")
COLUMNS = {"settings": {}, "origin": {}, "plan": [], "versions": {}}
INCUMBENT = {"number": 0, "phase": 0, "trial": 1, "runs": 0}


def engine_of(storage):
    if "://" in storage:
        return sa.create_engine(sa.make_url(storage).set(drivername="postgresql+psycopg"))
    return sa.create_engine(f"sqlite:///{storage}")


def execute(storage, statement):
    engine = engine_of(storage)
    with engine.begin() as connection:
        result = connection.execute(sa.text(statement) if isinstance(statement, str) else statement)
        rows = result.all() if result.returns_rows else None
    engine.dispose()
    return rows


# A new database is made from the models, and an old one is migrated from each released schema.
@pytest.mark.parametrize("revision", [None, "0002", "0003", "0007"])
def test_the_migrations_build_the_schema_of_the_models(backend, revision, storage):
    storage.parent.mkdir()
    if revision:
        engine = engine_of(backend)
        with engine.begin() as connection:
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", migrations.__path__[0])
            command.upgrade(config, revision)
        engine.dispose()
    with Database(create=True) as database, database.reading() as connection:
        options = {"version_table": migrations.VERSION_TABLE}
        context = MigrationContext.configure(connection, opts=options)
        assert compare_metadata(context, Base.metadata) == []
        assert context.get_current_revision() == migrations.revisions()[-1]


def test_a_study_is_stored_resumed_explained_and_exported_alike(backend, tmp_path):
    name, plain = "x'); DROP TABLE runs; -- %s é", tmp_path / "plain.db"
    x = [tuner.Real("x", 0, 1, step=0.01, default=0.85)]
    study = toy_study("wild", name=name, parameters=x, method="calibra+nm", seed=2**63 - 1)
    tuner.tune(study, storage=plain, workers=1)
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(study, on_progress=interrupt_after(1), workers=1)
    assert tuner.resume(name, workers=1).failed_runs
    assert record_of(name) == record_of(name, storage=plain)
    assert tuner.importance(name) == tuner.importance(name, storage=plain)
    assert tuner.ablate(name, workers=1).steps[-1].share == 1
    assert "Plotly" in tuner.report(name)


def test_a_failure_with_any_bytes_is_stored(backend):
    def solve(params, instance, seed):
        raise ValueError("a\0b\udc80")

    with pytest.raises(tuner.StudyError, match="runs all failed"):
        tuner.tune(toy_study(function=solve), workers=1)
    assert "a\ufffdb?" in tuner.show("toy").message


def test_a_reader_sees_one_state_and_blocks_no_writer(backend):
    with Database(create=True) as database:
        writer = StudyWriter.create(database, "a", COLUMNS, {})
        with read_study(database, "a") as stored:
            writer.add(IncumbentRow, [INCUMBENT])
            assert stored.incumbents() == []
        writer.release("finished")
        with pytest.raises(tuner.StudyError):
            writer.add(IncumbentRow, [INCUMBENT | {"number": 1}])
    assert execute(backend, "SELECT trial FROM leaders") == [(1,)]


def test_studies_that_start_together_get_names_of_their_own(backend):
    def start(_):
        with Database(create=True) as database:
            writer = StudyWriter.create(database, "a", COLUMNS, {})
            writer.release("finished")
            return writer.name

    with ThreadPoolExecutor(6) as pool:
        assert sorted(pool.map(start, range(6))) == ["a", *(f"a-{n}" for n in range(2, 7))]


def test_a_holder_elsewhere_lapses_and_then_cannot_write(backend, monkeypatch):
    monkeypatch.setattr(lease, "HEARTBEAT_SECONDS", 1000)
    monkeypatch.setattr(lease, "new_holder", lambda: json.dumps(["far", 7, time.time(), ""]))
    with Database(create=True) as database:
        first = StudyWriter.create(database, "a", COLUMNS, {})
        with pytest.raises(tuner.InputError, match=r"process 7 on far\. .* within 30 s"):
            StudyWriter.take_over(database, study_rows(database)[0])
        monkeypatch.setattr(lease, "LAPSE_SECONDS", 0)
        stale = study_rows(database)[0]
        second = StudyWriter.take_over(database, study_rows(database)[0])
        with pytest.raises(tuner.StudyError, match="another process has taken over"):
            first.add(IncumbentRow, [INCUMBENT])
        first.release("failed")
        assert study_rows(database)[0].state == "running"
        second.release("finished")
        with pytest.raises(tuner.InputError, match="has just worked on"):
            StudyWriter.take_over(database, stale)
    assert execute(backend, "SELECT * FROM leaders") == []


def test_another_programs_tables_and_a_newer_schema_are_refused(backend, storage):
    storage.parent.mkdir()
    execute(backend, "CREATE TABLE studies (x integer)")
    with pytest.raises(tuner.InputError, match="another program's"):
        tuner.list_studies()
    execute(backend, "DROP TABLE studies")
    Database(create=True).close()
    execute(backend, f"UPDATE {migrations.VERSION_TABLE} SET version_num = '9999'")
    with pytest.raises(tuner.InputError, match="newer release"):
        Database(create=True)


def test_a_copy_goes_there_and_back_whole_and_resumes(backend, tmp_path, capsys):
    first, last = tmp_path / "first.db", tmp_path / "last.db"
    (past := tmp_path / "past.csv").write_text("x,cost\n0.1,2\n0.2,1\n")
    study = toy_study(method="calibra+nm", warm_start=past)
    tuner.tune(study, storage=first, workers=1)
    tuner.test("toy", instances=[8, 9], storage=first, workers=1)
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(study, storage=first, workers=1, on_progress=interrupt_after(1))
    for name in ("toy-2", "toy"):
        assert tune(capsys, "copy", name, backend, "--storage", first)[0] == 0
    status, _, err = tune(capsys, "copy", "toy", backend, "--storage", first)
    assert (status, "'toy' already" in err) == (2, True)
    assert tuner.copy("toy", last) == tuner.show("toy", storage=first)
    for table in Base.metadata.tables.values():
        if table not in (StudyRow.__table__, RequestRow.__table__, EntrantRow.__table__):
            query = table.select().where(table.c.study_id == 1).order_by(table.c.number)
            assert execute(str(last), query) == execute(str(first), query) != []
    tuner.resume("toy-2", workers=1)
    tuner.test("toy-2", instances=[8, 9], workers=1)
    assert record_of("toy-2") == record_of("toy", storage=first)


def test_a_copy_of_an_external_study_awaits_the_same_runs(backend, tmp_path):
    summary = tuner.tune(toy_study(function=None, external=True), storage=tmp_path / "first.db")
    runs = tuner.ask(summary, 3)
    assert tuner.ask(tuner.copy(summary, backend), again=True) == runs


def test_callers_who_ask_at_once_never_share_or_lose_a_run(backend):
    tuner.tune(toy_study(function=None, external=True, method="auto", budget=60))

    def work(_):
        made = []
        while (runs := tuner.ask("toy", 3)) or tuner.ask("toy", again=True):
            for run in runs:
                tuner.tell("toy", run["run"], run["params"]["x"])
                made.append(run["run"])
        return made

    with ThreadPoolExecutor(4) as pool:
        made = [number for numbers in pool.map(work, range(4)) for number in numbers]
    assert sorted(made) == list(range(1, 60 + 30 + 1))
    assert tuner.show("toy").state == "finished"


def test_deleting_asks_and_takes_only_that_study(backend, capsys, monkeypatch):
    kept = tuner.tune(toy_study(budget=8), workers=1)
    tuner.copy("toy", backend, name="spare")
    for answer, status in (("", 2), ("n\n", 2), ("Y\n", 0)):
        monkeypatch.setattr("sys.stdin", io.StringIO(answer))
        found, _, err = tune(capsys, "delete", "spare")
        assert (found, "Delete spare (finished, 14 runs)" in err) == (status, True)
    assert tuner.list_studies() == [kept]
    assert tune(capsys, "delete", "toy", "--yes")[0] == 0
    assert execute(backend, sa.select(RunRow)) == []
