"""SLSQP (Kraft, 1988) with exact Jacobians, restarted until our own test of optimality passes.

SLSQP is sensitive to scale, so a run that fails the test goes on from where it stopped with the variables sized the
other way: by their ranges, or by their values. One that ends infeasible first looks for the nearest feasible design.
"""

from dataclasses import dataclass

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.design.nonlinear_program import EXACT, NonlinearProgram
from rbdo.design.optimality import FEASIBLE, INFEASIBLE, NOT_CONVERGED, OPTIMAL, Solution, judge
from rbdo.design.solvers.discrete import solve_discrete
from rbdo.design.solvers.nearest import least_violation, row_scales
from rbdo.design.solvers.projection import by_projection
from rbdo.design.solvers.random_direction import RandomDirection
from rbdo.design.solvers.screening import latin_hypercube, promising
from rbdo.design.solvers.solver import Solver
from rbdo.design.solvers.sqp import run_sqp
from rbdo.errors import whole

_RESCALINGS = 4  # each of the two ways to size the variables, twice
_WIDE_SIZE = 0.1  # of its range: the least size of a variable that may have far to go
_REAL_GAIN = 1e-9  # a later start that gains less has found the same optimum
_OUT_OF_REACH = 1e-4  # of the bounds: a least violation above this is no matter of convergence
_NEAREST_WITHIN = 1e-5  # how closely the search for the nearest design lands on what holds it back


@dataclass(frozen=True)
class Slsqp(Solver):
    """Sequential quadratic programming: quick and exact, and local.

    The best of `starts` local optima is returned, the first from the start design. Up to `restarts` more starts
    are tried while no answer passes the test of optimality. Where a function may jump as the design moves, the
    whole box is screened too, and an answer at a jump is searched for and called feasible.

    >>> Slsqp(starts=20).name
    'slsqp'
    """

    name = "slsqp"
    screens = True  # the whole box, where the functions may jump
    starts: int = 1
    restarts: int = 8
    iterations: int = 150

    def __post_init__(self) -> None:
        for option, least in (("starts", 1), ("restarts", 0), ("iterations", 1)):
            object.__setattr__(self, option, whole(option, getattr(self, option), least))

    def solve(self, program: NonlinearProgram, start: Array, seed: int) -> Solution:
        if program.discrete:
            return solve_discrete(program, start, self, OneStart(iterations=self.iterations), seed)
        best, policy = self._from(program, start), program.policy
        regions = []
        if program.screened_for_jumps and self.screens:
            regions = promising(program, policy.n_screened, policy.n_starts, seed)
        if best.status == OPTIMAL and self.starts == 1 and not regions:
            return best
        path = list(program.history)
        most = self.starts - 1 + int(min(self.restarts, policy.most_restarts))
        spread = program.lower + latin_hypercube(len(start), most, seed) * (program.upper - program.lower)
        for count, other in enumerate([*regions, *spread], 1):
            if best.is_answer and count >= self.starts + len(regions):
                break
            program.history.clear()
            found = self._from(program, other)
            if found.beats(best, _REAL_GAIN):
                best, path = found, list(program.history)
        program.history[:] = path
        if program.screened_for_jumps and best.status != OPTIMAL:
            best = min(best, RandomDirection().solve(program, best.x, seed), key=lambda each: each.merit)
        if best.status != INFEASIBLE:
            return best
        scales = row_scales(program, best.x)
        nearest, _ = min((least_violation(program, x, scales) for x in (best.x, start)), key=lambda each: each[1])
        found = judge(program, nearest, near=_NEAREST_WITHIN)
        return found if found.status == INFEASIBLE else min(found, self._from(program, nearest), key=lambda s: s.merit)

    def _from(self, program: NonlinearProgram, x: Array) -> Solution:
        """Run SLSQP, and again from where it stopped with fresh scaling and curvature, for as long as that helps."""
        sizes = _wide_sizes(program, x)
        best = None
        for attempt in range(_RESCALINGS):
            x, jacobian = run_sqp(program, x, sizes, self.iterations)
            found = judge(program, x, jacobian=jacobian)
            if found.status == OPTIMAL:
                return found
            stalled = best is not None and not found.beats(best, EXACT)
            best = found if best is None or found.merit < best.merit else best
            if found.status == INFEASIBLE:
                if attempt == program.policy.n_restorations or not sizes.any():
                    break
                x, left = least_violation(program, x, row_scales(program, x))
                if left > _OUT_OF_REACH and attempt:
                    return min(best, judge(program, x), key=lambda each: each.merit)
            elif stalled and attempt > 1:
                break
            sizes = program.sizes(x) if attempt % 2 == 0 else _wide_sizes(program, x)
        assert best is not None
        at_a_jump = program.screened_for_jumps and best.status == NOT_CONVERGED and np.isfinite(best.values[0])
        return best._replace(status=FEASIBLE) if at_a_jump else best


class OneStart(Slsqp):
    """SLSQP from its start alone, for one of many combinations or regions, most of which will lose."""

    def solve(self, program: NonlinearProgram, start: Array, seed: int) -> Solution:
        return self._from(program, start)


class LocalSlsqp(Slsqp):
    """SLSQP in a region that a screen has already picked."""

    screens = False


class WarmSlsqp(Slsqp):
    """SLSQP from a start that is likely to be beside its optimum."""

    def solve(self, program: NonlinearProgram, start: Array, seed: int) -> Solution:
        found = None
        if program.policy.warm_projection and not program.discrete:
            found = by_projection(program, start)
        return found or super().solve(program, start, seed)


def _wide_sizes(program: NonlinearProgram, x: Array) -> Array:
    span = program.upper - program.lower
    return np.minimum(span, np.maximum(np.abs(x), _WIDE_SIZE * span))
