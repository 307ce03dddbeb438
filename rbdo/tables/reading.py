"""The record of what was read from a table, so that a reviewer can catch a misreading."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from rbdo.text_tables import Table, number
from rbdo.units import conversion_if_any, same_unit
from rbdo.units.spellings import factor_and_unit

_MOST_LISTED = 60
_OF_A_VARIABLE = "Declare the unit that your formulas expect of it, to have it converted."
OF_A_SPECTRUM = "Give the spectrum a unit: the one that its scale expects, to have it converted."


@dataclass(frozen=True)
class ColumnRead:
    """A column that was used. Each of its numbers became `factor * number + offset`."""

    heading: str
    role: str
    unit: str = ""  # as the table states it
    converted_to: str = ""  # the unit that the problem declares; empty where the numbers are taken as they stand
    factor: float = 1.0
    offset: float = 0.0

    def converted(self, unit: str, scale: float, zero: float = 0.0) -> Self:
        factor, offset = (float(f"{value:.12g}") for value in (self.factor * scale, self.offset * scale + zero))
        return replace(self, converted_to=unit, factor=factor, offset=offset)


@dataclass(frozen=True)
class Reading:
    """What was read from one file or DataFrame.

    Attributes:
        file, sheet: its name, and that of the sheet in a workbook.
        rows: the number of lines of values that were used.
        columns: each column that was used, with its `heading`, `role`, `unit`, and the `factor` and `offset` that
            carried it to the unit `converted_to`.
        left_out: every other column, line and part of a heading.
        used_for: the variable, table or spectrum that came of it.
    """

    file: str
    sheet: str
    rows: int
    columns: tuple[ColumnRead, ...]
    left_out: tuple[str, ...]
    used_for: str = ""

    def named(self, used_for: str) -> Self:
        return replace(self, used_for=used_for)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        columns = tuple(ColumnRead(**column) for column in data["columns"])
        return cls(**{**data, "columns": columns, "left_out": tuple(data["left_out"])})

    def table(self) -> Table:
        sheet = f", sheet {self.sheet}" if self.sheet else ""
        purpose = f" for {self.used_for}" if self.used_for else ""
        rows = [[column.heading, column.role, _unit_cell(column), _factor_cell(column)] for column in self.columns]
        rows += [[what, "left out", "", ""] for what in self.left_out[:_MOST_LISTED]]
        if len(self.left_out) > _MOST_LISTED:
            rows.append([f"({len(self.left_out) - _MOST_LISTED:,} more)", "left out", "", ""])
        return Table([f"Read{purpose}: {self.file}{sheet}, {self.rows:,} rows", "role", "unit", "factor"], rows)


def _unit_cell(column: ColumnRead) -> str:
    if column.unit and column.converted_to not in ("", column.unit):
        return f"{column.unit}, converted to {column.converted_to}"
    if column.converted_to and not column.unit:
        return f"none stated, taken as {column.converted_to}"
    return column.unit


def _factor_cell(column: ColumnRead) -> str:
    if column.offset:
        return f"{number(column.factor)}, then {column.offset:+g}"
    return number(column.factor) if column.unit or column.factor != 1 else ""


def unconverted_warnings(
    readings: Iterable[Reading], declared: Iterable[str], remedy: str = _OF_A_VARIABLE
) -> list[str]:
    """Warn of each column that is taken as it stands, though it has a factor or the problem works in another unit."""
    declared = list(dict.fromkeys(declared))
    notes = []
    for reading in readings:
        for column in reading.columns:
            if not column.unit or column.converted_to or column.factor != 1:
                continue
            factor, unit = factor_and_unit(column.unit)
            alike = [other for other in declared if unit not in ("", "%") and conversion_if_any(unit, other)]
            if factor != 1:
                doubt = f"without its factor of {factor:g}"
            elif alike and not any(same_unit(unit, other) for other in alike):
                doubt = f"though the problem has other values in {alike[0]}"
            else:
                continue
            notes.append(
                f"{reading.file}: column '{column.heading}' is in {column.unit}, and its numbers are taken as they "
                f"stand, {doubt}. {remedy}"
            )
    return notes
