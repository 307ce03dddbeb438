"""The search for a feasible design, which ends at the nearest one where none is feasible.

It minimises the rows' scaled shortfalls within the bounds, by L-BFGS-B (Byrd, Lu and Nocedal, 1995).
"""

import numpy as np
from scipy.optimize import minimize

from rbdo.derivatives.replay import Array
from rbdo.design.nonlinear_program import NonlinearProgram
from rbdo.design.optimality import FAR

_NONE, _LOG_OF_NONE = 1e-13, -30.0  # a violation as small as rounding, and just under its logarithm


def row_scales(program: NonlinearProgram, x: Array) -> Array:
    """Return how much each row changes across the bounds, judged by its slope at `x`."""
    with np.errstate(all="ignore"):
        norms = np.linalg.norm(program.jacobian(x)[1:] * (program.upper - program.lower), axis=1)
    return np.where(np.isfinite(norms) & (norms > 0), norms, 1.0)


def shortfalls(program: NonlinearProgram, rows: Array, scales: Array) -> Array:
    """Return each row's scaled violation, with its sign; `rows` may have a column for each design."""
    scaled = np.nan_to_num(rows.T / scales, nan=-FAR, posinf=FAR, neginf=-FAR)
    return np.clip(np.where(program.equality, scaled, np.minimum(scaled, 0)), -FAR, FAR).T


def least_violation(program: NonlinearProgram, start: Array, scales: Array) -> tuple[Array, float]:
    """Return the design that minimises the squared violations from `start`, and their root sum."""
    span = program.upper - program.lower

    def violation(unit: Array) -> tuple[float, Array]:
        x = program.lower + unit * span
        short = shortfalls(program, program.values(x)[1:], scales)
        length = float(np.linalg.norm(short))
        if not length:
            return _LOG_OF_NONE, np.zeros(len(x))
        slopes = np.nan_to_num(program.jacobian(x)[1:], nan=0, posinf=0, neginf=0) * span
        # The logarithm keeps the steps useful whether the violation is huge or tiny.
        return float(np.log(length + _NONE)), (short / scales) @ slopes / (length * (length + _NONE))

    unit = (start - program.lower) / np.where(span > 0, span, 1.0)
    options = {"maxfun": program.policy.most_restoration_steps}
    with np.errstate(all="ignore"):
        found = minimize(violation, unit, jac=True, method="L-BFGS-B", bounds=[(0, 1)] * len(span), options=options)
    x = np.clip(program.lower + np.nan_to_num(found.x) * span, program.lower, program.upper)
    return x, float(np.linalg.norm(shortfalls(program, program.values(x)[1:], scales)))
