"""What the sampling methods share: when to stop, what counts as a failure, and the random numbers."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from rbdo.derivatives.replay import Array
from rbdo.frozen import FrozenDict
from rbdo.reliability.diagnostics import noted
from rbdo.reliability.estimate import FARTHEST, Estimate, Outcome, from_samples, tail
from rbdo.reliability.methods import MonteCarlo, Sampling
from rbdo.reliability.space import Space
from rbdo.reliability.systems.structure import Cut, Requirement, by_cut

NORMAL_95 = 1.959964
UNSEEN = 3.7  # failures to be expected, at the 95% interval's end, in samples that showed none
UNMET = 3  # samples as extreme as the most extreme one, which every interval allows for: few samples show no tail
_BOUND_SHARE = 0.3  # of the floor: a bound this low says all that is needed
_UNJUDGED = 3  # times the tolerance
_MONTE_CARLO_BUDGETS = 10  # times that of the other methods
_LEAST_BUDGET = 5000  # however slow the model, as fewer samples settle little
_BLOCK_SIZES, _CACHED_NUMBERS = (1024, 32768), 2**18
_MARGINS_PER_NUMBER = 4  # a margin is written once, where a random number is read again and again
_TRACE = 1e-3  # of the failures

Margin = Callable[[Array], Array]  # of points as columns


class Undefined(NamedTuple):
    """The failures of a limit state at which it gave NaN."""

    share: float
    example: Sequence[float]


class Effort(NamedTuple):
    """How long to sample."""

    tolerance: float  # the wanted half-width of the 95% interval, as a fraction of pf
    budget: float  # the most samples
    floor: float = 0.0  # a pf below this need only be known to the tolerance of this
    slack: float = 0.0  # and to this share more of its distance below that
    has_stated_budget: bool = False  # the user has given it, so no limit on the time applies besides

    def wanted(self, pf: float) -> float:
        """Return the half-width to reach; where no failure has been seen, the bound that will do."""
        if not pf:
            return max(_BOUND_SHARE * self.floor, 2 * tail(FARTHEST))
        return self.tolerance * max(pf, self.floor) + self.slack * max(self.floor - pf, 0)

    def toward(self, space: Space, mode: int | None, level: float) -> "Effort":
        """Return the effort for one limit state, or for None the system. A pf below `level` adds little to the rest."""
        own, slack = space.requirements.get(mode), space.policy.floor_slack
        of_target = space.policy.floor_share * own.pf if own else math.inf
        if self.floor and own:
            return self._replace(floor=of_target, slack=slack)
        if mode is None:  # a check of a design only reports it, unless it has a target
            return self._replace(tolerance=self.tolerance * (_UNJUDGED if self.floor else 1))
        return self._replace(floor=max(self.floor, min(level, of_target)), slack=slack)


def effort_for(space: Space, method: Sampling, designing: bool = False) -> Effort:
    """Return the effort of `method`, with the policy's tolerance and budget where the user has given none."""
    policy = space.policy
    tolerance = float(method.tolerance)
    if method.leaves_tolerance_open:
        tolerance = policy.design_tolerance if designing else policy.tolerance
    budget = policy.budget * (_MONTE_CARLO_BUDGETS if isinstance(method, MonteCarlo) else 1)
    return Effort(tolerance, method.budget or max(budget, _LEAST_BUDGET), has_stated_budget=bool(method.budget))


def effort_to_check(space: Space, method: Sampling) -> Effort:
    """Return the effort that shows whether a design meets its targets, and spends little on a pf far below its own."""
    least = min((target.pf for target in space.requirements.values()), default=0.0)
    return effort_for(space, method, designing=True)._replace(floor=space.policy.floor_share * least)


def evaluations_left(space: Space, end: float) -> float:
    """Return how many more may be made, before the model's count reaches `end` or a black box's budget is spent."""
    return min(end - space.model.evaluations, space.model.calls_left)


def block_size(space: Space) -> int:
    """Return how many samples to evaluate at once, so that they stay in the processor's cache."""
    least, most = _BLOCK_SIZES
    fitting = _CACHED_NUMBERS // max(space.size + len(space.modes) // _MARGINS_PER_NUMBER, 1) // least * least
    return space.policy.block_size or max(least, min(most, fitting))


