"""Where a model stops giving results, learnt from which runs did: Gaussian process classification.

A hidden function is above 0 where the model runs and below 0 where it collapses, and a run shows only its sign. It is
linear in the inputs or their logarithms, with a smooth part whose size the runs pick. Its posterior comes from
expectation propagation (Rasmussen and Williams, 2006, section 3.6).
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special
from scipy.spatial.distance import cdist

from rbdo.derivatives.replay import Array
from rbdo.surrogates.regression.fit import errors_drawn_from
from rbdo.surrogates.regression.scales import InputScale

_CURVATURES = (1e-3, 3e-2, 1.0)  # the variance of the smooth part, over that of a linear coefficient
_BLUR = 1e-7  # the variance of the noise in a sign, which keeps two close runs from contradicting each other
_SWEEPS, _DAMPING = 60, 0.5
_SETTLED = 1e-3  # of a deviation: the change of the posterior's means in one sweep


class Boundary(NamedTuple):
    """The hidden function, in units of its usual size. Its methods are those of a `Regression`."""

    inputs: InputScale
    sites: Array  # the runs, on that scale
    curvature: float
    weights: Array
    whitener: Array
    size: float
    cost: float  # how badly each run's sign is predicted from the others
    noise: float = _BLUR
    is_noisy: bool = False

    @property
    def runs(self) -> int:
        return len(self.sites)

    def values(self, x: Array) -> Array:
        return np.asarray(_prior(self.inputs(x)[0], self.sites, self.curvature) @ self.weights / self.size)

    def values_and_slopes(self, x: Array) -> tuple[Array, Array]:
        scaled, by_input = self.inputs(x)
        pull = self.curvature * _smooth(scaled, self.sites) * self.weights / _squared_length(scaled)
        by_scaled = self.weights @ self.sites + pull @ self.sites - scaled * pull.sum(axis=1)[:, None]
        slopes = np.zeros(x.shape)
        slopes[:, self.inputs.columns] = by_scaled * by_input / self.size
        return self.values(x), slopes

    def band(self, x: Array, deviations: float, noisy: bool = False) -> Array:
        scaled = self.inputs(x)[0]
        cross = _prior(scaled, self.sites, self.curvature)
        variances = 1 + (scaled**2).sum(axis=1) + self.curvature - ((cross @ self.whitener.T) ** 2).sum(axis=1)
        middle, width = cross @ self.weights, deviations * np.sqrt(np.maximum(variances, 0))
        return np.array([middle, middle - width, middle + width]) / self.size

    def covariance(self, x: Array) -> Array:
        scaled = self.inputs(x)[0]
        explained = _prior(scaled, self.sites, self.curvature) @ self.whitener.T
        return np.asarray(_prior(scaled, scaled, self.curvature) - explained @ explained.T)

    def drawn_errors(self, x: Array, count: int, rng: np.random.Generator) -> Array:
        return errors_drawn_from(self.covariance(x), count, rng)


def fitted_boundary(ran: Array, collapsed: Array) -> Boundary:
    """Return the boundary between two sets of rows, in the form that best predicts each run from the others."""
    x, signs = np.vstack([ran, collapsed]), np.repeat([1.0, -1.0], [len(ran), len(collapsed)])
    scales = [InputScale(x, True), InputScale(x, False)]
    fits = [_propagated(scale, x, signs, curvature) for scale in scales for curvature in _CURVATURES]
    return min(fits, key=lambda fit: fit.cost)


def _squared_length(x: Array) -> float:
    return float(x.shape[1])


def _smooth(a: Array, b: Array) -> Array:
    return np.asarray(np.exp(-0.5 * cdist(a, b, "sqeuclidean") / _squared_length(a)))


def _prior(a: Array, b: Array, curvature: float) -> Array:
    return np.asarray(1 + a @ b.T + curvature * _smooth(a, b))


def _propagated(scale: InputScale, x: Array, signs: Array, curvature: float) -> Boundary:
    """Each run's sign is stood in for by a normal factor, with a `precision` and a `shift`, until they all agree."""
    sites = scale(x)[0]
    prior = _prior(sites, sites, curvature)
    precisions, shifts = np.zeros((2, len(x)))
    means, variances = np.zeros(len(x)), np.diag(prior)
    for _ in range(_SWEEPS):
        variance = 1 / np.maximum(1 / variances - precisions, 1e-12)  # of each value, by the other runs alone
        mean = variance * (means / variances - shifts)
        deviation = np.sqrt(variance + _BLUR)
        score = signs * mean / deviation
        hazard = np.exp(-(score**2) / 2 - special.log_ndtr(score)) / np.sqrt(2 * np.pi)
        new_mean = mean + signs * variance * hazard / deviation
        new_variance = variance * np.maximum(1 - variance * hazard * (score + hazard) / deviation**2, 1e-6)
        precisions += _DAMPING * (np.maximum(1 / new_variance - 1 / variance, 0) - precisions)
        shifts += _DAMPING * (new_mean / new_variance - mean / variance - shifts)
        roots = np.sqrt(precisions)
        factor = np.linalg.cholesky(np.eye(len(x)) + roots[:, None] * prior * roots)
        whitener = linalg.solve_triangular(factor, np.diag(roots), lower=True, check_finite=False)
        weights = shifts - whitener.T @ (whitener @ (prior @ shifts))
        before, means = means, prior @ weights
        variances = np.maximum(np.diag(prior) - ((whitener @ prior) ** 2).sum(axis=0), 1e-3 * _BLUR)
        if (np.abs(means - before) <= _SETTLED * np.sqrt(variances)).all():
            break
    size = float(np.sqrt(np.mean(means**2)))
    return Boundary(scale, sites, curvature, weights, whitener, size, -float(special.log_ndtr(score).sum()))
