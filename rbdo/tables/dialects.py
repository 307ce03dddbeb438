"""What stands between the columns of a text file: a sign such as a comma, spaces that line them up, or nothing."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from rbdo.errors import InputError
from rbdo.tables.cells import Line, is_numeric, is_quantity, is_stamp, is_value
from rbdo.tables.headings import heading_of
from rbdo.tables.layout import Layout, layout_of
from rbdo.tables.spaces import Columns, columns_between_spaces
from rbdo.units.spellings import is_common_unit

ONE_COLUMN = "\x1f"  # a delimiter that no file has
SPACES = " "
_SIGNS = (";", "\t", "|", ",")
_LINES_TRIED = 400


class Dialect(NamedTuple):
    delimiter: str
    columns: Columns = Columns()  # where spaces divide them
    doubt: str = ""  # another way in which the lines could be divided

    def lines(self, texts: Iterable[str], first: int = 1) -> Iterator[Line]:
        """Yield the lines that hold anything. `first` is the number of the first text in its file."""
        split: Iterator[Line]
        if self.delimiter == SPACES:
            split = (Line.of(number, self.columns.cells(text)) for number, text in enumerate(texts, first))
        else:
            split = _between_signs(texts, self.delimiter, first)
        return (line for line in split if line.cells)


def dialect_of(texts: Sequence[str], wanted: Collection[str], decimal: str | None, numbered: bool) -> Dialect:
    """Return the dialect that makes most of the file's digits into numbers under headings.

    `wanted` are the names of columns to look for. A column is `numbered` if the user has picked it by its place.
    """
    texts = texts[:_LINES_TRIED]
    digits = {sign: _digits_between(sign, texts) for sign in _SIGNS}
    sign = max(_SIGNS, key=digits.__getitem__)
    if not digits[sign]:
        filled = [text for text in texts if text.strip()]
        usual = (each for each in _SIGNS if sum(each in text for text in filled) > max(1, len(filled) - 2))
        sign = next(usual, ",")
    lines = list(Dialect(sign).lines(texts))
    layout = layout_of(lines, wanted)
    if sign != "," and (digits[sign] or len(layout.headings) > 1):
        return Dialect(sign)
    if not _fits_its_headings(lines, layout) and (spaced := _by_spaces(texts, wanted, digits[sign], numbered)):
        return spaced
    return _by_commas(texts, lines, layout, decimal, numbered)


def _between_signs(texts: Iterable[str], delimiter: str, first: int) -> Iterator[Line]:
    reader, last = csv.reader(texts, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for cells in reader:
            if reader.line_num > last + 1 and _swallows_values(cells, delimiter):
                raise InputError(f"line {last + first} opens a quote that swallows the values below it: close it")
            last = reader.line_num
            yield Line.of(last + first - 1, tuple(map(str.strip, cells)))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num + first - 1}: {error}; is a quote left open?") from None


def _swallows_values(cells: list[str], delimiter: str) -> bool:
    below = [text.split(delimiter) for cell in cells for text in cell.split("\n")[1:]]
    return any(is_numeric(part.strip()) for parts in below for part in parts)


def _digits_in(lines: Iterable[Line]) -> int:
    cells = (cell for line in lines for cell in line.cells if is_quantity(cell) or is_stamp(cell))
    return sum(sum(map(str.isdigit, cell)) for cell in cells if not cell.endswith(","))


def _digits_between(sign: str, texts: Sequence[str]) -> int:
    """Return how many digits are in numbers if `sign` divides the columns, or 0 if it does not seem to."""
    if not any(sign in text for text in texts):
        return 0
    try:
        lines = list(Dialect(sign).lines(texts))
    except InputError:  # quotes mean nothing with the wrong delimiter
        lines = [Line.of(number, text.strip().split(sign)) for number, text in enumerate(texts, 1)]
    heading = layout_of(lines).heading_line
    if heading and heading.width > 1:
        return _digits_in(lines)
    return _digits_in(line for line in lines if line.width > 1 and _is_divided(line, sign))


def _is_divided(line: Line, sign: str) -> bool:
    return sign == "," or not any(cell.endswith(",") for cell in line.cells)


def _fits_its_headings(lines: list[Line], layout: Layout) -> bool:
    body = lines[layout.first :]
    with_values = [line for line in body if any(map(is_value, line.cells)) and 1 < line.width <= len(layout.headings)]
    if layout.heading_line is None or any("  " in cell for cell in layout.heading_line.cells):
        return False  # its words are lined up
    return len(layout.headings) > 1 and 2 * len(with_values) >= len(body)


def _by_commas(texts: Sequence[str], lines: list[Line], layout: Layout, decimal: str | None, numbered: bool) -> Dialect:
    """Return whether commas divide the columns, or are the decimal signs of a single one."""
    body = [texts[line.number - 1].strip() for line in lines[layout.first :] if any(map(is_value, line.cells))]
    with_comma = [text for text in body if "," in text]
    if numbered or not all(is_quantity(text) and ", " not in text for text in with_comma):
        return Dialect(",")
    if not with_comma:
        return Dialect("," if len(layout.headings) > 1 or not body else ONE_COLUMN)
    if layout.heading_line is None:
        in_doubt = len(with_comma) == len(body) and all(map(_is_two_numbers, body)) and not decimal
        doubt = (
            f"the comma in {body[0]!r} is taken for a decimal one, but could stand between two columns: confirm it by "
            'decimal = ",", or pick a column by its number, as in column = 2.'
        )
        return Dialect(ONE_COLUMN, doubt=doubt if in_doubt else "")
    heading = texts[layout.heading_line.number - 1].strip()
    if layout.heading_line.width == 1 or heading_of(heading).name.count(",") < heading.count(","):
        return Dialect(ONE_COLUMN)
    if not re.fullmatch(r"[^,]+, [^,]+", heading) or decimal == ".":
        return Dialect(",")
    unit = heading.partition(", ")[2]
    if decimal == "," or len(with_comma) < len(body) or (len(unit) > 1 and is_common_unit(unit)):
        return Dialect(ONE_COLUMN)
    raise InputError(
        f"it is unclear whether the comma in {with_comma[0]!r} is a decimal one, as the heading has a comma too: "
        'give decimal = "," for one column, or decimal = "." for two'
    )


def _is_two_numbers(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.]+,(?:0|[1-9]\d*)(?:\.\d+)?", text))


def _by_spaces(texts: Sequence[str], wanted: Collection[str], digits: int, numbered: bool) -> Dialect | None:
    """Return the dialect of columns between spaces, if they make more numbers than the `digits` of commas do."""
    dialect = Dialect(SPACES, columns_between_spaces(texts))
    if not dialect.columns.spans:
        return None
    lines, whole_lines = list(dialect.lines(texts)), [Line.of(0, [text.strip()]) for text in texts]
    layout = layout_of(lines, wanted)
    names = [heading for heading in layout.headings if heading.name]
    is_headed = len(names) >= len(dialect.columns.spans)
    if not is_headed and not all(sum(map(is_value, line.cells)) > 1 for line in lines[layout.first :][:2]):
        return None
    between, undivided = _digits_in(lines), _digits_in(whole_lines)
    if between > max(digits, undivided):
        return dialect
    if between < undivided or not all(is_numeric(cell) for line in lines[layout.first :] for cell in line.cells):
        return None
    # Each line is one number with a space between its thousands, or else two numbers.
    if numbered or (is_headed and any(heading.is_called(name) for heading in names for name in wanted)):
        return dialect
    if wanted or (layout.headings and not is_headed) or (names and is_common_unit(names[-1].name)):
        return Dialect(ONE_COLUMN)
    doubt = (
        f"the space in {texts[lines[-1].number - 1].strip()!r} is taken to mark thousands, but could stand between "
        "two columns: give column, with the whole heading for one column, or with a word of it or a number for two."
    )
    return Dialect(ONE_COLUMN, doubt=doubt)
