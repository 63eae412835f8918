import pytest

import tuner
from tests.support import BOWL_FILE, ROOT
from tuner.engine import prepare
from tuner.formats import find_instances, stored_settings, study_from_data


def load(tmp_path, text, **overrides):
    path = tmp_path / "study.toml"
    path.write_text(text)
    return tuner.load_study(path, **overrides)


def test_a_file_changes_only_the_ranges_that_it_names(tmp_path):
    text = 'algo = "pso"\n[parameters]\nc1 = 0.5\nsize = { high = 10 }\nk = { high = 30 }'
    setup = prepare(load(tmp_path, text, instances="train/cat1"))
    space = setup.task.space.by_name
    assert space["k"] == tuner.Real("k", 0, 30, step=0.1, default=8.7)
    assert space["size"] == tuner.Integer("size", 1, 10)
    assert (space["c1"].values, space["c2"].high) == ((0.5,), 1)
    # The published values are out of range now, but still the ones to beat, unless fixed.
    assert setup.default == {"size": 13, "omega": 0.75, "c1": 0.5, "c2": 0.75, "k": 8.7}
    assert (setup.task.starts, setup.instances.training, setup.instances.test) == ((), 15, 0)


def test_stored_settings_read_back_as_the_same_study(tmp_path):
    study = prepare(
        load(tmp_path, 'forbidden = ["n < 3"]\ninitial = [{ x = 0.2 }]' + BOWL_FILE)
    ).study
    again = prepare(study_from_data(stored_settings(study) | {"instances": [1]})).study
    assert stored_settings(again) == stored_settings(study)
    assert again.initial == [{"x": 0.2, "n": 18, "mode": "a"}]


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ('algo = "pso"\nbudgte = 5', 2, "Did you mean 'budget'"),
        ('algo = "pso"\n\nbudget = "many"', 3, "whole number .* not 'many'"),
        ('algo = "pso"\nbudget = "2000"', 2, "not '2000'. Write it without quotes"),
        ('algo = "pso"\neager = "true"', 2, "not 'true'. Write it without quotes"),
        (
            'function = "f.py:f"\n[parameters.x]\ntype = "real"\nlow = "0.1"\nhigh = 1\nlog = true',
            4,
            "not '0.1'. Write a number without quotes",
        ),
        ('algo = "pso"\nbudget = 10', 2, "needs at least 20"),
        ('seed = 1\nalgo = "psp"', 2, "Did you mean 'pso'"),
        ('algo = "pso"\nmethod = "calibra+mn"', 2, "unknown method 'mn'"),
        ('algo = "pso"\nobjective = "rnak"', 2, "Did you mean 'rank'"),
        ('algo = "pso"\ninstances = "nowhere"', 2, "unknown file or folder 'nowhere'"),
        ('algo = "pso"\nforbidden = ["c1 >"]', 2, "ends too early"),
        ('algo = "pso"\n[parameters.omgea]\nlow = 0', 2, "Did you mean 'omega'"),
        ('algo = "pso"\n[parameters.omega]\nhgih = 0', 3, "Did you mean 'high'"),
        ('algo = "pso"\n[parameters.omega]\nhigh = 2', 2, "does not accept this.*0 to 1"),
        ('algo = "pso"\n[parameters]\nsize = [5, 30]', 3, "a range or two choices"),
        ('function = "f.py:f"\n[parameters.x]\ntype = "float"', 3, "unknown type 'float'"),
        ('function = "f.py:f"\n[parameters.x]\ntype = "real"\nlow = 0', 2, "needs high"),
        ('function = "f.py:f"\nevals = 5', 2, "applies only to a study with algo"),
        ("initial = [{ x = 7 }]" + BOWL_FILE, 1, "initial configuration 1.*outside its range"),
    ],
)
def test_a_mistake_names_the_file_and_line(tmp_path, text, line, message):
    with pytest.raises(tuner.InputError, match=message) as caught:
        tuner.tune(load(tmp_path, text, test_instances=[]))
    assert str(caught.value).startswith(f"{tmp_path / 'study.toml'}, line {line}: ")


