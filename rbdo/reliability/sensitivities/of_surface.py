"""Sensitivities from the failure surface: pf changes by the density on it times how far it moves.

FORM has all of that density at the design point. Sampling measures it in a thin band about the surface.
"""

from collections.abc import Sequence

import numpy as np

from rbdo.derivatives.graph import substitute
from rbdo.derivatives.replay import Array
from rbdo.derivatives.selected import Selected
from rbdo.reliability.sensitivities.slopes import Slopes, from_parameters, pairs_of, parameters
from rbdo.reliability.space import Space
from rbdo.uncertainty.dependence import Pair, normal_correlation, pearson

_STEP = 1e-4  # relative, for differences of Nataf's integral


class Surface:
    """Sums, over weighted points of the failure surface, of how far each parameter moves it."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.by_parameter = np.zeros(len(parameters(space.model)))
        self.by_normal_correlation = np.zeros((space.size, space.size))
        self.normal = np.zeros(space.size)

    def add(self, modes: Sequence[int] | Array, u: Array, weights: Array) -> None:
        """Add a point of the surface of each of `modes`, with the density there over that at the system's index."""
        space, model = self.space, self.space.model

        def by_scores() -> Selected:
            scatters = [model.inputs.scatters[name] for name in space.names]
            values = [(each.mean, each.value(z)) for each, z in zip(scatters, space.graphs.u)]
            margins = substitute(list(model.limit_states.values()), values)
            return Selected(margins, space.graphs.u, [*space.graphs.u, *parameters(model)])

        selected = model.kept(("surface", model.inputs.families), by_scores)
        slopes = selected.on_arrays(space.parameters)(modes, space.factor @ u)[1]
        in_u = space.factor.T @ slopes[: space.size]
        slopes *= weights / np.linalg.norm(in_u, axis=0)
        self.by_parameter += slopes[space.size :].sum(axis=1)
        self.normal += space.factor.T @ slopes[: space.size].sum(axis=1)
        # A correlation moves the scores z by half of R⁻¹z, crosswise.
        crosswise = slopes[: space.size] @ np.linalg.solve(space.factor.T, u).T
        self.by_normal_correlation += (crosswise + crosswise.T) / 2

    def slopes(self) -> Slopes:
        space = self.space
        pairs = pairs_of(space.model)
        slopes = from_parameters(space.model, space.design, self.by_parameter.tolist(), dict.fromkeys(pairs, 0.0))
        for pair in pairs:
            if space.graphs.position.keys() >= set(pair):
                first, second = (space.graphs.position[name] for name in pair)
                _through_nataf(space, pair, float(self.by_normal_correlation[first, second]), slopes)
        return slopes


def _through_nataf(space: Space, pair: Pair, slope: float, slopes: Slopes) -> None:
    """Carry a derivative by the scores' correlation to the variables' correlation, means and deviations."""
    variables = space.distribution(pair[0]), space.distribution(pair[1])
    now = space.normal_correlations.get(pair, 0.0)
    step = _STEP * (1 - abs(now))
    slopes.correlation[pair] = slope * 2 * step / (pearson(*variables, now + step) - pearson(*variables, now - step))
    for position, (name, variable) in enumerate(zip(pair, variables)):
        if now and variable.shaped_by_cov:
            ends = []
            for sign in (1, -1):
                moved = list(variables)
                moved[position] = variable.replace(cov=variable.cov * (1 + sign * _STEP))
                ends.append(normal_correlation(pair, moved[0], moved[1], space.model.inputs.correlations[pair]))
            by_log_cov = slope * (ends[0] - ends[1]) / (2 * _STEP)
            mean = space.parameters[space.model.inputs.keys[name]]
            slopes.std[name] += by_log_cov / (variable.cov * mean)
            slopes.mean[name] -= by_log_cov / mean
