"""A function that takes another way when it is recorded must still get its own best design."""

import math

import numpy as np
import pytest
from helpers import says
from pytest import approx

import rbdo
from rbdo import Design, Normal, Problem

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
