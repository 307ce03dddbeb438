"""What one cell of a table can hold: a number, perhaps with a unit or a sign such as >, a time, a gap or words."""

import datetime
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

from rbdo.tables.text import folded
from rbdo.units.spellings import is_common_unit

_GROUPED = r"[1-9]\d{{0,2}}(?:[{signs}]\d{{3}})+"
_EXPONENT = r"(?:[eE][-+−]?\d+|[dD][-+]\d+)"  # Fortran writes a D
_VULGAR = "¼½¾⅛⅜⅝⅞⅓⅔"
# Only the denominators of inch sizes, so that a date or a pair such as 10/12 is no fraction.
_FRACTION = re.compile(rf"([-+−]?)(?:(\d+)(?:[ -]|(?=[{_VULGAR}])))?(?:(\d+)[/⁄](128|64|32|16|8|4|3|2)|([{_VULGAR}]))")
_NUMBER_LIKE = rf"[-+−]?[.,]?\d(?:[\d.,'’]|\s(?=\d{{3}}(?!\d)))*{_EXPONENT}?"
_PARTS = re.compile(
    rf"(?P<limit>[<>]=?|[≤≥])?\s*(?P<currency>[$€£¥])?\s*(?P<number>{_FRACTION.pattern}(?!\d)|(?>{_NUMBER_LIKE}))"
    r"\s*(?P<unit>(?:[^\d\s.,:+/−-]|1?/[^\W\d]).*|\+)?"
)
_TIME = r"\d{1,3}:\d\d(?::\d\d)?(?:[.,:]\d+)?(?: ?[AaPp][Mm]|Z|[-+]\d\d:?\d\d)?"
_STAMP = re.compile(rf"{_TIME}|\d{{1,4}}([-/.])(?:\d\d?|[A-Za-z]{{3}})\1\d{{1,4}}(?:[ T_]{_TIME})?")
_NO_VALUE = re.compile(r"n\W?a|n\.a\.|nan|null|none|[-+]?inf(inity)?|#.+[!?]|#n/a|tbd|on request|\?+")
_DASH = re.compile(r"[-–—−]*")


class Percentage(float):
    """A workbook's number that is shown in per cent: 0.07 is shown as 7%."""


class WithUnit(float):
    """A workbook's number whose format shows a unit after it."""

    unit: str


class Line(NamedTuple):
    number: int
    cells: Sequence[Any]  # text, or a spreadsheet's own values; without the empty cells at the end
    width: int  # the count of cells with those empty ones

    @classmethod
    def of(cls, number: int, cells: Sequence[Any]) -> "Line":
        end = len(cells)
        while end and is_empty(cells[end - 1]):
            end -= 1
        return cls(number, cells[:end], len(cells))

    def at(self, place: int) -> Any:
        return self.cells[place] if place < len(self.cells) else ""

    def shown(self) -> str:
        """Return the start of the line, for a message."""
        text = ", ".join(str(cell) for cell in self.cells if not is_empty(cell))
        return repr(text if len(text) <= 40 else f"{text[:37]}...")


class Parts(NamedTuple):
    """A cell such as ">520 kN", taken apart."""

    number: str | float  # text keeps its signs, since only its column can tell a decimal point from a comma
    unit: str = ""
    limit: str = ""  # ">" or "<" where the number is only a limit on the value


def _pattern(decimal: str) -> re.Pattern[str]:
    # One number has one sign between its thousands, so 1'143,167 has a decimal comma.
    grouped = "|".join(_GROUPED.format(signs=signs) for signs in ("," if decimal == "." else ".", "'’", r"\s"))
    return re.compile(rf"[-+−]?(?=\D?\d)(?:\d*|{grouped})(?:\{decimal}\d*)?{_EXPONENT}?")


_PATTERNS = {decimal: _pattern(decimal) for decimal in ".,"}


def is_empty(cell: Any) -> bool:
    return isinstance(cell, str) and not cell


def decimal_signs(number: str) -> set[str]:
    """Return the decimal signs with which `number` can be read: both for 12 or 1,234, and none for 1.2.3."""
    if _FRACTION.fullmatch(number):
        return set(_PATTERNS)
    return {decimal for decimal, pattern in _PATTERNS.items() if pattern.fullmatch(number)}


def is_numeric(cell: Any) -> bool:
    """Tell whether a cell is a number and nothing else."""
    if isinstance(cell, str):
        return bool(decimal_signs(cell))
    return isinstance(cell, (int, float)) and not isinstance(cell, bool)


def parts_of(cell: Any) -> Parts | None:
    """Return a cell's number and what stands beside it, or None if it has no number.

    >>> parts_of("≥ 1 1/4 in")
    Parts(number='1 1/4', unit='in', limit='>')
    """
    if is_numeric(cell):
        return Parts(cell, getattr(cell, "unit", ""))
    match = _PARTS.fullmatch(cell) if isinstance(cell, str) else None
    if not match or not decimal_signs(match["number"]):
        return None
    unit = match["unit"] or match["currency"] or ""
    if unit == "+":
        return Parts(match["number"], "", ">")
    limit = (match["limit"] or "")[:1].replace("≥", ">").replace("≤", "<")
    return Parts(match["number"], unit, limit)


def as_float(number: str | float, decimal: str) -> float:
    """Return the value of a number that can be read with this `decimal` sign."""
    if not isinstance(number, str):
        return float(number) if abs(number) < 1e308 else math.inf
    number = number.replace("−", "-")
    if fraction := _FRACTION.fullmatch(number):
        sign, whole, above, below, vulgar = fraction.groups()
        size = float(whole or 0) + (unicodedata.numeric(vulgar) if vulgar else float(above) / float(below))
        return -size if sign == "-" else size
    return float(re.sub(rf"[^-+\de{decimal}]", "", number.lower().replace("d", "e")).replace(",", "."))


def is_quantity(cell: Any) -> bool:
    """Tell whether a cell is a number, bare or with a usual unit, and so no label such as 6061-T6."""
    parts = parts_of(cell)
    if parts is None:
        return False
    return not parts.unit or parts.unit in "$€£¥" or (is_common_unit(parts.unit) and not is_common_unit(str(cell)))


def is_stamp(cell: Any) -> bool:
    """Tell whether a cell is a date or a time of day."""
    if isinstance(cell, str):
        return bool(_STAMP.fullmatch(cell))
    return isinstance(cell, (datetime.date, datetime.time, datetime.timedelta))


def marks_no_value(cell: Any) -> bool:
    """Tell whether a cell is a word that stands in for a number, such as n/a, or a formula without its result."""
    return isinstance(cell, str) and (cell.startswith("=") or bool(_NO_VALUE.fullmatch(folded(cell))))


def is_dash(cell: Any) -> bool:
    """Tell whether a cell is empty, or holds only a dash."""
    return isinstance(cell, str) and bool(_DASH.fullmatch(cell))


def is_value(cell: Any) -> bool:
    """Tell whether a cell belongs to the body of a table, and cannot be a heading."""
    return not isinstance(cell, str) or is_quantity(cell) or is_stamp(cell) or marks_no_value(cell)
