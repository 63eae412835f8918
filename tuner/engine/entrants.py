"""A comparison's entrants, and the terms on which they can fairly meet."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from tuner.engine.instance_columns import class_among, features_of, with_columns
from tuner.engine.instances import Instances, find_like, find_sets, read_instances, shipped_folder
from tuner.engine.later_test import other_effort
from tuner.engine.restore import stored_target
from tuner.errors import InputError, quoted
from tuner.formats import stored_space
from tuner.plugin import Solver
from tuner.records import NO_INSTANCE, Instance, Status
from tuner.rules import CLASS, RuledConfiguration, Trait
from tuner.space import Configuration, with_fixed
from tuner.store import Database, StudyReader, StudyRow, instance_identity
from tuner.study import Study, criteria_of
from tuner.targets import DEFAULT_SECONDS, InstanceReader, SolverSpace, check_effort, find_solver


@dataclass(frozen=True, kw_only=True)
class Entrant:
    """A target with its values. The attributes from `row` on are those of a stored study.

    Attributes:
        origin: Of its values: ``winner``, ``default``, ``changed`` or ``file``.
        study: Its target and limits.
        instances: The rows of the study's own. There are none if it takes none.
        tuning: As in an `EntrantRow`.
        tuned_on: As for `tuned_on_among`.
        stand_in: The measures of its front, if the first takes the place of a cost.
    """

    name: str
    configuration: Configuration
    origin: str
    study: Study
    solver: Solver | None
    features: Mapping[str, float] | None = None
    row: StudyRow | None = None
    instances: Sequence[Mapping[str, Any]] = ()
    tuning: Mapping[str, Any] | None = None
    tuned_on: Sequence[Any] = ()
    stand_in: tuple[str, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class ComparisonRequest:
    """The arguments of `tuner.compare`. Relative paths start at `directory`.

    Attributes:
        name: `None` if the comparison is not kept.
        words: What `tuner.resume` needs to find the entrants again.
    """

    name: str | None
    entrants: Sequence[Entrant]
    words: Mapping[str, Any]
    directory: Path
    instances: Any
    best_known: Any
    minimize: str | None
    maximize: bool
    evals: int | None
    time_limit: float | None
    repeats: int
    seed: int


class Terms(NamedTuple):
    """The entrants with their settings for a comparison, and its instances.

    A function or a command gets those that were `found`, and a solver the `given` ones.
    """

    entrants: list[Entrant]
    reader: InstanceReader | None
    found: list[Instance]
    given: Instances

    def traits(self, entrant: Entrant) -> Sequence[Trait]:
        """What its rule reads of each instance, if it has one."""
        if not isinstance(entrant.configuration, RuledConfiguration):
            return ()
        rule, traits = entrant.configuration.rule, list[Trait]()
        if rule.per == CLASS:
            for each in self.found:
                path = each.value if isinstance(each.value, Path) else None
                traits.append(class_among(dict(rule.cases), each.group, path))
        else:
            problem = self.reader.problem if self.reader and entrant.solver else None
            values = [each.value for each in (self.given.loaded if problem else self.found)]
            traits += features_of(rule.per, self.given.rows, values, entrant.features, problem)
        if None in traits:
            name = self.found[traits.index(None)].name
            lack = f"the rule of {entrant.name} does not know the {rule.per} of {name}"
            warnings.warn(f"{lack}, so such instances get the single winner", stacklevel=2)
        return traits


def terms_of(request: ComparisonRequest) -> Terms:
    reader = _reader_for(request)
    found = _each_once(_instances_for(request, reader))
    given = read_instances(found, [], request.directory, reader)
    entrants = _on_equal_terms(request, reader, given.loaded)
    return Terms(entrants, reader, found, _with_best_known(request, entrants, given, reader))


@contextmanager
def blamed_on(entrant: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.problem = f"{entrant}: {error.problem}"
        raise


def entrant_of(
    name: str, stored: StudyReader, database: Database, given: Study | None, *, default: bool
) -> Entrant:
    """A study's winner or its `default`. `given` supplies what cannot be stored."""
    row, trial = stored.study, stored.study.default_trial if default else stored.winner
    study = stored_target(row, database, given)
    if default and trial is None:
        raise InputError("the study has no default, since some parameter has none")
    if not default and stored.state != "finished":
        raise InputError(f"the study is {stored.state}. Finish it first, with `tune resume`")
    if trial is None:
        raise InputError("the study has no winner, since none of its runs succeeded")
    counts = stored.run_counts_in([*stored.tuning_phases(), *stored.copying_phases()])
    runs = sum(count.runs for count in counts) + sum(source.runs for source in stored.sources())
    tuning = {"method": study.method, "runs": runs}
    tuning |= {"seconds": row.elapsed, "solver_seconds": sum(count.seconds for count in counts)}
    stand_in = criteria_of(study).stand_in_cost
    solved = [run for run in stored.runs_of(trial) if run.status == Status.OK]
    has_no_cost = bool(solved) and all(run.cost == stand_in(run.measures) for run in solved)
    return Entrant(
        name=name,
        configuration=stored.configuration(trial),
        origin="default" if default else "winner",
        # A solver's `maximize` is how it reads files, as when it was first given.
        study=replace(study, maximize=row.origin["maximize"]) if study.algo else study,
        solver=find_solver(study.algo, study.problem) if study.algo else None,
        features=row.settings.features,
        row=row,
        instances=[each._asdict() for each in stored.instances()] if stored.has_instances() else [],
        tuning=None if default else tuning,
        tuned_on=() if default else stored.tuned_on(),
        stand_in=tuple(study.pareto or ()) if has_no_cost else None,
    )


