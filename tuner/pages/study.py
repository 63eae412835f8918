"""The two halves of a study's page: its answer, and the figures behind it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import PurePath

from tuner.analysis import (
    Ablation,
    CostModel,
    FrontPoint,
    Importance,
    StudyData,
    front_of,
    stored_ablation,
)
from tuner.engine import idle_advice, most_test_runs
from tuner.formats import parameter_file_text, stored_space
from tuner.reporting import (
    CurvesFigure,
    Plot,
    Summary,
    ablation_path,
    criterion,
    front_plots,
    measures_against_cost,
    progress,
    summarise,
    winner_and_default,
)
from tuner.reporting.figures import classics, instances, parameters
from tuner.space import Space
from tuner.store import STOP, TEST_PHASE, StudyReader
from tuner.study import StoredSettings, criteria_of
from tuner.targets import installed_solvers, solver_versions


@dataclass(frozen=True, kw_only=True)
class Overview:
    """What is quick to read. `fraction` is the share of the work that is done."""

    summary: Summary
    settings: StoredSettings
    space: Space
    training: int
    test: int
    fraction: float
    phase: str | None
    stopping: bool
    has_curves: bool
    idle_advice: str | None

    @property
    def active(self) -> bool:
        return self.summary.state in ("queued", "running")

    @property
    def target(self) -> str:
        settings = self.settings
        if named := settings.algo or settings.function:
            return PurePath(named).name
        if settings.external:
            return "external program"
        return "command" if settings.command else "Python function"

    @property
    def cost_name(self) -> str:
        """What its means are of."""
        settings = self.settings
        if settings.runtime:
            return f"run time in seconds (PAR-{settings.par:g})"
        return "area" if settings.anytime else "cost"

    @property
    def has_native_file(self) -> bool:
        """Whether its parameters can be exported as the solver's own file."""
        settings = self.settings
        own = settings.problem, settings.algo
        solvers = installed_solvers() if settings.algo else ()
        natives = [(s.problem.name, s.name) for s in solvers if s.native]
        return own in natives or bool(settings.config_template)

    @property
    def gain(self) -> float | None:
        """How much better than the default the winner tested, as a share of the default's cost.

        `None` unless the verdict is about that.
        """
        result = self.summary.comparison
        if result is None or result.relative is None or criterion(result):
            return None
        return (result.relative if self.settings.maximize else -result.relative) + 0.0


@dataclass(frozen=True, kw_only=True)
class Figures:
    measure: str
    higher_is_better: bool
    estimated: bool
    progress: Plot | None
    importance: Importance | None
    ablation: Ablation | None
    ablation_path: Plot | None
    effects: list[Plot]
    parallel: Plot | None
    main_effects: list[Plot]
    designs: list[str]
    simplex: list[Plot]
    heat_map: Plot | None
    duel: instances.Duel | None
    measures: list[Plot]
    curves: CurvesFigure | None
    front: list[Plot]
    front_files: dict[int, str]


def overview(stored: StudyReader) -> Overview:
    summary, training = summarise(stored), stored.training_instances()
    settings, test = StoredSettings(summary.settings), stored.instance_count() - training
    phase = next((phase.method for phase in stored.phases() if phase.state == "open"), None)
    tuned = 1.0 if phase == TEST_PHASE else _share_tuned(stored, summary)
    tuning_runs, has_default = summary.runs / tuned if tuned else 1, summary.default is not None
    total = tuning_runs + most_test_runs(settings, test, tuning_runs, has_default=has_default)
    is_testing = phase == TEST_PHASE or (phase is None and tuned == 1)
    done = summary.runs + is_testing * (summary.test_runs + sum(t.runs for t in summary.tests))
    return Overview(
        summary=summary,
        settings=settings,
        space=stored_space(settings),
        training=training,
        test=test,
        fraction=1.0 if summary.state == "finished" else min(1.0, done / (total or 1)),
        phase=phase,
        stopping=summary.state == "running" and stored.study.request == STOP,
        has_curves=any(run.curve for run in stored.runs_of(stored.winner or 0)),
        idle_advice=idle_advice(
            settings,
            seconds=summary.seconds,
            offered=stored.study.worker_seconds or 0,
            busy=stored.study.busy_seconds or 0,
            runs=summary.runs,
        ),
    )


def figures(study_data: StudyData) -> Figures:
    model, space = CostModel.of(study_data), study_data.space
    importance = model.importance() if model else None
    names = (
        list(importance.shares) if importance else [space.parameters[i].name for i in space.free]
    )
    names = names[: parameters.MOST_PARAMETERS]
    ablation = stored_ablation(study_data.stored)
    front, default = front_of(study_data.stored, criteria_of(study_data.settings))
    return Figures(
        front=front_plots(front, default, study_data.winner),
        front_files=_front_files(study_data, [*front, default] if default else front),
        measure=study_data.measure,
        higher_is_better=study_data.higher_is_better,
        estimated=not study_data.cost_estimates.exact.all(),
        progress=progress(study_data, model),
        importance=importance,
        ablation=ablation,
        ablation_path=ablation_path(ablation) if ablation else None,
        effects=parameters.effects(study_data, model, names) if model else [],
        parallel=parameters.parallel_coordinates(study_data, names),
        main_effects=classics.main_effects(study_data),
        designs=classics.design_names(study_data),
        simplex=classics.simplex_paths(study_data),
        heat_map=instances.heat_map(study_data),
        duel=instances.duel(study_data),
        measures=measures_against_cost(study_data),
        curves=winner_and_default(study_data.stored),
    )


def _front_files(study_data: StudyData, points: list[FrontPoint]) -> dict[int, str]:
    """The export of each row of the front's table. A report has no server to ask for them."""
    name, settings = study_data.stored.study.name, study_data.settings
    versions = solver_versions(study_data.stored.study)
    return {
        point.trial: parameter_file_text(point.params, name, settings, "json", versions=versions)
        for point in points
    }


def _share_tuned(stored: StudyReader, summary: Summary) -> float:
    """Of the nearest limit on tuning."""
    limits = stored.study.plan[-1]
    used = {"runs": summary.runs, "wall_time": summary.seconds}
    if limits["solver_time"]:
        uncounted = stored.uncounted_phases()
        used["solver_time"] = sum(
            c.seconds for c in stored.run_counts() if c.phase not in uncounted
        )
    return float(min(1, max(used[key] / limits[key] for key in used if limits[key])))
