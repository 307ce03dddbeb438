"""What must not matter to an analysis: the same problem, stated in another way, gets the same answer."""

import inspect
import math
from dataclasses import replace

import numpy as np
import pytest
from exact_answers import BY_NAME, target_for
from exact_problems import crowded, stated, unrecorded, with_margins
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import rbdo
from rbdo import Discrete, Gumbel, Lognormal, Normal, Uniform

# One of each kind, among those that are quick in every form.
NAMES = [
    "product of 8 lognormals",
    "jump beside a plane at 3.9",
    "hidden island at 5 in 3 variables",
    "sum of two absolute values",
    "paraboloid of -0.5 in 2 variables",
    "middle value with probability 3e-08",
    "plane, paraboloid and jump in series",
]
pytestmark = pytest.mark.parametrize("problem", [BY_NAME[name] for name in NAMES], ids=NAMES)

# Shrinking would take many analyses, and a smaller seed is no simpler.
few_examples = settings(max_examples=3, phases=[Phase.generate])
seeds = st.integers(0, 10**6)
unit_factors = st.sampled_from([1e-6, 1e6, 1 / 25.4, 6894.76, 1e-9, 1e9])


def assert_same_answer(problem, restated, seed):
    target = target_for(problem.pf, seed)
    first = rbdo.analyze(stated(problem, "formula", target), seed=seed, on_failure="return")
    second = rbdo.analyze(stated(restated, "formula", target), seed=seed, on_failure="return")
    assert second.verified == first.verified
    # Two independent estimates with true 95% intervals are further apart than this once in 10,000 times.
    joint_width = math.hypot(np.ptp(first.interval), np.ptp(second.interval))
    assert abs(second.pf - first.pf) <= joint_width


def is_array(variable):
    return hasattr(variable, "elements")


def with_arguments(problem, convert):
    """Return `problem` with each argument of its limit states first passed through `convert(name, value)`."""

    def wrap(margin):
        def converted(**values):
            return margin(**{name: convert(name, value) for name, value in values.items()})

        converted.__signature__ = inspect.signature(margin)
        return converted

    return with_margins(problem, wrap)


def scaled(variable, factor):
    if is_array(variable):
        return [scaled(element, factor) for element in variable.elements]
    if isinstance(variable, Discrete):
        return Discrete([factor * value for value in variable.values], variable.probabilities)
    return type(variable)(factor * variable.mean, factor * variable.std)


def scaled_margin(margin, factor):
    def in_other_units(**values):
        return factor * margin(**values)

    in_other_units.__signature__ = inspect.signature(margin)
    return in_other_units


@few_examples
@given(data=st.data(), seed=seeds)
def test_the_order_of_variables_does_not_matter(problem, data, seed):
    # Reversed, so that the first example, which permutes nothing, is already a change.
    names = data.draw(st.permutations(list(problem.variables)))[::-1]
    variables = {name: problem.variables[name] for name in names}
    # The elements of each array are alike, so to take them in another order is to declare them in it.
    arrays = {name: variable for name, variable in variables.items() if is_array(variable)}
    orders = {name: data.draw(st.permutations(range(array.size)))[::-1] for name, array in arrays.items()}

    def reordered(name, value):
        return value[orders[name]] if name in orders else value

    assert_same_answer(problem, with_arguments(replace(problem, variables=variables), reordered), seed)


@few_examples
@given(data=st.data(), seed=seeds)
def test_the_units_of_variables_do_not_matter(problem, data, seed):
    factors = {name: data.draw(unit_factors, label=name) for name in problem.variables}
    variables = {name: scaled(variable, factors[name]) for name, variable in problem.variables.items()}
    restated = with_arguments(replace(problem, variables=variables), lambda name, value: value / factors[name])
    assert_same_answer(problem, restated, seed)


@few_examples
@given(factor=unit_factors, seed=seeds)
def test_the_units_of_a_margin_do_not_matter(problem, factor, seed):
    assert_same_answer(problem, with_margins(problem, lambda margin: scaled_margin(margin, factor)), seed)


@few_examples
@given(
    unused=st.sampled_from(
        [Normal(0, 1, size=20), Lognormal(5, 3), Gumbel(9, 2), Uniform(1, 1), Discrete([0, 1], [0.9, 0.1])]
    ),
    comes_first=st.booleans(),
    seed=seeds,
)
def test_an_unused_variable_does_not_matter(problem, unused, comes_first, seed):
    extra = {"unused": unused}
    variables = extra | problem.variables if comes_first else problem.variables | extra
    assert_same_answer(problem, replace(problem, variables=variables), seed)


@few_examples
@given(count=st.sampled_from([200, 1, 20]), seed=seeds)
def test_harmless_limit_states_do_not_matter(problem, count, seed):
    assert_same_answer(problem, crowded(problem, count), seed)


@settings(few_examples, max_examples=2)  # a call for each sample is slow
@given(seed=seeds)
def test_whether_a_function_can_be_recorded_does_not_matter(problem, seed):
    assert_same_answer(problem, unrecorded(problem), seed)
