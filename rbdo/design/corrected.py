"""The method `auto`: a design corrected until simulation finds it on target.

Design points give the shape of each reliability row, and simulation its level. Where design points turn out to
describe a limit state badly, the rows are built from samples instead.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from rbdo.derivatives.replay import Array
from rbdo.design.formulations.by_moments import ByMoments
from rbdo.design.formulations.by_samples import BySamples
from rbdo.design.formulations.formulation import SYSTEM, Answer, Formulation
from rbdo.design.formulations.performance_measure import PerformanceMeasure
from rbdo.design.formulations.reliability_index import ReliabilityIndex
from rbdo.design.named import by_form, targets_of
from rbdo.design.optimality import FEASIBLE, INFEASIBLE, NOT_CONVERGED
from rbdo.design.solvers.slsqp import Slsqp
from rbdo.design.solvers.solver import Solver
from rbdo.model.black_box import BudgetSpent
from rbdo.model.recording import Recording
from rbdo.reliability.check import is_verified
from rbdo.reliability.estimate import Estimate, index
from rbdo.reliability.methods import Auto, Form, SecondMoment
from rbdo.reliability.moments import lacking_moments
from rbdo.reliability.sampling.common import generator
from rbdo.reliability.sampling.mixture import Mixture
from rbdo.reliability.sampling.simulate import Simulation, effort_for, simulate
from rbdo.reliability.space import Space

# As multiples of the target pf. An estimate within the window is, with its 3% interval, within 0.85 to 1.
AIM, WINDOW = 0.925, (0.877, 0.97)
COSTLY_WINDOW = (0.85, 1.0)
_MOST_ROUNDS = 10
_MOST_DRAWS = 3
_POOR_FIT = 0.1  # an error in the index beyond which design points no longer say where the optimum lies
_STARTS = 5


class Corrected(NamedTuple):
    answer: Answer
    simulation: Simulation
    on_target: bool


def second_moment_optimum(recording: Recording, solver: Solver, start: Array, seed: int) -> Answer | None:
    """Return the optimum that `auto` starts from. A black box is spared its second derivatives."""
    if recording.boxes or lacking_moments(recording):
        return None
    formulation = ByMoments(recording, SecondMoment())
    if solver == Slsqp() and len(start) > 1:
        solver = Slsqp(starts=_STARTS)
    answer = formulation.solve(solver, targets_of(formulation, recording.problem.beta), start, seed)
    return answer if answer.solution.is_answer else None


def simulate_design(recording: Recording, method: Auto, x: Array, seed: int, attempt: int = 0) -> Simulation:
    """Simulate a design with random numbers that nothing else has used."""
    problem, space = recording.problem, Space(recording, x.tolist())
    floor = 0.0 if problem.goal == "reliability" else 0.3 * (problem.pf or 0.0)
    if problem.system:
        floor /= math.sqrt(len(space.modes))
    return simulate(space, effort_for(space, method, floor), (seed, 3, attempt))


def corrected(recording: Recording, method: Auto, solver: Solver, start: Array, seed: int) -> Corrected:
    if recording.problem.goal != "reliability":
        return _Correction(recording, method, solver, seed).run(start)
    answer = by_form(recording, Form(), solver, start, seed, thorough=True).answer
    simulation = simulate_design(recording, method, answer.solution.x, seed)
    return Corrected(answer, simulation, simulation.outcome.system.converged)


class _Correction:
    def __init__(self, recording: Recording, method: Auto, solver: Solver, seed: int) -> None:
        assert recording.problem.pf is not None
        self.recording, self.method, self.solver, self.seed = recording, method, solver, seed
        self.target = recording.problem.pf
        self.discrete = any(each.choices for each in recording.inputs.designs.values())
        self.window = COSTLY_WINDOW if recording.boxes or self.discrete else WINDOW
        self.aim = index((0.99 if self.discrete else AIM) * self.target)
        self.by_points = PerformanceMeasure(recording)
        self.formulation: Formulation = self.by_points
        self.in_series = Formulation(recording).in_series
        self.knobs = targets_of(self.formulation, self.aim)  # the indices that the formulation is asked for
        self.previous: dict[str, tuple[float, float]] = {}  # each one's last index as formulated, and as simulated
        self.draws = 0

    def run(self, x: Array) -> Corrected:
        history: list[float] = []
        tried: list[Corrected] = []
        try:
            for attempt in range(_MOST_ROUNDS):
                answer = self.formulation.solve(self.solver, self.knobs, x, self.seed)
                x, history = answer.solution.x, history + answer.history
                if self.discrete and any(each.on_target and (each.answer.solution.x == x).all() for each in tried):
                    break
                simulation = simulate_design(self.recording, self.method, x, self.seed, attempt)
                tried.append(self._judged(answer._replace(history=history), simulation))
                if self._finished(tried) or not self._adjust(answer, simulation):
                    break
        except BudgetSpent:
            if not tried:
                raise
        good = [each for each in tried if each.on_target]
        if good and not self.discrete and good[-1] is tried[-1] and self._finished(tried):
            return tried[-1]
        if good:
            best = min(good, key=lambda each: each.answer.solution.merit)
            if not self.discrete:
                self.recording.note(
                    "The design meets its target with more to spare than auto aims for; a lighter one may exist."
                )
                return best._replace(answer=_with_status(best.answer, FEASIBLE))
            return best
        last = tried[-1]
        return (
            last
            if last.answer.solution.status == INFEASIBLE
            else last._replace(answer=_with_status(last.answer, NOT_CONVERGED))
        )

    def _estimates(self, simulation: Simulation) -> dict[str, Estimate]:
        return {SYSTEM: simulation.outcome.system} if self.in_series else simulation.outcome.modes

    def _judged(self, answer: Answer, simulation: Simulation) -> Corrected:
        solution, estimates = answer.solution, self._estimates(simulation).values()
        at_limit = solution.status == INFEASIBLE
        highest = (1.0 if at_limit else self.window[1]) * self.target
        safe = all(each.converged and each.pf is not None and each.pf <= highest for each in estimates)
        on_target = safe and bool(is_verified(self.recording.problem, simulation.outcome))
        on_target = on_target and all(
            row in answer.per_beta or row >= min(answer.per_beta) for row in solution.violated
        )
        if on_target and not solution.is_answer:  # the simulation vouches for it, though no solver proved it best
            answer = answer._replace(
                solution=solution._replace(
                    status=FEASIBLE, violated=[], active=solution.active | dict.fromkeys(solution.violated, 0.0)
                )
            )
        return Corrected(answer, simulation, on_target)

    def _finished(self, tried: list[Corrected]) -> bool:
        answer, simulation, on_target = tried[-1]
        if not on_target:
            stuck = [each for each in tried if each.answer.solution.status == INFEASIBLE]
            unsure = not all(each.converged for each in self._estimates(simulation).values())
            return len(stuck) > 2 or (
                unsure and (self.recording.boxes or len(tried) > 3) is not False and self._near(simulation)
            )
        if self.discrete or (self._wants_samples(answer, simulation) and not self.draws and self._any_governs(answer)):
            return False
        if self.in_series and self.formulation is self.by_points:
            return not self._any_governs(answer)
        least = self.window[0] * self.target
        return all(
            (each.pf or 0.0) >= least for name, each in self._estimates(simulation).items() if answer.governs(name)
        )

    def _near(self, simulation: Simulation) -> bool:
        """Tell whether the intervals, wide as they are, cannot show that the design is off target."""
        lows = [each.interval[0] for each in self._estimates(simulation).values() if each.interval]
        return max(lows) <= self.target

    def _any_governs(self, answer: Answer) -> bool:
        return any(answer.governs(name) for name in self.formulation.names)

    def _wants_samples(self, answer: Answer, simulation: Simulation) -> bool:
        if self.recording.boxes or self.draws == _MOST_DRAWS:
            return False
        if self.formulation is self.by_points and (self.in_series or not self.by_points.settled):
            return True
        limit = _POOR_FIT * (1.5 if self.draws else 1.0)
        pairs = self._levels(answer, simulation).values()
        return any(abs(formulated - simulated) > limit for formulated, simulated in pairs)

    def _levels(self, answer: Answer, simulation: Simulation) -> dict[str, tuple[float, float]]:
        """Return the index as formulated and as simulated, for each row that is, or should be, near its target."""
        levels = {}
        for name, estimate in self._estimates(simulation).items():
            simulated = estimate.beta if estimate.beta is not None else math.inf
            near = simulated < self.aim + (1.0 if self.discrete else 0.02)
            if (answer.governs(name) or near) and math.isfinite(simulated):
                slack = answer.slack(name)
                levels[name] = (self.knobs[name] + (min(max(slack, -3), 3) if math.isfinite(slack) else 0.0), simulated)
        return levels

    def _adjust(self, answer: Answer, simulation: Simulation) -> bool:
        """Change the rows or their targets for the next solve, and tell whether that could change anything."""
        solution = answer.solution
        if any(row < min(answer.per_beta) for row in solution.violated) and self.previous:
            return False
        space = Space(self.recording, solution.x.tolist())
        if space.size and self._wants_samples(answer, simulation):
            self._restart(BySamples(space, *self._mixtures(space, simulation), generator(self.seed, 4, self.draws)))
            self.solver = self.solver if isinstance(self.solver, Slsqp) else Slsqp()
            self.solver = replace(self.solver, starts=1, restarts=min(self.solver.restarts, 2))
            self.draws += 1
            return True
        if self.in_series and self.formulation is self.by_points:
            self._restart(ReliabilityIndex(self.recording))
            return True
        levels = self._levels(answer, simulation)
        for name, (formulated, simulated) in levels.items():
            rate = 1.0
            if name in self.previous and abs(formulated - self.previous[name][0]) > 0.05:
                rate = min(max((simulated - self.previous[name][1]) / (formulated - self.previous[name][0]), 0.3), 3.0)
            self.knobs[name] = formulated + min(max((self.aim - simulated) / rate, -2.0), 2.0)
        self.previous = self.previous | levels | {"": (0.0, 0.0)}
        return bool(levels)

    def _restart(self, formulation: Formulation) -> None:
        self.formulation, self.knobs, self.previous = formulation, targets_of(formulation, self.aim), {}

    def _mixtures(self, space: Space, simulation: Simulation) -> tuple[list[Mixture], list[int]]:
        """Return where to sample each limit state, and how much: about its failures, and its worst points."""
        mixtures, counts = [], []
        most = 6_000 if self.recording.opaque else 30_000
        for points, proposal, estimate in zip(
            self.by_points.points, simulation.proposals, simulation.outcome.modes.values()
        ):
            mixture = Mixture.around([each.u for each in points])
            near = (estimate.pf or 0.0) > 1e-3 * self.target
            mixtures.append(
                proposal.mixture.blended(mixture, 0.2) if proposal and proposal.mixture and near else mixture
            )
            counts.append(most if near or any(each.margin < 0.5 * each.steepness for each in points) else most // 10)
        return mixtures, counts


def _with_status(answer: Answer, status: str) -> Answer:
    return answer._replace(solution=answer.solution._replace(status=status))
