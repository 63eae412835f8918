"""What an irace set-up means when it is run."""

import os
import shlex
import sqlite3
import warnings
from contextlib import closing
from unittest import mock

import pytest

import tuner
from tests.formats.irace_files import LISTED, calls, load, script, set_up
from tests.support import ROOT, interrupt_after, record_of, runs_of
from tuner.engine import Experiment, make_plan, prepare
from tuner.errors import InputError
from tuner.store import Database, read_study

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the runners are shell scripts")


@pytest.fixture
def folder(tmp_path):
    return set_up(tmp_path)


def test_the_example_runs():
    study = tuner.load_scenario(ROOT / "studies/irace/scenario.txt", method="random", budget=15)
    summary = tuner.tune(study)
    assert (summary.state, summary.failed_runs, summary.test_runs) == ("finished", 0, 20)
    assert summary.default.params == {"accept": "descent", "flips": 1}


def test_an_evaluator_gives_the_costs(folder):
    script(folder / "target-runner", 'echo "$6" > "c$1-$2.out"')
    script(folder / "judge", 'echo "$@" >> judged; cat "c$1-$2.out"')
    text = 'instances = c("p", "q"); targetEvaluator = "judge"; maxExperiments = 20'
    summary = tuner.tune(load(folder, text, method="random"))
    runs = runs_of(summary.study)
    assert (summary.runs, summary.failed_runs) == (20, 0)
    assert all(float(run["cost"]) == int(run["x"]) for run in runs)
    for trial, _, _, _, count, *alive in calls(folder / "judged"):
        assert (len(alive), trial in alive) == (int(count), True)


def test_a_runner_with_an_evaluator_may_print_measures(folder):
    script(folder / "target-runner", 'echo "$6" > "c$1-$2.out"; echo "7 nodes"')
    script(folder / "judge", 'cat "c$1-$2.out"')
    text = 'instances = c("p", "q"); targetEvaluator = "judge"; maxExperiments = 20'
    study = load(folder, text, method="random", budget=6, measures={"nodes": r"(\d+) nodes"})
    summary = tuner.tune(study)
    assert (summary.runs, summary.failed_runs) == (6, 0)
    for run in runs_of(summary.study):
        assert (float(run["cost"]), float(run["nodes"])) == (int(run["x"]), 7)


def test_capping_lowers_the_bound_and_max_time_ends_the_study(folder):
    body = 'echo "$5" >> bounds; t=$(($7 < $5 ? $7 : $5)); echo $t $t'
    script(folder / "target-runner", body)
    text = "instances = 1:4; maxTime = 400; boundMax = 10; boundPar = 10"
    summary = tuner.tune(load(folder, text, method="random"))
    bounds = [int(bound) for (bound,) in calls(folder / "bounds")]
    assert min(bounds) < max(bounds) == 10
    assert 300 < sum(float(run["seconds"]) for run in runs_of(summary.study)) <= 410
    assert summary.best.params["x"] == min(int(run["x"]) for run in runs_of(summary.study))


@pytest.mark.parametrize("method", ["auto", "race", "random"])
@pytest.mark.parametrize(
    "body",
    [
        "if [ $7 -lt 3 ]; then echo 9000 $5; else echo $((1000 + ($7 - 7) * ($7 - 7))) 1; fi",
        "echo $((($7 - 7) * ($7 - 7) - 100)) $5",
        "echo 0.0$((1 + ($7 != 7))) 4",
    ],
    ids=["slow is poor", "anytime", "below the time"],
)
def test_a_cost_that_is_no_time_is_minimised_and_never_capped(folder, body, method):
    (folder / "parameters.txt").write_text('x "-x " i (1, 9)')
    script(folder / "target-runner", f'echo "$5" >> bounds; {body}')
    study = load(folder, "instances = 1:3; maxTime = 400; boundMax = 5", method=method, budget=80)
    summary = tuner.tune(study)
    assert (summary.best.params, summary.failed_runs) == ({"x": 7}, 0)
    assert calls(folder / "bounds") == [["5"]] * summary.runs


