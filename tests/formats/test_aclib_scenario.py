"""ParamILS, SMAC2 and AClib scenarios, with both kinds of wrapper."""

import os
import warnings

import pytest

import tuner
from tests.support import interrupt_after
from tuner.engine import prepare
from tuner.errors import InputError
from tuner.targets import read_output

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
        return tuner.load_scenario(tmp_path / "sat/scenario.txt", **{"seed": 1} | overrides)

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
        load("outdir = out\ncutoff_length = max\nrf_num_trees = 9")
    listed = [str(warning.message).rpartition(": ")[2] for warning in caught]
    assert listed == ["outdir, rf_num_trees"]


def test_a_feature_file_serves_only_a_rule(load, tmp_path):
    (tmp_path / "sat/f.csv").write_text("INSTANCE_NAME,nvars,ratio\na.cnf,10,4.2\nb.cnf,90,3\n")
    line, instances = "feature_fn = sat/f.csv", "a.cnf\nb.cnf\n"
    with pytest.warns(UserWarning, match="line 5: feature_fn is not used.*give --per COLUMN"):
        assert load(line).features is None
    with warnings.catch_warnings(action="error"):
        study = load(line, instances, per="nvars")
    assert prepare(study).task.traits == (10, 90)
    own = {"a.cnf": 1, "b.cnf": 2}
    assert load(line, instances, per="nvars", features=own).features == own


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
        ("<cutoff_time> 5", "expected key = value"),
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


@pytest.mark.parametrize(
    ("line", "field", "value"),
    [
        ("numberOfRunsLimit = 100 ", "budget", 100),
        ("runcount-limit: 70", "budget", 70),
        ("! a comment\nta_run_limit 80", "budget", 80),
        ("tunertime-limit = 30", "solver_time", 30),
        ("cputime_limit = 30", "solver_time", 30),
        ("target_run_cputime_limit = 5", "time_limit", 5),
        ("overallObj = PAR1000", "par", 1000),
        ("intraInstanceObj = MEAN", "par", 1),
        ("overall_obj = par2", "par", 2),
        ("par_factor = 3", "par", 3),
        ("ac = false", "capping", False),
        ("retryTargetAlgorithmRunCount = 2", "retries", 2),
        ("cores = 3", "workers", 3),
        ("cli-cores = 2", "workers", 2),
        ("algo-deterministic = 0", "deterministic", False),
        ("initialIncumbent = -x '7'", "initial", [{"x": 7}]),
        ("initial-incumbent = DEFAULT\ntae = CLI\ninter-obj = MEAN", "initial", ()),
        (
            "cutoff_length = -1\ntest-instances = sat/train.txt\nvalidation = 0",
            "test_instances",
            None,
        ),
    ],
)
@pytest.mark.filterwarnings("error")
def test_smacs_other_spellings(load, line, field, value):
    assert getattr(load(line), field) == value


def test_the_defaults_are_smac2s(load):
    study = load()
    assert (study.deterministic, study.workers, study.par, study.capping) == (True, 1, 10, True)
    assert not load(repeats=3).deterministic


@pytest.mark.filterwarnings("ignore:.*its seeds are not used")
def test_a_list_with_seeds_is_of_a_solver_that_takes_seeds(load):
    assert not load(instances="11 a.cnf\n12 a.cnf\n").deterministic
    assert load(instances="-1 a.cnf\n").deterministic
    assert load("deterministic = 1", instances="11 a.cnf\n").deterministic


def test_smac2s_options_for_its_own_workings_are_only_listed(load):
    keys = "abortOnCrash, logAllCallStrings, cli-observer-frequency, rf_num_trees"
    with pytest.warns(UserWarning, match=f"not honoured: {keys}$"):
        load("".join(f"{key} = 1\n" for key in keys.split(", ")))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("tae = MYSQLDB", "tae is not supported"),
        ("tae = IPC\nipc-mechanism = TCP", "tae is not supported"),
        ("tae-transform = true", "tae-transform is not supported"),
        ("preScenarioCommand = make", "Run that command yourself"),
        ("invalid-scenario-reason = retired", "must not be run: 'retired'"),
        ("multi_objectives = cost, time", "One cost is tuned"),
        ("overall_obj = median", "overall_obj is 'median', but only a mean"),
        ("inter-obj = Q90", "inter-obj is 'Q90', but only a mean"),
        ("verifySAT = true", "verifySAT is not supported"),
        ("cutoff_length = 500\nprotocol = aclib", "cutoff_length cannot be passed"),
        ("search-subspace = y=1", "unknown parameter 'y'"),
        ("initial-incumbent = -x 12", "12 is outside its range"),
        ("initial-incumbent = x 2", "must be DEFAULT or values like"),
        ("instance-suffix = (\ninstances = sat", "not a regular expression"),
        ("instance-suffix = cnf\ninstances = sat", "matches no file"),
    ],
)
def test_what_cannot_mean_the_same_is_refused_at_its_line(load, line, message):
    with pytest.raises(InputError, match=message) as caught:
        load(line)
    assert (caught.value.path.name, caught.value.line) == ("scenario.txt", 5)


