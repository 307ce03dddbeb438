"""Designs at a confidence, against the noncentral t and against plain draws from the pivots of a normal sample."""

import numpy as np
import pytest
from helpers import says
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import special, stats

import rbdo
from rbdo import Design, InputError, LimitState, Normal

LOAD, PF = 20e3, 1e-4
TESTS = [412.0, 377, 431, 398, 366, 405, 420, 389, 359, 441, 393, 402, 384, 416]
YIELD = {"yield": lambda area, strength, load: strength - load / area}


def bar(strength, load=LOAD, area=Design(20, 900), limit_states=YIELD, **more):
    stated = {"minimize": "area", "limit_states": limit_states, "pf": PF, "confidence": 0.9}
    return rbdo.Problem({"area": area, "strength": strength, "load": load}, **stated | more)


def factor(count, confidence=0.9, pf=PF):
    return stats.nct.ppf(confidence, count - 1, stats.norm.isf(pf) * count**0.5) / count**0.5


def allowed(mean, std, count, seed=0):
    """Return means and deviations drawn from the pivots of a normal sample."""
    rng = np.random.default_rng(seed)
    stds = std * np.sqrt((count - 1) / rng.chisquare(count - 1, 100_000))
    return mean + stds * rng.normal(size=100_000) / count**0.5, stds


def is_on_target(pfs, target=PF, confidence=0.9):
    return 0.75 < np.quantile(pfs, confidence) / target < 1.08


@pytest.mark.parametrize("method", ["auto", "form", "sorm", "second-moment"])
def test_one_normal_variable_gives_the_tolerance_factor(method):
    result = rbdo.optimize(bar(Normal(400, 30, samples=12)), method)
    assert result.design["area"] == approx(LOAD / (400 - 30 * factor(12)), rel=0.006)
    assert result.more_tests["strength"] == approx(LOAD / (400 - 30 * factor(24)), rel=0.006)
    assert result.verified and "with 90% confidence, given these 12 tests" in result.headline()
    assert result.pf == approx(stats.norm.cdf(LOAD / result.design["area"], 400, 30), rel=0.1)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(5, 14), st.sampled_from([0.5, 0.75, 0.95, 0.99]), st.sampled_from([1e-2, 1e-4, 1e-6]))
def test_one_lognormal_variable_gives_the_tolerance_factor(count, confidence, pf):
    logs = np.log(TESTS[:count])
    problem = bar(rbdo.measured(TESTS[:count], dist="lognormal"), confidence=confidence, pf=pf)
    area = rbdo.optimize(problem, "form", check=False).design["area"]
    found = (logs.mean() - np.log(LOAD / area)) / logs.std(ddof=1)
    assert found == approx(factor(count, confidence, pf), rel=0.015)


@pytest.mark.parametrize(("method", "check"), [("auto", True), ("monte-carlo", True), ("mean-value", False)])
def test_the_range_is_given_without_being_asked_for(method, check):
    problem = bar(Normal(400, 30, samples=12), Normal(LOAD, 1500), confidence=None, pf=1e-2)
    result = rbdo.analyze(problem, method, at={"area": 66}, check=check)
    means, stds = allowed(400, 30, 12)
    pfs = special.ndtr((LOAD / 66 - means) / np.hypot(stds, 1500 / 66))
    assert result.pf_range == approx(np.quantile(pfs, [0.05, 0.95]), rel=0.2)
    assert result.verified is (check or None) and "these 12 tests allow up to" in result.headline()
    assert rbdo.analyze(bar(Normal(400, 30), confidence=None), "form").pf_range is None


def test_without_a_confidence_the_design_is_that_of_the_fit():
    plain, tested = (rbdo.optimize(bar(Normal(400, 30, samples=n), confidence=None)) for n in (None, 12))
    assert (tested.design, tested.pf, tested.verified, tested.more_tests) == (plain.design, plain.pf, True, None)
    assert "meets 1e-4 if the fit is exact" in tested.headline()


def test_an_analysis_is_verified_only_at_its_confidence():
    problem, enough = bar(Normal(400, 30, samples=12)), LOAD / (400 - 30 * factor(12))
    assert rbdo.analyze(problem, at={"area": 1.01 * enough}).verified
    short = rbdo.analyze(problem, at={"area": 0.95 * enough})
    assert short.pf < PF and short.verified is False and says(short, "misses its target at 90% confidence")


@pytest.mark.parametrize("correlation", [0.0, -0.5, 0.9])
def test_two_measured_variables(correlation):
    correlations = {("strength", "load"): correlation}
    result = rbdo.optimize(bar(Normal(400, 30, samples=15), Normal(LOAD, 2500, samples=10), correlations=correlations))
    (means, stds), (loads, spreads) = allowed(400, 30, 15), np.array(allowed(LOAD, 2500, 10, 1)) / result.design["area"]
    assert is_on_target(
        special.ndtr((loads - means) / np.sqrt(stds**2 + spreads**2 - 2 * correlation * stds * spreads))
    )
    assert result.verified and max(result.more_tests.values()) < result.objective


