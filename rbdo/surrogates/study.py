"""The method `surrogate`: learn a costly model where it decides the answer, and nowhere else.

Start with a few runs out in the tails. Then, in turn: fit, find the design on the fit, and call the model where the
sign of a margin is most in doubt. Probe where no run has been. When the bounds on each pf have met, or allowing for
them costs next to nothing, predict a few further runs before they are made. The study has settled once those come
true. This is adaptive kriging (Echard, Gayton and Lemaire, 2011) over the design and random inputs together.

Nothing here depends on the clock or on the budget, so a seed asks for the same points again, and a study that was
cut short goes on from its cache.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbdo.evaluation.black_box import BudgetSpent
from rbdo.evaluation.costly.identity import digest
from rbdo.evaluation.model import Model
from rbdo.model.problem import Problem
from rbdo.reliability.confidence.banded import banded
from rbdo.reliability.confidence.result_fields import reads_tests
from rbdo.reliability.estimate import index
from rbdo.reliability.result_fields import spent_budget
from rbdo.reliability.sampling.effort import generator
from rbdo.reliability.systems.structure import cut_sets
from rbdo.surrogates.calls.designs import rival_calls, spread_designs
from rbdo.surrogates.calls.first_runs import make_first_runs
from rbdo.surrogates.calls.hold_outs import HoldOuts
from rbdo.surrogates.calls.next_calls import Call, all_around, make, most_telling, off_plateaus
from rbdo.surrogates.calls.probes import probes, toward_surprises
from rbdo.surrogates.caution import Caution, Shares, with_scaled_targets
from rbdo.surrogates.doubt import Doubt, concerns_of, crash_region, doubts_at
from rbdo.surrogates.emulator import emulators_of
from rbdo.surrogates.stand_in import stand_in
from rbdo.surrogates.surfaces import Surfaces

MOST_RUNS = 300  # beyond this a fit takes seconds, and a response that needs more is too rough for one
_USUAL_INDEX = 3.0  # where to look for failures when there is no target
_BEYOND = 0.7  # the first runs reach this many deviations past the target, to lie on both sides of failure
_FARTHEST = 6.5  # deviations: a real model is seldom sound any further out
_NOISE_ALLOWANCE = 2.0  # times the tolerance, where noise keeps the bounds apart
_MOST_CRASH_TESTS = 2  # that may crash too, before a region is taken to be real
_RUNS_FOR_A_CALL = 20  # with so many runs for each, several calls are made between two fits, which are slow by then
_STILL = 0.02  # of each size: a design that moves less from one fit to the next is near its last
_MOVED = 0.05  # of its bounds: a design that has moved further is held out afresh


class Located(NamedTuple):
    design: list[float]
    feasible: bool
    objective: float | None = None


# From a stand-in, the last design, and whether to be exact; None is for a trial, which is not the study's design.
Locate = Callable[[Problem, list[float], bool | None], Located]


class Study:
    """One study, from `design`, which stays where it is unless `designing`.

    At a confidence, the failures that decide lie far out in the fitted distributions. So the study then learns with
    each measured variable widened to its confidence band, and `model` is of that variation of the `problem`.
    """

    def __init__(self, model: Model, design: list[float], designing: bool, tolerance: float, seed: int) -> None:
        self.problem: Problem = model.problem
        if self.problem._confidence and reads_tests(model):
            counted_from, model = model.boxes, Model(banded(self.problem))
            model.boxes.update(counted_from)
        self.model, self.designing, self.tolerance, self.seed = model, designing, tolerance, seed
        self.concerns = concerns_of(model)
        numbers = [float(each) for each in (*model.inputs.values.values(), *design, tolerance, seed, designing)]
        self.emulators = emulators = emulators_of(
            model, digest(numbers, self.concerns, self.problem.goal, self.problem._confidence)
        )
        self.surfaces, self.plain = Surfaces(model, emulators, True), Surfaces(model, emulators, False)
        self.radius = max((index(each.target) for each in self.concerns if each.target), default=_USUAL_INDEX)
        self.radius = max(self.radius, 2.0) + _BEYOND
        self.batch = max(each.box._at_once for each in emulators)
        self.history: dict[int, tuple[float, float, float]] = {}
        self._move_to(Located(design, True))
        self.hold_outs = HoldOuts(self.surfaces, self.plain, self.concerns, designing)
        self.doubts: list[Doubt] = []
        self.unsettled = "The surrogate has not settled."  # why, in a sentence; empty once it has
        self.unknown = 0.0  # the probability of the region that crashes
        self._crash_tests: list[bytes] = []
        self.caution = Caution()

    @property
    def settled(self) -> bool:
        return not self.unsettled

    @property
    def runs(self) -> int:
        return sum(emulator.count for emulator in self.emulators)

    @property
    def chief(self) -> Doubt:
        """The doubt of the limit state that governs."""
        return max(self.doubts, key=lambda each: (each.pf / (each.concern.target or 1.0), each.upper))

    @property
    def system_doubts(self) -> list[Doubt]:
        """The doubts of the system's cut sets."""
        cuts = cut_sets(self.model.problem, self.model.limit_states)
        return [each for each in self.doubts if each.concern.cut in cuts]

    @property
    def is_widened(self) -> bool:
        return self.model.problem is not self.problem

    def stand_in(self, exact: bool = True) -> Problem:
        """Return the problem on the regressions, or if it need not be `exact`, a variation that is quicker to solve."""
        quick = self.is_widened and not exact
        problem = self.model.problem._changed({"confidence": None}) if quick else self.problem
        return with_scaled_targets(stand_in(problem, self.emulators), self.caution.shares)

    def learn(self, locate: Locate) -> bool:
        """Call the model until the study settles or must stop, and tell whether there is a fit to answer from."""
        rng = generator(self.seed, 7)
        designs = spread_designs(self.plain, rng) if self.designing else self.plain.design[:, None]
        try:
            self.hold_outs.inherit(make_first_runs(self.surfaces, self.plain, designs, self.radius, rng))
            self._refine(locate, rng)
        except BudgetSpent as spent:
            self.unsettled = spent_budget(spent)
            if any(len(each.runs) < each.varied + 2 for each in self.emulators):
                return False
            self._assess(locate, True, rng)
        return True

    def _refine(self, locate: Locate, rng: np.random.Generator) -> None:
        exact = not self.designing
        while True:
            self._assess(locate, exact, rng)
            if self._has_measured_noise() or self._has_changed_caution(locate):
                continue
            before = self.runs, sum(len(each.crashes) for each in self.emulators)
            calls, obstacle = self._lessons(rng)
            if calls and self.runs < MOST_RUNS:
                make(calls)
                self.hold_outs.are_fresh = False
                if before != (self.runs, sum(len(each.crashes) for each in self.emulators)):
                    continue
                obstacle = "its inputs, as they are written for it, have too few digits to tell the points apart"
            elif calls:
                obstacle = f"{MOST_RUNS} runs were not enough. Give each failure mode a smooth output of its own"
            elif not obstacle and not self.hold_outs.are_passed(_MOVED):
                if self.hold_outs.test(self.doubts, self.batch, rng):
                    continue
                obstacle = "the runs that were to test it kept crashing, or missing their predictions"
            if not exact:
                exact = True
                continue
            self.unsettled = f"The surrogate has not settled, as {obstacle}." if obstacle else ""
            return

    def _has_measured_noise(self) -> bool:
        """Put any noise that a fit assumes to the test, and tell whether there was some."""
        doubtful = [emulator for emulator in self.emulators if emulator.assumes_noise]
        for emulator in doubtful:
            emulator.measure_noise()
        return bool(doubtful)

    def _has_changed_caution(self, locate: Locate) -> bool:
        """Aim at the cautious surface if that costs next to nothing, and tell whether the aim has changed."""
        if not self.designing or self.is_widened or not self.located.feasible or not self.located.objective:
            return False
        if self.problem.system and self.problem.own_targets:
            return False
        plain = stand_in(self.problem, self.emulators)

        def objective(shares: Shares) -> float | None:
            found = locate(with_scaled_targets(plain, shares), self.located.design, None)
            return found.objective if found.feasible else None

        return self.caution.update(self.doubts, self.tolerance, self.runs, objective, bool(self.problem.system))

    def _assess(self, locate: Locate, exact: bool, rng: np.random.Generator) -> None:
        for each in self.emulators:
            each.fit()
        self._move_to(locate(self.stand_in(exact), self.located.design, exact))
        self.doubts = doubts_at(self.surfaces, self.concerns, self.designing, rng)
        self.history[self.runs] = (self.chief.pf, self.chief.lower, self.chief.upper)
        self.unknown = 0.0
        if any(each.crashes for each in self.emulators):
            self.unknown, self._among_crashes = crash_region(self.surfaces, self._level / 1000, rng)

    def _lessons(self, rng: np.random.Generator) -> tuple[list[Call], str]:
        """Return the calls that are still needed, and what stands in the way of settling where none would help."""
        crashes = "the model crashes where the answer depends on it. Mend it there, or narrow the bounds"
        if calls := off_plateaus(self.surfaces, self.radius, rng):
            return calls, ""
        if self._has_found_its_place and (calls := probes(self.surfaces, self._distance, rng)):
            return calls, ""
        unsure = [each for each in self.doubts if each.width > self.tolerance]
        if unsure and not self.caution.is_enough:
            count = max(self.batch, self.runs // _RUNS_FOR_A_CALL)
            calls, drowned = most_telling(self.surfaces, unsure, count, rng)
            if not drowned:
                return calls, "" if calls else crashes
            if (width := max(each.width for each in unsure)) > _NOISE_ALLOWANCE * self.tolerance:
                return [], f"the model's noise leaves pf unsure by {width:.0%}. Give it more digits or a steadier mesh"
        if self.unknown > self.tolerance * self._level:
            return self._crash_test(), crashes
        if self.designing:
            calls = rival_calls(self.surfaces, self.plain, self.doubts, self.located.feasible, rng)
        else:
            calls = self._farther_out(rng)
        return calls or probes(self.surfaces, self._distance, rng) or toward_surprises(self.surfaces), ""

    @property
    def _has_found_its_place(self) -> bool:
        """Whether the first probes are due. They teach the fit too, so they come as soon as the design holds still."""
        return self.designing and self._is_still and not any(emulator.probes for emulator in self.emulators)

    @property
    def _distance(self) -> float:
        """How far out a way of failing could lie, and still change the answer."""
        if self.designing:
            return self.radius - _BEYOND
        return min(max(index(max(each.pf for each in self.doubts)), 2.0), self.radius)

    def _farther_out(self, rng: np.random.Generator) -> list[Call]:
        """Where the nearest failure lies beyond the first runs, return calls as far out in the other directions."""
        radius = min(index(max(each.pf for each in self.doubts)) + _BEYOND, _FARTHEST)
        if radius < self.radius + _BEYOND:
            return []
        self.radius = radius
        return all_around(self.surfaces, radius, rng)

    def _crash_test(self) -> list[Call]:
        """Return a call amid the parts that lie nearest to a crash, until such calls have crashed too."""
        crashed = {row.tobytes() for each in self.emulators for row in each.crashes}
        if len(crashed.intersection(self._crash_tests)) < _MOST_CRASH_TESTS:
            for emulator, rows in zip(self.emulators, self.surfaces.arguments(self._among_crashes)):
                if len(inside := rows[emulator.clearance(rows) <= 0]):
                    row = inside[np.argsort(emulator.clearance(inside))[len(inside) // 2]]
                    self._crash_tests.append(row.tobytes())
                    return [(emulator, row)]
        return []

    @property
    def _level(self) -> float:
        """The pf beside which the region that crashes must be slight."""
        targets = [each.target for each in self.concerns if each.target and self.designing]
        return min(targets, default=max(each.level for each in self.doubts))

    def _move_to(self, located: Located) -> None:
        before = np.array(getattr(self, "located", located).design)
        self._is_still = bool(len(self.history) > 1 and np.allclose(located.design, before, rtol=_STILL, atol=0))
        self.located = located
        self.surfaces.at(located.design)
        self.plain.at(located.design)
