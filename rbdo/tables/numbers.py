"""A column's cells as numbers in one unit, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from rbdo.errors import InputError
from rbdo.tables.cells import Line, Parts, Percentage, as_float, decimal_signs, is_empty, is_stamp, parts_of
from rbdo.tables.table import Column, Table
from rbdo.units import conversion_if_any
from rbdo.units.conversion import rounded
from rbdo.units.spellings import factor_and_unit, is_common_unit

FRACTION = "fraction"  # the unit of per cents that have been divided by 100
_LINES_OF_EVIDENCE = 2000
_SPLIT = re.compile(r"\d{1,2},\d{3}(\.\d+)?")
_CHOICE_OF_SIGN = 'write the column one way, and if need be say which by decimal = "," or decimal = "."'


class Numbers(NamedTuple):
    values: list[float]
    unit: str  # of them all; or what stands in its place in the heading, or nothing
    limits: list[str]  # ">" or "<" for a value that is only a limit; empty where none is
    decimal: str | None  # the sign that they were read with, if that is beyond doubt
    warnings: list[str]


def numbers_in(
    table: Table, column: Column, lines: Sequence[Line], decimal: str | None = None, limits: bool = False
) -> Numbers:
    """Return a column's values in `lines`, in the unit that its heading or its cells state.

    Cells such as >520 are refused unless `limits` are allowed.
    """
    numbers, units = numbers_and_units(table, column, lines, decimal)
    if any(numbers.limits) and not limits:
        line = next(line for line, limit in zip(lines, numbers.limits) if limit)
        raise InputError(f"{table.where(line, column)}: {line.at(column.place)!r} is only a limit: give the value")
    if not any(units):
        return numbers
    if set(units) == {FRACTION}:
        return numbers._replace(unit=FRACTION)
    stated = numbers.unit if is_common_unit(numbers.unit) else ""
    if not all(units) and not stated:
        line = lines[units.index("")]
        raise InputError(
            f"{table.where(line, column)} has no unit, where others have: give it one, or head the column so"
        )
    target = units[0] if len(set(units)) == 1 else stated or units[0]
    values, warnings = [], list(numbers.warnings)
    for line, value, unit in zip(lines, numbers.values, units):
        found = conversion_if_any(unit or stated, target)
        if found is None:
            raise InputError(
                f"{table.where(line, column)}: {line.at(column.place)!r} is no number in {target}: correct it"
            )
        if found.doubt:
            warnings.append(f"column '{column.name}' is converted to {target}, but {found.doubt}.")
        values.append(rounded(found.scale * value + found.zero) if unit != target else value)
    return numbers._replace(values=values, unit=target, warnings=warnings)


def numbers_and_units(
    table: Table, column: Column, lines: Sequence[Line], decimal: str | None = None
) -> tuple[Numbers, list[str]]:
    """Return a column's values as they are written, and the unit that each has of its own."""
    decimal = decimal or table.options.decimal
    cells = [line.at(column.place) for line in lines]
    stated = column.heading.unit
    if (plain := _all_at_once(cells, decimal)) is not None:
        numbers, units = Numbers(plain[0], stated, [], plain[1], []), [""] * len(cells)
    else:
        parts = [_parts(table, column, line) for line in lines]
        sign, is_sure, warnings = _decimal_sign(table, column, [part.number for part in parts], decimal)
        values = [_value(table, column, line, part, sign) for line, part in zip(lines, parts)]
        units = [part.unit for part in parts]
        for row, part in enumerate(parts):
            if isinstance(part.number, Percentage) and stated == "%":
                values[row] = rounded(100 * values[row])
            elif isinstance(part.number, Percentage):
                units[row] = FRACTION
            elif part.unit and not factor_and_unit(part.unit)[1]:  # as in 2x10^4
                values[row], units[row] = rounded(values[row] * factor_and_unit(part.unit)[0]), ""
        numbers = Numbers(values, stated, [part.limit for part in parts], sign if is_sure else None, warnings)
    if of_units := table.column_of_units(column):
        table.use(of_units, f"unit of '{column.name}'")
        units = [unit or str(line.at(of_units.place)) for line, unit in zip(lines, units)]
    if table.sheet.delimiter == "," and lines and all(_may_be_split(line, column) for line in lines):
        numbers.warnings.append(
            f"column '{column.name}' and the next may be one number, split at a thousands comma: check the mean."
        )
    return numbers, units


def _may_be_split(line: Line, column: Column) -> bool:
    rest = line.cells[column.place :]
    return len(rest) == 2 and bool(_SPLIT.fullmatch(",".join(rest)))


