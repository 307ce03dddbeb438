"""Designs with a costly model of 5 to 20 inputs: smooth ones, and those with kinks, jumps, flat outputs and noise.

Each has one size `d` to pick, a `response` that the costly model gives, and a `capacity` that it must stay below. The
true pf comes from plain samples of SciPy's distributions, and owes nothing to rbdo.
"""

import inspect
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from mixed.variables import FAMILIES

import rbdo

TARGET = 1e-3
_SAMPLES = 1_000_000  # good to 3% at the target


def normal(mean, std):
    return "Normal", mean, std


def lognormal(mean, std):
    return "Lognormal", mean, std


def gumbel(mean, std):
    return "Gumbel", mean, std


def numbered(name, variables):
    return {f"{name}{number}": variable for number, variable in enumerate(variables)}


class Costly(NamedTuple):
    kind: str
    response: Callable  # of d and the inputs, by name
    bounds: tuple[float, float]
    inputs: dict
    capacity: tuple = lognormal(355, 20)
    power: float = 2.0  # of d, in the mass
    noise: float = 0.0  # the share by which the model's results scatter, as from meshing
    collapses: Callable | None = None  # where the model gives no result

    @property
    def size(self):
        return len(self.inputs) + 1

    def problem(self, budget):
        def run(**values):
            if self.collapses and self.collapses(**values):
                raise RuntimeError("no convergence")
            rng = np.random.default_rng(zlib.crc32(repr(values).encode()))
            return float(self.response(**values)) * (1 + self.noise * rng.standard_normal())

        names = ["d", *self.inputs]
        run.__signature__ = inspect.Signature(
            [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names]
        )
        stated = self.inputs | {"capacity": self.capacity}
        variables = {name: getattr(rbdo, family)(mean, std) for name, (family, mean, std) in stated.items()}
        options = {"on_crash": "failure"} if self.collapses else {}
        return rbdo.Problem(
            {"d": rbdo.Design(*self.bounds, cov=0.005), **variables},
            define={"response": rbdo.BlackBox(run, budget, **options)},
            limit_states={"g": lambda capacity, response: capacity - response},
            minimize=lambda d: d**self.power,
            pf=TARGET,
        )

    def true_pf(self):
        """Return the pf as a function of the size."""
        rng = np.random.default_rng(0)
        stated = self.inputs | {"capacity": self.capacity}
        draws = {name: FAMILIES[family](*moments).rvs(_SAMPLES, rng) for name, (family, *moments) in stated.items()}
        capacity, error = draws.pop("capacity"), 1 + 0.005 * rng.standard_normal(_SAMPLES)

        def pf(d):
            with np.errstate(all="ignore"):
                fails = ~(self.response(d=d * error, **draws) < capacity)
                return float(np.mean(fails | self.collapses(d=d * error, **draws) if self.collapses else fails))

        return pf


# Smooth


def shaft(d, bending, torque, kt, kts, thrust):
    return np.hypot(32 * kt * bending / d + 4 * thrust, 27.7 * kts * torque / d) / (np.pi * d**2)


def vessel(d, pressure, radius, misfit, heat, moment, notch):
    hoop = pressure * radius / d * (1 + 3 * misfit / d)
    axial = pressure * radius / (2 * d) + moment / (np.pi * radius**2 * d) + 1.2 * heat
    return notch * np.sqrt(hoop**2 - hoop * axial + axial**2)


def girder(d, span, width, flange, web, modulus, **loads):
    places = np.linspace(0.06, 0.94, len(loads))
    near = np.minimum(places, 1 - places)
    bending = sum(load * at * (3 - 4 * at**2) for load, at in zip(loads.values(), near)) * span**3 / 48
    inertia = web * d**3 / 12 + width * flange * (d + flange) ** 2 / 2
    shear = sum(load * at for load, at in zip(loads.values(), near)) * span * 1.3 / (web * d)
    return (bending / inertia + shear) / modulus


def column(d, load, length, modulus, bow, offset):
    """The load is about two thirds of Euler's where the column fails. Beyond 95% the amplification runs on straight."""
    ratio = load * length**2 / (np.pi**2 * modulus * 0.0491 * d**4)
    held = np.minimum(ratio, 0.95)
    return load / (0.785 * d**2) * (1 + 8 * (bow + offset) / d * (1 + (ratio - held) / 0.05) / (1 - held))


