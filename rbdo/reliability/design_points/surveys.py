"""The survey of all limit states. Where they are searched together, one set of probes serves them all."""

import numpy as np

from rbdo import progress
from rbdo.derivatives.replay import Array
from rbdo.reliability.design_points.exploration import (
    BLIND_SCALES,
    LEAST_SCALE,
    Survey,
    add_listed_values,
    probes,
    survey,
)
from rbdo.reliability.design_points.together import Starts, design_points, lengths
from rbdo.reliability.estimate import HORIZON, index
from rbdo.reliability.space import Space

_PROBES = (64, 512)  # the least and the most, besides the axes
_PROBING_WORK = 5e8  # about half a second
_CLEARLY_APART = 0.6  # in many variables, curvature alone brings wide probes to fail somewhat short of a design point
_OFTEN = 0.01  # of the probes: a plane at their scale is crossed by about 3%
_FIRST_TRIES = 2  # for each limit state; twice as many follow for as long as they find new points
_MOST_TRIES = 64


def survey_all(space: Space, thorough: bool = True, starts: Starts = None, enough: float | None = None) -> list[Survey]:
    """Return the `survey` of every limit state, each from its own start. `enough` is as for `design_points`."""
    starts = starts or [None] * len(space.modes)
    if not space.together:
        return [survey(space, mode, thorough, start) for mode, start in enumerate(starts)]
    progress.say(f"finding the design points of {len(space.modes)} limit states")
    safe = space.all_values(np.zeros((space.size, 1)))[:, 0] > 0
    surveys = [Survey([], [], each) for each in safe.tolist()]
    random = [mode for mode in range(len(surveys)) if space.is_random(mode)]
    for mode, point in zip(random, design_points(space, random, [starts[mode] for mode in random], enough)):
        surveys[mode].add(point)
    if explored := [mode for mode in random if thorough or not surveys[mode].points]:
        _explore(space, surveys, explored, enough)
    return surveys


def _explore(space: Space, surveys: list[Survey], modes: list[int], enough: float | None) -> None:
    levels = [min(each.distance for each in surveys), *(index(each.pf) for each in space.requirements.values())]
    scales = set(np.clip(np.round(2 * np.array(levels)) / 2, LEAST_SCALE, BLIND_SCALES[1]).tolist())
    unit = probes(space.size, int(np.clip(_PROBING_WORK / space.model.work, *_PROBES)))
    points = np.hstack([scale * unit for scale in sorted(scales)])
    points = points[:, np.argsort(lengths(points))]
    safe, horizon = space.all_values(points) > 0, np.hypot(min(max(levels), BLIND_SCALES[1]), HORIZON)
    dear = space.model.first_order_only  # each gradient then takes two runs for each variable
    beyond: dict[int, Array] = {}
    for mode in modes:
        found, crossed = surveys[mode], points[:, safe[mode] != surveys[mode].origin_safe]
        near = crossed.shape[1] > _OFTEN * points.shape[1] or (lengths(crossed) < horizon).any()
        if near and not found.points:  # a jump or a corner, which needs the search without slopes
            surveys[mode] = survey(space, mode)
        else:
            mirrored = [-np.array(each.u) for each in found.points if abs(each.beta) < horizon and not dear]
            beyond[mode] = found.unexplained(np.column_stack([*mirrored, crossed]), _CLEARLY_APART)
    tries = 1 if dear else _FIRST_TRIES
    while searches := [(mode, start) for mode, left in beyond.items() for start in left[:, :tries].T.tolist()]:
        which, starts = zip(*searches)
        reached = design_points(space, which, starts, enough)
        fruitful = {mode for mode, point in zip(which, reached) if surveys[mode].add(point)}
        beyond = {mode: surveys[mode].unexplained(beyond[mode][:, tries:], _CLEARLY_APART) for mode in sorted(fruitful)}
        tries = min(2 * tries, _MOST_TRIES)
    add_listed_values(space, {mode: surveys[mode] for mode in modes})
    for found in surveys:
        found.tidy()
