"""Our own judgement of a solver's answer: is it feasible, and does it meet the first-order conditions?

At an optimum the objective's gradient is a nonnegative sum of the active rows' normals (Karush, Kuhn and Tucker; see
Nocedal and Wright, Numerical Optimization, 2006). The weights come from nonnegative least squares. Every test is free
of units, since a solver's own claim of success is not: distances are shares of the variables' sizes.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from rbdo.derivatives.replay import Array
from rbdo.design.nonlinear_program import NonlinearProgram

OPTIMAL, FEASIBLE, INFEASIBLE, NOT_CONVERGED = "optimal", "feasible", "infeasible", "not-converged"
_RANK = {OPTIMAL: 0, FEASIBLE: 0, NOT_CONVERGED: 1, INFEASIBLE: 2}
FAR = 1e6  # the violation of a row that is undefined or has no slope: finite, so that sums still compare
_FEASIBLE = 1e-8  # a row may miss by a change in the eighth digit, which is as near as SLSQP reliably lands
_ACTIVE = 100  # times that tolerance: a solver may stop this far inside a row that holds it
_OVERSTEP = 3  # times that tolerance: a step that surely crosses a row which is within it
_ROUNDING = 1e-12  # of a short formula's value, with room to spare
_IMBALANCE = 1e-5  # of the forces on a variable; the objective is then exact to about its square
_PER_PRECISION = 100  # the imbalance that rough derivatives excuse, as a multiple of their error
_MOST_FORCE = 10  # times the objective's slope: larger forces, which cancel, excuse no larger imbalance
_MOST_WEIGHT = 1e4  # on a unit normal; real multipliers are far smaller
_AROUND = 2e-5  # the distance at which gradients are taken about a kink: beyond where SLSQP stops beside one
_IMBALANCE_AROUND, _MOST_WEIGHT_AROUND = 1e-4, 100.0  # those gradients differ a little, and many are nearly alike
_WHOLE_BLEND = 0.9  # a blend whose weights sum to less has balanced by shrinking
_FIT_STEPS = 50  # for each weight; SciPy's default of 3 gives up on redundant rows


class Solution(NamedTuple):
    x: Array
    status: str
    values: Array  # the objective, then the rows
    violated: list[int]  # rows
    active: dict[int, float]  # rows, with the objective saved per unit of relaxation
    bounds: dict[tuple[int, str], float]  # likewise, by variable and side
    violation: float  # the distance to feasibility, relative to the variables' sizes

    @property
    def merit(self) -> tuple[int, float]:
        """Lower is better."""
        return _RANK[self.status], self.violation if self.violated else float(self.values[0])

    def beats(self, other: "Solution", by: float) -> bool:
        """Tell whether this has the better status, or else a merit that is better by the share `by`."""
        rank, figure = other.merit
        return self.merit < (rank, figure - by * abs(figure))

    @property
    def is_answer(self) -> bool:
        return self.status in (OPTIMAL, FEASIBLE)


def feasibility_tolerance(program: NonlinearProgram) -> float:
    return max(_FEASIBLE, 0.1 * program.precision)


def judge(
    program: NonlinearProgram, x: Array, near: float = 0.0, jacobian: Array | None = None, quick: bool = False
) -> Solution:
    """Return the standing of `x`. Rows and bounds within the relative distance `near` count as active.

    If `quick`, an optimum at a kink, or with nothing active, is not looked into and counts as not converged.
    """
    tolerance = feasibility_tolerance(program)
    near = max(near, _ACTIVE * tolerance)
    values, sizes = program.values(x), program.sizes(x)
    jacobian = program.jacobian(x) if jacobian is None else jacobian
    defined = bool(np.isfinite(jacobian).all())
    scaled = (jacobian if defined else np.nan_to_num(jacobian, nan=0, posinf=0, neginf=0)) * sizes
    norms = np.hypot.reduce(scaled, axis=1)
    violated, active, violation = [], [], 0.0
    for row, (value, norm, kind) in enumerate(zip(values[1:].tolist(), norms[1:].tolist(), program.rows)):
        gap = abs(value) if kind.equality else -value
        if not gap <= tolerance * norm + 1e-300 and not (norm == 0 and _rounding(program, x, jacobian[row + 1], gap)):
            violated.append(row)
            violation += min(gap / norm, FAR) if norm and gap == gap else FAR
        elif (
            gap > 0
            and norm
            and not _mends(program, x, row, scaled[row + 1] * sizes * (_OVERSTEP * tolerance / norm), value)
        ):
            violated.append(row)
            violation += 1.0
        elif gap >= -near * norm and norm:
            active.append(row)
    sides = []
    for j, (value, low, high, size) in enumerate(zip(*(a.tolist() for a in (x, program.lower, program.upper, sizes)))):
        if size and min(value - low, high - value) <= near * size:
            sides.append((j, "lower" if value - low < high - value else "upper"))
    if violated or not np.isfinite(values[0]):
        status = INFEASIBLE if violated else NOT_CONVERGED
        return Solution(x, status, values, violated, dict.fromkeys(active, 0.0), dict.fromkeys(sides, 0.0), violation)
    equalities = [row for row in active if program.rows[row].equality]
    normals = _normals(scaled, active, equalities, sides)
    weights, balanced = np.zeros(normals.shape[1]), not norms[0]
    if normals.size and norms[0]:
        weights = _modest_fit(normals, scaled[0] / norms[0], _MOST_WEIGHT) * norms[0]
        # Each variable is judged on its own, so that a large one cannot hide a small one's slope.
        tolerated, slope = max(_IMBALANCE, _PER_PRECISION * program.precision), float(norms[0])
        columns = (normals @ weights).tolist(), (np.abs(normals) @ weights).tolist(), scaled[0].tolist()
        balanced = all(
            abs(push - pull) <= tolerated * min(force + abs(pull), _MOST_FORCE * slope) + 0.1 * _ROUNDING * slope
            for push, force, pull in zip(*columns)
        )
    stationary = (defined and balanced) or (not quick and _stationary_nearby(program, x, active, equalities, sides))
    multipliers = dict(zip(active, weights.tolist()))
    for row, weight in zip(equalities, weights[len(active) :]):
        multipliers[row] -= weight
    return Solution(
        x,
        OPTIMAL if stationary else NOT_CONVERGED,
        values,
        [],
        {row: float(weight / norms[row + 1]) for row, weight in multipliers.items()},
        {side: float(weight / sizes[side[0]]) for side, weight in zip(sides, weights[len(active) + len(equalities) :])},
        0.0,
    )


def _rounding(program: NonlinearProgram, x: Array, slopes: Array, gap: float) -> bool:
    """Tell whether a row in fixed variables, such as stock sizes that meet a limit exactly, misses by rounding."""
    return bool(gap <= _ROUNDING * np.abs(slopes * x).sum())


def _mends(program: NonlinearProgram, x: Array, row: int, step: Array, value: float) -> bool:
    """Tell whether a tiny step really crosses the row's limit. Beside a pole, the slope only promises to."""
    if not program.policy.thorough_optimality:
        return True
    return bool(program.values(x - np.sign(value) * step)[row + 1] * value <= 0)


