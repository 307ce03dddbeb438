"""Models with many limit states, or costly ones: searched in batches, and sampled by lines and from one stream."""

import math

import numpy as np
import pytest
from helpers import integral, says, tail
from pytest import approx
from scipy import stats

import rbdo
from rbdo import BlackBox, Gumbel, Lognormal, Normal, Problem
from rbdo.evaluation.model import Model
from rbdo.reliability.design_points.inverse_form import worst_point
from rbdo.reliability.design_points.together import worst_points
from rbdo.reliability.space import Space

phi = stats.norm.pdf
PAIR = {"x": Normal(0, 1), "y": Normal(0, 1)}
SHARES = np.linspace(0.4, 1, 120)  # of a load, in members that each have a strength of their own
LOAD = stats.gumbel_r(100 - np.euler_gamma * 10 * math.sqrt(6) / math.pi, 10 * math.sqrt(6) / math.pi)
STRENGTH = stats.lognorm(math.sqrt(math.log(1.01)), scale=180 / math.sqrt(1.01))


def members(**rest):
    variables = {"strength": Lognormal(180, 18, size=len(SHARES)), "load": Gumbel(100, 10)}
    return Problem(variables, limit_states={"g": lambda strength, load: strength - SHARES * load}, **rest)


def pf_of_members(shares):
    return integral(lambda load: -math.expm1(STRENGTH.logsf(shares * load).sum()) * LOAD.pdf(load), 50, 600)


def test_every_one_of_many_limit_states_has_an_honest_interval():
    result = rbdo.analyze(members(pf=2e-3))
    exact = [pf_of_members(share) for share in SHARES[::6]]
    found = list(result.limit_states.values())[::6]
    assert (result.status, result.verified, result.pf) == ("converged", True, approx(pf_of_members(SHARES), rel=0.05))
    assert sum(each.interval[0] <= pf <= each.interval[1] for each, pf in zip(found, exact)) >= 18
    assert result.limit_states["g[119]"].pf == approx(pf_of_members(1.0), rel=0.04)
    assert result.evaluations < 60_000


def test_a_batch_of_searches_ends_where_single_ones_do():
    space = Space(Model(members()), [])
    assert space.policy.shared_code
    for mode, found in zip((0, 119), worst_points(space, (0, 119), (3.0, -1.0))):
        assert found.margin == approx(worst_point(space, mode, 3.0 if mode == 0 else -1.0).margin, rel=1e-8)


def test_both_sides_of_many_two_sided_limit_states_count():
    limits = np.linspace(3, 5, 100)
    problem = Problem({"x": Normal(0.1, 1, size=100)}, limit_states={"g": lambda x: limits - np.abs(x)})
    each = tail(limits - 0.1) + tail(limits + 0.1)
    result = rbdo.analyze(problem)
    assert (result.limit_states["g[0]"].pf, result.pf) == approx((each[0], 1 - np.prod(1 - each)), rel=0.04)
    assert rbdo.analyze(problem, "form").limit_states["g[0]"].design_points[1]["x[0]"] == approx(-3)


def test_intervals_from_lines_cover_the_true_values_of_curved_surfaces():
    bends = np.linspace(-0.08, 0.1, 100)
    problem = Problem(
        {"x": Normal(0, 1, size=100), "y": Normal(0, 1)}, limit_states={"g": lambda x, y: 3 - x + bends * y * y}
    )
    exact = [integral(lambda y, bend=bend: tail(3 + bend * y * y) * math.exp(-y * y / 2)) * phi(0) for bend in bends]
    found = rbdo.analyze(problem.replace(pf=1e-3), rbdo.Auto(0.05)).limit_states.values()
    assert sum(each.interval[0] <= pf <= each.interval[1] for each, pf in zip(found, exact)) >= 90
    assert np.mean([each.pf / pf for each, pf in zip(found, exact)]) == approx(1, abs=0.01)


def with_island(centre, radius=0.3, **options):
    box = BlackBox(lambda x, y: -1.0 if math.dist((x, y), centre) < radius else 2.6 - x, **options)
    pf = tail(2.6) + stats.ncx2.cdf(radius**2, 2, math.hypot(*centre) ** 2)
    return Problem(PAIR, limit_states={"g": box}, pf=0.01), pf


@pytest.mark.parametrize("centre", [(-1.2, 1.1), (1.9, 0.7)])
def test_an_island_of_failure_in_a_black_box_is_measured(centre):
    problem, pf = with_island(centre, budget=20_000)
    result = rbdo.analyze(problem)
    assert (result.pf, result.verified) == (approx(pf, rel=0.15), False)


