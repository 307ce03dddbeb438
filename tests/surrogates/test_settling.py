"""A surrogate settles only when it is right, and settles when it is. The truth is sampled by SciPy."""

import math

import hard_surrogates
import numpy as np
import pytest
from helpers import says, tail
from pytest import approx

import rbdo
from rbdo import BlackBox, Design, InputError, Normal, Problem
from rbdo.surrogates.regression.boundary import fitted_boundary
from rbdo.surrogates.regression.fit import fitted


@pytest.mark.parametrize("name", ["shaft", "stop", "plastic strain"])
def test_a_hard_design_settles_and_is_right(name):
    outcome = hard_surrogates.study(name, seed=21)
    assert outcome.settled and outcome.usage < 1.15 and outcome.excess < 0.015


@pytest.mark.parametrize("seed", [1, 2])
def test_a_rare_jump_is_found_before_the_study_settles(seed):
    """One part in a hundred is beyond the jump, and the rest of the model is exactly linear."""

    factors = []

    def stress(area, load, a, b, c):
        factors.append(1.5 if a - b + c > 2.33 * math.sqrt(3) else 1)
        return load / area * factors[-1]

    variables = {"area": Design(1, 10), "load": Normal(10, 0.5)} | dict.fromkeys("abc", Normal(0, 1))
    margins = {"g": lambda stress: 5 - stress}
    problem = Problem(variables, define={"stress": BlackBox(stress, 24)}, limit_states=margins, minimize="area", beta=3)
    result = rbdo.optimize(problem, seed=seed, on_failure="return")
    assert 1.5 in factors and not result.surrogate.settled


def test_an_output_that_is_mostly_0():
    box = BlackBox(lambda load, strength: max(0.0, load / 10 - strength) / 2000, budget=80)
    variables = {"load": Normal(2000, 250), "strength": Normal(300, 15)}
    result = rbdo.analyze(Problem(variables, define={"strain": box}, limit_states={"g": lambda strain: 0.01 - strain}))
    assert result.surrogate.settled and result.pf == approx(tail(120 / math.hypot(25, 15)), rel=0.15)
    assert result.quantities["strain"] == approx(0, abs=1e-5)


def test_a_corner_is_not_taken_for_noise_that_no_run_shows():
    x = np.random.default_rng(0).standard_normal((60, 6))
    y = np.abs(x).max(axis=1)
    assert fitted(x, y, most_noise=1e-6).values(x) == approx(y, abs=1e-3)


def test_the_boundary_between_runs_and_collapses():
    x = np.random.default_rng(0).lognormal(0, 0.3, (150, 3))
    clearance = np.log(x[:, 0] * x[:, 1] / x[:, 2]) + 0.3
    boundary = fitted_boundary(x[:80][clearance[:80] > 0], x[:80][clearance[:80] < 0])
    _, lower, upper = boundary.band(x[80:], 3.0)
    assert not (lower[clearance[80:] < 0] > 0).any() and not (upper[clearance[80:] > 0] < 0).any()
    assert np.mean(np.sign(boundary.values(x[80:])) == np.sign(clearance[80:])) > 0.93
    step = 1e-6 * np.eye(3)
    differences = [(boundary.values(x[:5] + h) - boundary.values(x[:5] - h)) / 2e-6 for h in step]
    assert boundary.values_and_slopes(x[:5])[1] == approx(np.transpose(differences), rel=1e-4)


@pytest.mark.parametrize("method", ["surrogate", rbdo.MonteCarlo(tolerance=0.1)])
def test_a_collapse_is_a_failure_and_is_kept_in_the_cache(tmp_path, method):
    def solve(load, strength):
        if load > strength:
            raise RuntimeError("no convergence")
        return 0.01 * load

    def analysed():
        box = BlackBox(solve, on_crash="failure", cache=tmp_path / "runs" if method == "surrogate" else None)
        variables = {"load": Normal(200, 40), "strength": Normal(280, 30)}
        return rbdo.analyze(
            Problem(variables, define={"sag": box}, limit_states={"g": lambda sag: 9 - sag}), method
        ), box

    result, _ = analysed()
    assert result.status == "converged" and result.pf == approx(tail(1.6), rel=0.15)
    assert says(result, "taken for collapses", "no convergence") and not says(result, "Mend")
    assert method != "surrogate" or analysed()[1].calls == 0


def test_an_unknown_way_to_take_a_crash_is_refused():
    with pytest.raises(InputError, match="did you mean 'failure'"):
        BlackBox(abs, on_crash="fail")
