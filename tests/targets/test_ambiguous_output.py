"""Output that could mean two things is read as it was meant, or stops the study."""

import random

import pytest

import tuner
from tests.engine.test_outages import Machine, in_a_region, messages, script_study
from tests.support import record_of, runs_of, slow_except, toy_study
from tests.targets.test_printed_numbers import read
from tests.targets.test_reports import TIMED, printed, returned
from tuner.engine import PlaceholderWatch
from tuner.errors import OutageError, StudyError
from tuner.records import InstanceSeed, Remark, Request, Result, Status
from tuner.store import Database, read_study


@pytest.mark.parametrize("start", ["eil51 ", "eil51,", "tai-20 ", "run_7 ", "a,12,", "X-n101-k25 "])
@pytest.mark.parametrize("cost", [7, 26, 926, 1926, 426.5, 7542.5])
def test_a_name_or_a_column_before_a_cost_is_no_part_of_it(start, cost):
    assert read(r"([\d.]+)$", f"{start}{cost}\n")[:2] == ("ok", cost)


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        (r"cost (\d+),", "cost 1,122, time 3"),
        (r"cost (\d+),.*time", "cost 1,122, time 3"),
        (r"cost (\d+),\s*", "cost 1,5, time 3"),
        (r"cost(\d+)", "cost1,122"),
        (r"(\d+)$", "eil51 1,122"),
        (r"(\d+)$", "12 926"),
        (r"real (\d+)", "real 1m30s"),
        (r"([\d.]+)s", "real 1m30.5s"),
        (r"took (\d+)", "took 2h5m"),
    ],
)
def test_a_number_that_the_pattern_fits_in_two_ways_is_ambiguous(pattern, text):
    assert read(pattern, text).remark is Remark.AMBIGUOUS


@pytest.mark.parametrize(
    ("between", "cost"), [("[ :-]+", -12.5), (r"\W+", -12.5), (": -?", -12.5), (": -", 12.5)]
)
def test_a_sign_is_left_out_only_if_the_pattern_requires_it(between, cost):
    assert read(rf"cost{between}([\d.]+)", "cost: -12.5")[:2] == ("ok", cost)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"cost_pattern": r"(\d+)$"},
        {"measures": {"cost": r"(\d+)$", "status": "(timeout)"}},
        {"measures": {"cost": r"(\d+):", "nodes": r"(\d+)$"}},
        {"curve_pattern": r"(?P<cost>\d+)$"},
    ],
)
def test_an_ambiguous_number_stops_the_study_with_a_fix_that_works(tmp_path, settings):
    script = 'test $calls -lt 5 && echo "5: timeout 12 1926" || echo "5: timeout 12 926"'
    with pytest.raises(StudyError, match=r"more than one way.*'12 926'.*put both") as error:
        tuner.tune(script_study(tmp_path, script, **settings))
    assert [run["status"] for run in runs_of("toy")] == ["ok"] * 4
    advised = str(error.value).splitlines()[0].split("'")[-2]
    assert read(advised, "12 926").cost == 926


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        ('{"status": "aborted"}\n0', None),
        ('{"status": "licence expired"}\n0', None),
        ('{"status": "gave up"}\n{"level": "info", "status": 200}\n0', None),
        ('{"status": "error"}\n{"status": "running"}\n0', None),
        ('{"status": "reading"}\n{"status": "ok"}\n5', 5),
        ('{"status": "running", "cost": 9}\n5', 5),
        ('{"level": "info", "status": 200}\n5', 5),
        ('{"solver_status": "unbounded", "cost": -1e30}', None),
        ('{"solverStatus": "numerical trouble", "cost": 3}', None),
        ('{"Status": 2, "cost": 0}', None),
        ('{"cost": 5}\n{"level": "info", "status": 200}', 5),
        ('{"cost": 5}\n{"level": "info", "status": "infeasible"}', None),
        ('{"cost": 5}\n{"level": "error", "status": 500}', None),
        ('{"cost": 5, "stats": "error", "start": "failed"}', 5),
        ('{"cost": 5, "cache_status": "hit", "exit_status": 0, "state": "0110"}', 5),
    ],
)
def test_only_the_runs_own_status_decides(text, cost):
    result = printed(text)
    assert (result.solved, result.cost) == (cost is not None, cost)


