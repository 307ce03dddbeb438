"""Choosing and cross-checking estimators: the method `auto`, the check of other methods, and the named samplers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from rbdo.frozen import FrozenDict
from rbdo.reliability.estimate import Estimate, Outcome, from_samples
from rbdo.reliability.methods import Auto, Importance, MonteCarlo, Sampling
from rbdo.reliability.sampling.effort import (
    NORMAL_95,
    Effort,
    binomial,
    certain,
    default_budget,
    generator,
)
from rbdo.reliability.sampling.importance import Sampled, by_importance
from rbdo.reliability.sampling.mixture import Mixture
from rbdo.reliability.sampling.monte_carlo import Workers, by_monte_carlo
from rbdo.reliability.sampling.plain_samples import by_cut_set, plain_look, unforeseen
from rbdo.reliability.sampling.proposals.adaptive import Proposal
from rbdo.reliability.sampling.proposals.plan import Strays, plan_for
from rbdo.reliability.sampling.subset import by_subsets, summarised
from rbdo.reliability.space import Space
from rbdo.reliability.systems.structure import SYSTEM, listed

_PLAIN_BUDGET, _BUDGET = 1e8, 1e7  # for a light model: of Monte Carlo, and of the other methods
_CROSS_CHECKS = 6  # subset runs: enough for an interval that can contradict importance sampling
_CROSS_TOLERANCE = 0.1  # of the importance sampling that checks subset simulation
_CHEAP_DRAWS = 2e7  # random numbers, about a tenth of a second
_BEFORE_SUBSETS = 0.4  # of the budget, for importance sampling where subsets may have to take over
_LEAST_TO_RESAMPLE = 1000
_CONTRADICTS = 1.15  # by this factor between two intervals' ends, which chance alone hardly brings about
_PLAN_STREAM, _PLAIN_STREAM = 2**31, 2**31 + 1  # beyond the numbers of Monte Carlo's blocks


class Simulation(NamedTuple):
    outcome: Outcome
    estimator: str
    proposals: Sequence[Proposal | None] = ()  # for each limit state
    system_mixture: Mixture | None = None
    strays: Strays = FrozenDict()  # for a later simulation of a design nearby to start from
    sampled: Sampled | None = None
    spent: int = 0


def effort_for(space: Space, method: Sampling, floor: float = 0.0) -> Effort:
    tolerance = space.policy.tolerance if method == Auto() else method.tolerance
    budget = method.budget or default_budget(space, _PLAIN_BUDGET if isinstance(method, MonteCarlo) else _BUDGET)
    return Effort(tolerance, budget, floor)


def effort_to_check(space: Space, method: Sampling) -> Effort:
    """Return the effort that shows whether a design meets its targets, and spends little on a pf far below its own."""
    least = min((each.pf for each in space.requirements.values()), default=0.0)
    return effort_for(space, method, space.policy.floor_share * least)


def by_sampling(space: Space, method: Sampling, seed: int, workers: Workers, check: bool) -> tuple[Outcome, str, int]:
    """Analyse by a sampling method, or by `auto`. Return the outcome, its estimator and the samples spent."""
    before = space.model.evaluations
    effort, stream = effort_for(space, method), (seed, 0)
    if isinstance(method, Auto | Importance) or not space.size:
        runs = _CROSS_CHECKS if isinstance(method, Auto) else 1
        simulation = simulate(space, effort, stream, runs, workers, choose=isinstance(method, Auto))
    elif isinstance(method, MonteCarlo):
        simulation = Simulation(by_monte_carlo(space, effort, stream, workers), method.name)
    else:
        outcome = by_subsets(space, effort, generator(*stream))
        simulation = Simulation(outcome, method.name, spent=space.model.evaluations - before)
        if space.costly:
            simulation = confirmed(space, effort, stream, simulation)
        elif check and method.budget is None:
            other = simulate(space, effort._replace(tolerance=_CROSS_TOLERANCE), (seed, 1), choose=False).outcome
            outcome = _reconciled(space, outcome, _by_name(space, other), "subset simulation", "importance sampling")
            simulation = Simulation(outcome, method.name)
    outcome = simulation.outcome
    if effort.tolerance:
        _note_shortfall(space, outcome.system, effort)
    else:  # the whole budget was asked for, and it has been spent
        outcome = outcome._replace(system=replace(outcome.system, converged=True))
    return outcome, simulation.estimator, space.model.evaluations - before


def simulate(
    space: Space,
    effort: Effort,
    stream: Sequence[int],
    runs: int = 1,
    workers: Workers = Workers(),
    choose: bool = True,
    final: bool = True,
    strays: Strays | None = None,
) -> Simulation:
    """Estimate pf by importance sampling. If free to `choose`, use plain sampling or subsets where they do better.

    Unless it is `final`, the caller must have it `confirmed` before relying on it.
    """
    if not space.size:
        modes = [certain(space, mode) for mode in range(len(space.modes))]
        surest = [min((modes[mode] for mode in cut), key=lambda each: each.pf or 0.0) for cut in space.cuts]
        return Simulation(Outcome(dict(zip(space.modes, modes)), max(surest, key=lambda e: e.pf or 0.0)), "evaluation")
    rng, before = generator(*stream, _PLAN_STREAM), space.model.evaluations

    def rest(share: float = 1.0) -> Effort:
        return effort._replace(budget=share * (effort.budget - (space.model.evaluations - before)))

    plan = plan_for(space, effort, rng, runs, strays := strays or {})
    proposals = [plan.proposals.get((mode,)) for mode in range(len(space.modes))]
    pilots = {cut: each.runs for cut, each in plan.proposals.items() if each.runs}
    # Plain sampling assumes nothing, so it is the first choice wherever every limit state makes it cheap.
    rarest = min((run.pf for done in pilots.values() for run in done), default=0.0)
    if choose and runs > 1 and rarest and effort.tolerance and not (space.model.opaque or space.heavy):
        needed = (NORMAL_95 / effort.tolerance) ** 2 / rarest
        if needed < min(_CHEAP_DRAWS / space.size, rest(0.5).budget):
            return Simulation(by_monte_carlo(space, rest(), stream, workers), "monte-carlo", proposals)
    spare = choose and effort.tolerance and not space.together and any(run.pf for e in pilots.values() for run in e)
    sampled = by_importance(space, rest(_BEFORE_SUBSETS if spare else 1.0), rng, plan)
    names = dict.fromkeys(space.cuts if len(space.cuts) == 1 else (), SYSTEM)
    names |= {(mode,): name for mode, name in enumerate(space.modes)}
    rough = {
        names[cut]: summarised([run.pf for run in done], done[0].bound, effort)
        for cut, done in pilots.items()
        if cut in names
    }
    outcome, estimators = sampled.outcome, ("importance sampling", "subset simulation")
    if spare and not outcome.system.converged:
        other = by_subsets(space, rest(), rng)
        if _relative_width(other.system) < _relative_width(outcome.system):
            outcome, other, estimators = other, outcome, estimators[::-1]
        rough = _by_name(space, other)
    outcome = _reconciled(space, outcome, rough, *estimators)
    estimator, spent = estimators[0].split()[0], space.model.evaluations - before
    simulation = Simulation(outcome, estimator, proposals, sampled.system_mixture, strays, sampled, spent)
    return confirmed(space, effort, stream, simulation) if final else simulation


def confirmed(space: Space, effort: Effort, stream: Sequence[int], simulation: Simulation) -> Simulation:
    """Return `simulation` of a heavy model after plain samples: sampled again, if they show failures that it missed."""
    rng, outcome, sampled = generator(*stream, _PLAIN_STREAM), simulation.outcome, simulation.sampled
    look = plain_look(space, effort.budget - simulation.spent, rng) if space.heavy else None
    if look is None:
        return simulation
    missed = unforeseen(space, look, sampled) if sampled else look.failures
    left = min(effort.budget - simulation.spent - look.drawn, space.model.calls_left)
    if sampled and missed and left >= _LEAST_TO_RESAMPLE:
        new = by_cut_set(space, missed)
        strays = {cut: [*simulation.strays.get(cut, ()), *new.get(cut, ())] for cut in {**simulation.strays, **new}}
        again = by_importance(space, effort._replace(budget=left), rng, sampled.plan.with_strays(new))
        simulation = simulation._replace(outcome=again.outcome, system_mixture=again.system_mixture, strays=strays)
    elif sampled and missed:
        space.model.note(
            f"Plain samples found failures of {', '.join(each.label for each in missed)} where the searches found "
            "none, and the budget did not allow them to be measured. The true pf is higher than the one given."
        )
        simulation = simulation._replace(outcome=outcome._replace(system=replace(outcome.system, converged=False)))
    plain = {
        each.name: binomial(look.failures[each].shape[1], look.drawn, effort, len(look.failures)) for each in missed
    }
    used = "importance sampling" if sampled else "subset simulation"
    return simulation._replace(outcome=_reconciled(space, simulation.outcome, plain, used, "plain sampling"))


def _by_name(space: Space, outcome: Outcome) -> dict[str, Estimate]:
    """Return the estimates to compare with another method's. In series, the system's follows from the others."""
    return outcome.modes if space.in_series else outcome.modes | {SYSTEM: outcome.system}


def _relative_width(estimate: Estimate) -> float:
    assert estimate.interval and estimate.pf
    return (estimate.interval[1] - estimate.interval[0]) / estimate.pf


def _reconciled(space: Space, outcome: Outcome, others: dict[str, Estimate], used: str, other: str) -> Outcome:
    """Widen the intervals where another estimator is sure of more failures. A missed region only ever lowers pf."""
    estimates, more, extra = {SYSTEM: outcome.system} | outcome.modes, 0.0, 0.0
    alone = {space.modes[cut[0]] for cut in space.cuts if len(cut) == 1}
    for name, theirs in others.items():
        ours = estimates[name]
        assert ours.interval and theirs.interval
        if theirs.interval[0] > _CONTRADICTS * ours.interval[1]:
            space.model.note(
                f"For {listed([name]) if name in outcome.modes else 'the system'}, {used} finds pf = {ours.pf:.3g} but "
                f"{other} finds {theirs.pf:.3g}. The first may have missed a failure region, so the higher figure is "
                "given, with an interval for both."
            )
            estimates[name] = replace(theirs, interval=(ours.interval[0], theirs.interval[1]), converged=False)
            more += ((theirs.pf or 0.0) - (ours.pf or 0.0)) * (name in alone or name not in outcome.modes)
            extra += theirs.interval[1] - ours.interval[1]
    if not extra:
        return outcome
    assert outcome.system.interval
    low, high = outcome.system.interval
    system = from_samples((outcome.system.pf or 0.0) + more, low, high + extra, False)
    return outcome._replace(modes={name: estimates[name] for name in outcome.modes}, system=system)


def _note_shortfall(space: Space, system: Estimate, effort: Effort) -> None:
    assert system.interval
    low, high = system.interval
    if system.is_bound:
        space.model.note(f"No failure was seen, so pf = {high:.3g} is an upper bound and not an estimate.")
    elif system.is_floor:
        space.model.note(f"Every sample failed, so pf = {low:.6g} is a lower bound and not an estimate.")
    elif not system.converged:
        space.model.note(
            f"Sampling stopped before its interval was within {effort.tolerance:.0%}: pf lies between {low:.3g} and "
            f"{high:.3g}. A larger budget would narrow that."
        )