def frame(d, modulus, height, **loads):
    winds, weights = list(loads.values())[:5], list(loads.values())[5:]
    sway = sum((storey + 1) * wind for storey, wind in enumerate(winds)) * height**3 / (2 * modulus * d**4)
    return sway * (1 + sum(weights) * height**2 / (4 * modulus * d**4))


# Kinks


def mast(d, weight, ice, reach, wall, gust, drag, height):
    """The stress that is the smaller at the means scatters more, and governs."""
    return np.maximum((weight + 1.2 * ice) * reach, drag * gust**2 * height) / (0.785 * d**2 * wall)


def six_bars(d, **loads):
    p = list(loads.values())
    forces = [p[bar] + 0.4 * p[(bar + 1) % 6] + 0.2 * p[6] - 0.15 * p[7] * (-1) ** bar for bar in range(6)]
    return np.maximum.reduce(forces) / d**2


def stop(d, load, gap, stiffness, arm):
    """A spring meets its stop, which then takes most of any further load."""
    free = np.minimum(load, gap * stiffness)
    return (free + 0.3 * (load - free)) * arm / (0.1 * d**3)


def snubber(d, load, shock, arm, notch):
    """Beyond two and a half deviations the shock reaches a stiff stop."""
    return notch * (load + 12 * np.maximum(shock - 12_500, 0)) * arm / d**3


def lift_off(d, load, preload, share, prying, thermal):
    """A bolt takes only a share of the load, until the joint opens in about one case in fifty."""
    return np.maximum(preload + thermal + share * load, 1.5 * prying * load) / (0.785 * d**2)


# Jumps


def slip(d, load, preload, friction, arm):
    """One friction joint in a hundred slips, and the stress in its pin then jumps."""
    return load * arm / (0.1 * d**3) * np.where(load > friction * preload, 1.5, 1.0)


def seized(d, load, heat, gap, friction):
    """A guide seizes where it has grown by more than its gap, in about one case in four hundred."""
    free = load / d**2 * (1 + 0.002 * (heat - 100)) * (1 + 0.1 * gap) * (1 - 0.1 * friction)
    return free * np.where((heat - 100) / 15 - (gap - 1) / 0.1 > 4, 1.8, 1.0)


def cracked(d, moment, strength, depth, creep, cover, shrinkage):
    """Most sections crack, and the stress in the bars then jumps. Those that fail have all cracked."""
    has_cracked = moment + shrinkage > strength * depth**2 * 45
    return creep * moment / (0.9 * (depth - cover) * d**2) * np.where(has_cracked, 1.0, 0.35)


# Flat


def plastic(d, load, strength, hardening, residual):
    return np.maximum(load / d**2 + residual - strength, 0) / hardening


def sliding(d, push, weight, friction, quake, uplift, duration):
    """A block on a base of size d does not move until its friction is overcome."""
    return np.maximum(push + quake * weight - friction * (weight + 40 * d - uplift), 0) * duration / weight


def limit_load(d, load, strength, length, modulus):
    return load * length / (d**2 * modulus)