def _all_at_once(cells: list[Any], decimal: str | None) -> tuple[list[float], str | None] | None:
    """Return plain numbers and their decimal sign, if that is beyond doubt. Long columns need the speed."""
    if set(map(type, cells)) <= {float}:
        return (cells, decimal) if all(map(math.isfinite, cells)) else None
    try:
        text = "\n".join(cells)
        sign = decimal or ("," if "," in text else ".")
        if re.search(rf"[^-+0-9eE\n{sign}]", text):
            return None
        if not decimal and sign in text and not any(decimal_signs(cell) == {sign} for cell in cells):
            return None
        values = [float(cell.replace(",", ".")) for cell in cells]
    except (TypeError, ValueError):
        return None
    return (values, sign if sign in text else decimal) if all(map(math.isfinite, values)) else None


def _parts(table: Table, column: Column, line: Line) -> Parts:
    cell = line.at(column.place)
    if is_empty(cell):
        raise InputError(f"{table.where(line, column)} is empty: fill it in")
    parts = parts_of(cell)
    if parts is not None:
        return parts
    if isinstance(cell, str) and cell.startswith("="):
        remedy = "have the spreadsheet calculate it, and save it again"
    elif is_stamp(cell):
        remedy = "a spreadsheet may have made a date of it, so write it as a decimal"
    else:
        remedy = "write its value, or leave the cell empty if there is none"
    raise InputError(f"{table.where(line, column)}: {str(cell)[:40]!r} is not a number; {remedy}")


def _value(table: Table, column: Column, line: Line, parts: Parts, sign: str | None) -> float:
    number = parts.number
    if isinstance(number, str) and re.search("[.,]", number) and sign not in decimal_signs(number):
        raise InputError(
            f"{table.where(line, column)}: it is unclear whether the decimal sign in {number!r} is a point or a comma; "
            + _CHOICE_OF_SIGN
        )
    value = as_float(number, sign or ".")
    if not math.isfinite(value):
        raise InputError(f"{table.where(line, column)}: the number is too large")
    return value


def _evidence(numbers: Iterable[Any]) -> set[str]:
    """Return the decimal signs that some number can only be read with."""
    readings = (decimal_signs(number) for number in numbers if isinstance(number, str))
    return {sign for signs in readings if len(signs) == 1 for sign in signs}


def _decimal_sign(
    table: Table, column: Column, numbers: list[Any], stated: str | None
) -> tuple[str | None, bool, list[str]]:
    """Return a column's decimal sign, or None if it cannot be told; whether it is beyond doubt; and any warning."""
    marked = [number for number in numbers if isinstance(number, str) and re.search("[.,]", number)]
    own = {stated} if stated else _evidence(marked)
    if own or not marked:
        return (own.pop(), True, []) if len(own) == 1 else (None, False, [])
    # Every number is like 1.234, so the other columns must tell. A label such as 1.4301 or 2.1 proves nothing.
    by_values, by_labels = set[str](), _evidence(cell for line in table.layout.above for cell in line.cells)
    for other in table.columns + table.ignored:
        cells = [line.at(other.place) for line in table.lines[:_LINES_OF_EVIDENCE]]
        (by_labels if _may_be_labels(table, other, cells) else by_values).update(_evidence(cells))
    if len(by_values) == 1:
        return by_values.pop(), True, []
    has_commas = any("," in number for number in marked)
    has_hundreds = any(re.fullmatch(r"[1-9]\d\d", str(number)) for number in numbers)  # as 962 beside 1.094
    if table.sheet.delimiter == "," and not has_commas and "," not in by_values and not has_hundreds:
        return ".", True, []
    # Semicolons go with decimal commas, and a workbook keeps 1.234 as text when it came from another locale.
    points_in_doubt = table.sheet.delimiter == ";" or bool(table.sheet.name)
    if by_values or len(by_labels) > 1 or (not by_labels and (has_commas or points_in_doubt)):
        return None, False, []
    sign = by_labels.pop() if by_labels else "."
    if sign not in marked[0]:
        return sign, False, [_assumed(marked[0], "to mark thousands, but could be a decimal one", sign)]
    return sign, False, [_assumed(marked[0], "for a decimal one, but could mark thousands", sign)]


def _may_be_labels(table: Table, column: Column, cells: list[Any]) -> bool:
    is_measured = bool(column.heading.unit) or any(re.match(r"-|0[.,]", str(cell)) for cell in cells)
    return table.is_numbering(column) or (column.place == 0 and not is_measured)


def _assumed(number: str, how: str, sign: str) -> str:
    other = "," if sign == "." else "."
    return (
        f"the {'point' if '.' in number else 'comma'} in {number!r} is taken {how}: "
        f'confirm it by decimal = "{sign}", or correct it by decimal = "{other}".'
    )
