"""Where a table's headings are, among titles, a logger's settings and lines of units, and where its values begin."""

import itertools
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from rbdo.tables.cells import Line, is_dash, is_empty, is_value
from rbdo.tables.headings import Heading, heading_of, without_brackets
from rbdo.tables.text import folded
from rbdo.units.spellings import factor_and_unit, is_common_unit

LABELS = re.compile(
    r"(load ?)?case( name| no\.?)?|name|label|id|no\.?|nr\.?|#|index|(specimen|sample|piece|test|part|item|block|step)"
    r"([ _]?(id|no\.?|number|name|#))?|probe|designation|section|size|grade|material|bezeichnung|werkstoff|level"
)
REMARKS = re.compile(
    r"(remark|note|comment|description|source|reference)s?|bemerkung(en)?|kommentar|remarques?|备注|说明|примечани[ея]"
)
_NAME_OR_UNIT = re.compile(r"k?cycles|hours|days|years|minutes|seconds|min|in|rpm|RPM|rev|Nm|[A-Z]?[a-z]?[ _]?\d|.*/.")
UNITS = re.compile(r"(y_)?units?(_label)?:?|einheit(en)?|unités?|uom|单位|ед\.? ?изм\.?")
_SETTINGS = re.compile(
    r".*\b(rate|frequency|interval|range|units?|gain|offset|sensitivity|scale|factor|channel|serial|calibration"
    r"|resolution|samples|points|filter|delta.?[xt]|dt|x0|date|time|start|abtastrate|messbereich|einheit)\b.*"
)
_MOST_LINES_ABOVE = 1000  # no table has a longer preamble
_LINES_OF_A_SHAPE = 20


class Layout(NamedTuple):
    headings: list[Heading]  # empty where the table has none
    heading_line: Line | None
    first: int  # the position of the first line of the body
    above: list[Line]  # titles and settings
    unclear: list[Line]  # those of them that look like part of the body
    has_line_of_units: bool = False


class _Block(NamedTuple):
    """Some lines of words, and the lines of values that follow them. Lines are given by their positions."""

    words: range
    values: range
    shape: frozenset[int]  # the places that hold values
    width: int
    heading: int | None = None
    units: int | None = None


def layout_of(lines: Sequence[Line], wanted: Collection[str] = (), headed: bool = False) -> Layout:
    """Find the headings, which hold one of the names `wanted` if any line does. A `headed` table starts with some."""
    lines = lines[: _MOST_LINES_ABOVE + _LINES_OF_A_SHAPE]
    has_values = _lines_with_values(lines, wanted, headed)
    blocks = [_with_heading(block, lines, wanted) for block in _blocks(lines, has_values)]
    if not blocks:
        return _of_words(lines, wanted)
    table, unclear = blocks[0], list[Line]()
    for block in blocks[1:]:
        if _is_the_table(block, table, lines, wanted):
            is_a_table_too = block.shape == table.shape or (table.heading is not None and table.width > 2)
            if is_a_table_too and len(table.values) > 1:
                unclear += [lines[row] for row in table.values]
            table = block
    if table.heading is None:
        return Layout([], None, table.values.start, list(lines[: table.values.start]), unclear)
    return _with_units(table, table.heading, lines, unclear)


def _names_one(line: Line, wanted: Collection[str]) -> bool:
    if not wanted:
        return False
    headings = [heading_of(cell) for cell in line.cells if isinstance(cell, str) and cell]
    names = {folded(name) for heading in headings for name in (heading.text, heading.name, heading.stem)}
    names |= {re.split(r"[.\[]", name)[0] for name in names if " " not in name}  # as load.mean names load
    return not names.isdisjoint(map(folded, wanted))


