"""The lines that a component's page is made of.

A formula is written as it is printed, in the page's symbols: `τ = 4·P/(N·π·d²)`. It is read by the parser of problem
files, so it may use whatever they may. A source opens with its mark: [S] sourced from the work named, [R] recalled and
not checked against it, or [P] proposed by this project.
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

from rbdo.errors import InputError, flag, is_number, unknown
from rbdo.evaluation.formula import Formula
from rbdo.model.variables import Design, as_variable, nominal, scatter_of
from rbdo.uncertainty.distributions import Distribution

ZERO_OR_MORE = (0.0, math.inf)
ONE_OR_MORE = (1.0, math.inf)
Ranges = Mapping[str, tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Variable:
    """A keyword that becomes a variable. With a default of None, an option's table sets it, or else it is optional.

    Its mean must be above 0, or `within` two limits. One that is `exact` has no scatter, and an `option` is a plain
    number. Where the source is [P], results say so until the user gives a scatter of their own.
    """

    name: str
    symbol: str
    default: Any
    unit: str
    meaning: str
    source: str = ""
    _: KW_ONLY
    within: tuple[float, float] | None = None
    whole: bool = False
    exact: bool = False
    option: bool = False

    def read(self, value: Any) -> Any:
        """Return `value` as one variable in this line's unit, or raise the error that names it."""
        if value is None and self.default is None:
            return None
        variable = as_variable(self.name, value, self.unit)
        if not isinstance(variable, float if self.option else (float, Design, Distribution)):
            raise InputError(f"{self.name} must be one {'number' if self.option else 'variable'}, not {value!r}")
        if (self.exact or self.whole) and scatter_of(variable):
            raise InputError(f"{self.name} ({self.meaning}) cannot scatter: give it as a plain number")
        if self.whole and any(each % 1 for each in allowed_values(variable) or [0.5]):
            raise InputError(f"{self.name} must be a whole number, or have whole choices, not {value!r}")
        return variable

    def check(self, least: float, greatest: float) -> None:
        if self.within is None:
            if least <= 0:
                raise InputError(f"{self.name} can be {least:g}, but must be above 0: give its size, without a sign")
        elif not self.within[0] <= least <= greatest <= self.within[1]:
            wrong = least if least < self.within[0] else greatest
            raise InputError(f"{self.name} can be {wrong:g}, but must be {self.limits}: give a value in that range")

    @property
    def described(self) -> str:
        return f"{self.meaning} ({self.unit})" if self.unit else self.meaning

    @property
    def limits(self) -> str:
        low, high = self.within or (-math.inf, math.inf)
        sides = [f"{word} {limit:g}" for word, limit in (("at least", low), ("at most", high)) if math.isfinite(limit)]
        return f"{' and '.join(sides)} {self.unit}".rstrip() if sides else ""


@dataclass(frozen=True, eq=False)
class Option:
    """A keyword that is no variable. Where it has a `table`, it picks a row, whose cells the `columns` name.

    A cell is a number or a formula to stand for that symbol, or the default of the variable that has the symbol.
    """

    name: str
    default: Any
    meaning: str
    source: str = ""
    _: KW_ONLY
    columns: tuple[str, ...] = ()
    table: Mapping[Any, tuple[Any, ...]] | None = None
    unit: ClassVar[str] = ""

    def read(self, value: Any) -> Any:
        if isinstance(self.default, bool):
            return flag(self.name, value)
        if self.table is None:
            return value
        word = f"{value:g}" if is_number(value) else re.sub(r"[\s_]+", "-", str(value).strip().casefold())
        if word not in self.table:
            raise unknown(self.name, value, self.table)
        return word

    @property
    def described(self) -> str:
        words = self.table if self.table and isinstance(self.default, str) else ()
        return f"{self.meaning}: {', '.join(words)}" if words else self.meaning


@dataclass(frozen=True, eq=False)
class Rule:
    """A formula, which may hold only `when` or `unless` an input is so: "ends = guided", or "preset" for given."""

    name: str
    text: str
    unit: str
    meaning: str
    source: str = ""
    _: KW_ONLY
    when: str = ""
    unless: str = ""
    table: ClassVar[str]  # the argument of Problem that it goes into

    def holds(self, given: Mapping[str, Any]) -> bool:
        return (not self.when or _is_so(self.when, given)) and not (self.unless and _is_so(self.unless, given))

    def formula(self, read: Callable[[str], Formula], constants: Mapping[str, Any]) -> Formula:
        return read(self.text)


class Quantity(Rule):
    """`symbol = formula`, reported with every result."""

    table = "define"

    @property
    def symbol(self) -> str:
        return self.text.partition(" = ")[0]

    def formula(self, read: Callable[[str], Formula], constants: Mapping[str, Any]) -> Formula:
        return read(self.text.partition(" = ")[2])


class Margin(Rule):
    """A limit state: above 0 where the part is safe."""

    table = "limit_states"


class Constraint(Rule):
    """A comparison that must hold at the means."""

    table = "constraints"


Line = Variable | Option | Rule


def _is_so(condition: str, given: Mapping[str, Any]) -> bool:
    name, _, word = condition.partition(" = ")
    value = given[name]
    if word == "0":
        return not scatter_of(value) and allowed_values(value) == (0,)
    if word:
        return bool(value == word)
    return value is not None and value is not False


def allowed_values(variable: Any) -> tuple[float, ...] | None:
    """Return the means that a variable can have, or None for a size that is continuous."""
    return variable.choices if isinstance(variable, Design) else (nominal(variable),)


def started_on_a_choice(size: Any, usual: float) -> Any:
    """Return a standard size with the choice nearest the `usual` start as its start, unless the user gave another."""
    if not isinstance(size, Design) or not size.choices:
        return size
    carried = min(max(usual, size.lower), size.upper)
    if size._given.get("start", carried) != carried:
        return size
    nearest = min(size.choices, key=lambda choice: abs(choice - usual))
    return size if nearest == size.start else size.replace(start=size.nominal_size(nearest))


def require_below(ranges: Ranges, smaller: str, larger: str, otherwise: str) -> None:
    if ranges[larger][1] <= ranges[smaller][0]:
        raise InputError(
            f"{smaller} ({ranges[smaller][0]:g}) must be below {larger} ({ranges[larger][1]:g}), or {otherwise}"
        )
