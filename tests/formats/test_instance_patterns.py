"""A pattern takes the same files as its folder does."""

import glob
import json
import os
import random
from pathlib import Path

import pytest

from tests.support import tune
from tuner.formats import find_instances

CLUTTER = ["README.md", "readme.txt", "LICENSE", "Thumbs.db", "~$a.txt", "__pycache__/a.txt"]
INSTANCES = ["a.txt", "b.txt", "c.cnf", "licensed.txt", "readme_graph.txt"]


def write(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(name)


def found(given, folder):
    instances = find_instances(given, folder, shipped=None, files_only=True)
    return sorted((each.name, each.group) for each in instances)


@pytest.mark.parametrize("seed", range(10))
def test_a_pattern_agrees_with_its_folder(tmp_path, seed):
    rng, root = random.Random(seed), tmp_path / ".projects"
    places = ["", *rng.sample(["small/", "large/", "large/dense/"], 2)]
    real = sorted(place + name for place in places for name in rng.sample(INSTANCES, 2))
    write(root / "data", real + [p + name for p in places for name in rng.sample(CLUTTER, 3)])
    assert [name for name, _ in found("data", root)] == real
    for pattern in ("data/*", "data/**", "data/**/*", "d?ta/*"):
        assert found(pattern, root) == found("data", root), pattern


def test_a_file_that_is_asked_for_by_name_is_taken(tmp_path):
    write(tmp_path, ["a.txt", "readme.txt", "readme.2.txt", "x/.old/b.txt"])
    assert found("*.txt", tmp_path) == [("a.txt", None)]
    assert found("readme.txt", tmp_path) == [("readme.txt", None)]
    assert len(found("readme*", tmp_path)) == 2
    assert found("*/.old/*", tmp_path) == [("b.txt", None)]


@pytest.mark.slow
def test_a_pattern_that_the_shell_expanded_leaves_out_the_same(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "data", ["1.txt", "2.txt", "3.cnf", "README.txt"])
    Path("f.py").write_text("def f(params, instance, seed): return 1")
    Path("s.toml").write_text('function = "f.py:f"\n[parameters]\nx = [1, 2]')

    def count(words):
        out = tune(capsys, "check", "--config", "s.toml", "--json", "--instances", *words)[1]
        return json.loads(out)["instances"]

    assert (count(glob.glob("data/*")), count(glob.glob("data/*.txt"))) == (3, 2)
    assert count([os.path.join("data", name) for name in ("1.txt", "README.txt")]) == 2
