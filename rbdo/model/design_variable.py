"""A size that the optimiser picks."""

import math
from collections.abc import Iterable
from typing import Any

from rbdo.errors import InputError, finite, positive, unknown
from rbdo.uncertainty.distributions import Distribution, family
from rbdo.uncertainty.distributions.spread import SPREADS, Spread, displaced_by, spread_from
from rbdo.uncertainty.stated import Field, Stated, is_percentage

MOST_CHOICES = 1_000_000
OF_SCATTER = (*SPREADS, "cpk", "skewness", "kurtosis", "repeats")
_FIELDS = ("lower", "upper", "start", "std", "cov", "tolerance", "cpk", "dist", "step", "choices", *OF_SCATTER[-3:])


class Design(Stated):
    """A size that the optimiser picks between `lower` and `upper`: numbers, or text with a unit such as "0.5 in".

    With `std`, `cov` or `tolerance` (and its `cpk`) the made part scatters about the picked mean, with the
    distribution named by `dist`. `step` allows only lower, lower + step, ...; `choices` allows only the listed values
    and needs no bounds. `size`, or a list for any field, makes an array of sizes.

    With unequal limits, as in `tolerance="+0.06/-0"`, the sizes given here are nominal ones. The attributes, and a
    result's `design`, are then the means, in the middle of the band; its `drawing` has the nominal size.

    >>> Design(5, 40, cov=0.005).start
    22.5
    >>> Design(5, 7, step=0.5).choices
    (5.0, 5.5, 6.0, 6.5, 7.0)
    >>> Design(1, [3, 5]).start
    array([2., 3.])
    """

    lower: float
    upper: float
    start: float
    choices: tuple[float, ...] | None
    scatter: Distribution | None  # about the start
    _limits: Spread | None = None  # where they are unequal

    def __init__(
        self,
        lower: Field = None,
        upper: Field = None,
        start: Field = None,
        *,
        std: Field = None,
        cov: Field = None,
        tolerance: Field = None,
        cpk: Field = None,
        dist: str | None = None,
        step: Field = None,
        choices: Iterable[Field] | None = None,
        skewness: Field = None,
        kurtosis: Field = None,
        repeats: Field = None,
        size: int | None = None,
    ) -> None:
        if choices is not None:
            if step is not None:
                raise InputError("give either step or choices")
            choices = _listed(choices)
        stated = (lower, upper, start, std, cov, tolerance, cpk, dist, step, choices, skewness, kurtosis, repeats)
        self._set(_given={field: value for field, value in zip(_FIELDS, stated) if value is not None})
        low = finite("the lower bound", choices[0] if choices and lower is None else lower)
        high = finite("the upper bound", choices[-1] if choices and upper is None else upper)
        if low > high:
            raise InputError(f"bounds are reversed: lower {low:g} is above upper {high:g}, so swap them")
        allowed = _stepped(low, high, step) if step is not None else choices
        if allowed is not None:
            allowed = tuple(value for value in allowed if low <= value <= high)
            if not allowed:
                raise InputError(f"none of the choices lies within the bounds [{low:g}, {high:g}]")
        if start is None:
            start = allowed[len(allowed) // 2] if allowed else (low + high) / 2
        if not low <= finite("start", start) <= high:
            raise InputError(f"start {start:g} is outside the bounds [{low:g}, {high:g}]: move it, or widen them")
        self._set(lower=low, upper=high, start=float(start), choices=allowed)
        self._set(scatter=self._scatter())
        if self.scatter and self.scatter._spread.offset:
            mean_about = self.scatter._spread.mean_about
            self._set(lower=mean_about(low), upper=mean_about(high), start=mean_about(self.start))
            self._set(choices=allowed and tuple(map(mean_about, allowed)), scatter=self.scatter.movable())
            self._set(_limits=spread_from(None, None, tolerance, None, 1.0))

    def nominal_size(self, mean: float) -> float:
        """Return the size that a drawing states for this mean, which differs where the limits are unequal."""
        return self._limits.size_for(mean) if self._limits else mean

    @property
    def std(self) -> float | None:
        """The standard deviation, where it is fixed."""
        return self.scatter.std if self.scatter and not self.scatter._spread.relative else None

    @property
    def cov(self) -> float | None:
        """The ratio of the standard deviation to the mean, where the scatter follows the size."""
        return self.scatter._spread.size if self.scatter and self.scatter._spread.relative else None

    def to_dict(self) -> dict[str, Any]:
        """Return the variable as a problem file states it."""
        kinds: dict[type, Any] = {str: str, tuple: list}
        rest = {k: kinds.get(type(v), float)(v) for k, v in self._given.items() if k not in ("lower", "upper", "start")}
        lower, upper, start = map(self.nominal_size, (self.lower, self.upper, self.start))
        return {"bounds": [lower, upper], "start": start, **rest}

    def _replaced(self, fields: dict[str, Any]) -> "Design":
        if "bounds" in fields:
            bounds = fields.pop("bounds")
            if not isinstance(bounds, (list, tuple)) or len(bounds) != 2:
                raise InputError(f"bounds must be [lower, upper], not {bounds!r}")
            if "lower" in fields or "upper" in fields:
                raise InputError("give either bounds, or lower and upper")
            fields["lower"], fields["upper"] = bounds
        for field in fields:
            if field not in _FIELDS:
                raise unknown("field of a design variable", field, _FIELDS)
        displaced = displaced_by(fields) | {{"step": "choices", "choices": "step"}.get(each) for each in fields}
        given = {field: value for field, value in self._given.items() if field not in displaced} | fields
        if "start" in given and "start" not in fields:  # new bounds take the start with them if they must
            unstarted = Design(**(given | {"start": None}))
            lower, upper = map(unstarted.nominal_size, (unstarted.lower, unstarted.upper))
            given["start"] = min(max(self.nominal_size(self.start), lower), upper)
        return Design(**given)

    def _scatter(self) -> Distribution | None:
        fields = {field: value for field, value in self._given.items() if field in OF_SCATTER}
        if not fields and "dist" not in self._given:
            return None
        kind = family(self._given.get("dist", "moments" if "skewness" in fields else "normal"))
        for field in ("skewness", "kurtosis"):
            if field in fields and field not in kind.fields:
                raise InputError(f"{field} goes with dist = 'moments', not '{kind.name}'")
        if kind.shaped_by_cov and self.lower <= 0:
            raise InputError(f"the lower bound is {self.lower:g}, but a {kind.name} variable needs a mean above 0")
        relative = "cov" in fields or is_percentage(fields.get("tolerance"))
        return kind(self.start or float(relative), **fields)

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Design) and other.to_dict() == self.to_dict()

    def __hash__(self) -> int:
        return hash((self.lower, self.upper, self.start))


def _listed(choices: Any) -> tuple[float, ...]:
    values = sorted({finite("each of choices", each) for each in choices}) if isinstance(choices, Iterable) else []
    if not values:
        raise InputError("choices must list at least one number")
    return tuple(values)


def _stepped(lower: float, upper: float, step: float) -> tuple[float, ...]:
    intervals = (upper - lower) / positive("step", step)
    if intervals > MOST_CHOICES:
        raise InputError(f"step {step:g} gives more than {MOST_CHOICES:,} values: leave it out, or make it larger")
    inner = (float(f"{lower + index * step:.14g}") for index in range(1, math.floor(intervals + 1e-9) + 1))
    return lower, *(min(value, upper) for value in inner)