def with_values(entrant: Entrant, values: Mapping[str, object]) -> Entrant:
    """For a study's entrant. As with `set`, a number may lie outside the range that was tuned."""
    assert entrant.row is not None
    if not values:
        return entrant
    space = None if entrant.solver else with_fixed(stored_space(entrant.row.settings), values)

    def changed(params: Configuration) -> Configuration:
        if entrant.solver:
            return SolverSpace(entrant.solver).checked_values({**params, **values})
        assert space is not None
        return space.check({name: v for name, v in params.items() if name not in values})

    old, new = entrant.configuration, changed(entrant.configuration)
    if isinstance(old, RuledConfiguration):
        cases = tuple((trait, changed(params)) for trait, params in old.rule.cases)
        new = RuledConfiguration(new, replace(old.rule, cases=cases))
    is_changed = entrant.origin == "winner" and new != old
    return replace(entrant, configuration=new, origin="changed" if is_changed else entrant.origin)


def _reader_for(request: ComparisonRequest) -> InstanceReader | None:
    """All solvers must solve the same problem, so a way of reading that one has holds for all."""
    solvers = [(each, each.solver) for each in request.entrants if each.solver]
    minimize = request.minimize
    if not solvers:
        if minimize:
            raise InputError("minimize applies only to installed solvers. Leave it out")
        return None
    if len(problems := sorted({solver.problem.name for _, solver in solvers})) > 1:
        raise InputError(f"these solve different problems: {', '.join(problems)}. Give --problem")
    tuned_for = sorted({each.study.minimize for each, _ in solvers if each.study.minimize})
    if minimize is None and len(tuned_for) > 1:
        raise InputError(f"these were tuned for {' and for '.join(tuned_for)}. Give --minimize")
    options: dict[str, Any] = {}
    for each, solver in solvers:
        for name, value in SolverSpace(solver).for_reading(each.configuration).items():
            if options.setdefault(name, value) != value:
                clash = f"these were tuned with {name} = {options[name]} and with {name} = {value}"
                raise InputError(f"{clash}. Choose one, with --set {name}={value}")
    maximize = request.maximize or any(each.study.maximize for each, _ in solvers)
    measure = minimize or next(iter(tuned_for), None)
    return InstanceReader(solver.problem, measure, maximize, options)


