"""The description of one tuning job."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, fields
from os import PathLike
from typing import Any

from tuner.criteria import criteria_of
from tuner.errors import InputError, Locator, blaming, checks_keywords
from tuner.rules import CLASS
from tuner.setting_values import CALL_SETTINGS as CALL_SETTINGS
from tuner.setting_values import (
    check_value,
    check_variables,
    one_spelling,
    setting_error,
)
from tuner.space import Parameter
from tuner.space.configuration import plain
from tuner.units import without_unit as without_unit

DEFAULT_METHOD = "auto"
# Runs of two studies compare only if these agree.
COST_SETTINGS = (
    *("algo", "problem", "minimize", "function", "command", "protocol", "evaluator"),
    *("cost_pattern", "cost_key", "evals", "time_limit", "runtime", "par", "maximize"),
    *("bound_par", "clock", "cores_per_run", *CALL_SETTINGS),
    *("curve_pattern", "anytime", "effort_limit"),
)

_NEED_OWN_WORKERS = (
    *("eager", "wall_time", "solver_time", "runtime"),
    *("time_limit", "timeout", "memory_limit", "retries", "cores_per_run", "clock"),
    "anytime",
)
_EXCLUSIVE = {
    "pareto": ("tie_break", "stop_at", "patience"),
    "require": ("stop_at",),
    "per": ("pareto", "require", "tie_break", "stop_at", "patience"),
}


@checks_keywords("setting")
@dataclass(frozen=True, kw_only=True)
class Study:
    """The description of a tuning job: what to tune, on which instances, and with what budget.

    Give one target: `algo`, `function` or `command`. An `external` study has none. Pass the study
    to `tune` to run it, or to `check` to try it. A study is immutable, and `dataclasses.replace`
    makes a changed copy.

    The arguments are also the keys of a study file. ``docs/reference/settings.md`` groups them by
    task and links to the detail. A time is a number of seconds, or text such as ``"1h30m"``.

    Args:
        name: The name under which it is stored. By default the target and the method, as in
            ``"pso-auto"``.
        algo: An installed solver, or several to choose among, as in ``"pso,sa"``. See `algos`.
        problem: The problem that `algo` solves. By default ``"rtvp"``, or else the one problem that
            has this solver.
        minimize: Which cost to minimise, if the problem has several. By default its first.
        function: Your own solver, or its name, as in ``"solver.py:solve"``. It is called as
            ``function(params, instance, seed)``. It returns the cost, or a mapping with ``cost``
            and further measures.
        command: Your own executable, as a line or a list of words with placeholders, such as
            ``"./solver {instance} --seed {seed} {params}"``. No shell runs it.
        external: Another program makes the runs, through `ask` and `tell`.
        protocol: How `command` is called and read: ``"template"``, or as a wrapper for ``"irace"``,
            ``"paramils"``, ``"aclib"`` or ``"irace-aclib"``.
        evaluator: irace's target evaluator, a second command that gives the cost.
        cost_pattern: A regular expression. The first group of its last match in the command's
            output is the cost. By default the cost is the last line.
        cost_key: The key of the cost in the command's JSON output, such as ``"result.cost"``.
        curve_pattern: A regular expression for the lines on which the command prints its best cost
            so far. It has a group named ``cost``, and may have one named ``effort``.
        measures: For each further number to read from the command's output, a name and a regular
            expression.
        ok_exit_codes: The command's exit statuses that mean success. By default ``[0]``.
        switch: What precedes each value in ``{params}``. By default ``"--{name} "``.
        switch_on: What stands for a parameter that is true, such as ``"-{name}"``.
        switch_off: What stands for a parameter that is false, such as ``"-no-{name}"``.
        config_template: A file with placeholders, filled in for each run. The command gets the
            filled file as ``{config}``.
        result_file: A file that the command writes in the run's folder. It is read in place of the
            command's output.
        env: Environment variables for the runs.
        directory: The folder in which relative paths start and runs are made.
        parameters: A list of `Real`, `Integer`, `Categorical` and `Ordinal`. For an installed
            solver, give only those that change.
        set: Values by name, each of which fixes a parameter, or any option of a ready-made target.
            They hold for the default too, and go before `parameters`.
        forbidden: Expressions such as ``"a + b > 1"``. A configuration for which one holds is never
            run.
        initial: Configurations to try first, each a mapping. Defaults stand for missing values.
        instances: What to tune on: a file, a folder, a pattern, or a list of these, of values or of
            `Instance`. By default an installed solver's shipped training set.
        test_instances: What to test the winner on, in the same forms. ``"none"`` skips the test.
        test_share: The share of `instances` to set aside, in place of `test_instances`.
        test_elites: How many of the best configurations to test, the winner included.
        repeats: Seeds for each instance, in a trial and in the test.
        deterministic: The target ignores its seed, so no run is repeated with another seed.
        method: ``"auto"``, ``"race"``, ``"calibra"``, ``"nm"``, ``"optuna"``, ``"random"``, an
            installed `Method`, or a chain such as ``"calibra+nm"``.
        eager: Never let a worker wait. The result then depends on timing. By default it is on if
            `wall_time`, `solver_time` or `time_limit` is set.
        batch_size: How many configurations are proposed at a time.
        warm_start: An earlier study whose winner and runs to start from: its name or `Summary`.
        seed: The source of all randomness.
        budget: The most runs to tune with, not counting the test. Without a budget of any kind, the
            method chooses one from the number of parameters.
        wall_time: A budget of time on the clock.
        solver_time: A budget for the summed time of all tuning runs.
        min_run_time: The least time that a run counts for.
        stop_at: End the tuning once the best configuration's mean cost is this good.
        patience: End the tuning after this many runs without a gain.
        objective: What is averaged over instances: the cost (``"mean"``), the relative ``"gap"`` to
            the instance's best cost, or the ``"rank"`` on the instance.
        best_known: The best known cost of each instance, as a mapping or the path of a table,
            a published list, or a folder or pattern of ``.sol`` files.
        maximize: Higher costs are better. For a ready-made target, a model file that states no
            sense maximises.
        pareto: Two or three measures to trade off, such as ``["cost", "seconds"]``. A name with a
            leading ``-`` is maximised.
        require: Conditions on the winner's mean measures, such as ``["violations == 0"]``.
        tie_break: The measure that decides between equal costs.
        per: Let parameters follow the instance's ``"class"``, or a feature such as ``"size"``.
        features: That feature's value for each instance, as a mapping or the path of a table.
        runtime: A run's cost is its time. This needs `time_limit`.
        par: With `runtime`, a run that reaches `time_limit` costs this many times the limit.
        bound_par: irace's ``boundPar``. Above 1, a printed cost of `time_limit` or more counts as
            this many times the limit.
        capping: Where time is the cost, end a run early once its configuration cannot win.
        cap_step: The time limit of such a run is rounded up to a multiple of this time.
        anytime: Tune for any time limit: a run's cost is the area under its curve.
        effort_limit: The effort at which that area ends. By default the run's own limit, or else
            the most effort that the default spends on a few training instances.
        evals: The evaluations that one run of an installed solver may make.
        time_limit: The time for one run.
        timeout: The time after which a run is killed. By default it follows from `time_limit`.
        memory_limit: The memory for one run: megabytes, or text such as ``"4G"``.
        retries: Further tries of a run that crashes.
        workers: How many runs to make at once. By default one for each core.
        cores_per_run: The threads that one run may use. It lowers the default of `workers`.
        clock: Time a run by the ``"wall"`` clock, which is the default, or by its ``"cpu"`` time.

    Raises:
        InputError: A setting is unknown, has an illegal value, or conflicts with another. Files,
            solvers and methods are looked up later, by `check` or `tune`.

    Example:
        >>> import tuner
        >>> study = tuner.Study(algo="sa", instances="train/cat1", wall_time="1h30m")
        >>> study.wall_time, study.method
        (5400, 'auto')
    """

    name: str | None = None

    algo: str | None = None
    problem: str | None = None
    minimize: str | None = None
    function: Callable[..., Any] | str | None = None
    command: Sequence[str] | str | None = None
    external: bool = False
    protocol: str = "template"
    evaluator: Sequence[str] | str | None = None
    cost_pattern: str | None = None
    cost_key: str | None = None
    curve_pattern: str | None = None
    measures: Mapping[str, str] | None = None
    ok_exit_codes: Sequence[int] | None = None
    switch: str | None = None
    switch_on: str | None = None
    switch_off: str | None = None
    config_template: str | PathLike[str] | None = None
    result_file: str | None = None
    env: Mapping[str, str | float] | None = field(default=None, repr=False)
    directory: str | PathLike[str] = "."

    parameters: Sequence[Parameter] = ()
    set: Mapping[str, Any] | None = None
    forbidden: Sequence[str] = ()
    initial: Sequence[Mapping[str, object]] = ()

    instances: Any = None
    test_instances: Any = None
    test_share: float | None = None
    test_elites: int = 1
    repeats: int = 1
    deterministic: bool = False

    method: str = DEFAULT_METHOD
    eager: bool | None = None
    batch_size: int = 8
    warm_start: str | Any = None
    seed: int = 1
    budget: int | None = None
    wall_time: float | None = None
    solver_time: float | None = None
    min_run_time: float | None = None
    stop_at: float | None = None
    patience: int | None = None

    objective: str = "mean"
    best_known: Any = None
    maximize: bool = False
    pareto: Sequence[str] | None = None
    require: Sequence[str] | str | None = None
    tie_break: str | None = None
    per: str | None = None
    features: Any = None
    runtime: bool = False
    par: float = 10
    bound_par: float | None = None
    capping: bool = True
    cap_step: float = 0.01
    anytime: bool = False
    effort_limit: float | None = None

    evals: int | None = None
    time_limit: float | None = None
    timeout: float | None = None
    memory_limit: float | None = None
    retries: int = 0
    workers: int | None = None
    cores_per_run: int | None = None
    clock: str | None = None

    # Set by the reader of a file, so that a mistake found later still names its line.
    _locate: Locator | None = field(default=None, repr=False, compare=False)
    # Also set by that reader: see `tuner.engine.source`. A changed copy of the study has none.
    _source: Mapping[str, Any] | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        with blaming(self._locate):
            for setting in fields(self):
                value = without_unit(setting.name, plain(getattr(self, setting.name)))
                if setting.name == "warm_start":
                    value = getattr(value, "study", value)  # a Summary stands for its name
                if value is not None or setting.default is not None:
                    check_setting(setting.name, value)
                object.__setattr__(self, setting.name, one_spelling(setting.name, value))
            self._check_target()
            self._check_combinations()
            self._check_curves()
            self._check_criteria()

    def _check_target(self) -> None:
        targets = [key for key in ("algo", "function", "command") if getattr(self, key) is not None]
        if self.external:
            self._check_external(targets)
        elif not targets:
            raise InputError("there is nothing to tune. Give an algo, a function or a command")
        if len(targets) > 1:
            raise setting_error(targets[1], f"and {targets[0]} are both given. Keep one")
        belongs_to = {
            "algo": ("problem", "minimize", "evals"),
            "command": ("evaluator", "cost_pattern", "cost_key", "curve_pattern", *CALL_SETTINGS),
        }
        for target, keys in belongs_to.items():
            for key in keys:
                is_for_function = key == "env" and self.function is not None
                if target not in targets and not is_for_function and getattr(self, key) is not None:
                    raise setting_error(key, f"applies only to a study with {target}. Remove it")

    def _check_external(self, targets: list[str]) -> None:
        given = [key for key in _NEED_OWN_WORKERS if getattr(self, key)]
        for key in [*targets, *given, *["test_elites"] * (self.test_elites > 1)]:
            raise setting_error(
                key, "does not apply when another program makes the runs. Remove it"
            )

    def _check_combinations(self) -> None:
        if self.cost_pattern is not None and self.cost_key is not None:
            raise setting_error("cost_key", "and cost_pattern are both given. Keep one")
        if self.protocol != "template" and self.command is None:
            raise setting_error("protocol", "applies only to a study with command. Remove it")
        if self.evaluator is not None and self.protocol != "irace":
            raise setting_error("evaluator", 'needs protocol = "irace"')
        if self.evaluator is not None and self.result_file is not None:
            raise setting_error("result_file", "and evaluator are both given. Keep one")
        if self.maximize and self.runtime and not self.algo:
            raise setting_error("maximize", "does not apply to run times. Remove it")
        if self.runtime and self.time_limit is None:
            raise setting_error(
                "runtime", "needs a time_limit: the seconds after which a run is given up"
            )
        if self.test_share is not None and self.test_instances is not None:
            raise setting_error("test_share", "and test_instances are both given. Keep one")
        for key, par in (("par", self.par), ("bound_par", self.bound_par or 1)):
            if par < 1:
                raise setting_error(
                    key, f"must be at least 1, or a timeout would be a gain. Not {par}"
                )
        if self.bound_par and (self.runtime or self.maximize or self.time_limit is None):
            raise setting_error("bound_par", "needs a time_limit, and neither runtime nor maximize")
        if self.measures is not None and self.command is None:
            raise setting_error("measures", "holds patterns for a command's output. Remove it")
        if self.deterministic and self.repeats > 1:
            raise setting_error("repeats", "has no use with a deterministic target. Remove it")

    def _check_curves(self) -> None:
        if self.anytime and (self.runtime or self.bound_par):
            raise setting_error("anytime", "does not apply where run time is the cost. Remove it")
        if self.anytime and self.command is not None and self.curve_pattern is None:
            raise setting_error(
                "anytime", "needs a curve_pattern, to read the best cost as it is printed"
            )
        is_timed = self.curve_pattern and "(?P<effort>" not in self.curve_pattern
        if self.anytime and is_timed and self.clock == "cpu":
            fix = "Have the solver print its CPU time, in a group named effort"
            raise setting_error("anytime", f'times lines on the wall, not by clock = "cpu". {fix}')
        if self.curve_pattern is not None and self.evaluator is not None:
            raise setting_error("curve_pattern", "and evaluator are both given. Keep one")
        if self.effort_limit is not None and not self.anytime:
            raise setting_error("effort_limit", "says where the area of anytime ends. Set that too")

    def _check_criteria(self) -> None:
        criteria_of(vars(self))
        for key, others in _EXCLUSIVE.items():
            for other in others if getattr(self, key) else ():
                if getattr(self, other) is not None:
                    raise setting_error(key, f"does not work with {other}. Remove one of them")
        if self.features is not None and self.per in (None, CLASS):
            raise setting_error("features", 'needs the name of a column, as in per = "size"')
        if self.per and "," in (self.algo or ""):
            raise setting_error("per", "does not work with several solvers. Tune one")
        if self.pareto and self.objective != "mean":
            raise setting_error(
                "objective", "does not apply to pareto, which compares means. Remove it"
            )


SETTINGS = tuple(setting.name for setting in fields(Study) if not setting.name.startswith("_"))


def mistakes_located(study: Study) -> AbstractContextManager[None]:
    """Give the input errors raised inside the file and line that the study came from."""
    return blaming(study._locate)


def check_setting(key: str, value: object) -> None:
    """Raise `InputError` if a value cannot be that of a study's field."""
    if key == "env":
        check_variables(value, SETTINGS)
    else:
        check_value(key, value)
