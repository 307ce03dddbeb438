"""What random and design variables share: any field may be a list, or have a unit.

Their classes deal only in single plain numbers. Called with a list or a `size`, one gives a `VariableArray` of its
own kind; called with a unit, it gives an `Unconverted`, which waits for the problem that declares the variable's unit.
"""

import inspect
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from rbdo.errors import InputError, is_number, whole
from rbdo.frozen import Frozen
from rbdo.naming import naming
from rbdo.uncertainty.limits import limits_in
from rbdo.uncertainty.provenance import name_statements, new_token, share_one_statement, tokens_of
from rbdo.units import converted, has_unit
from rbdo.units.doubts import report_doubt

Field: TypeAlias = Any  # a number, text such as "50 kN", a Pint quantity, or a list with one for each element
MOST_VARIABLES = 5_000
_LEVELS = ("mean", "lower", "upper", "start", "mode", "bounds", "choices", "values", "truncate")
DIFFERENCES = ("std", "tolerance", "step")
_OF_TESTS = ("mean", "std", "cov", "tolerance", "cpk", "lower", "upper", "samples")
LISTS = ("bounds", "choices", "values", "probabilities", "truncate")  # those that are lists in a single variable


def is_list(value: Any) -> bool:
    return isinstance(value, (list, tuple, range, VariableArray)) or getattr(value, "ndim", 0) > 0


def is_percentage(value: Any) -> bool:
    return isinstance(value, str) and value.rstrip().endswith("%")


def _with_units(fields: Mapping[str, Any]) -> bool:
    return any(_has_unit(field, fields[field]) for field in dimensioned(fields))


def _has_unit(field: str, value: Any) -> bool:
    if field == "tolerance" and isinstance(value, (list, tuple)):
        return any(_has_unit(field, each) for each in value if not is_percentage(each))
    limits = limits_in(value) if field == "tolerance" else None
    return bool(limits.unit) if limits else has_unit(value)


def _converted_tolerance(value: Any, unit: str | None, plain: str | None) -> Any:
    if isinstance(value, (list, tuple)):
        return [each if is_percentage(each) else _converted_tolerance(each, unit, plain) for each in value]
    if limits := limits_in(value):
        return str(limits.in_unit(unit, plain)) if limits.unit or plain else value
    if isinstance(value, str) and value.lstrip().startswith("+"):
        report_doubt(f'tolerance = "{value}" is taken each way. Leave out the + to confirm that, or give both limits.')
    return converted("tolerance", value, unit, difference=True, plain=plain)


def dimensioned(fields: Mapping[str, Any]) -> list[str]:
    relative = is_percentage(fields.get("tolerance"))
    return [each for each in fields if each in _LEVELS + DIFFERENCES and not (relative and each == "tolerance")]


def converted_fields(fields: Mapping[str, Any], unit: str | None, plain: str | None = None) -> dict[str, Any]:
    """Return a variable's fields in its declared `unit`. Plain numbers are in the unit `plain`, if given."""
    new = dict(fields)
    for field in dimensioned(fields):
        if field == "tolerance":
            new[field] = _converted_tolerance(fields[field], unit, plain)
        else:
            new[field] = converted(field, fields[field], unit, difference=field in DIFFERENCES, plain=plain)
    for field, power in (("m3", 3), ("m4", 4)):
        for _ in range(power if field in fields else 0):
            new[field] = converted(field, new[field], unit, difference=True, plain=plain)
    return new


def _by_element(fields: Mapping[str, Any], size: int | None) -> list[dict[str, Any]] | None:
    """Return the fields of each element, or None where they state a single variable."""
    lists = {
        field: list(value)
        for field, value in fields.items()
        if is_list(value) and (field not in LISTS or any(map(is_list, value)))
    }
    if size is None and not lists:
        return None
    sizes = ({} if size is None else {"the size is": whole("size", size)}) | {
        f"the length of {field} is": len(values) for field, values in lists.items()
    }
    if len(set(sizes.values())) > 1:
        found = " and ".join(f"{what} {count}" for what, count in sizes.items())
        raise InputError(f"the shapes do not match, as {found}: give one value for all, or one for each element")
    (count,) = set(sizes.values())
    require_size(count)
    shared = {field: list(value) if isinstance(value, Iterator) else value for field, value in fields.items()}
    return [shared | {field: values[index] for field, values in lists.items()} for index in range(count)]


