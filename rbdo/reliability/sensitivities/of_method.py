"""The sensitivities of whichever method was used."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from rbdo.evaluation.inputs import Inputs
from rbdo.evaluation.model import Model
from rbdo.reliability.design_points.form import by_design_points, own_planes
from rbdo.reliability.design_points.surveys import survey_all
from rbdo.reliability.design_points.tangent_system import tangent_system
from rbdo.reliability.design_points.together import Starts
from rbdo.reliability.diagnostics import (
    Diagnostics,
    noted,
)
from rbdo.reliability.estimate import FARTHEST, density
from rbdo.reliability.methods import Form, Method, MomentMethod, Sampling, Sorm
from rbdo.reliability.policy import policy_of
from rbdo.reliability.results import Sensitivity
from rbdo.reliability.sensitivities.of_moments import moment_slopes
from rbdo.reliability.sensitivities.of_samples import sampled_slopes
from rbdo.reliability.sensitivities.of_surface import Surface
from rbdo.reliability.sensitivities.slopes import (
    MOST_DIFFERENCED,
    Slopes,
    as_sensitivity,
    correlation_step,
    is_finite,
    limits_of,
    means_and_deviations,
    pairs_of,
    step_of,
)
from rbdo.reliability.space import Space
from rbdo.reliability.systems.first_order import index_slopes
from rbdo.reliability.systems.long_series import faces
from rbdo.uncertainty.dependence import Pair


def sensitivity_of(
    model: Model, method: Method, design: Sequence[float], beta: float | None, seed: int
) -> tuple[Sensitivity | None, Diagnostics]:
    """Return the derivatives of the reliability whose index is `beta`, if it has any, and what to say of them."""
    slopes = None
    if beta is not None and math.isfinite(beta):
        if isinstance(method, MomentMethod):
            slopes = moment_slopes(model, method, design, beta)
        elif isinstance(method, Sampling) and policy_of(model).n_sensitivity_samples:
            slopes = sampled_slopes(Space(model, design), beta, seed) if abs(beta) < FARTHEST - 1 else None
        else:
            slopes = _by_design_points(Space(model, design), method)
    if beta is None or slopes is None or not is_finite(slopes):
        return None, noted(["There are no sensitivities: the reliability has no finite derivatives at this design."])
    return as_sensitivity(model, design, beta, slopes), noted([*slopes.notes, *limits_of(model, slopes)])


def _by_design_points(space: Space, method: Method) -> Slopes | None:
    surveys = survey_all(space)
    outcome = by_design_points(space, Form(), surveys)
    system = tangent_system(space, Form(), own_planes(space, surveys, outcome.modes), [])
    if system is None or outcome.system.beta is None or not any(each.points for each in surveys):
        return None
    several = sum(plane.direction.any() for plane in system.planes) > 1
    affordable = space.size * len(space.modes) <= space.policy.most_differenced_solves
    if isinstance(method, Form) and (several or isinstance(method, Sorm)) and affordable:
        return _by_differences(space, method, [each.points[0].u if each.points else None for each in surveys])
    modes, betas, directions, points = (np.array(each) for each in zip(*system.planes))
    if by_faces := several and space.policy.sensitivities_by_faces and all(len(cut) == 1 for cut in system.cuts):
        densities, points = faces(betas, directions)
        weights = densities / density(outcome.system.beta)
    else:
        weights, points = index_slopes(*system.figures), points.T
    surface, counting = Surface(space), (weights != 0) & directions.any(axis=1)
    surface.add(modes[counting], points[:, counting], weights[counting])
    if isinstance(method, Sorm | Sampling) or (several and not by_faces):
        note = "To spare the model, the sensitivities are first-order ones from the design points."
        return surface.slopes()._replace(notes=(note,))
    return surface.slopes()


class _WithInputs:
    """A problem with other numbers."""

    def __init__(self, problem: Any, inputs: Inputs) -> None:
        self._problem, self._inputs = problem, inputs

    def __getattr__(self, name: str) -> Any:
        return getattr(self._problem, name)


def _by_differences(space: Space, method: Form, starts: Starts) -> Slopes:
    """Difference the whole method: curvatures and the modes' correlations move with the design points."""
    model, stated = space.model, space.model.inputs.correlations
    means, deviations = means_and_deviations(model, space.design)
    held = {name: space.distribution(name).movable().replace(mean=means[name], std=s) for name, s in deviations.items()}

    def index(name: str, correlations: Mapping[Pair, float], **fields: float) -> float:
        distributions = held | ({name: held[name].replace(**fields)} if name in held else {})
        moved = means | ({name: fields["mean"]} if "mean" in fields else {})
        inputs = Inputs(moved, {}, distributions, correlations, model.inputs.arrays)
        varied = Space(Model(_WithInputs(model.problem, inputs)), [])
        beta = by_design_points(varied, method, survey_all(varied, False, starts)).system.beta
        return math.nan if beta is None else beta

    def slope(at: Callable[[float], float], value: float, step: float) -> float:
        return (at(value + step) - at(value - step)) / (2 * step)

    def by_variable(name: str, field: str, value: float) -> float:
        return slope(lambda moved: index(name, stated, **{field: moved}), value, step_of(value, deviations.get(name)))

    def by_pair(pair: Pair, value: float) -> float:
        return slope(lambda moved: index("", stated | {pair: moved}), value, correlation_step(value))

    return Slopes(
        {name: by_variable(name, "mean", mean) for name, mean in means.items()},
        {name: by_variable(name, "std", std) for name, std in deviations.items()},
        {pair: by_pair(pair, stated.get(pair, 0.0)) for pair in pairs_of(model, MOST_DIFFERENCED)},
    )
