"""The choice of where to sample one limit state or cut set.

Design points find regions that a descent of the margin would miss, and subset simulation finds regions that have no
design point. The mixture must account for both, and is then refined on its own samples by the cross-entropy method
(Rubinstein, 1999).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.reliability.design_points.surveys import Survey
from rbdo.reliability.estimate import FARTHEST, tail
from rbdo.reliability.sampling.effort import Margin, fails
from rbdo.reliability.sampling.mixture import Mixture, all_round, clustered
from rbdo.reliability.sampling.subset import Run, descend

COMMON = 0.1  # failures at least this common need no help to be seen
_LEAST_TO_ADAPT = 10_000  # a smaller budget would leave too little to sample with
_LEVEL_SIZE, _FEW_VARIABLES = 1000, 10  # of a subset run; twice that with more variables, whose fit needs more failures
_USUAL_LEVELS = 5  # of a subset run, for sharing out the budget, of which those runs get half
_RUNS_TO_FIT = 4  # two to fit each kind of mixture to, and two to judge it by
_CHAIN_WORTH = 0.2  # independent samples for each state of a Markov chain
_CLUSTERS = (1, 2, 4, 8)
_FOR_SIMPLICITY = 1.15  # a richer kind of mixture must do this much better, as its cost is judged with noise
_MOST_REFINEMENTS = 6
_REFINING_SIZE, _REFINING_EACH = 2000, 100  # samples in a round: at least, and for each variable
_REFINING_SHARE = 1 / 15  # of the budget in a round, so that all rounds take under half
_LEAST_FAILURES = 5  # to refit to
_WORSENED = 1.5  # a cost that has risen by this factor is more than noise
_FIRST_SHARE = 0.15  # kept for the first mixture, so that no region it knew of is forgotten
_BEYOND_PLAIN = 1e-7  # a bound that plain sampling could not improve


class Proposal(NamedTuple):
    mixture: Mixture | None  # None where no failure was found
    found: Survey
    runs: list[Run]
    bound: float  # on pf, where no failure was found


def plain(size: int) -> Mixture:
    return Mixture.around([[0.0] * size])


def propose(
    margin: Margin, size: int, found: Survey, rng: np.random.Generator, rarest: float, budget: float, runs: int = 1
) -> Proposal:
    """Return a mixture that covers the failures of `margin`, spending about `budget` samples at most."""
    affordable = budget >= _LEAST_TO_ADAPT
    centres = [u for u in (*(point.u for point in found.points), *found.rough) if math.hypot(*u) < FARTHEST]
    for_a_run = budget / (2 * max(runs, _RUNS_TO_FIT))
    count = int(min(_LEVEL_SIZE * (1 + (size > _FEW_VARIABLES)), for_a_run / _USUAL_LEVELS))
    descents: list[Run] = []

    def descend_until(wanted: int) -> None:
        while affordable and len(descents) < wanted:
            descents.append(descend(margin, size, rng, count, rarest, for_a_run))

    descend_until(runs)
    if _mean_pf(descents) > COMMON or not (found.origin_safe or _mean_pf(descents)):
        return Proposal(plain(size), found, descents, 1.0)
    mixture = Mixture.around(centres) if centres and found.origin_safe else None
    if _mean_pf(descents) and (mixture is None or _cost(mixture, descents) > 2 * _ordinary_cost(_mean_pf(descents))):
        descend_until(_RUNS_TO_FIT)
        fitted = _fitted_to([run for run in descents if run.pf])
        mixture = fitted if mixture is None else mixture.blended(fitted, 0.5)
    if mixture is None:
        bound = tail(FARTHEST) if found.points else min((run.bound for run in descents), default=1.0)
        return Proposal(plain(size) if bound > _BEYOND_PLAIN else None, found, descents, bound)
    if affordable:
        count = int(min(max(_REFINING_SIZE, _REFINING_EACH * size), _REFINING_SHARE * budget))
        mixture = _refined(margin, rng, mixture, count)
    return Proposal(mixture, found, descents, 1.0)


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