_SHAFT = {
    "bending": gumbel(6e5, 9e4),
    "torque": normal(9e5, 1e5),
    "kt": lognormal(1.7, 0.1),
    "kts": lognormal(1.4, 0.08),
    "thrust": normal(2e4, 5e3),
}
_VESSEL = {
    "pressure": gumbel(4, 0.4),
    "radius": normal(500, 3),
    "misfit": lognormal(1, 0.4),
    "heat": normal(60, 15),
    "moment": gumbel(3e8, 9e7),
    "notch": lognormal(1.2, 0.06),
}
_STEEL = normal(205e3, 8e3)
PROBLEMS = {
    "shaft": Costly("smooth", shaft, (25, 80), _SHAFT),
    "vessel": Costly("smooth", vessel, (6, 40), _VESSEL, power=1),
    "frame": Costly(
        "smooth",
        frame,
        (90, 250),
        {"modulus": _STEEL, "height": normal(3000, 20)}
        | numbered("wind", [gumbel(4e3, 1e3)] * 5)
        | numbered("weight", [normal(6e4, 9e3)] * 4),
        capacity=normal(30, 0.3),
    ),
    "girder": Costly(
        "smooth",
        girder,
        (300, 1200),
        {"span": normal(12e3, 40), "width": normal(250, 3), "flange": normal(16, 0.5), "web": normal(9, 0.4)}
        | {"modulus": _STEEL}
        | numbered("load", [gumbel(2e4, 5e3), lognormal(1.5e4, 5e3)] * 7),
        capacity=normal(40, 0.4),
        power=1,
    ),
    "column near buckling": Costly(
        "smooth",
        column,
        (45, 90),
        {"load": normal(1e5, 1.2e4), "length": normal(2500, 20), "modulus": _STEEL}
        | {"bow": lognormal(5, 1.5), "offset": lognormal(8, 2)},
    ),
    "mast": Costly(
        "kink",
        mast,
        (40, 160),
        {"weight": normal(4e3, 200), "ice": lognormal(900, 200), "reach": normal(1000, 10), "wall": normal(4, 0.1)}
        | {"gust": gumbel(21, 3.4), "drag": normal(1, 0.1), "height": normal(5000, 20)},
        power=1,
    ),
    "six bars": Costly("kink", six_bars, (10, 40), numbered("load", [normal(5e4 + 1e3 * k, 8e3) for k in range(8)])),
    "stop": Costly(
        "kink",
        stop,
        (10, 40),
        {"load": gumbel(8e3, 1.2e3), "gap": normal(2, 0.15), "stiffness": normal(5e3, 250), "arm": normal(40, 1)},
    ),
    "snubber": Costly(
        "kink",
        snubber,
        (8, 25),
        {"load": normal(1e4, 1e3), "shock": normal(1e4, 1e3), "arm": normal(50, 1), "notch": lognormal(1.3, 0.04)},
    ),
    "lift-off": Costly(
        "kink",
        lift_off,
        (8, 30),
        {"load": gumbel(2e4, 3.5e3), "preload": normal(4e4, 2.5e3), "share": normal(0.2, 0.02)}
        | {"prying": lognormal(1.05, 0.06), "thermal": normal(2e3, 800)},
    ),
    "slip": Costly(
        "jump",
        slip,
        (10, 40),
        {
            "load": normal(12e3, 1.3e3),
            "preload": normal(60e3, 5e3),
            "friction": lognormal(0.3, 0.033),
            "arm": normal(22, 0.5),
        },
    ),
    "seized": Costly(
        "jump",
        seized,
        (4, 14),
        {"load": normal(1e4, 1e3), "heat": normal(100, 15), "gap": normal(1, 0.1), "friction": normal(0.2, 0.03)},
        capacity=normal(300, 20),
    ),
    "cracked": Costly(
        "jump",
        cracked,
        (15, 50),
        {"moment": gumbel(4e7, 6e6), "strength": lognormal(3.2, 0.5), "depth": normal(480, 8)}
        | {"creep": lognormal(1.1, 0.05), "cover": normal(40, 6), "shrinkage": normal(2e6, 8e5)},
    ),
    "plastic strain": Costly(
        "flat",
        plastic,
        (12, 22),
        {
            "load": normal(6e4, 7e3),
            "strength": normal(300, 15),
            "hardening": lognormal(2000, 200),
            "residual": normal(10, 5),
        },
        capacity=normal(0.01, 1e-4),
    ),
    "sliding": Costly(
        "flat",
        sliding,
        (100, 3000),
        {"push": gumbel(2e4, 3e3), "weight": normal(5e4, 2e3), "friction": lognormal(0.45, 0.04)}
        | {"quake": lognormal(0.05, 0.02), "uplift": normal(5e3, 1.5e3), "duration": normal(100, 10)},
        capacity=normal(5, 0.05),
        power=1,
    ),
    "shaft, 0.5% noise": Costly("noise", shaft, (25, 80), _SHAFT, noise=0.005),
    "vessel, 2% noise": Costly("noise", vessel, (6, 40), _VESSEL, power=1, noise=0.02),
    "limit load": Costly(
        "collapse",
        limit_load,
        (10, 25),
        {"load": normal(5e4, 6e3), "strength": normal(300, 25), "length": normal(1000, 10), "modulus": _STEEL},
        capacity=normal(1.55, 0.02),
        collapses=lambda d, load, strength, length, modulus: load > strength * d**2,
    ),
}
