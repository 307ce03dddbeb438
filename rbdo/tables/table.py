"""A table with its headings found, which keeps account of what each use takes from it and what it leaves out."""

import contextlib
import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rbdo.errors import InputError, unknown
from rbdo.naming import naming
from rbdo.tables.cells import Line, is_dash, is_empty, is_numeric, is_quantity, is_value
from rbdo.tables.dialects import SPACES
from rbdo.tables.headings import Heading, units_mentioned
from rbdo.tables.layout import LABELS, UNITS, layout_of
from rbdo.tables.reading import ColumnRead, Reading
from rbdo.tables.sheets import Options, Sheet, is_file, sheets_of
from rbdo.tables.text import folded
from rbdo.units.spellings import is_common_unit

_MOST_NAMED = 8  # lines, in one message
_LAST_NOTES = 20  # lines at the end, among which a footnote may stand
_LINES_OF_A_KIND = 1000  # that tell what a column holds


class Column(NamedTuple):
    place: int
    heading: Heading
    has_numbers: bool

    @property
    def name(self) -> str:
        """What messages call it: its heading, or else its number."""
        return self.heading.text or str(self.place + 1)

    @property
    def remarks_left_out(self) -> list[str]:
        return [f"'{remark}' in the heading '{self.name}'" for remark in self.heading.remarks]

    @property
    def warnings(self) -> list[str]:
        remark = self.heading.unheeded_scale
        note = f"the '{remark}' in the heading '{self.name}' is not heeded; if it is a factor, write it as in (10^3 N)."
        return [note] if remark else []


