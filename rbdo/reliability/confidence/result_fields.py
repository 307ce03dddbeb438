"""What the tests behind a problem's variables add to its result, or change in it."""

from collections.abc import Mapping, Sequence
from typing import Any

from rbdo.errors import InputError
from rbdo.evaluation.black_box import BudgetSpent
from rbdo.evaluation.model import Model
from rbdo.model.problem import Problem
from rbdo.model.targets import whole_of
from rbdo.reliability.confidence.assessment import Assessment
from rbdo.reliability.confidence.banded import evidence_in, is_banded
from rbdo.reliability.confidence.from_tests import FromTests, by_urgency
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


def fields_from_tests(
    model: Model, outcome: Outcome, fields: Mapping[str, Any], design: Sequence[float]
) -> dict[str, Any]:
    """Return what the tests add to a result's `fields`, or change in them."""
    problem = model.problem
    if not reads_tests(model):
        idle = "No limit state reads a variable that comes from tests, so the confidence changes nothing."
        return {"warnings": (*fields["warnings"], idle)} if problem._confidence else {}
    if outcome.system.pf is None:
        return {}
    try:
        assessed = Assessment(model, design, outcome, fields["seed"])
        found, pf_range = assessed.from_tests()
    except (InputError, BudgetSpent) as cause:
        if problem._confidence and isinstance(cause, InputError):
            raise
        unknown = f"What else the tests allow is not known, as {cause}."
        return {"warnings": (*fields["warnings"], unknown)} | ({"verified": False} if problem._confidence else {})
    new = {"from_tests": found, "pf_range": pf_range, "evaluations": fields["evaluations"] + assessed.spent()}
    if is_banded(problem):
        return new
    if problem._confidence and fields["verified"] is not None:
        new["verified"] = fields["verified"] and not found.unverified()
    new["pf_range"] = around(pf_range, outcome.system.check)
    return new | {"warnings": (*fields["warnings"], *notes_on(problem, found, fields["verified"] is not None))}


def around(pf_range: tuple[float, float], found: Estimate | None) -> tuple[float, float]:
    """Return the range with room for the fit itself, whose shape may be that of no usual family."""
    return (
        pf_range
        if not found or not found.pf or found.is_bound
        else (min(pf_range[0], found.pf), max(pf_range[1], found.pf))
    )


def notes_on(problem: Problem, found: FromTests, checked: bool) -> list[str]:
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
    unverified = found.unverified() if checked else []
    for name in [name for name in by_urgency(found.limit_states) if name in unverified][:1]:
        each, label = found.limit_states[name], "the system" if name == SYSTEM else f"limit state '{name}'"
        (low, high), sure = each["interval"], f"at {100 * found.confidence:g}% confidence"
        figures = f"pf may be {each['pf']:.3g} for {label} (sampled: {low:.3g} to {high:.3g})"
        if each["settled"] and low > each["target"]:
            notes.append(f"The design misses its target {sure}: by the tests, {figures}, against {each['target']:.3g}.")
        else:
            notes.append(
                f"The design is not verified {sure}: {figures}, which does not show that it meets {each['target']:.3g}."
                + (
                    ""
                    if each["settled"]
                    else " Too few samples carry that figure, as many measured variables interact."
                )
            )
    return list(dict.fromkeys(notes))
