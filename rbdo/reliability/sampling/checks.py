"""The checks that a simulation gives, and the wider intervals that go with those it fails."""

import math
from collections.abc import Mapping
from dataclasses import replace

from rbdo.reliability.diagnostics import (
    CROSS_CHECK,
    FAILED,
    FAILURES_SEEN,
    FAR_BOUNDS,
    LINE_SAMPLING,
    PRECISION,
    WITHOUT_GRADIENTS,
    Diagnostics,
    failed,
    noted,
    passed,
    skipped,
)
from rbdo.reliability.estimate import Estimate, Outcome, from_samples
from rbdo.reliability.sampling.coverage import Missed
from rbdo.reliability.sampling.effort import Effort
from rbdo.reliability.sampling.proposals.plan import Plan
from rbdo.reliability.space import Space
from rbdo.reliability.systems.structure import SYSTEM, Cut, listed

_CONTRADICTS = 1.15  # by this factor between two intervals' ends, which chance alone hardly brings about
_UNMEASURED = 4.0  # times what a few samples or one point suggest: the most that a region may hold
_DISAGREES = "Another check has seen failures that the estimate lacks, so its interval has been widened."

UNCONFIRMED = skipped(
    WITHOUT_GRADIENTS,
    "This design was not searched for further failures, which takes some thousands of evaluations, "
    "as it misses its target anyway.",
)


def relative_width(estimate: Estimate) -> float:
    assert estimate.interval
    return (estimate.interval[1] - estimate.interval[0]) / estimate.pf if estimate.pf else 0.0


def by_name(space: Space, outcome: Outcome) -> dict[str, Estimate]:
    """Return the estimates to compare with another method's. In series, the system's follows from the others."""
    return outcome.modes if space.in_series else outcome.modes | {SYSTEM: outcome.system}


def precision(space: Space, outcome: Outcome, effort: Effort, spent: int) -> Diagnostics:
    """Return the check of whether `spent` evaluations have made the intervals as narrow as was asked."""
    if outcome.diagnostics.outcome_of(CROSS_CHECK) == FAILED:
        return failed(PRECISION, _DISAGREES, warn=False)
    if not effort.tolerance:
        return passed(PRECISION, "The whole budget was asked for, and has been spent.")
    if outcome.system.converged:
        return passed(PRECISION, f"Each pf that matters is known to {effort.tolerance:.1%}, with 95% confidence.")
    detail = f"This simulation stopped at {spent:,} evaluations, before every pf was known to {effort.tolerance:.1%}."
    shortfall = relative_width(outcome.system) / (2 * effort.tolerance)
    if outcome.system.is_bound or shortfall < 1:
        detail += " It would take several times as many, or more."
    else:
        detail += f" It would take about {spent * shortfall**2:.2g}."
    if space.policy.trusts_wide_intervals:
        return skipped(PRECISION, detail)
    return failed(PRECISION, f"{detail} So few samples cannot vouch for their own interval.", warn=False)


def as_an_answer(outcome: Outcome, effort: Effort) -> Outcome:
    """Return the outcome of a sampling method with a warning, if it is not the estimate that was asked for."""
    system = outcome.system
    assert system.interval
    low, high = system.interval
    if not effort.tolerance:
        return outcome._replace(system=replace(system, converged=not outcome.diagnostics.failed))
    if system.is_bound:
        note = f"No failure was seen, so pf = {high:.3g} is an upper bound and not an estimate."
    elif system.is_floor:
        note = f"Every sample failed, so pf = {low:.6g} is a lower bound and not an estimate."
    elif not system.converged:
        note = (
            f"Sampling stopped before its interval was within {effort.tolerance:.0%}: pf lies between {low:.3g} and "
            f"{high:.3g}. A larger budget would narrow that."
        )
    else:
        return outcome
    return outcome.with_diagnostics(noted([note]))