def _lines_with_values(lines: Sequence[Line], wanted: Collection[str], headed: bool) -> list[bool]:
    has_values = [any(map(is_value, line.cells)) for line in lines]
    if headed:
        has_values[0] = False
    if len(lines) > 2 and sum(is_value(line.at(0)) for line in lines[-_LINES_OF_A_SHAPE:]) > 1:
        # Above a first column of times or numbers, a line such as "Sample rate,1000" is a setting.
        for row, line in enumerate(itertools.takewhile(lambda line: not is_value(line.at(0)), lines)):
            has_values[row] &= not _SETTINGS.fullmatch(folded(line.at(0)))
    if not any(_names_one(line, wanted) for line, has in zip(lines, has_values) if not has):
        # Headings may hold a number, such as a year.
        for row in itertools.islice((row for row, line in enumerate(lines[:50]) if _names_one(line, wanted)), 1):
            has_values[row] = False
    return has_values


def _blocks(lines: Sequence[Line], has_values: list[bool]) -> list[_Block]:
    blocks, start = list[_Block](), 0
    for has, run in itertools.groupby(has_values):
        end = start + len(list(run))
        if has:
            sample = lines[start:end][-_LINES_OF_A_SHAPE:]
            counts = [sum(is_value(line.at(place)) for line in sample) for place in range(_widest(sample))]
            shape = frozenset(place for place, count in enumerate(counts) if 2 * count >= max(counts))
            width = sorted(len(line.cells) for line in sample)[len(sample) // 2]
            blocks.append(
                _Block(range(blocks[-1].values.stop if blocks else 0, start), range(start, end), shape, width)
            )
        start = end
    return blocks


def _widest(lines: Sequence[Line]) -> int:
    return max((len(line.cells) for line in lines), default=0)


def _words_in(line: Line, places: Collection[int]) -> list[str]:
    return [str(line.at(place)) for place in places if not is_dash(line.at(place))]


def _with_heading(block: _Block, lines: Sequence[Line], wanted: Collection[str]) -> _Block:
    """Return the block with the line of words that best heads its values."""
    units = _line_of_units(block, lines, wanted)

    def merit(row: int) -> tuple[bool, bool, int, bool, int]:
        line = lines[row]
        named = len(_words_in(line, range(block.width)))
        heads_labels = len(line.cells) == block.width > 1 and bool(LABELS.fullmatch(folded(line.at(0))))
        return _names_one(line, wanted), not any(map(is_value, line.cells)), named, heads_labels, row

    rows = [row for row in block.words if row != units and _words_in(lines[row], block.shape)]
    rows = [row for row in rows if not _holds_factors(lines[row]) and (units is None or row < units)]
    return block._replace(heading=max(rows, key=merit, default=None), units=units)


def _line_of_units(block: _Block, lines: Sequence[Line], wanted: Collection[str]) -> int | None:
    """Return the last of a block's lines of words that holds units, and stands under words that can be their names."""
    for row in reversed(block.words[1:]):
        line, above = lines[row], [lines[other] for other in block.words if other < row]
        if _names_one(line, wanted) and not any(_names_one(other, wanted) for other in above):
            return None  # a heading such as hours is a unit too
        cells = _words_in(line, block.shape)
        is_named = any(len(_words_in(other, block.shape)) >= len(cells) for other in above)
        if cells and is_named and _holds_units(line, cells) and not _holds_factors(line):
            return row
    return None


def _holds_units(line: Line, cells: list[str]) -> bool:
    """Tell whether a line's `cells`, which are those above values, are units."""
    units = [cell for cell in cells if is_common_unit(without_brackets(cell)) or without_brackets(cell) != cell]
    if any(len(unit) > 1 and not _NAME_OR_UNIT.fullmatch(unit) for unit in units):
        return True
    if UNITS.fullmatch(folded(line.at(0))) or line.at(0) in ("-", "–"):
        return True
    # Single letters are more often symbols, such as t and h.
    is_plain = any(len(unit) > 1 or unit in "Ns%" for unit in units) and 2 * len(units) >= len(cells)
    return is_plain and (line.at(0) == "#" or not LABELS.fullmatch(folded(line.at(0))))


def _holds_factors(line: Line) -> bool:
    cells = [without_brackets(cell) for cell in _words_in(line, range(len(line.cells)))]
    return bool(cells) and all(factor_and_unit(cell)[0] != 1 and not factor_and_unit(cell)[1] for cell in cells)


def _is_the_table(block: _Block, earlier: _Block, lines: Sequence[Line], wanted: Collection[str]) -> bool:
    """Tell whether a later block is the table, so that the `earlier` one was only its preamble."""
    if block.heading is None:
        return False
    heading = lines[block.heading]
    earlier_heading = None if earlier.heading is None else lines[earlier.heading]
    if earlier_heading and earlier_heading.cells == heading.cells:
        return False
    was_named = earlier_heading is not None and _names_one(earlier_heading, wanted)
    if _names_one(heading, wanted) != was_named:
        return not was_named
    names = [name for name in _words_in(heading, block.shape) if not name[0].isdigit()]
    if len(set(names)) < max(len(block.shape - {0}), 1) or UNITS.fullmatch(folded(heading.at(0))):
        return False
    lines_before = block.words.start - earlier.values.start
    is_longer = len(lines) - block.values.start > lines_before
    if was_named and earlier_heading and _SETTINGS.fullmatch(folded(earlier_heading.at(0))):
        return is_longer
    if block.shape == earlier.shape:
        stands_apart = heading.number - lines[block.words.start - 1].number > block.heading - block.words.start + 1
        return is_longer and (stands_apart or (earlier_heading is None and 0 not in earlier.shape))
    return is_longer or block.width > earlier.width or (0 in block.shape and 0 not in earlier.shape)


def _with_units(block: _Block, names_row: int, lines: Sequence[Line], unclear: list[Line]) -> Layout:
    """Return the layout of a block that has headings, with what the lines below them add."""
    names, units_row = lines[names_row], block.units
    below = range(max(names_row, units_row or 0) + 1, block.values.start)
    first = next((row for row in below if _is_a_row(lines[row], lines[block.values.start], block)), block.values.start)
    of_units, others = [], []
    for row in range(names_row + 1, first):
        line = lines[row]
        is_only_one = units_row is None and row == names_row + 1 and not any(map(is_value, line.cells))
        if row == units_row or _holds_factors(line) or (is_only_one and is_empty(line.at(0)) and row + 1 == first):
            of_units.append(line)
        else:
            others.append(line)
    if not of_units:  # a logger may state them among its settings
        stated = [line for line in lines[:names_row] if UNITS.fullmatch(folded(line.at(0))) and len(line.cells) > 1]
        of_units = [line for line in stated[-1:] if len(line.cells) <= len(names.cells)]
    unclear = unclear + [line for line in others if _looks_like_a_row(line)]
    just_above = [lines[row] for row in block.words if row == names_row - 1 and len(lines[row].cells) > 1]
    headings = []
    for place in range(max(len(names.cells), min(_widest(just_above), block.width))):
        other_names = [name for line in (*just_above, *others) for name in _words_in(line, [place])]
        units = [unit for line in of_units for unit in _words_in(line, [place]) if not UNITS.fullmatch(folded(unit))]
        name = str(names.at(place)) or "".join(_words_in(line, [place])[0] for line in just_above if line.at(place))
        headings.append(heading_of(name, units, other_names))
    return Layout(headings, names, first, [*lines[:names_row], *others], unclear, bool(of_units))


def _is_a_row(line: Line, of_values: Line, block: _Block) -> bool:
    """Tell whether a line of words under the headings belongs to the body: by its dashes, or by its numbered label."""
    label, next_label = (re.sub(r"\d+", "9", str(each.at(0))) for each in (line, of_values))
    return (not _words_in(line, block.shape) and not is_dash(label)) or ("9" in label and label == next_label)


def _looks_like_a_row(line: Line) -> bool:
    return not is_dash(line.at(0)) and not _SETTINGS.fullmatch(folded(line.at(0)))


def _of_words(lines: Sequence[Line], wanted: Collection[str]) -> Layout:
    """Return the layout of a table without a number."""
    if not lines:
        return Layout([], None, 0, [], [])

    def merit(row: int) -> tuple[bool, int, int]:
        return _names_one(lines[row], wanted), len(_words_in(lines[row], range(len(lines[row].cells)))), -row

    row = max(range(len(lines)), key=merit)
    return Layout([heading_of(str(cell)) for cell in lines[row].cells], lines[row], row + 1, list(lines[:row]), [])
