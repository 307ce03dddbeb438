"""Tolerances whose limits are unequal, as in 20 +0.06/-0."""

import math

import pytest
from helpers import saved, says, stated, tail
from pytest import approx

import rbdo
from rbdo import Design, InputError, Lognormal, Normal, Problem, Uniform
from rbdo.components import Bolt


@pytest.mark.parametrize(
    ("tolerance", "mean", "each_way"),
    [
        ("+0.06/-0", 20.03, 0.03),
        ("-0/+0.06", 20.03, 0.03),
        ("+0.06 -0.02", 20.02, 0.04),
        ("0/−0.1", 19.95, 0.05),
        ("+0.041/+0.020", 20.0305, 0.0105),
        ("+60/-0 µm", 20.03, 0.03),
        ("+0.002 in / -0.001 in", 20.0127, 0.0381),
        ("+5%/-1%", 20.4, 0.6),
        ("±0.05", 20, 0.05),
        ("+/-50 µm", 20, 0.05),
    ],
)
def test_the_mean_is_the_middle_of_the_band(tolerance, mean, each_way):
    variables = {"hole": Normal(20, tolerance=tolerance), "pin": Uniform(20, tolerance=tolerance)}
    hole, pin = Problem(variables, units=dict.fromkeys(variables, "mm")).variables.values()
    assert (hole.mean, hole.std, hole.tolerance) == approx((mean, each_way / 3, each_way))
    assert (pin.lower, pin.upper) == approx((mean - each_way, mean + each_way))


@pytest.mark.parametrize(("tolerance", "words"), [("0.06/0.02", "needs its sign"), ("+0.06/+0.06", "minus sign")])
def test_limits_in_doubt_are_refused(tolerance, words):
    with pytest.raises(InputError, match=words):
        Normal(20, tolerance=tolerance)


def test_variations():
    hole = Normal(20, tolerance="+0.06/-0")
    changes = [{"mean": 25}, {"std": 0.1}, {"tolerance": 0.1}, {"cpk": 2}, {"dist": "lognormal"}]
    assert [hole.replace(**fields).mean for fields in changes] == approx([25.03, 20.03, 20, 20.03, 20.03])
    assert hole.truncated(20, 20.06).mean == approx(20.03)
    assert Normal(**{key: value for key, value in hole.to_dict().items() if key != "dist"}) == hole


@pytest.mark.parametrize("method", ["second-moment", "form", "auto"])
def test_it_is_the_same_problem_as_with_the_middle_and_equal_limits(method):
    def fit(hole, pin):
        problem = stated({"hole": hole, "pin": pin}, "hole - pin", minimize="-pin", beta=3)
        return rbdo.optimize(problem, method, sensitivity=True)

    unequal = fit(Lognormal(20, tolerance="+0.06/-0"), Design(19.02, 21.02, tolerance="+0/-0.04", dist="gamma"))
    equal = fit(Lognormal(20.03, tolerance=0.03), Design(19, 21, tolerance=0.02, dist="gamma"))
    assert unequal.design["pin"] == approx(20.03 - 3 * math.hypot(0.01, 0.02 / 3), abs=1e-3)
    assert unequal.design == approx(equal.design)
    for table in ("mean", "std", "tolerance", "saving"):
        assert getattr(unequal.sensitivity, table) == approx(getattr(equal.sensitivity, table), rel=1e-3)
    nominal = approx(unequal.design["pin"] + 0.02)
    assert unequal.drawing == {"pin": nominal, "pin_upper_deviation": 0, "pin_lower_deviation": -0.04}


def test_stock_sizes_are_nominal_ones(tmp_path):
    """A bar of 13 mm would do, but not one that is 0.8 mm less on the mean."""
    entry = 'diameter = { choices = [12, 13, 14], start = 13, tolerance = "-0.7/-0.9" }'
    bolt = rbdo.load(saved(tmp_path, f'component = "bolt"\n[variables]\n{entry}'))
    result = rbdo.optimize(bolt)
    assert (result.design["diameter"], result.drawing["diameter"]) == approx((13.2, 14))
    assert rbdo.analyze(bolt.replace(diameter=14), "form").design["diameter"] == approx(13.2)
    assert rbdo.load_curve(bolt, [1], "form", loads="load", at=result)["diameter"][0] == approx(13.2)
    assert rbdo.optimize(Bolt(diameter=Design(choices=[12, 13, 14], tolerance=0.1))).design["diameter"] == 13


def test_a_pair_stays_an_array_and_warns():
    result = rbdo.analyze(stated({"hole": Normal(20, tolerance=(0, 0.06))}, "hole - 19.95"), "form")
    assert result.limit_states["g1[1]"].pf == approx(tail(2.5)) and says(result, "hole", '"+0.06/-0"')
    assert not stated({"hole": Normal(20, tolerance=(0.03, 0.06), size=2)}).notes
