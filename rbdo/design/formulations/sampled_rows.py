"""The rows that a fixed set of weighted samples gives: one for margins that have slopes, and one for those without.

The first is the smoothed quantile (Peña-Ordieres, Luedtke and Wächter, arXiv:1905.07377) of the samples' distances to
failure. It counts every failure region and every mode, needs no converged search, and has a useful gradient on both
sides of the target. The second only counts failures.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from rbdo.derivatives.replay import Array
from rbdo.design.nonlinear_program import Block, Box, Row
from rbdo.reliability.design_points.scenarios import deciding_scenario, has_scenarios
from rbdo.reliability.estimate import tail
from rbdo.reliability.sampling.effort import fails
from rbdo.reliability.space import Space
from rbdo.reliability.systems.structure import Cut, by_cut

_SMOOTHING = 0.08  # in deviations: takes in hundreds of samples, and moves an index by only 0.3%
_REACH = 6 * _SMOOTHING  # beyond it the kernel is below 1e-7
_FARTHEST = 1e3  # in deviations: where undefined and infinite margins are put, which bounds the bins
_SLOPE_RANGE = 50  # about the median: a flat or a steep spot must not put a sample at any distance
_WITHOUT_SLOPE = 1e-3  # the steepness of a limit state that has none, so that only its sign counts
_SCENARIO_SCALE = 0.01  # of the spread of their margins: the steepness of scenarios, which smoothing must not blur
_FOR_A_MEDIAN = 16  # samples, where a slope at each would cost too much
_PRECISION, _MOST_STEPS = 1e-6, 12  # of Newton's method for the quantile, which starts within a bin of it
_RAREST = 1e-30  # stands for no failure among the samples
_FIRST_STEP, _LONGEST_STEP = 0.01, 0.1  # of a variable's range, for a difference of counts
_CHANGE = 0.1  # in the index, over such a step: far above the steps of a count, and still nearly straight
_MOST_RESIZE = 4  # of a step, from one Jacobian to the next


class SampledRow(Block):
    """The row `name`, which fails when all the limit states of any of `cuts` do, at `points` with `weights`."""

    precision = 1e-4  # of its slopes: the samples' own noise is far above this, so finer steps would gain nothing

    def __init__(self, name: str, space: Space, cuts: Sequence[Cut], points: Array, weights: Array, box: Box) -> None:
        self.rows, self.model, self.points, self.weights, self.box = [Row(name)], space.model, points, weights, box
        self.modes = sorted({mode for cut in cuts for mode in cut})
        self.cuts = [tuple(map(self.modes.index, cut)) for cut in cuts]
        self.beta, self.sign = 0.0, 1.0
        self.prepare(space)

    def prepare(self, space: Space) -> None:
        raise NotImplementedError

    def aim_at(self, beta: float, sign: float) -> None:
        self.beta, self.sign = beta, sign

    def margins(self, x: Sequence[float]) -> Array:
        space = Space(self.model, x)
        if len(self.modes) == 1:
            return space.values(self.modes[0], self.points)[None]
        return space.all_values(self.points)[self.modes]


class Quantile(SampledRow):
    def prepare(self, space: Space) -> None:
        self.steepness = np.array([self._steepness(space, mode) for mode in self.modes])
        in_steps = [has_scenarios(space, mode) for mode in self.modes]
        self.offsets = _REACH * np.array(in_steps)[:, None]  # so that no part of the deciding scenario fails
        self._last: tuple[tuple[list[float], float], float, Array, Array] | None = None

    def _steepness(self, space: Space, mode: int) -> Array:
        """Return, for each sample, the gradient that turns its margin into a distance."""
        count = self.points.shape[1]
        if has_scenarios(space, mode):
            spread = deciding_scenario(space, mode, 0.0).spread
            return np.full(count, _SCENARIO_SCALE * spread or _WITHOUT_SLOPE)
        spared = not (space.policy.gradient_at_each_sample and space.is_random(mode))
        with np.errstate(all="ignore"):
            norms = np.linalg.norm(
                space.gradients(mode, self.points[:, :: count // _FOR_A_MEDIAN if spared else 1]).gradients, axis=0
            )
        usable = np.isfinite(norms) & (norms > 0)
        typical = float(np.median(norms[usable])) if usable.any() else _WITHOUT_SLOPE
        if spared:
            return np.full(count, typical)
        return np.where(usable, np.clip(norms, typical / _SLOPE_RANGE, _SLOPE_RANGE * typical), typical)

    def _at(self, x: list[float]) -> tuple[float, Array, Array]:
        """Return the quantile, each sample's distance to failure, and the distances of each limit state."""
        if self._last is None or self._last[0] != (x, self.beta):
            distances = np.minimum(np.fmax(self.margins(x) / self.steepness - self.offsets, -_FARTHEST), _FARTHEST)
            nearest = by_cut(self.cuts, distances).min(axis=0)
            self._last = ((x, self.beta), self._quantile(nearest), nearest, distances)
        return self._last[1:]

    def _quantile(self, distances: Array) -> float:
        pf = tail(self.beta / math.hypot(1, _SMOOTHING))  # smoothing widens the scatter
        least = distances.min()
        bins = np.bincount(((distances - least) / _SMOOTHING).astype(int), self.weights)
        level = least + _SMOOTHING * (min(int(np.searchsorted(bins.cumsum(), pf)), len(bins) - 1) + 0.5)
        near = np.abs(distances - level) < 2 * _REACH
        below, distances, weights = self.weights[~near & (distances < level)].sum(), distances[near], self.weights[near]
        for _ in range(_MOST_STEPS):
            scores = (level - distances) / _SMOOTHING
            mass = below + weights @ special.ndtr(scores)
            rate = weights @ np.exp(-0.5 * scores * scores) / (_SMOOTHING * math.sqrt(2 * math.pi))
            if not (rate > 0 and mass > 0):
                break
            step = min(max(math.log(pf / mass) * mass / rate, -_SMOOTHING), _SMOOTHING)
            level += step
            if abs(step) < _PRECISION:
                break
        return float(level)

    def values(self, x: list[float]) -> list[float]:
        return [self.sign * self._at(x)[0]]

    def slopes(self, x: list[float]) -> list[float]:
        level, nearest, distances = self._at(x)
        near = np.flatnonzero(np.abs(nearest - level) < _REACH)
        kernel = self.weights[near] * np.exp(-0.5 * ((nearest[near] - level) / _SMOOTHING) ** 2)
        deciding = (distances[:, near] == nearest[near]).argmax(axis=0)
        found = Space(self.model, x).gradients(np.array(self.modes)[deciding], self.points[:, near], by_design=True)
        slopes = np.nan_to_num(found.by_design, nan=0, posinf=0, neginf=0) / self.steepness[deciding, near]
        return list(self.sign * slopes @ kernel / (kernel.sum() + 1e-300))


