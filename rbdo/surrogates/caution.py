"""Stopping on the decision: a doubt about pf need not be cleared up if allowing for it costs next to nothing.

The cautious surface lies two deviations toward failure, and the hopeful one as far the other way. The design for either
is that of the fit itself with its targets scaled, by the ratio of the fit's pf to that surface's. Once the two designs
are within 1% in their objective, the study aims at the cautious one.
"""

import math
from collections.abc import Callable, Mapping, Sequence

from rbdo.model.problem import Problem
from rbdo.reliability.estimate import index
from rbdo.surrogates.doubt import Doubt

Shares = Mapping[str, float]  # by limit state, the share of its target to aim at; under SYSTEM, that of the system's
SYSTEM = ""
_CLOSE = 0.01  # of the objective, between the cautious design and the hopeful one
_WIDEST = 20.0  # a greater ratio of two pfs rests on too few of the sampled points
_ROOM = 0.97  # of the share that would just do, so that the next sampling of the ratio seldom asks for less
_SAMPLING = 1.05  # by which a sampled ratio may err
_MOST_CHANGES = 3  # without a new run


def with_scaled_targets(problem: Problem, shares: Shares) -> Problem:
    if not shares:
        return problem
    changes = {f"{name}.pf": share * (problem.target_of(name) or 0.0) for name, share in shares.items() if name}
    if SYSTEM in shares and problem.pf:
        changes["pf"] = shares[SYSTEM] * problem.pf
    return problem._changed({name: min(pf, 0.5) for name, pf in changes.items() if pf})


class Caution:
    """The `shares` of its targets that a study aims at, and whether they are enough for its present doubts."""

    def __init__(self) -> None:
        self.shares: Shares = {}
        self.is_enough = False
        self.gap = math.inf  # between the cautious design's objective and the hopeful one's, as a share of it
        self._gap_for_an_index = 0.0
        self._changes = (0, 0)  # the number of runs, and how often the shares have changed at that

    def update(
        self,
        doubts: Sequence[Doubt],
        tolerance: float,
        runs: int,
        objective: Callable[[Shares], float | None],
        in_system: bool,
    ) -> bool:
        """Take in the doubts at the present design, and tell whether `shares` have changed.

        `objective` gives that of the fit's optimum for some shares of its targets, or None if there is none.
        """
        before, self.is_enough = self.shares, False
        if all(doubt.width <= tolerance * (0.7 if before else 1) for doubt in doubts):
            self.shares = {}
            return bool(before)
        bounds = _bounds(doubts, in_system)
        if any(upper > _WIDEST * pf or pf > _WIDEST * lower for lower, pf, upper in bounds.values()):
            self.shares = {}
            return False
        cautious = {name: pf / upper for name, (_, pf, upper) in bounds.items()}
        hopeful = {name: pf / lower for name, (lower, pf, _) in bounds.items()}
        span = max((index(lower) - index(upper) for lower, _, upper in bounds.values()), default=0.0)
        if not self._are_close(cautious, hopeful, span, objective):
            self.shares = {}
            return False
        self.is_enough = all(before.get(name, 1.0) <= _SAMPLING * share for name, share in cautious.items())
        is_wasteful = any(share < _ROOM**4 * cautious.get(name, share) for name, share in before.items())
        changes = self._changes[1] if self._changes[0] == runs else 0
        if (self.is_enough and not (is_wasteful and not changes)) or changes == _MOST_CHANGES:
            return False
        self.shares, self._changes = (
            {**before, **{name: _ROOM * each for name, each in cautious.items()}},
            (runs, changes + 1),
        )
        return True

    def _are_close(
        self, cautious: Shares, hopeful: Shares, span: float, objective: Callable[[Shares], float | None]
    ) -> bool:
        if self._gap_for_an_index * span > 1.5 * _CLOSE:  # no two solves are needed to see that
            self._gap_for_an_index *= 0.9
            return False
        ends = [objective(cautious), objective(hopeful)]
        if ends[0] is None or ends[1] is None:
            return False
        self.gap = abs(ends[0] - ends[1]) / max(abs(ends[0]), 1e-300)
        self._gap_for_an_index = self.gap / max(span, 1e-9)
        return self.gap <= _CLOSE


def _bounds(doubts: Sequence[Doubt], in_system: bool) -> dict[str, tuple[float, float, float]]:
    """Return the lower bound, the pf and the upper bound of each limit state that may reach its target."""
    near = [doubt for doubt in doubts if doubt.concern.target and doubt.level < math.inf]
    if in_system:
        return {SYSTEM: (sum(d.lower for d in near), sum(d.pf for d in near), sum(d.upper for d in near))}
    return {doubt.concern.name: (doubt.lower, doubt.pf, doubt.upper) for doubt in near}
