"""A scenario of irace 3.5 or 4 as a study: its keys, its command and its instances."""

from __future__ import annotations

import math
import os
import re
import shlex
import shutil
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tuner.errors import InputError, blaming, located, quoted, unknown
from tuner.formats.foreign import source_text, words_of
from tuner.formats.irace_parameters import (
    DEFAULT_DIGITS,
    MOST_DIGITS,
    read_configurations,
    read_parameters,
)
from tuner.formats.irace_shell import check_parameters, quoted_placeholders, shell_words
from tuner.formats.r_assignments import read_assignments
from tuner.formats.scenario import LEAST_RUNS, Settings, folder_instances, instance_of, read_list
from tuner.records import Instance
from tuner.space import Space, format_value
from tuner.study import Study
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
KEYS = (*_HONOURED.split(), *NOT_HONOURED, *_R_OBJECTS)
_DEFAULT_FILES = {"parameterFile": "parameters.txt", "targetRunner": "target-runner"}
_MOST_ELITES = 100

# The keys that are plain limits, and the setting that each becomes.
_LIMITS = {
    "maxExperiments": "budget",
    "maxTime": "solver_time",
    "boundMax": "time_limit",
    "targetRunnerTimeout": "timeout",
    "targetRunnerRetries": "retries",
}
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


def read_irace_scenario(
    text: str, path: Path, overrides: Mapping[str, Any], current: Path, seed: int | None
) -> Study:
    """`current` is the current folder. Without `seed`, one is drawn if the scenario has none."""
    entries = read_assignments(text, path)
    for key, entry in entries.items():
        if key not in KEYS and not key.startswith("."):
            problem = f"{unknown('key', key, KEYS)} Names of your own start with a dot"
            raise InputError(problem, path=entry.path, line=entry.line)
    settings = Settings(path, entries, overrides)
    for key, fix in _R_OBJECTS.items():
        if key in settings:
            raise settings.error(key, f"needs R code, which is not run here. {fix}")
    if settings.value("batchmode") not in (None, 0, "0") and "command" not in overrides:
        raise settings.error(
            "batchmode",
            "is not supported: its runner only submits a job, and nothing here would wait for it. "
            "Remove it, have the runner run the solver itself, and give --scheduler for a cluster",
        )
    for key, ours in NOT_HONOURED.items():
        settings.pass_over(key, *ours)
    start = _starting_folder(settings, current)
    base = None if "execDir" in settings else start
    settings.load("directory", "execDir", lambda: settings.existing("execDir", base=base))
    directory = Path(settings.final("directory"))
    space = _put_space(settings, start)
    _put_effort(settings, len(space.free))
    _put_target(settings, start, directory)
    _put_instances(settings, start, directory)
    _put_seed(settings, seed)
    return settings.study()


def _starting_folder(settings: Settings, current: Path) -> Path:
    """Where unset paths start: the current folder, unless irace could only run in the file's."""
    unset = [name for key, name in _DEFAULT_FILES.items() if key not in settings]
    here, beside = (
        sum(os.path.exists(folder / name) for name in unset)
        for folder in (current, settings.folder)
    )
    return settings.folder if beside > here else current


def _put_seed(settings: Settings, known: int | None) -> None:
    value = settings.value("seed")
    if isinstance(value, float) and value < 0 and value.is_integer():  # legal in version 3.5
        known = int(value) % 2**32
    elif value is not None:
        known = settings.whole("seed", 0, 0, 2**63 - 1)
    settings.put_seed(known)


def _put_space(settings: Settings, start: Path) -> Space:
    aclib = settings.flag("aclib")
    digits = settings.whole("digits", MOST_DIGITS if aclib else DEFAULT_DIGITS, 1, MOST_DIGITS)
    if aclib and digits != MOST_DIGITS:
        raise settings.error("digits", f"is always {MOST_DIGITS} with aclib = 1. Remove it")
    key = "parameterFile"
    path = settings.existing(key, _DEFAULT_FILES[key], base=None if key in settings else start)
    space = read_parameters(
        source_text(path),
        path,
        settings.places,
        digits=digits,
        forbidden_file=settings.existing("forbiddenFile") if "forbiddenFile" in settings else None,
    )
    with blaming(settings.places.locate):
        check_parameters(space.parameters, Path(settings.final("directory")))
    parameters = [replace(p, switch=f"-{p.switch} ") if aclib else p for p in space.parameters]
    settings.put("parameters", key, parameters)
    settings.put("forbidden", key, space.forbidden)
    if (key := "configurationsFile") in settings:
        settings.load("initial", key, lambda: read_configurations(settings.existing(key), space))
    return space


