"""A scenario of ParamILS, SMAC2, SMAC3 up to 1.4 or AClib, as a study."""

from __future__ import annotations

import csv
import os
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from tuner.errors import InputError, located, quoted, unknown
from tuner.files import MEGABYTE
from tuner.formats.configspace import is_configspace, read_configspace
from tuner.formats.foreign import SpaceFile, clauses, words_of
from tuner.formats.pcs import find, read_pcs
from tuner.formats.scenario import (
    LARGEST_SEED,
    Entry,
    PlainKeys,
    Scenario,
    folder_instances,
    instance_of,
    read_list,
)
from tuner.records import Instance
from tuner.rules import CLASS
from tuner.setting_values import MAX_WORKERS
from tuner.space import Categorical, Parameter, Space, Value, fixed_at
from tuner.targets import literal, split_command, standard_arguments

# Each line is one key and its other names. Case, dashes and underscores do not count.
_HONOURED = """
    algo algo-exec ta
    execdir algo-exec-dir
    paramfile pcs-file pcs_fn
    search-subspace
    initial-incumbent
    instance_file instances instance_seed_file instance-dir train_inst_fn
    test_instance_file test-instances test_instance_seed_file test-instance-dir test_inst_fn
    instance-suffix instance-regex
    test-instance-suffix test-instance-regex
    use-instances
    feature_file instance_feature_file feature_fn
    validation doValidation
    deterministic algo-deterministic
    run_obj run-objective
    overall_obj overall-objective intra-obj intra-instance-obj
    par_factor
    cutoff_time cutoff algo-cutoff-time target-run-cputime-limit
    cutoff_length algo-cutoff-length
    tuner-timeout cputime-limit tunertime-limit algo_runs_timelimit
    wallclock_limit runtime-limit
    runcount_limit totalNumRunsLimit numRunsLimit numberOfRunsLimit ta_run_limit maxEvals
    memory_limit
    adaptive-capping ac
    retry-crashed-count retryCrashedRunCount retryTargetAlgorithmRunCount
    cores numConcurrentAlgoExecs maxConcurrentAlgoExecs numberOfConcurrentAlgoExecs
    cli-cores
    seed numRun
    protocol
    inter-obj inter-instance-obj
    tae targetAlgorithmEvaluator
    tae-transform
    cli-call-params-with-quotes
    pre-scenario-command pre_cmd
    search-subspace-file
    verify-sat
    multi_objectives
    invalid-scenario-reason
"""
# These steer the other tuner's search, checks and logs. A * stands for any ending.
_NOT_HONOURED = """
    skip-features ignore-features
    outdir output-dir output-directory rungroup* experiment-dir scenario scenario-file
    iteration-limit numIterations numberOfIterations max-norun-challenge-limit
    maxConsecutiveFailedChallengeIncumbent use-cpu-time-in-tunertime countSMACTimeAsTunerTime
    use_ta_time terminate-on-delete kill-run* abort-on-* exit-on-failure cost_for_crash
    transform-crashed-quality* transform_y check-*
    continous-neighbours continuous-neighbors continuous-neighbours minR maxR max-incumbent-runs
    intensification_percentage intens_* always_race_default rand_prob random_configuration_chooser
    rf_* sls_* acq_* hydra_iterations shared_model* input_psmac_dirs limit_resources
    save_instantly save-results-instantly num-validation-runs num-test-instances validation-*
    log-* console-log-level cli-* tae-* fork-to-tae* file-cache* cache-runs* observer-*
    use-dynamic-cutoffs bound-runs run-hashcode-file leak-memory* filter-zero-cutoff-runs
    call-observer-before-completion skip-outstanding-eval-tae track-scheduled-runs*
    synchronize-observers post-scenario-command post_cmd prepost-* exception-on-prepost-command
    write-json-data share-run-data* shared-run-data* share-model-mode* intermediary-saves
    quick-saves save-* smac-default* help* version show-hidden* config-tracking seed-offset
    option-file* secondaryOptionsFile num-pca num-local-search-random num-ls-random num-ei-random*
    numberOfEIRandomConfigs numRandomConfigsInEI numberOfRandomConfigsInEI num-challengers
    numberOfChallengers model-hashcode-file maxRunsForIncumbent iterativeCapping* initialN
    initial-challenge* initial-incumbent-runs defaultConfigRuns frac_rawruntime init-mode
    initialization-mode expected-improvement-function ei-func exec-mode execution-mode
    deterministic-instance-ordering capSlack capAddSlack ac-mult-slack ac-add-slack
    always-run-initial-config* doubling-capping-* unbiased-capping-* imputation-iterations
    treat-censored-data-as-uncensored mask-* subsample* storeDataInLeaves split-min ratioFeatures
    shuffleImputedValues penalizeImputedValues num-trees numberOfTrees nTrees minVariance imputeMean
    ignoreConditionality fullTreeBootstrap freeMemoryPecentageToSubsample print-rungroup-*
    useBrokenVarianceCalculation clean-old-state-on-success restore-* state-* warmstart* validate-*
    output-file-suffix numberOfValidationRuns numberOfSeedsPerTestInstance numberOfTestInstances
    num-seeds-per-test-instance mult-factor min-timestamp max-timestamp preprocessMarginal
    analytic-* blackhole-* constant-* ipc-* preload-* random-*
"""
OWN_KEYS = r"param[_-]?file|pcs[_-]?(file|fn)|run[_-]?obj"
_ASSIGNMENT = re.compile(r"([\w-]++)(?:\s*+[=:]|\s|$)(.*)")

