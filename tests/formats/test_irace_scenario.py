"""irace scenarios: what they mean as a study, and that they run."""

import os
import warnings

import pytest

import tuner
from tests.formats.irace_files import LISTED, load, set_up
from tuner.errors import InputError
from tuner.records import Instance

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the runners are shell scripts")


@pytest.fixture
def folder(tmp_path):
    return set_up(tmp_path)


@pytest.mark.parametrize("count", ['"Inf"', "1e300"])
def test_an_endless_race_is_a_mistake_and_no_crash(folder, count):
    with pytest.raises(InputError, match="budget must be a whole number"):
        load(folder, f"{LISTED}\nminExperiments = 100\nnbIterations = {count}")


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


@pytest.mark.parametrize(
    ("code", "values"),
    [
        ("-1:1", ["-1", "0", "1"]),
        ('paste0(("a"), 2 *  # twice\n (1 + 2))', ["a6"]),
        (r"""c("'c;d#'", "\"e f\"")""", ["c;d#", "e f"]),
        (f"c({', '.join(map(str, range(5000)))})", [*map(str, range(5000))]),
    ],
    ids=["range", "arithmetic", "quotes", "long"],
)
def test_values_are_those_of_r(folder, code, values):
    assert [i.value for i in load(folder, f"instances = {code}").instances] == values


def test_the_defaults_are_iraces_and_overrides_win(folder):
    study = load(folder, LISTED + "maxExperiments = 100")
    assert (study.budget, study.objective, study.workers) == (100, "rank", 1)
    study = load(folder, 'trainInstancesDir = "gone"; maxExperiments = 9', budget=7, instances=[1])
    assert (study.budget, study.instances) == (7, [1])


@pytest.mark.parametrize(
    ("text", "capping"),
    [
        ("maxTime = 99", True),
        ("capping = 1", True),
        ("maxTime = 99; capping = 0", False),
        ("maxTime = 99; digits = 3", False),  # only version 3.5 runs this, and it does not cap
    ],
)
def test_capping_is_on_as_in_irace(folder, text, capping):
    study = load(folder, f"{LISTED}boundMax = 5; boundDigits = 1\n{text}")
    assert (study.time_limit, study.bound_par) == (5, 1 if capping else None)
    assert (study.objective, study.cap_step) == (("mean", 0.1) if capping else ("rank", 0.01))


def test_keys_not_honoured_are_listed_once(folder):
    text = 'mpi = 0; firstTest = 3; sampleInstances = TRUE; logFile = ""; blockSize = 2'
    with warnings.catch_warnings(record=True, action="always") as caught:
        load(folder, LISTED + text)
    assert [str(w.message).rpartition(": ")[2] for w in caught] == ["firstTest, blockSize"]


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
        ('batchmode = "slurm"', "only submits a job"),
        ("batchmode = 1", "only submits a job"),
        ("aclib = 1; digits = 2", "always 15"),
        ("instances = seq(1, 9, by = -1)", "do not lead"),
        ("instances = seq(1, 9, length.out = 3)", "cannot take length.out"),
        ('instances = "$(touch ran)"', "needs a shell"),
        ('instances = "$NOT_SET_ANYWHERE/a"', "is not set"),
        ('targetCmdline = "{seed} {instance} {targetRunnerArgs} | tail"', "needs a shell"),
        ("targetCmdline = \"{seed} {instance} '{targetRunnerArgs}'\"", "in quotes"),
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