def test_an_island_that_the_budget_cannot_measure_is_not_verified():
    result = rbdo.analyze(with_island((-1.2, 1.1), budget=1200)[0])
    assert result.verified is False
    assert says(result, "were seen where the estimate did not look")


@pytest.mark.parametrize("budget", [2000, 10_000])
def test_a_black_box_takes_plain_samples_or_says_that_it_could_not(budget):
    seen = []
    box = BlackBox(lambda x, y: seen.append(x) or 3.5 - x - 0.01 * y, budget=budget)
    result = rbdo.analyze(Problem(PAIR, limit_states={"g": box}, pf=1e-3))
    assert (result.verified, result.pf) == (True, approx(tail(3.5), rel=0.02))
    assert says(result, "5,000 plain samples", "budget") == (budget < 5000)
    assert (sum(x < 0 for x in seen) > 2300) == (budget > 5000)


def test_every_link_of_a_chain_counts():
    count = 160  # more than the pieces that are searched one by one
    chain = Problem({"link": Normal(5, 1, size=count)}, limit_states={"g": lambda link: np.min(link)})
    result = rbdo.analyze(chain)
    assert (result.status, result.pf) == ("converged", approx(count * tail(5), rel=0.05))


@pytest.mark.parametrize("method", ["second-moment", "edgeworth"])
def test_tabulated_moments_are_those_of_each_limit_state_alone(method):
    def stated(shares, **rest):
        variables = {"r": Lognormal(180, 18), "area": Normal(1, 0.05), "p": Gumbel(80, 8, repeats=3)}
        margin = {"g": lambda r, area, p: r - np.sqrt(shares * p / area) ** 2}
        return Problem(variables, limit_states=margin, correlations={"r.area": 0.3}, **rest)

    many, one = (rbdo.analyze(stated(shares), method, check=False) for shares in (SHARES, 1.0))
    assert (many.evaluations > 1, many.limit_states["g[119]"].beta) == (True, approx(one.beta, rel=1e-6))
    alone = rbdo.sensitivity(stated(1.0), method)
    element = rbdo.sensitivity(stated(SHARES), method, limit_state="g[119]")
    assert (element.mean, element.std) == (approx(alone.mean, rel=1e-3), approx(alone.std, rel=1e-3))


@pytest.mark.parametrize("method", ["mean-value", "form", rbdo.Auto(0.04)])
def test_sensitivities_of_a_long_series_count_the_correlations(method):
    def pf(common=2.0, own=1.0, mean=0.0):
        return integral(lambda z: -math.expm1(60 * stats.norm.logcdf((8 - mean - common * z) / own)) * phi(z))

    variables = {"common": Normal(0, 2), "own": Normal(0, 1, size=60)}
    problem = Problem(variables, limit_states={"g": lambda common, own: np.tanh((8 - common - own) / 1e3)})
    result = rbdo.analyze(problem, method, check=False, sensitivity=True)
    found, in_all = result.sensitivity, sum(result.sensitivity.std[f"own[{each}]"] for each in range(60))
    assert result.pf == approx(pf(), rel=0.04)
    assert found.mean["common"] == approx((pf(mean=-0.01) - pf(mean=0.01)) / 0.02, rel=0.06)
    assert found.std["common"] == approx((pf(common=1.99) - pf(common=2.01)) / 0.02, rel=0.06)
    assert in_all == approx((pf(own=0.99) - pf(own=1.01)) / 0.02, rel=0.06)


def test_a_moment_optimum_of_many_limit_states():
    variables = {"area": rbdo.Design(0.1, 5), "strength": Normal(180, 18), "load": Normal(100, 10)}
    margins = {"g": lambda area, strength, load: area * strength - np.sqrt(SHARES * load) ** 2}
    result = rbdo.optimize(Problem(variables, limit_states=margins, minimize="area", beta=3), "mean-value", check=False)
    area = result.design["area"]
    assert (180 * area - 100) / math.hypot(18 * area, 10) == approx(3, rel=1e-5)


def test_subset_simulation_of_many_limit_states_at_once():
    result = rbdo.analyze(members(), rbdo.Subset(0.15, budget=150_000))
    assert result.pf == approx(pf_of_members(SHARES), rel=0.2)
    assert result.limit_states["g[119]"].pf == approx(pf_of_members(1.0), rel=0.4)
    assert result.limit_states["g[0]"].is_bound