_NAMES = [line.split() for line in _HONOURED.strip().split("\n")]

# Keys that would change what is run or what it costs: the value that does not, and the fix.
_REFUSED = {
    "tae": ("cli", "Only wrappers are run. Remove it, and use --scheduler for a cluster"),
    "tae-transform": ("false", "Let the wrapper transform its result, and remove it"),
    "cli-call-params-with-quotes": ("false", "Let the wrapper take bare values, and remove it"),
    "pre-scenario-command": ("", "Run that command yourself first, and remove it"),
    "search-subspace-file": ("", "Give its values in search-subspace, as in a=1,b=x"),
    "verify-sat": ("false", "Let the wrapper report a wrong answer as CRASHED, and remove it"),
    "multi_objectives": ("cost", "One cost is tuned. Remove it"),
}
_PENALTY = re.compile(r"(?:mean|par)([0-9]{0,9})", re.IGNORECASE)
_NO_LIMIT = 10**9  # these files say "no limit" with the largest integer or float
_ACLIB2_MARKS = (rb"--instance\b", rb"--seed\b", rb"--config\b", rb"""status["'=]""")


def _bare_key(key: str) -> str:
    return re.sub("[-_]", "", key).lower()


_KEYS = {_bare_key(name): names[0] for names in _NAMES for name in names}
_OTHERS = re.compile("|".join(_bare_key(key).replace("*", ".*") for key in _NOT_HONOURED.split()))


def is_scenario(text: str) -> bool:
    """Whether it has one of the keys that every such scenario has, and that irace lacks."""
    keys = re.findall(r"^[^\S\n]*+([\w-]++)(?:[^\S\n]*+[=:]|[^\S\n]++[\w./])", text, re.MULTILINE)
    return any(_KEYS.get(_bare_key(key)) in ("algo", "paramfile", "run_obj") for key in keys)


def read_entries(text: str, path: Path) -> dict[str, Entry]:
    """By each key's first name. As in SMAC2, a colon or a space may stand for ``=``."""
    entries = {}
    for number, line in clauses(text, path):
        if line.startswith("!"):  # a comment
            continue
        if not (match := _ASSIGNMENT.fullmatch(line)):
            problem = f"expected key = value, but found {quoted(line)}"
            raise InputError(problem, path=path, line=number)
        plain = _bare_key(match[1])
        if plain not in _KEYS and not _OTHERS.fullmatch(plain):
            known = [name for name in f"{_HONOURED} {_NOT_HONOURED}".split() if "*" not in name]
            raise InputError(unknown("key", match[1], known), path=path, line=number)
        key, value = _KEYS.get(plain, plain), match[2].strip()
        if key != "algo":
            value = re.sub(r"""^(["'])(.*)\1$""", r"\2", value)
        entries[key] = Entry(match[1], value, path, number)
    return entries


