"""The features that a seed mixes. To add one, write a function that changes the shaft, under `@feature()`.

Features are applied in the order of this file, so a later one sees what the earlier ones have done.
"""

import math
import random
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
from scipy import stats

import rbdo
from mixed.part import TARGETS, Shaft, material
from mixed.variables import LARGEST, SMALLEST, RandomVariable, by_moments, discrete


class Feature(NamedTuple):
    apply: Callable[[Shaft, random.Random], None]
    groups: set[str]  # two features of one group are never mixed
    weight: float  # how often it is picked, beside the others


FEATURES: dict[str, Feature] = {}
COSTLY = 0.4  # the weight of a feature that takes rbdo several times as long as the others


def feature(*groups: str, weight: float = 1.0) -> Callable:
    def register(apply: Callable) -> Callable:
        FEATURES[apply.__name__] = Feature(apply, set(groups), weight)
        return apply

    return register


def pick_features(seed: int) -> list[str]:
    """Return two to four names. Each feature draws its own rank, so a new one changes only the seeds that pick it."""

    def rank(name: str) -> float:
        return random.Random(f"{seed} rank of {name}").expovariate(FEATURES[name].weight)

    count = random.Random(f"{seed} count").choice([2, 3, 3, 4, 4])
    picked: list[str] = []
    groups_taken: set[str] = set()
    for name in sorted(FEATURES, key=rank):
        if FEATURES[name].groups.isdisjoint(groups_taken):
            picked.append(name)
            groups_taken |= FEATURES[name].groups
    return picked[:count]


def make_shaft(seed: int, features: Collection[str] | None = None) -> Shaft:
    """Return a seed's shaft. Give it fewer `features` than its own to learn which of them a fault needs."""
    if features is None:
        features = pick_features(seed)
    shaft = Shaft(seed)
    shaft.features = sorted(features, key=list(FEATURES).index)
    for name in shaft.features:
        FEATURES[name].apply(shaft, random.Random(f"{seed} {name}"))
    return shaft


# Design variables


@feature()
def arrays(shaft, draw):
    """The diameters are one array, and a key on each step gives an array of strengths and of limit states."""
    shaft.diameters_as_array = True
    key_strength = by_moments("Lognormal", draw.uniform(130, 220), 0.1)
    key_strength.fields["size"] = 2
    shaft.variables["key_strength"] = key_strength
    shaft.limit_states["key"] = lambda key_strength, peak_torque, d: key_strength - 6 * peak_torque / d**3


@feature()
def choice(shaft, draw):
    """The densities are weighted for cost, so that any of the three may win."""
    shaft.materials["alloy"] = material(draw, draw.uniform(450, 600), 80e3, draw.uniform(8e-6, 10e-6))
    shaft.materials["titanium"] = material(draw, draw.uniform(450, 600), 43e3, draw.uniform(6e-6, 9e-6))


@feature()
def stock_sizes(shaft, draw):
    for name in draw.choice([["d1"], ["d2"], ["d1", "d2"]]):
        diameter = shaft.diameters[name]
        if draw.random() < 0.5:
            step = draw.choice([1.0, 2.5, 5.0])
            diameter.stock = list(np.arange(SMALLEST, LARGEST + step / 2, step))
            diameter.fields["step"] = step
        else:
            diameter.stock = [16, 20, 25, 28, 32, 36, 40, 45, 50, 56, 63, 71, 80, 90]
            diameter.fields = {"choices": diameter.stock}


@feature("scatter of the diameters")
def tolerance(shaft, draw):
    for diameter in shaft.diameters.values():
        kind = draw.choice(["absolute", "percentage", "uniform"])
        if kind == "absolute":
            diameter.fields["tolerance"] = 1.2
            diameter.std = 1.2 / 3
        elif kind == "percentage":
            diameter.fields |= {"tolerance": "5%", "cpk": 1.33}
            diameter.cov = 0.05 / (3 * 1.33)
        else:
            diameter.fields |= {"tolerance": 0.8, "dist": "uniform"}
            diameter.std = 0.8 / math.sqrt(3)
            diameter.error = stats.uniform(-math.sqrt(3), 2 * math.sqrt(3))


# Random variables


