"""The reliability of a given design, and its sensitivities."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rbdo import progress
from rbdo.design.by_surrogate import analysed_by_surrogate, surrogate_for, with_unused_options
from rbdo.errors import InputError, SolveError, unknown
from rbdo.evaluation.black_box import BudgetSpent, calling_on
from rbdo.evaluation.model import Model, Nominal
from rbdo.evaluation.public_call import on_own_functions
from rbdo.model.problem import Problem
from rbdo.model.targets import whole_of
from rbdo.parallel import checked_workers
from rbdo.reliability.caveats import emit
from rbdo.reliability.design_points.form import by_form
from rbdo.reliability.diagnostics import CONVERGENCE, failed, noted, passed
from rbdo.reliability.estimate import Outcome
from rbdo.reliability.methods import Form, Method, MomentMethod, MonteCarlo, Sampling, Subset, as_method
from rbdo.reliability.moments.analysis import by_moments
from rbdo.reliability.policy import policy_of
from rbdo.reliability.result_fields import (
    design_at,
    findings_at,
    prepared,
    raises,
    result_fields,
    spent_budget,
    starting_at,
    unanswered,
)
from rbdo.reliability.results import Analysis, Sensitivity
from rbdo.reliability.sampling.effort import Effort
from rbdo.reliability.sampling.monte_carlo import Workers
from rbdo.reliability.sampling.simulate import by_sampling, simulate
from rbdo.reliability.sensitivities.of_method import sensitivity_of
from rbdo.reliability.space import Space
from rbdo.reliability.target_check import misleading, not_simulated, target_check, violated, with_check
from rbdo.surrogates.written_inputs import check_written_inputs

_CHECK_TOLERANCE = 0.05  # of the simulation that checks a named method


def analyze(
    problem: Problem,
    method: str | Method = "auto",
    *,
    at: Mapping[str, Any] | Analysis | None = None,
    seed: int = 0,
    check: bool = True,
    sensitivity: bool = False,
    published: bool = False,
    workers: int | None = None,
    client: Any = None,
    on_failure: str = "raise",
) -> Analysis:
    """Return the probability that a design fails.

    Args:
        problem: the part. It needs no objective and no target.
        method: a name, or an object such as `MonteCarlo(budget=1e7)`.
        at: values of design variables in their own units, or a result whose design to take. The default is the start.
        seed: for the random numbers. Global random state is left alone.
        check: compare a named method with simulation, and have FORM look for further design points. A `BlackBox`
            is not simulated for this.
        sensitivity: add the derivatives of the reliability.
        published: follow the source papers' formulas, errors included.
        workers, client: the number of local cores, or a Dask client, for plain Monte Carlo samples or the calls of a
            costly model.
        on_failure: "return" gives a result without an answer, in place of raising `SolveError`.

    >>> from rbdo.components import Bolt
    >>> round(analyze(Bolt(), "mean-value").beta, 4)
    3.4714
    """
    raising = raises(on_failure)
    with progress.showing("Analysing"):
        result = run_analysis(problem, method, at, seed, check, sensitivity, published, workers, client)
    if result.pf is None and raising:
        raise SolveError(" ".join(("No answer.", *result.warnings)), result)
    emit(result.warnings)
    return result


def sensitivity(
    problem: Problem,
    method: str | Method = "auto",
    *,
    at: Mapping[str, Any] | Analysis | None = None,
    limit_state: str | None = None,
    seed: int = 0,
    published: bool = False,
) -> Sensitivity:
    """Return the derivatives of the reliability, per unit of each mean, deviation, variance and covariance.

    They are those of the stated system (by default all limit states in series), or of the one limit state or element
    named by `limit_state`. Other arguments are as for `analyze`.

    >>> from rbdo.components import Bolt
    >>> list(sensitivity(Bolt(), "form").ranking)
    ['strength', 'load', 'diameter']
    """
    if limit_state is not None:
        whole = limit_state if limit_state in problem.limit_states else whole_of(limit_state)
        if whole not in problem.limit_states:
            raise unknown("limit state", limit_state, problem.limit_states)
        others = {name: None for name in problem.limit_states if name != whole}
        problem = problem.replace(limit_states=others, system=whole != limit_state and [[limit_state]])
    result = run_analysis(problem, method, at, seed, sensitivity=True, published=published)
    if result.sensitivity is None:
        raise SolveError(" ".join(result.warnings), result)
    emit(result.warnings)
    return replace(result.sensitivity, warnings=result.warnings)


@on_own_functions
def run_analysis(
    problem: Problem,
    method: str | Method = "auto",
    at: Any = None,
    seed: int = 0,
    check: bool = True,
    sensitivity: bool = False,
    published: bool = False,
    workers: int | None = None,
    client: Any = None,
) -> Analysis:
    """Do what `analyze` does, but neither raise for want of an answer nor emit the warnings."""
    method = as_method(method)
    pool = Workers(checked_workers(workers, client), client)
    with calling_on(*pool):  # recording may take a run, to learn the shapes of a model's outputs
        model, seed = prepared(starting_at(problem, at), published, seed)
    if not model.limit_states:
        raise InputError("limit_states is empty: add one, such as strength - stress, which is above 0 when safe")
    design = design_at(model, at)
    if type(problem).validate is not Problem.validate:
        means = model.inputs.means | dict(zip(model.inputs.designs, design))
        model.problem.validate({name: (mean, mean) for name, mean in means.items()})
    check_written_inputs(model, design)
    if learner := surrogate_for(model, method):
        result = analysed_by_surrogate(model, learner, design, seed, pool, sensitivity, run_analysis)
        return with_unused_options(result, method)
    with calling_on(*pool):  # a black box shares out its own calls, as its budget and cache stay in this process
        return _analysed(model, method, design, seed, check, sensitivity, Workers() if model.boxes else pool)


def _analysed(
    model: Model, method: Method, design: list[float], seed: int, check: bool, sensitivity: bool, pool: Workers
) -> Analysis:
    nominal = Nominal(None, {}, {})
    outcome, estimator = unanswered(model), method.name
    slopes = None
    try:
        nominal = model.require_finite(design)
        if sensitivity or not isinstance(method, MonteCarlo | Subset):
            model.measure_noise(design)
        if isinstance(method, Sampling):
            outcome, estimator = by_sampling(Space(model, design), method, seed, pool, check)
        else:
            outcome = approximated(model, method, design, check)
        if sensitivity:
            slopes, on_slopes = sensitivity_of(model, method, design, outcome.system.beta, seed)
            outcome = outcome.with_diagnostics(on_slopes)
    except BudgetSpent as spent:
        outcome = outcome.with_diagnostics(noted([spent_budget(spent)]))
    calls_before = model.calls
    outcome = _checked(model, method, design, outcome, seed, check)
    check_evaluations = model.calls - calls_before
    return Analysis(
        estimator=estimator,
        violated=_violated(model, design, nominal, outcome),
        sensitivity=slopes,
        check_evaluations=check_evaluations,
        **result_fields(model, method, findings_at(model, method, design, nominal, outcome, seed), seed),
    )


def _checked(model: Model, method: Method, design: list[float], outcome: Outcome, seed: int, check: bool) -> Outcome:
    """Return `outcome` with the check of its targets. A method that does not sample is simulated for that."""
    if outcome.system.pf is None:
        no_answer = failed(CONVERGENCE, f"The method {method.name} gave no answer.", warn=False)
        return outcome.with_diagnostics(no_answer | not_simulated("there was no answer to check"))
    if isinstance(method, Sampling):
        return with_check(outcome, outcome).with_diagnostics(target_check(model.problem, outcome, warn=False))
    outcome = outcome.with_diagnostics(passed(CONVERGENCE, f"The method {method.name} gave its answer."))
    budget = policy_of(model).check_budget
    if not check:
        return outcome.with_diagnostics(not_simulated("the check is off"))
    if not budget:
        return outcome.with_diagnostics(not_simulated("its model is a black box", "thousands of calls"))
    space = Space(model, design)
    effort = Effort(_CHECK_TOLERANCE, budget)
    simulated = simulate(space, effort, (seed, 1)).outcome
    outcome = with_check(outcome, simulated).with_diagnostics(target_check(model.problem, simulated, warn=False))
    return outcome.with_diagnostics(misleading(model.problem, method.name, outcome))


def approximated(model: Model, method: Method, design: list[float], thorough: bool) -> Outcome:
    if isinstance(method, MomentMethod):
        return by_moments(model, method, design)
    assert isinstance(method, Form)
    return by_form(Space(model, design), method, thorough)


def _violated(model: Model, design: list[float], nominal: Nominal, outcome: Outcome) -> tuple[str, ...]:
    names = violated(model.problem, outcome)
    if any(margin < 0 for margin in nominal.constraints.values()) or model.equalities:
        names += model.broken_constraints(design)
    for (name, variable), value in zip(model.inputs.designs.items(), design):
        if not variable.lower <= value <= variable.upper:
            names.append(f"{name}.{'lower' if value < variable.lower else 'upper'}")
    return tuple(names)
