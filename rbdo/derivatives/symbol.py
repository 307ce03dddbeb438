"""Symbols: stand-ins for numbers that write down the arithmetic done to them.

Equal sub-expressions become the same object, so a formula that is recorded again is recognised at once. Steps of plain
arithmetic are remembered for the whole process. A `transient` step, which may hold a user's function or data, is
remembered only while something else holds it.
"""

import functools
import itertools
import math
import operator
import threading
import weakref
import zlib
from collections.abc import Callable, Collection, Iterable
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias, cast

import numpy as np

from rbdo.derivatives.blocks import Block
from rbdo.derivatives.operations import OPERATIONS, TESTS
from rbdo.derivatives.simplifying import ARITHMETIC

Value: TypeAlias = Any  # a Symbol, a float or an array: formulas are written once for all three

NO_BRANCHES = "a Python `if` on a variable"
_MOST_REMEMBERED = 1_000_000
_ELEMENTS = -1  # where a block keeps its elements, among its partials
_built: dict[tuple[Any, ...], Any] = {}
_built_transient: weakref.WeakValueDictionary[tuple[Any, ...], "Symbol"] = weakref.WeakValueDictionary()
_inputs: dict[str, "Symbol"] = {}
_OF_FLOATS = ("is_integer", "as_integer_ratio", "hex")
_input_bits = itertools.count()
_OPERATION_RANKS = {name: rank for rank, name in enumerate(OPERATIONS)}


class Unrecordable(TypeError):
    """A function did something to a Symbol that a recording cannot hold."""


class _Recorder(threading.local):
    decide: Callable[["Symbol"], bool] | None = None  # answers a Python `if` while a function is being recorded
    refusal: str | None = None  # kept apart from the exception, which the user's function might swallow
    running = False  # whether a function is being run on Symbols
    texts = 0  # how often such a function has turned one into text
    stands_in = False  # whether the user's code gets stand-ins for NumPy's functions


recorder = _Recorder()


def refuse(cause: str) -> NoReturn:
    recorder.refusal = cause
    raise Unrecordable(cause)


class _UnknownText(str):
    """Stands for the digits of a variable, which a function may print but not go by."""

    def __hash__(self) -> NoReturn:
        refuse("a variable is turned into text, which is looked up")

    def __eq__(self, other: object) -> NoReturn:
        refuse("a variable is turned into text, which is compared")

    __ne__ = __eq__


class External:
    """A function that a recording calls and does not look into. It supplies its own partial derivatives.

    `evaluate` gets floats, or arrays of samples that broadcast together, and gives one value for each sample.
    """

    work = 50.0  # for one sample, in arithmetic operations on a batch, which take about a nanosecond each
    costly = False  # whether to avoid every call that is not needed
    first_order_only = False  # whether its higher derivatives are too dear or too rough to ask for
    held: Collection[int] = ()  # the arguments that must not be moved, whose partial derivatives count as 0
    transient = True  # whether it may hold a user's function or much data, so that no lasting cache may keep it

    def evaluate(self, *args: Value) -> Value:
        raise NotImplementedError

    def partial(self, position: int) -> "External":
        raise NotImplementedError

    def __call__(self, *args: Value) -> Value:
        if any(isinstance(arg, np.ndarray) and arg.dtype == object for arg in args):
            return on_arrays().each_element(self, *args)
        if any(type(arg) is Symbol for arg in args):
            return on_arrays().each_element(self, *args) if any(map(_is_array, args)) else apply(self, *args)
        return self.evaluate(*args)


class Symbol:
    """One step of a recording: `op` applied to `args`, which are Symbols or floats, or a `Block`'s operands."""

    __slots__ = ("__weakref__", "args", "op", "partials", "rank", "support", "token", "transient")
    __array_priority__ = 1000.0
    shape = ()
    ndim = 0
    imag = 0.0

    def __init__(self, op: Any, args: tuple[Any, ...], support: int, rank: int, transient: bool = False) -> None:
        self.op = op
        self.args = args
        self.support = support  # one bit for each input that this step depends on
        self.rank = rank  # orders the operands of + and *, the same way in every process
        self.transient = transient  # its operation is, or that of a step behind it
        self.token = object()
        self.partials: dict[int, Value] = {}

    def __bool__(self) -> bool:
        if recorder.decide is None:
            refuse(NO_BRANCHES)
        return recorder.decide(as_test(self))

    def __float__(self) -> NoReturn:
        refuse(
            "a variable is turned into a plain number, as by math.exp, float(), a compiled routine, or assignment "
            "into an array that np.zeros or np.array has not just made"
        )

    __int__ = __index__ = __round__ = __trunc__ = __float__

    def __hash__(self) -> NoReturn:
        refuse("a variable is looked up, as in a dict, a set or a cache")

    def __repr__(self) -> str:
        if not recorder.running:
            return object.__repr__(self)
        recorder.texts += 1
        return _UnknownText("<variable>")

    def __format__(self, specification: str) -> str:
        return repr(self)

    if TYPE_CHECKING:  # the operators are attached below
        __add__ = __radd__ = __sub__ = __mul__ = __rmul__ = __truediv__ = __abs__ = __neg__ = __invert__ = cast(
            Any, None
        )

    def __pos__(self, *args: Any) -> "Symbol":
        return self

    __copy__ = __deepcopy__ = copy = item = __pos__
    real = property(__pos__)

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **kwargs: Any) -> Value:
        if method != "__call__" or kwargs:
            return on_arrays().call_ufunc(ufunc, method, args, kwargs)
        return elementwise(ufunc.__name__, *args)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Value:
        name = function.__name__
        if name == "where" and len(args) == 3:
            return elementwise(name, *args)
        if name == "result_type":
            return np.dtype(float)
        if name == "iscomplexobj":
            return False
        return on_arrays().call_function(function, args, kwargs)

    def __getattr__(self, name: str) -> Callable[..., Value]:
        # NumPy applies sqrt and its kin to an array of objects by calling a method of that name.
        if name in OPERATIONS or name in _REWRITES:
            return lambda *others: elementwise(name, self, *others)
        if name in _OF_FLOATS:  # the function may take the error for an answer, which no number would give
            recorder.refusal = f"a variable is asked for {name}"
        raise AttributeError(f"a variable has no attribute '{name}'")


