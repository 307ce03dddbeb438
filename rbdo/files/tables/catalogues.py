"""A catalogue in a CSV or Excel file or a DataFrame: a label and some numbers in each row.

Which columns matter is not known until the catalogue meets a problem. So a column that cannot be read is no error
here: it keeps its fault, which is raised only if the problem names it.
"""

import keyword
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

from rbdo.errors import InputError, is_number, unknown
from rbdo.model.catalogue import Catalogue, Entry
from rbdo.naming import naming
from rbdo.tables.cells import Line, is_dash, is_empty, is_numeric, is_quantity, is_value, parts_of
from rbdo.tables.headings import heading_of
from rbdo.tables.layout import REMARKS
from rbdo.tables.numbers import FRACTION, numbers_in
from rbdo.tables.reading import ColumnRead
from rbdo.tables.sheets import Options, is_frame
from rbdo.tables.summaries import is_total
from rbdo.tables.table import Column, Table, opened
from rbdo.tables.text import folded
from rbdo.uncertainty.distributions import DISTRIBUTIONS
from rbdo.uncertainty.stated import DIFFERENCES, dimensioned
from rbdo.units import conversion_if_any
from rbdo.units.conversion import rounded
from rbdo.units.spellings import is_common_unit

_FIELDS = {"dist", *(field for kind in DISTRIBUTIONS.values() for field in kind.fields)}


class _Field(NamedTuple):
    """One column of a variable, with a value for each row."""

    values: list[Any]
    unit: str
    read: ColumnRead
    warnings: list[str]


def read_catalogue(source: Any, options: Options) -> Catalogue:
    """Return a table with a column of labels, whose other headings name variables.

    Columns such as `strength.dist`, `strength.mean` and `strength.std` make one random variable.
    """
    index = getattr(source, "index", None) if is_frame(source) else None
    if index is not None and (index.name or any(isinstance(label, str) for label in index)):
        source = source.reset_index(allow_duplicates=True)
    with opened(source, options) as table:
        if not table.lines or not table.layout.headings:
            raise InputError("the catalogue is empty: it needs a line of names, and below it a line for each option")
        lines = _rows(table)
        labelling, labels = _labels(table, lines)
        by_name: dict[str, list[tuple[str, Column]]] = {}
        for column in table.without_units():
            name, field = _variable(column.heading.name)
            by_name.setdefault(name, []).append((field, column))
        entries = [_entry(table, lines, labels, name, fields) for name, fields in by_name.items()]
        entries = _without_the_labels(entries, table.columns[0].name if labelling is None else labelling.name)
        if all(entry.is_spare for entry in entries):
            faults = [entry.fault for entry in entries if entry.fault and entry.has_numbers]
            empty = "the catalogue is empty: it needs a column of labels, and beside it columns of numbers"
            raise InputError(faults[0] if faults else empty)
        of_labels = table.use(labelling, "labels") if labelling else None
        return Catalogue(labels, tuple(entries), table.reading(len(lines)), of_labels, table.notes())


def _rows(table: Table) -> list[Line]:
    def filled(line: Line) -> list[Any]:
        return [cell for cell in line.cells if not is_empty(cell)]

    if len(table.columns) > 1:
        table.leave_out_lines([line for line in table.lines if len(filled(line)) == 1], "has no values", "")
    table.leave_out_lines([line for line in table.lines if is_total(filled(line)[0])], "is a total")
    if not table.lines:
        raise InputError("the catalogue is empty: it needs a column of labels, and beside it columns of numbers")
    return table.lines