def _limit(scenario: Scenario, key: str) -> float | None:
    if scenario.text(key).lower() in ("max", "-1", "-1.0", "none"):
        return None
    return number if 0 < (number := scenario.number(key)) <= _NO_LIMIT else None


_PLAIN_KEYS: PlainKeys = {
    "runcount_limit": ("budget", _limit),
    "tuner-timeout": ("solver_time", _limit),
    "wallclock_limit": ("wall_time", _limit),
    "cutoff_time": ("time_limit", _limit),
    "memory_limit": ("memory_limit", _limit),
    "retry-crashed-count": ("retries", Scenario.number),
}


def translate(scenario: Scenario) -> None:
    """Put the settings of a study that the scenario asks for."""
    _check_keys(scenario)
    scenario.put_plain(_PLAIN_KEYS)
    # One run at a time, as in SMAC: many wrappers write to files of a fixed name.
    cores = (scenario.whole(key, 1, 1, MAX_WORKERS) for key in ("cores", "cli-cores"))
    scenario.put("workers", "cores", max(cores))
    _put_objective(scenario)
    root = _root(scenario)
    bases = (root, scenario.current, scenario.folder, scenario.path("execdir", base=root))
    _put_space(scenario, _existing(scenario, "paramfile", bases))
    _put_deterministic(scenario, lists_seeds=False)
    for field, key in (("instances", "instance_file"), ("test_instances", "test_instance_file")):
        scenario.load(field, key, partial(_instances, scenario, key, bases))
    _put_features(scenario, bases)
    scenario.load("directory", "execdir", lambda: _directory(scenario, root))
    scenario.load("command", "algo", lambda: _command(scenario))
    if "seed" in scenario:
        scenario.put("seed", "seed", scenario.whole("seed", 0, 0, LARGEST_SEED))


def _check_keys(scenario: Scenario) -> None:
    if reason := scenario.text("invalid-scenario-reason"):
        raise scenario.error("invalid-scenario-reason", f"says that it must not be run: {reason!r}")
    for key in ("algo", "paramfile"):
        if key not in scenario:
            raise scenario.error(key, f"is missing. Add a line: {key} = ...")
    for key, (harmless, fix) in _REFUSED.items():
        if scenario.text(key).lower() not in ("", "0", harmless):
            raise scenario.error(key, f"is not supported. {fix}")
    for key in scenario.mentioned - {*_KEYS.values()}:
        scenario.pass_over(key)


def _root(scenario: Scenario) -> Path:
    """The folder in which SMAC would be started: the first from which the PCS file is found."""
    candidates = (scenario.current, scenario.folder, *scenario.folder.parents)
    fitting = (c for c in candidates if os.path.isfile(scenario.path("paramfile", base=c)))
    return next(fitting, scenario.current)


def _existing(scenario: Scenario, key: str, bases: Sequence[Path]) -> Path:
    """As SMAC2 does, look for each file in several folders."""
    found = (base for base in bases if os.path.exists(scenario.path(key, base=base)))
    return scenario.existing(key, base=next(found, bases[0]))


def _directory(scenario: Scenario, root: Path) -> Path:
    """SMAC2 runs in the current folder. Here, another wins if it has more of a run's files."""
    bases = (scenario.current, root, scenario.folder)
    folders = [f for base in bases if os.path.isdir(f := scenario.path("execdir", base=base))]
    with located(*scenario.place("algo")):
        names = _algo_words(scenario, folders)
    if isinstance(instances := scenario.final("instances"), list):
        names += [str(first.value) for first in instances[:1] if isinstance(first, Instance)]

    def files_named(folder: Path) -> int:
        return sum(os.path.isfile(folder / name) for name in names)

    return max(folders, key=files_named) if folders else scenario.existing("execdir", base=bases[0])


