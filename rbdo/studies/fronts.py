"""Trade-off fronts: spread out, and then made exact and checked point by point."""

import operator
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rbdo.design.by_surrogate import surrogate_for
from rbdo.design.optimize import checked_choices, run_optimization
from rbdo.errors import InputError, RbdoWarning, SolveError, unknown, whole
from rbdo.evaluation.formula import Formula, as_formula
from rbdo.evaluation.model import Model
from rbdo.evaluation.public_call import on_own_functions
from rbdo.model.problem import Problem
from rbdo.model.targets import whole_of
from rbdo.model.variables import opened
from rbdo.reliability.methods import Method, as_method
from rbdo.reliability.result_fields import prepared, starting_at
from rbdo.reliability.results import ANSWERS, Analysis
from rbdo.reliability.systems.structure import SYSTEM
from rbdo.studies.rows import Row, as_frame, result_row
from rbdo.studies.spreading import RELIABILITY, Point, between_ends, can_evolve, evolved
from rbdo.studies.sweeps import trouble

if TYPE_CHECKING:
    import pandas as pd

_MOST_POINTS = 2000
NO_FRONT = "No design on the front is feasible: optimise the problem once to see what stands in the way."
Objectives = str | Sequence[str] | Mapping[str, Any] | None


class Front(NamedTuple):
    rows: list[Row]
    problem: Problem
    objectives: list[str]
    note: str  # on the points that are missing


def pareto(
    problem: Problem,
    method: str | Method = "auto",
    *,
    minimize: Objectives = None,
    maximize: Objectives = None,
    between: tuple[float, float] = (0.9, 0.999999),
    points: int = 40,
    generations: int = 60,
    seed: int = 0,
    check: bool = True,
    published: bool = False,
    workers: int | None = None,
    client: Any = None,
) -> "pd.DataFrame":
    """Return a DataFrame of designs that cannot gain in one objective without losing in another.

    By default the front is the problem's objective against reliability. Each row is an optimum by `method`, with
    the columns of a sweep, in the problem's units.

    Args:
        minimize, maximize: names of quantities or variables, or functions by name. "reliability" may be maximised;
            where it is not, the problem's target holds for every design.
        between: the least and greatest reliability, where that is an objective.
        points, generations: NSGA-II's population, which is the most rows there can be, and how long it evolves.
        workers, client: how many calls of a costly model to make at once, or a Dask client to make them on.

    >>> from rbdo.components import Bolt
    >>> front = pareto(Bolt(), "second-moment", points=8, generations=5, check=False)
    >>> front["mass"].is_monotonic_increasing, front["reliability"].is_monotonic_increasing
    (True, True)
    """
    search = (between, points, generations, seed, check, published, workers, client)
    front = find_front(problem, method, minimize, maximize, *search)
    if not front.rows:
        raise SolveError(NO_FRONT)
    if note := f"{front.note} {trouble(front.rows)}".strip():
        warnings.warn(note, RbdoWarning, stacklevel=2)
    return as_frame(front.rows, front.problem, objectives=front.objectives)


@on_own_functions
def find_front(
    problem: Problem,
    method: str | Method,
    minimize: Objectives,
    maximize: Objectives,
    between: Sequence[float],
    points: int,
    generations: int,
    seed: int,
    check: bool,
    published: bool,
    workers: int | None = None,
    client: Any = None,
) -> Front:
    model, seed = prepared(problem, published, seed)
    method = as_method(method)
    if model.boxes and not surrogate_for(model, method):
        raise InputError("a front takes thousands of calls of a BlackBox: use the method surrogate, or sweep targets")
    if whole("points", points, least=4) > _MOST_POINTS:
        raise InputError(f"points is {points}, above the limit of {_MOST_POINTS}")
    points, generations = int(points), whole("generations", generations)
    problem, signs = _with_objectives(model, minimize, maximize)
    span = _index_span(problem, between) if RELIABILITY in signs else None
    first, *others = (name for name in signs if name != RELIABILITY)

    least, most = span or (None, None)
    solved = _Points(problem, signs, method, seed, check, workers, client)
    base = solved.aiming_at(first, least)
    checked_choices(base, method, "slsqp", check)
    # Each objective's own optimum is an end of the front, and all of it where the objectives do not conflict.
    ends = [end for name in (first, *others) if (end := solved.solve(solved.aiming_at(name, least)))]
    # An end for another objective may waste the first, so it is solved again with its own value held.
    again = [Point(None, end) for end in ends[1:]]
    if span and ends:
        ends.append(solved.solve(solved.aiming_at(first, most)) or ends[0] | {RELIABILITY: -span[1]})
    count = max(0, points - len(signs))
    spread = evolved(base, method, signs, span, points, generations, seed, count) if can_evolve(model) else []
    for start, costs in (spread or between_ends(ends, count)) + again:
        held = {f"{name} (held)": _no_worse(name, signs[name], costs[name]) for name in others}
        solved.solve(base.replace({"beta": -costs[RELIABILITY]} if span else {}, constraints=held), start)
    if solved.note and not solved.rows:
        raise SolveError(solved.note)
    rows = [row | {"warnings": f"{solved.note} {row['warnings']}".strip()} for row in solved.rows]
    return Front(_undominated(rows, signs) if rows else [], base, list(signs), solved.note)


