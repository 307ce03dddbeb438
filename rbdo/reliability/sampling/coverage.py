"""Whether an estimate covers every failure that has been seen, and the regions that lie behind those it does not.

Importance sampling with n samples from a density q gives a failure at u the weight φ(u) / (n q(u)). The estimate covers
that failure if one such sample would have left pf within its interval. If it would not, then a region that holds more
than the interval's half-width may lie there without any sample having met it.

For each cut set:

1. The failures that the estimate covers are dropped.
2. A plain or a subset sample stands for a known probability, so the uncovered ones are summed as they are.
3. A probe stands for none. It is followed toward the origin, to the likeliest failure of its region: by a gradient
   search where the surface is smooth, and else by a walk. Samples are followed too, unless their sum is slight.
4. That point is a missed region if it is new, is not covered, and may hold enough to matter.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.evaluation.black_box import BudgetSpent
from rbdo.reliability.design_points.descent import SurfacePoints, onto_surface, walk_inward
from rbdo.reliability.design_points.together import design_points, lengths
from rbdo.reliability.estimate import Estimate, tail
from rbdo.reliability.sampling.effort import Effort, evaluations_left, fails, margin_of_cut
from rbdo.reliability.sampling.importance import Sampled
from rbdo.reliability.sampling.searches import SeenFailures
from rbdo.reliability.space import Space
from rbdo.reliability.systems.structure import Cut

_IMMATERIAL = 1e-3  # of the target or of the system's pf: a region that holds less only widens its own interval
_SLIGHT = 0.3  # of the half-width: so does one that holds less than this
_LEAST_HALF_WIDTH = 0.01  # of pf: an interval may be narrower only because it ends at 1
_CURVED = 30.0  # times the probability beyond its plane, which a region may hold if it curves toward the origin
_LEAST_FOLLOWED, _MOST_FOLLOWED = 2, 192  # probes of one cut set that are moved onto the surface
_BISECTIONS = 6
_SEARCHED = 4  # of those on a smooth surface: the ones whose tangent planes are nearest
_NEAR_ENOUGH = 0.03  # in deviations: the last step of a search
_SAME_REGION = 0.5  # in deviations
_MOST_FRUITLESS = 3  # walks in a row that end at a point which is covered
_LEAST_FOR_A_WALK = 200  # evaluations
_BEYOND_PLANE = 0.95  # of a point's distance, along its direction: a failure this deep is in the same region
_MOST_CENTRES = 16  # of one cut set, to sample about


@dataclass
class Missed:
    """What an estimate does not cover, by cut set."""

    regions: dict[Cut, list[list[float]]] = field(default_factory=dict)  # the likeliest failures of new regions
    outliers: dict[Cut, list[list[float]]] = field(default_factory=dict)  # fair samples
    probability: dict[Cut, float] = field(default_factory=dict)  # that all of those may hold
    slight: dict[Cut, float] = field(default_factory=dict)  # the same of what is not worth sampling again for
    unfollowed: set[Cut] = field(default_factory=set)  # with probes that the budget did not allow to be followed
    n_seen: int = 0

    @property
    def cuts(self) -> list[Cut]:
        return list(dict.fromkeys([*self.regions, *self.outliers, *sorted(self.unfollowed)]))


def missed_failures(
    space: Space, effort: Effort, sampled: Sampled, seen: Sequence[SeenFailures], budget: float
) -> Missed:
    """Return the failures among those `seen` that `sampled` does not cover, spending up to `budget` evaluations."""
    audit = _Audit(space, effort, sampled, budget)
    try:
        audit.run(seen)
    except BudgetSpent:
        audit.missed.unfollowed |= {failures.cut for failures in seen if failures.cut not in audit.done}
    return audit.missed


class _Audit:
    """The steps above for one estimate. `run` gathers what it does not cover in `missed`."""

    def __init__(self, space: Space, effort: Effort, sampled: Sampled, budget: float) -> None:
        self.space, self.sampled = space, sampled
        self.proposals, self.lines = sampled.plan.proposals, sampled.plan.lines
        self.end = space.model.evaluations + budget
        self.system_level = max(_upper_end(sampled.outcome.system), effort.floor)
        self.missed = Missed()
        self.done: set[Cut] = set()  # whose failures have all been covered or followed
        self._walked: list[tuple[Array, Array]] = []  # where each walk ended, and which limit states fail there

    def run(self, seen: Sequence[SeenFailures]) -> None:
        by_cut: dict[Cut, list[SeenFailures]] = {}
        for failures in seen:
            by_cut.setdefault(failures.cut, []).append(failures)
            self.missed.n_seen += failures.points.shape[1]
        uncovered = {cut: self._uncovered(cut, failures) for cut, failures in by_cut.items()}
        uncovered = {cut: points for cut, points in uncovered.items() if points.size}
        self.done = by_cut.keys() - uncovered.keys()
        self._follow(self._nearest(uncovered))

    def _nearest(self, failures: dict[Cut, Array]) -> dict[Cut, Array]:
        """Return as many of each cut set's `failures` as the policy lets be followed, nearest the origin first."""
        for_each_cut = self.space.policy.n_search_starts / max(len(failures), 1)
        count = int(np.clip(for_each_cut, _LEAST_FOLLOWED, _MOST_FOLLOWED))
        return {cut: points[:, np.argsort(lengths(points))[:count]] for cut, points in failures.items()}

    def _follow(self, starts: dict[Cut, Array]) -> None:
        # A cut set of several limit states fails in a corner, where only a walk will do.
        of_limit_states: dict[Cut, Array] = {cut: points for cut, points in starts.items() if len(cut) == 1}
        n_points = sum(points.shape[1] for points in of_limit_states.values())
        if n_points * (_BISECTIONS + 1) > self._left:
            self.missed.unfollowed |= starts.keys()
            return
        to_walk_from = starts | self._by_gradients(of_limit_states)
        for cut, points in to_walk_from.items():
            self._by_walks(cut, points)
            self.done.add(cut)

    @property
    def _left(self) -> float:
        return evaluations_left(self.space, self.end)

    def _estimate(self, cut: Cut) -> Estimate:
        outcome = self.sampled.outcome
        return outcome.modes[self.space.modes[cut[0]]] if len(cut) == 1 else outcome.system

    def _half_width(self, cut: Cut) -> float:
        """Return how much more probability the interval has room for."""
        estimate = self._estimate(cut)
        if estimate.is_bound or not estimate.pf:
            return _upper_end(estimate)
        return max(_upper_end(estimate) - estimate.pf, _LEAST_HALF_WIDTH * estimate.pf)

    def _immaterial(self, cut: Cut) -> float:
        """Return a probability too small to bear on a target or on the system."""
        target = self.space.target(cut[0] if len(cut) == 1 else None)
        return _IMMATERIAL * min(target or 1.0, self.system_level)

    def _allowed(self, cut: Cut) -> float:
        """Return the most that one sample may weigh."""
        return max(self._half_width(cut), _SLIGHT * self._immaterial(cut))

    def _is_covered(self, cut: Cut, points: Array) -> Array:
        """Tell which of `points`, at which `cut` fails, its estimate covers."""
        proposal, mixture = self.proposals[cut], self.sampled.mixture
        allowed = self._allowed(cut)
        covered = np.zeros(points.shape[1], bool)
        if proposal.is_far:  # its bound takes in all that lies beyond its planes
            for point in proposal.surveyed.points:
                covered |= np.array(point.direction) @ points > _BEYOND_PLANE * point.beta
        for_samples = ~covered
        if len(cut) == 1 and cut[0] in self.lines.flat:
            for_samples = ~self.lines.reach(cut[0], points)
            covered[~for_samples] = self.lines.count(cut[0], points[:, ~for_samples], allowed)
        if for_samples.any() and mixture is not None and self.sampled.drawn and allowed > 0:
            covered[for_samples] = mixture.log_weights(points[:, for_samples]) < math.log(allowed * self.sampled.drawn)
        return covered

    def _uncovered(self, cut: Cut, seen: list[SeenFailures]) -> Array:
        """Return the failures of `cut` that must be followed, and count in `missed` the samples among them."""
        points = np.hstack([failures.points for failures in seen])
        probabilities = np.concatenate([np.full(failures.points.shape[1], failures.probability) for failures in seen])
        is_uncovered = ~self._is_covered(cut, points)
        is_sample = is_uncovered & (probabilities > 0)
        probability = float(probabilities[is_uncovered].sum())
        points = points * self.space.reads_any(cut)[:, None]  # the other variables go to their medians
        if probability > max(_SLIGHT * self._half_width(cut), self._immaterial(cut)):
            samples = points[:, is_sample]
            stride = math.ceil(samples.shape[1] / _MOST_CENTRES)
            self.missed.outliers[cut] = samples[:, ::stride].T.tolist()
            self.missed.probability[cut] = probability
        elif probability:
            self.missed.slight[cut] = probability
            is_uncovered &= ~is_sample
        return points[:, is_uncovered]

    def _by_gradients(self, starts: dict[Cut, Array]) -> dict[Cut, Array]:
        """Follow the failures of single limit states onto the surface and along it. Return those that need a walk."""
        if not starts:
            return {}
        modes = np.repeat([mode for (mode,) in starts], [points.shape[1] for points in starts.values()])
        # A limit state that fails at the origin has no surface on the way there, and is judged at the origin itself.
        surface = onto_surface(self.space, modes, np.hstack(list(starts.values())), np.array(True), _BISECTIONS)
        needs_walk = surface.at_jump | self._search_along(surface, modes)
        to_walk_from = {}
        for cut in starts:
            is_own = modes == cut[0]
            self._add_if_likely(cut, surface.points[:, is_own & ~needs_walk])
            to_walk_from[cut] = surface.points[:, is_own & needs_walk]
        return to_walk_from

    def _search_along(self, surface: SurfacePoints, modes: Array) -> Array:
        """Search for design points from the likeliest smooth points. Tell at which a search that matters failed."""
        with np.errstate(all="ignore"):
            tangent_indices = -(surface.gradients * surface.points).sum(axis=0) / lengths(surface.gradients)
        searched = []
        for mode in dict.fromkeys(modes.tolist()):
            (smooth,) = np.nonzero((modes == mode) & ~surface.at_jump)
            searched += smooth[np.argsort(tangent_indices[smooth])[:_SEARCHED]].tolist()
        ends = design_points(self.space, modes[searched].tolist(), surface.points.T[searched].tolist(), _NEAR_ENOUGH)
        radii = lengths(surface.points)
        has_failed = np.zeros(len(modes), bool)
        for column, end in zip(searched, ends):
            cut = (int(modes[column]),)
            if end.converged and 0 < end.beta < radii[column] + _NEAR_ENOUGH:
                self._add_region(cut, np.array(end.u), _CURVED)
            else:
                is_negligible = _CURVED * tail(tangent_indices[column]) < self._allowed(cut)  # never, for a NaN
                has_failed[column] = not is_negligible
        return has_failed

    def _add_if_likely(self, cut: Cut, points: Array) -> None:
        """Add the points of the surface that are likely enough as they are, whatever a search has made of them."""
        radii = lengths(points)
        for column in np.argsort(radii).tolist():
            if tail(radii[column]) < self._half_width(cut):
                break
            self._add_region(cut, points[:, column], 1.0)

    def _by_walks(self, cut: Cut, starts: Array) -> None:
        """Walk from `starts` toward the origin, the nearest first, until they lead to nothing new."""
        for end, failing in self._walked:  # a pole or a crash often fails many limit states at once
            if starts.size and failing[list(cut)].all():
                self._add_region(cut, end, _CURVED)
                starts = _short_of(end, starts)
        if not starts.size:
            return
        space, margin, fruitless = self.space, margin_of_cut(self.space, cut), 0
        while starts.size and fruitless < _MOST_FRUITLESS and len(self.missed.regions.get(cut, ())) < _MOST_CENTRES:
            if self._left < _LEAST_FOR_A_WALK:
                self.missed.unfollowed.add(cut)
                return
            nearest = int(lengths(starts).argmin())
            walk = walk_inward(
                lambda points: fails(margin(points)),
                starts[:, nearest],
                space.reads_any(cut),
                space.policy.n_walk_trials,
                self._left - 1,
            )
            self._walked.append((walk.u, fails(space.all_values(walk.u[:, None])[:, 0])))
            is_new = self._add_region(cut, walk.u, _CURVED if walk.converged else math.inf)
            fruitless = 0 if is_new else fruitless + 1
            starts = _short_of(walk.u, np.delete(starts, nearest, axis=1))

    def _add_region(self, cut: Cut, u: Array, allowance: float) -> bool:
        """Add the region whose likeliest failure is `u` to `missed`, if it is one to sample. Tell whether it was.

        The region may hold `allowance` times the probability beyond the plane at `u`.
        """
        missed = self.missed
        beyond_plane = tail(float(np.linalg.norm(u)))
        at_most = allowance * beyond_plane
        if at_most < _SLIGHT * self._half_width(cut):
            return False
        regions = missed.regions.get(cut, [])
        known = [*(point.u for point in self.proposals[cut].surveyed.points), *regions]
        if any(math.dist(u, other) < _SAME_REGION for other in known):
            return False
        if self._is_covered(cut, u[:, None])[0] or len(regions) == _MOST_CENTRES:
            return False
        if at_most < self._immaterial(cut):
            missed.slight[cut] = missed.slight.get(cut, 0.0) + at_most
            return False
        missed.regions[cut] = [*regions, u.tolist()]
        missed.probability[cut] = missed.probability.get(cut, 0.0) + beyond_plane
        return True


def _short_of(end: Array, points: Array) -> Array:
    """Return those of `points` that do not lie beyond the plane at `end`."""
    return points[:, end @ points < _BEYOND_PLANE * (end @ end)]


def _upper_end(estimate: Estimate) -> float:
    return estimate.interval[1] if estimate.interval else 1.0
