import base64
import json
import signal
import sqlite3
import threading
from contextlib import closing, suppress

import httpx
import psutil
import pytest

import tuner
from tests.support import BOWL_FILE, ROOT, record_of, start_tune, tune, wait_for
from tests.web.serving import API, ODD_NAME, QUICK, Server, path_of, serving


@pytest.fixture
def slow_file(tmp_path):
    path = tmp_path / "slow.toml"
    path.write_text(f'method = "random"\nbudget = 90\n{BOWL_FILE}')
    return path


def test_a_submitted_study_equals_the_same_one_from_the_command_line(gallery, capsys):
    body = QUICK | {"name": "by-http", "parameters": {"size": {"high": 20}, "c1": 0.5}}
    response = gallery.post(API, json=body)
    assert (response.status_code, response.headers["location"]) == (201, f"{API}/by-http")
    assert response.json()["state"] in ("queued", "running")
    gallery.wait_until("by-http", "finished")

    parameters = [tuner.Integer("size", 1, 20), tuner.Categorical("c1", [0.5])]
    tuner.tune(tuner.Study(**QUICK, name="direct", parameters=parameters), workers=1)
    assert record_of("by-http", storage=gallery.storage) == record_of("direct")
    shown = tune(capsys, "show", "by-http", "--json", "--storage", gallery.storage)[1]
    assert gallery.get(f"{API}/by-http").json() == json.loads(shown)
    shares = gallery.get(f"{API}/classic/importance").json()["shares"]
    assert shares == tuner.importance("classic", storage=gallery.storage).shares
    assert gallery.post(f"{API}/by-http/stop").status_code == 409
    assert gallery.post(f"{API}/by-http/resume").status_code == 409


@pytest.mark.parametrize("format", ["json", "toml", "yaml", "args", "irace", "csv"])
def test_a_download_is_the_export(gallery, format):
    response = gallery.get(f"{API}/classic/export", params={"format": format})
    assert response.content.decode() == tuner.export(
        "classic", format=format, storage=gallery.storage
    )
    assert response.headers["content-disposition"].startswith('attachment; filename="classic')


def test_any_name_can_be_addressed(gallery):
    assert gallery.get(f"/api/v1{path_of(ODD_NAME)}").json()["study"] == ODD_NAME
    download = gallery.get(f"/api/v1{path_of(ODD_NAME)}/export")
    assert download.json()["study"] == ODD_NAME
    assert not set("<>/?") & set(download.headers["content-disposition"])
    missing = gallery.get(f"{API}/clasic")
    assert (missing.status_code, missing.json()["detail"][-23:]) == (404, "Did you mean 'classic'?")
    assert gallery.get(f"{API}/broken/export").status_code == 409


def test_openapi_describes_every_route_and_key(gallery):
    schema = gallery.get("/api/v1/openapi.json").json()
    operations = {op["operationId"] for path in schema["paths"].values() for op in path.values()}
    assert operations >= {"submit", "list_studies", "inspect", "stop", "resume", "export"}
    described = schema["components"]["schemas"]["Summary"]["properties"]
    assert described.keys() == gallery.get(f"{API}/classic").json().keys()