def generator(seed: int, *stream: int) -> np.random.Generator:
    """Return the independent random numbers that `stream` picks out from those of `seed`."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=stream)))


def fails(margins: Array) -> Array:
    """Tell where a margin is not above 0. A NaN is never counted as safe."""
    return ~(margins > 0)


def uncertain_cuts(space: Space) -> list[Cut]:
    """Return each random limit state by itself, and then each larger cut set that may or may not fail."""
    cuts = dict.fromkeys([*((mode,) for mode in range(len(space.modes))), *space.cuts])
    random = [cut for cut in cuts if any(map(space.is_random, cut))]
    return [cut for cut in random if all(space.is_random(mode) or certain(space, mode).pf for mode in cut)]


def margin_of_cut(space: Space, cut: Cut) -> Margin:
    """Return the margin of a cut set: the greatest of its limit states'."""
    if len(cut) == 1:
        return lambda points: space.values(cut[0], points)
    scaled = in_deviations(space, cut)
    return lambda points: np.fmax.reduce(scaled(points))


def in_deviations(space: Space, modes: Sequence[int]) -> Margin:
    """Return a function that gives a row of margins for each of `modes`, over its steepness at the origin."""
    steepness = np.linalg.norm(space.gradients(modes, np.zeros((space.size, len(modes)))).gradients, axis=0)
    scales = np.where(np.isfinite(steepness) & (steepness > 0), steepness, 1.0)[:, None]
    return lambda points: space.all_values(points)[list(modes)] / scales


def failed_cuts(space: Space, points: Array) -> Array:
    """Return how many cut sets fail at each of `points`, where one is known to."""
    if len(space.cuts) == 1 or not points.shape[1]:
        return np.ones(points.shape[1])
    return np.maximum(fails(by_cut(space.cuts, space.all_values(points))).sum(axis=0), 1)


def with_undefined(space: Space, outcome: Outcome, undefined: Mapping[int, Undefined]) -> Outcome:
    """Return `outcome` with each limit state's share of NaNs, and a warning where they are more than a trace."""
    notes = []
    for mode, (share, u) in undefined.items():
        if share > _TRACE:
            inputs = ", ".join(f"{name}={value:.6g}" for name, value in list(space.variables_at(u).items())[:12])
            notes.append(
                f"Limit state '{space.modes[mode]}' is undefined (NaN) for some samples, as at {inputs}. "
                f"They are counted as failures, and make up {share:.1%} of them."
            )
    shares = dict.fromkeys(space.modes, 0.0) | {
        space.modes[mode]: float(part.share) for mode, part in undefined.items()
    }
    return outcome._replace(undefined=FrozenDict(shares)).with_diagnostics(noted(notes))


def binomial(failures: int, count: int, effort: Effort, among: int = 1) -> Estimate:
    """Return the estimate from plain samples, with Clopper and Pearson's exact interval, as one `among` several."""
    low = special.betaincinv(failures, count - failures + 1, 0.025 / among) if failures else 0.0
    high = special.betaincinv(failures + 1, count - failures, 1 - 0.025 / among) if failures < count else 1.0
    pf = failures / count
    return from_samples(pf, low, high, max(high - pf, pf - low) <= effort.wanted(pf))


def is_enough(space: Space, outcome: Outcome, effort: Effort) -> bool:
    """Tell whether the system's interval is narrow enough, and each target shown met, missed or very close."""

    def is_decided(target: Requirement) -> bool:
        low, high = target.estimate(outcome).interval or (0.0, 1.0)
        return not low <= target.pf <= high or high - low <= 2 * effort.tolerance * target.pf

    return outcome.system.converged and all(map(is_decided, space.requirements.values()))


def certain(space: Space, mode: int) -> Estimate:
    """Return the estimate for a limit state that nothing random enters."""
    pf = 0.0 if space.value(mode, [0.0] * space.size) > 0 else 1.0
    return Estimate(pf, -math.inf if pf else math.inf, (pf, pf))
