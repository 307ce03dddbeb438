"""Telling a table's summary rows, such as a mean under the column, from its measurements."""

import itertools
import math
import re
import statistics
from collections.abc import Sequence

from rbdo.tables.cells import Line, is_empty, is_value
from rbdo.tables.table import Column, Table
from rbdo.tables.text import folded

_LAST_ROWS = 12
_MOST_TESTED = 200  # labelled lines; a table with more has such words for another reason
_TOTAL = r"(grand |sub-? ?)?totals?|sums?|σ|summe|gesamt(summe)?|итого?|всего|сумма|合计|总计|小计"
_MEAN = r"mean( value)?|average|avg|mittel(wert)?|moyenne|promedio|среднее|平均值?|均值"
_SCATTER = (
    r"(std|stand(ard)?|st)\.? ?(dev(iation)?\.?|abw(eichung|\.)?)?|s\.?d\.?|deviation|variance|c\.?o\.?v\.?|cv"
    r"|coeff(icient|\.)? of var(iation|\.)?|标准差|標準偏差"
)
_SPECIFIED = r"nominal|target|required|requirement|[ul][sc]l|(upper |lower )?(spec|limit)\b.*|soll(wert)?|[ou][tg][gw]"
_SUMMARY = re.compile(rf"({_TOTAL}|{_MEAN}|{_SCATTER}|{_SPECIFIED}|median|count)( ?\(.*\))?")
_EVERYDAY = re.compile(r"(min|max)(imum|\.)?|n|range")  # also a name, a load case, a unit or a "no"
_MENTIONED = re.compile(rf"\b({_TOTAL}|{_MEAN}|std|deviation|median|min(imum)?|max(imum)?)\b")
_KEEP_IT = "if it is a measurement, give it another label"


def _word(cell: object) -> str:
    return folded(cell).rstrip(":= ")


def is_total(label: object) -> bool:
    return bool(re.fullmatch(_TOTAL, _word(label).rstrip(".")))


def is_mean(label: object) -> bool:
    return bool(re.fullmatch(_MEAN, _word(label).rstrip(".")))


def _label_columns(table: Table, column: Column) -> list[Column]:
    """Return the columns that can label a value. Words far to the right label figures of their own."""
    return [
        other
        for other in table.columns
        if other.place < column.place or (other != column and (other.heading.text or other.place == column.place + 1))
    ]


def leave_out_closing_summaries(table: Table, column: Column) -> None:
    """Leave out the last lines of a history, if they are labelled Mean, Max or the like where others have a time."""

    def is_summary(line: Line) -> bool:
        words = [_word(line.at(labels.place)) for labels in table.columns if labels.place < column.place]
        return any(_SUMMARY.fullmatch(word) or _EVERYDAY.fullmatch(word) for word in words)

    with_values = (line for line in reversed(table.lines) if not is_empty(line.at(column.place)))
    closing = list(itertools.takewhile(is_summary, with_values))
    if len(closing) <= _LAST_ROWS and len(closing) < len(table.lines):
        table.leave_out_lines(closing[::-1], "is labelled as a summary", _KEEP_IT)


def leave_out_labelled_summaries(table: Table, column: Column, lines: Sequence[Line]) -> None:
    """Leave out those of `lines` whose label is no more than a word such as Mean or Total."""
    for row in range(max(len(lines) - _LAST_ROWS, 0), len(lines)):
        line = lines[row]
        rest = [later for later in table.lines[-2 * _LAST_ROWS :] if later.number >= line.number]
        has_own_headings = row > 1 and line.at(column.place) == column.heading.name and column.place > 0
        if has_own_headings and not any(re.fullmatch(r"\D{0,3}\d+", str(later.at(0))) for later in rest):
            table.leave_out_lines(rest, "is part of a second table, which is taken for a summary", "")
            lines = lines[:row]
            break
    for labels in _label_columns(table, column):
        cells = {line.at(labels.place) for line in lines if isinstance(line.at(labels.place), str)}
        words = {cell for cell in cells if _SUMMARY.fullmatch(_word(cell))}
        marked = [line for line in lines if words and str(line.at(labels.place)) in words]
        if labels.place > column.place:  # a word before a number of its own labels that number
            marked = [line for line in marked if not is_value(line.at(labels.place + 1))]
        marked += _rest_of_the_summary(lines, labels, marked)
        if marked and (2 * len(marked) < len(lines) or len(words) > 1) and len(marked) < len(lines):
            table.leave_out_lines(
                sorted(marked, key=lambda line: line.number), "is labelled as a summary or a limit", _KEEP_IT
            )
            gone = {line.number for line in marked}
            lines = [line for line in lines if line.number not in gone]


