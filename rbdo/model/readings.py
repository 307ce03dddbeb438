"""All that a problem has read from tables, wherever in it that has gone."""

from collections.abc import Iterable, Mapping
from typing import Any

from rbdo.evaluation.formula import names_taken_by
from rbdo.model.catalogue import Setting
from rbdo.model.choice import Choice
from rbdo.model.targets import LimitState, whole_of
from rbdo.naming import naming
from rbdo.tables.reading import Reading, unit_warnings
from rbdo.uncertainty.provenance import uncut_of


def with_catalogues_in_place(statement: Mapping[str, Any], formulas: Iterable[Any], is_part: bool) -> dict[str, Any]:
    """Return the statement's variables, with each catalogue's columns matched to what its `formulas` read."""
    variables = dict(statement["variables"])
    catalogues = [name for name, each in variables.items() if isinstance(each, Choice) and each._catalogue]
    if not catalogues:
        return variables
    margins = [formula.margin if isinstance(formula, LimitState) else formula for formula in formulas]
    offered = [entry for name in catalogues for entry in variables[name].entries]
    read = frozenset(name for margin in margins for name in names_taken_by(margin, offered))
    choices = [name for name, each in variables.items() if isinstance(each, Choice)]
    outputs = [output for given in statement["define"].values() for output in getattr(given, "outputs", None) or ()]
    computed = frozenset([*statement["define"], *outputs, *choices])
    for name in catalogues:
        others = {other for other in variables if other not in choices}
        others.update(entry for other in choices if other != name for entry in variables[other].entries)
        # A catalogue's own units are among the problem's from then on, but nobody has declared them.
        own_units = variables[name]._undeclared
        units = {other: str(unit) for other, unit in statement["units"].items() if own_units.get(other) != unit}
        with naming(name):
            variables[name] = variables[name].within(Setting(read, frozenset(others), computed, units, is_part))
    return variables


def readings_in(singles: Mapping[str, Any], choices: Mapping[str, Choice]) -> tuple[Reading, ...]:
    """Return what was read for the catalogues and the measured variables."""
    readings = [choice.reading.named(name) for name, choice in choices.items() if choice.reading]
    for name, variable in singles.items():
        origin = getattr(uncut_of(variable), "_origin", None)
        if origin and origin.source.reading:
            readings.append(origin.source.reading.named(whole_of(name)))
    return tuple(dict.fromkeys(readings))


def warnings_of_units(
    readings: Iterable[Reading], choices: Mapping[str, Choice], units: Mapping[str, str]
) -> list[str]:
    """Warn of measurements whose unit nothing has converted. A catalogue has its own such warnings."""
    return unit_warnings([reading for reading in readings if reading.used_for not in choices], units.values())
