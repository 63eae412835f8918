"""A comparison's runs as arrays, and the scores and tests that they give."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tuner.analysis.contest import ClassScores, Contest, EntrantDetails, InstanceScores, Score
from tuner.analysis.judgement import judge
from tuner.analysis.run_table import LARGEST_GAP, NO_CLASS, RunTable, grouped
from tuner.methods import Floats
from tuner.records import InstanceSeed, Status, gap_divisor
from tuner.store import EntrantRow, StudyReader

_COLUMNS = ("trial", "instance", "repeat", "cost", "seconds", "status")
# Only rounding sets apart two costs that differ by this share, or a cost from a best known one.
_TIE, _HIT = 1e-13, 1e-9
# The same for two differences, which have lost digits in the subtraction.
_SAME_SIZE = 2.0**-24
_Mask = NDArray[np.bool_]
# Fields of `Score`, each by entrant and then by instance.
_Figures = dict[str, NDArray[Any]]


class ContestData:
    """It is valid while `stored` is open. Arrays are by entrant, instance and seed.

    They hold only what every entrant has run, so that an unfinished comparison favours none.

    Attributes:
        instances: Those on which all have run a seed.
        made: By instance and seed, whether all have run it.
        costs: In the target's own sign. NaN is a run that failed, or was not `made`.
        solved: Whether a run ended well. A timeout did not, even if it has a penalised cost.
        references: Each instance's best known cost, or else the best found, or else NaN.
        gaps: Of `costs` to those.
    """

    def __init__(self, stored: StudyReader) -> None:
        self.stored, self.settings = stored, stored.study.settings
        self.entrants, asked = stored.entrants(), stored.compared_instances()
        self.names = [entrant.name for entrant in self.entrants]
        self.sign = -1 if self.settings.maximize else 1
        rows = {entrant.number: row for row, entrant in enumerate(self.entrants)}
        columns = {instance.number: column for column, instance in enumerate(asked)}
        runs = np.fromiter(
            (
                (rows[trial], columns[i], seed, cost, seconds, how == "ok", how == Status.TIMEOUT)
                for trial, i, seed, cost, seconds, how in stored.compared_runs(_COLUMNS)
            ),
            np.dtype((float, 7)),
        )
        table = np.full((len(rows), len(columns), self.settings.repeats, 4), np.nan)
        table[tuple(runs[:, :3].T.astype(int))] = runs[:, 3:]
        made = ~np.isnan(table[..., 1]).any(axis=0)
        self.missing_runs = table[..., 0].size - len(runs)
        table[:, ~made] = np.nan
        begun = np.flatnonzero(made.any(axis=1))
        self.instances, self.made = [asked[place] for place in begun], made[begun]
        self.costs, self.seconds, solved, timed_out = np.moveaxis(table[:, begun], -1, 0)
        self.solved, self.timed_out = solved == 1, timed_out == 1
        self.failed = self.made & np.isnan(self.costs)
        known = np.array([instance.best_known for instance in self.instances], float)
        found = self.sign * np.fmin.reduce(self.sign * self.costs, axis=(0, 2))
        self.is_known = ~np.isnan(known)
        self.references = np.where(self.is_known, known, found)
        divisors = np.array([*map(gap_divisor, self.references)])[:, None]
        with np.errstate(over="ignore"):
            gaps = self.sign * (self.costs - self.references[:, None]) / divisors
        self.gaps = gaps.clip(-LARGEST_GAP, LARGEST_GAP) + 0.0

    @cached_property
    def contest(self) -> Contest:
        """Without its sentences, which `reporting` adds."""
        # Only now, since scipy.stats is slow to load.
        from tuner.analysis.rank_tests import friedman_test, pair_tests

        study, settings = self.stored.study, self.settings
        # On one instance nothing is claimed about others, so each seed is evidence.
        by_run = len(self.instances) == 1
        differences = self._differences(by_run=by_run)
        ranks = _ranks(differences)
        runs = _rounded(np.where(self.failed, np.inf, self.sign * self.costs), _TIE)
        sizes = _rounded(differences, _SAME_SIZE)
        pairwise = pair_tests(self.names, sizes, runs) if self.instances else []
        threads = [entrant.threads for entrant in self.entrants]
        return Contest(
            name=settings.name and study.name,
            state=self.stored.state,
            created=datetime.fromtimestamp(study.created, UTC).isoformat(timespec="seconds"),
            entrants=self.names,
            details=[details_of(self.stored, entrant) for entrant in self.entrants],
            evals=settings.evals,
            time_limit=settings.time_limit,
            repeats=settings.repeats,
            runs=int(self.made.sum()) * len(self.names),
            missing_runs=self.missing_runs,
            classes=[*self._classes(ranks)],
            instances=[*self._instances()],
            unit="run" if by_run else "instance",
            friedman=friedman_test(ranks),
            pairwise=pairwise,
            minimize=settings.minimize,
            maximize=settings.maximize,
            par=settings.par if settings.runtime else None,
            threads=[count or 1 for count in threads] if any(threads) else None,
            read_with=study.origin["read_with"],
        )

    @np.errstate(over="ignore", invalid="ignore")
    def _differences(self, *, by_run: bool) -> Floats:
        """By entrant, other entrant and unit. A failure more outweighs any difference in cost."""
        costs, failed = self.costs, self.failed
        if by_run:
            costs, failed = costs[:, self.made, None], failed[:, self.made, None]
        means, failures = self.sign * _mean(costs), failed.sum(axis=-1)
        plain = np.where(_ties(means[:, None], means), 0, means[:, None] - means)
        if self.is_known.all():
            plain /= [*map(gap_divisor, self.references)]
        extra = failures[:, None] - failures
        plain = np.nan_to_num(plain).clip(-LARGEST_GAP, LARGEST_GAP)
        return np.where(extra, 2 * LARGEST_GAP * extra, plain)

    @np.errstate(over="ignore", divide="ignore", invalid="ignore")
    def _figures(self, places: Any, covered: _Mask) -> _Figures:
        """On each of these instances, over the `covered` runs."""
        costs, gaps, seconds = (
            np.where(covered, each[:, places], np.nan)
            for each in (self.costs, self.gaps, self.seconds)
        )
        means, counts = _mean(costs), covered.sum(axis=-1)
        squares = np.nansum((costs - means[..., None]) ** 2, axis=-1)
        return {
            "cost": means,
            "best": self.sign * np.fmin.reduce(self.sign * costs, axis=-1),
            "deviation": np.where(counts > 1, np.sqrt(squares / (counts - 1)), np.nan),
            "gap": _mean(gaps),
            "seconds": _mean(seconds),
        }

    @cached_property
    def _counts(self) -> _Figures:
        return {
            "runs": np.broadcast_to(self.made, self.costs.shape).sum(axis=-1),
            "solved": self.solved.sum(axis=-1),
            "hits": (self.solved & (self.gaps <= _HIT)).sum(axis=-1),
            "failed_runs": self.failed.sum(axis=-1),
            "timeouts": self.timed_out.sum(axis=-1),
        }

    def _scores(self, figures: _Figures) -> Iterator[list[dict[str, Any]]]:
        """For each column of the figures, the fields of each entrant's `Score`."""
        failures = figures["failed_runs"]
        may_win = (failures == failures.min(axis=0)) & (figures["solved"] > 0)
        marks = {}
        for name, sign in {"cost": self.sign, "best": self.sign, "gap": 1, "rank": 1}.items():
            values = np.where(may_win, sign * figures[name], np.nan)
            # Ranks already count the failures, so every entrant's is a fair rival.
            least = np.fmin.reduce(figures[name] if name == "rank" else values)
            marks[name] = _ties(values, least).tolist()
        plain = {
            name: np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
            for name, values in figures.items()
        }
        for column in range(failures.shape[1]):
            yield [
                {name: values[row][column] for name, values in plain.items()}
                | {"entrant": entrant, "best_in": [n for n in marks if marks[n][row][column]]}
                for row, entrant in enumerate(self.names)
            ]

    def _instances(self) -> Iterator[InstanceScores]:
        figures = self._figures(slice(None), ~np.isnan(self.costs)) | self._counts
        scores = self._scores(figures | {"rank": _ranks(self._differences(by_run=False))})
        tuned_on = {entrant.name: set(entrant.tuned_on) for entrant in self.entrants}
        for instance, reference, own in zip(self.instances, self.references, scores, strict=True):
            yield InstanceScores(
                name=instance.name,
                group=instance.group_name,
                reference=None if np.isnan(reference) else float(reference),
                is_known=instance.best_known is not None,
                tuned_on_by=[name for name in self.names if instance.number in tuned_on[name]],
                scores=[Score(**fields) for fields in own],
            )

    def _classes(self, ranks: Floats) -> Iterator[ClassScores]:
        classes = grouped((i.group_name or NO_CLASS, n) for n, i in enumerate(self.instances))
        for name, places in classes.items() if len(classes) > 1 else ():
            yield self._class(name, places, ranks[:, places], len(classes))
        yield self._class("all", list(range(len(self.instances))), ranks, 1)

    def _class(self, name: str, places: list[int], ranks: Floats, classes: int) -> ClassScores:
        has_cost = ~np.isnan(self.costs[:, places])
        some = has_cost.any(axis=(1, 2))
        shared = has_cost[some].all(axis=0) & some.any()
        each = self._figures(places, has_cost & shared) | {"rank": ranks}
        figures = {key: _mean(values) for key, values in each.items()}
        figures |= {key: values[:, places].sum(axis=1) for key, values in self._counts.items()}
        (scores,) = self._scores({key: values[:, None] for key, values in figures.items()})
        first, *others = self.names
        judged = judge(self._table(places), first, comparisons=classes * len(others))
        verdicts = [None, *(judged[entrant].comparison for entrant in others)]
        return ClassScores(
            name=name,
            instances=len(places),
            shared_runs=int(shared.sum()),
            scores=[Score(**own, comparison=v) for own, v in zip(scores, verdicts, strict=True)],
        )

    def _table(self, places: list[int]) -> RunTable[str]:
        made = self.made[places]
        pairs = [InstanceSeed(places[row], seed) for row, seed in np.argwhere(made).tolist()]
        costs = np.where(self.failed[:, places], np.array(None), self.costs[:, places])[:, made]
        rows = (dict(zip(pairs, own, strict=True)) for own in costs.tolist())
        return RunTable(
            dict(zip(self.names, rows, strict=True)),
            objective=self.settings.objective,
            maximize=self.settings.maximize,
            best_known={place: self.references[place] for place in places if self.is_known[place]},
        )