class Count(SampledRow):
    """The index of the failures counted, with slopes by differences that are wide enough to span its steps."""

    precision = 3e-3  # as a count of some thousands of failures allows

    def prepare(self, space: Space) -> None:
        self.span = self.box.upper - self.box.lower
        self.steps = _FIRST_STEP * self.span * [not allowed for allowed in self.box.choices]

    def _index(self, x: Sequence[float]) -> float:
        failing = fails(by_cut(self.cuts, self.margins(x))).any(axis=0)
        pf, reliability = self.weights @ failing, self.weights @ ~failing  # the smaller is the better known
        return math.copysign(special.ndtri(min(max(min(pf, reliability), _RAREST), 0.5)), reliability - pf)

    def values(self, x: list[float]) -> list[float]:
        return [self.sign * (self._index(x) - self.beta)]

    def slopes(self, x: list[float]) -> list[float]:
        slopes = np.zeros(len(x))
        for variable in np.flatnonzero(self.steps):
            step = np.where(np.arange(len(x)) == variable, self.steps, 0.0)
            ahead, behind = np.minimum(x + step, self.box.upper), np.maximum(x - step, self.box.lower)
            change = self._index(ahead.tolist()) - self._index(behind.tolist())
            slopes[variable] = change / (ahead - behind)[variable]
            resize = np.clip(2 * _CHANGE / (abs(change) + 1e-300), 1 / _MOST_RESIZE, _MOST_RESIZE)
            self.steps[variable] = min(resize * self.steps[variable], _LONGEST_STEP * self.span[variable])
        return list(self.sign * slopes)
