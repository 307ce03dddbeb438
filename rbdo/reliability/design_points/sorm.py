"""SORM's correction of a first-order probability for the curvature of the failure surface.

Breitung's formula divides it by the root of a determinant, which holds for a corner of several surfaces as for one.
Hohenbichler's puts the hazard rate in place of the distance, which does better at moderate indices.
"""

import math

import numpy as np
from scipy import linalg, special

from rbdo.derivatives.replay import Array
from rbdo.errors import InputError
from rbdo.reliability.design_points.corners import Corner
from rbdo.reliability.design_points.nearest_failure import DesignPoint
from rbdo.reliability.estimate import hazard
from rbdo.reliability.methods import Sorm
from rbdo.reliability.space import Space
from rbdo.reliability.systems.first_order import index_slopes, system_index
from rbdo.reliability.systems.structure import Cut

MOST_CURVED_VARIABLES = 500
_NEAR_POLE = 0.02  # the formula has a pole where a factor of its determinant is 0
_ACTIVE = 1e-3  # in deviations: a plane that passes this close to a corner is one of its sides


def curved_index(space: Space, mode: int, point: DesignPoint, method: Sorm) -> float:
    """Return SORM's index at a design point, or NaN where the surface curves too sharply for it."""
    distance, side = abs(point.beta), math.copysign(1.0, point.beta)
    bending = side * _rate(distance, method) * _curvatures(space, mode, point.u)
    return -side * _corrected_score(distance, bending, np.array([point.direction]))


def curved_corner(space: Space, cut: Cut, corner: Corner, method: Sorm) -> Array:
    """Return the indices of a corner's planes, all moved alike so as to enclose SORM's probability."""
    (sides,) = np.nonzero(corner.directions @ corner.u < corner.betas + _ACTIVE)
    distance, whole = float(np.linalg.norm(corner.u)), [tuple(range(len(cut)))]
    amounts = (
        np.linalg.lstsq(corner.directions[sides].T, corner.u, rcond=_ACTIVE)[0] * _rate(distance, method) / distance
    )
    bending = np.tensordot(amounts, [_curvatures(space, cut[side], corner.u.tolist()) for side in sides], 1)
    rho = corner.directions @ corner.directions.T
    flat = float(system_index(corner.betas, rho, whole))
    curved = -_corrected_score(flat, bending, corner.directions[sides])
    return corner.betas + (curved - flat) / index_slopes(corner.betas, rho, whole).sum()


def _rate(distance: float, method: Sorm) -> float:
    return distance if method.formula == "breitung" else hazard(distance)


def _curvatures(space: Space, mode: int, u: list[float]) -> Array:
    if space.size > MOST_CURVED_VARIABLES:
        raise InputError(f"sorm takes at most {MOST_CURVED_VARIABLES} random variables: use the method auto or form")
    return space.curvatures_at(mode, u) / math.hypot(*space.value_and_gradient(mode, u)[1:])


def _corrected_score(index: float, bending: Array, normals: Array) -> float:
    """Return Φ⁻¹ of the probability Φ(-index), corrected for the `bending` at right angles to `normals`."""
    if not np.isfinite(bending).all():
        return math.nan
    across = linalg.orth(normals.T, rcond=_ACTIVE)
    tangential = np.eye(len(bending)) - across @ across.T
    factors = 1 + np.linalg.eigvalsh(tangential @ bending @ tangential)
    if factors.min() < _NEAR_POLE:
        return math.nan
    log_probability = float(special.log_ndtr(-index) - 0.5 * np.log(factors).sum())
    return float(special.ndtri_exp(log_probability)) if log_probability < 0 else math.nan
