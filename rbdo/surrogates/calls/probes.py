"""Runs where the fit has never looked, to find a way of failing that nothing has hinted at.

A joint that slips, or a second stress that takes over, fills a region that is roughly a half-space of the inputs'
normal scores, and mostly depends on one to three of them. So many such half-spaces are drawn, out to the target's
distance, and runs are chosen to fall within them: in every one that lies along a single input, and in most others. A
run moves several inputs at once, which is what lets a few cover so many. This is a covering design, built greedily.
"""

from typing import NamedTuple

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.surrogates.calls.next_calls import Call
from rbdo.surrogates.emulator import Emulator
from rbdo.surrogates.surfaces import Surfaces

_HALF_SPACES, _CANDIDATES = 1500, 1500
_NEAREST = 0.7  # of the target's distance: a nearer region holds the runs that find the farther ones
_BEYOND = 1.15  # of that distance, which a run goes along an input: a region there holds a third of the target
_FARTHEST = 2.0  # times that distance, which a run goes in all its inputs together
_UNCOVERED = 0.05  # the share of half-spaces that may be left without a run
_MOST_FOR_AN_INPUT = 2  # runs
_SAME_DESIGN = 0.15  # of an input that follows the design: a run so near is taken to be of this design
_NARROW = 0.05  # the cov below which a size's scatter is less than the designs that have been run differ by
_SURPRISING, _BESIDE_OTHERS = 0.12, 5.0  # a run's error when it is left out: of its size, and times the usual one
_WAY_BACK = (0.25, 0.45)  # shares of the way from such a probe to the means
_MOST_SURPRISES = 3
_SCORES = np.linspace(-7, 7, 57)


class _Axes(NamedTuple):
    """A model's random inputs at the present design."""

    columns: Array  # their places among its arguments
    directions: Array  # a column for each: the direction in standard normal space along which it rises
    values: Array  # a row for each: its value at each of `_SCORES` along that direction
    of_design: Array  # which arguments follow the design, and scatter little or not at all
    middle: Array  # all the arguments at the medians

    def scores(self, rows: Array) -> Array:
        pairs = zip(rows[:, self.columns].T, self.values)
        return np.array([_score(value, along) for value, along in pairs]).T

    def is_of_this_design(self, rows: Array) -> Array:
        sizes, own = rows[:, self.of_design], self.middle[self.of_design]
        return np.asarray((np.abs(sizes - own) <= _SAME_DESIGN * np.abs(own)).all(axis=1))


def _score(values: Array, along: Array) -> Array:
    """Return the normal scores of values. That of a listed value is the farthest at which the input has it."""
    rising = np.interp(values, along, _SCORES)
    falling = -np.interp(-values, -along[::-1], _SCORES)
    return np.where(np.abs(rising) > np.abs(falling), rising, falling)


def probes(surfaces: Surfaces, distance: float, rng: np.random.Generator) -> list[Call]:
    """Return the calls that the present design still needs, where its target lies at this `distance`."""
    if not surfaces.size:  # nothing scatters
        return []
    calls = []
    for number, emulator in enumerate(surfaces.emulators):
        axes = _axes(surfaces, number)
        if len(axes.columns):
            calls += [(emulator, row) for row in _covering(surfaces, number, axes, distance, rng)]
    return calls


def toward_surprises(surfaces: Surfaces) -> list[Call]:
    """Return calls on the way back from each probe that the other runs do not explain.

    Something begins between there and the means. A fit would put it all far out, where it does no harm.
    """
    calls = []
    middles = surfaces.arguments(surfaces.points(np.zeros((surfaces.size, 1))))
    for emulator, (middle,) in zip(surfaces.emulators, middles):
        if not emulator.probes or not emulator.regressions:
            continue
        real = emulator.y.T
        sizes = np.maximum(np.abs(real), real.std(axis=1, keepdims=True)) + 1e-300
        errors = np.abs(real - emulator.left_out()) / sizes
        stands_out = errors > np.maximum(_SURPRISING, _BESIDE_OTHERS * np.median(errors, axis=1, keepdims=True))
        stands_out[[regression.plateau is not None for regression in emulator.regressions]] = False
        is_probe = emulator.distances(emulator.x, np.array([emulator.as_run(row) for row in emulator.probes])) == 0
        for place in np.argsort(-errors.max(axis=0)):
            row = emulator.x[place]
            is_new = tuple(row) not in emulator.surprises and len(emulator.surprises) < _MOST_SURPRISES
            if is_probe[place] and stands_out[:, place].any() and is_new:
                emulator.surprises.add(tuple(row))
                calls += [(emulator, row + share * (middle - row) * emulator.is_continuous) for share in _WAY_BACK]
    return calls


