"""Measurements carried from the unit of their file to the one that a problem declares."""

import copy
from dataclasses import replace

from rbdo.errors import InputError
from rbdo.uncertainty.distributions import Distribution
from rbdo.uncertainty.distributions.shaped import Truncated
from rbdo.uncertainty.provenance import uncut_of
from rbdo.units import conversion, same_unit


def in_declared_unit(variable: Distribution, declared: str | None, stated: str | None = None) -> Distribution:
    """Return a measured variable fitted in the `declared` unit. Its values are in the `stated` one, or their file's."""
    uncut = uncut_of(variable)
    origin = uncut._origin
    if (
        origin is None
        or not declared
        or (source := stated or origin.unit or declared) == declared == (origin.unit or declared)
    ):
        return variable
    if stated and origin.unit and _converts(origin.unit, stated) and not same_unit(origin.unit, stated):
        raise InputError(f"unit is {stated}, but the heading of its column says {origin.unit}: correct one")
    if not stated and not _converts(source, declared):  # brackets in a heading may hold anything
        note = f"the heading of its column says '{source}', but its values are taken to be in {declared}."
        noted = copy.copy(variable)
        noted._set(notes=tuple(dict.fromkeys((*variable.notes, note))))
        return noted
    scale, zero, _ = conversion(source, declared)
    tests = origin.tests.mapped(lambda ends: scale * ends + zero)
    new = replace(origin, tests=tests, unit=declared, as_read=origin.as_read or origin.tests)
    uncut = new.refitted(uncut, origin.dist)
    if isinstance(variable, Truncated):
        return Truncated(uncut, [scale * variable.lower + zero, scale * variable.upper + zero])
    return uncut


def _converts(source: str, target: str) -> bool:
    try:
        conversion(source, target)
    except InputError:
        return False
    return True
