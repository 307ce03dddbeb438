"""A distribution of scipy.stats as a variable: a frozen one, or one of its newer random variables."""

import math
import warnings
from typing import Any

import numpy as np
from scipy import special

from rbdo.derivatives.symbol import Value
from rbdo.errors import InputError
from rbdo.uncertainty.distributions.base import Distribution
from rbdo.uncertainty.distributions.discrete import MOST_VALUES, Discrete
from rbdo.uncertainty.distributions.shaped import Shaped, existing

_NEGLIGIBLE = 1e-25  # the probability of a single value, beyond which a discrete variable's tail is left off


def is_scipy_distribution(value: Any) -> bool:
    return any(hasattr(type(value), name) or name in getattr(value, "__dict__", ()) for name in ("isf", "iccdf"))


def from_scipy(given: Any) -> Distribution:
    newer = hasattr(given, "iccdf")
    if not newer and not hasattr(given, "dist"):
        if not hasattr(given, "xk") and not hasattr(given, "_histogram"):  # those have no parameters to freeze
            raise InputError("a scipy.stats distribution must be frozen with its parameters, as in stats.t(5, 100, 8)")
        given = given()
    if isinstance(given, type):
        raise InputError("a scipy.stats random variable needs its parameters, as in stats.Normal(mu=100, sigma=8)")
    with warnings.catch_warnings(action="ignore"):
        median = given.median()
        if np.ndim(median):
            raise InputError("a scipy.stats distribution must have single parameters: for an array, list several")
        if not math.isfinite(median):
            raise InputError(f"SciPy does not accept the parameters of {_text(given)}")
        kinds = [kind.__name__ for kind in type(given if newer else given.dist).__mro__]
        if "DiscreteDistribution" in kinds or "rv_discrete" in kinds:
            return _listed(given, float(median))
        return ScipyVariable(given)


def _listed(given: Any, median: float) -> Discrete:
    if hasattr(getattr(given, "dist", None), "xk"):
        return Discrete(given.dist.xk + (given.support()[0] - given.dist.xk[0]), given.dist.pk)
    for reach in (MOST_VALUES // 2000, MOST_VALUES // 50, MOST_VALUES // 2):
        values = median + np.arange(-reach, reach)
        chances = given.pmf(values)
        if max(chances[0], chances[-1]) < _NEGLIGIBLE and math.isclose(chances.sum(), 1):
            return Discrete(values[chances >= _NEGLIGIBLE], chances[chances >= _NEGLIGIBLE])
    raise InputError(f"{_text(given)} takes over {MOST_VALUES:,} values: use a continuous distribution")


def _text(given: Any) -> str:
    if not hasattr(given, "dist"):
        return f"scipy.stats.{given}"
    stated = [*(repr(float(a)) for a in given.args), *(f"{k}={float(v)!r}" for k, v in given.kwds.items())]
    return f"scipy.stats.{given.dist.name}({', '.join(stated)})"


class ScipyVariable(Shaped):
    """A variable with the shape of a continuous distribution of SciPy's."""

    name = "scipy"
    _frozen: Any
    _transient = True

    def __init__(self, frozen: Any) -> None:
        if hasattr(frozen, "iccdf"):
            from_above, from_below = frozen.iccdf, frozen.icdf
            mean, variance, skewness, kurtosis = frozen.mean(), frozen.variance(), frozen.skewness(), frozen.kurtosis()
        else:
            from_above, from_below = frozen.isf, frozen.ppf
            mean, variance, skewness, kurtosis = np.add(frozen.stats("mvsk"), (0, 0, 0, 3))

        def quantile(z: Value) -> Value:
            scores = np.asarray(z, dtype=float)
            tail, upper = np.asarray(special.ndtr(-np.abs(scores))), scores > 0
            values = np.empty(scores.shape)
            for side, inverse in ((upper, from_above), (~upper, from_below)):  # each tail from its own end
                if side.any():
                    with warnings.catch_warnings(action="ignore"):  # some complain of a probe far in the tail
                        values[side] = inverse(tail[side])
            return values[()]

        # SciPy puts numbers into a moment's formula even where the moment does not exist.
        moments = (mean, np.sqrt(variance), skewness, kurtosis if not kurtosis < skewness**2 + 1 else math.nan)
        self._take(quantile, existing(tuple(map(float, moments)), quantile))
        self._set(_frozen=frozen)

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "dist": _text(self._frozen)}

    def __repr__(self) -> str:
        return _text(self._frozen)

    def __eq__(self, other: Any) -> bool:
        return Distribution.__eq__(self, other) and other._frozen is self._frozen

    __hash__ = Distribution.__hash__
