"""The design point of a cut set: the nearest point at which all of its limit states fail.

Each limit state is replaced by its tangent plane there, and not at its own design point (Hohenbichler and Rackwitz,
1983), as that is where the planes must be right.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from rbdo.derivatives.replay import Array
from rbdo.reliability.design_points.nearest_failure import HALF_SQUARE, off_centre, tolerance
from rbdo.reliability.space import Space, ValuesAndGradients
from rbdo.reliability.systems.structure import Cut

_SLACK = 100  # times a search's tolerance, by which a plane may miss the point


class Corner(NamedTuple):
    u: Array
    betas: Array  # of the tangent planes
    directions: Array  # a row for each plane, toward failure


def find_corner(space: Space, cut: Cut, start: Array | None = None) -> Corner | None:
    """Return the design point of `cut`, whose limit states must all be random, or None if the search fails."""

    @lru_cache(maxsize=1)
    def at(*u: float) -> ValuesAndGradients:
        return space.gradients(cut, np.repeat(np.array(u)[:, None], len(cut), axis=1))

    start = np.array(off_centre(space.size)) if start is None else start
    with np.errstate(all="ignore"):
        scales = np.linalg.norm(at(*start).gradients, axis=0)
        failing = {
            "type": "ineq",
            "fun": lambda u: -at(*u).values / scales,
            "jac": lambda u: -(at(*u).gradients / scales).T,
        }
        options = {"maxiter": space.policy.most_search_iterations, "ftol": tolerance(space) ** 2}
        if not (scales > 0).all():
            return None
        found = minimize(
            HALF_SQUARE[0], start, jac=HALF_SQUARE[1], constraints=failing, method="SLSQP", options=options
        )
        margins, slopes, _ = at(*found.x)
        steepness = np.linalg.norm(slopes, axis=0)
        corner = Corner(found.x, (margins - found.x @ slopes) / steepness, -(slopes / steepness).T)
        reached = (margins / steepness < _SLACK * tolerance(space)).all() and np.linalg.norm(found.x) < space.reach
    return corner if found.success and reached and np.isfinite(corner.betas).all() else None
