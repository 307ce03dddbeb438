"""Proposals that cost few runs: for limit states that are far off, flat or often failing, and for corners.

Each rests on an assumption, and is given only to a limit state that passes a test of it.
"""

from collections.abc import Mapping

import numpy as np
from scipy import special

from rbdo.derivatives.replay import Array
from rbdo.reliability.design_points.corners import Corner
from rbdo.reliability.design_points.surveys import Survey
from rbdo.reliability.design_points.together import worst_points
from rbdo.reliability.estimate import FARTHEST, index, tail
from rbdo.reliability.sampling.effort import fails
from rbdo.reliability.sampling.lines.layers import NEGLIGIBLE, Lines
from rbdo.reliability.sampling.proposals.adaptive import COMMON, Allowance, Proposal, adapted_mixture, plain
from rbdo.reliability.space import Space

_FAR = (10.0, 30.0)  # the least and the most distance beyond which a limit state gets a bound
_CURVATURE = 3.0  # in deviations: allowed for in such a bound
_SECOND_TRY = 0.75  # of that distance, as the first may reach a size of 0 or some other pole
_TEST_POINTS, _TEST_WIDTH = 4, 2.0  # on the plane of a bound. Any curvature that matters fails at this width
_GLANCE = 64  # plain samples, to see which limit states fail often
ON_PLANES = Allowance(budget=2e5, rarest=1e-30, runs=1, level_size=1000, round_size=2000)  # which cost no runs


def far_bounds(space: Space, surveys: Mapping[int, Survey], rng: np.random.Generator) -> dict[int, Proposal]:
    """Return the proposals of the limit states that fail too far out to count: a bound on pf, and no samples.

    With no failure within a distance r in d variables, pf is at most the chi-square tail of r². In many variables
    that says little, and the bound is then that of a plane, which is tested against curvature.
    """
    safe = {mode: surveyed for mode, surveyed in surveys.items() if surveyed.origin_safe}
    nearest = min((surveyed.distance for surveyed in safe.values() if not surveyed.out_of_reach), default=0.0)
    level = max([nearest, *(index(target.pf) for target in space.requirements.values())])
    far = float(np.clip(level + 2 * _CURVATURE, *_FAR))
    lost = [mode for mode, surveyed in safe.items() if surveyed.out_of_reach]
    clear_to = _clear_of_failure(space, lost, far)
    for mode, surveyed in safe.items():
        if surveyed.points and surveyed.distance > far:
            clear_to[mode] = surveyed.distance * np.array(surveyed.points[0].direction)
    bounds, planes = {}, {}
    for mode, point in clear_to.items():
        distance = float(np.linalg.norm(point))
        plane = min(distance, far) - _CURVATURE
        bounds[mode] = max(float(special.chdtrc(space.reads(mode).sum(), distance**2)), tail(FARTHEST))
        if bounds[mode] > tail(plane):
            bounds[mode] = tail(plane)
            planes[mode] = point * plane / distance
    for mode in _curving_inward(space, planes, rng):
        del bounds[mode]
    return {mode: Proposal(None, surveys[mode], [], bound, is_far=True) for mode, bound in bounds.items()}


def _clear_of_failure(space: Space, modes: list[int], far: float) -> dict[int, Array]:
    """Return, for those of `modes` that are safe at their worst point about `far` out, that point."""
    clear = {}
    for radius in (far, _SECOND_TRY * far):
        left = [mode for mode in modes if mode not in clear]
        for mode, point in zip(left, worst_points(space, left, [radius] * len(left)) if left else ()):
            if point.margin > 0 and point.steepness > 0 and any(point.u):
                clear[mode] = radius * np.array(point.u) / np.linalg.norm(point.u)
    return clear


def _curving_inward(space: Space, planes: Mapping[int, Array], rng: np.random.Generator) -> set[int]:
    """Return the limit states that fail somewhere on their plane, each of which is given by its nearest point."""
    if not planes:
        return set()
    modes = np.repeat(list(planes), _TEST_POINTS)
    centres = np.repeat(np.array(list(planes.values())).T, _TEST_POINTS, axis=1)
    normals = centres / np.linalg.norm(centres, axis=0)
    offsets = _TEST_WIDTH * rng.standard_normal(centres.shape)
    offsets -= normals * (normals * offsets).sum(axis=0)
    return set(modes[fails(space.values(modes, centres + offsets))].tolist())


def on_lines(space: Space, surveys: Mapping[int, Survey], lines: Lines) -> dict[int, Proposal]:
    """Return the proposals of the limit states that are flat, or too unlikely to need more than their planes."""
    likeliest = max(map(lines.pf, lines.planes_of), default=0.0)
    return {
        mode: Proposal(lines.mixture(mode), surveys[mode], [], 1.0)
        for mode in lines.planes_of
        if mode in lines.flat or lines.pf(mode) < NEGLIGIBLE * min(likeliest, space.target(mode) or 1)
    }


def often_failing(space: Space, surveys: Mapping[int, Survey], rng: np.random.Generator) -> dict[int, Proposal]:
    """Return the proposals of the limit states that plain samples show well enough."""
    modes = [mode for mode, surveyed in surveys.items() if not surveyed.origin_safe]
    if not modes:
        return {}
    shares = fails(space.values_of_each(modes, rng.standard_normal((space.size, _GLANCE)))).mean(axis=1)
    often = [mode for mode, share in zip(modes, shares) if share > COMMON]
    return {mode: Proposal(plain(space.size), surveys[mode], [], 1.0) for mode in often}


def on_planes(corner: Corner, surveyed: Survey, rng: np.random.Generator) -> Proposal:
    """Return a cut set's proposal, adapted to its tangent planes in place of its limit states."""

    def margin(points: Array) -> Array:
        return (corner.betas[:, None] - corner.directions @ points).max(axis=0)

    mixture, _ = adapted_mixture(margin, len(corner.u), surveyed.centres, surveyed.origin_safe, rng, ON_PLANES)
    return Proposal(mixture and mixture.defended(), surveyed, [], 1.0)
