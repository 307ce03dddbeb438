"""The steps that an analysis and an optimisation share: running a method, and writing down what it found."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rbdo.elements import as_arrays, by_element
from rbdo.errors import InputError, finite, flag, unknown, whole
from rbdo.evaluation.black_box import BudgetSpent
from rbdo.evaluation.model import Model, Nominal
from rbdo.frozen import FrozenDict
from rbdo.model.problem import Problem
from rbdo.model.variables import with_nominal_sizes
from rbdo.reliability.caveats import caveats
from rbdo.reliability.confidence.result_fields import WhatTestsAllow, require_tests, what_tests_allow
from rbdo.reliability.costly_records import Crashes, crashes_in
from rbdo.reliability.diagnostics import RECORDING, Diagnostics, noted, passed
from rbdo.reliability.estimate import NO_ANSWER, Outcome
from rbdo.reliability.input_caveats import input_caveats, readings_of
from rbdo.reliability.methods import Method
from rbdo.reliability.results import Analysis
from rbdo.reliability.results.verdict import verdict
from rbdo.reliability.systems.structure import requirements

_MOST_CORRELATED = 50  # limit states; the table of their correlations grows with the square


def prepared(problem: Problem, published: Any, seed: Any) -> tuple[Model, int]:
    """Check the arguments that every run has, and record the problem."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, such as rbdo.load('part.toml') or a component, not {problem!r}")
    if flag("published", published) and not problem.published:
        problem = problem.replace(published=True)
    require_tests(problem)
    return Model(problem), seed if type(seed) is int and seed >= 0 else whole("seed", seed, least=0)


def starting_at(problem: Problem, at: Any) -> Problem:
    """Return the problem with each `Choice` on the row that `at`, a mapping or a result, names for it."""
    given = at.design if isinstance(at, Analysis) else at
    if not isinstance(problem, Problem) or not problem._choices or not hasattr(given, "items"):
        return problem
    return problem.replace({f"{name}.start": label for name, label in given.items() if name in problem._choices})


def design_at(model: Model, at: Any) -> list[float]:
    """Return the start design with the values of `at`, a mapping or a result, in place."""
    design = dict(zip(model.inputs.designs, model.start))
    is_result = isinstance(at, Analysis)
    at = at.design if is_result else at
    if at is not None and not hasattr(at, "items"):
        raise InputError(f"at must give design variables by name, such as {{'d': 18}}, not {at!r}")
    for name, value in (at or {}).items():
        if name in model.inputs.arrays and np.size(value) != len(model.inputs.arrays[name]):
            raise InputError(f"at: {name} has {len(model.inputs.arrays[name])} elements: give a list of as many")
    for name, value in by_element(dict(at or {})).items():
        if name in model.problem._choices or (is_result and isinstance(value, str)):
            continue  # the row was picked before the model was made
        if name not in design:
            if name in model.inputs.means:
                raise InputError(f"at: {name} is not a design variable, so change it with problem.replace")
            raise InputError(f"at: {unknown('design variable', name, design)}")
        design[name] = finite(f"at: {name}", value)
    return list(design.values())


class Findings(NamedTuple):
    """All that is known of the design at which a run has ended."""

    design: Sequence[float]
    nominal: Nominal
    outcome: Outcome
    crashes: Crashes | None
    tests: WhatTestsAllow
    evaluations: int
    diagnostics: Diagnostics


