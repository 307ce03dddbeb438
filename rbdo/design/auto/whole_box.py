"""The method `auto` over the whole box: each lead that could win is corrected, and the best is kept."""

import math
from typing import NamedTuple

from rbdo.derivatives.replay import Array
from rbdo.design.auto.correcting_loop import corrected
from rbdo.design.auto.most_reliable import most_reliable
from rbdo.design.auto.trials import Trials
from rbdo.design.candidate import Candidate
from rbdo.design.formulations.by_moments import ByMoments
from rbdo.design.nonlinear_program import Box
from rbdo.design.optimality import FEASIBLE, INFEASIBLE, OPTIMAL
from rbdo.design.search.contest import contest
from rbdo.design.search.leads import Lead, Leads, is_repeat
from rbdo.design.search.rivals import Rival, Searched, rival_of
from rbdo.design.solvers.slsqp import LocalSlsqp, OneStart, Slsqp
from rbdo.design.solvers.solver import Solver
from rbdo.evaluation.model import Model
from rbdo.reliability.diagnostics import Diagnostics
from rbdo.reliability.methods import SecondMoment
from rbdo.reliability.moments.analysis import lacking_moments
from rbdo.reliability.policy import policy_of

_GAIN = 5e-3  # of the objective: less is within the window on pf
_MOST_RELIABLE_STARTS = 5  # as for the lightest design
_MOST_FOR_MOMENTS = 16  # design variables: with more, recording their third derivatives takes longer than the solve


class Found(NamedTuple):
    best: Candidate
    searched: Searched | None
    baseline: float | None = None  # the objective at the second-moment optimum
    other_optima: tuple[Rival, ...] = ()
    runners_up: tuple[Rival, ...] = ()


class _Finished(NamedTuple):
    lead: Lead
    found: Candidate


def by_auto(trials: Trials, solver: Solver, start: Array) -> Found:
    model, box = trials.model, Box(*trials.model.inputs.bounds)
    if model.problem.goal == "reliability" and (box.lower < box.upper).any():
        rough = _by_second_moments(model, box, Slsqp(starts=_MOST_RELIABLE_STARTS), start, trials.seed)
        best = most_reliable(trials, solver, start if rough is None else rough)
        return Found(
            best, Searched(starts=1 if rough is None else _MOST_RELIABLE_STARTS, simulated=len(trials.simulated))
        )
    with model.fault_log.apart():
        leads = Leads(model, start, trials.seed, isinstance(solver, Slsqp))
    finished = _contest(trials, leads, leads.found, solver)
    winner = min(finished, key=lambda each: each.found.merit)
    misjudged = any(_is_misjudged(each) for each in finished if each.lead.box is winner.lead.box)
    if misjudged and leads.starts and not leads.flat and not any(winner.lead.box.choices):
        with model.fault_log.apart():
            counted = leads.by_counts(winner.lead.box, winner.found.x)
        counted = [
            each
            for each in counted
            if not winner.found.on_target or each.first.cost < winner.found.cost - _GAIN * abs(winner.found.cost)
        ]
        leads.found += counted
        finished += _contest(trials, leads, counted, solver)
        winner = min(finished, key=lambda each: each.found.merit)
    best = winner.found
    if best.status == OPTIMAL and (leads.left_out or any(_may_be_better(each, best) for each in finished)):
        best = best._replace(status=FEASIBLE)
    others, runners_up = _rivals(model, leads, finished, winner)
    considered = box.combinations if leads.few_combinations and isinstance(solver, Slsqp) else 0
    searched = Searched(leads.screened, leads.starts, box.combinations, considered, len(trials.simulated))
    if all(box.choices) and leads.few_combinations:
        beside = _by_second_moments(model, box, Slsqp(), best.x, 0)
    else:
        own = winner.lead.box
        beside = None if any(own.choices) else _by_second_moments(model, own, OneStart(), best.x, 0)
    baseline = None if beside is None else model.nominal(beside.tolist()).objective
    return Found(best, searched, baseline, others, runners_up)


