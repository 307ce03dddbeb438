"""Proposals that cost a heavy model few runs: for limit states that are flat, far off or often failing, and corners."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from rbdo.reliability.design_points.corners import Corner
from rbdo.reliability.design_points.surveys import Survey
from rbdo.reliability.design_points.together import worst_points
from rbdo.reliability.estimate import FARTHEST, index, tail
from rbdo.reliability.sampling.effort import fails
from rbdo.reliability.sampling.lines.layers import Lines
from rbdo.reliability.sampling.proposals.adaptive import COMMON, Proposal, plain, propose
from rbdo.reliability.space import Space

_CLEAR = (10.0, 30.0)  # the least and the most distance within which a limit state is searched for any failure
_CURVATURE = 3.0  # in deviations: allowed for in the bound on the pf of one that has none there
_SECOND_TRY = 0.75  # of that distance, as the first may reach a size of 0 or some other pole
_NEGLIGIBLE = 1e-4  # of the likeliest pf, or of a target: such a limit state needs no better mixture than its planes'
_GLANCE = 64  # plain samples, to see which limit states fail often
_PLANE_BUDGET, _RAREST = 2e5, 1e-30  # for sampling planes, which costs no runs


def sparing(space: Space, surveys: Sequence[Survey], lines: Lines, rng: np.random.Generator) -> dict[int, Proposal]:
    """Return the proposals of those limit states that need no adapted mixture."""
    proposals = {mode: Proposal(None, surveys[mode], [], bound) for mode, bound in _far_off(space, surveys)}
    likeliest = max(map(lines.pf, lines.planes_of), default=0.0)
    for mode in lines.planes_of.keys() - proposals.keys():
        if mode in lines.flat or lines.pf(mode) < _NEGLIGIBLE * min(likeliest, space.target(mode) or 1):
            proposals[mode] = Proposal(lines.mixture(mode), surveys[mode], [], 1.0)
    if not space.costly and not all(each.origin_safe for each in surveys):
        shares = fails(space.all_values(rng.standard_normal((space.size, _GLANCE)))).mean(axis=1)
        often = [mode for mode, each in enumerate(surveys) if shares[mode] > COMMON and not each.origin_safe]
        proposals |= {mode: Proposal(plain(space.size), surveys[mode], [], 1.0) for mode in often}
    return {mode: each for mode, each in proposals.items() if space.is_random(mode)}


def _far_off(space: Space, surveys: Sequence[Survey]) -> Iterator[tuple[int, float]]:
    """Yield the limit states that fail too far out to count, with a bound that plain samples could never show."""
    safe = [mode for mode, each in enumerate(surveys) if each.origin_safe and space.is_random(mode)]
    levels = [index(each.pf) for each in space.requirements.values()]
    levels.append(min((surveys[mode].distance for mode in safe if not surveys[mode].out_of_reach), default=0.0))
    clear = float(np.clip(max(levels) + 2 * _CURVATURE, *_CLEAR))
    for mode in (mode for mode in safe if surveys[mode].points and surveys[mode].distance > clear):
        yield mode, tail(min(surveys[mode].distance - _CURVATURE, FARTHEST))
    lost = [mode for mode in safe if surveys[mode].out_of_reach]
    for radius in (clear, _SECOND_TRY * clear):
        bound = min(tail(radius - _CURVATURE), float(special.chdtrc(space.size, radius**2)))
        worst = dict(zip(lost, worst_points(space, lost, [radius] * len(lost))))
        lost = [mode for mode, point in worst.items() if not (point.margin > 0 and point.steepness > 0)]
        yield from ((mode, bound) for mode in worst if mode not in lost)


def on_planes(corner: Corner, found: Survey, rng: np.random.Generator) -> Proposal:
    """Return a cut set's proposal, adapted to its tangent planes in place of its limit states."""

    def margin(points: np.ndarray) -> np.ndarray:
        return (corner.betas[:, None] - corner.directions @ points).max(axis=0)

    mixture = propose(margin, len(corner.u), found, rng, _RAREST, _PLANE_BUDGET).mixture
    return Proposal(mixture and mixture.defended(), found, [], 1.0)
