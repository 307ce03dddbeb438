"""The simulations of one run of `auto`, and how a design is judged by them."""

from rbdo.derivatives.replay import Array
from rbdo.design.candidate import Candidate, as_it_stands
from rbdo.design.formulations.formulation import required
from rbdo.design.nonlinear_program import Box
from rbdo.design.optimality import INFEASIBLE, NOT_CONVERGED
from rbdo.evaluation.model import Model
from rbdo.reliability.estimate import Estimate, Outcome
from rbdo.reliability.methods import Auto
from rbdo.reliability.policy import WHOLE_WINDOW, policy_of
from rbdo.reliability.sampling.effort import Effort, effort_for, effort_to_check
from rbdo.reliability.sampling.proposals.plan import Centres
from rbdo.reliability.sampling.simulate import Simulation, confirmed, simulate
from rbdo.reliability.space import Space
from rbdo.reliability.target_check import ALLOWANCE, meets_targets

AIM = 0.925  # of the target pf: the middle of the window that will do
_STEPPED_AIM = 0.99  # any stock size that meets the target will do
_STREAM = 3  # of the seed's random numbers
_GLANCE = 0.3  # the tolerance of a first look, at a hundredth of the samples: most stock sizes miss by far more


def simulate_design(model: Model, method: Auto, x: Array, seed: int, attempt: int = 0) -> Simulation:
    """Simulate a design with random numbers that nothing else has used."""
    space = Space(model, x.tolist())
    return simulate(space, _effort(space, method), (seed, _STREAM, attempt))


def _effort(space: Space, method: Auto) -> Effort:
    if space.model.problem.goal == "reliability":
        return effort_for(space, method, designing=True)
    return effort_to_check(space, method)


class Trials:
    """`simulated` holds every design that has been judged, so that a run which is cut short has them to show."""

    def __init__(self, model: Model, method: Auto, seed: int) -> None:
        self.model, self.method, self.seed = model, method, seed
        self.targets = {each.name: each for each in required(model)}
        self.simulated: list[Candidate] = []
        self._count = 0
        self._regions: Centres = {}  # of failure, which only the searches without gradients have found

    def aim_within(self, box: Box) -> tuple[float, tuple[float, float]]:
        """Return the share of each target pf to aim at, and the window of shares that will do."""
        if all(box.choices):
            return _STEPPED_AIM, WHOLE_WINDOW
        return AIM, policy_of(self.model).window

    def simulate(self, x: Array, glance: bool = False, fineness: float = 1.0) -> Simulation:
        """Simulate a design afresh. One that seems to meet its targets is also searched for missed failures.

        A `glance` has a wide interval; otherwise it is `fineness` times narrower than the method asks.
        """
        space, stream = Space(self.model, x.tolist()), (self.seed, _STREAM, self._count)
        effort, self._count = _effort(space, self.method), self._count + 1
        effort = effort._replace(tolerance=_GLANCE if glance else effort.tolerance / fineness)
        simulation = simulate(space, effort, stream, final=False, regions=self._regions)
        if not glance and max(self.shares(simulation).values(), default=0) <= ALLOWANCE:
            simulation = confirmed(space, effort, stream, simulation)
            self._regions = simulation.regions
        return simulation

    def estimates(self, simulation: Simulation) -> dict[str, Estimate]:
        """Return the estimate that each target is held against. All that `auto` decides goes by these."""
        return {name: each.estimate(simulation.outcome) for name, each in self.targets.items()}

    def shares(self, simulation: Simulation) -> dict[str, float]:
        """Return each of those as a multiple of its target."""
        return self.shares_of(simulation.outcome)

    def shares_of(self, outcome: Outcome) -> dict[str, float]:
        return {name: (target.estimate(outcome).pf or 0.0) / target.pf for name, target in self.targets.items()}

    def meets(self, simulation: Simulation, highest: float) -> bool:
        """Tell whether the design is verified, with no estimate above `highest` times its target."""
        settled = all(each.converged for each in self.estimates(simulation).values())
        if not settled or simulation.outcome.diagnostics.failed:
            return False
        if self.model.problem.goal != "reliability" and not meets_targets(self.model.problem, simulation.outcome):
            return False
        return max(self.shares(simulation).values(), default=0.0) <= highest

    def is_unsure(self, simulation: Simulation) -> bool:
        """Tell whether the budget ran out on a design that may meet its targets."""
        return not all(each.converged for each in self.estimates(simulation).values()) and self._may_meet(simulation)

    def _may_meet(self, simulation: Simulation, allowance: float = 1.0) -> bool:
        found = self.estimates(simulation).items()
        return all(each.interval and each.interval[0] <= allowance * self.targets[name].pf for name, each in found)

    def as_it_stands(self, x: Array) -> Candidate:
        """Return the standing of a design that nothing can move. One that misses by far gets only a first look."""
        simulation = self.simulate(x, glance=True)
        if self._may_meet(simulation, ALLOWANCE + _GLANCE):
            simulation = self.simulate(x)
        found = as_it_stands(self.model, x, simulation.outcome)
        on_target = found.is_answer and self.meets(simulation, WHOLE_WINDOW[1])
        if not on_target and (found.status != INFEASIBLE or self.is_unsure(simulation)):
            found = found._replace(status=NOT_CONVERGED)
        self.simulated.append(found._replace(estimator=simulation.estimator, on_target=on_target))
        return self.simulated[-1]