class Table:
    """The `columns` and `lines` of one sheet. A long table has only its first `lines` until `read_all` is called."""

    def __init__(self, file: str, sheet: Sheet, options: Options, wanted: Collection[str]) -> None:
        self.file, self.sheet, self.options = file, sheet, options
        self.layout = layout_of(sheet.lines, wanted, sheet.headed)
        self.lines = sheet.lines[self.layout.first :]
        self.columns = self._columns()
        self.warnings = [sheet.doubt] if sheet.doubt else []
        self.ignored: list[Column] = []
        self._used: dict[int, ColumnRead] = {}
        self._left_out: list[str] = []
        self._mentioned: list[str] = []  # units in titles and notes
        self.page_breaks: list[int] = []  # the lines that repeat the headings

    def _columns(self) -> list[Column]:
        headings, lines = self.layout.headings, self.lines[:_LINES_OF_A_KIND]
        columns = []
        for place in range(max([len(headings), *(len(line.cells) for line in self.lines)])):
            heading = headings[place] if place < len(headings) else Heading("", "")
            cells = [line.at(place) for line in lines if not is_dash(line.at(place))]
            if heading.text or cells:
                columns.append(Column(place, heading, any(map(is_quantity, cells))))
        return columns

    def begin(self) -> None:
        """Take this sheet for the table: account for its preamble, and set aside the columns to ignore."""
        ignore = self.options.ignore
        for name in [ignore] if isinstance(ignore, (str, int)) else ignore:
            named = self.columns_called(name)
            if not named:
                raise unknown("column to ignore", name, self.names)
            self.ignored += named
        self.columns = [column for column in self.columns if column not in self.ignored]
        notes = [line for line in self.lines[-_LAST_NOTES:] if not any(map(is_value, line.cells))]
        words = (cell for line in (*self.layout.above, *notes) for cell in line.cells if not is_value(cell))
        self._mentioned = [unit for cell in words for unit in units_mentioned(cell)]
        self.leave_out_lines(self.layout.above, "above the values")
        if self.layout.unclear:
            self.warnings.append(
                f"{self.lines_named(self.layout.unclear)} is taken for part of the headings or the preamble, and is "
                "left out. If it holds values, bring it into the form of the other lines."
            )
        self.check_lines()

    def read_all(self) -> None:
        if self.sheet.rest:
            self.sheet = self.sheet._replace(lines=self.sheet.all_lines(), rest=None)
            self.lines = self.sheet.lines[self.layout.first :]
            self.check_lines()

    def check_lines(self) -> None:
        """Leave out repeated headings, with the words about them, and refuse lines that do not fit the headings."""
        heading = self.layout.heading_line
        if heading and any(line.cells == heading.cells for line in self.lines):
            runs = itertools.groupby(
                self.lines, lambda line: line.cells != heading.cells and any(map(is_value, line.cells))
            )
            words = [list(run) for has_values, run in runs if not has_values]
            repeats = [line for run in words if any(line.cells == heading.cells for line in run) for line in run]
            self.page_breaks += [line.number for line in repeats]
            self.leave_out_lines(repeats, "is part of repeated headings", "the values about them are taken together")
        self._require_headings(self.lines)

    def _require_headings(self, lines: Sequence[Line]) -> None:
        """Refuse a line with more cells than there are headings, where a number or a label may have been split."""
        heading = self.layout.heading_line
        if heading is None or self.sheet.delimiter not in (",", SPACES):
            return
        count = max(heading.width, len(self.layout.headings))
        for line in lines:
            if len(line.cells) > count and not is_empty(line.at(count)) and self._may_be_split(line, count):
                remedy = "if its numbers have commas in them, save it with semicolons between the columns"
                if self.sheet.delimiter == SPACES:
                    remedy = "put two spaces between the columns, and no more than one within a cell"
                raise InputError(
                    f"line {line.number} has {len(line.cells)} cells but there are {count} headings; {remedy}"
                )

    def _may_be_split(self, line: Line, count: int) -> bool:
        if self.sheet.delimiter == SPACES:
            return any(map(is_value, line.cells))
        pairs = zip(line.cells[:count], line.cells[1:])
        return any(is_numeric(first) and second[:1].isdigit() for first, second in pairs)

    # Finding columns

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def columns_called(self, name: Any) -> list[Column]:
        """Return the columns that `name` heads, in any letter case. In a file, a whole number is a column's place."""
        if isinstance(name, int) and not self.sheet.headed:
            return [column for column in self.columns if column.place + 1 == name]
        text = str(name)
        for matches in (
            lambda column: column.name == text or column.heading.name == text,
            lambda column: folded(text) in (folded(column.name), folded(column.heading.name)),
            lambda column: column.heading.is_called(text),
            lambda column: folded(text) in map(folded, column.heading.other_names),
        ):
            if named := [column for column in self.columns if matches(column)]:
                return named
        return []

    def column(self, name: Any, kind: str = "column") -> Column:
        named = self.columns_called(name)
        if not named:
            raise unknown(kind, name, self.names)
        if len(named) > 1:
            raise InputError(f"more than one column is headed '{name}': give its whole heading or its number")
        return named[0]

    def unused(self) -> list[Column]:
        return [column for column in self.columns if column.place not in self._used]

    def without_units(self) -> list[Column]:
        """Return the columns, less those that only give the unit of another."""
        of_units = [self.column_of_units(column) for column in self.columns if column.has_numbers]
        return [column for column in self.columns if column not in of_units]

    def is_numbering(self, column: Column) -> bool:
        """Tell whether a column only numbers or names the lines."""
        cells = [str(line.at(column.place)) for line in self.lines[:_LINES_OF_A_KIND]]
        numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 12]
        counts_up = len(numbers) > 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
        return (counts_up and numbers[0] in (0, 1)) or bool(LABELS.fullmatch(folded(column.heading.name)))

    def column_of_units(self, column: Column) -> Column | None:
        """Return the column that gives the unit of each of another's cells, if there is one."""
        for other in self.columns:
            is_beside = other.place == column.place + 1
            name = folded(other.heading.name)
            own_name = re.fullmatch(rf"{re.escape(folded(column.heading.name))}[ _.](.+)", name)
            if own_name and UNITS.fullmatch(own_name[1]):
                return other
            if UNITS.fullmatch(name) and (is_beside or self._is_the_only_one_measured(column)):
                return other
            if is_beside and not name and not other.has_numbers:
                cells = {line.at(other.place) for line in self.lines[:_LINES_OF_A_KIND]} - {""}
                if cells and all(isinstance(cell, str) and is_common_unit(cell) for cell in cells):
                    return other
        return None

    def _is_the_only_one_measured(self, column: Column) -> bool:
        return [other for other in self.columns if other.has_numbers and not self.is_numbering(other)] == [column]

    # Keeping account

    def where(self, line: Line | int, column: Column) -> str:
        number = line if isinstance(line, int) else line.number
        return f"{self.sheet.line_is_called} {number}, column '{column.name}'"

    def lines_named(self, lines: Sequence[Line]) -> str:
        first = f"{self.sheet.line_is_called} {lines[0].number} ({lines[0].shown()})"
        if len(lines) == 1:
            return first
        others = ", ".join(str(line.number) for line in lines[1:_MOST_NAMED])
        return f"{first}, like {others}{f' and {len(lines) - _MOST_NAMED:,} more' * (len(lines) > _MOST_NAMED)},"

    def use(self, column: Column, role: str, unit: str = "") -> ColumnRead:
        """Note that a column is read. A part of its heading that has not been heeded is left out."""
        self._used[column.place] = self.record_of(column, role, unit)
        self._left_out += column.remarks_left_out
        self.warnings += column.warnings
        return self._used[column.place]

    def record_of(self, column: Column, role: str, unit: str) -> ColumnRead:
        """Return the record of a column, with any units that may be meant for it if it has none."""
        if unit or not column.has_numbers:
            return ColumnRead(column.name, role, unit)
        # A unit in a merged cell stands over the first of its columns only.
        before = [other.heading.unit for other in self.columns if other.place < column.place and other.heading.unit]
        of_a_group = before[-1:] if self.layout.has_line_of_units else []
        nearby = [
            *units_mentioned(column.heading.name)[: bool(not column.heading.ending)],
            *of_a_group,
            *self._mentioned,
        ]
        return ColumnRead(column.name, role, units_nearby=tuple(dict.fromkeys(nearby)))

    def note_conversion(self, column: Column, unit: str, scale: float, zero: float = 0.0) -> None:
        self._used[column.place] = self._used[column.place].converted(unit, scale, zero)

    def leave_out_lines(self, lines: Sequence[Line], why: str, advice: str | None = None) -> None:
        """Take lines out of the body. With `advice`, which may be empty, that is warned of."""
        if not lines:
            return
        called = self.sheet.line_is_called
        self._left_out += [f"{called} {line.number}, {line.shown()}: {why}" for line in lines[:100]]
        if len(lines) > 100:
            self._left_out.append(f"{len(lines) - 100:,} more {called}s: {why}")
        if advice is not None:
            self.warnings.append(f"{self.lines_named(lines)} {why}, and is left out{f'; {advice}' * bool(advice)}.")
        gone = {id(line) for line in lines}
        self.lines = [line for line in self.lines if id(line) not in gone]

    def notes(self) -> tuple[str, ...]:
        return tuple(f"{self.file}: {warning}" for warning in dict.fromkeys(self.warnings))

    def reading(self, rows: int) -> Reading:
        left_out = [f"column '{column.name}'" for column in self.unused()]
        left_out += [f"column '{column.name}': to be ignored" for column in self.ignored]
        used = tuple(self._used[place] for place in sorted(self._used))
        return Reading(self.file, self.sheet.name, rows, used, (*left_out, *dict.fromkeys(self._left_out)))


