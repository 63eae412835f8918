"""ParamILS, SMAC2 and AClib scenarios, with both kinds of wrapper."""

import os
import warnings

import pytest

import tuner
from tuner.errors import InputError

BASE = """\
algo = sh "my wrapper.sh" --mode fast
paramfile = sat/params.pcs
instance_file = sat/train.txt
cutoff_time = 20
"""
CLASSIC = 'echo "$@" >> calls; echo "Result for ParamILS: SAT, $9, 0, $((10 - $9)), $7"'
ACLIB2 = """
[ "$5 $7 $9" = "--instance --seed --config" ] && echo "$@" >> calls
echo 'Result of this algorithm run: {"status": "SUCCESS", "runtime": 1, "cost": '"${11}}"
"""
posix = pytest.mark.skipif(os.name != "posix", reason="the wrappers are shell scripts")


@pytest.fixture
def load(tmp_path):
    """As in AClib, paths start above the scenario's folder."""
    (tmp_path / "sat").mkdir()
    (tmp_path / "sat/params.pcs").write_text("x [1, 9] [5]i\n")

    def load(text="", instances="a.cnf SAT\nb.cnf\n", wrapper=CLASSIC, **overrides):
        (tmp_path / "my wrapper.sh").write_text(wrapper)
        (tmp_path / "sat/train.txt").write_text(instances)
        (tmp_path / "sat/scenario.txt").write_text(BASE + text)
        return tuner.load_scenario(tmp_path / "sat/scenario.txt", **overrides)

    return load


def calls(folder):
    return [line.split() for line in (folder / "calls").read_text().splitlines()]


def test_keys_become_settings_in_any_spelling(load, tmp_path):
    study = load(
        "execdir = sat\nrunObj = RUNTIME\noverall_obj = mean1000\ntunerTimeout = 900\n"
        "wallclock-limit = 60.5\nruncount_limit = 2147483647\ndeterministic = true\n"
        "cutoff_length = 500\ntest_instance_file = sat/train.txt"
    )
    assert (study.name, study.directory, study.protocol) == ("sat", tmp_path / "sat", "paramils")
    assert (study.runtime, study.par, study.time_limit, study.deterministic) == (
        True,
        1000,
        20,
        True,
    )
    assert (study.solver_time, study.wall_time, study.budget) == (900, 60.5, None)
    assert study.command[1:2] + study.command[6:9] == [
        "my wrapper.sh",
        "{time_limit}",
        "500",
        "{seed}",
    ]
    assert study.test_instances == study.instances


def test_keys_not_honoured_are_listed_once(load):
    with warnings.catch_warnings(record=True, action="always") as caught:
        load("outdir = out\ncutoff_length = max\noverall_obj = median\nfeature_file = f.csv")
    listed = [str(warning.message).rpartition(": ")[2] for warning in caught]
    assert listed == ["outdir, overall_obj, feature_file"]


@pytest.mark.filterwarnings("ignore:.*its seeds are not used")
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("7\n8 UNSAT\n", [("7", ()), ("8", ("UNSAT",))]),
        ('"a b.cnf","SAT"\n"c d.cnf"\tSAT\n', [("a b.cnf", ("SAT",)), ("c d.cnf", ("SAT",))]),
        ("11 a.cnf\n12 a.cnf\n-1 b.cnf 4\n", [("a.cnf", ()), ("b.cnf", ("4",))]),
    ],
)
def test_instance_lists(load, text, expected):
    assert [(i.value, i.arguments) for i in load(instances=text).instances] == expected


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cutof_time = 5", "Did you mean 'cutoff_time'"),
        ("cutoff_time 5", "expected key = value"),
        ("cutoff_time = 5 s", "must be a number"),
        ("run_obj = speedup", "unknown value 'speedup'"),
        ("test_instance_file = sat/tests.txt", "does not exist"),
        ("algo = solve | tail", "no shell"),
    ],
)
def test_a_mistake_names_its_line(load, line, message):
    with pytest.raises(InputError, match=message) as caught:
        load(line)
    assert (caught.value.path.name, caught.value.line) == ("scenario.txt", 5)


def test_the_protocol_can_be_named(load):
    assert "--config" in load("protocol = aclib").command
    assert "--config" not in load(wrapper=ACLIB2, protocol="paramils").command


@posix
@pytest.mark.parametrize(("objective", "best"), [("runtime", 1), ("quality", 9)])
def test_a_classic_wrapper_is_tuned(load, tmp_path, objective, best):
    study = load(f"run_obj = {objective}\ndeterministic = 1\nruncount_limit = 60", method="random")
    summary = tuner.tune(study, workers=1)
    assert (summary.failed_runs, summary.best.params) == (0, {"x": best})
    assert ["--mode", "fast", "a.cnf", "SAT", "20", "2147483647", "-1", "-x", "5"] in calls(
        tmp_path
    )
    assert {tuple(call[2:4]) for call in calls(tmp_path)} == {("a.cnf", "SAT"), ("b.cnf", "0")}


@posix
def test_an_aclib2_wrapper_is_recognised_and_tuned(load, tmp_path):
    text = "run_obj = quality\ndeterministic = 1\nruncount_limit = 60"
    summary = tuner.tune(load(text, wrapper=ACLIB2, method="random"), workers=1)
    assert (summary.failed_runs, summary.best.params) == (0, {"x": 1})
    call = "--mode fast --cutoff 20 --instance a.cnf --seed -1 --config -x 5"
    assert call.split() in calls(tmp_path)
