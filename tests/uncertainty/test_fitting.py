"""Run-outs, counts, and what a variation of a measured variable keeps."""

import numpy as np
import pandas as pd
import pytest
from helpers import saved
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats

import rbdo
from rbdo import InputError
from rbdo.components import Bolt
from rbdo.uncertainty.fitting import Measurements

LIVES = np.minimum(stats.weibull_min(3, scale=4e6).rvs(40, random_state=2), 4e6).round()
HELD = LIVES == 4e6
TABLE = "load,pieces,runout\n300,2,no\n310,5,\n320,7,0\n330,3,failed\n340,4,X\n"


def test_run_outs_are_fitted_by_maximum_likelihood():
    """The Weibull's shape solves one equation, and an exponential's mean is the time on test for each failure."""
    x = LIVES / 4e6
    shape = optimize.brentq(lambda k: x**k @ np.log(x) / (x**k).sum() - 1 / k - np.log(x[~HELD]).mean(), 0.5, 20)
    expected = stats.weibull_min(shape, scale=4e6 * ((x**shape).sum() / (~HELD).sum()) ** (1 / shape))
    for variable in (
        rbdo.measured(LIVES, censored=HELD, dist="weibull"),
        rbdo.measured(stats.CensoredData.right_censored(LIVES, HELD), dist="weibull"),
        rbdo.measured(pd.DataFrame({"n": LIVES, "held": HELD}), "n", censored="held", dist="weibull"),
    ):
        assert (variable.mean, variable.std, variable.samples) == approx(
            (expected.mean(), expected.std(), 40), rel=1e-5
        )
    assert rbdo.measured(LIVES, censored=HELD, dist="exponential").mean == approx(LIVES.sum() / (~HELD).sum(), rel=1e-5)


def test_upper_limits_and_intervals():
    data = stats.CensoredData([9.0, 11, 12.5], left=[8.0, 8], right=[14.0], interval=[[9, 10], [10, 12], [11, 13]])
    mean, std = stats.norm.fit(data)
    variable = rbdo.measured(data, dist="normal")
    assert (variable.mean, variable.std) == approx((mean, std), rel=1e-3)
    assert "likeliest usual family" in " ".join(rbdo.measured(data).notes)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(1, 12), st.booleans()), min_size=3, max_size=30))
def test_the_share_that_has_failed_is_that_of_kaplan_and_meier(pieces):
    values, held = np.array([*pieces, (5, False), (13, True)], float).T
    at, _, after = Measurements.of(values, np.where(held, np.inf, values)).steps
    assert after == approx(stats.ecdf(stats.CensoredData.right_censored(values, held == 1)).cdf.evaluate(at), abs=1e-4)


def test_a_tally_is_as_good_as_its_values():
    classes = np.arange(320, 401, 10)
    counts = (500 * np.diff(stats.norm.cdf(np.arange(315, 406, 10), 360, 14))).round()
    values, tally = np.repeat(classes, counts.astype(int)), rbdo.measured(classes, counts=counts, dist="normal")
    assert (tally.mean, tally.std, tally.samples) == approx((values.mean(), values.std(ddof=1), len(values)))
    assert tally.notes == ()


def test_columns_of_run_outs_and_counts_are_read_or_warned_of(tmp_path):
    file = saved(tmp_path, TABLE, "pull.csv")
    read = rbdo.measured(file, dist="normal", censored="Runout", counts="pieces")
    assert read == rbdo.measured(range(300, 341, 10), censored=[0, 0, 0, 0, 1], counts=[2, 5, 7, 3, 4], dist="normal")
    assert "not used" not in " ".join(read.notes)
    notes = " ".join(rbdo.measured(file, "load").notes)
    assert 'censored = "runout"' in notes and 'counts = "pieces"' in notes


@pytest.mark.parametrize(
    ("content", "column", "words"),
    [
        (TABLE.replace("X", "maybe"), "runout", "line 6, column 'runout': 'maybe' does not say"),
        (TABLE.replace(",7,", ",7.5,"), "runout", "line 4, column 'pieces' must be a whole number"),
        (TABLE.replace(",7,", ",,"), "runout", "line 4, column 'pieces' is empty"),
        (TABLE + ",1,yes\n", "runout", "line 7 is a run-out without a value"),
        (TABLE, "runot", "did you mean 'runout'"),
        ("load,pieces,runout\n300,2,no\n340,30,yes", "runout", "2 values that are not censored"),
    ],
)
def test_doubtful_run_outs_and_counts_are_refused(tmp_path, content, column, words):
    with pytest.raises(InputError, match=words):
        rbdo.measured(saved(tmp_path, content, "pull.csv"), "load", censored=column, counts="pieces", dist="normal")


def test_a_history_is_not_a_sample():
    history = 500 + 100 * np.sin(np.arange(400) / 5)
    assert "history" in " ".join(rbdo.measured(history).notes)
    for values in (np.sort(history), np.random.default_rng(0).permutation(history), history[:199]):
        assert "history" not in " ".join(rbdo.measured(values).notes)


def test_a_variation_keeps_its_tests():
    weibull = rbdo.measured(LIVES, censored=HELD, dist="weibull")
    other = weibull.replace(dist="lognormal", repeats=5)
    assert other == rbdo.measured(LIVES, censored=HELD, dist="lognormal", repeats=5) and other.samples == 40
    moved = weibull.replace(mean=5e6)
    assert moved.samples == 40 and "shifted and stretched" in " ".join(moved.notes)
    assert weibull.replace(std=3e6).samples == 40 and weibull.replace(std=0).samples is None


def test_the_unit_of_a_column_is_heeded(tmp_path):
    def load(unit):
        tested = rbdo.measured(saved(tmp_path, f"load ({unit})\n24\n25\n27\n22", "loads.csv"), dist="normal")
        return Bolt(load=tested).variables["load"]

    assert (load("kN").mean, load("kN").samples) == (approx(24500), 4)
    assert load("lot 7").mean == 24.5 and "taken to be in N" in " ".join(load("lot 7").notes)
