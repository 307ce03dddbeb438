"""What each kind of change does to the statement of a problem."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from rbdo.errors import BadName, InputError, is_number, unknown
from rbdo.model.choice import Choice
from rbdo.model.design_variable import Design
from rbdo.model.statement import GOALS, TABLES
from rbdo.model.statement import SETTINGS as SETTINGS
from rbdo.model.targets import TARGETS, LimitState, whole_of
from rbdo.model.variables import as_variable
from rbdo.naming import naming
from rbdo.uncertainty.dependence import as_pairs
from rbdo.uncertainty.distributions import Distribution
from rbdo.uncertainty.stated import VariableArray, is_list
from rbdo.units import converted, has_unit

Statement = dict[str, Any]


def head_of(change: Any) -> str:
    """Return what a change such as "area[3].upper" is made to: here, "area"."""
    return str(change).partition(".")[0].partition("[")[0]


def changed_statement(statement: Statement, changes: Mapping[str, Any], also: Collection[str]) -> Statement:
    """Return the arguments of `Problem` with `changes` made. `also` holds more names to suggest after a slip."""
    new = dict(statement)
    parts: dict[str, dict[str, Any]] = {}  # made together, as one bound or moment may be valid only beside the other
    for name, value in changes.items():
        head, variables = head_of(name), new["variables"] or {}
        if _is_target(name, new):
            new["limit_states"] = _with_target(new["limit_states"], name, value)
        elif head in variables:
            if name in TARGETS and any(statement[form] is not None for form in TARGETS):
                raise InputError(f"'{name}' is both a variable and a form of the target: rename the variable")
            parts.setdefault(head, {})[name[len(head) :]] = value
        elif name in TABLES:
            if name == "variables" and isinstance(value, Mapping):
                value = taking_over(value, variables, new["units"] or {})
            new[name] = _merged(name, new[name], value) if value != {} else new[name]
        elif name in SETTINGS:
            for group in (TARGETS, GOALS):
                if name in group and value is not None:
                    new.update({other: None for other in group if changes.get(other) is None})
            new[name] = value
        elif head == "correlations":
            new[head] = _merged(head, new[head], {name.partition(".")[2]: value})
        else:
            raise _unknown(head, variables, also)
    if parts:
        variables, units = new["variables"], new["units"] or {}
        made = {name: changed_variable(name, variables[name], own, units) for name, own in parts.items()}
        if any(made[name] is not variables[name] for name in made):
            new["variables"] = {**variables, **made}
    return new


def changed_variable(name: str, old: Any, parts: Mapping[str, Any], units: Mapping[str, str]) -> Any:
    """Return the variable `old` with its `parts` changed: "" is the whole, ".std" a field, and "[3]" an element."""
    unit = units.get(whole_of(name.rpartition(".")[2]))
    if "" in parts:
        old = _given(name, old, parts[""], unit)
    fields = {part[1:]: value for part, value in parts.items() if part.startswith(".")}
    if fields and isinstance(old, Choice):
        old = _changed_choice(name, old, fields, units)
    elif fields:
        old = as_variable(name, old, unit)
        if isinstance(old, float):
            raise BadName(f"{name} is a constant, so it has no field '{next(iter(fields))}': set {name} itself")
        with naming(name):
            new = old.replace(**fields)
        new = old if new == old else as_variable(name, new, unit)
        if isinstance(new, VariableArray) and not isinstance(old, VariableArray) and "size" not in fields:
            raise _single(name, next(filter(is_list, fields.values()), fields))
        old = new
    if indexed := {part: value for part, value in parts.items() if part.startswith("[")}:
        old = _changed_elements(name, old if isinstance(old, Choice) else as_variable(name, old, unit), indexed, units)
    return old


def _given(name: str, old: Any, value: Any, unit: str | None) -> Any:
    """Return what the variable `old` becomes when `value` is given for it."""
    if isinstance(value, Choice):
        return value
    if isinstance(old, Choice) and (isinstance(value, str) or is_number(value) or is_list(value)):
        with naming(name):
            return old.among(value)
    value = converted(name, value, unit) if has_unit(value) else value
    numbers = is_list(value) and all(map(is_number, value))
    if isinstance(old, Choice) or not (is_number(value) or numbers):
        return value
    old = as_variable(name, old, unit)
    if isinstance(old, VariableArray) and not (numbers and all(map(is_number, old))):
        values = list(value) if numbers else [value] * old.size
        if len(values) != old.size:
            raise InputError(f"{name} has {old.size} elements, but {len(values)} values are given for it")
        return as_variable(name, [_given(f"{name}[{k}]", old[k], each, unit) for k, each in enumerate(values)])
    if isinstance(old, Distribution):
        raise BadName(
            f"{name} is random, and a plain number would drop its scatter: set {name}.mean, "
            f"and {name}.std = 0 as well if you do want a constant"
        )
    if numbers and not isinstance(old, VariableArray):
        raise _single(name, value)
    if not isinstance(old, Design):
        return value
    with naming(name):
        return old.replace(start=value)


def _single(name: str, value: Any) -> InputError:
    """Return the error for a list where one value belongs, as "1,5" on the command line gives."""
    return InputError(f"{name} is a single variable, and takes no list such as {value!r}; decimals take a point")


def _changed_elements(name: str, old: Any, parts: Mapping[str, Any], units: Mapping[str, str]) -> VariableArray:
    if not isinstance(old, VariableArray):
        raise BadName(f"{name} is not an array, so it has no element {name}{next(iter(parts))}")
    by_index: dict[int, dict[str, Any]] = {}
    for part, value in parts.items():
        found = re.fullmatch(r"\[([0-9]{1,9})\](\..*|)", part)
        if not found or int(found[1]) >= old.size:
            raise BadName(f"unknown element '{name}{part}': they run from {name}[0] to {name}[{old.size - 1}]")
        by_index.setdefault(int(found[1]), {})[found[2]] = value
    elements = list(old)
    for index, own in by_index.items():
        elements[index] = changed_variable(f"{name}[{index}]", old[index], own, units)
    return as_variable(name, elements, units.get(name.rpartition(".")[2]))


def _changed_choice(name: str, choice: Choice, fields: Mapping[str, Any], units: Mapping[str, str]) -> Choice:
    """Return `choice` with another "start", or with changes to its rows such as "steel.strength.std"."""
    parts: dict[tuple[str, str], dict[str, Any]] = {}
    with naming(name):
        choice = choice.in_units(units)
        for path, value in fields.items():
            if path == "start":
                choice = choice.starting(value)
                continue
            label = max((each for each in choice._rows if path.startswith(f"{each}.")), key=len, default=None)
            if label is None:
                raise BadName(f"unknown field '{path}': set start, or an option's entry as in {name}.LABEL.ENTRY")
            rest = path[len(label) + 1 :]
            if (entry := head_of(rest)) not in choice.row(label):
                raise unknown("entry", entry, choice.row(label))
            parts.setdefault((label, entry), {})[rest[len(entry) :]] = value
    for (label, entry), own in parts.items():
        row = choice.row(label)
        new = changed_variable(f"{name}.{label}.{entry}", row[entry], own, units)
        choice = choice.with_rows({label: {**row, entry: new}})
    return choice


def _is_target(change: Any, statement: Statement) -> bool:
    """Tell whether a change, such as "sag.beta", is to the target of one limit state."""
    name, _, form = str(change).rpartition(".")
    if not name or (form not in TARGETS and head_of(name) in (statement["variables"] or ())):
        return False
    return whole_of(name.removeprefix("limit_states.")) in (statement["limit_states"] or ())


def _with_target(limit_states: Mapping[str, Any], change: str, value: Any) -> dict[str, Any]:
    element, _, form = change.removeprefix("limit_states.").rpartition(".")
    name = whole_of(element)
    old = limit_states[name] if isinstance(limit_states[name], LimitState) else LimitState(limit_states[name])
    with naming(element):
        return {**limit_states, name: old.with_target(element[len(name) :], {form: value})}


def _unknown(name: str, variables: Mapping[str, Any], also: Collection[str]) -> InputError:
    for owner, choice in variables.items():
        if isinstance(choice, Choice) and name in choice.row(choice.start):
            return BadName(f"{name} is an entry of {owner}: set one option's, as in {owner}.{choice.start}.{name}")
    return unknown("name", name, [*variables, *also, *SETTINGS])


def entries_of(variables: Mapping[str, Any]) -> set[str]:
    """Return the names that the rows of any `Choice` among `variables` give."""
    return {entry for each in variables.values() if isinstance(each, Choice) for entry in each.row(each.start)}


def taking_over(new: Mapping[str, Any], old: Mapping[str, Any], units: Mapping[str, str]) -> dict[str, Any]:
    """Return new variables, with the columns of any catalogue named as the `old` ones that they take the place of."""
    replaceable = [name for name, variable in old.items() if name not in new and not isinstance(variable, Choice)]
    matched = dict(new)
    for name, variable in new.items():
        if isinstance(variable, Choice):
            with naming(name):
                matched[name] = variable.supplying(replaceable, units)
    return matched


def _merged(table: str, old: Any, new: Any) -> dict[Any, Any]:
    if table == "correlations":
        old, new = as_pairs(old or {}), as_pairs(new)
    if not isinstance(new, Mapping):
        raise InputError(f"{table} must be a mapping by name, such as {{'name': ...}}")
    merged = {**(old or {}), **new}
    for entry in entries_of(new) - new.keys() if table == "variables" else ():
        merged.pop(entry, None)  # a new Choice takes over the variables that its rows give
    for name in [name for name, value in new.items() if value is None]:
        if name not in (old or {}):
            raise unknown(f"entry of {table} to remove", name, map(str, old or {}))
        del merged[name]
    return merged