def _instances_for(request: ComparisonRequest, reader: InstanceReader | None) -> list[Instance]:
    entrants, given = request.entrants, request.instances
    studies = [each for each in entrants if each.row]
    shipped = reader.problem.instance_sets if reader else None
    if without := [each.name for each in studies if not each.instances]:
        if given is not None or len(without) < len(entrants):
            raise InputError(f"{without[0]} takes no instances, so it cannot be run on these")
        return [NO_INSTANCE]
    if given is None and studies:
        found = _shared_tests(studies)
        if reader and not any(e.solver for e in studies) and not isinstance(found[0].value, Path):
            problem = f"the studies' instances are no files, which {reader.problem.name} needs"
            raise InputError(f"{problem}. Give --instances")
        return found
    if given is None:
        if not shipped:
            raise InputError(f"{entrants[0].study.problem} ships no instances. Give some")
        given = shipped / "test"
    own = [] if reader else [row for each in studies for row in each.instances]
    return find_like(own, given, request.directory, shipped)


def _each_once(found: Sequence[Instance]) -> list[Instance]:
    """Overlapping folders and patterns must not give the tests one instance as two."""
    first: dict[object, Instance] = {}
    for place, each in enumerate(found):
        key: object = (
            (each.name, each.value) if isinstance(each.value, str | float | int) else place
        )
        key = each.value.resolve() if isinstance(each.value, Path) else key
        first.setdefault((key, *each.arguments), each)
    return [*first.values()]


def _shared_tests(studies: Sequence[Entrant]) -> list[Instance]:
    """An instance is shared if each study has its content or its path."""
    sets = []
    for each in studies:
        assert each.row is not None
        rows, study = [row for row in each.instances if row["test"]], each.study
        if not rows or study.test_instances is None:
            why = "was given its test instances from Python" if rows else "has no test instances"
            raise InputError(f"{each.name} {why}. Give --instances")
        tests = replace(study, instances=study.test_instances, test_instances=[])
        found, _ = find_sets(
            tests, Path(study.directory), shipped_folder(each.row.settings)
        ).values()
        sets.append([(one, _marks(one, row)) for one, row in zip(found, rows, strict=True)])
    marks = [{mark for _, own in tests for mark in own} for tests in sets]
    shared = [one for one, own in sets[0] if all(own & theirs for theirs in marks)]
    if not shared:
        raise InputError("these studies share no test instance. Give --instances")
    if len(shared) < max(map(len, sets)):
        message = (
            f"the studies' test instances differ, so only the {len(shared)} they share are run"
        )
        warnings.warn(f"{message}. For others, give --instances", stacklevel=2)
    return shared


def _marks(instance: Instance, row: Mapping[str, Any]) -> set[object]:
    paths = [(instance.value, instance.arguments)] if isinstance(instance.value, Path) else []
    return {instance_identity(row, exact=True), *paths}


def _on_equal_terms(
    request: ComparisonRequest, reader: InstanceReader | None, loaded: Sequence[Instance]
) -> list[Entrant]:
    """Each with its settings for this comparison. A solver with no study follows the studies."""
    studies = [_at_effort(each, request) for each in request.entrants if each.row]
    is_free = request.time_limit or not any(each.study.time_limit for each in studies)
    if is_free and len({each.study.clock for each in studies}) > 1:
        studies = [replace(each, study=replace(each.study, clock=None)) for each in studies]
    usual: dict[str, Any] = {"evals": request.evals, "time_limit": request.time_limit}
    if studies:
        fix = "Give one for all, with --time-limit" + " or --evals" * all(e.solver for e in studies)
        _shared(studies, _effort, "have unequal effort for a run", fix)
        keys = ("evals", "time_limit", "clock", "par", "anytime", "effort_limit")
        usual = {key: getattr(studies[0].study, key) for key in keys}
        if len(cores := {each.study.cores_per_run for each in studies}) == 1:
            usual["cores_per_run"] = cores.pop()
    by_name, equal = {each.name: each for each in studies}, []
    for each in (by_name.get(entrant.name, entrant) for entrant in request.entrants):
        own = {} if each.row else dict(usual)
        if each.solver and reader:
            evals, seconds = (own.get(k, getattr(each.study, k)) for k in ("evals", "time_limit"))
            check_effort(each.solver, evals, seconds)
            if evals is None and seconds is None:
                if studies:
                    problem = f"{each.name} needs a limit for a run, and {studies[0].name} has none"
                    raise InputError(f"{problem}. Give one for all, with --time-limit")
                own["time_limit"] = DEFAULT_SECONDS
            is_timed = reader.is_timed or (each.study.runtime and not reader.problem.exact)
            own |= {"minimize": reader.measure, "runtime": is_timed}
            own["maximize"] = reader.costs_are_maximized(loaded)
        elif request.maximize and not each.study.maximize:
            raise InputError(f"{each.name} minimises its cost. Leave out --maximize")
        with blamed_on(each.name):
            equal.append(replace(each, study=replace(each.study, **own)))
    _shared(equal, _measure, "measure different things", "Compare each kind by itself")
    fix = "Compare each kind by itself, or have one solver negate its cost"
    _shared(
        equal, lambda e: ("minimises", "maximises")[e.study.maximize], "differ in direction", fix
    )
    speeds = {each.solver.default_evals for each in equal if each.solver}
    if len(speeds) > 1 and equal[0].study.time_limit is None:
        message = "evaluations of these solvers take different times. Prefer --time-limit"
        warnings.warn(message, stacklevel=2)
    return equal


