"""A scenario of irace 3.5 or 4 as a study: its keys, its command and its instances."""

from __future__ import annotations

import math
import os
import re
import shlex
import shutil
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

from tuner.errors import InputError, blaming, located, quoted, unknown
from tuner.formats.foreign import SpaceFile, words_of
from tuner.formats.irace_parameters import (
    DEFAULT_DIGITS,
    MOST_DIGITS,
    read_configurations,
    read_parameters,
)
from tuner.formats.irace_shell import check_parameters, quoted_placeholders, shell_words
from tuner.formats.r_code import read_assignments
from tuner.formats.scenario import (
    LARGEST_SEED,
    LEAST_RUNS,
    Entry,
    PlainKeys,
    Scenario,
    folder_instances,
    instance_of,
    read_list,
)
from tuner.records import Instance
from tuner.space import Space, format_value
from tuner.targets import literal, standard_arguments

_HONOURED = """
    parameterFile forbiddenFile configurationsFile digits execDir scenarioFile
    instances trainInstancesDir trainInstancesFile testInstances testInstancesDir testInstancesFile
    targetRunner targetRunnerLauncher targetRunnerLauncherArgs targetCmdline targetEvaluator aclib
    targetRunnerRetries targetRunnerTimeout deterministic seed parallel testType
    maxExperiments minExperiments maxTime capping boundMax boundDigits boundPar
    minMeasurableTime testNbElites batchmode
"""
_RACING = """
    firstTest eachTest confidence mu elitist elitistNewInstances elitistLimit softRestartThreshold
    cappingType boundType cappingAfterFirstTest budgetEstimation
    logFile recoveryFile targetRunnerData
"""
_OFF = """
    nbIterations nbExperimentsPerIteration nbConfigurations minNbSurvival softRestart postselection
    testIterationElites mpi quiet debugLevel
"""
_ON = "sampleInstances blockSize loadBalancing boundAsTimeout"
# The keys that are not honoured, with the value that asks for what we do anyway.
NOT_HONOURED: dict[str, tuple[int, ...]] = {
    **dict.fromkeys(_RACING.split(), ()),
    **dict.fromkeys(_OFF.split(), (0,)),
    **dict.fromkeys(_ON.split(), (1,)),
}
_R_OBJECTS = {
    "repairConfiguration": "Repair in the runner, or forbid what needs repair",
    "targetRunnerParallel": "Remove it, and set parallel",
    "iterationCallback": "Remove it",
    "forbiddenExps": "List the expressions under [forbidden] in the parameter file",
    "initConfigurations": "Use configurationsFile",
    "parameters": "Use parameterFile",
}
IRACE_KEYS = (*_HONOURED.split(), *NOT_HONOURED, *_R_OBJECTS)
OWN_KEYS = r"target_?runner|parameter[_-]?file|max_?experiments|train_?instances_?(dir|file)"
_DEFAULT_FILES = {"parameterFile": "parameters.txt", "targetRunner": "target-runner"}
_MOST_ELITES = 100

# The F-test ranks the configurations on each instance, and t-tests compare their means.
_OBJECTIVES = {
    **dict.fromkeys(("f-test", "friedman"), "rank"),
    **dict.fromkeys(("t-test", "t-test-holm", "t-test-bonferroni"), "mean"),
    **dict.fromkeys(("t.none", "t.holm", "t.bonferroni"), "mean"),
}
# Any count this large makes the budget too large, which the study then says.
_LARGEST_COUNT = 10**10
_VERSION_3_KEYS = ("digits", "forbiddenFile", "targetRunnerLauncherArgs")

_PLACEHOLDERS = {
    "configurationID": "{trial}",
    "instanceID": "{instance_id}",
    "seed": "{seed}",
    "instance": "{instance}",
    "bound": "{time_limit}",
    "targetRunnerArgs": "{params}",
}


def read_entries(text: str, path: Path) -> dict[str, Entry]:
    entries = read_assignments(text, path)
    for key, entry in entries.items():
        if key not in IRACE_KEYS and not key.startswith("."):
            problem = f"{unknown('key', key, IRACE_KEYS)} Names of your own start with a dot"
            raise InputError(problem, path=entry.path, line=entry.line)
    return entries


