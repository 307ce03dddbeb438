"""The public `Choice`, which takes its rows from a mapping or from a file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rbdo.errors import InputError
from rbdo.files.tables.catalogues import read_catalogue
from rbdo.frozen import FrozenDict
from rbdo.model import choice
from rbdo.tables.sheets import Options, is_file
from rbdo.writing import PathLike


class Choice(choice.Choice):
    """A material, or a row of a catalogue, that the optimiser picks. The entries of that row become variables.

    `options` holds the rows by label, or is a CSV or Excel file or a DataFrame with a column of labels; `sheet`,
    `decimal`, `encoding` and `ignore` are as for `measured`. An analysis takes the row `start`, or else the first.

    >>> from rbdo import Normal, Problem
    >>> rows = {"steel": {"strength": Normal(355, 25)}, "alloy": {"strength": Normal(270, 15)}}
    >>> Problem({"material": Choice(rows)}, limit_states={"yield": lambda strength: strength - 200}).choices
    {'material': <Choice of steel, alloy>}
    """

    def __init__(
        self,
        options: Mapping[Any, Mapping[str, Any]] | PathLike | Any,
        start: Any = None,
        *,
        sheet: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        ignore: str | Sequence[str] = (),
    ) -> None:
        of_table = Options(sheet, decimal, encoding, ignore)
        if not is_file(options) and not hasattr(options, "columns"):
            if of_table != Options():
                raise InputError("sheet, decimal, encoding and ignore go with options in a table: leave them out")
            super().__init__(options, start)  # type: ignore[arg-type]
            return
        catalogue = read_catalogue(options, of_table)
        named = catalogue.named()
        units = FrozenDict({name: entry.unit for name, entry in named.items() if entry.unit})
        self._set(_catalogue=catalogue, units=units, notes=catalogue.notes)
        self._set(_source=Path(options) if is_file(options) else None)
        rows = {label: {name: entry.values[label] for name, entry in named.items()} for label in catalogue.labels}
        super().__init__(rows, start)
