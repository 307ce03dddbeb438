"""Analysis and design on a surrogate, against closed forms and quadrature."""

import math
import zlib

import numpy as np
import pytest
from helpers import UNIT, integral, says, tail
from pytest import approx
from scipy import stats

import rbdo
from rbdo import BlackBox, Design, InputError, LimitState, Lognormal, Normal, Problem, Surrogate


def rod(stress=lambda d, load: load / d**2, d=Design(10, 25, start=18), **options):
    box = BlackBox(stress, **{"budget": 100} | options)
    variables = {"d": d, "load": Normal(50e3, 6e3), "strength": Normal(300, 25)}
    limit_states = {"yield": lambda strength, stress: strength - stress}
    return Problem(variables, define={"stress": box}, minimize="d", limit_states=limit_states, beta=3), box


def share_of_target(result):
    area = result.design["d"] ** 2
    return tail((300 - 50e3 / area) / math.hypot(25, 6e3 / area)) / tail(3)


def plane(margin, budget=100, **settings):
    return Problem({"x": UNIT, "y": UNIT}, limit_states={"g": BlackBox(margin, budget)}, **settings)


def test_a_design_in_a_few_calls_says_what_it_rests_on(tmp_path):
    problem, box = rod()
    result = rbdo.optimize(problem)
    assert 0.85 < share_of_target(result) < 1
    assert (result.method, result.status, result.verified, result.check) == ("surrogate", "optimal", None, None)
    assert result.surrogate.calls == result.evaluations == box.calls <= 12
    assert f"{box.calls} real calls, settled, hold-out error" in result.headline()
    assert result.quantities["stress"] == approx(50e3 / result.design["d"] ** 2, rel=1e-3)
    rbdo.save(result, tmp_path / "rod.json")
    loaded = rbdo.load_result(tmp_path / "rod.json")
    assert loaded.surrogate == result.surrogate
    real, predicted = rbdo.plot.predictions(loaded).lines[0].get_data()
    assert (len(real), predicted) == (box.calls, approx(real, rel=1e-3))
    assert rbdo.plot.learning(loaded).lines[0].get_xdata()[-1] == box.calls


def test_two_curved_failure_regions():
    result = rbdo.analyze(plane(lambda x, y: 3 + 0.1 * y**2 - abs(x)))
    exact = integral(lambda y: 2 * stats.norm.pdf(y) * tail(3 + 0.1 * y**2))
    assert result.pf == approx(exact, rel=0.1)
    assert result.interval[0] < exact < result.interval[1]


def test_a_failure_beyond_the_first_runs_is_looked_for_as_far_out_as_the_one_in_sight():
    result = rbdo.analyze(plane(lambda x, y: min(0.5 - 0.1 * y, 4 * (4 - x))))
    assert result.pf == approx(tail(4) + tail(5), rel=0.15)


def test_fifteen_correlated_lognormal_inputs_in_an_array():
    variables = {"x": Lognormal(1, 0.1, size=15)}
    box = BlackBox(lambda x: x.prod(), budget=60)
    problem = Problem(
        variables, define={"p": box}, limit_states={"g": lambda p: 3 - p}, correlations={("x[0]", "x[1]"): 0.6}
    )
    variance = 15 * math.log(1.01) + 2 * math.log(1.006)
    assert rbdo.analyze(problem).pf == approx(tail((math.log(3) + 7.5 * math.log(1.01)) / variance**0.5), rel=0.06)


def test_too_many_inputs_are_refused_before_any_call():
    box = BlackBox(lambda x: 9 - x.sum(), budget=60)
    with pytest.raises(InputError, match="21 inputs.*method form"):
        rbdo.analyze(Problem({"x": Normal(0, 1, size=21)}, limit_states={"g": box}))
    assert box.calls == 0


def test_the_method_needs_one_costly_step():
    with pytest.raises(InputError, match="needs a costly model"):
        rbdo.analyze(rbdo.components.Bolt(), "surrogate")
    with pytest.raises(InputError, match="join them"):
        rbdo.analyze(rod()[0].replace(limit_states={"yield": BlackBox(lambda stress: 300 - stress)}), "surrogate")


def test_a_noisy_model():
    def noisy(d, load):
        return load / d**2 * np.random.default_rng(zlib.crc32(repr((d, load)).encode())).normal(1, 0.004)

    result = rbdo.optimize(rod(noisy)[0])
    assert 0.75 < share_of_target(result) < 1.1
    assert result.surrogate.calls < 30


def test_a_discrete_size_is_called_only_at_its_values():
    sizes, seen = [10, 14, 15, 16, 17, 25], set()
    result = rbdo.optimize(rod(lambda d, load: seen.add(d) or load / d**2, Design(choices=sizes))[0])
    assert (result.design["d"], seen <= set(sizes)) == (16, True)


def test_a_model_that_reads_nothing_random_is_analysed_in_one_call():
    problem = rod(lambda d: 1 / d**2)[0].replace(limit_states={"yield": lambda load, stress: 200 - load * stress})
    result = rbdo.analyze(problem)
    assert (result.pf, result.surrogate.calls) == (approx(tail((200 * 18**2 - 50e3) / 6e3), rel=0.05), 1)


