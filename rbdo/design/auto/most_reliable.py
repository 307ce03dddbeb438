"""The method `auto` where reliability is the objective: FORM's optimum, improved on samples."""

from rbdo.derivatives.replay import Array
from rbdo.design.auto.trials import Trials
from rbdo.design.by_named_method import by_form
from rbdo.design.candidate import Candidate, from_answer
from rbdo.design.formulations.by_samples import BySamples, can_afford
from rbdo.design.formulations.formulation import Answer, Formulation
from rbdo.design.optimality import INFEASIBLE
from rbdo.design.solvers.slsqp import LocalSlsqp
from rbdo.design.solvers.solver import Solver
from rbdo.reliability.design_points.together import worst_points
from rbdo.reliability.diagnostics import noted
from rbdo.reliability.estimate import index
from rbdo.reliability.methods import Form
from rbdo.reliability.sampling.effort import generator
from rbdo.reliability.sampling.simulate import Simulation
from rbdo.reliability.space import Space
from rbdo.reliability.systems.structure import SYSTEM

_MOST_ROUNDS = 6  # the first gains nearly all; later ones follow a pf that falls far
_REAL_GAIN = 0.96  # a pf above this share of the last may be the simulation's noise


def most_reliable(trials: Trials, solver: Solver, start: Array) -> Candidate:
    """Push the failure surface out at the level of the pf reached so far, for as long as simulation finds a gain."""
    model, seed = trials.model, trials.seed
    with model.fault_log.apart():
        answer = by_form(model, Form(), solver, start, seed, thorough=True).answer
    simulation = trials.simulate(answer.solution.x)
    best = _judged(trials, answer, simulation)
    if not can_afford(model, 1 + len(trials.targets)):
        note = "To spare the model, this is FORM's most reliable design; simulation has only checked it."
        return best._replace(diagnostics=noted([note]))
    formulation = Formulation(model)
    targets = formulation.targets(trials.aim_within(formulation.box)[0])
    for attempt in range(1, 1 if best.status == INFEASIBLE else _MOST_ROUNDS):
        reached, space = simulation.outcome.system, Space(model, best.x.tolist())
        if not space.size or reached.is_bound or not reached.pf or reached.beta is None:
            break
        modes, targets[SYSTEM] = range(len(space.modes)), index(reached.pf)
        points = [[each] for each in worst_points(space, modes, [reached.beta] * len(modes))]
        rows = BySamples(space, None, targets, generator(seed, 4, attempt), simulation, points)
        moved = rows.solve(LocalSlsqp(restarts=1), targets, best.x, seed)
        if not moved.solution.is_answer:
            break
        simulation = trials.simulate(moved.solution.x)
        found = _judged(trials, moved._replace(history=answer.history), simulation)
        gained = found.on_target and (simulation.outcome.system.pf or 0.0) <= _REAL_GAIN * reached.pf
        if best.is_answer and best.on_target and not gained:
            break
        best = found
    return best


def _judged(trials: Trials, answer: Answer, simulation: Simulation) -> Candidate:
    system = simulation.outcome.system
    found = from_answer(trials.model, answer)._replace(
        cost=-(system.beta or 0.0),
        outcome=simulation.outcome,
        estimator=simulation.estimator,
        on_target=(system.converged or system.is_bound) and trials.meets(simulation, 1.0),
    )
    trials.simulated.append(found)
    return found
