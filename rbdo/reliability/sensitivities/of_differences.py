"""Sensitivities by central differences of a whole method, where no surface gives them.

That serves SORM and FORM on a system, whose curvatures and correlations move with the design points. It also serves a
limit state that jumps: its failures are then counted on one set of weighted samples, with each parameter moved in turn.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.evaluation.inputs import Inputs
from rbdo.evaluation.model import Model
from rbdo.reliability.design_points.form import by_design_points
from rbdo.reliability.design_points.surveys import survey_all
from rbdo.reliability.design_points.together import Starts
from rbdo.reliability.estimate import FARTHEST, index
from rbdo.reliability.methods import Form
from rbdo.reliability.sampling.effort import fails
from rbdo.reliability.sensitivities.slopes import (
    MOST_DIFFERENCED,
    Slopes,
    correlation_step,
    held_inputs,
    means_and_deviations,
    pairs_of,
    step_of,
)
from rbdo.reliability.space import Space
from rbdo.reliability.systems.structure import by_cut
from rbdo.uncertainty.dependence import Pair

_CHANGE = 0.08  # in the index, over one step of a count: far above its noise, and still nearly straight
_WIDER = 10  # times the step of an exact method: the first step of a count
_WIDEST = {"mean": 100, "std": 25, "constant": 400, "correlation": 50}  # and its longest

IndexOf = Callable[[Space], float]
Difference = Callable[[Callable[[float], float], float, float, str], float]  # of a function, at a value, by a step


def slopes_of_form(space: Space, method: Form, starts: Starts) -> Slopes:
    def index_of(varied: Space) -> float:
        beta = by_design_points(varied, method, survey_all(varied, False, starts)).system.beta
        return math.nan if beta is None else beta

    return _slopes(space, index_of, _central, pairs_of(space.model, MOST_DIFFERENCED))


def slopes_of_count(space: Space, points: Array, weights: Array) -> Slopes:
    """Return the derivatives of the index that the failures among weighted `points` give."""

    def index_of(varied: Space) -> float:
        failing = fails(by_cut(space.cuts, varied.all_values(points))).any(axis=0)
        return float(np.clip(index(min(float(weights @ failing), 1.0)), -FARTHEST, FARTHEST))

    return _slopes(space, index_of, _across_steps, list(space.model.inputs.correlations))


def runs_to_count(model: Model) -> int:
    """Return how many times `slopes_of_count` evaluates its points, at the most."""
    inputs = model.inputs
    return 4 * (len(inputs.means) + len(inputs.scatters) + len(inputs.correlations))


def _central(function: Callable[[float], float], value: float, step: float, kind: str = "") -> float:
    return (function(value + step) - function(value - step)) / (2 * step)


def _across_steps(function: Callable[[float], float], value: float, step: float, kind: str) -> float:
    """Return the slope of a count, over a step that is long enough to move many samples across the surface."""
    first = _WIDER * step
    slope = _central(function, value, first)
    if _CHANGE / 2 < abs(slope) * first < 2 * _CHANGE:
        return slope
    widest = _WIDEST[kind] * step
    return _central(function, value, min(_CHANGE / abs(slope), widest) if slope else widest)


class _WithInputs:
    """A problem with other numbers."""

    def __init__(self, problem: Any, inputs: Inputs) -> None:
        self._problem, self._inputs = problem, inputs

    def __getattr__(self, name: str) -> Any:
        return getattr(self._problem, name)


def _slopes(space: Space, index_of: IndexOf, difference: Difference, pairs: Sequence[Pair]) -> Slopes:
    model, stated = space.model, space.model.inputs.correlations
    means, deviations = means_and_deviations(model, space.design)
    movable = {
        name: space.distribution(name).movable().replace(mean=means[name], std=std) for name, std in deviations.items()
    }
    unmoved: Collection[str] = held_inputs(model)

    def index_with(name: str, correlations: Mapping[Pair, float], **fields: float) -> float:
        distributions = movable | ({name: movable[name].replace(**fields)} if name in movable else {})
        moved = means | ({name: fields["mean"]} if "mean" in fields else {})
        inputs = Inputs(moved, {}, distributions, correlations, model.inputs.arrays)
        return index_of(Space(Model(_WithInputs(model.problem, inputs)), []))

    def with_field(name: str, field: str, value: float) -> float:
        return index_with(name, stated, **{field: value})

    def by_variable(name: str, field: str, value: float) -> float:
        kind = field if deviations.get(name) else "constant"
        return difference(partial(with_field, name, field), value, step_of(value, deviations.get(name)), kind)

    def by_pair(pair: Pair, value: float) -> float:
        return difference(
            lambda moved: index_with("", stated | {pair: moved}), value, correlation_step(value), "correlation"
        )

    return Slopes(
        {name: by_variable(name, "mean", mean) for name, mean in means.items() if name not in unmoved},
        {name: by_variable(name, "std", std) if std else 0.0 for name, std in deviations.items()},
        {pair: by_pair(pair, stated.get(pair, 0.0)) for pair in pairs},
    )
