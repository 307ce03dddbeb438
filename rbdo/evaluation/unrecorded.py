"""Steps that call a function itself, where it cannot be recorded or its recording has proved false."""

import contextlib
import math
import statistics
import sys
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rbdo.derivatives.blocks import Block
from rbdo.derivatives.differences import WORK_OF_A_CALL, Differenced, Guarded, PlainAutograd, autograd_follows
from rbdo.derivatives.flat import Shape, as_numbers, flattened, regrouped, shape_of
from rbdo.derivatives.graph import steps, substitute
from rbdo.derivatives.operations import TESTS
from rbdo.derivatives.replay import Array, OnFloats, Replay
from rbdo.derivatives.symbol import Symbol, Value, any_transient, apply, elements, key, support_of
from rbdo.derivatives.trace import is_single
from rbdo.errors import InputError
from rbdo.evaluation.faults import FaultLog
from rbdo.evaluation.formula import Formula
from rbdo.evaluation.inputs import Inputs

_PROBES = 6
_NOISE_PROBES = 3  # of which the middle one counts, as a kink on one line looks like noise
_EXACT = 1e-10  # noise below this is the curvature of a smooth function
_WORK_OF_AN_INNER_CALL = 1000.0  # of a Python function, with the small NumPy operations about it
_NEARLY_ZERO = 1e-3  # of an array's largest element; a smaller one is no measure of its own steps
_MOST_REPLAYS = 64
_replays: dict[Hashable, OnFloats] = {}  # by the steps themselves, so that none can go stale


class Arguments:
    """The steps that a formula takes, element by element, and a few sets of plain numbers for them.

    `costly` holds the steps that call a black box, which no probe may spend calls on.
    """

    def __init__(self, inputs: Inputs, formula: Formula, args: Sequence[Value], costly: Sequence[Value]) -> None:
        self.inputs, self.names, self.costly = inputs, formula.names, [each for each in costly if type(each) is Symbol]
        self.shapes, self.flat = [shape_of(arg) for arg in args], flattened(args)

    @cached_property
    def _free(self) -> list[Value]:
        return substitute(self.flat, [(step, 1.0) for step in self.costly]) if self.costly else self.flat

    @property
    def are_true(self) -> bool:
        """Whether the probes are values that the formula can really get, with nothing made up for a black box."""
        return all(free is own or type(own) is not Symbol for free, own in zip(self._free, self.flat))

    @cached_property
    def _replay(self) -> OnFloats:
        symbols = list(self.inputs.symbols.values())
        if any_transient(self._free):
            return Replay(self._free, symbols).on_floats({})
        label = (len(symbols), *map(key, self._free))
        if (found := _replays.get(label)) is None:
            if len(_replays) > _MOST_REPLAYS:
                _replays.clear()
            found = _replays[label] = Replay(self._free, symbols).on_floats({})
        return found

    @cached_property
    def start(self) -> list[float]:
        return self._replay(list(self.inputs.means.values()))

    @cached_property
    def probes(self) -> list[list[float]]:
        """The arguments at the start, and at a few fixed points about it."""
        inputs, columns = self.inputs, []
        shifts = np.random.default_rng(0).uniform(-1, 1, (_PROBES, len(inputs.means)))
        shifts[0] = 0
        for (name, mean), shift in zip(inputs.means.items(), shifts.T):
            if design := inputs.designs.get(name):
                column = mean + shift * np.where(shift > 0, design.upper - mean, mean - design.lower)
                if design.choices:
                    column = np.array(design.choices)[np.abs(column[:, None] - design.choices).argmin(axis=1)]
            else:
                column = mean + shift * (3 * inputs.scatters[name].distribution.std if name in inputs.scatters else 0)
            columns.append(column)
        return [self._replay(point) for point in np.array(columns, float).T.tolist()]

    @property
    def held(self) -> set[int]:
        """The arguments that follow from discrete variables alone, and so have no values in between."""
        return self.held_with(())

    def held_with(self, listed: Sequence[str]) -> set[int]:
        """Return the `held` arguments, where the random variables that are `listed` count as discrete too."""
        inputs = self.inputs
        discrete = [*listed, *(name for name, design in inputs.designs.items() if design.choices)]
        moving = [name for name in inputs.scatters if name not in listed]
        moving += [name for name in inputs.designs if name not in discrete]
        stepping, smooth = (support_of(inputs.symbols[name] for name in names) for names in (discrete, moving))
        supports = [support_of([each]) for each in self.flat]
        return {position for position, support in enumerate(supports) if support & stepping and not support & smooth}

    @property
    def scales(self) -> list[float | None]:
        """A size for each argument's difference step, or None for its own."""
        scales: list[float | None] = []
        for name, shape in zip(self.names, self.shapes):
            if shape and name not in self.inputs.arrays and self.are_true:
                sizes = np.abs(self.start[len(scales) : len(scales) + math.prod(shape)])
                scales += [float(sizes.max()) if size < _NEARLY_ZERO * sizes.max() else None for size in sizes]
            else:
                scales += map(self._scale, self.inputs.arrays.get(name, [name] * math.prod(shape)))
        return scales

    def _scale(self, name: str) -> float | None:
        """Return a variable's own size, within reason of its scatter or range."""
        size = abs(self.inputs.means.get(name, 0.0))
        if design := self.inputs.designs.get(name):
            return None if design.lower > 0 else max(size, 0.1 * (design.upper - design.lower))
        if scatter := self.inputs.scatters.get(name):
            return min(max(size, scatter.distribution.std), 200 * scatter.distribution.std)
        return None