def _put_target(settings: Settings, start: Path, directory: Path) -> None:
    settings.put("protocol", "aclib", "irace-aclib" if settings.flag("aclib") else "irace")
    keys = "targetCmdline", "targetRunnerLauncherArgs"
    blamed = next((key for key in keys if key in settings), "targetRunner")
    settings.load("command", blamed, lambda: command(settings, start, directory))
    if (key := "targetEvaluator") in settings:
        settings.load("evaluator", key, lambda: [program(settings, key)])


def _put_instances(settings: Settings, start: Path, directory: Path) -> None:
    sets = {"instances": ("instances", "trainInstancesFile", "trainInstancesDir")}
    if elites := settings.number("testNbElites", 1):
        settings.put("test_elites", "testNbElites", min(elites, _MOST_ELITES))
        sets["test_instances"] = "testInstances", "testInstancesFile", "testInstancesDir"
    for field, keys in sets.items():
        blamed = next((key for key in keys if key in settings), keys[-1])
        settings.load(field, blamed, partial(instances, settings, keys, start, directory))


def _put_effort(settings: Settings, tuned_parameters: int) -> None:
    for key, field in _LIMITS.items():
        settings.put(field, key, settings.number(key) or None)
    if least := settings.number(key := "minExperiments"):
        settings.put("budget", key, max(least, _least_budget(settings, tuned_parameters)))
    if settings.final("solver_time"):
        key = "minMeasurableTime"
        settings.put("min_run_time", key, settings.number(key, 0.01) or None)
    settings.put("deterministic", "deterministic", settings.flag("deterministic"))
    if not settings.flag("mpi"):  # there, `parallel` counts the processes of a whole cluster
        # A runner that irace calls one at a time may not be safe to run side by side.
        settings.put("workers", "parallel", settings.number("parallel") or 1)
    _put_method(settings)
    capping = _put_capping(settings)
    test = settings.choice("testType", _OBJECTIVES, "t-test" if capping else "f-test")
    settings.put("objective", "testType", _OBJECTIVES[test])


def _put_method(settings: Settings) -> None:
    budget = settings.final("budget") or math.inf
    # An evaluator compares runs on one instance, which a race makes together.
    if "targetEvaluator" in settings and budget >= LEAST_RUNS["race"]:
        settings.put("method", "targetEvaluator", "race")
    elif budget < LEAST_RUNS["auto"]:
        settings.put("method", "maxExperiments", "random")


def _put_capping(settings: Settings) -> bool:
    timed = bool(settings.number("maxTime") and settings.number("boundMax"))
    version_4 = not any(key in settings for key in _VERSION_3_KEYS)
    if not settings.flag("capping", timed and version_4 and settings.flag("elitist", True)):
        settings.pass_over("boundPar", 1)
        return False
    if not settings.final("time_limit"):
        raise settings.error("capping", "needs boundMax: the most seconds that a run may take")
    settings.put("par", "boundPar", settings.number("boundPar", 1))
    if settings.final("runtime") is None:  # or else the caller has said what is minimised
        settings.put("bound_par", "boundPar", settings.final("par"))
    digits = settings.whole("boundDigits", 0, 0, MOST_DIGITS)
    settings.put("cap_step", "boundDigits", float(f"1e-{digits}"))
    return True


def _least_budget(settings: Settings, parameters: int) -> int:
    """What irace raises `minExperiments` to: its longest race, in each of its iterations."""

    def number(key: str, default: float = 0) -> float:
        return min(settings.number(key, default), _LARGEST_COUNT)

    usual = 2 + math.log2(max(parameters, 1))
    iterations = int(number("nbIterations") or usual)
    survivors = int(number("minNbSurvival") or usual)
    block = number("blockSize", 1)
    first = max(number("mu", 5), block * number("firstTest", 5))
    step = block * number("eachTest", 1)
    new = block * number("elitistNewInstances", 1)
    if not settings.flag("elitist", True):
        growth = 4 * step
    elif iterations <= 5:
        growth = (iterations - 1) * max(step, new)
    else:
        growth = 5 * max(step, new) + (iterations - 5) * new
    return int(min(iterations * (survivors + 1) * (first + step + growth), 1e18))


def program(settings: Settings, key: str, *, full_path: bool = False) -> str:
    """As in irace, a bare name is a program on the PATH, or a file by the scenario."""
    name = settings.text(key)
    bare = not name.startswith(".") and os.path.basename(name) == name
    if not (bare and (found := shutil.which(name))):
        return literal(str(settings.existing(key)))
    if os.path.isfile(beside := settings.path(key)) and not os.path.samefile(beside, found):
        problem = "names both a file beside the scenario and a program on the PATH"
        raise settings.error(key, f'{problem}. Write "./{name}" or "{found}"')
    return literal(os.path.abspath(found) if full_path else name)


