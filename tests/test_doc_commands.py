"""Every `tune` and `curl` command in the manual runs, in its order, as in a fresh clone."""

import re
import shlex
import shutil
import socket
import subprocess
import sys

import psutil
import pytest

import tuner
from tests.ready_made import models
from tests.support import BOWL_FILE, ROOT, start_tune, tune, wait_for
from tests.test_docs import blocks
from tests.web.serving import serving

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("kernels")]
# `.ci/run` makes the README's first study in full. Others that take long get a small budget.
SMALLER = [
    "--evals",
    "200",
    "--instances",
    "train/cat1/*1.csv",
    "--test-instances",
    "test/cat1/*00?.csv",
]


def commands(program):
    lines = (line.split(" && ")[-1] for block in blocks("sh") for line in block.splitlines())
    words = (shlex.split(line.removeprefix(".venv/bin/"), comments=True) for line in lines)
    return [each[1:] for each in words if each[:1] == [program]]


def test_the_tune_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.delenv("TUNE_STORAGE")
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "studies", "studies", ignore=shutil.ignore_patterns("*.db*"))
    shutil.copytree(ROOT / "studies/irace", ".", dirs_exist_ok=True)
    (tmp_path / "training_instances").symlink_to(ROOT / "training_instances")
    models.write_many("highs", tmp_path / "models", 4)
    shutil.copytree("models", "new")
    shutil.copy("models/model-0.mps", "model.mps")
    first, *others = commands("tune")
    assert len(others) > 15
    for arguments in [first + SMALLER, *others]:
        if arguments == ["serve"]:
            with serving() as server:
                assert "pso-calibra+nm" in server.get("/").text
        else:
            is_long = arguments[0] in ("--scenario", "ablate") or "--wall-time" in arguments
            budget = ["--budget", 40] * is_long
            status, _, err = tune(capsys, *arguments, *budget)
            assert status == 0, (arguments, err)


def test_the_request_to_the_api():
    ((url, _, body),) = commands("curl")
    with serving() as server:
        headers = {"Content-Type": "application/json"}
        assert (
            server.post(re.sub("http://[^/]*", "", url), content=body, headers=headers).status_code
            == 201
        )


def test_the_set_up_of_a_cluster(tmp_path):
    """Every machine is this one."""
    (block,) = [block for block in blocks("text") if "dask scheduler" in block]
    with socket.create_server(("127.0.0.1", 0)) as unused:
        port = str(unused.getsockname()[1])
    lines = block.replace("head:8786", f"127.0.0.1:{port}").splitlines()
    scheduler, *workers, study = (shlex.split(line.partition("$")[2]) for line in lines)
    (tmp_path / "study.toml").write_text("budget = 30\n" + BOWL_FILE)
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    daemons = [
        subprocess.Popen([sys.executable, "-m", *words, *local], cwd=tmp_path)
        for words in ([*scheduler, "--port", port], *workers)
    ]
    try:
        wait_for(lambda: any(c.status == "LISTEN" for c in connections_at(int(port))))
        with start_tune(*study[1:], "--workers", 2, cwd=tmp_path) as process:
            err = process.communicate()[1]
        assert process.returncode == 0, err
    finally:
        for daemon in reversed(daemons):
            daemon.terminate()
            daemon.wait()
    assert tuner.show("study").runs > 0


def connections_at(port):
    return [each for each in psutil.net_connections("tcp") if each.laddr.port == port]


@pytest.mark.parametrize("file", sorted(ROOT.glob("studies/thesis/*.toml")), ids=lambda f: f.stem)
def test_the_files_of_the_thesiss_experiment(file):
    assert tuner.check(tuner.load_study(file, test_instances=[])).ok
