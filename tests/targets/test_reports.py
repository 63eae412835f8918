"""What a run says: its status and measures, from a function, a plug-in, JSON or patterns."""

import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

import tuner
from tuner.engine import settle
from tuner.plugin import Solution
from tuner.records import NO_INSTANCE, Caveat, InstanceSeed, Request
from tuner.targets import FunctionTarget, SolverTarget, find_solver, read_output

REQUEST = Request({}, InstanceSeed(0, 0))
TIMED = {"runtime": True, "time_limit": 10}


def returned(report, runtime=False):
    target = FunctionTarget(lambda params, instance, seed: report, runtime=runtime)
    target.prepare()
    return target.run(REQUEST, NO_INSTANCE)


def printed(*chunks, **settings):
    return read_output(map(str.encode, chunks), 9, **settings)


def as_json(report, runtime=False):
    return printed(f"a log\n{json.dumps(report)}\n", **TIMED if runtime else {})


def from_plug_in(runtime=True, **solution):
    solver = replace(find_solver("sa", None), solve=lambda *_: Solution(**solution))
    target = SolverTarget(solver, evals=None, runtime=runtime)
    target._solver = solver
    return target.run(REQUEST, NO_INSTANCE)


def settled(result, cap=None):
    return settle(result, tuner.Study(command="solver", **TIMED), cap)


@pytest.mark.parametrize("say", [returned, as_json])
class TestAMapping:
    @pytest.mark.parametrize(
        ("report", "expected"),
        [
            ({"cost": 3}, ("ok", 3, None)),
            ({"cost": 3, "nodes": 7, "exact": True}, ("ok", 3, {"nodes": 7, "exact": 1})),
            ({"cost": 3, "a": "7", "b": [1], "c": None, "d": math.nan}, ("ok", 3, None)),
            ({"cost": 3, "status": "OPTIMAL"}, ("ok", 3, None)),
            ({"cost": 3, "status": "Infeasible", "late": 2}, ("infeasible", None, {"late": 2})),
            ({"status": "crash"}, ("crash", None, None)),
            ({"status": "timeout"}, ("timeout", None, None)),
            ({"cost": math.inf, "status": "timeout"}, ("timeout", None, None)),
        ],
    )
    def test_gives_a_status_a_cost_and_measures(self, say, report, expected):
        result = say(report)
        assert (result.status, result.cost, result.measures) == expected
        assert not isinstance(result.message, Caveat)

    def test_that_gives_up_just_before_the_limit_costs_the_penalty(self, say):
        early = {"cost": 0, "time": 9.9, "nodes": 5}
        assert settled(say(early, runtime=True))[:2] == ("ok", 9.9)
        result = settled(say(early | {"status": "timeout"}, runtime=True))
        assert (*result[:3], result.measures) == ("timeout", 100, 9.9, {"nodes": 5})

    @pytest.mark.parametrize("status", ["timeout", "infeasible"])
    def test_that_gives_up_under_a_cap_is_only_capped(self, say, status):
        result = settled(say({"time": 1.9, "status": status, "nodes": 5}, runtime=True), cap=2)
        assert (*result[:2], result.measures) == ("capped", 2, {"nodes": 5})

    @pytest.mark.parametrize("key", ["Cost", "cots", "costs"])
    def test_has_its_misspelt_cost_named(self, say, key):
        result = say({key: 3, "nodes": 1})
        assert result.status == "unreadable"
        assert f"no key 'cost'. Is '{key}' a misspelling of it?" in result.message

    def test_without_a_cost_has_its_keys_listed(self, say):
        assert "no key 'cost', only 'length', 'nodes'" in say({"length": 3, "nodes": 1}).message

    @pytest.mark.parametrize(
        ("more", "kept", "words"),
        [
            ({"n" * 61: 1, "n" * 60: 1}, 1, "1 to 60 printable characters"),
            ({"two\nlines": 1}, 0, "1 to 60 printable characters"),
            ({f"m{n}": n for n in range(51)}, 50, "from 'm50' on are left out"),
        ],
    )
    def test_counts_in_spite_of_what_cannot_be_used(self, say, more, kept, words):
        result = say({"cost": 3} | more)
        assert (*result[:2], len(result.measures or ())) == ("ok", 3, kept)
        assert isinstance(result.message, Caveat)
        assert words in result.message


def test_numpy_scalars_are_measures_and_arrays_are_not():
    report = {"cost": 1, "a": np.int64(2), "b": np.True_, "c": np.ones(1), "d": 10**400, 5: 1}
    assert json.dumps(returned(report).measures) == '{"a": 2.0, "b": 1.0}'


