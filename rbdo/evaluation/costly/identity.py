"""Which model a cached run is of: the Python function behind it, and the settings that the function was given.

Settings are the plain data that a function holds or reads: the arguments of a `functools.partial`, its defaults,
what it closes over, the globals that it names, and the attributes of a callable object. Those that its own calls
change, such as a counter, are its state, and say nothing of which model it is.
"""

import contextlib
import functools
import hashlib
import inspect
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from rbdo.parallel import is_installed

_DEEPEST = 4  # containers and objects within one another


def digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


class Identity(NamedTuple):
    function: str  # its name; for a lambda, which has none, a digest of its code
    source: str | None  # a digest of its text, where Python has kept that
    settings: Mapping[str, str]  # a digest of each, by name


def identity_of(functions: Sequence[Callable[..., Any]]) -> Identity:
    inner = [_unwrapped(function) for function in functions]
    try:
        source = digest(*map(inspect.getsource, inner))
    except (OSError, TypeError):
        source = None
    return Identity(", ".join(map(_name, inner)), source, settings_of(functions))


def settings_of(functions: Sequence[Callable[..., Any]]) -> dict[str, str]:
    """Return a digest of each setting as it is now."""
    found = {}
    for position, function in enumerate(functions):
        for name, value in _settings(function):
            if (plain := _plain(value, _DEEPEST)) is not None:
                found[f"{name} of reader {position + 1}" if position else name] = digest(plain)
    return found


def _unwrapped(function: Any) -> Any:
    """Return the function whose text a partial, a method or a callable object runs."""
    while not isinstance(function, FunctionType):
        if isinstance(function, functools.partial):
            function = function.func
        elif isinstance(function, MethodType):
            function = function.__func__
        elif hasattr(function, "__wrapped__"):
            function = function.__wrapped__
        elif isinstance(type(function).__call__, FunctionType):
            function = type(function).__call__
        else:
            break
    return function


def _name(function: Any) -> str:
    name = getattr(function, "__qualname__", type(function).__qualname__)
    if name.endswith("<lambda>"):
        return f"lambda {digest(_code(function.__code__))}"
    return str(name).rpartition("<locals>.")[2]


def _code(code: CodeType) -> Any:
    constants = [_code(each) if isinstance(each, CodeType) else _plain(each, _DEEPEST) for each in code.co_consts]
    return code.co_code, code.co_names, code.co_varnames, constants


def _settings(function: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(function, functools.partial):
        yield from ((f"argument {place}", value) for place, value in enumerate(function.args, 1))
        yield from function.keywords.items()
        yield from (each for each in _settings(function.func) if each[0] not in function.keywords)
    elif isinstance(function, MethodType):
        yield from ((f"self.{name}", value) for name, value in _attributes(function.__self__).items())
        yield from _settings(function.__func__)
    elif isinstance(function, FunctionType):
        yield from _read_by(function)
        yield from _settings(function.__wrapped__) if hasattr(function, "__wrapped__") else ()
    elif hasattr(function, "__wrapped__"):
        yield from _settings(function.__wrapped__)
    elif isinstance(type(function).__call__, FunctionType):
        yield from _settings(function.__call__)


def _read_by(function: FunctionType) -> Iterator[tuple[str, Any]]:
    code = function.__code__
    yield from zip(reversed(code.co_varnames[: code.co_argcount]), reversed(function.__defaults__ or ()))
    yield from (function.__kwdefaults__ or {}).items()
    for name, cell in zip(code.co_freevars, function.__closure__ or ()):
        with contextlib.suppress(ValueError):  # it has no value yet
            yield name, cell.cell_contents
    yield from ((name, function.__globals__[name]) for name in code.co_names if name in function.__globals__)


def _attributes(holder: Any) -> dict[str, Any]:
    slots = {name: getattr(holder, name, None) for name in getattr(type(holder), "__slots__", ())}
    return slots | dict(getattr(holder, "__dict__", {}))


def _plain(value: Any, depth: int) -> Any:
    """Return a value in a form whose `repr` is the same in any process, or None if it is no plain data."""
    if isinstance(value, numbers.Real):
        return str(value).removesuffix(".0")
    if value is None or isinstance(value, (str, bytes, PurePath)):
        return str(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.shape, hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()
    if isinstance(value, (ModuleType, type)) or not depth:
        return None
    if isinstance(value, (FunctionType, functools.partial)):
        return _name(_unwrapped(value))
    if isinstance(value, Mapping):
        return sorted(repr((_plain(key, 1), _plain(each, depth - 1))) for key, each in list(value.items()))
    if isinstance(value, (set, frozenset)):
        return sorted(repr(_plain(each, depth - 1)) for each in value)
    if isinstance(value, (list, tuple)):
        return [_plain(each, depth - 1) for each in value]
    # A library's object, such as a logger or a solver's handle, holds much that differs from one process to the next.
    file = getattr(inspect.getmodule(type(value)), "__file__", None) or ""
    is_users = type(value).__module__ == "__main__" or (bool(file) and not is_installed(file))
    is_record = type(value).__name__ in ("SimpleNamespace", "Namespace")
    return _plain(_attributes(value), depth) if is_users or is_record else None
