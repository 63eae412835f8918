"""An external study's method goes on from where it paused, unless another has worked on it."""

import random
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from unittest.mock import patch

import pytest
import sqlalchemy as sa
from threadpoolctl import threadpool_info, threadpool_limits

import tuner
from tests.engine.test_external import answer, start
from tests.support import ROOT, record_of, slow_except, toy_study, wait_for
from tuner.engine import LivePhase, external
from tuner.store import Database, Tally, hand_out, lease, read_study
from tuner.web import StudyCache

pytestmark = pytest.mark.usefixtures("no_worker_processes")


def answer_some(count=1000, name="toy"):
    for _ in range(count):
        if not (runs := tuner.ask(name)):
            return
        answer(runs[0], name)


def assert_as_with_workers(**settings):
    tuner.tune(toy_study(name="own", **settings), workers=1)
    assert record_of("toy") == record_of("own")


def steps_for(work):
    """In SQLite's virtual machine, which takes a few for each row that it reads."""
    steps = []

    def watch(connection, _):
        connection.set_progress_handler(lambda: steps.append(1), 1)

    sa.event.listen(sa.Pool, "connect", watch)
    try:
        work()
    finally:
        sa.event.remove(sa.Pool, "connect", watch)
    return len(steps)


def test_a_long_study_reads_no_more_rows_than_a_short_one():
    start(method="nm", budget=400)
    answer_some(20)
    early = steps_for(lambda: answer_some(8))
    answer_some(50)
    assert 0 < steps_for(lambda: answer_some(8)) < 1.2 * early


def test_runs_that_are_out_or_told_ahead_of_their_turn_are_not_read_again():
    start(method="race", budget=2000)
    runs = tuner.ask("toy")
    few_out = steps_for(lambda: runs.extend(tuner.ask("toy")))
    runs += tuner.ask("toy", 300)
    assert steps_for(lambda: runs.extend(tuner.ask("toy"))) < 1.2 * few_out
    runs += tuner.ask("toy", 2000)

    def tell_the_oldest():
        answer(runs.pop(0))
        assert tuner.ask("toy") == []

    none_ahead = steps_for(tell_the_oldest)
    for run in runs[-50:]:
        answer(run)
    assert steps_for(tell_the_oldest) < 1.2 * none_ahead


def test_a_tell_over_http_counts_no_run_again_while_an_old_one_is_out():
    def tell_and_view():
        answer(runs.pop(1))
        with closing(cache.database):
            assert cache.overview("toy").summary.runs == asked - len(runs)

    start(method="race", budget=2000)
    cache, asked = StudyCache(None, read_only=True), len(runs := tuner.ask("toy", 60))
    tell_and_view()
    early = steps_for(tell_and_view)
    for _ in range(50):
        answer(runs.pop(1))
    tell_and_view()
    assert steps_for(tell_and_view) < 1.2 * early


def test_a_paused_method_reads_an_instance_again_only_once_it_is_touched(tmp_path):
    (file := tmp_path / "a.txt").write_text("1")
    start(method="nm", instances=[file], test_instances=None, budget=60)

    def tell_all(runs):
        for run in runs:
            tuner.tell("toy", run["run"], run["params"]["x"])
        assert runs

    tell_all(tuner.ask("toy", 60))
    with patch("tuner.engine.instances.file_digest", side_effect=AssertionError):
        tell_all(tuner.ask("toy", 60))
    runs = tuner.ask("toy", 60)
    file.write_text("22")
    with pytest.warns(UserWarning, match="cannot go on"):
        tell_all(runs)
    with pytest.raises(tuner.InputError, match=r"a\.txt"):
        tuner.ask("toy")
    file.write_text("1")
    tell_all(tuner.ask("toy", 60))


def test_a_caller_whose_run_another_took_first_gets_the_next(monkeypatch):
    def after_another(*arguments):
        monkeypatch.setattr(external, "hand_out", hand_out)
        (taken,) = tuner.ask("toy")
        with patch.object(external, "advance"):  # the other has yet to get so far
            answer(taken)
        return hand_out(*arguments)

    start(method="nm", instances=[1], budget=30)
    with Database() as database, read_study(database, "toy") as stored:
        waiting = len(stored.requests())
    answer_some(waiting - 1)
    monkeypatch.setattr(external, "hand_out", after_another)
    assert [run["run"] for run in tuner.ask("toy")] == [waiting + 1]