@pytest.mark.parametrize(
    ("change", "key", "message"),
    [
        ({"command": "ls"}, None, "command cannot be given over HTTP"),
        ({"function": "os:getcwd"}, None, "function cannot be given over HTTP"),
        ({"algo": "os:getcwd"}, "algo", "unknown algo"),
        ({"config": str(ROOT / "studies/pso.toml")}, "config", "unknown config"),
        ({"instances": str(ROOT / "README.md")}, "instances", "must be uploaded"),
        ({"instances": ["train/../test"]}, "instances", "must be uploaded"),
        ({"test_instances": "test/*"}, "test_instances", "must be uploaded"),
        ({"parameters": {"k": {"when": "size > 1"}}}, "parameters.k", "unknown key 'when'"),
        ({"parameters": {"k": {"high": "size"}}}, "parameters.k", "valid number, not 'size'"),
        ({"parameters": {"k": {"low": 9, "high": 2}}}, "parameters.k", "Swap them"),
        ({"parameters": {"T0": {"low": "a"}}}, "parameters.T0", "parameters.T0.low: "),
        ({"budgte": 5}, None, "Did you mean 'budget'?"),
        ({"budget": "many"}, "budget", "valid integer, not 'many'"),
        ({"budget": 1_000_001}, "budget", "less than or equal to 1000000"),
        ({"budget": 2}, "budget", "too small"),
        (
            {"budget": None, "method": "+".join(["nm"] * 10), "repeats": 100, "instances": "train"},
            "budget",
            "past the server's limit",
        ),
        ({"evals": 1e30}, "evals", "less than or equal"),
        ({"name": ".."}, "name", "cannot be '..'"),
        ({"name": "\ud800"}, "name", "not '\\ud800'"),
        ({"time_limit": float("nan")}, "time_limit", "finite number"),
        ({"instances": [{"name": "a", "base64": "?"}]}, "instances", "cannot decode"),
        ({"instances": [{"name": "a", "text": "1"}] * 1001}, "instances", "at most 1000"),
        (
            {"instances": [{"name": "mine.csv", "text": "name,demand\na,3\nb,many\n"}]},
            "instances",
            "mine.csv, line 3: ",
        ),
    ],
)
def test_a_bad_submission_is_explained_and_leaves_nothing(gallery, change, key, message):
    body = json.dumps({"name": "refused"} | QUICK | change)
    before = set(gallery.storage.parent.glob("uploads/*"))
    response = gallery.post(API, content=body, headers={"content-type": "application/json"})
    assert (response.status_code, response.json()["key"]) == (422, key)
    assert message in response.json()["detail"]
    assert len(response.text) < 1000
    assert gallery.get(f"{API}/refused").status_code == 404
    assert set(gallery.storage.parent.glob("uploads/*")) == before


@pytest.mark.parametrize("body", [b"", b"[]", b"{", b"\xff", b"[" * 100_000], ids=len)
def test_a_body_that_is_no_json_object_is_refused(gallery, body):
    response = gallery.post(API, content=body, headers={"content-type": "application/json"})
    assert response.status_code in (400, 422)
    assert "JSON" in response.json()["detail"]


def test_uploads_keep_their_names_but_not_as_paths(gallery):
    utf16 = base64.b64encode("name;demand\r\né;4\r\nb;3\r\nc;2\r\n".encode("utf-16")).decode()
    files = [{"name": "../../out.csv", "base64": utf16}, {"name": "big/b", "text": "5 4 3 2"}]
    body = QUICK | {"name": "uploaded", "instances": files, "test_instances": "none"}
    assert gallery.post(API, json=body).status_code == 201
    assert gallery.wait_until("uploaded", "finished")["failed_runs"] == 0
    runs = gallery.get(f"{API}/uploaded/export?format=csv").text
    assert "../../out.csv" in runs
    assert not list(gallery.storage.parent.parent.rglob("out.csv"))


def test_code_that_the_operator_did_not_name_is_not_resumed(gallery):
    for name in ("halted", "broken"):
        response = gallery.post(f"{API}/{name}/resume")
        assert response.status_code == 403
        assert "tune resume" in response.json()["detail"]
    assert gallery.show("halted")["state"] == "interrupted"