def _axes(surfaces: Surfaces, number: int) -> _Axes:
    def arguments(u: Array) -> Array:
        return surfaces.arguments(surfaces.points(u))[number]

    origin = surfaces.points(np.zeros((surfaces.size, 1)))
    middle = surfaces.arguments(origin)[number][0]
    lower, upper, _ = surfaces.model.inputs.bounds
    ends = [np.vstack([end[:, None], origin[len(end) :]]) for end in (lower, upper)]
    follows = np.any([surfaces.arguments(end)[number][0] != middle for end in ends], axis=0)
    steps = 3 * np.eye(surfaces.size)
    slopes = np.nan_to_num(arguments(steps) - arguments(-steps)) / 6
    scatters = np.linalg.norm(slopes, axis=0)
    of_design = follows & (scatters <= _NARROW * np.abs(middle))
    columns = np.flatnonzero((scatters > 0) & ~of_design)
    directions = slopes[:, columns] / scatters[columns]
    values = [arguments(np.outer(direction, _SCORES))[:, column] for column, direction in zip(columns, directions.T)]
    rising = np.maximum.accumulate(np.nan_to_num(np.reshape(values, (len(columns), len(_SCORES)))), axis=1)
    return _Axes(columns, directions, rising, of_design, middle)


def _covering(surfaces: Surfaces, number: int, axes: _Axes, distance: float, rng: np.random.Generator) -> list[Array]:
    emulator, count = surfaces.emulators[number], len(axes.columns)
    normals, distances = _half_spaces(count, distance)
    rows = _candidates(surfaces, number, axes, distance, rng)
    if not len(rows):
        return []
    holds = axes.scores(rows) @ normals >= distances
    is_open = holds.any(axis=0)  # an input may not reach so far
    made = emulator.tried
    is_open &= ~(axes.scores(made[axes.is_of_this_design(made)]) @ normals >= distances).any(axis=0)
    is_axis = np.arange(len(distances)) < 2 * count
    weights = np.where(is_axis, _HALF_SPACES / count / 4, 1.0)
    chosen: list[Array] = []
    while (is_open & is_axis).any() or (
        is_open.mean() > _UNCOVERED and len(emulator.probes) < _MOST_FOR_AN_INPUT * count
    ):
        best = int(np.argmax(holds @ (weights * is_open)))
        chosen.append(rows[best])
        is_open &= ~holds[best]
        emulator.probes.append(rows[best])
    return chosen


def _half_spaces(count: int, distance: float) -> tuple[Array, Array]:
    """Return the normals, as columns, and the distances. The first lie along the axes, and they are always the same."""
    rng = np.random.default_rng(0)
    sizes = rng.integers(2, 4, _HALF_SPACES)
    is_used = np.argsort(rng.random((count, _HALF_SPACES)), axis=0) < sizes
    normals = is_used * rng.uniform(0.4, 1, is_used.shape) * rng.choice([-1, 1], is_used.shape)
    normals = np.hstack([np.eye(count), -np.eye(count), normals / np.linalg.norm(normals, axis=0)])
    shares = np.concatenate([np.full(2 * count, 0.98 * _BEYOND), rng.uniform(_NEAREST, 1.05, _HALF_SPACES)])
    return normals, distance * shares


def _candidates(surfaces: Surfaces, number: int, axes: _Axes, distance: float, rng: np.random.Generator) -> Array:
    """Return rows of arguments in which some inputs are moved, each as far as the others and up or down."""
    count = len(axes.columns)
    sizes = np.minimum(rng.choice([1, 2, 3, 3, 4, 6, 9], _CANDIDATES), count)
    is_moved = np.argsort(rng.random((count, _CANDIDATES)), axis=0) < sizes
    scores = is_moved * rng.choice([-1, 1], is_moved.shape) * np.minimum(_BEYOND, _FARTHEST / np.sqrt(sizes))
    u = axes.directions @ np.hstack([_BEYOND * np.eye(count), -_BEYOND * np.eye(count), scores]) * distance
    u *= np.minimum(1, _FARTHEST * distance / np.maximum(np.linalg.norm(u, axis=0), 1e-12))  # for correlated inputs
    rows = surfaces.arguments(surfaces.points(u))[number]
    emulator: Emulator = surfaces.emulators[number]
    rows = rows[np.isfinite(rows).all(axis=1)]
    return np.asarray(rows[emulator.clearance(rows) > 0])
