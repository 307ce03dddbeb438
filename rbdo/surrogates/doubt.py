"""How far the regressions leave each pf in doubt at one design.

Points are drawn that fail on the pessimistic surface, two deviations below the predicted one. The shares of them that
fail on the predicted and optimistic surfaces give pf and its lower bound. Where those bounds are near each other,
surfaces drawn from the regression narrow them. The points whose sign is unsure are where a real call is worth most.
"""

import math
from typing import NamedTuple

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.evaluation.model import Model
from rbdo.reliability.systems.structure import Cut, cut_sets, is_series
from rbdo.surrogates.failures import SAMPLES, failures_of
from rbdo.surrogates.surfaces import Band, Surfaces

DEVIATIONS = 2.0
_DRAWN_POINTS, _DRAWN_SURFACES = 400, 400
_CAUTION = 1.5  # times the fit's own deviation
_WIDEST_DRAWN = 6.0  # the ratio of the upper bound to pf, beyond which too much lies outside the sampled points
_NARROW = 0.05  # of pf: bounds so close need no narrowing
_RAREST = 1e-9  # no analysis resolves a smaller pf, unless its target asks for that
_SLIGHT = 0.01  # a pf this far below the greatest, or below its target, need only be known to the tolerance of that
_CLEAR = 0.8  # of the target: a limit state whose upper bound stays below this does not shape the design


class Concern(NamedTuple):
    """Limit states that must all fail, which is mostly just one, and the target that holds for them."""

    name: str
    cut: Cut
    target: float | None

    @property
    def rarest(self) -> float:
        return self.target * _SLIGHT / 10 if self.target else _RAREST


class Doubt(NamedTuple):
    concern: Concern
    lower: float
    pf: float
    upper: float
    points: Array  # equally likely ones that fail on the pessimistic surface, or come nearest to it
    band: Band  # at those points, of the limit state that decides, in units of its own scatter
    level: float = math.inf  # the pf that the gap between its bounds is measured against

    @property
    def width(self) -> float:
        """Half the gap between its bounds, as a fraction of its level."""
        return (self.upper - self.lower) / 2 / self.level


def concerns_of(model: Model) -> list[Concern]:
    problem, names = model.problem, list(model.limit_states)
    cuts, shared = cut_sets(problem, names), problem.pf if problem.system else None
    in_series = is_series(cuts, len(names))
    concerns = []
    for mode, name in enumerate(names):
        targets = [problem.target_of(name), shared if (mode,) in cuts else None]
        concerns.append(Concern(name, (mode,), min(filter(None, targets), default=None)))
    joint = [] if in_series else [cut for cut in cuts if len(cut) > 1]
    return concerns + [Concern(" and ".join(names[mode] for mode in cut), cut, shared) for cut in joint]


def doubts_at(
    surfaces: Surfaces,
    concerns: list[Concern],
    designing: bool,
    rng: np.random.Generator,
    deviations: float = DEVIATIONS,
) -> list[Doubt]:
    """Return the doubt of each concern at the design that `surfaces` is at."""
    u = rng.standard_normal((surfaces.size, SAMPLES))
    bulk = surfaces.band(surfaces.points(u), deviations)
    quartiles = np.percentile(bulk.middle, [16, 84], axis=1)
    scatter = np.maximum((quartiles[1] - quartiles[0]) / 2, 1e-3 * np.abs(quartiles).max(axis=0) + 1e-100)[:, None]
    doubts = []
    for concern in concerns:
        cut = list(concern.cut)

        def pessimistic(u: Array, cut: list[int] = cut) -> Array:
            return (surfaces.band(surfaces.points(u), deviations, cut).lower / scatter[cut]).max(axis=0)

        first = (bulk.lower[cut] / scatter[cut]).max(axis=0)
        upper, failing = failures_of(pessimistic, u, first, concern.rarest, rng)
        points = surfaces.points(failing)
        band = Band(*(each / scatter[cut] for each in surfaces.band(points, deviations, cut)))
        lower, pf = (upper * float(np.mean(each.max(axis=0) <= 0)) for each in (band.upper, band.middle))
        band = band.of_greatest()
        if deviations == DEVIATIONS and 0 < upper < _WIDEST_DRAWN * pf and upper - lower > _NARROW * pf:
            least, most = _among_drawn_surfaces(surfaces, points, band, rng)
            lower, upper = max(lower, least * pf), min(upper, most * pf)
        doubts.append(Doubt(concern, lower, pf, upper, points, band))
    return _with_levels(doubts, designing, bool(surfaces.model.problem.system))


def _among_drawn_surfaces(
    surfaces: Surfaces, points: Array, band: Band, rng: np.random.Generator
) -> tuple[float, float]:
    """Return bounds on pf, as multiples of that of the fit, from surfaces that are drawn as the runs allow them.

    A surface is seldom too low everywhere at once, so these are narrower than the bounds of `band`. `points` are
    equally likely ones that fail on its lower side.
    """
    picked = rng.permutation(points.shape[1])[:_DRAWN_POINTS]
    margins = np.repeat(band.middle[picked, None], _DRAWN_SURFACES, axis=1)
    pairs = zip(surfaces.emulators, surfaces.arguments(points[:, picked]))
    regressions = [(regression, rows) for emulator, rows in pairs for regression in emulator.fits]
    for (regression, rows), falls, rises in zip(regressions, band.falls[:, picked], band.rises[:, picked]):
        if regression is not None and (falls.any() or rises.any()):
            scores = _CAUTION * regression.drawn_errors(np.nan_to_num(rows), _DRAWN_SURFACES, rng) / DEVIATIONS
            margins += scores * np.where(scores > 0, rises[:, None], falls[:, None])
    failures = np.count_nonzero(margins <= 0, axis=0) / max(np.count_nonzero(band.middle[picked] <= 0), 1)
    least, most = np.quantile(failures, [0.025, 0.975])
    return min(float(least), 1.0), max(float(most), 1.0)


def _with_levels(doubts: list[Doubt], designing: bool, in_system: bool) -> list[Doubt]:
    """Say how well each pf must be known: an analysis wants each, and a design only those that may reach a target."""
    usages = [each.pf / each.concern.target for each in doubts if each.concern.target]
    if not designing or not usages:
        slight = _SLIGHT * max(each.pf for each in doubts)
        return [each._replace(level=max(each.pf, slight, 10 * each.concern.rarest)) for each in doubts]
    # Discrete sizes, or a confidence, keep a design short of its target; the pf that it has must still be right.
    usage = min(max(*usages, _SLIGHT), 1.0) / (math.sqrt(len(usages)) if in_system else 1.0)
    leveled = []
    for each in doubts:
        level = usage * (each.concern.target or math.inf)
        leveled.append(
            each if not in_system and each.upper < _CLEAR * level else each._replace(level=max(each.pf, level))
        )
    return leveled


def crash_region(surfaces: Surfaces, rarest: float, rng: np.random.Generator) -> tuple[float, Array]:
    """Return the probability of the parts that look safe but lie nearest to a crash, and points among them."""

    def margin(u: Array) -> Array:
        points = surfaces.points(u)
        pairs = zip(surfaces.emulators, surfaces.arguments(points))
        clearance = np.min([emulator.clearance(rows) for emulator, rows in pairs], axis=0)
        return np.where(surfaces.band(points, 0.0).middle.min(axis=0) > 0, clearance, np.abs(clearance) + 1e-9)

    u = rng.standard_normal((surfaces.size, SAMPLES))
    probability, u = failures_of(margin, u, margin(u), rarest, rng)
    return probability, surfaces.points(u)
