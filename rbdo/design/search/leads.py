"""The first stage of `auto`: FORM's optimum in each region of the box, and for each combination of discrete values."""

import math
from typing import NamedTuple

import numpy as np

from rbdo import progress
from rbdo.derivatives.replay import Array
from rbdo.design.auto.trials import AIM
from rbdo.design.candidate import Candidate, cost_at, from_answer, ruled_out
from rbdo.design.formulations.by_samples import BySamples
from rbdo.design.formulations.formulation import Answer, Formulation, Targets
from rbdo.design.formulations.performance_measure import PerformanceMeasure, indices_by_mode
from rbdo.design.formulations.reliability_index import ReliabilityIndex
from rbdo.design.nonlinear_program import Box
from rbdo.design.optimality import FEASIBLE, INFEASIBLE
from rbdo.design.search.redundancy import MOST_ARRANGEMENTS, arrangements
from rbdo.design.search.rough_rows import RoughRows, flat_modes
from rbdo.design.smoothness import smoothness_of
from rbdo.design.solvers.screening import promising
from rbdo.design.solvers.slsqp import OneStart
from rbdo.evaluation.model import Model
from rbdo.reliability.policy import policy_of
from rbdo.reliability.sampling.effort import generator
from rbdo.reliability.space import Space

LENIENCE = 0.5  # in the index: FORM is seldom more cautious than this, which is a factor of 5 in a pf of 1e-3
_OUT_OF_REACH = 6 * LENIENCE  # the nearest design falls so far short that lenience will not help
ENOUGH = 1e-3  # in deviations: SORA's last move, far below the simulation's noise
_DENSE = 2  # variables: in so few, the screen's regions are real, and in more most are one region seen again
_ALL_ROUND = 10  # random variables: in more, samples drawn all round say little of a small pf
_COUNTED_SCREEN = 64  # designs, where each takes a simulation
_SAME_PLACE, _SAME_COST = 0.02, 2e-3  # of the variables' sizes, and of the objective: one optimum, reached twice


class Lead(NamedTuple):
    """Where a correction may start. Its formulation is the one that found it, if any did."""

    hope: float
    first: Candidate  # how it stands before any simulation
    box: Box
    formulation: Formulation | None = None
    answer: Answer | None = None

    @property
    def violation(self) -> float:
        return self.first.violation


