import math
import subprocess
import sys

import pytest

from tuner_instances import RTVP_EXACT_FOLDER, RTVP_FOLDER
from tuner_instances.rtvp_generator import CLASSES, EXACT_GROUPS
from tuner_solvers.rtvp import PROBLEM


def texts(folder):
    return {path.relative_to(folder): path.read_text() for path in folder.glob("*/*/*/*")}


def test_shipped_files_equal_the_generators_output(tmp_path):
    subprocess.run([sys.executable, "-m", "tuner_instances", tmp_path], check=True)
    assert texts(RTVP_FOLDER.parent) == texts(tmp_path)
    assert len(list(tmp_path.iterdir())) == 5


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


@pytest.mark.parametrize("group", EXACT_GROUPS, ids=lambda each: each.name)
def test_exact_instances_lie_within_their_group(group):
    train, test = (
        list(RTVP_EXACT_FOLDER.glob(f"{part}/{group.name}/*")) for part in ("train", "test")
    )
    assert (len(train), len(test)) == (10 if group.longest <= 40 else 0, 40)
    for path in train + test:
        demands = PROBLEM.read(path).demands
        length, symbols = sum(demands), len(demands)
        most_symbols, divisor = (math.ceil(length / 2), 2) if group.longest == 30 else (12, 2.5)
        assert group.shortest <= length <= group.longest
        assert 3 <= symbols <= most_symbols
        assert 1 <= min(demands) <= max(demands) <= math.ceil((length - symbols + 1) / divisor)
