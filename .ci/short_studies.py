"""Uses every library that the installed tuner needs. Usage: short_studies.py POSTGRESQL_URL"""

import os
import platform
import re
import subprocess
import sys
import tempfile
import urllib.request
from pathlib import Path

from distributed import LocalCluster

import tuner

STUDY = """
algo: sa
evals: 500
instances: train/cat1/*1.csv
test_instances: test/cat1/*00?.csv
"""


def study(method, budget):
    return tuner.load_study("study.yaml", method=method, budget=budget, name=method)


def tune_here_and_on_a_cluster(database):
    Path("study.yaml").write_text(STUDY)
    for method, budget in {"calibra+nm": 300, "optuna": 60, "race": 150, "auto": 60}.items():
        here = tuner.tune(study(method, budget))
        assert (here.state, here.failed_runs) == ("finished", 0), here
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        address = cluster.scheduler_address
        there = tuner.tune(study(method, budget), scheduler=address, storage=database)
    assert there.best == here.best, (there.best, here.best)
    tuner.delete(there.study, storage=database)


def read_and_write_files():
    tuner.export("auto", "tuned.toml")
    tuner.export("auto", "runs.xlsx", format="csv")
    tuner.export("auto", "optuna.db", format="optuna")
    assert "<html" in tuner.report("auto")
    tuner.compare(["auto", "race"], name="paper")
    tuner.export("paper", "figures.pdf")
    assert "<html" in tuner.report("paper")
    assert tuner.solve("test/cat1/cat1-001.csv", params="tuned.toml", evals=500).cost > 0
    Path("parameters.txt").write_text('a "" c (x, y)\nb "" r (0, 1) | a == "x"\n')
    assert len(tuner.load_space("parameters.txt").parameters) == 2


def solve_on_highs():
    # Three parts meet in pairs on two machines, so one of them must move.
    Path("parts.csv").write_text("machines,2\na,b\nb,c\nc,a\n")
    solved = tuner.solve("parts.csv", problem="changeovers", algo="milp", minimize="moves")
    assert solved.cost == 1, solved


def serve():
    command = [sys.executable, "-m", "tuner", "serve", "--port", "0"]
    environment = os.environ | {"XDG_STATE_HOME": os.getcwd()}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as server:
        try:
            url = re.search(r"http://\S+", server.stderr.readline())[0].rstrip("/")
            link = re.search(r"http://\S+", server.stderr.readline())[0]
            cookies = urllib.request.HTTPCookieProcessor()
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}), cookies)
            direct.open(link, timeout=60).close()
            for path in ("/", "/studies/auto", "/api/v1/studies"):
                assert b"auto" in direct.open(url + path, timeout=60).read(), path
        finally:
            server.terminate()


if __name__ == "__main__":
    os.chdir(tempfile.mkdtemp(dir=Path.cwd()))
    os.environ.pop("TUNE_STORAGE", None)
    tune_here_and_on_a_cluster(sys.argv[1])
    read_and_write_files()
    solve_on_highs()
    serve()
    print("The short studies run on Python", platform.python_version())
