"""The tutorial works from its own text, and it and the README show what the commands print.

Numbers are not compared, since they depend on the machine and on the libraries' versions.
"""

import os
import re
import shlex
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

import tuner
from tests.support import ROOT, tune
from tests.test_docs import README, blocks, blocks_of
from tests.web.serving import serving

pytestmark = pytest.mark.slow
TUTORIAL = ROOT / "docs/tutorial.md"
_VARYING = [
    (r"/\S*(?=/cities/)", ""),
    (r"p < ", "p = "),
    (r"-?\d[\d,]*(\.\d+)?(e-?\d+)?", "N"),
    (r"\bN (ms|s|min|h)\b", "TIME"),
    (r"\bN workers?\b", "WORKERS"),
    # The default has a training mean only if it ran beside the winner.
    (r"^\s*training mean \(N (of N )?runs?\)\s+N\s+[N-]$", "training mean"),
]


def shapes(output):
    """Its lines without their numbers, sorted since the changed parameters come first."""
    for pattern, replacement in _VARYING:
        output = re.sub(pattern, replacement, output, flags=re.M)
    lines = (" ".join(line.split()) for line in output.splitlines())
    return sorted(line for line in lines if line and "at the edge of its range" not in line)


class Terminal:
    """Runs lines in a shell that has this environment's `tune` and `python3`."""

    def __init__(self, folder):
        self.folder = folder
        path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
        self.variables = os.environ | {"PATH": path}

    def run(self, line):
        """Its exit status, and what it printed besides its progress."""
        if line.startswith("cd "):
            self.folder /= line.removeprefix("cd ")
            return 0, ""
        options = {"cwd": self.folder, "env": self.variables, "capture_output": True, "text": True}
        done = subprocess.run(["bash", "-c", line], **options)
        return done.returncode, done.stdout + done.stderr * bool(done.returncode)


def test_the_tutorial(tmp_path, monkeypatch):
    """A `toml` block is the study file, and a `text` block is the last command's output.

    One that starts with ``...`` shows only the end of it.
    """
    monkeypatch.delenv("TUNE_STORAGE")
    shutil.copytree(ROOT / "studies/tutorial", tmp_path / "clone/studies/tutorial")
    terminal, outputs, failed = Terminal(tmp_path / "clone"), {}, []
    line = None
    for language, text in blocks_of(TUTORIAL):
        if language == "toml":
            (terminal.folder / "tsp.toml").write_text(text)
        elif language == "text":
            shown, printed = text.removeprefix("...\n"), outputs[line].splitlines()
            printed = printed if shown == text else printed[-shown.count("\n") :]
            assert shapes(shown) == shapes("\n".join(printed)), line
        elif text == "tune serve\n":
            with serving(cwd=terminal.folder) as server:
                assert "cooling" in server.get("/studies/tsp").text
        else:
            for line in text.splitlines():
                status, outputs[line] = terminal.run(line)
                failed += [line] * bool(status)
    assert failed == ["tune check --config tsp.toml"], outputs

    study = tuner.show("tsp", storage=terminal.folder / "studies/studies.db")
    # The larger budget may have changed the winner since the later test.
    later = study.tests[0].results[0]
    assert (study.comparison.verdict, later.comparison.verdict) == ("better", "better")
    default, tuned = (int(out.split()[-1]) for out in outputs.values() if out.startswith("Tour"))
    assert tuned < default


@pytest.mark.xdist_group("kernels")
def test_the_readme_shows_what_its_first_command_prints(capsys):
    command = shlex.split(blocks("sh", [README])[0].split(" && ")[-1])
    assert Path(command[0]).name == "tune"
    sets = ["--instances", "train/cat4/*1.csv", "--test-instances", "test/cat4/*0[01]?.csv"]
    status, out, _ = tune(capsys, *command[1:], "--evals", 5000, *sets)
    # The README leaves out the first line, which has the time, and the details after the verdict.
    shown = re.search(r"\n(.*?\nIt wins [^\n]*)", out, re.S)[1]
    assert (status, shapes(blocks("text", [README])[0])) == (0, shapes(shown))