@pytest.mark.parametrize(
    ("printed", "par", "status", "cost"),
    [
        ("3 3", 10, "ok", 3),
        ("5 5", 10, "timeout", 50),
        ("7 1", 10, "timeout", 50),
        ("5.004 5.004", 1, "timeout", 5.004),
        ("50 5", 1, "ok", 50),
        ("2 5", 10, "ok", 2),
    ],
)
def test_bound_par_applies_to_the_printed_cost(folder, printed, par, status, cost):
    script(folder / "target-runner", f"echo {printed}")
    check = tuner.check(load(folder, f"{LISTED}maxTime = 99; boundMax = 5; boundPar = {par}"))
    assert (check.status, check.cost) == (status, cost)


def test_a_capped_study_resumes_to_the_same_runs(folder):
    script(folder / "target-runner", "t=$(($7 < $5 ? $7 : $5)); echo $t $t")
    text = "instances = 1:4; maxExperiments = 40; capping = 1; boundMax = 8"
    options = {"method": "random", "eager": False}
    whole = tuner.tune(load(folder, text, **options, name="whole"))
    with pytest.raises(KeyboardInterrupt):
        tuner.tune(load(folder, text, **options, name="cut"), on_progress=interrupt_after(2))
    assert tuner.resume("cut").best.params == whole.best.params
    assert record_of("cut") == record_of("whole")


def test_runs_that_report_no_time_still_use_up_max_time(folder):
    script(folder / "target-runner", "echo $6 0")
    text = "instances = 1:2; maxTime = 5; minMeasurableTime = 0.25"
    summary = tuner.tune(load(folder, text, method="random", budget=99))
    assert 10 < summary.runs <= 20
    assert load(folder, LISTED + "maxTime = 5").min_run_time == 0.01


@pytest.mark.parametrize(
    ("body", "cost", "seconds"),
    [
        ("echo 4 2 >&2", 4, 2),
        ("echo 4; echo 2 >&2", 4, 2),
        ("echo 4 2; echo step 7 >&2", 4, 2),
        ("echo 1.5D+03 0x10", 1500, 16),
    ],
)
def test_output_is_read_as_r_reads_it(folder, body, cost, seconds):
    script(folder / "target-runner", body)
    check = tuner.check(load(folder, LISTED))
    assert (check.cost, check.seconds) == (cost, seconds)


def test_a_number_on_stderr_does_not_hide_a_crash(folder):
    script(folder / "target-runner", "echo 4 >&2; exit 3")
    assert tuner.check(load(folder, LISTED)).status == "crash"


