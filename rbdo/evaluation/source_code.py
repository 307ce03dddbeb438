"""What the code of a user's function shows of the ways in which it may differ from its recording."""

import builtins
import math
from collections.abc import Callable
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from rbdo.evaluation.formula import ByKeyword

_DEEPEST = 4  # calls of one helper by another
_ARITHMETIC = {id(known) for known in (np, math, abs, min, max, np.where, np.clip)}


def is_arithmetic(function: Callable[..., Any]) -> bool:
    """Tell whether the function uses only numbers, operators and NumPy's elementary functions, itself or by helpers.

    Such code cannot tell an array from a float. Any other may take the same fallback for an array as for a Symbol.

    >>> is_arithmetic(lambda d: np.sqrt(d) / 2), is_arithmetic(lambda d: d if np.isscalar(d) else 0)
    (True, False)
    """
    return _is_arithmetic(_unwrapped(function), _DEEPEST)


def catches_errors(function: Callable[..., Any]) -> bool:
    """Tell whether the function itself has a `try` or a `with`."""
    code = getattr(_unwrapped(function), "__code__", None)
    return code is not None and bool(code.co_exceptiontable)


def _unwrapped(function: Callable[..., Any]) -> Callable[..., Any]:
    return function.function if type(function) is ByKeyword else function


def _is_arithmetic(used: Any, depth: int) -> bool:
    if type(used) is not FunctionType:
        return isinstance(used, (float, int, np.ufunc)) or id(used) in _ARITHMETIC
    code = used.__code__
    if not depth or code.co_exceptiontable or CodeType in map(type, code.co_consts):
        return False
    reached = [_named(name, used) for name in code.co_names]
    if used.__defaults__ or used.__kwdefaults__:
        reached += [*(used.__defaults__ or ()), *(used.__kwdefaults__ or {}).values()]
    try:
        reached += [cell.cell_contents for cell in used.__closure__ or ()]
    except ValueError:  # a name of the enclosing function that has no value yet
        return False
    return not reached or all(_is_arithmetic(value, depth - 1) for value in reached)


def _named(name: str, function: FunctionType) -> Any:
    """Return what a global name or an attribute of NumPy stands for, and None for any other attribute."""
    for namespace in (function.__globals__, vars(builtins), vars(np)):
        if name in namespace:
            return namespace[name]
    return None