def _pick_load(shaft, draw):
    """Return the name, the mean and the deviation of the torque or the force."""
    name = draw.choice(["torque", "force"])
    distribution = shaft.variables[name].distribution
    return name, float(distribution.mean()), float(distribution.std())


@feature()
def truncated(shaft, draw):
    name, mean, std = _pick_load(shaft, draw)
    below, above = 2.0, draw.choice([1.5, 2.5, 3.5])  # in deviations
    distribution = stats.truncnorm(-below, above, mean, std)
    truncation = {"lower": mean - below * std, "upper": mean + above * std}
    shaft.variables[name] = RandomVariable("Normal", {"mean": mean, "std": std}, distribution, truncation)


@feature()
def unequal_limits(shaft, draw):
    """The modulus is given by a nominal value and two limits, whose middle is its mean."""
    for properties in shaft.materials.values():
        modulus = properties["modulus"]
        mean, half_width = modulus.fields["mean"], 3 * modulus.fields.pop("std")
        above = round(draw.uniform(0.1, 1.9) * half_width)
        modulus.fields |= {"mean": mean + half_width - above, "tolerance": f"+{above}/{above - 2 * half_width:.6f}"}


@feature()
def triangular(shaft, draw):
    mode = shaft.variables.pop("arm")
    lower, upper = 0.8 * mode, draw.uniform(1.1, 1.6) * mode
    distribution = stats.triang((mode - lower) / (upper - lower), lower, upper - lower)
    shaft.variables["arm"] = RandomVariable("Triangular", {"lower": lower, "mode": mode, "upper": upper}, distribution)


@feature()
def scipy_distribution(shaft, draw):
    name = "force" if shaft.variables["torque"].truncation else "torque"
    mean, std = shaft.variables[name].fields["mean"], shaft.variables[name].fields["std"]
    distributions = [
        stats.logistic(mean, 0.55 * std),
        stats.rayleigh(mean - 1.9 * std, 1.5 * std),
        stats.genextreme(-0.1, mean - 0.5 * std, 0.7 * std),
    ]
    shaft.variables[name] = RandomVariable("scipy", {}, draw.choice(distributions))


@feature()
def repeats(shaft, draw):
    loads = [name for name in ("torque", "force") if shaft.variables[name].family != "scipy"]
    shaft.variables[draw.choice(loads)].fields["repeats"] = draw.choice([10, 1000, 100_000])


@feature("shock")
def discrete_load(shaft, draw):
    shaft.variables["shock"] = discrete([1.0, 1.25, draw.uniform(1.4, 1.8)], [0.8, 0.17, 0.03])


@feature("shock", weight=COSTLY)
def rare_overload(shaft, draw):
    """The overload takes most of the target. It is too large to be worth surviving, so pf is nearly flat."""
    probability = draw.uniform(0.55, 0.8) * shaft.target
    shaft.variables["shock"] = discrete([1.0, draw.uniform(2.5, 4)], [1 - probability, probability])


@feature("scatter of the diameters", weight=COSTLY)
def discrete_alone(shaft, draw):
    """A limit state whose only scatter is discrete, so that its pf falls in steps. Only the top value may fail."""
    running = draw.uniform(6e5, 12e5)
    probabilities = [1 - 5.4 * shaft.target, 5 * shaft.target, 0.4 * shaft.target]
    shaft.variables["stall_torque"] = discrete([running, 1.5 * running, 2.5 * running], probabilities)
    shaft.limit_states["stall"] = lambda stall_torque, d2: 220 - 16 * stall_torque / (np.pi * d2**3)
    shaft.pf_jumps_with_diameter = True


@feature("tests")
def samples(shaft, draw):
    """The strength is known from a few tests. It is normal, for which what the tests allow is known exactly."""
    tests = draw.choice([10, 20, 40])
    for properties in shaft.materials.values():
        properties["strength"] = by_moments("Normal", properties["strength"].fields["mean"], 0.06)
        properties["strength"].fields["samples"] = tests


@feature("tests")
def confidence(shaft, draw):
    samples(shaft, draw)
    shaft.confidence = draw.choice([0.75, 0.9, 0.95])


@feature()
def correlation(shaft, draw):
    pairs = [("torque", "force"), ("torque", "modulus")]
    if not shaft.materials["steel"]["strength"].tests:  # the judge takes a tested variable to be independent
        pairs.append(("strength", "force"))
    shaft.correlations[draw.choice(pairs)] = draw.choice([-0.5, 0.4, 0.7])


