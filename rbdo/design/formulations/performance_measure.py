"""The performance-measure approach: the least margin within β of the origin must not be negative.

Du and Chen's (2004) SORA holds the worst points still during an ordinary solve, and moves them between solves.
"""

import math
from collections.abc import Sequence

from rbdo import progress
from rbdo.derivatives.replay import Array
from rbdo.design.formulations.by_design_points import SAME_POINT, ByDesignPoints
from rbdo.design.formulations.formulation import PER_NOISE, SEARCHED, Answer, Formulation, Targets
from rbdo.design.nonlinear_program import EXACT, Block, Box, Row
from rbdo.design.optimality import INFEASIBLE, NOT_CONVERGED, OPTIMAL, Solution
from rbdo.design.solvers.screening import latin_hypercube
from rbdo.design.solvers.slsqp import OneStart, Slsqp
from rbdo.design.solvers.solver import Solver
from rbdo.evaluation.model import Model
from rbdo.reliability.design_points.inverse_form import WorstPoint
from rbdo.reliability.design_points.nearest_failure import off_centre
from rbdo.reliability.design_points.together import worse_points, worst_points
from rbdo.reliability.space import Space
from rbdo.reliability.systems.structure import SYSTEM

_FEW_CYCLES = 3  # SORA has usually settled by then, and before then its gap may still grow
_MOST_CYCLES = 12  # after which it is too slow, and the nested loop takes over
_ALL_CYCLES = 3 * _MOST_CYCLES  # each failure region that is found costs some more
_MOST_REGIONS = 8  # for one limit state; with more, samples describe it better
# In deviations, how far the worst points may still move a row: after an exact solve, and after a search.
_GAP, _SEARCH_GAP = 3e-7, 2e-5
_LEAST_PIECES = 3  # two, as abs has, are found as regions when the second matters
_OTHER_DESIGNS = 3  # at which the pieces are compared; one nearly always tells
_SLACK = 1e-3  # in deviations: a row with more to spare holds nothing, however it has moved
Tracked = list[tuple[int, WorstPoint]]


def indices_by_mode(formulation: Formulation, targets: Targets) -> dict[int, float]:
    """Return an index for each random limit state that has a target, or a share in the system's.

    That share is the system's own index in series, which it must at least have. In a larger cut set it is what
    independent members would each need, which is only a place to start.
    """
    indices = {mode: targets[formulation.modes[mode]] for mode in formulation.own}
    for cut in formulation.cuts:
        for mode in cut:
            indices[mode] = max(indices.get(mode, -math.inf), targets[SYSTEM] / math.sqrt(len(cut)))
    return {mode: indices[mode] for mode in sorted(indices) if formulation.random[mode]}


