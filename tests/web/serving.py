"""A real server on loopback, and a database with a study of every kind."""

import os
import re
import sys
import tempfile
from contextlib import contextmanager, suppress
from urllib.parse import quote

import httpx

import tuner
from tests.support import interrupt_after, start_tune, toy_study, wait_for

API = "/api/v1/studies"
MARKUP = "<img src=x onerror=alert(1)>"
ODD_NAME = f"a/b?c#d%2F {MARKUP}"
QUICK = {
    "algo": "pso",
    "evals": 50,
    "budget": 24,
    "method": "random",
    "instances": "train/cat1",
    "test_instances": ["test/cat1/cat1-001.csv", "test/cat1/cat1-002.csv"],
}


class Server(httpx.Client):
    """A client that has the token. A browser signs in by going to `link`."""

    def __init__(self, *flags, env=None, **options):
        self._home = tempfile.TemporaryDirectory()
        env = {**os.environ, "XDG_STATE_HOME": self._home.name} | (env or {})
        self.process = start_tune("serve", "--port", 0, "--workers", 1, *flags, env=env, **options)
        self.greeting = self.process.stderr.readline()
        self.url = re.search(r"http://\S+", self.greeting)[0]
        self.token = env.get("TUNE_TOKEN")
        if "--token" in flags:
            self.token = flags[flags.index("--token") + 1]
        if not self.token:
            self.greeting += self.process.stderr.readline() + self.process.stderr.readline()
            self.token = re.search(r"token=(\S+)", self.greeting)[1]
        self.link = f"{self.url.rstrip('/')}/?token={self.token}"
        bearer = {"authorization": f"Bearer {self.token}"}
        super().__init__(base_url=self.url, headers=bearer, timeout=60, trust_env=False)

    def show(self, name):
        return next(study for study in self.get(API).json() if study["study"] == name)

    def wait_until(self, name, state):
        wait_for(lambda: self.show(name)["state"] == state)
        return self.show(name)

    def shut_down(self):
        """What it wrote to stderr after its greeting."""
        self.close()
        self.process.terminate()
        with self._home:
            return self.process.communicate(timeout=30)[1]


@contextmanager
def serving(*flags, may_warn=None, **options):
    """The server must log nothing, except for studies' warnings that hold `may_warn`."""
    server = Server(*flags, **options)
    try:
        yield server
    finally:
        errors = server.shut_down()
    expected = f"(?m)^warning: study .*{re.escape(may_warn)}.*\n" if may_warn else ""
    assert re.sub(expected, "", errors) == "", errors


def path_of(name):
    return f"/studies/{quote(name, safe='')}"


def fill_gallery(storage):
    options = {"storage": storage, "workers": 1}
    tuner.tune(toy_study(name="classic", method="calibra+nm", budget=240), **options)
    tuner.ablate("classic", budget=60, **options)
    tuner.tune(toy_study(name="tpe", method="optuna", budget=100), **options)
    with suppress(KeyboardInterrupt):
        study = toy_study("slow_bowl", name="halted", budget=400)
        tuner.tune(study, on_progress=interrupt_after(8), **options)
    parameters = [
        tuner.Real("x", 0, 1, default=0.5),
        tuner.Categorical(MARKUP, [MARKUP, "=1+1", "%{x} var(--text)"], default=MARKUP),
    ]
    instances = [tuner.Instance(f"{MARKUP}{n}", n, group=f"{MARKUP}{n % 2}") for n in range(1, 9)]
    odd = {"parameters": parameters, "instances": instances[:4], "test_instances": instances[4:]}
    tuner.tune(toy_study("wild", name=ODD_NAME, method="auto", budget=60, **odd), **options)
    command = [sys.executable, "-c", f"print('{MARKUP}'); exit(3)", "{params}", "{instance}"]
    with suppress(tuner.StudyError):
        tuner.tune(toy_study(name="broken", function=None, command=command), **options)
