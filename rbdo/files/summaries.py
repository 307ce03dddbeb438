"""Telling a table's summary rows, such as a total under the column, from its measurements."""

import math
import re
from collections.abc import Sequence

from rbdo.errors import InputError
from rbdo.files.sheets import Line, is_numeric
from rbdo.files.text import folded

_LAST_ROWS = 12
_LABEL = re.compile(
    r"\b((sub)?totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|count|std|st\.? ?dev|sd|deviation|variance)\b"
    r"|^n ?[:=]?$|summe|gesamt|mittel|moyenne|promedio|итог|сумма|средн|合计|总计|平均|均值|标准差"
)


def refuse_summary_labels(lines: Sequence[Line], place: int) -> None:
    """Refuse a row labelled as a summary, or one at the end that has a label where the others have their number."""
    numbered = sum(is_numeric(line.cells[0]) for line in lines) > len(lines) / 2
    for position, line in enumerate(lines):
        at_end = position >= len(lines) - _LAST_ROWS
        for column, cell in enumerate(line.cells):
            if column == place or not isinstance(cell, str) or not cell or is_numeric(cell):
                continue
            before = column < place
            named = _LABEL.search(folded(cell)) if before and at_end else _LABEL.fullmatch(folded(cell).rstrip(":"))
            if named or (before and at_end and numbered and column == 0):
                raise InputError(f"line {line.number} looks like a summary ({cell!r}) and not a measurement: remove it")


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
