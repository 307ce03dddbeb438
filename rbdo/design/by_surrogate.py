"""Analysis and design of a costly model: the ordinary methods, run on a surrogate that learns where they lead it."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from rbdo import progress
from rbdo.design.auto.trials import simulate_design
from rbdo.design.optimality import INFEASIBLE
from rbdo.design.results import Optimum
from rbdo.design.solvers.solver import Solver
from rbdo.errors import InputError
from rbdo.evaluation.black_box import BudgetSpent, calling_on, without_calls
from rbdo.evaluation.costly.program import Program
from rbdo.evaluation.model import Model
from rbdo.evaluation.public_call import known
from rbdo.model.problem import Problem
from rbdo.reliability.caveats import caveats
from rbdo.reliability.confidence.result_fields import confidence_check
from rbdo.reliability.diagnostics import (
    CONVERGENCE,
    FEASIBILITY,
    OPTIMALITY,
    PRECISION,
    RECORDING,
    TARGET,
    Diagnostics,
    failed,
    noted,
    skipped,
)
from rbdo.reliability.methods import Auto, Form, Method, Surrogate
from rbdo.reliability.result_fields import design_at, findings_at, result_fields, spent_budget
from rbdo.reliability.results import ANSWERS, Analysis
from rbdo.reliability.results.verdict import diagnostics_of, judged_again
from rbdo.reliability.sampling.monte_carlo import Workers
from rbdo.reliability.target_check import target_check, with_check
from rbdo.surrogates.emulator import is_chained
from rbdo.surrogates.findings import findings
from rbdo.surrogates.study import Located, Study

SMALL_BUDGET = 1000  # `auto` needs thousands of calls to work on a model itself
_UNCONFIRMED = (
    "This answer rests on a surrogate, which cannot see a failure region that none of its runs came near. "
    "Surrogate(confirm=True), or --confirm, checks it on the model itself, with thousands of calls."
)
_SAMPLED = ("pf", "beta", "interval", "limit_states", "crashes")
P = ParamSpec("P")
R = TypeVar("R", bound=Analysis)


def surrogate_for(model: Model, method: Method) -> Surrogate | None:
    """Return the options of the surrogate that `method` asks for, or that `auto` picks; None for any other method."""
    if not isinstance(method, Surrogate):
        scarce = any(isinstance(box, Program) or box.budget < SMALL_BUDGET for box in model.boxes)
        if not isinstance(method, Auto) or not scarce or is_chained(model):
            return None
        if method.leaves_tolerance_open or not method.tolerance:
            return Surrogate()
        return Surrogate(tolerance=method.tolerance)
    if not model.boxes:
        raise InputError("the method surrogate needs a costly model: wrap that function in a BlackBox, or use auto")
    if is_chained(model):
        raise InputError(
            "a surrogate cannot follow one costly model into another: join them in one BlackBox or Program"
        )
    return method


def with_unused_options(result: R, method: Method) -> R:
    """Return the `result` of a surrogate with a warning for each option of `auto` that it could not follow."""
    notes = []
    if isinstance(method, Auto) and not method.tolerance:
        notes.append(f"No surrogate can reach a tolerance of 0, so its usual {Surrogate.tolerance:.0%} was used.")
    if isinstance(method, Auto) and method.budget:
        notes.append(
            f"The method's budget of {method.budget:,} samples was not used, as auto took a surrogate. "
            "The budget of the BlackBox or the Program is what limits its calls."
        )
    return judged_again(result, diagnostics_of(result) | noted(notes)) if notes else result


def _on_true_recordings(work: Callable[Concatenate[Model, P], R]) -> Callable[Concatenate[Model, P], R]:
    """Have `work` learn again, from the runs that it has, if a cheap formula's recording proved false on the way."""

    @wraps(work)
    def until_true(model: Model, *args: P.args, **kwargs: P.kwargs) -> R:
        while True:
            distrusted, result = len(known().distrusted), work(model, *args, **kwargs)
            if distrusted == len(known().distrusted):
                return result
            counted_from, model = model.boxes, Model(model.problem)
            model.boxes.update(counted_from)

    return until_true


@_on_true_recordings
def analysed_by_surrogate(
    model: Model,
    method: Surrogate,
    design: list[float],
    seed: int,
    pool: Workers,
    sensitivity: bool,
    run: Callable[..., Analysis],
) -> Analysis:
    """Return the reliability of `design`. `run` analyses an ordinary problem."""
    analyse = partial(run, at=dict(zip(model.inputs.designs, design)), seed=seed)
    with calling_on(*pool):
        study = Study(model, design, False, method.tolerance, seed)
        if not study.learn(lambda *_: Located(design, True)):
            return _unanswered(study, method, analyse)
        return _concluded(study, method, analyse(study.stand_in(), Auto(), sensitivity=sensitivity))


