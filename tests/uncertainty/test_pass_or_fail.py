"""Tests that only tell whether a piece held at some level, and survivors that tell nothing."""

import numpy as np
import pass_or_fail
import pytest
from helpers import saved, stated
from pytest import approx
from scipy import stats

import rbdo
from rbdo import InputError


def staircase(seed=4):
    return pass_or_fail.staircase(np.random.default_rng(seed), 30, 1)


def test_two_levels_give_the_distribution_through_both():
    """A fifth fails at 290 and nine tenths at 320."""
    low, high = stats.norm.ppf([0.2, 0.9])
    tests = {"passed": [1, 0, 1, 0], "counts": [16, 4, 2, 18]}
    strength = rbdo.measured([290, 290, 320, 320], dist="normal", **tests)
    assert (strength.std, strength.mean) == approx((30 / (high - low), 290 - 30 * low / (high - low)), rel=1e-4)
    weibull = rbdo.measured([290, 290, 320, 320], dist="weibull", **tests)
    assert weibull.from_normal(np.array([low, high])) == approx([290, 320], rel=1e-4)


def test_a_staircase_in_a_file(tmp_path):
    levels, passed = map(np.array, staircase())
    lines = [f"{level:.3f},{'o' if held else 'x'}" for level, held in zip(levels, passed)]
    file = saved(tmp_path, "\n".join(["stress,result", *lines]), "stairs.csv")
    strength = rbdo.measured(file, passed="result", dist="normal")
    by_scipy = stats.norm.fit(stats.CensoredData(left=levels[~passed], right=levels[passed]), loc=300, scale=20)
    assert (strength.mean, strength.std) == approx(by_scipy, rel=1e-3)
    assert "say little of the scatter" in strength.notes[0]
    assert "give passed, and not censored" in rbdo.measured(file, censored="result", dist="normal").notes[0]


def test_a_design_from_a_staircase_has_its_range_its_confidence_and_its_report(tmp_path):
    levels, passed = staircase()
    variables = {"strength": rbdo.measured(levels, passed=passed, dist="lognormal"), "area": rbdo.Design(1, 100)}
    rod = stated(variables, "strength - 3000 / area", minimize="area", beta=2)
    plain, sure = rbdo.optimize(rod), rbdo.optimize(rod.replace(confidence=0.9))
    assert plain.pf_range[0] < plain.pf < plain.pf_range[1] and sure.design["area"] > 1.02 * plain.design["area"]
    rbdo.write_report(sure, tmp_path / "report.html")
    assert "The tests of strength" in (tmp_path / "report.html").read_text()


def test_the_bound_from_a_staircase_holds_as_often_as_it_says():
    bounds = pass_or_fail.bounds(pass_or_fail.staircase, 30, 1, lots=40)
    assert stats.binomtest(int(np.sum(bounds < 240)), len(bounds), 0.9, alternative="less").pvalue > 0.05


@pytest.mark.parametrize(
    ("levels", "passed", "words"),
    [
        ([1, 1, 2, 2, 3, 3], [1, 1, 1, 0, 0, 0], "cannot show the scatter"),
        ([1, 1, 2, 2, 3, 3], [0, 0, 1, 0, 1, 1], "are those that passed marked as failed"),
        ([1, 2, 3, 4, 5, 6], [1, 1, 1, 0, 1, 1], "3 that failed"),
    ],
)
def test_results_that_fix_no_distribution_are_refused(levels, passed, words):
    with pytest.raises(InputError, match=words):
        rbdo.measured(levels, passed=passed, dist="normal")


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "gamma", "exponential", "best"])
def test_a_survivor_at_0_tells_nothing(dist):
    hours, running = [190, 270, 340, 430, 600, 610, 750], [0, 0, 0, 0, 0, 1, 1]
    with_spares = rbdo.measured([*hours, 0, 0], censored=[*running, 1, 1], dist=dist)
    assert with_spares == rbdo.measured(hours, censored=running, dist=dist)
    assert "2 of the pieces survived to 0" in with_spares.notes[0]
