"""Line sampling of nearly flat limit states, in a thin layer about the plane at each design point.

Along a line across that layer, the chance of failure follows from the one point at which it meets the surface, so a few
dozen lines do the work of thousands of samples (Koutsourelakis, Pradlwarter and Schuëller, 2004). Lines alone would
miss any other failure, so here they are a control variate: importance sampling measures what lies outside the layer.
"""

import itertools
import math
from collections.abc import Collection, Mapping

import numpy as np
from scipy import special

from rbdo import progress
from rbdo.derivatives.replay import Array
from rbdo.reliability.design_points.nearest_failure import DesignPoint
from rbdo.reliability.design_points.surveys import Survey
from rbdo.reliability.sampling.effort import UNMET, block_size, fails
from rbdo.reliability.sampling.lines.bends import NODES, bends_of, mean_chance
from rbdo.reliability.sampling.lines.roots import ROOT_ERROR, USUAL_RUNS, Planes, roots
from rbdo.reliability.sampling.mixture import Mixture
from rbdo.reliability.space import Space

NEGLIGIBLE = 1e-4  # of the likeliest pf, or of a target: such a limit state needs no better mixture than its planes'
_LEAST_LINES = 16  # in one round
_MOST_GROWTH = 4  # of a plane's lines in one round
_WORTH_A_BEND = 40  # lines that a plane lacks: finding its bend costs about as much as 25
_SKEWED = 24  # lines: this few, blind to a bend, mostly miss its ends, and their interval must be twice as wide
_BEND_WIDTH = 1.6  # of the lines along a bend, so that they reach its ends
_FARTHEST = 12.0  # a plane beyond this index is not worth measuring
_SAME_FACE = 0.97  # a cosine: small kinks give such neighbouring points, whose layers would count each failure twice
_MOST_OVERLAP = 0.15  # of a face's failures: samples must take that off again, which then costs more than lines save
_PROBE = 0.3  # in deviations: the step to either side of a design point that gives the slope across its plane
# A line's chance of failure goes as exp(-β·root), so β times the deviation of the roots measures how unevenly the lines
# count. Where that is large, rare lines hold much of the pf, and both it and its interval come out too small.
_SURELY_FLAT, _FLAT_BUT_FOR_A_BEND, _ROUGH = 0.2, 0.25, 0.8
_EARLY, _LEAST_EARLY = 4, 0.03  # in deviations of the roots, and outright: a failure this far short of them is odd
_DEPTHS = (0.05, 1.0)  # the least and the most that a layer reaches to either side
_ROUGHNESSES, _LARGEST_GAPS = 20, 3  # it reaches this many of each, as gaps from curvature have a long tail
_OUTER = 0.6  # of a layer's depth: a surface that comes this far is likely to leave it nearby
_ONE_DEVIATION = (16, 50, 84)  # percentiles, which a few wild lines do not move
_SELDOM = 0.3  # of a limit state's failures: with more overlap, the system is better sampled without its lines


def _faces(surveyed: Survey) -> list[DesignPoint]:
    """Return a design point for each face of a surface that lines can measure; none if they cannot."""
    if not surveyed.origin_safe or surveyed.rough or surveyed.distance >= _FARTHEST:
        return []
    faces: list[DesignPoint] = []
    for point in surveyed.points:
        if all(np.dot(point.direction, face.direction) < _SAME_FACE for face in faces):
            faces.append(point)
    for nearer, further in itertools.combinations(faces, 2):
        rho = max(float(np.dot(nearer.direction, further.direction)), -_SAME_FACE)
        if special.ndtr((rho * further.beta - nearer.beta) / math.sqrt(1 - rho**2)) > _MOST_OVERLAP:
            return []
    return faces