def findings_at(
    model: Model, method: Method, design: Sequence[float], nominal: Nominal, outcome: Outcome, seed: int
) -> Findings:
    """Take a run's last steps: compare the recordings, look for stretched inputs, and assess the tests."""
    with contextlib.suppress(BudgetSpent):  # a design that the budget did not reach has no figures to hold
        model.witness.conclude(design)
    notes = [
        f"'{name}' is not finite at this design: it gives {value}."
        for name, value in (nominal.quantities | nominal.constraints).items()
        if not math.isfinite(value)
    ]
    notes += input_caveats(model, method, design, outcome.modes)
    crashes = crashes_in(model, outcome)
    if crashes and not model.recorder.troubles.are_all_collapses:
        notes += crashes.notes()
    if _is_complete(model, nominal):
        notes += model.problem.warnings_at(_values_at(model, design, nominal))
    general = caveats(model, method, design, outcome.system.check is not None)
    diagnostics = general | outcome.diagnostics | _recording_check(model) | noted(notes)
    calls = model.calls
    tests = what_tests_allow(model, design, outcome, seed)
    return Findings(
        design, nominal, outcome, crashes, tests, calls + tests.evaluations, diagnostics | tests.diagnostics
    )


def _recording_check(model: Model) -> Diagnostics:
    """A recording that differs from its function makes the run start again without it, so this check cannot fail."""
    witness = model.witness
    if not witness.recorded:
        return Diagnostics()
    detail = f"The recordings of your functions gave those functions' own values at {witness.compared_points:,} points."
    return passed(RECORDING, detail)


def _is_complete(model: Model, nominal: Nominal) -> bool:
    """Tell whether all the quantities are known, as they are unless a budget ran out first."""
    return len(nominal.quantities) == len(model.quantities)


def _values_at(model: Model, design: Sequence[float], nominal: Nominal) -> dict[str, Any]:
    return as_arrays(model.inputs.means | dict(zip(model.inputs.designs, design)) | nominal.quantities)


def result_fields(model: Model, method: Method, findings: Findings, seed: int) -> dict[str, Any]:
    """Return the fields that every result has. It works nothing out but the margins at the means and the drawing."""
    design, nominal, outcome = findings.design, findings.nominal, findings.outcome
    problem, system = model.problem, outcome.system
    names = list(outcome.modes)
    sizes = dict(zip(model.inputs.designs, design))
    drawing = None
    if _is_complete(model, nominal) and all(map(math.isfinite, nominal.quantities.values())):
        drawing = problem.drawing_at(_values_at(model, design, nominal))
    drawing = with_nominal_sizes(drawing, problem._singles, sizes)
    correlations = (
        len(names) <= _MOST_CORRELATED
        and outcome.correlation
        and {a: FrozenDict(zip(names, row)) for a, row in zip(names, outcome.correlation)}
    )
    return {
        "method": method.name,
        "design": FrozenDict({name: each.start for name, each in problem._choices.items()} | as_arrays(sizes)),
        "objective": nominal.objective,
        "quantities": FrozenDict(as_arrays(nominal.quantities)),
        "constraints": FrozenDict(nominal.constraints),
        "margins": FrozenDict({} if model.boxes else model.margins(design)),
        "targets": FrozenDict({each.name: each.pf for each in requirements(problem, names)}),
        "drawing": None if drawing is None else FrozenDict(drawing),
        "crashes": findings.crashes,
        "pf": system.pf,
        "beta": system.beta,
        "interval": system.interval,
        "pf_bounds": outcome.bounds,
        "mode_correlations": FrozenDict(correlations) if correlations else None,
        "limit_states": FrozenDict(outcome.modes),
        "check": system.check,
        "read": readings_of(model),
        "pf_range": findings.tests.pf_range,
        "from_tests": findings.tests.from_tests,
        "evaluations": findings.evaluations,
        "seed": seed,
        "problem": problem,
        **verdict(findings.diagnostics),
    }


def unanswered(model: Model) -> Outcome:
    return Outcome(dict.fromkeys(model.limit_states, NO_ANSWER), NO_ANSWER)


def spent_budget(spent: BaseException) -> str:
    return f"The run stopped early, as {spent}. Raise its .budget and run again: its results so far are kept."


def raises(on_failure: Any) -> bool:
    if on_failure not in ("raise", "return"):
        raise InputError(f"on_failure must be 'raise' or 'return', not {on_failure!r}")
    return bool(on_failure == "raise")
