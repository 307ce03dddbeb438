"""A catalogue in a CSV or Excel file: a label and some numbers in each row."""

import keyword
import re
import unicodedata
from pathlib import Path
from typing import Any, NamedTuple

from rbdo.errors import InputError, unknown
from rbdo.files.tables.numbers import as_numbers
from rbdo.files.tables.records import QUANTITY, Records, is_remark, records_of
from rbdo.files.tables.sheets import Line, is_numeric, read_sheets
from rbdo.files.tables.summaries import is_total
from rbdo.naming import naming
from rbdo.tables.text import folded
from rbdo.uncertainty.distributions import DISTRIBUTIONS, Distribution
from rbdo.writing import PathLike

_FIELDS = {"dist", *(field for kind in DISTRIBUTIONS.values() for field in kind.fields)}


class Catalogue(NamedTuple):
    rows: dict[str, dict[str, float | Distribution]]  # by label, then by the variable's name
    units: dict[str, str]  # of the variables whose column states one
    notes: tuple[str, ...]  # doubts that the user should see


def read_catalogue(
    path: PathLike, *, sheet: str | None = None, decimal: str | None = None, encoding: str | None = None
) -> Catalogue:
    """Return a table whose first column labels the rows, and whose other headings name variables.

    Columns of words are remarks. Columns such as `strength.dist`, `strength.mean` and `strength.std` make one random
    variable.
    """
    sheets = read_sheets(Path(path), sheet, encoding, "")
    with naming(str(path)):
        if all(len(each.lines) < 2 for each in sheets):
            raise InputError("the catalogue is empty: it needs a line of names, and below it a line for each option")
        table = records_of(sheets, "option")
        lines = [line for line in table.lines if len(line.cells) > 1 and not is_total(line.cells[0])]
        alone = [line for line in table.lines if len(line.cells) == 1]
        notes = [f"line {number} ({str(cells[0])[:40]!r}) has no values, and is left out." for number, cells in alone]
        columns: dict[tuple[str, str], _Column] = {}
        for place, heading in list(enumerate(table.names))[1:]:
            if column := _column(table, lines, place, decimal):
                if columns.setdefault(_variable(heading), column) is not column:
                    raise InputError(f"more than one column is headed '{heading}': rename one")
                notes += column.notes
        if not columns:
            raise InputError("the catalogue is empty: it needs a column of labels, and beside it columns of numbers")
        rows = {
            label: _entries(label, {key: column.values[row] for key, column in columns.items()})
            for row, label in enumerate(_labels(lines))
        }
    units = {name: column.unit for (name, field), column in columns.items() if column.unit and field in ("", "mean")}
    return Catalogue(rows, units, tuple(f"{Path(path).name}: {note}" for note in notes))


class _Column(NamedTuple):
    values: list[Any]
    unit: str
    notes: list[str]


def _column(table: Records, lines: list[Line], place: int, decimal: str | None) -> _Column | None:
    """Return what a column holds, or None if it is one of remarks."""
    heading, unit = table.names[place], table.units[place]
    (name, field), cells = _variable(heading), [(line.number, line.at(place)) for line in lines]
    quantities = [match for _, cell in cells if (match := QUANTITY.fullmatch(str(cell)))]
    if len(quantities) == len(cells) and len({match[2] for match in quantities}) == 1:  # each cell repeats the unit
        cells, unit = [(number, match[1]) for (number, _), match in zip(cells, quantities)], quantities[0][2]
    if is_remark(heading) or (field != "dist" and not any(is_numeric(cell) for _, cell in cells)):
        return None
    if not name.isidentifier() or keyword.iskeyword(name):
        raise InputError(f"the heading {heading!r} of column {place + 1} cannot name a variable: rename it")
    if empty := next((number for number, cell in cells if cell == ""), None):
        raise InputError(f"{table.sheet.where(empty, heading)} is empty: fill it in, or remove the option")
    if field == "dist":
        return _Column([folded(cell) for _, cell in cells], "", [])
    read = as_numbers(table.sheet, cells, decimal, heading, "write plain numbers such as 24500.5")
    return _Column([value / 100 if (field, unit) == ("cov", "%") else value for value in read.values], unit, read.notes)


def _labels(lines: list[Line]) -> list[str]:
    labels: dict[str, int] = {}
    for number, (cell, *_) in lines:
        label = f"{cell:.15g}" if is_numeric(cell) and not isinstance(cell, str) else " ".join(str(cell).split())
        if not label:
            raise InputError(f"line {number} has no label in its first column: give it one")
        if label in labels:
            raise InputError(f"lines {labels[label]} and {number} are both labelled '{label}': rename one")
        labels[label] = number
    return list(labels)


def _variable(heading: str) -> tuple[str, str]:
    """Return the name that a formula can use, and the field of a random variable if the heading has one."""
    name, _, field = unicodedata.normalize("NFKC", heading).rpartition(".")
    if not name or folded(field) not in _FIELDS:
        name, field = unicodedata.normalize("NFKC", heading), ""
    return re.sub(r"\W+", "_", name).strip("_"), folded(field)


def _entries(label: str, row: dict[tuple[str, str], Any]) -> dict[str, float | Distribution]:
    stated: dict[str, dict[str, Any]] = {}
    for (name, field), value in row.items():
        stated.setdefault(name, {})[field] = value
    entries: dict[str, float | Distribution] = {}
    for name, fields in stated.items():
        with naming(f"{name} of '{label}'"):
            entries[name] = fields[""] if fields.keys() == {""} else _random(name, fields)
    return entries


def _random(name: str, fields: dict[str, Any]) -> Distribution:
    if "" in fields:
        fields.setdefault("mean", fields.pop(""))
    if "dist" not in fields:
        raise InputError(f"add a column {name}.dist that names its distribution, such as normal")
    if (dist := fields.pop("dist")) not in DISTRIBUTIONS:
        raise unknown("dist", dist, DISTRIBUTIONS)
    try:
        return DISTRIBUTIONS[dist](**fields)
    except TypeError:
        raise InputError(f"a {dist} variable is not stated by {', '.join(fields)}: give mean, and std or cov") from None
