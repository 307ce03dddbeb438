"""Which variables of a sweep share their tests, where their stated figures do not show it.

A checkpoint that says nothing of this is one in which variables share their tests just where their figures are equal.
"""

import contextlib
import hashlib
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from rbdo.model.problem import Problem
from rbdo.model.variables import flattened
from rbdo.studies.cases import Case
from rbdo.studies.task import Task
from rbdo.uncertainty.distributions import Distribution
from rbdo.uncertainty.provenance import source_of_tests, uncut_of


class _Tested(NamedTuple):
    name: str
    row: tuple[str, str] | None  # the name of its Choice, and its label
    figures: Hashable
    source: Hashable


def sharing_digest(task: Task, cases: Sequence[Case]) -> str:
    """Return a digest of how the cases share their tests, or nothing where equal figures tell it in all of them."""
    sampled = _problems(task, [cases[0], cases[len(cases) // 2], cases[-1]])
    if all(len(_tested(problem)) < 2 for problem in (task.problem, *sampled)):
        return ""
    groups = [_groups(problem) for problem in _problems(task, cases)]
    if all(shared is None for shared in groups):
        return ""
    return hashlib.sha256(repr(groups).encode()).hexdigest()


def _problems(task: Task, cases: Sequence[Case]) -> Iterator[Problem]:
    for case in cases:
        with contextlib.suppress(Exception):  # a bad case is only its own row's failure
            yield task.problem_of(case)


def _groups(problem: Problem) -> list[list[str]] | None:
    """Return the names that share each set of tests, or None where those are the ones with equal figures."""
    by_figures: dict[Hashable, list[_Tested]] = {}
    by_source: dict[Hashable, list[_Tested]] = {}
    for variable in _tested(problem):
        by_figures.setdefault(variable.figures, []).append(variable)
        by_source.setdefault(variable.source, []).append(variable)
    alike, shared = (
        sorted(sorted(variable.name for variable in group) for group in groups.values() if _can_meet(group))
        for groups in (by_figures, by_source)
    )
    return None if alike == shared else shared


def _can_meet(group: list[_Tested]) -> bool:
    """Tell whether two of the variables can be in one design, as those in different rows of one Choice cannot."""
    rows = {variable.row for variable in group if variable.row}
    in_rows_of_one_choice = len(rows) == len(group) and len({choice for choice, _ in rows}) == 1
    return len(group) > 1 and not in_rows_of_one_choice


def _tested(problem: Problem) -> list[_Tested]:
    tables = {None: problem.variables} | {
        (name, label): row for name, choice in problem._choices.items() for label, row in choice.options.items()
    }
    tested = []
    for row, table in tables.items():
        for name, variable in flattened(table)[0].items():
            if isinstance(variable, Distribution) and variable.samples and variable.std:
                uncut = uncut_of(variable)
                figures = (uncut.replace(repeats=1), uncut._origin, variable.samples)
                tested.append(_Tested(".".join([*(row or ()), name]), row, figures, source_of_tests(variable)))
    return tested