def test_repeats_and_a_cut_are_applied_to_each_distribution():
    means, stds = allowed(LOAD, 2000, 20)
    repeated = rbdo.optimize(bar(400, Normal(LOAD, 2000, samples=20, repeats=1000)))
    assert is_on_target(1000 * special.ndtr((means - 400 * repeated.design["area"]) / stds))
    cut = rbdo.optimize(bar(400, Normal(LOAD, 2000, samples=20).truncated(upper=29e3)))
    beyond, lost = (special.ndtr((means - limit) / stds) for limit in (400 * cut.design["area"], 29e3))
    assert is_on_target((beyond - lost) / (1 - lost))


@pytest.mark.parametrize(("system", "links"), [(True, 4), ("parallel", 2)])
def test_the_elements_of_an_array_share_their_tests(system, links):
    result = rbdo.optimize(bar(Normal(400, 30, samples=15, size=links), system=system))
    means, stds = allowed(400, 30, 15)
    each = special.ndtr((LOAD / result.design["area"] - means) / stds)
    assert is_on_target(1 - (1 - each) ** links if system is True else each**links) and result.verified


def test_each_limit_state_meets_its_own_target():
    variables = {"a": Design(20, 900), "b": Design(0, 900), "strength": Normal(400, 30, samples=12)}
    limit_states = {
        "holds": lambda a, strength: strength - LOAD / a,
        "shears first": LimitState(lambda b, strength: b - strength, pf=0.01),
    }
    problem = rbdo.Problem(variables, minimize=lambda a, b: a + b, limit_states=limit_states, pf=PF, confidence=0.9)
    expected = {"a": LOAD / (400 - 30 * factor(12)), "b": 400 + 30 * factor(12, pf=0.01)}
    assert rbdo.optimize(problem).design == approx(expected, rel=0.008)


def test_many_measured_variables_each_keep_their_own_band():
    means = 400.0 + 10 * np.arange(30)
    problem = bar(Normal(list(means), 30, samples=12), area=Design(20, 900, size=30), minimize=None)
    result = rbdo.analyze(problem, "form", at={"area": LOAD / (means - 30 * factor(12))}, check=False)
    assert [result.from_tests.limit_states[f"yield[{k}]"]["pf"] for k in range(30)] == approx([PF] * 30, rel=0.3)


def test_stock_sizes_and_a_choice_between_well_and_poorly_tested_materials():
    sizes = Design(choices=[70, 75, 80, 85, 90])
    stock = rbdo.optimize(bar(Normal(400, 30, samples=12), area=sizes))
    assert 80 < LOAD / (400 - 30 * factor(12)) < 85 and 75 < LOAD / (400 - 30 * factor(24)) < 80
    assert (stock.design["area"], stock.more_tests["strength"]) == (85, 80)
    rows = {"new": {"strength": Normal(420, 30, samples=6)}, "old": {"strength": Normal(400, 30, samples=200)}}
    variables = {"area": Design(20, 900), "steel": rbdo.Choice(rows), "load": LOAD}
    problem = rbdo.Problem(variables, minimize="area", limit_states=YIELD, pf=PF)
    assert rbdo.optimize(problem).design["steel"] == "new"
    assert rbdo.optimize(problem.replace(confidence=0.9)).design["steel"] == "old"


def test_an_unstated_family_is_the_least_favourable_that_the_tests_allow():
    result = rbdo.optimize(bar(rbdo.measured(TESTS)))
    families = result.from_tests.families["strength"]
    assert next(iter(families)) == "weibull" and "governs" in result.summary()
    assert result.objective == approx(rbdo.optimize(bar(rbdo.measured(TESTS, dist="weibull"))).objective, rel=0.01)
    normal = LOAD / (np.mean(TESTS) - np.std(TESTS, ddof=1) * factor(len(TESTS)))
    assert families["normal"]["objective"] == approx(normal, rel=0.01)
    skewed = rbdo.measured(stats.gumbel_r(380, 25).rvs(300, random_state=1))
    assert "weibull" not in rbdo.analyze(bar(skewed), "form", at={"area": 65}).from_tests.families["strength"]
    mixed = rbdo.measured([*np.linspace(380, 390, 40), *np.linspace(430, 440, 40)])
    assert says(rbdo.optimize(bar(mixed), "form"), "reject every usual family")


