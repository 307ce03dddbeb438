"""The searches for failure that need no gradient, and so share no assumption with design points, lines or bounds.

- Plain samples. A region that holds the whole target pf shows five times in 5 / pf of them, wherever it lies and
  whatever its shape, and so is missed less than once in a hundred runs.
- Wide probes, which meet a large region however small its probability is.
- Subset simulation, which follows a margin downhill, for the limit states whose proposals did not rest on it.

Each takes what the budget and the policy allow, and says so where that is less than it needs.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rbdo import progress
from rbdo.derivatives.replay import Array
from rbdo.reliability.design_points.probes import random_probes
from rbdo.reliability.diagnostics import (
    CROSS_CHECK,
    PLAIN_SAMPLES,
    WITHOUT_GRADIENTS,
    Diagnostics,
    failed,
    passed,
    skipped,
)
from rbdo.reliability.estimate import Outcome, index
from rbdo.reliability.sampling.effort import Effort, block_size, evaluations_left, fails
from rbdo.reliability.sampling.proposals.adaptive import subset_run
from rbdo.reliability.sampling.proposals.plan import Plan
from rbdo.reliability.sampling.subset import Run
from rbdo.reliability.space import Space
from rbdo.reliability.systems.structure import Cut, by_cut, listed

_EXPECTED = 5  # failures among the plain samples, at the target pf
_UNSAFE, _LEAST_ROOM = 1.2, 0.1  # of a target: the pf that must never be verified, and the least that can lie below it
_LEAST_PROBES = 64  # a plane at their index is then missed once in 200 runs
_PROBES_PER_PLAIN_SAMPLE = 0.1  # where those are taken, probes only add the regions that hold part of the target
_WITHOUT_TARGET = 0.25  # of the most probes, where no verdict rests on them
_PROBE_SHARE, _SUBSET_SHARE = 0.25, 0.5  # of the budget that is left
_FARTHEST_PROBED = 8.0  # an index: a limit state may have no meaning much further out
_BELOW_LEVEL = 1e-3  # of the pf that matters: a subset run gives up there
_MOST_KEPT = 512  # failing probes of one cut set


class SeenFailures(NamedTuple):
    """Points at which a cut set has been seen to fail."""

    cut: Cut
    points: Array  # as columns
    probability: float  # that each stands for, if they are a fair sample; 0 for probes


def of_subset_runs(cut: Cut, runs: Sequence[Run]) -> list[SeenFailures]:
    return [SeenFailures(cut, run.failures, run.pf / (len(runs) * run.failures.shape[1])) for run in runs if run.pf]


def _level(space: Space, effort: Effort, outcome: Outcome) -> float:
    """Return the pf at which to look for other failures: the least target's, or the estimate's if that is the point."""
    least_target = min((target.pf for target in space.requirements.values()), default=1.0)
    estimate = 0.0 if outcome.system.is_bound and least_target < 1 else outcome.system.pf or 0.0
    return least_target if effort.floor or not estimate else min(least_target, estimate)


class Searches:
    """The searches at one design, whose estimates so far are `outcome`. They may spend the budget of `effort`.

    After `run`, `seen` holds their failures and `diagnostics` their checks.
    """

    def __init__(self, space: Space, plan: Plan, outcome: Outcome, effort: Effort, rng: np.random.Generator) -> None:
        self.space, self.plan, self.outcome, self.effort, self.rng = space, plan, outcome, effort, rng
        self.level = _level(space, effort, outcome)
        self.end = space.model.evaluations + effort.budget
        self.cuts = list(plan.proposals)
        self.seen: list[SeenFailures] = []
        self.diagnostics = Diagnostics()

    def run(self) -> None:
        n_plain = self._n_plain_wanted()
        affordable = 0 < n_plain <= self._n_plain_affordable() - _LEAST_PROBES
        n_probes, nearness = self._probe(n_plain if affordable else 0)
        if affordable:
            n_plain = self._n_plain_taken(n_plain)
            self._sample_plainly(n_plain)
        else:
            self._skip_plain_samples(n_plain)
        unchecked = self._cross_check(nearness, in_place_of_plain=not affordable)
        self.diagnostics = self._without_gradients(n_probes, n_plain * affordable, unchecked) | self.diagnostics

    @property
    def _left(self) -> float:
        return max(evaluations_left(self.space, self.end), 0)

    @property
    def _most_plain_samples(self) -> float:
        if self.effort.has_stated_budget:
            return math.inf
        return self.space.policy.plain_work / self.space.graphs.sample_work

    def _n_plain_wanted(self) -> int:
        targets = [target.pf for target in self.space.requirements.values()]
        return math.ceil(_EXPECTED / min(targets)) if targets else 0

    @property
    def _may_hide_a_region(self) -> bool:
        """Tell whether a limit state may jump, so that a region may have no slope at all that leads to it."""
        return self.space.policy.may_hide_jumps or any(self.space.graphs.may_jump)

    def _n_plain_taken(self, least: int) -> int:
        """Return `least`, or where a jump is possible and samples are cheap, enough to show an unsafe region."""
        if not (self._may_hide_a_region and self.space.policy.extra_plain_samples):
            return least
        targets = self.space.requirements.values()
        room = min(_UNSAFE * target.pf - (target.estimate(self.outcome).pf or 0.0) for target in targets)
        if room < _LEAST_ROOM * min(target.pf for target in targets):  # it is not verified in any case
            return least
        return int(max(least, min(_EXPECTED / room, self._n_plain_affordable() / 2)))

    def _n_plain_affordable(self) -> float:
        return min(self._left, self._most_plain_samples)

    def _blocks(self, count: int) -> list[int]:
        size = block_size(self.space)
        return [min(size, count - start) for start in range(0, count, size)]

    def _by_cut(self, margins: Array) -> Array:
        return by_cut(self.cuts, margins).reshape(len(self.cuts), margins.shape[1])  # there may be no rows

    def _keep(self, failures: dict[Cut, list[Array]], points: Array, margins: Array) -> None:
        (columns,) = np.nonzero(fails(margins.min(axis=0)))
        points, failing = points[:, columns], fails(self._by_cut(margins[:, columns]))
        for row in np.flatnonzero(failing.any(axis=1)).tolist():
            failures.setdefault(self.cuts[row], []).append(points[:, failing[row]])

    def _probe(self, n_plain: int) -> tuple[int, dict[Cut, float]]:
        """Return the number of probes taken, and how near they came to failing each cut set, from 0 to 1 or more."""
        space = self.space
        wanted: float = space.policy.n_random_probes
        if n_plain:
            wanted = max(_PROBES_PER_PLAIN_SAMPLE * n_plain, _LEAST_PROBES)
        elif not space.requirements:
            wanted = max(_WITHOUT_TARGET * wanted, _LEAST_PROBES)
        spare = self._left - n_plain
        count = int(min(wanted, space.policy.n_random_probes, max(_PROBE_SHARE * spare, min(spare, _LEAST_PROBES))))
        if not count:
            return 0, dict.fromkeys(self.cuts, 0.0)
        probes = random_probes(space.size, count, min(index(self.level), _FARTHEST_PROBED), self.rng)
        margins = space.all_values(probes)
        failures: dict[Cut, list[Array]] = {}
        self._keep(failures, probes, margins)
        self.seen += [SeenFailures(cut, points[:, :_MOST_KEPT], 0.0) for cut, (points,) in failures.items()]
        of_cuts = np.nan_to_num(self._by_cut(margins))
        with np.errstate(all="ignore"):
            nearness = np.nan_to_num(1 - of_cuts.min(axis=1) / np.median(of_cuts[:, :_LEAST_PROBES], axis=1))
        return count, dict(zip(self.cuts, nearness.tolist()))

    def _sample_plainly(self, count: int) -> None:
        failures: dict[Cut, list[Array]] = {}
        for number, size in enumerate(blocks := self._blocks(count)):
            progress.say(f"plain samples: {number * blocks[0]:,} of {count:,}")
            points = self.rng.standard_normal((self.space.size, size))
            self._keep(failures, points, self.space.all_values(points))
        self.seen += [SeenFailures(cut, np.hstack(parts), 1 / count) for cut, parts in failures.items()]
        detail = f"{count:,} plain samples were taken, which show any region that holds the target pf 99 times in 100."
        self.diagnostics |= passed(PLAIN_SAMPLES, detail)

    def _skip_plain_samples(self, wanted: int) -> None:
        if not wanted:
            cost = math.ceil(_EXPECTED / self.level)
            detail = f"No target is set. To show that no other region holds as much pf takes {cost:.3g} plain samples."
            self.diagnostics |= skipped(PLAIN_SAMPLES, detail)
            return
        detail = (
            f"A small failure region to which nothing points is not ruled out. To show that none holds the target pf "
            f"takes {wanted:,} plain samples, but there was room for {int(self._n_plain_affordable()):,}. A budget "
            "that much larger, for the method and for any black box, has them taken."
        )
        self.diagnostics |= skipped(PLAIN_SAMPLES, detail, warn=self._may_hide_a_region)

    def _cross_check(self, nearness: dict[Cut, float], in_place_of_plain: bool) -> list[Cut]:
        """Run subset simulation on the cut sets that have had none, nearest to failing first. Return those left out."""
        policy = self.space.policy
        waiting = [cut for cut, proposal in self.plan.proposals.items() if not proposal.runs]
        waiting.sort(key=lambda cut: -nearness[cut])
        rarest = _BELOW_LEVEL * self.level
        cost = policy.level_size * (1 + math.ceil(-math.log10(rarest)))
        allowed = policy.n_subset_samples_without_plain if in_place_of_plain else policy.n_subset_samples
        count = int(min(allowed, _SUBSET_SHARE * self._left) / cost)
        for cut in waiting[:count]:
            progress.say(f"subset simulation of {self.space.modes[cut[0]]}")
            run = subset_run(self.space, cut, self.rng, policy.level_size, rarest, cost)
            self.seen += of_subset_runs(cut, [run])
        if unchecked := waiting[count:]:
            names = self.space.names_in(unchecked)
            detail = (
                f"Subset simulation was not run for {listed(names)}. "
                f"That would take up to {cost * len(unchecked):,} evaluations more."
            )
            self.diagnostics |= skipped(CROSS_CHECK, detail)
        else:
            self.diagnostics |= passed(
                CROSS_CHECK, "Every limit state had a run of subset simulation, with which the estimate was compared."
            )
        return unchecked

    def _without_gradients(self, n_probes: int, n_plain: int, unchecked: list[Cut]) -> Diagnostics:
        done = []
        if n_probes >= _LEAST_PROBES:
            done.append(f"{n_probes:,} wide probes")
        if n_plain:
            done.append(f"{n_plain:,} plain samples")
        if not unchecked:
            done.append("subset simulation")
        if done:
            return passed(WITHOUT_GRADIENTS, f"Every limit state was searched by {' and '.join(done)}.")
        detail = (
            f"The budget left no room to look for failures that no gradient leads to, which takes {_LEAST_PROBES} "
            "evaluations more at the least. Raise it."
        )
        return failed(WITHOUT_GRADIENTS, detail, warn=bool(self.space.requirements))
