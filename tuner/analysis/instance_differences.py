"""Separating what a configuration does to a cost from what its instance does.

The model is cost = offset + scale * (quality + noise), with an offset and scale for each instance.
Quality is a Gaussian process over configurations, so a trial with a single run is placed by its
neighbours, which ran on other instances. All are fitted by maximum marginal likelihood.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import cho_solve

from tuner.methods import ConfigurationEncoder, Data, Floats, GaussianProcess

_TURNS, _NEWTON_STEPS = 4, 50
# Variances: of the logarithms of scales, and of noise and offsets where qualities have 1.
_LEAST_SPREAD, _LEAST_NOISE, _OFFSET_VARIANCE = 0.02, 1e-4, 1e3
# With fewer repeated measurements than this, the process knows the noise better.
_FEWEST_REPEATS = 10


class InstanceEffects(NamedTuple):
    offsets: Floats
    scales: Floats


class _SolvingProcess(GaussianProcess):
    def solve(self, columns: Floats) -> Floats:
        """These, times the inverse covariance of the data."""
        return np.asarray(cho_solve((self._factor, True), columns, check_finite=False))


def instance_effects(
    trials: NDArray[np.intp],
    instances: NDArray[np.intp],
    costs: Floats,
    encoder: ConfigurationEncoder,
    features: Floats,
) -> InstanceEffects:
    """From each trial's mean cost on each instance that it ran on. Both are numbered from 0.

    Args:
        features: A row for each trial, made by `encoder`.
    """
    counts, runs = np.bincount(instances), np.bincount(trials).astype(float)
    levels = np.bincount(instances, costs) / counts
    units = _first_scales(instances, costs - levels[instances], levels)
    # Each quality is linear in the unknowns: a factor for each instance, and then a shift for each.
    cells, size = np.arange(len(costs)), len(counts)
    terms = [(costs - levels[instances]) / units[instances], np.ones(len(costs))]
    design = sparse.hstack([sparse.csr_array((term, (cells, instances))) for term in terms]).tocsr()
    by_trial = (sparse.csr_array((1 / runs[trials], (trials, cells))) @ design).toarray()
    within = (design.T @ design).toarray() - by_trial.T @ (runs[:, None] * by_trial)
    repeats, freedom = len(costs) - len(runs), counts.astype(float) - 1

    process = _SolvingProcess(encoder.owner, encoder.ordered)
    unknowns = np.r_[np.ones(size), np.zeros(size)]
    for _ in range(_TURNS):
        unknowns /= np.std(by_trial @ unknowns) or 1.0
        qualities = by_trial @ unknowns
        data = Data(features, qualities - qualities.mean(), runs, np.zeros((len(runs), 1)))
        process.fit(data)
        process.condition(data)
        noise = process.noise
        if repeats >= _FEWEST_REPEATS + 2 * size:
            noise = max(unknowns @ within @ unknowns / (repeats - 2 * size), _LEAST_NOISE)
        # The negative log likelihood is half this quadratic form, less the factors' Jacobian.
        form = by_trial.T @ process.solve(by_trial) + within / noise
        of_shifts = form[size:, size:] + np.eye(size) / _OFFSET_VARIANCE
        shifts = -np.linalg.solve(of_shifts, form[size:, :size])
        form = form[:size, :size] + form[:size, size:] @ shifts
        expected, spread = _trend(units / unknowns[:size], freedom, levels)
        strength = 1 / (2 * spread)  # the trend counts as this many further costs
        form += np.diag(strength * (expected / units) ** 2)
        factors = _best_factors(form, freedom + strength, unknowns[:size])
        unknowns = np.r_[factors, shifts @ factors]
    scales = units / unknowns[:size]
    return InstanceEffects(levels - scales * unknowns[size:], scales)


def _first_scales(instances: NDArray[np.intp], deviations: Floats, levels: Floats) -> Floats:
    """Each instance's standard deviation, or the trend's where its costs are all the same."""
    unit = np.abs(deviations).max() or 1.0  # squares could overflow
    scales = unit * np.sqrt(
        np.bincount(instances, (deviations / unit) ** 2) / np.bincount(instances)
    )
    varied = scales > 1e-12 * np.abs(levels)
    if not varied.any():
        return np.ones(len(levels))
    weights = np.where(varied, np.bincount(instances), 0.0)
    return np.where(varied, scales, _trend(np.where(varied, scales, 1), weights, levels)[0])


def _trend(scales: Floats, weights: Floats, levels: Floats) -> tuple[Floats, float]:
    """Scales as a power of the mean costs, and the variance of their logarithms around that."""
    logs, sizes, weights = np.log(scales), np.zeros(len(scales)), weights + 1e-9
    if levels.min() > 0 or levels.max() < 0:
        sizes = np.log(np.abs(levels))
    sizes -= np.average(sizes, weights=weights)
    power = np.clip(weights @ (sizes * logs) / (weights @ sizes**2 + 1), 0, 1)
    trend = np.average(logs, weights=weights) + power * sizes
    return np.exp(trend), max(np.average((logs - trend) ** 2, weights=weights), _LEAST_SPREAD)


def _best_factors(form: Floats, counts: Floats, start: Floats) -> Floats:
    """The x that minimises x'Fx / 2 - sum(counts * log x), by Newton's method."""
    factors = start
    for _ in range(_NEWTON_STEPS):
        # In units of the present factors, which may differ by many powers of ten.
        scaled = form * np.outer(factors, factors)
        step = np.linalg.solve(scaled + np.diag(counts), counts - scaled.sum(axis=1))
        factors = factors * (1 + step / max(1.0, -2 * step.min()))
        if np.abs(step).max() < 1e-3:
            break
    return factors
