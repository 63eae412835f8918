"""Using an installed solver in its own right."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from tuner.errors import InputError, blaming, quoted
from tuner.executors import available_cores
from tuner.files import here_or_shipped
from tuner.plugin import Block, Effort, Problem, Solver
from tuner.rules import RuledConfiguration
from tuner.shell_words import join_words
from tuner.space import Configuration, Value, plain
from tuner.study import checked_setting
from tuner.targets import (
    DEFAULT_PROBLEM,
    InstanceReader,
    SolverSpace,
    Threads,
    check_effort,
    find_solver,
    is_portfolio,
    solvers_of,
)

TUNED = "tuned"
_Params = Mapping[str, object] | str | PathLike[str] | None


@dataclass(frozen=True, kw_only=True)
class Solved:
    """What `solve` found.

    Attributes:
        cost: The solution's cost. It is infinite if no solution was found, and negatively so if
            the model maximises.
        solution: The solution, made of JSON types.
        lower_bound: A proven bound on a cost that is minimised, or `None`.
        upper_bound: A proven bound on a cost that is maximised, or `None`.
        maximize: Whether the model maximises, so that a higher cost is better.
        optimal: Whether the solution is proven optimal.
        evals: The evaluations made, or `None` if the solver counts none.
        seconds: The solver's time, without loading and compiling.
        params: The parameter values that were used.
        read_with: The values of the options that change how the file is read.
        algo: The solver's name.
        minimize: Which cost was minimised, if the problem has several.
        measures: Further numbers about the solution, by name.
        status: ``"ok"``, ``"timeout"``, ``"infeasible"`` or ``"crash"``.
        gap: How far the solver was from a proof, as a share, or `None`.
    """

    cost: float
    solution: Any
    lower_bound: float | None
    optimal: bool
    evals: int | None
    seconds: float
    params: dict[str, Value]
    algo: str
    minimize: str | None = None
    measures: Mapping[str, float] = field(default_factory=dict)
    status: str = "ok"
    gap: float | None = None
    upper_bound: float | None = None
    maximize: bool = False
    read_with: Mapping[str, str] = field(default_factory=dict)
    _problem: Problem = field(repr=False, compare=False)
    _instance: Any = field(repr=False, compare=False)
    _shown: Any = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``--json`` prints. An infinite cost or bound becomes `None`."""
        values = {f.name: getattr(self, f.name) for f in fields(self) if not f.name.startswith("_")}
        bounds = {key: values[key] for key in ("cost", "lower_bound", "upper_bound")}
        return values | {
            key: None for key, value in bounds.items() if value in (math.inf, -math.inf)
        }

    def describe(self) -> str:
        """Return the solution as text."""
        return self._problem.describe(self._shown)

    def blocks(self) -> Iterable[Block]:
        """Return the solution as the bars of a Gantt chart, or none if its problem draws none."""
        return self._problem.draw(self._instance, self.solution) if self._problem.draw else ()

    def write(self, path: str | PathLike[str]) -> None:
        """Write the solution to a file.

        Args:
            path: A .csv, .tsv or .xlsx file gets a table, and a .json file gets `to_dict`. Any
                other gets the text of `describe`.

        Raises:
            InputError: The file cannot be written, or the problem has no table form.
        """
        from tuner.formats import document_text, write_output, write_table

        file = Path(path)
        extension = file.suffix.lower()
        if extension == ".json":
            write_output(file, document_text(self.to_dict(), "json"))
        elif extension not in (".csv", ".tsv", ".xlsx"):
            write_output(file, self.describe() + "\n")
        elif self._problem.tabulate:
            write_table(file, self._problem.tabulate(self._shown))
        else:
            raise InputError(
                f"{self._problem.name} has no table form. Use .json or .txt", path=file
            )


def algos(problem: str | None = None) -> list[Solver]:
    """List the installed solvers.

    Args:
        problem: Give only this problem's solvers.

    Returns:
        The solvers, each with its parameters in `Solver.space`.

    Raises:
        InputError: The problem is unknown.
    """
    return solvers_of(problem)


