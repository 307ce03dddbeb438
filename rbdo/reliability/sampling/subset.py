"""Subset simulation (Au and Beck, 2001), with the adaptive conditional sampling of Papaioannou and others (2015).

A rare failure is reached through levels of the margin, each ten times rarer than the last and sampled by Markov chains.
The chains' own estimate of the error is too small, so the interval comes from independent runs.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from rbdo import progress
from rbdo.derivatives.replay import Array
from rbdo.reliability.estimate import Estimate, Outcome, from_samples
from rbdo.reliability.sampling.effort import (
    UNSEEN,
    Effort,
    Margin,
    Undefined,
    certain,
    failed_cuts,
    fails,
    in_deviations,
    is_enough,
    margin_of_cut,
    uncertain_cuts,
    with_undefined,
)
from rbdo.reliability.space import Space
from rbdo.reliability.systems.structure import by_cut

_CHAIN_LENGTH = 10  # so each level is ten times rarer than the one before
_FIRST_WIDTH, _BEST_ACCEPTANCE = 0.6, 0.44  # of the chains' steps, as Papaioannou and others advise
_LEAST_RUNS = 10  # with fewer, their skewness spoils Student's interval
_RUNS_FOR_A_SPREAD = 3
_LEVEL_SIZES = (50, 4000)  # five chains at least; beyond the most, more runs do as well and give a surer interval
_USUAL_LEVELS = 8  # of a run, for sharing out the budget
_LONGER_RUN = 1.3  # the next run may need this many times the samples of the last
_RAREST = 1e-24  # an index of 10, where a run gives up
_NEGLIGIBLE = 1e-4  # of the system's pf: a limit state is not followed below this
_UNSEEN_IN_CHAINS = 30  # as UNSEEN, for correlated samples
RUN_SCATTER = 20  # one run may be low by this factor


class Run(NamedTuple):
    """One descent to the failure region."""

    pf: float
    bound: float  # where no failure was seen, the pf that would have shown one
    failures: Array  # samples of the failure region, as columns
    undefined: Array  # which of them gave NaN


def descend(margin: Margin, size: int, rng: np.random.Generator, count: int, rarest: float, budget: float) -> Run:
    """Run subset simulation once with `count` samples a level, giving up below `rarest` or beyond `budget`."""
    seeds = count // _CHAIN_LENGTH
    count = seeds * _CHAIN_LENGTH
    points = rng.standard_normal((size, count))
    margins = _margins(margin, points)
    level, width, spent = 1.0, _FIRST_WIDTH, count
    while True:
        threshold = np.partition(margins, seeds)[seeds]
        inside = np.flatnonzero(margins < threshold)
        if threshold <= 0 or not len(inside) or level < rarest or spent + count > budget:
            failing = np.flatnonzero(margins <= 0)
            bound = min(1.0, level * (UNSEEN if level == 1 else _UNSEEN_IN_CHAINS) / count)
            return Run(level * len(failing) / count, bound, points[:, failing], np.isinf(margins[failing]))
        level *= len(inside) / count
        chosen = np.resize(rng.permutation(inside), seeds)
        states, values = [points[:, chosen]], [margins[chosen]]
        for step, noise in enumerate(rng.standard_normal((_CHAIN_LENGTH - 1, size, seeds)), 1):
            proposed = math.sqrt(1 - width * width) * states[-1] + width * noise
            tried = _margins(margin, proposed)
            accepted = tried < threshold
            states.append(np.where(accepted, proposed, states[-1]))
            values.append(np.where(accepted, tried, values[-1]))
            width = min(
                1.0, width * math.exp((np.count_nonzero(accepted) / seeds - _BEST_ACCEPTANCE) / math.sqrt(step))
            )
        points, margins, spent = np.hstack(states), np.concatenate(values), spent + count - seeds


def _margins(margin: Margin, points: Array) -> Array:
    return np.fmax(margin(points), -np.inf)  # a NaN becomes the worst of failures


def summarised(values: list[float], bound: float, effort: Effort) -> Estimate:
    """Return the mean of independent runs, with Student's interval, stretched upward for their skewness."""
    pf = float(np.mean(values))
    if not pf:
        return from_samples(0.0, 0.0, bound, bound <= effort.wanted(0.0))
    if len(values) < _RUNS_FOR_A_SPREAD:
        return from_samples(pf, 0.0, max(RUN_SCATTER * pf, bound), False)
    relative = special.stdtrit(len(values) - 1, 0.975) * np.std(np.array(values) / pf, ddof=1) / math.sqrt(len(values))
    high = pf * math.exp(relative)
    return from_samples(pf, pf * (1 - relative), high, len(values) >= _LEAST_RUNS and high - pf <= effort.wanted(pf))


