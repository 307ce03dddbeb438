"""The choice of where to sample one limit state or cut set.

Design points find regions that a descent of the margin would miss, and subset simulation finds regions that have no
design point. The mixture must account for both, and is then refined on its own samples by the cross-entropy method
(Rubinstein, 1999).
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.reliability.design_points.surveys import Survey
from rbdo.reliability.estimate import FARTHEST, tail
from rbdo.reliability.sampling.effort import Margin, fails, margin_of_cut
from rbdo.reliability.sampling.mixture import Mixture, all_round, clustered
from rbdo.reliability.sampling.subset import Run, descend
from rbdo.reliability.space import Space
from rbdo.reliability.systems.structure import Cut

COMMON = 0.1  # failures at least this common need no help to be seen
_LEAST_LEVELS = 10  # a budget of fewer would leave too little to sample with
_FEW_VARIABLES = 10  # with more, a subset run has twice the samples, as its fit needs more failures
_USUAL_LEVELS = 5  # of a subset run, for sharing out the budget, of which those runs get half
_LEAST_LEVEL_SIZE = 50  # five chains
_RUNS_TO_FIT = 4  # two to fit each kind of mixture to, and two to judge it by
_CHAIN_WORTH = 0.2  # independent samples for each state of a Markov chain
_CLUSTERS = (1, 2, 4, 8)
_FOR_SIMPLICITY = 1.15  # a richer kind of mixture must do this much better, as its cost is judged with noise
_MOST_REFINEMENTS = 6
_VARIABLES_IN_A_ROUND = 20  # with more, a round of refinement grows in proportion
_REFINING_SHARE = 1 / 15  # of the budget in a round, so that all rounds take under half
_LEAST_FAILURES = 5  # to refit to
_WORSENED = 1.5  # a cost that has risen by this factor is more than noise
_FIRST_SHARE = 0.15  # kept for the first mixture, so that no region it knew of is forgotten
_BEYOND_PLAIN = 1e-7  # a bound that plain sampling could not improve


class Proposal(NamedTuple):
    """Where to sample one limit state or cut set, and what was learnt on the way."""

    mixture: Mixture | None  # None where no failure was found, or none that counts
    surveyed: Survey
    runs: list[Run]
    bound: float  # on pf, where there is no mixture
    is_far: bool = False  # the bound follows from the distance of its nearest failure


class Allowance(NamedTuple):
    """What the adaptation of one mixture may spend."""

    budget: float  # evaluations in all
    rarest: float  # the pf at which a subset run gives up
    runs: int  # of subset simulation, at the least
    level_size: int  # samples in each level of those
    round_size: int  # and in each round of the cross-entropy method

    @property
    def is_enough(self) -> bool:
        return self.budget >= _LEAST_LEVELS * self.level_size


class _Subspace:
    """The variables that a cut set reads. Working in those alone keeps the others' noise out of its fit."""

    def __init__(self, space: Space, cut: Cut) -> None:
        self.reads = space.reads_any(cut)
        self.size = int(self.reads.sum())
        self._margin = margin_of_cut(space, cut)

    def lifted(self, points: Array) -> Array:
        """Return `points` in the whole space, with the other variables at their medians."""
        if self.size == len(self.reads):
            return points
        whole = np.zeros((len(self.reads), points.shape[1]))
        whole[self.reads] = points
        return whole

    def margin(self, points: Array) -> Array:
        return self._margin(self.lifted(points))


def plain(size: int) -> Mixture:
    return Mixture.around([[0.0] * size])


def subset_run(space: Space, cut: Cut, rng: np.random.Generator, count: int, rarest: float, budget: float) -> Run:
    """Run subset simulation once on `cut`. The other arguments are those of `descend`."""
    subspace = _Subspace(space, cut)
    run = descend(subspace.margin, subspace.size, rng, count, rarest, budget)
    return run._replace(failures=subspace.lifted(run.failures))


def propose(space: Space, cut: Cut, surveyed: Survey, rng: np.random.Generator, allowance: Allowance) -> Proposal:
    """Return a proposal that covers the failures of `cut`. Without enough allowance, it lies about the known points."""
    subspace = _Subspace(space, cut)
    centres = [np.array(centre)[subspace.reads].tolist() for centre in surveyed.centres]
    mixture, runs = adapted_mixture(subspace.margin, subspace.size, centres, surveyed.origin_safe, rng, allowance)
    runs = [run._replace(failures=subspace.lifted(run.failures)) for run in runs]
    if mixture is not None:
        return Proposal(mixture.lifted(subspace.reads), surveyed, runs, 1.0)
    bound = tail(FARTHEST) if surveyed.points else min((run.bound for run in runs), default=1.0)
    return Proposal(plain(space.size) if bound > _BEYOND_PLAIN else None, surveyed, runs, bound)


