"""Designs whose pf falls in steps, or hardly falls, as a size grows; and the sensitivities of such models."""

import math
import re

import numpy as np
import pytest
from helpers import integral, says, tail
from pytest import approx
from scipy import optimize, stats

import rbdo
from rbdo import BlackBox, Design, Discrete, Normal, Problem

LOADS = Discrete([30e3, 40e3, 90e3], [0.9496, 0.05, 0.0004])  # the greatest may fail, at a target of 1e-3


def rod(load, margin=lambda strength, load, area: strength - load / area, strength=Normal(300, 20), **rest):
    variables = {"area": Design(10, 600), "load": load, "strength": strength}
    return Problem(variables, minimize="area", limit_states={"yield": margin}, **{"pf": 1e-3} | rest)


@pytest.mark.parametrize("wrap", [lambda margin: margin, BlackBox], ids=["formula", "black box"])
def test_a_limit_state_with_only_listed_loads_is_sized_for_the_deciding_one(wrap):
    result = rbdo.optimize(rod(LOADS, wrap(lambda strength, load, area: strength - load / area), strength=300.0))
    assert (result.status, result.verified) == ("optimal", True)
    assert 40e3 / 300 < result.objective < 1.01 * 40e3 / 300
    assert result.pf == approx(4e-4, rel=0.2)


def test_such_a_limit_state_in_series_with_a_smooth_one():
    variables = {"a": Design(10, 600), "b": Design(10, 600), "load": LOADS, "pull": Normal(30e3, 3e3)}
    margins = {"listed": lambda load, a: 300 - load / a, "smooth": lambda pull, b: 300 - pull / b}
    result = rbdo.optimize(Problem(variables, minimize=lambda a, b: a + b, limit_states=margins, system=True, pf=1e-3))
    lightest = 40e3 / 300 + (30e3 + 3e3 * stats.norm.isf(6e-4)) / 300
    assert result.verified and lightest <= result.objective < 1.015 * lightest


@pytest.mark.parametrize("overload", [60e3, 600e3], ids=["a heavy design survives it", "none does"])
def test_an_overload_that_takes_most_of_the_target_costs_little_mass(overload):
    def pf(area):
        return 0.99906 * tail((300 - 30e3 / area) / 20) + 0.00094 * tail((300 - overload / area) / 20)

    result = rbdo.optimize(rod(Discrete([30e3, overload], [0.99906, 0.00094])))
    assert result.verified and pf(result.objective) < 1.02e-3
    assert result.objective < 1.04 * optimize.brentq(lambda area: pf(area) - 1e-3, 100, 150)


@pytest.mark.parametrize("share", [0.97, 0.995])
def test_a_heavy_design_on_a_plateau_is_not_called_optimal(share):
    rare = share * 1e-3
    result = rbdo.optimize(rod(Discrete([30e3, 60e3], [1 - rare, rare])))
    lightest = 30e3 / (300 - 20 * stats.norm.isf(1e-3 - rare))
    assert result.verified
    assert result.objective < 1.03 * lightest or (result.status == "feasible" and says(result, "hardly changes"))


def test_slopes_at_a_jump_in_a_black_box_are_not_those_of_its_design_point():
    box = BlackBox(lambda strength, friction: strength - (5.0 if friction < -2.5 else 0.0), budget=300_000)
    problem = Problem({"strength": Normal(4.5, 0.5), "friction": Normal(0, 1)}, limit_states={"g": box})
    assert rbdo.sensitivity(problem).mean["strength"] == approx(tail(2.5) * stats.norm.pdf(1) / 0.5, rel=0.25)


def test_no_slope_is_given_by_a_stock_size_that_was_never_moved():
    variables = {"d": Design(choices=[12, 14, 16, 18]), "load": Normal(45e3, 5e3), "strength": Normal(300, 20)}
    margins = {"yield": lambda strength, load, d: strength - load / (0.785 * math.pow(d, 2))}
    slopes = rbdo.sensitivity(Problem(variables, limit_states=margins), at={"d": 16})
    std = math.hypot(20, 5e3 / (0.785 * 256))
    assert "d" not in slopes.mean and says(slopes, "no sensitivity by d")
    assert slopes.mean["strength"] == approx(stats.norm.pdf((300 - 45e3 / (0.785 * 256)) / std) / std, rel=0.1)


