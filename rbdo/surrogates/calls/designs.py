"""Designs to learn at: spread over the bounds at first, and later those that might beat the present optimum.

A regression may wrongly rule out a lighter design where it has had no runs. So a study does not settle while some
clearly better design has a fair chance to meet its targets, judged at each limit state's likeliest failure.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from rbdo.derivatives.replay import Array
from rbdo.evaluation.model import Model
from rbdo.reliability.estimate import index
from rbdo.surrogates.calls.next_calls import Call, shrinking
from rbdo.surrogates.doubt import DEVIATIONS, Doubt
from rbdo.surrogates.surfaces import Band, Surfaces

_SPREAD = 1024  # designs over the whole of the bounds, and as many at each of these distances from the optimum:
_NEARBY = (0.01, 0.03, 0.1)  # as fractions of the bounds
_WORTH = 0.01  # the gain in the objective that is worth a call
_FAIR_CHANCE = 0.15


def spread_designs(plain: Surfaces, rng: np.random.Generator) -> Array:
    """Return columns of designs, of which any first few are well spread. Cheap constraints hold, if they can."""
    from scipy.stats import qmc  # slow to load, and every optimisation imports this file

    lower, upper, _ = plain.model.inputs.bounds
    unit = qmc.Sobol(len(lower), seed=rng).random(_SPREAD).T
    designs = _allowed(plain.model, lower[:, None] + (upper - lower)[:, None] * unit)
    unknown = np.ones((sum(len(each.names) + each.box._collapses for each in plain.emulators), _SPREAD))
    judged = ~plain.is_costly[1:] & _inequalities(plain.model)
    allowed = np.flatnonzero((plain.given(designs, unknown)[1:][judged] >= 0).all(axis=0))
    return designs[:, np.resize(allowed, _SPREAD)] if len(allowed) else designs


def rival_calls(
    surfaces: Surfaces, plain: Surfaces, doubts: Sequence[Doubt], feasible: bool, rng: np.random.Generator
) -> list[Call]:
    """Return a call that would test the likeliest rival of the present design, or none if it has no rival."""
    model, design = plain.model, plain.design[:, None]
    aimed = [each for each in doubts if each.concern.target]
    if model.problem.objective is None or model.equalities or not aimed:
        return []
    lower, upper, _ = model.inputs.bounds
    steps = [scale * (upper - lower)[:, None] * rng.standard_normal((len(lower), _SPREAD)) for scale in _NEARBY]
    designs = np.hstack([design, spread_designs(plain, rng), _allowed(model, design + np.hstack(steps))])
    nominal = plain.band(designs, DEVIATIONS)
    costs = nominal.lower[0] if model.problem.goal == "minimize" else -nominal.upper[0]
    cost = nominal.middle[0, 0] * (1 if model.problem.goal == "minimize" else -1)
    better = (costs < cost - _WORTH * abs(cost) if feasible else True) & (nominal.upper[1:] >= 0).all(axis=0)
    designs = np.hstack([design, designs[:, better]])
    tests = [_at_likeliest_failure(surfaces, designs, each) for each in aimed]
    chances = np.array([_chance(band) for _, band in tests])
    # A design that looks feasible here, though the optimiser passed it over, fails in some other direction.
    chance = np.where(chances.min(axis=0) < 0.5, chances.prod(axis=0), 0.0)
    if chance[1:].max(initial=0.0) < _FAIR_CHANCE:
        return []
    rival = 1 + int(np.argmax(chance[1:]))
    points, band = tests[int(np.argmin(chances[:, rival]))]
    return shrinking(surfaces, points[:, [rival]], band.rises[:, [rival]] ** 2, 1).calls


def _at_likeliest_failure(surfaces: Surfaces, designs: Array, doubt: Doubt) -> tuple[Array, Band]:
    """Return the points of `designs` at the target's distance toward this failure, and the margin there."""
    u, target = doubt.points[len(designs) :], doubt.concern.target or 0.5
    centre = u[:, u[:, 0] @ u >= 0].mean(axis=1)  # of one region, where there are two opposite ones
    worst = index(target) * centre / max(np.linalg.norm(centre), 1e-12)
    points = np.vstack([designs, np.repeat(worst[:, None], designs.shape[1], axis=1)])
    middle, falls, rises = surfaces.band(points, DEVIATIONS, doubt.concern.cut).of_greatest()
    on_target = 0.5 < doubt.pf / target < 2  # then the first design's margin is only this point's error
    return points, Band(middle - on_target * middle[0], falls, rises)


def _chance(band: Band) -> Array:
    """Return the probability that each margin is above 0."""
    doubt = np.where(band.middle > 0, band.middle - band.lower, band.upper - band.middle) / DEVIATIONS
    return special.ndtr(band.middle / (doubt + 1e-100))


def _inequalities(model: Model) -> Array:
    return np.array([name not in model.equalities for name in model.constraints], bool)


def _allowed(model: Model, designs: Array) -> Array:
    """Return `designs` within the bounds, with each discrete variable at its nearest allowed value."""
    lower, upper, choices = model.inputs.bounds
    designs = np.clip(designs, lower[:, None], upper[:, None])
    for row, allowed in zip(designs, choices):
        if allowed is not None:
            row[:] = np.take(allowed, np.abs(row[:, None] - allowed).argmin(axis=1))
    return designs
