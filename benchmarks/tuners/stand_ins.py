"""Instant stand-ins for the real solvers, fitted to their recorded runs.

Each cost is replaced by the normal quantile of its rank on its instance. Boosted trees learn the
mean and the spread of that score from the parameters and the instance. A run draws a score, with
the error of a recorded run that had a like mean, and looks up the recorded cost at that rank. So
every instance keeps its own scale, tail, timeouts and failures, and expected costs are exact sums.

Source:
    Eggensperger, Lindauer, Hoos, Hutter and Leyton-Brown (2018). Efficient benchmarking of
    algorithm configurators via model-based surrogates. Machine Learning 107.
"""

import hashlib
import json
import os
from functools import cache, cached_property, lru_cache
from pathlib import Path

import lightgbm
import numpy as np
from scipy.special import ndtri

from benchmarks.tuners.entrants import random_subset
from benchmarks.tuners.memory import PAR
from benchmarks.tuners.server import Budget, Counted
from tuner import Categorical, Integer, Ordinal, Real, Space

FOLDER = Path(__file__).with_name("recordings")
FITTED = Path(__file__).with_name(".fitted")
# Their budgets are in solver time. Those of the others are in runs.
TIMED = ("cadical", "cp-sat", "pyvrp", "scipy", "highs", "pymoo")
# No method's design may rest on these. They only confirm it.
SET_ASIDE = ("knapsack", "colouring", "flow-shop", "highs", "pymoo")
DESIGN = (*("swarm", "annealing", "ants", "sat", "evolution", "cut"), *TIMED[:4])
# A coordinate is stored in one byte.
LEVELS = 256

_KINDS = {kind.__name__.lower(): kind for kind in (Real, Integer, Ordinal, Categorical)}
_TREES = {
    "learning_rate": 0.05,
    "num_leaves": 24,
    "min_data_in_leaf": 25,
    "deterministic": True,
    "force_row_wise": True,
    "num_threads": 1,
    "verbosity": -1,
}
_PROMISING, _RANDOM_BUDGET, _RANDOM_SEEDS = 500, 300, 101
_FOLDS, _MOST_ROUNDS, _BANDS, _ERRORS = 4, 700, 6, 256


def _space_of(parameters, forbidden):
    """From the tables of a study file."""
    return Space(
        [
            _KINDS[table["type"]](name, **{k: v for k, v in table.items() if k != "type"})
            for name, table in parameters.items()
        ],
        forbidden=forbidden,
    )


