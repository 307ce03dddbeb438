"""The check that turns what a user gives into a variable, and the single variables that arrays and choices hold."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from rbdo.errors import InputError, finite, is_number
from rbdo.evaluation.inputs import Inputs, Span
from rbdo.model.choice import Choice
from rbdo.model.design_variable import Design as Design
from rbdo.naming import naming
from rbdo.uncertainty.dependence import Pair
from rbdo.uncertainty.distributions import Distribution
from rbdo.uncertainty.distributions.scipy_variable import from_scipy, is_scipy_distribution
from rbdo.uncertainty.fitting import in_declared_unit
from rbdo.uncertainty.limits import Limits, limits_in
from rbdo.uncertainty.provenance import uncut_of
from rbdo.uncertainty.stated import Unconverted, VariableArray, is_list, require_size
from rbdo.units import converted, has_unit

Variable: TypeAlias = Design | Distribution | float  # a single one


def as_variable(name: str, value: Any, unit: str | None = None) -> Any:
    """Return `value` as a variable or an array of them, in its declared `unit`, or raise the error that names it."""
    if isinstance(value, Distribution) and value.fit:
        with naming(name):
            return in_declared_unit(value, unit)
    if isinstance(value, (Design, Distribution, VariableArray)):
        return value
    if is_number(value):
        return finite(name, value)
    if isinstance(value, Unconverted):
        with naming(name):
            return value.in_unit(unit, lambda origin: as_variable(name, origin, unit))
    if has_unit(value):
        return as_variable(name, converted(name, value, unit), unit)
    if is_list(value):
        with naming(name):
            require_size(len(value))
            if any(map(is_list, value)):
                raise InputError("an array of variables has one dimension; a function can read a matrix from outside")
        return VariableArray(as_variable(f"{name}[{index}]", each, unit) for index, each in enumerate(value))
    if not is_scipy_distribution(value):
        raise InputError(f"{name} must be a number, a Design or a distribution such as Normal(300, 25), not {value!r}")
    with naming(name):
        return from_scipy(value)


def as_named_variable(name: str, value: Any, units: Mapping[str, str]) -> Any:
    """Return what `variables` may hold under `name`: a variable, an array, or a `Choice` whose entries are those."""
    if not name.isidentifier():
        raise InputError(f"variable {name!r} needs a name of letters, digits and _ that starts with a letter")
    if not isinstance(value, Choice):
        return as_variable(name, value, units.get(name))
    with naming(name):
        return value.with_entries(lambda entry, given: as_variable(entry, given, units.get(entry)))


def opened(variables: Mapping[str, Any]) -> dict[str, Any]:
    """Return the variables that functions can name: each `Choice` gives way to the entries of its start row."""
    found: dict[str, Any] = {}
    for name, variable in variables.items():
        if not isinstance(variable, Choice):
            found[name] = variable
            continue
        for entry, value in variable.options[variable.start].items():
            if entry in variables or entry in found:
                raise InputError(f"{name} has an entry '{entry}', which is another variable's name: rename one")
            found[entry] = value
    return found


def flattened(variables: Mapping[str, Any]) -> tuple[dict[str, Variable], dict[str, tuple[str, ...]]]:
    """Return the single variables, with names such as "area[3]", and the names of each array's elements."""
    singles: dict[str, Variable] = {}
    arrays = {}
    for name, variable in variables.items():
        if isinstance(variable, VariableArray):
            arrays[name] = tuple(f"{name}[{index}]" for index in range(variable.size))
            singles.update(zip(arrays[name], variable))
        else:
            singles[name] = variable
    return singles, arrays


def nominal(variable: Variable) -> float:
    """Return a constant, a random variable's mean, or a design variable's start."""
    if isinstance(variable, Design):
        return variable.start
    return variable.mean if isinstance(variable, Distribution) else variable


def nominal_size(variable: Variable, mean: float) -> float:
    """Return the size that a drawing states where a variable has this mean: another, if its limits are unequal."""
    if isinstance(variable, Design):
        return variable.nominal_size(mean)
    return variable._spread.size_for(mean) if isinstance(variable, Distribution) else mean


def unequal_limits(variable: Variable) -> Limits | None:
    """Return a variable's limits about its nominal size, if they are unequal."""
    limits = limits_in(getattr(uncut_of(variable), "_given", {}).get("tolerance"))
    return limits if limits and limits.upper != -limits.lower else None


def with_nominal_sizes(
    drawing: Mapping[str, Any] | None, singles: Mapping[str, Variable], design: Mapping[str, float]
) -> Mapping[str, Any] | None:
    """Return the drawing with the nominal size and both limits of each size whose limits are unequal."""
    new = dict(drawing or {})
    for name, variable in singles.items():
        if (name in design or name in new) and (limits := unequal_limits(variable)):
            size = nominal_size(uncut_of(variable), design.get(name, nominal(uncut_of(variable))))
            scale = abs(size) / 100 if limits.unit == "%" else 1.0
            new.pop(f"{name}_tolerance", None)
            new |= {
                name: size,
                f"{name}_upper_deviation": scale * limits.upper,
                f"{name}_lower_deviation": scale * limits.lower,
            }
    return new or drawing


def scatter_of(variable: Variable) -> Distribution | None:
    """Return the variable's distribution, or None where it does not scatter."""
    scatter = variable.scatter if isinstance(variable, Design) else variable
    return scatter if isinstance(scatter, Distribution) and scatter.std > 0 else None


def has_distribution(variable: Variable) -> bool:
    return isinstance(variable.scatter if isinstance(variable, Design) else variable, Distribution)


def as_inputs(
    singles: Mapping[str, Variable], correlations: Mapping[Pair, float], arrays: Mapping[str, tuple[str, ...]]
) -> Inputs:
    """Return the variables as the plain numbers that a model is run on."""
    means = {name: nominal(each) for name, each in singles.items()}
    designs = {
        n: Span(d.lower, d.upper, d.start, d.choices, d.cov) for n, d in singles.items() if isinstance(d, Design)
    }
    distributions = {name: scatter for name, each in singles.items() if (scatter := scatter_of(each))}
    return Inputs(means, designs, distributions, correlations, arrays)
