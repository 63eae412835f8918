"""Writing and loading irace set-ups."""

import tuner

LISTED = 'trainInstancesFile = "train.txt"\n'


def set_up(tmp_path):
    folder = tmp_path / "my set-up é"
    folder.mkdir()
    (folder / "parameters.txt").write_text('x "-x " i (1, 9)\nrate "--rate=" r (0, 1)\n')
    (folder / "train.txt").write_text("# two\n  one --size 'a b'\n\ntwo\n")
    script(folder / "target-runner", "echo 1")
    return folder


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


def load(folder, text, **overrides):
    (folder / "scenario.txt").write_text(f"seed = 1; {text}")
    return tuner.load_scenario(folder / "scenario.txt", **overrides)


def calls(path):
    return [line.split() for line in path.read_text().splitlines()]
