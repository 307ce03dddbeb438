"""Hard reliability problems whose pf is known exactly, and the forms in which a user might state them.

Each exact pf is a closed form or a quadrature, and owes nothing to rbdo. To add a problem, write a function that
returns an `ExactProblem` and list it in `PROBLEMS`. To add a form, list a function in `FORMS`.
"""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import integrate, special, stats

import rbdo
from rbdo import Discrete, Exponential, Gamma, Lognormal, Normal

UNIT = Normal(0, 1)
BLACK_BOX_BUDGET = 200_000
HARMLESS_COUNT = 200


@dataclass(frozen=True)
class ExactProblem:
    """The arguments of an `rbdo.Problem`, and a function that gives its exact pf."""

    name: str
    kind: str
    variables: dict
    limit_states: dict[str, Callable]
    exact: Callable[[], float]
    system: bool | str | list[list[str]] = False

    @cached_property
    def pf(self):
        return float(self.exact())


def tail(beta):
    return special.ndtr(-beta)


def integral(function, low, high):
    # Break points keep the quadrature from stepping over a narrow peak far out in a tail.
    breaks = np.linspace(low, high, 25)[1:-1]
    return integrate.quad(function, low, high, points=breaks, epsabs=0, epsrel=1e-9, limit=500)[0]


def over_normal(conditional_pf):
    """Return the mean of `conditional_pf` over a standard normal variable."""
    return integral(lambda z: conditional_pf(z) * math.exp(-z * z / 2), -12, 12) / math.sqrt(2 * math.pi)


def any_of(probabilities):
    """Return the probability of at least one of some independent events, without cancellation."""
    return -np.expm1(np.sum(np.log1p(-np.asarray(probabilities))))


def log_moments(mean, std):
    """Return the mean and deviation of the logarithm of a lognormal variable."""
    log_variance = math.log1p((std / mean) ** 2)
    return math.log(mean) - log_variance / 2, math.sqrt(log_variance)


# Skewed sums. A sum of gamma variables of one scale is a gamma variable, and an exponential one has shape 1.


def gamma_terms(count, shape):
    if shape == 1:
        return "exponentials", Exponential(1, size=count)
    return "gammas", Gamma(shape, math.sqrt(shape), size=count)


def sum_above(count, shape, limit):
    family, terms = gamma_terms(count, shape)
    return ExactProblem(
        name=f"sum of {count} {family}, upper tail",
        kind="skewed sums",
        variables={"x": terms},
        limit_states={"g": lambda x: limit - x.sum()},
        exact=lambda: stats.gamma.sf(limit, count * shape),
    )


def sum_below(count, shape, limit):
    family, terms = gamma_terms(count, shape)
    return ExactProblem(
        name=f"sum of {count} {family}, lower tail",
        kind="skewed sums",
        variables={"x": terms},
        limit_states={"g": lambda x: x.sum() - limit},
        exact=lambda: stats.gamma.cdf(limit, count * shape),
    )


def lognormal_product(count, limit):
    log_mean, log_std = log_moments(1, 0.3)
    return ExactProblem(
        name=f"product of {count} lognormals",
        kind="skewed sums",
        variables={"x": Lognormal(1, 0.3, size=count)},
        limit_states={"g": lambda x: limit - x.prod()},
        exact=lambda: tail((math.log(limit) - count * log_mean) / (math.sqrt(count) * log_std)),
    )


def chi_square(count, limit):
    return ExactProblem(
        name=f"chi-square of {count} normals",
        kind="skewed sums",
        variables={"x": Normal(0, 1, size=count)},
        limit_states={"g": lambda x: limit - (x**2).sum()},
        exact=lambda: stats.chi2.sf(limit, count),
    )


# Jumps


def pass_or_fail(count, beta):
    return ExactProblem(
        name=f"pass or fail in {count} variables",
        kind="jumps",
        variables={"x": Normal(0, 1, size=count)},
        limit_states={"g": lambda x: np.where(x.sum() > beta * math.sqrt(count), -1.0, 1.0)},
        exact=lambda: tail(beta),
    )


