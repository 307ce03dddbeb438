"""Locations and scales that the tests allow, drawn so that a bound on any quantile has its stated confidence.

In a family of locations and scales, the errors of the estimates, in units of the estimated scale, have a distribution
that does not depend on the truth: they are pivots. For a normal variable that gives the noncentral t. Where the values
are at hand, the pivots are taken given the pattern of those values, which is the likelihood over the scale. That is
exact for plain values and for tests stopped at a set number of failures, and near it for other censoring.

Each function turns two rows of numbers, spread evenly from 0 to 1, into locations and scales of a `Shape`'s e.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from rbdo.derivatives.replay import Array
from rbdo.errors import InputError
from rbdo.uncertainty.confidence.shapes import Shape
from rbdo.uncertainty.fitting import Measurements

_EVEN_DIMENSIONS, _STEPS_TRIED = 16, 200  # in more dimensions a lattice is no better than chance
_STRATA = 96  # this number squared of simulated samples puts a confidence within 0.3% of the stated one
_LARGEST_SIMULATED = 50  # values in a sample; from here the errors only shrink, with the root of the number
_NEGLIGIBLE = 12.0  # a fall in the logarithm of the likelihood
_COARSE, _FINE = 20, 56  # nodes each way, to find where the likelihood lies and to draw from it
_MOST_ZOOMS = 30
# Pass-or-fail results never rule out an endless scatter, so a power of the scale makes that rare. A staircase also
# understates its scatter, so each result counts for less than one. The two are set by `benchmarks/pass_or_fail.py`.
_POWER_OF_PASS_OR_FAIL = 0.5
_WEIGHT_OF_PASS_OR_FAIL = 0.6
_MOST_DISTINCT, _ROUNDING = 200, 0.02  # more values are rounded to this share of a deviation, and counted together


@lru_cache(maxsize=256)
def evenly(count: int, dimension: int) -> Array:
    """Return `count` numbers from 0 to 1, in an order that fills a cube evenly with those of the dimensions before.

    They make a lattice, whose step in each dimension is the one of a few that leaves the least discrepancy.
    """
    rng, ranks = np.random.default_rng(dimension), np.arange(count)
    if dimension >= _EVEN_DIMENSIONS:
        ranks = rng.permutation(count)
    elif dimension:
        steps = np.array([step for step in rng.integers(1, count, _STEPS_TRIED) if math.gcd(step, count) == 1])
        kernel = 1 + 6 * (evenly(count, 0) ** 2 - evenly(count, 0) + 1 / 6)
        before = np.prod([kernel[(evenly(count, each) * count).astype(int)] for each in range(dimension)], axis=0)
        orders = steps[:, None] * ranks % count
        ranks = orders[np.argmin(kernel[orders] @ before)]
    return (ranks + 0.5) / count


def by_mean_alone(failures: float, even: Array) -> tuple[Array, Array]:
    """For an exponential variable, whose logarithm has a location only. Its scale is π / √6."""
    return np.log(failures / special.gammaincinv(failures, even[0])) * math.sqrt(6) / math.pi, np.ones(even.shape[1])


def by_mean_and_deviation(shape: Shape, count: int, even: Array) -> tuple[Array, Array]:
    """For `count` tests that gave e a mean of 0 and a deviation of 1."""
    if shape.is_normal:
        means = special.ndtri(even[1]) / math.sqrt(count)
        deviations = np.sqrt(_chi_squared(count - 1, len(even[0]))[(even[0] * len(even[0])).astype(int)] / (count - 1))
    else:
        means, deviations = _simulated(shape, count)[:, *(even * _STRATA).astype(int)]
    return -means / deviations, 1 / deviations


@lru_cache(maxsize=32)
def _chi_squared(freedom: int, count: int) -> Array:
    return special.chdtri(freedom, evenly(count, 0))


@lru_cache(maxsize=32)
def _simulated(shape: Shape, count: int) -> Array:
    """Return the means and deviations of samples of e, in rows by their deviation and in each row by their mean."""
    size = min(count, _LARGEST_SIMULATED)
    samples = shape.at_score(np.random.default_rng(0).standard_normal((_STRATA**2, size)))
    shrinkage = math.sqrt(size / count)
    pairs = np.array([samples.mean(axis=1) * shrinkage, samples.std(axis=1, ddof=1) ** shrinkage])
    pairs = pairs[:, np.argsort(pairs[1])].reshape(2, _STRATA, _STRATA)
    return np.take_along_axis(pairs, np.argsort(pairs[:1]), axis=2)


def by_likelihood(shape: Shape, tests: Measurements, count: int, even: Array) -> tuple[Array, Array]:
    """For `count` tests with the pattern of `tests`, which are values of e."""
    if len(tests.counts) > _MOST_DISTINCT:
        rounded = tests.mapped(lambda ends: np.round(ends / _ROUNDING) * _ROUNDING)
        tests = Measurements.of(rounded.lower, rounded.upper, tests.counts)
    middle, weights, exact = tests.typical.mean(), tests.counts * (count / tests.pieces), tests.exact
    power = weights[exact].sum() - 1
    if tests.is_pass_or_fail:
        power, weights = _POWER_OF_PASS_OR_FAIL, _WEIGHT_OF_PASS_OR_FAIL * weights

    def on_grid(box: Array, nodes: int) -> Array:
        """Return the logarithm of the density where a test's e is exp(row) * (its value - middle) + column."""
        rows, columns = (low + (high - low) * (np.arange(nodes) + 0.5) / nodes for low, high in box)

        def moved(values: Array) -> Array:
            return np.exp(rows)[:, None, None] * (values - middle) + columns[:, None]

        logs = shape.log_density(moved(tests.lower[exact])) @ weights[exact]
        logs += shape.log_chance(moved(tests.lower[~exact]), moved(tests.upper[~exact])) @ weights[~exact]
        logs += power * rows[:, None]
        return logs - logs.max()

    reach = 6 / math.sqrt(tests.failures * count / tests.pieces)
    box = np.array([[-reach, reach], [middle - reach, middle + reach]])
    for _ in range(_MOST_ZOOMS):
        box, settled = _zoomed(box, on_grid(box, _COARSE) > -_NEGLIGIBLE)
        if settled:
            break
    else:
        raise InputError("its tests set no limit to its scatter: more of them must end in a failure of known value")
    row, column = box[:, :1] + np.diff(box) * _drawn(np.exp(on_grid(box, _FINE)), even)
    # More tests that "say the same" have the same deviation, which a pattern repeated does not quite have.
    scale = np.exp(-row) * math.sqrt((1 - 1 / count) / (1 - 1 / tests.pieces))
    return middle - column * scale, scale