def _normals(scaled: Array, active: list[int], equalities: list[int], sides: list[tuple[int, str]]) -> Array:
    """Return, as unit columns, the directions in which the active rows and bounds can push."""
    rows, count = scaled.tolist(), scaled.shape[1]
    columns = [(rows[row + 1], 1.0) for row in active] + [(rows[row + 1], -1.0) for row in equalities]
    normals = [[each * (sign / (math.hypot(*slopes) or 1.0)) for each in slopes] for slopes, sign in columns]
    for variable, side in sides:
        normals.append([0.0] * count)
        normals[-1][variable] = 1.0 if side == "lower" else -1.0
    return np.array(normals).reshape(-1, count).T


def _modest_fit(matrix: Array, wanted: Array, most: float) -> Array:
    """Return the nonnegative weights that best give `wanted`, kept to about `most`.

    Two nearly opposite normals, as redundant constraints have, could otherwise balance anything with huge weights.
    """
    weights = _nonnegative_fit(matrix, wanted)
    if weights.max() <= most:
        return weights
    return _nonnegative_fit(np.vstack([matrix, np.eye(len(weights)) / most]), np.r_[wanted, np.zeros(len(weights))])


def _nonnegative_fit(matrix: Array, wanted: Array) -> Array:
    try:
        return nnls(matrix, wanted, maxiter=_FIT_STEPS * matrix.shape[1])[0]
    except RuntimeError:
        return np.zeros(matrix.shape[1])


def _stationary_nearby(
    program: NonlinearProgram, x: Array, active: list[int], equalities: list[int], sides: list[tuple[int, str]]
) -> bool:
    """Tell whether gradients from just around `x` balance, as they do at a kink or at a free minimum."""
    sizes = program.sizes(x)
    radius = max(_AROUND, program.precision**0.5)
    steps = np.vstack([np.eye(len(x)), -np.eye(len(x))])[np.tile(sizes > 0, 2)]
    if len(x) > program.policy.most_variables_at_a_kink:
        return False
    if program.policy.thorough_optimality:
        steps = np.vstack([steps, np.random.default_rng(0).uniform(-1, 1, (2 * len(x), len(x)))])
    around = [
        program.jacobian(np.clip(x + radius * sizes * step, program.lower, program.upper)) * sizes for step in steps
    ]
    around = [each for each in around if np.isfinite(each).all()]
    if not around:
        return False
    slopes = np.array([each[0] for each in around]).T
    slopes /= max(np.abs(slopes).max(), 1e-300)
    normals = np.hstack([_normals(each, active, equalities, sides) for each in around])
    # A blend of the objective's gradients, with weights that sum to 1, must lie in the cone of the normals.
    matrix = np.vstack([np.hstack([slopes, -normals]), np.r_[np.ones(len(around)), np.zeros(normals.shape[1])]])
    weights = _modest_fit(matrix, np.r_[np.zeros(len(x)), 1.0], _MOST_WEIGHT_AROUND)
    residual, forces = np.abs(matrix @ weights), np.abs(matrix) @ weights
    allowed = (
        max(_IMBALANCE_AROUND, _PER_PRECISION * program.precision) * np.minimum(forces[:-1], _MOST_FORCE) + _ROUNDING
    )
    return bool(residual[-1] > _WHOLE_BLEND and (residual[:-1] <= allowed).all())
