"""Studies, solvers and exported files against each other at equal effort."""

from __future__ import annotations

import os
import re
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import chdir, contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, cast

from tuner.analysis import Contest
from tuner.api.solving import TUNED, Configured, configure
from tuner.api.studies import is_parameter_file, opening, remembered, show
from tuner.engine import (
    ComparisonRequest,
    Entrant,
    Job,
    Progress,
    Relocation,
    blamed_on,
    entrant_of,
    run_comparison,
    stored_instances,
    with_values,
)
from tuner.errors import InputError, StudyError, quoted, unknown
from tuner.executors import Placement
from tuner.reporting import Summary
from tuner.rules import RuledConfiguration
from tuner.space import plain
from tuner.store import Database, Storage, read_either, read_study, study_names
from tuner.study import Study, check_setting, checked_setting
from tuner.targets import solvers_of

_STUDY, _DEFAULT = "study:", "default"
# A value may hold a comma too.
_BEFORE_A_NAME = re.compile(r",(?=[^,=]*=)")


def compare(
    entrants: Sequence[str | PathLike[str] | Summary | Study],
    *,
    problem: str | None = None,
    minimize: str | None = None,
    set: Mapping[str, object] | None = None,
    maximize: bool = False,
    instances: Any = None,
    best_known: Any = None,
    evals: int | None = None,
    time_limit: float | str | None = None,
    repeats: int = 1,
    seed: int = 1,
    name: str | None = None,
    storage: Storage = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Contest:
    """Run several entrants on the same instances and seeds, and test them against each other.

    With a `name` the comparison is stored, and a later call makes only the runs that are missing.
    An entrant whose code, values or effort has changed is run again.

    Args:
        entrants: Two or more. A study's name or `Summary` stands for its target with its winner.
            Write ``"study:NAME"`` if a solver has that name too. ``"NAME:default"`` is the study's
            default, and ``"NAME:a=1,b=false"`` its winner with values changed. An entrant may also
            be a solver's name, ``"SOLVER:tuned"`` for its shipped tuned values, or an exported
            file. If another process tuned a function that was a Python object, give the original
            `Study`, with the stored name.
        problem: The solvers' problem. By default that of the studies and files, or else the first
            problem that has all these solvers.
        minimize: Which cost to compare, if the problem has several. By default the one that the
            entrants were tuned for, or else the problem's first.
        set: Values by name that hold for every entrant. They may be of any option of a ready-made
            target.
        maximize: Maximise a model whose file does not say whether to minimise or maximise.
        instances: As in a `Study`. By default the test instances that the studies share, or without
            studies the shipped test set.
        best_known: As in a `Study`. By default the studies' own, if they have every instance.
        evals: The evaluations for one run of an installed solver. This repeats exactly, but is fair
            only between solvers whose evaluations take equally long.
        time_limit: The time for one run. Unless this or `evals` is given, all get the effort that
            the studies share, or without studies 0.1 s. An exact solver must have a limit.
        repeats: Seeds for each instance.
        seed: The source of those seeds.
        name: The name under which to store it. Without one, nothing is stored.
        storage: The database of the studies and the comparison, as for `tune`. By default a
            `Summary` names its own.
        workers: How many runs to make at once. By default one for each core.
        scheduler: The address or scheduler file of a Dask cluster, which then makes the runs.
        on_progress: Called with a `Progress`, up to ten times a second.

    Returns:
        Each entrant's scores, and the tests between them.

    Raises:
        InputError: An entrant is unknown or named twice, an instance cannot be read, or the
            entrants differ in their problem, direction, kind of cost or effort.
        StudyError: Every run failed, or the runs could not be made.

    Example:
        >>> import tuner
        >>> contest = tuner.compare(["sa", "sa:tuned"], instances="train/cat1", evals=1000)
        >>> [score.entrant for score in contest.classes[-1].scores]
        ['sa', 'sa:tuned']
    """
    if isinstance(entrants, str) or len(entrants) < 2:
        raise InputError("name two or more studies, solvers or files, as in: tune compare best sa")
    for key, value in (("repeats", repeats), ("seed", seed)):  # which cannot be None
        check_setting(key, plain(value))
    reading: dict[str, Any] = {"minimize": minimize, "maximize": maximize}
    effort = {"evals": evals, "time_limit": time_limit, "repeats": repeats, "seed": seed}
    checked = {k: checked_setting(k, v) for k, v in {"name": name, **reading, **effort}.items()}
    fixed = {key: plain(value) for key, value in (checked_setting("set", set) or {}).items()}
    names = [*map(_name_of, entrants)]
    words = {"names": names, "problem": problem, "fixed": fixed} | {k: checked[k] for k in reading}
    place = Placement(workers, scheduler)
    with opening(next((e for e in entrants if isinstance(e, Summary)), ""), storage) as (source, _):
        live = {each.name: each for each in entrants if isinstance(each, Study)}
        request = ComparisonRequest(
            entrants=_lineup(source, live, names, problem, fixed),
            words=words,
            directory=Path.cwd(),
            instances=instances,
            best_known=best_known,
            **checked,
        )
    with _place_for(name, source.storage) as kept_in:
        stored_as = run_comparison(request, kept_in, place, on_progress)
        return cast(Contest, show(stored_as, storage=kept_in))


def resume_comparison(job: Job, *, retry_failed: bool) -> None:
    """Do what its last command did."""
    database, name, place, on_progress, _ = job
    with read_either(database, name) as stored:
        row, rows = stored.study, stored.compared_instances()
        takes_instances = stored.has_instances()
    words, settings = row.origin["words"], row.settings
    directory = Relocation(row.origin, database).directory
    shipped = settings.problem and solvers_of(settings.problem)[0].problem.instance_sets
    if (instances := stored_instances(rows, shipped or None)) is None:
        problem = f"comparison {quoted(name)} was given its instances from Python"
        raise InputError(f"{problem}. To go on, call tuner.compare as before")
    with chdir(directory):
        entrants = _lineup(database, {}, words["names"], words["problem"], words["fixed"])
    request = ComparisonRequest(
        name=name,
        entrants=entrants,
        words=words,
        directory=directory,
        instances=instances if takes_instances else None,
        best_known=settings.best_known,
        **{key: words[key] for key in ("minimize", "maximize")},
        **{key: getattr(settings, key) for key in ("evals", "time_limit", "repeats", "seed")},
    )
    run_comparison(request, database.storage, place, on_progress, retry_failed=retry_failed)


@contextmanager
def _place_for(name: str | None, storage: str) -> Iterator[str]:
    """Without a name, a comparison takes the same path, through a database that is then removed."""
    if name is not None:
        yield storage
        return
    with tempfile.TemporaryDirectory(prefix="tune-") as folder:
        try:
            yield os.path.join(folder, "comparison.db")
        except (KeyboardInterrupt, StudyError) as error:
            vars(error).update(__notes__=[], study=None)  # which say that its runs are kept
            raise


def _name_of(entrant: object) -> str:
    if not isinstance(entrant, Summary | Study):
        return str(entrant)
    name = entrant.study if isinstance(entrant, Summary) else entrant.name
    if name is None:
        raise InputError("a Study stands for the stored study of its name. Give it that name")
    return _STUDY * (name in _solver_names()) + name


class _OfStudy(NamedTuple):
    study: str
    changes: str


def _lineup(
    database: Database,
    live: Mapping[Any, Study],
    names: Sequence[str],
    problem: str | None,
    fixed: Mapping[str, object],
) -> list[Entrant]:
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"{quoted(twice)} is named twice. Remove one")
    studies, lineup = study_names(database), {}
    for name in names:
        if of_study := _study_in(name, studies):
            given = live.get(of_study.study) or remembered(database, of_study.study)
            with read_study(database, of_study.study) as stored, blamed_on(name):
                first, _, rest = of_study.changes.partition(",")
                entrant = entrant_of(name, stored, database, given, default=first == _DEFAULT)
                values = _values_in(rest if first == _DEFAULT else of_study.changes)
                lineup[name] = with_values(entrant, {**values, **fixed})
                _check_active(lineup[name], values)
        elif _is_file(name):
            lineup[name] = _untuned(name, configure(None, problem, Path(name), fixed), "file")
    problems = [each.solver.problem.name for each in lineup.values() if each.solver]
    others = [name for name in names if name not in lineup]
    algos = [name.partition(":")[0] for name in others]
    problem = problem or next(iter(problems), None) or _problem_of_all(algos)
    if other := next((each for each in problems if each != problem), None):
        raise InputError(f"these solve different problems: {other}, {problem}. Keep to one")
    for name in others:
        algo, _, params = name.partition(":")
        if algo not in _solver_names() and "," not in algo:
            known, where = [*studies, *_solver_names()], "`tune list` and `tune algos`"
            raise InputError(unknown("study or solver", algo, known, listed_by=where))
        if algo not in _solver_names(problem) and "," not in algo:
            raise InputError(
                f"{algo} does not solve {problem}. See `tune algos --problem {problem}`"
            )
        if params == TUNED or os.path.exists(params):
            lineup[name] = _untuned(name, configure(algo, problem, params, fixed), "file")
        elif params in ("", _DEFAULT) or "=" in params:
            with blamed_on(name):
                values = _values_in("" if params == _DEFAULT else params)
                lineup[name] = _untuned(name, configure(algo, problem, values, fixed), _DEFAULT)
                _check_active(lineup[name], values)
        else:
            raise InputError(f"{quoted(name)} is no file. For the shipped values: {algo}:{TUNED}")
    return [lineup[name] for name in names]


