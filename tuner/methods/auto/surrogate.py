"""What the runs so far say about any configuration."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from statistics import median

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from tuner.methods.auto.encoder import ConfigurationEncoder
from tuner.methods.auto.gaussian_process import Data, GaussianProcess
from tuner.methods.auto.risk import Draw
from tuner.methods.auto.run_times import Agreement
from tuner.methods.auto.scores import Expected, Outcomes, scores_of, tells_apart
from tuner.methods.auto.sizes import instance_sizes
from tuner.methods.auto.tail import Runs, Tail
from tuner.methods.elimination import failed_pairs
from tuner.methods.history import Floats, instances_of
from tuner.methods.phase import Phase
from tuner.records import InstanceSeed, Request
from tuner.space import Configuration

# An exact Gaussian process takes cubic time, so it holds and fits only so many configurations.
_MOST_HELD, _MOST_FITTED = 700, 350
_MOST_SAMPLED = 200
_REFIT_GROWTH = 1.3
# The effects that runs must tell apart, for each parameter.
_EFFECTS = 4
_MOST_FINISHED = 6
# Failing on a tenth of the runs costs one standard deviation of score.
_FAILURE_PRICE = 10.0


class Surrogate:
    """Models a run's score on its pair, the tail of its cost, and failures.

    Attributes:
        held: The configurations modelled. `points`, `features` and `tried` have a row for each.
        tried: Their expected scores, with the price of their tails and failures.
    """

    def __init__(self, phase: Phase) -> None:
        self._phase, self._space, self._history = phase, phase.space, phase.history
        self.encoder = ConfigurationEncoder(phase.space)
        self.process = GaussianProcess(self.encoder.owner, self.encoder.ordered)
        self.tail = Tail()
        self._risk: GaussianProcess | None = None
        self._risk_scale = 0.0
        self.held: list[Configuration] = []
        self.points: Floats = np.zeros((0, len(phase.space)))
        self.tried: Floats = np.zeros(0)
        self.features: Floats = np.zeros((0, len(self.encoder.owner)))
        self._trend: Floats = np.zeros(0)
        self._seen = self._fitted_at = 0
        self._pairs: list[InstanceSeed] = []
        self._overdue: dict[Configuration, dict[InstanceSeed, float]] = {}

    def update(self) -> None:
        self._note_overdue()
        self._hold_new()
        data, failures = self._observe(runs := self._outcomes())
        if len(self.held) > _MOST_HELD:
            kept = self._sample(data.scores, _MOST_HELD * 9 // 10)
            self.held = [self.held[row] for row in kept]
            self.points, self.features = self.points[kept], self.features[kept]
            self._trend = self._trend[kept]
            data, failures = self._observe(runs := self._outcomes())
        refit = self._history.runs > self._fitted_at * _REFIT_GROWTH
        self._fitted_at = self._history.runs if refit else self._fitted_at
        self._learn(self.process, data, refit=refit)
        self._trend = self.process.smooth
        if self._phase.task.objective != "rank":
            self._fit_tail(runs)
        self._risk_scale = float(failures.std())
        if self._risk_scale:
            refit |= self._risk is None
            self._risk = self._risk or GaussianProcess(self.encoder.owner, self.encoder.ordered)
            self._learn(self._risk, replace(data, scores=failures / self._risk_scale), refit=refit)
        self.tried = self.tried_given(self.tail.belief())

    def tried_given(self, belief: list[Draw]) -> Floats:
        """As `tried`, with any belief about the tail."""
        tried = self.tail.adjusted(self.features, self.process.tried, belief)
        return tried + self._price(self._risk.tried) if self._risk and self._risk_scale else tried

    def best_tried(self) -> Configuration:
        """The most promising of those run so far, if possible one that has never failed."""
        history = self._history
        faults = [
            2 if c not in history.results else bool(failed_pairs(history, c)) for c in self.held
        ]
        return self.held[int(np.lexsort((self.tried, np.array(faults)))[0])]

    def agreement(self) -> Agreement:
        process, effects = self.process, _EFFECTS * len(self._space.free)
        noise = effects * (process.noise + process.rough) / process.signal
        return Agreement(noise, process.own, process.tilt)

    def risky_pairs(self) -> dict[InstanceSeed, float]:
        """If disasters matter, how prone to them each pair is, relative to the mean."""
        return {self._pairs[column]: rate for column, rate in self.tail.risky_pairs.items()}

    def worth_finishing(self, most: float) -> list[Request]:
        """A capped run of a good configuration, to learn what a cap hides: a delay or a timeout."""
        if not self._phase.task.cutoff or len(self._history.overruns) > min(
            most, _MOST_FINISHED - 1
        ):
            return []
        good = np.argsort(self.process.smooth, kind="stable")[: len(self.held) // 3]
        return [
            Request(self.held[row], pair)
            for row in good
            for pair, result in self._phase.results(self.held[row]).items()
            if result.capped and self._phase.task.objective != "rank"
            if (self.held[row], pair) not in self._phase.pending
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
        """An estimate of its mean cost.

        On each instance run so far, it is taken to have the cost at its predicted rank. The
        expected cost of its disasters is added.
        """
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

    def margins(self) -> Iterator[None]:
        """At each step, predictions keep another margin from the limits of `require`."""
        return iter(())

    def _price(self, risk: Floats) -> Floats:
        return np.asarray(_FAILURE_PRICE * np.clip(risk * self._risk_scale, 0, 1))

    def _learn(self, process: GaussianProcess, data: Data, *, refit: bool) -> None:
        if refit:
            process.fit(data.rows(self._sample(data.scores, _MOST_FITTED)))
        process.condition(data)

    def _fit_tail(self, outcomes: Outcomes) -> None:
        history = self._history
        rows, columns, instances, costs, capped, timed_out, _ = outcomes
        known = ~np.isnan(costs)
        rows, columns, costs = rows[known], columns[known], costs[known]
        hidden = capped[known] * (np.mean(history.overruns) if history.overruns else costs)
        pairs = [self._pairs[column] for column in columns.tolist()]
        costs, full = self._phase.objective().scores(pairs, np.array([costs, costs + hidden]))
        runs = Runs(rows, columns, instances[known], costs, full - costs, timed_out[known])
        self.tail.fit(self.features, self.process.smooth, runs, self._phase.rng)

    def _sample(self, scores: Floats, count: int) -> NDArray[np.intp]:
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
            recent = self._history.costs_on[pair.instance][-_MOST_SAMPLED:]
            if recent and seconds > median(recent):
                self._overdue.setdefault(configuration, {})[pair] = seconds

    def _hold_new(self) -> None:
        received = self._history.configurations[self._seen :]
        self._seen += len(received)
        held = set(self.held)
        unreceived = [c for c in self._overdue if c not in self._history.results]
        new = [c for c in [*received, *unreceived] if c not in held]
        if new:
            self.held += new
            self.points = np.vstack([self.points, [self._space.encode(c) for c in new]])
            features = self.encoder.of_configurations(new)
            self.features = np.vstack([self.features, features])
            trend = self.process.mean(features) if self._fitted_at else np.zeros(len(new))
            self._trend = np.concatenate([self._trend, trend])

    def _outcomes(self) -> Outcomes:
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

    def _observe(self, runs: Outcomes) -> tuple[Data, Floats]:
        """Each held configuration's mean score, and the share of its runs that failed."""
        process, rows, columns, failed = self.process, runs.rows, runs.pairs, np.isnan(runs.costs)
        noise = process.noise + process.rough + process.own * process.signal
        scores = scores_of(runs, Expected(self._trend[rows], noise), self._phase.task)
        # A rank among few runs says little. Where all runs fail, it is the instance's fault.
        company = np.bincount(columns)
        telling = np.maximum(tells_apart(runs) * (1 - 1 / company), 1e-3)[columns]
        failed &= (np.bincount(columns, failed) < np.maximum(company, 2))[columns]
        counts = np.bincount(rows, telling).astype(float)
        shares = np.zeros((len(self.held), len(company)))
        shares[rows, columns] = telling / counts[rows]
        is_bound = runs.capped | runs.timed_out
        sizes = instance_sizes(self._phase, runs.instances, runs.costs, is_bound)
        score = np.bincount(rows, scores * telling) / counts
        data = Data(self.features, score, counts, shares, shares @ sizes[instances_of(self._pairs)])
        return data, np.bincount(rows, failed) / np.bincount(rows)
