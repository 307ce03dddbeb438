"""Tables in CSV and Excel files, as rows of cells."""

import csv
import gc
import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rbdo.errors import InputError, unknown
from rbdo.naming import naming
from rbdo.tables.text import decode, folded, read_bytes

MOST_BYTES = 64 * 2**20
MOST_CELLS = 5_000_000
_NO_DELIMITER = "\x1f"
_NARROWED = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)} | {0x200B: None}  # full-width digits and signs
_UNIT = re.compile(r"(?!(?<=\w)\[\d+(?:, ?\d+)*\])[(\[](.*)[)\]]$")
_LONGEST_UNIT = 12
# Text that stands for a value, and so is no unit. A unit has digits only as powers, and in 1/min or 10^6 mm4.
_MISSING = re.compile(r"n\W?a|nan|null|none|[-+]?inf(inity)?|#.*|(?![a-zµμ·*^ ]+[2-6]$|[x×]?10\^)[^/]*\d.*")
NUMBER_LIKE = re.compile(r"[-+−]?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?")


class Line(NamedTuple):
    number: int
    cells: Sequence[Any]  # text, or a spreadsheet's own numbers; without the empty cells at the end

    def at(self, place: int) -> Any:
        return self.cells[place] if place < len(self.cells) else ""


class Sheet(NamedTuple):
    name: str  # empty for a text file
    lines: list[Line]  # without the empty ones
    delimiter: str = ""

    def where(self, line: int, column: str) -> str:
        return f"{'row' if self.name else 'line'} {line}, column '{column}'"


def is_numeric(cell: Any) -> bool:
    return bool(NUMBER_LIKE.fullmatch(cell)) if isinstance(cell, str) else type(cell) in (int, float)


def could_be_unit(cell: Any) -> bool:
    return isinstance(cell, str) and len(cell) < _LONGEST_UNIT and not _MISSING.fullmatch(cell.strip("([])").lower())


def name_and_unit(heading: str) -> tuple[str, str]:
    """Return a heading without the unit in brackets at its end, and that unit. The [3] of area[3] is no unit."""
    match = _UNIT.search(heading)
    return (heading[: match.start()].rstrip(), match[1].strip()) if match else (heading, "")


def read_sheets(path: Path, sheet: str | None, encoding: str | None, expected: str) -> list[Sheet]:
    """Return the file's tables. `expected` is a column's name, which helps to tell a legacy encoding."""
    data = read_bytes(path, MOST_BYTES)
    with naming(str(path)):
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("it is an old or a locked Excel file: save it as .xlsx without a password, or as CSV")
        if data.startswith(b"PK\x03\x04"):
            return _from_excel(data, sheet)
        if sheet is not None:
            raise InputError("sheet is only for a workbook, and this is a text file: leave it out")
        return [_from_text(decode(data, encoding, expected).content)]


def _line(number: int, cells: tuple[Any, ...]) -> Line:
    end = len(cells)
    while end and cells[end - 1] == "":
        end -= 1
    return Line(number, cells[:end])


def _split(lines: list[str], delimiter: str) -> list[Line]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, last, collecting = [], 0, gc.isenabled()
    gc.disable()  # it would search a million new lines for cycles again and again, and double the time
    try:
        for cells in reader:
            if reader.line_num > last + 1 and _swallows_values(cells, delimiter):
                raise InputError(f"line {last + 1} opens a quote that swallows the values below it: remove it")
            rows.append(_line(last := reader.line_num, tuple(map(str.strip, cells))))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; is a quote left open?") from None
    finally:
        if collecting:
            gc.enable()
    return [row for row in rows if row.cells]


def _swallows_values(cells: list[str], delimiter: str) -> bool:
    below = (text for cell in cells for text in cell.split("\n")[1:])
    return any(is_numeric(part.strip()) for text in below for part in text.split(delimiter))


def _from_text(text: str) -> Sheet:
    lines = [f"{line}\n" for line in text.translate(_NARROWED).split("\n")]
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        lines[0], delimiter = "\n", declared[1]
    else:
        delimiter = _delimiter(lines[:300])
    return Sheet("", _split(lines, delimiter), delimiter)


def _delimiter(lines: list[str]) -> str:
    """Return the sign between columns. A comma may be a decimal one, so it counts only if the heading has one."""
    for delimiter in (";", "\t", "|"):
        rows = _split(lines, delimiter)
        split = [row for row in rows if delimiter in lines[row.number - 1]]
        if sum(any(map(is_numeric, row.cells)) for row in split) > 1 or len(split) > max(1, len(rows) - 2):
            return delimiter
    rows = _split(lines, ",")
    first = next((position for position, row in enumerate(rows) if all(map(is_numeric, row.cells))), 0)
    whole = [row.cells[0] for row in _split(lines, _NO_DELIMITER)][first:]
    one_column = all(is_numeric(cell) and " " not in cell.partition(",")[2] for cell in whole)
    if first and one_column and re.fullmatch(r"[^,]+, [^,]+", lines[rows[first - 1].number - 1]):
        raise InputError(
            f"it is unclear whether the comma in {whole[0]!r} is a decimal one, as the heading has a comma too: "
            "take the comma, or the space after it, out of the heading"
        )
    return _NO_DELIMITER if one_column and (not first or len(rows[first - 1].cells) == 1) else ","


def _from_excel(data: bytes, wanted: str | None) -> list[Sheet]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 4 * MOST_BYTES:
            raise InputError(f"it unpacks to more than the limit of {4 * MOST_BYTES // 2**20} MiB")
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), True, data_only=only) for only in (True, False)
            )
            titles = [each.title for each in values.worksheets]
            picked = [title for title in titles if wanted is None or folded(title) == folded(wanted)]
            if not picked:
                raise unknown("sheet", wanted, titles)
            return [Sheet(title, _worksheet(values[title], formulas[title])) for title in picked]
    except InputError:
        raise
    except Exception as error:  # openpyxl and zipfile raise many kinds for a damaged file
        raise InputError(f"it cannot be read as an Excel workbook ({error}): save it again as .xlsx or CSV") from None


def _worksheet(values: Any, formulas: Any) -> list[Line]:
    lines, count = [], 0
    for each in (values, formulas):
        each.reset_dimensions()  # some programs store a size that leaves rows out
    for number, (row, stated) in enumerate(zip(values.rows, formulas.values), 1):
        if (count := count + len(row)) > MOST_CELLS:
            raise InputError(f"a sheet has more than the limit of {MOST_CELLS:,} cells")
        if (line := _line(number, tuple(map(_content, row, stated)))).cells:
            lines.append(line)
    return lines


def _content(cell: Any, formula: Any) -> Any:
    if cell.value is None:
        # A formula that gave "" is stored as text. One that was never calculated must not pass for an empty cell.
        return "" if formula is None or cell.data_type == "str" else formula
    return cell.value.translate(_NARROWED).strip() if isinstance(cell.value, str) else cell.value
