"""An optimum at a confidence: the design from its rounds, with the figures of the fitted distributions."""

from dataclasses import replace
from typing import Any

from rbdo.design.analyze import run_analysis
from rbdo.design.confidence.prospects import with_prospects
from rbdo.design.confidence.rounds import MOST_ROUNDS, Optimise, Round, Search, best_of
from rbdo.design.optimality import INFEASIBLE, NOT_CONVERGED, OPTIMAL
from rbdo.design.results import Optimum
from rbdo.design.single_optimum import Interrupted
from rbdo.errors import InputError
from rbdo.evaluation.model import Model
from rbdo.frozen import FrozenDict
from rbdo.model.problem import Problem
from rbdo.reliability.confidence.banded import banded, evidence_in, taken_as_exact
from rbdo.reliability.confidence.result_fields import around, confidence_check, notes_on
from rbdo.reliability.diagnostics import FAILED, OPTIMALITY, PLAIN_SAMPLES, TARGET, Diagnostics, failed, noted, skipped
from rbdo.reliability.estimate import index
from rbdo.reliability.methods import Auto, Form, Importance, Method, MomentMethod
from rbdo.reliability.policy import policy_of
from rbdo.reliability.results import ANSWERS, Analysis
from rbdo.reliability.results.verdict import diagnostics_of, judged_again
from rbdo.reliability.systems.structure import requirements
from rbdo.reliability.target_check import not_simulated

_OF_THE_FIT = (
    "pf",
    "beta",
    "interval",
    "pf_bounds",
    "mode_correlations",
    "limit_states",
    "check",
    "sensitivity",
    "targets",
    "estimator",
)
_OF_THE_START = ("start_objective", "second_moment_objective")
_FIT_BUDGET = 200_000  # for the pf of the fit, which may be too small to find, and decides nothing
_LEAST_TO_SAMPLE = 3000  # calls of a black box
_OF_THE_BANDS = " That is with the measured variables widened to their confidence bands."
_CUT_SHORT = "The figures are those of the measured variables widened to their confidence bands."


def at_confidence(model: Model, optimise: Optimise, method: Method, seed: int, check: bool, slopes: bool) -> Optimum:
    """Return the best design whose pf meets its targets at the problem's confidence.

    `optimise` takes each variable as it stands. The result's `pf` is that of the fitted distributions.
    """
    problem, by_moments = model.problem, isinstance(method, MomentMethod)
    if by_moments and (
        unstated := [name for name, each in evidence_in(problem).items() if not each.tests.is_family_stated]
    ):
        raise InputError(
            f"confidence: {method.name} cannot tell the tails of the families that {unstated[0]} may have: "
            "give its dist, or use the method auto or form"
        )
    targets = {each.name: each.pf for each in requirements(problem, model.limit_states)}
    goals = {} if problem.goal == "reliability" else {name: index(pf) for name, pf in targets.items()}
    # Moments know nothing of a band, so they keep the fit, and simulation must show how far the bound lies from it.
    search = Search(optimise, method, check or by_moments, goals)
    solved, asked, spent = problem if by_moments else banded(problem), goals, 0
    try:
        if model.boxes and not by_moments:  # FORM moves the targets for a few calls, so that one simulation may do
            rough = search._replace(method=Form(), check=False, warm=True).rounds(solved, goals, None)
            asked = dict(rough[-1].needed) if rough[-1].is_close else goals
            spent = sum(each.result.evaluations for each in rough)
        rounds = search.rounds(solved, asked, None)
    except Interrupted as stop:
        cut_short = diagnostics_of(stop.result) | failed(TARGET, _CUT_SHORT)
        result = judged_again(
            stop.result, cut_short, from_tests=None, pf_range=None, **_of_the_fit(stop.result, problem)
        )
        raise Interrupted(result) from None
    best, auto = best_of(rounds, problem.goal), isinstance(method, Auto)
    for_the_fit = _for_the_fit(model) if auto else method
    fit = run_analysis(taken_as_exact(problem), for_the_fit, best.result, seed, check, slopes)
    spent += fit.evaluations + sum(each.result.evaluations for each in rounds)
    result = replace(_concluded(problem, rounds, fit, targets, auto, check), evaluations=spent)
    if not goals or not result.from_tests or result.status == NOT_CONVERGED:
        return result
    try:
        return with_prospects(result, search, best)
    except KeyboardInterrupt:
        raise Interrupted(replace(result, interrupted=True)) from None


