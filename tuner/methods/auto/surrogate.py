"""What the runs so far say about any configuration."""

from __future__ import annotations

from collections.abc import Iterator
from statistics import median

import numpy as np
from scipy.special import ndtr

from tuner.methods.auto.disasters import Disasters
from tuner.methods.auto.encoder import ConfigurationEncoder
from tuner.methods.auto.gaussian_process import Data, GaussianProcess
from tuner.methods.auto.guides import Guide
from tuner.methods.auto.params import AutoParams
from tuner.methods.auto.risk import Draw
from tuner.methods.auto.scores import Expected, Outcomes, instance_sizes, scores_of, tells_apart
from tuner.methods.elimination import failed_pairs
from tuner.methods.history import Floats, Indices, instances_of
from tuner.methods.phase import Phase
from tuner.records import InstanceSeed
from tuner.space import Configuration


class Surrogate:
    """Models a run's score on its pair, and its disasters.

    Attributes:
        held: The configurations modelled. `points`, `features` and `tried` have a row for each.
        tried: Their expected scores, with the price of their disasters.
        guides: By the places of their sources in the task.
        followed: Those that the runs bear out, each with how fast scores rise with its own.
    """

    def __init__(self, phase: Phase, params: AutoParams) -> None:
        self._phase, self._space, self._history = phase, phase.space, phase.history
        self.params, self.encoder = params, ConfigurationEncoder(phase.space)
        self.guides = {
            place: Guide(source, phase.space, self.encoder, params)
            for place, source in enumerate(phase.task.sources)
            if len(source.params) > 1
        }
        guides = [*self.guides.values()]
        self.process = GaussianProcess(self.encoder.owner, self.encoder.ordered, params, guides)
        self.disasters, self.followed = Disasters(params), dict[Guide, float]()
        self.held: list[Configuration] = []
        self.points: Floats = np.zeros((0, len(phase.space)))
        self.tried: Floats = np.zeros(0)
        self.features: Floats = np.zeros((0, len(self.encoder.owner)))
        self._trend: Floats = np.zeros(0)
        self._seen = self._fitted_at = 0
        self._pairs: list[InstanceSeed] = []
        self._overdue: dict[Configuration, dict[InstanceSeed, float]] = {}

    def update(self, *, refit: bool = False) -> None:
        params = self.params
        self._note_overdue()
        self._hold_new()
        data = self._observe(runs := self.outcomes())
        if len(self.held) > params.most_held:
            kept = self._sample(data.scores, params.most_held * 9 // 10)
            self.held = [self.held[row] for row in kept]
            self.points, self.features = self.points[kept], self.features[kept]
            self._trend = self._trend[kept]
            data = self._observe(runs := self.outcomes())
        if refit or self._history.runs > self._fitted_at * params.refit_growth:
            self._fitted_at = self._history.runs
            fitted = data.rows(self._sample(data.scores, params.most_held // 2))
            self.process.fit(fitted, params.fit_steps)
        self.process.condition(data)
        self._trend = self.process.smooth
        self.followed = self._resembling()
        self._fit_disasters(runs, data)
        self.tried = self.tried_given(self.disasters.belief())

    def tried_given(self, belief: list[Draw]) -> Floats:
        """As `tried`, with any belief about disasters."""
        return self.disasters.adjusted(self.features, self.process.tried, belief)

    def known(self, belief: list[Draw]) -> tuple[Floats, Floats]:
        """The points tried here or by a source that is followed, and their expected scores."""
        points, scores = [self.points], [self.tried_given(belief)]
        best = self.points[np.argsort(scores[0], kind="stable")[: self.params.parents]]
        for guide in self.followed:
            # Where the source knows less than this study, its points take this study's values.
            own = best[np.arange(len(guide.points)) % len(best)]
            is_own = guide.is_new | guide.has_new_values & (np.arange(len(own)) % 2 == 0)[:, None]
            points.append(np.where(is_own, own, guide.points))
            scores.append(self.predict(self.encoder.of_points(points[-1]), belief)[0])
        return np.vstack(points), np.concatenate(scores)

    def best_tried(self) -> Configuration:
        """The most promising of those run so far, if possible one that has never failed."""
        history = self._history
        faults = [
            2 if c not in history.results else bool(failed_pairs(history, c)) for c in self.held
        ]
        return self.held[int(np.lexsort((self.tried, np.array(faults)))[0])]

    def expected(self, configurations: list[Configuration]) -> list[float]:
        """The scores of configurations that have been run."""
        tried = dict(zip(self.held, self.tried.tolist(), strict=True))
        return [tried.get(configuration, np.inf) for configuration in configurations]

    def disaster_costs(self, configurations: list[Configuration]) -> Floats:
        """What disasters are expected to add to the objective of configurations that have run."""
        rows = {configuration: row for row, configuration in enumerate(self.held)}
        costs = self.disasters.costs(
            [rows.get(configuration, 0) for configuration in configurations]
        )
        return costs * [configuration in rows for configuration in configurations]

    def behind(self, configuration: Configuration) -> float:
        """How far a configuration that has been run is expected to trail the best."""
        return self.expected([configuration])[0] - float(self.tried.min())

    def likely_cost(self, configuration: Configuration) -> float | None:
        """An estimate of its mean cost.

        On each instance run so far, it is taken to have the cost at its predicted rank. The
        expected cost of its disasters is added.
        """
        if configuration not in self.held:
            return None
        row = self.held.index(configuration)
        level = ndtr(self.process.tried[row])
        samples = (sorted(known[:: 1 + len(known) // 200]) for known in self._history.costs_on)
        costs = [
            np.interp(level * (len(sample) - 1), range(len(sample)), sample)
            for sample in samples
            if sample
        ]
        tail = self.disasters.costs([row])[0] if self._phase.task.objective == "mean" else 0
        return float(np.mean(costs) + tail) if costs else None

    def predict(self, features: Floats, belief: list[Draw]) -> tuple[Floats, Floats]:
        """The means and variances of scores, given a belief about disasters."""
        mean, variance = self.process.predict(features)
        return self.disasters.adjusted(features, mean, belief), variance

    def errors(self, features: Floats) -> Floats:
        """The standard error of the difference between each row's score and the first's."""
        covariance = self.process.covariance(features)
        apart = covariance.diagonal() + covariance[0, 0] - 2 * covariance[0]
        return np.asarray(np.sqrt(np.maximum(apart, 0)))

    def margins(self) -> Iterator[None]:
        """At each step, predictions keep another margin from the limits of `require`."""
        return iter(())

    def _resembling(self) -> dict[Guide, float]:
        slopes = {}
        for guide in self.guides.values():
            centred = (scores := guide.scores(self.features)) - scores.mean()
            # A source of mere noise gives a nearly flat guide, on which any slope would fit.
            slopes[guide] = float(centred @ self.process.smooth / (centred**2 + 0.25).sum())
        return {guide: slope for guide, slope in slopes.items() if slope > self.params.least_trust}

    def _fit_disasters(self, runs: Outcomes, data: Data) -> None:
        history, phase, smooth = self._history, self._phase, self.process.smooth
        # A disaster raises its own configuration's score, at which it would then seem usual.
        others = data.scores - self.process.left_out_errors()
        scores = smooth + (others - smooth) / np.bincount(runs.rows)
        hidden = runs.capped * (np.mean(history.overruns) if history.overruns else runs.costs)
        pairs = [self._pairs[column] for column in runs.pairs.tolist()]
        costs, full = phase.objective().scores(pairs, np.array([runs.costs, runs.costs + hidden]))
        self.disasters.fit(
            self.features,
            scores,
            runs._replace(costs=costs),
            full - costs,
            phase.rng,
            only_failures=phase.task.objective == "rank",
        )

    def _sample(self, scores: Floats, count: int) -> Indices:
        """At most `count` rows: the newest, the best, and a random share of the rest."""
        if len(scores) <= count:
            return np.arange(len(scores))
        priority = self._phase.rng.random(len(scores))
        priority[np.argsort(scores)[: count // 8]] = priority[-(count // 3) :] = -1
        return np.sort(np.argsort(priority, kind="stable")[:count])

    def _note_overdue(self) -> None:
        """Where time is the cost, a run that has outlasted most others counts as capped.

        Otherwise the model would see only the quick ones among the latest runs.
        """
        for (configuration, pair), seconds in self._phase.running_times().items():
            recent = self._history.recent_costs(pair.instance)
            if len(recent) and seconds > median(recent):
                self._overdue.setdefault(configuration, {})[pair] = seconds

    def _hold_new(self) -> None:
        """With those that were dropped, and have run again."""
        received = self._history.received[self._seen :]
        self._seen += len(received)
        held = set(self.held)
        unreceived = [c for c in self._overdue if c not in self._history.results]
        new = [c for c in dict.fromkeys([*received, *unreceived]) if c not in held]
        if new:
            self.held += new
            self.points = np.vstack([self.points, [self._space.encode(c) for c in new]])
            features = self.encoder.of_configurations(new)
            self.features = np.vstack([self.features, features])
            trend = self.process.mean(features) if self._fitted_at else np.zeros(len(new))
            self._trend = np.concatenate([self._trend, trend])

    def outcomes(self) -> Outcomes:
        """Of the held configurations' runs."""
        runs = [
            (row, pair, result.cost, result.capped, result.timed_out)
            for row, configuration in enumerate(self.held)
            for pair, result in self._phase.results(configuration).items()
        ]
        runs += [
            (row, pair, seconds, True, False)
            for row, configuration in enumerate(self.held if self._overdue else ())
            for pair, seconds in self._overdue.get(configuration, {}).items()
            if pair not in self._phase.results(configuration)
        ]
        rows, pairs, costs, capped, timed_out = zip(*runs, strict=True)
        self._pairs = sorted(set(pairs), key=lambda pair: (pair.repeat, pair.instance))
        columns = {pair: column for column, pair in enumerate(self._pairs)}
        numbers = np.array([columns[pair] for pair in pairs])
        instances, flags = instances_of(self._pairs)[numbers], np.array([capped, timed_out])
        outcomes = Outcomes(
            np.array(rows), numbers, instances, np.array(costs, dtype=float), *flags
        )
        if goal := self._phase.task.criteria.tie_break:
            known = self._history.of_measure[goal.name].results
            ties = (known.get(self.held[row], {}).get(pair) for row, pair, *_ in runs)
            return outcomes._replace(ties=np.array([tie and tie.cost for tie in ties], dtype=float))
        return outcomes

    def _observe(self, runs: Outcomes) -> Data:
        """Each held configuration's mean score."""
        process, rows, columns = self.process, runs.rows, runs.pairs
        noise = process.noise + process.rough + process.own * process.signal
        expected = Expected(self._trend[rows], noise + self.params.model_variance)
        scores = scores_of(runs, expected, self._phase.task, self.params)
        company = np.bincount(columns)  # a rank among few runs says little
        telling = np.maximum(tells_apart(runs) * (1 - 1 / company), 1e-3)[columns]
        counts = np.bincount(rows, telling).astype(float)
        shares = np.zeros((len(self.held), len(company)))
        shares[rows, columns] = telling / counts[rows]
        sizes = shares @ instance_sizes(self._phase, self.params)[instances_of(self._pairs)]
        return Data(
            self.features, np.bincount(rows, scores * telling) / counts, counts, shares, sizes
        )