def failing_quadrant(limit):
    return ExactProblem(
        name="pass or fail in a quadrant",
        kind="jumps",
        variables={"a": UNIT, "b": UNIT},
        limit_states={"g": lambda a, b: np.where(np.minimum(a, -b) > limit, -1.0, 1.0)},
        exact=lambda: tail(limit) ** 2,
    )


def jump_with_slope_elsewhere(limit, slope):
    def exact():
        jumped = tail(limit / math.sqrt(2))
        return jumped * tail(-1 / slope) + (1 - jumped) * tail(1 / slope)

    return ExactProblem(
        name=f"jump at {limit}, slope elsewhere",
        kind="jumps",
        variables={"a": UNIT, "b": UNIT, "c": UNIT},
        limit_states={"g": lambda a, b, c: np.where(a + b > limit, -1.0, 1.0) + slope * c},
        exact=exact,
    )


def jump_beside_plane(beta, limit):
    """The jump and the smooth failure each hold a good part of the pf, so finding only one is not enough."""
    drop = 8.0

    def exact():
        jumped = tail(limit / math.sqrt(2))
        return jumped * tail(beta - drop) + (1 - jumped) * tail(beta)

    return ExactProblem(
        name=f"jump beside a plane at {beta}",
        kind="jumps",
        variables={"a": UNIT, "b": UNIT, "c": UNIT},
        limit_states={"g": lambda a, b, c: beta - a - np.where(b - c > limit, drop, 0.0)},
        exact=exact,
    )


# Islands. The squared distance of standard normal variables from a point is a noncentral chi-square variable.


def island_centre(count, distance):
    """Return a point off the axes and the diagonals, where a search might look first."""
    direction = np.arange(1.0, count + 1)
    return distance * direction / np.linalg.norm(direction)


def island_pf(count, distance, radius):
    return stats.ncx2.cdf(radius**2, count, distance**2)


def bowl(count, distance, radius):
    centre = island_centre(count, distance)
    return ExactProblem(
        name=f"bowl at {distance} in {count} variables",
        kind="islands",
        variables={"x": Normal(0, 1, size=count)},
        limit_states={"g": lambda x: ((x - centre) ** 2).sum() - radius**2},
        exact=lambda: island_pf(count, distance, radius),
    )


def bowl_beside_plane(count, distance, radius, beta):
    """The plane lies on the far side of the mean, so the two failure regions do not overlap."""
    centre = island_centre(count, distance)
    return ExactProblem(
        name=f"bowl beside a plane in {count} variables",
        kind="islands",
        variables={"x": Normal(0, 1, size=count)},
        limit_states={"g": lambda x: np.minimum(beta + x[0], ((x - centre) ** 2).sum() - radius**2)},
        exact=lambda: island_pf(count, distance, radius) + tail(beta),
    )


def hidden_island(count, distance, radius, beta):
    """Every slope leads to the plane. To be findable, the island must hold over 1e-4, or be wide in few variables."""
    centre = island_centre(count, distance)
    return ExactProblem(
        name=f"hidden island at {distance} in {count} variables",
        kind="islands",
        variables={"x": Normal(0, 1, size=count)},
        limit_states={"g": lambda x: np.where(((x - centre) ** 2).sum() < radius**2, -1.0, beta + x[0])},
        exact=lambda: island_pf(count, distance, radius) + tail(beta),
    )


# Corners


def max_of_planes(count, limit, coupling):
    """The planes share one variable, given which they fail independently."""
    return ExactProblem(
        name=f"max of {count} planes",
        kind="corners",
        variables={"x": Normal(0, 1, size=count), "shared": UNIT},
        limit_states={"g": lambda x, shared: np.max(limit - x - coupling * shared)},
        exact=lambda: over_normal(lambda shared: tail(limit - coupling * shared) ** count),
    )


def min_of_planes(betas):
    betas = np.array(betas)
    return ExactProblem(
        name=f"min of {len(betas)} planes",
        kind="corners",
        variables={"x": Normal(0, 1, size=len(betas))},
        limit_states={"g": lambda x: np.min(betas - x)},
        exact=lambda: any_of(tail(betas)),
    )


