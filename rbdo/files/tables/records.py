"""A table that is read whole, with a record in each line: cases, or the rows of a catalogue."""

import re
from typing import NamedTuple

from rbdo.errors import InputError
from rbdo.files.tables.columns import require_headings
from rbdo.files.tables.sheets import Line, Sheet, could_be_unit, is_numeric, name_and_unit
from rbdo.tables.text import folded

_REMARKS = re.compile(
    r"(remark|note|comment|description|source|reference)s?|bemerkung(en)?|kommentar|remarques?|备注|说明|примечани[ея]"
)
# Above a single column, only these are told from a heading under a title.
_UNIT_ALONE = re.compile(r"[(\[].*[)\]]|[kM]?(N|Pa)|[mc]m|[-%]|.+/.+")
QUANTITY = re.compile(r"([-+−]?[.,]?\d[\d.,'’]*(?:[eE][-+]?\d+)?)\s*((?![eE][-+]?\d)[^\d\s.,].*)")  # such as 50 kN


class Records(NamedTuple):
    sheet: Sheet
    names: list[str]
    units: list[str]  # from the headings or the line below them; "" where there is none
    lines: list[Line]


def is_remark(heading: str) -> bool:
    return bool(_REMARKS.fullmatch(folded(heading)))


def has_number(cell: object) -> bool:
    return is_numeric(cell) or (isinstance(cell, str) and bool(QUANTITY.fullmatch(cell)))


def records_of(sheets: list[Sheet], each_line: str) -> Records:
    """Return the only table among `sheets`, without its title and its empty columns."""
    sheets = [sheet for sheet in sheets if len(sheet.lines) > 1]
    if len(sheets) > 1:  # the others may hold notes
        sheets = [sheet for sheet in sheets if any(has_number(cell) for _, cells in sheet.lines for cell in cells)]
    if len(sheets) != 1:
        raise InputError(f"it needs one sheet, with a line of names and below it a line of values for each {each_line}")
    used = sorted({place for line in sheets[0].lines for place, cell in enumerate(line.cells) if cell != ""})
    lines = [Line(number, [cells[place] for place in used if place < len(cells)]) for number, cells in sheets[0].lines]
    row, below = _heading_row(lines)
    require_headings(len(lines[row].cells), [line for line in lines[below:] if any(map(is_numeric, line.cells))])
    names, units = zip(*(name_and_unit(str(cell)) for cell in lines[row].cells))
    stated = [unit or str(lines[row + 1].at(place) if below > row + 1 else "") for place, unit in enumerate(units)]
    return Records(
        sheets[0]._replace(lines=lines), list(names), [unit.strip("([])-–— ") for unit in stated], lines[below:]
    )


def _heading_row(lines: list[Line]) -> tuple[int, int]:
    """Return the position of the headings, and that of the first line below them and their units."""

    def filled(line: Line) -> int:
        return sum(cell != "" for cell in line.cells)

    widest = max(map(filled, lines))
    rows = (row for row, line in enumerate(lines) if 2 * filled(line) >= widest and any(map(_is_value, line.cells)))
    first = next((row for row in rows if row), len(lines))
    above = lines[:first]
    most = max(map(filled, above))
    full = [row for row, line in enumerate(above) if filled(line) == most]
    if first == len(lines):  # a table of words alone
        return full[0], full[0] + 1
    row = full[-1]
    # A full line of units looks like the headings, but stands under a line that fills the same cells.
    if (
        row - 1 in full
        and _are_units(lines[row], lines[first])
        and (most > 1 or _UNIT_ALONE.fullmatch(lines[row].cells[-1]))
    ):
        row -= 1
    return row, row + 2 if row + 1 < first and _are_units(lines[row + 1], lines[first]) else row + 1


def _is_value(cell: object) -> bool:
    return has_number(cell) and not could_be_unit(cell)


def _are_units(line: Line, values: Line) -> bool:
    above = [line.at(place) for place, cell in enumerate(values.cells) if _is_value(cell)]
    return any(above) and all(map(could_be_unit, above))