def _limit(scenario: Scenario, key: str) -> float | None:
    return scenario.number(key) or None


_PLAIN_KEYS: PlainKeys = {
    "maxExperiments": ("budget", _limit),
    "maxTime": ("solver_time", _limit),
    "boundMax": ("time_limit", _limit),
    "targetRunnerTimeout": ("timeout", _limit),
    "targetRunnerRetries": ("retries", _limit),
    "deterministic": ("deterministic", Scenario.flag),
}


def translate(scenario: Scenario) -> None:
    """Put the settings of a study that the scenario asks for."""
    for key, fix in _R_OBJECTS.items():
        if key in scenario:
            raise scenario.error(key, f"needs R code, which is not run here. {fix}")
    if scenario.value("batchmode") not in (None, 0, "0") and "command" not in scenario.overrides:
        raise scenario.error(
            "batchmode",
            "is not supported: its runner only submits a job, and nothing here would wait for it. "
            "Remove it, have the runner run the solver itself, and give --scheduler for a cluster",
        )
    for key, ours in NOT_HONOURED.items():
        scenario.pass_over(key, *ours)
    scenario.load("directory", "execDir", lambda: _existing(scenario, "execDir"))
    space = _put_space(scenario)
    scenario.put_plain(_PLAIN_KEYS)
    _put_effort(scenario, len(space.free))
    _put_target(scenario)
    _put_instances(scenario)
    seed = scenario.value("seed")
    if isinstance(seed, float) and seed < 0 and seed.is_integer():  # legal in version 3.5
        scenario.put("seed", "seed", int(seed) % 2**32)
    elif seed is not None:
        scenario.put("seed", "seed", scenario.whole("seed", 0, 0, LARGEST_SEED))


def _starting_folder(scenario: Scenario) -> Path:
    """Where unset paths start: the current folder, unless irace could only run in the file's."""
    unset = [name for key, name in _DEFAULT_FILES.items() if key not in scenario]
    folders = scenario.current, scenario.folder
    return max(folders, key=lambda folder: sum(os.path.exists(folder / name) for name in unset))


def _existing(scenario: Scenario, key: str) -> Path:
    base = None if key in scenario else _starting_folder(scenario)
    return scenario.existing(key, _DEFAULT_FILES.get(key, ""), base=base)


def _put_space(scenario: Scenario) -> Space:
    aclib = scenario.flag("aclib")
    digits = scenario.whole("digits", MOST_DIGITS if aclib else DEFAULT_DIGITS, 1, MOST_DIGITS)
    if aclib and digits != MOST_DIGITS:
        raise scenario.error("digits", f"is always {MOST_DIGITS} with aclib = 1. Remove it")
    key = "parameterFile"
    space = read_parameters(
        SpaceFile(_existing(scenario, key), scenario.places),
        digits=digits,
        forbidden_file=scenario.existing("forbiddenFile") if "forbiddenFile" in scenario else None,
    )
    with blaming(scenario.places.locate):
        check_parameters(space.parameters, scenario.directory)
    parameters = [replace(p, switch=f"-{p.switch} ") if aclib else p for p in space.parameters]
    scenario.put("parameters", key, parameters)
    scenario.put("forbidden", key, space.forbidden)
    if (key := "configurationsFile") in scenario:
        scenario.load("initial", key, lambda: read_configurations(scenario.existing(key), space))
    return space


def _put_target(scenario: Scenario) -> None:
    scenario.put("protocol", "aclib", "irace-aclib" if scenario.flag("aclib") else "irace")
    keys = "targetCmdline", "targetRunnerLauncherArgs"
    blamed = next((key for key in keys if key in scenario), "targetRunner")
    scenario.load("command", blamed, lambda: _command(scenario))
    if (key := "targetEvaluator") in scenario:
        scenario.load("evaluator", key, lambda: [_program(scenario, key)])


def _put_instances(scenario: Scenario) -> None:
    sets = {"instances": ("instances", "trainInstancesFile", "trainInstancesDir")}
    if elites := scenario.number("testNbElites", 1):
        scenario.put("test_elites", "testNbElites", min(elites, _MOST_ELITES))
        sets["test_instances"] = "testInstances", "testInstancesFile", "testInstancesDir"
    for field, keys in sets.items():
        blamed = next((key for key in keys if key in scenario), keys[-1])
        scenario.load(field, blamed, partial(_instances, scenario, keys))


