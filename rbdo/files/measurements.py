"""Variables from measurements, in a CSV or Excel file or in memory."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rbdo.errors import InputError, finite, unknown
from rbdo.files.numbers import as_numbers
from rbdo.files.sheets import Line, Sheet, is_numeric, read_sheets
from rbdo.files.text import folded
from rbdo.model.distributions import Distribution
from rbdo.model.fitting import fitted
from rbdo.writing import PathLike

_SUMMARY = re.compile(
    r"(grand |sub)?(total|sum|mean|average|avg|median|min(imum)?|max(imum)?|count|std\.? ?(dev)?|stdev|sd|"
    r"standard deviation|summe|gesamt|mittelwert|moyenne|合计|总计|平均值?|均值|标准差)\.?:?"
)


def measured(
    source: PathLike | Iterable[float],
    column: str | None = None,
    *,
    dist: str = "moments",
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    repeats: float = 1,
) -> Distribution:
    """Return a variable with the mean and deviation of some measurements, in their units.

    Its `.fit` says how well it describes them. Its `.notes` warn of too few values or a poor fit, and appear in the
    warnings of every result that uses it.

    Args:
        source: a CSV or .xlsx file, or the values themselves.
        column: the heading of the values, in any letter case; not needed where only one column has numbers.
        dist: "moments" for four moments, a distribution's name, or "best" for the best fit of the usual five.
        sheet, decimal, encoding: needed only where the file leaves them in doubt.
        repeats: take the largest of this many loads.

    >>> measured([301, 296, 310, 305, 298], dist="normal").mean
    302.0
    """
    if isinstance(source, (str, os.PathLike)):
        path = Path(source)
        sheets = read_sheets(path, sheet, encoding, column or "")
        try:
            values, notes = _column(sheets, column, decimal)
            variable = fitted(values, dist, [f"{path.name}: {note}" for note in notes])
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    else:
        stated: Any = source if column is None else source[column]  # type: ignore[index]
        variable = fitted([finite(f"value {position}", value) for position, value in enumerate(stated, 1)], dist)
    return variable if repeats == 1 else variable.replace(repeats=repeats)


def _heading_places(sheet: Sheet, column: str) -> list[tuple[int, int]]:
    """Return where `column` heads some values, as positions of line and cell. A unit in brackets is overlooked."""
    wanted = folded(column)
    for trimmed in (folded, lambda cell: re.sub(r"\s*[(\[].*[)\]]$", "", folded(cell))):
        places: list[tuple[int, int]] = []
        for row, line in enumerate(sheet.lines[:1000]):
            if any(is_numeric(cell) for _, place in places for cell in line.cells[place : place + 1]):
                break
            # A title above the headings may repeat the name, so the last line before the numbers counts.
            places = [(row, place) for place, cell in enumerate(line.cells) if trimmed(cell) == wanted] or places
        if places:
            return places
    return []


def _headings(sheet: Sheet) -> tuple[int, Line | None]:
    """Return the position of the first line of numbers, and the line before it."""
    widest = max((len(line.cells) for line in sheet.lines), default=0)
    rows = (row for row, line in enumerate(sheet.lines) if any(map(is_numeric, line.cells)))
    first = next((row for row in rows if 2 * len(sheet.lines[row].cells) > widest), len(sheet.lines))
    return first, sheet.lines[first - 1] if first else None


def _locate(sheets: list[Sheet], column: str | None) -> tuple[Sheet, int, int]:
    """Return the sheet, the position of the column's heading (-1 if it has none), and its place in each line."""
    if column is not None:
        found = [(sheet, *place) for sheet in sheets for place in _heading_places(sheet, column)]
    else:
        found = []
        for sheet in sheets:
            first, _ = _headings(sheet)
            places = {
                place for line in sheet.lines[first:] for place, cell in enumerate(line.cells) if is_numeric(cell)
            }
            found += [(sheet, first - 1, place) for place in places]
    if len(found) == 1:
        return found[0]
    headings = [str(cell) for sheet in sheets if (line := _headings(sheet)[1]) for cell in line.cells if cell != ""]
    if len({sheet.name for sheet, _, _ in found}) > 1:
        raise InputError(f"several sheets could be meant: give sheet, one of {', '.join(s.name for s in sheets)}")
    if column is None:
        raise InputError(f"give column, one of {', '.join(headings)}" if found else "it has no numbers")
    if found:
        raise InputError(f"more than one column is headed '{column}': rename one")
    raise unknown("column", column, headings)


def _column(sheets: list[Sheet], column: str | None, decimal: str | None) -> tuple[list[float], list[str]]:
    sheet, row, place = _locate(sheets, column)
    headings = sheet.lines[row].cells if row >= 0 else []
    cells, empty = [], []
    for line in sheet.lines[row + 1 :]:
        if headings and len(line.cells) > len(headings) and sheet.delimiter:
            raise InputError(
                f"line {line.number} has {len(line.cells)} cells but there are {len(headings)} headings; if its "
                "numbers have decimal commas, save it with semicolons between the columns"
            )
        if place >= len(line.cells) or line.cells[place] == "":
            empty.append(line.number)
            continue
        if label := next(
            (cell for cell in line.cells if isinstance(cell, str) and _SUMMARY.fullmatch(folded(cell))), None
        ):
            raise InputError(f"line {line.number} looks like a summary ({label!r}) and not a measurement: remove it")
        cells.append((line.number, line.cells[place]))
    name = column or (str(headings[place]) if place < len(headings) else str(place + 1))
    values = as_numbers(sheet, cells, decimal, name)
    gaps = [number for number in empty if cells and number < cells[-1][0]]
    listed = ", ".join(map(str, gaps[:8])) + (", ..." if len(gaps) > 8 else "")
    return values, [f"column '{name}' is empty in {len(gaps)} lines ({listed}), which are left out."] if gaps else []


def read_cases(path: PathLike, encoding: str | None = None) -> list[dict[str, Any]]:
    """Return the rows of a table whose headings are the names to vary."""
    sheet = read_sheets(Path(path), None, encoding, "")[0]
    first, headings = _headings(sheet)
    try:
        if headings is None or first == len(sheet.lines):
            raise InputError("it needs a line of names, and below it a line of values for each case")
        lines, columns = sheet.lines[first:], {}
        for line in lines:
            if len(line.cells) != len(headings.cells) or "" in line.cells:
                raise InputError(f"line {line.number} needs one value under each of its {len(headings.cells)} headings")
        for place, name in enumerate(map(str, headings.cells)):
            if name in columns:
                raise InputError(f"more than one column is headed '{name}': remove one")
            cells = [(line.number, line.cells[place]) for line in lines]
            numeric = any(is_numeric(cell) for _, cell in cells)
            columns[name] = as_numbers(sheet, cells, None, name) if numeric else [cell for _, cell in cells]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return [dict(zip(columns, values)) for values in zip(*columns.values())]
