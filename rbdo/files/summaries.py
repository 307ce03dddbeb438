"""Telling a table's summary rows, such as a total under the column, from its measurements."""

import math
import re
from collections.abc import Sequence

from rbdo.errors import InputError
from rbdo.files.sheets import Line
from rbdo.files.text import folded

_LAST_ROWS = 12
_LABEL = re.compile(
    r"\b((sub)?totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|count|std|st\.? ?dev|sd|deviation|variance)\b"
    r"|^n ?[:=]?$|summe|gesamt|mittel|moyenne|promedio|итог|сумма|средн|合计|总计|平均|均值|标准差"
)


def refuse_summary_labels(lines: Sequence[Line], place: int) -> None:
    """Refuse a row whose label, to the left of its value, marks it out from the others as a summary."""
    for column in range(place):
        labels = {row: folded(line.cells[column]) for row, line in enumerate(lines)}
        words = {row: text for row, text in labels.items() if text and not re.search(r"\d", text)}
        named = [row for row, text in words.items() if _LABEL.search(text)]
        if column == 0 and len(words) < len(lines) / 2:  # a word among numbers or dates
            suspects = [row for row in words if row in named or row >= len(lines) - _LAST_ROWS]
        else:  # among other words, only a total, or a closing block of distinct labels
            closing = named == list(range(len(lines) - len(named), len(lines)))
            distinct = len({words[row] for row in named}) == len(named)
            suspects = [
                row for row in named if (closing and distinct) or "total" in words[row] and len(named) < len(lines) / 2
            ]
        for line in (lines[row] for row in suspects):
            label = line.cells[column]
            raise InputError(f"line {line.number} looks like a summary ({label!r}) and not a measurement: remove it")


def unlabelled_summaries(lines: Sequence[int], values: Sequence[float]) -> list[str]:
    """Refuse a last value that is the sum of the others, and return a warning if it is their mean."""
    for end in range(max(len(values) - 4, 4), len(values)):
        above, value = values[:end], values[end]
        total, spread = math.fsum(above), max(above) - min(above)
        if min(above) > 0 and math.isclose(value, total, rel_tol=1e-4) and total > 2 * max(above):
            raise InputError(f"line {lines[end]} looks like a summary, the sum of the values above it: remove it")
        if abs(value - total / end) < 1e-4 * spread and value not in above and end > 5:
            return [f"line {lines[end]} equals the mean of the values above it; if it is a summary, remove it."]
    return []