def test_two_models_in_parallel_and_a_target_of_its_own():
    variables = {"d": Design(0, 6), "x": UNIT, "y": UNIT}
    modes = {"a": BlackBox(lambda d, x: d - x, 50), "b": BlackBox(lambda d, y: d - y, 50)}
    problem = Problem(variables, minimize="d", limit_states=modes, beta=3, system="parallel")
    assert 0.85 < tail(rbdo.optimize(problem).design["d"]) ** 2 / tail(3) < 1
    own = problem.replace(system=False, limit_states={"a": LimitState(modes["a"], beta=4)})
    assert 0.85 < tail(rbdo.optimize(own).design["d"]) / tail(4) < 1


def test_a_costly_objective():
    box = BlackBox(lambda a, b, load: (load / a + load / b / 4, a + b), outputs=["sag", "mass"], budget=60)
    variables = {"a": Design(1, 10), "b": Design(1, 10), "load": Normal(10, 1)}
    problem = Problem(
        variables, define={"model": box}, minimize="mass", limit_states={"g": lambda sag: 5 - sag}, beta=3
    )
    assert rbdo.optimize(problem).objective == approx(13 / 5 * 1.5**2, rel=0.01)


@pytest.mark.parametrize("budget", [2, 8])
def test_a_study_cut_short_goes_on_from_its_cache(budget, tmp_path):
    short = rbdo.optimize(rod(budget=budget, cache=tmp_path / "runs")[0], on_failure="return")
    assert (short.status, short.surrogate.settled, short.surrogate.calls) == ("not-converged", False, budget)
    assert says(short, "budget")
    assert budget == 2 or 0.85 < share_of_target(short) < 1
    resumed, unbroken = rbdo.optimize(rod(cache=tmp_path / "runs")[0]), rbdo.optimize(rod()[0])
    assert (resumed.design, resumed.surrogate.calls + budget) == (unbroken.design, unbroken.surrogate.calls)


def test_ctrl_c_gives_the_best_design_so_far():
    def stress(d, load):
        if box.calls == 8:
            raise KeyboardInterrupt
        return load / d**2

    problem, box = rod(stress)
    result = rbdo.optimize(problem)
    assert (result.interrupted, result.status, result.verified) == (True, "not-converged", None)
    assert 0.85 < share_of_target(result) < 1.05


def test_a_sweep_shares_its_calls():
    problem, box = rod()
    table = rbdo.sweep(problem, {"beta": [2, 3, 3.5]})
    assert (table["pf"] / tail(np.array([2, 3, 3.5]))).between(0.85, 1).all()
    assert table["calls"].sum() == box.calls <= table["calls"][0] + 4


def test_a_crash_with_good_runs_beside_it_is_a_mishap():
    def stress(d, load):
        if box.calls == 3:
            raise OSError("no licence")
        return load / d**2

    problem, box = rod(stress)
    result = rbdo.optimize(problem)
    assert (result.surrogate.settled, result.crashes.count, says(result, "mishaps")) == (True, 1, True)


@pytest.mark.parametrize("hidden", [False, True])
def test_only_confirm_verifies_and_it_finds_what_the_surrogate_missed(hidden):
    def margin(x, y):
        return -1.0 if hidden and math.hypot(x + 0.7, y - 0.7) < 0.35 else 2.4 - x

    result = rbdo.analyze(plane(margin, 9000, pf=0.02), Surrogate(confirm=True), on_failure="return")
    assert result.verified is not hidden
    assert result.surrogate.calls > result.check_evaluations >= 5 / 0.02


def test_confirm_does_not_verify_on_a_small_budget():
    result = rbdo.optimize(rod(budget=40)[0], Surrogate(confirm=True))
    assert (result.verified, says(result, "budget")) == (False, True)


def test_a_confidence_gives_the_exact_tolerance_factor():
    def problem(stress):
        variables = {"area": Design(100, 900), "load": Normal(50e3, 6e3, samples=10)}
        limit_states = {"g": lambda stress: 300 - stress}
        return Problem(
            variables, define={"stress": stress}, minimize="area", limit_states=limit_states, beta=3, confidence=0.9
        )

    result = rbdo.optimize(problem(BlackBox(lambda load, area: load / area, 40)))
    factor = stats.nct.ppf(0.9, 9, 3 * 10**0.5) / 10**0.5  # the one-sided tolerance factor
    assert result.design["area"] == approx((50e3 + factor * 6e3) / 300, rel=0.01)
    assert (result.verified, result.pf_range[0] < result.pf < result.pf_range[1]) == (None, True)


@pytest.mark.parametrize("run", [rbdo.analyze, rbdo.optimize])
def test_options_of_auto_that_a_surrogate_cannot_follow_are_named(run):
    variables = {"d": Design(1, 6, start=3), "x": UNIT}
    margins = {"g": BlackBox(lambda d, x: d - x, budget=60)}
    problem = Problem(variables, minimize="d", limit_states=margins, pf=1e-2)
    result = run(problem, rbdo.Auto(tolerance=0, budget=5000))
    assert result.pf == approx(tail(result.design["d"]), rel=0.1)
    assert says(result, "tolerance of 0") and says(result, "budget of 5,000 samples was not used")