@pytest.mark.parametrize("failures", [20, 8])
def test_the_bound_of_a_weibull_strength_is_the_exact_conditional_one(failures):
    """Given the shape k, the scale to the power -k has a gamma distribution, and k has a density in closed form."""
    values, held = np.sort(stats.weibull_min(12).rvs(20, random_state=4)), np.arange(20) >= failures
    values, rng, shapes = np.minimum(values, values[failures - 1]), np.random.default_rng(0), np.linspace(0.5, 60, 4000)
    sums = (values ** shapes[:, None]).sum(axis=1)
    chances = special.softmax(
        (failures - 2) * np.log(shapes) + shapes * np.log(values[~held]).sum() - failures * np.log(sums)
    )
    drawn = rng.choice(len(shapes), 200_000, p=chances)
    pfs = -np.expm1(-rng.gamma(failures, 1 / sums[drawn]) * 0.5 ** shapes[drawn])
    result = rbdo.analyze(bar(rbdo.measured(400 * values, censored=held, dist="weibull")), at={"area": LOAD / 200})
    assert result.from_tests.limit_states["yield"]["pf"] == approx(np.quantile(pfs, 0.9), rel=0.08)


def test_the_range_costs_no_call_of_a_black_box():
    def calls(samples):
        box = rbdo.BlackBox(YIELD["yield"], budget=50_000)
        problem = bar(Normal(400, 30, samples=samples), limit_states={"yield": box}, confidence=None, pf=1e-2)
        results = [rbdo.analyze(problem, method, at={"area": 61}) for method in ("form", "auto")]
        return box.calls, [each.pf_range and each.pf_range[1] for each in results]

    means, stds = allowed(400, 30, 12)
    highest = np.quantile(special.ndtr((LOAD / 61 - means) / stds), 0.95)
    assert calls(12) == (calls(None)[0], approx([highest] * 2, rel=0.2))


def test_sweeps_and_saved_results_keep_it_all(tmp_path):
    problem = bar(rbdo.measured(TESTS))
    result = rbdo.optimize(problem, "form")
    rbdo.save(result, tmp_path / "bar.json")
    loaded = rbdo.load_result(tmp_path / "bar.json")
    assert loaded == result and loaded.summary() == result.summary()
    table = rbdo.sweep(bar(Normal(400, 30, samples=12)), {"confidence": [0.75, 0.95]}, "form", workers=1)
    assert list(table["area"]) == approx([LOAD / (400 - 30 * factor(12, each)) for each in (0.75, 0.95)], rel=0.01)
    assert (table["pf_range.low"] < table["pf"]).all() and (table["pf"] < table["pf_range.high"]).all()


@pytest.mark.parametrize(
    ("run", "words"),
    [
        (lambda: rbdo.optimize(bar(Normal(400, 30))), "no variable comes from tests"),
        (lambda: rbdo.analyze(bar(Normal(400, 30))), "no variable comes from tests"),
        (lambda: bar(Normal(400, 30, samples=12), confidence=90), "confidence is 90"),
        (lambda: rbdo.optimize(bar(Normal(400, 30, samples=12), confidence=0.99999)), "give a lower one"),
        (lambda: bar(Normal(400, 30, samples=2)), "samples"),
        (lambda: rbdo.optimize(bar(rbdo.measured(TESTS)), "second-moment"), "give its dist"),
    ],
)
def test_a_confidence_that_cannot_be_had_is_refused(run, words):
    with pytest.raises(InputError, match=words):
        run()


def test_the_probability_plot_draws_the_tolerance_limits():
    ax = rbdo.plot.probability(bar(rbdo.measured(TESTS, dist="normal")))
    edge = ax.collections[0].get_paths()[0].vertices
    assert edge[:, 0].min() == approx(np.mean(TESTS) - np.std(TESTS, ddof=1) * factor(len(TESTS), 0.95), rel=0.005)
    assert list(ax.lines[1].get_xdata()) == sorted(TESTS)


def test_variables_that_are_taken_to_share_their_tests_are_named():
    def analysed(a, b):
        margin = {"g": lambda a, b: 4 + a - b}
        return rbdo.analyze(rbdo.Problem({"a": a, "b": b}, limit_states=margin, pf=0.1, confidence=0.9))

    one = Normal(10, 1, samples=12)
    assert says(analysed(one, one), "a and b are stated by one object", "state each by itself")
    assert not says(analysed(one, Normal(10, 1, samples=12)), "one set of tests")


def test_variables_stated_apart_with_equal_figures_are_tested_apart():
    variables = {name: Normal(300, 25, samples=8) for name in "abcd"} | {"area": Design(10, 2000)}
    margins = {"yield": lambda a, b, c, d, area: np.array([a, b, c, d]) * area - LOAD}
    chain = rbdo.Problem(variables, minimize="area", limit_states=margins, system=True, pf=1e-3, confidence=0.9)
    result = rbdo.optimize(chain)
    links = [allowed(300, 25, 8, seed) for seed in range(4)]
    pfs = sum(special.ndtr((LOAD / result.objective - means) / stds) for means, stds in links)
    assert is_on_target(pfs, 1e-3) and result.verified and result.from_tests.total == 32
