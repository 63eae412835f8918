"""Resuming after the files that a study came from have changed."""

import pytest

import tuner
from tests.support import TOYS, interrupt_after, record_of, tune

pytestmark = pytest.mark.usefixtures("no_worker_processes")
STUDY = """
function = "toys.py:flat"
instances = "set"
method = "random"
budget = 20
[parameters]
x = { type = "real", low = 0, high = 1 }
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "old" / "set").mkdir(parents=True)
    for name in "abc":
        (tmp_path / "old" / "set" / name).write_text(name)
    (tmp_path / "old" / "toys.py").write_text(TOYS.read_text())
    (tmp_path / "old" / "study.toml").write_text(STUDY)
    return tmp_path / "old"


def interrupted(study, **options):
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(study, workers=1, on_progress=interrupt_after(0), **options)


def test_an_edited_space_or_list_is_refused_with_the_difference(folder, capsys):
    tuner.tune(tuner.load_study(folder / "study.toml", name="whole"), workers=1)
    interrupted(tuner.load_study(folder / "study.toml"))
    (folder / "study.toml").write_text(STUDY.replace("high = 1", "high = 2") + "y = [1, 2]\n")
    (folder / "set" / "d").touch()
    status, _, err = tune(capsys, "resume", "study")
    assert (status, tuner.show("study").state) == (2, "interrupted")
    assert err.splitlines()[1:4] == [
        "  parameter x: high was 1.0, and is 2.0",
        "  parameter y was added",
        "  instance d was added",
    ]
    assert tune(capsys, "resume", "study", "--as-stored", "--workers", 1)[0] == 0
    assert record_of("study") == record_of("whole")


def test_a_folder_that_was_named_without_a_file_is_watched_too(folder):
    parameters = [tuner.Real("x", 0, 1)]
    interrupted(
        tuner.Study(function=f"{TOYS}:flat", parameters=parameters, instances=folder / "set")
    )
    (folder / "set" / "d").touch()
    with pytest.raises(tuner.InputError, match="instance d was added"):
        tuner.resume("flat-auto")


@pytest.mark.parametrize(
    ("edit", "shown"),
    [
        ("timeout = 5", "timeout was not set, and is 5"),
        ('env = { KEY = "secret" }', "env has changed"),
        ("timeuot = 5", "unknown setting 'timeuot'"),
    ],
)
def test_an_edited_setting_is_not_ignored(folder, edit, shown):
    interrupted(tuner.load_study(folder / "study.toml"))
    (folder / "study.toml").write_text(edit + STUDY)
    with pytest.raises(tuner.InputError, match=f"(?s){shown}.*--warm-start.*--as-stored") as error:
        tuner.resume("study")
    assert "secret" not in str(error.value)


def test_a_study_given_in_python_must_have_the_stored_effort(folder):
    interrupted(tuner.load_study(folder / "study.toml"))
    with pytest.raises(tuner.InputError, match="the study given has another time_limit"):
        tuner.resume("study", study=tuner.load_study(folder / "study.toml", time_limit=5))


def test_an_edited_budget_needs_the_flag_and_a_move_is_followed(folder):
    study = tuner.load_study(folder / "study.toml", instances=[folder / "set"])
    interrupted(study, storage=folder / "studies" / "s.db")
    folder = folder.rename(folder.with_name("new"))
    (folder / "study.toml").write_text("workers = 1" + STUDY.replace("20", "51"))
    tuner.copy("study", folder.parent / "copy.db", storage=folder / "studies" / "s.db")
    for storage in (folder / "studies" / "s.db", folder.parent / "copy.db"):
        with pytest.raises(tuner.InputError, match="add --budget 51"):
            tuner.resume("study", storage=storage)
        assert tuner.resume("study", storage=storage, budget=51).runs == 51
