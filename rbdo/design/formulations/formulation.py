"""What every formulation shares: the objective, the plain constraints, and the names of the reliability rows.

A formulation turns each target on a probability into a smooth row that must be at least 0, so that any ordinary
solver will do.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rbdo.derivatives.graph import gradient
from rbdo.derivatives.replay import Array
from rbdo.derivatives.symbol import Value, total
from rbdo.design.formulations.compiled import Compiled, Recorded
from rbdo.design.nonlinear_program import EXACT, Block, Box, NonlinearProgram, Row
from rbdo.design.optimality import Solution
from rbdo.design.smoothness import smoothness_of
from rbdo.design.solvers.solver import Solver
from rbdo.evaluation.model import Model
from rbdo.reliability.estimate import index
from rbdo.reliability.policy import policy_of
from rbdo.reliability.systems.series import MOST_EXACT
from rbdo.reliability.systems.structure import SYSTEM, Requirement, cut_sets, is_series, requirements

# A system's target implies that of each mode. Rows that say so, this much short of it so that they are never active
# in the end, let a solver see a mode before it has swamped the others.
GUARD = 0.05
SEARCHED = 1e-7  # the relative error of derivatives by differences, or from a search for a design point
PER_NOISE = 30  # that error as a multiple of a black box's noise, which its difference steps magnify
_ROUGHEST = 3e-3  # beyond this the test of optimality would pass anything
_MANY_MODES = 1e-5  # the error where a system's probability is approximated
_CLEARANCE = 2e-7  # of the design: past the test of feasibility's tolerance, and too small to matter
_LEAST_SIZE = 1e-4  # gives a variable at 0 some clearance too
Targets = Mapping[str, float]  # an index for each limit state, or for SYSTEM


class Answer(NamedTuple):
    """A solution, with what is needed to read it in terms of reliability."""

    solution: Solution
    program: NonlinearProgram
    per_beta: dict[int, float]  # for each reliability row, how much it changes for a unit of index
    history: list[float]

    def slacks(self) -> dict[str, float]:
        """Return by how much the design's index for each name exceeds its target, to first order."""
        slacks: dict[str, float] = {}
        with np.errstate(all="ignore"):
            for row, rate in self.per_beta.items():
                name, slack = self.program.rows[row].name, float(self.solution.values[row + 1] / np.float64(rate))
                slacks[name] = min(slacks.get(name, slack), slack)
        return slacks

    def governing(self) -> dict[str, float]:
        """Return the names whose reliability rows are active or violated, with the objective that a unit costs."""
        costs: dict[str, float] = {}
        for row in (*self.solution.active, *self.solution.violated):
            if row in self.per_beta:
                name = self.program.rows[row].name
                costs[name] = costs.get(name, 0.0) + self.solution.active.get(row, 0.0) * self.per_beta[row]
        return costs

    def with_status(self, status: str) -> "Answer":
        return self._replace(solution=self.solution._replace(status=status))


def required(model: Model) -> list[Requirement]:
    """Return the targets that a design must meet. Where reliability is the objective, the problem's is not one."""
    problem = model.problem
    stated = requirements(problem, model.limit_states)
    if problem.goal != "reliability":
        return stated
    return [each for each in stated if each.mode is not None and each.pf != problem.pf]


class Formulation:
    """Turns a problem and target indices into programs within `box`, and has them solved.

    Its reliability rows are the system's, then a guard for each limit state that fails the system alone, then one for
    each limit state with a target of its own. Where reliability is the objective, the system's row stands for that.
    """

    def __init__(self, model: Model, box: Box | None = None) -> None:
        self.model, self.problem, self.box = model, model.problem, box or Box(*model.inputs.bounds)
        self.modes = list(model.limit_states)
        self.policy = policy_of(model)
        self.random = model.kept("random", lambda: [bool(model.used_by([g])) for g in self._margins()])
        self.most_reliable = self.problem.goal == "reliability"
        self.required = required(model)
        self.of_system = self.most_reliable or any(each.mode is None for each in self.required)
        self.cuts = tuple(cut_sets(self.problem, self.modes)) if self.of_system else ()
        own, alone = [each.mode for each in self.required if each.mode is not None], self._alone()
        self.own = tuple(mode for mode in own if self.random[mode])
        self.guarded = () if self.most_reliable else tuple(alone)
        self.certain = tuple(mode for mode in dict.fromkeys(own + alone) if not self.random[mode])

    def _alone(self) -> list[int]:
        return [cut[0] for cut in self.cuts if len(cut) == 1]

    @property
    def redundant(self) -> bool:
        """The system that is asked for does not fail with each of its limit states."""
        return self.of_system and not is_series(self.cuts, len(self.modes))

    def targets(self, share: float = 1.0) -> dict[str, float]:
        """Return the indices that stand for `share` times each target pf."""
        targets = {each.name: index(share * each.pf) for each in self.required}
        return targets | {SYSTEM: 0.0} if self.most_reliable else targets

    def solve(self, solver: Solver, targets: Targets, start: Array, seed: int) -> Answer:
        raise NotImplementedError

    def plain_outputs(self) -> list[Value]:
        """Return the objective, signed to be minimised, and the constraints. The most reliable design has none."""
        objective = -self.model.objective if self.problem.goal == "maximize" else self.model.objective
        certain = [self._with_clearance(self._margins()[mode]) for mode in self.certain]
        return [*([] if self.most_reliable else [objective]), *self.model.constraints.values(), *certain]

    def _margins(self) -> list[Value]:
        return list(self.model.limit_states.values())

    def _with_clearance(self, margin: Value) -> Value:
        """Return a limit state that nothing random enters as a constraint, clear of 0, which counts as failure."""
        design = self.model.design_symbols
        return margin - _CLEARANCE * total(
            abs(slope) * (abs(x) + _LEAST_SIZE) for slope, x in zip(gradient(margin, design), design)
        )

    def system_rows(self) -> list[Row]:
        return [Row(SYSTEM)] * (self.of_system + len(self.guarded))

    def plain_rows(self) -> list[Row]:
        rows = [Row(name, name in self.model.equalities) for name in self.model.constraints]
        rows += [Row(self.modes[mode]) for mode in self.certain]
        return rows if self.most_reliable else [Row("objective"), *rows]

    @cached_property
    def plain(self) -> Block:
        model = self.model
        compiled = model.kept(("plain", self.certain), lambda: Compiled(self.plain_outputs(), model.design_symbols))
        return Recorded(self.plain_rows(), compiled, model.inputs.values, None)

    def beside_plain(self, reliability: Sequence[Block], precision: float) -> tuple[NonlinearProgram, range]:
        """Return the program of the plain block and these, with the numbers of their rows in it."""
        blocks = [*reliability, self.plain] if self.most_reliable else [self.plain, *reliability]
        program = self.program(blocks, precision)
        return program, self.numbered(program, sum(len(each.rows) for each in reliability))

    def numbered(self, program: NonlinearProgram, count: int) -> range:
        """Return where `count` reliability rows stand: last, or first where one of them is the objective."""
        return range(count - 1) if self.most_reliable else range(len(program.rows) - count, len(program.rows))

    def program(self, blocks: Sequence[Block], precision: float = EXACT) -> NonlinearProgram:
        from_noise = min(PER_NOISE * self.model.noise, _ROUGHEST)
        precision = max(precision, from_noise, self.policy.precision)
        if self.of_system and (self.redundant or len(self.modes) > MOST_EXACT):
            precision = max(precision, _MANY_MODES)
        return NonlinearProgram(blocks, self.box, self.policy, smoothness_of(self.model), precision)
