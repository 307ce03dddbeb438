"""Warnings about inputs that a run has stretched: a table read beyond its ends, listed values without a slope."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rbdo.derivatives.graph import steps
from rbdo.derivatives.interpolation import Interpolation
from rbdo.evaluation.black_box import BudgetSpent
from rbdo.evaluation.model import Model
from rbdo.reliability.design_points.surveys import survey
from rbdo.reliability.estimate import Estimate
from rbdo.reliability.methods import Form, Method, MomentMethod
from rbdo.reliability.space import Space
from rbdo.tables.reading import OF_A_SPECTRUM, Reading, unit_warnings

_MOST_SEARCHED = 5  # limit states, the likeliest to fail
_NEGLIGIBLE = 1e-3  # a limit state whose pf is this share of the largest has no say in the answer
_FURTHER = 0.1  # of the way from the means: a failure stops at a table's end just because nothing changes beyond it
_ROUNDING = 1e-7  # of a table's span: a design on a bound that is placed at its end is not beyond it


def input_caveats(model: Model, method: Method, design: Sequence[float], modes: Mapping[str, Estimate]) -> list[str]:
    notes = []
    if isinstance(method, (Form, MomentMethod)):
        listed = [name for name, each in model.inputs.scatters.items() if each.distribution.jumps]
        if used := listed and [name for name in model.used_by(list(model.limit_states.values())) if name in listed]:
            notes.append(
                f"{', '.join(used)} takes only listed values, which {method.name} cannot follow, so its pf may be "
                "far too low. The method auto samples them."
            )
    with contextlib.suppress(BudgetSpent):
        notes += _on_table_ends(model, design, modes)
    for step in _steps_with_data(model):
        if reading := getattr(step.op, "reading", None):
            notes += [
                *step.op.cycles.notes,
                *unit_warnings([reading], model.problem.units.values(), OF_A_SPECTRUM),
            ]
    return notes


def readings_of(model: Model) -> tuple[Reading, ...]:
    """Return what was read from tables for the problem, and for any spectrum that its functions use."""
    readings = model.problem._readings
    known = {reading.named("") for reading in readings}
    of_spectra = [reading for step in _steps_with_data(model) if (reading := getattr(step.op, "reading", None))]
    return (*readings, *dict.fromkeys(reading for reading in of_spectra if reading.named("") not in known))


def _steps_with_data(model: Model) -> list[Any]:
    """Return the steps of the model's recordings that read a chart or a spectrum."""

    def find() -> list[Any]:
        outputs = [
            model.objective,
            *model.constraints.values(),
            *model.quantities.values(),
            *model.limit_states.values(),
        ]
        return [step for step in steps(outputs) if isinstance(step.op, Interpolation) or hasattr(step.op, "reading")]

    return model.kept("steps with data", find)


def _on_table_ends(model: Model, design: Sequence[float], modes: Mapping[str, Estimate]) -> Iterator[str]:
    readings = [step for step in _steps_with_data(model) if isinstance(step.op, Interpolation)]
    if not readings:
        return
    arguments = [each.args[0] for each in readings]
    means = model.inputs.means | dict(zip(model.inputs.designs, design))
    places = {"this design": (means, readings)}
    if model.used_by(arguments):
        for name, failure in _likeliest_failures(model, design, modes).items():
            places[f"the likeliest failure of '{name}'"] = (means | failure, list(steps([model.limit_states[name]])))
    evaluate, noted = model._of_means("table arguments", arguments), set()
    for place, (values, in_use) in places.items():
        tokens = {each.token for each in in_use}
        for reading, usual, at in zip(readings, evaluate(list(means.values())), evaluate(list(values.values()))):
            table, reach = reading.op, at + _FURTHER * (at - usual)
            first, last, slack = table.x[0], table.x[-1], _ROUNDING * (table.x[-1] - table.x[0])
            if reading.token in tokens and table not in noted and (reach < first - slack or reach > last + slack):
                noted.add(table)
                yield (
                    f"At {place}, the table {table.name or 'of np.interp'} is read at {at:.4g}, at or beyond its ends "
                    f"({first:g} to {last:g}), where it keeps its end value. Extend the table."
                )


def _likeliest_failures(
    model: Model, design: Sequence[float], modes: Mapping[str, Estimate]
) -> dict[str, dict[str, float]]:
    chances = {name: each.pf or 0.0 for name, each in modes.items()}
    least, space, failures = _NEGLIGIBLE * max(chances.values(), default=0.0), Space(model, design), {}
    for name in sorted(chances, key=lambda name: -chances[name])[:_MOST_SEARCHED]:
        held_to = model.problem.own_targets and model.problem.target_of(name)
        if chances[name] < min(least, _NEGLIGIBLE * (held_to or 1.0)):
            continue
        if point := modes[name].design_point:
            failures[name] = dict(point)
        elif space.policy.optional_searches:
            (found,) = survey(space, [space.modes.index(name)]).values()
            if near := [*(each.u for each in found.points), *found.rough]:
                failures[name] = space.variables_at(min(near, key=lambda u: sum(each * each for each in u)))
    return failures
