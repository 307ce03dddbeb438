"""Steps from a point beyond the failure surface toward the origin, which rest on the sign of the margin alone."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.reliability.space import Space

_STEEPER = 3.0  # a smooth margin changes by no more than this many times what its gradient says, over one bracket
_FIRST_WIDTH = 0.3  # of the walk's steps, as a share of the distance from the origin
_LAST_WIDTH = 0.004  # steps this short no longer move the index by 1%
_MISS_SHRINKS = 0.6  # the steps, after 64 trials in a row that were no better
_HIT_WIDENS = 1.15
_MOST_TRIALS_PER_VARIABLE = 600  # a walk along a plane needs about half as many
_TRIALS_TO_JUDGE = 64

IsBeyond = Callable[[Array], Array]  # tells which columns lie on the other side of the surface from the origin


class SurfacePoints(NamedTuple):
    """Points just beyond the surface, with a column for each."""

    points: Array
    gradients: Array
    at_jump: Array  # the margin does not pass through 0 there, so its gradient says nothing of the surface


class Walk(NamedTuple):
    u: Array
    converged: bool  # or else a nearer point may lie further on


def onto_surface(space: Space, modes: Array, points: Array, origin_safe: Array, n_bisections: int) -> SurfacePoints:
    """Move each of `points` along its ray to just beyond the surface of its limit state in `modes`."""
    points = points * np.array([space.reads(mode) for mode in modes.tolist()]).T
    share = np.ones(len(modes))
    for bisection in range(n_bisections):
        nearer = share - 0.5 ** (bisection + 1)
        is_beyond = (space.values(modes, points * nearer) > 0) != origin_safe
        share = np.where(is_beyond, nearer, share)
    with np.errstate(all="ignore"):
        margins, gradients, _ = space.gradients(modes, points * share)
        change_over_bracket = np.abs((gradients * points).sum(axis=0)) * 0.5**n_bisections
        is_smooth = np.abs(margins) < _STEEPER * change_over_bracket
    return SurfacePoints(points * share, gradients, ~is_smooth)


def walk_inward(is_beyond: IsBeyond, start: Array, moving: Array, n_trials: int, budget: float = math.inf) -> Walk:
    """Return the nearest point to the origin that a random search from `start` reaches, staying beyond the surface.

    Each step tries `n_trials` points and keeps the nearest (a 1+λ evolution strategy). Only the variables that are
    true in `moving` are varied. At most `budget` points are tried.
    """
    rng = np.random.default_rng(0)
    n_moving = int(np.count_nonzero(moving))
    budget = min(budget, _MOST_TRIALS_PER_VARIABLE * (n_moving + 2.0))
    shrinking = _MISS_SHRINKS ** math.sqrt(n_trials / _TRIALS_TO_JUDGE)
    u = start * moving
    width = _FIRST_WIDTH
    while width > _LAST_WIDTH and budget >= n_trials:
        budget -= n_trials
        noise = rng.standard_normal((n_moving, n_trials)) * (width * np.linalg.norm(u) / math.sqrt(n_moving))
        # The noise alone would lengthen a point, so each trial is also drawn in, by a random amount.
        trials = u[:, None] * (1 - width * rng.random(n_trials) ** 2)
        lengths = np.linalg.norm(trials, axis=0)
        trials[moving] += noise
        trials *= lengths / np.maximum(np.linalg.norm(trials, axis=0), 1e-300)
        lengths[~is_beyond(trials)] = np.inf
        gain = 1 - lengths.min() / np.linalg.norm(u)
        if gain > 0:
            u = trials[:, lengths.argmin()]
        is_progress = gain > width / (8 * n_moving)
        width = min(width * _HIT_WIDENS, _FIRST_WIDTH) if is_progress else width * shrinking
    return Walk(u, width <= _LAST_WIDTH)
