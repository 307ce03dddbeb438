"""Recording of a user's function, with every side of its Python `if`s."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rbdo.derivatives.symbol import (
    NO_BRANCHES,
    Symbol,
    Unrecordable,
    Value,
    apply,
    is_test,
    on_arrays,
    recorder,
    refuse,
)

MOST_PATHS = 256
_MOST_TESTS_ON_A_PATH = 64
_TOO_MANY_PATHS = f"more than {MOST_PATHS} ways through its branches, as from Python's max or an `if` in a loop"


class _Path:
    """One run through a function: it answers the first tests as told, and any further ones with True."""

    def __init__(self, answers: list[bool]) -> None:
        self.answers = answers
        self.tests: list[Symbol] = []

    def decide(self, test: Symbol) -> bool:
        for earlier, answer in zip(self.tests, self.answers):
            if earlier is test:
                return answer
        if len(self.tests) == _MOST_TESTS_ON_A_PATH:
            refuse("a loop whose length depends on a variable")
        if len(self.tests) == len(self.answers):
            self.answers.append(True)
        self.tests.append(test)
        return self.answers[len(self.tests) - 1]


def trace(function: Callable[..., Any], args: Sequence[Value], rehearse: Callable[[], object] | None = None) -> Value:
    """Return the recording of `function(*args)`, or raise `Unrecordable` with the cause.

    Arguments and the result may be arrays of Symbols. A function that branches is run once for each way through it,
    and the results are joined by `where`.

    For a user's code, give `rehearse`, which runs it on plain numbers. Unless it records with no branch, it is then
    tried with NumPy's stand-ins. The rehearsal goes first, so that whatever the code caches is made by NumPy itself.
    """
    if rehearse is None:
        return _attempt(function, args, branching=True)
    try:
        return _attempt(function, args, branching=False)
    except Unrecordable:
        branched = recorder.refusal == NO_BRANCHES
    from rbdo.derivatives.arrays.stand_ins import standing_in  # most formulas never need it

    rehearse()
    try:
        with standing_in():
            return _attempt(function, args, branching=True)
    except Unrecordable as cause:
        if not branched or str(cause) == _TOO_MANY_PATHS:
            raise
    return _attempt(function, args, branching=True)


def texts_made() -> int:
    """Return how often the functions recorded in this thread have turned a variable into text."""
    return recorder.texts


def _attempt(function: Callable[..., Any], args: Sequence[Value], branching: bool) -> Value:
    recorder.running = True
    try:
        return _explore(function, args, [], [0]) if branching else _run(function, args, None)
    except Unrecordable:
        raise
    except Exception as error:
        raise Unrecordable(recorder.refusal or f"{type(error).__name__}: {error}") from error
    finally:
        recorder.decide, recorder.running = None, False


def _explore(function: Callable[..., Any], args: Sequence[Value], answers: list[bool], runs: list[int]) -> Value:
    runs[0] += 1
    if runs[0] > MOST_PATHS:
        refuse(_TOO_MANY_PATHS)
    settled = len(answers)
    path = _Path(answers)
    result = _run(function, args, path.decide)
    for depth in range(len(path.tests) - 1, settled - 1, -1):
        other = _explore(function, args, [*path.answers[:depth], False], runs)
        join = functools.partial(_joined, path.tests[depth])
        if getattr(result, "shape", ()) != getattr(other, "shape", ()):
            refuse("its branches return different shapes")
        result = np.frompyfunc(join, 2, 1)(result, other) if isinstance(result, np.ndarray) else join(result, other)
    return result


def _joined(test: Symbol, taken: Value, other: Value) -> Value:
    if is_test(taken) or is_test(other):
        return (test & taken) | (~test & other)
    if isinstance(taken, bool) or isinstance(other, bool):
        refuse("it returns True or False, not a number")
    return apply("where", test, taken, other)


def _run(function: Callable[..., Any], args: Sequence[Value], decide: Callable[[Symbol], bool] | None) -> Value:
    recorder.decide, recorder.refusal = decide, None
    # Each run gets arrays of its own, as a function may write into them.
    result = function(*[on_arrays().wrapped(arg.copy()) if type(arg) is np.ndarray else arg for arg in args])
    if recorder.refusal:
        refuse(recorder.refusal)
    if type(result) is Symbol:
        return result
    if isinstance(result, (np.ndarray, list, tuple)):
        array = np.array(result, dtype=object)
        if not is_single(array.shape, [getattr(arg, "shape", ()) for arg in args]):
            return np.fromiter(map(_element, array.flat), object, array.size).reshape(array.shape)
        result = array.item()
    if isinstance(result, (bool, np.bool_)):
        refuse(f"it returns {result!r}, not a number")
    return _element(result)


def is_single(shape: tuple[int, ...], argument_shapes: Sequence[tuple[int, ...]]) -> bool:
    """Tell whether a result of this shape counts as one number: an array of one does, from a function of numbers."""
    return not shape or (math.prod(shape) == 1 and not any(argument_shapes))


def _element(value: Any) -> Value:
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if isinstance(value, (str, list, tuple, np.ndarray, np.complexfloating)):
        refuse("it returns something other than a number or one array of numbers")
    return value if type(value) is Symbol else bool(value) if isinstance(value, (bool, np.bool_)) else float(value)
