"""Columns in which every value counts, as in a chart. Load histories and tables of blocks build on this."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.errors import InputError
from rbdo.naming import naming
from rbdo.tables.cells import Line, is_empty, is_value
from rbdo.tables.numbers import numbers_in
from rbdo.tables.reading import Reading
from rbdo.tables.sheets import Options
from rbdo.tables.summaries import is_total
from rbdo.tables.table import Column, Table, opened
from rbdo.units import conversion, conversion_if_any, same_unit
from rbdo.units.spellings import is_common_unit


class Series(NamedTuple):
    """Columns of finite numbers, in the file's order."""

    columns: dict[str, Array]
    reading: Reading
    notes: tuple[str, ...]  # doubts that the user should see


def read_chart(source: Any, names: Mapping[str, Any], units: Mapping[str, str | None], options: Options) -> Series:
    """Return the "x" and "y" of a chart from the columns that `names` gives, each in its unit if it has one."""
    with opened(source, options, names["x"]) as table:
        columns = {axis: table.column(name) for axis, name in names.items()}
        lines = complete_lines(table, list(columns.values()))
        values = {}
        for axis, column in columns.items():
            numbers = numbers_in(table, column, lines)
            table.warnings += numbers.warnings
            values[axis] = used_in_unit(table, column, axis, np.array(numbers.values), numbers.unit, units[axis])
        return Series(values, table.reading(len(lines)), table.notes())


def complete_lines(table: Table, columns: Sequence[Column]) -> list[Line]:
    """Return the lines that have anything under `columns`, less totals and footnotes."""

    def is_a_note(line: Line) -> bool:
        cells = [line.at(column.place) for column in columns if not is_empty(line.at(column.place))]
        return not cells or (len(line.cells) == 1 and not is_value(cells[0]))

    table.leave_out_lines([line for line in table.lines if is_a_note(line)], "has no values")
    totals = [line for line in table.lines if is_total(next(cell for cell in line.cells if not is_empty(cell)))]
    table.leave_out_lines(totals, "is labelled as a total", "if it is not, give it another label")
    if not table.lines:
        raise InputError(f"column '{columns[0].name}' has no values")
    return table.lines


def stated_unit(column: Column, of_numbers: str) -> str:
    heading = column.heading
    has_ending = heading.ending and not heading.ending_in_doubt and not is_common_unit(of_numbers)
    return heading.ending if has_ending else of_numbers


def used_in_unit(table: Table, column: Column, role: str, values: Array, of_numbers: str, unit: str | None) -> Array:
    """Note that a column is used, and return its values in `unit`, if it has one and that is given."""
    stated = stated_unit(column, of_numbers)
    table.use(column, role, stated)
    if not unit:
        return values
    subscript = conversion_if_any(column.heading.ending, unit) if column.heading.ending and not stated else None
    if subscript and not same_unit(column.heading.ending, unit):
        table.warnings.append(column.heading.subscript_warning(unit))
    found = conversion_if_any(stated or unit, unit)
    if found is None and is_common_unit(stated):
        with naming(f"column '{column.name}' is in {stated}, where {unit} is expected"):
            conversion(stated, unit)  # raises the reason
    if found is None:
        table.warnings.append(f"the heading '{column.name}' says '{stated}', but its values are taken to be in {unit}.")
        return values
    if found.doubt:
        table.warnings.append(f"column '{column.name}' is converted to {unit}, but {found.doubt}.")
    zero = 0.0 if role.startswith(("amplitude", "range")) else found.zero
    table.note_conversion(column, unit, found.scale, zero)
    values *= found.scale
    values += zero
    return values
