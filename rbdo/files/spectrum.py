"""Load spectra, from lists of numbers and from files."""

import warnings
from collections.abc import Sequence
from typing import Any, Self

from rbdo.errors import InputError, RbdoWarning
from rbdo.fatigue.counting import counted
from rbdo.fatigue.cycles import Cycles, numbers
from rbdo.files.tables.blocks import read_blocks
from rbdo.files.tables.histories import read_history
from rbdo.files.tables.series import Series
from rbdo.naming import naming
from rbdo.tables.sheets import Options, is_file, is_frame
from rbdo.writing import PathLike


class Spectrum(Cycles):
    """Load cycles, in any unit: `amplitudes` (half the ranges), `counts`, and `means`, which are 0 unless given.

    Its `damage` may stand in any formula of a problem.

    >>> blocks = Spectrum(amplitudes=[150, 50], counts=[1e3, 1e6])
    >>> round(float(blocks.damage(endurance=100, slope=5, passes=100)), 4)
    0.9547
    """

    @classmethod
    def from_history(
        cls,
        history: PathLike | Any,
        column: str | int | None = None,
        *,
        residue: str = "repeat",
        unit: str | None = None,
        sheet: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> Self:
        """Count the cycles of a load's values in time, by rainflow: a list, or a `column` of a file or a DataFrame.

        `residue="repeat"` counts one pass of a history that repeats, so that every cycle closes; "half" counts the
        ranges left open as half cycles. The values keep their column's unit, unless `unit` names one to convert them
        to. `column`, `sheet`, `decimal` and `encoding` are as for `measured`.

        >>> Spectrum.from_history([-2, 1, -3, 5, -1, 3, -4, 4, -2]).amplitudes.tolist()
        [1.5, 2.0, 3.5, 4.5]
        """
        if is_file(history) or is_frame(history):
            series = read_history(history, column, Options(sheet, decimal, encoding), unit)
            with naming(series.reading.file):
                return cls(*counted(series.columns.pop("history"), residue))._read_as(series)
        if (column, unit, sheet, decimal, encoding) != (None,) * 5:
            raise InputError("column, unit, sheet, decimal and encoding are for a table: give one, or the values alone")
        return cls(*counted(numbers("the history", history), residue))

    @classmethod
    def from_table(
        cls,
        path: PathLike | Any,
        *,
        amplitude: str | None = None,
        range: str | None = None,
        mean: str | None = None,
        count: str | None = None,
        unit: str | None = None,
        sheet: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        ignore: str | Sequence[str] = (),
    ) -> Self:
        """Read blocks of cycles from a file or a DataFrame: a count, and an amplitude, a range, or a max and a min.

        `amplitude` or `range`, `mean` and `count` name their columns, where the headings do not tell. The loads keep
        their columns' unit, unless `unit` names one to convert them to. The rest is as for `measured`.

        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     file = pathlib.Path(folder, "blocks.csv")
        ...     _ = file.write_text("range (kN),count\\n1.8,50\\n0.8,20000")
        ...     Spectrum.from_table(file, unit="N").peak
        900.0
        """
        if not is_file(path) and not is_frame(path):
            raise InputError(f"from_table takes a file or a DataFrame, not {path!r:.60}: give lists to Spectrum itself")
        columns = {"amplitude": amplitude, "range": range, "mean": mean, "count": count}
        named = {role: name for role, name in columns.items() if name is not None}
        series = read_blocks(path, named, Options(sheet, decimal, encoding, ignore), unit)
        with naming(series.reading.file):
            return cls(**series.columns)._read_as(series)

    def _read_as(self, series: Series) -> Self:
        self._set(notes=series.notes, _reading=series.reading)
        for note in series.notes:
            warnings.warn(note, RbdoWarning, stacklevel=3)
        return self
