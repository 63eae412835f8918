"""What a package provides to register solvers."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from tuner.space import Space


@dataclass(frozen=True, kw_only=True)
class Effort:
    """The limits of one run of a `Solver`. The run ends at whichever comes first.

    Attributes:
        evals: The most evaluations to make, or `None` for no limit.
        seconds: The longest time to take, or `None` for no limit.
        cores: How many threads the run may use.
        report: A function, if the study keeps curves. Call it now and then with the effort spent
            and the best cost so far. The effort is in evaluations if `evals` is set, and otherwise
            in seconds.
        clock: What counts `seconds`: the ``"wall"`` clock, or the ``"cpu"`` time of all threads.
    """

    evals: int | None = None
    seconds: float | None = None
    cores: int = 1
    report: Callable[[float, float], None] | None = field(default=None, compare=False, repr=False)
    clock: Literal["wall", "cpu"] = "wall"


@dataclass(frozen=True, kw_only=True)
class Option:
    """A setting of a `Solver` that a user may fix or search, as `Solver.options` lists it.

    Attributes:
        name: The solver's own name for it.
        default: Its value if it is left alone. Other values must be of the same type.
        low: The least value of a number.
        high: The greatest value of a number.
        values: The only values that it takes, if they can be listed.
        check: Raises `InputError` for a value that the solver refuses although it fits the above.
        refusal: Why it cannot be set and what to do, such as ``"Give --time-limit"``.
        for_reading: Whether it changes how a file is read. It can then only be fixed, and goes to
            `Problem.read` as a keyword, and not to the solver.

    Example:
        >>> import tuner
        >>> gap = tuner.Option(name="gap", default=0.0001, low=0)
        >>> seed = tuner.Option(name="random_seed", default=0, refusal="Give --seed")
    """

    name: str
    default: bool | int | float | str
    low: float = -math.inf
    high: float = math.inf
    values: Sequence[bool | int | float | str] = ()
    check: Callable[[Any], None] | None = None
    refusal: str | None = None
    for_reading: bool = False


@dataclass(frozen=True, kw_only=True)
class Solution:
    """What one run of a `Solver` returns.

    Attributes:
        cost: The solution's cost. Lower is better, so negate an objective that is maximised. The
            tuner turns it back, with the bound and the curve, by `Problem.sense`.
        solution: The solution itself, made of JSON types.
        lower_bound: A proven bound on the cost. It is infinite if the solver proved that there is
            no solution.
        optimal: Whether the solution is proven optimal.
        evals: How many evaluations the run made.
        measures: Further numbers, by name. A study stores them, and shows them beside the cost.
        shown: If given, `Problem.tabulate` and `Problem.describe` get this in place of `solution`.
        status: ``"timeout"`` if the run did not solve the instance, however early it gave up. With
            ``"infeasible"`` or ``"crash"``, `cost` does not count and may be infinite.
        gap: How far the run was from a proof, as a share such as 0.02. Where run time is the cost,
            a timeout with a smaller gap costs less, and one with no gap costs most. It is also
            stored as the measure ``gap``.
    """

    cost: float
    solution: Any = None
    lower_bound: float | None = None
    optimal: bool = False
    evals: int | None = None
    measures: Mapping[str, float] = field(default_factory=dict, hash=False)
    shown: Any = None
    status: Literal["ok", "timeout", "infeasible", "crash"] = "ok"
    gap: float | None = None


@dataclass(frozen=True, kw_only=True)
class Block:
    """A bar in the Gantt chart of a solution, as `Problem.draw` gives it.

    Attributes:
        row: The row that holds the bar, such as a machine.
        label: The text on the bar.
        start: Where the bar begins.
        end: Where it ends.
        kind: Bars of one kind share a colour. Without a kind, bars with one label do.
    """

    row: str
    label: str
    start: float
    end: float
    kind: str | None = None


@dataclass(frozen=True, kw_only=True)
class Problem:
    """An optimisation problem: how its instances are read and its solutions are shown.

    Its cost is minimised. See `Solver` for an example.

    Attributes:
        name: The name that ``--problem`` takes.
        read: Turns a file into an instance that can be pickled, or raises `InputError`.
        instance_sets: A folder that holds the shipped sets, ``train`` and ``test``.
        tuned: A folder of exported parameters, ``SOLVER.json``, which ``--params tuned`` selects.
        tabulate: Turns `Solution.solution` into the rows of a table, header first.
        describe: Turns `Solution.solution` into text for the terminal.
        draw: Turns an instance and its `Solution.solution` into the bars of a Gantt chart.
        example: The text of a small instance, which the dashboard offers as a start.
        measures: The costs that ``--minimize`` chooses among, the default first. Each is a function
            that turns an instance, as it was read, into one with that cost.
        exact: Whether its solvers search until they have a proof or run out of time, and count no
            evaluations. Runs on one instance are then checked against each other. A measure named
            ``time`` stands for the time to the proof.
        test_share: The share of the instances to set aside if a study names no test instances. A
            study with a single instance is then tested on other seeds.
        features: The numbers that `per` may name, such as ``size``. Each is a function of an
            instance.
        sense: Says whether an instance's file states ``"maximize"`` or ``"minimize"``, or gives
            `None` if it states neither. Users give and read costs in that sense.
        maximized: Turns an instance that states no sense into one that maximises.
        read_with: Says with which values of the options for reading an instance was read, such as
            a rounding that followed from its file. Summaries and solutions show them.
        load: Turns an instance into what `Solver.solve` takes. It is called before each run and is
            not timed, so it suits what is too large to keep for every instance.
        cost_of: Gives the cost, on an instance, of the solution in a ``.sol`` file. As a best known
            cost, it goes before the one that the file states, which may be on another scale.
    """

    name: str
    read: Callable[..., Any]
    instance_sets: Path | None = None
    tuned: Path | None = None
    tabulate: Callable[[Any], Sequence[Sequence[object]]] | None = None
    describe: Callable[[Any], str] = str
    draw: Callable[[Any, Any], Iterable[Block]] | None = None
    example: str = ""
    measures: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict, hash=False)
    exact: bool = False
    test_share: float | None = None
    features: Mapping[str, Callable[[Any], float]] = field(default_factory=dict, hash=False)
    sense: Callable[[Any], Literal["maximize", "minimize"] | None] | None = None
    maximized: Callable[[Any], Any] | None = None
    read_with: Callable[[Any], Mapping[str, str]] | None = None
    load: Callable[[Any], Any] | None = None
    cost_of: Callable[[Any, Path], float] | None = None


@dataclass(frozen=True, kw_only=True)
class Solver:
    """An algorithm for a `Problem`, which a package can install for ``--algo``.

    The package names it, or a list of solvers, in an entry point of the group ``tuner.solvers``.
    That module is imported whenever solvers are listed, so keep heavy imports inside `solve`.

    Attributes:
        problem: The problem that it solves.
        name: The name that ``--algo`` takes.
        space: Its parameters with their defaults. A study searches these ranges unless it gives
            others.
        solve: Makes one run. It is called as ``solve(instance, params, seed, effort)``, with an
            `Effort`, and returns a `Solution`.
        summary: One line for ``tune algos``.
        aliases: Other names for it. ``"best"`` makes it the problem's default solver.
        limits: The least and greatest legal value of each parameter whose range a study may widen.
        default_evals: The effort of a run if the user gives neither evaluations nor time.
        prepare: Loads and compiles what `solve` needs, so that no run's time includes that.
        tunable_for: The problem's measures on which the parameters have an effect, if not all.
        native: Turns parameters, and the effort that they were tuned for, into the text of the
            solver's own configuration file. A solver with `options` gets only the values that are
            changed or fixed, and the tuner puts the version above the text, in a ``#`` comment.
        library: The module that does the solving, if another package holds it, such as
            ``"highspy"``. A study records its version.
        options: Lists every `Option` of the installed solver, also those outside `space`. `solve`
            then gets only the options that are searched or fixed.
        space_for: Gives the space to search, in place of `space`. It is called as
            ``space_for(instances, fixed, cores)``, with the training instances, the values that the
            user has fixed, and the threads of a run.
        threads_option: The option that sets its threads. If `solve` gets a value for it, that goes
            before `Effort.cores`.
        default_threads: Turns a machine's cores into the threads that the solver takes there if it
            is left alone. A run has so many, unless the user says otherwise. By default one.
        revision: Raise it when runs no longer mean what they did, as with another scale of costs.
            A study of another revision can then be read and exported, but gets no further runs.
        is_as_before: Says whether earlier revisions made the same runs on an instance. It is called
            as ``is_as_before(instance, path)``. A study goes on if that holds for all its
            instances.

    Example:
        >>> import tuner
        >>> def take_first(numbers, params, seed, effort):
        ...     chosen = numbers[: params["count"]]
        ...     return tuner.Solution(cost=abs(sum(chosen) - 10), solution=chosen)
        >>> solver = tuner.Solver(
        ...     problem=tuner.Problem(
        ...         name="subset-sum", read=lambda path: [*map(int, path.read_text().split())]
        ...     ),
        ...     name="take-first",
        ...     space=tuner.Space([tuner.Integer("count", 1, 9, default=2)]),
        ...     solve=take_first,
        ... )
        >>> solver.solve([4, 5, 6], solver.space.default, 1, tuner.Effort()).cost
        1
    """

    problem: Problem
    name: str
    space: Space
    solve: Callable[[Any, Mapping[str, Any], int, Effort], Solution]
    summary: str = ""
    aliases: tuple[str, ...] = ()
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    default_evals: int | None = None
    prepare: Callable[[], None] | None = None
    tunable_for: tuple[str, ...] = ()
    native: Callable[[Mapping[str, Any], Effort], str] | None = None
    library: str | None = None
    options: Callable[[], Sequence[Option]] | None = None
    space_for: Callable[[Sequence[Any], Mapping[str, Any], int], Space] | None = None
    threads_option: str | None = None
    default_threads: Callable[[int], int] | None = None
    revision: int = 0
    is_as_before: Callable[[Any, Path], bool] | None = None
