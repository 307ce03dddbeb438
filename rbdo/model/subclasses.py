"""How a variation of a subclass is made: by calling the subclass again, since its arguments may shape all it builds.

A problem therefore keeps the arguments that it was called with, and the changes made beyond them, to make again.
"""

import inspect
from abc import ABCMeta
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from rbdo.errors import InputError, is_number
from rbdo.model.changes import changed_variable, entries_of, head_of, taking_over
from rbdo.model.choice import Choice
from rbdo.model.targets import TARGETS
from rbdo.model.variables import as_variable
from rbdo.uncertainty.distributions.scipy_variable import is_scipy_distribution
from rbdo.uncertainty.stated import Stated, Unconverted, VariableArray
from rbdo.units import converted, has_unit, same_unit
from rbdo.units.doubts import collecting_doubts

Changes = dict[str, Any]


class RemembersItsCall(type(Protocol)):  # type: ignore[misc]  # so that a subclass may be an ABC, or follow a Protocol
    """The type of `Problem`. Once the outermost constructor returns, `_call` is set and the problem is immutable."""

    _arguments: dict[str, Any]  # a subclass's own, with their defaults
    __instancecheck__ = ABCMeta.__instancecheck__  # a problem's class is no Protocol itself
    __subclasscheck__ = ABCMeta.__subclasscheck__

    def __init__(cls, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        cls._arguments = _own_arguments(cls)

    def __call__(cls, /, *args: Any, **kwargs: Any) -> Any:
        with collecting_doubts() as doubts:
            problem = super().__call__(*args, **kwargs)
        problem._add_doubts(doubts)
        problem._set(_call=dict(zip(cls._arguments, args)) | kwargs)
        return problem

    @property
    def __signature__(cls) -> inspect.Signature:
        """That of the constructor, which `help` would otherwise take from `__call__` above. Types would bury it."""
        _, *arguments = inspect.signature(cls.__init__).parameters.values()  # type: ignore[misc]
        return inspect.Signature([each.replace(annotation=each.empty) for each in arguments if each.name != "misspelt"])


class UnlessShadowed:
    """A public name for a problem's private attribute. A subclass older than that name may keep its own value there."""

    def __init__(self, private: str) -> None:
        self.private = private

    def __get__(self, problem: Any, kind: type | None = None) -> Any:
        return self if problem is None else getattr(problem, self.private)


def _own_arguments(kind: type) -> dict[str, Any]:
    """Return the named arguments of a subclass, and of each ancestor below `Problem` that it passes keywords on to."""
    problem = [each for each in kind.__mro__ if isinstance(each, RemembersItsCall)][-1]
    arguments: dict[str, Any] = {}
    for ancestor in kind.__mro__[: kind.__mro__.index(problem)]:
        if "__init__" in vars(ancestor):
            _, *own = inspect.signature(vars(ancestor)["__init__"]).parameters.values()
            for each in own:
                if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
                    arguments.setdefault(each.name, each.default)
            if all(each.kind is not each.VAR_KEYWORD for each in own):
                break
    return arguments


def split(problem: Any, changes: Changes) -> tuple[Changes, Changes]:
    """Divide changes into new arguments for the subclass, and those to make to what it builds."""
    if not problem._arguments:
        return {}, changes
    arguments, rest = {}, dict(changes)
    added = (step["variables"] for step in problem._changes if "variables" in step)
    taken_over = {entry for new in added for entry in entries_of(taking_over(new, problem._built, problem.units))}
    own = problem._arguments.keys() - taken_over - {*TARGETS, "variables"}
    if isinstance(variables := changes.get("variables"), Mapping):
        passed = {name for name in variables if name in own and _is_variable(problem, name)}
        optional = {name for name in variables if name in own and problem._given[name] is None}  # it switches them on
        arguments = {name: _converted(name, variables[name], problem.units) for name in passed | optional}
        rest["variables"] = {name: each for name, each in variables.items() if name not in passed}
    for name in changes:
        if name in own:
            value, old = _converted(name, rest.pop(name), problem.units), problem.variables.get(name)
            if _is_variable(problem, name) and (is_number(value) or isinstance(old, (VariableArray, Choice))):
                value = changed_variable(name, old, {"": value}, problem.units)
            arguments[name] = value
    return arguments, rest


def with_changed_fields(given: Changes, changes: Changes, units: Mapping[str, str]) -> Changes:
    """Return the arguments that have a field among `changes`, with it changed: the constructor may build on that."""
    parts: dict[str, Changes] = {}
    for name, value in changes.items():
        if (head := head_of(name)) != name and _has_fields(given.get(head)):
            parts.setdefault(head, {})[name[len(head) :]] = value
    return {name: changed_variable(name, given[name], own, units) for name, own in parts.items()}


def _converted(name: str, value: Any, units: Mapping[str, str]) -> Any:
    if name not in units:
        return value
    if isinstance(value, Unconverted):
        return as_variable(name, value, units[name])
    return converted(name, value, units[name]) if has_unit(value) else value


def _has_fields(value: Any) -> bool:
    return isinstance(value, (Stated, VariableArray, Unconverted, Choice)) or is_scipy_distribution(value)


def _is_variable(problem: Any, name: str) -> bool:
    """Tell whether the subclass's argument `name` is the variable of that name, as opposed to a number in it."""
    if name not in problem.variables:
        return False
    return isinstance(problem.variables[name], float) or not isinstance(problem._given[name], (int, float, str))


def still_standing(earlier: Changes, arguments: Changes, old: Mapping[str, Any], new: Mapping[str, Any]) -> Changes:
    """Return `earlier` changes, less those that new `arguments` overrule: by name, or by setting the same field.

    `old` and `new` are the variables as the constructor built them before and after.
    """

    def stands(head: str, _: str, field: str) -> bool:
        return not field or np.array_equal(*(getattr(built.get(head), field, None) for built in (old, new)))  # type: ignore[arg-type]

    if "variables" in earlier:
        earlier = earlier | {"variables": {k: v for k, v in earlier["variables"].items() if k not in arguments}}
    return {k: v for k, v in earlier.items() if head_of(k) not in arguments and stands(*k.partition("."))}


def require_declared_units(problem: Any, units: Mapping[str, Any]) -> None:
    for name, unit in problem._declared.items():
        if not same_unit(label := str(units.get(name, unit)), unit):
            raise InputError(
                f"units: {type(problem).__name__} has {name} in {unit}, and calling that {label} would convert "
                f'nothing: give a value with its own unit instead, as in "1.5 {label}"'
            )
