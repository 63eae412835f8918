"""The description of one tuning job. The fields of `Study` are the one table of settings.

The checks, the flags, the HTTP schema, the dashboard's form, the starter file and the reference
follow from its rows, whose columns `Setting` explains. After a change, run
`scripts/write_reference.py`.

`tune --help` reads the table, so the modules of `tuner.space` load only when they are used.
"""

# `setting` returns a dataclass field.
# ruff: noqa: RUF009

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, fields
from inspect import cleandoc
from itertools import chain
from os import PathLike
from textwrap import TextWrapper
from typing import TYPE_CHECKING, Any

from tuner import setting_values as kinds, space
from tuner.errors import InputError, Locator, blaming, checks_keywords
from tuner.setting_table import Flag, Input, Line, Setting, setting
from tuner.setting_values import setting_error

if TYPE_CHECKING:
    from tuner.criteria import Criteria
    from tuner.space import Parameter

DEFAULT_METHOD = "auto"
_TARGETS = ("algo", "function", "command")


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
        {settings}

    Raises:
        InputError: A setting is unknown, has an illegal value, or conflicts with another. Files,
            solvers and methods are looked up later, by `check` or `tune`.

    Example:
        >>> import tuner
        >>> study = tuner.Study(algo="sa", instances="train/cat1", wall_time="1h30m")
        >>> study.wall_time, study.method
        (5400, 'auto')
    """

    # fmt: off
    name: str | None = setting(
        kinds.NAME,
        "The name under which it is stored. By default the target and the method, as in "
        '``"pso-auto"``.',
        over_http=True,
        flag=Flag("other", 1, "the study's name; a number is added if it is taken", "NAME"),
        form=Input("main", 4, "Name", "A number is added if it is taken.",
            unset="solver and method"),
    )

    algo: str | None = setting(
        kinds.TEXT,
        'An installed solver, or several to choose among, as in ``"pso,sa"``. See `algos`.',
        affects_cost=True, over_http=True, fixed_by_file=True,
        flag=Flag("main", 1,
            "an installed solver (see `tune algos`), or several to choose among: a,b", "A",
            form="joined"),
    )
    problem: str | None = setting(
        kinds.TEXT,
        'The problem that `algo` solves. By default ``"rtvp"``, or else the one problem that '
        "has this solver.",
        only_with=("algo",), affects_cost=True, over_http=True, fixed_by_file=True,
        flag=Flag("target", 1, "the solver's problem (default: rtvp)", "P"),
    )
    minimize: str | None = setting(
        kinds.TEXT, "Which cost to minimise, if the problem has several. By default its first.",
        only_with=("algo",), affects_cost=True, over_http=True, fixed_by_file=True,
        flag=Flag("target", 3, "which cost to minimise, if the problem has several", "MEASURE"),
    )
    function: Callable[..., Any] | str | None = setting(
        kinds.FUNCTION,
        'Your own solver, or its name, as in ``"solver.py:solve"``. It is called as '
        "``function(params, instance, seed)``. It returns the cost, or a mapping with ``cost`` "
        "and further measures.",
        affects_cost=True, operator_only=True,
    )
    command: Sequence[str] | str | None = setting(
        kinds.COMMAND,
        "Your own executable, as a line or a list of words with placeholders, such as "
        '``"./solver {instance} --seed {seed} {params}"``. No shell runs it.',
        affects_cost=True, operator_only=True,
    )
    external: bool = setting(
        kinds.TRUTH, "Another program makes the runs, through `ask` and `tell`.",
        default=False, over_http=True, fixed_by_file=True,
        http_help="No target: its runs are asked for and told",
    )
    protocol: str = setting(
        kinds.choice("template", "irace", "paramils", "aclib", "irace-aclib"),
        'How `command` is called and read: ``"template"``, or as a wrapper for ``"irace"``, '
        '``"paramils"``, ``"aclib"`` or ``"irace-aclib"``.',
        default="template", only_with=("command",), affects_cost=True,
    )
    evaluator: Sequence[str] | str | None = setting(
        kinds.COMMAND, "irace's target evaluator, a second command that gives the cost.",
        only_with=("command",), affects_cost=True, operator_only=True,
    )
    cost_pattern: str | None = setting(
        kinds.TEXT,
        "A regular expression. The first group of its last match in the command's output is the "
        "cost. By default the cost is the last line.",
        only_with=("command",), affects_cost=True,
        starter=Line("reading", 1, "'Best: (\\S+)'"),
    )
    cost_key: str | None = setting(
        kinds.TEXT, 'The key of the cost in the command\'s JSON output, such as ``"result.cost"``.',
        only_with=("command",), instead_of="cost_pattern", affects_cost=True,
        starter=Line("reading", 2, '"result.cost"'),
    )
    curve_pattern: str | None = setting(
        kinds.TEXT,
        "A regular expression for the lines on which the command prints its best cost so far. "
        "It has a group named ``cost``, and may have one named ``effort``.",
        only_with=("command",), instead_of="evaluator", affects_cost=True,
    )
    measures: Mapping[str, str] | None = setting(
        kinds.CHECKED_LATER,
        "For each further number to read from the command's output, a name and a regular "
        "expression.",
        starter=Line("reading", 4, "{ nodes = 'Nodes: (\\d+)' }"),
    )
    ok_exit_codes: Sequence[int] | None = setting(
        kinds.EXIT_CODES, "The command's exit statuses that mean success. By default ``[0]``.",
        same_as_unset=[0], only_with=("command",), shapes_call=True, affects_cost=True,
        operator_only=True,
        flag=Flag("run", 7, "the exit statuses that mean success (default: 0)", "N"),
        starter=Line("calling", 6, "[10, 20]"),
    )
    switch: str | None = setting(
        kinds.switch("--{name}="),
        'What precedes each value in ``{params}``. By default ``"--{name} "``.',
        same_as_unset="--{name} ", only_with=("command",), shapes_call=True, affects_cost=True,
        operator_only=True,
        starter=Line("calling", 1, '"--{name}="',
            'how {params} passes a value; "--{name} " by default'),
    )
    switch_on: str | None = setting(
        kinds.switch("-{name}"), 'What stands for a parameter that is true, such as ``"-{name}"``.',
        only_with=("command",), shapes_call=True, affects_cost=True, operator_only=True,
        starter=Line("calling", 2, '"-{name}"', "for a parameter that is true or false"),
    )
    switch_off: str | None = setting(
        kinds.switch("-no-{name}"),
        'What stands for a parameter that is false, such as ``"-no-{name}"``.',
        only_with=("command",), shapes_call=True, affects_cost=True, operator_only=True,
        starter=Line("calling", 3, '"-no-{name}"'),
    )
    config_template: str | PathLike[str] | None = setting(
        kinds.FILE,
        "A file with placeholders, filled in for each run. The command gets the filled file as "
        "``{config}``.",
        only_with=("command",), shapes_call=True, affects_cost=True, operator_only=True,
        starter=Line("calling", 4, '"solver.cfg"',
            "a file with placeholders; pass the filled one as {config}"),
    )
    result_file: str | None = setting(
        kinds.TEXT,
        "A file that the command writes in the run's folder. It is read in place of the "
        "command's output.",
        only_with=("command",), instead_of="evaluator", shapes_call=True, affects_cost=True,
        operator_only=True,
        starter=Line("reading", 3, '"result.txt"',
            "read in place of stdout; pass its path as {result_file}"),
    )
    env: Mapping[str, str | float] | None = setting(
        kinds.VARIABLES, "Environment variables for the runs.",
        is_secret=True, same_as_unset={}, only_with=("command", "function"), shapes_call=True,
        affects_cost=True, operator_only=True,
        starter=Line("calling", 5, '{ SEED = "{seed}" }'),
    )
    directory: str | PathLike[str] = setting(
        kinds.FOLDER, "The folder in which relative paths start and runs are made.",
        default=".", operator_only=True,
    )

    parameters: Sequence[Parameter] = setting(
        kinds.PARAMETERS,
        "A list of `Real`, `Integer`, `Categorical` and `Ordinal`. For an installed solver, "
        "give only those that change.",
        default=(), over_http=True, fixed_by_file=True,
        http_help="For each, a range, a list of choices, or one value that fixes it",
    )
    set: Mapping[str, Any] | None = setting(
        kinds.VALUES,
        "Values by name, each of which fixes a parameter, or any option of a ready-made target. "
        "They hold for the default too, and go before `parameters`.",
        same_as_unset={}, over_http=True, fixed_by_file=True,
        http_help="Values that fix options, by name",
        flag=Flag("target", 2,
            "fix a parameter, or any option of a ready-made target; may be repeated", "NAME=VALUE"),
    )
    forbidden: Sequence[str] = setting(
        kinds.EXPRESSIONS,
        'Expressions such as ``"a + b > 1"``. A configuration for which one holds is never run.',
        default=(),
    )
    initial: Sequence[Mapping[str, object]] = setting(
        kinds.CONFIGURATIONS,
        "Configurations to try first, each a mapping. Defaults stand for missing values.",
        default=(),
    )

    instances: Any = setting(
        kinds.INSTANCES,
        "What to tune on: a file, a folder, a pattern, or a list of these, of values or of "
        "`Instance`. By default an installed solver's shipped training set.",
        over_http=True, fixed_by_file=True, http_help="Shipped sets like train/cat1, or files",
        flag=Flag("main", 2, "the files, folders or patterns to tune on", "X"),
    )
    test_instances: Any = setting(
        kinds.INSTANCES,
        'What to test the winner on, in the same forms. ``"none"`` skips the test.',
        over_http=True, fixed_by_file=True, http_help="As instances, or none",
        flag=Flag("main", 3, "the instances to test the winner on, or `none`", "X"),
    )
    test_share: float | None = setting(
        kinds.SHARE, "The share of `instances` to set aside, in place of `test_instances`.",
        instead_of="test_instances", over_http=True, fixed_by_file=True,
        http_help="Of the instances, set aside for the test",
        flag=Flag("target", 4, "set this share of the instances aside for the test, such as 0.25",
            "SHARE"),
    )
    test_elites: int = setting(
        kinds.whole(1, 100), "How many of the best configurations to test, the winner included.",
        default=1, needs_workers=True,
    )
    repeats: int = setting(
        kinds.whole(1, 1000), "Seeds for each instance, in a trial and in the test.",
        default=1, over_http=True,
        flag=Flag("target", 5, "seeds for each instance (default: {default})", "N"),
        form=Input("more", 3, "Seeds per instance", "More for a noisy solver."),
    )
    deterministic: bool = setting(
        kinds.TRUTH, "The target ignores its seed, so no run is repeated with another seed.",
        default=False,
    )

    method: str = setting(
        kinds.TEXT,
        '``"auto"``, ``"race"``, ``"calibra"``, ``"nm"``, ``"optuna"``, ``"random"``, an '
        'installed `Method`, or a chain such as ``"calibra+nm"``.',
        default=DEFAULT_METHOD, over_http=True,
        flag=Flag("main", 8, "{methods}, or a chain such as calibra+nm (default: {default})",
            "M"),
        starter=Line("search", 1, '"calibra+nm"', "in place of auto"),
        form=Input("main", 1, "Method", "auto needs the fewest runs."),
    )
    eager: bool | None = setting(
        kinds.TRUTH,
        "Never let a worker wait. The result then depends on timing. By default it is on if "
        "`wall_time`, `solver_time` or `time_limit` is set.",
        needs_workers=True, over_http=True,
        flag=Flag("search", 5,
            "never let a worker wait; the result then depends on timing (default: on if any "
            "time is limited)"),
        starter=Line("scheduling", 1, "true", is_set=True),
    )
    batch_size: int = setting(
        kinds.whole(1, 10_000), "How many configurations are proposed at a time.",
        default=8, over_http=True,
        flag=Flag("search", 4, "configurations proposed at a time (default: {default})", "N"),
    )
    warm_start: Any = setting(
        kinds.SOURCES,
        "Earlier work to learn from, or a list of it: a study's name or `Summary`, the path of a "
        "table of runs, or an Optuna study as a path or ``URL#STUDY``.",
        over_http=True, http_help="The names of studies",
        flag=Flag("search", 3, "learn from earlier studies, tables of runs or Optuna studies",
            "SOURCE"),
    )
    seed: int = setting(
        kinds.whole(0, 2**63 - 1), "The source of all randomness.",
        default=1, over_http=True,
        flag=Flag("search", 2, "the source of all randomness (default: {default})", "N"),
        starter=Line("search", 3, "1"),
        form=Input("more", 4, "Seed", "The same seed gives the same study."),
    )
    budget: int | None = setting(
        kinds.whole(1, 10**9),
        "The most runs to tune with, not counting the test. Without a budget of any kind, the "
        "method chooses one from the number of parameters.",
        over_http=True,
        flag=Flag("main", 4, "the most runs to tune with, not counting the test", "RUNS"),
        starter=Line("spending", 1, "600", "runs", is_set=True),
        form=Input("main", 2, "Budget", "Runs to tune with, without the test.",
            unset="the method's usual"),
    )
    wall_time: float | None = setting(
        kinds.TIME, "A budget of time on the clock.",
        needs_workers=True, over_http=True,
        flag=Flag("main", 5, "the longest time to tune for, such as 600 or 1h30m", "TIME"),
        starter=Line("spending", 2, '"1h"', "on the clock"),
    )
    solver_time: float | None = setting(
        kinds.TIME, "A budget for the summed time of all tuning runs.",
        needs_workers=True, over_http=True,
        flag=Flag("stop", 1, "a budget for the summed time of all tuning runs", "TIME"),
        starter=Line("spending", 3, '"10h"', "summed over runs"),
    )
    min_run_time: float | None = setting(kinds.TIME, "The least time that a run counts for.")
    stop_at: float | None = setting(
        kinds.COST, "End the tuning once the best configuration's mean cost is this good.",
        over_http=True,
        flag=Flag("stop", 2, "end the tuning once the mean cost is this good", "COST"),
        starter=Line("spending", 4, "0", "an estimated cost that is good enough"),
    )
    patience: int | None = setting(
        kinds.whole(1, 10**9), "End the tuning after this many runs without a gain.",
        over_http=True,
        flag=Flag("stop", 3, "end the tuning after this many runs without a gain", "RUNS"),
        starter=Line("spending", 5, "200", "runs without a gain"),
    )

    objective: str = setting(
        kinds.choice(*kinds.OBJECTIVES),
        'What is averaged over instances: the cost (``"mean"``), the relative ``"gap"`` to the '
        'instance\'s best cost, or the ``"rank"`` on the instance.',
        default="mean", over_http=True,
        flag=Flag("best", 2,
            "what to average: mean, or gap or rank if instances' costs differ in scale "
            "(default: {default})", "O"),
        starter=Line("search", 2, '"gap"', "so that small instances count as much as large ones"),
        form=Input("more", 1, "Objective", "gap and rank weigh instances alike."),
    )
    best_known: Any = setting(
        kinds.CHECKED_LATER,
        "The best known cost of each instance, as a mapping or the path of a table, a published "
        "list, or a folder or pattern of ``.sol`` files.",
        flag=Flag("best", 3, "a table or list of best known costs, or .sol files", "FILE",
            form="once"),
    )
    maximize: bool = setting(
        kinds.TRUTH,
        "Higher costs are better. For a ready-made target, a model file that states no sense "
        "maximises.",
        default=False, affects_cost=True, over_http=True, fixed_by_file=True,
        http_help="A model file that states no sense maximises",
        flag=Flag("best", 1, "higher costs are better; a model file that states no sense maximises",
            form="on"),
        starter=Line("cost", 1, "true"),
    )
    pareto: Sequence[str] | None = setting(
        kinds.MEASURES,
        'Two or three measures to trade off, such as ``["cost", "seconds"]``. A name with a '
        "leading ``-`` is maximised.",
        same_as_unset=[], conflicts=("tie_break", "stop_at", "patience"), affects_failure=True,
        over_http=True,
        flag=Flag("best", 4,
            "two or three measures to trade off, such as cost,seconds; -name is maximised", "A,B"),
        form=Input("more", 5, "Trade off", "Measures, as in: cost, seconds"),
    )
    require: Sequence[str] | str | None = setting(
        kinds.REQUIREMENTS,
        'Conditions on the winner\'s mean measures, such as ``["violations == 0"]``.',
        same_as_unset=[], conflicts=("stop_at",), affects_failure=True, over_http=True,
        flag=Flag("best", 5, 'a limit on the winner\'s mean measures, such as "seconds < 2"',
            "RULE"),
        form=Input("more", 6, "Require", "On a mean, as in: seconds < 0.1"),
    )
    tie_break: str | None = setting(
        kinds.TEXT, "The measure that decides between equal costs.",
        affects_failure=True, over_http=True,
        flag=Flag("best", 6, "the measure that decides between equal costs", "MEASURE"),
        form=Input("more", 7, "Break ties by", "A measure, such as seconds."),
    )
    per: str | None = setting(
        kinds.TEXT,
        'Let parameters follow the instance\'s ``"class"``, or a feature such as ``"size"``.',
        conflicts=("pareto", "require", "tie_break", "stop_at", "patience"), over_http=True,
        http_help="class, or a feature of the problem such as size",
        flag=Flag("best", 8,
            "let parameters follow the instance's class, or a feature such as size", "NAME"),
        form=Input("more", 8, "Let values follow", "The instance's class, or its size."),
    )
    features: Any = setting(
        kinds.CHECKED_LATER,
        "That feature's value for each instance, as a mapping or the path of a table.",
        flag=Flag("best", 9, "a table of instances, with a column for the feature of --per", "FILE",
            form="once"),
    )
    runtime: bool = setting(
        kinds.TRUTH, "A run's cost is its time. This needs `time_limit`.",
        default=False, needs_workers=True, affects_cost=True,
        starter=Line("cost", 2, "true", "the cost is the run's time; needs time_limit"),
    )
    par: float = setting(
        kinds.POSITIVE,
        "With `runtime`, a run that reaches `time_limit` costs this many times the limit.",
        default=10, affects_cost=True,
    )
    bound_par: float | None = setting(
        kinds.POSITIVE,
        "irace's ``boundPar``. Above 1, a printed cost of `time_limit` or more counts as this "
        "many times the limit.",
        affects_cost=True,
    )
    capping: bool = setting(
        kinds.TRUTH, "Where time is the cost, end a run early once its configuration cannot win.",
        default=True,
    )
    cap_step: float = setting(
        kinds.TIME, "The time limit of such a run is rounded up to a multiple of this time.",
        default=0.01,
    )
    anytime: bool = setting(
        kinds.TRUTH, "Tune for any time limit: a run's cost is the area under its curve.",
        default=False, needs_workers=True, affects_cost=True, over_http=True,
        flag=Flag("best", 7, "tune for any time limit: a run's cost is the area under its curve"),
        starter=Line("spending", 6, "true", "tune for any time limit; it needs the solver's curve"),
        form=Input("more", 9, "Tune for any time limit"),
    )
    effort_limit: float | None = setting(
        kinds.EFFORT,
        "The effort at which that area ends. By default the run's own limit, or else the most "
        "effort that the default spends on a few training instances.",
        affects_cost=True,
    )

    evals: int | None = setting(
        kinds.whole(1, 10**15), "The evaluations that one run of an installed solver may make.",
        only_with=("algo",), affects_cost=True, over_http=True,
        flag=Flag("run", 1, "the evaluations that one run may make", "N"),
        form=Input("main", 3, "Evaluations per run", "Tune at the effort that you will use."),
    )
    time_limit: float | None = setting(
        kinds.TIME, "The time for one run.",
        needs_workers=True, affects_cost=True, over_http=True,
        flag=Flag("main", 6, "the time for one run, such as 10 or 200ms", "TIME"),
        starter=Line("limits", 1, '"10s"', "a command can read it, in seconds, as {time_limit}"),
        form=Input("more", 2, "Seconds per run", "In place of evaluations."),
    )
    timeout: float | None = setting(
        kinds.TIME,
        "The time after which a run is killed. By default it follows from `time_limit`.",
        needs_workers=True, affects_failure=True, over_http=True,
        flag=Flag("run", 2, "kill a run after this long", "TIME"),
    )
    memory_limit: float | None = setting(
        kinds.SIZE, 'The memory for one run: megabytes, or text such as ``"4G"``.',
        needs_workers=True, affects_failure=True, over_http=True,
        flag=Flag("run", 3, "the memory for one run: megabytes, or as in 4G", "SIZE"),
        starter=Line("limits", 2, '"4G"'),
    )
    retries: int = setting(
        kinds.whole(0, 100), "Further tries of a run that crashes.",
        default=0, needs_workers=True, over_http=True,
        flag=Flag("run", 6, "further tries of a run that crashes (default: {default})", "N"),
        starter=Line("limits", 5, "1"),
    )
    workers: int | None = setting(
        kinds.whole(1, kinds.MAX_WORKERS),
        "How many runs to make at once. By default one for each core.",
        over_http=True, http_help="At most the server's own",
        flag=Flag("main", 7, "runs to make at once (default: one for each core)", "N"),
    )
    cores_per_run: int | None = setting(
        kinds.whole(1, 1024),
        "The threads that one run may use. It lowers the default of `workers`.",
        # Not over HTTP, as a run could take more of the machine than its limits say.
        needs_workers=True, affects_cost=True, operator_only=True,
        flag=Flag("run", 4, "the threads that one run may use", "N"),
        starter=Line("limits", 4, "4"),
    )
    clock: str | None = setting(
        kinds.choice("wall", "cpu"),
        'Time a run by the ``"wall"`` clock, which is the default, or by its ``"cpu"`` time.',
        # Not over HTTP, as a run could take more of the machine than its limits say.
        same_as_unset="wall", needs_workers=True, affects_cost=True, operator_only=True,
        flag=Flag("run", 5, "the clock that times a run: wall or cpu (default: wall)", "C"),
        starter=Line("limits", 3, '"cpu"', "in place of the time on the wall"),
    )
    # fmt: on

    # Set by the reader of a file, so that a mistake found later still names its line.
    _locate: Locator | None = field(default=None, repr=False, compare=False)
    # Also set by that reader: see `tuner.engine.origin`. A changed copy of the study has none.
    _source: Mapping[str, Any] | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        with blaming(self._locate):
            for key, row in SETTINGS.items():
                value = without_unit(key, space.plain(getattr(self, key)))
                if value is not None or row.default is not None:
                    check_setting(key, value)
                    value = row.kind.one_spelling(value)
                    if row.same_as_unset is not None and value == row.same_as_unset:
                        value = None
                object.__setattr__(self, key, value)
            given = {key: row for key, row in SETTINGS.items() if self._is_given(key, row)}
            if given.keys().isdisjoint(("external", *_TARGETS)):
                raise InputError("there is nothing to tune. Give an algo, a function or a command")
            for key, problem in chain(self._misplaced(given), self._contradictions(given)):
                raise setting_error(key, problem)

    def _is_given(self, key: str, row: Setting) -> bool:
        """An array, as of instances, compares item by item and gives no plain answer."""
        return (getattr(self, key) == row.default) is not True

    def _misplaced(self, given: Mapping[str, Setting]) -> Iterator[tuple[str, str]]:
        """Each setting that does not fit the target, or repeats another, and what is wrong."""
        targets = [key for key in _TARGETS if key in given]
        if self.external:
            ours = [key for key, row in given.items() if row.needs_workers and getattr(self, key)]
            for key in [*targets, *ours]:
                yield key, "does not apply when another program makes the runs. Remove it"
        if len(targets) > 1:
            yield targets[1], f"and {targets[0]} are both given. Keep one"
        for key, row in given.items():
            if row.only_with and given.keys().isdisjoint(row.only_with):
                yield key, f"applies only to a study with {' or '.join(row.only_with)}. Remove it"
            if row.instead_of in given:
                yield key, f"and {row.instead_of} are both given. Keep one"

    def _contradictions(self, given: Mapping[str, Setting]) -> Iterator[tuple[str, str]]:
        """Each setting that does not fit the values of the others, and what is wrong."""
        from tuner.rules import CLASS

        if self.evaluator is not None and self.protocol != "irace":
            yield "evaluator", 'needs protocol = "irace"'
        if self.maximize and self.runtime and not self.algo:
            yield "maximize", "does not apply to run times. Remove it"
        if self.runtime and self.time_limit is None:
            yield "runtime", "needs a time_limit: the seconds after which a run is given up"
        for key, par in (("par", self.par), ("bound_par", self.bound_par or 1)):
            if par < 1:
                yield key, f"must be at least 1, or a timeout would be a gain. Not {par}"
        if self.bound_par and (self.runtime or self.maximize or self.time_limit is None):
            yield "bound_par", "needs a time_limit, and neither runtime nor maximize"
        if self.measures is not None and self.command is None:
            yield "measures", "holds patterns for a command's output. Remove it"
        if self.deterministic and self.repeats > 1:
            yield "repeats", "has no use with a deterministic target. Remove it"

        if self.anytime and (self.runtime or self.bound_par):
            yield "anytime", "does not apply where run time is the cost. Remove it"
        if self.anytime and self.command is not None and self.curve_pattern is None:
            yield "anytime", "needs a curve_pattern, to read the best cost as it is printed"
        is_timed = self.curve_pattern and "(?P<effort>" not in self.curve_pattern
        if self.anytime and is_timed and self.clock == "cpu":
            fix = "Have the solver print its CPU time, in a group named effort"
            yield "anytime", f'cannot time printed lines by clock = "cpu". {fix}'
        if self.effort_limit is not None and not self.anytime:
            yield "effort_limit", "applies only with anytime. Set that too, or remove effort_limit"

        criteria_of(self)  # for its own checks
        for key, row in given.items():
            for other in filter(given.__contains__, row.conflicts):
                yield key, f"does not work with {other}. Remove one of them"
        if self.features is not None and self.per in (None, CLASS):
            yield "features", 'needs the name of a column, as in per = "size"'
        if self.per and "," in (self.algo or ""):
            yield "per", "does not work with several solvers. Tune one"
        if self.pareto and self.objective != "mean":
            yield "objective", "does not apply to pareto, which compares means. Remove it"


SETTINGS: dict[str, Setting] = {
    each.name: each.metadata["setting"] for each in fields(Study) if not each.name.startswith("_")
}
COST_SETTINGS = tuple(key for key, row in SETTINGS.items() if row.affects_cost)
FAILURE_SETTINGS = tuple(key for key, row in SETTINGS.items() if row.affects_failure)
CALL_SETTINGS = tuple(key for key, row in SETTINGS.items() if row.shapes_call)
_WHEN_ABSENT = {key: row.default for key, row in SETTINGS.items()}

_ENTRY = TextWrapper(96, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False)
_ARGUMENTS = (_ENTRY.fill(f"{key}: {row.help}") for key, row in SETTINGS.items())
Study.__doc__ = cleandoc(Study.__doc__ or "").replace("    {settings}", "\n".join(_ARGUMENTS))


class StoredSettings(Study):
    """A stored study's settings, to read and not to run. Loading them checks nothing.

    The name, folder and instances are stored apart, and read as their defaults here.

    Attributes:
        data: What was stored. It may lack the settings that came after its release.
    """

    data: dict[str, Any]
    function: str | None
    config_template: str | None
    parameters: Mapping[str, Mapping[str, Any]]  # type: ignore[assignment]

    def __init__(self, data: dict[str, Any]) -> None:
        vars(self).update(_WHEN_ABSENT | data, data=data)

    def completed(self) -> dict[str, Any]:
        """A copy of `data` in which no setting is missing."""
        return _WHEN_ABSENT | self.data


def criteria_of(study: Study) -> Criteria:
    from tuner.criteria import parse_criteria

    return parse_criteria(study.pareto, study.require, study.tie_break, maximize=study.maximize)


def cannot_repeat(study: Study) -> bool:
    """Whether a limit in seconds lets timing change its results. It is then eager by default."""
    return any((study.wall_time, study.solver_time, study.time_limit))


def mistakes_located(study: Study) -> AbstractContextManager[None]:
    """Give the input errors raised inside the file and line that the study came from."""
    return blaming(study._locate)


def check_setting(key: str, value: Any) -> None:
    """Raise `InputError` if a value cannot be that of a study's field."""
    SETTINGS[key].kind.check(key, value)
    if key == "env":
        kinds.check_variables(value, SETTINGS)


def checked_setting(key: str, value: Any) -> Any:
    """The argument of a function that stands for a setting, as a `Study` would hold it."""
    if (value := without_unit(key, space.plain(value))) is not None:
        check_setting(key, value)
    return value


def without_unit(key: str, value: Any) -> Any:
    """A setting's value, with a time or size given as text turned into seconds or megabytes."""
    unit = SETTINGS[key].kind.unit if key in SETTINGS else None
    return unit.read(key, value) if unit and isinstance(value, str) else value