def solve(
    instance: str | PathLike[str],
    *,
    algo: str | None = None,
    problem: str | None = None,
    minimize: str | None = None,
    params: _Params = None,
    set: Mapping[str, object] | None = None,
    maximize: bool = False,
    evals: int | None = None,
    time_limit: float | str | None = None,
    seed: int = 1,
) -> Solved:
    """Run an installed solver once on one instance. Nothing is stored.

    Args:
        instance: A file, or a shipped instance such as ``"test/cat1/cat1-001.csv"``.
        algo: The solver. By default the one that `params` was tuned for, or else the problem's
            ``"best"``.
        problem: The solver's problem. By default that of `params` or `algo`, or else ``"rtvp"``.
        minimize: Which cost to minimise, if the problem has several. By default the one that
            `params` was tuned for, or else the first.
        params: Values by name, an exported file, or ``"tuned"`` for the shipped values. Defaults
            stand for those left out.
        set: Values by name that go before those of `params`. They may be of any option of a
            ready-made target.
        maximize: Maximise a model whose file does not say whether to minimise or maximise.
        evals: The most evaluations to make. Without any limit, the solver's default number.
        time_limit: The longest time to take: seconds, or text such as ``"200ms"``.
        seed: The solver's seed.

    Returns:
        The solution and its cost.

    Raises:
        InputError: The solver or problem is unknown, a file cannot be read, or a parameter's value
            is illegal.

    Example:
        >>> import pathlib
        >>> import tuner
        >>> _ = pathlib.Path("mix.csv").write_text("model,demand\\nA,2\\nB,1\\nC,1")
        >>> solved = tuner.solve("mix.csv", algo="sa", evals=1000)
        >>> solved.cost, solved.optimal
        (0.0, True)
    """
    minimize, evals = checked_setting("minimize", minimize), checked_setting("evals", evals)
    seconds, seed = checked_setting("time_limit", time_limit), checked_setting("seed", seed)
    set, maximize = checked_setting("set", set), checked_setting("maximize", maximize)
    configured = configure(algo, problem, params, set)
    solver, configuration = configured.solver, configured.configuration
    check_effort(solver, evals, seconds, is_single_run=True)
    measure = InstanceReader(solver.problem, minimize or configured.minimize).measure
    path = here_or_shipped(Path(instance), solver.problem.instance_sets)
    options = SolverSpace(solver).for_reading(configuration)
    reader = InstanceReader(solver.problem, measure, maximize or configured.maximize, options)
    loaded = reader.read(path)
    if isinstance(configuration, RuledConfiguration):
        from tuner.api.rules import plain_values, trait_from

        trait = trait_from(configuration, instance, configured.features, solver.problem, loaded)
        configuration = plain_values(configuration, trait)
    effort = Effort(
        evals=evals if evals or seconds else solver.default_evals,
        seconds=seconds,
        cores=Threads.of(solver, available_cores()).of_run(configuration, None),
    )
    if solver.prepare:
        solver.prepare()
    values = SolverSpace(solver).for_solving(configuration)
    ready = solver.problem.load(loaded) if solver.problem.load else loaded
    start = time.perf_counter()
    solution = solver.solve(ready, values, seed, effort)
    found = {
        f.name: plain(getattr(solution, f.name)) for f in fields(solution) if f.name != "shown"
    }
    if reader.maximizes(loaded):
        bound = None if solution.lower_bound is None else 0 - found["lower_bound"]
        found |= {"cost": 0 - found["cost"], "lower_bound": None, "upper_bound": bound}
        found["maximize"] = True
    return Solved(
        seconds=time.perf_counter() - start,
        **found,
        params=dict(configuration),
        read_with=dict(solver.problem.read_with(loaded)) if solver.problem.read_with else {},
        algo=solver.name,
        minimize=None if reader.is_timed else measure,
        _problem=solver.problem,
        _instance=loaded,
        _shown=solution.solution if solution.shown is None else solution.shown,
    )


class Configured(NamedTuple):
    solver: Solver
    configuration: Configuration
    minimize: str | None = None
    features: Mapping[str, float] | None = None
    maximize: bool = False


def configure(
    algo: str | None,
    problem: str | None,
    params: _Params,
    fixed: Mapping[str, object] | None = None,
) -> Configured:
    """The `fixed` values go before those of `params`."""
    fixed = fixed or {}
    if is_portfolio(algo):
        raise InputError("solve runs one solver. To choose among several, tune them in one study")
    if params is None or isinstance(params, Mapping):
        named = find_solver(algo or "best", problem)
        return Configured(named, SolverSpace(named).checked_values({**(params or {}), **fixed}))
    from tuner.formats import read_parameter_file

    if params == TUNED and not Path(TUNED).is_file():
        params = _tuned_file(find_solver(algo or "best", problem))
    file = read_parameter_file(Path(params))
    solvers_of(problem)  # so that a wrong name is not blamed on the file
    with blaming(file.locate):
        if file.study and not file.algo:
            raise InputError(
                f"these parameters are for the function or command that study {quoted(file.study)} "
                "tuned, and not for an installed solver. To run that study's trials on "
                f"instances, use: {join_words(['tune', 'test', file.study])} --trial N",
                key=("study",),
            )
        if problem and file.problem and problem != file.problem:
            raise InputError(
                f"these parameters are for the problem {file.problem}, not {problem}",
                key=("problem",),
            )
        solvers_of(problem := problem or file.problem)
    solver = find_solver(algo, problem) if algo else None
    with blaming(file.locate):
        tuned = find_solver(file.algo, problem) if file.algo else None
        if solver and tuned and solver.name != tuned.name:
            raise InputError(
                f"these parameters are for {tuned.name}, not {solver.name}. Leave --algo out",
                key=("algo",),
            )
        solver = solver or tuned or find_solver("best", problem)
        measure = InstanceReader(solver.problem, file.minimize).measure
        space, cases = SolverSpace(solver), file.rule.cases if file.rule else ()
        for given in (file.params, *(case for _, case in cases)):
            space.checked_values(given)  # alone, so that only its own mistakes are blamed on it
    values = space.checked_values({**file.params, **fixed})
    if file.rule:
        changed = tuple((at, space.checked_values({**case, **fixed})) for at, case in cases)
        values = RuledConfiguration(values, replace(file.rule, cases=changed))
    return Configured(solver, values, file.minimize and measure, file.features, file.maximize)


def shipped_parameters(problem: Problem) -> dict[str, Path]:
    """The files behind ``--params tuned``, by solver."""
    folder = problem.tuned
    return {path.stem: path for path in sorted(folder.glob("*.json"))} if folder else {}


def _tuned_file(solver: Solver) -> Path:
    files = shipped_parameters(solver.problem)
    if solver.name not in files:
        others = f" They are for {', '.join(files)}." if files else ""
        make = f"tune --algo {solver.name}"
        make += f" --problem {solver.problem.name}" * (solver.problem.name != DEFAULT_PROBLEM)
        make += "".join(f" --minimize {measure}" for measure in solver.tunable_for[:1])
        raise InputError(
            f"no tuned parameters are shipped for {solver.name}.{others} "
            + (f"Make your own with: {make}" if solver.space.free else "It has none to tune")
        )
    return files[solver.name]
