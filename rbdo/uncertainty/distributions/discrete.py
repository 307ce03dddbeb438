"""A random variable that takes only listed values."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from rbdo.derivatives.replay import Array
from rbdo.derivatives.symbol import External, Value
from rbdo.errors import InputError, finite
from rbdo.uncertainty.distributions.base import Distribution, single_load_score
from rbdo.uncertainty.distributions.quadrature import weighted_moments
from rbdo.uncertainty.distributions.shaped import Shaped
from rbdo.uncertainty.stated import Field, is_list

MOST_VALUES = 100_000
_RARE = 0.1  # of its neighbours' probability; a sample about them still meets a commoner value often enough
_ROUNDING = 1e-5  # by which probabilities may miss a sum of 1, as thirds written to six places do


@dataclass(frozen=True, eq=False)
class Steps(External):
    """A function of the normal score that goes from each of `values` to the next at one of `scores`."""

    scores: Array
    values: Array

    def evaluate(self, *args: Value) -> Value:
        return self.values[np.searchsorted(self.scores, args[0])] + 0 * np.sign(args[0])  # NaN stays NaN

    def partial(self, position: int) -> External:
        return self._flat

    @cached_property
    def _flat(self) -> "Steps":
        return Steps(np.empty(0), np.zeros(1))


class Discrete(Shaped):
    """A variable that takes one of `values`, with the `probabilities` given, or else each as often as the others.

    >>> Discrete([100, 300], [0.95, 0.05]).mean  # an overload in 5% of cases
    110.0
    """

    name = "discrete"
    fields = ("values", "probabilities", "mean", "std", "cov", "repeats")
    values: tuple[float, ...]
    probabilities: tuple[float, ...]
    _quantile: Steps

    def __init__(
        self, values: Field, probabilities: Field = None, *, repeats: Field = 1, size: int | None = None
    ) -> None:
        values = _numbers("values", values)
        chances = [1 / len(values)] * len(values) if probabilities is None else _numbers("probabilities", probabilities)
        if len(chances) != len(values):
            raise InputError(f"there are {len(values)} values but {len(chances)} probabilities: give one for each")
        if min(chances) < 0 or abs(math.fsum(chances) - 1) > _ROUNDING:
            raise InputError(f"probabilities add up to {math.fsum(chances):g}, but must be 0 or more and add up to 1")
        levels, places = np.unique(values, return_inverse=True)
        weights = np.bincount(places, chances) / math.fsum(chances)
        levels, weights = levels[weights > 0], weights[weights > 0]
        steps = _steps(levels, weights)
        self._take(
            steps, weighted_moments(levels, weights) if len(levels) > 1 else (levels[0], 0, 0, 3), repeats=repeats
        )
        self._stated_as(values=values, probabilities=chances)
        self._set(values=tuple(values), probabilities=tuple(chances), _listed_values=levels)
        self._set(jumps=tuple(single_load_score(steps.scores, 1 / self.repeats).tolist()))
        if self.repeats != 1:
            weights = self._chances_of_largest()
        if (order := _rare_ones_last(weights)) is not None:
            rearranged = _steps(levels[order], weights[order])
            self._set(_rearranged=rearranged, jumps=tuple(rearranged.scores.tolist()))

    def _chances_of_largest(self) -> Array:
        below = np.exp(self.repeats * special.log_ndtr(self._quantile.scores))
        return np.maximum(np.diff(below, prepend=0.0, append=1.0), np.finfo(float).eps ** 2)  # keeps some scatter

    def _moments_of_largest(self) -> tuple[float, ...]:
        return weighted_moments((self._quantile.values - self.mean) / self.std, self._chances_of_largest())

    def _rebuilt(self, given: dict[str, Any]) -> Distribution:
        return type(self)(**self._moved(given, ("values",)))


def _steps(levels: Array, weights: Array) -> Steps:
    below, above = np.cumsum(weights)[:-1], np.cumsum(weights[::-1])[::-1][1:]
    return Steps(np.where(below < above, special.ndtri(below), -special.ndtri(above)), levels)


def _rare_ones_last(weights: Array) -> Array | None:
    """Return an order in which no rare value lies between commoner ones, or None if none does as they stand.

    There it would take up a sliver of the normal score, which no search or sample finds. In a tail, they do.
    """
    lesser_side = np.minimum(np.maximum.accumulate(weights), np.maximum.accumulate(weights[::-1])[::-1])
    if not (hidden := weights < _RARE * lesser_side).any():
        return None
    last = hidden | (np.arange(len(weights)) >= weights.argmax())
    return np.r_[np.flatnonzero(~last), np.flatnonzero(last)[np.argsort(-weights[last], kind="stable")]]


def _numbers(field: str, given: Any) -> list[float]:
    if not is_list(given) or not 0 < len(given) <= MOST_VALUES:
        raise InputError(f"{field} must be a list of 1 to {MOST_VALUES:,} numbers, such as [0.95, 0.05]")
    return [finite(f"each of {field}", each) for each in given]
