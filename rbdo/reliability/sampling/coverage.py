"""Whether an estimate covers every failure that has been seen, and the regions that lie behind those it does not.

Importance sampling with n samples from a density q gives a failure at u the weight φ(u) / (n q(u)). The estimate covers
that failure if one such sample would have left pf within its interval. If it would not, then a region that holds more
than the interval's half-width may lie there without any sample having met it.

A fair sample that is not covered stands for a known probability. A probe stands for none, so it is followed toward the
origin, to the likeliest failure of its region, and that point is judged in its place.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.evaluation.black_box import BudgetSpent
from rbdo.reliability.design_points.descent import onto_surface, walk_inward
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
_FOLLOWED = (2, 192)  # probes of one cut set that are moved onto the surface, nearest first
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
    def __init__(self, space: Space, effort: Effort, sampled: Sampled, budget: float) -> None:
        self.space, self.sampled = space, sampled
        self.proposals, self.lines = sampled.plan.proposals, sampled.plan.lines
        self.end = space.model.evaluations + budget
        self.system_level = max(_upper_end(sampled.outcome.system), effort.floor)
        self.missed = Missed()
        self.done: set[Cut] = set()
        self._walked: list[tuple[Array, Array]] = []  # where each walk ended, and which limit states fail there

    def run(self, seen: Sequence[SeenFailures]) -> None:
        by_cut: dict[Cut, list[SeenFailures]] = {}
        for failures in seen:
            by_cut.setdefault(failures.cut, []).append(failures)
            self.missed.n_seen += failures.points.shape[1]
        uncovered = {cut: self._uncovered(cut, failures) for cut, failures in by_cut.items()}
        uncovered = {cut: points for cut, points in uncovered.items() if points.size}
        self.done = by_cut.keys() - uncovered.keys()
        count = int(np.clip(self.space.policy.n_search_starts / max(len(uncovered), 1), *_FOLLOWED))
        starts = {cut: points[:, np.argsort(lengths(points))[:count]] for cut, points in uncovered.items()}
        single: dict[Cut, Array] = {cut: points for cut, points in starts.items() if len(cut) == 1}
        if sum(points.shape[1] for points in single.values()) * (_BISECTIONS + 1) > self._left:
            self.missed.unfollowed |= starts.keys()
            return
        for cut, points in (starts | self._by_gradients(single)).items():
            self._by_walks(cut, points)
            self.done.add(cut)

    @property
    def _left(self) -> float:
        return evaluations_left(self.space, self.end)

    def _estimate(self, cut: Cut) -> Estimate:
        outcome = self.sampled.outcome
        return outcome.modes[self.space.modes[cut[0]]] if len(cut) == 1 else outcome.system

    def _half_width(self, cut: Cut) -> float:
        estimate = self._estimate(cut)
        if estimate.is_bound or not estimate.pf:
            return _upper_end(estimate)
        return max(_upper_end(estimate) - estimate.pf, _LEAST_HALF_WIDTH * estimate.pf)

    def _immaterial(self, cut: Cut) -> float:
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
        """Return the failures of `cut` that must be followed. Fair samples among them also count as they are."""
        points = np.hstack([failures.points for failures in seen])
        shares = np.concatenate([np.full(failures.points.shape[1], failures.probability) for failures in seen])
        uncovered = ~self._is_covered(cut, points)
        probability, fair = float(shares[uncovered].sum()), uncovered & (shares > 0)
        if probability > max(_SLIGHT * self._half_width(cut), self._immaterial(cut)):
            (columns,) = np.nonzero(fair)
            spread = columns[:: math.ceil(len(columns) / _MOST_CENTRES)]
            self.missed.outliers[cut] = (points[:, spread].T * self.space.reads_any(cut)).tolist()
            self.missed.probability[cut] = probability
        elif probability:
            self.missed.slight[cut] = probability
            uncovered &= ~fair
        return points[:, uncovered] * self.space.reads_any(cut)[:, None]

    def _by_gradients(self, starts: dict[Cut, Array]) -> dict[Cut, Array]:
        """Follow the failures of single limit states onto the surface and along it. Return those that need a walk."""
        if not starts:
            return {}
        modes = np.repeat([cut[0] for cut in starts], [points.shape[1] for points in starts.values()])
        # A limit state that fails at the origin has no surface on the way there, and is judged at the origin itself.
        surface = onto_surface(self.space, modes, np.hstack(list(starts.values())), np.array(True), _BISECTIONS)
        radii = lengths(surface.points)
        with np.errstate(all="ignore"):
            tangent_indices = -(surface.gradients * surface.points).sum(axis=0) / lengths(surface.gradients)
        needs_walk = surface.at_jump.copy()
        searched = []
        for (mode,) in starts:
            (smooth,) = np.nonzero((modes == mode) & ~surface.at_jump)
            searched += smooth[np.argsort(tangent_indices[smooth])[:_SEARCHED]].tolist()
        ends = design_points(self.space, modes[searched].tolist(), surface.points.T[searched].tolist(), _NEAR_ENOUGH)
        for column, end in zip(searched, ends):
            cut = (int(modes[column]),)
            if end.converged and 0 < end.beta < radii[column] + _NEAR_ENOUGH:
                self._judge(cut, np.array(end.u), _CURVED)
            else:
                needs_walk[column] = not _CURVED * tail(tangent_indices[column]) < self._allowed(cut)
        for (mode,) in starts:  # a point of the surface may be likely enough as it is, whatever a search makes of it
            (columns,) = np.nonzero((modes == mode) & ~needs_walk)
            for column in columns[np.argsort(radii[columns])].tolist():
                if tail(radii[column]) < self._half_width((mode,)):
                    break
                self._judge((mode,), surface.points[:, column], 1.0)
        return {cut: surface.points[:, (modes == cut[0]) & needs_walk] for cut in starts}

    def _by_walks(self, cut: Cut, starts: Array) -> None:
        """Walk from `starts` toward the origin, the nearest first, until they lead to nothing new."""
        for end, failing in self._walked:  # a pole or a crash often fails many limit states at once
            if starts.size and failing[list(cut)].all():
                self._judge(cut, end, _CURVED)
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
            is_new = self._judge(cut, walk.u, _CURVED if walk.converged else math.inf)
            fruitless = 0 if is_new else fruitless + 1
            starts = _short_of(walk.u, np.delete(starts, nearest, axis=1))

    def _may_count(self, cut: Cut, beta: float, curved: float) -> bool:
        return not curved * tail(beta) < _SLIGHT * self._half_width(cut)

    def _judge(self, cut: Cut, u: Array, curved: float) -> bool:
        """Take in the likeliest failure `u` of a region, and tell whether the region is one to sample.

        The region may hold `curved` times the probability beyond the plane at `u`.
        """
        beta, missed = float(np.linalg.norm(u)), self.missed
        surveyed = self.proposals[cut].surveyed
        known = [*(point.u for point in surveyed.points), *missed.regions.get(cut, ())]
        if not self._may_count(cut, beta, curved) or any(math.dist(u, other) < _SAME_REGION for other in known):
            return False
        if self._is_covered(cut, u[:, None])[0] or len(missed.regions.get(cut, ())) == _MOST_CENTRES:
            return False
        if curved * tail(beta) < self._immaterial(cut):
            missed.slight[cut] = missed.slight.get(cut, 0.0) + curved * tail(beta)
            return False
        missed.regions.setdefault(cut, []).append(u.tolist())
        missed.probability[cut] = missed.probability.get(cut, 0.0) + tail(beta)
        return True


def _short_of(end: Array, points: Array) -> Array:
    """Return those of `points` that do not lie beyond the plane at `end`."""
    return points[:, end @ points < _BEYOND_PLANE * (end @ end)]


def _upper_end(estimate: Estimate) -> float:
    return estimate.interval[1] if estimate.interval else 1.0
