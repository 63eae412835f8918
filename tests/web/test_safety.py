import os
import socket

import pytest

import tuner
from tests.support import toy_study, tune
from tests.web.serving import API, QUICK, serving
from tuner.store import Database, study_rows
from tuner.study import CALL_SETTINGS
from tuner.web import Catalogue, Refusal, Service, StudyCache, Submission

TOKEN = "correct-horse-battery"


@pytest.mark.parametrize(
    "headers",
    [
        {"host": "other.example"},
        {"host": "localhost.other.example"},
        {"host": "other.example@localhost"},
        {"origin": "http://other.example"},
        {"origin": "http://127.0.0.1:1"},
        {"origin": "null"},
        {"sec-fetch-site": "cross-site"},
    ],
    ids=str,
)
def test_a_foreign_host_or_origin_is_refused(gallery, headers):
    assert gallery.get(API, headers=headers).status_code == 403
    assert gallery.post(API, json=QUICK | {"name": "foreign"}, headers=headers).status_code == 403
    assert gallery.get(f"{API}/foreign").status_code == 404


def test_its_own_names_and_a_link_from_elsewhere_are_accepted(gallery):
    assert gallery.url.startswith("http://127.0.0.1:")
    for headers in (
        {"host": "localhost:9000", "origin": "http://localhost:9000"},
        {"host": "[::1]:8000"},
        {"sec-fetch-site": "cross-site", "sec-fetch-mode": "navigate"},
    ):
        assert gallery.get("/", headers=headers).status_code == 200


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--token", "short"], "16 or more"),
        (["--port", 70_000], "from 0 to 65535"),
        (["--parallel", 0], "from 1 to"),
        (["--config", "absent.toml"], "absent.toml"),
    ],
)
def test_a_bad_start_is_refused_before_anything_is_made(capsys, storage, flags, message):
    status, _, error = tune(capsys, "serve", *flags)
    assert (status, message in error, storage.exists()) == (2, True, False)


def test_a_port_in_use_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, error = tune(capsys, "serve", "--port", taken.getsockname()[1])
    assert (status, "Choose another --port" in error) == (2, True)


def test_a_token_guards_everything_and_read_only_changes_nothing(storage):
    environment = {**os.environ, "TUNE_TOKEN": TOKEN}
    with serving("--read-only", "--allow-host", "Tuner.example", env=environment) as server:
        del server.headers["authorization"]
        for path in ("/", API, "/openapi.json", "/studies/toy"):
            for headers in ({}, {"authorization": f"Bearer {TOKEN}x"}):
                assert server.get(path, headers=headers).status_code == 401
        bearer = {"authorization": f"Bearer {TOKEN}", "host": "tuner.example"}
        assert server.get(API, headers=bearer).json() == []
        assert not storage.exists()

        assert 'name="token"' in server.get("/", headers={"accept": "text/html"}).text
        assert server.post("/login", data={"token": "wrong"}).status_code == 401
        signed_in = server.post("/login", data={"token": TOKEN, "next": "//other.example"})
        assert signed_in.headers["location"] == "./"
        assert "HttpOnly" in signed_in.headers["set-cookie"]
        assert TOKEN not in signed_in.headers["set-cookie"] + server.greeting

        tuner.tune(toy_study(budget=8), workers=1)
        assert "toy" in server.get("/").text
        for path in (API, f"{API}/toy/stop", f"{API}/toy/resume", "/solve"):
            response = server.post(path, json=QUICK)
            assert (response.status_code, "read-only" in response.text) == (403, True)
        assert "<form id" not in server.get("/new").text


def test_a_body_past_the_limit_is_refused_with_or_without_its_length(gallery):
    chunk = b" " * 2**20
    for content in (chunk * 25, (chunk for _ in range(25))):
        response = gallery.post(API, content=content)
        assert (response.status_code, "16 MB" in response.text) == (413, True)


def test_the_queue_and_the_uploads_have_limits():
    idle_service = Service(  # it has no scheduler, so studies stay in the queue
        cache=StudyCache(None, read_only=False),
        catalogue=Catalogue(),
        wake=lambda: None,
        most_queued=2,
        most_uploaded=9,
    )
    upload = Submission(**QUICK | {"instances": [{"name": "a", "text": "3 2 1"}]})
    first, _ = idle_service.submit(upload)
    with pytest.raises(Refusal, match="uploads would pass their limit"):
        idle_service.submit(upload)
    idle_service.submit(Submission(**QUICK))
    with pytest.raises(Refusal, match="the queue holds 2 studies"):
        idle_service.submit(Submission(**QUICK))
    idle_service.stop(first)
    idle_service.submit(Submission(**QUICK))
    assert [study.state for study in tuner.list_studies()] == ["interrupted", "queued", "queued"]


def test_the_databases_password_is_shown_nowhere(capsys):
    # No such driver exists, so nothing is dialled.
    url = "postgresql+absent://user:hunter2@localhost/db?password=hunter2"
    status, _, error = tune(capsys, "serve", "--port", 0, "--storage", url)
    assert (status, "user@" in error, "hunter2" in error) == (2, True, False)


def test_children_get_the_database_and_token_in_no_argument_or_variable(tmp_path, storage):
    (tmp_path / "spy.py").write_text(
        "import os, psutil\n"
        "def solve(params, instance, seed):\n"
        "    seen = [v for k, v in os.environ.items() if k.startswith('TUNE_')]\n"
        "    raise ValueError(f'saw {seen} {psutil.Process().parent().cmdline()}')\n"
    )
    (tmp_path / "s.toml").write_text('function = "spy.py:solve"\n[parameters]\nx = [1, 2, 3]\n')
    environment = {**os.environ, "TUNE_TOKEN": TOKEN}
    with serving("--config", tmp_path / "s.toml", env=environment) as server:
        server.post(API, json={"config": "s.toml"})
        message = server.wait_until("s", "failed")["message"]
    assert "tuner.web.processes" in message
    assert TOKEN not in message
    assert str(storage) not in message


@pytest.mark.parametrize("key", [*CALL_SETTINGS, "clock", "cores-per-run"])
def test_a_request_cannot_say_how_a_solver_is_called(key):
    with pytest.raises(ValueError, match="cannot be given over HTTP"):
        Submission.model_validate({"config": "study.toml", key: "x"})


def test_times_with_units_obey_the_limits():
    order = Submission.model_validate({"wall_time": "7d", "memory_limit": "1G"})
    assert (order.wall_time, order.memory_limit) == (7 * 86400, 1024)
    with pytest.raises(ValueError, match="less than or equal to 3600"):
        Submission.model_validate({"time_limit": "1h1s"})


def test_a_stored_study_with_other_variables_is_not_the_offered_one(tmp_path):
    file = tmp_path / "s.toml"
    file.write_text('command = "echo {x}"\nbudget = 2\nenv = { A = 1 }\n[parameters]\nx = [1, 2]')
    catalogue = Catalogue([str(file)])
    for variables, may_run in (({"A": 1}, True), ({"A": 2}, False)):
        tuner.tune(tuner.load_study(file, env=variables, method="random"))
        with Database() as database:
            assert catalogue.may_run(study_rows(database)[-1]) == may_run
