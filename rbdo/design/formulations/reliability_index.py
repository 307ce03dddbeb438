"""The reliability-index approach: FORM's index itself is the row, for each limit state or for their system.

The index is Hasofer and Lind's (1974). Its slope by the design is the margin's at the design point, over the margin's
steepness there.
"""

import math
from typing import NamedTuple

import numpy as np

from rbdo import progress
from rbdo.derivatives.replay import Array
from rbdo.design.formulations.by_design_points import ByDesignPoints
from rbdo.design.formulations.formulation import GUARD, SEARCHED, Answer, Targets
from rbdo.design.nonlinear_program import Block, Box, Row
from rbdo.design.optimality import NOT_CONVERGED, OPTIMAL
from rbdo.design.solvers.solver import Solver
from rbdo.evaluation.model import Model
from rbdo.reliability.design_points.nearest_failure import off_centre
from rbdo.reliability.design_points.together import design_points, worst_points
from rbdo.reliability.estimate import FARTHEST
from rbdo.reliability.space import Space
from rbdo.reliability.systems.first_order import index_slopes, system_index
from rbdo.reliability.systems.structure import SYSTEM

_MOST_CYCLES = 10  # correlations move little with the design, so two or three are usual
_GAP, _SEARCH_GAP = 1e-6, 1e-4  # how far they may still move the system's index, after an exact solve and a search
_STAND_IN_DISTANCE = 6.0  # beyond the usual targets, and within every distribution's reach
_MOST_INDEX = 1e3  # keeps a flat limit state's index finite


class _Index(NamedTuple):
    beta: float
    u: list[float]
    steepness: float
    direction: list[float]


class ReliabilityIndex(ByDesignPoints):
    """The modes' correlations are held during a solve and renewed between solves. `offsets` are added to indices."""

    def __init__(self, model: Model, box: Box | None = None) -> None:
        super().__init__(model, box)
        self.anchors: list[list[list[float]]] = [[] for _ in self.modes]  # where each failure region was last seen
        self.offsets = np.zeros(len(self.modes))
        self.correlations = np.eye(len(self.modes))
        self._last: tuple[list[float], Space, list[list[_Index]]] | None = None

    def known_points(self) -> list[list[list[float]]]:
        return self.anchors

    def learn(self, mode: int, u: list[float]) -> None:
        self.anchors[mode].append(u)
        self._last = None

    def solve(self, solver: Solver, targets: Targets, start: Array, seed: int) -> Answer:
        history: list[float] = []
        x = start
        self._renew_correlations(x)
        for cycle in range(1, _MOST_CYCLES + 1):
            block = _Rows(self, targets)
            program, rows = self.beside_plain([block], SEARCHED)
            solution = solver.solve(program, x, seed)
            history += program.history
            x = solution.x
            answer = Answer(solution, program, dict.fromkeys(rows, 1.0), history)
            progress.say(f"FORM, cycle {cycle}: {abs(solution.values[0]):.6g}")
            assumed = block.values(x.tolist())
            self._renew_correlations(x)
            enough = _GAP if solution.status == OPTIMAL and program.precision <= SEARCHED else _SEARCH_GAP
            if not self.of_system or abs(block.values(x.tolist())[0] - assumed[0]) < enough:
                return answer
        return answer.with_status(NOT_CONVERGED)

    def indices(self, x: list[float]) -> tuple[Space, list[list[_Index]]]:
        """Return the index of each failure region of each limit state."""
        if self._last is None or self._last[0] != x:
            space = Space(self.model, x)
            starts = [(mode, u) for mode, known in enumerate(self.anchors) for u in known or [off_centre(space.size)]]
            searched = iter(_indices(space, [(mode, u) for mode, u in starts if self.random[mode]]))
            found: list[list[_Index]] = [[] for _ in self.modes]
            for mode, u in starts:
                found[mode].append(next(searched) if self.random[mode] else self._certain(space, mode, u))
            self._last = (x, space, found)
        return self._last[1:]

    def _certain(self, space: Space, mode: int, u: list[float]) -> _Index:
        """Return the index of a limit state that nothing random enters. Where it counts alone, a plain row holds it."""
        safe = mode in self.certain or space.value(mode, u) > 0
        return _Index(FARTHEST if safe else -FARTHEST, u, math.inf, [0.0] * space.size)

    def _renew_correlations(self, x: Array) -> None:
        if self.of_system:
            directions = np.array([min(regions).direction for regions in self.indices(x.tolist())[1]])
            self.correlations = np.clip(directions @ directions.T, -1, 1)
            np.fill_diagonal(self.correlations, 1.0)


