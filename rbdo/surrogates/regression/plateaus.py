"""An output that stays at one value until something happens, as a plastic strain stays at 0 until the part yields.

No smooth function follows that corner. So the output is taken for a smooth one that is cut off at the plateau (a Tobit
model), and a run on the plateau says only that the smooth one lies beyond it.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from rbdo.derivatives.replay import Array

_SPARE = 3  # runs off the plateau beyond one for each input
_SLOPE = 1e-5  # of the plateau, beside that of the smooth function: a search must know which way its edge lies
_CLEAR = 3.0  # deviations: a run that was predicted to lie so far within the plateau teaches nothing


class Plateau(NamedTuple):
    level: float
    side: float  # 1 where the other values lie above it, and -1 where below
    fitted: Array = np.empty(0, bool)  # which runs the smooth function has been fitted to

    def has_enough_beyond(self, x: Array, y: Array) -> bool:
        """Tell whether the runs off the plateau can be fitted by themselves."""
        varied = np.ptp(x, axis=0) > 0
        beyond = x[y != self.level]
        return len(beyond) >= int(np.count_nonzero(varied)) + _SPARE

    def held(self, values: Array, slopes: Array) -> tuple[Array, Array]:
        """Return the output and its slopes, from those of the smooth function."""
        share = np.where(self.side * (values - self.level) > 0, 1.0, _SLOPE)
        return self.level + share * (values - self.level), share * slopes

    def hidden_values(self, band: Array) -> Array:
        """Return the smooth function's expected value at runs on the plateau, or NaN where it is clearly within.

        `band` is its prediction there from the other runs, and one deviation below and above.
        """
        deviation = np.abs(band[2] - band[1]) / 2 + 1e-300
        score = np.clip(self.side * (self.level - band[0]) / deviation, -1e4, 1e4)
        depth = score + np.exp(-(score**2) / 2 - special.log_ndtr(score)) / np.sqrt(2 * np.pi)  # of a cut-off normal
        return np.where(score < _CLEAR, self.level - self.side * deviation * np.maximum(depth, 0), np.nan)


def plateau_of(y: Array) -> Plateau | None:
    """Return the least or the greatest of the values, if runs have met it exactly again and again."""
    values, counts = np.unique(y, return_counts=True)
    for end, side in ((0, 1.0), (-1, -1.0)):
        recurs = counts[end] >= (2 if values[end] == 0 else 3)
        # Where other values recur as well, the output is rounded, or takes only a few.
        if len(values) > 1 and recurs and 2 * np.delete(counts, end).max() <= counts[end]:
            return Plateau(float(values[end]), side)
    return None
