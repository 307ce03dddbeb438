"""The entries under [tables] in a problem file: charts, read by straight lines between their points."""

import re
from collections.abc import Collection, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

from rbdo.derivatives.interpolation import Interpolation
from rbdo.errors import InputError, finite
from rbdo.evaluation.expressions import is_function
from rbdo.files.problems.lenient_toml import keywords
from rbdo.files.problems.variable_tables import OF_A_FILE, beside, require_text
from rbdo.files.tables.series import Series, read_chart
from rbdo.tables.sheets import Options


def units_of_chart(name: str, formulas: Mapping[str, str], units: Mapping[str, str]) -> dict[str, str | None]:
    """Return the units that a chart's axes must have, where `formulas`, as text by name, leave no doubt of them.

    That of x is the declared unit of the variable that it is always read at. That of y is the declared unit of the
    chart, or of a quantity that is no more than a reading of it.
    """
    start = rf"(?<![\w.]){re.escape(name)}\s*\("
    arguments = [text for formula in formulas.values() for text in re.findall(rf"{start}\s*(\w+\s*\))?", formula)]
    of_x = {units.get(text.rstrip(") ")) for text in arguments}
    of_y = {units.get(result) for result, text in formulas.items() if re.fullmatch(rf"\s*{start}[^()]*\)\s*", text)}
    of_y = {units[name]} if name in units else of_y
    return {axis: found.pop() if len(found) == 1 else None for axis, found in (("x", of_x), ("y", of_y))}


def table_from(
    name: str, stated: Any, folder: Path, taken: Collection[str], units: Mapping[str, str | None]
) -> tuple[Interpolation, Series | None]:
    """Return the table `name`, which must not be among the names `taken`, and what was read if it is in a file."""
    if not name.isidentifier() or is_function(name) or name in taken:
        raise InputError("it needs a name of letters, digits and _ that no function, variable or quantity has")
    fields = keywords(stated, ("x", "y", "data", "x_unit", "y_unit", *OF_A_FILE))
    if not fields.keys() >= {"x", "y"}:
        raise InputError('give x and y: as lists of numbers, or as the headings of columns in data = "chart.csv"')
    series = None
    if "data" in fields:
        require_text(fields)
        headings = {axis: fields.pop(axis) for axis in "xy"}
        units = {axis: fields.pop(f"{axis}_unit", units[axis]) for axis in "xy"}
        series = read_chart(beside(folder, fields.pop("data")), headings, units, Options(**fields))
        x, y = (series.columns[axis].tolist() for axis in "xy")
        if all(after < before for before, after in pairwise(x)):
            x, y = x[::-1], y[::-1]
    else:
        x, y = (_numbers(key, fields.pop(key)) for key in "xy")
        for key in fields:
            raise InputError(f"{key} goes with data, not with lists")
    if len(x) != len(y) or len(x) < 2:
        raise InputError(f"x has {len(x)} values and y has {len(y)}, but they need as many, and at least 2")
    for before, after in pairwise(x):
        if after <= before:
            raise InputError(f"x is out of order, as {after:g} follows {before:g}: each must be above the one before")
    return Interpolation(tuple(x), tuple(y), name), series


def _numbers(key: str, given: Any) -> list[float]:
    if not isinstance(given, list):
        raise InputError(f"{key} must be a list of numbers, or beside data the heading of a column, not {given!r}")
    return [finite(f"each of {key}", each) for each in given]
