"""The errors and the warning that rbdo raises, and the checks of input that every layer shares."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """The problem or an option is wrong. The message names the field and the remedy."""


class BadName(InputError):
    """A name is unknown, or cannot be set in the way that was tried."""


class SolveError(RuntimeError):
    """A run ended without an answer. `result` holds the best that was found, or None."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class RbdoWarning(UserWarning):
    """Something that limits how far a result can be trusted. The same text is in the result's `warnings`."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not among `known`, with the nearest one suggested."""
    names = list(dict.fromkeys(known))
    by_folded = {option.casefold(): option for option in names}
    nearest = difflib.get_close_matches(str(name)[:200].casefold(), by_folded, n=1)
    if nearest:
        remedy = f"did you mean '{by_folded[nearest[0]]}'?"
    elif names:
        remedy = "choose from " + ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    else:
        remedy = "none is defined"
    return BadName(f"unknown {kind} {name!r}: {remedy}")


def is_number(value: object) -> bool:
    """Tell whether `value` is a real number; True and False are not."""
    return type(value) is float or (isinstance(value, numbers.Real) and not isinstance(value, bool))


def finite(field: str, value: Any) -> float:
    """Return `value` as a float, or raise the error that names `field`."""
    try:
        if is_number(value) and math.isfinite(value):
            return float(value)
    except OverflowError:
        raise InputError(f"{field} is too large: it must be below 1e308") from None
    raise InputError(f"{field} must be a finite number, not {value!r}")


def positive(field: str, value: Any) -> float:
    """Return `value` as a float above zero, or raise the error that names `field`."""
    number = finite(field, value)
    if number <= 0:
        raise InputError(f"{field} must be above 0, not {number:g}")
    return number


def whole(field: str, value: Any, least: int = 1) -> int:
    """Return `value` as an integer of at least `least`, or raise the error that names `field`."""
    if finite(field, value) < least or value != int(value):
        raise InputError(f"{field} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def flag(field: str, value: Any) -> bool:
    """Return `value` if it is true or false, or raise the error that names `field`."""
    if value not in (True, False):
        raise InputError(f"{field} must be true or false, not {value!r}")
    return bool(value)
