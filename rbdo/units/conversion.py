"""Values given with a unit, as text such as "50 kN" or as Pint quantities. Pint is imported only to convert one."""

import contextlib
import itertools
import math
import re
from functools import cache, lru_cache
from typing import Any, NamedTuple

from rbdo.errors import InputError, is_number
from rbdo.units.doubts import TONS, report_doubt, two_meanings
from rbdo.units.spellings import factor_and_unit, meanings, names_in

NUMBER = r"[-+−]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_STARTS_AS_NUMBER = re.compile(r"\s*[-+−]?\.?[0-9]")
_NUMBER_AND_UNIT = re.compile(rf"""((?>{NUMBER}))\s*((?:1?\s*/\s*)?(?:[^\W\d_]|[°%‰℃℉˚√"”″'′]).*)""")
_DIGITS = 14  # drops the rounding of Pint's factors, so that 0.5 in is 12.7 mm and equals a listed size


class Conversion(NamedTuple):
    """A number in one unit is `scale * number + zero` in the other."""

    scale: float
    zero: float = 0.0
    doubt: str = ""  # another way in which one of the units could be meant


def has_unit(value: Any) -> bool:
    """Tell whether `value`, or anything that it lists, is a Pint quantity or text that has more than a number."""
    if isinstance(value, str):
        return bool(_STARTS_AS_NUMBER.match(value)) and not re.fullmatch(NUMBER, value.strip())
    return any(map(has_unit, value)) if isinstance(value, (list, tuple, set)) else _is_quantity(value)


def unit_in(text: str) -> str | None:
    """Return the unit of text such as "50 kN"."""
    return parts[2] if (parts := _NUMBER_AND_UNIT.fullmatch(text.strip())) else None


def _is_quantity(value: Any) -> bool:
    return hasattr(type(value), "to_root_units")


def converted(field: str, value: Any, unit: str | None, *, difference: bool = False, plain: str | None = None) -> Any:
    """Return `value`, or each that it lists, as a number in the declared `unit`. Anything else comes back as it is.

    Plain numbers are in the unit `plain`, if given. A `difference`, such as a deviation, has no zero point in °C.

    >>> converted("load", ["50 kN", 800], "N"), converted("std", "9 °F", "°C", difference=True)
    ([50000.0, 800], 5.0)
    """
    if isinstance(value, (list, tuple, set)):
        return [converted(field, each, unit, difference=difference, plain=plain) for each in value]
    if _is_quantity(value):
        magnitude, stated = _in_known_unit(value, unit)
        magnitude = magnitude.tolist() if hasattr(magnitude, "tolist") else magnitude
        return converted(field, magnitude, unit, difference=difference, plain=stated)
    if has_unit(value):
        parts = _NUMBER_AND_UNIT.fullmatch(value.strip())
        if not parts:
            raise InputError(f'{field} is {value!r}, but must be one plain number and then its unit, as in "1.25 in"')
        value, plain = float(parts[1].replace("−", "-")), parts[2]
    if not plain or not is_number(value):
        return value
    if not unit:
        raise InputError(f"{field} is in {plain}, but no unit is declared for it: declare one, or give a plain number")
    try:
        scale, zero, doubt = conversion(plain, unit)
    except InputError as error:
        raise InputError(f"{field} is in {plain}, where {unit} is declared: {error}") from None
    if doubt:
        report_doubt(f"A value in {plain} is converted to {unit}, but {doubt}.")
    return rounded(value * scale + (0.0 if difference else zero))


def rounded(value: float) -> float:
    """Return a converted value without the rounding of its factor."""
    return float(f"{value:.{_DIGITS}g}")


def _in_known_unit(quantity: Any, declared: str | None) -> tuple[Any, str]:
    """Return a quantity's magnitude and the name of its unit, as its own registry defines both that and `declared`."""
    make, stated = type(quantity), f"{quantity.units:C}"
    if declared and not _is_defined_alike(make, declared):
        with contextlib.suppress(Exception):  # Pint raises errors of many kinds
            return quantity.m_as(_for_pint(declared)), declared
    in_roots = quantity.to_root_units()
    roots = f"{in_roots.units:C}"
    counts_turns = "hertz" in stated or stated == "1/minute"
    if roots == "1/second" and not counts_turns:
        return in_roots.magnitude, _meaning_of_per_second(declared or "")
    if not _is_defined_alike(make, stated):
        return in_roots.magnitude, roots
    return quantity.magnitude, "short_ton" if stated == "ton" else stated  # in Pint that name is in no doubt