def by_subsets(space: Space, effort: Effort, rng: np.random.Generator) -> Outcome:
    """Repeat subset simulation until the intervals are narrow enough."""
    model, before = space.model, space.model.evaluations
    rounds: list[Array] = []
    budget, cost = min(effort.budget, model.calls_left), 0
    descents = (_AtOnce if space.policy.shared_code else _OneByOne)(space, rng, budget)

    def outcome() -> Outcome:
        pfs, bounds = np.transpose(rounds, (1, 2, 0))
        *each, system = (summarised(own.tolist(), float(bound.max()), effort) for own, bound in zip(pfs, bounds))
        modes = [estimate if space.is_random(mode) else certain(space, mode) for mode, estimate in enumerate(each)]
        return Outcome(dict(zip(space.modes, modes)), system)

    while not rounds or model.evaluations - before + _LONGER_RUN * cost <= budget:
        progress.say(f"subset simulation: run {len(rounds) + 1}")
        start, likeliest = model.evaluations, max((pfs[-1] for pfs, _ in rounds), default=0.0)
        rounds.append(descents.once(before + budget, likeliest, first=not rounds))
        cost = model.evaluations - start
        if len(rounds) >= _LEAST_RUNS and (not likeliest or is_enough(space, outcome(), effort)):
            break
    return with_undefined(space, outcome(), descents.undefined)


def _level_size(budget: float, descents: int) -> int:
    return int(np.clip(budget / (_USUAL_LEVELS * _LEAST_RUNS * descents), *_LEVEL_SIZES))


class _OneByOne:
    """A descent to each limit state and cut set. A failure is shared equally among the cut sets that fail there."""

    def __init__(self, space: Space, rng: np.random.Generator, budget: float) -> None:
        self.space, self.rng = space, rng
        self.undefined: dict[int, Undefined] = {}
        self.margins = {cut: margin_of_cut(space, cut) for cut in uncertain_cuts(space)}
        self.count = _level_size(budget, len(self.margins))
        self.sure = any(all(not space.is_random(m) and certain(space, m).pf for m in cut) for cut in space.cuts)

    def once(self, end: float, system_pf: float, first: bool) -> Array:
        """Return rows of pf and of bounds, by limit state and then for the system, within `end` evaluations."""
        space, found = self.space, np.zeros((2, len(self.space.modes) + 1))
        for done, (cut, margin) in enumerate(self.margins.items()):
            left = (end - space.model.evaluations) / (len(self.margins) - done) - self.count * (len(space.cuts) > 1)
            rarest = max(_RAREST, _NEGLIGIBLE * min(system_pf, space.target(cut[0]) or 1))
            run = descend(margin, space.size, self.rng, self.count, rarest, left)
            if cut in space.cuts:
                found[:, -1] += run.pf and run.pf * np.mean(1 / failed_cuts(space, run.failures)), run.bound
            if len(cut) == 1:
                found[:, cut[0]] = run.pf, run.bound
                if run.pf and first:
                    self.undefined[cut[0]] = _undefined(run.failures, run.undefined)
        found[0, -1] = 1.0 if self.sure else found[0, -1]
        return found


class _AtOnce:
    """One descent to where any of many limit states fails. Each one's pf is its share of the failures there."""

    def __init__(self, space: Space, rng: np.random.Generator, budget: float) -> None:
        self.space, self.rng, self.scaled = space, rng, in_deviations(space, range(len(space.modes)))
        self.undefined: dict[int, Undefined] = {}
        self.count = _level_size(budget, 2 - space.in_series)

    def once(self, end: float, system_pf: float, first: bool) -> Array:
        space = self.space
        system = run = self._descend(lambda points: self.scaled(points).min(axis=0), end)
        if not space.in_series:
            system = self._descend(lambda points: by_cut(space.cuts, self.scaled(points)).min(axis=0), end)
        margins = space.all_values(run.failures) if run.pf else np.ones((len(space.modes), 1))
        for mode in np.flatnonzero(np.isnan(margins).any(axis=1)).tolist() if first else ():
            own = fails(margins[mode])
            self.undefined[mode] = _undefined(run.failures[:, own], np.isnan(margins[mode, own]))
        bounds = np.full(len(margins), run.bound)
        return np.array([[*(run.pf * fails(margins).mean(axis=1)), system.pf], [*bounds, system.bound]])

    def _descend(self, margin: Margin, end: float) -> Run:
        return descend(margin, self.space.size, self.rng, self.count, _RAREST, (end - self.space.model.evaluations) / 2)


def _undefined(failures: Array, is_nan: Array) -> Undefined:
    return Undefined(float(is_nan.mean()), failures[:, is_nan.argmax()].tolist())