def test_studies_wait_their_turn_stop_resume_and_outlive_the_server(slow_file):
    server = Server("--config", slow_file)
    try:
        for name in ("first", "second", "third"):
            assert server.post(API, json={"config": "slow.toml", "name": name}).status_code == 201
        refused = server.post(API, json={"config": "slow.toml", "parameters": {"mode": "-rf"}})
        assert "parameters is set by 'slow.toml'" in refused.json()["detail"]
        assert server.post(f"{API}/third/stop").json()["state"] == "interrupted"
        wait_for(lambda: tuner.show("first").runs > 3)
        assert server.show("second")["state"] == "queued"
        server.post(f"{API}/first/stop")
        assert server.wait_until("first", "interrupted")["runs"] < 90
        assert server.post(f"{API}/first/resume").json()["state"] == "queued"
        wait_for(lambda: tuner.show("second").runs > 3)
    finally:
        assert server.shut_down() == ""
    assert [study.state for study in tuner.list_studies()] == ["queued", "queued", "interrupted"]

    killed = Server("--config", slow_file)
    wait_for(lambda: tuner.show("second").state == "running")
    killed.process.kill()
    with serving("--config", slow_file) as server:
        server.wait_until("first", "finished")
    killed.shut_down()
    tuner.resume("third", workers=2)
    assert record_of("first") == record_of("second") == record_of("third")


def test_a_queued_study_that_cannot_start_fails_with_the_reason(tmp_path):
    (tmp_path / "gone.py").write_text("import a_module_that_is_missing\n")
    (tmp_path / "s.toml").write_text(BOWL_FILE.replace(str(ROOT / "tests/toys.py"), "gone.py"))
    with serving("--config", tmp_path / "s.toml") as server:
        assert server.post(API, json={"config": "s.toml"}).status_code == 201
        assert "a_module_that_is_missing" in server.wait_until("s", "failed")["message"]


def test_ctrl_c_during_a_slow_request_is_quiet_and_leaves_no_solver():
    def solve():
        with suppress(httpx.TransportError):
            order = {"instance": "test/cat4/cat4-001.csv", "time_limit": 30}
            options = {"headers": server.headers, "timeout": 60, "trust_env": False}
            httpx.post(f"{server.url}/solve", json=order, **options)

    with serving() as server:
        threading.Thread(target=solve, daemon=True).start()
        wait_for(children := psutil.Process(server.process.pid).children)
        (solver,) = children()
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(15) == 130
        with suppress(psutil.NoSuchProcess):
            wait_for(lambda: solver.status() == psutil.STATUS_ZOMBIE, seconds=5)


def test_eight_studies_and_a_polling_dashboard_share_one_file(tmp_path):
    (file := tmp_path / "quick.toml").write_text(BOWL_FILE.replace("slow_bowl", "jittery_bowl"))
    flags = ["--config", file, "--method", "random", "--budget", 300, "--workers", 1, "--json"]
    studies = [start_tune(*flags) for _ in range(8)]
    with serving() as server:
        while any(process.poll() is None for process in studies):
            assert server.get("/").status_code == server.get(API).status_code == 200
        assert [(s["state"], s["runs"]) for s in server.get(API).json()] == [("finished", 300)] * 8
    assert [(p.returncode, "lock" in p.communicate()[1]) for p in studies] == [(0, False)] * 8


def test_polling_and_a_long_read_never_stall_a_study_from_the_command_line(slow_file, storage):
    """The stop button works on such a study too."""
    with serving() as server, closing(sqlite3.connect(storage)) as reader:
        reader.execute("BEGIN")
        assert reader.execute("SELECT count(*) FROM runs").fetchone() == (0,)
        process = start_tune("--config", slow_file, "--budget", 100_000, "--workers", 1)
        try:
            wait_for(lambda: server.get(API).json())
            seen = set()
            while len(seen) < 2 or max(seen) < 40:
                for page in ("", "?part=figures", "/trials", "/runs"):
                    assert server.get(f"/studies/slow{page}").status_code == 200
                seen.add(server.get(f"{API}/slow").json()["runs"])
                assert process.poll() is None
            assert reader.execute("SELECT count(*) FROM runs").fetchone() == (0,)
            assert server.post(f"{API}/slow/stop").status_code == 200
            assert "tune resume slow" in process.communicate(timeout=30)[1]
        finally:
            process.kill()
        assert (process.returncode, server.show("slow")["failed_runs"]) == (130, 0)
        assert server.show("slow")["state"] == "interrupted"