def test_unset_paths_start_in_the_current_folder(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # irace could only run this one from its own folder.
    assert load(folder, LISTED).directory == folder
    explicit = 'parameterFile = "parameters.txt"; targetRunner = "./target-runner"'
    assert load(folder, LISTED + explicit).directory == tmp_path
    (tmp_path / "parameters.txt").write_text('y "" i (1, 2)')
    script(tmp_path / "target-runner", "echo 2")
    (tmp_path / "Instances").mkdir()
    (tmp_path / "Instances/only").touch()
    study = load(folder, "")
    assert (study.directory, study.command[0]) == (tmp_path, str(tmp_path / "target-runner"))
    assert (study.parameters[0].name, study.instances[0].name) == ("y", "only")


def test_a_drawn_seed_is_printed_and_stored_and_resumes_from_anywhere(folder, monkeypatch):
    (start := folder / "start").mkdir()
    monkeypatch.chdir(start)
    for name in ("parameters.txt", "target-runner"):
        (folder / name).rename(start / name)
    (folder / "scenario.txt").write_text(LISTED + "maxExperiments = 12")
    with pytest.warns(UserWarning, match="sets no seed") as caught:
        studies = [tuner.load_scenario(folder / "scenario.txt") for _ in range(3)]
    assert len({study.seed for study in studies}) > 1
    assert str(caught[0].message).endswith(f"--seed {studies[0].seed}")
    with warnings.catch_warnings(action="error"):
        assert tuner.load_scenario(folder / "scenario.txt", seed=7).seed == 7
    name = tuner.tune(studies[0], storage=start / "db").study
    monkeypatch.chdir(folder)
    with warnings.catch_warnings(action="error"):
        assert tuner.resume(name, budget=16, storage=start / "db").runs == 16
    with Database(start / "db") as database, read_study(database, name) as stored:
        assert stored.study.settings.seed == studies[0].seed
    (folder / "scenario.txt").write_text(LISTED + "maxExperiments = 12; seed = 0")
    with pytest.raises(tuner.InputError, match=r"seed was \d+, and is 0"):
        tuner.resume(name, budget=20, storage=start / "db")


def test_a_capped_study_of_the_first_release_keeps_its_meaning(folder, storage):
    text = "instances = 1:2; minExperiments = 12; capping = 1; boundMax = 5"
    study = load(folder, text, method="random", runtime=True, budget=12)
    script(folder / "target-runner", 'echo $7 $([ $7 -lt 5 ] && echo "$5" || echo 1)')
    # As that release recorded it: run time was the objective, and the folder was not kept.
    del study._source["current"]
    study._source["overrides"] = {"method": "random"}
    name = tuner.tune(study).study
    with closing(sqlite3.connect(storage)) as database, database:
        database.execute(
            "UPDATE studies SET origin = json_remove(origin, '$.source.said.bound_par')"
        )
    with warnings.catch_warnings(action="error"):
        summary = tuner.resume(name, budget=40)
    slow = [run for run in runs_of(name) if int(run["x"]) < 5]
    assert (summary.runs, {run["status"] for run in slow} - {"capped"}) == (40, {"timeout"})


def test_a_bare_name_is_a_program_on_the_path_unless_it_could_be_a_file_too(folder):
    assert load(folder, LISTED + 'targetRunnerLauncher = "sh"').command[0] == "sh"
    script(folder / "sh", "exit 1")
    with pytest.raises(tuner.InputError, match=r'on the PATH. Write "./sh" or "/'):
        load(folder, LISTED + 'targetRunnerLauncher = "sh"')
    assert load(folder, LISTED + 'targetRunnerLauncher = "./sh"').command[0] == str(folder / "sh")


@pytest.mark.parametrize(
    ("text", "budget", "method"),
    [
        ("minExperiments = 10", 96, "auto"),  # 3 iterations of 4 configurations on 8 instances
        ("minExperiments = 500; maxExperiments = 900", 500, "auto"),
        ("maxExperiments = 18", 18, "random"),
        ('maxExperiments = 24; targetEvaluator = "target-runner"', 24, "auto"),
        ('maxExperiments = 25; targetEvaluator = "target-runner"', 25, "race"),
    ],
)
def test_budgets_are_raised_and_accepted_as_in_irace(folder, text, budget, method):
    study = load(folder, f"instances = 1:9; {text}")
    assert (study.budget, study.method) == (budget, method)
    assert make_plan(study, prepare(study).task)[-1].runs == budget


def test_mpi_does_not_start_a_clusters_processes_here(folder):
    with pytest.warns(UserWarning, match="not honoured: mpi"):
        assert load(folder, LISTED + "mpi = 1; parallel = 500").workers is None


def test_the_elites_are_tested_and_that_test_resumes(folder):
    (folder / "parameters.txt").write_text('x "-x " i (1, 9)')
    (folder / "first.txt").write_text("x\n9")
    script(folder / "target-runner", "echo $6")
    text = 'instances = 1:2; testInstances = 3:8; configurationsFile = "first.txt"; testNbElites = '
    assert load(folder, text + "0").test_instances is None
    study = load(folder, text + "3", method="random", budget=40, name="elites")
    evaluate = Experiment.evaluate

    def cut_short(self, requests):
        evaluate(self, requests[:5])
        raise KeyboardInterrupt

    with mock.patch.object(Experiment, "evaluate", cut_short), pytest.raises(KeyboardInterrupt):
        tuner.tune(study)
    summary = tuner.resume("elites")
    (test,) = summary.tests
    runs = runs_of("elites")
    tested = [int(run["x"]) for run in runs[-24:]]
    assert (summary.state, test.state) == ("finished", "finished")
    assert sorted(tested) == sorted([1, 2, 3, 9] * 6)
    assert len(runs) == summary.runs + 12 + 24


def test_aclib_calls_keep_iraces_seeds_and_instance_arguments(folder):
    result = 'Result of this algorithm run: {"status": "TIMEOUT", "cost": 7, "runtime": 1}'
    script(folder / "target-runner", f"echo '{result}'")
    text = 'instances = "a --size 3"; aclib = 1; deterministic = 1; maxTime = 99; boundMax = 1'
    check = tuner.check(load(folder, text))
    assert f"--instance a --size 3 --seed {check.seed} --config" in check.command
    assert (check.status, check.cost) == ("ok", 7)


def test_instance_lines_are_expanded_and_keep_their_names(folder, monkeypatch):
    monkeypatch.setenv("DATA", "/data")
    (folder / "train.txt").write_text("$DATA/a --also *.txt\n")
    (instance,) = load(folder, LISTED).instances
    assert (instance.name, instance.value) == ("$DATA/a --also *.txt", "/data/a")
    assert instance.arguments == ("--also", "parameters.txt", "scenario.txt", "train.txt")


def test_an_instance_in_a_command_line_keeps_all_its_words(folder):
    text = 'instances = "a b"; targetCmdline = "{seed} %s {targetRunnerArgs}"'
    (instance,) = load(folder, text % "'{instance}'").instances
    assert (instance.value, instance.arguments) == ("a b", ())
    with pytest.raises(InputError, match="must be a word of its own"):
        load(folder, text % "--in={instance}")


@pytest.mark.parametrize("value", ["$HOME", "`id`", "a;b", ">out", "~/x", "*.txt"])
def test_a_choice_that_a_shell_would_change_is_refused(folder, value):
    (folder / "parameters.txt").write_text(f'x "" i (1, 2)\ny "-y " c (a, "{value}")')
    with pytest.raises(InputError, match=r"parameters\.txt, line 2: .*shell"):
        load(folder, LISTED)
    (folder / "parameters.txt").write_text(f"""y "-y " c (a, "'{value}'", "*.none")""")
    assert len(load(folder, LISTED).parameters[0].values) == 3


def test_a_quote_may_span_parameters(folder):
    lines = ["""a "--rule '" c (if)""", 'x "; " i (1, 1)', 'y "" i (2, 3)', """b "" c ("'")"""]
    (folder / "parameters.txt").write_text("\n".join(lines))
    words = shlex.split(tuner.check(load(folder, LISTED)).command)
    assert words[-2:] in (["--rule", "if ; 1 2 "], ["--rule", "if ; 1 3 "])


def test_forbidden_files_are_read_as_r_reads_them(folder):
    (folder / "rules.txt").write_text("x == 1 &\n  rate > 0.5; x == 2\n(x == 3 # why\n | x == 4)")
    (folder / "none.txt").write_text("x rate\n")
    study = load(folder, LISTED + 'forbiddenFile = "rules.txt"; configurationsFile = "none.txt"')
    assert study.forbidden == ("x == 1 & rate > 0.5", "x == 2", "(x == 3 | x == 4)")
    assert study.initial == []


def test_a_scenario_may_use_common_functions(folder, monkeypatch):
    monkeypatch.setenv("SIZE", "12")
    text = """
        .n = 3; seed = -1
        instances = c(paste("n", seq(2, 6, by = 2), sep = "-"),
                      seq_len(1), as.character(7:(.n + 5)))
        testInstances = paste(Sys.getenv("SIZE"), Sys.getenv("NOT_SET_ANYWHERE", "x"))
        execDir = getwd()
    """
    study = load(folder, text)
    assert [i.name for i in study.instances] == ["n-2", "n-4", "n-6", "1", "7", "8"]
    assert (study.test_instances[0].name, study.directory, study.seed) == (
        "12 x",
        folder,
        2**32 - 1,
    )


def test_with_an_evaluator_the_runner_gives_the_time_and_capping_keeps_the_cost(folder):
    script(folder / "target-runner", 'echo "$7" > "c$1-$2.out"; echo solved; echo 2')
    script(folder / "judge", 'echo $((100 + $(cat "c$1-$2.out")))')
    text = 'instances = 1:2; targetEvaluator = "./judge"; maxTime = 50; boundMax = 2'
    runs = runs_of(tuner.tune(load(folder, text)).study)
    assert 10 < len(runs) <= 25
    assert {(r["status"], float(r["cost"]) - int(r["x"]), float(r["seconds"])) for r in runs} == {
        ("ok", 100, 2)
    }