def _put_effort(scenario: Scenario, tuned_parameters: int) -> None:
    if least := scenario.number(key := "minExperiments"):
        scenario.put("budget", key, max(least, _least_budget(scenario, tuned_parameters)))
    if scenario.final("solver_time"):
        key = "minMeasurableTime"
        scenario.put("min_run_time", key, scenario.number(key, 0.01) or None)
    if not scenario.flag("mpi"):  # there, `parallel` counts the processes of a whole cluster
        # A runner that irace calls one at a time may not be safe to run side by side.
        scenario.put("workers", "parallel", scenario.number("parallel") or 1)
    # An evaluator compares runs on one instance, which a race makes together.
    budget = scenario.final("budget") or math.inf
    if "targetEvaluator" in scenario and budget >= LEAST_RUNS["race"]:
        scenario.put("method", "targetEvaluator", "race")
    capping = _put_capping(scenario)
    test = scenario.choice("testType", _OBJECTIVES, "t-test" if capping else "f-test")
    scenario.put("objective", "testType", _OBJECTIVES[test])


def _put_capping(scenario: Scenario) -> bool:
    timed = bool(scenario.number("maxTime") and scenario.number("boundMax"))
    version_4 = not any(key in scenario for key in _VERSION_3_KEYS)
    if not scenario.flag("capping", timed and version_4 and scenario.flag("elitist", True)):
        scenario.pass_over("boundPar", 1)
        return False
    if not scenario.final("time_limit"):
        raise scenario.error("capping", "needs boundMax: the most seconds that a run may take")
    scenario.put("par", "boundPar", scenario.number("boundPar", 1))
    if scenario.final("runtime") is None:  # or else the caller has said what is minimised
        scenario.put("bound_par", "boundPar", scenario.final("par"))
    digits = scenario.whole("boundDigits", 0, 0, MOST_DIGITS)
    scenario.put("cap_step", "boundDigits", float(f"1e-{digits}"))
    return True


def _least_budget(scenario: Scenario, parameters: int) -> int:
    """What irace raises `minExperiments` to: its longest race, in each of its iterations."""

    def number(key: str, default: float = 0) -> float:
        return min(scenario.number(key, default), _LARGEST_COUNT)

    usual = 2 + math.log2(max(parameters, 1))
    iterations = int(number("nbIterations") or usual)
    survivors = int(number("minNbSurvival") or usual)
    block = number("blockSize", 1)
    first = max(number("mu", 5), block * number("firstTest", 5))
    step = block * number("eachTest", 1)
    new = block * number("elitistNewInstances", 1)
    if not scenario.flag("elitist", True):
        growth = 4 * step
    elif iterations <= 5:
        growth = (iterations - 1) * max(step, new)
    else:
        growth = 5 * max(step, new) + (iterations - 5) * new
    return int(min(iterations * (survivors + 1) * (first + step + growth), 1e18))


def _program(scenario: Scenario, key: str, *, full_path: bool = False) -> str:
    """As in irace, a bare name is a program on the PATH, or a file by the scenario."""
    name = scenario.text(key)
    bare = not name.startswith(".") and os.path.basename(name) == name
    if not (bare and (found := shutil.which(name))):
        return literal(str(scenario.existing(key)))
    if os.path.isfile(beside := scenario.path(key)) and not os.path.samefile(beside, found):
        problem = "names both a file beside the scenario and a program on the PATH"
        raise scenario.error(key, f'{problem}. Write "./{name}" or "{found}"')
    return literal(os.path.abspath(found) if full_path else name)


