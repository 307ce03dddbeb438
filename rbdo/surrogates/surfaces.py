"""A problem's own formulas, kept exact, fed with what the regressions predict and with their doubt."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rbdo.derivatives.graph import steps, substitute
from rbdo.derivatives.replay import Array, Replay
from rbdo.derivatives.symbol import Symbol, Value, named, support_of
from rbdo.evaluation.black_box import BlackBox
from rbdo.evaluation.costly.collapse import or_collapse
from rbdo.evaluation.model import Model
from rbdo.reliability.space import Space
from rbdo.surrogates.emulator import Emulator

_FAILED = -1e150  # stands for NaN, which is never safe; its square is still a float


class Band(NamedTuple):
    """Formulas at some points: a row for each formula, and a column for each point."""

    middle: Array
    falls: Array  # for each output, by how much its doubt can lower them
    rises: Array

    @property
    def lower(self) -> Array:
        return self.middle - np.sqrt((self.falls**2).sum(axis=0))

    @property
    def upper(self) -> Array:
        return self.middle + np.sqrt((self.rises**2).sum(axis=0))

    def of_greatest(self) -> "Band":
        """Return one row: at each point, that of the greatest formula, which decides whether they all fail."""
        place = (..., self.middle.argmax(axis=0), np.arange(self.middle.shape[1]))
        return Band(*(each[place] for each in self))


class Surfaces:
    """The limit states over designs and standard normal space if `scattered`; else the objective and constraints
    over designs, at the means.

    A point is a column: the design, and then u. A caller binds the parameters by `at` before it evaluates.
    """

    def __init__(self, model: Model, emulators: Sequence[Emulator], scattered: bool) -> None:
        self.model, self.emulators = model, emulators
        graphs = Space(model, model.start).graphs
        self.size = len(graphs.u) * scattered
        formulas = [*model.limit_states.values()] if scattered else [model.objective, *model.constraints.values()]
        outputs = {
            (each.box, position): named(f"costly{number}.{position}")
            for number, each in enumerate(emulators)
            for position in range(len(each.names) + each.box._collapses)
        }
        formulas = _without_calls(model, formulas, outputs)
        for emulator in emulators:
            if scattered and emulator.box._collapses:
                *own, clearance = (symbol for (box, _), symbol in outputs.items() if box is emulator.box)
                formulas = [or_collapse(f, clearance) if support_of([f]) & support_of(own) else f for f in formulas]
        self._reads = np.array([[bool(support_of([f]) & each.support) for each in outputs.values()] for f in formulas])
        self.is_costly: Array = np.asarray(self._reads.any(axis=1))
        carried = graphs.in_u if scattered else list
        inputs = [named("costly.shape"), *model.design_symbols, *graphs.u[: self.size]]  # the first is never empty
        self._formulas = Replay(carried(formulas), [*inputs, *outputs.values()])
        self._arguments = [Replay(carried(each.args), inputs) for each in emulators]

    def at(self, design: Sequence[float]) -> None:
        self.design, values = np.array(design, float), Space(self.model, design).parameters
        self._formulas_at = self._formulas.on_arrays(values)
        self._arguments_at = [each.on_arrays(values) for each in self._arguments]

    def points(self, u: Array) -> Array:
        """Return the points of the present design at the columns of `u`."""
        return np.vstack([np.repeat(self.design[:, None], u.shape[1], axis=1), u])

    def arguments(self, points: Array) -> list[Array]:
        """Return, for each costly model, a row of its arguments for each point."""
        columns = [np.zeros(points.shape[1]), *points]
        return [np.array(each(columns), float).reshape(-1, points.shape[1]).T for each in self._arguments_at]

    def given(self, points: Array, outputs: Array) -> Array:
        """Return the formulas where the costly `outputs` are known, with a row for each."""
        values = self._formulas_at([np.zeros(points.shape[1]), *points, *outputs])
        return np.nan_to_num(np.array(values, float), nan=_FAILED, neginf=_FAILED, posinf=-_FAILED)

    def band(self, points: Array, deviations: float, wanted: Sequence[int] | None = None) -> Band:
        """Return the formulas, or those `wanted`, and how they move with each output that many `deviations` off."""
        rows = list(range(len(self._reads)) if wanted is None else wanted)
        read = np.flatnonzero(self._reads[rows].any(axis=0))
        pairs = zip(self.emulators, self.arguments(points))
        regressions = [(each, arguments) for emulator, arguments in pairs for each in emulator.fits]
        outputs = np.ones((len(regressions), 1 + 2 * len(read), points.shape[1]))
        for place, output in enumerate(read):
            regression, arguments = regressions[output]
            if regression is None:  # nothing has collapsed so far
                continue
            with np.errstate(all="ignore"):
                predicted = regression.band(arguments, deviations)
            outputs[output], outputs[output, 1 + 2 * place : 3 + 2 * place] = predicted[0], predicted[1:]
        values = self.given(np.tile(points, outputs.shape[1]), outputs.reshape(len(outputs), -1))[rows]
        values = values.reshape(len(rows), -1, points.shape[1]).swapaxes(0, 1)
        moves = (values[1:] - values[0]).reshape(len(read), 2, *values.shape[1:])
        falls, rises = np.zeros((2, len(outputs), *values.shape[1:]))
        falls[read], rises[read] = -moves.min(axis=1, initial=0), moves.max(axis=1, initial=0)
        return Band(values[0], falls, rises)


def _without_calls(model: Model, formulas: list[Value], outputs: dict[tuple[BlackBox, int], Symbol]) -> list[Value]:
    """Return `formulas` with an input of its own in place of each costly output."""
    made: dict[Any, Any] = {call: call.function for _, call, _ in model.recorder.box_calls}
    found = [(step, made[step.op]) for step in steps(formulas) if step.op in made]
    return substitute(formulas, [(step, outputs[call.output.box, call.position]) for step, call in found])
