"""The rows of `by_moments` for a heavy model, from a table of its moments at each design.

Their derivatives are differences of whole tables, so the model is never asked for more than its values.
"""

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.design.formulations.formulation import GUARD, Answer, Formulation, Targets
from rbdo.design.nonlinear_program import Block, Row
from rbdo.design.solvers.solver import Solver
from rbdo.evaluation.model import Model
from rbdo.reliability.estimate import FARTHEST
from rbdo.reliability.methods import MomentMethod
from rbdo.reliability.moments.analysis import require_moments
from rbdo.reliability.moments.table import Table, tabulate
from rbdo.reliability.systems.first_order import system_index
from rbdo.reliability.systems.series import as_correlations
from rbdo.reliability.systems.structure import SYSTEM

_LEAST_SIZE = 1e-2  # of its range: what a variable at 0 counts as


class ByMomentTable(Formulation):
    def __init__(self, model: Model, method: MomentMethod) -> None:
        super().__init__(model)
        require_moments(model, method)
        self.method = method
        self.step = self.policy.design_step
        self.precision = self.policy.table_precision

    def solve(self, solver: Solver, targets: Targets, start: Array, seed: int) -> Answer:
        block = _Rows(self, targets)
        program, rows = self.beside_plain([block], self.precision)
        solution = solver.solve(program, start, seed)
        rates = [1.0] * len(self.system_rows()) + self.table(solution.x.tolist()).std[list(self.own)].tolist()
        return Answer(solution, program, dict(zip(rows, rates[self.most_reliable :])), program.history)

    def table(self, x: list[float]) -> Table:
        return tabulate(self.model, self.method, self.model.at(self.model.inputs.moment_values, x))


class _Rows(Block):
    def __init__(self, formulation: ByMomentTable, targets: Targets) -> None:
        self.formulation, self.targets = formulation, targets
        self.rows = formulation.system_rows() + [Row(formulation.modes[mode]) for mode in formulation.own]

    def values(self, x: list[float]) -> list[float]:
        formulation, table, rows = self.formulation, self.formulation.table(x), []
        with np.errstate(all="ignore"):
            # Far on the failing side a series is no guide, so there the index fades into mean / std.
            gain = np.nan_to_num(table.reliability_index - table.beta) * np.clip(np.nan_to_num(table.beta) + 2, 0, 1)
        if formulation.of_system:
            indices, target = np.clip(table.beta + gain, -FARTHEST, FARTHEST), self.targets[SYSTEM]
            rho = as_correlations(table.directions @ table.directions.T)
            rows.append(
                float(system_index(indices, rho, formulation.cuts) - target) * (-1) ** formulation.most_reliable
            )
            rows += (indices[list(formulation.guarded)] - target + GUARD).tolist()
        own = list(formulation.own)
        wanted = np.array([self.targets[formulation.modes[mode]] for mode in own])
        return rows + (table.mean[own] + (gain[own] - wanted) * table.std[own]).tolist()

    def slopes(self, x: list[float]) -> list[float]:
        lower, upper, _ = self.formulation.box
        steps = self.formulation.step * np.maximum(np.abs(x), _LEAST_SIZE * (upper - lower) * (lower <= 0))
        ahead, behind = (self.values_of(np.array(x)[:, None] + side * np.diag(steps)) for side in (1, -1))
        return ((ahead - behind) / (2 * np.where(steps > 0, steps, 1.0))).ravel().tolist()
