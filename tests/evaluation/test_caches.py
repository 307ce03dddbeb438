"""A run that was paid for is kept, and is never another model's."""

import functools
import io
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, saved, says, tail
from pytest import approx
from scipy.interpolate import interp1d

import rbdo
from rbdo import BlackBox, Design, InputError, Normal, Problem

FACTOR = 1.0


def scaled(load, factor):
    return factor * load


class Solver:
    def __init__(self, factor):
        self.settings, self.runs = {"factor": factor}, 0

    def __call__(self, load):
        self.runs += 1
        return self.settings["factor"] * load


def closure(factor):
    return lambda load: factor * load


class OfItsClass:
    def __call__(self, load):
        return self.factor * load


def calling(helper):
    return lambda load: helper(load)


def reading(table):
    return lambda load: table["factor"][0] * load


def counting(state):
    def run(load):
        state["calls"] += 1
        return state["factor"] * load

    return run


def analysed(box):
    problem = Problem({"load": Normal(10, 1)}, define={"stress": box}, limit_states={"g": lambda stress: 15 - stress})
    return rbdo.analyze(problem, "form", check=False)


@pytest.mark.parametrize(
    "make",
    [
        closure,
        Solver,
        lambda factor: Solver(factor).__call__,
        lambda factor: functools.partial(scaled, factor=factor),
        lambda factor: closure(np.array([factor])),
        lambda factor: type("Variant", (OfItsClass,), {"factor": factor})(),
        lambda factor: calling(functools.partial(scaled, factor=factor)),
        lambda factor: calling(interp1d([0, 100], [0, 100 * factor])),
        lambda factor: reading(pd.DataFrame({"factor": [factor]})),
        lambda factor: counting({"factor": factor, "calls": 0}),
    ],
)
def test_models_that_differ_only_in_a_setting_keep_their_own_runs(tmp_path, make):
    for is_repeated in (False, True):
        for factor, beta in ((1.0, 5), (1.25, 2)):
            box = BlackBox(make(factor), cache=tmp_path / "runs")
            result = analysed(box)
            assert (result.beta, box.calls == 0) == (approx(beta), is_repeated)
            assert says(result, "were not used") == (factor != 1 and not is_repeated)


def test_a_global_that_changes_between_studies_is_another_model_unless_ignored(tmp_path, monkeypatch):
    box = BlackBox(function := lambda load: FACTOR * load, cache=tmp_path / "runs")
    assert analysed(box).beta == approx(5)
    monkeypatch.setitem(globals(), "FACTOR", 1.25)
    assert analysed(BlackBox(function, cache=tmp_path / "runs", ignore=["FACTOR"])).beta == approx(5)
    result = analysed(box)
    assert result.beta == approx(2) and says(result, "another FACTOR", "ignore=['FACTOR']")


def test_a_box_without_a_cache_forgets_its_runs_when_a_setting_changes():
    box = BlackBox(solver := Solver(1.0))
    assert (analysed(box).beta, analysed(box).evaluations) == (approx(5), 0)
    solver.settings["factor"] = 1.25
    assert (analysed(box).beta, box(8.0)) == (approx(2), 10)


def test_what_a_model_counts_or_logs_is_no_setting(tmp_path):
    solver, log = Solver(1.0), []

    def logged(load):
        log.append(load)
        return load

    for model in (solver, logged):
        analysed(BlackBox(model, cache=tmp_path / "runs"))
        again = BlackBox(model, cache=tmp_path / "runs")
        assert (analysed(again).beta, again.calls) == (approx(5), 0)


def test_an_edit_is_noticed_behind_a_partial(tmp_path):
    def edited(load, factor):
        return load * factor

    edited.__qualname__ = "scaled"
    for function in (scaled, edited):
        result = analysed(BlackBox(functools.partial(function, factor=1.0), cache=tmp_path / "runs"))
        assert says(result, "has been edited") == (function is edited)


def test_two_models_that_nothing_tells_apart_may_not_share_a_cache(tmp_path):
    def of(handle):
        return BlackBox(lambda load: load * float(handle.getvalue()), cache=tmp_path / "runs")

    boxes = {"calm": of(io.StringIO("1")), "storm": of(io.StringIO("1.3"))}
    with pytest.raises(InputError, match="give each its own"):
        rbdo.analyze(Problem({"load": Normal(10, 1)}, define=boxes, limit_states={"g": lambda calm, storm: 30 - storm}))


def stations(load):
    raise AssertionError("every run is in the cache")


def test_a_cache_of_format_2_opens(tmp_path):
    stored = shutil.copy(ROOT / "tests" / "stored" / "caches" / "format-2.jsonl", tmp_path)
    found = BlackBox(stations, outputs=["stress", "sag"], cache=stored)(4.0)
    assert (found["stress"].tolist(), found["sag"]) == ([2, 4], 0.5)


def test_runs_of_format_1_are_warned_of_where_a_setting_could_differ(tmp_path):
    stored = shutil.copy(ROOT / "tests" / "stored" / "caches" / "format-1.jsonl", tmp_path)
    box = BlackBox(lambda load, area: (FACTOR * load / area, 0.5), outputs=["stress", "sag"], cache=stored, budget=50)
    problem = Problem(
        {"load": 4, "area": 2, "r": Normal(5, 1)},
        define={"model": box},
        limit_states={"g": lambda r, stress: r - stress},
    )
    result = rbdo.analyze(problem)
    assert (result.pf, box.calls) == (approx(tail(3), rel=0.1), 0) and says(result, "format 1")


@pytest.mark.parametrize("options", [{}, {"workers": 2}])
def test_a_resumed_study_uses_every_run_that_it_had_made(tmp_path, options):
    """The fifth run finds no licence, so the study that resumes goes another way."""
    calls = []

    def beam(d, load, arm, shock):
        calls.append(d)
        if len(calls) == 5:
            raise RuntimeError("no licence")
        return (load * arm + 40 * shock**3) / d**3

    variables = {"d": Design(5, 40), "load": Normal(1e3, 200), "arm": Normal(900, 50), "shock": Normal(10, 4)}
    for budget, more in ((16, {}), (2, options)):
        box = BlackBox(beam, budget=budget, cache=tmp_path / "runs", **more)
        problem = Problem(variables, define={"s": box}, limit_states={"g": lambda s: 300 - s}, minimize="d", beta=3)
        fitted = rbdo.optimize(problem, on_failure="return").surrogate.runs
    assert fitted == len((tmp_path / "runs").read_text().splitlines()) >= 15


def test_no_output_overwrites_a_cache_or_a_template(tmp_path, command):
    result = analysed(BlackBox(closure(1.0), cache=tmp_path / "runs"))
    for write in (rbdo.save, rbdo.write_report):
        with pytest.raises(InputError, match="a cache or a template"):
            write(result, tmp_path / "runs")
    saved(tmp_path, "{x}", "deck")
    program = (
        'command = ["true"]\ntemplates = { deck = "deck" }\ncache = "runs"\noutputs.y = { file = "o", pattern = "(.)" }'
    )
    file = saved(tmp_path, f'[variables]\nx = 1\n[limit_states]\ng = "y"\n[programs.p]\n{program}')
    for option, name in (("--save", "runs"), ("--report", "deck")):
        status, _, err = command(f"analyze {file} --allow-programs {option} {tmp_path / name}")
        assert status == 2 and "would overwrite" in err
