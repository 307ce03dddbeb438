"""How well a distribution describes some test results."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from rbdo.derivatives.replay import Array
from rbdo.uncertainty.distributions import Distribution, Exponential, Uniform
from rbdo.uncertainty.fitting.measurements import Measurements

_REPLICATES = 399  # enough for a p-value of 0.01
_GROUPS = 8  # of the levels of pass-or-fail tests
_MOST_TESTED = 5_000  # beyond this many values the statistic's distribution no longer changes


class Fit(NamedTuple):
    """How well a distribution describes a number of measured `values`.

    `distance` is Kolmogorov's: the largest gap between the two cumulative distributions. `p_value` is the share of
    samples from the distribution whose Anderson-Darling statistic is as large; below 0.05 the fit is poor.
    Censored values have no such statistic, and their `p_value` is a bound from the distance; that of pass-or-fail
    tests is from the failures at each level.
    """

    dist: str
    values: int
    distance: float
    anderson_darling: float
    p_value: float


def _chances(variable: Distribution, values: Array) -> Array:
    """Return the cumulative probability of each value."""
    scores = np.linspace(-6, 6, 1201)
    return special.ndtr(np.interp(values, variable.from_normal(scores), scores))


def _misfit(chances: Array) -> Array:
    """Return the Anderson-Darling statistic of sorted cumulative probabilities, along the last axis."""
    count = chances.shape[-1]
    return -count - (np.log(chances) + np.log1p(-chances[..., ::-1])) @ (2 * np.arange(count) + 1) / count


def misfit_of(variable: Distribution, tests: Measurements) -> float:
    return float(_misfit(_chances(variable, tests.ungrouped)))


def _of_pass_or_fail(variable: Distribution, tests: Measurements) -> Fit:
    """Compare the failures with those expected, in groups of neighbouring levels (Hosmer and Lemeshow's test)."""
    levels, level_of = np.unique(tests.levels, return_inverse=True)
    pieces = np.bincount(level_of, tests.counts)
    failures = np.bincount(level_of, tests.counts * np.isfinite(tests.upper))
    _, group = np.unique((np.cumsum(pieces) - pieces / 2) * _GROUPS // tests.pieces, return_inverse=True)
    tried, failed, expected = (
        np.bincount(group, each) for each in (pieces, failures, pieces * _chances(variable, levels))
    )
    # Half a piece more keeps one odd result at a far level from deciding the test.
    chi_squared = np.sum((failed - expected) ** 2 / (expected * (1 - expected / tried) + 0.5))
    p_value = special.chdtrc(len(tried) - 2, chi_squared) if len(tried) > 2 else 1.0
    return Fit(variable.name, tests.pieces, float(np.max(abs(failed - expected) / tried)), math.nan, float(p_value))


def quality(variable: Distribution, tests: Measurements) -> Fit:
    """Return how well `variable`, which was fitted to `tests`, describes them."""
    if tests.is_pass_or_fail:
        return _of_pass_or_fail(variable, tests)
    if tests.is_censored:
        values, before, after = tests.steps
        chances = _chances(variable, values)
        # Between two inspections nothing is known of when the pieces failed.
        gaps = np.maximum(np.abs(after - chances), np.abs(before - chances) * np.isin(values, tests.lower[tests.exact]))
        distance = float(gaps.max(initial=0.0))
        bound = float(special.kolmogorov(distance * math.sqrt(len(tests.values))))
        return Fit(variable.name, tests.pieces, distance, math.nan, bound)
    sample = tests.ungrouped
    chances, count = _chances(variable, sample), len(sample)
    distance = float(np.abs(chances - (np.arange(count) + 0.5) / count).max() + 0.5 / count)
    scores = np.sort(np.random.default_rng(0).standard_normal((_REPLICATES, min(count, _MOST_TESTED))), axis=1)
    grid = np.linspace(-6, 6, 1201)
    others = np.interp(scores, grid, variable.from_normal(grid))
    if not isinstance(variable, Uniform | Exponential):  # each sample is judged by its own mean and deviation too
        spreads = np.maximum(others.std(axis=1, ddof=1, keepdims=True), 1e-9 * variable.std)
        standard = (others - others.mean(axis=1, keepdims=True)) / spreads
        others = variable.mean + variable.std * standard
    misfit = float(_misfit(chances))
    p_value = (1 + np.count_nonzero(_misfit(_chances(variable, others)) >= misfit)) / (_REPLICATES + 1)
    p_value = min(p_value, special.kolmogorov(distance * math.sqrt(count)))  # a bound that no fit can excuse
    return Fit(variable.name, count, distance, misfit, float(p_value))
