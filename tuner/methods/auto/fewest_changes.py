"""Returning to the default wherever the runs give no reason to differ from it."""

from __future__ import annotations

from typing import cast

import numpy as np

from tuner.methods.auto.optimiser import Mask, weak_changes
from tuner.methods.auto.surrogate import Surrogate
from tuner.methods.history import Floats
from tuner.methods.phase import Phase
from tuner.space import Configuration, Value


class Simplifier:
    """Four changes are easier to explain than thirty."""

    def __init__(self, phase: Phase, surrogate: Surrogate) -> None:
        self._phase, self._surrogate = phase, surrogate
        self._space = space = phase.space
        self._defaults = {
            p.name: cast(Value, p.default)
            for p in space.parameters
            if p.has_default and space.covers({p.name: cast(Value, p.default)})
        }
        self._home = np.clip(space.encode({**(space.default or {}), **self._defaults}), 0, 1)

    def simplest(self, configuration: Configuration) -> Configuration:
        """A change stays if it brings its share of the gain, or gains two standard errors."""
        space, params, encoder = self._space, self._surrogate.params, self._surrogate.encoder
        if self._phase.history.runs < params.runs_to_undo * len(space.free):
            return configuration
        # What an undone change switches on is at its default.
        active = [name in configuration for name in space.by_name]
        point = np.where(active, space.encode(configuration), self._home)
        names = {n for n, value in configuration.items() if value != self._defaults.get(n, value)}
        changed = np.array([name in names for name in space.by_name])
        own = self._means(encoder.of_configurations([configuration]))
        gain = max(1, (self._means(encoder.of_points(self._home[None])) - own).max())

        def merit(undone: Mask, more: Mask) -> Floats:
            points = np.where(np.vstack([undone, more]), self._home, point)
            features = encoder.of_points(points)
            means, errors = self._means(features), self._surrogate.errors(features)[1:]
            share = params.worthwhile * min(int((changed & ~undone).sum()), 16)
            step = (means[:, 1:] - means[:, :1]).max(axis=0) - np.minimum(share * gain, 2 * errors)
            total = (means[:, 1:] - own).max(axis=0) + errors - params.largest_loss * gain
            merits = np.maximum(step, total) - 1e-9
            if space.forbidden or not all(map(space.fixed_scale, range(len(space)))):
                for row in np.flatnonzero(merits < 0):  # then a point does not tell it all
                    simpler = self._reset(configuration, point, more[row])
                    exact = self._means(encoder.of_configurations([simpler or configuration]))
                    if not simpler or (exact - own).max() > params.largest_loss * gain:
                        merits[row] = np.inf
            return np.asarray(merits)

        undone = weak_changes(changed, merit)
        return (undone.any() and self._reset(configuration, point, undone)) or configuration

    def _means(self, features: Floats) -> Floats:
        """A row under what is believed of disasters, and one under what is only suspected."""
        disasters = self._surrogate.disasters
        views = [disasters.belief(), *filter(None, [disasters.suspicion()])]
        return np.array([self._surrogate.predict(features, view)[0] for view in views])

    def _reset(
        self, configuration: Configuration, point: Floats, resets: Mask
    ) -> Configuration | None:
        """Values are taken from the configuration and the defaults, since a point rounds them."""
        space = self._space
        if (decoded := space.decode(np.where(resets, self._home, point))) is None:
            return None
        undone = {name for name, is_reset in zip(space.by_name, resets, strict=True) if is_reset}
        wanted = self._defaults | {
            n: value for n, value in configuration.items() if n not in undone
        }
        exact = Configuration({name: wanted.get(name, value) for name, value in decoded.items()})
        if not space.allows(exact):  # a range may have moved with the parameters that it follows
            moved = {p.name for i, p in enumerate(space.parameters) if not space.fixed_scale(i)}
            exact = Configuration(
                {n: (decoded if n in moved - undone else exact)[n] for n in exact}
            )
        return exact if space.allows(exact) else None
