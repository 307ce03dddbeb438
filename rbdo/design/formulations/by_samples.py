"""Reliability rows from a fixed set of weighted samples, for limit states that design points describe badly.

The samples are drawn once, by importance, about where failures are known or expected at the target's level. The same
ones serve every design, which makes each row a repeatable function that a solver can follow.
"""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.design.formulations.formulation import Answer, Formulation, Targets
from rbdo.design.formulations.sampled_rows import Count, Quantile, SampledRow
from rbdo.design.nonlinear_program import Box, NonlinearProgram
from rbdo.design.optimality import FEASIBLE, OPTIMAL
from rbdo.design.solvers.slsqp import OneStart, Slsqp
from rbdo.design.solvers.solver import Solver
from rbdo.evaluation.model import Model
from rbdo.reliability.design_points.inverse_form import WorstPoint
from rbdo.reliability.estimate import tail
from rbdo.reliability.policy import for_costly_solves, for_slow_solves, policy_of
from rbdo.reliability.sampling.mixture import Component, Mixture
from rbdo.reliability.sampling.simulate import Simulation
from rbdo.reliability.space import Space
from rbdo.reliability.systems.structure import SYSTEM

_SAMPLES = (3_000, 30_000)  # for a row, which give its pf to about 7% and 2%; the correction removes what is left
_NEAR_PF, _NEAR_MARGIN = 1e-3, 0.5  # of the target, and in deviations: a limit state that may come to govern
_FEWER = 10  # times fewer samples for any other, which only has to be seen coming
_EXPECTED = 0.2  # the share of samples at the target's level, wherever the failures seen were
_COSTLY = 0.3  # of the work that rows may take: those that take more get one short solve, as a black box does
_FEW_ITERATIONS = 15  # from a design nearby; after these, SLSQP only wanders on the steps of a count or a jump
_AT_ORIGIN = 0.05  # the share of plain samples, which keeps every weight below 20


def samples_for(model: Model, rows: int) -> float:
    """Return how many samples each of `rows` can afford."""
    return min(policy_of(model).row_work / max(model.work * rows, 1.0), _SAMPLES[1])


def can_afford(model: Model, rows: int) -> bool:
    return samples_for(model, rows) >= _SAMPLES[0]


class BySamples(Formulation):
    """Draws about the failures that `simulation` saw at the design of `space`, where they are near the `targets`, and
    about each limit state's `worst` points, or all round where it has none. Those that are `flat` are counted."""

    def __init__(
        self,
        space: Space,
        box: Box | None,
        targets: Targets,
        rng: np.random.Generator,
        simulation: Simulation | None = None,
        worst: Sequence[Sequence[WorstPoint]] = (),
        flat: Collection[int] = (),
    ) -> None:
        super().__init__(space.model, box)
        self.policy = for_slow_solves(self.policy, self.model)
        self.space, self.simulation, self.worst = space, simulation, dict(enumerate(worst))
        cuts = {SYSTEM: self.cuts} if self.of_system else {}
        cuts |= {self.modes[mode]: ((mode,),) for mode in self.own}
        most = int(max(samples_for(self.model, len(cuts)), _SAMPLES[0]))
        self.blocks: dict[str, SampledRow] = {}
        for name, own in cuts.items():
            counted = any(mode in flat for cut in own for mode in cut)
            mixture, share = self._for_system(targets[name]) if name == SYSTEM else self._for(own[0][0], targets[name])
            mixture = mixture.blended(Mixture([Component(1.0, np.zeros(space.size))]), _AT_ORIGIN)
            points = mixture.sample(rng, int(most * (max(share, 1) if counted else share)))
            weights = np.exp(mixture.log_weights(points)) / points.shape[1]
            self.blocks[name] = (Count if counted else Quantile)(name, space, own, points, weights, self.box)

    def _all_round(self, beta: float) -> Mixture:
        size = self.space.size
        return Mixture([Component(1.0, np.zeros(size), math.sqrt(1 + beta * beta / size))])

    def _for(self, mode: int, beta: float) -> tuple[Mixture, float]:
        """Return where to sample a limit state, and its share of a row's samples."""
        known = [each for each in self.worst.get(mode, ()) if each.steepness]
        expected = Mixture.around([each.u for each in known]) if known else self._all_round(beta)
        if self.simulation and (self.simulation.outcome.modes[self.modes[mode]].pf or 0.0) > _NEAR_PF * tail(beta):
            proposal = self.simulation.proposals[mode]
            return proposal.mixture.blended(expected, _EXPECTED) if proposal and proposal.mixture else expected, 1.0
        near = not known or any(each.margin < _NEAR_MARGIN * each.steepness for each in known)
        return expected, 1.0 if near else 1 / _FEWER

    def _for_system(self, beta: float) -> tuple[Mixture, float]:
        if self.redundant:
            seen = self.simulation and getattr(self.simulation, "system_mixture", None)
            return seen.blended(self._all_round(beta), _EXPECTED) if seen else self._all_round(beta), 2.0
        parts = [self._for(mode, beta) for mode, random in enumerate(self.random) if random]
        shares = [share for _, share in parts]
        components = [each._replace(weight=each.weight * share) for part, share in parts for each in part.components]
        return Mixture(components), min(sum(shares), 2 * max(shares))

    def program_for(self, targets: Mapping[str, float]) -> tuple[NonlinearProgram, range]:
        for name, block in self.blocks.items():
            block.aim_at(targets[name], -1.0 if self.most_reliable and name == SYSTEM else 1.0)
        blocks = list(self.blocks.values())
        return self.beside_plain(blocks, max(block.precision for block in blocks))

    def solve(self, solver: Solver, targets: Targets, start: Array, seed: int) -> Answer:
        program, rows = self.program_for(targets)
        counted = any(isinstance(block, Count) for block in self.blocks.values())
        n_samples = sum(block.points.shape[1] for block in self.blocks.values())
        costly = self.model.work * n_samples > _COSTLY * self.policy.row_work
        if costly:
            program.policy = for_costly_solves(program.policy)
        if costly or (counted and isinstance(solver, Slsqp)):
            solver = OneStart(iterations=_FEW_ITERATIONS)
        answer = Answer(solver.solve(program, start, seed), program, dict.fromkeys(rows, 1.0), program.history)
        return answer.with_status(FEASIBLE) if counted and answer.solution.status == OPTIMAL else answer