def _meaning_of_per_second(declared: str) -> str:
    """Return the unit for a quantity in bare 1/s. Pint gives √(k/m) so, and takes it for rad/s, but also for Hz."""
    registry, units = _registry(), _parsed(declared)
    if any(registry.get_root_units(unit, check_nonmult=False)[1] == registry.Unit("rad/s") for unit in units):
        return "rad/s"
    if units and "hertz" in str(units[0]):
        report_doubt(
            f"A quantity in 1/s is converted to {declared} as if it counted turns. Give it in Hz to confirm that, or "
            "in rad/s if it is an angular frequency, such as √(k/m)."
        )
    return "1/s"


def _is_defined_alike(make_quantity: Any, text: str) -> bool:
    """Tell whether a unit means the same in another registry as in Pint's usual one, or is unknown in both."""

    def definition(make: Any) -> str:
        try:
            in_roots = make(1.0, _for_pint(text)).to_root_units()
        except Exception:
            return ""
        return f"{in_roots.magnitude:.9g} {in_roots.units:C}"

    return definition(make_quantity) == definition(_registry().Quantity)


def _for_pint(text: str) -> str:
    return text if text.isidentifier() else meanings(text)[0]


def is_unit(label: str) -> bool:
    """Tell whether a label is a unit of measure, as opposed to a word such as "coils" or "turns"."""
    return label not in ("turn", "turns") and bool(_parsed(factor_and_unit(label)[1]))


def same_unit(first: str, second: str) -> bool:
    """Tell whether two labels mean one unit, as MPa and N/mm² do."""
    found = conversion_if_any(first, second)
    return found is not None and math.isclose(found.scale, 1) and not found.zero


def conversion_if_any(source: str, target: str) -> Conversion | None:
    try:
        return conversion(source, target)
    except InputError:
        return None


@lru_cache(maxsize=256)
def conversion(source: str, target: str) -> Conversion:
    """Return what carries a number in `source` to one in `target`. Either may have a factor, as in 10^6 mm4."""
    (factor, source), (divisor, target) = factor_and_unit(source), factor_and_unit(target)
    if source == target or (not source and factor != 1):
        return Conversion(factor / divisor)
    for text in (source, target):
        if not _parsed(text):
            raise InputError(f"{text!r} is not a known unit{_advice(text)}")
    for unit, target_unit in itertools.product(_parsed(source), _parsed(target)):
        if found := _between(unit, target_unit):
            doubt = found.doubt or two_meanings(source, target)
            return Conversion(found.scale * factor / divisor, found.zero / divisor, doubt)
    is_mass = _registry().get_root_units(_parsed(source)[0], check_nonmult=False)[1] == _registry().gram
    force = "; a force is in N, kgf or lbf" if is_mass else ""
    raise InputError(f"they measure different things{_advice(source) or force}")


def _advice(text: str) -> str:
    if any(name.lower() in ("ton", "tons", "tonf") for name in names_in(text)):
        return f"; {TONS}, so write tonne or short_ton for a mass, and tf or short_ton_force for a force"
    if any(name.lower().startswith("mn") for name in names_in(text)):
        return "; letter case matters, as in mN and MN"
    return ""


def _between(unit: Any, target: Any) -> Conversion | None:
    """Return the conversion between two of Pint's units, or None if they measure different things."""
    registry = _registry()
    scale, roots = registry.get_root_units(unit, check_nonmult=False)
    divisor, target_roots = registry.get_root_units(target, check_nonmult=False)
    if {roots, target_roots} == {registry.Unit("1/s"), registry.Unit("rad/s")}:
        return _between_speeds(scale / divisor, unit, target, has_angle=roots != registry.Unit("1/s"))
    if roots != target_roots:
        return None
    has_zero = roots == registry.kelvin and not any("delta" in str(each) for each in (unit, target))
    return Conversion(scale / divisor, registry.Quantity(0.0, unit).m_as(target) if has_zero else 0.0)


def _between_speeds(scale: float, unit: Any, target: Any, has_angle: bool) -> Conversion:
    """Convert between a frequency and an angle per time. Pint takes 1 Hz for 1 rad/s, but Hz and 1/min count turns."""
    by_turns = scale / math.tau if has_angle else scale * math.tau
    frequency, angular = (target, unit) if has_angle else (unit, target)
    if frequency != _registry().Unit("1/s"):
        return Conversion(by_turns)
    if "radian" in str(angular) or "degree" in str(angular):
        return Conversion(scale, doubt="1/s is taken for rad/s, as √(k/m) is: if it counts turns, write Hz")
    return Conversion(by_turns, doubt="1/s is taken to count turns: write Hz, or rad/s if it is an angular frequency")


@lru_cache(maxsize=256)
def _parsed(text: str) -> tuple[Any, ...]:
    """Return Pint's units for each meaning of `text`, the likeliest first."""
    units = []
    for expression in meanings(text):
        with contextlib.suppress(Exception):  # Pint's parser raises errors of many kinds
            units.append(_registry().parse_units(expression))
    return tuple(units)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
