"""A solid round shaft in two steps, in N, mm and degrees.

The seat, of diameter d1, carries a torque and the moment of an overhung force. The tail, of diameter d2, carries the
torque alone. Either may yield, and together they may twist too far.

A thicker step never makes a sample fail. The judge's search rests on that, so every feature must keep it true.
The formulas serve both for rbdo's single values and for the judge's arrays, whose last axis is the samples.
"""

import random
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

import rbdo
from mixed.variables import Diameter, RandomVariable, by_moments

SEAT_LENGTH, TAIL_LENGTH = 300.0, 500.0
TARGETS = (1e-2, 5e-3, 2e-3, 1e-3)  # large enough for plain sampling to judge

# For each variable: its declared unit, another unit in which to write it, and how many of the first make the second.
UNITS = {
    "d1": ("mm", "in", 25.4),
    "d2": ("mm", "cm", 10.0),
    "torque": ("N*mm", "kNm", 1e6),
    "force": ("N", "lbf", 4.4482216152605),
    "strength": ("MPa", "GPa", 1e3),
    "modulus": ("MPa", "GPa", 1e3),
}
FIELDS_WITH_UNITS = {"mean", "std", "lower", "mode", "upper", "step", "tolerance"}


class Design(NamedTuple):
    material: str
    d1: float
    d2: float

    def __str__(self) -> str:
        return f"{self.material} {self.d1:.3f}/{self.d2:.3f}"


def peak_torque(torque, shock, impact):
    return torque * shock * impact


def seat_stress(d1, force, arm, peak_torque):
    """Von Mises' stress from bending and torsion."""
    return 32 * np.sqrt((force * arm) ** 2 + 0.75 * peak_torque**2) / (np.pi * d1**3)


def tail_stress(d2, peak_torque):
    return np.sqrt(3) * 16 * peak_torque / (np.pi * d2**3)


def twist_angle(d1, d2, peak_torque, modulus):
    radians = 32 * peak_torque / (np.pi * modulus) * (SEAT_LENGTH / d1**4 + TAIL_LENGTH / d2**4)
    return radians * 180 / np.pi


def mass(density, d1, d2):
    return density * np.pi / 4 * (SEAT_LENGTH * d1**2 + TAIL_LENGTH * d2**2)


def material(draw: random.Random, strength: float, modulus: float, density: float) -> dict[str, Any]:
    family = draw.choice(["Normal", "Lognormal", "Weibull"])
    return {
        "strength": by_moments(family, strength, draw.uniform(0.05, 0.08)),
        "modulus": by_moments("Normal", modulus, 0.03),  # in shear
        "density": density,
    }