def _zoomed(box: Array, likely: Array) -> tuple[Array, bool]:
    """Return the box that holds the `likely` nodes, and whether they lay clear of its sides and filled enough of it."""
    ends = np.array([np.flatnonzero(likely.any(axis=other))[[0, -1]] for other in (1, 0)])
    touching, small = ends == [0, _COARSE - 1], 4 * np.diff(ends) <= _COARSE
    settled = not (touching.any() or small.any())
    shares = np.where(touching, [-0.5, 1.5], np.where(small | settled, (ends + [-0.5, 1.5]) / _COARSE, [0, 1]))
    return box[:, :1] + np.diff(box) * shares, settled


def _drawn(density: Array, even: Array) -> Array:
    """Return points in the unit square that follow `density`, which is constant in each cell of a grid."""
    nodes = len(density)
    cumulative = np.cumsum(np.pad(density + 1e-30, ((0, 0), (1, 0))), axis=1)
    edges, totals = np.linspace(0, 1, nodes + 1), np.append(0.0, np.cumsum(cumulative[:, -1]))
    down = np.interp(even[0], totals / totals[-1], edges)
    stacked = cumulative / cumulative[:, -1:] + np.arange(nodes)[:, None]  # so that one search serves every row
    across = np.interp(even[1] + np.floor(down * nodes), stacked.ravel(), np.tile(edges, nodes))
    return np.array([down, across])
