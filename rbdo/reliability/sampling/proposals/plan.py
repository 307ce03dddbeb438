"""The plan of a simulation: where to sample each limit state and cut set. Every model takes the same steps.

1. All limit states are surveyed for their design points.
2. Those that fail too far out to count get a bound.
3. If the rest are more than the policy can adapt a mixture to, the flat ones are sampled by lines.
4. The others get an adapted mixture, the likeliest first, for as many as can be afforded.
5. Any that are left are sampled about their design points.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rbdo import progress
from rbdo.reliability.design_points.corners import Corner, find_corner
from rbdo.reliability.design_points.surveys import Survey, survey_all
from rbdo.reliability.estimate import tail
from rbdo.reliability.sampling.effort import Effort, uncertain_cuts
from rbdo.reliability.sampling.lines.layers import Lines
from rbdo.reliability.sampling.mixture import Component, Mixture
from rbdo.reliability.sampling.proposals.adaptive import Allowance, Proposal, propose
from rbdo.reliability.sampling.proposals.shortcuts import far_bounds, often_failing, on_lines, on_planes
from rbdo.reliability.space import Space
from rbdo.reliability.systems.structure import Cut

_RAREST = 1e-13  # a subset run gives up here, or at the share below of the floor
_FAR_BELOW = 0.01
_LEAST_FOR_LINES = 5e-3  # a finer tolerance than this is beyond the exactness of lines
_LEVELS_TO_ADAPT = 20  # the least budget of one mixture, in levels of a subset run: it is better to adapt fewer
_MOST_CROSS_CHECKED = 12  # mixtures that each rest on several subset runs; more mostly fail alike, and check each other
_MISSED_SHARE = 0.6  # of a cut set's samples, for the failures that its first mixture missed
_ISLAND = 0.3  # in deviations: a region that the searches missed may well be this small

Centres = Mapping[Cut, Sequence[Sequence[float]]]  # points to sample about, which a survey would not find again


class Plan(NamedTuple):
    proposals: dict[Cut, Proposal]  # for each random limit state by itself, and for each cut set of several
    lines: Lines

    def by_limit_state(self, space: Space) -> list[Proposal | None]:
        """Return the proposal of each limit state; None where nothing random enters it."""
        return [self.proposals.get((mode,)) for mode in range(len(space.modes))]

    def guess(self, cut: Cut) -> float:
        """Return a rough pf of a cut set, from what the searches saw."""
        if cut not in self.proposals:
            return 0.0
        surveyed, runs = self.proposals[cut].surveyed, self.proposals[cut].runs
        by_lines = self.lines.pf(cut[0]) if len(cut) == 1 and cut[0] in self.lines.planes_of else 0.0
        return max([by_lines, *(run.pf for run in runs)]) or (tail(surveyed.distance) if surveyed.origin_safe else 1.0)

    def mixture_of(self, cuts: Mapping[Cut, float]) -> Mixture | None:
        """Return the mixtures of `cuts` in the proportions given, or None if they have none."""
        parts = [(self.proposals[cut].mixture, share) for cut, share in cuts.items() if cut in self.proposals]
        usable = [(mixture, share) for mixture, share in parts if mixture and share]
        return Mixture.of(usable) if usable else None


def plan_for(space: Space, effort: Effort, rng: np.random.Generator, runs: int, known: Centres) -> Plan:
    """Decide where to sample, spending half of the budget at most.

    Args:
        runs: of subset simulation, on which each adapted mixture rests.
        known: failure regions that the simulation of a design nearby has found.
    """
    thorough = effort.budget >= space.policy.least_budget_to_probe * len(space.modes)
    of_modes = survey_all(space, thorough, to_sample=True)
    cuts = uncertain_cuts(space)
    corners = {cut: find_corner(space, tuple(filter(space.is_random, cut))) for cut in cuts if len(cut) > 1}
    surveys = {cut: _at_corner(cut, corners[cut], of_modes) if cut in corners else of_modes[cut[0]] for cut in cuts}
    for cut in surveys.keys() & known.keys():
        surveys[cut].rough.extend(map(list, known[cut]))

    single = {cut[0]: surveyed for cut, surveyed in surveys.items() if len(cut) == 1}
    shortcuts = far_bounds(space, single, rng)
    near = {mode: surveyed for mode, surveyed in single.items() if mode not in shortcuts}
    lines = Lines(space, {}, rng)
    if len(near) > space.policy.n_adapted_before_lines:
        if effort.tolerance >= _LEAST_FOR_LINES:
            lines = Lines(space, {mode: near[mode] for mode in near if not space.graphs.may_jump[mode]}, rng)
        shortcuts |= on_lines(space, near, lines) | often_failing(space, near, rng)

    proposals: dict[Cut, Proposal] = {(mode,): proposal for mode, proposal in shortcuts.items()}
    rest = {cut: surveyed for cut, surveyed in surveys.items() if cut not in proposals}
    proposals |= _adapted(space, effort, rng, runs, rest, corners)
    return _sampling_about(space, Plan({cut: proposals[cut] for cut in cuts}, lines), known)


def with_missed_failures(
    space: Space, effort: Effort, rng: np.random.Generator, plan: Plan, regions: Centres, outliers: Centres
) -> Plan:
    """Return `plan` with samples about failures that it missed.

    A cut set with new `regions` loses its shortcut, whose assumption has proved false, and is planned afresh.
    `outliers` are failures of a region that is known, at which its mixture is too thin.
    """
    surveys = {}
    for cut, centres in regions.items():
        surveyed = plan.proposals[cut].surveyed
        surveys[cut] = replace(surveyed, rough=[*surveyed.rough, *map(list, centres)])
    plan.lines.give_up([cut[0] for cut in regions if len(cut) == 1])
    plan = plan._replace(proposals=plan.proposals | _adapted(space, effort, rng, 1, surveys, {}))
    return _sampling_about(space, _sampling_about(space, plan, regions), outliers)


def _adapted(
    space: Space,
    effort: Effort,
    rng: np.random.Generator,
    runs: int,
    surveys: Mapping[Cut, Survey],
    corners: Mapping[Cut, Corner | None],
) -> dict[Cut, Proposal]:
    """Return a proposal for each cut set in `surveys`: adapted if that can be afforded, and else about its points."""
    policy = space.policy
    by_need = sorted(surveys, key=lambda cut: (len(cut) == 1, _known_distance(surveys[cut])))
    budget = min(effort.budget, space.model.calls_left) / 2
    affordable = max(budget // (_LEVELS_TO_ADAPT * policy.level_size), 1)
    adapted = by_need[: int(min(policy.most_adapted, affordable))]
    runs = min(runs, policy.most_subset_runs) if len(adapted) <= _MOST_CROSS_CHECKED else 1
    rarest = max(_RAREST, _FAR_BELOW * effort.floor) if effort.floor > _RAREST else min(_RAREST, effort.floor or 1)
    allowance = Allowance(budget / max(len(adapted), 1), rarest, runs, policy.level_size, policy.round_size)
    proposals = {}
    for cut, surveyed in surveys.items():
        progress.say(f"exploring {space.modes[cut[0]]}")
        if cut in adapted and allowance.is_enough:
            proposals[cut] = propose(space, cut, surveyed, rng, allowance)
        elif corner := corners.get(cut):
            proposals[cut] = on_planes(corner, surveyed, rng)
        else:
            proposals[cut] = propose(space, cut, surveyed, rng, allowance._replace(budget=0))
    return proposals


def _sampling_about(space: Space, plan: Plan, centres: Centres) -> Plan:
    """Return `plan` with a share of each cut set's samples about its `centres`, half of them close about."""
    proposals = dict(plan.proposals)
    for cut in proposals.keys() & centres.keys():
        about = Mixture.around(centres[cut])
        axes = np.eye(space.size)[space.reads_any(cut)]
        widths = np.full(len(axes), _ISLAND)
        close = Mixture([Component(part.weight, part.mean, 1.0, axes, widths) for part in about.components])
        added, earlier = about.blended(close, 0.5), proposals[cut].mixture
        proposals[cut] = proposals[cut]._replace(mixture=earlier.blended(added, _MISSED_SHARE) if earlier else added)
    return plan._replace(proposals=proposals)


def _known_distance(surveyed: Survey) -> float:
    """Return how far out the nearest failure lies, taking one that no search found to be near."""
    return 0.0 if surveyed.out_of_reach else surveyed.distance


def _at_corner(cut: Cut, corner: Corner | None, surveys: Sequence[Survey]) -> Survey:
    return Survey(any(surveys[mode].origin_safe for mode in cut), rough=[corner.u.tolist()] if corner else [])
