"""The record of what was read from a table, so that a reviewer can catch a misreading."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from rbdo.text_tables import Table, number
from rbdo.units import conversion_if_any, same_unit
from rbdo.units.spellings import factor_and_unit

_MOST_LISTED = 60
_DIFFERENCE = re.compile(r"rise|drop|diff|delta|[Δ∆]|\bdT\b|change|swing|gradient", re.IGNORECASE)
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
    units_nearby: tuple[str, ...] = ()  # where it has none of its own: those in titles, notes and the heading before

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
        columns = tuple(
            ColumnRead(**column | {"units_nearby": tuple(column["units_nearby"])}) for column in data["columns"]
        )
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


def unit_warnings(readings: Iterable[Reading], declared: Iterable[str], remedy: str = _OF_A_VARIABLE) -> list[str]:
    """Warn of each column whose numbers may not be in the unit that the problem takes them to be in.

    `declared` are all the problem's units, and `remedy` says how to have a column of this kind converted.
    """
    declared = list(dict.fromkeys(declared))
    return [
        f"{reading.file}: column '{column.heading}' {doubt}"
        for reading in readings
        for column in reading.columns
        if (doubt := _if_converted(column) if column.converted_to else _if_not_converted(column, declared, remedy))
    ]


def _differ(unit: str, others: Iterable[str]) -> list[str]:
    """Return those of `others` that measure the same as `unit`, in other steps."""
    return [other for other in others if conversion_if_any(other, unit) and not same_unit(other, unit)]


def _if_converted(column: ColumnRead) -> str:
    if column.offset and _DIFFERENCE.search(column.heading):
        return (
            f"is converted to {column.converted_to} as a temperature, with its zero point. If it holds differences, "
            "write its unit as delta_degC or delta_degF."
        )
    if nearby := not column.unit and _differ(column.converted_to, column.units_nearby):
        return (
            f"has no unit of its own, and is taken to be in {column.converted_to}, but the table mentions {nearby[0]}. "
            f"Write its unit in brackets after its heading, as ({nearby[0]}) or ({column.converted_to})."
        )
    return ""


def _if_not_converted(column: ColumnRead, declared: list[str], remedy: str) -> str:
    factor, unit = factor_and_unit(column.unit)
    if factor != 1:
        return (
            f"is in {column.unit}, and its numbers are taken as they stand, without that factor of {factor:g}. {remedy}"
        )
    others = _differ(unit, declared) if unit not in ("", "%") else []
    if others and not any(same_unit(unit, other) for other in declared):
        return (
            f"is in {column.unit}, and its numbers are taken as they stand, though the problem has other values in "
            f"{others[0]}. {remedy}"
        )
    return ""