def _study_in(name: str, studies: Sequence[str]) -> _OfStudy | None:
    """A solver of the same name comes first, and so does a file of parameters."""

    def split(text: str) -> _OfStudy | None:
        fitting = (each for each in studies if f"{text}:".startswith(f"{each}:"))
        study = max(fitting, key=len, default=None)
        return None if study is None else _OfStudy(study, text[len(study) + 1 :])

    found = split(name)
    if name.startswith(_STUDY):
        if not (found := split(rest := name.removeprefix(_STUDY)) or found):
            raise InputError(unknown("study", rest.partition(":")[0], studies))
    elif found and found.study in _solver_names():
        both = f"{quoted(found.study)} is both a solver and a study, and the solver is used"
        warnings.warn(f"{both}. For the study, write {_STUDY}{name}", stacklevel=2)
        return None
    return None if is_parameter_file(name) else found


def _values_in(text: str) -> dict[str, object]:
    values: dict[str, object] = {}
    for item in _BEFORE_A_NAME.split(text) if text else ():
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals):
            raise InputError(f"after the colon, write {_DEFAULT}, or values as in a=1,b=false")
        if values.setdefault(name, value) != value:
            raise InputError(f"{quoted(name)} has two values. Keep one")
    return values


def _check_active(entrant: Entrant, changed: Iterable[str]) -> None:
    """Or the entrant would seem to show that the change makes no difference."""
    values = entrant.configuration
    cases = values.rule.cases if isinstance(values, RuledConfiguration) else ()
    active = {*values}.union(*(params for _, params in cases))
    if idle := next((name for name in changed if name not in active), None):
        problem = f"{quoted(idle)} is inactive with the other values, so it would have no effect"
        raise InputError(f"{problem}. Also change the parameter that it depends on")


def _untuned(name: str, configured: Configured, origin: str) -> Entrant:
    """An entrant that no stored study stands behind."""
    solver = configured.solver
    study = Study(algo=solver.name, problem=solver.problem.name, minimize=configured.minimize)
    return Entrant(
        name=name,
        configuration=configured.configuration,
        origin=origin,
        study=replace(study, maximize=configured.maximize, directory=Path.cwd()),
        solver=solver,
        features=configured.features,
    )


def _solver_names(problem: str | None = None) -> list[str]:
    return [name for solver in solvers_of(problem) for name in (solver.name, *solver.aliases)]


def _problem_of_all(algos: list[str]) -> str | None:
    """The first problem that has all these solvers."""
    problems = dict.fromkeys(solver.problem.name for solver in solvers_of(None))
    return next((each for each in problems if {*algos} <= {*_solver_names(each)}), None)


def _is_file(name: str) -> bool:
    algo, colon, _ = name.partition(":")
    is_solver = bool(colon) and algo in _solver_names()
    looks_like_one = bool(Path(name).suffix or os.sep in name) and "=" not in name
    return os.path.isfile(name) or (looks_like_one and not is_solver)