class Leads:
    """All the `found` leads of a model, with the counts of designs `screened` and of `starts` that it took.

    They are not `wanted` for a solver that searches the whole box itself.
    """

    def __init__(self, model: Model, start: Array, seed: int, wanted: bool = True) -> None:
        self.model, self.seed, self.box = model, seed, Box(*model.inputs.bounds)
        self.policy = policy_of(model)
        smoothness = smoothness_of(model)
        self.few_combinations = self.box.combinations <= smoothness.most_combinations(self.policy)
        self.flat = flat_modes(Space(model, start.tolist()))
        self.found: list[Lead] = []
        self.screened = self.starts = 0
        self.left_out = False  # some arrangements of a redundant system were not tried
        if not (self.box.lower < self.box.upper).any() or (wanted and self.few_combinations):
            for number, x in enumerate(self.box.each_combination(start), 1):
                progress.say(f"combination {number} of {self.box.combinations}" if any(self.box.choices) else "")
                self.found += self._within(self.box.pinned(x), x)
        elif wanted and smoothness.relaxable:
            relaxed = self._within(self.box.relaxed(), start)
            self.found = [min(relaxed, key=lambda each: (each.hope, each.violation))._replace(box=self.box)]
        else:
            self.found = [Lead(-math.inf, Candidate(start, FEASIBLE, cost_at(model, start)), self.box)]

    def formulation_for(self, box: Box, start: Array) -> Formulation:
        """Return the formulation in which a correction within `box` begins."""
        by_points = PerformanceMeasure(self.model, box, enough=ENOUGH)
        if self.flat:
            space, rng = Space(self.model, start.tolist()), generator(self.seed, 5)
            return BySamples(space, box, by_points.targets(AIM), rng, flat=self.flat)
        return ReliabilityIndex(self.model, box) if by_points.redundant else by_points

    def by_counts(self, box: Box, start: Array) -> list[Lead]:
        """Return the leads that counted failures show in `box`, for a model that design points have misjudged."""
        space = Space(self.model, start.tolist())
        if (
            not self.policy.counts_failures
            or not 0 < (box.lower < box.upper).sum() <= _DENSE + 1
            or not 0 < space.size <= _ALL_ROUND
        ):
            return []
        self.flat = [mode for mode in range(len(space.modes)) if space.is_random(mode)]
        rows, leads = self.formulation_for(box, start), []
        assert isinstance(rows, BySamples)
        program = rows.program_for(rows.targets(AIM))[0]
        for x in self._screen(box, start):
            if (program.values(x)[1:] >= 0).all():
                self.starts += 1
                leads.append(self._from(self.formulation_for(box, x), x)[0])
        return distinct(leads)

    def _within(self, box: Box, start: Array) -> list[Lead]:
        if not (box.lower < box.upper).any():
            broken = ruled_out(self.model, start)
            first = broken or Candidate(start, FEASIBLE, cost_at(self.model, start))
            return [Lead(math.inf if broken else first.cost, first, box)]
        leads: list[Lead] = []
        best: Answer | None = None
        reached: list[Array] = []
        sparse = (box.lower < box.upper).sum() > _DENSE
        screened = self._screen(box, start)
        # Beside other discrete values, the user's start says less than a dense screen does.
        for x in screened if screened and not sparse and self.box.combinations > 1 else [start, *screened]:
            self.starts += 1
            # The rows of an optimum already found show at once whether this start only leads there again.
            if best and sparse and is_same(best.solution.x, OneStart().solve(best.program, x, self.seed).x, box):
                continue
            formulation = self.formulation_for(box, x)
            if isinstance(formulation, ReliabilityIndex):  # it needs a start from which the design points are in reach
                by_points = PerformanceMeasure(self.model, box, enough=ENOUGH)
                x = self._solved(by_points, formulation.targets(AIM), x).solution.x
                if any(is_same(x, each, box) for each in reached):
                    continue
                reached.append(x)
            lead, answer = self._from(formulation, x)
            if answer.solution.is_answer and not self.flat and (not best or answer.solution.beats(best.solution, 0)):
                best = answer
            leads.append(lead)
        return distinct(leads + self._with_members_given_up(box, start, reached))

    def _with_members_given_up(self, box: Box, start: Array, reached: list[Array]) -> list[Lead]:
        """Return the leads of a redundant system's simpler arrangements, whose starts are not among those `reached`."""
        whole, leads = Formulation(self.model, box), []
        simpler = arrangements(whole.cuts) if whole.redundant else []
        affordable = simpler[: MOST_ARRANGEMENTS if self.policy.n_starts and not self.flat else 0]
        self.left_out |= len(affordable) < len(simpler)
        for cuts in affordable:
            by_points = PerformanceMeasure(self.model, box, enough=ENOUGH)
            by_points.cuts = cuts
            x = self._solved(by_points, whole.targets(AIM), start).solution.x
            self.starts += 1
            if not any(is_same(x, each, box) for each in reached):
                reached.append(x)
                leads.append(self._from(self.formulation_for(box, x), x)[0])
        return leads

    def _screen(self, box: Box, start: Array) -> list[Array]:
        if not self.policy.n_starts:
            return []
        progress.say("screening the design space")
        formulation, count = self.formulation_for(box, start), self.policy.n_screened
        if isinstance(formulation, BySamples):
            program, count = formulation.program_for(formulation.targets(AIM))[0], min(count, _COUNTED_SCREEN)
        else:
            rows = RoughRows(Space(self.model, start.tolist()), indices_by_mode(formulation, formulation.targets(AIM)))
            program = formulation.beside_plain([rows], 1.0)[0]
        self.screened += count
        return promising(program, count, self.policy.n_starts, self.seed)

    def _from(self, formulation: Formulation, x: Array) -> tuple[Lead, Answer]:
        targets = formulation.targets(AIM)
        answer = self._solved(formulation, targets, x)
        first = from_answer(self.model, answer)
        hope = first.cost - LENIENCE * sum(answer.governing().values())
        if first.status == INFEASIBLE and min(answer.slacks().values(), default=0.0) < -_OUT_OF_REACH:
            hope = math.inf
        elif first.status == INFEASIBLE:
            lenient = {name: beta - LENIENCE for name, beta in targets.items()}
            eased = self._solved(formulation, lenient, first.x).solution
            hope = math.inf if eased.status == INFEASIBLE else float(eased.values[0])
        return Lead(hope if hope == hope else math.inf, first, formulation.box, formulation, answer), answer

    def _solved(self, formulation: Formulation, targets: Targets, x: Array) -> Answer:
        return formulation.solve(OneStart(), targets, x, self.seed)


def is_same(a: Array, b: Array, box: Box) -> bool:
    sizes = np.minimum(box.upper - box.lower, np.maximum(np.abs(a), np.abs(b)) + _SAME_PLACE * (box.upper - box.lower))
    return bool((np.abs(a - b) <= _SAME_PLACE * sizes).all())


def is_repeat(a: Candidate, b: Candidate, box: Box) -> bool:
    """Tell whether two designs in one box are one optimum, or as good as each other along a flat valley."""
    return is_same(a.x, b.x, box) or (a.is_answer and b.is_answer and math.isclose(a.cost, b.cost, rel_tol=_SAME_COST))


def distinct(leads: list[Lead]) -> list[Lead]:
    """Return the leads of one box without repeats, and of those without hope only the nearest to feasible."""
    kept: list[Lead] = []
    for lead in sorted(leads, key=lambda each: (each.hope == math.inf, each.first.merit)):
        if not (kept and lead.hope == math.inf) and not any(is_repeat(lead.first, k.first, lead.box) for k in kept):
            kept.append(lead)
    return kept
