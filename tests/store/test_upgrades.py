"""Whichever release stored a study, the rest of the tuner sees one form of it."""

import shutil
from pathlib import Path

import tuner
from tests.support import toy_study
from tuner.store import Database, study_rows

RELEASED = sorted(Path(__file__).with_name("released").iterdir())


def test_every_origin_has_the_entries_of_a_new_one(tmp_path):
    tuner.tune(toy_study(budget=8), workers=1)
    with Database() as database:
        (new,) = (study.origin for study in study_rows(database))
    for folder in RELEASED:
        with Database(shutil.copy(folder / "studies.db", tmp_path / folder.name)) as database:
            origins = [study.origin for study in study_rows(database)]
        assert origins
        for origin in origins:
            assert origin.keys() == new.keys()
            lacking = new["target"].keys() - origin["target"].keys()
            assert lacking == ({"variables"} if origin["target"].get("partial") else set())
