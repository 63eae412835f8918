"""Choosing the configurations to run next, by the knowledge gradient.

The knowledge gradient of a candidate x is how far the best predicted mean is expected to fall once
x has been run. With means mu and covariance C over a shortlist of candidates::

    KG(x) = min(mu) - E[min(mu + Z * C[x] / sqrt(C[x, x] + noise))],  Z standard normal

The expectation is taken by Gauss-Hermite quadrature. The shortlist is evolved from the best
configurations so far. A batch is picked greedily, and each pick lowers the variance around it.

Source:
    Frazier, Powell and Dayanik (2009). The knowledge-gradient policy for correlated normal beliefs.
    INFORMS Journal on Computing 21.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from tuner.methods.auto.fewest_changes import Simplifier
from tuner.methods.auto.risk import Draw
from tuner.methods.auto.surrogate import Surrogate
from tuner.methods.elimination import failed_pairs
from tuner.methods.history import Floats
from tuner.methods.phase import Phase
from tuner.space import Configuration

# Candidates evolve towards a low mean, less these many standard deviations.
_BOLDNESS = (0.0, 0.7, 1.5)
_PARENTS, _MUTANTS, _UNIFORM, _GENERATIONS = 12, 150, 60, 3
_SHORTLIST, _SHORTLIST_A_PICK = 170, 4
# One noisy run teaches too little to plan by, so a pick is valued as if it were run this often.
_LOOKAHEAD, _IN_FLIGHT_LOOKAHEAD = 12, 3
_MOST_IN_FLIGHT = 200
# Gauss-Hermite quadrature of a standard normal, without the node at 0, which favours no pick.
_NODES = ((-2.857, 0.011), (-1.356, 0.222), (1.356, 0.222), (2.857, 0.011))
_LEAST_STEP, _GREATEST_STEP = 0.01, 0.4
# Random points in more dimensions than this are nearly all bad, so half start from the default.
_FEW_PARAMETERS = 12
_FINALISTS = 4
# The default joins them unless its expected score is this far behind: further if disasters are
# suspected, since it may be the one that is safe.
_HOPELESS, _HOPELESS_IF_SAFE = 1.0, 3.0
# If disasters matter, a quarter of each batch tests a guess at their cause, until this share of
# the budget is spent.
_GUESSING_UNTIL = 0.8
# Above this weight of the tail, a second quarter tests another guess. While nowhere seems safe,
# that quarter samples the whole space instead.
_VERY_HEAVY = 6
_ATTEMPTS = 500

# From the candidates' means, covariance and noise to how much each is worth running.
_Worth = Callable[[Floats, Floats, float], Floats]


class _Candidates(NamedTuple):
    points: Floats
    features: Floats
    mean: Floats
    variance: Floats

    def best(self, count: int) -> _Candidates:
        """The best at each boldness, in turn."""
        bounds = self.mean - np.outer(_BOLDNESS, np.sqrt(self.variance))
        turns = np.argsort(bounds, axis=1, kind="stable").T.ravel().tolist()
        rows = list(dict.fromkeys(turns))[:count]
        return _Candidates(*(column[rows] for column in self))


class Proposer:
    def __init__(self, phase: Phase, surrogate: Surrogate) -> None:
        self._phase, self._space, self._rng = phase, phase.space, phase.rng
        self._surrogate, self._encoder = surrogate, surrogate.encoder
        self.simplest = Simplifier(phase, surrogate).simplest
        self._free = np.isin(np.arange(len(phase.space)), phase.space.free)
        self._unordered = np.isin(np.arange(len(phase.space)), list(phase.space.choices))

    def design(self, count: int) -> list[Configuration]:
        """A Latin hypercube."""
        shape = (max(count, 0), len(self._space))
        strata = self._rng.random(shape).argsort(axis=0)
        points = (strata + self._rng.random(shape)) / max(count, 1)
        starts = self._phase.task.starts
        if starts and self._free.sum() > _FEW_PARAMETERS:
            kept = self._rng.random(shape) > _FEW_PARAMETERS / self._free.sum()
            kept[::2] = False
            points = np.where(kept, self._space.encode(starts[0]), points)
        drawn = (self._space.decode(point) or self._space.sample(self._rng) for point in points)
        return [c for c in dict.fromkeys(drawn) if c not in starts]

    def batch(
        self, size: int, runs_each: int, has_room: Callable[[Configuration], bool]
    ) -> list[Configuration]:
        """The configurations whose runs promise to improve the answer most."""
        tail, runs, picks = self._surrogate.tail, _LOOKAHEAD * runs_each, list[Configuration]()

        def add(count: int, belief: list[Draw]) -> None:
            criteria = [_knowledge_gradient] * count
            picks.extend(
                self._pick(criteria, runs, lambda c: has_room(c) and c not in picks, belief)
            )

        if (guesses := tail.suspicion()) and self._phase.progress < _GUESSING_UNTIL:
            grave = tail.weight > _VERY_HEAVY
            if grave and tail.is_exposed:
                picks += filter(has_room, self._far_apart(self._quarter(size)))
            for guess in self._rng.choice(len(guesses), 1 + (grave and not tail.is_exposed)):
                add(self._quarter(size), [guesses[guess]])
        del picks[size:]
        add(size - len(picks), tail.belief())
        return self._filled(picks, size, has_room)

    def _filled(
        self, picks: list[Configuration], size: int, has_room: Callable[[Configuration], bool]
    ) -> list[Configuration]:
        """The picks, filled up with random configurations if the model had too few."""
        for _ in range(_ATTEMPTS):
            if len(picks) == size:
                break
            configuration = self._space.sample(self._rng)
            if configuration not in picks and has_room(configuration):
                picks.append(configuration)
        return picks

    def _quarter(self, size: int) -> int:
        return int(size / 4 + self._rng.random())

    def _far_apart(self, count: int) -> list[Configuration]:
        """Random configurations, mostly near the ends of the ranges, where trends show best."""
        points = self._rng.beta(0.5, 0.5, (count, len(self._space)))
        return list(dict.fromkeys(filter(None, map(self._space.decode, points))))

    def finalists(self, *, is_resumed: bool) -> list[Configuration]:
        """The best mean, its most serious rivals, a more cautious choice, and the default."""
        history, surrogate, tail = self._phase.history, self._surrogate, self._surrogate.tail

        def sound(configuration: Configuration) -> bool:
            return not failed_pairs(history, configuration)

        if is_resumed:  # a new choice would discard their runs
            tried = sorted(
                zip(surrogate.tried.tolist(), surrogate.held, strict=True), key=itemgetter(0)
            )
            best = [c for _, c in tried if sound(c) and self._space.allows(c)][:_FINALISTS]
            return [*best, *self._phase.task.starts[:1]] or [surrogate.best_tried()]
        rivals = [_chance_to_win] * (_FINALISTS - 1 - bool(tail.suspicion()))
        if self._phase.task.criteria.require:  # its rivals differ in their margins
            rivals = []
        picks = self._pick([_lowest_mean, *rivals], _LOOKAHEAD, sound, tail.belief())
        if tail.suspicion():
            picks += self._pick([_lowest_mean], _LOOKAHEAD, sound, tail.suspicion())
        simpler = zip(map(self.simplest, picks), picks, strict=True)
        picks = [new if sound(new) else old for new, old in simpler]
        for _ in surrogate.margins():
            picks += self._pick([_lowest_mean], _LOOKAHEAD, sound, tail.belief())
        for default in self._phase.task.starts[:1]:
            hopeless = _HOPELESS_IF_SAFE if tail.suspicion() else _HOPELESS
            picks += [default] * (surrogate.behind(default) < hopeless)
        return picks or [surrogate.best_tried()]

    def _pick(
        self,
        criteria: Sequence[_Worth],
        runs: int,
        wanted: Callable[[Configuration], bool],
        belief: list[Draw],
    ) -> list[Configuration]:
        """A pick by each criterion. It lowers the variance nearby, so the next goes elsewhere."""
        if not criteria:
            return []
        points, features, mean, _ = self._shortlist(len(criteria), belief)
        process = self._surrogate.process
        covariance, noise = self._covariance(features), process.noise / runs + process.rough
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
        in_flight = dict(runs.most_common(_MOST_IN_FLIGHT))
        if not in_flight:
            return process.covariance(features)
        joint = process.covariance(
            np.vstack([features, self._encoder.of_configurations([*in_flight])])
        )
        noise = (
            process.noise / (_IN_FLIGHT_LOOKAHEAD * np.array([*in_flight.values()])) + process.rough
        )
        cross = joint[count:, :count]
        taught = cross.T @ np.linalg.solve(joint[count:, count:] + np.diag(noise), cross)
        return np.asarray(joint[:count, :count] - taught)

    def _shortlist(self, picks: int, belief: list[Draw]) -> _Candidates:
        """Evolve candidates from the best configurations tried, and keep the most promising."""
        size = _SHORTLIST + _SHORTLIST_A_PICK * picks
        mutants, parents = max(_MUTANTS, size // 2), self._parents(belief, _PARENTS)
        uniform = self._rng.random((_UNIFORM, len(self._space)))
        found = self._assess(np.vstack([parents, self._mutate(parents, mutants), uniform]), belief)
        for _ in range(_GENERATIONS - 1):
            children = self._assess(self._mutate(found.best(_PARENTS).points, mutants), belief)
            found = _Candidates(*map(np.concatenate, zip(found, children, strict=True)))
        return found.best(size)

    def _parents(self, belief: list[Draw], count: int) -> Floats:
        order = np.argsort(self._surrogate.tried_given(belief), kind="stable")
        return np.asarray(self._surrogate.points[order[:count]])

    def _allowed(self, points: Floats) -> Floats:
        points = self._encoder.snap(points)
        if self._space.forbidden:
            allowed = [self._space.decode(point) is not None for point in points]
            points = points[allowed] if any(allowed) else points
        return points

    def _assess(self, points: Floats, belief: list[Draw]) -> _Candidates:
        points = self._allowed(points)
        features = self._encoder.of(points, self._encoder.active(points))
        return _Candidates(points, features, *self._surrogate.predict(features, belief))

    def _mutate(self, parents: Floats, count: int) -> Floats:
        """Change a few active parameters, by steps of every size."""
        rng, chosen = self._rng, self._rng.integers(len(parents), size=count)
        points, active = parents[chosen], self._encoder.active(parents)[chosen]
        movable = active & self._free
        changes = np.minimum(rng.geometric(0.3, count), movable.sum(axis=1))
        order = np.where(movable, rng.random(points.shape), 2).argsort(axis=1).argsort(axis=1)
        changed = order < changes[:, None]
        sizes = np.exp(rng.uniform(np.log(_LEAST_STEP), np.log(_GREATEST_STEP), (count, 1)))
        stepped = np.clip(points + sizes * rng.standard_normal(points.shape), 0, 1)
        # Inactive parameters are drawn anew, in case a change switches them on.
        redrawn = ~active | (changed & (self._unordered | (rng.random(points.shape) < 0.1)))
        return np.where(redrawn, rng.random(points.shape), np.where(changed, stepped, points))


def _lowest_mean(mean: Floats, covariance: Floats, noise: float) -> Floats:
    return -mean


def _chance_to_win(mean: Floats, covariance: Floats, noise: float) -> Floats:
    """High for a good candidate whose difference from the favourite is uncertain."""
    favourite, variance = np.argmin(mean), covariance.diagonal()
    apart = variance + variance[favourite] - 2 * covariance[favourite]
    return np.asarray(np.sqrt(np.maximum(apart, 0)) - mean)


def _knowledge_gradient(mean: Floats, covariance: Floats, noise: float) -> Floats:
    """The knowledge gradient of each candidate, without the terms that are the same for all.

    Sampling by confidence bound would mostly try points near the incumbent, which teaches little.
    """
    shifts = covariance / np.sqrt(np.maximum(covariance.diagonal(), 0) + noise)[:, None]
    lowest = [weight * (mean + z * shifts).min(axis=1) for z, weight in _NODES]
    return np.asarray(-np.sum(lowest, axis=0))
