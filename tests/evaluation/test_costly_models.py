"""A black box's outputs, cache, retries and workers."""

import json
import math
import os
import shutil
import sys
import zlib

import numpy as np
import pytest
from helpers import ROOT, says, tail
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import rbdo
from rbdo import BlackBox, Design, InputError, Normal, Problem


def rod(box):
    return Problem(
        {"area": Design(1, 10, start=4), "load": Normal(10, 1)},
        define={"model": box, "use": lambda stress: stress / 5},
        minimize="area",
        limit_states={"yield": lambda use: 1 - use, "stretch": lambda sag: 1 - sag},
        beta=3,
    )


def both(area, load):
    return load / area, load / area / 4


@pytest.mark.parametrize("pack", [tuple, lambda values: {"sag": values[1], "stress": values[0], "other": None}])
def test_one_run_gives_every_output(pack):
    seen = []
    box = BlackBox(lambda area, load: seen.append((area, load)) or pack(both(area, load)), outputs=["stress", "sag"])
    result = rbdo.optimize(rod(box), "form", check=False)
    assert result.design["area"] == approx(13 / 4, rel=1e-4)
    assert result.quantities == approx({"stress": 40 / 13, "sag": 10 / 13, "use": 8 / 13}, rel=1e-4)
    assert result.evaluations == len(seen) == len(set(seen))


@pytest.mark.parametrize(
    ("returned", "words"),
    [({"stress": 1}, "no sag"), ((1, 2, 3), "3 values"), ((1, math.inf), "inf for sag"), ((1, None), "None for sag")],
)
def test_a_result_that_does_not_fit_the_outputs_is_named(returned, words):
    with pytest.raises(InputError, match=words):
        rbdo.analyze(rod(BlackBox(lambda area, load: returned, outputs=["stress", "sag"])))


