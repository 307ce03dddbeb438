"""Values given with a unit, as text such as "50 kN" or as Pint quantities. Pint is imported only to convert one."""

import math
import re
from functools import cache, lru_cache
from typing import Any

from rbdo.errors import InputError, is_number

_NUMBER = r"[-+−]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_STARTS_AS_NUMBER = re.compile(r"\s*[-+−]?\.?[0-9]")
_NUMBER_AND_UNIT = re.compile(rf"((?>{_NUMBER}))\s*((?:1\s*/\s*)?(?:[^\W\d_]|[°%]).*)")
_NAME = r"(?:[^\W\d]|[°%])++"
# Pint evaluates what it is given, so it gets only names, each with a power of one digit.
_UNIT = re.compile(rf"(?:1 ?/)?(?:[ */()]*+{_NAME}(?:\*\*-?[0-9](?:\.5)?)?)++\)*")
_PLAIN_SIGNS = str.maketrans(
    {"·": "*", "⋅": "*", "×": "*", "²": "2", "³": "3", "⁴": "4", "¹": "1", "⁻": "-", "℃": "°C", "℉": "°F"}
)
_LONGEST_UNIT = 100
_DIGITS = 14  # drops the rounding of Pint's factors, so that 0.5 in is 12.7 mm and equals a listed size


def has_unit(value: Any) -> bool:
    """Tell whether `value`, or anything that it lists, is a Pint quantity or text that has more than a number."""
    if isinstance(value, str):
        return bool(_STARTS_AS_NUMBER.match(value)) and not re.fullmatch(_NUMBER, value.strip())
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
        magnitude = value.magnitude.tolist() if hasattr(value.magnitude, "tolist") else value.magnitude
        stated = f"{value.units:C}"
        if _parsed(stated) is None:  # a unit that only its own registry knows
            return converted(field, value.to_root_units(), unit, difference=difference)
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
        scale, zero = conversion(plain, unit)
    except InputError as error:
        raise InputError(f"{field} is in {plain}, where {unit} is declared: {error}") from None
    return float(f"{value * scale + (0.0 if difference else zero):.{_DIGITS}g}")


def is_unit(label: str) -> bool:
    """Tell whether a label is a unit of measure, as opposed to a word such as "coils" or "turns"."""
    return label not in ("turn", "turns") and _parsed(label) is not None


def same_unit(first: str, second: str) -> bool:
    """Tell whether two labels mean one unit, as MPa and N/mm² do."""
    try:
        scale, zero = conversion(first, second)
    except InputError:
        return False
    return math.isclose(scale, 1) and not zero


@lru_cache(maxsize=256)
def conversion(source: str, target: str) -> tuple[float, float]:
    """Return the scale and the zero point that carry a number in `source` to one in `target`."""
    if source.strip() == target.strip():
        return 1.0, 0.0
    registry, units = _registry(), [_parsed(source), _parsed(target)]
    for text, unit in zip((source, target), units):
        if unit is None:
            raise InputError(f"{text!r} is not a known unit; letter case matters, as in kN, MPa or N/mm2")
    (scale, roots), (divisor, target_roots) = (registry.get_root_units(unit, check_nonmult=False) for unit in units)
    frequencies = {registry.Unit("1/s"): 1.0, registry.Unit("rad/s"): math.tau}  # Pint takes 1 Hz for 1 rad/s
    if roots in frequencies and target_roots in frequencies:
        return scale / divisor * frequencies[target_roots] / frequencies[roots], 0.0
    if roots != target_roots:
        force = "; a force is in N, kgf or lbf" if roots == registry.gram and "meter" in str(target_roots) else ""
        raise InputError(f"they measure different things{force}")
    has_zero = roots == registry.kelvin and not any("delta" in str(unit) for unit in units)
    return scale / divisor, registry.Quantity(0.0, units[0]).m_as(units[1]) if has_zero else 0.0


@lru_cache(maxsize=256)
def _parsed(text: str) -> Any:
    """Return Pint's unit for `text` as engineers write it, or None."""
    text = re.sub(r"\b([kM]?N)(mm|cm|m)\b", r"(\1*\2)", text.strip().translate(_PLAIN_SIGNS))
    text = re.sub(r"(?<=[^\W\d_])[-.](?=[^\W\d_])", "*", text)
    text = re.sub(r"(?<=[^\W\d_]) ?(?:\^|\*\*)? ?(-?[0-9])", r"**\1", text)
    if len(text) > _LONGEST_UNIT or not _UNIT.fullmatch(text):
        return None
    try:
        return _registry().parse_units(text)
    except Exception:  # Pint's parser raises errors of many kinds
        return None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