class Shaft:
    """One problem, as plain data that features change, that the judge reads, and that `problem` states to rbdo."""

    def __init__(self, seed: int):
        draw = random.Random(seed)
        self.seed = seed
        self.features: list[str] = []
        self.diameters = {"d1": Diameter(), "d2": Diameter()}
        self.materials = {"steel": material(draw, draw.uniform(320, 420), 80e3, 7.85e-6)}
        self.variables: dict[str, RandomVariable | float] = {
            "torque": by_moments(draw.choice(["Normal", "Gumbel", "Gamma"]), draw.uniform(3e5, 7e5), 0.12),
            "force": by_moments(draw.choice(["Normal", "Gumbel", "Lognormal"]), draw.uniform(2e3, 5e3), 0.15),
            "arm": 200.0,
            "twist_limit": draw.uniform(3, 8),
            # Factors for features to replace.
            "shock": 1.0,
            "impact": 1.0,
            "notch": 1.0,
            "derating": 1.0,
        }
        self.quantities: dict[str, Callable] = {
            "peak_torque": peak_torque,
            "seat_stress": seat_stress,
            "tail_stress": tail_stress,
            "twist_angle": twist_angle,
        }
        self.limit_states: dict[str, Callable] = {
            "seat": lambda strength, derating, notch, seat_stress: strength * derating - notch * seat_stress,
            "tail": lambda strength, derating, tail_stress: strength * derating - tail_stress,
            "twist": lambda twist_limit, twist_angle: twist_limit - twist_angle,
        }
        self.target = draw.choice(TARGETS)
        self.own_targets: dict[str, float] = {}
        self.system: bool | str | list[list[str]] = False
        self.confidence: float | None = None
        self.correlations: dict[tuple[str, str], float] = {}
        self.diameters_as_array = False
        self.pf_jumps_with_diameter = False

        # These concern only how the problem is put to rbdo.
        self.restated: dict[str, Callable] = {}  # other code for the same quantity
        self.black_box_budgets: dict[str, int] = {}
        self.harmless_limit_states: dict[str, Callable] = {}
        self.uses_units = False

    def replace_factor(self, name: str, formula: Callable) -> None:
        """Turn a constant into a quantity, ahead of the quantities that read it."""
        del self.variables[name]
        self.quantities = {name: formula} | self.quantities

    def problem(self) -> rbdo.Problem:
        """Return a new problem each time, because a black box's budget is spent across runs."""
        variables = {name: self._stated(name, variable) for name, variable in self.variables.items()}
        variables |= self._stated_diameters() | self._stated_materials()

        quantities = self.quantities | self.restated
        for name, budget in self.black_box_budgets.items():
            quantities[name] = rbdo.BlackBox(quantities[name], budget=budget)
        if self.diameters_as_array:
            quantities = {"d1": lambda d: d[0], "d2": lambda d: d[1]} | quantities

        limit_states = self.limit_states | self.harmless_limit_states
        for name, target in self.own_targets.items():
            limit_states[name] = rbdo.LimitState(limit_states[name], pf=target)

        return rbdo.Problem(
            variables=variables,
            define=quantities,
            minimize=mass,
            limit_states=limit_states,
            correlations=self.correlations,
            pf=self.target,
            system=self.system,
            confidence=self.confidence,
            units=self._declared_units(),
        )

    def name_in_problem(self, name: str) -> str:
        if self.diameters_as_array:
            return {"d1": "d[0]", "d2": "d[1]"}.get(name, name)
        return name

    def read_design(self, values: Mapping[str, Any]) -> Design:
        """Return the design that a result's `design` holds."""
        label = values.get("material", "steel")
        if self.diameters_as_array:
            return Design(label, *map(float, values["d"]))
        return Design(label, float(values["d1"]), float(values["d2"]))

    def write_design(self, design: Design) -> dict[str, Any]:
        """Return a design as `at=` takes it."""
        values: dict[str, Any] = {"d1": design.d1, "d2": design.d2}
        if self.diameters_as_array:
            values = {"d": [design.d1, design.d2]}
        if len(self.materials) > 1:
            values["material"] = design.material
        return values

    def _stated_diameters(self) -> dict[str, Any]:
        sizes = {name: rbdo.Design(**self._written(name, size.fields)) for name, size in self.diameters.items()}
        if self.diameters_as_array:
            return {"d": list(sizes.values())}
        return sizes

    def _stated_materials(self) -> dict[str, Any]:
        rows = {}
        for label, properties in self.materials.items():
            rows[label] = {name: self._stated(name, variable) for name, variable in properties.items()}
        if len(rows) > 1:
            return {"material": rbdo.Choice(rows)}
        return rows["steel"]

    def _stated(self, name: str, variable: RandomVariable | float) -> Any:
        if not isinstance(variable, RandomVariable):
            return variable
        if variable.family == "scipy":
            return variable.distribution
        stated = getattr(rbdo, variable.family)(**self._written(name, variable.fields))
        if variable.truncation:
            return stated.truncated(**self._written(name, variable.truncation))
        return stated

    def _written(self, name: str, fields: dict[str, Any]) -> dict[str, Any]:
        """Return the fields of a variable, as text in its other unit if the problem uses units."""
        if not self.uses_units or name not in UNITS:
            return fields
        _, unit, factor = UNITS[name]
        written = dict(fields)
        for key in FIELDS_WITH_UNITS & fields.keys():
            if not isinstance(fields[key], str):  # a tolerance may be a percentage
                written[key] = f"{fields[key] / factor!r} {unit}"
        return written

    def _declared_units(self) -> dict[str, str] | None:
        if not self.uses_units:
            return None
        units = {name: declared for name, (declared, _, _) in UNITS.items()}
        if self.diameters_as_array:
            units["d"] = units["d1"]
        return units
