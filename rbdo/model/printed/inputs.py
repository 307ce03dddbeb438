"""A problem's described inputs as text: each variable's cells, and its catalogues, tables of points and test data."""

from collections.abc import Mapping, Sequence
from typing import Any

from rbdo.tables.reading import Reading
from rbdo.text_tables import Table, number

_MOST_LISTED = 60  # numbers in one cell, or rows of a catalogue
_MOST_SIZES = 12  # of a variable's standard sizes: more are given by their range


def further_tables(inputs: Mapping[str, Any], picked: Mapping[str, str]) -> list[Table]:
    """Return the tables that follow that of the variables. `picked` holds the label of each Choice in a result."""
    choices = {name: each["options"] for name, each in inputs["variables"].items() if _is_choice(each)}
    pairs = [[pair.replace(".", " and "), number(r)] for pair, r in inputs["correlations"].items()]
    more = [[f"({len(pairs) - _MOST_LISTED:,} more)", ""]] * (len(pairs) > _MOST_LISTED)
    return [
        *(_catalogue(name, options, picked.get(name)) for name, options in choices.items()),
        *(_chart(name, points) for name, points in inputs.get("tables", {}).items()),
        _data(inputs.get("tests", {}), inputs.get("files", {})),
        *(Reading.from_dict(reading).table() for reading in inputs.get("read", ())),
        Table(["Correlation", "value"], pairs[:_MOST_LISTED] + more),
    ]


def _is_choice(variable: Any) -> bool:
    return isinstance(variable, Mapping) and "options" in variable


def kind_and_values(variable: Any) -> tuple[str, str]:
    if not isinstance(variable, Mapping):
        return "constant", _listed(variable, 10)
    if _is_choice(variable):
        return "choice", f"one of {len(variable['options'])} rows"
    kinds = ["design"] * ("bounds" in variable) + ([_listed(variable["dist"])] if "dist" in variable else [])
    fields = {field: _listed(value) for field, value in variable.items() if field != "dist"}
    if len(sizes := variable.get("choices", ())) > _MOST_SIZES:
        fields["choices"] = f"{len(sizes)} from {_listed(sizes[0])} to {_listed(sizes[-1])}"
    return ", ".join(kinds), ", ".join(f"{field} {value}" for field, value in fields.items())


def _listed(value: Any, digits: int = 6) -> str:
    if isinstance(value, Mapping):
        return f"({', '.join(f'{field} {_listed(each)}' for field, each in value.items())})"
    if isinstance(value, list | tuple):
        more = [f"... {len(value):,} in all"] * (len(value) > _MOST_LISTED)
        return f"[{', '.join([*(_listed(each, digits) for each in value[:_MOST_LISTED]), *more])}]"
    return number(value, digits=digits) if isinstance(value, float) else "none" if value is None else str(value)


def _data(tests: Mapping[str, Mapping[str, Any]], files: Mapping[str, str]) -> Table:
    def used(found: Mapping[str, Any]) -> str:
        censored = f" ({found['censored']:,} censored)" * bool(found["censored"])
        return f"{found['pieces']:,} tests{censored}, fitted as dist = {found['dist']}"

    rows = [[name, files.get(name, ""), used(tests[name]) if name in tests else ""] for name in {**files, **tests}]
    return Table(["Data of", "file", ""], rows[:_MOST_LISTED])


def _chart(name: str, points: Mapping[str, Sequence[float]]) -> Table:
    return Table([f"Table {name}", "joined by straight lines"], [[axis, _listed(points[axis])] for axis in "xy"])


def _catalogue(name: str, options: Mapping[str, Mapping[str, Any]], picked: str | None) -> Table:
    def cell(entry: Any) -> str:
        return ": ".join(kind_and_values(entry)) if isinstance(entry, Mapping) else _listed(entry)

    columns = list(next(iter(options.values())))
    labels = [label for place, label in enumerate(options) if place < _MOST_LISTED or label == picked]
    rows = [
        [label, *(cell(options[label][each]) for each in columns), "picked" * (label == picked)] for label in labels
    ]
    more = [[f"({len(options) - len(labels):,} more)", *[""] * len(columns), ""]] * (len(options) > len(labels))
    return Table([name, *columns, ""], rows + more)
