"""A load history: one column of a table, of any length, in which a gap is refused."""

from itertools import pairwise
from typing import Any

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.errors import InputError
from rbdo.files.tables.series import Series, used_in_unit
from rbdo.tables.cells import Line, is_empty, is_value, marks_no_value
from rbdo.tables.numbers import numbers_in
from rbdo.tables.sheets import Options
from rbdo.tables.summaries import leave_out_closing_summaries
from rbdo.tables.table import Column, Table, only_column, opened

_STRAY = 10  # times the range of the other values
_LINES_WITH_TIMES = 100  # that show a first column to be one of times


def read_history(source: Any, name: Any, options: Options, unit: str | None = None) -> Series:
    """Return one column, as "history", in `unit` if that is given. A gap among its values is refused."""
    with opened(source, options, name, whole=False) as table:
        history = _History(table, only_column(table, name))
        history.add_lines(table.lines)
        for block in table.sheet.rest.blocks() if table.sheet.rest else ():
            plain = (
                block.plain_numbers(history.column.place, history.decimal, history.last) if history.is_plain else None
            )
            if plain is None:
                history.add_lines(list(block.lines()))
            else:
                history.add_plain(plain)
        values = used_in_unit(table, history.column, "history", history.finished(), history.unit, unit)
        _warn_of_strays(table, history.column, values)
        return Series({"history": values}, table.reading(len(values)), table.notes())


def _warn_of_strays(table: Table, column: Column, values: Array) -> None:
    """Warn of a greatest or least value far beyond all the others, such as a logger's -9999 for a missing one."""
    least, greatest = values.min(), values.max()
    inner = (least < values) & (values < greatest)
    low, high = values.min(where=inner, initial=np.inf), values.max(where=inner, initial=-np.inf)
    for extreme, nearest in ((least, low), (greatest, high)):
        if low < high and abs(extreme - nearest) > _STRAY * (high - low) and np.count_nonzero(inner) > 4:
            table.warnings.append(
                f"column '{column.name}' reaches {extreme:g}, far beyond its other values ({low:g} to {high:g}). It is "
                "counted as a load: is it a logger's setting, or its mark for a missing value?"
            )


class _History:
    """Gathers the values of a column from one block of lines after another."""

    def __init__(self, table: Table, column: Column) -> None:
        self.table, self.column = table, column
        self.parts: list[Array] = []
        self.last = Line(0, (), 0)  # the last line with a value
        self.closing: list[Line] = []  # the lines without one that have followed it
        self.unit, self.sign, self.step, self.has_cell_units = "", table.options.decimal, 1, False

    @property
    def is_plain(self) -> bool:
        """Tell whether the next block may be read as bare numbers, one in each line."""
        return bool(self.parts) and not self.closing and self.step == 1 and not self.has_cell_units

    @property
    def decimal(self) -> str:
        return self.sign or ""

    def add_plain(self, values: Array) -> None:
        self.parts.append(values)
        self.last = self.last._replace(number=self.last.number + len(values))

    def add_lines(self, lines: list[Line]) -> None:
        table, column = self.table, self.column
        table.lines = lines
        table.check_lines()
        leave_out_closing_summaries(table, column)
        lines = self.closing + table.lines
        if not self.parts:
            lines = self._without_settings(lines)
        end = len(lines)
        while end and self._is_footnote(lines[end - 1]):
            end -= 1
        lines, self.closing = lines[:end], lines[end:]
        if not lines:
            return
        self._require_no_gap(lines)
        numbers = numbers_in(table, column, lines, self.sign)
        if self.parts and numbers.unit != self.unit:
            raise InputError(f"the unit of column '{column.name}' changes after line {self.last.number}: use one")
        table.warnings += [] if self.parts and table.warnings else numbers.warnings
        self.has_cell_units = numbers.unit != column.heading.unit
        self.sign, self.unit, self.last = numbers.decimal, numbers.unit, lines[-1]
        self.parts.append(np.array(numbers.values))

    def _without_settings(self, lines: list[Line]) -> list[Line]:
        """Return the first lines, less any that have a word where all the later ones have a time."""
        count = next((row for row, line in enumerate(lines) if is_value(line.at(0)) or is_empty(line.at(0))), 0)
        later = lines[count : count + _LINES_WITH_TIMES]
        if self.column.place == 0 or len(later) < 4 * count or not all(is_value(line.at(0)) for line in later[:-1]):
            return lines
        self.table.leave_out_lines(lines[:count], "has a word in place of a time, as a logger's setting has", "")
        return lines[count:]

    def _is_footnote(self, line: Line) -> bool:
        cell = line.at(self.column.place)
        return is_empty(cell) or not (is_value(cell) or marks_no_value(cell) or str(cell)[0].isdigit())

    def _require_no_gap(self, lines: list[Line]) -> None:
        numbers = [self.last.number] * bool(self.parts) + [line.number for line in lines]
        steps = [after - before for before, after in pairwise(numbers)]
        if not self.parts and len(steps) > 1 and set(steps) == {2}:  # some programs end every line twice
            self.step = 2
        gaps = [
            number + 1
            for number, step in zip(numbers, steps)
            if step != self.step and not any(number < page < number + step for page in self.table.page_breaks[-10_000:])
        ]
        gaps += [line.number for line in lines if is_empty(line.at(self.column.place))]
        if gaps:
            raise InputError(
                f"{self.table.where(min(gaps), self.column)} is a gap in the history: fill it in or close it"
            )

    def finished(self) -> Array:
        if not self.parts:
            raise InputError(f"column '{self.column.name}' has no values")
        has_words = any(not is_empty(line.at(self.column.place)) for line in self.closing)
        self.table.leave_out_lines(self.closing, "follows the last value", "" if has_words else None)
        values = np.concatenate(self.parts)
        self.parts = []
        return values
