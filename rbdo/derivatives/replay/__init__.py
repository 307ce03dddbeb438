"""Replay of a recording on floats or on arrays, by whichever way is quickest for its size and the batch's."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from rbdo.derivatives.blocks import Block
from rbdo.derivatives.graph import steps
from rbdo.derivatives.replay.source import array_code, float_code
from rbdo.derivatives.replay.wide import Wide, is_vector
from rbdo.derivatives.symbol import Symbol, Value, apply, support_of

Array: TypeAlias = np.ndarray[Any, Any]
OnFloats: TypeAlias = Callable[[Sequence[float]], list[float]]
OnArrays: TypeAlias = Callable[[Any], list[Array]]

_MOST_NUMBERS_AT_ONCE = 8_000_000  # 64 MB of workspace; a larger batch is replayed in chunks
_FEWEST_WIDE_STEPS = 100  # below this, straight-line code is quick to compile and to run
_STEPS_IN_A_GROUP = 3  # a group costs about as much as this many steps on a small array
_FLOAT_STEPS_IN_A_GROUP = 30  # and, with their compiling, as this many on floats
_MOST_WIDE_SAMPLES = 512  # beyond this, gathering a group's rows costs more than the calls that it saves
_HIGHEST_UNROLLED_POWER = 8


class Replay:
    """Compiled code for `outputs` as functions of `inputs`.

    Every other input of the recording is a parameter. What depends on parameters alone is worked out once,
    when they are bound.

    >>> from rbdo.derivatives.symbol import named
    >>> x, k = named("x"), named("k")
    >>> Replay([k * x**2], [x]).on_floats({"k": 2.0})([3.0])
    [18.0]
    """

    def __init__(self, outputs: Sequence[Value], inputs: Sequence[Symbol]) -> None:
        self.outputs = _with_cheap_powers(outputs)
        self.inputs = list(inputs)
        varying = support_of(inputs)
        self._steps = [step for step in steps(self.outputs, varying) if step.op != "input"]
        operands = [*self.outputs, *(arg for step in self._steps for arg in step.args)]
        self._fixed = list({a.token: a for a in operands if type(a) is Symbol and not a.support & varying}.values())
        self._has_blocks = any(isinstance(step.op, Block) for step in self._steps)

    def on_floats(self, parameters: Mapping[str, float]) -> OnFloats:
        """Return a function from a sequence of Python floats to the list of outputs."""
        fixed, count = self._fixed_values(parameters), len(self._steps)
        wide = self._wide if count > _FLOAT_STEPS_IN_A_GROUP * _FEWEST_WIDE_STEPS / _STEPS_IN_A_GROUP else None
        if wide and count > _FLOAT_STEPS_IN_A_GROUP * len(wide.groups):
            in_groups = wide.bound(fixed)
            return lambda point: in_groups(np.array(point, float)[:, None])[:, 0].tolist()
        run = self._float_code(self._careful, *fixed)
        return np.errstate(all="ignore")(run) if self._has_blocks else run

    def on_arrays(self, parameters: Mapping[str, float]) -> OnArrays:
        """Return a function from one array per input, all of one shape, to one array per output."""
        fixed = self._fixed_values(parameters)
        in_groups: list[Callable[[Any], Array]] = []  # bound when first needed

        def at_once(columns: Any, shape: tuple[int, ...]) -> list[Array]:
            with np.errstate(all="ignore"):
                outputs = self._array_code[0](fixed, columns)
            return [each if type(each) is np.ndarray else np.full(shape, each, dtype=float) for each in outputs]

        def run(columns: Any) -> list[Array]:
            shape = np.shape(columns[0])
            count = math.prod(shape)
            if (
                0 < count <= _MOST_WIDE_SAMPLES
                and len(shape) == 1
                and (wide := self._wide)
                and count * wide.room <= _MOST_NUMBERS_AT_ONCE
            ):
                if not in_groups:
                    in_groups.append(wide.bound(fixed))
                return list(in_groups[0](columns))
            chunk = self._array_code[1]
            if count <= chunk and not (self._has_blocks and (len(shape) != 1 or not count)):
                return at_once(columns, shape)
            flat = [np.ravel(column) for column in columns]
            outputs = np.empty((len(self.outputs), count))
            for start in range(0, count, chunk):
                part = [column[start : start + chunk] for column in flat]
                for output, found in zip(outputs, at_once(part, part[0].shape)):
                    output[start : start + chunk] = found
            return [output.reshape(shape) for output in outputs]

        return run

    def _careful(self, fixed: Sequence[float], point: Sequence[float]) -> list[Any]:
        """Replay one point by NumPy, which gives NaN or infinity where Python's floats raise."""
        with np.errstate(all="ignore"):
            outputs = self._array_code[0](fixed, np.array(point, float)[:, None])
        return [each if np.ndim(each) == 2 else np.asarray(each).item() for each in outputs]  # a block stays whole

    def _fixed_values(self, parameters: Mapping[str, float]) -> list[float]:
        if not self._fixed:
            return []
        names, prepare = self._preparation
        return prepare([parameters[name] for name in names])

    @cached_property
    def _preparation(self) -> tuple[list[str], OnFloats]:
        parameters = [step for step in steps(self._fixed) if step.op == "input"]
        return [each.args[0] for each in parameters], Replay(self._fixed, parameters).on_floats({})

    @cached_property
    def _float_code(self) -> Callable[..., OnFloats]:
        return float_code(self._steps, self.outputs, self.inputs, self._fixed)

    @cached_property
    def _array_code(self) -> tuple[Callable[..., list[Any]], int]:
        """The code, and the most samples that it should take at once."""
        code, room = array_code(self._steps, self.outputs, self.inputs, self._fixed)
        return code, max(_MOST_NUMBERS_AT_ONCE // room, 1)

    @cached_property
    def _wide(self) -> Wide | None:
        """The steps in groups, where there are enough in each for that to pay."""
        if len(self._steps) < _FEWEST_WIDE_STEPS or any(map(is_vector, self.outputs)):
            return None
        wide = Wide(self._steps, self.outputs, self.inputs, self._fixed)
        return wide if len(self._steps) > _STEPS_IN_A_GROUP * len(wide.groups) else None


def _with_cheap_powers(outputs: Sequence[Value]) -> list[Value]:
    """Rewrite small powers as products and square roots, which are several times quicker and share their parts."""
    new: dict[object, Value] = {}
    for step in steps(outputs):
        args = [new[arg.token] if type(arg) is Symbol else arg for arg in step.args]
        if step.op == "power" and type(args[1]) is float:
            new[step.token] = _power(*args)
        else:
            new[step.token] = step if all(a is b for a, b in zip(args, step.args)) else apply(step.op, *args)
    return [new[output.token] if type(output) is Symbol else float(output) for output in outputs]


def _power(base: Value, exponent: float) -> Value:
    if not abs(exponent) <= _HIGHEST_UNROLLED_POWER or exponent % 0.5 or exponent in (0, 1):
        return apply("power", base, exponent)
    if exponent < 0:
        return 1.0 / _power(base, -exponent)
    if exponent % 1:
        return _power(base, exponent - 0.5) * apply("sqrt", base)
    half = _power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half