def _labels(table: Table, lines: list[Line]) -> tuple[Column | None, tuple[str, ...]]:
    """Return the column that labels the rows, and the labels: the first column, unless only another tells all apart."""

    def labels_in(column: Column) -> list[str]:
        cells = (line.at(column.place) for line in lines)
        return [f"{cell:.15g}" if is_number(cell) else " ".join(str(cell).split()) for cell in cells]

    first, *others = table.columns
    of_words = [other for other in others if not other.has_numbers and not REMARKS.fullmatch(folded(other.name))]
    for column in (first, *of_words):
        labels = labels_in(column)
        if len(set(labels) - {""}) == len(lines):
            return column, tuple(labels)
    called = table.sheet.line_is_called
    if all(is_value(line.at(first.place)) for line in lines):
        return None, tuple(f"{called} {line.number}" for line in lines)
    seen: dict[str, int] = {}
    for line, label in zip(lines, labels_in(first)):
        if not label:
            raise InputError(f"{called} {line.number} has no label in its first column: give it one")
        if seen.setdefault(label, line.number) != line.number:
            raise InputError(f"{called}s {seen[label]} and {line.number} are both labelled '{label}': rename one")
    raise AssertionError("the labels are all different")


def _without_the_labels(entries: list[Entry], heading: str) -> list[Entry]:
    """Return the entries with the column of labels as a spare one, unless it is the only column of numbers."""
    others = [entry for entry in entries if heading not in entry.headings]
    if all(entry.is_spare for entry in others) and not any(entry.has_numbers for entry in others):
        return entries
    return [entry if entry in others else entry._replace(is_spare=True) for entry in entries]


def _variable(heading: str) -> tuple[str, str]:
    """Return the name that a formula can use, and the field of a random variable if the heading has one."""
    name, _, field = unicodedata.normalize("NFKC", heading).rpartition(".")
    field = folded(heading_of(field).stem or field)
    if not name or field not in _FIELDS:
        name, field = unicodedata.normalize("NFKC", heading), ""
    return re.sub(r"\W+", "_", name).strip("_"), field


def _entry(
    table: Table, lines: list[Line], labels: Sequence[str], name: str, fields: list[tuple[str, Column]]
) -> Entry:
    columns = [column for _, column in fields]
    heading = columns[0].heading
    has_numbers = any(_holds_numbers(lines, column) for column in columns)
    is_remark = not has_numbers or bool(REMARKS.fullmatch(folded(name)))
    entry = Entry(
        name=name,
        headings=tuple(column.name for column in columns),
        other_names=tuple(_variable(heading_of(other).name)[0] for other in heading.other_names),
        stem="" if fields[0][0] else _variable(heading.stem)[0],
        ending=heading.ending,
        ending_in_doubt=heading.ending_in_doubt,
        remarks=tuple(remark for column in columns for remark in column.remarks_left_out),
        has_numbers=not is_remark,
        is_spare=is_remark,
    )
    try:
        if not name.isidentifier() or keyword.iskeyword(name):
            raise InputError(f"the heading {columns[0].name!r} cannot name a variable: rename it")
        if len(dict(fields)) < len(fields):
            raise InputError(f"more than one column is headed '{heading.name}': rename one, or name it in ignore")
        read = {field: _field(table, lines, field, column) for field, column in fields}
        return _with_values(entry, labels, read)
    except InputError as error:
        return entry._replace(fault=str(error), is_spare=True)


def _holds_numbers(lines: list[Line], column: Column) -> bool:
    cells = [line.at(column.place) for line in lines if not is_dash(line.at(column.place))]
    if any(map(is_numeric, cells)) or (cells and all(map(is_quantity, cells))):
        return True
    units = {parts.unit if (parts := parts_of(cell)) else None for cell in cells}
    return len(cells) == len(lines) and len(units) == 1 and None not in units  # each cell repeats some unit


def _field(table: Table, lines: list[Line], field: str, column: Column) -> _Field:
    cells = [line.at(column.place) for line in lines]
    for line, cell in zip(lines, cells):
        if is_dash(cell):
            what = "is empty" if is_empty(cell) else "has only a dash"
            raise InputError(f"{table.where(line, column)} {what}: give its value, or take that option out of the list")
    role = f".{field}" * bool(field)
    if field == "dist":
        return _Field([folded(cell) for cell in cells], "", ColumnRead(column.name, role), [])
    if field == "tolerance" and any(
        re.search(r"±|\d.*/ ?[-+−0]", str(cell)) and not is_numeric(cell) for cell in cells
    ):
        return _Field(cells, "", ColumnRead(column.name, role), [])._replace(unit=column.heading.unit)
    numbers = numbers_in(table, column, lines)
    unit, warnings = numbers.unit or (column.heading.ending if field else ""), numbers.warnings
    return _Field(numbers.values, unit, table.record_of(column, role, unit), [*warnings, *column.warnings])