def test_a_line_of_a_log_neither_fails_a_timed_run_nor_hides_its_failure():
    log = '{"level": "info", "status": 200}\n'
    assert printed(log, **TIMED).status == "ok"
    assert printed('{"status": "timeout"}\n' + log, **TIMED).status == "timeout"


def exposed(reports, maximize=False):
    watch, found = PlaceholderWatch(maximize=maximize), {}
    for number, report in enumerate(reports):
        request = Request({}, InstanceSeed(number % 2, 0), trial=number // 2)
        found |= watch.exposed_by(number, request, returned(report))
    return set(found)


@pytest.mark.parametrize("status", ["ok", "timeout"])
@pytest.mark.parametrize(
    ("placeholder", "sign", "maximize"),
    [(-99, 1, False), (-2, 1, False), (1, 1, False), (-12345, -1, False), (1e6, 1, True)],
)
def test_any_placeholder_that_could_win_is_exposed(status, placeholder, sign, maximize):
    rng = random.Random(0)
    for _ in range(20):
        reports = [{"status": status, "cost": sign * rng.randrange(20, 90)} for _ in range(20)]
        assert not exposed(reports, maximize)
        first = rng.randrange(19)
        reports[first : first + 2] = [{"status": "timeout", "cost": placeholder}] * 2
        assert exposed(reports, maximize) == {first, first + 1}


def unsolved_at_c(params, instance, seed):
    return {"status": "timeout", "cost": -99} if params["mode"] == "c" else 10 + params["n"]


@pytest.mark.slow
def test_a_placeholder_stops_the_study_and_its_runs_have_failed():
    study = toy_study(function=unsolved_at_c, budget=200, workers=1, method="random")
    with pytest.raises(StudyError, match=r"cost -99.*placeholder.*give no cost"):
        tuner.tune(study)
    assert -99 not in [run["cost"] for run in runs_of("toy")]
    with pytest.raises(StudyError, match="placeholder"):
        tuner.resume("toy", study=study)


@pytest.mark.slow
def test_a_run_that_gave_a_placeholder_has_not_given_a_wrong_answer():
    with pytest.raises(StudyError, match="placeholder"):
        tuner.tune(toy_study(function=unsolved_at_c, budget=200, workers=1, method="random"))
    with Database(None) as database, read_study(database, "toy") as stored:
        failed = stored.failed_runs(phase.number for phase in stored.phases())
    assert {run.is_wrong for run in failed} == {None}


@pytest.mark.parametrize("status", slow_except(Status.TIMEOUT, [Status.TIMEOUT, Status.INFEASIBLE]))
def test_an_outage_is_found_whatever_its_runs_report(monkeypatch, status):
    machine = Machine(monkeypatch)
    machine.failure = Result(status, message="no licence", measures={"nodes": 0})
    machine.break_after(30)
    with pytest.raises(OutageError):
        tuner.tune(toy_study(budget=60))
    assert messages() == set()


@pytest.mark.slow
def test_an_outage_is_not_stored_as_capped_runs(monkeypatch):
    machine = Machine(monkeypatch)
    machine.failure = Result(Status.TIMEOUT, message="no licence")
    machine.break_after(30)
    with pytest.raises(OutageError):
        tuner.tune(toy_study(budget=100, runtime=True, time_limit=100))
    assert {run["status"] for run in runs_of("toy")} == {"ok"}


@pytest.mark.parametrize("length", slow_except(7, [2, 4, 7]))
@pytest.mark.parametrize("workers", slow_except(1, [1, 3]))
def test_a_short_outage_leaves_no_trace(monkeypatch, length, workers):
    machine = Machine(monkeypatch, workers=workers)
    study = toy_study(budget=80, batch_size=80)
    tuner.tune(study)
    machine.down = range(machine.calls + 40, machine.calls + 40 + length * workers)
    tuner.tune(study)
    assert record_of("toy-2") == record_of("toy")


@pytest.mark.slow
def test_a_short_outage_excuses_no_crash_of_a_configurations_own(monkeypatch):
    machine = Machine(monkeypatch, crashes=in_a_region)
    study = toy_study(budget=80, batch_size=80)
    tuner.tune(study)
    machine.down = range(machine.calls + 40, machine.calls + 47)
    tuner.tune(study)
    assert record_of("toy-2") == record_of("toy")
