"""Running a user's function on plain numbers, and telling whether it gives what its recording gave."""

import math
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rbdo.derivatives.flat import flattened
from rbdo.derivatives.replay import Array, OnFloats, Replay
from rbdo.derivatives.symbol import Symbol, Unrecordable, Value, named
from rbdo.derivatives.trace import trace
from rbdo.errors import InputError
from rbdo.evaluation.formula import Formula
from rbdo.evaluation.public_call import Mismatch, known
from rbdo.evaluation.source_code import catches_errors, is_arithmetic

_CLOSE = 1e-7  # relative; a recording orders its arithmetic otherwise, and a solve can lose half of the digits
_NUDGE = 1e-9  # relative, in the arguments: far above rounding, and far below any scatter
_NUDGES = 6  # pairs of opposite directions, so that some pair is likely to cross any one limit
_GAPS = 50  # between neighbouring nudged values, which together reach well beyond their range
_REPEATS = 24  # calls at a point that disagrees; the recording may be the one that met the rare draw


class UsersFunction:
    """A user's Python, with the steps that stand for its arguments and its value.

    `args` and `value` are scalar steps, or arrays of objects that hold one for each element. `recorded` is false
    where `value` calls the function itself. `made_text` is true where it turned a variable into text while recorded.
    """

    def __init__(
        self, label: str, formula: Formula, args: Sequence[Value], value: Value, recorded: bool, made_text: bool
    ) -> None:
        self.label, self.formula, self.args, self.value, self.recorded = label, formula, args, value, recorded
        self.arithmetic = not made_text and is_arithmetic(formula.function)
        self.doubtful = not self.arithmetic and (made_text or catches_errors(formula.function))
        self.is_scalar = np.ndarray not in map(type, (*args, value))
        self.takes_batches = self.is_scalar and bool(args)  # until it is seen not to
        # A row of numbers follows the order of `steps`: the elements of the arguments, and then of the value.
        self.argument_steps = list(args) if self.is_scalar else [step for arg in args for step in _elements(arg)]
        self.steps = self.argument_steps + _elements(value)

    def compare_batch(self, columns: Sequence[Array]) -> None:
        """Run the function on whole arrays of samples if it can be, and look into any that disagree."""
        *args, recorded = columns
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                direct = np.asarray(self.formula.function(*(arg.astype(float) for arg in args)), dtype=float)
        except Exception:
            direct = np.empty(0)
        if direct.shape != recorded.shape:
            self.takes_batches = False
            return
        with np.errstate(all="ignore"):
            gaps = np.abs(direct - recorded)
            doubtful = np.flatnonzero(~(gaps < _CLOSE * np.abs(direct)))
            if not len(doubtful):
                return
            doubtful = doubtful[~_alike(direct[doubtful], recorded[doubtful])]
            worst_first = doubtful[np.argsort(-np.nan_to_num(gaps[doubtful], nan=math.inf))]
            # One point at a time is what counts: on arrays, a function may mix its samples, as np.any does.
            self.compare_rows(np.array([column[worst_first[:_REPEATS]] for column in columns], float).T.tolist())

    def compare_rows(self, rows: Sequence[Sequence[float]], where_defined: bool = False) -> None:
        """Raise `Mismatch` unless each row holds the function's value, and `InputError` if that does not repeat.

        With `where_defined`, a row at which the function has no value is passed over.
        """
        count = len(self.argument_steps)
        for row in rows:
            direct = self._at(row[:count])
            if self.is_scalar and type(direct) is float and math.isclose(direct, row[count], rel_tol=_CLOSE):
                continue
            if where_defined and np.isnan(direct).all():
                continue
            if not _alike(np.ravel(direct), np.array(row[count:], float), elements=True).all():
                self._look_into(np.array(row[:count], float), np.ravel(direct), np.array(row[count:], float))

    def _look_into(self, point: Array, direct: Array, recorded: Array) -> None:
        """Tell rounding, as beside a limit or a jump, from a function that draws numbers or is recorded wrongly."""
        inputs = ", ".join(f"{name}={value:.6g}" for name, value in zip(self.formula.names, point) if self.is_scalar)
        place = f"at {inputs}" if inputs else "at one point"
        for _ in range(_REPEATS):
            if not _alike(again := np.ravel(self._at(point.tolist())), direct, elements=True).all():
                raise self._not_repeating(place, *_first_difference(direct, again))
        if self.recorded and self._is_rounding(point, direct, recorded):
            return
        own, other = _first_difference(direct, recorded)
        if self.label in known().distrusted:
            raise self._not_repeating(place, other, own)
        how = "when it is recorded" if self.recorded else "within an array of samples"
        raise Mismatch(self.label, f"{place} it gives {own:.6g}, but {other:.6g} {how}")

    def _is_rounding(self, point: Array, direct: Array, recorded: Array) -> bool:
        """Tell whether the recording gives both values within a nudge of `point`.

        The function itself is not nudged: beside a stock size it may be undefined, or give the very fallback that
        was recorded.
        """
        if self._of_arguments is None:
            return False
        signs = np.random.default_rng(0).uniform(-1, 1, (_NUDGES, len(point)))
        nudged = point * (1 + _NUDGE * np.vstack([signs, -signs]))
        around = np.array([self._of_arguments(row) for row in nudged.tolist()], float)
        with np.errstate(all="ignore"):
            usual_gap = np.median(np.nan_to_num(np.diff(np.sort(around, axis=0), axis=0)), axis=0)  # not a jump's
            near = [
                (np.abs(around - value) <= _GAPS * usual_gap) | _alike(around, value, elements=True)
                for value in (direct, recorded)
            ]
        explained = near[0].any(axis=0) & near[1].any(axis=0)
        return bool((explained | _alike(direct, recorded, elements=True)).all())

    @cached_property
    def _of_arguments(self) -> OnFloats | None:
        """The recording as a function of the arguments themselves, whatever they are worked out from."""
        symbols = [named(f"argument{place}") for place in range(len(self.argument_steps))]
        fresh = iter([new if type(old) is Symbol else old for new, old in zip(symbols, self.argument_steps)])
        args = [
            np.fromiter(fresh, object, arg.size).reshape(arg.shape) if type(arg) is np.ndarray else next(fresh)
            for arg in self.args
        ]
        try:
            value = trace(self.formula.function, args, rehearse=lambda: None)
        except Unrecordable:
            return None
        return Replay(flattened([value]), symbols).on_floats({})

    def _not_repeating(self, place: str, first: float, second: float) -> InputError:
        return InputError(
            f"{self.label} does not repeat: {place} it gave {first:.9g} and then {second:.9g}. If it draws random "
            "numbers, declare each draw as a variable and take it as an argument, so that its scatter is counted. If "
            "it is a noisy simulation, mark it as a BlackBox."
        )

    def _at(self, point: Sequence[float], number: type = float) -> Any:
        """Return the function's value, as a float or an array; NaN where it has none."""
        args: Sequence[Any] = point
        if not self.is_scalar:
            ends = np.cumsum([np.size(arg) if type(arg) is np.ndarray else 1 for arg in self.args]).tolist()
            args = [
                np.array(point[end - arg.size : end], float).reshape(arg.shape)
                if type(arg) is np.ndarray
                else point[end - 1]
                for arg, end in zip(self.args, ends)
            ]
        try:
            if number is not float:
                args = [arg if type(arg) is np.ndarray else number(arg) for arg in args]
            value = self.formula.function(*args)
            if type(value) is float:
                return value
            if not isinstance(value, complex):
                return float(value) if isinstance(value, (float, int, np.generic)) else np.asarray(value, float)
        except Exception:
            pass
        # Python's floats raise where NumPy's, like a recording, go on with an infinity or a NaN.
        return self._at(point, np.float64) if number is float and self.recorded else math.nan


def _elements(part: Value) -> list[Value]:
    return part.ravel().tolist() if type(part) is np.ndarray else [part]


def agree_closely(direct: Array, recorded: Array) -> Array:
    """Tell quickly where two tables are surely alike, or the function has no value."""
    return (direct == recorded) | (np.abs(direct - recorded) < _CLOSE * np.abs(direct)) | np.isnan(direct)


def _alike(direct: Array, recorded: Array, elements: bool = False) -> Array:
    """Tell where the two agree. The `elements` of one array share their rounding, so a zero among them is inexact."""
    floor = _NUDGE * np.abs(recorded[np.isfinite(recorded)]).max(initial=0.0) if elements else 0.0
    return np.isclose(direct, recorded, rtol=_CLOSE, atol=floor, equal_nan=True)


def _first_difference(a: Array, b: Array) -> tuple[float, float]:
    a, b = np.broadcast_arrays(a, b)
    first = int(np.argmin(_alike(a, b, elements=True)))
    return float(a[first]), float(b[first])
