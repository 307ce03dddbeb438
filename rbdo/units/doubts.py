"""Spellings that have two meanings of one dimension. Each keeps its usual meaning, and the user is told of the other.

Values are converted deep within the checks of a problem, which gathers these warnings by `collecting_doubts`.
"""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

from rbdo.errors import RbdoWarning
from rbdo.units.spellings import names_in

TONS = "a ton is 1000 kg, 907 kg or 1016 kg, by country"
_TON = f"{TONS}, and is taken for the short ton of 907 kg: write tonne, short_ton or long_ton"
_GALLON = "a gallon is 3.79 l in the USA and 4.55 l in Britain, and is taken for 3.79 l: write US_liquid_gallon or "
_TWO_MEANINGS = {
    **dict.fromkeys(("ton", "tons"), _TON),
    **dict.fromkeys(("gal", "gallon", "gallons"), _GALLON + "imperial_gallon"),
    "gr": "gr is taken for grains: write g for grams, or else grain",
    "mPa": "mPa is taken for millipascals: write MPa for megapascals, or else millipascal",
    "Mm": "Mm is taken for megametres: write mm for millimetres, or else megameter",
}
_collected: ContextVar[list[str] | None] = ContextVar("doubts about units", default=None)


def two_meanings(source: str, target: str) -> str:
    """Return what is in doubt about the names in a conversion, or nothing. A name on both sides cancels."""
    names, target_names = set(names_in(source)), set(names_in(target))
    if "s" in names:  # mPa·s is a viscosity, and no slip
        names.discard("mPa")
    if "s" in target_names:
        target_names.discard("mPa")
    doubts, target_doubts = ({_TWO_MEANINGS.get(name, "") for name in side} - {""} for side in (names, target_names))
    return min(doubts ^ target_doubts, default="")


def report_doubt(sentence: str) -> None:
    """Hand a warning to the problem that is being made, or else to Python."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(sentence, RbdoWarning, stacklevel=3)
    elif sentence not in collected:
        collected.append(sentence)


@contextlib.contextmanager
def collecting_doubts() -> Iterator[list[str]]:
    """Yield a list that gains the warnings of the conversions within the block."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
