"""Studies behind a real PgBouncer that gives each transaction any connection."""

import os
import shutil
import socket
import subprocess

import pytest
import sqlalchemy as sa

import tuner
from tests.support import BOWL_FILE, record_of, start_tune, wait_for

PGBOUNCER = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(PGBOUNCER is None, reason="PgBouncer is not installed"),
]


@pytest.fixture
def pooler(postgresql, tmp_path):
    """All its clients share one connection to the server."""
    url = sa.make_url(postgresql)
    with socket.create_server(("127.0.0.1", 0)) as unused:
        port = unused.getsockname()[1]
    login = f"user={url.username}" + f" password={url.password}" * bool(url.password)
    (tmp_path / "pool.ini").write_text(
        f"[databases]\n{url.database} = host={url.host} port={url.port or 5432} {login}\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        "auth_type = any\npool_mode = transaction\ndefault_pool_size = 1\n"
    )
    not_as_root = ["--user", "nobody"] * (os.getuid() == 0)
    with subprocess.Popen([PGBOUNCER, "--quiet", *not_as_root, tmp_path / "pool.ini"]) as process:

        def is_listening():
            with socket.socket() as client:
                return client.connect_ex(("127.0.0.1", port)) == 0

        try:
            wait_for(is_listening)
            yield url.set(host="127.0.0.1", port=port).render_as_string(hide_password=False)
        finally:
            process.kill()


def test_two_studies_at_once_end_as_one_does_on_sqlite(pooler, tmp_path):
    (file := tmp_path / "s.toml").write_text('method = "random"\nbudget = 60\n' + BOWL_FILE)
    flags = ["--config", file, "--workers", 1, "--storage", pooler]
    studies = [start_tune(*flags, "--name", name) for name in "ab"]
    errors = [study.communicate(timeout=120)[1] for study in studies]
    assert [study.returncode for study in studies] == [0, 0], errors
    tuner.tune(tuner.load_study(file), storage=tmp_path / "s.db")
    alone = record_of("s", storage=tmp_path / "s.db")
    assert [record_of(name, storage=pooler) for name in "ab"] == [alone, alone]
