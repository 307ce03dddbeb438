"""The usual families of distributions, each stated by its mean and standard deviation."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special
from scipy.optimize import brentq

from rbdo.derivatives.differences import Differenced
from rbdo.derivatives.symbol import Value
from rbdo.errors import InputError, finite
from rbdo.uncertainty.distributions.base import Distribution
from rbdo.uncertainty.distributions.quadrature import NORMAL_GRID, four_moments
from rbdo.uncertainty.distributions.spread import SPREADS
from rbdo.uncertainty.stated import Field


class Normal(Distribution):
    """A normal variable.

    >>> Normal(524, cov=0.1).std
    52.400000000000006
    """

    name = "normal"

    def _transform(self, z: Value, mean: Value, std: Value, cov: Value, shape: tuple[Value, ...]) -> Value:
        return mean + std * z

    def _higher_moments(self, cov: float) -> tuple[float, float]:
        return 0.0, 3.0


class Lognormal(Distribution):
    """A lognormal variable, by its own mean and deviation and not those of its logarithm.

    >>> round(Lognormal(100, 20).skewness, 3)
    0.608
    """

    name = "lognormal"
    shaped_by_cov = True

    def _transform(self, z: Value, mean: Value, std: Value, cov: Value, shape: tuple[Value, ...]) -> Value:
        log_variance = np.log1p(cov**2)
        return mean * np.exp(np.sqrt(log_variance) * z - log_variance / 2)

    def _higher_moments(self, cov: float) -> tuple[float, float]:
        spread = 1 + cov**2
        return 3 * cov + cov**3, spread**4 + 2 * spread**3 + 3 * spread**2 - 3


class Gumbel(Distribution):
    """A Gumbel variable of largest values, the usual model of a peak load.

    >>> Gumbel(50e3, 6e3).kurtosis
    5.4
    """

    name = "gumbel"

    def _transform(self, z: Value, mean: Value, std: Value, cov: Value, shape: tuple[Value, ...]) -> Value:
        scale = std * (math.sqrt(6) / math.pi)
        return (mean - np.euler_gamma * scale) - scale * np.log(-special.log_ndtr(z))

    def _higher_moments(self, cov: float) -> tuple[float, float]:
        return 12 * math.sqrt(6) * float(special.zeta(3)) / math.pi**3, 5.4


def of_cov(function: Callable[..., float], count: int = 1) -> Differenced:
    """Let a recording call a function of a cov, and of `count` - 1 more numbers, that has no closed form."""
    cached = lru_cache(maxsize=4096)(lambda *args: function(*args) if 0 < args[0] < math.inf else math.nan)
    each = np.vectorize(cached, otypes=[float])
    return Differenced(lambda *args: each(*args) if np.ndim(args[0]) else cached(*map(float, args)), [None] * count)


def _weibull_exponent(cov: float) -> float:
    """Return 1 / shape."""
    wanted = math.log1p(cov**2)
    return brentq(lambda e: math.lgamma(1 + 2 * e) - 2 * math.lgamma(1 + e) - wanted, 0.0, 2 + cov, xtol=1e-16)


_WEIBULL_EXPONENT = of_cov(_weibull_exponent)
_GAMMA_FUNCTION = Differenced(special.gamma, [None])


class Weibull(Distribution):
    """A two-parameter Weibull variable of smallest values, the usual model of a brittle or fatigue strength.

    >>> round(Weibull(1, 1).skewness, 6)
    2.0
    """

    name = "weibull"
    shaped_by_cov = True

    def _transform(self, z: Value, mean: Value, std: Value, cov: Value, shape: tuple[Value, ...]) -> Value:
        exponent = _WEIBULL_EXPONENT(cov)
        return mean / _GAMMA_FUNCTION(1 + exponent) * (-special.log_ndtr(-z)) ** exponent

    def _higher_moments(self, cov: float) -> tuple[float, float]:
        _, _, skewness, kurtosis = four_moments(self._transform(NORMAL_GRID, 1.0, cov, cov or 1e-6, ()))
        return skewness, kurtosis


def _gamma_quantile(z: Value, shape: Value) -> Value:
    z, shape = np.broadcast_arrays(z, shape)
    tail, upper = special.ndtr(-np.abs(z)), z > 0
    values = np.empty(z.shape)
    values[upper] = special.gammainccinv(shape[upper], np.asarray(tail)[upper])
    values[~upper] = special.gammaincinv(shape[~upper], np.asarray(tail)[~upper])
    return values[()]


_gamma_quantile.work = 2000.0  # type: ignore[attr-defined]  # it inverts the distribution by iteration
_GAMMA_QUANTILE = Differenced(_gamma_quantile, [3.0, None])


class Gamma(Distribution):
    """A gamma variable.

    >>> Gamma(10, 2).skewness
    0.4
    """

    name = "gamma"
    shaped_by_cov = True

    def _transform(self, z: Value, mean: Value, std: Value, cov: Value, shape: tuple[Value, ...]) -> Value:
        return mean * cov**2 * _GAMMA_QUANTILE(z, cov**-2)

    def _higher_moments(self, cov: float) -> tuple[float, float]:
        return 2 * cov, 3 + 6 * cov**2


class Exponential(Distribution):
    """An exponential variable. It starts at 0, or at mean - std where a deviation is given.

    >>> Exponential(4).std
    4.0
    """

    name = "exponential"

    def __init__(self, mean: Field, std: Field = None, *, cov: Field = None, repeats: Field = 1, **more: Field) -> None:
        if std is None and cov is None and more.get("tolerance") is None:
            if finite("mean", mean) <= 0:
                raise InputError(f"mean is {mean:g}, but an exponential variable needs a mean above 0, or a std")
            cov = 1.0
        super().__init__(mean, std, cov=cov, repeats=repeats, **more)

    def _transform(self, z: Value, mean: Value, std: Value, cov: Value, shape: tuple[Value, ...]) -> Value:
        return (mean - std) - std * special.log_ndtr(-z)

    def _higher_moments(self, cov: float) -> tuple[float, float]:
        return 2.0, 9.0


class Uniform(Distribution):
    """A uniform variable, by its mean and deviation like the others, or by the keywords `lower` and `upper`.

    With a `tolerance` it runs from limit to limit.

    >>> Uniform(lower=70, upper=80).mean
    75.0
    """

    name = "uniform"
    fields = (*(field for field in Distribution.fields if field != "cpk"), "lower", "upper")
    _deviations_in_tolerance = math.sqrt(3)
    lower: float
    upper: float

    def __init__(
        self,
        mean: Field = None,
        std: Field = None,
        *,
        cov: Field = None,
        lower: Field = None,
        upper: Field = None,
        repeats: Field = 1,
        **more: Field,
    ) -> None:
        if more.get("cpk") is not None:
            raise InputError("a uniform variable runs from limit to limit, and has no cpk: leave it out")
        if lower is not None or upper is not None:
            if any(each is not None for each in (mean, std, cov, more.get("tolerance"))):
                raise InputError("give a uniform variable either lower and upper, or a mean and a deviation")
            lower, upper = finite("lower", lower), finite("upper", upper)
            if lower > upper:
                raise InputError(f"lower {lower:g} is above upper {upper:g}: swap them")
            mean, std = (lower + upper) / 2, (upper - lower) / math.sqrt(12)
        super().__init__(finite("mean", mean), std, cov=cov, repeats=repeats, **more)
        self._set(lower=self.mean - math.sqrt(3) * self.std, upper=self.mean + math.sqrt(3) * self.std)
        if lower is None and self.tolerance is None and 0 < self.mean < self.std:
            span = f"{self.lower:.4g} to {self.upper:.4g}"
            self._set(notes=(f"it runs from {span}; if its two numbers are limits, give them as lower and upper.",))

    def _kept(self, fields: dict[str, Any]) -> dict[str, Any]:
        kept = super()._kept(fields)
        if not fields.keys() & {"lower", "upper"}:
            return kept
        return {"lower": self.lower, "upper": self.upper} | {
            k: v for k, v in kept.items() if k not in ("mean", *SPREADS)
        }

    def _transform(self, z: Value, mean: Value, std: Value, cov: Value, shape: tuple[Value, ...]) -> Value:
        return mean + std * math.sqrt(12) * (special.ndtr(z) - 0.5)

    def _higher_moments(self, cov: float) -> tuple[float, float]:
        return 0.0, 1.8
