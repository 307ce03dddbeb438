"""Telling a table's summary rows, such as a total under the column, from its measurements."""

import math
import re
from collections.abc import Sequence

from rbdo.errors import InputError
from rbdo.files.tables.sheets import Line
from rbdo.tables.text import folded

_LAST_ROWS = 12
_LABEL = re.compile(
    r"\b((sub)?totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|count|std|st\.? ?dev|sd|deviation|variance)\b"
    r"|^n ?[:=]?$|summe|gesamt|mittel|moyenne|promedio|итог|сумма|средн|合计|总计|平均|均值|标准差"
)
_EVERYDAY = re.compile(r"\b(min|max)(imum)?\b|^n$")  # also a name, a load case, a unit or a "no"
_TOTAL = re.compile(r"(grand |sub-? ?)?totals?|sums?|σ|summe|gesamt(summe)?|итого?|всего|сумма|合计|总计|小计")
_MEAN = re.compile(r"mean|average|avg|mittel(wert)?|moyenne|promedio|среднее|平均值?|均值")


def is_total(label: object) -> bool:
    return bool(_TOTAL.fullmatch(folded(label).rstrip(":. ")))


def is_mean(label: object) -> bool:
    return bool(_MEAN.fullmatch(folded(label).rstrip(":. ")))


def refuse_summary_labels(lines: Sequence[Line], place: int) -> None:
    """Refuse a row that a label marks out from the others as a summary. The values are in column `place`."""
    for column in range(max((len(line.cells) for line in lines), default=0)):
        if column == place:
            continue
        labels = [folded(line.cells[column]) if column < len(line.cells) else "" for line in lines]
        if rows := _marked_out(labels, column, place):
            number, label = lines[rows[0]].number, lines[rows[0]].cells[column]
            raise InputError(f"line {number} looks like a summary ({label!r}) and not a measurement: remove it")


def _marked_out(labels: list[str], column: int, place: int) -> list[int]:
    """Return the rows whose label, unlike the others in its column, is that of a summary."""
    count = len(labels)
    if column < place:
        named = [row for row, text in enumerate(labels) if _LABEL.search(text)]
    else:  # to the right stand remarks and units, which may mention such a word
        named = [row for row, text in enumerate(labels) if text != "n" and _LABEL.fullmatch(text.rstrip(":"))]
    if len(named) == count:
        return []
    words = [row for row, text in enumerate(labels) if text and not re.search(r"\d", text)]
    if column == 0 and len(words) < count / 2:  # a word among numbers or dates
        return sorted({*named, *(row for row in words if row >= count - _LAST_ROWS)})
    closing = named == list(range(count - len(named), count))
    if closing and len({labels[row] for row in named}) == len(named):
        return named
    telling = [row for row in named if _LABEL.search(_EVERYDAY.sub("", labels[row]))]
    return [row for row in telling if len(telling) < count / 2 or _LABEL.fullmatch(labels[row].rstrip(":"))]


def unlabelled_summaries(lines: Sequence[int], values: Sequence[float]) -> list[str]:
    """Refuse a last value that is the sum of the others, and return a warning if it is their mean."""
    for end in range(max(len(values) - 4, 4), len(values)):
        above, value = values[:end], values[end]
        total, spread = math.fsum(above), max(above) - min(above)
        if min(above) > 0 and math.isclose(value, total, rel_tol=1e-4) and total > 2 * max(above):
            raise InputError(f"line {lines[end]} looks like a summary, the sum of the values above it: remove it")
        if abs(value - total / end) < 1e-4 * spread and value not in above:
            return [f"line {lines[end]} equals the mean of the values above it; if it is a summary, remove it."]
    return []
