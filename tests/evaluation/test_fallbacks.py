"""A function that takes another way when it is recorded must still get its own best design."""

import math

import numpy as np
import pytest
from helpers import says
from pytest import approx
from scipy.interpolate import interp1d

import rbdo
from rbdo import Design, Normal, Problem
from rbdo.evaluation.model import Model
from rbdo.evaluation.over_bounds import OverBounds

MOMENT = 1e6 + 3 * 1e5  # at β = 3


def beam(strength, width=Design(choices=[10, 20, 30]), **more):
    return Problem(
        {"b": width, "h": Design(10, 100), "moment": Normal(1e6, 1e5)} | more,
        define={"allowed": strength},
        limit_states={"yield": lambda allowed, moment, b, h: allowed - 6 * moment / (b * h**2)},
        minimize=lambda b, h: b * h,
        beta=3,
    )


def least_area(width, strength):
    return math.sqrt(6 * MOMENT * width / strength)


def by_caught_look_up(b):
    try:
        return {30: 900}[b]
    except (KeyError, TypeError):
        return 200


def by_caught_attribute(b):
    try:
        return 900 if (b / 30).is_integer() else 200
    except AttributeError:
        return 200


@pytest.mark.parametrize(
    "strength",
    [
        by_caught_look_up,
        by_caught_attribute,
        lambda b: {"30.0": 900}.get(str(b), 200),
        lambda b: 900 if f"{b:.0f}" == "30" else 200,
    ],
)
def test_a_fallback_that_shows_while_recording_is_not_recorded(strength):
    result = rbdo.optimize(beam(strength), "form", check=False)
    assert result.objective == approx(least_area(30, 900)) and not says(result, "The recording of")


def test_a_function_that_prints_its_variables_keeps_its_recording():
    def strength(b):
        print(b, f"{b:.2f} {b!r}", np.array([b]))
        return 900 - b.real

    result = rbdo.optimize(beam(strength), "form")
    assert result.objective == approx(least_area(10, 890)) and not says(result, "quantity 'allowed'")


def by_longer_text(b):
    return {"M30.0": 900}.get(f"M{b}", 200)


def by_type(b):
    return 900 if np.isscalar(b) and b == 30 else 200 + 0 * b


HARDENED = interp1d([10, 20, 30], [200, 650, 650])


def by_table(b):
    try:
        return float(HARDENED(b))
    except Exception:
        return 200.0 + 0 * b  # for an array too, which thus agrees with the recording


@pytest.mark.parametrize(("method", "check"), [("auto", True), ("form", True), ("second-moment", False)])
@pytest.mark.parametrize("strength", [by_longer_text, by_type])
def test_a_fallback_is_found_at_a_stock_size_that_it_rejects(strength, method, check):
    result = rbdo.optimize(beam(strength), method, check=check)
    assert result.objective == approx(least_area(30, 900), rel=0.01)
    assert says(result, "The recording of quantity 'allowed'")


def test_a_fallback_is_found_at_the_stock_size_that_is_analysed():
    result = rbdo.analyze(beam(by_longer_text), "form", at={"b": 30, "h": 17}, check=False)
    assert result.beta == approx((900 * 30 * 17**2 / 6 - 1e6) / 1e5)


def test_a_fallback_is_found_where_it_leaves_no_feasible_design():
    problem = beam(by_table, Design(10, 40, start=35), h=Design(10, 28))
    assert rbdo.optimize(problem, "form").objective == approx(least_area(20, 650), rel=0.05)


@pytest.mark.parametrize("sizes", [[1, 2, 3], range(1, 301)], ids=["few combinations", "many"])
def test_a_fallback_is_found_in_a_function_of_arrays(sizes):
    def cost(area):
        return np.sum(area) - (1.5 if isinstance(area[1], float) and area[1] == 2 else 0)

    variables = {"area": Design(choices=sizes, size=2, start=2), "load": Normal(0.5, 0.1)}
    margins = {"yield": lambda area, load: area - load}
    result = rbdo.optimize(Problem(variables, minimize=cost, limit_states=margins, beta=3), "form", check=False)
    assert result.objective == approx(1.5)


def test_a_fallback_is_found_in_a_tail_of_a_rejected_design():
    def strength(b, moment):
        return 200 + (700 if f"M{b}" == "M30.0" else 0) * (moment > 1.1e6)

    assert says(rbdo.optimize(beam(strength), "form", check=False), "The recording of quantity 'allowed'")


@pytest.mark.parametrize("width", [Design(10, 30), 10.0], ids=["with sizes", "with one size"])
def test_a_fallback_is_found_in_a_row_that_it_rejects(width):
    rows = {f"grade {grade}": {"grade": grade} for grade in range(24, 34)}
    problem = beam(lambda grade: by_longer_text(grade) - grade, width, steel=rbdo.Choice(rows))
    result = rbdo.optimize(problem, "form", check=False)
    assert result.design["steel"] == "grade 30" and result.objective == approx(least_area(10, 870), rel=1e-4)


def test_a_fallback_is_found_in_one_case_of_a_sweep():
    problem = beam(lambda b, extra: by_longer_text(b + extra), extra=1.0)
    table = rbdo.sweep(problem, {"extra": [1.0, 10.0]}, "form", check=False, workers=1)
    assert list(table["objective"]) == approx([least_area(10, 200), least_area(20, 900)], rel=1e-4)


def test_a_sweep_within_the_same_bounds_compares_once(monkeypatch):
    comparisons = []
    monkeypatch.setattr(OverBounds, "compare", lambda self: comparisons.append(self) or 1)
    rbdo.sweep(beam(lambda b: 900 - b), {"moment.mean": [1e6, 2e6], "beta": [2, 3]}, "form", workers=1)
    assert len(comparisons) == 1


def test_no_function_is_called_between_stock_sizes():
    seen = []

    def strength(b):
        if isinstance(b, float):
            seen.append(b)
        return by_longer_text(b)

    rbdo.optimize(beam(strength), "form")
    assert set(seen) == {10, 20, 30}


@pytest.mark.parametrize("wrap", [lambda box: box, lambda box: lambda b: box(b)], ids=["itself", "in a function"])
def test_the_comparison_spends_no_call_of_a_black_box(wrap):
    box = rbdo.BlackBox(lambda b: 900 - b)
    witness = Model(beam(wrap(box), Design(10, 30))).witness
    before = box.calls
    witness.compare_over_bounds(thorough=True)
    assert box.calls == before and witness.compared_points > 256


def test_a_fallback_is_found_behind_a_black_box():
    problem = beam(rbdo.BlackBox(lambda b: 1.0, budget=10_000)).replace(
        limit_states={"yield": lambda allowed, moment, b, h: allowed * by_longer_text(b) - 6 * moment / (b * h**2)}
    )
    assert rbdo.optimize(problem, "form", check=False).objective == approx(least_area(30, 900))


def test_rounding_at_a_stock_size_is_no_mismatch():
    limits = {"cancels": lambda b: (1e8 * b / 3 * 3 - 1e9) / 7, "compares": lambda b: 0.1 * (3 * b) >= 3.0}
    result = rbdo.optimize(beam(lambda b: 900 - b).replace(constraints=limits), "form")
    assert not says(result, "recording")


def test_the_witness_tells_what_it_compared():
    witness = Model(beam(lambda b: math.fabs(b))).witness
    assert witness.compared_points == 0
    witness.compare_over_bounds(thorough=True)
    assert witness.compared_points == 2 + 256
    assert witness.recorded == ["limit state 'yield'", "the objective"]
    assert witness.called_directly == ["quantity 'allowed'"]
