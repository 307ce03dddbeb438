"""Limit states whose only scatter is in variables with listed values, so that their pf falls in steps.

Such a limit state has no gradient and no design point. But each combination of the values, a scenario, has an exact
probability, so the margin's quantile can be read off. That quantile is what inverse FORM approximates for the others.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from rbdo.derivatives.replay import Array
from rbdo.reliability.estimate import tail
from rbdo.reliability.space import Space

CLEARANCE = 2e-3  # of the margins' spread: a margin of just 0 fails, and a solver stops within its tolerance of that
_INSIDE = 0.5  # in deviations, from the outermost jump


class Scenario(NamedTuple):
    u: list[float]
    margin: float
    spread: float  # of the margins of all the scenarios, which stands in for a gradient's length


def has_scenarios(space: Space, mode: int) -> bool:
    """Tell whether a limit state reads only variables with listed values, in few enough combinations to try all."""
    if not space.graphs.is_listed.any() or not space.is_random(mode):
        return False
    if (space.reads(mode) & ~space.graphs.is_listed).any():
        return False
    return math.prod(len(jumps) + 1 for jumps in _jumps(space, mode).values()) <= space.policy.most_scenarios


def deciding_scenario(space: Space, mode: int, beta: float) -> Scenario:
    """Return the worst scenario that must be safe, if pf is to be no more than Φ(-beta)."""
    jumps = _jumps(space, mode)
    scores, chances = zip(*map(_values, jumps.values()))
    points = np.zeros((space.size, math.prod(map(len, scores))))
    points[list(jumps)] = np.transpose(list(itertools.product(*scores)))
    probabilities = np.prod(list(itertools.product(*chances)), axis=1)
    margins = np.nan_to_num(space.values(mode, points), nan=-np.inf, neginf=-np.inf)
    worst_first = np.argsort(margins)
    may_fail = int(np.searchsorted(probabilities[worst_first].cumsum(), tail(beta), side="right"))
    deciding = worst_first[min(may_fail, len(margins) - 1)]
    finite = margins[np.isfinite(margins)]
    spread = float(np.ptp(finite)) if finite.size else 0.0
    return Scenario(points[:, deciding].tolist(), float(margins[deciding]), spread)


def _jumps(space: Space, mode: int) -> dict[int, tuple[float, ...]]:
    """Return, by the position of each variable that a limit state reads, the normal scores between its values."""
    scatters = space.model.inputs.scatters
    return {row: scatters[space.names[row]].distribution.jumps for row in np.flatnonzero(space.reads(mode)).tolist()}


def _values(jumps: tuple[float, ...]) -> tuple[Array, Array]:
    """Return a normal score at which a variable has each of its values, and the probabilities of those."""
    edges = np.array([-np.inf, *jumps, np.inf])
    below, above = np.diff(special.ndtr(edges)), -np.diff(special.ndtr(-edges))
    scores = np.r_[jumps[0] - _INSIDE, (edges[1:-2] + edges[2:-1]) / 2, jumps[-1] + _INSIDE]
    return scores, np.where(scores < 0, below, above)  # each from the nearer tail, which keeps its digits