def _command(scenario: Scenario) -> list[str]:
    launched = "targetRunnerLauncher" in scenario
    if "targetRunner" in scenario:
        runner = _program(scenario, "targetRunner", full_path=launched)
    else:
        runner = literal(str(_existing(scenario, "targetRunner")))
    limited = bool(scenario.final("time_limit"))
    arguments = standard_arguments(scenario.final("protocol"), limited=limited)
    if text := _command_line(scenario):
        for name in ("seed", "instance", "targetRunnerArgs"):
            if f"{{{name}}}" not in text:
                raise scenario.error("targetCmdline", f"lacks {{{name}}}. Add it")
        if scenario.final("bound_par") and "{bound}" not in text:
            raise scenario.error("targetCmdline", "lacks {bound}, which capping needs. Add it")
        text = text if limited else text.replace("{bound}", "")
        arguments = _filled(scenario, "targetCmdline", text, runner)
    if not launched:
        return [runner, *arguments]
    # In version 3.5, {targetRunnerArgs} stands for all of the runner's arguments.
    first = "" if "{targetRunner}" in text else "{targetRunner} "
    text = scenario.text(key := "targetRunnerLauncherArgs", first + "{targetRunnerArgs}")
    outer = _filled(scenario, key, text, runner)
    inner = (word for part in outer for word in (arguments if part == "{params}" else [part]))
    return [_program(scenario, "targetRunnerLauncher"), *inner]


def _command_line(scenario: Scenario) -> str:
    """The scenario's `targetCmdline`, if it has one and irace would use it."""
    return "" if scenario.flag("aclib") else scenario.text("targetCmdline")


def _filled(scenario: Scenario, key: str, template: str, runner: str) -> list[str]:
    """A template's words, with our placeholders for irace's."""
    if "targetRunnerArgs" in quoted_placeholders(template):
        fix = "Remove the quotes, and join the arguments in the runner"
        raise scenario.error(key, f"has {{targetRunnerArgs}} in quotes, as one word. {fix}")
    ours = {**_PLACEHOLDERS, "targetRunner": runner}
    return [
        re.sub(r"\{([\w.:@+-]+)\}", lambda match: ours.get(match[1], literal(match[0])), word)
        for word in shell_words(template, scenario.directory)
    ]


def _instances(scenario: Scenario, keys: tuple[str, str, str]) -> list[Instance] | None:
    """`keys` are those of the values, the file and the folder."""
    listed, file, folder = keys
    if (values := scenario.value(listed)) is not None:
        lines = values if isinstance(values, tuple) else (format_value(values),)
        return [_instance(scenario, line, None) for line in lines]
    base = scenario.path(folder) if folder in scenario else None
    if listed == "instances" and folder not in scenario.mentioned:
        base = _default_folder(scenario, file)
    if file in scenario:
        return _listed_instances(scenario, scenario.existing(file), base)
    if base:
        return folder_instances(scenario.existing(folder) if folder in scenario else base)
    if listed == "instances":
        raise InputError(f"there are no instances. Set {folder} or {file}")
    return None


def _default_folder(scenario: Scenario, file: str) -> Path | None:
    """Before version 4, the training folder was ./Instances unless it was set."""
    lines = read_list(scenario.existing(file)) if file in scenario else []
    names = [line.split()[0] for _, line in lines] or ["."]
    for usual in (_starting_folder(scenario) / "Instances", scenario.folder / "Instances"):
        if usual.is_dir() and any(os.path.exists(usual / name) for name in names):
            return usual
    return None


def _listed_instances(scenario: Scenario, path: Path, folder: Path | None) -> list[Instance]:
    """Each line is a name, which follows `folder`, and any arguments."""
    found = []
    for number, line in read_list(path):
        with located(path, number):
            found.append(_instance(scenario, line, folder))
    if folder and not os.path.isdir(folder):
        warnings.warn(f"{path}: the folder of its instances, {folder}, is missing", stacklevel=2)
    return found


def _instance(scenario: Scenario, line: str, folder: Path | None) -> Instance:
    """Its name is the line as it is written, so that it does not depend on the environment."""
    template = _command_line(scenario) or "{instance}"
    written = instance_of(words_of(line))
    if around := re.search(r"""(?<!\S)(["'])\{instance\}\1(?!\S)""", template):
        line = f"{around[1]}{line}{around[1]}"
    if os.name == "nt":
        passed = instance_of(words_of(line), folder)
    else:
        prefix = shlex.quote(f"{folder}/") if folder else ""
        passed = instance_of(shell_words(prefix + line, scenario.directory))
    if passed.arguments and "{instance}" not in template.split():
        raise InputError(
            f"{quoted(line)} has several words, so {{instance}} must be a word of its own in "
            "targetCmdline. Put spaces around it"
        )
    return replace(passed, name=written.name, group=written.group)
