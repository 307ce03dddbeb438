"""The sensitivities of whichever method was used."""

import math
from collections.abc import Sequence

import numpy as np

from rbdo.evaluation.model import Model
from rbdo.reliability.design_points.descent import onto_surface
from rbdo.reliability.design_points.form import by_design_points, own_planes
from rbdo.reliability.design_points.surveys import Survey, survey_all
from rbdo.reliability.design_points.tangent_system import tangent_system
from rbdo.reliability.diagnostics import Diagnostics, noted
from rbdo.reliability.estimate import FARTHEST, density
from rbdo.reliability.methods import Form, Method, MomentMethod, Sampling, Sorm
from rbdo.reliability.results import Sensitivity
from rbdo.reliability.sensitivities.of_differences import slopes_of_form
from rbdo.reliability.sensitivities.of_moments import moment_slopes
from rbdo.reliability.sensitivities.of_samples import TooCostly, sampled_slopes
from rbdo.reliability.sensitivities.of_surface import Surface
from rbdo.reliability.sensitivities.slopes import Slopes, as_sensitivity, is_finite, limits_of
from rbdo.reliability.space import Space
from rbdo.reliability.systems.first_order import index_slopes
from rbdo.reliability.systems.long_series import faces

_FORM_WILL_DO = 0.1  # where its index is this near the simulated one, so are its slopes
_FALLBACK_SAMPLES = (4000, 12_000)  # the least and the most, where it is not
_JUST_BEYOND, _BISECTIONS = 1.05, 6  # times a design point, and from there back onto the surface


def sensitivity_of(
    model: Model, method: Method, design: Sequence[float], beta: float | None, seed: int
) -> tuple[Sensitivity | None, Diagnostics]:
    """Return the derivatives of the reliability whose index is `beta`, if it has any, and what to say of them."""
    slopes = None
    try:
        if beta is not None and math.isfinite(beta):
            if isinstance(method, MomentMethod):
                slopes = moment_slopes(model, method, design, beta)
            elif isinstance(method, Sampling):
                slopes = _of_simulation(Space(model, design), method, beta, seed)
            else:
                space = Space(model, design)
                slopes = _by_design_points(space, method, survey_all(space))
    except TooCostly as cause:
        return None, noted([f"There are no sensitivities: {cause}."])
    if beta is None or slopes is None or not is_finite(slopes):
        return None, noted(["There are no sensitivities: the reliability has no finite derivatives at this design."])
    return as_sensitivity(model, design, beta, slopes), noted([*slopes.notes, *limits_of(model, slopes)])


def _of_simulation(space: Space, method: Sampling, beta: float, seed: int) -> Slopes | None:
    """Return the slopes from samples. A model that cannot afford many gets FORM's, if that agrees with `beta`."""
    if abs(beta) > FARTHEST - 1:
        return None
    if space.policy.n_sensitivity_samples:
        return sampled_slopes(space, beta, seed, space.policy.n_sensitivity_samples)
    surveys = survey_all(space, to_sample=True)
    by_form = by_design_points(space, Form(), surveys).system.beta
    if by_form is not None and abs(by_form - beta) < _FORM_WILL_DO and _is_smooth(space, surveys):
        return _by_design_points(space, method, surveys)
    least, most = _FALLBACK_SAMPLES
    calls_per_sample = 4 * (space.size + 1)  # for its gradient, with as much again to spare
    if space.model.calls_left < least * calls_per_sample:
        short = math.ceil(least * calls_per_sample - space.model.calls_left)
        raise TooCostly(
            f"design points do not describe these failures, and samples take {short:,} calls more: raise the budget"
        )
    return sampled_slopes(space, beta, seed, min(most, space.model.calls_left / calls_per_sample))


def _is_smooth(space: Space, surveys: list[Survey]) -> bool:
    """Tell whether all failures lie at design points through which the margins pass without a jump."""
    if space.graphs.is_listed.any() or any(surveyed.rough for surveyed in surveys):
        return False
    points = [(mode, point.u) for mode, surveyed in enumerate(surveys) for point in surveyed.points]
    modes = np.array([mode for mode, _ in points])
    origin_safe = np.array([surveys[mode].origin_safe for mode, _ in points])
    beyond = _JUST_BEYOND * np.array([u for _, u in points]).T
    return bool(points) and not onto_surface(space, modes, beyond, origin_safe, _BISECTIONS).at_jump.any()


def _by_design_points(space: Space, method: Method, surveys: list[Survey]) -> Slopes | None:
    outcome = by_design_points(space, Form(), surveys)
    system = tangent_system(space, Form(), own_planes(space, surveys, outcome.modes), [])
    if system is None or outcome.system.beta is None or not any(each.points for each in surveys):
        return None
    several = sum(plane.direction.any() for plane in system.planes) > 1
    affordable = space.size * len(space.modes) <= space.policy.most_differenced_solves
    if isinstance(method, Form) and (several or isinstance(method, Sorm)) and affordable:
        return slopes_of_form(space, method, [each.points[0].u if each.points else None for each in surveys])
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