def _for_the_fit(model: Model) -> Method:
    """Return the method by which `auto` finds the pf of the fitted distributions."""
    if model.calls_left < _LEAST_TO_SAMPLE:
        return Form()
    return Importance(tolerance=max(Importance.tolerance, policy_of(model).tolerance), budget=_FIT_BUDGET)


def _concluded(
    problem: Problem, rounds: list[Round], fit: Analysis, targets: dict[str, float], auto: bool, check: bool
) -> Optimum:
    best = best_of(rounds, problem.goal)
    result = best.result
    fields = {name: getattr(fit, name) for name in _OF_THE_FIT}
    fields |= {name: getattr(rounds[0].result, name) for name in _OF_THE_START}
    if problem.goal == "reliability" and fit.pf is not None:
        fields["objective"] = 1 - fit.pf
    of_fit = diagnostics_of(fit).without(PLAIN_SAMPLES)  # the verdict does not rest on that simulation
    diagnostics = _of_widened_problem(result, auto) | noted(of_fit.notes) | _of_rounds(rounds, best)
    target = not_simulated("the check is off" if not check else "the run found no answer to check")
    if simulated := check and result.verified is not None:
        target = failed(TARGET, "No bound on pf at the confidence was found.", warn=False)
    if result.from_tests and result.pf_range:
        bounds = result.from_tests.limit_states
        stated = {name: FrozenDict(bound, target=targets.get(name)) for name, bound in bounds.items()}
        from_tests = replace(result.from_tests, limit_states=FrozenDict(stated))
        fields |= {"from_tests": from_tests, "pf_range": around(result.pf_range, fit.check)}
        diagnostics |= noted(notes_on(problem, from_tests))
        if simulated:
            target = confidence_check(from_tests, warn=result.status != INFEASIBLE)
    return judged_again(result, diagnostics | target, **fields, **_of_the_fit(result, problem))


def _of_the_fit(result: Optimum, problem: Problem) -> dict[str, Any]:
    """Return the fields of a result that tell of the user's own problem, and not of the widened one."""
    return {"problem": problem, "read": tuple(dict.fromkeys([*problem._readings, *result.read]))}


def _of_widened_problem(result: Optimum, auto: bool) -> Diagnostics:
    """Return what still holds of the problem that was solved, whose targets and whose pf are not the user's."""

    def explained(sentence: str) -> str:
        return sentence + _OF_THE_BANDS if "pf = " in sentence else sentence

    diagnostics = diagnostics_of(result).without(TARGET)
    checks = tuple(replace(check, detail=explained(check.detail)) for check in diagnostics.checks)
    if result.status in ANSWERS and not auto:  # the analysis of the fit says the same of a named method
        return Diagnostics(checks, tuple(check.detail for check in checks if check.outcome == FAILED))
    return Diagnostics(checks, tuple(map(explained, diagnostics.notes)))


def _of_rounds(rounds: list[Round], best: Round) -> Diagnostics:
    status = best.result.status
    if status in ANSWERS and not best.meets:
        detail = "Not converged: no design was found whose bound at the confidence meets its target."
        return failed(OPTIMALITY, detail)
    if status == OPTIMAL and len(rounds) == MOST_ROUNDS:
        return skipped(
            OPTIMALITY, f"The targets were still moving after {MOST_ROUNDS} rounds, so a better design may exist."
        )
    if status == INFEASIBLE:
        return noted(
            ["That is at the confidence asked for: more tests, or a stated dist, may leave room for a design."]
        )
    return Diagnostics()
