"""Variables of a fixed shape, given by their quantiles: the base of them all, and the triangular and truncated ones."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special
from scipy.optimize import brentq

from rbdo.derivatives.differences import Differenced
from rbdo.derivatives.symbol import External, Value
from rbdo.errors import InputError, finite, is_number
from rbdo.uncertainty.distributions.base import Distribution
from rbdo.uncertainty.distributions.quadrature import NORMAL_GRID, four_moments
from rbdo.uncertainty.distributions.spread import SPREADS
from rbdo.uncertainty.stated import Field, is_list

Quantile = Callable[[Value], Value]  # of a normal score
_SCORE_SCALE = 10.0  # sets difference steps that rise above the rounding of a quantile found by iteration
_QUARTILE = float(special.ndtri(0.75))
_FAR_TAILS = np.array([1e-8, 1e-10, 1e-12])  # as far as a quantile that is worked out from 1 - p holds its digits
_SAME_POWER = 0.03  # between those, a lognormal's apparent power grows by a tenth, and a true one stays
_POWER_ERROR = 2e-3  # so that a power of exactly 4 counts as having no fourth moment
_FARTHEST_SCORE = 37.0  # a normal tail underflows beyond it
_LEAST_KEPT = 1e-12  # a cut that keeps less is surely a slip, such as one of units


class Shaped(Distribution):
    """A variable that a new mean or deviation shifts or stretches as a whole.

    Where it has no finite variance, `mean` is its median and `std` a scale from its quartiles.
    """

    name = "shaped"
    _quantile: External
    _higher: tuple[float, float]

    def _take(self, quantile: Quantile, moments: tuple[float, ...], **more: Any) -> None:
        """Become the variable with these quantiles, and this mean, deviation, skewness and kurtosis."""
        mean, std, skewness, kurtosis = moments
        self._set(has_moments=math.isfinite(mean + std))
        if not self.has_moments:
            mean, std = float(quantile(0.0)), float(quantile(_QUARTILE) - quantile(-_QUARTILE)) / (2 * _QUARTILE)
        Distribution.__init__(self, mean, std, **more)
        step = quantile if isinstance(quantile, External) else Differenced(quantile, [_SCORE_SCALE])
        self._set(_quantile=step, _shape=(mean, std), _higher=(skewness, kurtosis))

    def _stated_as(self, **given: Any) -> None:
        self._set(_given=given | {k: v for k, v in self._given.items() if k in ("repeats", "samples")})

    def movable(self) -> Distribution:
        return self._copy(Shaped, {"mean": self.mean, "std": self.std, "repeats": self.repeats})

    def _copy(self, kind: type[Distribution], given: dict[str, Any]) -> Distribution:
        copy = object.__new__(kind)
        copy._set(**vars(self))
        Distribution.__init__(copy, **given)
        return copy

    def _rebuilt(self, given: dict[str, Any]) -> Distribution:
        return self._copy(type(self), given)

    def _moved(self, given: dict[str, Any], positions: tuple[str, ...]) -> dict[str, Any]:
        """Return a subclass's fields, with any new mean or deviation among them carried into its `positions`."""
        moves = {field: given[field] for field in ("mean", *SPREADS, "cpk") if field in given}
        if not moves:
            return given
        if any(given[field] != self._given[field] for field in positions):
            raise InputError(f"give a {self.name} variable either {', '.join(positions)}, or a mean and a deviation")
        new = self.movable()._replaced(moves)
        ratio = new.std / self.std if self.std else 0.0
        moved = {field: (new.mean + ratio * (np.array(given[field]) - self.mean)).tolist() for field in positions}
        return {field: value for field, value in given.items() if field not in moves} | moved

    def _as_other(self, name: Any) -> Distribution:
        return Distribution._as_other(self.movable() if "mean" not in self._given else self, name)

    def _family(self) -> Any:
        return self._quantile

    def _transform(self, z: Value, mean: Value, std: Value, cov: Value, shape: tuple[Value, ...]) -> Value:
        return stretched(self._quantile(z), mean, std, shape)

    def _higher_moments(self, cov: float) -> tuple[float, float]:
        return self._higher

    def __eq__(self, other: Any) -> bool:
        return super().__eq__(other) and ("mean" not in self._given or other._quantile is self._quantile)

    __hash__ = Distribution.__hash__


def stretched(value: Value, mean: Value, std: Value, shape: tuple[Value, ...]) -> Value:
    """Return a `value` of the variable whose mean and deviation were `shape`, now that they are `mean` and `std`."""
    stretch = std / shape[1]  # in this form an unmoved variable has exactly its own limits and listed values
    return (mean - stretch * shape[0]) + stretch * value


def existing(moments: tuple[float, ...], quantile: Quantile) -> tuple[float, ...]:
    """Return four moments, with NaN for those that do not exist: a tail that falls as x^-a has only those below a."""
    power = math.inf
    for side in (-1, 1):
        with np.errstate(all="ignore"):
            reach = np.log(np.abs(quantile(side * special.ndtri(_FAR_TAILS)) - quantile(0.0)))
            near, far = -np.diff(np.log(_FAR_TAILS)) / np.diff(reach)
            if abs(far - near) < _SAME_POWER * far:
                power = min(power, far * (1 - _POWER_ERROR))
    return tuple(moment if order < power else math.nan for order, moment in enumerate(moments, 1))


