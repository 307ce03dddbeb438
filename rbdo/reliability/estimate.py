"""What every reliability method returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from scipy import special

from rbdo.derivatives.replay import Array
from rbdo.frozen import FrozenDict
from rbdo.reliability.diagnostics import Diagnostics

FARTHEST = 37.0  # the largest index whose probability a float can hold
HORIZON = 4.5  # a failure this much further out than another, in quadrature, adds under 1e-4 of its probability


@dataclass(frozen=True)
class Estimate:
    """The failure probability `pf` of a limit state or a system, and its index `beta` = -Φ⁻¹(pf).

    Attributes:
        pf, beta: None where the method found no answer. Where sampling saw no failure, pf is an upper bound.
        interval: the 95% interval of pf, where it was sampled.
        converged: False where a search failed, or sampling stopped short of its tolerance.
        design_points: from FORM and SORM, the most likely failures in the variables' own units, nearest first.
        importance: from FORM and SORM, each variable's share of the variance at the nearest design point.
        check: the simulation that tested this figure.
    """

    pf: float | None
    beta: float | None
    interval: tuple[float, float] | None = None
    converged: bool = True
    design_points: tuple[Mapping[str, float], ...] = ()
    importance: Mapping[str, float] | None = None
    check: "Estimate | None" = None

    @property
    def is_bound(self) -> bool:
        """Sampling saw no failure, so pf is an upper bound."""
        return bool(self.pf) and self.interval == (0.0, self.pf)

    @property
    def is_floor(self) -> bool:
        """Every sample failed, so pf is a lower bound."""
        return self.pf != 1 and self.interval == (self.pf, 1.0)

    @property
    def design_point(self) -> Mapping[str, float] | None:
        """The most likely failure, in the variables' own units."""
        return self.design_points[0] if self.design_points else None


NO_ANSWER = Estimate(None, None, converged=False)


class Failures(NamedTuple):
    """Samples of a failure region."""

    points: Array  # in standard normal space, as columns
    weights: Array  # on any common scale


class Outcome(NamedTuple):
    """One method's estimates for each limit state, and for their system."""

    modes: dict[str, Estimate]
    system: Estimate
    correlation: list[list[float]] | None = None  # between the modes
    bounds: tuple[float, float] | None = None  # on the system's pf
    failures: Mapping[str, Failures] = FrozenDict()  # by limit state and for "system", where variables rest on tests
    undefined: Mapping[str, float] = FrozenDict()  # by limit state, the share of its sampled failures that were NaN
    diagnostics: Diagnostics = Diagnostics()

    def with_diagnostics(self, more: Diagnostics) -> "Outcome":
        return self._replace(diagnostics=self.diagnostics | more)


def tail(beta: float) -> float:
    """Return Φ(-beta)."""
    return 0.5 * math.erfc(beta * math.sqrt(0.5))


def density(beta: float) -> float:
    """Return φ(beta)."""
    return math.exp(-0.5 * beta * beta) / math.sqrt(2 * math.pi)


def hazard(beta: float) -> float:
    """Return φ(beta) / Φ(-beta): how fast the logarithm of pf falls with beta."""
    return math.sqrt(2 / math.pi) / float(special.erfcx(beta * math.sqrt(0.5)))


def index(pf: float) -> float:
    """Return -Φ⁻¹(pf)."""
    return -float(special.ndtri(pf))


def from_index(beta: float) -> Estimate:
    return NO_ANSWER if math.isnan(beta) else Estimate(tail(beta), beta)


def from_samples(pf: float, low: float, high: float, converged: bool) -> Estimate:
    """Return a sampled estimate, kept off the certainties 0 and 1 that no sample can show."""
    high = min(max(float(high), tail(FARTHEST)), 1.0)
    low = min(max(float(low), 0.0), high)
    shown = high if pf <= 0 else min(low, 1 - 1e-9) if pf >= 1 else max(float(pf), tail(FARTHEST))
    return Estimate(shown, index(shown), (low, high), bool(converged))
