"""The choice of where to sample one limit state.

Design points find regions that a descent of the margin would miss, and subset simulation finds regions that have no
design point. The mixture must account for both, and is then refined on its own samples.
"""

import math
from typing import NamedTuple

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.reliability.estimate import FARTHEST, tail
from rbdo.reliability.explore import Survey, survey
from rbdo.reliability.sampling.common import fails
from rbdo.reliability.sampling.mixture import Mixture, clustered
from rbdo.reliability.sampling.subset import Run, descend
from rbdo.reliability.space import Space

_COMMON = 0.1  # failures at least this common need no help to be seen
_CHAIN_WORTH = 0.2
_MOST_REFINEMENTS = 6


class Proposal(NamedTuple):
    mixture: Mixture | None  # None where no failure was found
    found: Survey
    runs: list[Run]
    bound: float  # on pf, where no failure was found


def propose(space: Space, mode: int, rng: np.random.Generator, rarest: float, budget: float, runs: int = 1) -> Proposal:
    """Return a mixture that covers the failures of one limit state, spending about `budget` samples at most."""
    plain = Mixture.around([[0.0] * space.size])
    affordable = not space.costly and budget >= 10_000
    found = survey(space, mode) if space.costly or budget >= 2000 else survey(space, mode, thorough=False)
    centres = [u for u in (*(point.u for point in found.points), *found.rough) if math.hypot(*u) < FARTHEST]
    count = int(min(2000 if space.size > 10 else 1000, budget / (10 * runs)))
    descents = [descend(space, mode, rng, count, rarest, budget / (2 * runs)) for _ in range(runs * affordable)]
    seen = [run for run in descents if run.pf]
    pf = sum(run.pf for run in seen) / max(len(descents), 1)
    if pf > _COMMON or (not found.origin_safe and not seen):
        return Proposal(plain, found, descents, 1.0)
    mixture = Mixture.around(centres) if centres and found.origin_safe else None
    if seen:
        mixture = _covering(mixture, seen, pf)
    if mixture is None:
        far = tail(FARTHEST) if found.points else 1.0
        bound = max((run.bound for run in descents), default=far)
        return Proposal(plain if bound == 1 else None, found, descents, bound)
    if affordable:
        mixture = _refined(space, mode, rng, mixture, int(min(max(2000, 100 * space.size), budget / 15)))
    return Proposal(mixture, found, descents, 1.0)


def _ordinary_cost(pf: float) -> float:
    """Return the variance of one sample, relative to pf squared, that still counts as a good fit."""
    return 3 + 2 * math.sqrt(-2 * math.log(max(pf, 1e-300)))


def _covering(mixture: Mixture | None, runs: list[Run], pf: float) -> Mixture:
    """Return `mixture`, with more components if it would seldom draw failures like those of `runs`."""
    failures = np.hstack([run.failures for run in runs])
    held_out = np.concatenate([run.chains for run in runs]) % 2 == 1

    def cost(candidate: Mixture, points: Array) -> float:
        return float(np.exp(np.minimum(candidate.log_weights(points) - math.log(pf), 200)).mean())

    if mixture is not None and cost(mixture, failures) < 2 * _ordinary_cost(pf):
        return mixture
    count = 1
    if min(held_out.sum(), (~held_out).sum()) > 20:
        fits = {k: clustered(failures[:, ~held_out], k, _CHAIN_WORTH).defended() for k in (1, 2, 4, 8)}
        count = min(fits, key=lambda k: cost(fits[k], failures[:, held_out]) * k**0.2)
    fitted = clustered(failures, count, _CHAIN_WORTH)
    return fitted if mixture is None else mixture.blended(fitted, 0.5)


def _refined(space: Space, mode: int, rng: np.random.Generator, first: Mixture, count: int) -> Mixture:
    """Refit the mixture to its own weighted failures (the cross-entropy method) for as long as that helps."""
    core = sampler = best = first
    least = math.inf
    for attempt in range(_MOST_REFINEMENTS):
        points = sampler.sample(rng, count)
        failures = points[:, fails(space.margin(mode, points))]
        if failures.shape[1] < 5:
            break
        log_weights = sampler.log_weights(failures)
        weights = np.exp(log_weights - log_weights.max())
        cost = count * (weights @ weights) / weights.sum() ** 2
        good = cost < _ordinary_cost(math.exp(log_weights.max()) * weights.sum() / count)
        if attempt < 2 or cost < least:  # the first cost is flattered by the heavy weights that it has not met
            best, least = sampler, cost
        if attempt and (good or cost > 1.5 * least):
            break
        core = core.refitted(failures, weights)
        if good and all(each.base == 1 and not (each.widths > 1).any() for each in core.components):
            break
        sampler = core.defended().blended(first, 0.15)
    return best
