"""The best design that meets its reliability target."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.design.corrected import corrected, second_moment_optimum, simulate_design
from rbdo.design.formulations.formulation import Answer
from rbdo.design.most_reliable import most_reliable
from rbdo.design.named import Found, by_form, by_moment_method
from rbdo.design.optimality import FEASIBLE, INFEASIBLE, NOT_CONVERGED
from rbdo.design.results import Optimum
from rbdo.design.solvers.evolution import Cmaes, De, Ga
from rbdo.design.solvers.random_direction import RandomDirection
from rbdo.design.solvers.slsqp import Slsqp, WarmSlsqp
from rbdo.design.solvers.solver import Solver
from rbdo.errors import InputError, SolveError
from rbdo.model.black_box import BudgetSpent
from rbdo.model.frozen import FrozenDict
from rbdo.model.problem import Problem
from rbdo.model.recording import Nominal, Recording
from rbdo.options import chosen
from rbdo.reliability.assess import design_at, prepared, raises, result_fields, spent_budget, unanswered
from rbdo.reliability.caveats import emit
from rbdo.reliability.check import note_misleading, note_missed_target, with_check
from rbdo.reliability.estimate import Outcome
from rbdo.reliability.methods import Auto, Form, Method, MomentMethod, as_method
from rbdo.reliability.results import ANSWERS, Analysis
from rbdo.reliability.sensitivities.of_method import sensitivity_of

SOLVERS: dict[str, Solver] = {kind.name: kind() for kind in (Slsqp, RandomDirection, Ga, De, Cmaes)}
_WARM = WarmSlsqp()


def optimize(
    problem: Problem,
    method: str | Method = "auto",
    solver: str | Solver = "slsqp",
    *,
    start: Mapping[str, float] | Analysis | None = None,
    seed: int = 0,
    check: bool = True,
    sensitivity: bool = False,
    published: bool = False,
    on_failure: str = "raise",
) -> Optimum:
    """Return the best design that meets the problem's reliability target, in the problem's units.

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
        on_failure: "return" gives the best result found, in place of raising `SolveError`.

    >>> from rbdo.components import Bolt
    >>> result = optimize(Bolt(), "second-moment")
    >>> round(result.design["diameter"], 4), result.verified
    (12.2215, False)
    """
    raising = raises(on_failure)
    result = run_optimization(problem, method, solver, start, seed, check, sensitivity, published)
    if result.status in (INFEASIBLE, NOT_CONVERGED) and raising:
        raise SolveError(" ".join(result.warnings), result)
    emit(result.warnings)
    return result


def checked_choices(problem: Problem, method: Any, solver: Any, check: bool) -> tuple[Method, Solver, str]:
    """Return the method, the solver and its name, or raise the error that says why they cannot optimise `problem`."""
    method = as_method(method)
    if not isinstance(method, Auto | MomentMethod | Form):
        raise InputError(f"the method {method.name} only analyses; auto optimises and then checks by simulation")
    if isinstance(method, Auto) and not check:
        raise InputError("the method auto works by checking: to skip the check, name a method such as form")
    if problem.goal is None:
        raise InputError("there is no objective: give minimize or maximize, or analyse the problem instead")
    if not problem._inputs.designs:
        raise InputError("there is no design variable: give at least one variable bounds, as in Design(5, 40)")
    if not problem.limit_states:
        raise InputError("limit_states is empty: add one, such as strength - stress, which is above 0 when safe")
    if problem.beta is None and problem.goal != "reliability":
        raise InputError("there is no target: give reliability, beta or pf")
    if isinstance(solver, str) and solver in problem.own_solvers:
        return method, Slsqp(), solver
    if solver == "quartic":
        raise InputError("the solver quartic is for the leaf spring only: use slsqp")
    found = chosen("solver", solver, Solver, SOLVERS)
    return method, found, found.name


def run_optimization(
    problem: Problem,
    method: str | Method = "auto",
    solver: str | Solver = "slsqp",
    start: Any = None,
    seed: int = 0,
    check: bool = True,
    sensitivity: bool = False,
    published: bool = False,
) -> Optimum:
    """Do what `optimize` does, but neither raise for want of an answer nor emit the warnings."""
    recording, seed = prepared(problem, published, seed)
    method, solver, solver_name = checked_choices(recording.problem, method, solver, check)
    solver = _WARM if start is not None and solver == SOLVERS["slsqp"] else solver
    run = _Run(recording, method, seed)
    first = design_at(recording, start)
    run.x = np.array([min(max(value, d.lower), d.upper) for value, d in zip(first, recording.inputs.designs.values())])
    slopes = None
    try:
        run.start_objective = recording.require_finite(run.x.tolist()).objective
        recording.measure_noise(run.x.tolist())
        if solver_name in recording.problem.own_solvers:
            run.x = np.array(design_at(recording, recording.problem.closed_form(solver_name)))
        run.solve(solver, check)
        if solver_name in recording.problem.own_solvers and not np.allclose(run.x, run.began, rtol=1e-7):
            solver_name += " then slsqp"
        if sensitivity:
            slopes = sensitivity_of(recording, method, run.x.tolist(), run.outcome.system.beta, seed)
    except BudgetSpent as spent:
        recording.note(spent_budget(spent))
    return run.result(solver_name, slopes, check)


class _Run:
    """What an optimisation has reached so far, which is all there is to report if a black box runs out."""

    x: Array
    began: Array

    def __init__(self, recording: Recording, method: Method, seed: int) -> None:
        self.recording, self.method, self.seed = recording, method, seed
        self.answer: Answer | None = None
        self.outcome: Outcome = unanswered(recording)
        self.estimator, self.on_target, self.checking = method.name, True, 0
        self.start_objective: float | None = None
        self.baseline: float | None = None

    def solve(self, solver: Solver, check: bool) -> None:
        recording, method, seed, self.began = self.recording, self.method, self.seed, self.x
        if isinstance(method, Auto):
            self._correct(method, solver)
            return
        if isinstance(method, MomentMethod):
            found: Found = by_moment_method(recording, method, solver, self.x, seed)
        else:
            assert isinstance(method, Form)
            found = by_form(recording, method, solver, self.x, seed, thorough=check)
        self.answer, self.outcome, self.x = found.answer, found.outcome, found.answer.solution.x
        if check and found.answer.solution.is_answer:
            before = recording.calls
            simulated = simulate_design(recording, Auto(), self.x, seed).outcome
            self.outcome, self.checking = with_check(self.outcome, simulated), recording.calls - before
            if not note_missed_target(recording, simulated, "The method auto corrects the design for this."):
                note_misleading(recording, method.name, self.outcome)

    def _correct(self, method: Auto, solver: Solver) -> None:
        recording = self.recording
        baseline = second_moment_optimum(recording, solver, self.x, self.seed)
        if baseline is not None:
            self.x = baseline.solution.x
            self.baseline = recording.nominal(self.x.tolist()).objective
        correct = most_reliable if recording.problem.goal == "reliability" else corrected
        answer, simulation, self.on_target = correct(recording, method, solver, self.x, self.seed)
        self.answer = answer._replace(history=(baseline.history if baseline else []) + answer.history)
        self.x, self.estimator = answer.solution.x, simulation.estimator
        self.outcome = with_check(simulation.outcome, simulation.outcome)
        if answer.solution.status != INFEASIBLE:
            note_missed_target(recording, simulation.outcome, "")

    def result(self, solver_name: str, slopes: Any, check: bool) -> Optimum:
        recording, problem, answer = self.recording, self.recording.problem, self.answer
        if answer is None and recording.last_design:
            self.x = np.array(recording.last_design)
        design = self.x.tolist()
        try:
            nominal = recording.nominal(design)
        except BudgetSpent:
            nominal = Nominal(None, {}, {})
        status, savings = NOT_CONVERGED, {}
        violated: tuple[str, ...] = ()
        if answer is not None:
            status, savings = answer.solution.status, self._savings(answer)
            violated = tuple(dict.fromkeys(answer.program.rows[row].name for row in answer.solution.violated))
            if answer.solution.is_answer and self.outcome.system.pf is None:
                status = NOT_CONVERGED
        self._explain(status, violated, savings, design)
        if status == FEASIBLE and "slsqp" in solver_name:
            recording.note(
                "The design meets its requirements, but is not shown to be the best: a better one may exist."
            )
        fields = result_fields(recording, self.method, design, nominal, self.outcome, self.seed)
        if problem.goal == "reliability" and self.outcome.system.pf is not None:
            fields["objective"] = 1 - self.outcome.system.pf
        if (
            check
            and problem.pf is not None
            and (not self.on_target or recording.calls_left <= 0 and not fields["verified"])
        ):
            fields["verified"] = False
        sign = 1.0 if problem.goal == "minimize" else -1.0
        return Optimum(
            status=status,
            estimator=self.estimator,
            solver=solver_name,
            active=tuple(savings),
            violated=violated,
            sensitivity=slopes,
            check_evaluations=self.checking,
            start_objective=self.start_objective,
            second_moment_objective=self.baseline,
            savings=FrozenDict(savings),
            history=tuple(sign * each for each in (answer.history if answer else ()) if math.isfinite(each)),
            **fields,
        )

    def _savings(self, answer: Answer) -> dict[str, float]:
        savings: dict[str, float] = {}
        for row, multiplier in answer.solution.active.items():
            name = answer.program.rows[row].name
            savings[name] = savings.get(name, 0.0) + multiplier * answer.per_beta.get(row, 1.0)
        names = list(self.recording.inputs.designs)
        return savings | {
            f"{names[variable]}.{side}": each for (variable, side), each in answer.solution.bounds.items()
        }

    def _explain(
        self, status: str, violated: tuple[str, ...], active: Mapping[str, float], design: list[float]
    ) -> None:
        recording, system = self.recording, self.outcome.system
        if status == INFEASIBLE:
            nearest = ", ".join(f"{name} = {value:.6g}" for name, value in zip(recording.inputs.designs, design))
            remedy = recording.problem.why_infeasible() or "Widen the bounds, or relax the target or a constraint."
            if not isinstance(self.method, Auto) and not set(violated) <= recording.constraints.keys():
                remedy += f" That is by {self.method.name}, an approximation; the method auto may find a design."
            holding = f", held back by {', '.join(active)}" if active else ""
            word = "below" if system.is_floor else "of"
            reached = f", with a reliability {word} {1 - system.pf:.6g}" if system.pf is not None else ""
            recording.note(
                f"Infeasible: no design was found that meets {', '.join(violated)}{holding}. The nearest is {nearest}"
                f"{reached}. {remedy}"
            )
        elif status in ANSWERS and (system.is_bound or (system.pf or 0.0) < 1e-9 * (recording.problem.pf or 0.0)):
            recording.note(
                "No limit state comes near its target, so reliability plays no part in this design. If that is a "
                "surprise, check that each is above 0 when safe, and that the units agree."
            )
        elif status == NOT_CONVERGED and not self.on_target:
            recording.note(
                "Not converged: auto could not bring simulation to confirm a design on target within its budget."
            )
        elif status == NOT_CONVERGED and self.answer is not None and not self.answer.solution.is_answer:
            recording.note(
                "Not converged: no design passed the test of optimality. Try another start, or the solver de."
            )
