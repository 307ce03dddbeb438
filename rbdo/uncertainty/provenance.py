"""Which statement the figures of a variable with `samples=` come from. Equal figures do not tell."""

import uuid
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple


class Provenance(NamedTuple):
    """One statement of a set of tests, with the figures that it gave. Variations of the variable keep it."""

    token: Hashable  # compared by value, so that it outlasts pickling; no answer depends on that value
    mean: float
    std: float


def new_token() -> Hashable:
    return uuid.uuid4()


def source_of_tests(variable: Any) -> Hashable:
    """Return what is equal for two variables if, and only if, they rest on the same tests."""
    uncut = uncut_of(variable)
    if uncut._origin:
        return uncut._origin.as_read or uncut._origin.tests, uncut.samples
    stated = uncut._provenance
    figures = (uncut.mean, uncut.std)
    changed_figures = None if figures == (stated.mean, stated.std) else figures
    return stated.token, changed_figures, uncut.samples


def tokens_of(variables: Iterable[Any]) -> set[Hashable]:
    return {stated.token for variable in variables if (stated := _provenance_of(variable))}


def share_one_statement(elements: Sequence[Any], earlier: set[Hashable]) -> None:
    """Put the elements of a new array on one set of tests, if they are alike and none has an `earlier` one."""
    stated = [_provenance_of(element) for element in elements]
    if not all(stated) or not earlier.isdisjoint(tokens_of(elements)):
        return
    if len({(provenance.mean, provenance.std) for provenance in stated}) == 1:
        for element in elements:
            uncut_of(element)._set(_provenance=stated[0])


def name_statements(variables: Iterable[Any], earlier: set[Hashable], token: Hashable) -> None:
    """Give new variables tokens that follow from `token`, so that making them again gives the same tests."""
    numbers: dict[Hashable, int] = {}
    for variable in variables:
        stated = _provenance_of(variable)
        if stated and stated.token not in earlier:
            number = numbers.setdefault(stated.token, len(numbers))
            uncut_of(variable)._set(_provenance=stated._replace(token=(token, number)))


def _provenance_of(variable: Any) -> Any:
    return getattr(uncut_of(variable), "_provenance", None)


def uncut_of(variable: Any) -> Any:
    """Return a truncated variable as it was before the cut, and any other as it is."""
    return getattr(variable, "uncut", variable)