@pytest.mark.filterwarnings("error")
def test_a_paused_method_that_is_ended_stores_nothing_in_a_study_that_took_its_place():
    start(budget=60, test_instances=None)
    for run in tuner.ask("toy", 60)[:20]:
        answer(run)
    assert tuner.ask("toy") == []  # the method takes these in, and pauses within its batch
    tuner.delete("toy")
    start(budget=60, test_instances=None, seed=5)
    answer(tuner.ask("toy", 60)[0])
    assert tuner.ask("toy") == []
    with Database() as database, read_study(database, "toy") as stored:
        assert stored.incumbents() == []


def test_a_lease_that_is_given_up_leaves_nothing_in_memory():
    before = len(lease._retired)
    start(method="nm", budget=60)
    answer_some(20)
    assert len(lease._retired) == before


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "optuna"])
def test_processes_that_take_turns_make_the_runs_that_workers_would(method, monkeypatch):
    settings = {"method": method, "budget": 90}
    program = "from tests.engine.test_paused_methods import answer_some; answer_some(25)"
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    start(**settings)
    answer_some(30)
    subprocess.run([sys.executable, "-c", program], check=True)
    answer_some()
    assert_as_with_workers(**settings)


@pytest.mark.slow
def test_threads_that_ask_at_once_share_a_method_through_its_restarts(monkeypatch):
    def work(_):
        while tuner.show("toy").state != "finished":
            answer_some()

    monkeypatch.setattr(LivePhase, "runs_between_restarts", 30)
    start(budget=100)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, range(3)))
    assert_as_with_workers(budget=100)


@pytest.mark.parametrize("method", slow_except("auto", ["auto", "optuna"]))
def test_a_paused_method_leaves_the_process_and_the_study_free(method):
    start(method=method, budget=60)
    with threadpool_limits(2):
        before = threadpool_info(), warnings.filters
        for _ in range(2):
            for run in tuner.ask("toy", 99):
                answer(run)
            assert threadpool_info()[: len(before[0])] == before[0]
            assert warnings.filters is before[1]
    tuner.delete("toy")
    start(method=method, budget=60, seed=5)
    assert [run["run"] for run in tuner.ask("toy", 2)] == [1, 2]


@pytest.mark.slow
def test_only_a_few_methods_are_kept_and_the_others_are_replayed():
    before = threading.active_count()
    for name in ["toy", *"abcdefghijk"]:
        start(method="nm", budget=60, name=name)
        answer_some(12, name)
    wait_for(lambda: threading.active_count() <= before + 8)
    answer_some()
    assert_as_with_workers(method="nm", budget=60)


@pytest.mark.slow
def test_ctrl_c_while_the_method_works_loses_no_result(monkeypatch, request):
    def interrupted(*arguments):
        monkeypatch.setattr(LivePhase, "submit", submit)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)
        time.sleep(0.1)
        submit(*arguments)

    submit, usual = LivePhase.submit, signal.signal(signal.SIGUSR1, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGUSR1, usual))
    start(method="nm", budget=60)
    answer_some(15)
    monkeypatch.setattr(LivePhase, "submit", interrupted)
    with pytest.raises(KeyboardInterrupt):
        answer_some()
    assert tuner.show("toy").state == "waiting"
    answer_some()
    assert_as_with_workers(method="nm", budget=60)


def test_counts_that_go_on_from_earlier_ones_are_those_of_all_the_runs():
    start(method="random", budget=40)
    rng, held, tallies, told = random.Random(1), [], [Tally()], Counter()
    with Database() as database:
        for _ in range(35):
            held += tuner.ask("toy", 2)
            run, failed = held.pop(rng.randrange(len(held))), rng.random() < 0.3
            tuner.tell("toy", run["run"], None if failed else 1.0, failed=failed)
            told["crash" if failed else "ok"] += 1
            with read_study(database, "toy") as stored:
                tallies.append(stored.tally_from(rng.choice(tallies)))
                assert {count.status: count.runs for count in stored.run_counts()} == told
    assert tallies[-1].end > 0


def test_counts_do_not_go_on_from_those_of_a_later_reader():
    start(method="random", budget=40)
    first, second = tuner.ask("toy", 2)
    answer(second)
    with Database() as database, read_study(database, "toy") as earlier:
        answer(first)
        with read_study(database, "toy") as later:
            earlier.tally_from(later.tally_from(Tally()))
        assert [count.runs for count in earlier.run_counts()] == [1]
