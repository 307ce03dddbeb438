"""What a step has tested and noticed. It travels with the step's outcome, and `results.verdict` judges by it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from rbdo.evaluation.faults import Faults, joined
from rbdo.frozen import FrozenDict

PASSED, FAILED, SKIPPED = "passed", "failed", "skipped"

# The names of the checks. Users' programs may read them, so they stay as they are.
TARGET = "target"
PRECISION = "precision"
WITHOUT_GRADIENTS = "search without gradients"
PLAIN_SAMPLES = "plain samples"
CROSS_CHECK = "second estimator"
FAILURES_SEEN = "failures seen"
LINE_SAMPLING = "line sampling"
FAR_BOUNDS = "far limit states"
RECORDING = "recording"
CONVERGENCE = "convergence"
SURROGATE = "surrogate"
FEASIBILITY = "feasibility"
OPTIMALITY = "optimality"


@dataclass(frozen=True)
class Check:
    """One of the checks behind a result's `verified` and `status`.

    Attributes:
        name: what was checked, such as "target" or "plain samples".
        outcome: "passed", "failed" or "skipped".
        detail: what was found; for a skipped check, why, and what it would have cost.
    """

    name: str
    outcome: str
    detail: str


class Diagnostics(NamedTuple):
    """Checks, sentences that the user must be warned of, and the errors that the user's functions raised."""

    checks: tuple[Check, ...] = ()
    notes: tuple[str, ...] = ()
    faults: Faults = FrozenDict()

    def __or__(self, later: "Diagnostics") -> "Diagnostics":
        """Return both together. A later check takes the place of an earlier one of its name."""
        checks = {check.name: check for check in self.checks + later.checks}
        return Diagnostics(tuple(checks.values()), self.notes + later.notes, joined(self.faults, later.faults))

    def outcome_of(self, name: str) -> str | None:
        """Return how a check came out, or None if it does not apply."""
        return next((check.outcome for check in self.checks if check.name == name), None)

    @property
    def failed(self) -> tuple[Check, ...]:
        return tuple(check for check in self.checks if check.outcome == FAILED)

    def without(self, name: str) -> "Diagnostics":
        """Return these without one check, and without the warning that it gave."""
        details = [check.detail for check in self.checks if check.name == name]
        checks = tuple(check for check in self.checks if check.name != name)
        return self._replace(checks=checks, notes=tuple(note for note in self.notes if note not in details))


def passed(name: str, detail: str) -> Diagnostics:
    return Diagnostics((Check(name, PASSED, detail),))


def failed(name: str, detail: str, warn: bool = True) -> Diagnostics:
    return Diagnostics((Check(name, FAILED, detail),), (detail,) if warn else ())


def skipped(name: str, detail: str, warn: bool = False) -> Diagnostics:
    return Diagnostics((Check(name, SKIPPED, detail),), (detail,) if warn else ())


def noted(notes: Iterable[str]) -> Diagnostics:
    return Diagnostics(notes=tuple(notes))
