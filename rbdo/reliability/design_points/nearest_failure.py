"""The search for one design point: the nearest failure to the origin of standard normal space."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from operator import mul
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from rbdo.derivatives.replay import Array
from rbdo.reliability.space import Space

_MOST_STEPS = 30
_MOST_HALVINGS = 12
_SLIGHT_KINK = 0.1  # in radians: up to this a tangent plane still describes both sides
LONGEST_STEP = 8.0  # in deviations, so that a flat start does not throw the search out of reach


class DesignPoint(NamedTuple):
    u: list[float]
    beta: float  # negative where the origin itself fails
    direction: list[float]  # the unit vector toward failure
    converged: bool


@cache
def off_centre(size: int) -> list[float]:
    """Return a start just off the origin. There a gradient may vanish, and symmetry may lead onto a saddle."""
    return [0.05 * math.sin(1.0 + 2.4 * index) / math.sqrt(size) for index in range(size)]


def tolerance(space: Space) -> float:
    """Return how far, in deviations, the last step may go. The index is then exact to about its square."""
    return max(space.policy.search_tolerance, space.model.noise ** (2 / 3))


def trial_step(space: Space, mode: int, u: Sequence[float]) -> list[float]:
    """Return the margin at a step that may yet be rejected, followed by its gradient where that is cheap."""
    if space.policy.gradients_in_line_search:
        return space.value_and_gradient(mode, u)
    return [space.value(mode, u)]


def find_design_point(space: Space, mode: int, start: Sequence[float]) -> DesignPoint:
    """Search from `start`, by Hasofer-Lind steps with a line search, and then by SLSQP if those do not settle."""
    point, crawled = _by_projection(space, mode, list(start))
    if crawled:
        found = constrained_minimum(space, mode, point.u, _nearest_on_surface)
        polished, _ = _by_projection(space, mode, found, steps=3, slack=30)
        if polished.converged or not space.policy.optional_searches:
            return polished
        return _on_slight_kink(space, mode, polished)
    return point


def _on_slight_kink(space: Space, mode: int, point: DesignPoint) -> DesignPoint:
    """Accept a point on the surface whose direction lies between the normals on the two sides of a slight kink.

    No step settles there, and the knee of an S-N curve or a point of a table often holds the nearest failure.
    """
    u, enough = np.array(point.u), 30 * tolerance(space)
    margin, *slopes = space.value_and_gradient(mode, point.u)
    steepness, radius = math.hypot(*slopes), math.hypot(*u)
    if not (0 < steepness < math.inf and radius and abs(margin) < enough * steepness):
        return point
    beta = -math.copysign(radius, np.dot(slopes, u))
    off = -np.array(slopes) / steepness - u / beta  # from the point's direction to the normal on this side
    if not 0 < math.hypot(*off) < _SLIGHT_KINK:
        return point
    _, *beyond = space.value_and_gradient(mode, (u + 10 * enough * beta * off / math.hypot(*off)).tolist())
    if not np.dot(-np.array(beyond) / (math.hypot(*beyond) or math.nan) - u / beta, off) < 0:
        return point
    return DesignPoint(point.u, beta, (u / beta).tolist(), True)


def _by_projection(
    space: Space, mode: int, u: list[float], steps: int = _MOST_STEPS, slack: float = 1
) -> tuple[DesignPoint, bool]:
    """Return the point reached, and whether another algorithm could take it further."""
    margin, *slopes = space.value_and_gradient(mode, u)
    enough = slack * tolerance(space)
    for _ in range(steps):
        steepness, radius = math.hypot(*slopes), math.hypot(*u)
        if not (0 < steepness < math.inf and math.isfinite(margin)) or radius > space.reach:
            return DesignPoint(u, radius, [0.0] * len(u), False), False
        beta = (margin - sum(map(mul, slopes, u))) / steepness
        scale = -beta / steepness
        target = [scale * slope for slope in slopes]
        length = math.dist(target, u)
        if length < enough * max(1.0, radius):
            return DesignPoint(target, beta, [-slope / steepness for slope in slopes], True), False
        fraction = min(1.0, (LONGEST_STEP + radius) / length)
        penalty = 2 * (radius + fraction * length) / steepness
        merit = 0.5 * radius * radius + penalty * abs(margin)
        for _ in range(_MOST_HALVINGS):
            trial = target if fraction == 1 else [a + fraction * (b - a) for a, b in zip(u, target)]
            tried = trial_step(space, mode, trial)
            if 0.5 * math.hypot(*trial) ** 2 + penalty * abs(tried[0]) < merit:  # a NaN fails this, and halves the step
                break
            fraction /= 2
        else:
            break
        u = trial
        margin, *slopes = tried if len(tried) > 1 else space.value_and_gradient(mode, u)
    return DesignPoint(u, math.hypot(*u), [0.0] * len(u), False), True


Function = tuple[Callable[[Array], float], Callable[[Array], Array]]  # a value and its gradient
HALF_SQUARE: Function = (lambda u: 0.5 * float(u @ u), lambda u: u.copy())


def _nearest_on_surface(margin: Function) -> tuple[Function, dict[str, object]]:
    return HALF_SQUARE, {"type": "eq", "fun": margin[0], "jac": margin[1]}


def constrained_minimum(
    space: Space, mode: int, start: list[float], pose: Callable[[Function], tuple[Function, dict[str, object]]]
) -> list[float]:
    """Solve by SLSQP the problem that `pose` makes from the margin, scaled to a unit gradient at `start`."""
    scale = math.hypot(*space.value_and_gradient(mode, start)[1:])
    if not 0 < scale < math.inf:
        return start
    (objective, slopes), constraint = pose(
        (
            lambda u: space.value(mode, u.tolist()) / scale,
            lambda u: np.array(space.value_and_gradient(mode, u.tolist())[1:]) / scale,
        )
    )
    options = {"maxiter": space.policy.most_search_iterations, "ftol": 1e-2 * tolerance(space) ** 2}
    with np.errstate(all="ignore"):
        found = minimize(
            objective, np.array(start), jac=slopes, constraints=constraint, method="SLSQP", options=options
        )
    return found.x.tolist() if np.isfinite(found.x).all() else start
