"""Importance sampling of all limit states and their system from one stream of samples.

Each round draws from a mixture of every proposal, and weighs each sample by that whole mixture (Owen and Zhou, 2000).
So one run of the model serves all limit states, and those that fail alike share their samples. Between rounds, the
mixture shifts toward the limit states whose intervals are still too wide.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from rbdo import progress
from rbdo.derivatives.replay import Array
from rbdo.evaluation.black_box import BudgetSpent
from rbdo.reliability.estimate import Estimate, Outcome, from_samples
from rbdo.reliability.sampling.effort import UNSEEN, Effort, block_size, certain, evaluations_left, with_undefined
from rbdo.reliability.sampling.mixture import Mixture
from rbdo.reliability.sampling.proposals.plan import Plan
from rbdo.reliability.sampling.subset import RUN_SCATTER
from rbdo.reliability.sampling.tally import Tally
from rbdo.reliability.space import Space
from rbdo.reliability.systems.structure import SYSTEM, Cut

_LEAST_SAMPLES = 500  # for all the proposals together
_LEAST_FAILURES = 30  # before a variance can be believed
_MOST_GROWTH = 16  # of a proposal's samples in one round, as a young variance is a poor guide
_SPARE = 1.05  # so that a round seldom falls just short
_ROUND = (0.1, 2)  # as multiples of the samples so far: rounds are few, but leave time to shift the mixture
_UNSETTLED = 2  # times the half-width
_MOST_OUTLIERS = 12
_FOR_LINES, _FOR_SAMPLES = 0.8, 0.55  # of the half-width that is wanted, which they make up in quadrature


class Sampled(NamedTuple):
    outcome: Outcome
    mixture: Mixture | None  # of all the rounds together
    drawn: int
    system_mixture: Mixture | None
    plan: Plan
    before_surface: dict[int, Array]  # by limit state on lines: failures that lay well short of its surface


def by_importance(space: Space, effort: Effort, rng: np.random.Generator, plan: Plan) -> Sampled:
    """Sample until every interval is narrow enough, or the budget is spent."""
    return _Sampler(space, effort, plan).run(rng)


def _upward(pf: float, half_width: float, converged: bool) -> float:
    """Return how far an interval reaches above pf. Weights that have not settled mostly leave it too low."""
    return half_width if converged or not pf else _UNSETTLED * half_width


class _Sampler:
    def __init__(self, space: Space, effort: Effort, plan: Plan) -> None:
        self.space, self.effort, self.plan, self.tally = space, effort, plan, Tally(space, plan.lines)
        self.mixtures = {cut: each.mixture for cut, each in plan.proposals.items() if each.mixture}
        self.plain = np.array([each.is_plain for each in self.mixtures.values()], bool)
        self.position = {cut: position for position, cut in enumerate(self.mixtures)}
        self.drawn = np.zeros(len(self.mixtures))  # for each of them
        self.first = max(space.policy.n_first_samples, _LEAST_SAMPLES / max(len(self.drawn), 1))
        self.end = space.model.evaluations + effort.budget
        self.level = 0.0  # a limit state with a smaller pf need only be known to the tolerance of this

    def run(self, rng: np.random.Generator) -> Sampled:
        space, tally = self.space, self.tally
        needed = np.full(len(self.drawn), self.first)
        with contextlib.suppress(BudgetSpent):  # the samples so far still give an honest, if wide, interval
            while (needed > self.drawn).any() and self._left() >= 1:
                while self._sharpen_lines(rng):
                    pass
                shares = needed / needed.sum()
                mixture = Mixture.of(list(zip(map(self._mixture, self.mixtures), shares)))
                more = (needed - self.drawn)[short := needed > self.drawn].sum() / shares[short].sum()
                end = tally.count * (1 + np.clip(more / tally.count, *_ROUND)) if tally.count else more
                while (count := math.floor(min(math.ceil(end - tally.count), block_size(space), self._left()))) > 0:
                    progress.say(f"sampling: {tally.count:,} samples")
                    tally.add(mixture.sample(rng, count), mixture)
                    self.drawn += shares * count
                self.level = self._level([self._figures(mode)[0] for mode in range(len(space.modes))])
                needed = np.maximum(self._needed(), np.minimum(self.first, self.drawn))
        overall = Mixture.of(list(zip(map(self._mixture, self.mixtures), self.drawn))) if self.drawn.any() else None
        of_system = self.plan.mixture_of(self._parts())
        return Sampled(self._outcome(), overall, tally.count, of_system, self.plan, tally.before_surface)

    def _mixture(self, cut: Cut) -> Mixture:
        """Return a proposal's mixture, with the places at which lines have seen its surface leave their layer."""
        outliers = self.plan.lines.outliers.get(cut[0], []) if len(cut) == 1 else []
        nearest = sorted(outliers, key=lambda u: math.hypot(*u))[:_MOST_OUTLIERS]
        return self.mixtures[cut].blended(Mixture.around(nearest), 0.5) if nearest else self.mixtures[cut]

    def _left(self) -> float:
        return evaluations_left(self.space, self.end)

    def _level(self, pfs: list[float]) -> float:
        """Return a limit state's fair part of the likeliest pf; with hundreds of them, most of it."""
        count = len(self.space.modes)
        share = max(self.space.policy.least_level_share, 1 / count) if count > 1 else 0.0
        return share * max(pfs, default=0.0)

    def _sharpen_lines(self, rng: np.random.Generator) -> bool:
        space, lines = self.space, self.plan.lines
        pfs = {mode: lines.pf(mode) for mode in lines.flat}
        level = self._level(list(pfs.values()))
        wanted = {mode: self.effort.toward(space, mode, level).wanted(pf) for mode, pf in pfs.items()}
        if joined := self.tally.on_lines.get(len(space.modes)):
            in_all = self.effort.toward(space, None, level).wanted(sum(pfs[mode] for mode in joined))
            wanted |= {mode: min(wanted[mode], in_all / math.sqrt(len(joined))) for mode in joined}
        budget = self._left() - max(self.first * len(self.drawn) - self.tally.count, 0)
        return lines.sharpen({mode: _FOR_LINES * each for mode, each in wanted.items()}, rng, budget)

    def _parts(self) -> dict[Cut, float]:
        """Return each cut set's share of the system's failures; equal ones until some are seen."""
        parts = self.tally.by_cut if self.tally.by_cut.any() else np.ones(len(self.space.cuts))
        return dict(zip(self.space.cuts, (parts / parts.sum()).tolist()))

    def _needed(self) -> Array:
        """Return the samples that each proposal should have had in all."""

        def growth(shortfall: float) -> float:
            return shortfall if shortfall <= 1 else _SPARE * min(shortfall, _MOST_GROWTH)

        needed = self.drawn * [growth(self._shortfall(cut[0], True)) if len(cut) == 1 else 0.0 for cut in self.mixtures]
        parts = {self.position[cut]: part for cut, part in self._parts().items() if cut in self.position}
        if len(self.space.modes) > 1 and any(parts.values()) and (shortfall := self._shortfall(None, True)) > 1:
            cuts, shares = list(parts), np.array(list(parts.values()))
            so_far = self.drawn[cuts] @ shares / (shares @ shares)  # had they been drawn in these proportions
            needed[cuts] = np.maximum(needed[cuts], growth(shortfall) * so_far * shares)
        return needed

    def _row(self, mode: int | None) -> int:
        return len(self.tally.failures) - 1 if mode is None else mode

    def _bound(self, cut: Cut) -> float:
        """Return the most that the pf of a cut set may be, if no sample has shown it to fail."""
        if cut not in self.plan.proposals:
            return 0.0
        proposal, drawn = self.plan.proposals[cut], self.drawn[self.position[cut]] if cut in self.position else 0
        by_runs = max((run.bound + RUN_SCATTER * run.pf for run in proposal.runs), default=1.0)
        by_modes = [sum(self._figures(mode)) for mode in cut] if len(cut) > 1 else []
        return min(proposal.bound, UNSEEN / max(drawn, self.drawn @ self.plain, 1), by_runs, *by_modes)

    def _figures(self, mode: int | None) -> tuple[float, float]:
        """Return the pf of a limit state, or for None of the system, and the half-width of its interval."""
        if not self.tally.failures[row := self._row(mode)]:
            return 0.0, self._bound((mode,)) if mode is not None else sum(map(self._bound, self.space.cuts))
        if self.tally.failures[row] == self.tally.count:
            return 1.0, UNSEEN / max(self.drawn @ self.plain, self.drawn.max())
        pf, *half_widths = self.tally.figures(row)
        return pf, math.hypot(*half_widths)

    def _shortfall(self, mode: int | None, of_samples: bool = False) -> float:
        """Return the factor by which the samples must grow; at most 1 when there are enough.

        With `of_samples`, a shortfall that only more lines could mend does not count.
        """
        (pf, half_width), failures = self._figures(mode), self.tally.failures[self._row(mode)]
        effort = self.effort.toward(self.space, mode, self.level)
        if not effort.wanted(pf):
            return math.inf
        if of_samples and failures and self._row(mode) in self.tally.on_lines:
            half_width = min(half_width, self.tally.figures(self._row(mode))[1] / _FOR_SAMPLES)
        few = failures < _LEAST_FAILURES and pf + half_width > effort.wanted(0.0)
        few |= failures > 0 and self.tally.count < _LEAST_SAMPLES
        return max(min(half_width / effort.wanted(pf), _MOST_GROWTH) ** (2 if pf else 1), 2.0 * few)

    def _estimate(self, mode: int) -> Estimate:
        if not self.space.is_random(mode):
            return certain(self.space, mode)
        pf, half_width = self._figures(mode)
        converged = self._shortfall(mode) <= 1
        return from_samples(pf, pf - half_width, pf + _upward(pf, half_width, converged), converged)

    def _outcome(self) -> Outcome:
        space, tally = self.space, self.tally
        modes = {name: self._estimate(mode) for mode, name in enumerate(space.modes)}
        kept = tally.weighted_failures()
        rows = {name: mode for mode, name in enumerate(space.modes)} | {SYSTEM: self._row(None)}
        failures = {name: kept[row] for name, row in rows.items() if row in kept}
        system = self._system(modes) if len(modes) > 1 else modes[space.modes[0]]
        return with_undefined(space, Outcome(modes, system, failures=failures), tally.undefined())

    def _system(self, modes: dict[str, Estimate]) -> Estimate:
        space, (pf, half_width) = self.space, self._figures(None)
        unseen = sum(self._bound(cut) for cut, part in zip(space.cuts, self.tally.by_cut) if self._is_unseen(cut, part))
        # The system can be no safer than a limit state that fails it alone, whatever the noise says.
        alone = [cut[0] for cut in space.cuts if len(cut) == 1]
        figures = [self._figures(m)[0] if space.is_random(m) else modes[space.modes[m]].pf or 0.0 for m in alone]
        weakest = max(figures, default=0.0)
        converged = self._shortfall(None) <= 1 and all(each.converged for each in modes.values())
        high = pf + _upward(pf, half_width, self._shortfall(None) <= 1) + unseen * (pf > 0)
        return from_samples(max(pf, weakest), pf - half_width, max(high, weakest), converged)

    def _is_unseen(self, cut: Cut, part: float) -> bool:
        return not (part if len(cut) > 1 else self.tally.failures[cut[0]])
