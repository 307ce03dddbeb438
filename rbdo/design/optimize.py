"""The best design that meets its reliability target."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rbdo import progress
from rbdo.design.by_surrogate import optimized_by_surrogate, surrogate_for, with_unused_options
from rbdo.design.confidence import at_confidence
from rbdo.design.optimality import INFEASIBLE, NOT_CONVERGED
from rbdo.design.results import Optimum
from rbdo.design.search.choices import best_choice
from rbdo.design.single_optimum import Interrupted, Run
from rbdo.design.solvers.evolution import Cmaes, De, Ga
from rbdo.design.solvers.random_direction import RandomDirection
from rbdo.design.solvers.slsqp import Slsqp, WarmSlsqp
from rbdo.design.solvers.solver import Solver
from rbdo.design.tolerance_savings import with_savings
from rbdo.elements import by_element
from rbdo.errors import InputError, SolveError
from rbdo.evaluation.black_box import BudgetSpent, calling_on
from rbdo.evaluation.model import Model
from rbdo.evaluation.public_call import on_own_functions
from rbdo.model.problem import Problem
from rbdo.options import chosen
from rbdo.parallel import checked_workers
from rbdo.reliability.caveats import emit
from rbdo.reliability.confidence.result_fields import reads_tests
from rbdo.reliability.diagnostics import noted
from rbdo.reliability.methods import Auto, Form, Method, MomentMethod, Surrogate, as_method
from rbdo.reliability.result_fields import design_at, prepared, raises, spent_budget, starting_at
from rbdo.reliability.results import Analysis
from rbdo.reliability.sampling.monte_carlo import Workers
from rbdo.reliability.sensitivities.of_method import sensitivity_of
from rbdo.surrogates.written_inputs import check_written_inputs

SOLVERS: dict[str, Solver] = {kind.name: kind() for kind in (Slsqp, RandomDirection, Ga, De, Cmaes)}
_WARM = WarmSlsqp()


def optimize(
    problem: Problem,
    method: str | Method = "auto",
    solver: str | Solver = "slsqp",
    *,
    start: Mapping[str, Any] | Analysis | None = None,
    seed: int = 0,
    check: bool = True,
    sensitivity: bool = False,
    published: bool = False,
    workers: int | None = None,
    client: Any = None,
    on_failure: str = "raise",
) -> Optimum:
    """Return the best design that meets the problem's reliability target, in the problem's units.

    Ctrl-C ends the run early, and gives the best design so far, marked `interrupted`.

    Args:
        problem: the part, with an objective and a target.
        method: "auto" corrects the design until simulation finds it on target. A named method, or an object such
            as `Form(approach="nested")`, gives that method's answer, checked but unchanged.
        solver: a name, or an object such as `Slsqp(starts=20)`.
        start: values of design variables, or a result whose design to take, in place of the problem's start.
        seed: for the random numbers. Global random state is left alone.
        check: simulate a named method's design, to see whether it really meets its target.
        sensitivity: add the derivatives of the reliability at the design found.
        published: follow the source papers' formulas, errors included.
        workers, client: how many calls of a costly model to make at once, or a Dask client to make them on.
        on_failure: "return" gives the best result found, in place of raising `SolveError`.

    >>> from rbdo.components import Bolt
    >>> result = optimize(Bolt(), "second-moment")
    >>> round(result.design["diameter"], 4), result.verified
    (12.2215, False)
    """
    raising = raises(on_failure)
    with progress.showing("Optimising"):
        result = best_so_far(problem, method, solver, start, seed, check, sensitivity, published, workers, client)
    if result.status in (INFEASIBLE, NOT_CONVERGED) and raising and not result.interrupted:
        raise SolveError(" ".join(result.warnings), result)
    emit(result.warnings)
    return result


def best_so_far(*arguments: Any) -> Optimum:
    """Do what `run_optimization` does, but on Ctrl-C return the best design that it had."""
    try:
        return run_optimization(*arguments)
    except Interrupted as stop:
        return stop.result


def checked_choices(problem: Problem, method: Any, solver: Any, check: bool) -> tuple[Method, Solver, str]:
    """Return the method, the solver and its name, or raise the error that says why they cannot optimise `problem`."""
    method = as_method(method)
    if not isinstance(method, Auto | MomentMethod | Form | Surrogate):
        raise InputError(f"the method {method.name} only analyses; auto optimises and then checks by simulation")
    if isinstance(method, Auto) and not check:
        raise InputError("the method auto works by checking: to skip the check, name a method such as form")
    if problem.goal is None:
        raise InputError("there is no objective: give minimize or maximize, or analyse the problem instead")
    if not problem._inputs.designs and not problem._choices:
        raise InputError("there is no design variable: give at least one variable bounds, as in Design(5, 40)")
    if not problem.limit_states:
        raise InputError("limit_states is empty: add one, such as strength - stress, which is above 0 when safe")
    if problem.beta is None and not problem.own_targets and problem.goal != "reliability":
        raise InputError("there is no target: give reliability, beta or pf")
    if isinstance(solver, str) and solver in problem.own_solvers:
        return method, Slsqp(), solver
    if solver == "quartic":
        raise InputError("the solver quartic is for the leaf spring only: use slsqp")
    found = chosen("solver", solver, Solver, SOLVERS)
    return method, found, found.name


@on_own_functions
def run_optimization(
    problem: Problem,
    method: str | Method = "auto",
    solver: str | Solver = "slsqp",
    start: Any = None,
    seed: int = 0,
    check: bool = True,
    sensitivity: bool = False,
    published: bool = False,
    workers: int | None = None,
    client: Any = None,
) -> Optimum:
    """Do what `optimize` does, but neither raise for want of an answer nor emit the warnings."""
    pool = Workers(checked_workers(workers, client), client)
    with calling_on(*pool):  # recording may take a run, to learn the shapes of a model's outputs
        model, seed = prepared(starting_at(problem, start), published, seed)
    method, found, name = checked_choices(model.problem, method, solver, check)
    if pool != Workers() and not model.boxes:
        raise InputError("workers and client share out the calls of a BlackBox or a Program: leave them out")
    found = _WARM if start is not None and found == SOLVERS["slsqp"] else found
    given = zip(model.inputs.designs, design_at(model, start), model.start)
    sizes = {variable: size for variable, size, own in given if size != own}
    request = _Request(method, found, name, sizes, seed, check, sensitivity, pool)
    if not model.problem._choices:
        return request.optimum(model)
    quick = request._replace(solver=Slsqp(restarts=0), check=False, sensitivity=False)
    return best_choice(model, request.optimum, None if isinstance(method, Auto) else quick.optimum, seed)


class _Request(NamedTuple):
    """What was asked for, to be done for each row of a `Choice` and each variation that a confidence needs."""

    method: Method
    solver: Solver
    solver_name: str
    sizes: Mapping[str, float]  # where the start is not the problem's own
    seed: int
    check: bool
    sensitivity: bool
    pool: Workers

    def optimum(self, model: Model) -> Optimum:
        """Return the optimum of a problem without choices: on a surrogate, at a confidence, or as it stands."""
        model.witness.compare_over_bounds(thorough=self.check)
        if model.boxes:
            check_written_inputs(model, self._started(model).x.tolist())
        if learner := surrogate_for(model, self.method):
            solver = SOLVERS["slsqp"] if self.solver is _WARM else self.solver  # it will start from many designs
            start = self._started(model).x.tolist()
            result = optimized_by_surrogate(
                model, learner, solver, start, self.seed, self.pool, self.sensitivity, run_optimization
            )
            return with_unused_options(result, self.method)
        with calling_on(*self.pool):
            if model.problem._confidence and reads_tests(model):
                return at_confidence(model, self._of_variation, self.method, self.seed, self.check, self.sensitivity)
            return self._as_it_stands(model)

    def _of_variation(self, problem: Problem, method: Method, at: Optimum | None, check: bool, warm: bool) -> Optimum:
        request = self._replace(method=method, check=check, sensitivity=False)
        if at is not None:
            request = request._replace(sizes=by_element(at.design))
        if warm:
            solver = _WARM if isinstance(self.solver, Slsqp) else self.solver
            request = request._replace(solver=solver, solver_name=solver.name)
        return request._as_it_stands(Model(problem))

    def _started(self, model: Model) -> Run:
        run = Run(model, self.method, self.seed)
        run.start_at([self.sizes.get(name, each.start) for name, each in model.inputs.designs.items()])
        return run

    def _as_it_stands(self, model: Model) -> Optimum:
        run, name, slopes = self._started(model), self.solver_name, None
        try:
            with run.interruptible(name, self.check):
                run.start_objective = model.require_finite(run.x.tolist()).objective
                model.measure_noise(run.x.tolist())
                if name in model.problem.own_solvers:
                    run.start_at(design_at(model, model.problem.closed_form(name)))
                run.solve(self.solver, self.check)
                if name in model.problem.own_solvers and not np.allclose(run.x, run.began, rtol=1e-7):
                    name += " then slsqp"
                if self.sensitivity:
                    beta = run.outcome.system.beta
                    slopes, on_slopes = sensitivity_of(model, self.method, run.x.tolist(), beta, self.seed)
                    run.add(on_slopes)
        except BudgetSpent as spent:
            run.add(noted([spent_budget(spent)]))
        return with_savings(run.result(name, slopes, self.check), model, self.method, run_optimization)
