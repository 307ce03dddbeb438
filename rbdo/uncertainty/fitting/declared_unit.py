"""Measurements carried from the unit of their file to the one that a problem declares."""

import copy
from dataclasses import replace

from rbdo.errors import InputError
from rbdo.tables.headings import subscript_warning
from rbdo.tables.reading import Reading
from rbdo.uncertainty.distributions import Distribution
from rbdo.uncertainty.distributions.shaped import Truncated
from rbdo.uncertainty.fitting.fit import Source
from rbdo.uncertainty.provenance import uncut_of
from rbdo.units import conversion, conversion_if_any, same_unit


def in_declared_unit(variable: Distribution, declared: str | None, stated: str | None = None) -> Distribution:
    """Return a measured variable fitted in the `declared` unit. Its values are in the `stated` one, or their file's."""
    uncut = uncut_of(variable)
    origin = uncut._origin
    if origin is None or not declared or (origin.source.is_declared and origin.source.unit == (stated or declared)):
        return variable
    unit, note = _unit_of_values(origin.source, declared, stated)
    scale, zero, doubt = conversion(unit, declared)
    notes = [*[note] * bool(note), *[f"its values are converted from {unit}, but {doubt}."] * bool(doubt)]
    reading = origin.source.reading and _converted(origin.source.reading, declared, scale, zero, stated)
    new = replace(origin, notes=(*origin.notes, *notes), source=Source(declared, False, reading, is_declared=True))
    if (scale, zero) == (1, 0):
        uncut = copy.copy(uncut)
        uncut._set(_origin=new, notes=(*notes, *uncut.notes))
    else:
        tests = origin.tests.mapped(lambda ends: scale * ends + zero)
        uncut = replace(new, tests=tests, as_read=origin.as_read or origin.tests).refitted(uncut, origin.dist)
    if isinstance(variable, Truncated):
        return Truncated(uncut, [scale * variable.lower + zero, scale * variable.upper + zero])
    return uncut


def _unit_of_values(source: Source, declared: str, stated: str | None) -> tuple[str, str]:
    """Return the unit that the values are taken to be in, and any warning about that."""
    expected = stated or declared
    is_alike = bool(source.unit) and conversion_if_any(source.unit, expected) is not None
    differs = is_alike and not same_unit(source.unit, expected)
    if source.may_be_a_subscript:
        return expected, subscript_warning(source.unit, expected) if differs else ""
    if stated and differs:
        raise InputError(f"unit is {stated}, but the heading of its column says {source.unit}: correct one")
    if source.unit and not is_alike:  # brackets in a heading may hold anything
        return (
            expected,
            f"the heading of its column says '{source.unit}', but its values are taken to be in {expected}.",
        )
    return source.unit or expected, ""


def _converted(reading: Reading, declared: str, scale: float, zero: float, stated: str | None) -> Reading:
    columns = [
        replace(column, unit=column.unit or stated or "").converted(declared, scale, zero)
        if column.role.startswith("measurements")
        else column
        for column in reading.columns
    ]
    return replace(reading, columns=tuple(columns))
