"""What a result says of a costly model: the calls that crashed, and the surrogate that stood in for it."""

from collections.abc import Mapping
from dataclasses import dataclass

from rbdo.evaluation.model import Model
from rbdo.reliability.estimate import Outcome
from rbdo.text_tables import Table, probability


@dataclass(frozen=True)
class Crashes:
    """The points at which a costly model gave no result, which are not parts that are known to fail.

    Attributes:
        count: at how many points every attempt failed.
        pf_if_failed: the result's pf, in which such a point is never safe.
        pf_if_safe: the pf of the failures that the model really gave.
    """

    count: int
    pf_if_failed: float | None
    pf_if_safe: float | None

    def notes(self) -> list[str]:
        if self.pf_if_failed is None or self.pf_if_safe is None or self.pf_if_safe >= 0.99 * self.pf_if_failed:
            return []
        return [
            f"Calls that crashed count as failures in pf = {self.pf_if_failed:.3g}; were those parts safe, it would "
            f"be {self.pf_if_safe:.3g}. Mend the model there, or give it retries if it crashes at random."
        ]

    def tables(self) -> list[Table]:
        row = [str(self.count), probability(self.pf_if_failed), probability(self.pf_if_safe)]
        return [Table(["Calls that crashed", "pf if those parts fail", "pf if they are safe"], [row])]


@dataclass(frozen=True)
class SurrogateRecord:
    """What an answer from a surrogate rests on.

    Attributes:
        calls: the real runs that this study started, with retries and without those found in the cache.
        runs: the real runs that the surrogate was fitted to, from whichever source.
        settled: whether the doubt about each pf was cleared up or allowed for, and it predicted the hold-out runs.
        holdout_error: the worst error of an output at those runs, as a fraction of its size there, its size where
            parts fail or its scatter, whichever is greatest; None if the study did not come that far.
        pf_bounds: by limit state, pf on the hopeful and on the cautious surface.
        history: after each fit, the runs so far, and the governing pf with its lower and upper bound.
        predictions: by output, each run's real value, and the value predicted from all the other runs.
    """

    calls: int
    runs: int
    settled: bool
    holdout_error: float | None
    pf_bounds: Mapping[str, tuple[float, float]]
    history: tuple[tuple[int, float, float, float], ...]
    predictions: Mapping[str, tuple[tuple[float, float], ...]]

    def words(self) -> str:
        """Return what the headline says of it."""
        reused = f" ({self.runs} runs in all)" if self.runs > self.calls else ""
        error = "no hold-out runs" if self.holdout_error is None else f"hold-out error {self.holdout_error:.2%}"
        return f"; {self.calls} real calls{reused}, {'settled' if self.settled else 'NOT settled'}, {error}"

    def tables(self) -> list[Table]:
        governing = sorted(self.pf_bounds.items(), key=lambda item: -item[1][1])[:12]
        rows = [[name, *map(probability, bounds)] for name, bounds in governing]
        return [Table(["Surrogate's bounds on pf", "lower", "upper"], rows)]


def crashes_in(model: Model, outcome: Outcome) -> Crashes | None:
    """Return the crashes of a run, if it had any."""
    count, pf = model.recorder.troubles.crashed, outcome.system.pf
    if not count:
        return None
    if pf is None or not outcome.undefined:
        return Crashes(count, pf, pf)
    real = sum((mode.pf or 0.0) * (1 - outcome.undefined.get(name, 0.0)) for name, mode in outcome.modes.items())
    return Crashes(count, pf, min(pf, real))
