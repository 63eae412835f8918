"""What the runs so far say about any configuration."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from tuner.methods.auto.features import Features
from tuner.methods.auto.process import Data, Process
from tuner.methods.auto.risk import Draw
from tuner.methods.auto.sizes import excess_in_units, log_sizes
from tuner.methods.auto.tail import Runs, Tail
from tuner.methods.elimination import failed_slots
from tuner.methods.history import Floats, Request
from tuner.methods.phase import Phase
from tuner.methods.significance import normal_scores
from tuner.space import Configuration

# The exact process is cubic, so it holds and fits only so many configurations.
_MOST_HELD, _MOST_FITTED = 700, 350
_MOST_SAMPLED = 200
_REFIT_GROWTH = 1.3
# A capped run would have taken longer than its cap.
_CAPPED_FACTOR = 2
_MOST_FINISHED = 6
# Failing on a tenth of the runs costs one standard deviation of score.
_FAILURE_PRICE = 10.0


class Surrogate:
    """Models the normal score of a run's rank on its slot, the tail of its cost, and failures.

    Ranks remove each instance's scale, allow costs of any sign, and tame terrible configurations.

    Attributes:
        held: The configurations modelled. `points` and `tried` have a row for each.
        tried: Their expected scores, with the price of their tails and failures.
    """

    def __init__(self, phase: Phase) -> None:
        self._phase, self._space, self._history = phase, phase.space, phase.history
        self.features = Features(phase.space)
        self.process = Process(self.features.owner, self.features.ordered)
        self.tail = Tail()
        self._risk: Process | None = None
        self._risk_scale = 0.0
        self.held: list[Configuration] = []
        self.points: Floats = np.zeros((0, len(phase.space)))
        self.tried: Floats = np.zeros(0)
        self._held_features: Floats = np.zeros((0, len(self.features.owner)))
        self._seen = self._fitted_at = 0

    def update(self) -> None:
        self._hold_new()
        data, failures = self._observe()
        if len(self.held) > _MOST_HELD:
            kept = self._sample(data.scores, _MOST_HELD * 9 // 10)
            self.held = [self.held[row] for row in kept]
            self.points, self._held_features = self.points[kept], self._held_features[kept]
            data, failures = self._observe()
        refit = self._history.runs > self._fitted_at * _REFIT_GROWTH
        self._fitted_at = self._history.runs if refit else self._fitted_at
        self._learn(self.process, data, refit=refit)
        if self._phase.task.objective != "rank":
            self._fit_tail()
        self._risk_scale = float(failures.std())
        if self._risk_scale:
            refit |= self._risk is None
            self._risk = self._risk or Process(self.features.owner, self.features.ordered)
            self._learn(self._risk, replace(data, scores=failures / self._risk_scale), refit=refit)
        self.tried = self.tried_given(self.tail.belief())

    def tried_given(self, belief: list[Draw]) -> Floats:
        """As `tried`, with any belief about the tail."""
        tried = self.tail.adjusted(self._held_features, self.process.tried, belief)
        return tried + self._price(self._risk.tried) if self._risk and self._risk_scale else tried

    def best_tried(self) -> Configuration:
        """The most promising of those run so far, if possible one that has never failed."""
        failed = [bool(failed_slots(self._history, configuration)) for configuration in self.held]
        return self.held[int(np.lexsort((self.tried, np.array(failed)))[0])]

    def worth_finishing(self, most: float) -> list[Request]:
        """A capped run of a good configuration, to learn what a cap hides: a delay or a timeout."""
        if not self._phase.task.cutoff or len(self._history.overruns) > min(
            most, _MOST_FINISHED - 1
        ):
            return []
        good = np.argsort(self.process.smooth, kind="stable")[: len(self.held) // 3]
        return [
            Request(self.held[row], slot)
            for row in good
            for slot, result in self._history.results[self.held[row]].items()
            if result.capped and self._phase.task.objective != "rank"
        ][:1]

    def expected(self, configurations: list[Configuration]) -> list[float]:
        """The scores of configurations that have been run."""
        tried = dict(zip(self.held, self.tried.tolist(), strict=True))
        return [tried.get(configuration, np.inf) for configuration in configurations]

    def tail_costs(self, configurations: list[Configuration]) -> Floats:
        """What disasters are expected to add to the objective of configurations that have run."""
        rows = {configuration: row for row, configuration in enumerate(self.held)}
        costs = self.tail.costs([rows.get(configuration, 0) for configuration in configurations])
        return costs * [configuration in rows for configuration in configurations]

    def behind(self, configuration: Configuration) -> float:
        """How far a configuration that has been run is expected to trail the best."""
        return self.expected([configuration])[0] - float(self.tried.min())

    def likely_cost(self, configuration: Configuration) -> float | None:
        """The mean, over the instances run so far, of the cost at its rank, with its tail."""
        if configuration not in self.held:
            return None
        row = self.held.index(configuration)
        level = ndtr(self.process.tried[row])
        samples = (known[:: 1 + len(known) // _MOST_SAMPLED] for known in self._history.costs_on)
        costs = [np.quantile(sample, level) for sample in samples if sample]
        tail = self.tail.costs([row])[0] if self._phase.task.objective == "mean" else 0
        return float(np.mean(costs) + tail) if costs else None

    def predict(self, features: Floats, belief: list[Draw]) -> tuple[Floats, Floats]:
        """The means and variances of scores, given a belief about the tail."""
        mean, variance = self.process.predict(features)
        mean = self.tail.adjusted(features, mean, belief)
        if self._risk and self._risk_scale:
            mean = mean + self._price(self._risk.mean(features))
        return mean, variance

    def _price(self, risk: Floats) -> Floats:
        return np.asarray(_FAILURE_PRICE * np.clip(risk * self._risk_scale, 0, 1))

    def _learn(self, process: Process, data: Data, *, refit: bool) -> None:
        if refit:
            process.fit(data.rows(self._sample(data.scores, _MOST_FITTED)))
        process.condition(data)

    def _fit_tail(self) -> None:
        history = self._history
        rows, slots, costs, capped = self._runs()
        known = ~np.isnan(costs)
        rows, slots, costs = rows[known], slots[known], costs[known]
        hidden = capped[known] * (np.mean(history.overruns) if history.overruns else costs)
        costs, full = self._phase.objective().scores(
            slots.tolist(), np.array([costs, costs + hidden])
        )
        runs = Runs(rows, slots, slots % history.instances, costs, full - costs)
        self.tail.fit(self._held_features, self.process.smooth, runs, self._phase.rng)

    def _sample(self, scores: Floats, count: int) -> NDArray[np.intp]:
        """At most `count` rows: the newest, the best, and a random share of the rest."""
        if len(scores) <= count:
            return np.arange(len(scores))
        priority = self._phase.rng.random(len(scores))
        priority[np.argsort(scores)[: count // 8]] = priority[-(count // 3) :] = -1
        return np.sort(np.argsort(priority, kind="stable")[:count])

    def _hold_new(self) -> None:
        new = self._history.configurations[self._seen :]
        self._seen += len(new)
        if new:
            self.held += new
            self.points = np.vstack([self.points, [self._space.encode(c) for c in new]])
            features = self.features.of_configurations(new)
            self._held_features = np.vstack([self._held_features, features])

    def _runs(self) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats, NDArray[np.bool_]]:
        """The row, slot and cost of each run of a held configuration, and whether it was capped."""
        runs = [
            (row, slot, result.cost, result.capped)
            for row, configuration in enumerate(self.held)
            for slot, result in self._history.results[configuration].items()
        ]
        rows, slots, costs, capped = map(np.array, zip(*runs, strict=True))
        return rows, slots, costs.astype(float), capped

    def _observe(self) -> tuple[Data, Floats]:
        """Each held configuration's mean score, and the share of its runs that failed."""
        rows, slots, costs, capped = self._runs()
        costs[capped] *= _CAPPED_FACTOR
        failed = np.isnan(costs)
        columns = np.unique(slots, return_inverse=True)[1]
        scores = normal_scores(columns, np.where(failed, np.inf, costs))
        # A rank among few runs says little, and where all runs fail it is the instance's fault.
        company = np.bincount(columns)[columns]
        telling = np.maximum(1 - 1 / company, 1e-3)
        failed &= np.bincount(columns, failed)[columns] < np.maximum(company, 2)
        counts = np.bincount(rows, telling).astype(float)
        shares = np.zeros((len(self.held), columns.max() + 1))
        shares[rows, columns] = telling / counts[rows]
        sizes = np.zeros(len(rows))
        if self._phase.task.objective == "mean" and (known := ~np.isnan(costs)).any():
            instances = slots[known] % self._history.instances
            sizes[known] = log_sizes(instances, excess_in_units(instances, costs[known])[1])
        score, size = (np.bincount(rows, each * telling) / counts for each in (scores, sizes))
        data = Data(self._held_features, score, counts, shares, size)
        return data, np.bincount(rows, failed) / np.bincount(rows)
