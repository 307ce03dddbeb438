"""Equally likely points that fail on a surface, and their probability.

Subset simulation (Au and Beck, 2001) follows the margin downhill, and so can pass by a region where it falls steeply
and late. Rays from the origin look for such regions, and importance samples add them.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from rbdo.derivatives.replay import Array

Margin = Callable[[Array], Array]  # of columns of standard normal scores
_CHAINS, _STEPS = 300, 8  # a level keeps one point in _STEPS; the shares are then good to about 0.02
SAMPLES = _CHAINS * _STEPS
_RAYS, _RADII = 100, 12  # beside those along the axes
_MOST_REGIONS, _SAMPLES_OF_A_REGION = 3, 600
_SLIGHT = 0.03  # of the probability found: a smaller region is not looked for
_MISSED = 3.0  # times what subset simulation gave a region, by which importance samples show it to be missed


def failures_of(
    margin: Margin, u: Array, margins: Array, rarest: float, rng: np.random.Generator
) -> tuple[float, Array]:
    """Return the probability that `margin` fails, and points where it does, from the plain samples `u`.

    Where that is below `rarest`, return 0 and the points that came nearest.
    """
    probability, points = _by_subsets(margin, u, margins, rarest, rng)
    if probability > 0.01 or not len(u):  # plain samples have seen all that matters
        return probability, points
    for direction, distance in _nearest_along_rays(margin, len(u), max(_SLIGHT * probability, rarest), rng):
        samples = distance * direction[:, None] + rng.standard_normal((len(u), _SAMPLES_OF_A_REGION))
        along = direction @ samples
        weights = np.exp(distance**2 / 2 - distance * along) * (along >= distance - 1) * (margin(samples) <= 0)
        is_within = direction @ points >= distance - 1
        if weights.mean() <= max(_MISSED * probability * is_within.mean(), _SLIGHT * probability):
            continue
        of_others = np.where(is_within, 0.0, probability / points.shape[1])
        weights = np.concatenate([of_others, weights / _SAMPLES_OF_A_REGION])
        probability = float(weights.sum())
        points = np.hstack([points, samples])[:, rng.choice(len(weights), 2 * _CHAINS, p=weights / probability)]
    return probability, points


def _nearest_along_rays(margin: Margin, size: int, least: float, rng: np.random.Generator) -> list[tuple[Array, float]]:
    """Return the directions and distances of the nearest failures, each in a region of its own, down to `least`."""
    directions = rng.standard_normal((size, _RAYS)) * (rng.random((size, _RAYS)) < 3 / size)
    directions = np.hstack([np.eye(size), -np.eye(size), directions[:, directions.any(axis=0)]])
    directions /= np.linalg.norm(directions, axis=0)
    radii = np.linspace(0.4, 1, _RADII) * -special.ndtri(least)
    fails = (margin((directions[:, :, None] * radii).reshape(size, -1)) <= 0).reshape(-1, _RADII)
    distances = np.where(fails.any(axis=1), radii[fails.argmax(axis=1)], np.inf)
    found: list[tuple[Array, float]] = []
    while np.isfinite(distances).any() and len(found) < _MOST_REGIONS:
        nearest = int(distances.argmin())
        found.append((directions[:, nearest], float(distances[nearest])))
        distances[directions[:, nearest] @ directions > 0.7] = np.inf
    return found


def _by_subsets(
    margin: Margin, u: Array, margins: Array, rarest: float, rng: np.random.Generator
) -> tuple[float, Array]:
    reach, stride = 1.0, 0.6
    while True:
        order = np.argsort(margins)[:_CHAINS]
        threshold = margins[order[-1]]
        inside = float(np.mean(margins <= threshold))
        if threshold <= 0 or reach < rarest or inside == 1:
            failing = margins <= 0
            return reach * float(failing.mean()), u[:, failing if failing.any() else order]
        reach *= inside
        points, values = [u[:, order]], [margins[order]]
        for _ in range(_STEPS - 1):  # these moves leave the normal distribution as it is
            tried = math.sqrt(1 - stride**2) * points[-1] + stride * rng.standard_normal(points[-1].shape)
            taken = (found := margin(tried)) <= threshold
            points.append(np.where(taken, tried, points[-1]))
            values.append(np.where(taken, found, values[-1]))
            stride = min(stride * math.exp(taken.mean() - 0.44), 0.95)  # toward the rate that mixes best
        u, margins = np.hstack(points), np.concatenate(values)
