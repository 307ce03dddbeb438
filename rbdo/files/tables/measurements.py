"""Variables from measurements, in a CSV or Excel file or in memory."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rbdo.errors import InputError, finite, is_number, unknown, whole
from rbdo.files.tables.columns import Column, find_column
from rbdo.files.tables.sheets import Line, name_and_unit, read_sheets
from rbdo.files.tables.summaries import refuse_summary_labels, unlabelled_summaries
from rbdo.naming import naming
from rbdo.tables.text import folded
from rbdo.uncertainty.distributions import Distribution
from rbdo.uncertainty.fitting import Measurements, fitted
from rbdo.uncertainty.fitting.likelihood import from_censored_data
from rbdo.writing import PathLike

_RUN_OUT = r"run[-_ ]?outs?|censored|suspended|suspensions?|survived|survivors?|(still )?running|unbroken|durchläufer"
_HELD = re.compile(rf"1([.,]0+)?|yes|y|x|true|ja|oui|wahr|да|是|✓|{_RUN_OUT}")
_FAILED = re.compile(r"0([.,]0+)?|no|n|-|–|false|nein|non|falsch|нет|否|fail(ed|ure)?|broken?|fractured?|")
# Under these headings a 1 or a yes commonly marks a failure, the reverse of what `censored` takes it for.
_OF_FAILURES = re.compile(r"fail(ed|ures?)?|broken?|fractured?|event|observed")
_TELLING = {
    "censored": re.compile(rf"(.*[ _])?({_RUN_OUT}|censor(ing)?|cens|status|{_OF_FAILURES.pattern})\??"),
    "counts": re.compile(
        r"counts?|freq(uency|\.)?|pieces|pcs|qty|quantity|tally|(number|no\.?) of .*|anzahl|频数|数量"
    ),
}
_LONG, _SMOOTH = 200, 0.8  # so many values, each so well correlated with the next, are no independent tests


def measured(
    source: PathLike | Iterable[float] | Any,
    column: str | None = None,
    *,
    dist: str = "moments",
    censored: str | Iterable[Any] | None = None,
    counts: str | Iterable[float] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    repeats: float = 1,
) -> Distribution:
    """Return a variable fitted to some measurements, in their units.

    It has their mean and deviation, or where some are censored, the greatest likelihood. Its `.fit` says how well it
    describes them. Its `.notes` warn of too few values or a poor fit, and appear in the warnings of every result that
    uses it. Such a result's `pf_range` says what else the measurements allow.

    Args:
        source: a CSV or .xlsx file, a DataFrame, the values themselves, or a `scipy.stats.CensoredData`.
        column: the heading of the values, in any letter case; not needed where only one column has numbers.
        dist: "moments" for four moments, a distribution's name, or "best" for the best fit of the usual five.
        censored: a column, or a list, that is true (1, yes, x) where the piece did not fail, so that its value is
            only a lower limit.
        counts: a column, or a list, with the number of pieces that each value stands for.
        sheet, decimal, encoding: needed only where the file leaves them in doubt.
        repeats: take the largest of this many loads.

    >>> measured([301, 296, 310, 305, 298], dist="normal").mean
    302.0
    >>> measured([300, 310, 320], counts=[3, 5, 2], dist="normal").samples
    10
    """
    beside = {key: given for key, given in (("censored", censored), ("counts", counts)) if given is not None}
    if isinstance(source, (str, os.PathLike)):
        path = Path(source)
        sheets = read_sheets(path, sheet, encoding, str(column or ""))
        with naming(str(path)):
            found = find_column(sheets, column, [given for given in beside.values() if isinstance(given, str)])
            tests, notes = _from_table(found, beside, decimal)
            variable = fitted(tests, dist, [f"{path.name}: {note}" for note in notes], found.unit)
        variable._set(_source=path.resolve())
    elif type(source).__name__ == "CensoredData":
        if beside or column is not None:
            raise InputError("CensoredData holds all there is to know: leave out column, censored and counts")
        variable = fitted(from_censored_data(source), dist)
    else:
        tests, notes = _from_memory(source, column, beside)
        variable = fitted(tests, dist, notes)
    return variable if repeats == 1 else variable.replace(repeats=repeats)


def _from_table(column: Column, beside: dict[str, Any], decimal: str | None) -> tuple[Measurements, list[str]]:
    filled, notes = column.filled(), []
    if column.units:
        notes.append(f"line {column.units.number} is taken for a line of units ({column.unit!r}).")
    others = {key: _other(column, key, name) for key, name in beside.items()}
    refuse_summary_labels(filled, column.place)
    values, doubts = column.numbers(filled, decimal)
    numbers = [line.number for line in filled]
    if gaps := sorted({line.number for line in column.lines if numbers and line.number < numbers[-1]} - set(numbers)):
        listed = ", ".join(map(str, gaps[:8])) + (", ..." if len(gaps) > 8 else "")
        notes.append(f"column '{column.name}' is empty in {len(gaps)} lines ({listed}), which are left out.")
    held = counts = None
    if flags := others.get("censored"):
        for line in column.lines:
            if line.at(column.place) == "" and _HELD.fullmatch(folded(line.at(flags.place))):
                raise InputError(f"line {line.number} is a run-out without a value: give the one that it reached")
        held = [_held(line.at(flags.place), flags.sheet.where(line.number, flags.name), flags.name) for line in filled]
    if tally := others.get("counts"):
        stated = zip(filled, tally.numbers(filled, decimal)[0])
        counts = [whole(tally.sheet.where(line.number, tally.name), count, least=0) for line, count in stated]
    else:
        doubts += unlabelled_summaries(numbers, values) if held is None else []
    used = {column.place, *(each.place for each in others.values())}
    unused = {name: _cells(filled, place) for place, name in enumerate(column.headings) if place not in used}
    return _tests(values, held, counts), notes + doubts + _unnamed(unused, beside) + _history(values)


def _cells(lines: list[Line], place: int) -> Iterable[Any]:
    return (line.at(place) for line in lines)


def _other(column: Column, key: str, name: Any) -> Column:
    if not isinstance(name, str):
        raise InputError(f"{key} must be the heading of a column of the file, as text, not {name!r}")
    if (other := column.beside(name)) is None:
        raise unknown(f"column for {key}", name, column.headings)
    if other.place == column.place:
        raise InputError(f"{key} names the column of the values, '{name}': it must be another")
    return other


def _from_memory(source: Any, column: str | None, beside: dict[str, Any]) -> tuple[Measurements, list[str]]:
    names = source.keys() if hasattr(source, "keys") else getattr(getattr(source, "dtype", None), "names", None)
    headings = [] if column is None or names is None else list(names)

    def listed(key: str, given: Any) -> list[Any]:
        if isinstance(given, str) and not headings:
            raise InputError(f"{key} names a column, '{given}', but the source is no table: give a list")
        if isinstance(given, str) and given not in headings:
            raise unknown("column", given, map(str, headings))
        if not isinstance(given, Iterable):
            raise InputError(f"{key} must be a list, not {given!r}")
        return list(source[given] if isinstance(given, str) else given)

    stated = (
        listed("the source", source)
        if column is None
        else listed("column", column)
        if isinstance(column, str)
        else source[column]
    )
    values = [finite(f"value {position}", value) for position, value in enumerate(stated, 1)]
    lists = {key: listed(key, given) for key, given in beside.items()}
    for key, each in lists.items():
        if len(each) != len(values):
            raise InputError(f"{key} has {len(each)} entries, but there are {len(values)} values")
    held = counts = None
    if "censored" in lists:
        heading = beside["censored"] if isinstance(beside["censored"], str) else ""
        held = [_held(cell, f"entry {at} of censored", heading) for at, cell in enumerate(lists["censored"], 1)]
    if "counts" in lists:
        counts = [whole(f"entry {at} of counts", count, least=0) for at, count in enumerate(lists["counts"], 1)]
    named = [column, *(given for given in beside.values() if isinstance(given, str))]
    unused = {str(name): source[name] for name in headings if name not in named}
    return _tests(values, held, counts), _unnamed(unused, beside) + _history(values)


def _tests(values: Sequence[float], held: list[bool] | None, counts: list[int] | None) -> Measurements:
    return Measurements.of(values, None if held is None else np.where(held, np.inf, values), counts)


def _held(cell: Any, where: str, heading: str) -> bool:
    """Tell whether a cell marks a piece that did not fail."""
    text = "" if cell is None or (is_number(cell) and np.isnan(cell)) else folded(cell)
    if not _HELD.fullmatch(text) and not _FAILED.fullmatch(text):
        raise InputError(f"{where}: {text[:40]!r} does not say whether the piece held: write yes if it did, or no")
    if _OF_FAILURES.fullmatch(folded(heading).rstrip("?")) and re.fullmatch(r"1([.,]0+)?|yes|y|x|true", text):
        raise InputError(f"{where} seems to mark the failures, but censored needs a column that marks the run-outs")
    return bool(_HELD.fullmatch(text))


def _unnamed(unused: dict[str, Iterable[Any]], named: dict[str, Any]) -> list[str]:
    """Warn of columns that plainly mark run-outs or count pieces, and were not named."""
    effects = {
        "censored": "so every value is taken as a failure. If it is true where a piece held, give",
        "counts": "so each line is taken as one piece. If it counts pieces, give",
    }
    notes = []
    for heading, cells in unused.items():
        name, unit = name_and_unit(heading)
        for key, telling in _TELLING.items():
            if key not in named and telling.fullmatch(folded(name)) and not folded(unit).endswith("hz"):
                idle = _FAILED if key == "censored" and not _OF_FAILURES.fullmatch(folded(name)) else re.compile("1?")
                if not all(idle.fullmatch(folded(cell)) for cell in cells):
                    notes.append(f"column '{name}' is not used, {effects[key]} {key} = \"{name}\".")
    return notes


def _history(values: Sequence[float]) -> list[str]:
    steps = np.diff(values)
    if len(values) < _LONG or (steps >= 0).all() or (steps <= 0).all():
        return []
    centred = np.asarray(values) - np.mean(values)
    if (correlation := centred[1:] @ centred[:-1] / (centred @ centred)) <= _SMOOTH:
        return []
    return [
        f"the values look like a history and not like independent tests: each has a correlation of {correlation:.2f} "
        "with the next. For fatigue, read them by Spectrum.from_history, or by history = under [spectra]."
    ]
