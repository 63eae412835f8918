"""Connections that drop, and the dashboard on a server."""

import socket
import threading
from collections import Counter
from contextlib import suppress
from itertools import count

import optuna
import pytest
import sqlalchemy as sa

import tuner
from tests.support import record_of, toy_study, tune
from tests.web.serving import API, QUICK, serving
from tuner.store import Database


class Wire:
    """Stands between the tuner and the server. `cuts` decides what happens to each commit."""

    def __init__(self, storage, cuts):
        url, self._cuts, self._commits = sa.make_url(storage), cuts, count()
        self._server, self.cut, self.is_down = (url.host, url.port or 5432), Counter(), False
        self._listener, self._left_open = socket.create_server(("127.0.0.1", 0)), []
        url = url.set(host="127.0.0.1", port=self._listener.getsockname()[1])
        self.storage = url.update_query_dict({"sslmode": "disable"}).render_as_string(False)
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        while True:
            near = self._listener.accept()[0]
            if self.is_down:
                near.close()
                continue
            far, doomed = socket.create_connection(self._server), threading.Event()
            for ends in ((near, far, True), (far, near, False)):
                threading.Thread(target=self._pass, args=(*ends, doomed), daemon=True).start()

    def _pass(self, source, sink, outbound, doomed):
        source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError):
            while (data := source.recv(65536)) and not self.is_down:
                cut = outbound and b"COMMIT" in data and self._cuts(self, next(self._commits))
                self.cut[cut] += 1
                if cut == "unnoticed":
                    self._left_open.append(sink)
                    source.shutdown(socket.SHUT_RDWR)
                    return
                if cut == "before" or (doomed.is_set() and not outbound):
                    break
                if cut == "after":
                    doomed.set()
                sink.sendall(data)
        for end in (source, sink):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
        source.close()


def test_cuts_before_and_after_commits_neither_lose_nor_double_a_run(
    postgresql, tmp_path, monkeypatch
):
    Database(create=True).close()
    study = toy_study("jittery_bowl", method="calibra+nm")
    whole = tuner.tune(study, storage=tmp_path / "whole.db")
    wire = Wire(postgresql, lambda _, number: {0: "after", 3: "before"}.get(number % 7))
    monkeypatch.setenv("TOY_LOG", str(tmp_path / "log"))
    tuner.tune(study, storage=wire.storage)
    assert min(wire.cut["before"], wire.cut["after"]) > 20
    assert [each.study for each in tuner.list_studies()] == ["toy"]
    assert record_of("toy") == record_of("toy", storage=tmp_path / "whole.db")
    assert len((tmp_path / "log").read_text().splitlines()) == whole.runs + whole.test_runs


@pytest.mark.filterwarnings("ignore:.*Trying for")
def test_a_cut_that_the_server_does_not_notice_blocks_nothing(postgresql, monkeypatch):
    monkeypatch.setattr(Database, "abandoned_seconds", 1)
    Database(create=True).close()
    wire = Wire(postgresql, lambda _, number: "unnoticed" if number in (30, 31, 60) else None)
    tuner.tune(toy_study(), storage=wire.storage)
    tuner.tune(toy_study())
    assert wire.cut["unnoticed"] == 3
    assert record_of("toy") == record_of("toy-2")


def test_a_study_waits_for_a_server_and_past_its_patience_is_interrupted(postgresql, monkeypatch):
    def outages(wire, number):
        if number in (20, 60):
            wire.is_down = True
        if number == 20:
            threading.Timer(0.3, setattr, (wire, "is_down", False)).start()

    monkeypatch.setattr(Database, "retry_seconds", 2)
    wire = Wire(postgresql, outages)
    with (
        pytest.warns(UserWarning, match="Trying for"),
        pytest.raises(tuner.StudyError, match="cannot use"),
    ):
        tuner.tune(toy_study(), storage=wire.storage)
    stopped = tuner.show("toy")
    assert (stopped.state, stopped.runs > 40) == ("interrupted", True)
    tuner.resume("toy")
    tuner.tune(toy_study())
    assert record_of("toy") == record_of("toy-2")


def test_a_server_that_is_not_there_is_named_without_its_password(capsys):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"postgresql://me:secret@127.0.0.1:{unused.getsockname()[1]}/tuning"
        status, _, err = tune(capsys, "list", "--storage", url)
    assert (status, "refused" in err, "secret" in err) == (2, True, False)


def test_the_dashboard_queues_runs_and_shows_a_study(postgresql):
    with serving() as server:
        assert server.post(API, json=QUICK | {"name": "x"}).status_code == 201
        assert server.wait_until("x", "finished")["runs"] == 24
        for page in ("/", "/studies/x", "/studies/x/runs", "/studies/x/trials", f"{API}/x/report"):
            assert server.get(page).status_code == 200, page
        tuner.delete("x")
        assert server.get(API).json() == []


def test_an_optuna_study_on_the_server_is_a_source(postgresql, tmp_path):
    url = postgresql.replace("postgresql://", "postgresql+psycopg://")
    study = optuna.create_study(storage=url, study_name="march", direction="maximize")
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1), n_trials=5)
    new = toy_study(warm_start=f"{postgresql}#march", budget=20, workers=1)
    assert tuner.tune(new, storage=tmp_path / "new.db").sources[0].runs == 5
    assert tuner.load_space(postgresql).parameters == (tuner.Real("x", 0, 1),)
