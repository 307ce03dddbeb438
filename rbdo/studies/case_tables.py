"""The cases of a sweep, from a CSV or Excel table or a DataFrame."""

import difflib
import math
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from rbdo.errors import InputError, is_number
from rbdo.tables.cells import Line, is_empty, is_numeric, is_quantity, parts_of
from rbdo.tables.layout import LABELS, REMARKS
from rbdo.tables.numbers import FRACTION, numbers_and_units
from rbdo.tables.reading import Reading, unit_warnings
from rbdo.tables.sheets import Options
from rbdo.tables.summaries import is_mean, is_total
from rbdo.tables.table import Column, Table, opened
from rbdo.tables.text import folded
from rbdo.uncertainty.stated import DIFFERENCES, dimensioned
from rbdo.units import conversion_if_any
from rbdo.units.conversion import rounded
from rbdo.units.spellings import factor_and_unit, is_common_unit

LABEL = "case"  # a column that only names its row
Case = dict[str, Any]
_ROUNDING = 1e-3  # a summary is often shown with fewer digits


class CaseTable(NamedTuple):
    cases: list[Case]
    reading: Reading
    notes: tuple[str, ...]


def typed(text: str) -> Any:
    """Return a number, true or false, a list, or else the text itself."""
    text = text.strip()
    if "," in text or text.startswith("["):
        return [typed(part) for part in text.strip("[]").replace("[", "").split(",")]
    try:
        return float(text)
    except ValueError:
        return {"true": True, "false": False}.get(text.lower(), text)


def read_cases(
    source: Any, known: Collection[str] = (), units: Mapping[str, str] | None = None, options: Options = Options()
) -> CaseTable:
    """Return the rows of a table whose headings are the names to vary: those `known`, in any letter case.

    Where a column states another unit than its variable has in `units`, its values come as text such as "50 kN".
    """
    units = units or {}
    with opened(source, options, headings=known) as table:
        columns = _columns(table, known)
        varied = [column for name, column in columns.items() if name != LABEL]
        table.leave_out_lines([line for line in table.lines if _is_no_case(line, varied)], "is no case", "")
        if not table.lines or not varied:
            raise InputError("it has no case: it needs a line of names, and below it a line of values for each case")
        values = dict(_values(table, name, column, units) for name, column in columns.items())
        cases = [dict(zip(values, row)) for row in zip(*values.values())]
        if _sums_up(cases[-1], cases[:-1]):
            table.leave_out_lines(table.lines[-1:], "sums up the lines above it", "")
            cases.pop()
        reading = table.reading(len(cases)).named("the cases")
        return CaseTable(cases, reading, (*table.notes(), *unit_warnings([reading], units.values())))


def _is_no_case(line: Line, varied: list[Column]) -> bool:
    first = next(cell for cell in line.cells if not is_empty(cell))
    return is_total(first) or all(is_empty(line.at(column.place)) for column in varied)


def _columns(table: Table, known: Collection[str]) -> dict[str, Column]:
    """Return each column that is no remark, by the name that it varies. An unknown name stays, to be refused."""
    candidates = table.without_units()
    names = [_name_of(column, known) for column in candidates]
    columns: dict[str, Column] = {}
    for name, column in zip(names, candidates):
        stem = _stem(name)
        if stem not in known or stem == "notes":
            near = difflib.get_close_matches(folded(stem), map(folded, known), n=1, cutoff=0.7)
            has_numbers = any(parts_of(line.at(column.place)) for line in table.lines)
            is_words = bool(known) and not near and "." not in name and not has_numbers
            if REMARKS.fullmatch(folded(name)):
                continue
            if (
                column == table.columns[0]
                and LABEL not in names
                and (is_words or not name or LABELS.fullmatch(folded(name)))
            ):
                name = LABEL
            elif is_words or not name:
                table.warnings.append(f"column '{column.name}' names nothing in the problem, and is taken for remarks.")
                continue
        if name in columns:
            raise InputError(f"more than one column is headed '{name}': remove one")
        columns[name] = column
    return columns


def _stem(name: str) -> str:
    return re.split(r"[.\[]", name)[0]


def _name_of(column: Column, known: Collection[str]) -> str:
    """Return the name that a column varies, spelt as the problem spells it."""
    heading = column.heading
    has_unit = heading.ending and not heading.ending_in_doubt and folded(heading.name) not in map(folded, known)
    name = heading.stem if has_unit else heading.name
    head, dot, field = name.partition(".")
    stem = _stem(head)
    alike = [other for other in {*known, LABEL} if folded(other) == folded(stem)]
    spelt = alike[0] if len(alike) == 1 else stem
    return spelt + head[len(stem) :] + dot + (field if "." in field else folded(field))


