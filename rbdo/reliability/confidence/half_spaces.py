"""Failures as a first-order method pictures them, for a run that drew no samples: all that lies beyond a plane."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from rbdo.derivatives.replay import Array
from rbdo.reliability.design_points.form import by_design_points, own_planes
from rbdo.reliability.design_points.surveys import survey_all
from rbdo.reliability.design_points.tangent_system import tangent_system
from rbdo.reliability.estimate import Estimate, Failures
from rbdo.reliability.methods import Form
from rbdo.reliability.sampling.effort import fails
from rbdo.reliability.sampling.proposals.adaptive import adapted_mixture
from rbdo.reliability.sampling.proposals.shortcuts import ON_PLANES
from rbdo.reliability.space import Space
from rbdo.reliability.systems.structure import by_cut
from rbdo.uncertainty.confidence.draws import evenly

_COUNT = 1024  # spread evenly, these give a ratio of two probabilities to about 1%
_SYSTEM_SAMPLES = 12_000
_WIDENING = 0.4  # of the samples about a design point, to take in those of other distributions
_NEGLIGIBLE = 16.0  # a fall in the logarithm of a weight that no other distribution would make up
_SCORES = np.linspace(-20, 20, 1001)


class HalfSpaces:
    def __init__(self, space: Space) -> None:
        self.space = space

    def failures(self, mode: int, estimate: Estimate, names: Sequence[str]) -> Failures | None:
        """Return samples of the variables `names`, each weighted by the chance that the others then make it fail."""
        if estimate.beta is None or not math.isfinite(estimate.beta):
            return None
        space, factor = self.space, self.space.factor
        rows = [space.names.index(name) for name in names]
        axes = np.flatnonzero(np.abs(factor[rows]).sum(axis=0))
        width = 1 + _WIDENING / math.sqrt(len(axes))
        offsets = special.ndtri([evenly(_COUNT, dimension) for dimension in range(len(axes))])
        points, weights = [], []
        for direction, beta in self._planes(mode, estimate):
            own = direction[axes]
            drawn = max(beta, 0.0) * own[:, None] + width * offsets
            others = math.sqrt(max(1 - own @ own, 1e-6))
            logs = special.log_ndtr((own @ drawn - beta) / others) + (offsets**2 - drawn**2).sum(axis=0) / 2
            points.append(np.zeros((space.size, _COUNT)))
            points[-1][axes] = drawn
            weights.append(logs)
        if not points:
            return None
        logs = np.concatenate(weights)
        kept = logs > logs.max() - _NEGLIGIBLE
        return Failures(np.hstack(points)[:, kept], np.exp(logs[kept] - logs.max()))

    def failures_of_system(self, rng: np.random.Generator) -> Failures | None:
        """Return weighted samples of where the tangent planes of the system's cut sets all fail."""
        space, surveys = self.space, survey_all(self.space, thorough=False)
        modes = by_design_points(space, Form(), surveys).modes
        if (system := tangent_system(space, Form(), own_planes(space, surveys, modes), [])) is None:
            return None
        betas = np.array([plane.beta for plane in system.planes])
        directions = np.array([plane.direction for plane in system.planes])

        def margin(points: Array) -> Array:
            return by_cut(system.cuts, betas[:, None] - directions @ points).min(axis=0)

        mixture, _ = adapted_mixture(margin, space.size, [], True, rng, ON_PLANES)
        if mixture is None:
            return None
        points = (mixture := mixture.defended()).sample(rng, _SYSTEM_SAMPLES)
        if not (points := points[:, fails(margin(points))]).size:
            return None
        logs = mixture.log_weights(points)
        return Failures(points, np.exp(logs - logs.max()))

    def _planes(self, mode: int, estimate: Estimate) -> list[tuple[Array, float]]:
        """Return the normal of each plane, toward failure, and its distance."""
        assert estimate.beta is not None
        side, planes = math.copysign(1.0, estimate.beta), []
        for point in estimate.design_points:
            scores = [np.interp(point.get(name, np.median(row)), row, _SCORES) for name, row in self._values.items()]
            u = np.linalg.solve(self.space.factor, scores)
            if (distance := float(np.linalg.norm(u))) > 1e-3:
                planes.append((side * u / distance, side * distance))
        if planes:
            return planes
        slopes = np.array(self.space.value_and_gradient(mode, [0.0] * self.space.size)[1:])
        return [(-slopes / size, estimate.beta)] if (size := np.linalg.norm(slopes)) > 0 else []

    @cached_property
    def _values(self) -> dict[str, Array]:
        return self.space.variables(np.linalg.solve(self.space.factor, np.tile(_SCORES, (self.space.size, 1))))