def _contest(trials: Trials, leads: Leads, entrants: list[Lead], solver: Solver) -> list[_Finished]:
    model, policy = trials.model, leads.policy
    finished: list[_Finished] = []

    def finish(lead: Lead) -> float:
        with model.fault_log.apart() as faults:
            found = _finish(trials, leads, lead, solver)
            if found.on_target:  # while its samples are still kept
                model.witness.conclude(found.x.tolist())
        found = found._replace(diagnostics=found.diagnostics | Diagnostics(faults=faults))
        finished.append(_Finished(lead, found))
        return found.cost if found.is_answer and found.on_target else math.inf

    if policy.tests_first_estimates or leads.box.combinations > 1:
        contest(entrants, finish, policy.n_corrected)
    else:  # FORM errs alike in each region, and a slow model cannot afford to test that
        hopeful = [each._replace(hope=each.first.cost) if each.first.is_answer else each for each in entrants]
        contest(hopeful, finish, 1, doubting=False)
    return finished


def _finish(trials: Trials, leads: Leads, lead: Lead, solver: Solver) -> Candidate:
    box, x = lead.box, lead.box.snapped(lead.first.x)
    if not (box.lower < box.upper).any():
        return trials.as_it_stands(x)
    formulation = lead.formulation
    if formulation is None or any(box.choices):
        formulation = leads.formulation_for(box, x)
    if isinstance(solver, Slsqp):  # restarts would leave the region, which is right only where it holds no optimum
        solver = LocalSlsqp(solver.starts, 0 if lead.first.is_answer else solver.restarts, solver.iterations)
    solved = formulation is lead.formulation and lead.first.status == OPTIMAL and getattr(solver, "starts", 0) == 1
    first = lead.answer._replace(history=[]) if solved and lead.answer else None
    found = corrected(trials, formulation, solver, x, leads.flat, first)
    return found._replace(history=[*lead.first.history, *found.history])


def _is_misjudged(finished: _Finished) -> bool:
    """Tell whether a lead ended without an optimum, or further from FORM's than its hope allowed for."""
    lead, found = finished
    if found.status != OPTIMAL or not found.on_target:
        return True
    return abs(found.cost - lead.first.cost) > lead.first.cost - lead.hope + _GAIN * abs(found.cost)


def _may_be_better(other: _Finished, best: Candidate) -> bool:
    """Tell whether a lighter design was neither confirmed nor ruled out."""
    return not other.found.on_target and other.found.status != INFEASIBLE and other.found.cost < best.cost


def _rivals(
    model: Model, leads: Leads, finished: list[_Finished], winner: _Finished
) -> tuple[tuple[Rival, ...], tuple[Rival, ...]]:
    """Return the other optima beside the winner's discrete values, and the best design of each other combination."""
    done = {id(each.lead.first): each.found for each in finished}
    standing = sorted(((done.get(id(each.first), each.first), each.box) for each in leads.found), key=_rank)
    optima, box = [winner.found], winner.lead.box
    combinations: dict[int, Candidate] = {}
    for found, own in standing:
        if own is not box:
            combinations.setdefault(id(own), found)
        elif found.is_answer and found.on_target and not any(is_repeat(found, each, box) for each in optima):
            optima.append(found)
    others, runners_up = (
        [rival_of(model, e, winner.found.cost) for e in k] for k in (optima[1:], combinations.values())
    )
    return tuple(others), tuple(runners_up)


def _rank(standing: tuple[Candidate, Box]) -> tuple[bool, tuple[bool, bool, float]]:
    return not standing[0].estimator, standing[0].merit


def _by_second_moments(model: Model, box: Box, solver: Solver, start: Array, seed: int) -> Array | None:
    """Return the second-moment optimum, if the model is a formula whose third derivatives cost next to nothing."""
    large = len(start) > _MOST_FOR_MOMENTS or not policy_of(model).moment_solves
    if large or lacking_moments(model) or not (box.lower < box.upper).any():
        return None
    formulation = ByMoments(model, SecondMoment(), box)
    solution = formulation.solve(solver, formulation.targets(), start, seed).solution
    return solution.x if solution.is_answer else None
