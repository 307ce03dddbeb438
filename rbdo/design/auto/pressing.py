"""The last resort of `auto`, for a design that is safe but that no row could bring onto its target.

It is moved along a straight line toward a lighter design that fails, by bisection on simulation itself, which needs no
slope. So a run does not end with reliability to spare and nothing else in the way.
"""

from rbdo import progress
from rbdo.design.auto.trials import Trials
from rbdo.design.candidate import Candidate, cost_at
from rbdo.design.formulations.formulation import Formulation
from rbdo.design.optimality import FEASIBLE
from rbdo.design.solvers.slsqp import OneStart

_TO_SPARE = 0.7  # a pf above this share of its target leaves well under 1% of most objectives to gain


def pressed(trials: Trials, formulation: Formulation, safe: Candidate, tried: list[Candidate]) -> Candidate:
    """Return the lightest design on target that lies between `safe` and a lighter one, as one of those `tried`."""
    model, safe = trials.model, safe._replace(status=FEASIBLE)
    assert safe.outcome
    shares = trials.shares_of(safe.outcome).values()
    if not formulation.policy.n_design_bisections or max(shares) > _TO_SPARE:
        return safe
    if lighter := [each for each in tried if each.cost < safe.cost]:
        beyond = max(lighter, key=lambda each: each.cost).x
    else:
        beyond = OneStart().solve(formulation.program([formulation.plain]), safe.x, trials.seed).x
    lowest, highest = trials.aim_within(formulation.box)[1]
    for _ in range(formulation.policy.n_design_bisections):
        x = (safe.x + beyond) / 2
        progress.say(f"using up spare reliability: {abs(safe.cost):.6g}")
        if not (cost := cost_at(model, x)) < safe.cost or model.broken_constraints(x.tolist()):
            beyond = x
            continue
        simulation = trials.simulate(x)
        governing = [name for name, share in trials.shares(simulation).items() if share >= lowest]
        if not trials.meets(simulation, highest):
            beyond = x
            continue
        active, history = dict.fromkeys(governing, 0.0), [*safe.history, cost]
        safe = Candidate(x, FEASIBLE, cost, 0.0, (), active, history, simulation.outcome, simulation.estimator)
        trials.simulated.append(safe)
        if governing:
            break
    return safe
