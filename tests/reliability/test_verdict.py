"""The checks behind a verdict, and the failures that no size of model may hide from them."""

import math
import re

import numpy as np
import pytest
from helpers import ROOT, UNIT, integral, says, standard, tail
from pytest import approx
from scipy import stats

import rbdo
from rbdo import BlackBox, Exponential, Normal, Problem
from rbdo.components import Bolt, CoilTubeSpring


def outcomes(result):
    return {check.name: check.outcome for check in result.checks}


def detail(result, name):
    (check,) = (check for check in result.checks if check.name == name)
    return check.detail


def holds(estimate, exact, widths=2):
    """Whether the exact pf lies within twice the interval, which chance alone misses once in 10,000 times."""
    low, high = estimate.interval
    return estimate.pf - widths * (estimate.pf - low) <= exact <= estimate.pf + widths * (high - estimate.pf)


def test_a_verified_optimum_lists_what_it_passed():
    passed = outcomes(rbdo.optimize(CoilTubeSpring()))
    expected = {"target", "precision", "search without gradients", "plain samples", "failures seen", "optimality"}
    assert expected <= passed.keys() and set(passed.values()) == {"passed"}


def test_a_missed_target_is_a_failed_check_with_its_figures():
    result = rbdo.optimize(Bolt(), "second-moment")
    assert (result.status, result.verified, outcomes(result)["target"]) == ("optimal", False, "failed")
    assert detail(result, "target") in result.warnings


@pytest.mark.parametrize("method", ["form", "second-moment"])
def test_a_check_that_is_off_is_listed_as_skipped(method):
    result = rbdo.optimize(Bolt(), method, check=False)
    assert (result.verified, outcomes(result)["target"]) == (None, "skipped")
    assert "evaluations" in detail(result, "target")


def test_plain_samples_that_cost_too_much_are_listed_with_their_cost(tmp_path):
    problem = standard(2, "6.2 - x1", pf=1e-9)
    result = rbdo.analyze(problem)
    assert (result.verified, outcomes(result)["plain samples"]) == (True, "skipped")
    assert "5,000,000,000 plain samples" in detail(result, "plain samples")
    assert "skipped: plain samples" in result.headline()
    assert "5,000,000,000" in rbdo.sweep(problem, {"pf": [1e-9]}, analyze=True).warnings[0]
    rbdo.save(result, tmp_path / "result.json")
    loaded = rbdo.load_result(tmp_path / "result.json")
    assert loaded.checks == result.checks
    rbdo.write_report(loaded, tmp_path / "note.html")
    assert "5,000,000,000" in (tmp_path / "note.html").read_text(encoding="utf-8")


def test_skipped_plain_samples_are_a_warning_where_a_limit_state_may_jump():
    smooth, jumping = (standard(2, margin, pf=1e-9) for margin in ("6.2 - x1", "6.2 - x1 - where(x2 > 30, 1, 0)"))
    assert not rbdo.analyze(smooth).warnings
    assert says(rbdo.analyze(jumping), "not ruled out", "5,000,000,000")


def test_a_narrow_band_that_holds_part_of_the_target_is_not_missed():
    """The band and the plane each hold 0.7 of the target."""
    end = stats.norm.isf(tail(2) - 0.7e-3)
    problem = standard(
        2, f"{stats.norm.isf(0.7e-3)} - x1 - where(abs(x2 - {1 + end / 2}) < {end / 2 - 1}, 20, 0)", pf=1e-3
    )
    assert not any(rbdo.analyze(problem, rbdo.Importance(), seed=seed).verified for seed in range(30))


def test_nothing_is_verified_without_a_search_that_needs_no_gradient():
    """The budgets end at every stage of the run, and some just after an estimate that is far below the target."""
    for budget in range(500, 900, 50):
        box = BlackBox(lambda x, y: 4.5 - x - 0.01 * y, budget=budget)
        problem = Problem({"x": UNIT, "y": UNIT}, limit_states={"g": box}, pf=1e-3)
        result = rbdo.analyze(problem, rbdo.Importance(0.1), on_failure="return")
        assert not result.verified or outcomes(result)["search without gradients"] == "passed"
    assert result.verified


def test_only_the_verdict_sets_verified():
    setting = re.compile(
        r"""\["verified"\] *=[^=]|[{,] *"verified":|[(,] *verified=(?!None)|^ *verified=""", re.MULTILINE
    )
    files = [file for file in (ROOT / "rbdo").rglob("*.py") if setting.search(file.read_text(encoding="utf-8"))]
    assert {file.name for file in files} == {"verdict.py", "rows.py"}  # a sweep's row copies it


