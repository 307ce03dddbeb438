"""One entry under [variables] in a problem file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rbdo.errors import InputError, finite, unknown
from rbdo.files.problems.catalogue_choice import Choice
from rbdo.files.problems.lenient_toml import keywords, names
from rbdo.files.tables.measurements import measured
from rbdo.model.design_variable import OF_SCATTER, Design
from rbdo.naming import naming
from rbdo.tables.text import folded
from rbdo.uncertainty.distributions import DISTRIBUTIONS, Discrete, Distribution, Triangular
from rbdo.uncertainty.distributions.spread import SPREADS
from rbdo.uncertainty.fitting import in_declared_unit
from rbdo.uncertainty.stated import LISTS, converted_fields, dimensioned
from rbdo.units import converted, is_unit, same_unit

OF_A_FILE = ("sheet", "decimal", "encoding")
_OF_DATA = (
    "data",
    "column",
    *OF_A_FILE,
    "ignore",
    "censored",
    "passed",
    "counts",
    "dist",
    "repeats",
    "samples",
    "truncate",
)
_OF_DESIGN = ("bounds", "start", "step", "choices")
_OF_CHOICE = ("options", "start", *OF_A_FILE, "ignore")
_NEEDED: dict[type[Distribution], tuple[str, ...]] = {Triangular: ("lower", "mode", "upper"), Discrete: ("values",)}
_KINDS = DISTRIBUTIONS | {kind.name: kind for kind in _NEEDED}
KEYS = (
    "value",
    "unit",
    *(field for kind in _KINDS.values() for field in kind.fields),
    *_OF_DESIGN,
    *_OF_DATA,
    "options",
)


class Variables:
    """Reads a file's variables, each in its declared unit.

    `defaults` and `fixed` are a component's variables and their units. `units` starts as [units], and gains the
    entries' own.
    """

    def __init__(
        self, folder: Path, units: Mapping[str, Any], defaults: Mapping[str, Any], fixed: Mapping[str, str]
    ) -> None:
        self.folder, self.units, self.defaults, self.fixed = folder, dict(units), defaults, fixed

    def read(self, name: str, stated: Any) -> Any:
        """Return the variable. An entry that states only some fields changes those of its default."""
        fields = keywords(stated, KEYS) if isinstance(stated, Mapping) else {"value": stated}
        for key, value in fields.items():
            if key == "tolerance" and isinstance(value, list):
                raise InputError(f'tolerance is {value!r}, but takes one number, or unequal limits as in "+0.06/-0"')
            if isinstance(value, list) and (
                key not in (*LISTS, "ignore") or any(isinstance(each, list) for each in value)
            ):
                raise InputError(f"{key} is {value!r}, but arrays need Python: give one number, with a decimal point")
        if "dist" in fields:
            fields["dist"] = folded(fields["dist"])
        if "options" in fields:
            return self._choice(fields)
        unit, plain = self._units(name, str(fields.pop("unit", "")).strip())
        if "value" in fields:
            _only(fields, ("value", "unit"), "a constant")
            return finite("a constant", converted("it", fields["value"], unit, plain=plain))
        if plain and "data" not in fields and not dimensioned(fields):
            raise InputError(f"unit is {plain}, but results stay in {unit}: give it beside the numbers to convert")
        fields = converted_fields(fields, unit, plain)
        later = {key: fields.pop(key) for key in ("samples", "truncate") if key in fields}
        variable = (
            self._measured(fields, unit, plain) if "data" in fields else _variable(fields, self.defaults.get(name))
        )
        return variable.replace(**later) if later else variable

    def _units(self, name: str, stated: str) -> tuple[str | None, str | None]:
        """Return a variable's declared unit, and that of its entry's plain numbers where it is another."""
        if unit := self.fixed.get(name):
            if not stated or same_unit(stated, unit):
                return unit, None
            converted("it", 1.0, unit, plain=stated)  # refuses a wrong dimension
            return unit, stated
        if stated and name in self.defaults and is_unit(stated):
            raise InputError(f"it is in {stated}, but the component declares no unit for it: give a plain number")
        if stated and not same_unit(stated, str(self.units.setdefault(name, stated))):
            raise InputError(f"its unit is given as both {stated} and {self.units[name]}: keep one")
        return str(self.units.get(name, "")), None

    def _measured(self, fields: dict[str, Any], unit: str | None, plain: str | None) -> Distribution:
        _only(fields, _OF_DATA, "data")
        require_text({key: value for key, value in fields.items() if key != "repeats"})
        return in_declared_unit(measured(beside(self.folder, fields.pop("data")), **fields), unit, plain)

    def _choice(self, fields: dict[str, Any]) -> Choice:
        _only(fields, _OF_CHOICE, "options")
        require_text({key: value for key, value in fields.items() if key not in ("options", "start")})
        options = fields.pop("options")
        if isinstance(options, str):
            return Choice(beside(self.folder, options), **fields)
        rows: dict[str, dict[str, Any]] = {}
        with naming("options"):
            for label, row in names(options).items():
                with naming(label):
                    rows[label] = {}
                    for entry, stated in names(row).items():
                        with naming(entry):
                            rows[label][entry] = self.read(entry, stated)
        return Choice(rows, **fields)


def beside(folder: Path, name: str) -> Path:
    """Return the path of a file that a problem file in `folder` names."""
    return folder / name.strip().replace("\\", "/")


def require_text(fields: Mapping[str, Any]) -> None:
    for key, value in fields.items():
        is_a_place = key in ("column", "x", "y") and type(value) is int
        is_a_list = key == "ignore" and isinstance(value, list) and all(isinstance(each, str) for each in value)
        if not (isinstance(value, str) or is_a_place or is_a_list):
            raise InputError(f"{key} must be text in quotes, not {value!r}")


def _only(fields: Mapping[str, Any], allowed: tuple[str, ...], what: str) -> None:
    for key in fields:
        if key not in allowed:
            raise InputError(f"{key} does not go with {what}, which takes {', '.join(allowed)}")


def _variable(fields: dict[str, Any], default: Any) -> Design | Distribution:
    if "values" in fields:
        fields.setdefault("dist", Discrete.name)
    if fields.get("dist") in (Triangular.name, Discrete.name):
        return _distribution(fields)
    if isinstance(default, Design) and not fields.keys() & {"mean", "lower", "upper"}:
        unbounded = "choices" in fields and "bounds" not in fields
        return default.replace(**({"lower": None, "upper": None} if unbounded else {}), **fields)
    if fields.keys() & _OF_DESIGN:
        return _design(fields)
    if isinstance(default, Distribution) and not fields.keys() >= {"dist", "mean"}:
        return default.replace(**fields)
    if isinstance(default, float) and fields.keys() & SPREADS:
        fields = {"dist": "normal", "mean": default} | fields
    return _distribution(({"dist": "normal"} if "tolerance" in fields else {}) | fields)


def _design(fields: dict[str, Any]) -> Design:
    _only(fields, (*_OF_DESIGN, "dist", *OF_SCATTER), "a design variable")
    bounds = fields.pop("bounds", [None, None] if "choices" in fields else None)
    if not isinstance(bounds, list) or len(bounds) != 2:
        raise InputError("a design variable needs bounds = [lower, upper]; decimals take a point")
    return Design(*bounds, **fields)


def _distribution(fields: dict[str, Any]) -> Distribution:
    if "dist" not in fields:
        raise InputError('give dist for a random variable, as in dist = "normal", or bounds for a design variable')
    name = fields.pop("dist")
    if name not in _KINDS:
        raise unknown("dist", name, _KINDS)
    kind = _KINDS[name]
    _only(
        fields,
        tuple(each for each in kind.fields if kind not in _NEEDED or each not in ("mean", *SPREADS)),
        f"a {name} variable",
    )
    for key in _NEEDED.get(kind, () if fields.keys() & {"lower", "upper"} else ("mean",)):
        if key not in fields:
            raise InputError(f"{key} is missing")
    return kind(**fields)