def adapted_mixture(
    margin: Margin,
    size: int,
    centres: Sequence[Sequence[float]],
    origin_safe: bool,
    rng: np.random.Generator,
    allowance: Allowance,
) -> tuple[Mixture | None, list[Run]]:
    """Return a mixture for the failures of `margin`, or None if it has none, and the subset runs that were made."""
    for_a_run = allowance.budget / (2 * max(allowance.runs, _RUNS_TO_FIT))
    level_size = allowance.level_size * (2 if size > _FEW_VARIABLES else 1)
    count = int(min(level_size, max(for_a_run / _USUAL_LEVELS, _LEAST_LEVEL_SIZE)))
    runs: list[Run] = []

    def descend_until(wanted: int) -> None:
        while allowance.is_enough and len(runs) < wanted:
            runs.append(descend(margin, size, rng, count, allowance.rarest, for_a_run))

    descend_until(allowance.runs)
    if _mean_pf(runs) > COMMON or not (origin_safe or _mean_pf(runs)):
        return plain(size), runs
    mixture = Mixture.around(centres) if centres and origin_safe else None
    if _mean_pf(runs) and (mixture is None or _cost(mixture, runs) > 2 * _ordinary_cost(_mean_pf(runs))):
        descend_until(_RUNS_TO_FIT)
        fitted = _fitted_to([run for run in runs if run.pf])
        mixture = fitted if mixture is None else mixture.blended(fitted, 0.5)
    if mixture is not None and allowance.is_enough:
        round_size = allowance.round_size * max(size / _VARIABLES_IN_A_ROUND, 1)
        mixture = _refined(margin, rng, mixture, int(min(round_size, _REFINING_SHARE * allowance.budget)))
    return mixture, runs


def _mean_pf(runs: list[Run]) -> float:
    return sum(run.pf for run in runs) / max(len(runs), 1)


def _ordinary_cost(pf: float) -> float:
    """Return the variance of one sample, relative to pf squared, that still counts as a good fit.

    A unit normal at a plane's design point gives about 1.2 times its index, which is near the root below.
    """
    return 3 + 2 * math.sqrt(-2 * math.log(max(pf, 1e-300)))


def _cost(mixture: Mixture, runs: list[Run]) -> float:
    """Return the variance of one sample from `mixture`, relative to pf squared, judged by the failures of `runs`."""
    log_weights = mixture.log_weights(np.hstack([run.failures for run in runs]))
    return float(np.exp(np.minimum(log_weights - math.log(_mean_pf(runs)), 200)).mean())


def _fitted_to(runs: list[Run]) -> Mixture:
    """Return the kind of mixture that, fitted to half of the runs, best foresees the failures of the other half."""
    kinds: list[Callable[[Array], Mixture]] = [
        all_round,
        *(partial(clustered, count=count, worth=_CHAIN_WORTH) for count in _CLUSTERS),
    ]
    training = np.hstack([run.failures for run in runs[::2]])
    costs = [_cost(kind(training).defended(), runs[1::2] or runs) for kind in kinds]
    best = np.argmin(costs * _FOR_SIMPLICITY ** np.arange(len(kinds)))
    return kinds[best](np.hstack([run.failures for run in runs]))


def _refined(margin: Margin, rng: np.random.Generator, first: Mixture, count: int) -> Mixture:
    """Refit the mixture to its own weighted failures (the cross-entropy method) for as long as that helps."""
    core = sampler = best = first
    least = math.inf
    for attempt in range(_MOST_REFINEMENTS):
        points = sampler.sample(rng, count)
        failures = points[:, fails(margin(points))]
        if failures.shape[1] < _LEAST_FAILURES:
            break
        log_weights = sampler.log_weights(failures)
        weights = np.exp(log_weights - log_weights.max())
        cost = count * (weights @ weights) / weights.sum() ** 2
        good = cost < _ordinary_cost(math.exp(log_weights.max()) * weights.sum() / count)
        if attempt < 2 or cost < least:  # the first cost is flattered by the heavy weights that it has not met
            best, least = sampler, cost
        if attempt and (good or cost > _WORSENED * least):
            break
        core = core.refitted(failures, weights)
        if good and all(each.base == 1 and not (each.widths > 1).any() for each in core.components):
            break
        sampler = core.defended().blended(first, _FIRST_SHARE)
    return best
