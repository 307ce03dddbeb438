"""Methods and solvers, given by name or as objects that carry options."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, Self, TypeVar

from rbdo.errors import InputError, unknown


@dataclasses.dataclass(frozen=True)
class Options:
    """An immutable set of options that refuses a misspelt one."""

    name: ClassVar[str]

    def __new__(cls, *args: Any, **options: Any) -> Self:
        for option in options:
            if option not in cls.__dataclass_fields__ or option == "name":
                raise unknown(f"option of {cls.__name__}", option, (each.name for each in dataclasses.fields(cls)))
        return super().__new__(cls)


T = TypeVar("T", bound=Options)


def chosen(kind: str, given: Any, base: type[T], by_name: Mapping[str, T]) -> T:
    """Return the method or solver that `given` names, or is."""
    if isinstance(given, base):
        return given
    if not isinstance(given, str):
        raise InputError(f"{kind} must be a name or a {kind} object, not {given!r}; names: {', '.join(by_name)}")
    found = by_name.get(given) or by_name.get(given.strip().lower().replace("_", "-"))
    if found is None:
        raise unknown(kind, given, by_name)
    return found
