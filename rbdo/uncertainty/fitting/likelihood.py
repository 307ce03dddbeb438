"""Fits to censored results by maximum likelihood, through SciPy."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from rbdo.errors import InputError
from rbdo.uncertainty.distributions import DISTRIBUTIONS, Distribution, Exponential
from rbdo.uncertainty.fitting.measurements import Measurements

# SciPy's name for each family; for the lognormal and the Weibull, that of its logarithm.
_IN_SCIPY = {
    "normal": "norm",
    "lognormal": "norm",
    "gumbel": "gumbel_r",
    "weibull": "gumbel_l",
    "gamma": "gamma",
    "exponential": "expon",
}
_BY_LOGARITHM = ("lognormal", "weibull")


class Likeliest(NamedTuple):
    variable: Distribution
    log_likelihood: float


def from_censored_data(data: Any) -> Measurements:
    """Return the content of a `scipy.stats.CensoredData`, which SciPy keeps in private attributes only."""
    exact, left, right, between = data._uncensored, data._left, data._right, data._interval
    lower = np.concatenate([exact, np.full(len(left), -np.inf), right, between[:, 0]])
    return Measurements.of(lower, np.concatenate([exact, left, np.full(len(right), np.inf), between[:, 1]]))


def likeliest(tests: Measurements, dist: str) -> Likeliest:
    """Return the variable of the family `dist` under which `tests` are most probable."""
    from scipy import stats

    if dist not in _IN_SCIPY:
        raise InputError(f"a {dist} variable cannot be fitted to censored values: choose from {', '.join(_IN_SCIPY)}")
    family, logarithmic = getattr(stats, _IN_SCIPY[dist]), dist in _BY_LOGARITHM
    from_zero = dist in ("gamma", "exponential")
    with warnings.catch_warnings(action="ignore"):  # the search probes parameters that make the results impossible
        taken = tests.mapped(lambda ends: np.log(np.maximum(ends, 0))) if logarithmic else tests
        # SciPy's search needs numbers near 1.
        known, middle = taken.levels, taken.typical.mean()
        centre, size = (0.0, middle) if from_zero else (middle, known.std())
        scaled = taken.mapped(lambda ends: (ends - centre) / size)
        data = stats.CensoredData(interval=np.repeat(np.array([scaled.lower, scaled.upper]).T, tests.counts, axis=0))
        shape = [(size / known.std()) ** 2] if dist == "gamma" else []
        start = {"floc": 0, "scale": 1 / math.prod(shape)} if from_zero else {"loc": 0.0, "scale": 1.0}
        found = family(*family.fit(data, *shape, optimizer=_search, **start))
        exact = tests.counts[tests.exact]
        # Where a value is exact its probability is a density, which changes with the variable that it is taken in.
        densities = found.logpdf(scaled.lower[tests.exact]) - math.log(size) - logarithmic * taken.lower[tests.exact]
        lower, upper = scaled.lower[~tests.exact], scaled.upper[~tests.exact]
        chances = np.maximum(found.cdf(upper) - found.cdf(lower), found.sf(lower) - found.sf(upper))
        log_likelihood = float(exact @ densities + tests.counts[~tests.exact] @ np.log(chances))
        if logarithmic:
            mean, std = _moments(dist, centre + size * found.args[0], size * found.args[1])
        else:
            mean, std = centre + size * found.mean(), size * found.std()
    if not math.isfinite(log_likelihood + mean + std):
        raise InputError(f"no {dist} distribution fits these censored values: choose another dist")
    return Likeliest(Exponential(mean) if dist == "exponential" else DISTRIBUTIONS[dist](mean, std), log_likelihood)


def _search(misfit: Any, start: Any, args: Any = (), disp: int = 0) -> Any:
    return optimize.fmin(misfit, start, args, xtol=1e-6, ftol=1e-9, maxiter=2000, maxfun=2000, disp=disp)


def _moments(dist: str, location: float, scale: float) -> tuple[float, float]:
    """Return the mean and deviation of a variable whose logarithm has this location and scale."""
    first, second = (k * k * scale**2 / 2 if dist == "lognormal" else special.gammaln(1 + k * scale) for k in (1, 2))
    mean = np.exp(location + first)
    return float(mean), float(mean * np.sqrt(np.expm1(second - 2 * first)))
