"""The search for every design point that matters, by probing in all directions.

A search from the mean finds one design point, and not always the nearest. So fixed probes are scattered well beyond it,
and a new search starts from each failure that no known point accounts for. Der Kiureghian and Dakessian (1998) state
the problem; probes take the place of their bulges, which need a slope that leads to the next point.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.reliability.design_points.listed_values import failures_at_listed_values
from rbdo.reliability.design_points.nearest_failure import DesignPoint, find_design_point, off_centre
from rbdo.reliability.estimate import FARTHEST, HORIZON
from rbdo.reliability.space import Space

_ACCOUNTED = 1.15  # a failure this many times as deep as a design point, in its direction, belongs to it
_SAME_DIRECTION = 0.95  # the cosine above which two searches would end at one point
LEAST_SCALE = 2.5  # of the probes: nearer in, they would see no more than plain samples do

_AXIS_REACH = 1.35  # times the nearest index: a point on an axis any further out hardly counts
_PROBE_WIDTHS = (0.3, 0.8)  # times that index: a plane as near is then crossed by 0.04% to 10% of the probes
_MOST_COORDINATES = 2**17  # of all probes together, which keeps them in the processor's cache
BLIND_SCALES = (4.0, 7.0, 14.0)  # where no near point gives a scale: those of usual targets, and then a last resort
_MIRROR = -1.3  # a symmetric limit state fails just as near on the opposite side
_SAME_PLACE = 0.02  # in deviations, and in proportion further out: well above the error of a search
_ON_ORIGIN = 1e-4  # an index this small may have either sign
_JUST_BEYOND = 1.001

_MOST_CANDIDATES = 192  # the nearest failing probes, or one for each axis: each costs a bisection and a gradient
_MOST_POINTS = 32  # unless they lie apart, more than this make a smooth ring or shell, which sampling fits better
_BETWEEN = 1.02  # times their distance: a ring fails there, and faces that meet at 25° or more do not
_MOST_FRUITLESS = 3  # searches in a row that find nothing new

_WALK_TRIALS = 64
_WALK_WIDTH, _WALK_SHRINK = 0.3, 0.6  # the first step as a share of the distance, and its cut after a miss
_ROUGH_APART, _ROUGH_NEARER = 0.7, 0.1  # a unit normal covers a walk's end this close by, unless that is nearer in


class Survey(NamedTuple):
    """What is known of one limit state's surface."""

    points: list[DesignPoint]  # converged, nearest first
    rough: list[list[float]]  # near failures at which no search converges: corners, jumps, undefined regions
    origin_safe: bool

    @property
    def out_of_reach(self) -> bool:
        """No probe and no search found the other side of the surface."""
        return not self.points and not self.rough

    @property
    def distance(self) -> float:
        """From the origin to the nearest known point of the surface."""
        return min((math.hypot(*u) for u in (*self.rough, *(each.u for each in self.points))), default=math.inf)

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

    def tidy(self) -> None:
        """Put the nearest point first, and drop those too far beyond it to count."""
        self.points.sort(key=lambda point: abs(point.beta))
        horizon = math.hypot(self.points[0].beta, HORIZON) if self.points else math.inf
        self.points[:] = [point for point in self.points if abs(point.beta) < horizon]
        self.rough[:] = [u for u in self.rough if math.hypot(*u) < horizon]

    def unexplained(self, beyond: Array, depth: float) -> Array:
        """Return those of the points `beyond` the surface that are under `depth` times as deep as each known one."""
        for point in self.points:
            toward = np.array(point.direction) * (1 if self.origin_safe else -1)
            beyond = beyond[:, toward @ beyond < depth * abs(point.beta)]
        return beyond


@lru_cache(maxsize=16)
def probes(size: int, count: int) -> Array:
    """Return the axes and `count` more fixed points which, scaled by an index, land beyond any surface that near.

    Wide normal samples do so at a rate that does not fall with the number of variables, as directions would.
    """
    axes = _AXIS_REACH * np.hstack([np.eye(size), -np.eye(size)])
    if not count:
        return axes
    widths = np.geomspace(*_PROBE_WIDTHS, count)
    return np.hstack([axes, 2 * axes, np.random.default_rng(0).standard_normal((size, len(widths))) * widths])