def _put_deterministic(scenario: Scenario, *, lists_seeds: bool) -> None:
    """SMAC assumes it. A user who asks for repeats, or lists seeds, knows better."""
    usual = scenario.final("repeats") in (None, 1) and not lists_seeds
    scenario.put("deterministic", "deterministic", scenario.flag("deterministic", usual))


def _put_objective(scenario: Scenario) -> None:
    penalty = _PENALTY.fullmatch(scenario.text("overall_obj"))
    for key in ("overall_obj", "inter-obj"):
        if key in scenario and not _PENALTY.fullmatch(scenario.text(key)):
            problem = f"is {quoted(scenario.text(key))}, but only a mean can be tuned"
            raise scenario.error(key, f"{problem}. Write mean, and try --objective rank")
    scenario.pass_over("inter-obj", "mean")
    if scenario.choice("run_obj", ("runtime", "quality"), "runtime") == "quality":
        return
    if not scenario.final("time_limit"):
        raise scenario.error("run_obj", "is runtime, which needs a cutoff_time. Add one")
    scenario.put("runtime", "run_obj", True)
    scenario.put("capping", "adaptive-capping", scenario.flag("adaptive-capping", True))
    if penalty:
        scenario.put("par", "overall_obj", int(penalty[1] or 1))
    elif "par_factor" in scenario:
        scenario.put("par", "par_factor", scenario.number("par_factor"))


def _instances(scenario: Scenario, key: str, bases: Sequence[Path]) -> list[Instance] | None:
    training = key == "instance_file"
    wanted = scenario.flag("use-instances", True) and (
        training or scenario.flag("validation", True)
    )
    if key not in scenario or not wanted:
        # The wrapper's first argument is an instance even so. Stored studies know it by this name.
        return [Instance("dummy", "no_instance")] if training else None
    path = _existing(scenario, key, bases)
    if not path.is_dir():
        instances, seeds = _read_instances(path)
        if training and seeds - {"-1"}:
            _put_deterministic(scenario, lists_seeds=True)
        return instances
    suffix = "instance-suffix" if training else "test-instance-suffix"
    try:
        ending = re.compile(f"(?:{scenario.text(suffix)})$")
    except (re.error, RecursionError, OverflowError) as error:
        raise scenario.error(suffix, f"is not a regular expression: {error}") from None
    if not (instances := _instances_in_folder(path, ending)):
        raise scenario.error(suffix, f"matches no file in {path}. Change it")
    return instances


def _put_features(scenario: Scenario, bases: Sequence[Path]) -> None:
    """SMAC's model takes every feature as an input. Ours takes only the one that `per` names."""
    if (key := "feature_file") not in scenario:
        return
    if scenario.final("per") not in (None, CLASS):
        scenario.load("features", key, lambda: _existing(scenario, key, bases))
        return
    problem = "is not used, because the search for a single winner needs no instance features"
    fix = "For parameters that follow one of its columns, give --per COLUMN"
    warnings.warn(str(scenario.error(key, f"{problem}. {fix}")), stacklevel=2)


def _algo_words(scenario: Scenario, folders: Sequence[Path]) -> list[str]:
    """Quotes around the whole line are dropped, as for any key, unless they hold a file's name."""
    line, *others = split_command(scenario.text("algo"), "algo")
    is_one_word = not re.search(r"\s", line) or any(os.path.isfile(f / line) for f in folders)
    return [line, *others] if others or is_one_word else split_command(line, "algo")


def _command(scenario: Scenario) -> list[str]:
    words = _algo_words(scenario, [scenario.directory])
    guess = "aclib" if _takes_aclib2_call(words, scenario.directory) else "paramils"
    scenario.put("protocol", "protocol", scenario.choice("protocol", ("paramils", "aclib"), guess))
    protocol = scenario.final("protocol")
    arguments = standard_arguments(protocol, limited=bool(scenario.final("time_limit")))
    if length := _limit(scenario, "cutoff_length"):
        if protocol != "paramils":
            problem = f"cannot be passed to a wrapper of the {protocol} protocol"
            fix = "Set it in the wrapper, and remove it"
            raise scenario.error("cutoff_length", f"{problem}. {fix}")
        arguments[arguments.index("{seed}") - 1] = str(length)
    return [*map(literal, words), *arguments]