@pytest.mark.parametrize("seed", range(2))
def test_a_jump_is_found_beside_many_harmless_limit_states(seed):
    margins = {
        "g": lambda a, b, c: np.where(a + b > 7, -1, 1) + 0.1 * c,
        "far": lambda z: np.linspace(40, 50, 120) - z,
    }
    result = rbdo.analyze(Problem(dict.fromkeys("abcz", UNIT), limit_states=margins, pf=1e-7), seed=seed)
    assert result.verified is False and holds(result.limit_states["g"], tail(7 / math.sqrt(2)))


@pytest.mark.parametrize("boxed", [False, True])
def test_lines_are_not_trusted_on_a_sum_of_skewed_loads(boxed):
    limits = np.r_[50, np.linspace(120, 130, 199)]
    margin = BlackBox(lambda x: 50 - x.sum(), budget=30_000) if boxed else lambda x: limits - x.sum()
    result = rbdo.analyze(Problem({"x": Exponential(1, size=20)}, limit_states={"g": margin}, pf=3.8e-7))
    assert result.verified is False and "line sampling" not in outcomes(result)
    assert holds(next(iter(result.limit_states.values())), stats.gamma.sf(50, 20))


def test_a_rare_slip_counts_in_each_of_many_flat_limit_states():
    limits = np.linspace(4.5, 4.6, 40)
    variables = {"own": Normal(0, 1, size=len(limits)), "slip": UNIT}
    margins = {
        "g": lambda own, slip: limits - own - np.where(slip > 2.33, 0.8, 0),
        "far": lambda slip: limits + 30 - slip,
    }
    exact = tail(2.33) * tail(limits - 0.8) + tail(-2.33) * tail(limits)
    result = rbdo.analyze(Problem(variables, limit_states=margins), rbdo.Auto(0.1))
    ratios = [estimate.pf / pf for estimate, pf in zip(result.limit_states.values(), exact)]
    assert np.mean(ratios) == approx(1, abs=0.05)  # without the slip it would be 0.76


def test_a_far_design_point_is_no_bound_where_the_surface_wraps_around_the_mean():
    """The nearest failure of the sphere is 13 deviations out, but in 100 variables it holds 4e-5."""
    margins = {"plane": lambda a: 3.9 - a, "sphere": lambda x: 165 - (x**2).sum()}
    problem = Problem({"a": UNIT, "x": Normal(0, 1, size=100)}, limit_states=margins)
    assert holds(rbdo.analyze(problem, rbdo.Auto(0.1)).limit_states["sphere"], stats.chi2.sf(165, 100))


def test_the_bound_on_a_far_limit_state_is_above_its_pf():
    result = rbdo.analyze(standard(3, "3 - x1", "14 - x2 - 0.03 * x3^2"))
    exact = integral(lambda x: tail(14 - 0.03 * x * x) * stats.norm.pdf(x), -20, 20)
    far = result.limit_states["g2"]
    assert far.is_bound and exact < far.pf < 1e-30 and outcomes(result)["far limit states"] == "passed"


def test_failures_that_the_budget_cannot_measure_fail_a_check():
    box = BlackBox(lambda x, y: -1.0 if math.dist((x, y), (-1.2, 1.1)) < 0.3 else 2.6 - x, budget=1200)
    result = rbdo.analyze(Problem({"x": UNIT, "y": UNIT}, limit_states={"g": box}, pf=0.01))
    assert (result.verified, result.status, outcomes(result)["failures seen"]) == (False, "not-converged", "failed")
    assert result.interval[1] > tail(2.6) + stats.ncx2.cdf(0.09, 2, 1.2**2 + 1.1**2)
    assert says(result, "raise the budget")


def test_a_tolerance_that_equals_the_default_is_kept_to():
    def half_width(method):
        box = BlackBox(lambda x, y: max(1 - x, 1 - y), budget=200_000)
        result = rbdo.analyze(Problem({"x": UNIT, "y": UNIT}, limit_states={"g": box}), method)
        return (result.interval[1] - result.interval[0]) / (2 * result.pf)

    assert half_width(rbdo.Auto(tolerance=0.03)) <= 0.031 < half_width(rbdo.Auto())
