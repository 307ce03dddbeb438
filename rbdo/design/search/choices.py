"""The best row of each `Choice`: every combination is rated cheaply, and those that could win are solved in full.

Where the combinations are too many even for that, the choices take turns, each with the others held at their best.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from rbdo import progress
from rbdo.design.candidate import Candidate, cost_at, ruled_out
from rbdo.design.confidence import over_the_rows
from rbdo.design.nonlinear_program import Box
from rbdo.design.optimality import FEASIBLE, INFEASIBLE, OPTIMAL
from rbdo.design.results import Optimum
from rbdo.design.search.contest import contest
from rbdo.design.search.leads import Leads
from rbdo.design.search.rivals import Rival, Searched, excess_of, missed_by, nearest, rival_of, why_lost
from rbdo.design.single_optimum import Interrupted
from rbdo.elements import by_element
from rbdo.errors import InputError
from rbdo.evaluation.model import Model
from rbdo.frozen import FrozenDict
from rbdo.model.problem import Problem
from rbdo.reliability.diagnostics import OPTIMALITY, Diagnostics, noted, skipped
from rbdo.reliability.estimate import index
from rbdo.reliability.policy import policy_of
from rbdo.reliability.results import ANSWERS
from rbdo.reliability.results.verdict import diagnostics_of, judged_again
from rbdo.reliability.systems.structure import SYSTEM

_MOST_TURNS = 5  # for each choice; a second nearly always finds nothing new

T = TypeVar("T")
Labels = tuple[str, ...]
Solve = Callable[[Model], Optimum]


class _Entrant(NamedTuple):
    labels: Labels
    hope: float
    violation: float = 0.0
    first: Candidate | None = None  # how it stands by a first estimate
    model: Model | None = None


def best_choice(model: Model, solve: Solve, unchecked: Solve | None, seed: int) -> Optimum:
    """Return the optimum over the rows, each of which `solve` optimises as an ordinary problem.

    Rows are rated by FORM, or for a named method by its own answer, which `unchecked` gives.
    """
    rows = _Rows(model, solve, unchecked, seed)
    try:
        rows.search()
    except KeyboardInterrupt as stop:
        if isinstance(stop, Interrupted):
            rows.finished[rows.current] = stop.result
        if not rows.finished:
            raise KeyboardInterrupt from None
        raise Interrupted(rows.result(interrupted=True)) from None
    return rows.result()


class _Rows:
    def __init__(self, model: Model, solve: Solve, unchecked: Solve | None, seed: int) -> None:
        problem: Problem = model.problem
        self.problem, self.solve, self.unchecked, self.seed = problem, solve, unchecked, seed
        self.options = [list(choice.options) for choice in problem._choices.values()]
        self.count = math.prod(map(len, self.options))
        self.current = tuple(choice.start for choice in problem._choices.values())
        self.policy = policy_of(model)
        self.solves_all = self.count <= self.policy.n_unrated_options
        self.rated: dict[Labels, _Entrant] = {}
        self.finished: dict[Labels, Optimum] = {}
        self.searches: list[Searched] = []
        self.evaluations = 0

    def search(self) -> None:
        if len(self.options) == 1 or self.count <= self.policy.most_rated_options:
            self._contest(itertools.product(*self.options))
            return
        best = self.current
        for _ in range(_MOST_TURNS):
            before = best
            for turn, labels in enumerate(self.options):
                self._contest((*best[:turn], label, *best[turn + 1 :]) for label in labels)
                best = self._best()
            if best == before:
                return

    def _contest(self, combinations: Iterable[Labels]) -> None:
        entrants = []
        for labels in combinations:
            if labels not in self.rated:
                progress.say(f"rating option {len(self.rated) + 1:,} of {self.count:,}")
                self.rated[labels] = self._in_row(labels, partial(self._rated, labels))
            entrants.append(self.rated[labels])
        contest(
            [each._replace(hope=-math.inf) for each in entrants] if self.solves_all else entrants,
            self._finish,
            self.policy.n_corrected,
        )

    def _in_row(self, labels: Labels, work: Callable[[Model], T]) -> T:
        try:
            model = Model(self.problem.chosen(self._named(labels)))
            model.witness.compare_over_bounds(row=labels)
            return work(model)
        except InputError as error:
            raise InputError(f"with {self._described(labels)}: {error}") from None

    def _rated(self, labels: Labels, model: Model) -> _Entrant:
        start = Box(*model.inputs.bounds).snapped(np.array(model.start, dtype=float))
        if not len(start):
            broken = ruled_out(model, start)
            first = broken or Candidate(start, FEASIBLE, cost_at(model, start))
            return _Entrant(labels, math.inf if broken else first.cost, first.violation, first, model)
        if self.solves_all or not policy_of(model).rates_options or self.problem.goal == "reliability":
            return _Entrant(labels, -math.inf)
        if self.unchecked:
            found = self.unchecked(model)
            self.evaluations += found.evaluations
            return _Entrant(labels, self._cost(found), _shortfall(found))
        leads = Leads(model, start, self.seed)
        self.searches.append(Searched(leads.screened, leads.starts))
        self.evaluations += model.calls
        best = min(leads.found, key=lambda each: each.first.merit)
        return _Entrant(labels, min(each.hope for each in leads.found), best.violation, best.first, model)

    def _finish(self, entrant: _Entrant) -> float:
        self.current = labels = entrant.labels
        if labels not in self.finished:
            progress.say(self._described(labels))
            self.finished[labels] = self._in_row(labels, self.solve)
        return self._cost(self.finished[labels])

    def _cost(self, result: Optimum) -> float:
        return self._signed_objective(result) if result.status in ANSWERS else math.inf

    def _signed_objective(self, result: Optimum) -> float:
        if result.objective is None:
            return math.inf
        if self.problem.goal == "reliability":
            return -_index_reached(result)
        return result.objective if self.problem.goal == "minimize" else -result.objective

    def _best(self) -> Labels:
        return min(self.finished, key=lambda each: (self._cost(self.finished[each]), _shortfall(self.finished[each])))

    def _named(self, labels: Labels) -> dict[str, str]:
        return dict(zip(self.problem._choices, labels))

    def _described(self, labels: Labels) -> str:
        return ", ".join(f"{name} = {label}" for name, label in self._named(labels).items())

    def result(self, interrupted: bool = False) -> Optimum:
        labels = self._best()
        best = over_the_rows(self.finished[labels], self.finished.values())
        diagnostics = self._with_the_search(diagnostics_of(best), labels, interrupted)
        searches = [*self.searches, *(each.searched for each in self.finished.values() if each.searched)]
        totals = {name: sum(getattr(each, name) for each in searches) for name in ("screened", "starts", "simulated")}
        rivals = [self._rival(each, self._cost(best)) for each in self.rated if each != labels]
        calls = sum(each.surrogate.calls for each in self.finished.values() if each.surrogate)
        return judged_again(
            best,
            diagnostics,
            surrogate=best.surrogate and dataclasses.replace(best.surrogate, calls=calls),
            design=FrozenDict(self._named(labels) | dict(best.design)),
            problem=self.problem.replace({f"{name}.start": label for name, label in self._named(labels).items()}),
            evaluations=self.evaluations + sum(each.evaluations for each in self.finished.values()),
            searched=Searched(options=self.count, considered=len(self.rated), **totals),
            runners_up=nearest(filter(None, rivals), best.objective) or best.runners_up,
            interrupted=interrupted,
        )

    def _with_the_search(self, of_row: Diagnostics, labels: Labels, interrupted: bool) -> Diagnostics:
        """Return the diagnostics of the best row, with what must be said of the whole search."""
        best, name = self.finished[labels], " and ".join(self.problem._choices)
        if interrupted:
            doubt = f"Interrupted: this is the best of the {len(self.finished)} options that had been solved by then."
        elif len(self.rated) < self.count:
            doubt = (
                f"Of {self.count:,} combinations of {name}, {len(self.rated):,} were considered, by changing one "
                "choice at a time: a better one may exist. Narrow the lists of options to have them all considered."
            )
        elif undecided := [each for each, found in self.finished.items() if self._is_undecided(found, best)]:
            doubt = f"No answer was reached for {self._described(undecided[0])}, which may be better."
        elif best.status == INFEASIBLE:
            return noted([f"No option of {name} will do. The nearest is {self._described(labels)}."]) | of_row
        else:
            return of_row
        if best.status == OPTIMAL:
            of_row |= skipped(OPTIMALITY, doubt)
        return noted([doubt]) | of_row

    def _is_undecided(self, found: Optimum, best: Optimum) -> bool:
        heavier = self._signed_objective(found) > self._cost(best) and found.objective is not None
        return found is not best and found.status not in (*ANSWERS, INFEASIBLE) and not heavier

    def _rival(self, labels: Labels, best: float) -> Rival | None:
        entrant, found = self.rated[labels], self.finished.get(labels)
        if found is None:
            if entrant.first is None or entrant.model is None:
                return None
            rival = rival_of(entrant.model, entrant.first, best)
            return dataclasses.replace(rival, design=FrozenDict(self._named(labels) | dict(rival.design)))
        missed = {name: missed_by(_pf(found, name), found.targets.get(name)) for name in found.violated}
        excess = excess_of(self._cost(found), best) if found.status in ANSWERS else None
        sizes = {name: float(each) for name, each in by_element(found.design).items()}
        why = why_lost(excess, found.status == INFEASIBLE, missed, found.active)
        why = "less reliable" if self.problem.goal == "reliability" and excess else why
        return Rival(FrozenDict(self._named(labels) | sizes), found.objective, found.verified, why)


def _index_reached(result: Optimum) -> float:
    """Return the index of all the limit states together: at the confidence, where the problem asks for one."""
    if not (result.from_tests and result.from_tests.confidence):
        return result.beta or 0.0
    bounds = {name: each["pf"] for name, each in result.from_tests.limit_states.items()}
    return index(min(bounds.get(SYSTEM, sum(bounds.values())), 1.0))


def _pf(result: Optimum, name: str) -> float | None:
    return result.limit_states[name].pf if name in result.limit_states else result.pf


def _shortfall(result: Optimum) -> float:
    """Return a figure that is least for the result nearest to feasible: constraints count first, then indices."""
    broken = sum(name not in result.targets for name in result.violated)
    pfs = [(_pf(result, name), target) for name, target in result.targets.items()]
    short = sum(max(index(target) - index(pf), 0.0) if pf else float(pf is None) for pf, target in pfs)
    return broken + min(short, 1e3) / (1 + min(short, 1e3))