def survey(space: Space, mode: int, thorough: bool = True, start: Sequence[float] | None = None) -> Survey:
    """Find the design points of one limit state. Unless `thorough`, look further only if the first search fails."""
    found = Survey([], [], space.value(mode, [0.0] * space.size) > 0)
    if not space.is_random(mode):
        return found
    first = find_design_point(space, mode, start or off_centre(space.size))
    found.add(first)
    if found.points and not thorough:
        return found
    _search_pieces(space, mode, found)
    add_listed_values(space, {mode: found})
    nearest = min((abs(point.beta) for point in found.points), default=0.0)
    count = min(space.policy.n_probes, _MOST_COORDINATES // space.size)
    scales = BLIND_SCALES[:-1] if found.points else BLIND_SCALES
    for scale in [max(nearest, LEAST_SCALE)] if 0 < nearest < scales[1] else scales:
        points = np.clip(scale * probes(space.size, count), -FARTHEST, FARTHEST)
        if found.points:
            points = np.column_stack([points, _MIRROR * np.array(found.points[0].u)])
        _search_from(space, mode, found, points[:, _crossed(space, mode, found, points)])
    found.tidy()
    return found


def add_listed_values(space: Space, surveys: Mapping[int, Survey]) -> None:
    """Add the failures that variables with listed values bring about, to which no slope leads."""
    distances = {mode: each.distance for mode, each in surveys.items() if each.origin_safe}
    for mode, points in failures_at_listed_values(space, distances).items():
        surveys[mode].rough.extend(points)


def _crossed(space: Space, mode: int, found: Survey, points: Array) -> Array:
    return (space.values(mode, points) > 0) != found.origin_safe


def _search_pieces(space: Space, mode: int, found: Survey) -> None:
    """Start a search from the design point of each smooth piece, wherever that piece is the one in force."""
    for piece in space.pieces(mode):
        point = find_design_point(space, piece, off_centre(space.size))
        if point.converged and (space.value(mode, [_JUST_BEYOND * each for each in point.u]) > 0) != found.origin_safe:
            found.add(find_design_point(space, mode, point.u))


def _search_from(space: Space, mode: int, found: Survey, beyond: Array) -> None:
    """Start searches from those of the points `beyond` the surface that no known design point accounts for."""
    side = 1.0 if found.origin_safe else -1.0
    beyond, known = found.unexplained(beyond, _ACCOUNTED), len(found.points)
    if not beyond.shape[1]:
        return
    nearest = np.argsort((beyond**2).sum(axis=0))[: max(_MOST_CANDIDATES, 2 * space.size)]
    starts = _onto_surface(space, mode, found, beyond[:, nearest])
    radii = np.linalg.norm(starts, axis=0)
    with np.errstate(all="ignore"):
        directions = starts / radii if space.costly else -side * space.gradients(mode, starts).gradients
        directions /= np.linalg.norm(directions, axis=0)
        promise = (directions * starts).sum(axis=0)  # the index of the tangent plane there
    unusable = ~(promise > 0)
    directions[:, unusable], promise[unusable] = (starts / radii)[:, unusable], radii[unusable]
    tried = [side * np.array(point.direction) for point in found.points]
    fruitless, most = 0, _MOST_POINTS
    for candidate in np.argsort(promise):
        if any(direction @ directions[:, candidate] > _SAME_DIRECTION for direction in tried):
            continue
        tried.append(directions[:, candidate])
        point = find_design_point(space, mode, starts[:, candidate].tolist())
        if found.add(point):
            tried.append(side * np.array(point.direction))
            fruitless = 0
        else:
            fruitless += 1
            if not point.converged or abs(point.beta) > radii[candidate]:
                _add_rough(space, mode, found, starts[:, candidate])
        if fruitless == _MOST_FRUITLESS:
            return
        if len(found.points) + len(found.rough) - known >= most:
            if not _are_apart(space, mode, found):
                return
            most += _MOST_POINTS


def _are_apart(space: Space, mode: int, found: Survey) -> bool:
    """Tell whether the latest design points are those of separate faces: between them, the surface lies further out."""
    points = np.array([each.u for each in found.points[-_MOST_POINTS:]]).reshape(-1, space.size).T
    between, radii = points[:, 1:] + points[:, :-1], np.linalg.norm(points, axis=0)
    between *= _BETWEEN * np.minimum(radii[1:], radii[:-1]) / np.maximum(np.linalg.norm(between, axis=0), _ON_ORIGIN)
    return len(radii) > 1 and not _crossed(space, mode, found, between).any()


def _onto_surface(space: Space, mode: int, found: Survey, beyond: Array) -> Array:
    """Move each point along its ray to just beyond the surface."""
    reach = np.ones(beyond.shape[1])
    for halving in range(space.policy.n_bisections):
        nearer = reach - 0.5 ** (halving + 1)
        reach = np.where(_crossed(space, mode, found, beyond * nearer), nearer, reach)
    return beyond * reach


def _add_rough(space: Space, mode: int, found: Survey, u: Array) -> None:
    """Walk `u` toward the origin without derivatives, staying beyond the surface, and keep where it ends."""
    rng, width = np.random.default_rng(0), _WALK_WIDTH
    for _ in range(space.policy.n_walk_steps):
        noise = rng.standard_normal((space.size, _WALK_TRIALS)) * (width * np.linalg.norm(u) / math.sqrt(space.size))
        trials = u[:, None] * (1 - width * rng.random(_WALK_TRIALS)) + noise
        squares = np.where(_crossed(space, mode, found, trials), (trials**2).sum(axis=0), np.inf)
        if squares.min() < u @ u:
            u = trials[:, squares.argmin()]
        else:
            width *= _WALK_SHRINK
    point = u.tolist()
    polished = None if space.costly else find_design_point(space, mode, point)
    if polished and found.add(polished) and abs(polished.beta) < math.hypot(*point) + _SAME_PLACE:
        return
    known = [*found.rough, *(each.u for each in found.points)]
    covering = [other for other in known if math.hypot(*other) <= math.hypot(*point) + _ROUGH_NEARER]
    if all(math.dist(point, other) > _ROUGH_APART for other in covering):
        found.rough.append(point)
