"""Straight lines between the points of a table, as one step of a recording."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rbdo.derivatives.blocks import MOST_NUMBERS_KEPT
from rbdo.derivatives.symbol import External, Value


@dataclass(frozen=True)
class Interpolation(External):
    """`numpy.interp` on rising `x`, or its derivative of some `order`. Beyond its ends it keeps its end values.

    Equal tables are one operation. In a recording it is a step's `op`, and the argument is that step's `args[0]`.

    >>> table = Interpolation((0.0, 2.0), (1.0, 5.0), "kt")
    >>> float(table(0.5)), float(table.partial(0)(0.5)), float(table(3.0))
    (2.0, 2.0, 5.0)
    """

    x: tuple[float, ...]
    y: tuple[float, ...]
    name: str = ""
    order: int = 0

    @property
    def transient(self) -> bool:  # type: ignore[override]
        return len(self.x) + len(self.y) > MOST_NUMBERS_KEPT

    def evaluate(self, *args: Value) -> Value:
        (at,) = args
        x, y, slopes = self._arrays
        if not self.order:
            return np.interp(at, x, y)
        # At the last point the slope is that of the last line, so that a bound placed there does not look flat.
        line = np.searchsorted(x, at, side="right") - (at == x[-1])
        return np.where(np.isnan(at), np.nan, slopes[line] if self.order == 1 else 0.0)

    def partial(self, position: int) -> External:
        return Interpolation(self.x, self.y, self.name, min(self.order + 1, 2))

    @cached_property
    def _arrays(self) -> tuple[Any, Any, Any]:
        x, y = np.array(self.x, float), np.array(self.y, float)
        with np.errstate(all="ignore"):
            return x, y, np.concatenate([[0.0], np.diff(y) / np.diff(x), [0.0]])