def wedge(beta, slope):
    return ExactProblem(
        name=f"wedge, {beta} - a {slope:+} abs(b)",
        kind="corners",
        variables={"a": UNIT, "b": UNIT},
        limit_states={"g": lambda a, b: beta - a + slope * abs(b)},
        exact=lambda: over_normal(lambda b: tail(beta + slope * abs(b))),
    )


def outside_diamond(limit):
    """Turned by 45 degrees, the safe region is a square."""
    return ExactProblem(
        name="sum of two absolute values",
        kind="corners",
        variables={"a": UNIT, "b": UNIT},
        limit_states={"g": lambda a, b: limit - abs(a) - abs(b)},
        exact=lambda: any_of([2 * tail(limit / math.sqrt(2))] * 2),
    )


# Curvature


def paraboloid_pf(count, beta, bend):
    return integral(lambda radius: tail(beta + bend * radius**2) * stats.chi.pdf(radius, count - 1), 0, 15)


def paraboloid(count, beta, bend):
    """A positive `bend` turns the surface away from the mean, and a negative one wraps it around the mean."""
    return ExactProblem(
        name=f"paraboloid of {bend:+} in {count} variables",
        kind="curvature",
        variables={"a": UNIT, "x": Normal(0, 1, size=count - 1)},
        limit_states={"g": lambda a, x: beta - a + bend * (x**2).sum()},
        exact=lambda: paraboloid_pf(count, beta, bend),
    )


def shell(count, inner, outer):
    """Failure lies between two spheres about the mean, so every direction has a design point."""
    return ExactProblem(
        name=f"shell in {count} variables",
        kind="curvature",
        variables={"x": Normal(0, 1, size=count)},
        limit_states={"g": lambda x: ((x**2).sum() - inner**2) * ((x**2).sum() - outer**2)},
        exact=lambda: stats.chi.sf(inner, count) - stats.chi.sf(outer, count),
    )


# Discrete variables


def factored_load_pf(mean_strength, factors, probabilities):
    """Return the pf of a Normal(mean_strength, 0.1) strength under a Normal(1, 0.1) load times a discrete factor."""
    factors = np.asarray(factors)
    return np.dot(probabilities, tail((mean_strength - factors) / (0.1 * np.hypot(1, factors))))


def overload(mean_strength, factor, probability):
    factors, probabilities = [1.0, factor], [1 - probability, probability]
    return ExactProblem(
        name=f"overload with probability {probability:g}",
        kind="discrete",
        variables={
            "strength": Normal(mean_strength, 0.1),
            "load": Normal(1, 0.1),
            "factor": Discrete(factors, probabilities),
        },
        limit_states={"g": lambda strength, load, factor: strength - factor * load},
        exact=lambda: factored_load_pf(mean_strength, factors, probabilities),
    )


def resonance(mean_strength, probability):
    """The harmful speed is a rare one in the middle of the list, and not in either tail."""
    speeds = np.array([1.0, 2.0, 3.0, 4.0, 5.0])
    probabilities = [0.3, 0.4, probability, 0.2, 0.1 - probability]

    def amplification(speed):
        return 1 + 1 / (1 + 50 * (speed - 3) ** 2)

    return ExactProblem(
        name=f"middle value with probability {probability:g}",
        kind="discrete",
        variables={
            "strength": Normal(mean_strength, 0.1),
            "load": Normal(1, 0.1),
            "speed": Discrete(speeds.tolist(), probabilities),
        },
        limit_states={"g": lambda strength, load, speed: strength - amplification(speed) * load},
        exact=lambda: factored_load_pf(mean_strength, amplification(speeds), probabilities),
    )


def coinciding_overloads(count, probability, mean_strength):
    acting = np.arange(count + 1)
    return ExactProblem(
        name=f"{count} overloads that may coincide",
        kind="discrete",
        variables={
            "strength": Normal(mean_strength, 0.3),
            "loads": [Discrete([0, 1], [1 - probability, probability])] * count,
        },
        limit_states={"g": lambda strength, loads: strength - loads.sum()},
        exact=lambda: np.dot(stats.binom.pmf(acting, count, probability), tail((mean_strength - acting) / 0.3)),
    )


