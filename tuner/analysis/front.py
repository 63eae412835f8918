"""The answer of a study with `pareto`: its front."""

from __future__ import annotations

from dataclasses import dataclass

from tuner.analysis.runs_of_trials import trial_runs
from tuner.criteria import Criteria, Means, mean_measures
from tuner.space import Value
from tuner.store import FRONT_LAYOUT, StudyReader


@dataclass(frozen=True, kw_only=True)
class FrontPoint:
    """A configuration on the front of a study with `pareto`.

    Attributes:
        trial: The configuration's number, as ``--trial`` takes it.
        params: Its values.
        train: Its mean of each measure, over the training runs that the whole front shares.
        test: The same for the test runs, or `None` if there has been no test.
        default: Whether it is the default.
    """

    trial: int
    params: dict[str, Value]
    train: Means
    test: Means | None
    default: bool


def front_of(stored: StudyReader, criteria: Criteria) -> tuple[list[FrontPoint], FrontPoint | None]:
    """The front in the order of its first measure, and the default wherever that lies."""
    if not criteria.pareto:
        return [], None
    trials = [layout.trials for layout in stored.layouts() if layout.kind == FRONT_LAYOUT][-1:]
    if not trials or stored.winner not in trials[0]:  # a larger budget is being spent
        return [], None
    front, default, names = trials[0], stored.study.default_trial, [g.name for g in criteria.pareto]
    sets = [
        {t: trial_runs(stored, t, on_test=on_test) for t in (*front, default) if t}
        for on_test in (False, True)
    ]
    shared = [set.intersection(*(set(runs[trial]) for trial in front)) for runs in sets]

    def point(trial: int) -> FrontPoint:
        train, test = (
            mean_measures({pair: run for pair, run in runs[trial].items() if pair in own}, names)
            for runs, own in zip(sets, shared, strict=True)
        )
        return FrontPoint(
            trial=trial,
            params=stored.params(trial),
            train=train,
            test=test if shared[1] else None,
            default=trial == default,
        )

    first = criteria.pareto[0]
    points = sorted(map(point, front), key=lambda p: first.sign * (p.train[first.name] or 0))
    return points, point(default) if default else None
