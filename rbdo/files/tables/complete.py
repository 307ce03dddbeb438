"""Columns in which every value counts: a load history, a table of blocks, the points of a chart."""

import difflib
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.errors import InputError, unknown
from rbdo.files.tables.columns import Column, find_column
from rbdo.files.tables.sheets import Line, is_numeric, read_sheets
from rbdo.files.tables.summaries import refuse_summary_labels
from rbdo.naming import naming
from rbdo.tables.text import folded
from rbdo.writing import PathLike

_CLOSING_LINES = 100  # a long table's summary stands at its end


class Series(NamedTuple):
    values: Array  # finite, in the file's order
    unit: str  # as the heading or a line of units states it, or ""
    notes: tuple[str, ...]  # doubts that the user should see


def read_history(
    path: PathLike,
    column: str | None = None,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Series:
    """Return one column of a CSV or Excel file. An empty cell or line among its values is refused."""
    sheets = read_sheets(Path(path), sheet, encoding, str(column or ""))
    with naming(str(path)):
        found = find_column(sheets, column)
        lines = found.filled()
        steps = [after.number - line.number for line, after in pairwise(lines)]
        # Some programs end every line twice.
        usual = 2 if set(steps) == {2} and len(lines) == len(found.lines) and len(steps) > 1 else 1
        gaps = [line.number + 1 for line, step in zip(lines, steps) if step != usual]
        starts_late = lines and found.lines[0].number != lines[0].number and any(map(is_numeric, found.lines[0].cells))
        if gap := found.lines[0].number if starts_late else next(iter(gaps), None):
            raise InputError(f"{found.sheet.where(gap, found.name)} is a gap in the history: fill it in or close it")
        return _series(found, lines, decimal, Path(path))


def read_columns(
    path: PathLike,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> dict[str, Series]:
    """Return columns of equal length, by the names asked for. A line that fills only some of them is refused."""
    sheets = read_sheets(Path(path), sheet, encoding, str(required[0]))
    with naming(str(path)):
        first = find_column(sheets, required[0])
        columns = {name: each for name in (*required, *optional) if (each := first.beside(name))}
        for name in required:
            if name not in columns:
                raise unknown("column", name, first.headings)
        taken = {each.place for each in columns.values()}
        others = [str(each) for place, each in enumerate(first.headings) if place not in taken]
        for name in (name for name in optional if name not in columns):  # a slip would silently drop its values
            for heading in others:
                if name in folded(heading) or difflib.get_close_matches(name, [folded(heading)], cutoff=0.75):
                    raise InputError(f"column '{heading}' would be left out: head it '{name}', or remove it")
        lines = [line for line in first.lines if any(line.at(each.place) != "" for each in columns.values())]
        return {name: _series(each, lines, decimal, Path(path)) for name, each in columns.items()}


def _series(column: Column, lines: list[Line], decimal: str | None, path: Path) -> Series:
    if not lines:
        raise InputError(f"column '{column.name}' has no values")
    refuse_summary_labels(lines[-_CLOSING_LINES:], column.place)
    values, notes = column.numbers(lines, decimal)
    return Series(np.array(values), column.unit, tuple(f"{path.name}: {note}" for note in notes))
