"""Discrete design variables: every combination where they are few, and otherwise branch and bound, or a search.

Branch and bound solves with the variables continuous, which bounds what any allowed design in that part of the box can
reach, and splits the box at a variable that came out between two values. That holds only where the functions are
continuous between the values, which the recording must show.
"""

import heapq
import itertools
from collections.abc import Callable

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.design.nonlinear_program import Box, NonlinearProgram
from rbdo.design.optimality import FEASIBLE, INFEASIBLE, NOT_CONVERGED, OPTIMAL, Solution, judge
from rbdo.design.solvers.additive import by_additive_moves
from rbdo.design.solvers.nearest import row_scales, shortfalls
from rbdo.design.solvers.solver import Solver

_AT_A_TIME = 20_000  # designs of a formula: a few megabytes
_VERY_FEW = 8  # combinations that can each afford the restarts of an ordinary solve
_MOST_TICKETS = 6_000  # three for each split, and some seconds in all
_SAME = 1e-9  # a relative difference that is the solver's own error
_ROUNDING = 1e-13  # of the bounds: a shortfall that counts as none


def solve_discrete(program: NonlinearProgram, start: Array, thorough: Solver, quick: Solver, seed: int) -> Solution:
    """Return the best allowed design. It is `optimal` only where no combination was left open or in doubt."""
    box, policy = program.box, program.policy
    start = box.snapped(start)
    relaxable = program.smoothness.relaxable
    few = program.smoothness.most_combinations(policy)

    def completed(x: Array) -> Solution:
        x = box.snapped(x)
        return quick.solve(program.pinned(x), x, seed)

    at_once = policy.most_enumerated > 0 and all(block.vectorised for block in program.blocks)
    if all(box.choices) and box.combinations <= (policy.most_enumerated if at_once else few):
        return _enumerated(program, start)
    # Rows that search for their own points crawl wherever a combination is hopeless, which a bound would have shown.
    if box.combinations <= (few if at_once or not relaxable else min(few, _VERY_FEW)):
        solver = thorough if box.combinations <= _VERY_FEW else quick
        found = [solver.solve(program.pinned(x), x, seed) for x in box.each_combination(start)]
        return _best(found, proven=all(each.status != NOT_CONVERGED for each in found))
    if not relaxable:
        return by_additive_moves(program, start, completed)
    root = thorough.solve(program.within(box.relaxed()), start, seed)
    if not policy.branch_and_bound and root.status != INFEASIBLE:
        return by_additive_moves(program, root.x, completed)
    return _branched(program, root, completed, quick, seed)


def _best(found: list[Solution], proven: bool) -> Solution:
    best = min(found, key=lambda each: each.merit)
    return best._replace(status=FEASIBLE) if best.status == OPTIMAL and not proven else best


def _branched(
    program: NonlinearProgram, root: Solution, completed: Callable[[Array], Solution], quick: Solver, seed: int
) -> Solution:
    best, proven = completed(root.x), root.status != NOT_CONVERGED
    lower, upper, continuous = program.box.relaxed()
    ticket = itertools.count()
    nodes = [] if root.status == INFEASIBLE else [(float(root.values[0]), next(ticket), root.x, lower, upper)]
    while nodes:
        # Until there is an answer to prune with, dive toward one.
        bound, _, x, lower, upper = heapq.heappop(nodes) if not best.violated else nodes.pop()
        if not best.violated and bound >= best.values[0] - _SAME * abs(best.values[0]):
            continue
        if next(ticket) > _MOST_TICKETS:
            proven = False
            break
        offsets = np.abs(x - program.box.snapped(x)) / np.maximum(program.sizes(x), 1e-300)
        if offsets.max() < _SAME:
            best = min(best, completed(x), key=lambda each: each.merit)
            heapq.heapify(nodes)
            continue
        for low, high in _halves(program, int(offsets.argmax()), x, lower, upper):
            child = quick.solve(program.within(Box(low, high, continuous)), np.clip(x, low, high), seed)
            proven = proven and child.status != NOT_CONVERGED
            if child.status != INFEASIBLE:
                node = (float(child.values[0]), next(ticket), child.x, low, high)
                nodes.append(node) if best.violated else heapq.heappush(nodes, node)
    return _best([best], proven)


def _halves(
    program: NonlinearProgram, variable: int, x: Array, lower: Array, upper: Array
) -> list[tuple[Array, Array]]:
    allowed = np.asarray(program.choices[variable])
    above = int(np.searchsorted(allowed, x[variable]))
    capped, raised = upper.copy(), lower.copy()
    capped[variable], raised[variable] = allowed[above - 1], allowed[above]
    return [(lower, capped), (raised, upper)]


def _enumerated(program: NonlinearProgram, start: Array) -> Solution:
    grid = np.array([axis.ravel() for axis in np.meshgrid(*map(np.asarray, program.choices))])
    values = np.hstack(
        [program.values_of(part) for part in np.array_split(grid, 1 + grid.shape[1] // _AT_A_TIME, axis=1)]
    )
    violation = np.linalg.norm(shortfalls(program, values[1:], row_scales(program, start)), axis=0)
    violation[~np.isfinite(values[0])] = np.inf
    ranked = np.lexsort((values[0], np.where(violation < _ROUNDING, 0, violation)))
    x = grid[:, ranked[0]]
    program.history.append(float(values[0, ranked[0]]))
    return judge(program.pinned(x), x)
