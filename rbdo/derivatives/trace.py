"""Recording of a user's function, with every side of its Python `if`s."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rbdo.derivatives.symbol import Symbol, Unrecordable, Value, apply, is_test, recorder, refuse

MOST_PATHS = 256
_MOST_TESTS_ON_A_PATH = 64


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


def trace(function: Callable[..., Any], args: Sequence[Value]) -> Value:
    """Return the recording of `function(*args)`, or raise `Unrecordable` with the cause.

    A function that branches is run once for each way through it, and the results are joined by `where`.
    """
    try:
        return _explore(function, args, [], [0])
    except Unrecordable:
        raise
    except Exception as error:
        raise Unrecordable(recorder.refusal or f"{type(error).__name__}: {error}") from error
    finally:
        recorder.decide = None


def _explore(function: Callable[..., Any], args: Sequence[Value], answers: list[bool], runs: list[int]) -> Value:
    runs[0] += 1
    if runs[0] > MOST_PATHS:
        refuse(f"more than {MOST_PATHS} ways through its branches")
    settled = len(answers)
    path = _Path(answers)
    recorder.decide, recorder.refusal = path.decide, None
    result = function(*args)
    if recorder.refusal:
        refuse(recorder.refusal)
    if type(result) is not Symbol:
        result = _single(result)
    for depth in range(len(path.tests) - 1, settled - 1, -1):
        other = _explore(function, args, [*path.answers[:depth], False], runs)
        test = path.tests[depth]
        if is_test(result) or is_test(other):
            result = (test & result) | (~test & other)
        else:
            result = apply("where", test, result, other)
    return result


def _single(result: Any) -> Value:
    if isinstance(result, np.ndarray) and result.size == 1:
        result = result.item()
    if isinstance(result, (bool, np.bool_, str)):
        refuse(f"it returns {result!r}, not a number")
    return result if type(result) is Symbol else float(result)
