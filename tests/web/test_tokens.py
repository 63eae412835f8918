"""The server always has a token, which other users of the machine cannot read."""

import os
import re
import stat

import httpx
import psutil
import pytest

from tests.support import start_tune, wait_for
from tests.web.serving import API, serving
from tuner.store import Database
from tuner.web import kept_token, token_file

pytestmark = pytest.mark.skipif(os.name != "posix", reason="Windows has no such modes")


@pytest.mark.slow
def test_only_the_printed_link_or_the_private_file_lets_a_client_in(tmp_path):
    log, environment = tmp_path / "log", os.environ | {"XDG_STATE_HOME": str(tmp_path)}
    with log.open("w") as stream:
        log.chmod(0o644)
        server = start_tune("serve", "--port", 0, env=environment, stdout=stream, stderr=stream)
    try:
        wait_for(lambda: "kept in" in log.read_text())
        url, link = re.findall(r"http://\S+", log.read_text())
        (file,) = (tmp_path / "metaheuristic-tuner").iterdir()
        assert str(file) in log.read_text()
        assert [stat.S_IMODE(each.stat().st_mode) for each in (file, log)] == [0o600] * 2
        with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
            for path in (API, "/", "/?token=", "/?token=wrong", "/docs"):
                assert client.get(path).status_code == 401
            assert client.post(f"{API}/a/tell", json={"run": 1, "cost": 0}).status_code == 401
            bearer = {"authorization": f"Bearer {file.read_text().strip()}"}
            assert client.get(API, headers=bearer).json() == []
            first_page = client.get(link, follow_redirects=True)
            assert (first_page.status_code, first_page.url) == (200, f"{url}/")
            assert client.get(API).json() == []
    finally:
        server.terminate()
        server.wait()


@pytest.mark.slow
def test_a_token_given_as_a_flag_leaves_the_list_of_processes():
    token = "a-token-of-enough-length"
    with serving("--token", token) as server:
        assert server.get(API).json() == []
        assert token not in " ".join(psutil.Process(server.process.pid).cmdline())
        assert token not in server.greeting


def test_a_token_is_kept_until_others_could_have_read_it(tmp_path):
    file = tmp_path / "new" / "token"
    first = kept_token(file)
    assert kept_token(file) == first
    file.chmod(0o644)
    assert kept_token(file) not in (first, "")
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    file.write_text("")
    assert len(kept_token(file)) >= 32


def test_each_database_has_its_own_token_and_another_for_reading(tmp_path):
    databases = [Database(tmp_path / name) for name in ("a.db", "b.db")]
    files = {token_file(each, read_only=mode) for each in databases for mode in (False, True)}
    assert len(files) == 4
