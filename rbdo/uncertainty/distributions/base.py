"""What all random variables share."""

import math
from typing import Any, ClassVar

import numpy as np
from scipy import special

from rbdo.derivatives.symbol import Value
from rbdo.errors import InputError, finite, unknown, whole
from rbdo.uncertainty.caching import cached_by_variables
from rbdo.uncertainty.distributions.quadrature import NORMAL_GRID, four_moments
from rbdo.uncertainty.distributions.spread import DEVIATIONS_IN_TOLERANCE, SPREADS, Spread, displaced_by, spread_from
from rbdo.uncertainty.provenance import Provenance, new_token
from rbdo.uncertainty.stated import Field, Stated

DISTRIBUTIONS: dict[str, type["Distribution"]] = {}  # those stated by a mean and a deviation, by their names in files
MOST_REPEATS = 1e9
_WIDEST = 100  # the cov beyond which a positive variable's shape cannot be worked out in floats
_FEWEST_SAMPLES = 3  # two values say next to nothing of a deviation


def single_load_score(z: Value, repeats: Value) -> Value:
    """Return the normal score, as a single load, of the value that the largest of `repeats` loads takes at `z`."""
    return special.ndtri_exp(special.log_ndtr(z) / repeats)


class Distribution(Stated):
    """A random variable, in the units of the quantity it stands for."""

    name: ClassVar[str]
    shaped_by_cov: ClassVar[bool] = False  # such a variable is positive, and its skewness follows std / mean
    _rearranged: Any = None  # the values by normal score, repeats included, where sampling needs them out of order
    fields: ClassVar[tuple[str, ...]] = ("mean", *SPREADS, "cpk", "repeats", "samples")
    _deviations_in_tolerance: ClassVar[float] = DEVIATIONS_IN_TOLERANCE
    has_moments = True
    jumps: tuple[float, ...] = ()  # the normal scores at which a variable with listed values goes to its next
    _listed_values: Any = None  # those values, as a rising array
    notes: tuple[str, ...] = ()
    fit: Any = None  # how well it describes the measurements it came from, if it did
    mean: float
    std: float
    repeats: float
    samples: int | None
    _spread: Spread
    _origin: Any = None  # the measurements themselves
    _provenance: Provenance | None = None  # the statement that gave its `samples`
    _source: Any = None  # the file that the measurements were in
    _shape: tuple[float, ...] = ()
    _transient = False  # whether it holds a user's object, so that no lasting cache may keep it

    def __init__(
        self,
        mean: Field,
        std: Field = None,
        *,
        cov: Field = None,
        tolerance: Field = None,
        cpk: Field = None,
        repeats: Field = 1,
        samples: Field = None,
        size: int | None = None,
    ) -> None:
        """State the variable by its mean and one of `std`, `cov` and `tolerance`.

        Args:
            mean, std: its own mean and standard deviation: numbers, or text with a unit such as "50 kN".
            cov: the ratio of the standard deviation to the mean.
            tolerance, cpk: ± so much, or such as "2%" of the mean; std is then tolerance / (3 cpk), with cpk 1.
                Unequal limits, as in "+0.06/-0", lie about the given size, and the mean is then their middle.
            repeats: make it the largest of so many independent loads. `mean` and `std` remain those of one.
            samples: the number of tests that the mean and deviation come from.
            size: make an array of so many independent variables. A list for any field does that too.
        """
        nominal = finite("mean", mean)
        spread = spread_from(std, cov, tolerance, cpk, self._deviations_in_tolerance)
        mean = spread.mean_about(nominal)
        if self.shaped_by_cov and mean <= 0:
            raise InputError(f"mean is {mean:g}, but a {self.name} variable needs a mean above 0")
        if not 1 <= finite("repeats", repeats) <= MOST_REPEATS:
            raise InputError(f"repeats is {repeats:g}, but the number of loads must be from 1 to 1e9")
        self._set(mean=mean, std=spread.deviation(mean), repeats=float(repeats), _spread=spread)
        if self.shaped_by_cov and self.std > _WIDEST * mean:
            raise InputError(f"std is over {_WIDEST} times the mean, too wide for a {self.name} variable: check both")
        self._set(samples=None if samples is None else whole("samples", samples, _FEWEST_SAMPLES))
        self._set(_given={"mean": nominal, **spread.given})
        if repeats != 1:
            self._given["repeats"] = self.repeats
        if self.samples:
            self._given["samples"] = self.samples
        self._set(_provenance=Provenance(new_token(), mean, self.std) if self.samples else None)

    @property
    def cov(self) -> float:
        """The coefficient of variation, std / |mean|."""
        return self.std / abs(self.mean) if self.mean else math.inf

    @property
    def tolerance(self) -> float | None:
        """The tolerance each way from the mean, in the variable's unit, where its scatter was given as one."""
        if "tolerance" not in self._given:
            return None
        return float(f"{self.std * self._deviations_in_tolerance * self._given.get('cpk', 1.0):.14g}")

    @property
    def skewness(self) -> float:
        """The skewness of a single value."""
        return self._higher_moments(self.cov)[0]

    @property
    def kurtosis(self) -> float:
        """The kurtosis of a single value; 3 for a normal variable."""
        return self._higher_moments(self.cov)[1]

    def from_normal(self, z: Value) -> Value:
        """Return the value whose probability is that of the standard normal score `z`, repeats included.

        >>> from rbdo import Normal
        >>> float(Normal(300, 25).from_normal(-2.0))
        250.0
        """
        if not self.std:
            return self.mean + 0 * z
        with np.errstate(all="ignore"):
            score = z if self.repeats == 1 else single_load_score(z, self.repeats)
            return self._transform(score, self.mean, self.std, self.cov, self._shape)

    def truncated(self, lower: Field = None, upper: Field = None) -> "Distribution":
        """Return the variable with all below `lower` and above `upper` cut off, and the rest scaled up to 1.

        Its `mean` and `std` are those after the cut. The fields that `replace` changes stay those before it.

        >>> from rbdo import Normal
        >>> round(Normal(0, 1).truncated(lower=0).mean, 4)
        0.7979
        """
        return self.replace(truncate=[lower, upper])

    def movable(self) -> "Distribution":
        """Return the same variable, in a form whose fields `mean` and `std` are its true ones."""
        if not self._spread.offset:
            return self
        half_width = (
            f"{100 * (self.tolerance or 0.0) / abs(self.mean):.14g}%" if self._spread.relative else self.tolerance
        )
        return self._replaced({"mean": self.mean, "tolerance": half_width})

    def to_dict(self) -> dict[str, Any]:
        """Return the variable as a problem file states it."""
        return {"dist": self.name, **self._given}

    def _replaced(self, fields: dict[str, Any]) -> "Distribution":
        if (limits := fields.pop("truncate", None)) is not None:
            from rbdo.uncertainty.distributions.shaped import Truncated  # a subclass of this one

            return Truncated(self._replaced(fields), limits)
        if self._origin and "dist" in fields:
            return self._origin.refitted(self, fields.pop("dist"))._replaced(fields)
        if (name := fields.pop("dist", self.name)) != self.name:
            return self._with_same_tests(self._as_other(name))._replaced(fields)
        for field in fields:
            if field not in self.fields:
                raise unknown(f"field of a {self.name} variable", field, self.fields)
        copy = self._with_same_tests(self._rebuilt(self._kept(fields) | fields))
        return self._origin.carried(self, copy) if self._origin else copy

    def _with_same_tests(self, variation: "Distribution") -> "Distribution":
        if self._provenance and variation.samples:
            variation._set(_provenance=self._provenance)
        return variation

    def _kept(self, fields: dict[str, Any]) -> dict[str, Any]:
        """Return the given fields that still hold beside new `fields`."""
        displaced = displaced_by(fields)
        kept = {field: value for field, value in self._given.items() if field not in displaced}
        if self._spread.offset and fields.keys() & {"std", "cov"}:  # the limits go, and the mean stays between them
            kept["mean"] = self.mean
        return kept

    def _as_other(self, name: Any) -> "Distribution":
        shape: dict[str, Any] = {"skewness": self.skewness, "kurtosis": self.kurtosis} if name == "moments" else {}
        kind = family(name)
        kept = {field: value for field, value in self._given.items() if field in Distribution.fields}
        return kind(**{field: value for field, value in kept.items() if field in kind.fields}, **shape)

    def _rebuilt(self, given: dict[str, Any]) -> "Distribution":
        return type(self)(**given)

    def _family(self) -> Any:
        """Return what two variables must share for one recorded transform to serve both."""
        return self.name

    def _transform(self, z: Value, mean: Value, std: Value, cov: Value, shape: tuple[Value, ...]) -> Value:
        """Return the value at the normal score `z`. The arguments may be floats, arrays or Symbols."""
        raise NotImplementedError

    def _higher_moments(self, cov: float) -> tuple[float, float]:
        """Return the skewness and the kurtosis."""
        raise NotImplementedError

    def _moments_of_largest(self) -> tuple[float, ...]:
        return four_moments((self.from_normal(NORMAL_GRID) - self.mean) / self.std)

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and other._given == self._given

    def __hash__(self) -> int:
        return hash((type(self), self.mean, self.std, self.repeats))


def family(name: Any) -> type[Distribution]:
    """Return the class of the distribution that files and `dist=` call `name`."""
    if not isinstance(name, str) or name not in DISTRIBUTIONS:
        raise unknown("dist", name, DISTRIBUTIONS)
    return DISTRIBUTIONS[name]


@cached_by_variables
def standard_moments(variable: Distribution) -> tuple[float, ...]:
    """Return how far repeats move the mean and scale the deviation, in deviations; then skewness and kurtosis."""
    if variable.repeats == 1:
        return 0.0, 1.0, variable.skewness, variable.kurtosis
    return variable._moments_of_largest()
