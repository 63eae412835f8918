"""Choosing the configurations to run next, and the finalists.

The knowledge gradient of a candidate x is how far the best predicted mean is expected to fall once
x has been run. With means mu and covariance C over a shortlist of candidates::

    KG(x) = min(mu) - E[min(mu + Z * C[x] / sqrt(C[x, x] + noise))],  Z standard normal

A batch is picked greedily, and each pick lowers the variance around it.

The model's optimum often lies at the edge of what is known, and a cliff may lie just there. The
*centre* of the best configurations lies well inside, and averages their luck away. So it is the
first finalist, as an evolution strategy's answer is the mean of its best.

Source:
    Frazier, Powell and Dayanik (2009). The knowledge-gradient policy for correlated normal beliefs.
    INFORMS Journal on Computing 21.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice
from operator import itemgetter

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from tuner.methods.auto.fewest_changes import Simplifier
from tuner.methods.auto.optimiser import Candidates, Landscape, evolve
from tuner.methods.auto.risk import Draw
from tuner.methods.auto.surrogate import Surrogate
from tuner.methods.elimination import failed_pairs
from tuner.methods.history import Floats
from tuner.methods.phase import Phase
from tuner.space import Configuration

_ATTEMPTS = 500
_NODES, _NODE_WEIGHTS = hermegauss(4)

Wanted = Callable[[Configuration], bool]
# From the candidates' means, covariance and noise to how much each is worth running.
_Worth = Callable[[Floats, Floats, float], Floats]


class Proposer:
    def __init__(self, phase: Phase, surrogate: Surrogate) -> None:
        self._phase, self._space, self._rng = phase, phase.space, phase.rng
        self._surrogate, self._encoder, self._params = (
            surrogate,
            surrogate.encoder,
            surrogate.params,
        )
        self.simplest = Simplifier(phase, surrogate).simplest
        self._unordered = np.isin(np.arange(len(phase.space)), list(phase.space.choices))

    def design(self, count: int) -> list[Configuration]:
        """A Latin hypercube. Up to half is from the guides, or else may be near the default."""
        shape = (max(count, 0), len(self._space))
        strata = self._rng.random(shape).argsort(axis=0)  # scipy.stats.qmc is slow to import
        points = (strata + self._rng.random(shape)) / max(count, 1)
        starts, share = self._phase.task.starts, self._params.few_changes / len(self._space.free)
        if guides := [*self._surrogate.guides.values()]:
            for turn, row in enumerate(range(0, len(points), 2)[: self._params.probes]):
                visit, place = divmod(turn, len(guides))
                points[row] = guides[place].probe(visit, points[row], self._rng)
        elif starts and share < 1:
            kept = self._rng.random(shape) > share
            kept[::2] = False
            points = np.where(kept, self._space.encode(starts[0]), points)
        drawn = (self._space.decode(point) or self._space.sample(self._rng) for point in points)
        return [c for c in dict.fromkeys(drawn) if c not in starts]

    def batch(self, size: int, runs_each: int, has_room: Wanted) -> list[Configuration]:
        """The configurations whose runs promise to improve the answer most."""
        params, disasters = self._params, self._surrogate.disasters
        picks: list[Configuration] = []

        def add(count: int, belief: list[Draw]) -> None:
            criteria = [_knowledge_gradient] * min(count, size - len(picks))
            picks.extend(
                self._pick(criteria, runs_each, lambda c: has_room(c) and c not in picks, belief)
            )

        if guesses := disasters.suspicion():
            guess = guesses[self._rng.integers(len(guesses))]
            add(int(params.guess_share * size + self._rng.random()), [guess])
        add(size, disasters.belief())
        return self._filled(picks, size, has_room)

    def finalists(self, *, is_resumed: bool) -> list[Configuration]:
        """The centre, the best mean, its rivals, the best of the other starts, and the default."""
        phase, surrogate, params = self._phase, self._surrogate, self._params
        belief, default = surrogate.disasters.belief(), phase.task.starts[:1]

        def sound(configuration: Configuration) -> bool:
            return not failed_pairs(phase.history, configuration)

        if is_resumed:  # a new choice would discard their runs
            scored = zip(surrogate.tried.tolist(), surrogate.held, strict=True)
            tried = (c for _, c in sorted(scored, key=itemgetter(0)))
            best = islice(filter(self._space.allows, filter(sound, tried)), params.rivals + 2)
            return [*best, *default] or [surrogate.best_tried()]
        # Under `require`, the rivals differ in their margins instead.
        rivals = [] if phase.task.criteria.require else [_chance_to_win] * params.rivals
        picks = [*filter(sound, self._centre())]
        picks += self._pick([_lowest_mean, *rivals], 1, sound, belief)
        simpler = zip(map(self.simplest, picks), picks, strict=True)
        picks = [new if sound(new) else old for new, old in simpler]
        for _ in surrogate.margins():
            picks += self._pick([_lowest_mean], 1, sound, belief)
        # It may be the one that is safe.
        hopeless = params.hopeless * (3 if surrogate.disasters.suspicion() else 1)
        given = sorted(phase.task.starts[1:], key=surrogate.behind)[:1]
        picks += [each for each in (*given, *default) if surrogate.behind(each) < hopeless]
        return picks or [surrogate.best_tried()]

    def _centre(self) -> list[Configuration]:
        """A mean of those tried, weighed by rank. A choice is the one with the most weight."""
        points, scores = self._surrogate.known(self._surrogate.disasters.belief())
        points = np.clip(points, 0, np.nextafter(1, 0))
        ranks = scores.argsort(kind="stable").argsort()
        # A source's points do not widen it, or they would blur what has changed.
        weights = np.exp(-ranks / len(self._surrogate.held) ** 0.5)[:, None]
        weights = weights * np.maximum(self._encoder.active(points), 1e-12)
        centre = np.average(points, axis=0, weights=weights)
        for index, count in self._space.choices.items():
            votes = np.bincount((points[:, index] * count).astype(int), weights[:, index])
            centre[index] = (votes.argmax() + 0.5) / count
        return [*filter(None, [self._space.decode(centre)])]

    def _filled(
        self, picks: list[Configuration], size: int, has_room: Wanted
    ) -> list[Configuration]:
        """The picks, filled up with random configurations if the model had too few."""
        for _ in range(_ATTEMPTS):
            if len(picks) == size:
                break
            configuration = self._space.sample(self._rng)
            if configuration not in picks and has_room(configuration):
                picks.append(configuration)
        return picks

    def _pick(
        self, criteria: Sequence[_Worth], runs_each: int, wanted: Wanted, belief: list[Draw]
    ) -> list[Configuration]:
        """A pick by each criterion. It lowers the variance nearby, so the next goes elsewhere."""
        if not criteria:
            return []
        points, values = self._shortlist(len(criteria), belief)
        process, mean = self._surrogate.process, values[:, 0]
        covariance = self._covariance(self._encoder.of_points(points))
        noise = process.noise / (self._params.lookahead * runs_each) + process.rough
        picks: list[Configuration] = []
        spent: set[int] = set()
        for worth in criteria:
            if len(spent) == len(points):
                break
            for row in np.argsort(-worth(mean, covariance, noise), kind="stable").tolist():
                configuration = None if row in spent else self._space.decode(points[row])
                spent.add(row)
                if configuration and configuration not in picks and wanted(configuration):
                    picks.append(configuration)
                    shared = covariance[row]
                    covariance -= np.outer(shared, shared / (abs(shared[row]) + noise))
                    break
        return picks

    def _covariance(self, features: Floats) -> Floats:
        """The covariance once the runs in flight have ended. Their results do not affect it."""
        process, count = self._surrogate.process, len(features)
        runs = Counter(configuration for configuration, _ in self._phase.pending)
        in_flight = dict(runs.most_common(self._params.mutants))
        if not in_flight:
            return process.covariance(features)
        joint = process.covariance(
            np.vstack([features, self._encoder.of_configurations([*in_flight])])
        )
        repeats = self._params.lookahead / 4 * np.array([*in_flight.values()])
        cross, noise = joint[count:, :count], process.noise / repeats + process.rough
        taught = cross.T @ np.linalg.solve(joint[count:, count:] + np.diag(noise), cross)
        return np.asarray(joint[:count, :count] - taught)

    def _shortlist(self, picks: int, belief: list[Draw]) -> Candidates:
        """Evolve candidates from the best configurations tried, and keep the most promising."""

        def assess(points: Floats) -> Candidates:
            points = self._allowed(points)
            found = self._surrogate.predict(self._encoder.of_points(points), belief)
            return Candidates(points, np.column_stack(found))

        def select(values: Floats, count: int) -> list[int]:
            bounds = values[:, 0] - np.outer(self._params.boldness, np.sqrt(values[:, 1]))
            in_turn = np.argsort(bounds, axis=1, kind="stable")[:, :count].T.ravel().tolist()
            return list(dict.fromkeys(in_turn))[:count]

        landscape = Landscape(assess, select, self._chances, self._unordered)
        start = np.vstack([self._parents(belief), self._uniform()])
        found = evolve(landscape, start, self._params.generations, self._params, self._rng)
        rows = select(found.values, self._params.mutants + 4 * picks)
        return Candidates(found.points[rows], found.values[rows])

    def _parents(self, belief: list[Draw]) -> Floats:
        points, scores = self._surrogate.known(belief)
        return np.asarray(points[np.argsort(scores, kind="stable")[: self._params.parents]])

    def _uniform(self) -> Floats:
        return self._rng.random((self._params.mutants // 3, len(self._space)))

    def _allowed(self, points: Floats) -> Floats:
        points = self._encoder.snap(points)
        if self._space.forbidden:
            allowed = [self._space.decode(point) is not None for point in points]
            points = points[allowed] if any(allowed) else points
        return points

    def _chances(self, points: Floats) -> Floats:
        chances = np.zeros(len(self._space))
        chances[self._space.free] = self._surrogate.process.relevance
        return np.where(self._encoder.active(points), chances, np.nan)


def _lowest_mean(mean: Floats, covariance: Floats, noise: float) -> Floats:
    return -mean


def _chance_to_win(mean: Floats, covariance: Floats, noise: float) -> Floats:
    """High for a good candidate whose difference from the favourite is uncertain."""
    favourite, variance = np.argmin(mean), covariance.diagonal()
    apart = variance + variance[favourite] - 2 * covariance[favourite]
    return np.asarray(np.sqrt(np.maximum(apart, 0)) - mean)


def _knowledge_gradient(mean: Floats, covariance: Floats, noise: float) -> Floats:
    """Without the terms that are the same for all, by Gauss-Hermite quadrature.

    A confidence bound would mostly try points near the incumbent, which teaches less.
    """
    shifts = covariance / np.sqrt(np.maximum(covariance.diagonal(), 0) + noise)[:, None]
    return np.asarray(-_NODE_WEIGHTS @ [(mean + z * shifts).min(axis=1) for z in _NODES])
