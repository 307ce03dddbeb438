"""The cases of a sweep, from a CSV or Excel table."""

import difflib
import math
import re
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from rbdo.errors import InputError, RbdoWarning, is_number
from rbdo.files.tables.numbers import as_numbers
from rbdo.files.tables.records import QUANTITY, Records, has_number, is_remark, records_of
from rbdo.files.tables.sheets import Line, is_numeric, read_sheets
from rbdo.files.tables.summaries import is_mean, is_total
from rbdo.naming import naming
from rbdo.studies.cases import LABEL, Case
from rbdo.tables.text import folded
from rbdo.writing import PathLike

_LABELS = re.compile(r"(load ?)?case( name| no\.?)?|name|label|id|no\.?|nr\.?|#|")
_WITH_UNIT = ("", "mean", "std", "lower", "upper", "start", "step", "mode", "tolerance")  # fields, as against cov
_ADVICE = "write plain numbers such as 24500.5, and lists as [2, 6]"
_ROUNDING = 1e-3  # a summary is often shown with fewer digits


def typed(text: str) -> Any:
    """Return a number, true or false, a list, or else the text itself."""
    text = text.strip()
    if "," in text or text.startswith("["):
        return [typed(part) for part in text.strip("[]").replace("[", "").split(",")]
    try:
        return float(text)
    except ValueError:
        return {"true": True, "false": False}.get(text.lower(), text)


def _warn(notes: Sequence[str]) -> None:
    for note in notes:
        warnings.warn(note, RbdoWarning, stacklevel=3)


def read_cases(
    path: PathLike,
    known: Collection[str] = (),
    units: Mapping[str, str] | None = None,
    warn: Callable[[Sequence[str]], None] = _warn,
) -> list[Case]:
    """Return the rows of a table whose headings are the names to vary: those `known`, in any letter case.

    Where a column states another unit than its variable has in `units`, its values come as text such as "50 kN".
    `warn` is told what was left out.
    """
    sheets, notes = read_sheets(Path(path), None, None, ""), list[str]()
    with naming(str(path)):
        table = records_of(sheets, "case")
        places = _places(table, known, notes)
        varied = [place for name, place in places.items() if name != LABEL]
        lines = []
        for line in table.lines:
            first = next(cell for cell in line.cells if cell != "")
            if is_total(first) or all(line.at(place) == "" for place in varied):
                notes.append(f"line {line.number} ({str(first)[:40]!r}) is no case, and is left out.")
            else:
                lines.append(line)
        if not lines:
            raise InputError("it has no case: it needs a line of names, and below it a line of values for each case")
        columns = {name: _values(table, lines, name, place, units or {}) for name, place in places.items()}
    cases = [dict(zip(columns, values)) for values in zip(*columns.values())]
    if _sums_up(cases[-1], cases[:-1]):
        notes.append(f"line {lines[-1].number} sums up the lines above it, and is left out.")
        cases.pop()
    warn([f"{Path(path).name}: {note}" for note in notes])
    return cases


def _places(table: Records, known: Collection[str], notes: list[str]) -> dict[str, int]:
    """Return the place of each column that is no remark. An unknown name stays in, to be refused as misspelt."""
    names = [_spelt(heading, known) for heading in table.names]
    places: dict[str, int] = {}
    for place, name in enumerate(names):
        stem = _stem(name)
        if stem not in known or stem == "notes":
            cells = [line.at(place) for line in table.lines]
            near = difflib.get_close_matches(folded(stem), map(folded, known), n=1, cutoff=0.7)
            words = bool(known) and not near and "." not in name and not any(map(has_number, cells))
            if is_remark(name):
                continue
            if place == 0 and LABEL not in names and (words or _LABELS.fullmatch(folded(name))):
                name = LABEL
            elif words or not name and not any(map(is_numeric, cells)):
                notes.append(f"column '{name or place + 1}' names nothing in the problem, and is taken for remarks.")
                continue
        if name in places:
            raise InputError(f"more than one column is headed '{name}': remove one")
        places[name] = place
    return places


def _stem(name: str) -> str:
    return re.split(r"[.\[]", name)[0]


def _spelt(heading: str, known: Collection[str]) -> str:
    name, dot, field = heading.partition(".")
    stem = _stem(name)
    alike = [each for each in {*known, LABEL} if folded(each) == folded(stem)]
    return (
        (alike[0] if len(alike) == 1 else stem) + name[len(stem) :] + dot + (field if "." in field else folded(field))
    )


def _values(table: Records, lines: list[Line], name: str, place: int, units: Mapping[str, str]) -> list[Any]:
    cells = {line.number: line.at(place) for line in lines}
    if name == LABEL:
        whole = all(str(cell).isdecimal() and str(cell)[0] != "0" for cell in cells.values())
        return [int(cell) if whole else str(cell) for cell in cells.values()]
    if empty := next((number for number, cell in cells.items() if cell == ""), None):
        raise InputError(f"{table.sheet.where(empty, name)} is empty: each case needs one value under each heading")
    quantities = {line: match for line, cell in cells.items() if (match := QUANTITY.fullmatch(str(cell)))}
    if len(quantities) < len(cells) and not any(map(is_numeric, cells.values())):
        return [typed(cell) if isinstance(cell, str) else cell for cell in cells.values()]
    bare = [(line, quantities[line][1] if line in quantities else cell) for line, cell in cells.items()]
    numbers = as_numbers(table.sheet, bare, None, name, _ADVICE).values
    field, stated = name.partition(".")[2], table.units[place]
    differs = field in _WITH_UNIT and units.get(_stem(name), stated) != stated
    values: list[Any] = []
    for (line, cell), number in zip(cells.items(), numbers):
        unit = quantities[line][2] if line in quantities else stated if differs or stated == "%" else ""
        if unit == "%" and units.get(_stem(name) if field in _WITH_UNIT else "") != "%":
            values.append(number / 100)
        elif line in quantities and typed(quantities[line][1]) == number:  # it may as well be a label, such as 6061-T6
            values.append(cell)
        else:
            values.append(f"{number:.15g} {unit}" if unit and (differs or line in quantities) else number)
    return values


def _sums_up(last: Case, above: list[Case]) -> bool:
    """Tell whether a line without a label is the sum of the cases above it, or one labelled so is their mean."""
    label = last.get(LABEL)
    unlabelled = label == "" and len(above) > 2 and all(case[LABEL] != "" for case in above)
    if not unlabelled and not (is_mean(label) and len(above) > 2):
        return False
    names = [name for name in last if all(is_number(case[name]) for case in (last, *above))]
    share = 1 if unlabelled else len(above)
    return bool(names) and all(
        math.isclose(last[name], sum(case[name] for case in above) / share, rel_tol=_ROUNDING) for name in names
    )
