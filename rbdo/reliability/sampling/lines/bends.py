"""The direction in which a failure surface bends most, and its profile along it.

Most of the scatter among lines usually comes from one bend, as where two skewed loads can stand in for each other.
The profile foretells that part, and its mean is an integral in one variable: a control variate for the lines.
"""

import numpy as np
from scipy import special

from rbdo.derivatives.replay import Array
from rbdo.reliability.sampling.lines.roots import Planes, roots
from rbdo.reliability.space import Space

NODES = np.linspace(-4.2, 4.2, 13)  # of a profile, in deviations: straight lines between them are good to 2% of pf
_POWER_STEPS = 3  # enough where one bend stands out, and no number would do where none does
_REACH = 1.5  # in deviations: the gradients are compared where most lines lie
_GRID = np.linspace(-8, 8, 641)
_GRID_WEIGHTS = np.exp(-0.5 * _GRID**2) / np.exp(-0.5 * _GRID**2).sum()


def bends_of(space: Space, planes: Planes, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return, as rows, each plane's direction of greatest bending, and the surface's distance at `NODES` along it."""
    centres = planes.betas[:, None] * planes.directions
    bends = rng.standard_normal((len(centres), space.size))
    for _ in range(_POWER_STEPS):
        bends = _unit(planes.across(bends))
        points = np.vstack([centres + _REACH * bends, centres - _REACH * bends])
        ahead, behind = np.split(_unit(space.gradients(np.tile(planes.modes, 2), points.T).gradients.T), 2)
        bends = ahead - behind
    bends = _unit(planes.across(_unit(planes.across(bends))))  # twice, as rounding may be all that was left
    lines = planes.at(np.repeat(np.arange(len(bends)), len(NODES)))
    feet = (NODES[:, None] * bends[:, None]).reshape(-1, space.size)
    return bends, roots(space, lines, feet, lines.betas).reshape(len(bends), -1)


def mean_chance(profile: Array) -> float:
    """Return the probability beyond a surface that has this profile, and is straight in other directions."""
    return float(_GRID_WEIGHTS @ special.ndtr(-np.interp(_GRID, NODES, profile)))


def _unit(rows: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.nan_to_num(rows / np.linalg.norm(rows, axis=1, keepdims=True), posinf=0, neginf=0)