class StandIn:
    """It can take the place of a `Target`. The instances after the `training` ones are unseen."""

    takes_limit = False

    def __init__(self, name):
        self.name, self.is_timed = name, name in TIMED
        with np.load(FOLDER / f"{name}.npz") as file:
            self._levels, facts = file["levels"].T, json.loads(str(file["facts"]))
            self._instances, self._costs = file["instances"], file["costs"].astype(float)
        self.space = _space_of(facts["parameters"], facts["forbidden"])
        self.training, self.cutoff = facts["training"], facts["cutoff"]
        self.failure_cost, self.seconds = facts["failure_cost"], facts["seconds"].__getitem__
        self._unseen = range(self.training, len(facts["seconds"]))
        # Failures sort last.
        self._sorted = [
            np.sort(self._costs[self._instances == n]) for n in range(self._unseen.stop)
        ]
        self._scores = [ndtri((np.arange(len(own)) + 0.5) / len(own)) for own in self._sorted]
        low, middle, high = np.array([np.nanquantile(c, [0.1, 0.4, 0.7]) for c in self._sorted]).T
        self._traits = np.column_stack([middle, (high - low) / (np.abs(middle) + 1e-9)])
        self._point = lru_cache(4096)(lambda items: self.space.encode(dict(items), inactive=-1))
        fitted = remembered(f"{name}.json", self._fit)
        self._mean, self._spread = (lightgbm.Booster(model_str=m) for m in fitted["models"])
        self._edges, self._errors = np.array(fitted["edges"]), np.array(fitted["errors"])
        self._best, self._random = remembered(f"{name}-scale.json", self._scale)

    @cached_property
    def recorded(self):
        """The configurations that were run on the real solver."""
        return [self.space.decode((level + 0.5) / LEVELS) for level in self._levels]

    def run(self, params, instance, seed):
        """The cost, or NaN for a failure. A time that reaches the cutoff is the cutoff."""
        point = self._point(tuple(params.items()))
        key = np.array([*point, instance, seed], dtype=float).tobytes()
        luck = hashlib.blake2b(key, digest_size=1).digest()[0]
        return float(self._cost(self._draws(point, [instance])[0, luck], instance))

    def expected(self, params):
        """The mean cost over all seeds and the unseen instances, with the penalties."""
        instances = self._unseen
        draws = self._draws(self._point(tuple(params.items())), instances)
        costs = np.array([*map(self._cost, draws, instances)])
        if self.cutoff:
            costs = np.where(costs >= self.cutoff, PAR * self.cutoff, costs)
        return float(np.nan_to_num(costs, nan=self.failure_cost).mean())

    def regret(self, params):
        """0 for the best recorded configuration, and 1 for random search's median winner."""
        return (self.expected(params) - self._best) / (self._random - self._best)

    def budget(self, runs):
        """So many runs, or the time that so many runs of the default take."""
        return Budget(seconds=runs * self._usual_seconds) if self.is_timed else Budget(runs=runs)

    @cached_property
    def _usual_seconds(self):
        """The mean time of the default on the training instances."""
        training = range(self.training)
        if not self.cutoff:
            return float(np.mean([*map(self.seconds, training)]))
        draws = self._draws(self._point(tuple(self.space.default.items())), training)
        return float(np.mean([*map(self._cost, draws, training)]))

    def _cost(self, scores, instance):
        return np.interp(scores, self._scores[instance], self._sorted[instance])

    def _draws(self, point, instances):
        """For each instance, a row of equally likely scores."""
        rows = np.column_stack([np.tile(point, (len(instances), 1)), self._traits[instances]])
        mean, spread = (m.predict(rows, num_threads=1) for m in (self._mean, self._spread))
        return mean[:, None] + spread[:, None] * self._errors[np.searchsorted(self._edges, mean)]

    def _scale(self):
        points = [self._point(tuple(each.items())) for each in self.recorded]
        typical = np.tile(np.median(self._traits, axis=0), (len(points), 1))
        promising = np.argsort(self._mean.predict(np.hstack([points, typical])))[:_PROMISING]
        best = min(self.expected(self.recorded[row]) for row in promising)
        runs = (Counted(self, self.budget(_RANDOM_BUDGET)) for _ in range(_RANDOM_SEEDS))
        winners = map(random_subset, runs, range(_RANDOM_SEEDS))
        return best, float(np.median([*map(self.expected, winners)]))

    def _fit(self):
        instances, costs = self._instances.ravel(), self._costs.ravel()
        runs_each = self._costs.shape[1]
        points = np.repeat([self._point(tuple(c.items())) for c in self.recorded], runs_each, 0)
        rows, scores = np.hstack([points, self._traits[instances]]), np.zeros(len(costs))
        for number, own in enumerate(self._scores):  # ties stay in their recorded, random order
            mine = np.flatnonzero(instances == number)
            scores[mine[np.argsort(costs[mine], kind="stable")]] = own
        folds = np.arange(len(costs)) // runs_each % _FOLDS
        mean, means = _boosted(rows, scores, folds, "l2")
        spread, spreads = _boosted(rows, np.abs(scores - means) + 0.01, folds, "gamma")
        edges = np.quantile(means, np.arange(1, _BANDS) / _BANDS)
        errors, bands = (scores - means) / spreads, np.searchsorted(edges, means)
        shares = (np.arange(_ERRORS) + 0.5) / _ERRORS
        return {
            "models": [mean, spread],
            "edges": edges.tolist(),
            "errors": [np.quantile(errors[bands == b], shares).tolist() for b in range(_BANDS)],
        }


def remembered(name, compute):
    if not (path := FITTED / name).exists():
        FITTED.mkdir(exist_ok=True)
        # Another process may be reading it.
        (written := path.with_suffix(f".{os.getpid()}")).write_text(json.dumps(compute()))
        written.replace(path)
    return json.loads(path.read_text())


def _boosted(rows, values, folds, objective):
    """The model as text, and each row's prediction by a model that did not see it."""
    settings, data = _TREES | {"objective": objective}, lightgbm.Dataset(rows, values)
    parts = [(np.flatnonzero(folds != n), np.flatnonzero(folds == n)) for n in range(_FOLDS)]
    stopping = lightgbm.early_stopping(30, verbose=False)
    models = lightgbm.cv(
        settings, data, _MOST_ROUNDS, folds=parts, callbacks=[stopping], return_cvbooster=True
    )["cvbooster"]
    left_out = np.zeros(len(values))
    for model, (_, part) in zip(models.boosters, parts, strict=True):
        left_out[part] = model.predict(rows[part], num_iteration=models.best_iteration)
    return lightgbm.train(settings, data, models.best_iteration).model_to_string(), left_out


stand_in = cache(StandIn)
