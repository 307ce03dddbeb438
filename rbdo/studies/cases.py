"""The cases of a sweep, from a grid or a table."""

import contextlib
import itertools
import math
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np

from rbdo.errors import BadName, InputError
from rbdo.model.changes import head_of
from rbdo.model.problem import Problem
from rbdo.model.statement import SETTINGS
from rbdo.reliability.results.listing import unit_of
from rbdo.studies.case_tables import LABEL as LABEL
from rbdo.studies.case_tables import Case as Case
from rbdo.studies.case_tables import CaseTable, read_cases
from rbdo.tables.headings import heading_of
from rbdo.tables.sheets import Options, is_file
from rbdo.uncertainty.stated import converted_fields
from rbdo.units import has_unit
from rbdo.units.doubts import collecting_doubts

MOST_CASES = 1_000_000


def require_few_enough(count: int) -> None:
    if count > MOST_CASES:
        raise InputError(
            f"the sweep has {count:,} cases or more, above the limit of {MOST_CASES:,}: use a coarser grid"
        )


def _listed(values: Any) -> list[Any]:
    if isinstance(values, (str, Mapping)) or not np.iterable(values):
        return [values]
    if isinstance(values, Sized):
        require_few_enough(len(values))
    listed = list(itertools.islice(values, MOST_CASES + 1))
    require_few_enough(len(listed))
    return listed


def table_of_cases(problem: Problem, given: Any, options: Options = Options()) -> CaseTable | None:
    """Return the cases in a file, or in a DataFrame whose headings are more than plain names; or else None."""
    known = {*problem.variables, *problem._arguments, *SETTINGS, LABEL}
    if not is_file(given):
        names = {*known, *problem.limit_states}
        headings = getattr(given, "columns", ())
        if all(head_of(heading) in names and not heading_of(str(heading)).has_unit for heading in headings):
            return None  # its cells may be any objects, and are passed on as they are
    return read_cases(given, known, problem.units, options)


def as_cases(problem: Problem, given: Any) -> list[Case]:
    """Return every combination of a mapping's lists, or the rows of a DataFrame or of a list of mappings."""
    if isinstance(given, Mapping):
        axes = {name: _listed(values) for name, values in given.items()}
        require_few_enough(math.prod(map(len, axes.values())))
        cases = [dict(zip(axes, values)) for values in itertools.product(*axes.values())]
    else:
        cases = _listed(given.to_dict("records") if hasattr(given, "columns") else given)
    if not cases or not all(isinstance(case, Mapping) for case in cases) or not any(cases):
        raise InputError('a sweep needs cases: a grid such as {"beta": [3, 4]}, a DataFrame, or a list of mappings')
    cases = [{name: _plain(problem, name, value) for name, value in case.items()} for case in cases]
    for name in dict.fromkeys(itertools.chain(*cases)):
        if name != LABEL:
            _require_known(problem, name, cases)
    return cases


def _plain(problem: Problem, name: str, value: Any) -> Any:
    """Return a case's value as Python's own numbers and lists, and in the problem's unit if it came with another."""
    if has_unit(value):
        target, _, field = name.partition(".")
        if unit := unit_of(target, problem.units):
            # A fault or a doubt is left for its own row to tell.
            with contextlib.suppress(InputError), collecting_doubts() as doubts:
                number = converted_fields({field or "mean": value}, unit)[field or "mean"]
                return value if doubts else number
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _require_known(problem: Problem, name: str, cases: list[Case]) -> None:
    """Refuse a misspelt name at once. A bad value is only its own case's failure."""
    refusal = None
    for value in itertools.islice((case[name] for case in cases if name in case), 20):
        try:
            problem.replace({name: value})
            return
        except BadName as error:
            refusal = error
        except Exception:
            return
    assert refusal is not None
    raise refusal
