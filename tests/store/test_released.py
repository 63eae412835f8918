"""What earlier releases wrote opens whole. `scripts/keep_release.py` makes these folders."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import tuner
from tests.support import ROOT, record_of, runs_of
from tuner.store.migrations import revisions

RELEASED = sorted(Path(__file__).with_name("released").iterdir())


@pytest.fixture(params=RELEASED, ids=lambda folder: folder.name)
def folder(request, tmp_path, monkeypatch):
    copy = shutil.copytree(request.param, tmp_path / "copy")
    monkeypatch.setenv("TUNE_STORAGE", str(copy / "studies.db"))
    return copy


def holds(new, old):
    """Later releases may add keys, and give other advice."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], old[key]) for key in old.keys() - {"warnings"})
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == (pytest.approx(old) if isinstance(old, float) else old)


def test_the_newest_schema_is_kept():
    assert RELEASED[-1].name == f"schema-{revisions()[-1]}"


def test_its_studies_read_as_they_did(folder):
    documents = [summary.to_dict() for summary in tuner.list_studies()]
    assert holds(documents, json.loads((folder / "studies.json").read_text()))
    with (folder / "runs.csv").open() as file:
        assert holds(runs_of("finished"), list(csv.DictReader(file)))
    assert "on training instances with fresh seeds" in tuner.report("finished")


@pytest.mark.filterwarnings("error")
def test_its_unfinished_study_and_its_study_file_end_as_the_finished_one_did(folder):
    resumed = tuner.resume("unfinished", workers=1)
    finished = tuner.show("finished")
    assert (resumed.best, resumed.comparison) == (finished.best, finished.comparison)
    anew = tuner.tune(tuner.load_study(folder / "study.toml"), workers=1)
    assert (anew.best.params, anew.comparison) == (finished.best.params, finished.comparison)
    # Its final race is newer than the release. All before it is the same.
    (*_, old), (*_, new) = record_of("unfinished"), record_of("study")
    assert new[: len(new) * 3 // 4] == old[: len(new) * 3 // 4]


@pytest.mark.parametrize("extension", ["json", "toml", "yaml"])
def test_its_exports_go_back_into_the_solver(folder, extension):
    instance = ROOT / "training_instances/rtvp/test/cat1/cat1-001.csv"
    solved = tuner.solve(instance, params=folder / f"tuned.{extension}", evals=10)
    assert (solved.algo, solved.params) == ("sa-n1", tuner.show("annealing").best.params)
