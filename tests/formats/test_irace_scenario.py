"""irace scenarios: what they mean as a study, and that they run."""

import os
import warnings

import pytest

import tuner
from tests.support import ROOT, runs_of
from tuner.errors import InputError
from tuner.runs import Instance

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the runners are shell scripts")

LISTED = 'trainInstancesFile = "train.txt"\n'


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "my set-up é"
    folder.mkdir()
    (folder / "parameters.txt").write_text('x "-x " i (1, 9)\nrate "--rate=" r (0, 1)\n')
    (folder / "train.txt").write_text("# two\n  one --size 'a b'\n\ntwo\n")
    script(folder / "target-runner", "echo 1")
    return folder


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


def load(folder, text, **overrides):
    (folder / "scenario.txt").write_text(text)
    return tuner.load_scenario(folder / "scenario.txt", **overrides)


def calls(path):
    return [line.split() for line in path.read_text().splitlines()]


def test_keys_become_settings(folder):
    (folder / "arena").mkdir()
    (folder / "rules.txt").write_text("x == 3\n")
    study = load(
        folder,
        LISTED
        + """
        .hour <- 60 * 60; maxTime = 2 * .hour  # a name of the user's own
        execDir = file.path(".", 'arena')
        forbiddenFile = "rules.txt"
        digits = 2
        seed = 123L
        deterministic = TRUE
        parallel = "3"
        targetRunnerRetries = 2
        targetRunnerTimeout = 30
        testType = "t-test"
        testInstances = paste0("size", c(5,
                                         1:2))
        configurationsFile = NULL
        """,
    )
    assert (study.name, study.directory, study.protocol) == (folder.name, folder / "arena", "irace")
    assert (study.solver_time, study.budget, study.seed, study.workers) == (7200, None, 123, 3)
    assert (study.deterministic, study.retries, study.timeout) == (True, 2, 30)
    assert (study.objective, study.runtime) == ("mean", False)
    assert (study.forbidden, study.parameters[1].step) == (("x == 3",), 0.01)
    assert [(i.value, i.arguments) for i in study.instances] == [
        ("one", ("--size", "a b")),
        ("two", ()),
    ]
    assert [i.value for i in study.test_instances] == ["size5", "size1", "size2"]


def test_the_defaults_are_iraces_and_overrides_win(folder):
    study = load(folder, LISTED + "maxExperiments = 100")
    assert (study.budget, study.objective, study.workers) == (100, "rank", 1)
    study = load(folder, 'trainInstancesDir = "gone"; maxExperiments = 9', budget=7, instances=[1])
    assert (study.budget, study.instances) == (7, [1])


@pytest.mark.parametrize(
    ("text", "capping"),
    [("maxTime = 99", True), ("capping = 1", True), ("maxTime = 99; capping = 0", False)],
)
def test_capping_makes_run_time_the_objective(folder, text, capping):
    study = load(folder, f"{LISTED}boundMax = 5; boundDigits = 1\n{text}")
    assert (study.time_limit, study.runtime) == (5, capping)
    assert (study.objective, study.cap_step) == (("mean", 0.1) if capping else ("rank", 0.01))


def test_keys_not_honoured_are_listed_once(folder):
    text = 'mpi = 0; firstTest = 3; sampleInstances = TRUE; logFile = ""; testNbElites = 5'
    with warnings.catch_warnings(record=True, action="always") as caught:
        load(folder, LISTED + text)
    assert [str(w.message).rpartition(": ")[2] for w in caught] == ["firstTest, testNbElites"]


def test_a_folder_gives_its_files_in_order_and_is_the_default_of_version_3(folder):
    usual = folder / "Instances"
    for name in ("b", "a/z", "two"):
        (usual / name).parent.mkdir(parents=True, exist_ok=True)
        (usual / name).touch()
    assert [instance.name for instance in load(folder, "#").instances] == ["a/z", "b", "two"]
    assert [i.value for i in load(folder, LISTED).instances] == [f"{usual}/one", usual / "two"]
    assert load(folder, LISTED + 'trainInstancesDir = ""').instances[1] == Instance("two", "two")


