"""The method `auto`: a design corrected until simulation finds it on target.

Design points give the shape of each reliability row, and simulation its level: the secant method moves each row's
target until the two agree. Where design points turn out to describe a limit state badly, the rows are built from
samples instead. The loop is this project's own.

It aims a little below the target, to leave room for the simulation's noise, and that usually costs a part in a
thousand. But where something that the design hardly changes takes most of the target, such as a rare overload, the
same room is most of what is left. The loop then runs again, with a finer simulation and an aim to match.
"""

import math
from typing import NamedTuple

import numpy as np

from rbdo import progress
from rbdo.derivatives.replay import Array
from rbdo.design.auto.pressing import pressed
from rbdo.design.auto.trials import Trials
from rbdo.design.candidate import Candidate, from_answer
from rbdo.design.formulations.by_samples import BySamples, can_afford
from rbdo.design.formulations.formulation import Answer, Formulation, Targets
from rbdo.design.formulations.performance_measure import PerformanceMeasure
from rbdo.design.formulations.reliability_index import ReliabilityIndex
from rbdo.design.optimality import FEASIBLE, INFEASIBLE, NOT_CONVERGED, OPTIMAL
from rbdo.design.solvers.slsqp import LocalSlsqp, OneStart
from rbdo.design.solvers.solver import Solver
from rbdo.reliability.design_points.inverse_form import WorstPoint
from rbdo.reliability.design_points.scenarios import has_scenarios
from rbdo.reliability.diagnostics import noted
from rbdo.reliability.estimate import Estimate
from rbdo.reliability.sampling.effort import generator
from rbdo.reliability.sampling.simulate import Simulation
from rbdo.reliability.space import Space

_MOST_ROUNDS, _MOST_DRAWS = 10, 3  # two rounds are usual; each set of samples takes two or three more
_MOST_INFEASIBLE = 3  # rounds: the rows have then been corrected twice, and the target is out of reach
_SAME = 1e-6  # a relative difference that is the solver's own error
# On a plateau: each further aim and its window, as shares of the target, with an interval that is so many times finer.
_NEARER_AIMS, _FINER = ((0.98, (0.955, 1.0)), (0.995, (0.98, 1.0))), 3.0
_BEYOND_NOISE = (1.015, 0.02)  # an aim that even so cannot be told from the target, and a saving there to warn of
_WORTH_FINER = 0.01  # of the objective: nine times the samples are spent for such a saving
# The rest are in units of the index.
_POOR_FIT = 0.1  # an error beyond which design points no longer say where the optimum lies
_POOR_SAMPLES = 0.15  # and samples, which have noise of their own, have been left behind
_STEP_AWAY = 1.5  # a limit state this near its target may be what bars the next stock size
_BY_FAR = 1.5  # where the nearest design falls this short by simulation too, no correction will help
_SOON = 0.1  # and one this near may govern once the others have been corrected
_MOST_SLACK, _MOST_MOVE = 3.0, 2.0  # as far as a first-order estimate is trusted
_LEAST_SECANT = 0.05  # over a shorter step, the simulation's noise would set the rate
_RATES = (0.3, 3.0)  # of the simulated index by the row's; others come from a change of failure region


class _Level(NamedTuple):
    """A design's index for one row, as the row has it and as simulation finds it."""

    formulated: float
    simulated: float


def corrected(
    trials: Trials, formulation: Formulation, solver: Solver, start: Array, flat: list[int], solved: Answer | None
) -> Candidate:
    """Return the design on target that `formulation` leads to from `start`, where it may already be `solved`.

    The limit states `flat` have no slopes.
    """
    correction = _Correction(trials, formulation, solver, flat)
    best = correction.run(start, solved)
    for aim, window in _NEARER_AIMS:
        if not correction.is_on_plateau(best, aim, _WORTH_FINER):
            return best
        nearer = correction.run_nearer_the_target(best, aim, window)
        if not nearer.on_target and best.on_target:
            return _not_shown_best(best)
        best = min(best, nearer, key=lambda candidate: candidate.merit)
    return _not_shown_best(best) if best.on_target and correction.is_on_plateau(best, *_BEYOND_NOISE) else best


def _not_shown_best(best: Candidate) -> Candidate:
    note = (
        "Nearly all of the target is taken by failures that the design hardly changes, such as a rare overload. "
        "A much lighter design may meet it too, or a target a few per cent higher: sweep the target to see."
    )
    return best._replace(status=FEASIBLE, diagnostics=best.diagnostics | noted([note]))


