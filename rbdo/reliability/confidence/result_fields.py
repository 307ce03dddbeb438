"""What the tests behind a problem's variables add to its result, or change in it."""

from collections.abc import Sequence
from typing import NamedTuple

from rbdo.errors import InputError
from rbdo.evaluation.black_box import BudgetSpent
from rbdo.evaluation.model import Model
from rbdo.model.problem import Problem
from rbdo.model.targets import whole_of
from rbdo.reliability.confidence.assessment import Assessment
from rbdo.reliability.confidence.banded import evidence_in, is_banded
from rbdo.reliability.confidence.from_tests import FromTests, by_urgency
from rbdo.reliability.diagnostics import FAILED, PASSED, TARGET, Diagnostics, failed, noted, passed, skipped
from rbdo.reliability.estimate import Estimate, Outcome
from rbdo.reliability.systems.structure import SYSTEM
from rbdo.uncertainty.distributions import Distribution
from rbdo.uncertainty.stated import VariableArray


def require_tests(problem: Problem) -> None:
    """Refuse a confidence that would do nothing."""
    removed = (each is None for step in problem._changes for each in step.get("variables", {}).values())
    if not problem._confidence or any(removed):  # a row of a choice may have no tests where another has
        return
    rows = [row for choice in problem._choices.values() for row in choice.options.values()]
    stated = [each for table in (problem.variables, *rows) for each in table.values()]
    singles = (one for each in stated for one in (each if isinstance(each, VariableArray) else [each]))
    if not any(isinstance(each, Distribution) and each.samples and each.std for each in singles):
        raise InputError(
            "confidence is given, but no variable comes from tests: read one by measured (data = in a file), say how "
            "many tests it rests on as in Normal(300, 25, samples=12), or leave confidence out"
        )


def reads_tests(model: Model) -> bool:
    """Tell whether a limit state depends on a variable that comes from tests."""
    tested = {name for name, each in model.inputs.scatters.items() if each.distribution.samples}
    return bool(tested) and not tested.isdisjoint(model.used_by(list(model.limit_states.values())))


class WhatTestsAllow(NamedTuple):
    """What the tests behind a problem's variables add to its result."""

    from_tests: FromTests | None = None
    pf_range: tuple[float, float] | None = None
    evaluations: int = 0
    diagnostics: Diagnostics = Diagnostics()


def what_tests_allow(model: Model, design: Sequence[float], outcome: Outcome, seed: int) -> WhatTestsAllow:
    """Assess `design`, for which the run found `outcome`. At a confidence, the bound on pf decides the target check."""
    problem = model.problem
    if not reads_tests(model):
        idle = "No limit state reads a variable that comes from tests, so the confidence changes nothing."
        return WhatTestsAllow(diagnostics=noted([idle] if problem._confidence else []))
    if outcome.system.pf is None:
        return WhatTestsAllow()
    try:
        assessed = Assessment(model, design, outcome, seed)
        from_tests, pf_range = assessed.from_tests()
    except (InputError, BudgetSpent) as cause:
        if problem._confidence and isinstance(cause, InputError):
            raise
        unknown = f"What else the tests allow is not known, as {cause}."
        return WhatTestsAllow(diagnostics=failed(TARGET, unknown) if problem._confidence else noted([unknown]))
    if is_banded(problem):
        return WhatTestsAllow(from_tests, pf_range, assessed.spent())
    diagnostics = noted(notes_on(problem, from_tests))
    fit_meets_target = outcome.diagnostics.outcome_of(TARGET)
    if problem._confidence and fit_meets_target in (PASSED, FAILED):
        at_confidence = confidence_check(from_tests, warn=True)
        if fit_meets_target == PASSED or at_confidence.failed:
            diagnostics |= at_confidence
        for check in assessed.outcome.diagnostics.failed:  # the bound is no better than the samples behind it
            if check.name != TARGET:
                diagnostics |= failed(check.name, check.detail)
    return WhatTestsAllow(from_tests, around(pf_range, outcome.system.check), assessed.spent(), diagnostics)


def around(pf_range: tuple[float, float], found: Estimate | None) -> tuple[float, float]:
    """Return the range with room for the fit itself, whose shape may be that of no usual family."""
    return (
        pf_range
        if not found or not found.pf or found.is_bound
        else (min(pf_range[0], found.pf), max(pf_range[1], found.pf))
    )


def notes_on(problem: Problem, found: FromTests) -> list[str]:
    """Return the warnings of a result that is to hold at a confidence."""
    if not found.confidence:
        return []
    notes = [
        f"{whole_of(name)}: its tests reject every usual family, so the least favourable of them all is taken, and "
        "the confidence is not assured. Look for a wrong value or for mixed batches."
        for name, each in evidence_in(problem).items()
        if each.tests.fits_no_family
    ]
    sharing: dict[int, dict[str, None]] = {}
    for name, evidence in evidence_in(problem).items():
        if evidence.tests.origin is None:  # no measurements show that they are the same
            sharing.setdefault(evidence.tests.slot, {})[whole_of(name)] = None
    notes += [
        f"{' and '.join(names)} are stated by one object, so they are taken to come from one set of tests, and to be "
        "in error together. If each had tests of its own, state each by itself, even with the same figures."
        for names in sharing.values()
        if len(names) > 1
    ]
    return notes


def confidence_check(from_tests: FromTests, warn: bool) -> Diagnostics:
    """Return the check of whether the bound on each pf, at the confidence, is shown to meet its target."""
    assert from_tests.confidence
    unverified = from_tests.unverified()
    name = next((name for name in by_urgency(from_tests.limit_states) if name in unverified), from_tests.governing)
    bound = from_tests.limit_states[name]
    low, high = bound["interval"]
    label = "the system" if name == SYSTEM else f"limit state '{name}'"
    sure = f"at {100 * from_tests.confidence:g}% confidence"
    figures = f"pf may be {bound['pf']:.3g} for {label} (sampled: {low:.3g} to {high:.3g})"
    if not bound["target"]:
        return skipped(TARGET, "No target is set.")
    if not unverified:
        return passed(TARGET, f"By the tests, {figures} {sure}, against {bound['target']:.3g}.")
    if bound["settled"] and low > bound["target"]:
        detail = f"The design misses its target {sure}: by the tests, {figures}, against {bound['target']:.3g}."
        return failed(TARGET, detail, warn)
    detail = f"The design is not verified {sure}: {figures}, which does not show that it meets {bound['target']:.3g}."
    if not bound["settled"]:
        detail += " Too few samples carry that figure, as where many measured variables interact."
    return failed(TARGET, detail, warn)
