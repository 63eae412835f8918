"""Shifted and rotated test functions on [-5, 5] in each dimension. The least value of each is 0."""

import numpy as np


def ellipsoid(z):
    return (100 ** np.linspace(0, 1, z.shape[1]) * z**2).sum(axis=1)


def rosenbrock(z):
    z = z / 2 + 1
    return (100 * (z[:, 1:] - z[:, :-1] ** 2) ** 2 + (z[:, :-1] - 1) ** 2).sum(axis=1)


def rastrigin(z):
    return (z**2 + 10 * (1 - np.cos(2 * np.pi * z))).sum(axis=1)


class Function:
    """Of a matrix with a point in each row. It knows the least value within its evaluations."""

    def __init__(self, problem, evaluations, report=None):
        self._evaluations, self._report = evaluations, report
        self._shape, self._optimum, self._rotation = problem
        self.dimensions, self.left, self._least = len(self._optimum), evaluations, np.inf

    def __call__(self, points):
        values = self._shape((points - self._optimum) @ self._rotation)
        self._least = values[: max(self.left, 0)].min(initial=self._least)
        self.left -= len(values)
        if self._report:
            self._report(1 - max(self.left, 0) / self._evaluations, self.log_error)
        return values

    @property
    def log_error(self):
        return float(np.log10(max(self._least, 1e-8)))


def draw_problem(rng, dimensions):
    rotation = np.linalg.qr(rng.normal(size=(dimensions, dimensions)))[0]
    shape = (ellipsoid, rosenbrock, rastrigin)[rng.integers(3)]
    return shape, rng.uniform(-4, 4, dimensions), rotation