@functools.cache
def on_arrays() -> Any:
    from rbdo.derivatives.arrays import symbol_array  # which builds on this module, and which formulas never load

    return symbol_array


def _is_array(value: Any) -> bool:
    return isinstance(value, (np.ndarray, list, tuple))


def elements(vector: Value) -> Any:
    """Return the elements of a block's step, or of a tuple of numbers, as a flat array that must not be changed."""
    if type(vector) is tuple:
        return np.array(vector, dtype=object)
    kept = _kept_elements(vector)
    return np.fromiter(kept, object, len(kept)) if vector.transient else kept


def _element(vector: Value, index: float) -> Value:
    return (vector if type(vector) is tuple else _kept_elements(vector))[int(index)]


def _kept_elements(vector: Symbol) -> Any:
    if _ELEMENTS not in vector.partials:
        support, rank, size = vector.support, vector.rank, vector.op.size
        made = (
            Symbol("element", (vector, float(index)), support, hash((rank, index)), vector.transient)
            for index in range(size)
        )
        # The elements refer back to their vector, and Python cannot free a cycle that runs through a NumPy array.
        vector.partials[_ELEMENTS] = tuple(made) if vector.transient else np.fromiter(made, object, size)
    return vector.partials[_ELEMENTS]


def key(value: Value) -> Any:
    """Return what stands for `value` in a dictionary."""
    return value.token if type(value) is Symbol else value


def named(name: str) -> Symbol:
    """Return the input called `name`."""
    if name not in _inputs:
        _inputs.setdefault(name, Symbol("input", (name,), 1 << next(_input_bits), zlib.crc32(name.encode())))
    return _inputs[name]


def support_of(values: Iterable[Value]) -> int:
    """Return the bits of the inputs that any of `values` depends on."""
    support = 0
    for value in values:
        if type(value) is Symbol:
            support |= value.support
    return support


def any_transient(values: Iterable[Value]) -> bool:
    for value in values:  # noqa: SIM110, as a plain loop is quicker
        if type(value) is Symbol and value.transient:
            return True
    return False


def is_test(value: Value) -> bool:
    return type(value) is Symbol and value.op in TESTS


def as_test(value: Value) -> Value:
    return value if is_test(value) else apply("not_equal", value, 0.0)


def as_number(value: Value) -> Value:
    return apply("where", value, 1.0, 0.0) if is_test(value) else value


def total(terms: Iterable[Value]) -> Value:
    return in_pairs(operator.add, list(terms) or [0.0])


def in_pairs(join: Callable[[Value, Value], Value], level: list[Value]) -> Value:
    """Join terms in pairs, so that each is few steps from the whole and second derivatives stay cheap."""
    while len(level) > 1:
        level = [*map(join, level[::2], level[1::2]), *level[len(level) & ~1 :]]
    return level[0]


def apply(op: Any, *args: Value) -> Value:
    """Return `op` of `args`: the step already built for it, or a new and simplified one."""
    operands = tuple([arg if type(arg) is Symbol or type(arg) is tuple else float(arg) for arg in args])
    signature = (op, *map(key, operands))
    found = _built.get(signature)
    if found is None:
        if _is_transient(op, operands):
            return _transient_step(op, operands)
        if len(_built) > _MOST_REMEMBERED:
            _built.clear()  # forgetting costs only some sharing
        found = _built[signature] = _build(op, operands)
    return found


def _is_transient(op: Any, args: tuple[Value, ...]) -> bool:
    return (type(op) is not str and op.transient) or any_transient(args)


def _transient_step(op: Any, args: tuple[Value, ...]) -> Value:
    # The table holds the operation weakly too, so that it is freed together with its step.
    signature = (op if type(op) is str else weakref.ref(op), *map(key, args))
    step = _built_transient.get(signature)
    if step is None:
        step = _build(op, args)
        if any_transient([step]):
            _built_transient[signature] = step
    return step


