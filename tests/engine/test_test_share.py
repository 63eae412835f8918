"""Setting a share of the instances aside for the test phase."""

import json
import math
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import assume, given, strategies as st

import tuner
from tests.engine.simulated import report_every_run
from tests.support import BOWL_FILE, TOYS, interrupt_after, record_of, runs_of, toy_study, tune
from tuner.engine import load_instances

pytestmark = pytest.mark.usefixtures("no_worker_processes")


def sets_of(instances, share, seed=1):
    study = toy_study(instances=instances, test_instances=None, test_share=share, seed=seed)
    return list(load_instances(study, Path.cwd(), None).sets.values())


@given(
    st.lists(st.integers(1, 30), min_size=1, max_size=12), st.floats(0.05, 0.95), st.integers(0, 9)
)
def test_each_class_gives_its_share_rounded_up_or_down(sizes, share, seed):
    total = sum(sizes)
    assume(1 <= share * total <= total - 1)
    instances = [
        tuner.Instance(f"{group}/{n}", f"{group}/{n}", group=group)
        for group, size in enumerate(sizes)
        for n in range(size)
    ]
    training, test = sets_of(instances, share, seed)
    assert sorted(i.name for i in training + test) == sorted(i.name for i in instances)
    assert abs(len(test) - share * total) <= 0.5 + 1e-9
    taken = Counter(instance.group for instance in test)
    for group, size in enumerate(sizes):
        quota = size * len(test) / total
        assert math.floor(quota) <= taken[str(group)] <= math.ceil(quota)


def test_the_seed_decides_and_the_order_of_the_list_does_not():
    def test_set(instances, seed):
        return {instance.value for instance in sets_of(instances, 0.25, seed)[1]}

    assert test_set(range(40), 1) == test_set(range(40)[::-1], 1) != test_set(range(40), 2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"test_share": 25}, "between 0 and 1, such as 0.25, not 25"),
        ({"test_share": 0}, "between 0 and 1"),
        ({"test_share": True}, "between 0 and 1"),
        ({"test_instances": [9]}, "test_share and test_instances are both given"),
        ({"test_share": 0.1}, "of 4 instances leaves none for the test. Give at least 5"),
        ({"test_share": 0.9}, "leaves none for tuning. Give at least 6"),
        ({"instances": None}, "Give at least 2 instances, or remove test_share"),
    ],
)
def test_a_share_that_cannot_be_taken_is_refused(changes, message):
    with pytest.raises(tuner.InputError, match=message):
        tuner.check(toy_study(**{"test_instances": None, "test_share": 0.25} | changes))


def test_the_split_outlives_a_resume_and_an_edit_of_the_share(tmp_path, monkeypatch):
    report_every_run(monkeypatch)
    path = tmp_path / "s.toml"
    text = BOWL_FILE.replace("slow_", "").replace("[1, 2, 3]", str([*range(1, 9)]))
    path.write_text(text.replace("test_instances = [4, 5]", "test_share = 0.25"))
    study = tuner.load_study(path, method="random", budget=30, workers=1)
    whole = tuner.tune(study)
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(study, on_progress=interrupt_after(10))
    path.write_text(path.read_text().replace("0.25", "0.5\nseed = 7"))
    with pytest.raises(tuner.InputError, match=r"test_share was 0\.25, and is 0\.5"):
        tuner.resume("s-2")
    tuner.resume("s-2", as_stored=True)
    assert record_of("s-2") == record_of("s")
    tested = {run["instance"] for run in runs_of("s") if run["phase"] == "test"}
    tuned = {run["instance"] for run in runs_of("s") if run["phase"] != "test"}
    assert (len(tested), len(tuned), len(tested | tuned), whole.settings["test_share"]) == (
        2,
        6,
        8,
        0.25,
    )
    path.write_text(path.read_text().replace("7, 8]", "7, 8, 9]"))
    path.write_text(path.read_text().replace("0.5\nseed = 7", "0.25"))
    with pytest.raises(tuner.InputError, match="instance 9 was added"):
        tuner.resume("s", budget=40)


def test_python_objects_are_split_alike_on_resuming():
    study = toy_study(
        function=lambda params, instance, seed: params["x"] + instance[0],
        instances=[(n,) for n in range(8)],
        test_instances=None,
        test_share=0.25,
        budget=12,
    )
    tuner.tune(study, workers=1)
    assert tuner.resume("toy", study=study, budget=24, workers=1).comparison.instances == 2


def test_a_flag_replaces_the_files_way_of_testing(tmp_path):
    path = tmp_path / "s.toml"
    path.write_text(BOWL_FILE)
    assert tuner.load_study(path, test_share=0.5).test_instances is None
    path.write_text(f'function = "{TOYS.name}:bowl"\ntest-share = 0.5')
    assert tuner.load_study(path, test_instances="none").test_share is None


def test_the_starter_file_divides_the_shipped_training_set(tmp_path, capsys):
    tune(capsys, "init", tmp_path / "s.toml", "--algo", "sa")
    report = json.loads(tune(capsys, "check", "--config", tmp_path / "s.toml", "--json")[1])
    assert (report["ok"], report["instances"], report["test_instances"]) == (True, 45, 15)
