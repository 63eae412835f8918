"""Trying a study before spending a budget on it, with advice if the run fails."""

from __future__ import annotations

import json
import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from os import PathLike
from typing import Any

from tuner.analysis import recommended_trial
from tuner.engine import Setup, Step, probe
from tuner.errors import InputError, quoted
from tuner.executors import Placement, available_cores, runs_at_once
from tuner.records import Remark, Result, Status
from tuner.space import Parameter, Space, Value, check_searchable
from tuner.store import Storage
from tuner.study import Study, mistakes_located
from tuner.targets import UNBUFFER, CommandTarget, is_on_off, read_output

# What solvers and the system print when something is wrong, or beside a cost.
_REFUSAL = re.compile(
    r"(unknown|unrecogni[sz]ed|invalid|illegal|unexpected|no such|bad) (flag|option|argument|param)"
    r"|^\s*usage:",
    re.IGNORECASE | re.MULTILINE,
)
_NEEDS_VARIABLE = re.compile(
    r"(?i:shared librar|environment variable|licen[sc]e[^\n]{0,40}(not found|missing|expired))"
    r"|(?i:no (valid )?licen[sc]e)|KeyError: '[A-Z][A-Z_\d]+'|\b[A-Z][A-Z_\d]{2,}:? .{0,14}not set"
)
_SIGNS_OF_ERROR = re.compile(r"\berror\b|traceback|exception|no such file|cannot", re.IGNORECASE)
_LACKS_FILE = re.compile(r"no such file|no module named|can.{1,3}t open|: not found", re.IGNORECASE)
_COST_WORD = r"(?:objective|cost|best|fitness|score|makespan|length|result|value|total)"
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_LABELLED = re.compile(rf"({_COST_WORD}[a-z _]{{0,30}}[:= ])\s*{_NUMBER}", re.IGNORECASE)
_SAT_STATUSES = [10, 20]


