"""Finding a column of numbers by its heading, under whatever title, and the columns beside it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from rbdo.errors import InputError, unknown
from rbdo.files.tables.numbers import as_numbers
from rbdo.files.tables.sheets import Line, Sheet, could_be_unit, is_numeric, name_and_unit
from rbdo.tables.text import folded

_FIRST_LINES = 1000  # no table has a longer title
_SPLIT = re.compile(r"\d{1,2},\d{3}(\.\d+)?")


class Column(NamedTuple):
    sheet: Sheet
    headings: list[str]  # of the whole table; empty if it has none
    units: Line | None  # the line of units under the headings
    lines: list[Line]  # those below
    place: int
    name: str

    @property
    def unit(self) -> str:
        """The unit that the table states for this column, or ""."""
        if self.units and self.units.at(self.place):
            return str(self.units.at(self.place)).strip("([])")
        return name_and_unit(self.headings[self.place])[1] if self.place < len(self.headings) else ""

    def beside(self, name: str) -> "Column | None":
        """Return the column of the same table that `name` heads, if there is one."""
        places = _places(self.headings, name)
        if len(places) > 1:
            raise InputError(f"more than one column is headed '{name}': rename one")
        return self._replace(place=places[0], name=name) if places else None

    def filled(self) -> list[Line]:
        return [line for line in self.lines if line.at(self.place) != ""]

    def numbers(self, lines: Sequence[Line], decimal: str | None) -> tuple[list[float], list[str]]:
        """Return this column's values in `lines`, and the doubts about how they are written."""
        cells = [(line.number, line.at(self.place)) for line in lines]
        if empty := next((number for number, cell in cells if cell == ""), None):
            raise InputError(f"{self.sheet.where(empty, self.name)} is empty: fill it in, or remove the line")
        read = as_numbers(self.sheet, cells, decimal, self.name)
        rests = (",".join(line.cells[self.place :]) for line in lines)
        if self.sheet.delimiter == "," and lines and all(map(_SPLIT.fullmatch, rests)):
            split = f"column '{self.name}' and the next may be one number, split at a thousands comma: check the mean."
            return read.values, [split, *read.notes]
        return read.values, read.notes


def find_column(sheets: list[Sheet], name: str | None, others: Sequence[str] = ()) -> Column:
    """Return the column that `name` heads, in any letter case, or else the only one of numbers but for `others`."""
    if name is not None and not isinstance(name, str):
        raise InputError(f"column must be a heading, as text, not {name!r}")
    sheet, row, place = _locate(sheets, name, others)
    headings = [str(cell) for cell in sheet.lines[row].cells] if row >= 0 else []
    lines, units = sheet.lines[row + 1 :], None
    if lines and lines[0].at(place) and could_be_unit(lines[0].at(place)) and not any(map(is_numeric, lines[0].cells)):
        units, lines = lines[0], lines[1:]
    if headings and sheet.delimiter:
        require_headings(len(headings), lines)
    name = name or (headings[place] if place < len(headings) else str(place + 1))
    return Column(sheet, headings, units, lines, place, name)


def require_headings(count: int, lines: Sequence[Line]) -> None:
    for line in lines:
        if len(line.cells) > count:
            raise InputError(
                f"line {line.number} has {len(line.cells)} cells but there are {count} headings; if its "
                "numbers have commas in them, save it with semicolons between the columns"
            )


def _places(cells: Sequence[object], wanted: str) -> list[int]:
    """Return where `wanted` stands among some headings. A unit in brackets is overlooked."""
    wanted, names = folded(wanted), [folded(cell) for cell in cells]
    names = names if wanted in names else [name_and_unit(name)[0] for name in names]
    return [place for place, name in enumerate(names) if name == wanted]


def _heading_places(sheet: Sheet, column: str) -> list[tuple[int, int]]:
    """Return where `column` heads some values, as positions of line and cell."""
    places: list[tuple[int, int]] = []
    for row, line in enumerate(sheet.lines[:_FIRST_LINES]):
        if any(is_numeric(line.at(place)) for _, place in places):
            break
        # A title above the headings may repeat the name, so the last line before the numbers counts.
        places = [(row, place) for place in _places(line.cells, column)] or places
    return places


def _headings(sheet: Sheet) -> tuple[int, Line | None]:
    """Return the position of the first line of numbers, and the line before it."""
    widest = max((len(line.cells) for line in sheet.lines), default=0)
    rows = (row for row, line in enumerate(sheet.lines) if any(map(is_numeric, line.cells)))
    first = next((row for row in rows if 2 * len(sheet.lines[row].cells) > widest), len(sheet.lines))
    return first, sheet.lines[first - 1] if first else None


def _locate(sheets: list[Sheet], column: str | None, others: Sequence[str]) -> tuple[Sheet, int, int]:
    """Return the sheet, the position of the column's heading (-1 if it has none), and its place in each line."""
    if column is not None:
        found = [(sheet, *place) for sheet in sheets for place in _heading_places(sheet, column)]
    else:
        found = []
        for sheet in sheets:
            first, above = _headings(sheet)
            lines = sheet.lines[first : first + _FIRST_LINES]
            places = {place for line in lines for place, cell in enumerate(line.cells) if is_numeric(cell)}
            taken = {place for other in others for place in _places(above.cells if above else [], other)}
            found += [(sheet, first - 1, place) for place in places - taken]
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
