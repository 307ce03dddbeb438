"""The search for every design point that matters, of all limit states, by probing in all directions.

A search from the mean finds one design point, and not always the nearest. So fixed probes are scattered well beyond it,
and a new search starts from each failure that no known point accounts for. Der Kiureghian and Dakessian (1998) state
the problem; probes take the place of their bulges, which need a slope that leads to the next point. Where a gradient
search fails or misleads, as at a jump or a corner, a walk without gradients takes over.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rbdo import progress
from rbdo.derivatives.replay import Array
from rbdo.reliability.design_points.descent import SurfacePoints, onto_surface, walk_inward
from rbdo.reliability.design_points.listed_values import failures_at_listed_values
from rbdo.reliability.design_points.nearest_failure import DesignPoint, find_design_point, off_centre
from rbdo.reliability.design_points.probes import LEAST_SCALE, fixed_probes, random_probes
from rbdo.reliability.design_points.together import Starts, design_points, lengths
from rbdo.reliability.estimate import FARTHEST, HORIZON, index
from rbdo.reliability.space import Space

_ACCOUNTED = 1.15  # a failure this many times as deep as a design point, in its direction, belongs to it
_SAME_DIRECTION = 0.95  # the cosine above which two searches would end at one point
_USUAL_SCALES = (4.0, 7.0)  # of the probes, where no near point gives one: those of usual targets
_LAST_SCALE = 14.0  # where no failure at all has been found
_MOST_COORDINATES = 2**17  # of all probes together, which keeps them in the processor's cache
_MIRROR = -1.3  # a symmetric limit state fails just as near on the opposite side
_SAME_PLACE = 0.02  # in deviations, and in proportion further out: well above the error of a search
_ON_ORIGIN = 1e-4  # an index this small may have either sign
_JUST_BEYOND = 1.001
_NEAR_ENOUGH = 0.01  # in deviations, for a point that is only sampled about
_WALK_SHARE = 0.1  # of the calls that a black box has left

_STARTS_OF_ONE = (2, 192)  # limit state, or one for each axis: the nearest failing probes, which each cost a gradient
_MOST_POINTS = 32  # unless they lie apart, more than this make a smooth ring or shell, which sampling fits better
_BETWEEN = 1.02  # times their distance: a ring fails there, and faces that meet at 25° or more do not
_MOST_FRUITLESS = 3  # searches in a row that find nothing new
_ROUGH_APART, _ROUGH_NEARER = 0.7, 0.1  # a unit normal covers a walk's end this close by, unless that is nearer in


@dataclass
class Survey:
    """What is known of one limit state's surface."""

    origin_safe: bool
    points: list[DesignPoint] = field(default_factory=list)  # converged, nearest first
    rough: list[list[float]] = field(default_factory=list)  # where no search converges: corners, jumps, NaNs
    crossings: list[Array] = field(default_factory=list)  # all the probes that lay beyond the surface, as columns

    @property
    def out_of_reach(self) -> bool:
        """No probe and no search found the other side of the surface."""
        return not self.points and not self.rough

    @property
    def distance(self) -> float:
        """From the origin to the nearest known point of the surface."""
        return min((math.hypot(*u) for u in (*self.rough, *(each.u for each in self.points))), default=math.inf)

    @property
    def centres(self) -> list[list[float]]:
        """The points to sample about: all that are known, short of those whose probability no float can hold."""
        return [u for u in (*(point.u for point in self.points), *self.rough) if math.hypot(*u) < FARTHEST]

    @property
    def settled(self) -> bool:
        """The nearest point is a converged one."""
        return bool(self.points) and abs(self.points[0].beta) < self.distance + _SAME_PLACE

    def add(self, point: DesignPoint) -> bool:
        """Keep `point` if it is new, and faces the origin as the near side of a failure region does."""
        faces_origin = (point.beta > 0) == self.origin_safe or abs(point.beta) < _ON_ORIGIN
        known = any(math.dist(point.u, other.u) < _SAME_PLACE * (1 + abs(other.beta)) for other in self.points)
        if new := point.converged and faces_origin and not known:
            self.points.append(point)
        return new

    def add_rough(self, u: list[float]) -> None:
        """Keep a point at which no search converges, unless a known point that is as near lies close by."""
        known = [*self.rough, *(point.u for point in self.points)]
        as_near = [other for other in known if math.hypot(*other) <= math.hypot(*u) + _ROUGH_NEARER]
        if all(math.dist(u, other) > _ROUGH_APART for other in as_near):
            self.rough.append(u)

    def tidy(self) -> None:
        """Put the nearest point first, and drop those too far beyond it to count."""
        self.points.sort(key=lambda point: abs(point.beta))
        horizon = math.hypot(self.points[0].beta, HORIZON) if self.points else math.inf
        self.points[:] = [point for point in self.points if abs(point.beta) < horizon]
        self.rough[:] = [u for u in self.rough if math.hypot(*u) < horizon]

    def unexplained(self, beyond: Array) -> Array:
        """Return those of the points `beyond` the surface that no known design point accounts for."""
        for point in self.points:
            toward = np.array(point.direction) * (1 if self.origin_safe else -1)
            beyond = beyond[:, toward @ beyond < _ACCOUNTED * abs(point.beta)]
        return beyond


