"""The verdict: the only code that sets a result's `verified`, `status` and `warnings`. It goes by the checks alone."""

from dataclasses import replace
from typing import Any, TypedDict, TypeVar

from rbdo.reliability.diagnostics import (
    CONVERGENCE,
    FAILED,
    FEASIBILITY,
    OPTIMALITY,
    PASSED,
    PRECISION,
    SKIPPED,
    SURROGATE,
    TARGET,
    WITHOUT_GRADIENTS,
    Check,
    Diagnostics,
)
from rbdo.reliability.results.analysis import Analysis

Result = TypeVar("Result", bound=Analysis)


class Verdict(TypedDict):
    """The fields of a result that follow from its diagnostics."""

    status: str
    verified: bool | None
    checks: tuple[Check, ...]
    warnings: tuple[str, ...]


def verdict(diagnostics: Diagnostics) -> Verdict:
    return Verdict(
        status=_status(diagnostics),
        verified=_verified(diagnostics),
        checks=diagnostics.checks,
        warnings=_warnings(diagnostics),
    )


def diagnostics_of(result: Analysis) -> Diagnostics:
    """Return what the verdict of `result` was made from, for a later stage to add to."""
    return Diagnostics(result.checks, result.warnings)


def judged_again(result: Result, diagnostics: Diagnostics, **fields: Any) -> Result:
    """Return `result` with the verdict of `diagnostics` in place of its own, and with other `fields`."""
    return replace(result, **fields, **verdict(diagnostics))


def _verified(diagnostics: Diagnostics) -> bool | None:
    """Simulation must show every target met, a search without gradients must have been made, and no check may fail."""
    if diagnostics.outcome_of(TARGET) in (None, SKIPPED):
        return None
    if diagnostics.failed:
        return False
    return diagnostics.outcome_of(WITHOUT_GRADIENTS) == PASSED


def _status(diagnostics: Diagnostics) -> str:
    if diagnostics.outcome_of(SURROGATE) == FAILED:
        return "not-converged"
    if diagnostics.outcome_of(FEASIBILITY) == FAILED:
        return "infeasible"
    if optimality := diagnostics.outcome_of(OPTIMALITY):
        return {PASSED: "optimal", SKIPPED: "feasible", FAILED: "not-converged"}[optimality]
    # An analysis has the status of the method that gave its pf, and not that of a simulation which only checked it.
    convergence = diagnostics.outcome_of(CONVERGENCE) or diagnostics.outcome_of(PRECISION)
    return "converged" if convergence == PASSED else "not-converged"


def _warnings(diagnostics: Diagnostics) -> tuple[str, ...]:
    faults = [
        f"{label[0].upper()}{label[1:]} {fault.first}. That happened {fault.times} times, and none is counted as safe."
        for label, fault in diagnostics.faults.items()
    ]
    return tuple(dict.fromkeys([*diagnostics.notes, *faults]))
