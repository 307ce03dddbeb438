"""The check by simulation: whether a design meets its target, and whether a method told the truth about it."""

from dataclasses import replace

from rbdo.model.problem import Problem
from rbdo.reliability.diagnostics import TARGET, Diagnostics, failed, noted, passed, skipped
from rbdo.reliability.estimate import Outcome
from rbdo.reliability.systems.structure import SYSTEM, Requirement, listed, requirements

ALLOWANCE = 1.1  # a design is verified when its interval ends at or below this multiple of the target pf
_MISLEADING = 1.5  # a factor on pf
_IMMATERIAL, _NEVER = 1e-3, 1e-12  # of the target, and outright: no error in a pf below these is worth a warning
_ROUNDING = 1e-4  # an optimum sits on its target, to the solver's tolerance
_MOST_NOTES = 3  # of one kind, worst first; the other limit states are only named


def meets_targets(problem: Problem, simulated: Outcome) -> bool:
    """Tell whether each target's interval ends within the allowance."""
    return all(_is_shown(target, simulated) for target in requirements(problem, simulated.modes))


def _is_shown(requirement: Requirement, simulated: Outcome) -> bool:
    interval = requirement.estimate(simulated).interval
    return interval is not None and interval[1] <= ALLOWANCE * requirement.pf


def violated(problem: Problem, outcome: Outcome) -> list[str]:
    """Return the names of the targets that `outcome` is sure to miss."""
    estimates = [(each, each.estimate(outcome)) for each in requirements(problem, outcome.modes)]
    lowest = [(each, found.interval[0] if found.interval else found.pf or 0.0) for each, found in estimates]
    return [each.name for each, pf in lowest if pf > each.pf * (1 + _ROUNDING)]


def with_check(outcome: Outcome, simulated: Outcome) -> Outcome:
    """Return `outcome` with the simulation that tested it, which for a sampling method is itself."""
    modes = {name: replace(estimate, check=simulated.modes[name]) for name, estimate in outcome.modes.items()}
    checked = outcome._replace(
        modes=modes,
        system=replace(outcome.system, check=simulated.system),
        failures=simulated.failures,
        undefined=simulated.undefined,
    )
    return checked if outcome is simulated else checked.with_diagnostics(simulated.diagnostics)


def not_simulated(reason: str, cost: str = "some tens of thousands of evaluations") -> Diagnostics:
    return skipped(TARGET, f"The design was not simulated, as {reason}. That would take {cost}.")


def target_check(problem: Problem, simulated: Outcome, warn: bool, remedy: str = "") -> Diagnostics:
    """Return the check of whether simulation shows every target met. `remedy` is said where one is missed."""
    targets = requirements(problem, simulated.modes)
    if not targets:
        return skipped(TARGET, "No target is set.")
    targets.sort(key=lambda target: -(target.estimate(simulated).pf or 0.0) / target.pf)
    missed = [target for target in targets if not _is_shown(target, simulated)]
    if not missed:
        nearest = targets[0]
        others = " No other is as near its target." if len(targets) > 1 else ""
        return passed(TARGET, f"Simulation finds {_figures(nearest, simulated)}, against {nearest.pf:.3g}.{others}")
    sentences = [_missed(target, simulated, remedy) for target in missed[:_MOST_NOTES]]
    if rest := [target.name for target in missed[_MOST_NOTES:]]:
        sentences.append(f"Nor does simulation show the target met for {listed(rest)}.")
    return failed(TARGET, " ".join(sentences), warn)


def _figures(target: Requirement, simulated: Outcome) -> str:
    estimate = target.estimate(simulated)
    low, high = estimate.interval or (0.0, 1.0)
    return f"pf = {estimate.pf:.3g} (95%: {low:.3g} to {high:.3g}) for {target.label}"


def _missed(target: Requirement, simulated: Outcome, remedy: str) -> str:
    estimate = target.estimate(simulated)
    assert estimate.interval and estimate.pf is not None
    if estimate.interval[0] > target.pf:
        return (
            f"The design misses its target: simulation finds {_figures(target, simulated)}, "
            f"{estimate.pf / target.pf:.3g} times the target {target.pf:.3g}. {remedy}".rstrip()
        )
    if not estimate.converged:
        remedy = "Its budget ran out first; a larger one would settle it."
    return (
        f"The design is not verified: simulation finds {_figures(target, simulated)}, which does not show that it "
        f"meets the target {target.pf:.3g}. {remedy}".rstrip()
    )


def misleading(problem: Problem, method: str, outcome: Outcome) -> Diagnostics:
    """Say where the checked `outcome` of a named method is far from what simulation finds."""
    notes = []
    untargeted = [Requirement(name, 0.0, mode) for mode, name in enumerate(outcome.modes)]
    if problem.system and len(untargeted) > 1:
        untargeted = [Requirement(SYSTEM, 0.0, None)]
    for each in {each.mode: each for each in (*untargeted, *requirements(problem, outcome.modes))}.values():
        claimed = each.estimate(outcome)
        found = claimed.check
        if claimed.pf is None or found is None or found.interval is None or found.pf is None:
            continue
        low, high = found.interval
        matters = max(low, claimed.pf) > max(_IMMATERIAL * each.pf, _NEVER)
        if matters and (low > _MISLEADING * claimed.pf or high * _MISLEADING < claimed.pf):
            note = (
                f"{method} gives pf = {claimed.pf:.3g} for {each.label}, but simulation finds {found.pf:.3g} "
                f"(95%: {low:.3g} to {high:.3g}). Use the method auto for a figure to rely on."
            )
            notes.append((-max(low, claimed.pf), each.name, note))
    notes.sort()
    sentences = [note for *_, note in notes[:_MOST_NOTES]]
    if others := [name for _, name, _ in notes[_MOST_NOTES:]]:
        sentences.append(f"{method} is as far from simulation for {listed(others)}.")
    return noted(sentences)
