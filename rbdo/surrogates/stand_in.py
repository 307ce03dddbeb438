"""A problem with regressions in place of its costly models, on which the ordinary methods run."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbdo.derivatives.differences import Differenced
from rbdo.derivatives.flat import Shape, flattened
from rbdo.derivatives.replay import Array
from rbdo.derivatives.symbol import External, Symbol, Value
from rbdo.evaluation.costly.outputs import output_of
from rbdo.evaluation.formula import Formula
from rbdo.model.problem import Problem
from rbdo.surrogates.emulator import Emulator
from rbdo.surrogates.regression.boundary import Boundary
from rbdo.surrogates.regression.fit import Regression

_WORK_FOR_A_RUN = 15.0  # nanoseconds for each sample: a distance and an exponential


def stand_in(problem: Problem, emulators: Sequence[Emulator]) -> Problem:
    """Return `problem` with each costly output as its regression now predicts it."""
    by_box = {emulator.box: emulator for emulator in emulators}
    boundaries = {each.box: Predicted(each.boundary).of_arguments if each.boundary else None for each in emulators}

    def cheap(formula: Formula) -> Formula | None:
        if (output := output_of("", formula)) is None:
            return None
        emulator = by_box[output.box]
        *before, shape = emulator.call.output_shapes[: output.position + 1]
        elements = [Predicted(each) for each in emulator.regressions[sum(map(math.prod, before)) :][: math.prod(shape)]]
        return Formula(_StandIn(elements, shape, boundaries[output.box]), formula.names, fixed=True)

    changes: dict[str, Any] = {"define": {name: cheap(each) or each for name, each in problem.define.items()}}
    for table in ("limit_states", "constraints", "equalities"):
        changes[table] = {name: new for name, each in getattr(problem, table).items() if (new := cheap(each))}
    if problem.objective is not None and (objective := cheap(problem.objective)):
        changes[str(problem.goal)] = objective
    targets = {f"{name}.pf": pf for name, pf in problem.own_targets.items() if name in changes["limit_states"]}
    # The quantities are all stated anew, so that a model's outputs keep its place in their order.
    return problem._changed({"define": dict.fromkeys(problem._statement["define"])}, changes, targets)


@dataclass(frozen=True, eq=False)
class _StandIn:
    """The function of one output. A recording gives its `boundary`, if any, to every limit state that reads it."""

    elements: Sequence["Predicted"]
    shape: Shape
    boundary: Callable[..., Value] | None

    def __call__(self, *args: Value) -> Value:
        values = [element.of_arguments(*args) for element in self.elements]
        if not self.shape:
            return values[0]
        return np.array(values, dtype=object if isinstance(values[0], Symbol) else float).reshape(self.shape)


class Predicted(External):
    """A regression as a step of a recording, with exact first derivatives."""

    first_order_only = True

    def __init__(self, regression: Regression | Boundary) -> None:
        self.regression, self.work = regression, _WORK_FOR_A_RUN * regression.runs
        self.held = set(range(len(regression.inputs.sizes))) - set(regression.inputs.columns.tolist())
        self._slopes: dict[int, External] = {}
        self._last = (np.empty(0), np.empty(0))

    def of_arguments(self, *args: Value) -> Value:
        return self(*flattened(np.asarray(arg) if np.ndim(arg) else arg for arg in args))

    def evaluate(self, *args: Value) -> Value:
        rows, shape = _rows(args)
        return self.regression.values(rows).reshape(shape)[()]

    def partial(self, position: int) -> External:
        return self._slopes.setdefault(position, _Slope(self, position))

    def slopes(self, rows: Array) -> Array:
        """Return all the slopes. Each is a step of its own, so they are asked for again and again."""
        if not np.array_equal(rows, (last := self._last)[0]):
            last = self._last = (rows, self.regression.values_and_slopes(rows)[1])
        return last[1]


class _Slope(External):
    def __init__(self, predicted: Predicted, position: int) -> None:
        self.predicted, self.position = predicted, position
        self._curvature = Differenced(self.evaluate, predicted.regression.inputs.sizes)

    def evaluate(self, *args: Value) -> Value:
        rows, shape = _rows(args)
        return self.predicted.slopes(rows)[:, self.position].copy().reshape(shape)[()]

    def partial(self, position: int) -> External:
        return self._curvature.partial(position)


def _rows(args: Sequence[Value]) -> tuple[Array, tuple[int, ...]]:
    alike = len({getattr(arg, "shape", ()) for arg in args}) == 1  # as is usual, and broadcasting is slow
    columns = np.array(args if alike else np.broadcast_arrays(*args), float)
    return columns.reshape(len(args), -1).T, columns.shape[1:]