def _build(op: Any, args: tuple[Value, ...]) -> Value:
    if not any(type(arg) is Symbol for arg in args):
        with np.errstate(all="ignore"):
            if isinstance(op, Block):
                return tuple(op.run(*(np.reshape(arg, (-1, 1)) for arg in args))[:, 0].tolist())
            return float(op.evaluate(*args) if isinstance(op, External) else OPERATIONS[op].on_arrays(*args))
    if op == "where":
        typed = (as_test(args[0]), as_number(args[1]), as_number(args[2]))
    else:
        typed = tuple(map(as_test if op in ("logical_and", "logical_or", "logical_not") else as_number, args))
    if any(new is not old for new, old in zip(typed, args) if type(old) is Symbol):
        return apply(op, *typed)
    simpler = _SIMPLIFIERS[op](*args) if op in _SIMPLIFIERS else None
    if simpler is not None:
        return simpler
    ranks = [arg.rank if type(arg) is Symbol else arg if arg == arg else 0 for arg in args]
    rank = hash((_OPERATION_RANKS.get(op, -1), *ranks))
    return Symbol(op, args, support_of(args), rank, _is_transient(op, args))


def _where(test: Value, a: Value, b: Value) -> Value:
    if type(test) is float:
        return a if test else b
    return a if key(a) == key(b) else None


_SIMPLIFIERS: dict[Any, Callable[..., Value]] = {
    **ARITHMETIC,
    "where": _where,
    "element": _element,
}
_REWRITES: dict[str, Callable[..., Value]] = {
    "absolute": lambda x: apply("maximum", x, -x),
    "fabs": lambda x: apply("maximum", x, -x),
    "clip": lambda x, low, high: apply("minimum", apply("maximum", x, low), high),
    "isnan": lambda x: apply("not_equal", x, x),
    "isfinite": lambda x: apply("less", abs(x), math.inf),
    "fmax": lambda x, y: apply("where", apply("logical_or", x >= y, y != y), x, y),
    "fmin": lambda x, y: apply("where", apply("logical_or", x <= y, y != y), x, y),
    "heaviside": lambda x, middle: apply("where", x == 0, middle, 0.5 + 0.5 * apply("sign", x)),
    "erfc": lambda x: 2 * apply("ndtr", -math.sqrt(2) * x),
    "erf": lambda x: 1 - 2 * apply("ndtr", -math.sqrt(2) * x),
    "square": lambda x: x**2,
    "cbrt": lambda x: apply("sign", x) * abs(x) ** (1 / 3),
    "exp2": lambda x: 2.0**x,
    "reciprocal": lambda x: 1.0 / x,
    "positive": lambda x: x,
    "conjugate": lambda x: x,
    "float_power": lambda x, y: x**y,
    "floor_divide": lambda x, y: apply("floor", x / y),
    "deg2rad": lambda x: x * (math.pi / 180),
    "radians": lambda x: x * (math.pi / 180),
    "rad2deg": lambda x: x * (180 / math.pi),
    "degrees": lambda x: x * (180 / math.pi),
    "bitwise_and": lambda a, b: apply("logical_and", a, b),
    "bitwise_or": lambda a, b: apply("logical_or", a, b),
    "invert": lambda a: apply("logical_not", a),
}


def elementwise(name: str, *args: Any) -> Value:
    if any(isinstance(arg, (np.ndarray, list, tuple)) for arg in args):
        return on_arrays().elementwise_on_arrays(name, *args)
    if name in OPERATIONS:
        return apply(name, *args)
    if name in _REWRITES:
        return _REWRITES[name](*args)
    refuse(f"the function {name}")


def _operator(name: str) -> Callable[..., Value]:
    def forward(self: Symbol, other: Any) -> Value:
        kind = type(other)
        if kind is Symbol or kind is float or kind is int:
            found = _built.get((name, self.token, other.token if kind is Symbol else other))
            if found is not None:
                return found
        return elementwise(name, self, other)

    return forward


def _reflected(name: str) -> Callable[..., Value]:
    def reflected(self: Symbol, other: Any) -> Value:
        found = _built.get((name, other, self.token)) if type(other) in (float, int) else None
        return elementwise(name, other, self) if found is None else found

    return reflected


def _unary(name: str) -> Callable[..., Value]:
    return lambda self: elementwise(name, self)


_OPERATORS = {"add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power"}
_OPERATORS |= {"mod": "remainder", "floordiv": "floor_divide", "and": "logical_and", "or": "logical_or"}
_COMPARISONS = {"gt": "greater", "ge": "greater_equal", "lt": "less", "le": "less_equal"}
_COMPARISONS |= {"eq": "equal", "ne": "not_equal"}
for _method, _name in (_OPERATORS | _COMPARISONS).items():
    setattr(Symbol, f"__{_method}__", _operator(_name))
for _method, _name in _OPERATORS.items():
    setattr(Symbol, f"__r{_method}__", _reflected(_name))
for _method, _name in {"neg": "negative", "abs": "absolute", "invert": "logical_not"}.items():
    setattr(Symbol, f"__{_method}__", _unary(_name))
