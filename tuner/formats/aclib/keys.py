"""The keys of a scenario, as ParamILS, SMAC2, SMAC3 up to 1.4 and AClib spell them."""

from __future__ import annotations

import re
from pathlib import Path

from tuner.errors import InputError, quoted, unknown
from tuner.formats.scenarios.lines import clauses
from tuner.formats.scenarios.settings import Entry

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
_ASSIGNMENT = re.compile(r"([\w-]++)(?:\s*+[=:]|\s|$)(.*)")


def _plain(key: str) -> str:
    return re.sub("[-_]", "", key).lower()


_NAMES = [line.split() for line in _HONOURED.strip().split("\n")]
_KEYS = {_plain(name): names[0] for names in _NAMES for name in names}
_OTHERS = re.compile("|".join(_plain(key).replace("*", ".*") for key in _NOT_HONOURED.split()))


def is_aclib_scenario(text: str) -> bool:
    """Whether it has one of the keys that every such scenario has, and that irace lacks."""
    keys = re.findall(r"^[^\S\n]*+([\w-]++)(?:[^\S\n]*+[=:]|[^\S\n]++[\w./])", text, re.MULTILINE)
    return any(_KEYS.get(_plain(key)) in ("algo", "paramfile", "run_obj") for key in keys)


def is_honoured(key: str) -> bool:
    return _plain(key) in _KEYS


def read_entries(text: str, path: Path) -> dict[str, Entry]:
    """By each key's first name. As in SMAC2, a colon or a space may stand for ``=``."""
    entries = {}
    for number, line in clauses(text, path):
        if line.startswith("!"):  # a comment
            continue
        if not (match := _ASSIGNMENT.fullmatch(line)):
            problem = f"expected key = value, but found {quoted(line)}"
            raise InputError(problem, path=path, line=number)
        plain = _plain(match[1])
        if plain not in _KEYS and not _OTHERS.fullmatch(plain):
            known = [name for name in f"{_HONOURED} {_NOT_HONOURED}".split() if "*" not in name]
            raise InputError(unknown("key", match[1], known), path=path, line=number)
        key, value = _KEYS.get(plain, plain), match[2].strip()
        if key != "algo":
            value = re.sub(r"""^(["'])(.*)\1$""", r"\2", value)
        entries[key] = Entry(match[1], value, path, number)
    return entries
