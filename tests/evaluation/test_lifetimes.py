"""What a user's functions and variables hold is freed with the problem, and code is still shared while that lives."""

import gc
import math
import weakref

import numpy as np
import pytest
from helpers import stated
from scipy import stats

import rbdo
from rbdo import Design, Normal, Problem
from rbdo.derivatives.arrays.linear import Linear
from rbdo.derivatives.interpolation import Interpolation
from rbdo.evaluation.expressions import parse
from rbdo.evaluation.model import Model
from rbdo.surrogates.regression.fit import Regression

CALLS = {
    "analyze": lambda problem: rbdo.analyze(problem, "form", at={"d": 7}),
    "optimize": lambda problem: rbdo.optimize(problem, "second-moment", check=False),
    "sensitivity": lambda problem: rbdo.sensitivity(problem, "form", at={"d": 7}),
    "sweep": lambda problem: rbdo.sweep(problem, {"beta": [2, 3]}, "form", check=False, workers=1),
}


def sizing(stress, load=Normal(5, 0.5), **more):
    """The quantity `stress` feeds a user's recorded function, one that is not recorded, and a file's formula."""
    return Problem(
        {"d": Design(1, 40), "load": load, "other": Normal(0, 0.1)},
        define={"stress": stress, "peak": lambda stress: np.max(stress), "rough": lambda peak: math.fabs(peak)},
        limit_states={"g": parse("d - rough - other", ["d", "rough", "other"])},
        minimize="d",
        beta=3,
        **more,
    )


def with_scalar_function():
    mesh = np.zeros(10)
    return sizing(lambda load: math.fabs(load) + mesh[0]), mesh


def with_array_function():
    mesh = np.zeros(10)
    return sizing(lambda load: math.fabs(load) + mesh[:2]), mesh


def with_recorded_function():
    mesh = np.zeros(10)
    return sizing(lambda load: load + mesh[0]), mesh


def with_black_box():
    box = rbdo.BlackBox(lambda load: load, budget=100_000)
    return sizing(box), box


def with_scipy_variable():
    load = stats.logistic(5, 0.3)
    variables = {"d": Design(1, 40), "load": load, "other": Normal(0, 0.1)}
    problem = stated(variables, "d - load - other", minimize="d", beta=3, correlations={("load", "other"): 0.3})
    return problem.replace({"load.repeats": 2, "load.truncate": [0, 20]}), load


def collect():
    gc.collect()
    gc.collect()  # the first frees a model's NumPy arrays of steps, which the collector cannot see into


def living(kind):
    collect()
    return sum(isinstance(thing, kind) for thing in gc.get_objects())


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize(
    "make", [with_scalar_function, with_array_function, with_recorded_function, with_black_box, with_scipy_variable]
)
def test_a_users_object_is_freed_with_its_problem(make, call):
    problem, held = make()
    call(problem)
    reference = weakref.ref(held)
    del problem, held
    collect()
    assert reference() is None


def test_a_regression_is_freed_with_its_result():
    before = living(Regression)
    box = rbdo.BlackBox(lambda load: 7 - load, budget=30)
    problem = Problem({"load": Normal(5, 0.5)}, limit_states={"g": box})
    rbdo.analyze(problem, "surrogate")
    assert living(Regression) <= before


def by_large_table(load):
    return np.interp(load, np.linspace(0, 10, 60_000), np.linspace(0, 10, 60_000))


def by_large_matrix(load):
    return np.sum(np.random.default_rng(0).random((400, 400)) @ np.sqrt(load + np.arange(400.0))) / 1e6


@pytest.mark.parametrize(("kind", "stress"), [(Interpolation, by_large_table), (Linear, by_large_matrix)])
def test_large_data_is_freed_with_its_problem(kind, stress):
    before = living(kind)
    problem = Problem({"load": Normal(5, 0.5)}, define={"s": stress}, limit_states={"g": lambda s: 7 - s})
    rbdo.analyze(problem, "mean-value", check=False)
    assert living(kind) > before
    del problem
    assert living(kind) <= before


@pytest.mark.parametrize(
    ("load", "stress"), [(stats.logistic(5, 0.3), lambda load: load), (Normal(5, 0.5), by_large_table)]
)
def test_code_is_compiled_once_while_its_problem_lives(load, stress):
    problem = Problem({"load": load}, define={"s": stress}, limit_states={"g": lambda s: 7 - s})
    code = Model(problem).kept("label", object)
    gc.collect()
    assert Model(problem).kept("label", object) is code
