"""Probes: points scattered well beyond the likeliest failures, which look for others without any gradient.

They are wide normal samples. Those cross a plane at a rate that does not fall with the number of variables, as that of
evenly spread directions would.
"""

import math
from functools import lru_cache

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.reliability.estimate import HORIZON

LEAST_SCALE = 2.5  # an index: nearer in, probes would see no more than plain samples do
_AXIS_REACH = 1.35  # times the index: a point on an axis any further out hardly counts
_FIXED_WIDTHS = (0.3, 0.8)  # times the index: a plane as near is then crossed by 0.04% to 10% of the probes
_RANDOM_WIDTHS = (0.45, 1.1)  # and by 1% to 18% of these, which may be few


@lru_cache(maxsize=16)
def fixed_probes(size: int, count: int) -> Array:
    """Return the axes and `count` more points, as columns. Scaled by an index, they land beyond any surface as near."""
    axes = _AXIS_REACH * np.hstack([np.eye(size), -np.eye(size)])
    if not count:
        return axes
    widths = np.geomspace(*_FIXED_WIDTHS, count)
    return np.hstack([axes, 2 * axes, np.random.default_rng(0).standard_normal((size, count)) * widths])


def random_probes(size: int, count: int, beta: float, rng: np.random.Generator) -> Array:
    """Return `count` new probes, as columns, for failure regions whose index is about `beta`.

    No variable goes so far out that a failure there could not count, which spares a model absurd inputs.
    """
    beta = max(beta, LEAST_SCALE)
    widths = beta * np.geomspace(*_RANDOM_WIDTHS, count)
    farthest = math.hypot(beta, HORIZON)
    return np.clip(rng.standard_normal((size, count)) * widths, -farthest, farthest)
