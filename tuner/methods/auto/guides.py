"""Sources as the model sees them: each is a **guide**, which predicts any configuration's score.

The model's surface is a weighted sum of its guides, plus a Gaussian process for what has changed.
The weights are learned from this study's runs, so those have the last word. A bug fix often changes
the effect of one parameter, so a guide's effects of a few **suspects** get weights of their own.
"""

from __future__ import annotations

import math

import numpy as np

from tuner.methods.auto.encoder import ConfigurationEncoder
from tuner.methods.auto.gaussian_process import Data, GaussianProcess
from tuner.methods.auto.params import AutoParams
from tuner.methods.history import Floats
from tuner.methods.sources import Source
from tuner.space import Space


class Guide:
    """A Gaussian process on a source's scores.

    Attributes:
        rows: The source's configurations, the best first. `points` follows them.
        is_new: For each parameter, whether the source never varied it.
        has_new_values: Whether it is new, or has a choice that the source never made.
    """

    def __init__(
        self, source: Source, space: Space, encoder: ConfigurationEncoder, params: AutoParams
    ) -> None:
        self.rows = source.params
        self.points = np.array([space.encode(each) for each in self.rows])
        features, no_pairs = encoder.of_configurations(self.rows), np.zeros((len(self.rows), 1))
        data = Data(features, np.array(source.scores), np.array(source.weights), no_pairs)
        self.process = GaussianProcess(encoder.owner, encoder.ordered, params)
        self.process.fit(data, params.fit_steps)
        self.process.condition(data)
        self._best, self._is_unseen = features[0], np.ptp(features, axis=0) == 0
        self._parameter_of = np.array(space.free)[encoder.owner]
        unseen = np.bincount(self._parameter_of, self._is_unseen, len(space))
        self.has_new_values = unseen > 0
        self.is_new = self.has_new_values & (
            unseen == np.bincount(self._parameter_of, None, len(space))
        )
        relevant = np.array(space.free)[self.process.by_relevance()]
        self._suspects = relevant[~self.is_new[relevant]][: params.suspects]
        self.prior = np.array([params.trust, *[(0, params.doubt)] * len(self._suspects)])

    def scores(self, features: Floats) -> Floats:
        """A value that it has never seen counts as its best one, so that it gets a fair trial."""
        if self._is_unseen.any():
            same_parameter = self._parameter_of[self._is_unseen, None] == self._parameter_of
            is_unseen = (features != self._best)[:, self._is_unseen].astype(float) @ same_parameter
            features = np.where(is_unseen, self._best, features)
        return self.process.mean(features)

    def terms(self, features: Floats) -> Floats:
        """A column of its scores, and one for each suspect that takes back its effect."""
        reset = (np.where(self._parameter_of == p, self._best, features) for p in self._suspects)
        scores = self.scores(np.vstack([features, *reset])).reshape(-1, len(features)).T
        return np.column_stack([scores[:, 0], scores[:, 1:] - scores[:, :1]])

    def probe(self, turn: int, drawn: Floats, rng: np.random.Generator) -> Floats:
        """One of its best points, with `drawn` values where it is ignorant, and for a suspect."""
        is_drawn = self.has_new_values.copy()
        if len(self._suspects) and (turn % 2 or not self.is_new.any()):
            is_drawn[self._suspects[turn // (1 + self.is_new.any()) % len(self._suspects)]] = True
        return np.where(is_drawn, drawn, self.points[rng.integers(math.ceil(len(self.rows) / 4))])