class PerformanceMeasure(ByDesignPoints):
    """Solved by SORA, or `nested`, with a worst point and a row for each failure region found.

    A limit state that is the least of many smooth pieces, as a peak stress is, has a row for each piece: all of them
    meet at the optimum, where a solver would stall on one kinked row.

    SORA ends when its rows move by less than `enough` deviations, or else by as little as the solver can tell.
    """

    def __init__(self, model: Model, box: Box | None = None, nested: bool = False, enough: float = 0.0) -> None:
        super().__init__(model, box)
        self.nested, self.enough = nested, enough
        self.split: dict[int, range] | None = None  # the limit states that have a row for each smooth piece
        self._of: dict[int, list[WorstPoint]] = {}  # by the number of a limit state or a piece

    @property
    def points(self) -> list[list[WorstPoint]]:
        """The worst points of each limit state."""
        functions = [(self.split or {}).get(mode, (mode,)) for mode in range(len(self.modes))]
        return [[point for each in own for point in self._of.get(each, ())] for own in functions]

    @property
    def settled(self) -> bool:
        """Every search for a worst point that is near failing has converged."""
        return all(each.converged or each.margin > each.steepness for points in self.points for each in points)

    def known_points(self) -> list[list[list[float]]]:
        return [[point.u for point in sorted(points, key=lambda each: each.margin)] for points in self.points]

    def learn(self, mode: int, u: list[float]) -> None:
        self.split = {each: pieces for each, pieces in (self.split or {}).items() if each != mode}
        self._of.setdefault(mode, []).append(WorstPoint(u, math.inf, 1.0, False))

    def solve(self, solver: Solver, targets: Targets, start: Array, seed: int) -> Answer:
        history: list[float] = []
        earlier: Tracked = []  # points that stop a design from coming back
        indices = indices_by_mode(self, targets)
        # SLSQP is upset by nearly equal rows, and a search by rows that change under it.
        keeps_earlier = any(self.box.choices) or not isinstance(solver, Slsqp)
        patience = 1 if isinstance(solver, OneStart) else _FEW_CYCLES
        space = self._follow(start, indices)[0]
        x, nested, cycles, last_gap = start, self.nested, 0, math.inf
        while True:
            tracked = [(mode, point) for mode, points in self._of.items() for point in points]
            modes, points = [mode for mode, _ in tracked + earlier], [point.u for _, point in tracked + earlier]
            blocks = (
                [_Nested(self, space, self._by_function(indices), modes, points)]
                if nested
                else self.rows_at(space, modes, points)
            )
            program, rows = self.beside_plain(blocks, SEARCHED if nested else EXACT)
            solution = solver.solve(program, x, seed)
            if solution.status == INFEASIBLE and cycles:  # the last cycle may have led into a dead end
                solution = min(solution, solver.solve(program, start, seed), key=lambda each: each.merit)
            history += program.history
            if keeps_earlier and not nested:
                earlier += [(mode, point) for mode, point in tracked if (mode, point) not in earlier]
            x, cycles = solution.x, cycles + 1
            split = self.split
            space, moved = self._follow(x, indices)
            if self.split is not split:  # the rows were pieces that do not all count
                earlier = []
                continue
            if cycles > 1 and not (keeps_earlier or nested):
                leap = self.policy.sora_leap
                earlier += [each for each, now in zip(tracked, moved) if math.dist(each[1].u, now.u) > leap]
            gap = max(map(_gap, solution.values[rows.start + 1 :].tolist(), moved), default=0.0)
            answer = Answer(solution, program, _rates(rows, modes, moved), history)
            progress.say(f"FORM, cycle {cycles}: {abs(solution.values[0]):.6g}")
            if nested or gap < self._close_enough(solution) or (solution.status == INFEASIBLE and cycles >= patience):
                if solution.status == INFEASIBLE or not self._found_more(space, indices):
                    return answer
                last_gap = math.inf
            elif (cycles >= _MOST_CYCLES or (cycles > _FEW_CYCLES and gap > last_gap)) and not keeps_earlier:
                # At a corner no loop will settle, and one that is only a first stage is not worth the nested loop.
                if not self.settled or self.enough:
                    return answer.with_status(NOT_CONVERGED)
                nested = True
            else:
                last_gap = gap
            if cycles > _ALL_CYCLES:
                return answer.with_status(NOT_CONVERGED)

    def _close_enough(self, solution: Solution) -> float:
        of_solve = _GAP if solution.status == OPTIMAL else _SEARCH_GAP
        return max(of_solve, self.enough, self.policy.sora_gap, PER_NOISE * self.model.noise)

    def _follow(self, x: Array, indices: dict[int, float]) -> tuple[Space, list[WorstPoint]]:
        """Move every worst point to where it lies for the design `x`, and return them before any are merged."""
        space = Space(self.model, x.tolist())
        if self.split is None:
            kinked = [mode for mode in indices if len(space.pieces(mode)) >= _LEAST_PIECES]
            self.split = {mode: space.pieces(mode) for mode in kinked if self._is_least_elsewhere(mode)}
            self.model.last_design = space.design
        betas = self._by_function(indices)
        starts = [(each, u) for each in betas for u in [point.u for point in self._of.get(each, ())] or [[]]]
        functions = [each for each, _ in starts]
        moved = worst_points(space, functions, [betas[f] for f in functions], [u for _, u in starts]) if starts else []
        self._of = {each: [] for each in betas}
        for each, point in zip(functions, moved):
            if all(math.dist(point.u, other.u) > SAME_POINT for other in self._of[each]):
                self._of[each].append(point)
        if wrong := [mode for mode in self.split if not self._is_least_piece(space, mode)]:
            self.split = {mode: pieces for mode, pieces in self.split.items() if mode not in wrong}
            return self._follow(x, indices)
        return space, moved

    def _by_function(self, indices: dict[int, float]) -> dict[int, float]:
        return {each: beta for mode, beta in indices.items() for each in (self.split or {}).get(mode, (mode,))}

    def _is_least_piece(self, space: Space, mode: int) -> bool:
        """Tell whether a limit state is no safer than any of its pieces, at their worst points."""
        return all(space.value(mode, p.u) <= p.margin + _SLACK * p.steepness for p in self.points[mode])

    def _is_least_elsewhere(self, mode: int) -> bool:
        """Tell whether it is so at other designs. At a symmetric start the greatest piece is the least one too."""
        box = self.box
        for unit in latin_hypercube(len(box.lower), _OTHER_DESIGNS, 0):
            space = Space(self.model, box.snapped(box.lower + unit * (box.upper - box.lower)).tolist())
            margin, *pieces = (space.value(each, off_centre(space.size)) for each in (mode, *space.pieces(mode)))
            if margin > min(pieces) + SEARCHED * abs(margin):
                return False
        return True

    def _found_more(self, space: Space, indices: dict[int, float]) -> bool:
        more = False
        betas = [0.0 if mode in (self.split or ()) else indices.get(mode, 0.0) for mode in range(len(self.modes))]
        for mode, point in enumerate(worse_points(space, betas, self.points)):
            if point is not None and len(self._of[mode]) < _MOST_REGIONS:
                self._of[mode].append(point)
                more = True
        return more


