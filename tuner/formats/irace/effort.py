"""An irace scenario's budget, limits and objective."""

from __future__ import annotations

import math

from tuner.formats.irace.parameters import MOST_DIGITS
from tuner.formats.scenarios.settings import LEAST_RUNS, Settings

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


def put_effort(settings: Settings, tuned_parameters: int) -> None:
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