def _indices(space: Space, starts: list[tuple[int, list[float]]]) -> list[_Index]:
    if not starts:
        return []
    modes = [mode for mode, _ in starts]
    points = design_points(space, modes, [u for _, u in starts])
    if space.policy.shared_code:
        steepness = np.linalg.norm(
            space.gradients(modes, np.array([point.u for point in points]).T).gradients, axis=0
        ).tolist()
    else:
        steepness = [math.hypot(*space.value_and_gradient(mode, point.u)[1:]) for mode, point in zip(modes, points)]
    found = [_Index(point.beta, point.u, steep, point.direction) for point, steep in zip(points, steepness)]
    # With no design point in reach, the worst margin at a set distance still says how far off it is, and which way.
    if lost := [position for position, point in enumerate(points) if not point.converged]:
        at_origin = space.all_values(np.zeros((space.size, 1)))[:, 0]
        distances = [math.copysign(_STAND_IN_DISTANCE, at_origin[modes[each]]) for each in lost]
        for each, distance, worst in zip(lost, distances, worst_points(space, [modes[k] for k in lost], distances)):
            steep = max(worst.steepness, abs(worst.margin) / _MOST_INDEX, 1e-300)
            found[each] = _Index(distance + worst.margin / steep, worst.u, steep, [0.0] * space.size)
    return found


class _Rows(Block):
    """The system's rows, and one for each failure region of each limit state with a target of its own."""

    def __init__(self, formulation: ReliabilityIndex, targets: Targets) -> None:
        self.formulation, self.targets = formulation, targets
        self.own = [(mode, k) for mode in formulation.own for k in range(max(len(formulation.anchors[mode]), 1))]
        self.rows = formulation.system_rows() + [Row(formulation.modes[mode]) for mode, _ in self.own]
        self.sign = -1.0 if formulation.most_reliable else 1.0

    def values(self, x: list[float]) -> list[float]:
        formulation, rows = self.formulation, []
        found, offsets = formulation.indices(x)[1], formulation.offsets.tolist()
        if formulation.of_system:
            betas, target = self._betas(found), self.targets[SYSTEM]
            rows.append(self.sign * (float(system_index(betas, formulation.correlations, formulation.cuts)) - target))
            rows += [float(betas[mode]) + GUARD - target for mode in formulation.guarded]
        return rows + [found[m][k].beta + offsets[m] - self.targets[formulation.modes[m]] for m, k in self.own]

    def slopes(self, x: list[float]) -> list[float]:
        formulation = self.formulation
        space, found = formulation.indices(x)
        formulation.anchors = [[each.u for each in regions] for regions in found]
        wanted = [(mode, min(regions)) for mode, regions in enumerate(found) if formulation.of_system]
        wanted += [(mode, found[mode][region]) for mode, region in self.own]
        slopes = formulation.slopes_at(space, [mode for mode, _ in wanted], [each.u for _, each in wanted])
        slopes /= np.array([each.steepness for _, each in wanted])[:, None]
        if formulation.of_system:
            shares = index_slopes(self._betas(found), formulation.correlations, formulation.cuts)
            nearest, own = slopes[: len(found)], slopes[len(found) :]
            slopes = np.vstack([self.sign * shares @ nearest, nearest[list(formulation.guarded)], own])
        return slopes.ravel().tolist()

    def _betas(self, found: list[list[_Index]]) -> Array:
        return np.array([min(regions).beta for regions in found]) + self.formulation.offsets
