"""Plain samples, as a last look for failures to which no slope, probe or design point leads.

A heavy model is sampled only near the failures that its searches found. A region elsewhere that holds the whole target
pf would show five times in 5 / pf plain samples, and so is missed less than once in a hundred runs.
"""

import math
from typing import NamedTuple

import numpy as np

from rbdo import progress
from rbdo.derivatives.replay import Array
from rbdo.reliability.sampling.effort import block_size, fails
from rbdo.reliability.sampling.importance import Sampled
from rbdo.reliability.space import Space
from rbdo.reliability.systems.orthants import TINY
from rbdo.reliability.systems.structure import Cut, Requirement, by_cut

_EXPECTED = 5  # failures at the target pf
_MOST_WORK = 1e10  # some tens of seconds. A black box has its own budget instead
_LEAST_OF_MANY = 2  # strays of one limit state among many, some one of which will always have a single one
_MOST_STRAYS = 16  # of one cut set, to sample around


class Look(NamedTuple):
    drawn: int
    failures: dict[Requirement, Array]  # as columns


def plain_look(space: Space, budget: float, rng: np.random.Generator) -> Look | None:
    """Return the failures among the plain samples that the targets call for; None where there are none to afford."""
    targets = list(space.requirements.values())
    if not targets or not space.size:
        return None
    count = math.ceil(_EXPECTED / min(each.pf for each in targets))
    if count > (left := min(budget, space.model.calls_left if space.costly else _MOST_WORK / space.model.work)):
        if space.costly:
            space.model.note(
                f"The check looked only near the failures that its searches found. To show that no other region holds "
                f"the target pf takes {count:,} plain samples more, but the budget left {max(int(left), 0):,}."
            )
        return None
    parts: dict[Requirement, list[Array]] = {each: [] for each in targets}
    for start in range(0, count, block_size(space)):
        progress.say(f"plain samples: {start:,} of {count:,}")
        points = rng.standard_normal((space.size, min(block_size(space), count - start)))
        margins = space.all_values(points)
        for each in targets:
            own = by_cut(space.cuts, margins) if each.mode is None else margins[[each.mode]]
            parts[each].append(points[:, fails(own).any(axis=0)])
    return Look(count, {each: np.hstack(columns) for each, columns in parts.items()})


def unforeseen(space: Space, look: Look, sampled: Sampled) -> dict[Requirement, Array]:
    """Return the failures at which one of the importance samples would have counted for a fifth of the pf."""
    strays, lines = {}, sampled.plan.lines
    for each, points in look.failures.items():
        if sampled.mixture is not None and points.size:
            heavy = sampled.drawn * max(each.pf, each.estimate(sampled.outcome).pf or 0.0) / _EXPECTED
            points = points[:, sampled.mixture.log_weights(points) > math.log(max(heavy, TINY))]
        if space.together and each.mode in lines.flat:  # it has few samples of its own, as lines do their work
            points = points[:, ~lines.reach(each.mode, points)]
        if points.shape[1] >= (_LEAST_OF_MANY if space.together else 1):
            strays[each] = points
    return strays


def by_cut_set(space: Space, strays: dict[Requirement, Array]) -> dict[Cut, list[list[float]]]:
    """Return some of `strays`, under the cut sets that fail there."""
    found: dict[Cut, list[list[float]]] = {}
    for each, points in strays.items():
        points, cuts = points[:, :_MOST_STRAYS], space.cuts if each.mode is None else [(each.mode,)]
        for cut, failed in zip(cuts, fails(by_cut(cuts, space.all_values(points)))):
            if failed.any() and any(map(space.is_random, cut)):
                found[cut] = [*found.get(cut, []), *points[:, failed].T.tolist()]
    return found