NAMES = st.sampled_from(["cost", "status", "nodes", "", "é", "\0", "\ud800"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["timeout", "1"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(NAMES, inner, max_size=2),
    max_leaves=4,
)


@given(st.dictionaries(NAMES, VALUES))
def test_json_means_what_a_functions_result_does_and_can_be_stored(report):
    one, other = returned(report), as_json(report)
    assert one[:2] == other[:2]
    if one.status != "unreadable":
        assert one.measures == other.measures
    json.dumps(one.measures, allow_nan=False, ensure_ascii=False).encode()


def test_a_cost_key_brings_the_numbers_beside_it():
    text = '{"version": 2, "result": {"length": 4, "nodes": 7}}'
    result = printed(text, cost_key="result.length")
    assert (result.cost, result.measures) == (4, {"version": 2, "nodes": 7})
    assert "Is 'result.length' a misspelling" in printed(text, cost_key="result.lenght").message
    gave_up = printed('{"result": {"status": "infeasible"}}', cost_key="result.length")
    assert gave_up.status == "infeasible"


def test_a_status_on_a_later_line_holds():
    assert printed('{"cost": 3}\n{"status": "infeasible"}\n').status == "infeasible"


def test_the_date_in_a_line_of_a_log_is_no_run_time():
    assert printed('{"time": 1700000000, "level": "info"}\n', **TIMED)[:3] == ("ok", None, 9)


PATTERNS = {"cost": r"^best (\S+)", "nodes": r"nodes: (\S+)", "status": r"^s (\w+)"}
OWN_WORDS = {"status": "(?P<timeout>INDETERMINATE)|(?P<ok>SATISFIABLE)", "time": r"CPU (\S+)"}


@pytest.mark.parametrize(
    ("text", "settings", "expected"),
    [
        ("best 9\nnodes: 1\nbest 4\nnodes: 7\nbye", {}, ("ok", 4, 9, {"nodes": 7})),
        ("best 4", {}, ("ok", 4, 9, None)),
        ("nodes: 7", {}, ("unreadable", None, 9, {"nodes": 7})),
        ("nodes: 7\ns infeasible", {}, ("infeasible", None, 9, {"nodes": 7})),
        ("nodes: 7\n4", {"measures": {"nodes": r": (\d+)"}}, ("ok", 4, 9, {"nodes": 7})),
        ('n 7\n{"cost": 4, "m": 1}', {"measures": {"n": "n (7)"}}, ("ok", 4, 9, {"m": 1, "n": 7})),
        ("CPU 2\nUNSATISFIABLE", {"measures": OWN_WORDS, **TIMED}, ("ok", None, 2, None)),
        ("CPU 2\nINDETERMINATE", {"measures": OWN_WORDS, **TIMED}, ("timeout", None, 2, None)),
        ("INDETERMINATE", {"measures": OWN_WORDS, **TIMED}, ("timeout", None, 9, None)),
        ("SATISFIABLE", {"measures": OWN_WORDS, **TIMED}, ("unreadable", None, 9, None)),
    ],
)
def test_patterns(text, settings, expected):
    result = printed(text, **{"measures": PATTERNS} | settings)
    assert (*result[:3], result.measures) == expected


def test_measures_far_apart_in_a_long_output_are_all_found():
    megabyte = ("a line of a log " * 64 + "\n") * 1024
    result = printed("nodes: 7\n", *[megabyte] * 10, "best 4\n", measures=PATTERNS)
    assert (result.cost, result.measures) == (4, {"nodes": 7})


def test_slips_in_patterns_are_named():
    assert "left out: it is '7k'" in printed("best 1\nnodes: 7k", measures=PATTERNS).message
    misspelt = printed("best 4\nbye", measures={"cots": r"best (\d)"})
    assert "Is the measure 'cots' a misspelling of 'cost'?" in misspelt.message


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"measures": ["nodes"]}, "measures must be a table"),
        ({"measures": {"nodes": 5}}, "must be a regular expression"),
        ({"measures": {"nodes": "("}}, "measures.nodes '(' is no regular expression"),
        ({"measures": {" ": "x"}}, "1 to 60 printable characters"),
        ({"measures": {f"m{n}": "x" for n in range(51)}}, "51 measures, past the limit of 50"),
        ({"measures": {"cost": "x"}, "cost_key": "y"}, "are both given"),
    ],
)
def test_bad_patterns_are_refused(settings, words):
    with pytest.raises(tuner.InputError, match=re.escape(words)):
        printed("", **settings)


def test_patterns_need_a_command():
    with pytest.raises(tuner.InputError, match="measures holds patterns for a command"):
        tuner.Study(function=print, measures=PATTERNS)


@pytest.mark.parametrize("say", [returned, as_json])
class TestAStatus:
    @pytest.mark.parametrize("runtime", [False, True])
    @pytest.mark.parametrize("status", ["error", "FAILED", "gave up", "unknown", "", 0, 1, False])
    def test_that_is_not_known_as_success_is_a_failure(self, say, status, runtime):
        result = say({"cost": 3, "status": status}, runtime)
        assert result[:2] == ("crash", None)
        assert repr(status) in result.message

    @pytest.mark.parametrize("cost", [0, -1, 1e30, -1e30, 2**31 - 1, 10**9, 999999])
    @pytest.mark.parametrize("status", ["timeout", "TIME_LIMIT", "infeasible", "unsat", "error"])
    def test_of_an_unsolved_run_makes_a_placeholder_no_cost(self, say, status, cost):
        result = say({"cost": cost, "status": status})
        assert (result.status.failed, result.cost) == (True, None)
        assert say({"cost": cost, "status": "feasible"})[:2] == ("ok", cost)

    def test_of_timeout_leaves_a_solutions_cost(self, say):
        result = say({"cost": 7542, "status": "timeout"})
        assert (*result[:2], isinstance(result.message, Caveat)) == ("ok", 7542, False)

    @pytest.mark.parametrize("key", ["Status", "staus", "state", "solver_status"])
    def test_of_failure_holds_under_a_similar_key(self, say, key):
        assert say({"cost": 0, key: "error"})[:2] == ("crash", None)


