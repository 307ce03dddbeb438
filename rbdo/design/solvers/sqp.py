"""One run of SciPy's SLSQP (Kraft, 1988) on a program scaled to unit size.

It starts from a unit Hessian and stops on absolute tolerances, so it does well only where every variable and every
gradient is about 1.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from scipy.linalg import lapack
from scipy.optimize import minimize

from rbdo.derivatives.replay import Array
from rbdo.design.nonlinear_program import NonlinearProgram

# On a small program SciPy's Python wrapper costs more than the functions and the algorithm together. Its compiled
# core is private, so it is called directly only in the versions whose calling convention is tested.
KNOWN_CORE = scipy.__version__.startswith(("1.17.", "1.18.")) and not getattr(lapack, "HAS_ILP64", False)
_UNDEFINED = 1e8  # stands for NaN, so that the line search steps back
_ON_BOUND = 1e-13  # of a variable's size: scaling there and back leaves it this far off a bound
_SAME_POINT = 1e-9  # of a variable's size: so near, the last Jacobian is good enough for the test of optimality
_FLAT = 1e-9  # a slope below this share of the function's value is a plateau
_IMPLIED = 1e-6  # a unit row that differs less from a sum of the equalities is one
_FINEST = 1e-10  # asked for more, SLSQP's line search fails on rounding
_FRESH_STATE: dict[str, Any] = dict.fromkeys(("alpha", "f0", "gs", "h1", "h2", "h3", "h4", "t", "t0"), 0.0)
_FRESH_STATE |= dict.fromkeys(("exact", "inconsistent", "reset", "iter", "line", "mode"), 0)


class _Scaled:
    """The program in variables of unit size, with each function of unit gradient and the equalities first."""

    def __init__(self, program: NonlinearProgram, start: Array, sizes: Array) -> None:
        self.program, self.start, self.sizes = program, start, sizes
        self.x, self.raw_jacobian = start, program.jacobian(start)
        self.jacobian_at = start
        self.near_lower, self.near_upper = program.lower + _ON_BOUND * sizes, program.upper - _ON_BOUND * sizes
        first = program.values(start)
        norms = np.hypot.reduce(self.raw_jacobian * sizes, axis=1)
        # Beside a pole or on a plateau the gradient says little about the function's size.
        usable = np.isfinite(norms) & (norms > _FLAT * np.abs(first))
        if not usable.all():
            norms = np.where(usable, norms, np.where(np.isfinite(first) & (first != 0), np.abs(first), 1.0))
        self.scales = 1 / norms
        self.offset = first[0] if np.isfinite(first[0]) else 0.0
        self.factors = self.scales[:, None] * sizes
        self.order: Any = slice(None)
        self.equalities = 0
        if program.equality.any():
            self._put_equalities_first(first * self.scales, np.nan_to_num(self.raw_jacobian * self.factors))
        self.first_values, self.first_jacobian = self._scaled_values(first), self._scaled_jacobian()

    def _put_equalities_first(self, values: Array, normals: Array) -> None:
        """Order the rows, leaving out those that the equalities already imply here: SLSQP stops dead on them."""
        kinds, kept = self.program.equality, []
        basis = np.empty((0, normals.shape[1]))
        for row in 1 + np.argsort(~kinds, kind="stable"):
            rest = normals[row] - (basis @ normals[row]) @ basis
            independent = np.linalg.norm(rest) > _IMPLIED
            if independent or abs(values[row]) > _IMPLIED:
                kept.append(row)
                self.equalities += int(kinds[row - 1])
            if independent and kinds[row - 1]:
                basis = np.vstack([basis, rest / np.linalg.norm(rest)])
        self.order = np.array([0, *kept])

    def values(self, y: Array) -> Array:
        x, program = self.start + y * self.sizes, self.program
        self.x = np.where(x <= self.near_lower, program.lower, np.where(x >= self.near_upper, program.upper, x))
        return self._scaled_values(self.program.values(self.x))

    def jacobian(self) -> Array:
        """Return the Jacobian at the point whose values were last asked for."""
        self.raw_jacobian, self.jacobian_at = self.program.jacobian(self.x), self.x
        return self._scaled_jacobian()

    def _scaled_values(self, values: Array) -> Array:
        self.objective = float(values[0])
        values[0] -= self.offset
        values *= self.scales
        if not math.isfinite(values @ values):
            values = np.nan_to_num(values, nan=-_UNDEFINED, posinf=_UNDEFINED, neginf=-_UNDEFINED)
            values[0] = abs(values[0]) if abs(values[0]) == _UNDEFINED else values[0]
        return values[self.order]

    def _scaled_jacobian(self) -> Array:
        self.program.history.append(self.objective)
        jacobian = self.raw_jacobian * self.factors
        if not math.isfinite(np.vdot(jacobian, jacobian)):
            jacobian = np.nan_to_num(jacobian, nan=0.0, posinf=0.0, neginf=0.0)
        return jacobian[self.order]


def run_sqp(program: NonlinearProgram, start: Array, sizes: Array, iterations: int) -> tuple[Array, Array | None]:
    """Return where SLSQP stops, and the Jacobian there if it has been worked out."""
    free = sizes > 0
    if not free.any():
        return start, None
    with np.errstate(all="ignore"):
        scaled = _Scaled(program, start, sizes)
        span = np.where(free, sizes, 1.0)
        lower, upper = (program.lower - start) / span, (program.upper - start) / span
        accuracy = max(_FINEST, program.precision * program.policy.sqp_accuracy)
        run = _by_core if KNOWN_CORE else _by_wrapper
        run(scaled, lower, upper, accuracy, int(min(iterations, program.policy.most_sqp_iterations)))
    x = scaled.x if np.isfinite(scaled.x).all() else start
    return x, scaled.raw_jacobian if (np.abs(x - scaled.jacobian_at) <= _SAME_POINT * sizes).all() else None


def _by_core(scaled: _Scaled, lower: Array, upper: Array, accuracy: float, iterations: int) -> None:
    slsqp = scipy.optimize._slsqplib.slsqp
    values, jacobian = scaled.first_values, scaled.first_jacobian
    n, m, equalities = len(lower), len(values) - 1, scaled.equalities
    state = _FRESH_STATE | {
        "acc": accuracy,
        "tol": 10 * accuracy,
        "itermax": iterations,
        "m": m,
        "meq": equalities,
        "n": n,
    }
    work = np.zeros(2 * (11 * n * n + 3 * m * n + m * m + 9 * m + 38 * n + 28))  # twice the most that it needs
    indices, multipliers = np.zeros(m + 2 * n + 2, dtype=np.int32), np.zeros(m + 2 * n + 2)
    y, gradient, normals, rows = np.zeros(n), np.zeros(n), np.zeros((max(m, 1), n), order="F"), np.zeros(max(m, 1))
    rows[:m], gradient[:], normals[:m] = values[1:], jacobian[0], jacobian[1:]
    while True:
        slsqp(state, float(values[0]), gradient, normals, rows, y, multipliers, lower, upper, work, indices)
        if state["mode"] == 1:
            values = scaled.values(y)
            rows[:m] = values[1:]
        elif state["mode"] == -1:
            jacobian = scaled.jacobian()
            gradient[:], normals[:m] = jacobian[0], jacobian[1:]
        else:
            return


def _by_wrapper(scaled: _Scaled, lower: Array, upper: Array, accuracy: float, iterations: int) -> None:
    seen: dict[str, Any] = {"y": np.zeros(len(lower)), "values": scaled.first_values, "jacobian": scaled.first_jacobian}

    def part(what: str, rows: Any) -> Callable[[Array], Any]:
        def evaluate(y: Array) -> Any:
            if not np.array_equal(y, seen["y"]):
                seen.update(y=y.copy(), values=scaled.values(y), jacobian=None)
            if what == "jacobian" and seen[what] is None:
                seen[what] = scaled.jacobian()
            return seen[what][rows]

        return evaluate

    split, end = 1 + scaled.equalities, len(scaled.first_values)
    kinds = [(kind, slice(a, b)) for kind, a, b in (("eq", 1, split), ("ineq", split, end)) if a < b]
    found = minimize(
        part("values", 0),
        seen["y"],
        jac=part("jacobian", 0),
        bounds=list(zip(lower, upper)),
        constraints=[
            {"type": kind, "fun": part("values", rows), "jac": part("jacobian", rows)} for kind, rows in kinds
        ],
        method="SLSQP",
        options={"ftol": accuracy, "maxiter": iterations},
    )
    part("values", 0)(found.x)