class _Correction:
    """Rounds of solving, simulating, and moving each row's target by the difference between the two."""

    def __init__(self, trials: Trials, formulation: Formulation, solver: Solver, flat: list[int]) -> None:
        self.trials, self.model, self.solver, self.flat = trials, trials.model, solver, flat
        self.discrete = any(formulation.box.choices)
        self.aim, self.window = trials.aim_within(formulation.box)
        self.aims = formulation.targets(self.aim)
        self.worst: list[list[WorstPoint]] = []
        self.draws = 0
        self.fineness = 1.0  # of the simulation, and of the room that is left below the target
        self.last: Answer | None = None  # the rows' own solution at the last design
        self.rates: dict[str, float] = {}  # of the simulated index by the row's
        space = Space(self.model, formulation.box.snapped(formulation.box.lower).tolist())
        self.in_steps = {name for mode, name in enumerate(space.modes) if has_scenarios(space, mode)}
        self._restart(formulation)

    def _restart(self, formulation: Formulation) -> None:
        self.formulation, self.asked = formulation, dict(self.aims)
        self.rates = {}
        self.previous: dict[str, _Level] = {}

    def run(self, x: Array, solved: Answer | None) -> Candidate:
        history: list[float] = []
        tried: list[Candidate] = []
        for _ in range(_MOST_ROUNDS):
            answer, solved = solved or self.formulation.solve(self.solver, self.asked, x, self.trials.seed), None
            x, history = answer.solution.x, history + answer.history
            if self.discrete and any(each.on_target and np.allclose(each.x, x, rtol=_SAME, atol=0) for each in tried):
                break
            progress.say(f"checking design {len(self.trials.simulated) + 1}: {abs(answer.solution.values[0]):.6g}")
            self.last, simulation = answer, self.trials.simulate(x, fineness=self.fineness)
            tried.append(self._judged(answer._replace(history=history), simulation))
            self.trials.simulated.append(tried[-1])
            if tried[-1].on_target and self._is_tight(answer, simulation):
                return tried[-1]
            if self._is_hopeless(tried, simulation) or not self._adjust(answer, simulation):
                break
        return self._best_of(tried)

    def is_on_plateau(self, best: Candidate, aim: float, worth: float) -> bool:
        """Tell whether `aim` would save the share `worth` of the objective, or might make a design feasible."""
        if self.last is None or best.outcome is None or self.aim > aim:
            return False
        if not all(target.estimate(best.outcome).converged for target in self.trials.targets.values()):
            return False  # a finer simulation is then out of reach
        shares = self.trials.shares_of(best.outcome)
        if not (best.is_answer and best.on_target) or not self.last.solution.is_answer:
            return self.window[0] < max(shares.values(), default=0.0) < 1 + 2 * (1 - self.window[1])
        gains = self._gains_from(aim)
        if isinstance(self.formulation, BySamples) or self.in_steps:  # these rows know of the plateau themselves
            eased = {name: beta - gains[name] for name, beta in self.asked.items()}
            before = self._relaxed_cost(self.asked, best) if self.discrete else best.cost
            saving = before - self._relaxed_cost(eased, best)
        else:
            costs = self.last.governing().items()
            saving = sum(cost * gains[name] / self.rates.get(name, 1.0) for name, cost in costs if name in gains)
        return saving > worth * abs(best.cost)

    def run_nearer_the_target(self, best: Candidate, aim: float, window: tuple[float, float]) -> Candidate:
        """Correct `best` again, with a fraction of the room below the target."""
        gains = self._gains_from(aim)
        self.asked = {name: beta - gains[name] / self.rates.get(name, 1.0) for name, beta in self.asked.items()}
        self.aim, self.window, self.fineness = aim, window, _FINER
        self.aims = self.formulation.targets(self.aim)
        self.draws = min(self.draws, 1)
        nearer = self.run(best.x, None)
        return nearer._replace(history=[*best.history, *nearer.history])

    def _relaxed_cost(self, targets: Targets, start: Candidate) -> float:
        """Return the cost of the rows' optimum for `targets`, with any stock sizes taken as continuous."""
        solution = self.formulation.solve(OneStart(), targets, start.x, self.trials.seed).solution
        return float(solution.values[0]) if solution.is_answer else math.nan

    def _gains_from(self, aim: float) -> dict[str, float]:
        """Return by how much each index may fall, if `aim` takes the place of the present one."""
        nearer = self.formulation.targets(aim)
        return {name: beta - nearer[name] for name, beta in self.aims.items()}

    def _best_of(self, tried: list[Candidate]) -> Candidate:
        if good := [each for each in tried if each.on_target]:
            best = min(good, key=lambda each: each.cost)
            return best if self.discrete else pressed(self.trials, self.formulation, best, tried)
        return tried[-1] if tried[-1].status == INFEASIBLE else tried[-1]._replace(status=NOT_CONVERGED)

    def _judged(self, answer: Answer, simulation: Simulation) -> Candidate:
        solution = answer.solution
        highest = 1.0 if solution.status == INFEASIBLE else self.window[1]
        on_target = self.trials.meets(simulation, highest) and all(row in answer.per_beta for row in solution.violated)
        if on_target and not solution.is_answer:  # simulation vouches for it, though no solver proved it the best
            active = solution.active | dict.fromkeys(solution.violated, 0.0)
            answer = answer._replace(solution=solution._replace(status=FEASIBLE, violated=[], active=active))
        found = from_answer(self.model, answer)
        # A small change of a target saves nothing where pf falls in steps.
        savings = {name: 0.0 if name in self.in_steps else saving for name, saving in found.savings.items()}
        found = found._replace(savings=savings)
        return found._replace(outcome=simulation.outcome, estimator=simulation.estimator, on_target=on_target)

    def _is_tight(self, answer: Answer, simulation: Simulation) -> bool:
        """Tell whether a design that meets its target has nothing more to give."""
        governing, proven = answer.governing(), answer.solution.status == OPTIMAL
        if not governing:  # between discrete values, the rows may still be holding a lighter design back
            return not self._levels(answer, simulation) if self.discrete else proven
        if isinstance(self.formulation, PerformanceMeasure) and (
            self.formulation.of_system or self._wants_samples(answer, simulation)
        ):
            return False
        if isinstance(self.formulation, ReliabilityIndex) and self._wants_samples(answer, simulation):
            return False
        shares = self.trials.shares(simulation)
        # A pf that falls in steps may lie anywhere below its target, and its row is exact.
        governing = {name: cost for name, cost in governing.items() if name not in self.in_steps}
        if len(governing) > self.formulation.policy.most_rows_in_window and sum(governing.values()) > 0:
            return np.average([shares[name] for name in governing], weights=list(governing.values())) >= self.window[0]
        return all(shares[name] >= self.window[0] for name in governing)

    def _is_hopeless(self, tried: list[Candidate], simulation: Simulation) -> bool:
        """Tell whether the target stays out of reach, or the budget too small to show that it is met."""
        found = self.trials.estimates(simulation).items()
        by_far = tried[-1].status == INFEASIBLE and any(
            (each.beta or 0.0) < self.aims[n] - _BY_FAR for n, each in found
        )
        out_of_reach = by_far or sum(each.status == INFEASIBLE for each in tried) >= _MOST_INFEASIBLE
        return out_of_reach or self.trials.is_unsure(simulation)

    def _wants_samples(self, answer: Answer, simulation: Simulation) -> bool:
        formulation = self.formulation
        rows = formulation.of_system + len(formulation.own)
        if self.draws == _MOST_DRAWS or not any(formulation.random) or not (self.flat or can_afford(self.model, rows)):
            return False
        if not self.draws and (formulation.of_system or self.flat):
            return True
        if self.discrete and not formulation.policy.samples_with_stock_sizes:
            return False
        if isinstance(formulation, PerformanceMeasure) and not formulation.settled:
            return True
        limit = _POOR_SAMPLES if self.draws else _POOR_FIT
        return any(abs(each.formulated - each.simulated) > limit for each in self._levels(answer, simulation).values())

    def _levels(self, answer: Answer, simulation: Simulation) -> dict[str, _Level]:
        """Return the levels of the rows that are near their target, or should be."""
        levels, slacks, governing = {}, answer.slacks(), answer.governing()
        for name, estimate in self.trials.estimates(simulation).items():
            if name in self.in_steps and (estimate.pf or 0.0) <= self.window[1] * self.trials.targets[name].pf:
                continue
            if name in slacks and (name in governing or self._is_near(name, estimate)) and _has_index(estimate):
                slack = _within(slacks[name], _MOST_SLACK) if math.isfinite(slacks[name]) else 0.0
                levels[name] = _Level(self.asked[name] + slack, estimate.beta or 0.0)
        return levels

    def _is_near(self, name: str, estimate: Estimate) -> bool:
        return (estimate.beta or 0.0) < self.aims[name] + (_STEP_AWAY if self.discrete else _SOON)

    def _adjust(self, answer: Answer, simulation: Simulation) -> bool:
        """Change the rows or their targets for the next solve, and tell whether there was anything to change."""
        formulation = self.formulation
        if self._wants_samples(answer, simulation):
            space, rng = Space(self.model, answer.solution.x.tolist()), generator(self.trials.seed, 4, self.draws)
            self.worst = formulation.points if isinstance(formulation, PerformanceMeasure) else self.worst
            self._restart(BySamples(space, formulation.box, self.aims, rng, simulation, self.worst, self.flat))
            self.solver = LocalSlsqp(restarts=0)  # the samples say nothing of designs far from this one
            self.draws += 1
            return True
        if formulation.of_system and isinstance(formulation, PerformanceMeasure):
            self._restart(ReliabilityIndex(self.model, formulation.box))
            return True
        levels = self._levels(answer, simulation)
        for name, now in levels.items():
            rate, last = 1.0, self.previous.get(name, now)
            if abs(now.formulated - last.formulated) > _LEAST_SECANT:
                rate = float(np.clip((now.simulated - last.simulated) / (now.formulated - last.formulated), *_RATES))
            self.rates[name] = rate
            self.asked[name] = now.formulated + _within((self.aims[name] - now.simulated) / rate, _MOST_MOVE)
        self.previous |= levels
        return bool(levels)


def _has_index(estimate: Estimate) -> bool:
    return estimate.beta is not None and math.isfinite(estimate.beta)


def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
