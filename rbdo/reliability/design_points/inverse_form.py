"""Inverse FORM: the worst point within a given distance of the origin, whose margin is the performance measure."""

import math
from collections.abc import Sequence
from operator import mul
from typing import NamedTuple

import numpy as np

from rbdo.reliability.design_points.nearest_failure import (
    HALF_SQUARE,
    Function,
    constrained_minimum,
    off_centre,
    tolerance,
    trial_step,
)
from rbdo.reliability.design_points.probes import fixed_probes
from rbdo.reliability.design_points.scenarios import CLEARANCE, deciding_scenario, has_scenarios
from rbdo.reliability.space import Space

_MOST_STEPS = 20
_MOST_HALVINGS = 6


class WorstPoint(NamedTuple):
    u: list[float]
    margin: float
    steepness: float  # the gradient's length, which turns a margin into deviations
    converged: bool


def worst_point(space: Space, mode: int, beta: float, start: Sequence[float] | None = None) -> WorstPoint:
    """Search from `start` for the least margin within |beta| of the origin; for a negative beta, the greatest."""
    if has_scenarios(space, mode):
        u, margin, spread = deciding_scenario(space, mode, beta)
        return WorstPoint(u, margin - CLEARANCE * spread, spread, True)
    if not beta or not space.is_random(mode):
        u = [0.0] * space.size
        margin, *slopes = space.value_and_gradient(mode, u)
        return WorstPoint(u, margin, math.hypot(*slopes), True)
    u = list(start or off_centre(space.size))
    if (radius := math.hypot(*u)) > abs(beta):
        u = [each * abs(beta) / radius for each in u]
    point = _descend(space, mode, beta, u, _MOST_STEPS, tolerance(space))
    if point.converged:
        return point
    side = math.copysign(1.0, beta)

    def in_ball(margin: Function) -> tuple[Function, dict[str, object]]:
        inside = {"type": "ineq", "fun": lambda u: 0.5 * beta**2 - HALF_SQUARE[0](u), "jac": lambda u: -u}
        return (lambda u: side * margin[0](u), lambda u: side * margin[1](u)), inside

    found = constrained_minimum(space, mode, point.u, in_ball)
    shrink = min(1.0, abs(beta) / (math.hypot(*found) or 1.0))
    polished = _descend(space, mode, beta, [shrink * each for each in found], 2, 30 * tolerance(space))
    if polished.steepness < 1e-4 * point.steepness:  # a minimum inside the ball
        polished = polished._replace(converged=True)
    return polished if side * polished.margin <= side * point.margin + 1e-9 * point.steepness else point


def _descend(space: Space, mode: int, beta: float, u: list[float], steps: int, enough: float) -> WorstPoint:
    """Take advanced-mean-value steps, shortened wherever they would not lower the margin."""
    margin, *slopes = space.value_and_gradient(mode, u)
    for _ in range(steps):
        steepness = math.hypot(*slopes)
        if not 0 < steepness < math.inf:
            return WorstPoint(u, margin, steepness, steepness == 0)
        scale = -beta / steepness
        target = [scale * slope for slope in slopes]
        if math.dist(target, u) < enough * abs(beta):
            return WorstPoint(target, margin - beta * steepness - sum(map(mul, slopes, u)), steepness, True)
        for _ in range(_MOST_HALVINGS):
            tried = trial_step(space, mode, target)
            if beta * tried[0] < beta * margin:
                break
            target = [(a + b) / 2 for a, b in zip(u, target)]
        else:
            break
        u = target
        margin, *slopes = tried if len(tried) > 1 else space.value_and_gradient(mode, u)
    return WorstPoint(u, margin, math.hypot(*slopes), False)


def worse_elsewhere(space: Space, mode: int, beta: float, known: Sequence[WorstPoint]) -> WorstPoint | None:
    """Probe the rest of the ball for a point that fails, or is worse than all those `known`."""
    if beta <= 0 or not space.is_random(mode) or has_scenarios(space, mode):
        return None
    points = fixed_probes(space.size, space.policy.n_worst_point_probes)
    points = beta * points / np.maximum(np.linalg.norm(points, axis=0), 1)
    points = np.column_stack([points, *(-np.array(each.u) for each in known)])
    for each in known:
        points = points[:, np.array(each.u) @ points < 0.5 * beta**2]
    margins = space.values(mode, points)
    least = min(known, key=lambda each: each.margin)
    lowest = [
        each for each in np.argsort(margins)[:1] if space.policy.optional_searches or margins[each] < least.margin
    ]
    starts = [worst_point(space, piece, beta).u for piece in space.pieces(mode)]
    starts = [u for u in starts if space.value(mode, u) < least.margin] + points[:, lowest].T.tolist()
    for start in starts:
        point = worst_point(space, mode, beta, start)
        if is_worse(point, least):
            return point
    return None


def is_worse(point: WorstPoint, other: WorstPoint) -> bool:
    """Tell whether `point` fails, and by more than `other` and the searches' own error."""
    return point.margin < min(other.margin, 0) - 1e-4 * point.steepness
