"""A tolerance as a drawing gives it, by its two limits about the nominal size: "+0.06/-0"."""

import re
from typing import Any, NamedTuple

from rbdo.errors import InputError
from rbdo.units import converted
from rbdo.units.conversion import NUMBER

_UNIT = r"""\s*((?:[^\W\d_]|[°%℃℉"″]).*?)?"""
_UNEQUAL = re.compile(rf"({NUMBER}){_UNIT}\s*(?:/\s*|\s(?=[-+−]))({NUMBER}){_UNIT}")
_EQUAL = re.compile(rf"(?:±|\+/?-)\s*({NUMBER}){_UNIT}")


class Limits(NamedTuple):
    """How far above the nominal size each limit lies."""

    upper: float
    lower: float
    unit: str = ""  # "%" for shares of that size

    def __str__(self) -> str:
        return f"{self.upper:+.14g}/{self.lower:+.14g} {self.unit}".rstrip()

    def in_unit(self, declared: str | None, plain: str | None) -> "Limits":
        """Return the limits as plain numbers in the `declared` unit. If they have none, they are in `plain`."""
        ends = [self.upper, self.lower]
        return Limits(*converted("tolerance", ends, declared, difference=True, plain=self.unit or plain))


def limits_in(text: Any) -> Limits | None:
    """Return the limits that a tolerance states, or None for one that is a single number, with a unit or without.

    >>> limits_in("+0.06/-0"), limits_in("±2 µm")
    (Limits(upper=0.06, lower=0.0, unit=''), Limits(upper=2.0, lower=-2.0, unit='µm'))
    """
    if not isinstance(text, str):
        return None
    plain = text.strip().replace("−", "-").replace("–", "-")
    if equal := _EQUAL.fullmatch(plain):
        return Limits(abs(float(equal[1])), -abs(float(equal[1])), equal[2] or "")
    unequal = _UNEQUAL.fullmatch(plain)
    if not unequal:
        return None
    first, first_unit, second, second_unit = unequal.groups()
    if any(float(end) and end[0] not in "+-" for end in (first, second)):
        raise InputError(f'tolerance is {text!r}, but each limit needs its sign, as in "+0.06/-0.02"')
    if first_unit and second_unit and first_unit != second_unit:
        raise InputError(f"tolerance is {text!r}, but both limits must be in one unit")
    lower, upper = sorted([float(first) + 0.0, float(second) + 0.0])
    return Limits(upper, lower, second_unit or first_unit or "")
