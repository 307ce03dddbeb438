"""Scrambled Sobol' samples of a shaft's variables, and the probability of an event among them."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from mixed.part import Shaft
from mixed.variables import RandomVariable

# Errors are binomial, which overstates those of Sobol' samples, so three of them are enough for thousands of seeds.
STANDARD_ERRORS = 3
SCORE_GRID, SCORE_STEP = np.linspace(-6.5, 6.5, 2601, retstep=True)
USUAL_DIMENSIONS = 11  # always drawn, so that nearly all seeds can share one set of scores


class Probability(NamedTuple):
    value: float
    error: float  # the most by which sampling can have moved it

    @property
    def low(self) -> float:
        return self.value - self.error

    @property
    def high(self) -> float:
        return self.value + self.error


def values_at(distribution, scores: np.ndarray, repeats: int = 1) -> np.ndarray:
    """Return the values at standard normal scores of the largest of `repeats`, whose distribution is Fⁿ."""
    if isinstance(distribution, stats.rv_discrete):
        step_scores = special.ndtri(np.cumsum(distribution.pk)[:-1] ** repeats)
        return distribution.xk[np.searchsorted(step_scores, scores)]
    exceedance = -np.expm1(stats.norm.logcdf(SCORE_GRID) / repeats)
    table = distribution.isf(exceedance)
    # Interpolation on an even grid needs no search, so it is far quicker than isf or np.interp at every sample.
    position = np.clip((scores - SCORE_GRID[0]) / SCORE_STEP, 0, len(table) - 2)
    below = position.astype(int)
    return table[below] + (position - below) * np.diff(table)[below]


def score_correlation(first: RandomVariable, second: RandomVariable, pearson: float) -> float:
    """Return Nataf's correlation of the normal scores, by Gauss-Hermite quadrature."""
    nodes, weights = special.roots_hermitenorm(48)
    weights = weights / weights.sum()

    def standardised(variable: RandomVariable, scores: np.ndarray) -> np.ndarray:
        at_nodes = values_at(variable.distribution, nodes, variable.repeats)
        mean = weights @ at_nodes
        std = math.sqrt(weights @ (at_nodes - mean) ** 2)
        return (values_at(variable.distribution, scores, variable.repeats) - mean) / std

    def excess(rho: float) -> float:
        second_scores = rho * nodes[:, None] + math.sqrt(1 - rho**2) * nodes
        products = standardised(first, nodes)[:, None] * standardised(second, second_scores)
        return weights @ products @ weights - pearson

    return optimize.brentq(excess, -0.99, 0.99, xtol=1e-5)


class Populations:
    """The normal populations that some tests allow, in deviations of the fit from its mean.

    The tested variable is drawn from their mixture, which is Student's predictive distribution. The samples are put in
    narrow classes, and each class is weighted by its probability in a population over that in the mixture.
    """

    EDGES = np.r_[-np.inf, np.linspace(-10, 6, 401), np.inf]

    def __init__(self, tests: int, scores: np.ndarray):
        predictive = stats.t(tests - 1, scale=math.sqrt(1 + 1 / tests))
        self.deviations = values_at(predictive, scores)
        self.classes = np.digitize(self.deviations, self.EDGES[1:-1])

        uniform = stats.qmc.Sobol(2, rng=1).random(4096)
        stds = np.sqrt((tests - 1) / stats.chi2.ppf(uniform[:, :1], tests - 1))
        means = stds * special.ndtri(uniform[:, 1:]) / math.sqrt(tests)
        drawn_shares = np.diff(predictive.cdf(self.EDGES))
        self.fit_weights = np.diff(special.ndtr(self.EDGES)) / drawn_shares
        self.weights = np.diff(special.ndtr((self.EDGES - means) / stds)) / drawn_shares

    def weighted_count(self, event: np.ndarray, confidence: float | None) -> tuple[float, float]:
        """Return the count and its variance: for the fit, or for the population at that quantile of the count."""
        counts = np.bincount(self.classes[: len(event)][event], minlength=len(self.fit_weights))
        weights = self.fit_weights
        if confidence:
            order = np.argsort(self.weights @ counts)
            weights = self.weights[order[int(confidence * len(order))]]
        return weights @ counts, weights**2 @ counts


class Samples:
    """The variables of a shaft of one material, and the errors of its diameters."""

    def __init__(self, shaft: Shaft, material: str, count: int):
        self.values = shaft.variables | shaft.materials[material]
        self.populations: Populations | None = None
        variables = {name: value for name, value in self.values.items() if isinstance(value, RandomVariable)}
        scattered = {name: size for name, size in shaft.diameters.items() if size.cov or size.std}

        widths = {name: variable.fields.get("size", 1) for name, variable in variables.items()}
        scores = _independent_scores(widths | dict.fromkeys(scattered, 1), count)
        for (first, second), pearson in shaft.correlations.items():  # no variable may be in two pairs
            rho = score_correlation(variables[first], variables[second], pearson)
            scores[second] = rho * scores[first] + math.sqrt(1 - rho**2) * scores[second]

        for name, variable in variables.items():
            if variable.tests:  # one at most
                self.populations = Populations(variable.tests, scores[name])
                self.values[name] = variable.fields["mean"] + variable.fields["std"] * self.populations.deviations
            else:
                self.values[name] = values_at(variable.distribution, scores[name], variable.repeats)
        self.diameter_errors = {name: values_at(size.error, scores[name]) for name, size in scattered.items()}

    def probability(self, event: np.ndarray, confidence: float | None = None) -> Probability:
        """Return the probability of an event, which is known at the first samples or at all of them."""
        if self.populations:
            count, variance = self.populations.weighted_count(event, confidence)
        else:
            count = variance = np.count_nonzero(event)
        error = STANDARD_ERRORS * math.sqrt(variance + 1)  # the 1 leaves some doubt where none was seen
        return Probability(count / len(event), error / len(event))


def _independent_scores(widths: dict[str, int], count: int) -> dict[str, np.ndarray]:
    """Return standard normal scores by name: one row, or one for each element of an array."""
    dimensions = max(sum(widths.values()), USUAL_DIMENSIONS)
    blocks = np.split(_sobol_scores(dimensions, count), np.cumsum(list(widths.values())))
    return {name: block.squeeze().astype(float) for name, block in zip(widths, blocks)}


@functools.cache
def _sobol_scores(dimensions: int, count: int) -> np.ndarray:
    uniform = stats.qmc.Sobol(dimensions, rng=0).random(count)
    uniform += 2.0**-31  # half a step of Sobol's grid, which may hold 0
    return special.ndtri(uniform).T.astype(np.float32, order="C")  # in single precision, to spare memory