@dataclass(frozen=True, kw_only=True)
class Check:
    """What `check` found: one run of a study, and what the whole study would take.

    Attributes:
        ok: Whether the run succeeded.
        parameters: How many parameters the space has.
        conditional: How many of them have a condition.
        forbidden: How many forbidden combinations the space has.
        instances: The number of training instances.
        test_instances: The number of test instances.
        method: The study's method or chain.
        minimum_runs: The smallest budget that the method accepts.
        runs: The planned tuning runs. It is an estimate if only time is limited.
        test_runs: The most runs that the test makes.
        workers: How many runs would be made at once.
        estimated_seconds: The time for tuning and test, if every run takes as long as this one.
            A worker's start-up, such as loading or compiling, counts once.
        params: The run's parameter values.
        instance: The name of the run's instance.
        seed: The run's seed.
        status: How the run ended, such as ``"ok"``, ``"timeout"`` or ``"crash"``.
        cost: The run's cost, or `None`.
        seconds: The run's time.
        message: What was read from the run's output, or why it failed.
        command: The command line that was run, if the target is a command.
        output: The end of what the run printed.
        advice: The setting that may mend a run that failed, or what is wrong with the run's curve.
        measures: The further numbers that the run reported.
        curve: The run's best cost against effort, as it would be stored.
    """

    ok: bool
    parameters: int
    conditional: int
    forbidden: int
    instances: int
    test_instances: int
    method: str
    minimum_runs: int
    runs: int
    test_runs: int
    workers: int
    estimated_seconds: float
    params: dict[str, Value]
    instance: str
    seed: int
    status: str
    cost: float | None
    seconds: float
    message: str | None
    command: str | None
    output: str | None
    advice: str | None = None
    measures: dict[str, float] = field(default_factory=dict)
    curve: list[tuple[float, float]] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``--json`` prints, as a dictionary."""
        return asdict(self)


def load_space(path: str | PathLike[str], /) -> Space:
    """Read a search space from a file. It warns if the space is mostly forbidden.

    Args:
        path: An irace parameter file, a PCS or ConfigSpace file, a study file, or an Optuna
            study as a file or ``URL#STUDY``.

    Returns:
        The space. Its `parameters` and `forbidden` can be passed to a `Study`.

    Raises:
        InputError: The file cannot be read, or has a mistake.
    """
    from tuner.formats import read_space

    space = read_space(os.fspath(path))
    try:
        check_searchable(space, thorough=True)
    except InputError as error:  # reading it is no mistake, but tuning it will be refused
        warnings.warn(error.problem, stacklevel=2)
    return space


def check(
    study: Study,
    *,
    storage: Storage = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Check:
    """Try a study with one run, and estimate its time. Nothing is stored.

    The run uses the default configuration, if there is one. If it succeeds within a minute, it is
    made again with another seed, to tell the time of a run from that of starting up.

    Args:
        study: The study to try. Its sources are read too.
        storage: The database in which to look for those, as for `tune`.
        workers: The number of workers that the estimate assumes. By default as for `tune`.
        scheduler: The address or scheduler file of a Dask cluster, which then makes the run.

    Returns:
        The run and the estimate. A run that fails raises no error: see `Check.ok` and
            `Check.advice`.

    Raises:
        InputError: The study has a mistake, or is external and so has nothing to run.

    Example:
        >>> import tuner
        >>> study = tuner.Study(
        ...     function=lambda params, instance, seed: instance * params["size"],
        ...     parameters=[tuner.Integer("size", 1, 9, default=8)],
        ...     instances=[10],
        ...     budget=60,
        ... )
        >>> result = tuner.check(study)
        >>> result.ok, result.params, result.cost
        (True, {'size': 8}, 80.0)
    """
    with mistakes_located(study):
        count = Placement(workers).workers or study.workers
        place = Placement(None if scheduler else 1, scheduler)
        found = probe(study, place, storage, recommended_trial)
    setup, request, result = found.setup, found.request, found.result
    here = runs_at_once(available_cores(), setup.study.cores_per_run)
    count = count or (found.workers if scheduler else here)
    count = min(count, here) if setup.workload.fills_cores and not scheduler else count
    runs = _planned_runs(found.plan[-1], found.seconds, found.held, count)
    return Check(
        ok=not result.status.failed,
        **setup.task.space.counts(),
        instances=setup.instances.training,
        test_instances=setup.instances.test,
        method=setup.study.method,
        minimum_runs=found.minimum_runs,
        runs=runs,
        test_runs=setup.test_runs,
        workers=count,
        estimated_seconds=found.start_up + (runs + setup.test_runs) * found.held / count,
        params=dict(request.configuration),
        instance=setup.instances.loaded[request.pair.instance].name,
        seed=request.seed,
        status=result.status.value,
        cost=result.cost,
        seconds=result.seconds,
        message=result.message,
        command=result.command,
        output=result.output,
        advice=_advice(setup, found.reported, result, found.written),
        measures=dict(result.measures or {}),
        curve=list(result.curve),
    )


def _planned_runs(last: Step, seconds: float, held: float, workers: int) -> int:
    runs, wall_time, solver_time = last.limits
    seconds, held = max(seconds, 1e-3), max(held, 1e-3)  # about what the tuner takes for a run
    return max(1, int(min(runs, wall_time * workers / held, solver_time / seconds)))


def _advice(setup: Setup, reported: Result, result: Result, new_files: Sequence[str]) -> str | None:
    """From a run that failed to the setting that would mend it, if there is a guess.

    Args:
        reported: The run as its worker returned it.
        result: The run as the study judges it.
        new_files: Those that the run wrote in the study's folder.
    """
    study, target = setup.study, setup.workload.target
    if not result.status.failed or result.remark is Remark.BUFFERED:
        return _for_curve(study, result)
    if result.status is Status.UNREADABLE and result.message != reported.message:
        # The target's own result was read. It then lacked a measure by which the study judges.
        return "Report that measure in every run, or name another one in the study"
    if result.status is Status.MEMORY:
        return "Raise memory_limit"
    if result.status is Status.TIMEOUT:
        return _for_timeout(study, result)
    if not isinstance(target, CommandTarget):
        return None
    if target.starts_in_workdir and _LACKS_FILE.search(result.output or ""):
        return (
            "It starts in a folder of its own, to write its result_file there. Give it absolute "
            "paths, or pass it {result_file} so that it starts in the study's folder"
        )
    if result.status is Status.UNREADABLE and study.protocol == "template":
        return _for_unreadable(study, result.output or "", new_files)
    if result.exit_status is not None:
        return _for_exit_status(study, result.exit_status, result.output or "")
    return None


def _for_curve(study: Study, result: Result) -> str | None:
    if result.remark is Remark.BUFFERED and result.message:
        return result.message[0].upper() + result.message[1:]
    if study.curve_pattern and not result.curve:
        return "No whole line that it printed gives a point by curve_pattern. Compare the two"
    return None


def _for_timeout(study: Study, result: Result) -> str | None:
    if not result.killed:
        return (
            "Raise time_limit, unless runs are expected to reach it" if study.time_limit else None
        )
    if study.curve_pattern and not result.curve:
        return f"It was killed with no curve, so it may buffer its output. {UNBUFFER}"
    if study.timeout and result.seconds >= study.timeout:
        return "Raise timeout"
    if study.runtime or study.algo:
        return "Raise time_limit, unless runs are expected to reach it"
    way = "{time_limit}" if study.command else "a parameter named time_limit"
    return f"Raise time_limit, or have the solver stop in time: it gets the limit through {way}"


def _for_exit_status(study: Study, code: int, output: str) -> str | None:
    if _REFUSAL.search(output) and (fix := _for_refused_switch(study, output)):
        return fix
    if _NEEDS_VARIABLE.search(output):
        return 'If it needs a variable, set it in the table [env], as in LICENSE_FILE = "my.lic"'
    if code not in _SAT_STATUSES and _SIGNS_OF_ERROR.search(output):
        return None
    usual = _SAT_STATUSES if code in _SAT_STATUSES else [code]
    codes = sorted({*usual, *(study.ok_exit_codes or [0])})
    return f"If status {code} means success, set ok_exit_codes = {codes}"


def _for_refused_switch(study: Study, output: str) -> str | None:
    def named(parameter: Parameter, before: str, after: str = r"(?![\w-])") -> bool:
        return bool(re.search(rf"(?<![\w-]){before}{re.escape(parameter.name)}{after}", output))

    parameters = [parameter for parameter in study.parameters if parameter.switch is None]
    if not parameters:
        return None
    flags = [parameter for parameter in parameters if is_on_off(parameter)]
    fixes = []
    blames_flag = any(named(flag, "-+") for flag in flags) or re.search("true|false", output)
    if not (study.switch and blames_flag):
        # A usage text may show the form that the solver wants.
        forms = {"--{name}=": ("--", "="), "-{name}=": ("-", r"\s*="), "-{name} ": ("-", " ")}
        others = [form for form in forms if form != study.switch]
        shown = [form for form in others if any(named(p, *forms[form]) for p in parameters)]
        listed = " or ".join(map(json.dumps, shown[:1] or others))
        fixes.append(f"If it takes its options in another form, set switch = {listed}")
    if flags and study.switch_on is None and study.switch_off is None:
        fixes.append(
            f"If {flags[0].name} is a flag with no value, set switch_on and switch_off, "
            'as in "-{name}" and "-no-{name}"'
        )
    return ". ".join(fixes) or "Compare switch, switch_on and switch_off with the solver's help"


def _for_unreadable(study: Study, output: str, new_files: Sequence[str]) -> str | None:
    if new_files:
        name = json.dumps(new_files[0])
        if study.result_file:
            return f"It wrote {name} in the study's folder. Have it write to {{result_file}}"
        if not _LABELLED.search(output):
            return f"It wrote {name}. If the result is there, set result_file = {name}"
    if key := _json_key(output):
        if key != (study.cost_key or "cost"):
            return f"If {quoted(key)} is the cost, set cost_key = {json.dumps(key)}"
    elif labels := _LABELLED.findall(output):
        pattern = rf"{labels[-1].rstrip()}\s*([-+.\deE]+)"
        guess = f"If the number after {quoted(labels[-1])} is the cost"
        if not (tried := read_output(output, cost_pattern=pattern)).solved:
            return f"{guess}, no pattern can read it: {tried.message}"
        if pattern != study.cost_pattern:
            return f"{guess}, set cost_pattern = '{pattern}'"
    if study.result_file:
        return "Check result_file, and that the solver is told to write there with {result_file}"
    return (
        "Only stdout is read. Set cost_pattern or cost_key to find the cost there, result_file if "
        "it is in a file, or runtime = true if the cost is the run's time"
    )


def _json_key(output: str) -> str | None:
    """Of the likeliest number in the last JSON object that starts a line."""

    def numbers(table: dict[str, object], prefix: str) -> list[str]:
        keys = []
        for key, value in table.items():
            if isinstance(value, dict) and prefix.count(".") < 3:
                keys += numbers(value, f"{prefix}{key}.")
            elif type(value) in (int, float):
                keys.append(prefix + key)
        return keys

    for start in reversed([*re.finditer(r"^\{", output, re.MULTILINE)]):
        try:
            keys = numbers(json.JSONDecoder().raw_decode(output, start.start())[0], "")
        except (ValueError, RecursionError):
            continue
        likely = [k for k in keys if re.search(f"{_COST_WORD}|obj", k.rpartition(".")[2], re.I)]
        return next(iter(likely or keys), None)
    return None