class Caller:
    """Makes the step that calls one formula. Its errors go into `fault_log`."""

    def __init__(self, label: str, formula: Formula, arguments: Arguments, fault_log: FaultLog) -> None:
        self.label, self.formula, self.arguments, self.fault_log = label, formula, arguments, fault_log
        self.noise = 0.0
        self.by_autograd = False

    def rehearse(self) -> None:
        """Run the function once on plain numbers, whatever comes of it."""
        with self.fault_log.probing(), contextlib.suppress(Exception):
            self._run(self.arguments.probes[0])  # the start, at allowed values

    def step(self, cause: str, trusted: bool) -> Value:
        """Return the function's value, as a step or an array of steps.

        Only one that is `trusted` may be given arrays of samples or autograd's numbers, where those agree.
        """
        arguments = self.arguments
        with self.fault_log.probing():
            shape = self._shape(cause)
            if shape or any(arguments.shapes):
                from rbdo.derivatives.arrays.calls import Called, GuardedArrays  # which loads SciPy's sparse matrices

                guarded = GuardedArrays(self.formula.function, arguments.shapes, shape, self._on_fault)
                block = Called(self._differenced(guarded), math.prod(shape))
                found = elements(apply(block, *arguments.flat))
                return found.reshape(shape) if shape else found[0]
            scalar = Guarded(self.formula.function, self._on_fault)
            call = self._differenced(scalar)
            if trusted and arguments.are_true:
                scalar.try_arrays(arguments.probes)
                self.by_autograd = autograd_follows(scalar, call.scales, arguments.probes, call.held)
        if self.by_autograd:
            call = PlainAutograd(scalar, call.scales)
            call.held, self.noise = arguments.held, 0.0
        return call(*arguments.flat)

    def _run(self, point: Sequence[float]) -> Any:
        return self.formula.function(*regrouped(point, self.arguments.shapes))

    def _shape(self, cause: str) -> Shape:
        """Return the shape of the function's value, from the first probe at which it has one."""
        arguments, errors = self.arguments, []
        for point in arguments.probes:
            try:
                value = self._run(point)
                if _is_yes_or_no(value):
                    break
                shape = as_numbers(value).shape
                return () if is_single(shape, arguments.shapes) else shape
            except Exception as error:
                errors.append(f"{type(error).__name__}: {str(error).strip()}")
        else:
            if not any(arguments.shapes) or not arguments.are_true:
                return ()  # the run names the fault, with the point where it meets it
            given = ", ".join(f"{name} {shape}" for name, shape in zip(arguments.names, arguments.shapes) if shape)
            raise InputError(f"{self.label} fails with {errors[0]}. The shapes of its array arguments are: {given}")
        raise InputError(
            f"{self.label} gives True or False and cannot be recorded ({cause}): write it with NumPy's functions, "
            "or return the difference of its two sides"
        )

    def _differenced(self, guarded: Any) -> Differenced:
        call = Differenced(guarded, self.arguments.scales)
        call.held = self.arguments.held
        if self.arguments.are_true:
            probes = self.arguments.probes
            noise = statistics.median(call.measure_noise(point) for point in probes[:_NOISE_PROBES])
            self.noise = call.noise = noise if noise > _EXACT else 0.0
            guarded.work = _work_of(lambda: guarded.at(probes[0]))
        return call

    def _on_fault(self, args: Sequence[Any], error: str) -> None:
        def describe() -> str:
            inputs = ", ".join(f"{name}={_shown(value)}" for name, value in zip(self.formula.names, args))
            return f"failed at {inputs} with {error}"

        self.fault_log.add(self.label, describe)


def _is_yes_or_no(value: Any) -> bool:
    return isinstance(value, bool) or getattr(value, "dtype", None) == np.dtype(bool)


def _shown(value: Any) -> str:
    return (
        np.array2string(value, separator=", ", threshold=12, max_line_width=999) if np.ndim(value) else f"{value:.8g}"
    )


def _work_of(run: Callable[[], object]) -> float:
    """Return the cost of a run from the Python calls that it makes, which unlike a clock always gives the same."""
    calls = 0

    def count(frame: Any, event: str, arg: Any) -> None:
        nonlocal calls
        calls += event == "call"

    # Either hook sees the same calls. A profiler cannot be put back, and a debugger is better left alone.
    before: Any
    hook, before = (sys.setprofile, None) if sys.getprofile() is None else (sys.settrace, sys.gettrace())
    hook(count)
    try:
        run()
    finally:
        hook(before)
    return WORK_OF_A_CALL * 2 ** round(math.log2(1 + calls * _WORK_OF_AN_INNER_CALL / WORK_OF_A_CALL))


class _Faulted(Block):
    """NaN where one of the calls that are its operands has no value, and 0 elsewhere."""

    def __init__(self) -> None:
        super().__init__(1, 1.0)

    def run(self, *operands: Any) -> Array:
        return np.reshape(sum(np.where(np.isnan(np.atleast_2d(x)).all(axis=0), np.nan, 0.0) for x in operands), (1, -1))

    def pull_back(self, step: Symbol, adjoint: Array, position: int) -> None:
        return None


def showing_faults(margins: list[Value]) -> list[Value]:
    """Return margins that are NaN wherever a call behind them fails, though a test or a later call would hide that."""
    behind = steps(margins)
    calls = [step for step in behind if getattr(step.op, "costly", False)]
    readers = [step for step in behind if step.op in TESTS or getattr(step.op, "costly", False)]
    read = {step.token for step in steps(arg for reader in readers for arg in reader.args)}
    hidden = [call for call in calls if call.token in read]
    return [margin + elements(apply(_Faulted(), *hidden))[0] for margin in margins] if hidden else margins