def _rates(rows: range, modes: Sequence[int], moved: Sequence[WorstPoint]) -> dict[int, float]:
    """Return each row's change for a unit of index. The rows of earlier points take their limit state's."""
    of_mode = {mode: point.steepness for mode, point in zip(modes, moved)}
    return {row: of_mode[mode] for row, mode in zip(rows, modes)} | {r: p.steepness for r, p in zip(rows, moved)}


def _gap(assumed: float, point: WorstPoint) -> float:
    """Return, in deviations, how much worse a worst point has become than its row assumed, if that matters."""
    if not 0 < point.steepness < math.inf or math.isnan(point.margin):
        return 0.0 if point.margin > 0 or not point.steepness else math.inf
    return 0.0 if point.margin > _SLACK * point.steepness else (assumed - point.margin) / point.steepness


class _Nested(Block):
    """Rows that search for their worst points again at every design."""

    def __init__(
        self,
        formulation: PerformanceMeasure,
        space: Space,
        indices: dict[int, float],
        modes: list[int],
        anchors: list[list[float]],
    ) -> None:
        self.formulation, self.modes, self.anchors = formulation, modes, anchors
        self.betas = [indices[mode] for mode in modes]
        self.rows = [Row(formulation.name_of(space, mode)) for mode in modes]
        self._last: tuple[list[float], Space, list[WorstPoint]] | None = None

    def _at(self, x: list[float]) -> tuple[Space, list[WorstPoint]]:
        if self._last is None or self._last[0] != x:
            space = Space(self.formulation.model, x)
            self._last = (x, space, worst_points(space, self.modes, self.betas, self.anchors))
        return self._last[1:]

    def values(self, x: list[float]) -> list[float]:
        return [point.margin for point in self._at(x)[1]]

    def slopes(self, x: list[float]) -> list[float]:
        space, points = self._at(x)
        self.anchors = [point.u if point.converged else anchor for point, anchor in zip(points, self.anchors)]
        return self.formulation.slopes_at(space, self.modes, [point.u for point in points]).ravel().tolist()
