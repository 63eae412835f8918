"""What a package provides to register solvers.

An entry point in the group ``tuner.solvers`` names a `Solver` or a sequence of them. Its module is
imported to list solvers, so heavy imports belong inside `Solver.solve`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from tuner.space import Space


@dataclass(frozen=True, kw_only=True)
class Effort:
    """When a run ends: at whichever limit comes first. `None` is no limit.

    Attributes:
        cores: How many threads it may use.
        report: Given in a study that keeps curves. Call it now and then with the effort spent and
            the best cost so far. The effort is in evaluations if `evals` is set, and otherwise in
            seconds.
    """

    evals: int | None = None
    seconds: float | None = None
    cores: int = 1
    report: Callable[[float, float], None] | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, kw_only=True)
class Solution:
    """What one run of a solver found.

    Attributes:
        solution: Made of JSON types.
        lower_bound: Infinite if it proved that there is no solution.
        measures: Figures to show beside the cost, by name. A study stores them.
        status: ``"timeout"`` if it did not solve the instance, however early it gave up;
            ``"infeasible"`` or ``"crash"`` if `cost` is not to count. That may then be infinite.
        gap: How far it was from a proof, as a share such as 0.02. Where run time is the cost, a
            timeout with a smaller gap costs less, and one with none costs most. It is also stored
            as the measure ``gap``.
        shown: If given, `Problem.tabulate` and `describe` get this in place of `solution`.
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
    """A bar in the drawing of a solution. Bars of one `kind`, or else one label, share a colour."""

    row: str
    label: str
    start: float
    end: float
    kind: str | None = None


@dataclass(frozen=True, kw_only=True)
class Problem:
    """An optimisation problem whose cost is minimised.

    Attributes:
        read: Turns a file into a picklable instance, or raises `InputError`.
        instance_sets: A folder that holds the shipped sets, ``train`` and ``test``.
        tuned: A folder of exported parameters, ``SOLVER.json``, which ``--params tuned`` selects.
        tabulate: Turns `Solution.solution` into the rows of a table, header first.
        describe: Turns `Solution.solution` into text for the terminal.
        draw: Turns an instance and its `Solution.solution` into the bars of a Gantt chart.
        example: The text of a small instance, which the dashboard offers as a start.
        measures: The costs that ``--minimize`` chooses among, the default first. Each turns an
            instance as it was read into one with that cost.
        exact: Its solvers search until they have a proof or run out of time, and count no
            evaluations. Runs on one instance are checked against each other, and a measure named
            ``time`` stands for the time to that proof.
        test_share: The share set aside for the test if a study names no test instances. A single
            instance is then tested on other seeds.
        features: The numbers that `per` may name, such as ``size``. Each takes an instance.
    """

    name: str
    read: Callable[[Path], Any]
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


@dataclass(frozen=True, kw_only=True)
class Solver:
    """An algorithm for a problem.

    Attributes:
        space: The parameters, with their defaults and the ranges searched unless a study says else.
        solve: Called as ``solve(instance, params, seed, effort)``.
        limits: The least and greatest legal value of parameters that may leave their range.
        default_evals: The effort when the user gives neither evaluations nor time.
        prepare: Loads and compiles what `solve` needs, so that no run is timed with it.
        tunable_for: The problem's measures on which the parameters have an effect, if not all.
        native: Turns parameters, and the effort that they were tuned for, into the text of the
            solver's own configuration file.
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
