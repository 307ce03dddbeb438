"""One optimisation, from its start design to its result."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.design.analyze import approximated
from rbdo.design.auto.trials import Trials, simulate_design
from rbdo.design.auto.whole_box import Found, by_auto
from rbdo.design.by_named_method import by_form, by_moment_method
from rbdo.design.candidate import Candidate, as_it_stands, from_answer
from rbdo.design.explanations import design_checks
from rbdo.design.formulations.formulation import required
from rbdo.design.nonlinear_program import Box
from rbdo.design.optimality import FEASIBLE, INFEASIBLE, NOT_CONVERGED
from rbdo.design.results import Optimum
from rbdo.design.search.rivals import Searched, nearest
from rbdo.design.solvers.solver import Solver
from rbdo.evaluation.black_box import BudgetSpent
from rbdo.evaluation.model import Model, Nominal
from rbdo.frozen import FrozenDict
from rbdo.reliability.diagnostics import PASSED, TARGET, Diagnostics, failed
from rbdo.reliability.estimate import Outcome
from rbdo.reliability.methods import Auto, Form, Method, MomentMethod
from rbdo.reliability.result_fields import findings_at, result_fields, unanswered
from rbdo.reliability.results import Sensitivity
from rbdo.reliability.target_check import misleading, not_simulated, target_check, with_check


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the best `result` so far. To whatever does not look for it, such as a sweep, it is only Ctrl-C."""

    def __init__(self, result: Optimum) -> None:
        super().__init__()
        self.result = result


class Run:
    """What an optimisation has reached so far, which is all there is to report if it is cut short."""

    x: Array
    began: Array

    def __init__(self, model: Model, method: Method, seed: int) -> None:
        self.model, self.method, self.seed = model, method, seed
        self.found: Found | None = None
        self.outcome: Outcome = unanswered(model)
        self.checking, self.interrupted = 0, False
        self.start_objective: float | None = None

    def start_at(self, design: list[float]) -> None:
        """Take the allowed design that is nearest to `design` as the start."""
        box = Box(*self.model.inputs.bounds)
        self.x = box.snapped(np.clip(np.array(design, dtype=float), box.lower, box.upper))

    @contextlib.contextmanager
    def interruptible(self, solver_name: str, check: bool) -> Iterator[None]:
        """Turn Ctrl-C in this block into `Interrupted`."""
        try:
            yield
        except KeyboardInterrupt:
            self.interrupted = True
            raise Interrupted(self.result(solver_name, None, check)) from None

    def solve(self, solver: Solver, check: bool) -> None:
        self.began = self.x
        if isinstance(self.method, Auto):
            self._correct(Trials(self.model, self.method, self.seed), solver)
        else:
            self._by_name(solver, check)

    def _correct(self, trials: Trials, solver: Solver) -> None:
        try:
            self.found = by_auto(trials, solver, self.x)
        except (BudgetSpent, KeyboardInterrupt):
            if trials.simulated:
                best = min(reversed(trials.simulated), key=lambda each: each.cost if each.on_target else math.inf)
                best = best._replace(status=FEASIBLE if best.on_target and best.is_answer else NOT_CONVERGED)
                self.found = Found(best, Searched(simulated=len(trials.simulated)))
            raise
        finally:
            if self.found and (simulated := self.found.best.outcome):
                best = self.found.best
                target = target_check(self.model.problem, simulated, warn=best.status != INFEASIBLE)
                self.x, self.outcome = best.x, with_check(simulated, simulated).with_diagnostics(target)

    def _by_name(self, solver: Solver, check: bool) -> None:
        model, method, seed = self.model, self.method, self.seed
        if not len(self.x):
            self.outcome = approximated(model, method, [], check)
            best = as_it_stands(model, self.x, self.outcome)
        elif isinstance(method, MomentMethod):
            answer, self.outcome = by_moment_method(model, method, solver, self.x, seed)
            best = from_answer(model, answer)
        else:
            assert isinstance(method, Form)
            answer, self.outcome = by_form(model, method, solver, self.x, seed, thorough=check)
            best = from_answer(model, answer)
        self.found, self.x = Found(best, None), best.x
        if check and best.is_answer:
            before = model.calls
            simulated = simulate_design(model, Auto(), self.x, seed).outcome
            self.outcome, self.checking = with_check(self.outcome, simulated), model.calls - before
            target = target_check(model.problem, simulated, True, "The method auto corrects the design for this.")
            if not target.failed:
                target |= misleading(model.problem, method.name, self.outcome)
            self.add(target)

    def add(self, diagnostics: Diagnostics) -> None:
        self.outcome = self.outcome.with_diagnostics(diagnostics)

    def _unchecked_target(self, best: Candidate, check: bool) -> Diagnostics:
        """Return the target check where simulation has given none, or has not confirmed the design."""
        model, outcome = self.model, self.outcome.diagnostics.outcome_of(TARGET)
        has_target = model.problem.pf is not None or required(model)
        if outcome == PASSED and not best.on_target:
            return failed(TARGET, "Simulation did not settle on a design that is within its targets.", warn=False)
        if outcome is not None:
            return Diagnostics()
        if check and has_target and (self.interrupted or model.calls_left <= 0 or not best.on_target):
            return failed(TARGET, "The run ended before its design could be simulated.", warn=False)
        return not_simulated("the run found no answer to check" if check else "the check is off")

    def result(self, solver_name: str, slopes: Sensitivity | None, check: bool) -> Optimum:
        model, problem = self.model, self.model.problem
        if self.found is None:
            self.start_at(model.last_design or self.x.tolist())
        found = self.found or Found(Candidate(self.x, NOT_CONVERGED, math.inf), None)
        design, best = self.x.tolist(), found.best
        try:
            nominal = model.nominal(design)
        except BudgetSpent:
            nominal = Nominal(None, {}, {})
        if best.is_answer and self.outcome.system.pf is None:
            best = best._replace(status=NOT_CONVERGED)
        solved = self.found is not None
        standing = design_checks(model, self.method, solver_name, best, self.outcome, solved, self.interrupted)
        outcome = self.outcome.with_diagnostics(best.diagnostics | standing | self._unchecked_target(best, check))
        findings = findings_at(model, self.method, design, nominal, outcome, self.seed)
        fields = result_fields(model, self.method, findings, self.seed)
        if problem.goal == "reliability" and self.outcome.system.pf is not None:
            fields["objective"] = 1 - self.outcome.system.pf
        sign = 1.0 if problem.goal == "minimize" else -1.0
        return Optimum(
            estimator=best.estimator or self.method.name,
            solver=solver_name,
            active=tuple(best.savings),
            violated=best.violated,
            sensitivity=slopes,
            check_evaluations=self.checking,
            start_objective=self.start_objective,
            second_moment_objective=found.baseline,
            savings=FrozenDict(best.savings),
            history=tuple(sign * each for each in best.history if math.isfinite(each)),
            searched=found.searched,
            other_optima=nearest(found.other_optima, fields["objective"]),
            runners_up=nearest(found.runners_up, fields["objective"]),
            interrupted=self.interrupted,
            **fields,
        )