class Lines:
    """The planes of each limit state that is safe at the origin and has design points only, with their lines."""

    def __init__(self, space: Space, surveys: Mapping[int, Survey], rng: np.random.Generator) -> None:
        points = [(mode, point) for mode, surveyed in surveys.items() for point in _faces(surveyed)]
        self.space, count = space, len(points)
        modes, betas = np.array([mode for mode, _ in points], int), np.array([point.beta for _, point in points])
        directions = np.array([point.direction for _, point in points]).reshape(count, space.size)
        self.planes = Planes(modes, directions, betas, np.full(count, _DEPTHS[1]), np.ones(count))
        self.planes_of = {mode: np.flatnonzero(modes == mode) for mode, _ in points}
        self.outliers: dict[int, list[list[float]]] = {}  # where a surface bends toward the origin, out of its layer
        self._bends, self._bent = np.zeros_like(directions), np.zeros(count, bool)
        self._profiles = np.repeat(betas[:, None], len(NODES), axis=1)
        self._drawn = [np.empty((3, 0))] * count  # for each plane, its lines' roots, weights and places on its bend
        self._figures = np.zeros((count, 3))  # its probability, and the half-widths from its lines' spread and tail
        self._roughness = np.zeros(count)  # the deviation of its roots about what its profile foretells
        is_flat = self._measure(rng) if points else np.empty(0, bool)
        self.flat = [mode for mode, own in self.planes_of.items() if is_flat[own].all()]

    def give_up(self, modes: Collection[int]) -> None:
        """Stop counting on the lines of `modes`."""
        self.flat = [mode for mode in self.flat if mode not in modes]

    def _measure(self, rng: np.random.Generator) -> Array:
        """Move each layer to where its surface lies, and tell for each plane whether that is flat enough."""
        modes, directions, betas, depths, slopes = self.planes
        sides = [(betas + step)[:, None] * directions for step in (-_PROBE, _PROBE, -_PROBE / 6, _PROBE / 6)]
        before, beyond, just_before, just_beyond = np.split(self.space.values(np.tile(modes, 4), np.vstack(sides).T), 4)
        crosses = (before > 0) & (beyond < 0) & np.isfinite(before - beyond)
        with np.errstate(all="ignore"):  # at a jump the margin falls as far over the short step, and no root is exact
            crosses &= just_before - just_beyond < (before - beyond) / 3
        slopes[crosses] = (before - beyond)[crosses] / (2 * _PROBE)
        self._draw(np.full(len(modes), self.space.policy.n_first_lines), rng)
        found = np.array(self._drawn)[:, 0]
        low, middle, high = np.percentile(found, _ONE_DEVIATION, axis=1)
        # A line that finds no root within the layer ends at its side, where many would look like a flat surface.
        within = (low > betas - _OUTER * depths) & (high < betas + _OUTER * depths)
        betas[:], self._profiles[:] = middle, middle[:, None]
        self._roughness[:] = (high - low) / 2
        largest = np.abs(found - betas[:, None]).max(axis=1)
        depths[:] = np.clip(np.maximum(_ROUGHNESSES * self._roughness, _LARGEST_GAPS * largest), *_DEPTHS)
        self._figures[:] = [self._summed(plane) for plane in range(len(modes))]
        unevenness = np.where(crosses & within, np.maximum(betas, 1) * self._roughness, math.inf)
        counts = self._figures[:, 0] > NEGLIGIBLE * self._figures[:, 0].max()
        doubtful = counts & (unevenness >= _SURELY_FLAT) & (unevenness < _ROUGH)
        if doubtful.any():
            self._bend(doubtful, rng)
            self._draw(_WORTH_A_BEND * doubtful, rng)
            for plane in np.flatnonzero(doubtful).tolist():
                found, _, places = self._drawn[plane]
                low, _, high = np.percentile(found - np.interp(places, NODES, self._profiles[plane]), _ONE_DEVIATION)
                self._roughness[plane] = (high - low) / 2
        but_for_a_bend = doubtful & (np.maximum(betas, 1) * self._roughness < _FLAT_BUT_FOR_A_BEND)
        return (unevenness < _SURELY_FLAT) | but_for_a_bend

    def _bend(self, chosen: Array, rng: np.random.Generator) -> None:
        """Find the bend of each `chosen` plane. Its lines must then be drawn afresh."""
        planes = self.planes.at(chosen)
        self._bends[chosen], self._profiles[chosen] = bends_of(self.space, planes, rng)
        self._drawn = [lines[:, : 0 if anew else None] for lines, anew in zip(self._drawn, chosen)]
        self._bent |= chosen
        for node, found in zip(NODES, self._profiles[chosen].T):
            self._note_outliers(planes, node * self._bends[chosen], found)

    def _draw(self, counts: Array, rng: np.random.Generator) -> None:
        numbers = np.repeat(np.arange(len(counts)), counts)
        blocks = np.array_split(numbers, math.ceil(len(numbers) / block_size(self.space)))
        new = np.split(np.hstack([self._lines(block, rng) for block in blocks]), np.cumsum(counts), axis=1)
        for plane in np.flatnonzero(counts).tolist():
            self._drawn[plane] = np.hstack([self._drawn[plane], new[plane]])
            self._figures[plane] = self._summed(plane)

    def _lines(self, numbers: Array, rng: np.random.Generator) -> Array:
        """Return the root, the weight and the place on its bend of a random line across each of some planes."""
        progress.say(f"line sampling: {sum(each.shape[1] for each in self._drawn):,} lines")
        planes, bends = self.planes.at(numbers), self._bends[numbers]
        normal = planes.across(rng.standard_normal(bends.shape))
        width, stretch = self._widths(bends)
        along = np.einsum("ij,ij->i", normal, bends)
        feet, places = width * (normal + ((stretch - 1) * along)[:, None] * bends), width * stretch * along
        starts = np.array([np.interp(place, NODES, profile) for place, profile in zip(places, self._profiles[numbers])])
        found = roots(self.space, planes, feet, starts)
        self._note_outliers(planes, feet, found)
        return np.array([found, self._weights(feet, bends), places])

    def _widths(self, bends: Array) -> tuple[float, Array]:
        """Return the deviation of the lines within their planes, and how many times that it is along each bend.

        Outer lines, on which a surface may bend toward the origin, are drawn as often as even weights allow.
        """
        width = 1 + 1 / self.space.size
        return width, np.where(bends.any(axis=1), max(_BEND_WIDTH / width, 1), 1)

    def _weights(self, feet: Array, bends: Array) -> Array:
        """Return the standard normal density of the lines through `feet`, over that with which they are drawn."""
        width, stretch = self._widths(bends)
        squares, along = (feet**2).sum(axis=1), np.einsum("ij,ij->i", feet, bends) ** 2
        as_drawn = (squares - along + along / stretch**2) / width**2
        return width ** (self.space.size - 1) * stretch * np.exp(0.5 * (as_drawn - squares))

    def _note_outliers(self, planes: Planes, feet: Array, found: Array) -> None:
        for line in np.flatnonzero(found < planes.betas - _OUTER * planes.depths):
            point = feet[line] + found[line] * planes.directions[line]
            self.outliers.setdefault(int(planes.modes[line]), []).append(point.tolist())

    def _summed(self, plane: int) -> tuple[float, float, float]:
        (found, weights, places), middle, depth = (
            self._drawn[plane],
            self.planes.betas[plane],
            self.planes.depths[plane],
        )
        found = np.clip(found, middle - depth, middle + depth)
        foretold, count = np.interp(places, NODES, self._profiles[plane]), len(found)
        shift = np.median(found - foretold)  # what the other directions add
        errors = weights * (special.ndtr(-found) - special.ndtr(-foretold - shift))
        spread = special.stdtrit(count - 1, 0.975) * errors.std(ddof=1) / math.sqrt(count)
        pf = max(mean_chance(self._profiles[plane] + shift) + errors.mean(), special.ndtr(-found.max()))
        doubt = 1 if self._bent[plane] else 1 + _SKEWED / count
        return pf, doubt * spread, doubt * UNMET * np.abs(errors - errors.mean()).max() / count

    def sharpen(self, wanted: Mapping[int, float], rng: np.random.Generator, budget: float) -> bool:
        """Draw a round of lines, within `budget` runs, toward the half-widths `wanted`. Tell whether it drew any."""
        counts = np.zeros(len(self._drawn), int)
        for mode, half_width in wanted.items():
            if np.linalg.norm(self._figures[own := self.planes_of[mode], 1:]) > half_width:
                counts[own] = [self._lacking(plane, half_width / math.sqrt(len(own))) for plane in own.tolist()]
        counts = (counts * np.clip(budget / (USUAL_RUNS * max(counts.sum(), 1)), 0, 1)).astype(int)
        if counts.sum() < _LEAST_LINES:
            return False
        if (bending := (counts > _WORTH_A_BEND) & ~self._bent).any():
            self._bend(bending, rng)
            counts[bending] = _WORTH_A_BEND
        self._draw(counts, rng)
        return True

    def _lacking(self, plane: int, wanted: float) -> int:
        """Return the lines that a plane lacks. Its two kinds of noise fall as the root of their number, and as that."""
        spread, tail = np.minimum(self._figures[plane, 1:] / wanted, _MOST_GROWTH) ** 2
        growth = min(spread / 2 + math.sqrt(spread**2 / 4 + tail), _MOST_GROWTH)
        return max(math.ceil((growth - 1) * self._drawn[plane].shape[1]), _LEAST_LINES) if growth > 1 else 0

    def pf(self, mode: int) -> float:
        """Return the probability of a limit state's failures within its layers, and of all that lies beyond them."""
        return float(self._figures[self.planes_of[mode], 0].sum())

    def half_width(self, mode: int) -> float:
        return math.hypot(*self._figures[self.planes_of[mode], 1:].ravel(), ROOT_ERROR * self.pf(mode))

    def mixture(self, mode: int) -> Mixture:
        """Return unit normals where the surface lies, which in many variables may be far from a design point."""
        own = self.planes.at(self.planes_of[mode])
        return Mixture.around((own.betas[:, None] * own.directions).tolist())

    def foreseen(self, points: Array, margins: Array) -> Array:
        """Return, with a row for each flat limit state, how many times its `pf` has counted each of `points`."""
        own = self.planes.at(np.isin(self.planes.modes, self.flat))
        offsets, depths = own.directions @ points - own.betas[:, None], own.depths[:, None]
        counted = (offsets > depths) | ((offsets > -depths) & fails(margins[own.modes]))
        if len(counted) == len(self.flat):
            return counted
        return np.add.reduceat(counted, np.searchsorted(own.modes, self.flat), dtype=np.int16)

    def reach(self, mode: int, points: Array) -> Array:
        """Tell which of `points` lie in or beyond one of a limit state's layers."""
        own = self.planes.at(self.planes_of[mode])
        return (own.directions @ points - (own.betas - own.depths)[:, None]).max(axis=0) > 0

    def before_surface(self, points: Array, margins: Array) -> dict[int, Array]:
        """Return, by limit state, the failures among `points` that lie within a layer but well short of its middle."""
        (numbers,) = np.nonzero(np.isin(self.planes.modes, self.flat))
        own = self.planes.at(numbers)
        offsets = own.directions @ points - own.betas[:, None]
        early = (offsets > -own.depths[:, None]) & (offsets < -self._early(numbers)[:, None])
        early &= fails(margins[own.modes])
        return {int(own.modes[row]): points[:, early[row]] for row in np.flatnonzero(early.any(axis=1))}

    def _early(self, numbers: Array) -> Array:
        return np.maximum(_EARLY * self._roughness[numbers], _LEAST_EARLY)

    def count(self, mode: int, failures: Array, allowed: float) -> Array:
        """Tell which `failures`, all within `reach`, the lines account for, to within the probability `allowed`.

        Lines assume that each crosses the surface once, and that those drawn are like the rest. A failure well short
        of where the surface was foretold tests both: its own line must fail from there on, and must not weigh much.
        """
        own = self.planes_of[mode]
        numbers = own[(self.planes.directions[own] @ failures - self.planes.betas[own, None]).argmax(axis=0)]
        along = np.einsum("ij,ji->i", self.planes.directions[numbers], failures)
        counted = along > self.planes.betas[numbers] - self._early(numbers)
        if counted.all():
            return counted
        numbers, along = numbers[~counted], along[~counted]
        planes, bends = self.planes.at(numbers), self._bends[numbers]
        feet = planes.across(failures.T[~counted])
        places = np.einsum("ij,ij->i", feet, bends)
        foretold = np.array([np.interp(place, NODES, self._profiles[plane]) for place, plane in zip(places, numbers)])
        found = roots(self.space, planes, feet, foretold)
        n_lines = np.array([self._drawn[plane].shape[1] for plane in numbers])
        change = self._weights(feet, bends) * (special.ndtr(-found) - special.ndtr(-foretold)) / n_lines
        counted[~counted] = (found < along + _LEAST_EARLY) & (change < allowed)
        return counted

    def seldom_together(self) -> list[int]:
        """Return flat limit states, from the likeliest on, each of which mostly fails without those before it."""
        chosen: list[int] = []
        for mode in sorted(self.flat, key=self.pf, reverse=True):
            own, others = self.planes.at(self.planes_of[mode][0]), self.planes.at(np.isin(self.planes.modes, chosen))
            rho = np.clip(others.directions @ own.directions, -1 + 1e-9, 1 - 1e-9)
            if special.ndtr((rho * own.betas - others.betas) / np.sqrt(1 - rho**2)).sum() < _SELDOM:
                chosen.append(mode)
        return chosen