def test_a_sourced_file_is_read_and_blamed(folder):
    (folder / "common.txt").write_text(LISTED + "maxExperiments = 2")
    study = load(folder, 'source("common.txt", local = TRUE)\nseed = 4')
    assert (study.budget, study.seed) == (2, 4)
    with pytest.raises(InputError, match=r"common\.txt, line 2: a budget of 2 runs is too small"):
        tuner.tune(study)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("maxExperiment = 5", "Did you mean 'maxExperiments'"),
        ("targetRunner = function(experiment, scenario) {\n 1 }", "R function"),
        ('repairConfiguration = "mend"', "needs R code"),
        ('seed = system("touch ran")', "R code is not run"),
        ("library(irace)", "expected key = value"),
        ("execDir = ./arena", "text in straight quotes"),
        ('execDir = "arena', "never closed"),
        ('execDir = "C:\\Users"', "two backslashes"),
        ("execDir = 5", "must be text"),
        ('parameterFile = "parameter.txt"', "Did you mean 'parameters.txt'"),
        ("seed =", "not finished"),
        ("maxExperiments = 1.5", "whole number"),
        ("maxTime = -1", "from 0 up"),
        ('deterministic = "perhaps"', "0 or 1"),
        ('testType = "t-tset"', "Did you mean 't-test'"),
        ("capping = 1", "needs boundMax"),
        ('targetCmdline = "{instance} {targetRunnerArgs}"', "lacks {seed}"),
        ('source("scenario.txt")', "source itself"),
        ("instances = 1:1e9", "200,000"),
        ("seed = " + "(" * 99, "limit of 50"),
    ],
)
def test_a_mistake_names_its_line(folder, line, message):
    with pytest.raises(InputError) as caught:
        load(folder, LISTED + line)
    assert message in str(caught.value)
    assert (caught.value.path.name, caught.value.line) == ("scenario.txt", 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            'targetCmdline = "-s={seed} {instance} {bound} {mine} {targetRunnerArgs}"',
            "RUNNER -s={seed} {instance} {{mine}} {params}",
        ),
        (
            'targetRunnerLauncher = "sh"; boundMax = 2',
            "sh RUNNER {trial} {instance_id} {seed} {instance} {time_limit} {params}",
        ),
        (
            'targetRunnerLauncher = "sh"\n'
            'targetCmdline = "-e {targetRunner} {seed} {instance} {targetRunnerArgs}"',
            "sh -e RUNNER {seed} {instance} {params}",
        ),
        (
            'targetRunnerLauncher = "sh"\n'
            'targetRunnerLauncherArgs = "-e {targetRunner} -- {targetRunnerArgs}"',
            "sh -e RUNNER -- {trial} {instance_id} {seed} {instance} {params}",
        ),
        ("aclib = 1", "RUNNER --instance {instance} --seed {seed} --config {params}"),
    ],
)
def test_command_lines_are_translated(folder, text, words):
    runner = str(folder / "target-runner")
    expected = [word.replace("RUNNER", runner) for word in words.split()]
    assert load(folder, LISTED + text).command == expected


def test_the_example_runs():
    study = tuner.load_scenario(ROOT / "studies/irace/scenario.txt", method="random", budget=15)
    summary = tuner.tune(study)
    assert (summary.state, summary.failed_runs, summary.test_runs) == ("finished", 0, 10)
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


def test_capping_lowers_the_bound_and_max_time_ends_the_study(folder):
    body = 'echo "$5" >> bounds; t=$(($7 < $5 ? $7 : $5)); echo $t $t'
    script(folder / "target-runner", body)
    text = "instances = 1:4; maxTime = 400; boundMax = 10; boundPar = 10"
    summary = tuner.tune(load(folder, text, method="random"))
    bounds = [int(bound) for (bound,) in calls(folder / "bounds")]
    assert min(bounds) < max(bounds) == 10
    assert 300 < sum(float(run["seconds"]) for run in runs_of(summary.study)) <= 410
    assert summary.best.params["x"] == min(int(run["x"]) for run in runs_of(summary.study))