def reconciled(space: Space, outcome: Outcome, others: Mapping[str, Estimate], used: str, other: str) -> Outcome:
    """Widen the intervals where another estimator is sure of more failures. A missed region only ever lowers pf."""
    estimates = {SYSTEM: outcome.system} | outcome.modes
    alone = {space.modes[cut[0]] for cut in space.cuts if len(cut) == 1}
    more_pf = more_room = 0.0
    sentences = []
    for name, theirs in others.items():
        ours = estimates[name]
        assert ours.interval and theirs.interval
        if theirs.interval[0] > _CONTRADICTS * ours.interval[1]:
            label = listed([name]) if name in outcome.modes else "the system"
            sentences.append(f"For {label}, {used} finds pf = {ours.pf:.3g} but {other} finds {theirs.pf:.3g}.")
            estimates[name] = replace(theirs, interval=(ours.interval[0], theirs.interval[1]), converged=False)
            if name in alone or name not in outcome.modes:
                more_pf += (theirs.pf or 0.0) - (ours.pf or 0.0)
            more_room += theirs.interval[1] - ours.interval[1]
    if not sentences:
        return outcome
    assert outcome.system.interval
    low, high = outcome.system.interval
    system = from_samples((outcome.system.pf or 0.0) + more_pf, low, high + more_room, False)
    sentences.append(
        "The first may have missed a failure region, so the higher figure is given, with an interval for both."
    )
    outcome = outcome._replace(modes={name: estimates[name] for name in outcome.modes}, system=system)
    return outcome.with_diagnostics(failed(CROSS_CHECK, " ".join(sentences)))


def shortcuts(space: Space, plan: Plan) -> Diagnostics:
    """Return a check for each shortcut that the final `plan` takes. One that failed its test is no longer in it."""
    diagnostics = Diagnostics()
    if flat := [space.modes[mode] for mode in plan.lines.flat]:
        detail = (
            f"Line sampling measured {listed(flat)}. Random lines showed the surface to be nearly flat, and "
            "importance samples measured the failures away from it."
        )
        diagnostics |= passed(LINE_SAMPLING, detail)
    if far := [space.modes[cut[0]] for cut, proposal in plan.proposals.items() if proposal.is_far]:
        detail = (
            f"A bound stands for the pf of {listed(far)}, far beyond any failure that matters. It allows for the "
            "surface's curvature, and no search without gradients has contradicted it."
        )
        diagnostics |= passed(FAR_BOUNDS, detail)
    return diagnostics


def covering(space: Space, outcome: Outcome, missed: Missed, rounds: int) -> Outcome:
    """Return `outcome` with room in its intervals for what is still `missed`, and the check of the failures seen."""
    outcome = _widened(space, outcome, missed.slight, is_slight=True)
    if not missed.cuts:
        detail = f"Of {missed.n_seen:,} failures that other samples saw, none led to a region that the estimate misses."
        if rounds:
            detail += " Some lay where it had not looked at first, so it was made again."
        return outcome.with_diagnostics(passed(FAILURES_SEEN, detail))
    outcome = _widened(space, outcome, dict.fromkeys(missed.cuts, 0.0) | missed.probability, is_slight=False)
    names = space.names_in(missed.cuts)
    detail = (
        f"Failures of {listed(names)} were seen where the estimate did not look, and the budget did not allow them "
        "to be measured. The true pf may be higher than the one given: raise the budget."
    )
    return outcome.with_diagnostics(failed(PRECISION, _DISAGREES, warn=False) | failed(FAILURES_SEEN, detail))


def _widened(space: Space, outcome: Outcome, probabilities: Mapping[Cut, float], is_slight: bool) -> Outcome:
    """Return `outcome` with room for further `probabilities`. Unless they are slight, they also count in pf."""

    def widened(estimate: Estimate, probability: float) -> Estimate:
        assert estimate.interval and estimate.pf is not None
        low, high = estimate.interval
        pf = 0.0 if estimate.is_bound else estimate.pf
        if is_slight:
            return from_samples(pf, low, high + probability, estimate.converged)
        return from_samples(pf + probability, low, high + _UNMEASURED * probability, False)

    if not probabilities:
        return outcome
    modes = dict(outcome.modes)
    for cut, probability in probabilities.items():
        if len(cut) == 1:
            modes[space.modes[cut[0]]] = widened(modes[space.modes[cut[0]]], probability)
    of_system = math.fsum(probabilities.get(cut, 0.0) for cut in space.cuts)
    return outcome._replace(modes=modes, system=widened(outcome.system, of_system))
