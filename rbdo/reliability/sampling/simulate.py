"""The simulation of one design, which is the same for every model, and the named sampling methods.

`simulate` plans where to sample and estimates pf. `confirmed` then searches for failures without gradients, and holds
the estimate to every failure that has been seen: it samples again about those that it missed, or fails its check.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rbdo.evaluation.black_box import BudgetSpent
from rbdo.frozen import FrozenDict
from rbdo.reliability.diagnostics import CROSS_CHECK, FAILED, PRECISION, WITHOUT_GRADIENTS, passed, skipped
from rbdo.reliability.estimate import Outcome
from rbdo.reliability.methods import Auto, Importance, MonteCarlo, Sampling
from rbdo.reliability.sampling import checks
from rbdo.reliability.sampling.coverage import missed_failures
from rbdo.reliability.sampling.effort import NORMAL_95, Effort, certain, effort_for, generator
from rbdo.reliability.sampling.importance import Sampled, by_importance
from rbdo.reliability.sampling.mixture import Mixture
from rbdo.reliability.sampling.monte_carlo import Workers, by_monte_carlo
from rbdo.reliability.sampling.proposals.adaptive import Proposal
from rbdo.reliability.sampling.proposals.plan import Centres, Plan, plan_for, with_missed_failures
from rbdo.reliability.sampling.searches import Searches, SeenFailures, of_subset_runs
from rbdo.reliability.sampling.subset import by_subsets, summarised
from rbdo.reliability.space import Space
from rbdo.reliability.systems.structure import SYSTEM

_CROSS_CHECKS = 6  # subset runs: enough for an interval that can contradict importance sampling
_CROSS_TOLERANCE = 0.1  # of the importance sampling that checks subset simulation
_BEFORE_SUBSETS = 0.4  # of the budget, for importance sampling where subsets may have to take over
_FOR_THE_ESTIMATE = 0.9  # of the budget; the rest is kept for the searches that confirm it
_LEAST_TO_SAMPLE = 1000
_MOST_ROUNDS = 4  # of sampling again: the first nearly always covers all that was missed
_PLAN_STREAM, _SEARCH_STREAM = 2**31, 2**31 + 1  # beyond the numbers of Monte Carlo's blocks
_IMPORTANCE, _SUBSETS = "importance sampling", "subset simulation"


class Simulation(NamedTuple):
    outcome: Outcome
    estimator: str
    proposals: Sequence[Proposal | None] = ()  # for each limit state
    system_mixture: Mixture | None = None
    regions: Centres = FrozenDict()  # that only the searches without gradients found, for a design nearby
    sampled: Sampled | None = None  # where importance sampling was used
    spent: int = 0


def by_sampling(space: Space, method: Sampling, seed: int, workers: Workers, check: bool) -> tuple[Outcome, str]:
    """Analyse by a sampling method, or by `auto`. Return the outcome and its estimator."""
    effort, stream = effort_for(space, method), (seed, 0)
    if isinstance(method, Auto | Importance) or not space.size:
        runs = _CROSS_CHECKS if isinstance(method, Auto) else 1
        outcome, estimator, *_ = simulate(space, effort, stream, runs, workers, choose=isinstance(method, Auto))
    elif isinstance(method, MonteCarlo):
        outcome, estimator = _by_plain_samples(space, effort, stream, workers), method.name
    else:
        outcome, estimator = _by_checked_subsets(space, effort, seed, check, method.budget is None), method.name
    return checks.as_an_answer(outcome, effort), estimator


def _by_plain_samples(space: Space, effort: Effort, stream: Sequence[int], workers: Workers) -> Outcome:
    before = space.model.evaluations
    outcome = by_monte_carlo(space, effort, stream, workers)
    count = space.model.evaluations - before
    search = passed(WITHOUT_GRADIENTS, f"The estimate is from {count:,} plain samples, which assume nothing.")
    return outcome.with_diagnostics(checks.precision(space, outcome, effort, count) | search)


def _by_checked_subsets(space: Space, effort: Effort, seed: int, check: bool, may_spend_more: bool) -> Outcome:
    """Run subset simulation, and check it by importance sampling, as the margin may slope away from a region."""
    before = space.model.evaluations
    outcome = by_subsets(space, effort, generator(seed, 0))
    spent = space.model.evaluations - before
    diagnostics = passed(WITHOUT_GRADIENTS, "The estimate is from subset simulation, which needs no gradient.")
    if check and may_spend_more and space.model.calls_left >= _LEAST_TO_SAMPLE:
        other = simulate(space, effort._replace(tolerance=_CROSS_TOLERANCE), (seed, 1), choose=False).outcome
        diagnostics = other.diagnostics.without(PRECISION) | diagnostics
        outcome = outcome.with_diagnostics(diagnostics | passed(CROSS_CHECK, "Importance sampling found no more."))
        outcome = checks.reconciled(space, outcome, checks.by_name(space, other), _SUBSETS, _IMPORTANCE)
    else:
        reason = "the budget is for subset simulation alone" if check else "the check is off"
        detail = f"Importance sampling was not run beside it, as {reason}. That takes some thousands of evaluations."
        outcome = outcome.with_diagnostics(diagnostics | skipped(CROSS_CHECK, detail))
    return outcome.with_diagnostics(checks.precision(space, outcome, effort, spent))


def simulate(
    space: Space,
    effort: Effort,
    stream: Sequence[int],
    runs: int = 1,
    workers: Workers = Workers(),
    choose: bool = True,
    final: bool = True,
    regions: Centres = FrozenDict(),
) -> Simulation:
    """Estimate pf by importance sampling.

    Args:
        stream: the seed, and the numbers that pick independent random numbers from it.
        runs: of subset simulation for each limit state, to adapt its mixture to and to compare with.
        choose: use plain samples or subset simulation instead, where they do better.
        final: have it `confirmed`. Otherwise the caller must, before relying on it.
        regions: of failure, which the simulation of a design nearby has found.
    """
    if not space.size:
        return Simulation(_without_scatter(space), "evaluation")
    rng, before = generator(*stream, _PLAN_STREAM), space.model.evaluations
    plan = plan_for(space, effort, rng, runs, regions)
    rest = effort._replace(budget=effort.budget - (space.model.evaluations - before))
    proposals = plan.by_limit_state(space)
    if choose and runs > 1 and _is_common(space, rest, plan):
        return Simulation(_by_plain_samples(space, rest, stream, workers), "monte-carlo", proposals)
    outcome, estimator, sampled = _estimated(space, rest, rng, plan, choose)
    spent = space.model.evaluations - before
    simulation = Simulation(outcome, estimator, proposals, sampled.system_mixture, regions, sampled, spent)
    if final:
        return confirmed(space, effort, stream, simulation, choose)
    return simulation._replace(outcome=outcome.with_diagnostics(checks.UNCONFIRMED))


def _without_scatter(space: Space) -> Outcome:
    modes = [certain(space, mode) for mode in range(len(space.modes))]
    of_cuts = [min((modes[mode] for mode in cut), key=lambda estimate: estimate.pf or 0.0) for cut in space.cuts]
    system = max(of_cuts, key=lambda estimate: estimate.pf or 0.0)
    detail = "Nothing is random, so one evaluation settles it."
    diagnostics = passed(PRECISION, detail) | passed(WITHOUT_GRADIENTS, detail)
    return Outcome(dict(zip(space.modes, modes)), system, diagnostics=diagnostics)


def _is_common(space: Space, effort: Effort, plan: Plan) -> bool:
    """Tell whether every failure is so common that plain samples, which assume nothing, are cheap."""
    pfs = [min((run.pf for run in proposal.runs), default=0.0) for proposal in plan.proposals.values()]
    rarest = min(pfs, default=0.0)
    if not (rarest and effort.tolerance):
        return False
    needed = (NORMAL_95 / effort.tolerance) ** 2 / rarest
    return needed < min(space.policy.cheap_draws / space.size, effort.budget / 2)


def _estimated(
    space: Space, effort: Effort, rng: np.random.Generator, plan: Plan, choose: bool
) -> tuple[Outcome, str, Sampled]:
    """Sample by `plan`, and compare with subset simulation. If free to `choose`, take that where it is narrower."""
    before, budget = space.model.evaluations, _FOR_THE_ESTIMATE * effort.budget
    pilots = {cut: proposal.runs for cut, proposal in plan.proposals.items() if proposal.runs}
    descends = any(run.pf for runs in pilots.values() for run in runs)
    may_hand_over = choose and effort.tolerance and descends and space.policy.subsets_take_over
    share = _BEFORE_SUBSETS if may_hand_over else 1.0
    sampled = by_importance(space, effort._replace(budget=share * budget), rng, plan)
    names = dict.fromkeys(space.cuts if len(space.cuts) == 1 else (), SYSTEM)
    names |= {(mode,): name for mode, name in enumerate(space.modes)}
    others = {
        names[cut]: summarised([run.pf for run in runs], runs[0].bound, effort)
        for cut, runs in pilots.items()
        if cut in names
    }
    outcome, used, unused = sampled.outcome, _IMPORTANCE, _SUBSETS
    if may_hand_over and not outcome.system.converged:
        other = by_subsets(space, effort._replace(budget=budget - (space.model.evaluations - before)), rng)
        if checks.relative_width(other.system) < checks.relative_width(outcome.system):
            outcome, other = other, outcome
            used, unused = unused, used
        others = checks.by_name(space, other)
    outcome = checks.reconciled(space, outcome, others, used, unused)
    precision = checks.precision(space, outcome, effort, space.model.evaluations - before)
    return outcome.with_diagnostics(precision), used.split()[0], sampled


def confirmed(
    space: Space, effort: Effort, stream: Sequence[int], simulation: Simulation, choose: bool = True
) -> Simulation:
    """Return `simulation` with an estimate that covers every failure seen, or else with a failed check."""
    if (sampled := simulation.sampled) is None:  # it was exact, or by plain samples
        return simulation
    rng, before = generator(*stream, _SEARCH_STREAM), space.model.evaluations

    def rest() -> Effort:
        spent = simulation.spent + space.model.evaluations - before
        return effort._replace(budget=min(effort.budget - spent, space.model.calls_left))

    searches = Searches(space, sampled.plan, simulation.outcome, rest(), rng)
    searches.run()
    seen, regions = searches.seen, dict(simulation.regions)
    outcome, estimator = simulation.outcome, simulation.estimator
    for rounds in range(_MOST_ROUNDS + 1):
        seen = [*seen, *_seen_by(sampled, with_surveys=not rounds)]
        missed = missed_failures(space, effort, sampled, seen, rest().budget)
        if not (missed.regions or missed.outliers) or rounds == _MOST_ROUNDS or rest().budget < _LEAST_TO_SAMPLE:
            break
        try:
            plan = with_missed_failures(space, rest(), rng, sampled.plan, missed.regions, missed.outliers)
        except BudgetSpent:
            break
        outcome, estimator, sampled = _estimated(space, rest(), rng, plan, choose)
        for cut, centres in missed.regions.items():
            regions[cut] = [*regions.get(cut, ()), *centres]
    diagnostics = searches.diagnostics
    if outcome.diagnostics.outcome_of(CROSS_CHECK) == FAILED:
        diagnostics = diagnostics.without(CROSS_CHECK)
    outcome = outcome.with_diagnostics(diagnostics | checks.shortcuts(space, sampled.plan))
    outcome = checks.covering(space, outcome, missed, rounds)
    proposals = sampled.plan.by_limit_state(space)
    return Simulation(outcome, estimator, proposals, sampled.system_mixture, regions, sampled, simulation.spent)


def _seen_by(sampled: Sampled, with_surveys: bool) -> list[SeenFailures]:
    """Return the failures that planning and sampling have seen, and that the estimate may not cover."""
    seen = [SeenFailures((mode,), points, 0.0) for mode, points in sampled.before_surface.items()]
    for cut, proposal in sampled.plan.proposals.items() if with_surveys else ():
        seen += of_subset_runs(cut, proposal.runs)
        if proposal.surveyed.origin_safe:
            seen += [SeenFailures(cut, points, 0.0) for points in proposal.surveyed.crossings if points.size]
    return seen
