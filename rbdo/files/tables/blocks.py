"""A table of load cycles: in each line a count, and an amplitude and a mean, a range, or a max and a min."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.errors import InputError
from rbdo.files.tables.series import Series, complete_lines, stated_unit, used_in_unit
from rbdo.tables.numbers import FRACTION, numbers_in
from rbdo.tables.sheets import Options
from rbdo.tables.table import Column, Table, opened
from rbdo.tables.text import folded
from rbdo.units.spellings import factor_and_unit, is_common_unit

_OF_A_LOAD = r"(?:(?:stress|load|force|strain|torque|moment|cycle)[ _-]?)?"
_SYMBOL = r"(?:s|σ|sigma|τ|tau|f|p|m|t)[ _]?"
_ROLES = {
    "amplitude": re.compile(rf"{_OF_A_LOAD}(?:amplitudes?|ampl?\.?)|alternating(?: \w+)?|{_SYMBOL}a|振幅|幅值"),
    "range": re.compile(rf"{_OF_A_LOAD}ranges?|(?:δ|∆|delta[ _]?){_SYMBOL}|schwingbreite|peak[ -]to[ -]peak"),
    "mean": re.compile(
        rf"{_OF_A_LOAD}means?|mean[ _](?:stress|load|force|value)|{_SYMBOL}m|mittel(?:wert|spannung)|均值"
    ),
    "count": re.compile(r"(?:cycle[ _])?counts?|(?:(?:number|no\.?) of |n[ _]?)?cycles|ni?|n_i|occurrences|lastspiele"),
    "ratio": re.compile(r"r([ _-]?(ratio|value))?|(stress|load)[ _]ratio|spannungsverhältnis"),
    "max": re.compile(
        rf"(?:{_OF_A_LOAD}|{_SYMBOL})max(?:imum|\.)?|max(?:imum|\.)?[ _](?:stress|load|force)|peak|to|ober\w+"
    ),
    "min": re.compile(
        rf"(?:{_OF_A_LOAD}|{_SYMBOL})min(?:imum|\.)?|min(?:imum|\.)?[ _](?:stress|load|force)|valley|from|unter\w+"
    ),
}


def read_blocks(source: Any, named: Mapping[str, Any], options: Options, unit: str | None = None) -> Series:
    """Return the "amplitudes", "counts" and any "means" of a table. `named` holds the columns that the user names."""
    usual = ["amplitude", "range", "count", "cycles", *(name for name in named.values() if isinstance(name, str))]
    with opened(source, options, headings=usual) as table:
        columns = _columns_of_blocks(table, named)
        lines = complete_lines(table, list(columns.values()))
        numbers = {role: numbers_in(table, column, lines) for role, column in columns.items()}
        table.warnings += [warning for found in numbers.values() for warning in found.warnings]
        counts = _counts(table, columns["count"], np.array(numbers["count"].values), numbers["count"].unit)
        loads = {role: column for role, column in columns.items() if role not in ("count", "ratio")}
        units = [stated_unit(column, numbers[role].unit) for role, column in loads.items()]
        values = {}
        for role, column in loads.items():
            target = unit or (next(filter(is_common_unit, units), None) if len(set(units) - {""}) > 1 else None)
            described = "range, halved to give the amplitude" if role == "range" else role
            values[role] = used_in_unit(
                table, column, described, np.array(numbers[role].values), numbers[role].unit, target
            )
            _warn_of_remarks(table, column, role)
        if "ratio" in columns:
            values["ratio"] = _ratios(table, columns["ratio"], np.array(numbers["ratio"].values))
        if "max" in values and len(lines) > 1 and (values["max"][:-1] == values["min"][1:]).all():
            raise InputError(
                f"'{columns['min'].name}' and '{columns['max'].name}' follow on from line to line, as the edges of "
                f'classes do. If they are, name the upper ones, by range = "{columns["max"].name}" or by amplitude'
            )
        _warn_of_unused_numbers(table, has_means=bool(values.keys() & {"mean", "max", "ratio"}))
        return Series({**_amplitudes_and_means(values), "counts": counts}, table.reading(len(lines)), table.notes())


def _columns_of_blocks(table: Table, named: Mapping[str, Any]) -> dict[str, Column]:
    if "amplitude" in named and "range" in named:
        raise InputError("give either amplitude or range")
    columns = {role: table.column(name, f"column for {role}") for role, name in named.items()}
    if len(set(columns.values())) < len(columns):
        raise InputError(f"{' and '.join(named)} must each name another column")

    def find(role: str) -> bool:
        free = [column for column in table.columns if column not in columns.values()]
        exact = [column for column in free if folded(column.heading.name) == role]
        alike = [column for column in free if _has_role(table, column, role)]
        if role not in columns and len(found := exact or alike) > 1:
            listed = " or ".join(f"'{column.name}'" for column in found)
            option = "amplitude" if role in ("max", "min") else role
            raise InputError(f'the {role} may be in column {listed}: say which, as in {option} = "{found[0].name}"')
        if role not in columns and (exact or alike):
            columns[role] = (exact or alike)[0]
        return role in columns

    if not find("count"):
        raise InputError(f'no column is headed count or cycles: name one of {", ".join(table.names)} by count = "..."')
    if "range" in columns or find("amplitude") or find("range"):
        if not find("mean"):
            find("ratio")
    elif "mean" in columns or not (find("max") and find("min")):
        others = [column.name for column in table.columns if column.has_numbers and column != columns["count"]]
        other = others[0] if len(others) == 1 else "..."
        raise InputError(
            f'no column is headed amplitude or range. If one holds amplitudes, name it, as in amplitude = "{other}"; '
            f'if it holds ranges, of which an amplitude is half, give range = "{other}"'
        )
    return columns


def _has_role(table: Table, column: Column, role: str) -> bool:
    names = (column.heading.name, "" if column.heading.ending == "min" else column.heading.stem)
    is_headed_so = any(_ROLES[role].fullmatch(folded(name)) for name in names if name)
    # A capital N is the life at that amplitude as often as a count, and a lone n may number the lines.
    is_other = folded(column.heading.name) == "n" and (column.heading.name == "N" or table.is_numbering(column))
    return is_headed_so and column.has_numbers and not is_other


def _counts(table: Table, column: Column, values: Array, of_numbers: str) -> Array:
    stated = stated_unit(column, of_numbers)
    factor, unit = factor_and_unit(stated)
    if unit in ("k", "kcycles"):
        factor, unit = 1e3 * factor, ""
    table.use(column, "count", stated)
    table.note_conversion(column, "cycles", factor)
    unheeded = [*column.heading.remarks, *[unit] * (folded(unit) not in ("", "cycles", "1", "n", "#", "count"))]
    unheeded += re.findall(r"cumul\w*|reversals?|half\b", folded(column.heading.name))
    if unheeded:
        said = "%" if unheeded[0] == FRACTION else unheeded[0]
        table.warnings.append(
            f"column '{column.name}' says '{said}', but each of its numbers is taken for the whole cycles of its line "
            "in one pass. If they are something else, allow for that in passes, or in the table."
        )
    return factor * values


def _ratios(table: Table, column: Column, values: Array) -> Array:
    table.use(column, "ratio R of the least load to the greatest, which gives the mean")
    if (values == 1).any():
        raise InputError(
            f"column '{column.name}' has a ratio of 1, which is no cycle: correct it, or name it in ignore"
        )
    return values


def _warn_of_remarks(table: Table, column: Column, role: str) -> None:
    heading = column.heading
    for remark in (*heading.remarks, *[heading.unit] * (not is_common_unit(heading.unit))):
        if role == "amplitude" and re.search(r"range|p\W?p|peak.to|pk.pk|double|2 ?[a-zσ]", folded(remark)):
            table.warnings.append(
                f"column '{column.name}' is taken for amplitudes, which are half ranges, but its heading says "
                f"'{remark}'. If it holds ranges, give range = \"{column.name}\"."
            )


def _warn_of_unused_numbers(table: Table, has_means: bool) -> None:
    for column in table.unused():
        if column.has_numbers and not table.is_numbering(column):
            of_means = f', so every mean is 0. If it holds the means, give mean = "{column.name}"; or else' * (
                not has_means
            )
            advice = of_means or ". If it means nothing here, give"
            table.warnings.append(f"column '{column.name}' is not used{advice} ignore = \"{column.name}\".")


def _amplitudes_and_means(values: Mapping[str, Array]) -> dict[str, Array]:
    if "max" in values:
        return {"amplitudes": abs(values["max"] - values["min"]) / 2, "means": (values["max"] + values["min"]) / 2}
    found = {"amplitudes": values["amplitude"] if "amplitude" in values else values["range"] / 2}
    if "ratio" in values:
        return found | {"means": found["amplitudes"] * (1 + values["ratio"]) / (1 - values["ratio"])}
    return found | ({"means": values["mean"]} if "mean" in values else {})
