"""A system of cut sets as FORM and SORM see it: tangent planes, and the cut sets that those form."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.reliability.design_points.corners import find_corner
from rbdo.reliability.design_points.sorm import curved_corner
from rbdo.reliability.estimate import FARTHEST
from rbdo.reliability.methods import Form, Sorm
from rbdo.reliability.space import Space
from rbdo.reliability.systems.first_order import system_index
from rbdo.reliability.systems.series import as_correlations
from rbdo.reliability.systems.structure import Cut

_SAME_PLANE = 1e-6  # so a flat limit state is one plane, in however many cut sets it stands


class Plane(NamedTuple):
    mode: int
    beta: float
    direction: Array
    u: Array  # where it touches


class TangentSystem(NamedTuple):
    planes: list[Plane]
    cuts: list[Cut]  # of the planes

    @property
    def figures(self) -> tuple[Array, Array, list[Cut]]:
        """The arguments of `system_index`."""
        directions = np.array([plane.direction for plane in self.planes])
        return np.array([plane.beta for plane in self.planes]), as_correlations(directions @ directions.T), self.cuts

    @property
    def beta(self) -> float:
        return float(system_index(*self.figures))


def tangent_system(space: Space, method: Form, own: Sequence[Plane], notes: list[str]) -> TangentSystem | None:
    """Return the planes of the stated system, given each limit state's `own`, or None if some cannot be found.

    What the user must know of them is added to `notes`.
    """
    planes: list[Plane] = []

    def number(plane: Plane) -> int:
        for position, other in enumerate(planes if not space.in_series else ()):
            gaps = (0.0 if plane.beta == other.beta else plane.beta - other.beta, *plane.direction - other.direction)
            if plane.mode == other.mode and np.abs(gaps).max() < _SAME_PLANE:
                return position
        planes.append(plane)
        return len(planes) - 1

    cuts = [tuple(map(number, _planes_of(space, method, cut, own, notes))) for cut in space.cuts]
    return None if np.isnan([plane.beta for plane in planes]).any() else TangentSystem(planes, cuts)


def _planes_of(space: Space, method: Form, cut: Cut, own: Sequence[Plane], notes: list[str]) -> list[Plane]:
    apart = [own[mode] for mode in cut]
    uncertain = tuple(mode for mode in cut if not own[mode].beta <= -FARTHEST)
    if len(uncertain) < 2 or any(plane.beta >= FARTHEST for plane in apart) or all(plane.beta <= 0 for plane in apart):
        return apart
    corner = find_corner(space, uncertain)
    if corner is None:
        names = ", ".join(f"'{space.modes[mode]}'" for mode in cut)
        notes.append(
            f"No point was found at which {names} all fail, so their overlap is taken from their own design points. "
            "The method auto needs no such point."
        )
        return apart
    betas = curved_corner(space, uncertain, corner, method) if isinstance(method, Sorm) else corner.betas
    if np.isnan(betas).any():
        notes.append("The system's limit states curve too sharply for SORM's formula: use the method auto.")
    return [Plane(*each, corner.u) for each in zip(uncertain, betas.tolist(), corner.directions)]
