"""A function together with the names of the variables it takes."""

import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

from rbdo.errors import InputError, unknown


class Formula(NamedTuple):
    """`function` takes the variables in `names` by position. `text` is its source, where a file gave one.

    A formula is `fixed` where rbdo made it and it reads nothing but its arguments. Only then is its recording kept.
    """

    function: Callable[..., Any]
    names: tuple[str, ...]
    text: str | None = None
    fixed: bool = False
    defaults: tuple[tuple[str, Any], ...] = ()  # of the arguments that get a variable all the same


def as_formula(label: str, given: Any, known: Collection[str]) -> Formula:
    """Return `given`, a function or the name of a quantity, as a Formula whose names are all in `known`."""
    if isinstance(given, str) and given.isidentifier():
        given = Formula(_itself, (given,), given, fixed=True)
    elif not isinstance(given, Formula):
        if not callable(given):
            raise InputError(f"{label} must be a function, such as lambda strength, load: strength - load")
        given = _from_signature(label, given, known)
    for name in given.names:
        if name not in known:
            raise InputError(f"{label}: {unknown('name', name, known)}")
    return given


def names_taken_by(given: Any, offered: Collection[str]) -> tuple[str, ...]:
    """Return the names that a formula asks for, before it is checked. One with **keywords takes all those `offered`."""
    if isinstance(given, str):
        return (given,)
    if isinstance(given, Formula):
        return given.names
    if templates := getattr(given, "_templates", None):  # a Program
        return tuple(templates.fields)
    try:
        parameters = inspect.signature(given).parameters
    except (TypeError, ValueError):
        return ()
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return (*parameters, *(offered if takes_all else ()))


def _itself(value: Any) -> Any:
    return value


def _from_signature(label: str, function: Any, known: Collection[str]) -> Formula:
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        raise InputError(f"{label} has no named arguments: wrap it in a lambda that names its variables") from None
    if any(each.kind is each.VAR_POSITIONAL for each in parameters):
        raise InputError(f"{label} must name the variables it needs, in place of *args")
    used = [p for p in parameters if p.kind is not p.VAR_KEYWORD and (p.name in known or p.default is p.empty)]
    names = tuple(each.name for each in used)
    defaults = tuple((p.name, p.default) for p in used if p.default is not p.empty and p.default is not None)
    if any(each.kind is each.VAR_KEYWORD for each in parameters):
        names = tuple(dict.fromkeys([*names, *known]))
    elif any(each.kind is each.POSITIONAL_ONLY for each in used):
        if used != parameters[: len(used)] or any(each.kind is each.KEYWORD_ONLY for each in used):
            raise InputError(f"{label} cannot be given its variables by name: wrap it in a lambda that names them")
        return Formula(function, names, defaults=defaults)
    return Formula(ByKeyword(function, names), names, defaults=defaults)


@dataclass(frozen=True)
class ByKeyword:
    """Calls `function` with its arguments given by name, which stays right if it is reloaded with them reordered."""

    function: Callable[..., Any]
    names: tuple[str, ...]

    def __call__(self, *args: Any) -> Any:
        return self.function(**dict(zip(self.names, args)))