@pytest.mark.parametrize(
    "options",
    [{"outputs": "a"}, {"outputs": ["a", "a"]}, {"outputs": ["a b"]}, {"retries": -1}, {"workers": 0}, {"cache": 3}],
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(InputError, match=next(iter(options))):
        BlackBox(both, **options)


def test_a_model_with_outputs_is_no_limit_state():
    with pytest.raises(InputError, match="under define"):
        rbdo.analyze(
            Problem({"area": 2, "load": Normal(10, 1)}, limit_states={"g": BlackBox(both, outputs=["a", "b"])})
        )


@settings(max_examples=8)
@given(st.lists(st.floats(1e-300, 1e300), min_size=1, max_size=3, unique=True), st.integers(1, 60))
def test_a_cache_gives_back_each_run_exactly_despite_a_torn_line(tmp_path_factory, loads, torn):
    def box():
        return BlackBox(lambda load: load / 3, cache=file)

    file = tmp_path_factory.mktemp("cache") / "runs.jsonl"
    first = box()
    values = [first(load) for load in loads]
    file.write_bytes(file.read_bytes() + file.read_bytes()[:torn])
    box()(-3.0)
    last = box()
    assert ([last(load) for load in loads], last(-3.0), last.calls) == (values, -1.0, 0)


def test_a_cache_refuses_other_files_and_later_formats(tmp_path):
    (file := tmp_path / "loads.csv").write_text("load\n10\n")
    with pytest.raises(InputError, match="not a cache"):
        BlackBox(both, cache=file)(1.0, 2.0)
    assert file.read_text() == "load\n10\n"
    file.write_text(json.dumps({"format": 3, "outputs": {}}) + "\n")
    with pytest.raises(InputError, match="upgrade"):
        BlackBox(both, cache=file)(1.0, 2.0)


def test_runs_of_a_function_that_was_edited_come_with_a_warning(tmp_path):
    def edited(area, load):
        return both(area, load)

    edited.__qualname__ = "both"
    for function in (both, edited):
        result = rbdo.analyze(rod(BlackBox(function, outputs=["stress", "sag"], cache=tmp_path / "runs")), "mean-value")
        assert says(result, "has been edited") == (function is edited)


def test_a_crash_is_retried_and_each_attempt_counts():
    attempts = []

    def flaky(area, load):
        attempts.append((area, load))
        if len(attempts) in (2, 3):
            raise OSError("no licence")
        return both(area, load)

    result = rbdo.analyze(rod(BlackBox(flaky, outputs=["stress", "sag"], retries=2)), "mean-value")
    assert (result.crashes, result.evaluations, len(set(attempts))) == (None, len(attempts), len(attempts) - 2)
    assert says(result, "tried again", "no licence")


@pytest.mark.parametrize("method", ["auto", rbdo.MonteCarlo(budget=6000)])
def test_crashes_are_told_apart_from_failures(method):
    def margin(x):
        if zlib.crc32(repr(x).encode()) % 20 == 0:
            raise RuntimeError("no convergence")
        return 2.2 - x

    problem = Problem({"x": Normal(0, 1)}, limit_states={"g": BlackBox(margin, budget=6000)}, pf=0.03)
    result = rbdo.analyze(problem, method, on_failure="return")
    assert result.pf == result.crashes.pf_if_failed == approx(0.05 + 0.95 * tail(2.2), rel=0.2)
    assert result.crashes.pf_if_safe == approx(0.95 * tail(2.2), rel=0.3)
    assert result.verified is False
    assert says(result, "were those parts safe")


def test_workers_share_a_batch_in_processes_of_their_own():
    parent = os.getpid()
    box = BlackBox(lambda x: (2 - x, abs(os.getpid() - parent)), outputs=["g", "apart"], workers=2)
    problem = Problem({"x": Normal(0, 1)}, define={"model": box}, limit_states={"g": "g", "here": lambda apart: apart})
    result = rbdo.analyze(problem, rbdo.MonteCarlo(tolerance=0, budget=100))
    assert result.limit_states["here"].is_bound


def test_a_cache_of_format_1_opens(tmp_path):
    stored = shutil.copy(ROOT / "tests" / "stored" / "caches" / "format-1.jsonl", tmp_path)
    box = BlackBox(lambda load, area: None, outputs=["stress", "sag"], cache=stored)
    assert (box(1.0, 3.0), box.calls) == ({"stress": 1 / 3, "sag": 1 / 8}, 0)


def test_sys_exit_in_a_model_is_a_crash():
    with pytest.raises(ValueError, match=r"sys.exit\(3\)"):
        BlackBox(lambda load: sys.exit(3))(1.0)


@pytest.mark.parametrize("method", ["auto", "form"])
@pytest.mark.parametrize(
    "margin", [lambda stress: 5 - stress, lambda stress: 5 - stress[1], lambda stress: 5 - stress.max()]
)
def test_an_output_may_be_an_array(method, margin):
    """The middle station governs, and needs an area of 13 / 5."""
    box = BlackBox(
        lambda area, load: (load / 99, np.array([0.7, 1, 0.4]) * load / area), 400, outputs=["sag", "stress"]
    )
    problem = rod(box).replace(define={"use": None}, limit_states={"yield": margin})
    result = rbdo.optimize(problem, method, check=method == "auto")
    assert result.design["area"] == approx(2.6, rel=0.01) and result.evaluations == box.calls
    assert result.quantities["stress"] == approx(np.array([7, 10, 4]) / result.design["area"], rel=0.01)


def test_an_array_that_changes_its_shape_is_a_crash():
    box = BlackBox(lambda count: np.ones(int(count)))
    assert box(2.0).tolist() == [1, 1]
    with pytest.raises(ValueError, match=r"shape \(3,\)"):
        box(3.0)


def test_an_output_that_never_moves_is_warned_of():
    result = rbdo.optimize(rod(BlackBox(lambda area, load: (load / area, 0.5), 100, outputs=["stress", "sag"])))
    assert says(result, "sag was the same in all") and not says(result, "stress was the same")


@pytest.mark.parametrize("method", ["auto", "form", rbdo.MonteCarlo(tolerance=0, budget=300)])
def test_a_discrete_input_gets_only_its_listed_values(method):
    seen = set()

    def stress(left, load):
        seen.add(left)
        return 4 * load / left

    variables = {"lost": rbdo.Discrete([0, 1], [0.9, 0.1]), "load": Normal(10, 1)}
    define = {"left": lambda lost: 4 - lost, "stress": BlackBox(stress, 900)}
    result = rbdo.analyze(
        Problem(variables, define=define, limit_states={"g": lambda stress: 14 - stress}),
        method,
        check=method != "form",
    )
    assert seen <= {3, 4} and result.crashes is None
    assert method != "auto" or result.pf == approx(0.1 * tail(0.5) + 0.9 * tail(4), rel=0.15)


@pytest.mark.parametrize("repeats", [1, 3])
def test_a_rare_value_in_the_middle_of_a_list_reaches_the_model(repeats):
    """Only the speed of 3 fails, and the greatest of some speeds is 3 if none is above it and not all are below."""
    speed = rbdo.Discrete([1, 2, 3, 4], [0.3, 0.4, 0.001, 0.299], repeats=repeats)
    box = BlackBox(lambda speed, load: (0 if speed == 3 else 20) - load, 50_000)
    result = rbdo.analyze(Problem({"speed": speed, "load": Normal(10, 1)}, limit_states={"g": box}))
    assert result.pf == pytest.approx(0.701**repeats - 0.7**repeats, rel=0.15)
