"""Counted load cycles. `rbdo.Spectrum` is these, with ways to read them from files."""

import hashlib
import inspect
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.derivatives.symbol import Value
from rbdo.errors import InputError, finite, is_number, positive, unknown
from rbdo.evaluation.formula import Formula
from rbdo.fatigue.classes import Rows, merged
from rbdo.fatigue.damage import Loading, MinerSum
from rbdo.frozen import Frozen
from rbdo.tables.reading import Reading


class Cycles(Frozen):
    """The `amplitudes` (half the ranges), `counts` and `means` of a load's cycles, as arrays."""

    amplitudes: Array
    counts: Array
    means: Array
    notes: tuple[str, ...] = ()  # doubts about the file that they were read from
    _reading: Reading | None = None

    def __init__(self, amplitudes: Any, counts: Any, means: Any = None) -> None:
        amplitudes = numbers("amplitudes", amplitudes)
        means = np.zeros_like(amplitudes) if means is None else means
        rows = Rows(amplitudes, numbers("counts", counts), numbers("means", means))
        for name, column in rows._asdict().items():
            if len(column) != len(amplitudes):
                raise InputError(f"amplitudes has {len(amplitudes)} values but {name} has {len(column)}: give one each")
            if name != "means" and column.min() < 0:
                raise InputError(f"{name} holds {column.min():g}, but none can be negative: give its size, unsigned")
            column.flags.writeable = False
        if not (rows.amplitudes * rows.counts).any():
            raise InputError("the spectrum has no cycle: give some row an amplitude and a count above 0")
        digest = hashlib.sha256()
        for column in rows:
            digest.update(np.ascontiguousarray(column).data)
        self._set(**rows._asdict(), _digest=digest.hexdigest())

    @cached_property
    def peak(self) -> float:
        """The largest size that the load reaches: |mean| + amplitude."""
        return float((abs(self.means) + self.amplitudes)[self.counts > 0].max())

    def damage(
        self,
        *,
        endurance: Value,
        slope: Value,
        scale: Value = 1.0,
        offset: Value = 0.0,
        ultimate: Value = None,
        knee: Value = 1e6,
        lower_slope: Value = None,
        passes: Value = 1.0,
    ) -> Value:
        """Return Miner's sum. Each argument may be a number, an array, or a formula of a problem's variables.

        Args:
            endurance: the stress amplitude that lasts `knee` cycles, in the unit of the stresses.
            slope, lower_slope: k in N = knee·(endurance / σ)^k, above `endurance` and below. The default below is
                Haibach's 2·slope - 1.
            scale, offset: a load stands for the stress scale·load + offset.
            ultimate: the tensile strength, for Goodman's rule. Without it, mean stresses do no harm.
            passes: how often the spectrum is gone through.

        >>> float(Cycles([200], [1000]).damage(endurance=100, slope=5).round(6))
        0.032
        """
        stated = {"scale": scale, "endurance": endurance, "slope": slope, "knee": knee, "passes": passes}
        stated |= {"lower_slope": lower_slope, "offset": offset, "ultimate": ultimate}
        optional = ("lower_slope", "ultimate")
        given = {key: _checked(key, each) for key, each in stated.items() if each is not None or key not in optional}
        if ultimate is None and (not is_number(offset) or offset):
            raise InputError("offset moves the mean stress, which counts only by Goodman's rule: give ultimate too")
        if lower_slope is None:
            given["lower_slope"] = _checked("lower_slope, which is 2·slope - 1 unless given,", 2 * given["slope"] - 1)
        loading = Loading(**given)
        miner_sum = MinerSum(self, with_means=ultimate is not None, reading=self._reading)
        return miner_sum(*loading[:-2]) if ultimate is None else miner_sum(*loading)

    @cached_property
    def _harmful(self) -> Rows:
        return Rows(self.amplitudes, self.counts, self.means).part((self.amplitudes > 0) & (self.counts > 0))

    @cached_property
    def _classes(self) -> Rows:
        return merged(self._harmful)

    @cached_property
    def _amplitude_classes(self) -> Rows:
        """Fewer classes do where means do not count."""
        return merged(self._harmful._replace(means=0 * self._harmful.means))

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Cycles) and vars(other)["_digest"] == vars(self)["_digest"]

    def __hash__(self) -> int:
        return hash(vars(self)["_digest"])

    def __repr__(self) -> str:
        size = f"{self.counts.sum():,.10g} cycles in {len(self.counts):,} rows"
        return f"<Spectrum {vars(self)['_digest'][:12]}: {size}, amplitudes up to {self.amplitudes.max():g}>"


def numbers(name: str, values: Any) -> Array:
    """Return a list of finite numbers as a new array, or raise the error that names it."""
    try:
        array = np.atleast_1d(np.ma.filled(values, np.nan) if np.ma.is_masked(values) else values)
    except (TypeError, ValueError):
        array = np.array([None])
    if hasattr(values, "units") or array.dtype.kind not in "iuf" or array.ndim != 1 or not array.size:
        raise InputError(f"{name} must be a list of plain numbers without gaps, such as [900, 400], not {values!r:.60}")
    for position in np.flatnonzero(~np.isfinite(array))[:1]:
        raise InputError(f"value {position + 1} of {name} is {array[position]}: give a finite number in its place")
    return array.astype(float)


def _checked(name: str, value: Any) -> Value:
    if isinstance(value, (list, tuple)):
        return np.array(value)
    if value is None or isinstance(value, Frozen) or hasattr(value, "units"):
        raise InputError(f"{name} must be a plain number, or a variable as a problem's function gets it, not {value!r}")
    if not is_number(value) and not isinstance(value, (str, bool)):
        return value
    if name == "passes" and finite(name, value) < 0:
        raise InputError(f"passes is {value:g}, but cannot be negative")
    return finite(name, value) if name in ("scale", "offset", "passes") else positive(name, value)


def damage_formula(cycles: Cycles, name: str, keywords: Mapping[str, Formula]) -> Formula:
    """Return the damage by the spectrum called `name` as one formula, from a formula for each keyword."""
    known = list(inspect.signature(Cycles.damage).parameters)[1:]
    for keyword in keywords.keys() - known:
        raise unknown("keyword of damage", keyword, known)
    for keyword in {"endurance", "slope"} - keywords.keys():
        raise InputError(f"{keyword} is missing: the S-N curve needs both endurance and slope")
    return _composed(cycles, name, tuple(keywords.items()))


@lru_cache(maxsize=32)
def _composed(cycles: Cycles, name: str, keywords: tuple[tuple[str, Formula], ...]) -> Formula:
    names = tuple(dict.fromkeys(each for _, formula in keywords for each in formula.names))

    def damage(*args: Value) -> Value:
        values = dict(zip(names, args))
        return cycles.damage(**{key: each.function(*map(values.get, each.names)) for key, each in keywords})

    text = ", ".join([name, *(f"{key} = {each.text}" for key, each in keywords)])
    return Formula(damage, names, f"damage({text})", fixed=True)
