"""The optimum by a named method: that method's answer, unchanged.

FORM's optimum is surveyed as an analysis would survey it, and solved again with any nearer failure. SORM is FORM with
each target moved by what the curvatures add, renewed until it stands still.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.design.formulations.by_design_points import SAME_POINT, ByDesignPoints
from rbdo.design.formulations.by_moment_table import ByMomentTable
from rbdo.design.formulations.by_moments import ByMoments
from rbdo.design.formulations.formulation import Answer, Formulation
from rbdo.design.formulations.performance_measure import PerformanceMeasure
from rbdo.design.formulations.reliability_index import ReliabilityIndex
from rbdo.design.optimality import NOT_CONVERGED
from rbdo.design.search.leads import ENOUGH
from rbdo.design.search.rivals import listed
from rbdo.design.solvers.slsqp import Slsqp
from rbdo.design.solvers.solver import Solver
from rbdo.errors import InputError
from rbdo.evaluation.model import Model
from rbdo.reliability.design_points.form import by_design_points
from rbdo.reliability.design_points.sorm import curved_index
from rbdo.reliability.design_points.surveys import Survey, survey_all
from rbdo.reliability.diagnostics import noted
from rbdo.reliability.estimate import Outcome
from rbdo.reliability.methods import Form, MeanValue, MomentMethod, Sorm
from rbdo.reliability.moments.analysis import by_moments
from rbdo.reliability.moments.table import is_tabulated
from rbdo.reliability.space import Space
from rbdo.reliability.systems.structure import SYSTEM

_MOST_ROUNDS = 12  # each finds a failure region, or brings SORM about ten times nearer
_CORNER_MOVE = 1e-3  # in the index: a system's corners have settled, to the accuracy of the searches
_SHORT = 0.01  # an index this far below its target is 3% in pf, which is more than convergence explains
_NEARER = 1e-3  # in the index: more than two searches for one point differ by
_FAR = 4.0  # in the index beyond every target: curvature cannot bring a limit state back from there


class Found(NamedTuple):
    answer: Answer
    outcome: Outcome


def by_moment_method(model: Model, method: MomentMethod, solver: Solver, start: Array, seed: int) -> Found:
    formulation = (ByMomentTable if is_tabulated(model) else ByMoments)(model, method)
    answer = formulation.solve(solver, formulation.targets(), start, seed)
    return Found(answer, by_moments(model, method, answer.solution.x.tolist()))


def by_form(model: Model, method: Form, solver: Solver, start: Array, seed: int, thorough: bool) -> Found:
    """Solve, and again while the design turns out to have a nearer failure, or its curvatures or corners have moved."""
    formulation, x = _formulation(model, method, start, seed)
    stated = formulation.targets()
    targets, offsets = dict(stated), np.zeros(len(formulation.modes))
    history: list[float] = []
    for _ in range(_MOST_ROUNDS):
        if isinstance(formulation, ReliabilityIndex):
            formulation.offsets = offsets
        else:
            targets = {
                name: stated[name] - each for name, each in zip(formulation.modes, offsets.tolist()) if name in stated
            }
        answer = formulation.solve(solver, targets, x, seed)
        x, history = answer.solution.x, history + answer.history
        space, known = Space(model, x.tolist()), formulation.known_points()
        surveys = survey_all(space, thorough, [points[0] if points else None for points in known])
        nearer = [
            mode for mode, each in enumerate(surveys) if _overlooked(each, known[mode], formulation, targets, mode)
        ]
        for mode in nearer:
            formulation.learn(mode, surveys[mode].points[0].u)
        renewed = _curvature_offsets(space, method, surveys, stated) if isinstance(method, Sorm) else offsets
        moved, offsets = np.abs(renewed - offsets).max(), renewed
        if formulation.redundant and not formulation.most_reliable:
            moved = max(
                moved * (moved > _CORNER_MOVE), _follow_corners(space, method, surveys, answer, stated, targets)
            )
        if not answer.solution.is_answer or not (nearer or moved > formulation.policy.sorm_move):
            break
    outcome = by_design_points(space, method, surveys, alone=False)
    reached = {each.name: each.estimate(outcome).beta for each in formulation.required}
    short = [name for name, beta in reached.items() if beta is None or beta < stated[name] - _SHORT]
    short += [SYSTEM] * (formulation.most_reliable and not outcome.system.converged)
    if answer.solution.is_answer and short:
        note = f"{method.name} could not be brought to its target for {listed(short)}: use the method auto."
        outcome = outcome.with_diagnostics(noted([note]))
        answer = answer.with_status(NOT_CONVERGED)
    return Found(answer._replace(history=history), outcome)


def _formulation(model: Model, method: Form, start: Array, seed: int) -> tuple[ByDesignPoints, Array]:
    """Return the formulation for `method`, and a start from which its design points are within reach."""
    by_points = PerformanceMeasure(model, nested=method.approach == "nested")
    if not by_points.of_system and method.approach != "index":
        return by_points, start
    with contextlib.suppress(InputError):  # a variable without moments
        cheap = by_points.most_reliable or not by_points.redundant
        if by_points.policy.moment_solves and cheap:
            rough: Formulation = ByMoments(model, MeanValue())
        elif by_points.most_reliable:
            return ReliabilityIndex(model), start
        else:
            rough = PerformanceMeasure(model, enough=ENOUGH)
        solution = rough.solve(Slsqp(restarts=0), rough.targets(), start, seed).solution
        start = solution.x if solution.is_answer else start
    return ReliabilityIndex(model), start


def _overlooked(
    found: Survey, known: list[list[float]], formulation: ByDesignPoints, targets: dict[str, float], mode: int
) -> bool:
    if not found.points or not known or any(math.dist(u, found.points[0].u) < SAME_POINT for u in known):
        return False
    if formulation.of_system:
        return abs(found.points[0].beta) < min(math.hypot(*u) for u in known) - _NEARER
    return found.points[0].beta < targets[formulation.modes[mode]] - _SHORT / 2


def _follow_corners(
    space: Space, method: Form, surveys: list[Survey], answer: Answer, stated: dict[str, float], asked: dict[str, float]
) -> float:
    """Move the system's target by what an analysis adds to its row, and return how far, if that matters.

    The row has a plane at each limit state's own design point, and an analysis at the corner where a cut set fails.
    """
    reached = by_design_points(space, method, surveys, alone=False).system.beta
    move = 0.0 if reached is None else stated[SYSTEM] - reached + max(answer.slacks()[SYSTEM], 0.0)
    asked[SYSTEM] += move
    return abs(move) if abs(move) > _CORNER_MOVE else 0.0


def _curvature_offsets(space: Space, method: Sorm, surveys: list[Survey], targets: dict[str, float]) -> Array:
    """Return by how much SORM's index exceeds FORM's, for each limit state that is near enough to matter."""
    offsets = np.zeros(len(surveys))
    level = max([*targets.values(), min(each.distance for each in surveys)])
    for mode, found in enumerate(surveys):
        if found.points and abs(found.points[0].beta) < level + _FAR:
            offsets[mode] = curved_index(space, mode, found.points[0], method) - found.points[0].beta
    return np.nan_to_num(offsets)