def poisson_shocks(mean_strength):
    counts = np.arange(60)
    return ExactProblem(
        name="Poisson number of shocks",
        kind="discrete",
        variables={"strength": Normal(mean_strength, 1), "shocks": stats.poisson(2)},
        limit_states={"g": lambda strength, shocks: strength - shocks},
        exact=lambda: np.dot(stats.poisson.pmf(counts, 2), tail(mean_strength - counts)),
    )


def loose_bolts(count, probability):
    """No variable is continuous. The joint fails with three bolts loose."""
    return ExactProblem(
        name=f"3 of {count} bolts loose",
        kind="discrete",
        variables={"tight": [Discrete([0, 1], [probability, 1 - probability])] * count},
        limit_states={"g": lambda tight: tight.sum() - (count - 2.5)},
        exact=lambda: stats.binom.sf(2, count, probability),
    )


# Systems


def members(name, count, mean_strength, system, system_pf):
    """Like members m0, m1, ... under one load. `system_pf` takes the pf of one member at a given load."""
    log_mean, log_std = log_moments(3, 0.6)

    def margin_of(member):
        return lambda strength, load: strength[member] - load

    return ExactProblem(
        name=name,
        kind="systems",
        variables={"strength": Normal(mean_strength, 1, size=count), "load": Lognormal(3, 0.6)},
        limit_states={f"m{member}": margin_of(member) for member in range(count)},
        exact=lambda: over_normal(lambda z: system_pf(tail(mean_strength - math.exp(log_mean + log_std * z)))),
        system=system,
    )


def series(count, mean_strength):
    return members(f"{count} in series", count, mean_strength, True, lambda p: stats.binom.sf(0, count, p))


def parallel(count, mean_strength):
    return members(f"{count} in parallel", count, mean_strength, "parallel", lambda p: p**count)


def two_of_three(mean_strength):
    cut_sets = [["m0", "m1"], ["m0", "m2"], ["m1", "m2"]]
    return members("two out of three", 3, mean_strength, cut_sets, lambda p: 3 * p**2 - 2 * p**3)


def bridge(mean_strength):
    cut_sets = [["m0", "m1"], ["m2", "m3"], ["m0", "m4", "m3"], ["m1", "m4", "m2"]]
    return members("bridge network", 5, mean_strength, cut_sets, lambda p: 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5)


def unlike_modes(beta):
    """The three modes share no variable, so they fail independently."""
    return ExactProblem(
        name="plane, paraboloid and jump in series",
        kind="systems",
        variables={"a": UNIT, "b": UNIT, "c": UNIT, "d": UNIT},
        limit_states={
            "plane": lambda a: beta - a,
            "paraboloid": lambda b, c: beta - b + 0.2 * c**2,
            "jump": lambda d: np.where(d < -beta, -1.0, 1.0),
        },
        exact=lambda: any_of([tail(beta), paraboloid_pf(2, beta, 0.2), tail(beta)]),
        system=True,
    )


