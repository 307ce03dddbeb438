"""Columns with only spaces between them: lined up, so that a cell may be blank or hold single spaces, or not."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from rbdo.tables.cells import is_numeric, is_stamp, is_value

_PHRASE = re.compile(r"\S+(?: \S+)*")  # words with single spaces between them
_WORD = re.compile(r'"[^"]*"|\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\S+|\S+(?: [(\[][^)\]]*[)\]])?')

Span = tuple[int, int]  # where a cell starts and ends in its line


class Columns(NamedTuple):
    spans: tuple[Span, ...] = ()
    are_lined_up: bool = False

    def cells(self, text: str) -> list[str]:
        """Return the cells of a line. A single space divides them only where that gives one to each column."""
        text = _plain(text)
        phrases, words = _phrases(text), _words(text)
        shown = [text[start:end] for start, end in words]
        is_prose = any(map(is_value, shown)) and sum(not is_value(word) for word in shown[1:]) > 1
        if self.are_lined_up:
            may_divide = all(map(is_value, shown[1:])) or not any(map(is_value, shown))
            straddles = any(sum(overlap > 0 for overlap in self._overlaps(span)) != 1 for span in phrases)
            is_heading = len(phrases) == 1 and not any(map(is_value, shown))
            divides = may_divide and (straddles or is_heading) and len(phrases) < len(words) == len(self.spans)
        else:
            divides = len(words) == len(self.spans) or not is_prose
        spans = words if divides else phrases
        cells = [text[start:end].strip('"') for start, end in spans]
        if len(cells) >= len(self.spans) or not self.are_lined_up:
            return cells
        places = [self._place_of(span) for span in spans]
        if len(set(places)) < len(places):
            return cells
        by_place = dict(zip(places, cells))
        return [by_place.get(place, "") for place in range(len(self.spans))]

    def _place_of(self, span: Span) -> int:
        """Return the column that a cell overlaps most, or else is nearest to."""
        overlaps = self._overlaps(span)
        return overlaps.index(max(overlaps))

    def _overlaps(self, span: Span) -> list[int]:
        return [min(span[1], end) - max(span[0], start) for start, end in self.spans]


def columns_between_spaces(texts: Sequence[str]) -> Columns:
    """Return the columns that the later lines of numbers have, or none if they have only one."""
    texts = [_plain(text) for text in texts]
    rows = [row for row, text in enumerate(texts) if any(map(is_numeric, text.split()))]
    for divide in (_phrases, _words):
        spans = {row: divide(texts[row]) for row in rows}
        counts = Counter(len(spans[row]) for row in rows[len(rows) // 2 :])
        usual = max(counts, key=lambda count: (counts[count], count), default=0)
        if usual > 1:
            last = next(row for row in reversed(rows) if len(spans[row]) == usual)
            are_lined_up = divide is _phrases and "  " in texts[last].strip()
            return Columns(_lined_up(texts, spans, last) if are_lined_up else tuple(spans[last]), are_lined_up)
    return Columns()


def _lined_up(texts: Sequence[str], spans: dict[int, list[Span]], typical: int) -> tuple[Span, ...]:
    """Return the columns that the lines about a `typical` one fill between them, as some may have blank cells."""
    first = last = typical
    while len(spans.get(first - 1, ())) > 1:
        first -= 1
    while len(spans.get(last + 1, ())) > 1:
        last += 1
    columns: list[Span] = []
    for start, end in sorted(span for row in range(first, last + 1) for span in spans[row]):
        if columns and start <= columns[-1][1]:
            columns[-1] = (columns[-1][0], max(end, columns[-1][1]))
        else:
            columns.append((start, end))
    headings = [_phrases(text) for text in texts[max(first - 3, 0) : first]]
    candidates: list[list[Span]] = [columns, spans[typical], *headings]
    fullest = max(candidates, key=len)
    return tuple(fullest)


def _plain(text: str) -> str:
    return re.sub(r"^(\s*)[#%](?=\s+[^\W\d])", r"\1 ", text.expandtabs())  # without the sign of a comment


def _words(text: str) -> list[Span]:
    return [word.span() for word in _WORD.finditer(text)]


def _phrases(text: str) -> list[Span]:
    """Return what stands between two or more spaces, and between single ones that cannot mark thousands."""
    spans = []
    for phrase in _PHRASE.finditer(text):
        words = list(_WORD.finditer(text, *phrase.span()))
        if not is_numeric(phrase[0]) and all(is_numeric(word[0]) or is_stamp(word[0]) for word in words):
            spans += [word.span() for word in words]
        else:
            spans.append(phrase.span())
    return spans