@_on_true_recordings
def optimized_by_surrogate(
    model: Model,
    method: Surrogate,
    solver: str | Solver,
    start: list[float],
    seed: int,
    pool: Workers,
    sensitivity: bool,
    run: Callable[..., Optimum],
) -> Optimum:
    """Return the best design, from `start`. `run` optimises an ordinary problem."""
    solve = _Solving(model, solver, seed, sensitivity, run)
    with calling_on(*pool):
        study = Study(model, start, True, method.tolerance, seed)
        try:
            if not study.learn(solve):
                return _unanswered(study, method, partial(run, start=dict(zip(model.inputs.designs, start)), seed=seed))
            return _concluded(study, method, solve.best(study, start))
        except KeyboardInterrupt:  # it may carry a result of the stand-in, which must not reach the user as it is
            from rbdo.design.single_optimum import Interrupted  # which imports this file, by way of analyze

            if not study.doubts:
                raise KeyboardInterrupt from None
            study.unsettled = "Interrupted: this is the best design so far, on a surrogate that has not settled."
            raise Interrupted(_concluded(study, method, replace(solve.best(study, start), interrupted=True))) from None


@dataclass
class _Solving:
    """Finds the design on a stand-in. FORM shows well enough where to learn; `auto` has the last word."""

    model: Model
    solver: str | Solver
    seed: int
    sensitivity: bool
    run: Callable[..., Optimum]
    optimum: Optimum = field(init=False)

    def __call__(self, problem: Problem, design: list[float], exact: bool | None) -> Located:
        solve = partial(self.run, problem, start=dict(zip(self.model.inputs.designs, design)), seed=self.seed)
        found = None
        if not exact:
            with contextlib.suppress(InputError):  # FORM cannot take every problem, nor every early fit
                found = solve(Form(), check=False)
        found = found or solve(Auto(), solver=self.solver, sensitivity=self.sensitivity and bool(exact))
        if exact is not None:
            self.optimum = found
        is_feasible = found.status in ANSWERS if exact is None else found.status != INFEASIBLE
        return Located(design_at(self.model, found), is_feasible, found.objective)

    def best(self, study: Study, start: list[float]) -> Optimum:
        """Return the last optimum, as reached from `start`. A surrogate verifies none of its rivals either."""
        rivals: dict[str, Any] = {
            name: tuple(replace(each, verified=None) for each in getattr(self.optimum, name))
            for name in ("runners_up", "other_optima")
        }
        return replace(self.optimum, start_objective=Model(study.stand_in()).nominal(start).objective, **rivals)


def _unanswered(study: Study, method: Surrogate, solve: Callable[..., R]) -> R:
    """Return the result of a study whose budget ended within its first runs."""
    with without_calls():
        return _concluded(study, method, solve(study.problem, Form()))


def _concluded(study: Study, method: Surrogate, result: R) -> R:
    model, design = study.model, study.located.design
    fields, of_study = findings(study, result)
    fields["check_evaluations"] = 0
    diagnostics = _of_stand_in(result) | of_study | skipped(TARGET, _UNCONFIRMED, warn=study.settled)
    if study.settled and method.confirm and result.status != INFEASIBLE:
        simulated_fields, of_simulation = _confirmation(study, method, result)
        fields |= simulated_fields
        diagnostics = diagnostics.without(TARGET) | of_simulation
    fields["surrogate"] = replace(fields["surrogate"], calls=model.calls)
    diagnostics |= caveats(model, method, design, True)
    return judged_again(
        result, diagnostics, **fields, method=method.name, evaluations=model.calls, problem=study.problem
    )


def _of_stand_in(result: Analysis) -> Diagnostics:
    """Return what the run on the regressions found, without its checks by simulation, which were not of the model."""
    checks = [check for check in result.checks if check.name in (FEASIBILITY, OPTIMALITY, CONVERGENCE, RECORDING)]
    if result.kind == "analysis":
        checks += [replace(check, name=CONVERGENCE) for check in result.checks if check.name == PRECISION]
    return Diagnostics(tuple(checks), result.warnings)


def _confirmation(study: Study, method: Surrogate, result: Analysis) -> tuple[dict[str, Any], Diagnostics]:
    """Return what a simulation of the model itself gives. Its pf is taken if it is precise, or higher."""
    model, design, before = study.model, study.located.design, study.model.calls
    progress.say("confirming on the model itself")
    try:
        nominal = model.nominal(design)
        model.measure_noise(design)
        real = simulate_design(model, Auto(), np.array(design), study.seed).outcome
    except BudgetSpent as spent:
        detail = f"The surrogate's answer is not confirmed. {spent_budget(spent)}"
        target = failed(TARGET, detail) if result.targets else skipped(TARGET, detail, warn=True)
        return {"check_evaluations": model.calls - before}, target
    ended = findings_at(model, method, design, nominal, with_check(real, real), study.seed)
    fields: dict[str, Any] = {"check_evaluations": model.calls - before}
    if study.is_widened:  # the samples are of the widened variables, and only say what the tests allow
        tests = ended.tests.from_tests
        target = failed(TARGET, "A simulation of the model itself does not show the target met at this confidence.")
        if tests and real.system.converged:
            target = confidence_check(tests, warn=True)
        return fields | {"from_tests": tests or result.from_tests}, real.diagnostics | target
    remedy = "The surrogate has missed a way to fail: work on the model itself, by auto."
    target = target_check(model.problem, real, True, remedy)
    fields["check"] = real.system
    is_higher = (real.system.interval or (0.0,))[0] > (result.pf or 0.0)
    if real.system.converged or is_higher:
        simulated = result_fields(model, method, ended, study.seed)
        fields |= {name: simulated[name] for name in _SAMPLED}
    return fields, real.diagnostics | target
