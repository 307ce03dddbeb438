"""The nearest failure at each value of the variables that take only listed ones.

Such a variable has no slope, so no search leaves its likeliest value, and probes can miss a rare overload. Here its
score is held just inside each value's range, while the Hasofer-Lind iteration moves the other variables.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.reliability.estimate import HORIZON
from rbdo.reliability.space import Space

_INSIDE = 1e-3  # in deviations: beyond the reach of a difference step
_OVERSHOOT = 1.02  # so that the point lies on the failing side
_FARTHEST = 9.0  # a value that rare adds under 1e-19
_NEARER = 0.01  # in deviations: a value that does less than this is covered by the samples about the others
_MOST_KEPT = 16


def failures_at_listed_values(space: Space, distances: Mapping[int, float]) -> dict[int, list[list[float]]]:
    """Return for some limit states the failures that a listed value brings nearer than their `distances` so far."""
    settings = _settings(space)
    if not settings.size or not distances:
        return {}
    modes, base = np.repeat(list(distances), settings.shape[1]), np.tile(settings, len(distances))
    moved, searching = np.zeros_like(base), space.values(modes, base) > 0
    with np.errstate(all="ignore"):
        for _ in range(space.policy.n_listed_value_steps):
            margins, slopes, _ = space.gradients(modes, base + moved)
            onto_plane = slopes * ((slopes * moved).sum(axis=0) - margins) / (slopes**2).sum(axis=0)
            moved = np.where(searching, np.clip(np.nan_to_num(onto_plane), -_FARTHEST, _FARTHEST), 0.0)
    points, lengths = base + _OVERSHOOT * moved, np.linalg.norm(moved, axis=0)
    failing, found = ~(space.values(modes, points) > 0), {}
    for mode, distance in distances.items():
        worse = points[:, failing & (modes == mode) & (lengths < distance - _NEARER)].T.tolist()
        nearest = sorted(worse, key=lambda u: math.hypot(*u))[:_MOST_KEPT]
        found[mode] = [u for u in nearest if math.hypot(*u) < math.hypot(*nearest[0], HORIZON)]
    return found


def _settings(space: Space) -> Array:
    """Return, as columns, the points at which some listed variables are off their median values."""
    jumps = (space.model.inputs.scatters[name].distribution.jumps for name in space.names)
    edges = {row: _edges(each, space.policy.most_listed_values) for row, each in enumerate(jumps) if each}
    if math.prod(len(each) + 1 for each in edges.values()) <= space.policy.most_listed_combinations:
        held = list(itertools.product(*([0.0, *each] for each in edges.values())))[1:]
    else:
        held = [tuple(edge * (other == row) for other in edges) for row in edges for edge in edges[row]]
    settings = np.zeros((space.size, len(held)))
    if held:
        settings[list(edges)] = np.transpose(held)
    return settings


def _edges(jumps: Sequence[float], most: int) -> list[float]:
    """Return the scores just beyond each of a variable's jumps, as seen from the origin."""
    jumps = [jump for jump in jumps if abs(jump) < _FARTHEST]
    places = np.linspace(0, len(jumps) - 1, min(most, len(jumps))).round()
    return [jumps[int(place)] + (_INSIDE if jumps[int(place)] >= 0 else -_INSIDE) for place in places]
