"""The dashboard holds a study's runs, and must notice when one of them changes."""

import tuner
from tests.engine.test_outages import Machine
from tests.support import toy_study
from tuner.analysis import failed
from tuner.store import holding
from tuner.web import StudyCache


def test_a_refuted_run_is_no_longer_shown_as_a_success(monkeypatch, storage):
    Machine(monkeypatch)
    tuner.tune(toy_study(budget=20))
    cache = StudyCache(storage, read_only=False)

    def failures():
        with cache.study("toy") as stored:
            runs = cache.study_data(stored).runs
            return runs["number"][failed(runs)].tolist(), stored.study

    before, row = failures()
    with holding(cache.database, row) as writer:
        assert cache.overview("toy").summary.failed_runs == 0
        writer.change_run(5, status="crash", cost=None, message="wrong")
        assert (before, failures()[0]) == ([], [5])
        assert cache.overview("toy").summary.failed_runs == 1
    with cache.study("toy") as stored:
        (earlier,) = stored.runs_numbered([5])[0].replaced
    assert (earlier["status"], earlier["cost"] > 0) == ("ok", True)
    cache.database.close()
