"""Text files, workbooks and DataFrames, each as lines of cells."""

import io
import itertools
import os
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeGuard

import numpy as np

from rbdo.errors import InputError, is_number, unknown
from rbdo.tables.cells import Line, Percentage, WithUnit
from rbdo.tables.dialects import ONE_COLUMN, SPACES, Dialect, dialect_of
from rbdo.tables.text import blocks_of_text, folded, read_bytes
from rbdo.units.spellings import is_common_unit

MOST_BYTES = 512 * 2**20
MOST_WORKBOOK_BYTES = 64 * 2**20
MOST_CELLS = 5_000_000  # that are held one by one; a history is read in blocks, and may have more
_FIRST_LINES = 3000  # enough for any preamble, and to tell how the numbers are written
_LAST_LINES = 100  # a summary or a footnote stands among these
_NARROWED = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)} | {0x200B: None}  # full-width digits and signs


class Options(NamedTuple):
    """What a user can say of a table that leaves it in doubt."""

    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    ignore: str | Sequence[str] = ()  # columns that mean nothing here


class Block(Protocol):
    """Some of the later lines of a long table."""

    def lines(self) -> Iterator[Line]: ...

    def plain_numbers(self, place: int, decimal: str, last: Line) -> Any:
        """Return one column as an array, quickly, if its lines are all like `last` and have no gap; or else None."""


class Rest(Protocol):
    def blocks(self) -> Iterator[Block]: ...


class Sheet(NamedTuple):
    lines: list[Line]  # without the empty ones; of a long table, only the first
    name: str = ""  # in a workbook
    delimiter: str = ""  # in a text file
    rest: Rest | None = None
    doubt: str = ""
    headed: bool = False  # its first line is known to be headings, as a DataFrame's is
    rows: int = 0  # of a DataFrame

    @property
    def line_is_called(self) -> str:
        return "line" if self.delimiter else "row"

    def all_lines(self) -> list[Line]:
        lines = list(self.lines)
        cells = sum(line.width for line in lines)
        for block in self.rest.blocks() if self.rest else ():
            for line in block.lines():
                lines.append(line)
                cells += line.width + 1  # a line takes as much memory as a cell
            if cells > MOST_CELLS:
                raise InputError(f"it has more than the limit of {MOST_CELLS:,} cells; only a load history may")
        return lines


def is_file(source: Any) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(source, (str, os.PathLike))


def is_frame(source: Any) -> bool:
    """Tell whether `source` is a table in memory: a DataFrame, a named Series, or columns by name."""
    is_series = hasattr(source, "to_frame") and isinstance(getattr(source, "name", None), str)
    has_fields = bool(getattr(getattr(source, "dtype", None), "names", None))
    return is_series or has_fields or hasattr(source, "columns") or isinstance(source, Mapping)


def sheets_of(source: Any, options: Options, wanted: Collection[str], numbered: bool = False) -> list[Sheet]:
    """Return the tables in a file or a DataFrame. `wanted` names columns, which help to tell how a file is written."""
    if not is_file(source):
        if options.sheet or options.encoding:
            raise InputError("sheet and encoding are for a file, and this table is in memory: leave them out")
        return [_from_frame(source)]
    start = read_bytes(Path(source), MOST_BYTES, first=4)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError("it is an old or a locked Excel file: save it as .xlsx without a password, or as CSV")
    if start == b"PK\x03\x04":
        return _from_workbook(read_bytes(Path(source), MOST_WORKBOOK_BYTES), options.sheet)
    if options.sheet is not None:
        raise InputError("sheet is only for a workbook, and this is a text file: leave it out")
    return [_from_text(Path(source), options, wanted, numbered)]


# Text


