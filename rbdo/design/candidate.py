"""A design that a run has reached, with how it stands in the problem's own names."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rbdo.derivatives.replay import Array
from rbdo.design.formulations.formulation import Answer, required
from rbdo.design.optimality import FEASIBLE, INFEASIBLE, NOT_CONVERGED, OPTIMAL
from rbdo.evaluation.model import Model
from rbdo.frozen import FrozenDict
from rbdo.reliability.diagnostics import Diagnostics
from rbdo.reliability.estimate import Outcome, index

_BROKEN = 1e3  # the violation of a constraint, in units of the index: no shortfall of reliability comes near it


class Candidate(NamedTuple):
    x: Array
    status: str
    cost: float  # the objective, signed so that less is better
    violation: float = 0.0  # how far it is from feasible, for comparing those that are not
    violated: tuple[str, ...] = ()
    savings: Mapping[str, float] = FrozenDict()  # by what is active
    history: Sequence[float] = ()
    outcome: Outcome | None = None
    estimator: str = ""  # where it was simulated
    on_target: bool = True
    diagnostics: Diagnostics = Diagnostics()  # of the search that reached it; those of its reliability are in `outcome`

    @property
    def is_answer(self) -> bool:
        return self.status in (OPTIMAL, FEASIBLE)

    @property
    def merit(self) -> tuple[bool, bool, float]:
        """Lower is better."""
        infeasible = self.status == INFEASIBLE
        return not (self.is_answer and self.on_target), infeasible, self.violation if infeasible else self.cost


def from_answer(model: Model, answer: Answer) -> Candidate:
    solution, rows, names = answer.solution, answer.program.rows, list(model.inputs.designs)
    savings: dict[str, float] = {}
    for row, multiplier in solution.active.items():
        savings[rows[row].name] = savings.get(rows[row].name, 0.0) + multiplier * answer.per_beta.get(row, 1.0)
    savings |= {f"{names[variable]}.{side}": each for (variable, side), each in solution.bounds.items()}
    violated = tuple(dict.fromkeys(rows[row].name for row in solution.violated))
    cost = float(solution.values[0])
    return Candidate(solution.x, solution.status, cost, solution.violation, violated, savings, answer.history)


def cost_at(model: Model, x: Array) -> float:
    """Return the signed objective of `x`. Where that is its reliability, nothing is known of it yet."""
    if model.problem.goal == "reliability":
        return -math.inf
    objective = model.nominal(x.tolist()).objective or 0.0
    return math.inf if math.isnan(objective) else objective if model.problem.goal == "minimize" else -objective


def as_it_stands(model: Model, x: Array, outcome: Outcome) -> Candidate:
    """Return the standing of a design that nothing can move, such as a stock size, by its `outcome`."""
    broken = model.broken_constraints(x.tolist())
    estimates = [(each, each.estimate(outcome)) for each in required(model)]
    short = {
        each.name: index(each.pf) - index(found.pf or 0.0) for each, found in estimates if (found.pf or 0.0) > each.pf
    }
    unknown = outcome.system.pf is None or any(found.pf is None for _, found in estimates)
    status = INFEASIBLE if broken or short else NOT_CONVERGED if unknown else OPTIMAL
    cost = -(outcome.system.beta or 0.0) if model.problem.goal == "reliability" else cost_at(model, x)
    violation = _BROKEN * len(broken) + sum(min(each, _BROKEN) for each in short.values())
    return Candidate(x, status, cost, violation, (*broken, *short), outcome=outcome)


def ruled_out(model: Model, x: Array) -> Candidate | None:
    """Return the standing of a design that breaks a constraint, which needs no look at its reliability."""
    broken = tuple(model.broken_constraints(x.tolist()))
    return Candidate(x, INFEASIBLE, cost_at(model, x), _BROKEN * len(broken), broken) if broken else None
