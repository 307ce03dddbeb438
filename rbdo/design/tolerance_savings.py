"""What a tighter tolerance is worth at an optimum, found by solving again with it halved.

A whole solve lets other limit states and bounds take over, which a derivative cannot. Both solves of a pair are by one
method without sampling, so that their difference has no noise.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rbdo.design.optimality import INFEASIBLE, NOT_CONVERGED
from rbdo.design.results import Optimum
from rbdo.evaluation.model import Model
from rbdo.frozen import FrozenDict
from rbdo.reliability.diagnostics import noted
from rbdo.reliability.methods import Form, Method, MomentMethod
from rbdo.reliability.policy import policy_of
from rbdo.reliability.results.verdict import diagnostics_of, judged_again
from rbdo.uncertainty.limits import limits_in
from rbdo.uncertainty.provenance import uncut_of

_MOST_TRIED = 8  # tolerances, those that move pf most: each costs a solve
_ALIKE = 0.1  # FORM's optimum must be this near the real one, in objective, for its differences to stand for it
_RESOLVED = 1e-8  # of the objective: what the solver can tell from nothing
_DIGITS = 3  # that a difference of two first-order optima deserves


def with_savings(result: Optimum, model: Model, method: Method, solve: Callable[..., Optimum]) -> Optimum:
    """Return `result` with `sensitivity.saving`, where it has tolerances and solving again is cheap."""
    slopes, problem, reached = result.sensitivity, model.problem, _objective(result)
    if not slopes or not slopes.tolerance or not problem.objective or math.isnan(reached):
        return result
    if not policy_of(model).optional_searches:
        return result
    plain_method = method if isinstance(method, (MomentMethod, Form)) else Form()
    plain = problem.replace(confidence=None) if problem._confidence else problem

    def optimum(changes: dict[str, Any]) -> float:
        try:
            return _objective(solve(plain.replace(changes), plain_method, start=result, check=False))
        except KeyboardInterrupt:  # it carries the variation's result, which is not the user's
            raise KeyboardInterrupt from None

    base = optimum({})
    if not abs(base - reached) <= _ALIKE * abs(reached):
        note = f"What tighter tolerances would save is not given, as {plain_method.name} does not find this optimum."
        return judged_again(result, diagnostics_of(result) | noted([note]))
    savings = {}
    for name in [name for name in slopes.ranking if name in slopes.tolerance][:_MOST_TRIED]:
        gain = (base - optimum({f"{name}.tolerance": _half(plain, name)})) * (1 if problem.goal == "minimize" else -1)
        if not math.isnan(gain):
            savings[name] = float(f"{gain:.{_DIGITS}g}") if abs(gain) > _RESOLVED * abs(base) else 0.0
    ranked = FrozenDict(sorted(savings.items(), key=lambda item: -item[1]))
    return replace(result, sensitivity=replace(slopes, saving=ranked))


def _objective(result: Optimum) -> float:
    return math.nan if result.status in (INFEASIBLE, NOT_CONVERGED) or result.objective is None else result.objective


def _half(problem: Any, name: str) -> float | str:
    """Return a variable's tolerance with its band half as wide, about the same middle."""
    given = uncut_of(problem._singles[name])._given["tolerance"]
    if limits := limits_in(given):
        quarter = (limits.upper - limits.lower) / 4
        return str(limits._replace(upper=limits.upper - quarter, lower=limits.lower + quarter))
    return f"{float(given[:-1]) / 2}%" if isinstance(given, str) else given / 2