def _from_text(path: Path, options: Options, wanted: Collection[str], numbered: bool) -> Sheet:
    blocks = _text_of(path, options.encoding, wanted)
    texts = io.StringIO(next(blocks, "")).readlines()
    if texts and (declared := re.fullmatch(r'"?sep=(.)"?\s*', texts[0], re.IGNORECASE)):
        texts[0], dialect = "\n", Dialect(declared[1])
    else:
        dialect = dialect_of(texts, wanted, options.decimal, numbered)
    lines = list(itertools.islice(dialect.lines(texts), _FIRST_LINES))
    is_long = len(lines) == _FIRST_LINES or next(blocks, None) is not None
    if is_long and not lines:
        raise InputError("it holds nothing but empty lines at its start")
    rest = _RestOfText(path, options.encoding, wanted, dialect, lines[-1].number) if is_long else None
    return Sheet(lines, "", dialect.delimiter, rest, dialect.doubt)


def _text_of(path: Path, encoding: str | None, wanted: Collection[str]) -> Iterator[str]:
    for text in blocks_of_text(path, encoding, next(iter(wanted), "")):
        yield text if text.isascii() else text.translate(_NARROWED)


class _RestOfText(NamedTuple):
    path: Path
    encoding: str | None
    wanted: Collection[str]
    dialect: Dialect
    lines_before: int

    def blocks(self) -> Iterator[Block]:
        """Yield the lines in blocks, with the last few in a block of their own."""
        first, texts = self.lines_before + 1, _text_of(self.path, self.encoding, self.wanted)
        text = "".join(next(texts).split("\n", self.lines_before)[self.lines_before :])
        for following in texts:
            if len(following) < len(text) // 2 or text.count('"') % 2 and len(text) < 4 * len(following):
                text += following  # the end of the file, or a cell of several lines
                continue
            yield _TextBlock(text, first, self.dialect)
            first, text = first + text.count("\n"), following
        cut = len(text.rsplit("\n", _LAST_LINES)[0]) + 1
        if text.count('"', 0, cut) % 2 == 0:
            yield _TextBlock(text[:cut], first, self.dialect)
            first, text = first + text.count("\n", 0, cut), text[cut:]
        yield _TextBlock(text, first, self.dialect, is_last=True)


class _TextBlock(NamedTuple):
    text: str
    first: int
    dialect: Dialect
    is_last: bool = False

    def lines(self) -> Iterator[Line]:
        return self.dialect.lines(io.StringIO(self.text), self.first)

    def plain_numbers(self, place: int, decimal: str, last: Line) -> Any:
        text, delimiter, count = self.text, self.dialect.delimiter, self.text.count("\n")
        cells = len(text.split()) if delimiter == SPACES else text.count(delimiter) + count
        if self.is_last or self.first != last.number + 1 or cells != count * last.width or not text.strip():
            return None
        if not decimal and ("." in text or (delimiter != "," and "," in text)):
            return None  # nothing has shown the decimal sign so far
        if decimal == ",":
            if delimiter == ",":
                return None
            text = text.replace(".", "?").replace(",", ".")  # a point marks thousands, which NumPy cannot read
        between = {SPACES: None, ONE_COLUMN: ";"}.get(delimiter, delimiter)
        if delimiter == ONE_COLUMN and ";" in text:
            return None
        try:
            values = np.loadtxt(
                text.split("\n"), delimiter=between, usecols=place, comments=None, quotechar='"', ndmin=1
            )
        except ValueError:
            return None
        return values if len(values) == count and np.isfinite(values).all() else None


# Workbooks


def _from_workbook(data: bytes, wanted: str | None) -> list[Sheet]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 4 * MOST_WORKBOOK_BYTES:
            raise InputError(f"it unpacks to more than the limit of {4 * MOST_WORKBOOK_BYTES // 2**20} MiB")
        with warnings.catch_warnings(action="ignore"):
            values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
            titles = [sheet.title for sheet in values.worksheets]
            picked = [title for title in titles if wanted is None or folded(title) == folded(wanted)]
            if not picked:
                raise unknown("sheet", wanted, titles)
            return [Sheet(_worksheet(values[title], formulas[title]), title) for title in picked]
    except InputError:
        raise
    except Exception as error:  # openpyxl and zipfile raise many kinds for a damaged file
        raise InputError(f"it cannot be read as an Excel workbook ({error}): save it again as .xlsx or CSV") from None