def _declared_unit(name: str, units: Mapping[str, str]) -> tuple[str, str]:
    """Return the declared unit of the variable in a name such as material.steel.strength.std, and the field."""
    parts = [_stem(part) for part in name.split(".")]
    if len(parts) == 1 or (len(parts) > 2 and parts[-1] in units):
        return units.get(parts[-1], ""), "mean"
    return units.get(parts[-2], ""), parts[-1]


def _values(table: Table, name: str, column: Column, units: Mapping[str, str]) -> tuple[str, list[Any]]:
    """Return the name that a column varies, which is another for a deviation in per cent, and its values."""
    cells = [line.at(column.place) for line in table.lines]
    if name == LABEL:
        table.use(column, "labels")
        are_whole = all(str(cell).isdecimal() and str(cell)[0] != "0" for cell in cells)
        return name, [int(cell) if are_whole else str(cell) for cell in cells]
    for line, cell in zip(table.lines, cells):
        if is_empty(cell):
            raise InputError(f"{table.where(line, column)} is empty: each case needs one value under each heading")
    declared, field = _declared_unit(name, units)
    has_limits = field == "tolerance" and any(re.search(r"±|/ ?[-+−]|^[-+−].*/", str(cell)) for cell in cells)
    if has_limits or not any(map(is_quantity, cells)):
        table.use(column, name, column.heading.unit)
        unit = f" {column.heading.unit}" if has_limits and is_common_unit(column.heading.unit) else ""
        if unit and declared and (found := conversion_if_any(column.heading.unit, declared)):
            table.note_conversion(column, declared, found.scale)
        return name, [
            f"{cell}{unit}" if has_limits else typed(cell) if isinstance(cell, str) else cell for cell in cells
        ]
    if not any(map(is_numeric, cells)) and not all(map(parts_of, cells)):  # labels, of which some look like numbers
        table.use(column, name)
        return name, cells
    return _numbers(table, name, column, declared, field)


def _numbers(table: Table, name: str, column: Column, declared: str, field: str) -> tuple[str, list[Any]]:
    numbers, own_units = numbers_and_units(table, column, table.lines)
    table.warnings += numbers.warnings
    for line, limit in zip(table.lines, numbers.limits):
        if limit:
            raise InputError(f"{table.where(line, column)} is only a limit: give the value")
    stated = numbers.unit or (column.heading.ending if name != column.heading.name else "")
    cell_units = [unit or stated for unit in own_units]
    stated = cell_units[0] if len(set(cell_units)) == 1 else stated
    table.use(column, name, stated)
    has_dimension = bool(dimensioned({field: 0.0}))
    if set(cell_units) <= {"%", FRACTION} and not (has_dimension and conversion_if_any("%", declared or "m")):
        table.note_conversion(column, "a share", 0.01 if cell_units[0] == "%" else 1.0)
        shares = [rounded(value / 100) if unit == "%" else value for value, unit in zip(numbers.values, cell_units)]
        if field == "tolerance":
            return name, [f"{rounded(100 * share):g}%" for share in shares]
        return (name.removesuffix("std") + "cov" if field == "std" else name), shares
    if has_dimension and declared and (found := conversion_if_any(stated or declared, declared)):
        table.note_conversion(column, declared, found.scale, 0.0 if field in DIFFERENCES else found.zero)
    values: list[Any] = []
    for line, value, own, unit in zip(table.lines, numbers.values, own_units, cell_units):
        cell = line.at(column.place)
        factor, bare_unit = factor_and_unit(unit)
        if unit == "%" and field != "tolerance" and declared != "%":
            values.append(_share(table, line, column, field, value))
        elif own and _is_plainly_written(cell, value, own):
            values.append(cell)  # it may as well be a label, such as 10g
        elif own or (has_dimension and declared and unit not in ("", declared)):
            values.append(f"{rounded(factor * value):.15g} {bare_unit}" if bare_unit else rounded(factor * value))
        else:
            values.append(value)
    return name, values


def _is_plainly_written(cell: Any, value: float, unit: str) -> bool:
    """Tell whether a cell is its value with a decimal point, and then its unit, as a user would type it."""
    return isinstance(cell, str) and cell.endswith(unit) and typed(cell.removesuffix(unit)) == value


def _share(table: Table, line: Line, column: Column, field: str, percent: float) -> float:
    if field == "std":
        raise InputError(f"{table.where(line, column)} is in per cent, but others are not: write the column one way")
    return rounded(percent / 100)


def _sums_up(last: Case, above: list[Case]) -> bool:
    """Tell whether a line without a label is the sum of the cases above it, or one labelled so is their mean."""
    label = last.get(LABEL)
    unlabelled = label == "" and len(above) > 2 and all(case[LABEL] != "" for case in above)
    if not unlabelled and not (is_mean(label) and len(above) > 2):
        return False
    names = [name for name in last if all(is_number(case[name]) for case in (last, *above))]
    share = 1 if unlabelled else len(above)
    return bool(names) and all(
        math.isclose(last[name], sum(case[name] for case in above) / share, rel_tol=_ROUNDING) for name in names
    )