class _Reach(NamedTuple):
    """How far the searches from probes are taken."""

    enough: float | None  # the step at which a batch of gradient searches may stop
    walks: bool  # a search without gradients follows one that has failed
    horizon: float  # no search starts where the tangent plane is further out, if the limit state has a design point


def survey_all(space: Space, thorough: bool = True, starts: Starts = None, to_sample: bool = False) -> list[Survey]:
    """Return the survey of every limit state, each from its own start. The arguments are as for `survey`."""
    return list(survey(space, range(len(space.modes)), thorough, starts, to_sample).values())


def survey(
    space: Space, modes: Sequence[int], thorough: bool = True, starts: Starts = None, to_sample: bool = False
) -> dict[int, Survey]:
    """Find the design points of the limit states `modes`.

    Args:
        thorough: look further even where the first search has succeeded.
        starts: of the first searches, one for each of `modes`; by default just off the origin.
        to_sample: the points are only to be sampled about. They need not be exact then, but it pays to find more.
    """
    progress.say(f"finding the design points of {len(modes)} limit states" if len(modes) > 1 else "")
    enough = _NEAR_ENOUGH if to_sample else None
    surveys = {mode: Survey(margin > 0) for mode, margin in zip(modes, space.at_origin(modes))}
    start_of = dict(zip(modes, starts or ()))
    random = [mode for mode in modes if space.is_random(mode)]
    for mode, point in zip(random, design_points(space, random, [start_of.get(mode) for mode in random], enough)):
        surveys[mode].add(point)
    explored = {mode: surveys[mode] for mode in random if thorough or not surveys[mode].points}
    if not explored:
        return surveys
    _search_other_sides(space, explored, enough)
    _add_listed_values(space, explored)
    walks = to_sample or space.policy.optional_searches
    horizon = _horizon(space, surveys) if space.policy.shared_code else math.inf
    for scale, probed in _probe_scales(space, explored, surveys):
        crossings = _crossings(space, explored, probed, _probes(space, scale, to_sample))
        _search_from(space, explored, crossings, _Reach(enough, walks, horizon))
    for surveyed in explored.values():
        surveyed.tidy()
    return surveys


def _search_other_sides(space: Space, surveys: Mapping[int, Survey], enough: float | None) -> None:
    """Search from the design point of each smooth piece, wherever that piece is the one in force.

    Where the pieces are not compiled, a search from the opposite side finds the commonest kink, that of abs.
    """
    for mode, surveyed in surveys.items():
        for piece in space.pieces(mode):
            point = find_design_point(space, piece, off_centre(space.size))
            just_beyond = [_JUST_BEYOND * coordinate for coordinate in point.u]
            if point.converged and (space.value(mode, just_beyond) > 0) != surveyed.origin_safe:
                surveyed.add(find_design_point(space, mode, point.u))
    if space.policy.mirrored_searches:
        horizon = _horizon(space, surveys)
        near = [mode for mode, surveyed in surveys.items() if surveyed.points and surveyed.distance < horizon]
        mirrored = [[-coordinate for coordinate in surveys[mode].points[0].u] for mode in near]
        for mode, point in zip(near, design_points(space, near, mirrored, enough)):
            surveys[mode].add(point)