def _with_values(entry: Entry, labels: Sequence[str], fields: dict[str, _Field]) -> Entry:
    notes = tuple(warning for field in fields.values() for warning in field.warnings)
    if fields.keys() == {""}:
        constant = fields[""]
        unit = "" if constant.unit == FRACTION else constant.unit
        in_cells = "%" in constant.unit and "%" not in entry.headings[0]
        values = dict(zip(labels, constant.values))
        read = (constant.read,)
        return entry._replace(values=values, unit=unit, read=read, notes=notes, has_percent_signs=in_cells)
    if "" in fields:
        fields.setdefault("mean", fields.pop(""))
    if "dist" not in fields:
        raise InputError(f"add a column {entry.name}.dist that names the distribution of {entry.name}, such as normal")
    fields = dict(_as_a_share(name, field) for name, field in fields.items())
    levels = [fields[name].unit for name in dimensioned({name: field.values[0] for name, field in fields.items()})]
    of_mean = fields["mean"].unit if "mean" in fields else ""
    unit = of_mean or next(filter(None, levels), "")
    is_known = bool(of_mean) or all(levels)
    fields = {name: _in_unit(name, field, unit, is_known) for name, field in fields.items()}
    values = {}
    for row, label in enumerate(labels):
        with naming(f"{entry.name} of '{label}'"):
            values[label] = _random({name: field.values[row] for name, field in fields.items()})
    return entry._replace(values=values, unit=unit, read=tuple(field.read for field in fields.values()), notes=notes)


def _as_a_share(name: str, field: _Field) -> tuple[str, _Field]:
    """Return a field of scatter that is given in per cent as the share of the mean that it is."""
    if field.unit not in ("%", FRACTION) or name not in ("std", "cov", "tolerance"):
        return name, field
    if any(isinstance(value, str) for value in field.values):
        return name, field._replace(values=[f"{value}%" for value in field.values], unit="")
    scale = 0.01 if field.unit == "%" else 1.0
    read = field.read.converted("a share of the mean", scale)
    if name == "tolerance":
        return name, _Field([f"{rounded(100 * scale * value):g}%" for value in field.values], "", read, [])
    return "cov", _Field([rounded(scale * value) for value in field.values], "", read, [])


def _in_unit(name: str, field: _Field, unit: str, is_known: bool) -> _Field:
    """Return a field in its variable's `unit`. If that is not known for the mean, the field carries its own as text."""
    if not field.unit or not dimensioned({name: field.values[0]}):
        return field
    is_text = any(isinstance(value, str) for value in field.values)
    if is_common_unit(field.unit) and (not is_known or (is_text and field.unit != unit)):
        return field._replace(values=[f"{value} {field.unit}" for value in field.values])
    if field.unit == unit:
        return field
    found = conversion_if_any(field.unit, unit)
    if found is None or is_text:
        raise InputError(f"column '{field.read.heading}' is in {field.unit}, but its mean is in {unit}: correct one")
    zero = 0.0 if name in DIFFERENCES else found.zero
    values = [rounded(found.scale * value + zero) for value in field.values]
    return field._replace(values=values, read=field.read.converted(unit, found.scale, zero))


def _random(fields: dict[str, Any]) -> Any:
    dist = fields.pop("dist")
    if dist not in DISTRIBUTIONS:
        raise unknown("dist", dist, DISTRIBUTIONS)
    try:
        return DISTRIBUTIONS[dist](**fields)
    except TypeError:
        raise InputError(f"a {dist} variable is not stated by {', '.join(fields)}: give mean, and std or cov") from None
