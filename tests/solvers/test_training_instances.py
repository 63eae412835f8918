import subprocess
import sys

import pytest

from solvers.rtvp import PROBLEM
from training_instances.rtvp_generator import CLASSES


def texts(folder):
    return {path.relative_to(folder): path.read_text() for path in folder.rglob("*.csv")}


def test_shipped_files_equal_the_generators_output(tmp_path):
    subprocess.run([sys.executable, "-m", "training_instances", tmp_path], check=True)
    assert texts(PROBLEM.instance_sets) == texts(tmp_path / "rtvp")


@pytest.mark.parametrize("instance_class", CLASSES, ids=lambda each: each.name)
@pytest.mark.parametrize(("part", "count"), [("train", 15), ("test", 185)])
def test_instances_lie_within_their_class(instance_class, part, count):
    paths = list((PROBLEM.instance_sets / part / instance_class.name).iterdir())
    assert len(paths) == count
    for path in paths:
        demands = PROBLEM.read(path).demands
        length, symbols = sum(demands), len(demands)
        assert instance_class.shortest <= length <= instance_class.longest
        assert 3 <= symbols <= instance_class.most_symbols
        assert 1 <= min(demands) <= max(demands) <= (length - symbols + 1) / 2.5
