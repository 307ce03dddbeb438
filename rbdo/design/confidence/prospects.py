"""What knowing more would be worth: the objective with twice the tests, or with the family known.

FORM finds each, with its targets set so that on the present tests it would give the design that was found.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

from rbdo.design.analyze import run_analysis
from rbdo.design.confidence.rounds import Round, Search, best_of, is_stepped, levels_of
from rbdo.design.results import Optimum
from rbdo.frozen import FrozenDict
from rbdo.model.targets import whole_of
from rbdo.reliability.confidence.banded import banded, evidence_in
from rbdo.reliability.methods import Auto, Form
from rbdo.reliability.results import ANSWERS
from rbdo.uncertainty.confidence.evidence import Evidence

_TRUSTED = 0.5  # where FORM's index is further than this from the design's own, it would only mislead
_ON_TARGET = 0.1  # a design that exceeds its target by less was aimed at that, and so are the others
_LARGEST_SHIFT = 1.0  # of a target that plays no part in the design, whose figures say little of it nearer by


def with_prospects(result: Optimum, search: Search, best: Round) -> Optimum:
    """Return `result`, which `search` found in its round `best`, with `more_tests` and each family's objective."""
    assert result.from_tests
    prospects = _Prospects(result, search, best)

    def if_known(variable: str, family: str, others: Collection[str]) -> float | None:
        if len(others) == 1 or (len(search.goals) == 1 and family == next(iter(others))):  # it governs already
            return result.objective if result.status in ANSWERS else None
        return prospects.objective(
            variable, lambda each: replace(each, only=family) if family in each.families else each
        )

    more = {name: prospects.objective(name, Evidence.doubled) for name in result.from_tests.tests}
    families = {
        variable: {name: if_known(variable, name, own) for name in own}
        for variable, own in result.from_tests.families.items()
    }
    return replace(_with(result, more, families), evaluations=result.evaluations + prospects.spent)


def over_the_rows(best: Optimum, rows: Collection[Optimum]) -> Optimum:
    """Return the `best` row of a choice with its prospects, in which any of the `rows` may overtake it."""
    if not best.from_tests or best.more_tests is None:
        return best
    pick = max if best.inputs["goal"] == "maximize" else min

    def first(read: Callable[[Any], float | None]) -> float | None:
        found = (read(each) for each in rows if each.from_tests and each.more_tests is not None)
        return pick((each for each in found if each is not None), default=None)

    more = {name: first(lambda each: each.more_tests.get(name)) for name in best.from_tests.tests}  # noqa: B023
    families = {
        variable: {
            name: first(lambda each: each.from_tests.families.get(variable, {}).get(name, {}).get("objective"))  # noqa: B023
            for name in own
        }
        for variable, own in best.from_tests.families.items()
    }
    return _with(best, more, families)


def _with(result: Optimum, more: dict[str, float | None], objectives: dict[str, dict[str, float | None]]) -> Optimum:
    assert result.from_tests
    families = {
        variable: FrozenDict(
            {name: FrozenDict(each, objective=objectives[variable][name]) for name, each in own.items()}
        )
        for variable, own in result.from_tests.families.items()
    }
    more_tests = FrozenDict({name: each for name, each in more.items() if each is not None})
    return replace(result, more_tests=more_tests, from_tests=replace(result.from_tests, families=FrozenDict(families)))


class _Prospects:
    def __init__(self, result: Optimum, search: Search, best: Round) -> None:
        assert result.problem and best.result.problem
        self.problem, self.start = result.problem, best.result
        self.evidence, self.stepped = evidence_in(best.result.problem), is_stepped(self.problem)
        by_form = run_analysis(banded(self.problem, self.evidence), Form(), result, result.seed, check=False)
        self.spent, levels = by_form.evaluations, levels_of(by_form)
        goals, asked, trusted = dict(search.goals), dict(search.goals), True
        for name in goals.keys() & best.levels.keys():
            found, goal = best.levels[name].confident, search.goals[name]
            matters = name in result.active or found < goal + _TRUSTED
            if name not in levels or abs(levels[name].confident - found) > _TRUSTED:
                trusted &= not matters
                continue
            on_target = name in result.active and 0 <= found - goal < _ON_TARGET and not self.stepped
            goals[name] = levels[name].confident - (0.0 if on_target else found - goal)
            shift = levels[name].solved - levels[name].confident
            asked[name] = goals[name] + min(max(shift, -_LARGEST_SHIFT), _LARGEST_SHIFT)
        quick = (search._replace(method=Form(), check=False, goals=goals, warm=True), asked)
        self.search, self.asked = (
            quick if trusted else (search._replace(method=Auto(), check=True, warm=True), best.asked)
        )

    def objective(self, variable: str, change: Callable[[Evidence], Evidence]) -> float | None:
        """Return the objective after `change` to the evidence for `variable`, and for all that shares its tests."""
        tests = {each.tests.slot for name, each in self.evidence.items() if whole_of(name) == variable}
        changed = {each: change(each) for each in self.evidence.values() if each.tests.slot in tests}
        evidence = {name: changed.get(each, each) for name, each in self.evidence.items()}
        rounds = self.search.rounds(banded(self.problem, evidence), self.asked, self.start)
        self.spent += sum(each.result.evaluations for each in rounds)
        result, asked, needed, *_ = rounds[-1]
        if self.stepped or not rounds[-1].is_close or result.objective is None:
            best = best_of(rounds, self.problem.goal)
            return best.result.objective if best.meets else None
        rest = sum(result.savings.get(name, 0.0) * (needed[name] - asked[name]) for name in asked)
        return result.objective + (-rest if self.problem.goal == "maximize" else rest)
