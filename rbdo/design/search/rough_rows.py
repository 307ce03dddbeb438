"""Reliability rows that are cheap enough for hundreds of designs, and the limit states that have none."""

from collections.abc import Mapping

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.design.nonlinear_program import Block, Row
from rbdo.reliability.design_points.nearest_failure import off_centre
from rbdo.reliability.design_points.scenarios import has_scenarios
from rbdo.reliability.space import Space

_ALONG = np.array([1.0, 0.5, -0.5, -1.0])  # of the index: a resonance may lie short of it, or on the other side
_PROBES, _PROBE_SPREAD = 16, 2.0  # in deviations, so that they reach the tails
_MOSTLY = 0.8  # of the probes: a margin that is clipped may have a slope at a few


class RoughRows(Block):
    """Each limit state's least margin at a few points on its line of steepest descent, out to its index."""

    vectorised = True

    def __init__(self, space: Space, indices: Mapping[int, float]) -> None:
        self.space, self.modes, self.betas = space, np.array(list(indices), int), np.array(list(indices.values()))
        self.rows = [Row(space.modes[mode]) for mode in indices]

    def values_of(self, designs: Array) -> Array:
        count, space = designs.shape[1], self.space
        modes, designs = self.modes.repeat(count), np.tile(designs, len(self.modes))
        near_means = np.tile(np.array(off_centre(space.size))[:, None], len(modes))
        at_means = space.gradients(modes, near_means, designs=designs)
        reach = np.nan_to_num(
            -self.betas.repeat(count) * at_means.gradients / np.linalg.norm(at_means.gradients, axis=0)
        )
        margins = [space.gradients(modes, share * reach, designs=designs).values for share in _ALONG]
        return np.min([at_means.values, *margins], axis=0).reshape(-1, count)


def _has_sloping_scenarios(space: Space, mode: int) -> bool:
    """Tell whether a limit state's only scatter is in listed values, and its margin has a slope by the design."""
    if not has_scenarios(space, mode):
        return False
    return bool(space.gradients(mode, np.zeros((space.size, 1)), by_design=True).by_design.any())


def flat_modes(space: Space) -> list[int]:
    """Return the random limit states whose margins have no slope, as when they only say pass or fail."""
    if not space.policy.optional_searches:
        return []
    modes = np.array([mode for mode in range(len(space.modes)) if space.is_random(mode)], int)
    modes = modes[[not _has_sloping_scenarios(space, mode) for mode in modes.tolist()]]
    if len(modes):
        modes = modes[
            ~space.gradients(modes, np.tile(np.array(off_centre(space.size))[:, None], len(modes))).gradients.any(0)
        ]
    points = _PROBE_SPREAD * np.random.default_rng(0).standard_normal((space.size, _PROBES))
    return [
        int(mode)
        for mode in modes
        if (~space.gradients([mode] * _PROBES, points).gradients.any(axis=0)).mean() > _MOSTLY
    ]