def require_size(count: int) -> None:
    if not 1 <= count <= MOST_VARIABLES:
        raise InputError(f"it has {count:,} elements, but an array needs from 1 to {MOST_VARIABLES:,}")


class Stated(Frozen):
    """A variable that keeps the fields that it was `_given`."""

    __signature__: ClassVar[inspect.Signature]
    _given: dict[str, Any]

    def __init_subclass__(cls) -> None:
        cls.__signature__ = inspect.signature(cls.__init__.__get__(cls))  # `help` would show that of __new__

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        if "size" not in kwargs and all(type(value) in (float, int) for value in (*args, *kwargs.values())):
            return super().__new__(cls)
        fields = dict(zip(cls.__signature__.parameters, args)) | kwargs
        if _with_units(fields):
            return Unconverted(cls, _call("__call__", fields))
        size = fields.pop("size", None)
        if (each := _by_element(fields, size)) is None:
            return super().__new__(cls)
        return _array([_made(cls, index, one) for index, one in enumerate(each)], fields, [], size is not None)

    def replace(self, **fields: Any) -> Self:
        """Return a copy with other values for some fields.

        >>> from rbdo import Design, Normal
        >>> Normal(300, 25).replace(cov=0.1).std
        30.0
        >>> Design(5, 40, start=20).replace(upper=15).start
        15.0
        """
        if _with_units(fields):
            return Unconverted(self, _call("replace", fields))  # type: ignore[return-value]
        size = fields.pop("size", None)
        if (each := _by_element(fields, size)) is None:
            return self._replaced(fields)
        return _array(list(map(self._replaced, each)), fields, [self], size is not None)  # type: ignore[return-value]

    def _replaced(self, fields: dict[str, Any]) -> Any:
        raise NotImplementedError

    def __repr__(self) -> str:
        return _as_call(type(self).__name__, self._given)


def _as_call(name: str, fields: Mapping[str, Any]) -> str:
    return f"{name}({', '.join(f'{field}={value!r}' for field, value in fields.items())})"


def _made(make: Callable[..., Any], index: int, fields: dict[str, Any]) -> Any:
    with naming(f"element {index}"):
        made = make(**fields)
        if isinstance(made, VariableArray):
            raise InputError(
                "an array of variables has one dimension: give a flat list, and reshape it in the function"
            )
        return made


def _array(elements: list[Any], fields: Mapping[str, Any], old: Iterable[Any], is_sized: bool) -> "VariableArray":
    """Return the array of `elements`, just made from `old` ones. One set of figures for all is one set of tests."""
    if not any(is_list(fields.get(field)) for field in _OF_TESTS):
        share_one_statement(elements, tokens_of(old))
    array = VariableArray(elements)
    lists = [field for field, value in fields.items() if is_list(value) and field not in LISTS]
    if lists == ["tolerance"] and len(elements) == 2 and not is_sized:
        first, second = fields["tolerance"]
        if is_number(first) and is_number(second):
            note = (
                f"tolerance = ({first:g}, {second:g}) makes an array of two variables, each with its own ± tolerance. "
                f'For the limits of one size, write tolerance="{second:+g}/-{abs(first):g}", with the signs '
                "of the drawing; for the array, add size=2."
            )
            array._set(_doubt=note)
    return array