@dataclass
class _Points:
    """Solves the points of a front, and keeps a row for each that has an answer."""

    problem: Problem
    signs: dict[str, float]
    method: Method
    seed: int
    check: bool
    workers: int | None
    client: Any
    rows: list[Row] = field(default_factory=list)
    note: str = ""

    def aiming_at(self, name: str, beta: float | None) -> Problem:
        goal = {"minimize" if self.signs[name] > 0 else "maximize": _formula_of(name)}
        return self.problem.replace(goal, **({} if beta is None else {"beta": beta}))

    def solve(self, case: Problem, start: Any = None) -> dict[str, float] | None:
        """Return the costs at the optimum of `case`, if it has one. That of reliability is its target's."""
        options = (self.seed, self.check, False, False, self.workers, self.client)
        result = run_optimization(case, self.method, "slsqp", start, *options)
        if result.surrogate and not result.surrogate.settled:
            self.note = "Some points are missing, as the surrogate did not settle there: raise the model's budget."
        if result.status not in ANSWERS:
            return None
        row = result_row({RELIABILITY: 1 - _governing_pf(result)} if RELIABILITY in self.signs else {}, result)
        means = starting_at(case, result)._inputs.means  # an entry of a Choice has no column otherwise
        self.rows.append(row := row | {name: means[name] for name in self.signs if name not in row})
        return {n: -(case.beta or 0.0) if n == RELIABILITY else sign * row[n] for n, sign in self.signs.items()}


def _governing_pf(result: Analysis) -> float:
    """Return the pf that the problem's target applies to, at its confidence: the system's, or the weakest one's."""
    problem = result.problem
    assert problem is not None
    found = {name: each.pf for name, each in result.limit_states.items()} | {SYSTEM: result.pf}
    if (tests := result.from_tests) and tests.confidence:
        found |= {name: each["pf"] for name, each in tests.limit_states.items()}
    if problem.system:
        return found[SYSTEM if SYSTEM in result.targets else next(iter(found))] or 0.0
    own = problem.own_targets
    general = [found[name] for name in result.limit_states if name not in own and whole_of(name) not in own]
    if not general:
        raise InputError("every limit state has a target of its own, so reliability cannot be an objective")
    return max(pf or 0.0 for pf in general)


def _with_objectives(model: Model, minimize: Objectives, maximize: Objectives) -> tuple[Problem, dict[str, float]]:
    """Return the problem with each objective as a named quantity, and the sign that makes each one a cost."""
    if minimize is None and maximize is None:
        maximize = RELIABILITY
    problem, signs = model.problem, dict[str, float]()
    define = {}
    entries = [name for name in opened(problem.variables) if name not in problem.variables]
    for given, sign in ((minimize, 1.0), (maximize, -1.0)):
        for name in [given] if isinstance(given, str) else given or ():
            signs[name] = sign
            if isinstance(given, Mapping) and given[name] != name:
                define[name] = as_formula(
                    f"objective '{name}'", given[name], [*opened(problem.variables), *problem.define]
                )
            elif name not in (
                known := [*model.inputs.designs, *entries, *model.quantities, *[RELIABILITY] * (sign < 0)]
            ):
                raise unknown("objective", name, known)
    if len(signs) == 1 and problem.objective is not None and problem.objective_name not in signs:
        name = problem.objective_name if problem.objective_name != "objective" else "cost"
        define |= {} if name in problem.define or name in opened(problem.variables) else {name: problem.objective}
        signs = {name: 1.0 if problem.goal == "minimize" else -1.0} | signs
    if len(signs) < 2:
        raise InputError("a front needs two objectives: give the problem one, or name them by minimize and maximize")
    units = {"cost": problem.units["objective"]} if "cost" in define and "objective" in problem.units else {}
    return problem.replace(define=define, units=units), signs


def _index_span(problem: Problem, between: Sequence[float]) -> tuple[float, float]:
    if not isinstance(between, Sequence) or len(between) != 2:
        raise InputError("between must be two reliabilities, such as (0.9, 0.999999)")
    least, most = (problem.replace(reliability=each).beta or 0.0 for each in between)
    if least >= most:
        raise InputError("between must give the lower reliability first")
    return least, most


def _no_worse(name: str, sign: float, cost: float) -> Formula:
    held, limit = _formula_of(name), cost + 1e-9 * abs(cost)
    return Formula(lambda value: limit - sign * held.function(value), held.names, f"{name} is held")


def _formula_of(name: str) -> Formula:
    """Return a variable or a quantity, or an element of one such as "area[3]", as a formula."""
    array, _, index = name.removesuffix("]").partition("[")
    if not index:
        return as_formula(name, name, [name])
    return Formula(operator.itemgetter(tuple(map(int, index.split(",")))), (array,), name)


def _undominated(rows: list[Row], signs: dict[str, float]) -> list[Row]:
    costs = np.array([[sign * row[name] for name, sign in signs.items()] for row in rows])
    slack = 1e-7 * np.ptp(costs, axis=0)
    kept: list[int] = []
    for position in np.lexsort(costs.T[::-1]):
        if not any((costs[other] <= costs[position] + slack).all() for other in kept):
            kept.append(position)
    return [rows[position] for position in kept]
