"""The checks of feasibility and optimality, from which an optimum gets its status."""

from rbdo.design.candidate import Candidate
from rbdo.design.formulations.formulation import required
from rbdo.design.optimality import FEASIBLE, INFEASIBLE, NOT_CONVERGED
from rbdo.design.search.rivals import listed
from rbdo.evaluation.model import Model
from rbdo.reliability.confidence.banded import is_banded
from rbdo.reliability.design_points.nearest_failure import off_centre
from rbdo.reliability.diagnostics import FEASIBILITY, OPTIMALITY, Diagnostics, failed, noted, passed, skipped
from rbdo.reliability.estimate import Outcome
from rbdo.reliability.methods import Auto, Method
from rbdo.reliability.space import Space

_IDLE = 1e-9  # of its target: a pf below this has had no say in the design
_NEARLY_CERTAIN = 1e-4  # below this pf, a reliability is only a row of nines
_MOST_SIZES = 8  # in a sentence


def design_checks(
    model: Model, method: Method, solver: str, best: Candidate, outcome: Outcome, solved: bool, interrupted: bool
) -> Diagnostics:
    """Return the checks that say how `best` stands. It is `solved` unless the run was cut short before any answer."""
    if interrupted:
        return _standing(model, method, solver, best, outcome, warn=False) | noted(
            [_interrupted(best, outcome, solved)]
        )
    if best.status == INFEASIBLE and (flat := _without_slopes(model, method, best)):
        remedy = "return a margin such as strength - stress" if model.boxes else "the method auto searches without one"
        detail = f"Not converged: {listed(flat)} has no slope to follow, as when it only says pass or fail: {remedy}."
        return failed(OPTIMALITY, detail)
    checks = _standing(model, method, solver, best, outcome, warn=solved)
    if best.is_answer and _is_idle(model, outcome):
        idle = (
            "No limit state comes near its target, so reliability plays no part in this design. If that is a "
            "surprise, check that each is above 0 when safe, and that the units agree."
        )
        return noted([idle]) | checks
    return checks


def _standing(model: Model, method: Method, solver: str, best: Candidate, outcome: Outcome, warn: bool) -> Diagnostics:
    if best.status == INFEASIBLE:
        return failed(FEASIBILITY, _infeasible(model, method, best, outcome), warn)
    if best.status == NOT_CONVERGED and not best.on_target:
        detail = "Not converged: auto could not bring simulation to confirm a design on target within its budget."
        return failed(OPTIMALITY, detail, warn)
    if best.status == NOT_CONVERGED:
        detail = "Not converged: no design passed the test of optimality. Try another start, or the solver de."
        return failed(OPTIMALITY, detail, warn and outcome.system.pf is not None)
    feasible = passed(FEASIBILITY, f"The design is within its bounds and constraints, and on target by {method.name}.")
    if best.status == FEASIBLE:
        detail = "The design meets its requirements, but is not shown to be the best: a better one may exist."
        return feasible | skipped(OPTIMALITY, detail, warn and "slsqp" in solver)
    return feasible | passed(OPTIMALITY, "No small change of the design, and no other that was tried, is better.")


def _interrupted(best: Candidate, outcome: Outcome, solved: bool) -> str:
    if not solved:
        return "Interrupted: this is only where the solver had got to. Its reliability is unknown, so do not use it."
    if outcome.system.check is None:
        return "Interrupted before the check: this is the method's own answer, and simulation has not tested it."
    if best.is_answer:
        return "Interrupted: this is the best design that had been simulated by then, and a better one may exist."
    return "Interrupted before any design was found on target: this is the last one simulated."


def _without_slopes(model: Model, method: Method, best: Candidate) -> list[str]:
    """Return the violated limit states that gave a solver nothing to follow, so that no design was really sought."""
    if (isinstance(method, Auto) and not model.boxes) or not len(best.x) or model.calls_left <= 0:
        return []
    space = Space(model, best.x.tolist())
    suspects = [
        (mode, name) for mode, name in enumerate(space.modes) if name in best.violated and space.is_random(mode)
    ]
    return [name for mode, name in suspects[:1] if not any(space.value_and_gradient(mode, off_centre(space.size))[1:])]


def _infeasible(model: Model, method: Method, best: Candidate, outcome: Outcome) -> str:
    designs, system = model.inputs.designs, outcome.system
    remedy = (
        model.problem.why_infeasible()
        or f"{'Widen the bounds' if designs else 'Add options'}, or relax the target or a constraint."
    )
    if not isinstance(method, Auto) and not set(best.violated) <= model.constraints.keys():
        remedy += f" That is by {method.name}, an approximation; the method auto may find a design."
    stock = listed(name for name, each in designs.items() if each.choices)
    among = f", at any allowed value of {stock}" if stock else ""
    holding = f", held back by {listed(best.savings)}" if best.savings else ""
    sizes = ", ".join(f"{name} = {value:.6g}" for name, value in zip(designs, best.x))
    sizes = sizes if len(designs) <= _MOST_SIZES else "the result's design"
    reached = "" if system.pf is None else f", with a pf of {system.pf:.3g}"
    if system.pf is not None and system.pf > _NEARLY_CERTAIN:
        reached = f", with a reliability {'below' if system.is_floor else 'of'} {1 - system.pf:.6g}"
    if is_banded(model.problem):  # its pf is neither that of the fit nor the bound at the confidence
        reached = ""
    if not designs:
        return f"Infeasible: it does not meet {listed(best.violated)}{reached}. {remedy}"
    return (
        f"Infeasible: no design was found that meets {listed(best.violated)}{holding}{among}. "
        f"The nearest is {sizes}{reached}. {remedy}"
    )


def _is_idle(model: Model, outcome: Outcome) -> bool:
    estimates = [(each.pf, each.estimate(outcome)) for each in required(model)]
    idle = all(found.is_bound or (found.pf or 0.0) < _IDLE * target for target, found in estimates)
    # Stock sizes may leap from failing to far on the safe side.
    tunable = not all(each.choices for each in model.inputs.designs.values())
    return idle and tunable and model.problem.goal != "reliability"