def _at_effort(entrant: Entrant, request: ComparisonRequest) -> Entrant:
    assert entrant.row is not None
    if request.evals is not None and not entrant.solver:
        problem = f"{entrant.name} is no installed solver, so its evaluations cannot be limited"
        raise InputError(f"{problem}. Give --time-limit in place of --evals")
    with blamed_on(entrant.name):
        effort = other_effort(entrant.row.settings, request.evals, request.time_limit)
        return replace(entrant, study=replace(entrant.study, **effort or {}))


def _effort(entrant: Entrant) -> str:
    study = entrant.study
    limits = [f"{study.evals:,} evaluations"] if study.evals else []
    if study.time_limit:
        limits.append(f"{study.time_limit:.12g} s" + " of CPU time" * (study.clock == "cpu"))
    return f"has {' and '.join(limits) or 'no limit'}"


def _measure(entrant: Entrant) -> str:
    study = entrant.study
    if study.runtime:
        return f"has run time as its cost, with par = {study.par:g}"
    if study.bound_par:
        return f"has a time as its cost, with bound_par = {study.bound_par:g}"
    if study.anytime:
        end = f" up to the effort {study.effort_limit:g}" if study.effort_limit else ""
        return f"has the area under its curve{end} as its cost"
    if entrant.stand_in:
        return f"has only the measures {', '.join(map(quoted, entrant.stand_in))}"
    return "has a solution's cost"


def _shared(
    entrants: Sequence[Entrant], said: Callable[[Entrant], str], problem: str, fix: str
) -> None:
    first: dict[str, str] = {}
    for each in entrants:
        first.setdefault(said(each), each.name)
    if len(first) > 1:
        listed = ", but ".join(f"{name} {what}" for what, name in first.items())
        raise InputError(f"these entrants {problem}: {listed}. {fix}")


def _with_best_known(
    request: ComparisonRequest,
    entrants: Sequence[Entrant],
    instances: Instances,
    reader: InstanceReader | None,
) -> Instances:
    """Unless costs are given, the best of those studies' tables that have all the instances."""
    study = replace(entrants[0].study, per=None, features=None, directory=request.directory)
    if request.best_known is not None:
        problem = reader.problem if reader else None
        return with_columns(replace(study, best_known=request.best_known), instances, problem)[1]
    tables = []
    for settings in (each.row.settings for each in entrants if each.row):
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            if settings.best_known and settings.minimize in (None, reader and reader.measure):
                own = with_columns(replace(study, best_known=settings.best_known), instances, None)
                tables.append([row["best_known"] for row in own[1].rows])
    costs = [*map(max if study.maximize else min, zip(*tables, strict=True))]
    return instances.attach("best_known", costs or [None] * len(instances.rows))
