"""The proposals for all of a problem's limit states and cut sets, with as much search as the model's cost allows.

A light model gets an adapted mixture for each. In a heavy one, that is kept for those which are not nearly flat and
are likely enough to count; the others are sampled at their design points, and by lines.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rbdo import progress
from rbdo.reliability.design_points.corners import Corner, find_corner
from rbdo.reliability.design_points.surveys import Survey, survey_all
from rbdo.reliability.estimate import tail
from rbdo.reliability.sampling.effort import Effort, margin_of_cut, uncertain_cuts
from rbdo.reliability.sampling.lines.layers import Lines
from rbdo.reliability.sampling.mixture import Mixture
from rbdo.reliability.sampling.proposals.adaptive import Proposal, propose
from rbdo.reliability.sampling.proposals.sparing import on_planes, sparing
from rbdo.reliability.space import Space
from rbdo.reliability.systems.structure import Cut

_RAREST = 1e-13  # a subset run gives up here, or at the share below of the floor
_FAR_BELOW = 0.01
_LEAST_TO_PROBE = 2000  # samples for each limit state: with less, probing would leave too few to sample with
_NEAR_ENOUGH = 0.01  # in deviations, for a point that is only sampled around
_LEAST_FOR_LINES = 5e-3  # a finer tolerance than this is beyond the exactness of lines
_MOST_ADAPTED = 12  # of many limit states and cut sets, the likeliest: each takes some 20,000 runs of the whole model
_STRAY_SHARE = 0.6
_ISLAND = 0.3  # in deviations: a region that the searches missed is likely to be small

Strays = Mapping[Cut, Sequence[Sequence[float]]]  # failures that no search would find again


class Plan(NamedTuple):
    proposals: dict[Cut, Proposal]  # for each random limit state by itself, and for each cut set of several
    lines: Lines

    def with_strays(self, strays: Strays) -> "Plan":
        proposals = dict(self.proposals)
        for cut in proposals.keys() & strays.keys():
            own, around = proposals[cut].mixture, Mixture.around(strays[cut])
            around = around.blended(Mixture([each._replace(base=_ISLAND) for each in around.components]), 0.5)
            proposals[cut] = proposals[cut]._replace(mixture=own.blended(around, _STRAY_SHARE) if own else around)
        return self._replace(proposals=proposals)

    def guess(self, cut: Cut) -> float:
        """Return a rough pf of a cut set, from what the searches saw."""
        if cut not in self.proposals:
            return 0.0
        found, runs = self.proposals[cut].found, self.proposals[cut].runs
        by_lines = self.lines.pf(cut[0]) if len(cut) == 1 and cut[0] in self.lines.planes_of else 0.0
        return max([by_lines, *(run.pf for run in runs)]) or (tail(found.distance) if found.origin_safe else 1.0)

    def mixture_of(self, cuts: Mapping[Cut, float]) -> Mixture | None:
        """Return the mixtures of `cuts` in the proportions given, or None if they have none."""
        parts = [(self.proposals[cut].mixture, share) for cut, share in cuts.items() if cut in self.proposals]
        return Mixture.of(usable) if (usable := [(each, share) for each, share in parts if each and share]) else None


def plan_for(space: Space, effort: Effort, rng: np.random.Generator, runs: int, strays: Strays) -> Plan:
    """Decide where to sample, spending half of the budget at most. Each adapted mixture rests on `runs` subset runs."""
    thorough = space.heavy or effort.budget >= 2 * _LEAST_TO_PROBE * len(space.modes)
    surveys = survey_all(space, thorough, enough=_NEAR_ENOUGH)
    cuts = uncertain_cuts(space)
    corners = {cut: find_corner(space, tuple(filter(space.is_random, cut))) for cut in cuts if len(cut) > 1}
    found = {cut: _at_corner(cut, corners[cut], surveys) if cut in corners else surveys[cut[0]] for cut in cuts}
    lines = Lines(space, surveys if space.heavy and effort.tolerance >= _LEAST_FOR_LINES else [], rng)
    proposals: dict[Cut, Proposal] = {}
    if space.heavy:
        proposals = {(mode,): each for mode, each in sparing(space, surveys, lines, rng).items()}
    rest = [cut for cut in cuts if cut not in proposals]
    rarest = max(_RAREST, _FAR_BELOW * effort.floor) if effort.floor > _RAREST else min(_RAREST, effort.floor or 1)
    adapted = [] if space.costly else sorted(rest, key=lambda cut: (len(cut) == 1, _known_distance(found[cut])))
    adapted = adapted[: _MOST_ADAPTED if space.together else None]
    for cut in rest:
        progress.say(f"exploring {space.modes[cut[0]]}")
        if cut not in adapted and (corner := corners.get(cut)):
            proposals[cut] = on_planes(corner, found[cut], rng)
        else:
            budget = effort.budget / (2 * len(adapted)) if cut in adapted else 0
            proposals[cut] = propose(margin_of_cut(space, cut), space.size, found[cut], rng, rarest, budget, runs)
    return Plan({cut: proposals[cut] for cut in cuts}, lines).with_strays(strays)


def _known_distance(found: Survey) -> float:
    """Return how far out the nearest failure lies, taking one that no search found to be near."""
    return 0.0 if found.out_of_reach else found.distance


def _at_corner(cut: Cut, corner: Corner | None, surveys: Sequence[Survey]) -> Survey:
    return Survey(any(surveys[mode].origin_safe for mode in cut), rough=[corner.u.tolist()] if corner else [])