# Formulas


@feature()
def spectrum(shaft, draw):
    amplitudes = [5e5, 3e5, 1.5e5]  # of the moment at the seat
    counts = [1e4, 4e5, 3e7]
    slope = draw.choice([4, 6])
    duty = rbdo.Spectrum(amplitudes, counts)

    def miner_sum(d1, endurance):
        total = 0.0
        for amplitude, count in zip(amplitudes, counts):
            ratio = 32 * amplitude / (np.pi * d1**3) / endurance
            exponent = np.where(ratio >= 1, slope, 2 * slope - 1)  # Haibach's rule below the knee
            total += count / 1e6 * ratio**exponent
        return total

    shaft.variables["endurance"] = by_moments("Lognormal", draw.uniform(60, 120), 0.1)
    shaft.variables["critical_damage"] = by_moments("Lognormal", 1.0, 0.3)
    shaft.quantities["damage"] = miner_sum
    shaft.restated["damage"] = lambda d1, endurance: duty.damage(
        scale=32 / (np.pi * d1**3), endurance=endurance, slope=slope
    )
    shaft.limit_states["fatigue"] = lambda critical_damage, damage: np.log(critical_damage / damage)


@feature()
def table(shaft, draw):
    """The strength falls with temperature, by a table with a corner among the likely failures."""
    shaft.variables["temperature"] = by_moments("Normal", draw.uniform(150, 260), 0.15)
    temperatures, factors = [20, 200, 280, 450], [1, 0.93, 0.8, 0.4]
    shaft.replace_factor("derating", lambda temperature: np.interp(temperature, temperatures, factors))


@feature()
def jump_with_load(shaft, draw):
    """Above some torque a clutch slips and bites again, with an impact."""
    slip_torque = float(shaft.variables["torque"].distribution.isf(draw.choice([0.3, 3, 20]) * shaft.target))
    shaft.replace_factor("impact", lambda torque: np.where(torque > slip_torque, 1.3, 1.0))


@feature()
def jump_with_size(shaft, draw):
    """From some diameter on, there is room for a gentler fillet."""
    least_diameter = draw.uniform(33, 42)
    shaft.replace_factor("notch", lambda d1: np.where(d1 >= least_diameter, 1.0, 1.5))
    shaft.pf_jumps_with_diameter = True


@feature(weight=COSTLY)
def unrecordable(shaft, draw):
    """`math` takes plain floats only, so rbdo cannot record this form of the tail's stress."""
    shaft.restated["tail_stress"] = lambda d2, peak_torque: (
        math.sqrt(3) * 16 * peak_torque / (math.pi * math.pow(d2, 3))
    )


@feature("black box")
def black_box(shaft, draw):
    shaft.black_box_budgets["seat_stress"] = 1_000_000


@feature("black box", weight=COSTLY)
def surrogate(shaft, draw):
    shaft.black_box_budgets["seat_stress"] = 150  # below 1,000, so that auto takes a surrogate


@feature("a limit state that cannot fail", weight=COSTLY)
def harmless_limit_states(shaft, draw):
    """Even the thinnest seat bears several times the largest force, so the judge leaves these out."""

    def bearing(width):
        return lambda force, d1: 200 - force / (width * d1)

    for index in range(150):
        shaft.harmless_limit_states[f"bearing_{index}"] = bearing(30.0 + index)


@feature()
def units(shaft, draw):
    shaft.uses_units = True


# Targets


@feature()
def own_target(shaft, draw):
    targets = [target for target in TARGETS if target != shaft.target]
    shaft.own_targets[draw.choice(["seat", "tail", "twist"])] = draw.choice(targets)


@feature("system")
def series(shaft, draw):
    shaft.system = True


@feature("system", "a limit state that cannot fail")  # which would make any design safe
def parallel(shaft, draw):
    shaft.system = "parallel"


@feature("system")
def cut_sets(shaft, draw):
    shaft.system = draw.choice(
        [
            [["seat", "tail"], ["twist"]],
            [["seat"], ["tail", "twist"]],
            [["seat", "twist"], ["tail", "twist"]],
            [["seat", "twist"]],  # the tail is then held to the target alone
        ]
    )
