"""The noise in a function's values, such as a program's rounding, which sets how long a difference step must be."""

import math
from collections.abc import Callable, Sequence

import numpy as np

# Uneven, so that rounding cannot fall in step with them; to one side, so that a kink at the start is not noise.
_OFFSETS = np.array([0.0, 0.8, 2.0, 2.9, 4.0, 4.7, 5.9])


def relative_noise(
    function: Callable[..., float], point: Sequence[float], sizes: Sequence[float], step: float
) -> float:
    """Return the scatter of `function` about a cubic along one short line, as a fraction of its size or its change."""
    direction = np.array(sizes) * np.sin(1.0 + 2.4 * np.arange(len(point)))
    while True:
        values = np.array([function(*(np.array(point) + offset * step * direction).tolist()) for offset in _OFFSETS])
        if not np.isfinite(values).all():
            return 0.0
        if len(set(values)) > 4 or step > 0.02:
            break
        step *= 5  # the line is too short to see over the rounding
    fit = np.polynomial.Polynomial.fit(_OFFSETS * step, values - values[0], 3)
    scatter = math.sqrt(((values - values[0] - fit(_OFFSETS * step)) ** 2).sum() / 3)
    size = max(abs(float(fit.deriv()(0.0))), abs(values[0]))
    return scatter / size if size else 0.0


def step_for(order: int, least: float, noise: float) -> float:
    """Return the relative step that balances noise against truncation in a derivative of this order."""
    return max(least, min((0.5 if order == 1 else 1.5) * noise ** (1 / (order + 2)), 0.15))