def _worksheet(values: Any, formulas: Any) -> list[Line]:
    lines, count = [], 0
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs store a size that leaves rows out
    for number, (row, stated) in enumerate(zip(values.rows, formulas.values), 1):
        count += len(row)
        if count > MOST_CELLS:
            raise InputError(f"a sheet has more than the limit of {MOST_CELLS:,} cells")
        line = Line.of(number, tuple(map(_content, row, stated)))
        if line.cells:
            lines.append(line)
    return lines


def _content(cell: Any, formula: Any) -> Any:
    if cell.value is None:
        # A formula that gave "" is stored as text. One that was never calculated must not pass for an empty cell.
        return "" if formula is None or cell.data_type == "str" else formula
    if isinstance(cell.value, str):
        return cell.value.translate(_NARROWED).strip()
    if cell.data_type != "n" or cell.number_format == "General":
        return cell.value
    # What is in quotes or after a backslash is only printed. A comma before it divides the number by 1000.
    shown = re.fullmatch(r'[^";]*[^,"]"\s*([^"]+)"(;.*)?', cell.number_format.replace("\\ ", ""))
    if shown and is_common_unit(shown[1]):
        number = WithUnit(cell.value)
        number.unit = shown[1].strip()
        return number
    is_percentage = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
    return Percentage(cell.value) if is_percentage else cell.value


# DataFrames


def _from_frame(source: Any) -> Sheet:
    import pandas as pd

    if isinstance(source, pd.Series):
        frame = source.to_frame()
    elif isinstance(source, pd.DataFrame):
        frame = source
    else:
        names = source.keys() if isinstance(source, Mapping) else getattr(source, "columns", None) or source.dtype.names
        frame = pd.DataFrame({name: pd.Series(_as_column(source[name])) for name in names})
    levels = [frame.columns.get_level_values(level) for level in range(frame.columns.nlevels)]
    headings = [Line.of(0, [re.sub(r"^Unnamed: \d+.*", "", str(name)).strip() for name in level]) for level in levels]
    lines = [*headings, *_FrameBlock(frame.iloc[:_FIRST_LINES], 1).lines()]
    rest = _FrameBlock(frame.iloc[_FIRST_LINES:], _FIRST_LINES + 1) if len(frame) > _FIRST_LINES else None
    return Sheet(lines, rest=rest, headed=True, rows=len(frame))


def _as_column(given: Any) -> Any:
    return (
        given if isinstance(given, np.ndarray) and given.ndim == 1 else list(given) if np.iterable(given) else [given]
    )


class _FrameBlock(NamedTuple):
    frame: Any
    first: int

    def blocks(self) -> Iterator[Block]:
        for start in range(0, len(self.frame), 100_000):
            yield _FrameBlock(self.frame.iloc[start : start + 100_000], self.first + start)

    def lines(self) -> Iterator[Line]:
        rows = self.frame.astype(object).where(self.frame.notna(), "").itertuples(index=False, name=None)
        for number, row in enumerate(rows, self.first):
            line = Line.of(number, tuple(map(_plain, row)))
            if line.cells:
                yield line

    def plain_numbers(self, place: int, decimal: str, last: Line) -> Any:
        values = self.frame.iloc[:, place].to_numpy()
        is_plain = self.first == last.number + 1 and values.dtype.kind in "iuf" and np.isfinite(values).all()
        return values.astype(float) if is_plain else None


def _plain(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell.translate(_NARROWED).strip()
    cell = cell.item() if isinstance(cell, np.generic) else cell
    return float(cell) if is_number(cell) and not isinstance(cell, int) else cell
