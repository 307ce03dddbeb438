"""The running sums of importance sampling, with a row for each limit state and a last one for the system."""

import math

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.reliability.estimate import Failures
from rbdo.reliability.sampling.effort import NORMAL_95, UNMET, Undefined, fails
from rbdo.reliability.sampling.lines.layers import Lines
from rbdo.reliability.sampling.mixture import Mixture
from rbdo.reliability.space import Space
from rbdo.reliability.systems.structure import by_cut

_CONTRADICTS = 2  # half-widths: where the samples alone find this much more than the lines, the lines are dropped
_MOST_FAILURES, _MOST_NUMBERS = 6000, 2e7  # kept for reweighting: of each row, and the coordinates of all
_MOST_EARLY = 16  # failures short of a limit state's surface that are kept, to test its lines with
_NO_WEIGHT = -1e300  # its logarithm


class _Sums:
    """Weighted terms, with each row in units of its heaviest weight, so that their squares do not underflow."""

    def __init__(self, rows: int) -> None:
        self.scale = np.full(rows, _NO_WEIGHT)
        self.sums, self.squares = np.zeros((2, rows))

    def add(self, multiples: Array, logs: Array) -> None:
        """Add whole `multiples` of the weights whose logarithms are `logs`."""
        (rows,) = np.nonzero(multiples.any(axis=1))
        own = np.where(multiples[rows], logs, -np.inf)
        scale = np.maximum(self.scale[rows], own.max(axis=1, initial=_NO_WEIGHT))
        change, terms = np.exp(self.scale[rows] - scale), np.exp(own - scale[:, None]) * multiples[rows]
        self.sums[rows] = change * self.sums[rows] + terms.sum(axis=1)
        self.squares[rows] = change**2 * self.squares[rows] + np.einsum("ij,ij->i", terms, terms)
        self.scale[rows] = scale

    def figures(self, row: int, count: int) -> tuple[float, float]:
        """Return a row's mean over `count` samples, and the half-width of its 95% interval."""
        unit, mean = math.exp(self.scale[row]), float(self.sums[row]) / count
        variance = max(self.squares[row] / count - mean * mean, 0.0) / count
        return unit * mean, unit * math.hypot(NORMAL_95 * math.sqrt(variance), UNMET / count)


class Tally:
    """Each row sums its failures. One that is `on_lines` also sums those that its limit states' lines do not count."""

    def __init__(self, space: Space, lines: Lines) -> None:
        self.space, self.lines, self.count = space, lines, 0
        rows = len(space.modes) + (len(space.modes) > 1)
        self.failures = np.zeros(rows, int)
        self.by_cut = np.zeros(len(space.cuts))  # each cut set's part in the system's failures
        self.on_lines = {mode: [mode] for mode in lines.flat}
        if lines.flat and len(space.modes) > 1 and space.in_series:
            self.on_lines[rows - 1] = lines.seldom_together()
        self._failing, self._excess, self._undefined = _Sums(rows), _Sums(rows), _Sums(rows)
        self.before_surface: dict[int, Array] = {}  # by limit state on lines, failures that lay well short of it
        self._examples: dict[int, list[float]] = {}
        self._kept: list[tuple[Array, Array, Array]] = []
        self._keeps = any(each.distribution.samples for each in space.model.inputs.scatters.values())

    def add(self, points: Array, mixture: Mixture) -> None:
        """Count `points`, which were drawn from `mixture`."""
        margins = self.space.all_values(points)
        self.count += points.shape[1]
        failed = fails(margins)
        if len(margins) > 1:
            cuts = fails(by_cut(self.space.cuts, margins))
            failed = np.vstack([failed, cuts.any(axis=0)])
        excess = self._beyond_lines(points, margins, failed) if self.on_lines else failed[:0]
        (counting,) = np.nonzero(failed.any(axis=0) | excess.any(axis=0))
        points, failed, excess = (each.take(counting, axis=1) for each in (points, failed, excess))
        logs = mixture.log_weights(points)
        self.failures += failed.sum(axis=1)
        self._failing.add(failed, logs)
        self._excess.add(excess, logs)
        if len(margins) > 1:
            cuts = cuts.take(counting, axis=1)
            self.by_cut += cuts @ (np.exp(logs) / np.maximum(cuts.sum(axis=0), 1))
        if (undefined := np.isnan(margins)).any():
            self._undefined.add(undefined := undefined[:, counting], logs)
            for mode in np.flatnonzero(undefined.any(axis=1)).tolist():
                self._examples[mode] = points[:, np.where(undefined[mode], logs, -np.inf).argmax()].tolist()
        if self._keeps and sum(each.size for each, *_ in self._kept) < _MOST_NUMBERS:
            self._kept.append((points, logs, failed))

    def _beyond_lines(self, points: Array, margins: Array, failed: Array) -> Array:
        foreseen = failed.astype(np.int16)
        foreseen[self.lines.flat] = self.lines.foreseen(points, margins)
        for mode, early in self.lines.before_surface(points, margins).items():
            self.before_surface[mode] = np.hstack([self.before_surface.get(mode, early[:, :0]), early])[:, :_MOST_EARLY]
        if (system := len(margins)) in self.on_lines:
            foreseen[system] = foreseen[self.on_lines[system]].sum(axis=0)
        return failed - foreseen

    def figures(self, row: int) -> tuple[float, float, float]:
        """Return the pf of a row that has failures, and the half-widths that its samples and its lines leave."""
        alone, doubt = self._failing.figures(row, self.count)
        if modes := self.on_lines.get(row):
            excess, half_width = self._excess.figures(row, self.count)
            pf, of_lines = excess + sum(map(self.lines.pf, modes)), math.hypot(*map(self.lines.half_width, modes))
            slack = math.hypot(doubt, of_lines, pf * NORMAL_95 / math.sqrt(self.failures[row]))
            # Uneven weights often leave the samples alone too low, and lines that err on the safe side do no harm.
            if pf > 0 and alone - pf < _CONTRADICTS * slack:
                return pf, max(half_width, UNMET * pf / self.failures[row]), of_lines
        return alone, doubt, 0.0

    def undefined(self) -> dict[int, Undefined]:
        shares = {}
        for mode, example in self._examples.items():
            if part := self._undefined.figures(mode, self.count)[0]:
                shares[mode] = Undefined(min(part / self.figures(mode)[0], 1), example)
        return shares

    def weighted_failures(self) -> dict[int, Failures]:
        """Return an even share of each row's failures, where the problem's data may call for them."""
        if not self._kept:
            return {}
        points, logs, failed = (np.hstack(each) for each in zip(*self._kept))
        most = min(_MOST_FAILURES, _MOST_NUMBERS // (len(failed) * len(points)))
        rows = {row: np.flatnonzero(each) for row, each in enumerate(failed) if each.any()}
        chosen = {row: each[:: math.ceil(len(each) / most)] for row, each in rows.items()}
        return {row: Failures(points[:, each], np.exp(logs[each] - logs[each].max())) for row, each in chosen.items()}