def test_no_slope_is_given_by_an_input_that_a_surrogate_never_varied():
    model = {"stress": BlackBox(lambda load, area: load / area, budget=100)}
    problem = rod(Normal(30e3, 3e3), lambda strength, stress: strength - stress, define=model)
    slopes = rbdo.sensitivity(problem, at={"area": 143})
    assert "area" not in slopes.mean and "load" in slopes.mean and says(slopes, "no sensitivity by area")


def test_slopes_count_the_failures_that_a_jump_moves():
    variables = {"load": Normal(0, 1), "strength": Normal(3, 0.5), "slip": 2.5}
    margins = {"g": lambda strength, load, slip: strength - load - np.where(load > slip, 1.0, 0.0)}

    def pf(slip):
        below = integral(lambda load: tail((3 - load) / 0.5) * stats.norm.pdf(load), -8, slip)
        return below + integral(lambda load: tail((2 - load) / 0.5) * stats.norm.pdf(load), slip, 12)

    slopes = rbdo.sensitivity(Problem(variables, limit_states=margins))
    assert slopes.mean["slip"] == approx((pf(2.49) - pf(2.51)) / 0.02, rel=0.08)


def test_slopes_of_a_black_box_with_listed_loads():
    margins = {"yield": BlackBox(lambda strength, load: strength - load / 150, budget=200_000)}
    variables = {"load": Discrete([30e3, 40e3], [0.95, 0.05]), "strength": Normal(300, 20)}
    exact = sum(share * stats.norm.pdf(load / 150, 300, 20) for load, share in ((30e3, 0.95), (40e3, 0.05)))
    assert rbdo.sensitivity(Problem(variables, limit_states=margins)).mean["strength"] == approx(exact, rel=0.2)


def test_a_black_box_in_a_redundant_system_at_a_confidence():
    def stated(wrap):
        variables = {"area": Design(10, 600), "load": Normal(30e3, 3e3), "strength": Normal(300, 20, samples=10)}
        return Problem(
            variables | {"spare": Normal(250, 40)},
            define={"stress": wrap(lambda load, area: load / area)},
            limit_states={
                "main": lambda strength, stress: strength - stress,
                "backup": lambda spare, stress: spare - stress,
            },
            minimize="area",
            system="parallel",
            pf=1e-2,
            confidence=0.9,
        )

    result = rbdo.optimize(stated(lambda stress: BlackBox(stress, budget=200_000)))
    rng = np.random.default_rng(0)
    std = 20 * np.sqrt(9 / rng.chisquare(9, (4000, 1)))
    mean = rng.normal(300, std / math.sqrt(10))
    stress = (30e3 + 3e3 * stats.norm.ppf((np.arange(2000) + 0.5) / 2000)) / result.objective
    pfs = (stats.norm.cdf(stress, mean, std) * stats.norm.cdf(stress, 250, 40)).mean(axis=1)
    assert result.verified and not says(result, "method auto")
    assert 0.7e-2 < np.quantile(pfs, 0.9) < 1.15e-2


def test_warnings_at_a_confidence_quote_only_the_fit_or_the_bound():
    problem = rod(Normal(30e3, 1.5e3), strength=Normal(330, 20, samples=4), confidence=0.9).most_reliable(125)
    result = rbdo.optimize(problem)
    bound = result.from_tests.limit_states["yield"]["pf"]
    quoted = [float(pf) for pf in re.findall(r"pf (?:=|may be) ([0-9.e-]*[0-9])", " ".join(result.warnings))]
    assert quoted == [approx(bound, rel=0.01)]
    assert result.pf == approx(tail(90 / math.hypot(20, 12)), rel=0.1)
