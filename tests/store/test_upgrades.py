"""Whichever release stored a study, the rest of the tuner sees one form of it."""

import shutil
from pathlib import Path

import pytest

import tuner
from tests.support import toy_study
from tuner.store import Database, study_rows, upgrades
from tuner.targets import TARGET, Manifest, differences

pytestmark = pytest.mark.usefixtures("no_worker_processes")
RELEASED = sorted(Path(__file__).with_name("released").iterdir())


def test_every_origin_has_the_entries_of_a_new_one(tmp_path):
    tuner.tune(toy_study(budget=8), workers=1)
    with Database() as database:
        (new,) = (study.origin for study in study_rows(database))
    for folder in RELEASED:
        with Database(shutil.copy(folder / "studies.db", tmp_path / folder.name)) as database:
            origins = [study.origin for study in study_rows(database) if not study.is_comparison]
        assert origins
        for origin in origins:
            assert origin.keys() == new.keys()
            assert origin["target"].keys() == new["target"].keys()


def test_no_study_from_before_the_setting_was_eager(tmp_path):
    with Database(shutil.copy(RELEASED[0] / "studies.db", tmp_path)) as database:
        assert {study.settings.eager for study in study_rows(database)} == {False}


@pytest.mark.parametrize(
    ("own", "name", "is_certain"),
    [
        ({"engine": "1"}, "engine", True),
        ({}, "/usr/bin/engine", True),
        ({}, "their_solvers", False),  # a package, whose digest is now made in another way
        ({}, "weights.txt", False),  # which the runs may have written
    ],
)
def test_a_released_record_proves_only_changes_to_files_of_code(own, name, is_certain):
    tables = {"code": {}, "data": {}} | {"data" if "." in name else "code": {name: "1"}}
    target = {"function": None, "unknown": None, **tables}
    origin = upgrades.upgraded_origin({"code": own, "target": target})
    now = Manifest({f"file {name}": "2", "function": {}, "variables": "3"})
    found = differences(Manifest(**origin["target"]), now, *TARGET)
    assert found == [(name, f"{name} has changed", is_certain)]
    assert upgrades.upgraded_origin(origin) == origin