class Triangular(Shaped):
    """A variable between `lower` and `upper` that is most likely at `mode`, as an expert might judge it.

    >>> Triangular(lower=1, mode=2, upper=6).mean
    3.0
    """

    name = "triangular"
    fields = ("lower", "mode", "upper", "mean", "std", "cov", "repeats")
    lower: float
    mode: float
    upper: float

    def __init__(self, lower: Field, mode: Field, upper: Field, *, repeats: Field = 1, size: int | None = None) -> None:
        lower, mode, upper = finite("lower", lower), finite("mode", mode), finite("upper", upper)
        if not lower <= mode <= upper:
            raise InputError(f"lower {lower:g}, mode {mode:g} and upper {upper:g} must be in that order")
        width, rise, fall = finite("upper - lower", upper - lower), mode - lower, upper - mode
        peak = rise / width if width else 0.5

        def quantile(z: Value) -> Value:
            below, above = special.ndtr(z), special.ndtr(-z)
            rising = (below < peak) | (peak == 1)
            return np.where(rising, lower + width * np.sqrt(below * peak), upper - width * np.sqrt(above * (1 - peak)))[
                ()
            ]

        spread = 1 - peak + peak**2
        skewness = math.sqrt(2) * (1 - 2 * peak) * (1 + peak) * (2 - peak) / (5 * spread**1.5)
        self._take(quantile, (mode + (fall - rise) / 3, width * math.sqrt(spread / 18), skewness, 2.4), repeats=repeats)
        self._stated_as(lower=lower, mode=mode, upper=upper)
        self._set(lower=lower, mode=mode, upper=upper)

    def _rebuilt(self, given: dict[str, Any]) -> Distribution:
        return type(self)(**self._moved(given, ("lower", "mode", "upper")))


class Truncated(Shaped):
    """The part of the variable `uncut` between two limits. Its fields are those of `uncut`, and the limits."""

    name = "truncated"
    uncut: Distribution
    lower: float
    upper: float

    def __init__(self, uncut: Distribution, truncate: Any) -> None:
        lower, upper = _limits(truncate)
        if uncut.jumps:
            raise InputError("a variable with listed values cannot be truncated: list only those that you want")
        single = uncut.movable()._replaced({"repeats": 1})
        first, last = _score(single, lower), _score(single, upper)
        below, above = special.ndtr(first), special.ndtr(-last)
        kept = special.ndtr(last) - below if first < 0 else special.ndtr(-first) - above
        if not kept > _LEAST_KEPT:
            raise InputError(f"next to nothing of {uncut!r} lies between {lower:g} and {upper:g}: check the limits")

        def quantile(z: Value) -> Value:
            left, right = below + kept * special.ndtr(z), above + kept * special.ndtr(-z)
            score = np.where(left < right, special.ndtri(left), -special.ndtri(right))  # each tail from its own end
            return np.clip(single.from_normal(score[()]), lower, upper)

        moments = four_moments(quantile(NORMAL_GRID)) if uncut.std else (uncut.mean, 0.0, 0.0, 3.0)
        self._take(quantile, existing(moments, quantile), repeats=uncut.repeats, samples=uncut.samples)
        self._set(uncut=uncut, lower=lower, upper=upper, _given={"uncut": uncut, "truncate": (lower, upper)})
        self._set(fit=uncut.fit, notes=uncut.notes, _source=uncut._source, _transient=uncut._transient)

    def to_dict(self) -> dict[str, Any]:
        return self.uncut.to_dict() | {"truncate": [self.lower, self.upper]}

    def _replaced(self, fields: dict[str, Any]) -> Distribution:
        ends = [
            getattr(self, end) if end in self.uncut.fields else fields.pop(end, getattr(self, end))
            for end in ("lower", "upper")
        ]
        return self.uncut._replaced({"truncate": ends} | fields)

    def truncated(self, lower: Field = None, upper: Field = None) -> Distribution:
        return self.replace(truncate=[self.lower if lower is None else lower, self.upper if upper is None else upper])

    def __repr__(self) -> str:
        return f"{self.uncut!r}.truncated({self.lower!r}, {self.upper!r})"


def _limits(given: Any) -> tuple[float, float]:
    if not is_list(given) or len(given) != 2:
        raise InputError(f"truncate must be [lower, upper], with -inf or inf for no limit, not {given!r}")
    lower, upper = (end if each is None else each for each, end in zip(given, (-math.inf, math.inf)))
    if not (is_number(lower) and is_number(upper) and lower < upper):
        raise InputError(f"truncate is [{lower!r}, {upper!r}], but must be two numbers, the lower first")
    if lower == -math.inf and upper == math.inf:
        raise InputError("truncate cuts nothing off: give a lower or an upper limit")
    return float(lower), float(upper)


def _score(variable: Distribution, value: float) -> float:
    """Return the normal score at which `variable` takes `value`: infinite where that is beyond its ends."""
    if math.isinf(value) or not variable.std:
        return math.copysign(math.inf, value - variable.mean)
    side = math.copysign(1.0, value - variable.from_normal(0.0))
    for reach in (*range(1, 9), _FARTHEST_SCORE):  # some of SciPy's quantiles fail beyond 8, so go there last
        if side * (variable.from_normal(side * reach) - value) > 0:
            return brentq(lambda z: variable.from_normal(z) - value, 0.0, side * reach, xtol=1e-14)
    return side * math.inf
