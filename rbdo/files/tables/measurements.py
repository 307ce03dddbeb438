"""Variables from measurements, in a CSV or Excel file or in memory."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.errors import InputError, finite, whole
from rbdo.files.tables import outcomes
from rbdo.tables.cells import Line, is_dash, is_empty, is_numeric, parts_of
from rbdo.tables.numbers import FRACTION, numbers_in
from rbdo.tables.sheets import Options, is_file, is_frame
from rbdo.tables.summaries import leave_out_labelled_summaries, summaries_by_value
from rbdo.tables.table import Column, Table, only_column, opened
from rbdo.tables.text import folded
from rbdo.uncertainty.distributions import Distribution
from rbdo.uncertainty.fitting import Measurements, Source, fitted
from rbdo.uncertainty.fitting.likelihood import from_censored_data
from rbdo.units.spellings import is_common_unit
from rbdo.writing import PathLike

_COUNTS = re.compile(
    r"n|counts?|freq(uency|\.)?|pieces|pcs|qty|quantity|tally|occurrences"
    r"|(number|no\.?|#) of .*|anzahl|häufigkeit|频数|数量"
)
_LONG, _SMOOTH = 200, 0.8  # so many values, each so well correlated with the next, are no independent tests
_FEWEST_STEPS = 6  # that show a staircase


class _Results(NamedTuple):
    """Test results in the order of their table."""

    values: list[float]
    limits: list[str]  # for each value: ">" where the true one is above it, "<" where below, or else nothing
    counts: list[int] | None


def measured(
    source: PathLike | Iterable[float] | Any,
    column: str | int | None = None,
    *,
    dist: str = "moments",
    censored: str | Iterable[Any] | None = None,
    passed: str | Iterable[Any] | None = None,
    counts: str | Iterable[float] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    ignore: str | Sequence[str] = (),
    repeats: float = 1,
) -> Distribution:
    """Return a variable fitted to some measurements, in their units.

    It has their mean and deviation, or where some are censored, the greatest likelihood. Its `.fit` says how well it
    describes them. Its `.notes` warn of too few values or a poor fit, and appear in the warnings of every result that
    uses it. Such a result's `pf_range` says what else the measurements allow, and its `read` what was read.

    Args:
        source: a CSV or .xlsx file, a DataFrame, the values themselves, or a `scipy.stats.CensoredData`.
        column: the heading of the values, in any letter case, or in a file their column's number, from 1. It is not
            needed where only one column has numbers.
        dist: "moments" for four moments, a distribution's name, or "best" for the best fit of the usual five.
        censored: a column, or a list, that tells which pieces did not fail, so that their values are only lower
            limits. "status=0" says that a 0 under status marks those.
        passed: the same for pass-or-fail and staircase tests. Each value is then the level that a piece was tried
            at, and its strength is above that if it passed, and below if it failed.
        counts: a column, or a list, with the number of pieces that each value stands for.
        sheet, decimal, encoding: needed only where the file leaves them in doubt.
        ignore: columns that mean nothing here, though they may look like outcomes or counts.
        repeats: take the largest of this many loads.

    >>> measured([301, 296, 310, 305, 298], dist="normal").mean
    302.0
    >>> measured([300, 310, 320], counts=[3, 5, 2], dist="normal").samples
    10
    >>> round(measured([290, 290, 310, 310], passed=[1, 0, 1, 0], counts=[8, 2, 2, 8], dist="normal").mean)
    300
    """
    if censored is not None and passed is not None:
        raise InputError("give either censored, if each failure has its own value, or passed, if it has only a level")
    named = {"censored": censored, "passed": passed, "counts": counts}
    beside = {option: given for option, given in named.items() if given is not None}
    if is_file(source) or is_frame(source):
        with opened(source, Options(sheet, decimal, encoding, ignore), column) as table:
            variable = _from_table(table, column, beside, dist)
        if is_file(source):
            variable._set(_source=Path(source).resolve())
    elif ignore:
        raise InputError("ignore names columns, but the source is no table: leave it out")
    elif type(source).__name__ == "CensoredData":
        if beside or column is not None:
            raise InputError("CensoredData holds all there is to know: leave out column, censored, passed and counts")
        variable = fitted(from_censored_data(source), dist)
    else:
        results = _from_lists(source, column, beside)
        variable = fitted(_tests(results), dist, _misuses(results, beside))
    return variable if repeats == 1 else variable.replace(repeats=repeats)


def _tests(results: _Results) -> Measurements:
    values, limits = np.array(results.values), np.array(results.limits, dtype=str)
    lower, upper = np.where(limits == "<", -np.inf, values), np.where(limits == ">", np.inf, values)
    return Measurements.of(lower, upper, results.counts)


def _limits(held: Sequence[bool], option: str) -> list[str]:
    of_a_failure = "<" if option == "passed" else ""
    return [">" if has_held else of_a_failure for has_held in held]


def _from_lists(source: Any, column: Any, beside: dict[str, Any]) -> _Results:
    if isinstance(column, str):
        raise InputError(f"column names a column, '{column}', but the source is no table: give a list")
    stated = _listed("the source", source if column is None else source[column])
    values = [finite(f"value {position}", value) for position, value in enumerate(stated, 1)]
    results = _Results(values, [""] * len(values), None)
    for option, given in beside.items():
        results = _with_list(results, option, _listed(option, given))
    return results


def _listed(option: str, given: Any) -> list[Any]:
    if isinstance(given, str):
        raise InputError(f"{option} names a column, '{given}', but the source is no table: give a list")
    if not isinstance(given, Iterable):
        raise InputError(f"{option} must be a list, not {given!r}")
    return list(given)


def _with_list(results: _Results, option: str, cells: list[Any]) -> _Results:
    if len(cells) != len(results.values):
        raise InputError(f"{option} has {len(cells)} entries, but there are {len(results.values)} values")
    if option == "counts":
        return results._replace(counts=[whole(f"entry {at} of counts", cell, 0) for at, cell in enumerate(cells, 1)])
    held = outcomes.outcomes_of(cells, "", option, lambda row: f"entry {row + 1} of {option}").held
    return results._replace(limits=_limits(held, option))


def _from_table(table: Table, name: Any, beside: dict[str, Any], dist: str) -> Distribution:
    columns = {option: _named(table, option, given) for option, given in beside.items() if isinstance(given, str)}
    column = only_column(table, name, [other for other, _ in columns.values()])
    for option, (other, _) in columns.items():
        if other == column:
            raise InputError(f"{option} names the column of the values, '{column.name}': it must be another")
    lines, results, source = _values(table, column, columns, has_counts="counts" in beside)
    if not beside.keys() & {"censored", "passed"}:
        telling = [other for other in table.unused() if outcomes.names_run_outs(_cells(lines, other))]
        columns |= {"censored": (telling[0], None)} if len(telling) == 1 else {}
    for option, (other, mark) in columns.items():
        if option == "counts":
            results = results._replace(counts=_counts(table, other, lines))
        else:
            results = _with_outcomes(table, results, lines, other, option, mark)
    for option in beside.keys() - columns.keys():
        if not table.sheet.headed:
            raise InputError(f"{option} must be the heading of a column of the file, as text, not {beside[option]!r}")
        results = _with_list(results, option, _in_rows(table, lines, option, beside[option]))
    _warn_of_unused(table, lines, results, {*beside, *columns})
    table.warnings += _misuses(results, {*beside, *columns})
    return fitted(_tests(results), dist, table.notes(), source._replace(reading=table.reading(len(lines))))


def _named(table: Table, option: str, given: str) -> tuple[Column, str | None]:
    """Return the column that an option names, and the mark that it gives as in "status=0"."""
    name, equals, mark = given.rpartition("=")
    if option == "counts" or not equals or table.columns_called(given):
        return table.column(given, f"column for {option}"), None
    return table.column(name.strip(), f"column for {option}"), mark.strip()


def _cells(lines: Sequence[Line], column: Column) -> list[Any]:
    return [line.at(column.place) for line in lines]


def _in_rows(table: Table, lines: list[Line], option: str, given: Any) -> list[Any]:
    """Return those entries of a list, with one for each row of a DataFrame, that belong to `lines`."""
    cells = _listed(option, given)
    if len(cells) != table.sheet.rows:
        raise InputError(f"{option} has {len(cells)} entries, but there are {table.sheet.rows} values")
    return [cells[line.number - 1] for line in lines]


def _values(
    table: Table, column: Column, beside: dict[str, tuple[Column, str | None]], has_counts: bool
) -> tuple[list[Line], _Results, Source]:
    """Return the lines that hold a measurement, their values, and the unit of those."""
    leave_out_labelled_summaries(table, column, [line for line in table.lines if not is_empty(line.at(column.place))])
    _leave_out_empty_cells(table, column, beside.get("censored"))
    lines = table.lines
    numbers = numbers_in(table, column, [_with_limit_sign(line, column) for line in lines], limits=True)
    table.warnings += numbers.warnings
    limits = numbers.limits or [""] * len(lines)
    summaries = set() if has_counts else summaries_by_value(table, column, lines, numbers.values)
    kept = [row for row in range(len(lines)) if row not in summaries]
    values, source, heading = [numbers.values[row] for row in kept], Source(numbers.unit), column.heading
    if numbers.unit == "%" and heading.unit != "%":  # as a workbook holds them
        values, source = [value / 100 for value in values], Source(FRACTION)
    elif heading.ending and not is_common_unit(numbers.unit):
        source = Source(heading.ending, heading.ending_in_doubt)
    role = "measurements" + ", with > or < for a limit" * any(limits)
    table.use(column, role, "" if source.may_be_a_subscript else source.unit)
    return [lines[row] for row in kept], _Results(values, [limits[row] for row in kept], None), source


def _leave_out_empty_cells(table: Table, column: Column, censored: tuple[Column, str | None] | None) -> None:
    empty = [line for line in table.lines if is_empty(line.at(column.place))]
    for line in empty:
        if censored and outcomes.marks_one_that_held(line.at(censored[0].place), censored[0].name, censored[1]):
            raise InputError(f"line {line.number} is a run-out without a value: give the one that it reached")
    last = max((line.number for line in table.lines if not is_empty(line.at(column.place))), default=0)
    gaps = [line.number for line in empty if line.number < last]
    if table.sheet.headed:  # its empty rows are no lines, and one that is empty at the end is as doubtful
        gaps = sorted(set(range(1, table.sheet.rows + 1)) - {line.number for line in table.sheet.lines})
        gaps = sorted([*gaps, *(line.number for line in empty)])
    if gaps:
        listed = ", ".join(map(str, gaps[:8])) + (", ..." if len(gaps) > 8 else "")
        called = table.sheet.line_is_called
        table.warnings.append(
            f"column '{column.name}' is empty in {len(gaps)} {called}s ({listed}), which are left out."
        )
    table.leave_out_lines(empty, f"has nothing under '{column.name}'")


def _with_limit_sign(line: Line, column: Column) -> Line:
    """Return the line with a cell such as "520 run-out" written as ">520"."""
    cell = line.at(column.place)
    parts = parts_of(cell) if isinstance(cell, str) and not cell[-1].isdigit() else None
    held = outcomes.held_by_suffix(parts.unit) if parts else None
    if parts is None or held is None:
        return line
    cells = list(line.cells)
    cells[column.place] = f"{'>' * held}{parts.number}"
    return line._replace(cells=cells)


def _counts(table: Table, column: Column, lines: list[Line]) -> list[int]:
    numbers = numbers_in(table, column, lines)
    table.warnings += numbers.warnings
    table.use(column, "counts of pieces")
    if numbers.unit and (is_common_unit(numbers.unit) or numbers.unit == FRACTION):
        table.warnings.append(
            f"column '{column.name}' is in {numbers.unit}, but is taken as it stands to count pieces."
        )
    return [whole(table.where(line, column), count, least=0) for line, count in zip(lines, numbers.values)]


def _with_outcomes(
    table: Table, results: _Results, lines: list[Line], column: Column, option: str, mark: str | None
) -> _Results:
    found = outcomes.outcomes_of(
        _cells(lines, column), column.name, option, lambda row: table.where(lines[row], column), mark
    )
    table.use(column, f"{'pass or fail' if option == 'passed' else 'run-outs'}: {found.marks}")
    table.warnings += [found.doubt] * bool(found.doubt)
    for line, own, held in zip(lines, results.limits, found.held):
        if own and held != (own == ">") and not is_empty(line.at(column.place)):
            raise InputError(f"{table.where(line, column)} disagrees with the {own} before its value: correct one")
    return results._replace(limits=[own or limit for own, limit in zip(results.limits, _limits(found.held, option))])


def _warn_of_unused(table: Table, lines: list[Line], results: _Results, given: set[str]) -> None:
    """Warn of columns that may mark run-outs or count pieces, and were not named."""
    steps = np.diff(results.values)
    in_classes = bool(len(steps) > 2 and (steps > 0).all() and np.allclose(steps, steps[0]))
    for column in table.unused():
        cells, name = _cells(lines, column), column.heading.name or column.name
        otherwise = f'or else ignore = "{name}"'
        if not given & {"censored", "passed"} and outcomes.may_mark_run_outs(cells, column.name):
            table.warnings.append(
                f"column '{name}' is not used, so every value is taken as a failure. If it tells which pieces are "
                f'run-outs, give censored = "{name}"; {otherwise}.'
            )
        elif "counts" not in given and _may_count_pieces(table, column, cells, in_classes):
            table.warnings.append(
                f"column '{name}' is not used, so each line is taken as one piece. If it counts pieces, give "
                f'counts = "{name}"; {otherwise}.'
            )


def _may_count_pieces(table: Table, column: Column, cells: list[Any], in_classes: bool) -> bool:
    marks = {outcomes.as_mark(cell) for cell in cells if not is_dash(cell)}
    if marks <= {"1"} or is_common_unit(column.heading.unit.replace("%", "")) or table.is_numbering(column):
        return False
    if _COUNTS.fullmatch(folded(column.heading.name)):
        return all(map(is_numeric, marks))
    return in_classes and all(mark.isdecimal() for mark in marks)


def _piles_up_at_the_top(values: Array) -> bool:
    *others, at_the_top = np.unique(values, return_counts=True)[1] if len(values) else [0]
    return len(others) > 2 and at_the_top > 2 * max(others)


def _misuses(results: _Results, given: Iterable[str]) -> list[str]:
    """Warn of values that are no sample of independent tests: a history in time, or the levels of a staircase."""
    values, steps = np.array(results.values), np.diff(results.values)
    if "passed" in given:
        return []
    held = np.array(results.limits[:-1]) == ">"
    if len(steps) >= _FEWEST_STEPS and held.any() and not held.all() and (np.sign(steps) == 2 * held - 1).all():
        return [
            "the values rise after each piece that held and fall after each failure, as the levels of a staircase test "
            "do, but are taken for the strengths of the pieces that failed. For such a test give passed, and not "
            "censored."
        ]
    zigzags = len(steps) > _FEWEST_STEPS and steps.min() < 0 < steps.max() and np.allclose(abs(steps), abs(steps[0]))
    if zigzags:
        return [
            "the values go up and down by one step, as the levels of a staircase test do, but are taken for "
            "measurements. For such a test give passed, with a column that says which pieces held."
        ]
    if not any(results.limits) and not results.counts and "censored" not in given and _piles_up_at_the_top(values):
        return [
            f"the greatest value, {values.max():g}, occurs again and again, as where the tests were stopped. It is "
            "taken for a failure each time: if those pieces are run-outs, mark them, and give censored."
        ]
    if len(values) < _LONG or (steps >= 0).all() or (steps <= 0).all():
        return []
    centred = values - values.mean()
    correlation = centred[1:] @ centred[:-1] / (centred @ centred)
    if correlation <= _SMOOTH:
        return []
    return [
        f"the values look like a history and not like independent tests: each has a correlation of {correlation:.2f} "
        "with the next. For fatigue, read them by Spectrum.from_history, or by history = under [spectra]."
    ]