def test_a_mistake_in_an_override_is_not_blamed_on_the_file(tmp_path):
    with pytest.raises(tuner.InputError, match=r"^budget must"):
        load(tmp_path, 'algo = "pso"\nbudget = 5000', budget=0)


def test_folders_patterns_and_values(tmp_path):
    for name in ("set/b/2.txt", "set/a/1.txt", "set/a/.DS_Store", "set/README.md", "set/a/~$1.txt"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()

    def found(given):
        instances = find_instances(given, tmp_path, shipped=None, files_only=False)
        return [(instance.name, instance.value, instance.group) for instance in instances]

    first, second = tmp_path / "set/a/1.txt", tmp_path / "set/b/2.txt"
    assert found("set") == [("a/1.txt", first, "a"), ("b/2.txt", second, "b")]
    assert found("set/*/[0-9].txt") == found("set")
    assert found(["set/b/2.txt", "big", 7]) == [
        ("2.txt", second, None),
        ("big", "big", None),
        ("7", 7, None),
    ]
    with pytest.raises(tuner.InputError, match=r"Did you mean '2\.txt'"):
        found(["set/b/22.txt"])


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("studies/*.toml")), ids=lambda path: path.name)
def test_each_shipped_study_of_a_solver_runs(path):
    study = tuner.load_study(path, evals=200)
    if study.problem is None:
        study = tuner.load_study(
            path, evals=200, instances="train/cat1", test_instances="test/cat1"
        )
    summary = tuner.tune(study)
    assert (summary.state, summary.failed_runs, summary.best.test_runs >= 40) == (
        "finished",
        0,
        True,
    )


def files_of(pattern, directory, shipped=None):
    return [i.value for i in find_instances(pattern, directory, shipped=shipped, files_only=True)]


def touched(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    return path


def test_a_pattern_finds_ones_own_train_folder_before_the_shipped_one(tmp_path):
    own, shipped = touched(tmp_path / "own/train/a/1.csv"), touched(tmp_path / "set/train/a/2.csv")
    assert files_of("train/*/*.csv", tmp_path / "own", tmp_path / "set") == [own]
    assert files_of("train/*/*.csv", tmp_path, tmp_path / "set") == [shipped]


def test_a_pattern_may_start_at_home_or_in_a_folder_with_brackets(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    file, inner = touched(tmp_path / "run [1]/a.mps"), touched(tmp_path / "run [1]/more/b.lp")
    assert files_of("~/*/*.mps", tmp_path / "elsewhere") == [file]
    assert files_of(file.parent / "*.mps", tmp_path) == [file]
    assert files_of("*/", file.parent) == [inner]


def test_the_space_of_an_external_study_is_read(tmp_path):
    (tmp_path / "lab.toml").write_text("external = true\n[parameters]\nsize = [1, 2, 3]")
    assert list(tuner.load_space(tmp_path / "lab.toml").by_name) == ["size"]


def test_an_override_wins_however_the_file_spells_the_setting(tmp_path):
    assert load(tmp_path, 'algo = "pso"\ntime-limit = 1', time_limit=2).time_limit == 2


def test_a_setting_given_twice_is_refused(tmp_path):
    (path := tmp_path / "study.toml").write_text('algo = "pso"\ntime-limit = 1\ntime_limit = 2')
    with pytest.raises(tuner.InputError, match="3: 'time_limit' and 'time-limit' are one setting"):
        tuner.load_study(path)


@pytest.mark.parametrize(("folder", "state"), [("empty", "is empty"), ("lost", "does not exist")])
def test_a_missing_instance_says_what_is_wrong_with_its_folder(tmp_path, folder, state):
    (tmp_path / "empty").mkdir()
    study = tuner.Study(algo="pso", instances=f"{folder}/a.csv", directory=tmp_path)
    with pytest.raises(tuner.InputError, match=f"'a.csv': the folder .*{folder} {state}"):
        prepare(study)