def details_of(stored: StudyReader, entrant: EntrantRow) -> EntrantDetails:
    trial, tuning = stored.trial(entrant.number), entrant.tuning or {}
    tuned_on = set(entrant.tuned_on)
    return EntrantDetails(
        name=entrant.name,
        study=entrant.study,
        origin=trial.origin,
        params=trial.params,
        tuning_method=tuning.get("method"),
        tuning_runs=tuning.get("runs", 0 if trial.origin == "default" else None),
        tuning_seconds=tuning.get("solver_seconds"),
        tuned_on=[each.name for each in stored.compared_instances() if each.number in tuned_on],
        versions=entrant.versions | entrant.target["versions"],
        processors=entrant.processors,
        changed=tuning.get("changed"),
        has_evaluator=bool(entrant.settings.evaluator),
    )


@np.errstate(over="ignore", invalid="ignore")
def _mean(values: Floats) -> Floats:
    """Along the last axis, without NaN. That of equal values is exactly their value."""
    least = np.fmin.reduce(values, axis=-1, initial=np.nan)
    above = np.nansum(values - least[..., None], axis=-1)
    return np.asarray(least + above / (~np.isnan(values)).sum(axis=-1))


def _rounded(values: Floats, share: float) -> Floats:
    """To about this share of their size, so that rounding errors break no tie."""
    fractions, exponents = np.frexp(values)
    return np.asarray(np.ldexp(np.round(fractions / share) * share, exponents))


def _ties(one: Floats, other: Floats) -> _Mask:
    return np.asarray(abs(one - other) <= _TIE * np.maximum(abs(one), abs(other)))


def _ranks(differences: Floats) -> Floats:
    """From 1, by entrant and unit. Those that tie share their ranks."""
    return np.asarray((len(differences) + 1 + np.sign(differences).sum(axis=1)) / 2)