def _takes_aclib2_call(words: Sequence[str], directory: Path) -> bool:
    """A scenario does not say which call its wrapper takes, but the wrapper's text shows it."""
    for word in words:
        with suppress(OSError, ValueError):
            script = directory / word
            if script.is_file() and script.stat().st_size <= MEGABYTE:
                content = script.read_bytes()
                if all(re.search(mark, content) for mark in _ACLIB2_MARKS):
                    return True
    return False


def _put_space(scenario: Scenario, path: Path) -> None:
    file = SpaceFile(path, scenario.places)
    if is_configspace(file):
        space = read_configspace(file)
        parameters = {p.name: _for_a_wrapper(p) for p in space.parameters}
    else:
        space = read_pcs(file)
        parameters = dict(space.by_name)
    with located(*scenario.place("search-subspace")):
        for pair in filter(str.strip, scenario.text("search-subspace").split(",")):
            name, _, value = map(str.strip, pair.partition("="))
            parameter = find(name, parameters)
            chosen = parameter.default if value == "<DEFAULT>" else value
            parameters[name] = fixed_at(parameter, parameter.parse(chosen))
    scenario.put("parameters", "paramfile", tuple(parameters.values()))
    scenario.put("forbidden", "paramfile", space.forbidden)
    with located(*scenario.place("initial-incumbent")):
        if given := _initial_incumbent(scenario):
            start = Space(parameters.values(), forbidden=space.forbidden).check(given)
            scenario.put("initial", "initial-incumbent", [dict(start)])


def _for_a_wrapper(parameter: Parameter) -> Parameter:
    """With SMAC3's switch, and truth values as Python prints them."""

    def printed(value: Value) -> Value:
        return str(value) if isinstance(value, bool) else value

    parameter = replace(parameter, switch=f"-{parameter.name} ")
    if not isinstance(parameter, Categorical):
        return parameter
    values = [*map(printed, parameter.values)]
    return replace(parameter, values=values, default=printed(parameter.parse(parameter.default)))


def _initial_incumbent(scenario: Scenario) -> dict[str, str]:
    words = words_of(scenario.text("initial-incumbent"))
    if len(words) < 2:  # DEFAULT, or a way of drawing one
        scenario.pass_over("initial-incumbent", "default", "<default>")
        return {}
    names = words[::2]
    if len(words) % 2 or not all(name.startswith("-") for name in names):
        problem = f"must be DEFAULT or values like -a '1' -b 'x', not {quoted(' '.join(words))}"
        raise scenario.error("initial-incumbent", problem)
    return {name[1:]: value for name, value in zip(names, words[1::2], strict=True)}


def _instances_in_folder(folder: Path, ending: re.Pattern[str]) -> list[Instance]:
    """Its own files, as in SMAC2. If none of those fits, the files of its subfolders."""
    found = [each for each in folder_instances(folder) if ending.search(Path(each.value).name)]
    return [each for each in found if Path(each.value).parent == folder] or found


def _read_instances(path: Path) -> tuple[list[Instance], set[str]]:
    """The instances and seeds of lines ``[seed] name [specifics]``, with spaces or as CSV."""
    rows = []
    for number, line in read_list(path):
        with located(path, number):
            rows.append((number, _instance_fields(line)))
    seeded = all(len(row) > 1 and row[0].removeprefix("-").isdecimal() for _, row in rows)
    instances = []
    for number, row in rows:
        with located(path, number):
            instances.append(instance_of(row[1:] if seeded else row))
    if seeded:
        warnings.warn(f"{path}: its seeds are not used. Runs get the study's", stacklevel=2)
    return list(dict.fromkeys(instances)), {row[0] for _, row in rows if seeded}


def _instance_fields(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    delimiter = "," if '",' in line or ',"' in line else " "
    try:
        rows = csv.reader(
            [line.replace("\t", " ")], delimiter=delimiter, skipinitialspace=True, strict=True
        )
        return next(rows)
    except csv.Error:
        raise InputError(f"the quotes in {quoted(line)} do not pair up. Mend them") from None
