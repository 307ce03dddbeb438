"""What the tests behind a variable allow: for each family that they leave open, many distributions, equally likely."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from rbdo.derivatives.replay import Array
from rbdo.errors import InputError
from rbdo.uncertainty.confidence import draws
from rbdo.uncertainty.confidence.shapes import Shape, between, shape_of
from rbdo.uncertainty.distributions import DISTRIBUTIONS, Distribution, single_load_score
from rbdo.uncertainty.distributions.shaped import Truncated
from rbdo.uncertainty.fitting.fit import UNSTATED, USUAL, Origin
from rbdo.uncertainty.provenance import source_of_tests, uncut_of

_FEWEST_DRAWS = 2048  # spread evenly, these put a bound within 0.3% of its confidence
_DRAWS_BEYOND = 50  # that a bound needs on its far side
HIGHEST_CONFIDENCE = 0.999


class Tests(NamedTuple):
    """One set of tests. Variables that have the same are as much in error as each other."""

    fit: Distribution  # of a single value, uncut
    origin: Origin | None
    samples: int
    slot: int  # their number among the problem's, which sets their draws apart from those of other tests

    @property
    def is_family_stated(self) -> bool:
        return (self.origin.dist if self.origin else self.fit.name) not in UNSTATED

    @property
    def fits_no_family(self) -> bool:
        return self.origin is not None and not self.is_family_stated and not self.origin.not_rejected

    @property
    def families(self) -> dict[str, Distribution]:
        """The fit of each family that is left open. Data that reject all leave them all, and the shape fitted."""
        if self.is_family_stated:
            return {self.fit.name: self.fit}
        if self.origin is None:
            usual = [name for name in USUAL if self.fit.mean > 0 or not DISTRIBUTIONS[name].shaped_by_cov]
            return {self.fit.name: self.fit} | {
                name: DISTRIBUTIONS[name](self.fit.mean, self.fit.std) for name in usual
            }
        fits = {name: variable for name, (variable, _) in self.origin.candidates.items()}
        return {name: fits[name] for name in USUAL if name in self.origin.not_rejected} or {
            self.fit.name: self.fit
        } | fits


class Family(NamedTuple):
    """Distributions of one shape, whose e is `location + scale * e`."""

    shape: Shape
    location: Array
    scale: Array


@lru_cache(maxsize=64)
def _family(tests: Tests, name: str, count: int) -> Family:
    shape, origin = shape_of(tests.families[name]), tests.origin
    even = np.array([draws.evenly(count, 2 * tests.slot), draws.evenly(count, 2 * tests.slot + 1)])
    if shape.from_zero:
        share = origin.tests.failures / origin.tests.pieces if origin else 1.0
        return Family(shape, *draws.by_mean_alone(share * tests.samples, even))
    if origin is None:
        return Family(shape, *draws.by_mean_and_deviation(shape, tests.samples, even))
    standard = origin.tests.mapped(shape.standard)
    if standard.is_censored or (name in USUAL and not shape.is_normal):
        return Family(shape, *draws.by_likelihood(shape, standard, tests.samples, even))
    location, scale = draws.by_mean_and_deviation(shape, tests.samples, even)
    mean, deviation = standard.values.mean(), standard.values.std(ddof=1)
    return Family(shape, mean + deviation * location, deviation * scale)


@dataclass(frozen=True)
class Evidence:
    """The distributions that a variable may have. Their order pairs them with those of the other variables."""

    tests: Tests
    limits: tuple[float, float]  # where it is cut off
    repeats: float
    count: int  # of distributions in each family
    only: str | None = None  # a family to take as known

    @cached_property
    def families(self) -> dict[str, Family]:
        names = [self.only] if self.only else self.tests.families
        return {name: _family(self.tests, name, self.count) for name in names}

    @cached_property
    def known(self) -> dict[Any, Array]:
        """What callers have worked out from these distributions, kept for as long as they are."""
        return {}

    def doubled(self) -> "Evidence":
        return replace(self, tests=self.tests._replace(samples=2 * self.tests.samples))

    def scores(self, family: str, values: Array) -> Array:
        """Return the normal score of each of `values`, in a row for each distribution."""
        scores = self._uncut_scores(family, values)
        if self._is_cut:
            lowest, highest = self._ends(family)
            scores = np.clip(scores, lowest, highest)
            scores = _score_of(between(lowest, scores), between(scores, highest))
        return scores if self.repeats == 1 else single_load_score(scores, 1 / self.repeats)

    def values(self, family: str, scores: Array) -> Array:
        """Return the value at each of `scores`, in a row for each distribution."""
        shape, location, scale = self.families[family]
        scores = scores if self.repeats == 1 else single_load_score(scores, self.repeats)
        if self._is_cut:
            lowest, highest = self._ends(family)
            kept = between(lowest, highest)
            below, above = special.ndtr(lowest) + kept * special.ndtr(scores), special.ndtr(-highest)
            scores = _score_of(below, above + kept * special.ndtr(-scores))
        return np.clip(shape.own(location[:, None] + scale[:, None] * shape.at_score(scores)), *self.limits)

    @property
    def _is_cut(self) -> bool:
        return self.limits != (-math.inf, math.inf)

    def _ends(self, family: str) -> list[Array]:
        return np.hsplit(self._uncut_scores(family, np.array(self.limits)), 2)

    def _uncut_scores(self, family: str, values: Array) -> Array:
        shape, location, scale = self.families[family]
        return shape.score((shape.standard(values) - location[:, None]) / scale[:, None])


def _score_of(below: Array, above: Array) -> Array:
    """Return the normal score that divides the probability as `below` is to `above`."""
    lesser = np.maximum(np.minimum(below, above), 1e-300) / np.maximum(below + above, 2e-300)
    return np.where(below < above, 1.0, -1.0) * special.ndtri(lesser)


def evidence_of(variables: Mapping[str, Distribution], confidence: float) -> dict[str, Evidence]:
    """Return what is known of those of `variables` that come from tests, well enough for a bound at `confidence`."""
    if confidence > HIGHEST_CONFIDENCE:
        raise InputError(
            f"confidence is {confidence:g}, but a bound beyond {HIGHEST_CONFIDENCE} would rest on the assumed family "
            "more than on the tests: give a lower one, such as 0.9"
        )
    count = max(_FEWEST_DRAWS, round(_DRAWS_BEYOND / (1 - confidence)))
    slots: dict[Hashable, int] = {}
    alike: dict[Evidence, Evidence] = {}
    found = {}
    for name, variable in variables.items():
        if variable.samples:
            uncut = uncut_of(variable)
            limits = (variable.lower, variable.upper) if isinstance(variable, Truncated) else (-math.inf, math.inf)
            slot = slots.setdefault(source_of_tests(variable), len(slots))
            tests = Tests(uncut.replace(repeats=1), uncut._origin, variable.samples, slot)
            evidence = Evidence(tests, limits, variable.repeats, count)
            found[name] = alike.setdefault(evidence, evidence)
    return found
