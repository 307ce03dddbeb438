"""Which model a cached run is of: the Python function behind it, and the settings that the function was given.

Settings are the data that a function holds or reads: the arguments of a `functools.partial`, its defaults, what it
closes over, the globals that it names, the attributes of a callable object, and the same of the user's other functions
that it calls. Those that its own calls change, such as a counter, are its state, and say nothing of which model it is.
"""

import contextlib
import enum
import functools
import hashlib
import inspect
import numbers
import sys
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from rbdo.parallel import is_installed

_DEEPEST = 4  # containers, objects and functions within one another
_MOST_PARTS = 100  # of one setting, that are told apart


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


def settings_of(functions: Sequence[Callable[..., Any]], skipped: Collection[str] = ()) -> dict[str, str]:
    """Return a digest of each setting as it is now, but for those `skipped`."""
    found = {}
    for position, function in enumerate(functions):
        of_reader = f"reader {position + 1}: " * bool(position)
        for name, value in _settings(function):
            for path, plain in _leaves(of_reader + name, value, _DEEPEST, skipped):
                found[path] = digest(plain)
    return found


def _leaves(name: str, value: Any, depth: int, skipped: Collection[str]) -> Iterator[tuple[str, Any]]:
    """Yield the parts of a setting by their own names, so that a counter among them hides none of the others."""
    if name in skipped:
        return
    parts = _parts(value) if depth else None
    if parts is None or len(parts) > _MOST_PARTS:
        if (plain := _plain(value, depth)) is not None:
            yield name, plain
        return
    if f"{name}:" not in skipped:
        yield f"{name}:", (_kind(value), sorted(parts))
    for part, inner in parts.items():
        yield from _leaves(f"{name}.{part}", inner, depth - 1, skipped)


def _parts(value: Any) -> dict[str, Any] | None:
    """Return the contents of a mapping, or of the user's own function, object, class or module; or else None."""
    if isinstance(value, Mapping):
        return {str(_plain(key, 2)): inner for key, inner in list(value.items())}
    if isinstance(value, (functools.partial, MethodType)):
        return dict(_settings(value))
    if isinstance(value, FunctionType):
        return dict(_settings(value)) if _is_users(value) else None
    if isinstance(value, ModuleType):
        return _data_among(vars(value)) if _is_users(value) else None
    if isinstance(value, type):
        return _of_class(value) if _is_users(value) else None
    is_record = type(value).__name__ in ("SimpleNamespace", "Namespace")
    return _attributes(value) if is_record or (_is_users(type(value)) and not isinstance(value, tuple)) else None


def _kind(value: Any) -> str:
    is_function = isinstance(value, (FunctionType, MethodType, functools.partial))
    return _name(_unwrapped(value)) if is_function else type(value).__name__


def _is_users(defined: Any) -> bool:
    """Tell a user's own class, function or module from a library's, which holds much that differs between processes."""
    name = defined.__name__ if isinstance(defined, ModuleType) else getattr(defined, "__module__", None)
    file = getattr(sys.modules.get(name or ""), "__file__", None)
    return not is_installed(file) if file else name not in sys.stdlib_module_names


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
        yield "self", function.__self__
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
    return _of_class(holder if isinstance(holder, type) else type(holder)) | slots | _own(holder)


def _own(holder: Any) -> dict[str, Any]:
    return {} if isinstance(holder, type) else dict(getattr(holder, "__dict__", {}))


def _of_class(kind: type) -> dict[str, Any]:
    ancestors = [ancestor for ancestor in reversed(kind.__mro__) if _is_users(ancestor)]
    return {name: value for ancestor in ancestors for name, value in _data_among(vars(ancestor)).items()}


def _data_among(names: Mapping[str, Any]) -> dict[str, Any]:
    code = (FunctionType, ModuleType, type)
    return {name: value for name, value in names.items() if not name.startswith("_") and not isinstance(value, code)}


def _plain(value: Any, depth: int) -> Any:
    """Return a value in a form whose `repr` is the same in any process, or None if it has none."""
    if isinstance(value, numbers.Number):
        return str(value).removesuffix(".0")
    if value is None or isinstance(value, (str, bytes, PurePath, enum.Enum)):
        return str(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufcSU":
        return value.shape, hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()
    if not depth or isinstance(value, ModuleType):
        return None
    if isinstance(value, (set, frozenset)):
        return sorted(repr(_plain(inner, depth - 1)) for inner in value)
    if isinstance(value, (list, tuple, np.ndarray)):
        return [_plain(inner, depth - 1) for inner in (value.flat if isinstance(value, np.ndarray) else value)]
    library = type(value).__module__.partition(".")[0]
    if library in ("pandas", "pint") and hasattr(value, "__array__"):  # a table, or a quantity
        with warnings.catch_warnings(action="ignore"):
            return str(getattr(value, "units", "")), _plain(np.asarray(value), depth)
    parts = _own(value) if library in ("scipy", "numpy") else _parts(value)  # such as a curve or a sparse matrix
    if parts is None:
        return _kind(value) if isinstance(value, FunctionType) else None
    return _kind(value), sorted((name, repr(_plain(inner, depth - 1))) for name, inner in parts.items())