@contextlib.contextmanager
def opened(
    source: Any, options: Options, column: Any = None, headings: Collection[str] = (), whole: bool = True
) -> Iterator[Table]:
    """Yield the table in a file or a DataFrame, and put the file's name before any error within the block.

    Args:
        column: the name or number of a column that the table must have.
        headings: other names by which its headings can be known.
        whole: read every line now. A long history is better read in blocks.
    """
    if options.decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {options.decimal!r}")
    if is_file(source) and column is not None and (isinstance(column, bool) or not isinstance(column, (str, int))):
        raise InputError(f"column must be a heading, as text, or the number of a column, not {column!r}")
    wanted = [column] if isinstance(column, str) else list(headings)
    file = Path(source).name if is_file(source) else "DataFrame"
    with naming(str(source)) if is_file(source) else contextlib.nullcontext():
        sheets = sheets_of(source, options, wanted, numbered=isinstance(column, int))
        table = _only_table([Table(file, sheet, options, wanted) for sheet in sheets], column)
        table.begin()
        if whole:
            table.read_all()
        yield table


def _only_table(tables: list[Table], column: Any) -> Table:
    """Return the one sheet that can be meant. The others may hold notes."""
    every = tables
    for is_meant in (
        lambda table: bool(table.lines),
        lambda table: column is None or bool(table.columns_called(column)),
        lambda table: any(each.has_numbers for each in table.columns),
    ):
        tables = [table for table in tables if is_meant(table)] or tables
    if column is not None and not any(table.columns_called(column) for table in tables):
        raise unknown("column", column, [name for table in tables for name in table.names])
    if len(tables) > 1 and any(table.lines for table in tables):
        raise InputError(f"several sheets could be meant: give sheet, one of {', '.join(t.sheet.name for t in tables)}")
    tables[0]._left_out += [f"sheet '{other.sheet.name}'" for other in every if other is not tables[0]]
    return tables[0]


def only_column(table: Table, name: Any, others: Collection[Column] = ()) -> Column:
    """Return the column that `name` heads, or else the only one of numbers but for `others`."""
    if name is not None:
        return table.column(name)
    with_numbers = [column for column in table.columns if column.has_numbers and column not in others]
    if not with_numbers:
        raise InputError("it has no numbers")
    lines = table.lines[:_LINES_OF_A_KIND]
    is_labelled = [
        sum(not is_value(line.at(column.place)) for line in lines) > len(lines) / 2 for column in with_numbers
    ]
    if is_labelled[0] and not all(is_labelled) and with_numbers[0].place == 0:  # a few of its labels look like numbers
        with_numbers = with_numbers[1:]
    if len(with_numbers) > 1:
        raise InputError(f"give column, one of {', '.join(column.name for column in with_numbers)}")
    return with_numbers[0]