def _add_listed_values(space: Space, surveys: Mapping[int, Survey]) -> None:
    """Add the failures that variables with listed values bring about, to which no slope leads."""
    distances = {mode: surveyed.distance for mode, surveyed in surveys.items() if surveyed.origin_safe}
    for mode, points in failures_at_listed_values(space, distances).items():
        surveys[mode].rough.extend(points)


def _levels(space: Space, surveys: Mapping[int, Survey]) -> list[float]:
    """Return the indices at which a failure would matter: that of the nearest one, and those of the targets."""
    nearest = min(surveyed.distance for surveyed in surveys.values())
    levels = [nearest, *(index(target.pf) for target in space.requirements.values())]
    return [min(max(level, LEAST_SCALE), _USUAL_SCALES[-1]) for level in levels]


def _horizon(space: Space, surveys: Mapping[int, Survey]) -> float:
    """Return the distance beyond which a failure adds nothing at any of those levels."""
    return math.hypot(max(_levels(space, surveys)), HORIZON)


def _probe_scales(
    space: Space, explored: Mapping[int, Survey], surveys: Mapping[int, Survey]
) -> list[tuple[float, list[int]]]:
    """Return each scale at which to probe, with the limit states to probe there."""
    if space.policy.shared_code:  # one run serves them all, so they share a few scales
        scales = {round(2 * level) / 2 for level in _levels(space, surveys)}
        return [(scale, list(explored)) for scale in sorted(scales)]
    modes_at: dict[float, list[int]] = {}
    for mode, surveyed in explored.items():
        nearest = min((abs(point.beta) for point in surveyed.points), default=0.0)
        if 0 < nearest < _USUAL_SCALES[-1]:
            scales = {max(nearest, LEAST_SCALE)}
        elif surveyed.points:
            scales = {*_USUAL_SCALES}
        else:
            scales = {*_USUAL_SCALES, _LAST_SCALE}
        for scale in scales:
            modes_at.setdefault(scale, []).append(mode)
    return sorted(modes_at.items())


