"""Rounds of solving, and of moving each target by what its bound at the confidence is then found to lack.

The problem that is solved has its measured variables widened to their confidence bands, which gives the design its
shape. That is exact for one such variable alone, so the targets have little to move.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from rbdo.design.optimality import INFEASIBLE
from rbdo.design.results import Optimum
from rbdo.model.problem import Problem
from rbdo.reliability.estimate import FARTHEST, Estimate, index, tail
from rbdo.reliability.methods import Auto, Method
from rbdo.reliability.results import ANSWERS, Analysis
from rbdo.reliability.systems.structure import SYSTEM
from rbdo.reliability.target_check import ALLOWANCE

Indices = Mapping[str, float]  # by limit state, or for the system
Optimise = Callable[[Problem, Method, Any, bool, bool], Optimum]  # by a method, from a result or None; check, warm

MOST_ROUNDS = 8
# By which an index may miss. At a pf of 1e-4 these are 15% of it, the width of what `auto` aims for, and 2%.
_SAMPLED, _COMPUTED = 0.035, 0.005
_NEAR = 1.5  # a limit state that exceeds its target by more than this has no say in the design
_CLOSE = 0.3
_LARGEST_STEP = 2.0
_RATES = (0.4, 2.5)  # of the bound's index to the solved one; outside these a secant has met noise
_TELLING_STEP = 0.1  # a smaller change of index is lost in that noise
_SAME_COST = 0.002  # where a variable is bounded, the bound on pf jumps, and no design lies just on target
_TARGETS = (-5.0, 30.0)  # the indices that a problem accepts


class Level(NamedTuple):
    """A design's index for one target: in the problem that was solved, and at the confidence."""

    solved: float
    confident: float


class Round(NamedTuple):
    result: Optimum
    asked: Indices
    needed: Indices  # what should have been asked, as far as this round shows
    levels: Mapping[str, Level]
    meets: bool

    @property
    def is_close(self) -> bool:
        """Tell whether the targets have so little to move that the solver's rates give the objective."""
        moves = {name: self.needed[name] - asked for name, asked in self.asked.items()}
        large = (name for name, move in moves.items() if abs(move) > _CLOSE)
        return self.result.status in ANSWERS and not any(
            name in self.result.active or self.levels[name].solved < self.needed[name] for name in large
        )


def is_stepped(problem: Problem) -> bool:
    """Tell whether a design may stay as it is, or jump, when a target moves a little."""
    return not problem._inputs.designs or any(each.choices for each in problem._inputs.designs.values())


def levels_of(result: Analysis) -> dict[str, Level]:
    """Return the levels as the result's own method finds them, for each target that has any."""
    levels = {}
    for name, each in result.from_tests.limit_states.items() if result.from_tests else ():
        own = result.limit_states.get(name) or Estimate(result.pf, result.beta, result.interval, check=result.check)
        sampled = (own.check if own.check and not own.check.is_bound else own).beta
        if each["target"] and own.beta is not None and sampled is not None and math.isfinite(own.beta + sampled):
            levels[name] = Level(own.beta, _within(index(each["pf"]), -FARTHEST, FARTHEST) + own.beta - sampled)
    return levels


def with_targets(problem: Problem, indices: Indices) -> Problem:
    changes = {f"limit_states.{name}.pf": tail(beta) for name, beta in indices.items() if name != SYSTEM}
    if problem.pf is not None and (SYSTEM in indices or len(indices) == 1):
        changes["pf"] = tail(indices[SYSTEM] if SYSTEM in indices else min(indices.values()))
    return problem._changed(changes)


class Search(NamedTuple):
    """The search for a design whose indices at the confidence are `goals`."""

    optimise: Optimise
    method: Method
    check: bool
    goals: Indices
    warm: bool = False  # it starts near its answer, and is after the objective alone

    def rounds(self, problem: Problem, asked: Indices, start: Any) -> list[Round]:
        """Return the rounds up to one that has nothing more to give."""
        done: list[Round] = []
        while len(done) < MOST_ROUNDS:
            result = self.optimise(with_targets(problem, asked), self.method, start, self.check, self.warm)
            done.append(last := self._judged(result, asked, [each.levels for each in done]))
            too_high = [name for name in asked if asked[name] - last.needed[name] > self._tolerance]
            if result.status == INFEASIBLE:
                settled = not too_high
            else:
                settled = last.meets and not any(is_stepped(problem) or name in result.active for name in too_high)
            settled |= self.warm and last.is_close and not is_stepped(problem)
            if settled or last.needed == asked or _is_pinned(done):
                break
            asked, start = last.needed, result
        return done

    @property
    def _tolerance(self) -> float:
        return _SAMPLED if isinstance(self.method, Auto) else _SAMPLED / 2 if self.check else _COMPUTED

    def _judged(self, result: Optimum, asked: Indices, before: list[Mapping[str, Level]]) -> Round:
        levels, needed, auto = levels_of(result), dict(asked), isinstance(self.method, Auto)
        meets = result.status in ANSWERS and result.from_tests is not None
        for name in self.goals.keys() & levels.keys():
            now, goal = levels[name], self.goals[name]
            if now.confident > goal + _NEAR and name not in result.active:
                continue
            if auto and result.from_tests and (bound := result.from_tests.limit_states[name])["pf"]:
                goal = max(goal, index(ALLOWANCE * tail(goal) * bound["pf"] / bound["interval"][1]))  # to be verified
            meets &= now.confident >= goal - (0.0 if auto else self._tolerance)
            needed[name] = _aimed([each[name] for each in (*before, levels) if name in each], goal)
        return Round(result, asked, needed, levels, meets)


def _aimed(levels: list[Level], goal: float) -> float:
    """Return the index to solve for next: by a secant, kept between the nearest levels on either side of `goal`."""
    now, last, rate = levels[-1], levels[max(len(levels) - 2, 0)], 1.0
    if abs(now.solved - last.solved) > _TELLING_STEP:
        rate = _within((now.confident - last.confident) / (now.solved - last.solved), *_RATES)
    aim = now.solved + _within((goal - now.confident) / rate, -_LARGEST_STEP, _LARGEST_STEP)
    short = max((each.solved for each in levels if each.confident < goal - _TELLING_STEP), default=-math.inf)
    ample = min((each.solved for each in levels if each.confident > goal + _TELLING_STEP), default=math.inf)
    if short < ample and math.isfinite(short + ample) and not short < aim < ample:
        aim = (short + ample) / 2
    return _within(aim, *_TARGETS)


def _is_pinned(rounds: list[Round]) -> bool:
    """Tell whether a design that meets its targets costs next to the same as one that does not."""
    met, missed = (
        [each.result.objective or 0.0 for each in rounds if each.meets == side and each.result.status in ANSWERS]
        for side in (True, False)
    )
    return any(math.isclose(a, b, rel_tol=_SAME_COST) for a in met for b in missed)


def best_of(rounds: list[Round], goal: str | None) -> Round:
    """Return the best round that meets its targets, or else the last."""
    sign = -1.0 if goal == "maximize" else 1.0
    meeting = [each for each in rounds if each.meets]
    return min(meeting, key=lambda each: sign * (each.result.objective or 0.0), default=rounds[-1])


def _within(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)