@posix
def test_a_budget_too_small_for_auto_is_run_at_random(load):
    summary = tuner.tune(load("run_obj = quality\nruncount_limit = 10"))
    assert (summary.state, summary.runs, summary.failed_runs) == ("finished", 10, 0)
    assert load("runcount_limit = 20").method == load().method != "random"


def test_a_subspace_fixes_parameters(load, tmp_path):
    (tmp_path / "sat/params.pcs").write_text("x [1, 9] [5]i\ny {a, b} [a]\nz [0, 1] [0.5]")
    x, y, z = load("search-subspace = x=<DEFAULT>, y=b").parameters
    assert (x.low, x.high, y.values, y.default, z.high) == (5, 5, ("b",), "b", 1)


def test_instances_are_chosen_as_smac2_chooses_them(load, tmp_path):
    (tmp_path / "cnf/old").mkdir(parents=True)
    for name in ("b.cnf", "a.cnf", "a.sol", "old/c.cnf"):
        (tmp_path / "cnf" / name).write_text(name)
    found = load("instance-dir = cnf\ninstance-suffix = cnf").instances
    assert [each.value for each in found] == [tmp_path / "cnf/a.cnf", tmp_path / "cnf/b.cnf"]
    assert [each.value for each in load(instances="a\nb\na\n").instances] == ["a", "b"]
    assert [each.value for each in load("use-instances = false").instances] == ["no_instance"]


def test_each_file_is_looked_for_in_the_current_folder_and_the_scenarios(
    load, tmp_path, monkeypatch
):
    (here := tmp_path / "elsewhere").mkdir()
    (here / "mine.txt").write_text("mine.cnf")
    monkeypatch.chdir(here)
    text = "paramfile = params.pcs\ninstances = mine.txt\ntest-instances = train.txt\nalgo = ./run"
    study = load(text)
    assert (len(study.instances), len(study.test_instances), study.directory) == (1, 2, here)
    (tmp_path / "sat/run").touch()
    assert load(text).directory == tmp_path / "sat"
    (here / "run").touch()
    assert load(text).directory == here


@pytest.mark.parametrize(
    "start",
    [
        *("Result of algorithm run:", "Result of this algorithm run:", "\tResultofAlgorithmRun :"),
        *("Final Result for ParamILS:", "result Of This Wrapper:", "Result for SMAC:"),
    ],
)
def test_every_start_of_a_result_line_that_smac2_reads(start):
    output = f"c solving\r\n{start} satisfiable, 2.5, -1, 7.5E-1, 4, extra\r\nbye"
    outcome = read_output(output, 9.0, protocol="aclib")
    assert (outcome.status.failed, outcome.cost, outcome.seconds) == (False, 0.75, 2.5)
    assert read_output(f"c {start} SAT, 1, 1, 1, 1", protocol="aclib").status == "unreadable"


@pytest.mark.parametrize("time", ["0", "-1"])
def test_a_quality_with_no_run_time_is_charged_the_measured_time(time):
    output = f"Result of this algorithm run: SUCCESS, {time}, -1, 3, 0"
    outcome = read_output(output, 0.25, protocol="aclib")
    assert (outcome.cost, outcome.seconds) == (3, 0.25)


def test_a_seed_is_drawn_unless_the_scenario_has_one(load, tmp_path):
    load()
    with pytest.warns(UserWarning, match="sets no seed"):
        seeds = {tuner.load_scenario(tmp_path / "sat/scenario.txt").seed for _ in range(3)}
    assert len(seeds) > 1
    load("numRun = 0")
    assert tuner.load_scenario(tmp_path / "sat/scenario.txt").seed == 0


@posix
@pytest.mark.filterwarnings("error")
def test_a_study_of_the_first_release_resumes_as_it_was_stored(load, tmp_path):
    """That release knew no current folder, ignored use-instances, and had other defaults."""
    text = "run_obj = quality\nruncount_limit = 20\n"
    study = load(text + "deterministic = 0\ncores = 2", method="random")
    del study._source["current"]
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(study, workers=1, on_progress=interrupt_after(1))
    load(text + "use-instances = false")
    assert tuner.resume("sat", workers=1).state == "finished"
    assert {call[2] for call in calls(tmp_path)} == {"a.cnf", "b.cnf"}


@pytest.mark.parametrize(
    ("algo", "words"),
    [
        ('"sh wrapper.sh --mode fast"', ["sh", "wrapper.sh", "--mode", "fast"]),
        ("sh\xa0wrapper.sh\xa0'a\xa0b'", ["sh", "wrapper.sh", "a\xa0b"]),
        ('"./my wrapper.sh"', ["./my wrapper.sh"]),
    ],
)
def test_an_algo_in_quotes_or_pasted_from_a_page(load, algo, words):
    command = load(f"algo = {algo}").command
    assert command[: command.index("{instance}")] == words