def _probes(space: Space, scale: float, to_sample: bool) -> Array:
    count = min(space.policy.n_probes, _MOST_COORDINATES // space.size)
    probes = np.clip(scale * fixed_probes(space.size, count), -FARTHEST, FARTHEST)
    if to_sample and space.policy.n_probes_to_sample and scale <= _USUAL_SCALES[-1]:
        more = random_probes(space.size, space.policy.n_probes_to_sample, scale, np.random.default_rng(0))
        probes = np.hstack([probes, more])
    return probes


def _crossings(space: Space, surveys: Mapping[int, Survey], modes: list[int], probes: Array) -> dict[int, Array]:
    """Return, for each of `modes`, the probes that lie beyond its surface."""
    crossings = {}
    for mode, margins in zip(modes, space.values_of_each(modes, probes)):
        crossings[mode] = probes[:, (margins > 0) != surveys[mode].origin_safe]
    if (with_points := [mode for mode in modes if surveys[mode].points]) and not space.policy.mirrored_searches:
        mirrored = _MIRROR * np.array([surveys[mode].points[0].u for mode in with_points]).T
        for mode, point, margin in zip(with_points, mirrored.T, space.values(with_points, mirrored)):
            if (margin > 0) != surveys[mode].origin_safe:
                crossings[mode] = np.column_stack([crossings[mode], point])
    for mode, points in crossings.items():
        surveys[mode].crossings.append(points)
    return crossings


def _search_from(space: Space, surveys: Mapping[int, Survey], crossings: Mapping[int, Array], reach: _Reach) -> None:
    """Search from those `crossings` that no known design point accounts for, taking a turn for each limit state."""
    unexplained = {mode: surveys[mode].unexplained(points) for mode, points in crossings.items()}
    unexplained = {mode: points for mode, points in unexplained.items() if points.size}
    if not unexplained:
        return
    least, most = _STARTS_OF_ONE
    count = int(np.clip(space.policy.n_search_starts / len(unexplained), least, max(most, 2 * space.size)))
    nearest = [points[:, np.argsort(lengths(points))[:count]] for points in unexplained.values()]
    modes = np.repeat(list(unexplained), [points.shape[1] for points in nearest])
    origin_safe = np.array([surveys[mode].origin_safe for mode in modes.tolist()])
    surface = onto_surface(space, modes, np.hstack(nearest), origin_safe, space.policy.n_bisections)
    queues = [
        _StartQueue(space, mode, surveys[mode], SurfacePoints(*(part[..., modes == mode] for part in surface)), reach)
        for mode in unexplained
    ]
    while turn := [(queue, start) for queue in queues if (start := queue.next_start())]:
        starts = [start.u.tolist() for _, start in turn]
        reached = design_points(space, [queue.mode for queue, _ in turn], starts, reach.enough)
        for (queue, start), point in zip(turn, reached):
            queue.record(start, point)


class _Start(NamedTuple):
    u: Array
    direction: Array  # in which a search from here is likely to end
    tangent_index: float
    at_jump: bool


class _StartQueue:
    """The points from which one limit state may be searched, in order of the index of the tangent plane there."""

    def __init__(self, space: Space, mode: int, surveyed: Survey, surface: SurfacePoints, reach: _Reach) -> None:
        self.space, self.mode, self.surveyed, self.walks = space, mode, surveyed, reach.walks
        self.side = 1.0 if surveyed.origin_safe else -1.0
        radii = lengths(surface.points)
        with np.errstate(all="ignore"):
            directions = -self.side * surface.gradients / lengths(surface.gradients)
            indices = (directions * surface.points).sum(axis=0)
            no_plane = surface.at_jump | ~(indices > 0)
            directions[:, no_plane] = (surface.points / radii)[:, no_plane]
        indices[no_plane] = radii[no_plane]
        self.waiting = [
            _Start(surface.points[:, column], directions[:, column], indices[column], bool(surface.at_jump[column]))
            for column in np.argsort(-indices)
            if surface.at_jump[column] or indices[column] < reach.horizon or not surveyed.points
        ]
        self.tried = [self.side * np.array(point.direction) for point in surveyed.points]
        self.n_fruitless = 0
        self.most_points = len(surveyed.points) + _MOST_POINTS

    def next_start(self) -> _Start | None:
        """Return the likeliest start that leads somewhere new; None when there is no more to find."""
        while self.waiting:
            start = self.waiting.pop()
            if all(direction @ start.direction <= _SAME_DIRECTION for direction in self.tried):
                self.tried.append(start.direction)
                return start
        return None

    def record(self, start: _Start, point: DesignPoint) -> None:
        """Take in the `point` at which the gradient search from `start` ended."""
        surveyed = self.surveyed
        if surveyed.add(point):
            self.tried.append(self.side * np.array(point.direction))
            self.n_fruitless = 0
        else:
            self.n_fruitless += 1
            has_failed = not point.converged or abs(point.beta) > np.linalg.norm(start.u)
            may_be_near = start.tangent_index < surveyed.distance + self.space.policy.walk_margin
            if start.at_jump or (has_failed and may_be_near):
                self._walk_from(start.u)
        if self.n_fruitless == _MOST_FRUITLESS:
            self.waiting.clear()
        elif len(surveyed.points) + len(surveyed.rough) >= self.most_points:
            self.most_points += _MOST_POINTS
            if not self._are_apart():
                self.waiting.clear()

    def _is_beyond(self, points: Array) -> Array:
        return (self.space.values(self.mode, points) > 0) != self.surveyed.origin_safe

    def _walk_from(self, u: Array) -> None:
        """Walk toward the origin without gradients, and keep where that ends."""
        space, surveyed = self.space, self.surveyed
        if self.walks:
            budget = _WALK_SHARE * space.model.calls_left
            u = walk_inward(self._is_beyond, u, space.reads(self.mode), space.policy.n_walk_trials, budget).u
        if space.policy.optional_searches:
            polished = find_design_point(space, self.mode, u.tolist())
            if surveyed.add(polished) and abs(polished.beta) < np.linalg.norm(u) + _SAME_PLACE:
                return
        surveyed.add_rough(u.tolist())

    def _are_apart(self) -> bool:
        """Tell whether the latest design points are those of separate faces, between which the surface lies further."""
        latest = self.surveyed.points[-_MOST_POINTS:]
        if len(latest) < 2:
            return False
        points = np.array([point.u for point in latest]).T
        radii = lengths(points)
        between = points[:, 1:] + points[:, :-1]
        between *= _BETWEEN * np.minimum(radii[1:], radii[:-1]) / np.maximum(lengths(between), _ON_ORIGIN)
        return not self._is_beyond(between).any()