def command(settings: Settings, start: Path, directory: Path) -> list[str]:
    """`start` is the folder in which irace would be started, and `directory` that of the runs."""
    launched = "targetRunnerLauncher" in settings
    if "targetRunner" in settings:
        runner = program(settings, "targetRunner", full_path=launched)
    else:
        runner = literal(str(settings.existing("targetRunner", "target-runner", base=start)))
    limited = bool(settings.final("time_limit"))
    arguments = standard_arguments(settings.final("protocol"), limited=limited)
    if text := command_line(settings):
        for name in ("seed", "instance", "targetRunnerArgs"):
            if f"{{{name}}}" not in text:
                raise settings.error("targetCmdline", f"lacks {{{name}}}. Add it")
        if settings.final("bound_par") and "{bound}" not in text:
            raise settings.error("targetCmdline", "lacks {bound}, which capping needs. Add it")
        text = text if limited else text.replace("{bound}", "")
        arguments = _filled(settings, "targetCmdline", text, runner, directory)
    if not launched:
        return [runner, *arguments]
    # In version 3.5, {targetRunnerArgs} stands for all of the runner's arguments.
    first = "" if "{targetRunner}" in text else "{targetRunner} "
    text = settings.text(key := "targetRunnerLauncherArgs", first + "{targetRunnerArgs}")
    outer = _filled(settings, key, text, runner, directory)
    inner = (word for part in outer for word in (arguments if part == "{params}" else [part]))
    return [program(settings, "targetRunnerLauncher"), *inner]


def command_line(settings: Settings) -> str:
    """The scenario's `targetCmdline`, if it has one and irace would use it."""
    return "" if settings.flag("aclib") else settings.text("targetCmdline")


def _filled(settings: Settings, key: str, template: str, runner: str, directory: Path) -> list[str]:
    """A template's words, with our placeholders for irace's."""
    if "targetRunnerArgs" in quoted_placeholders(template):
        fix = "Remove the quotes, and join the arguments in the runner"
        raise settings.error(key, f"has {{targetRunnerArgs}} in quotes, as one word. {fix}")
    ours = {**_PLACEHOLDERS, "targetRunner": runner}
    return [
        re.sub(r"\{([\w.:@+-]+)\}", lambda match: ours.get(match[1], literal(match[0])), word)
        for word in shell_words(template, directory)
    ]


def instances(
    settings: Settings, keys: tuple[str, str, str], start: Path, directory: Path
) -> list[Instance] | None:
    """`keys` are those of the values, the file and the folder."""
    listed, file, folder = keys
    template = command_line(settings) or "{instance}"
    if (values := settings.value(listed)) is not None:
        lines = values if isinstance(values, tuple) else (format_value(values),)
        return [_instance(line, None, template, directory) for line in lines]
    base = settings.path(folder) if folder in settings else None
    if listed == "instances" and not settings.mentions(folder):
        base = _default_folder(settings, file, start)
    if file in settings:
        return listed_instances(settings.existing(file), base, template, directory)
    if base:
        return folder_instances(settings.existing(folder) if folder in settings else base)
    if listed == "instances":
        raise InputError(f"there are no instances. Set {folder} or {file}")
    return None


def _default_folder(settings: Settings, file: str, start: Path) -> Path | None:
    """Before version 4, the training folder was ./Instances unless it was set."""
    lines = read_list(settings.existing(file)) if file in settings else []
    names = [line.split()[0] for _, line in lines] or ["."]
    for usual in (start / "Instances", settings.folder / "Instances"):
        if usual.is_dir() and any(os.path.exists(usual / name) for name in names):
            return usual
    return None


def listed_instances(
    path: Path, folder: Path | None, template: str, directory: Path
) -> list[Instance]:
    """Each line is a name, which follows `folder`, and any arguments."""
    found = []
    for number, line in read_list(path):
        with located(path, number):
            found.append(_instance(line, folder, template, directory))
    if folder and not os.path.isdir(folder):
        warnings.warn(f"{path}: the folder of its instances, {folder}, is missing", stacklevel=2)
    return found


def _instance(line: str, folder: Path | None, template: str, directory: Path) -> Instance:
    """Its name is the line as it is written, so that it does not depend on the environment."""
    written = instance_of(words_of(line))
    if around := re.search(r"""(?<!\S)(["'])\{instance\}\1(?!\S)""", template):
        line = f"{around[1]}{line}{around[1]}"
    if os.name == "nt":
        passed = instance_of(words_of(line), folder)
    else:
        prefix = shlex.quote(f"{folder}/") if folder else ""
        passed = instance_of(shell_words(prefix + line, directory))
    if passed.arguments and "{instance}" not in template.split():
        raise InputError(
            f"{quoted(line)} has several words, so {{instance}} must be a word of its own in "
            "targetCmdline. Put spaces around it"
        )
    return replace(passed, name=written.name, group=written.group)