WRAPPED, LINE = {"protocol": "aclib"}, "Result of this algorithm run: "
SAYS_OK = {"measures": {"cost": r"best (\S+)", "status": "(?P<ok>OPTIMAL)|(?P<error>ERROR)"}}


@pytest.mark.parametrize(
    ("text", "settings", "expected"),
    [
        ('{"cost": 3}\n{"status": "gave up"}', {}, ("crash", None)),
        ('{"status": "error"}\n0', {}, ("crash", None)),
        ('{"status": "running"}\n4', {}, ("ok", 4)),
        (
            '{"status": "error", "r": {"status": "ok", "c": 0}}',
            {"cost_key": "r.c"},
            ("crash", None),
        ),
        ('{"a": {"status": "error", "b": {"c": 0}}}', {"cost_key": "a.b.c"}, ("crash", None)),
        ("best 0\ns UNKNOWN", {"measures": PATTERNS}, ("crash", None)),
        ("best -1\ns timeout", {"measures": PATTERNS}, ("timeout", None)),
        ("infeasible\n0", {"measures": {"status": "(timeout)|(infeasible)"}}, ("infeasible", None)),
        ("best 5\nOPTIMAL", SAYS_OK, ("ok", 5)),
        ("best 0\nERROR", SAYS_OK, ("crash", None)),
        ("best 0\nno licence", SAYS_OK, ("unreadable", None)),
        (LINE + "TIMEOUT, 5, 0, 0, 1", WRAPPED, ("timeout", None)),
        (LINE + "KILLED, 5, 0, -1, 1", WRAPPED, ("timeout", None)),
        (LINE + '{"status": "TIMEOUT", "cost": 2147483647}', WRAPPED, ("timeout", None)),
        (LINE + "BROKEN, 5, 0, 3, 1", WRAPPED, ("crash", None)),
        (LINE + "SAT, 5, 0, 7,749, 1", WRAPPED, ("unreadable", None)),
        (LINE + "SAT, 5,0,7,749", WRAPPED, ("ok", 7)),
    ],
)
def test_a_failure_is_read_wherever_it_is_printed(text, settings, expected):
    assert printed(text, **settings)[:2] == expected


def test_a_plug_ins_placeholder_is_no_cost_but_its_solutions_0_is():
    assert from_plug_in(runtime=False, cost=0, status="timeout")[:2] == ("timeout", None)
    assert from_plug_in(runtime=False, cost=0, status="timeout", solution=[1])[:2] == ("ok", 0)
    assert from_plug_in(runtime=False, cost=0, status="broken")[:2] == ("crash", None)


def test_a_told_status_means_what_a_functions_does():
    lab = tuner.tune(tuner.Study(external=True, parameters=[tuner.Real("x", 0, 1)], budget=40))
    told = [("timeout", 0), ("timeout", 12), ("error", 0), ("optimal", 0)]
    for run, (status, cost) in zip(tuner.ask(lab, 4), told, strict=True):
        with pytest.raises(tuner.InputError, match="gave up"):
            tuner.tell(lab, run["run"], 1, status="gave up")
        tuner.tell(lab, run["run"], cost, status=status)
    stored = [(run["status"], run["cost"]) for run in tuner.runs(lab)]
    assert stored == [("timeout", None), ("ok", 12), ("crash", None), ("ok", 0)]


def test_a_plug_in_reports_a_status_and_measures():
    result = from_plug_in(runtime=False, cost=5, status="infeasible", measures={"late": 2})
    assert (*result[:2], result.measures) == ("infeasible", None, {"late": 2})
    result = from_plug_in(runtime=False, cost=5, status="timeout", gap=0.1)
    assert (*result[:2], result.message, result.measures) == ("ok", 5, None, {"gap": 0.1})


def test_among_unsolved_runs_the_smaller_gap_costs_less():
    gaps = [0, 0.01, 1, 50, math.inf, None]
    results = [settled(from_plug_in(cost=math.inf, status="timeout", gap=gap)) for gap in gaps]
    assert {result.status for result in results} == {"timeout"}
    assert [r.cost for r in results] == pytest.approx([55, 55.446, 77.5, 99.118, 100, 100], 1e-4)
    assert settled(from_plug_in(cost=1, gap=0.5)).cost < 10
    assert settled(from_plug_in(cost=1, status="timeout", gap=0.5), cap=2)[:2] == ("capped", 2)
