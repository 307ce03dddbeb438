"""The three ways to give scatter: a standard deviation, its ratio to the mean, and a tolerance."""

from collections.abc import Collection
from typing import Any, NamedTuple

from rbdo.errors import InputError, finite, positive
from rbdo.uncertainty.limits import Limits, limits_in
from rbdo.uncertainty.stated import is_percentage
from rbdo.units.conversion import rounded

SPREADS = ("std", "cov", "tolerance")
DEVIATIONS_IN_TOLERANCE = 3.0  # of a process whose cpk is 1


class Spread(NamedTuple):
    """Scatter as it was `given`, and its `size`: a standard deviation, or a cov where it is `relative`."""

    given: dict[str, Any]
    size: float
    relative: bool
    offset: float = 0.0  # of the middle of unequal limits from the given size; a share of it, if `relative`

    def mean_about(self, size: float) -> float:
        """Return the mean of a variable whose tolerance is given about `size`."""
        if not self.offset:
            return size
        return rounded(size * (1 + self.offset) if self.relative else size + self.offset)

    def size_for(self, mean: float) -> float:
        """Return the nominal size that has this mean."""
        if not self.offset:
            return mean
        return rounded(mean / (1 + self.offset) if self.relative else mean - self.offset)

    def deviation(self, mean: float) -> float:
        field, given = next(iter(self.given.items()))
        if self.relative and self.size and mean == 0:
            raise InputError(f"{field} gives no scatter to a mean of 0: give std")
        deviation = self.size * abs(mean) if self.relative else self.size
        if deviation and not max(1e-14 * abs(mean), 1e-100) <= deviation <= 1e100:
            raise InputError(f"{field} {given} is beyond what floats resolve about this mean: use 0, or other units")
        return deviation


def spread_from(std: Any, cov: Any, tolerance: Any, cpk: Any, deviations: float) -> Spread:
    """Return the one kind of scatter that is given. A tolerance spans `deviations` each way, times `cpk`."""
    stated = {field: value for field, value in zip(SPREADS, (std, cov, tolerance)) if value is not None}
    if cpk is not None and tolerance is None:
        raise InputError("cpk tells how well a tolerance is held: give a tolerance, or leave cpk out")
    if len(stated) != 1:
        found = f", not {' and '.join(stated)}" if stated else ""
        raise InputError(f"give either std, the standard deviation, or cov, its ratio to the mean, or tolerance{found}")
    ((field, given),) = stated.items()
    percentage = field == "tolerance" and is_percentage(given)
    limits = limits_in(given) if field == "tolerance" else None
    offset = 0.0
    if limits:
        size, offset = _half_width_and_middle(limits, given)
    else:
        size = _fraction(given) if percentage else finite(field, given)
    if size < 0:
        unequal = '; unequal limits are written as "+0.06/-0.02"' * (field == "tolerance")
        raise InputError(f"{field} is {given if percentage else f'{size:g}'}, but scatter cannot be negative{unequal}")
    fields = {field: given.strip() if percentage or limits else size}
    if cpk is not None:
        fields["cpk"] = positive("cpk", cpk)
    if field == "tolerance":
        size /= deviations * fields.get("cpk", 1.0)
    return Spread(fields, size, percentage or field == "cov", offset)


def _half_width_and_middle(limits: Limits, given: str) -> tuple[float, float]:
    """Return those of a band between two limits. For per cents they are shares: of the mean, and of the given size."""
    half_width, middle = (limits.upper - limits.lower) / 2, (limits.upper + limits.lower) / 2
    if not half_width and middle:
        raise InputError(f"tolerance is {given!r}, whose limits are the same: is a minus sign missing?")
    if limits.unit != "%":
        return finite("tolerance", half_width), middle
    if limits.lower <= -100:
        raise InputError(f"tolerance is {given!r}, but a size cannot fall by 100% or more")
    return half_width / (100 + middle), middle / 100


def _fraction(percentage: str) -> float:
    try:
        return finite("tolerance", float(percentage.strip()[:-1])) / 100
    except ValueError:
        raise InputError(f'tolerance is {percentage!r}, but a share of the mean is written like "2.5%"') from None


def displaced_by(fields: Collection[str]) -> set[str]:
    """Return the fields that give way to `fields`: a new way to give scatter replaces the old."""
    if not any(field in fields for field in SPREADS):
        return set()
    return {*SPREADS} if "tolerance" in fields else {*SPREADS, "cpk"}