def _rest_of_the_summary(lines: Sequence[Line], labels: Column, marked: list[Line]) -> list[Line]:
    """Return the lines below a summary's first, if the measurements are numbered and none of those lines is."""

    def form(line: Line) -> str:
        return re.sub(r"\d+", "9", str(line.at(labels.place)))

    first = marked[0].number if marked else math.inf
    forms = {form(line) for line in lines if line.number < first}
    below = [line for line in lines[-2 * _LAST_ROWS :] if line.number > first and line not in marked]
    is_numbered = bool(forms) and all("9" in each for each in forms)
    are_others = all(form(line) not in forms and form(line) for line in below)
    return below if is_numbered and are_others and first >= lines[-2 * _LAST_ROWS :][0].number else []


def summaries_by_value(table: Table, column: Column, lines: Sequence[Line], values: Sequence[float]) -> set[int]:
    """Leave out the lines that their values show to be summaries, and return their positions. Warn of any in doubt."""
    suspects = _suspects(table, column, lines)
    summaries, start = set[int](), 0
    for row, may_be_a_name in suspects.items() if len(suspects) <= _MOST_TESTED else ():
        everything = [value for at, value in enumerate(values[:row]) if at not in summaries]
        group = [values[at] for at in range(start, row) if at not in summaries]
        closes_a_summary = row - 1 in summaries and all(later in suspects for later in range(row, len(lines)))
        if closes_a_summary or _is_a_statistic(values[row], everything) or _is_a_statistic(values[row], group):
            summaries.add(row)
            start = start if row + 1 in suspects else row + 1
        elif not may_be_a_name:
            table.warnings.append(
                f"{table.lines_named([lines[row]])} is labelled unlike the others, and is read as a measurement; if it "
                "is a summary, move it out of the column."
            )
    table.leave_out_lines([lines[row] for row in sorted(summaries)], "is a summary of the values above it", "")
    return summaries or _unlabelled(table, lines, values)


def _suspects(table: Table, column: Column, lines: Sequence[Line]) -> dict[int, bool]:
    """Return the positions of lines whose label hints at a summary, and whether that label is an everyday one."""
    suspects: dict[int, bool] = {}
    for labels in _label_columns(table, column):
        cells = [line.at(labels.place) for line in lines]
        words = {row: _word(cell) for row, cell in enumerate(cells) if not is_empty(cell) and not is_value(cell)}
        hints = {row: word for row, word in words.items() if _MENTIONED.search(word) or _EVERYDAY.fullmatch(word)}
        if labels.place == 0 and 2 * sum(map(is_value, cells)) > len(cells):  # a word above or below numbers or dates
            numbered = [row for row, cell in enumerate(cells) if is_value(cell)]
            first, last = numbered[0], numbered[-1]
            suspects |= {row: False for row in words if row < first or row > max(last, len(cells) - _LAST_ROWS)}
        elif labels.place > column.place or 2 * len(hints) > len(cells):
            continue
        for row, word in hints.items():
            closes = all(later in hints for later in range(row, len(cells)))
            if closes or not re.search(r"\b(min|max|n\b|range)", word):
                suspects.setdefault(row, bool(_EVERYDAY.fullmatch(word)))
    return dict(sorted(suspects.items()))


def _is_a_statistic(value: float, above: Sequence[float]) -> bool:
    """Tell whether `value` is a usual statistic of those `above` it, to the digits that it has."""
    if len(above) < 2:
        return False
    if value in (min(above), max(above), len(above)):
        return True
    decimals = len(f"{value:.12g}".partition(".")[2])
    rounding = min(0.51 * 10.0**-decimals, 0.02 * abs(value))
    usual = (math.fsum(above), statistics.fmean(above), statistics.stdev(above), statistics.pstdev(above))
    return any(abs(value - statistic) <= rounding for statistic in usual)


def _unlabelled(table: Table, lines: Sequence[Line], values: Sequence[float]) -> set[int]:
    """Leave out a last value that is the sum of the others, and warn of one that is their mean."""
    for end in range(max(len(values) - 4, 4), len(values)):
        above, value = values[:end], values[end]
        total, spread = math.fsum(above), max(above) - min(above)
        if min(above) > 0 and math.isclose(value, total, rel_tol=1e-4) and total > 2 * max(above):
            advice = "check that those below it, if any, are measurements"
            table.leave_out_lines([lines[end]], "is the sum of the values above it", advice)
            return {end}
        if abs(value - total / end) < 1e-4 * spread and value not in above:
            table.warnings.append(
                f"{table.lines_named([lines[end]])} equals the mean of the values above it, and is read as a "
                "measurement; if it is a summary, label it Mean."
            )
            break
    return set()
