"""Miner's sum on an S-N curve of two slopes, with Goodman's rule for the mean stress.

The sum over a spectrum's rows is one step of a recording, so a problem is no larger for a long spectrum. Its
derivatives are the sums of the derivatives of one row's term.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from rbdo.derivatives.graph import gradient
from rbdo.derivatives.replay import Replay
from rbdo.derivatives.symbol import External, Value, named
from rbdo.fatigue.classes import Rows

_LEAST_GOODMAN = 0.001  # where the mean stress passes the ultimate strength, the damage is vast but finite
_TINY = 1e-100  # stands for a stress or a strength that scatters to 0 or below, which has no logarithm
_LARGEST_EXPONENT = 200.0  # keeps a hopeless sample's damage, and its square, within floats
_BLOCK = 30_000  # terms worked out at a time, which stay in the cache
_NANOSECONDS_A_TERM = 15


class Loading(NamedTuple):
    """How a spectrum becomes stress, and the S-N curve that it meets: the keywords of `Spectrum.damage`."""

    scale: Value
    endurance: Value
    slope: Value
    lower_slope: Value
    knee: Value
    passes: Value
    offset: Value = 0.0
    ultimate: Value = None

    def over_endurance(self, amplitude: Value, mean: Value) -> Value:
        """Return ln(σ / endurance), where σ is the reversed stress that is as harmful as the cycle."""
        gain = np.maximum(abs(self.scale), _TINY) / np.maximum(self.endurance, _TINY)
        ratio = np.log(gain) + np.log(amplitude)
        if self.ultimate is None:
            return ratio
        ultimate = np.maximum(self.ultimate, _TINY)
        goodman = (1 - self.offset / ultimate) - self.scale / ultimate * mean
        return ratio - np.log(np.minimum(np.maximum(goodman, _LEAST_GOODMAN), 1.0))

    def damage(self, amplitude: Value, mean: Value) -> Value:
        """Return passes / N for one cycle, with N = knee·(endurance / σ)^k."""
        ratio = self.over_endurance(amplitude, mean)
        exponent = ratio * np.where(ratio >= 0, self.slope, self.lower_slope)
        return self.passes / np.maximum(self.knee, _TINY) * np.exp(np.minimum(exponent, _LARGEST_EXPONENT))


@dataclass(frozen=True)
class MinerSum(External):
    """The damage that `cycles` do as a function of a `Loading`, or its derivative by the arguments in `by`."""

    cycles: Any  # a Cycles
    with_means: bool  # or else the last two of a Loading are left out
    by: tuple[int, ...] = ()
    reading: Any = None  # of the table that the cycles came from, for a result to list
    name = "damage"
    transient = False  # equal spectra are one operation, so a part that is stated again finds its code

    @cached_property
    def rows(self) -> Rows:
        return self.cycles._classes if self.with_means else self.cycles._amplitude_classes

    @property
    def work(self) -> float:  # type: ignore[override]
        return _NANOSECONDS_A_TERM * len(self.rows.counts)

    def partial(self, position: int) -> External:
        return MinerSum(self.cycles, self.with_means, tuple(sorted((*self.by, position))))

    def evaluate(self, *args: Value) -> Value:
        amplitudes, counts, means = self.rows
        if not any(isinstance(each, np.ndarray) and each.ndim for each in args):  # searches ask for one point at a time
            term = _term(len(args), self.by, False).on_arrays(dict(zip(_INPUTS[2:], map(float, args))))
            return term([amplitudes, means])[0] @ counts
        shape = np.broadcast_shapes(*map(np.shape, args))
        columns = [np.broadcast_to(each, shape).reshape(-1, 1) if np.ndim(each) else each for each in args]
        sums = np.empty(shape).ravel()
        step = max(_BLOCK // len(counts), 1)
        with np.errstate(all="ignore"):
            for first in range(0, len(sums), step):
                block = [each[first : first + step] if np.ndim(each) else each for each in columns]
                sums[first : first + step] = self._terms(block) @ counts
        return sums.reshape(shape)

    def _terms(self, args: list[Value]) -> Value:
        amplitudes, _, means = self.rows
        if not self.by:
            return Loading(*args).damage(amplitudes, means)
        return _term(len(args), self.by, True).on_arrays({})(np.broadcast_arrays(amplitudes, means, *args))[0]


_INPUTS = [f"cycle {name}" for name in ("amplitude", "mean", *Loading._fields)]


@cache
def _term(count: int, by: tuple[int, ...], for_samples: bool) -> Replay:
    """Return a derivative of one cycle's damage. Its `count` arguments are inputs `for_samples`, or else parameters."""
    amplitude, mean, *args = inputs = [named(name) for name in _INPUTS[: 2 + count]]
    term = Loading(*args).damage(amplitude, mean)
    for position in by:
        (term,) = gradient(term, [args[position]])
    return Replay([term], inputs if for_samples else inputs[:2])