class VariableArray(Frozen):
    """Variables or constants that functions get as one array. A field, such as `.mean`, is an array of theirs.

    >>> from rbdo import Normal
    >>> loads = Normal([100, 80], cov=0.05)
    >>> loads.std, loads[1]
    (array([5., 4.]), Normal(mean=80.0, cov=0.05))
    """

    elements: tuple[Any, ...]
    _doubt = ""  # about whether an array was meant

    def __init__(self, elements: Iterable[Any]) -> None:
        self._set(elements=tuple(elements))

    @property
    def size(self) -> int:
        return len(self.elements)

    def replace(self, **fields: Any) -> Any:
        """Return a copy with other fields: one value for all the elements, or a list with one for each."""
        if (size := fields.pop("size", self.size)) == self.size:
            return self._each("replace", fields)
        alike = len(set(self.elements)) == 1 and len(tokens_of(self.elements)) <= 1
        if not alike or isinstance(self.elements[0], float):
            raise InputError("size can change only where the elements are variables, all alike: give the array anew")
        return self.elements[0].replace(size=size, **fields)

    def truncated(self, lower: Field = None, upper: Field = None) -> Any:
        """Return the array with each element cut off at these limits."""
        return self._each("truncated", {"lower": lower, "upper": upper})

    def _each(self, method: str, fields: dict[str, Any]) -> Any:
        if _with_units(fields):
            return Unconverted(self, _call(method, fields))
        for index, element in enumerate(self.elements):
            if not hasattr(element, method):
                raise InputError(f"element {index} is {element!r}, which has no {next(iter(fields))}: set it anew")
        each = zip(self.elements, _by_element(fields, self.size) or ())
        made = [_made(getattr(element, method), index, one) for index, (element, one) in enumerate(each)]
        return _array(made, fields, self.elements, True)

    def to_dict(self) -> Any:
        """Return the elements' fields, as lists where they differ; or a list of elements that are of several kinds."""
        stated = [each if isinstance(each, float) else each.to_dict() for each in self.elements]
        return _gathered(stated) or stated

    def __getattr__(self, field: str) -> Any:
        if field.startswith("_") or field == "elements":
            raise AttributeError(field)
        values = [getattr(each, field) for each in self.elements]
        return np.array(values) if all(isinstance(value, float) for value in values) else values

    def __getitem__(self, index: Any) -> Any:
        return self.elements[index]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.elements)

    def __len__(self) -> int:
        return self.size

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, VariableArray) and other.elements == self.elements

    def __hash__(self) -> int:
        return hash(self.elements)

    def __repr__(self) -> str:
        kind, *others = {type(each) for each in self.elements}
        fields = _gathered([getattr(each, "_given", None) for each in self.elements])
        alike = fields and not others and kind.__repr__ is Stated.__repr__
        return _as_call(kind.__name__, fields) if alike else repr(list(self.elements))


def _gathered(elements: Sequence[Any]) -> dict[str, Any]:
    first = elements[0]
    if not all(isinstance(each, dict) and each.keys() == first.keys() for each in elements):
        return {}
    columns = {field: [each[field] for each in elements] for field in first}
    return {k: v[0] if v.count(v[0]) == len(v) else v for k, v in columns.items()} | {"size": len(elements)}


class _Call(NamedTuple):
    method: str
    fields: dict[str, Any]
    token: Hashable  # for any tests that it states, which stay the same under whatever name and unit it is made


def _call(method: str, fields: dict[str, Any]) -> _Call:
    return _Call(method, fields, new_token())


def _singles(variable: Any) -> Sequence[Any]:
    return variable.elements if isinstance(variable, VariableArray) else [variable]


class Unconverted(Frozen):
    """A variable with units in its fields: what some calls of methods make of `origin`, a class or a variable."""

    _origin: Any
    _calls: tuple[_Call, ...]

    def __init__(self, origin: Any, *calls: _Call) -> None:
        self._set(_origin=origin, _calls=calls)

    def in_unit(self, unit: str | None, prepared: Callable[[Any], Any]) -> Any:
        """Return the variable with plain numbers in its declared `unit`, into which `prepared` brings the origin."""
        made = self._origin if isinstance(self._origin, type) else prepared(self._origin)
        for method, fields, token in self._calls:
            earlier = tokens_of(_singles(made))
            made = getattr(made, method)(**converted_fields(fields, unit))
            name_statements(_singles(made), earlier, token)
        return made

    def replace(self, **fields: Any) -> "Unconverted":
        return Unconverted(self._origin, *self._calls, _call("replace", fields))

    def truncated(self, lower: Field = None, upper: Field = None) -> "Unconverted":
        return Unconverted(self._origin, *self._calls, _call("truncated", {"lower": lower, "upper": upper}))

    def __getattr__(self, field: str) -> Any:
        raise AttributeError(f"a variable given with units has no {field} until a Problem declares its unit")

    def __repr__(self) -> str:
        origin = self._origin.__name__ if isinstance(self._origin, type) else repr(self._origin)
        calls = [_as_call(call.method, call.fields) for call in self._calls]
        return ".".join([origin, *calls]).replace(".__call__", "")
