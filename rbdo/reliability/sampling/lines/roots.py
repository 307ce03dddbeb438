"""Where lines meet failure surfaces: secant steps within a bracket, for many lines in each run of the model."""

from typing import NamedTuple

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.reliability.space import Space

_LAST_STEP = 0.01  # in deviations: a search ends with a step this short, which leaves an error a tenth as long
ROOT_ERROR = 2e-3  # of pf, from that
USUAL_RUNS = 3  # on one line, for keeping to a budget
_MOST_RUNS = 10  # enough to halve the widest bracket down to the last step
_STEEPER = 3  # a line's own slope is believed within this factor of its plane's


class Planes(NamedTuple):
    """An entry for each plane, or for each line across one."""

    modes: Array
    directions: Array  # as rows
    betas: Array  # the middle of the layer
    depths: Array  # how far the layer reaches to either side
    slopes: Array  # by how much the margin falls in a deviation

    def at(self, chosen: Array) -> "Planes":
        return Planes(*(each[chosen] for each in self))

    def across(self, vectors: Array) -> Array:
        """Return the part of each row of `vectors` that lies within its plane."""
        return vectors - np.einsum("ij,ij->i", vectors, self.directions)[:, None] * self.directions


def roots(space: Space, planes: Planes, feet: Array, starts: Array) -> Array:
    """Return how far along its plane's direction the line through each of `feet` fails, within the layer."""
    safe, failing = planes.betas - planes.depths, planes.betas + planes.depths
    at, going = np.clip(starts, safe, failing), np.arange(len(feet))
    last, last_margins = np.full((2, len(feet)), np.nan)
    for _ in range(_MOST_RUNS):
        here, usual = at[going], planes.slopes[going]
        margins = space.values(planes.modes[going], (feet[going] + here[:, None] * planes.directions[going]).T)
        safe[going] = np.where(margins > 0, here, safe[going])
        failing[going] = np.where(margins > 0, failing[going], here)
        with np.errstate(all="ignore"):
            steeper = np.nan_to_num((last_margins[going] - margins) / (here - last[going]) / usual, nan=1.0)
            secant = here + margins / (usual * np.clip(steeper, 1 / _STEEPER, _STEEPER))
        inside = (secant >= safe[going]) & (secant <= failing[going])
        last[going], last_margins[going] = here, margins
        at[going] = np.where(inside, secant, (safe[going] + failing[going]) / 2)
        if not len(going := going[np.abs(at[going] - here) > _LAST_STEP]):
            break
    return at
