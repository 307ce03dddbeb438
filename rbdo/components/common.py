"""What several parts share."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from rbdo.derivatives.symbol import Value
from rbdo.errors import InputError

STEEL_DENSITY = 7.85e-6  # kg/mm³
STEEL_MODULUS = 210_000.0  # MPa
MACHINED = 0.005  # a size's standard deviation over its mean: a tolerance of ±1.5%, read as three deviations

Ranges = Mapping[str, tuple[float, float]]


@cache
def units(**names_by_unit: str) -> dict[str, str]:
    """Return units by name, from space-separated names by unit, with those of every part's mass."""
    spelt = {"N_mm": "N·mm", "N_per_mm": "N/mm"}
    own = {name: spelt.get(unit, unit) for unit, names in names_by_unit.items() for name in names.split()}
    return own | {"volume": "mm³", "density": "kg/mm³", "mass": "kg"}


def wrinkling_stress(elastic_modulus: Value, wall: Value, diameter: Value) -> Value:
    """Return the shear stress at which a thin tube wrinkles; negative for an inverted one, so a search can return."""
    return 0.751 * elastic_modulus * (wall / diameter) * np.sqrt(abs(wall / diameter))


def require_positive(ranges: Ranges, *except_for: str) -> None:
    """Refuse a size, load or property at or below zero, except that those named may be zero."""
    for name, (least, _) in ranges.items():
        if least < 0 or (least == 0 and name not in except_for):
            raise InputError(f"{name} can be {least:g}, but must be above 0: give its size, without a sign")


def require_larger(ranges: Ranges, larger: str, smaller: str, otherwise: str) -> None:
    if ranges[larger][1] <= ranges[smaller][0]:
        raise InputError(
            f"{smaller} ({ranges[smaller][0]:g}) must be below {larger} ({ranges[larger][1]:g}), or {otherwise}"
        )