PROBLEMS = [
    sum_above(count=5, shape=1, limit=11.7),
    sum_above(count=50, shape=1, limit=75),
    sum_below(count=50, shape=1, limit=28),
    sum_above(count=5, shape=0.5, limit=15.4),
    sum_above(count=20, shape=1, limit=49),
    chi_square(count=12, limit=56),
    sum_below(count=10, shape=2, limit=4),
    lognormal_product(count=8, limit=100),
    pass_or_fail(count=2, beta=2.35),
    failing_quadrant(limit=1.85),
    jump_beside_plane(beta=3.9, limit=5.4),
    pass_or_fail(count=10, beta=4.3),
    jump_with_slope_elsewhere(limit=7, slope=0.1),
    pass_or_fail(count=3, beta=5.5),
    jump_beside_plane(beta=6.1, limit=8.6),
    bowl(count=2, distance=3.1, radius=1),
    hidden_island(count=2, distance=3.2, radius=0.5, beta=3.5),
    bowl_beside_plane(count=3, distance=4.5, radius=1, beta=4),
    hidden_island(count=3, distance=5, radius=1, beta=4.7),
    bowl(count=5, distance=6, radius=1.5),
    hidden_island(count=2, distance=6.3, radius=1, beta=5.7),
    bowl(count=2, distance=6.2, radius=0.5),
    max_of_planes(count=2, limit=1.8, coupling=0.5),
    wedge(beta=4.6, slope=-1),
    min_of_planes(betas=[3.9, 4.0, 4.1, 4.2]),
    max_of_planes(count=3, limit=4.7, coupling=1),
    wedge(beta=4.7, slope=3),
    outside_diamond(limit=8.2),
    max_of_planes(count=4, limit=2.98, coupling=0.3),
    paraboloid(count=20, beta=4.8, bend=-0.1),
    paraboloid(count=2, beta=2.5, bend=2),
    shell(count=2, inner=4.2, outer=4.5),
    paraboloid(count=2, beta=10, bend=-0.5),
    paraboloid(count=20, beta=2.2, bend=0.2),
    paraboloid(count=10, beta=8.3, bend=-0.15),
    shell(count=4, inner=6.5, outer=7.5),
    paraboloid(count=5, beta=5.3, bend=0.5),
    overload(mean_strength=1.6, factor=1.45, probability=0.05),
    resonance(mean_strength=1.7, probability=1e-3),
    poisson_shocks(mean_strength=10),
    coinciding_overloads(count=6, probability=0.01, mean_strength=3.1),
    overload(mean_strength=1.75, factor=2, probability=1e-6),
    resonance(mean_strength=1.85, probability=3e-8),
    loose_bolts(count=8, probability=3e-4),
    series(count=3, mean_strength=6.3),
    parallel(count=2, mean_strength=6.4),
    bridge(mean_strength=7.5),
    series(count=10, mean_strength=9.7),
    two_of_three(mean_strength=9),
    unlike_modes(beta=5.75),
    parallel(count=4, mean_strength=9.2),
]
KINDS = list(dict.fromkeys(problem.kind for problem in PROBLEMS))


def with_margins(problem, wrap):
    """Return `problem` with each of its limit-state functions passed through `wrap`."""
    return replace(problem, limit_states={name: wrap(margin) for name, margin in problem.limit_states.items()})


def as_floats(value):
    if np.ndim(value) == 0:
        return float(value)
    return np.array([float(element) for element in value])


def point_by_point(margin):
    """Return `margin` as a function that takes only plain numbers, as compiled code does."""

    def on_floats(**values):
        return float(margin(**{name: as_floats(value) for name, value in values.items()}))

    on_floats.__signature__ = inspect.signature(margin)
    return on_floats


def unrecorded(problem):
    return with_margins(problem, point_by_point)


def black_box(problem):
    return with_margins(problem, lambda margin: rbdo.BlackBox(margin, budget=BLACK_BOX_BUDGET))


def crowded(problem, count=HARMLESS_COUNT):
    """Return `problem` beside `count` limit states that are 12 or more deviations from failing, and add below 1e-30."""
    betas = np.linspace(12, 20, count)
    angles = np.linspace(0, 2 * math.pi, count, endpoint=False)
    cosines, sines = np.cos(angles), np.sin(angles)

    def harmless(wind, snow, heat):
        return betas - cosines * wind - sines * snow - 0.02 * heat**2

    system = problem.system
    if system == "parallel":  # which would otherwise need the harmless ones to fail too
        system = [list(problem.limit_states)]
    return replace(
        problem,
        variables=problem.variables | {"wind": UNIT, "snow": UNIT, "heat": UNIT},
        limit_states=problem.limit_states | {"harmless": harmless},
        system=system,
    )


FORMS = {"formula": lambda problem: problem, "unrecorded": unrecorded, "black box": black_box, "crowded": crowded}


def stated(problem, form, target):
    """Return `problem` as a new `rbdo.Problem` in one of the `FORMS`, with `target` as the pf that it must meet."""
    problem = FORMS[form](problem)
    return rbdo.Problem(
        problem.variables, limit_states=problem.limit_states, system=problem.system, pf=target, title=problem.name
    )
