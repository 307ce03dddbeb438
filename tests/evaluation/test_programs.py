"""An outside program: its templates, its outputs, and all the ways in which a run can go wrong."""

import contextlib
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import PROBLEMS, integral, saved, says, tail
from pytest import approx
from scipy import stats

import rbdo
from rbdo import InputError, Normal, Problem, Program

pytestmark = pytest.mark.skipif(not shutil.which("sh"), reason="the stand-in solvers are shell scripts")
VALUE = {"file": "out", "pattern": r"S (\S+)"}
STUDY = r"""
beta = 2
[variables]
load = { dist = "normal", mean = 10, std = 1 }
[define]
spare = "25 - stress"
doubled = "2 * load"
[limit_states]
g = "spare"
[programs.rod]
command = ["sh", "job"]
templates = { job = "template" }
outputs.stress = { file = "out", pattern = 'S (\S+)' }
cache = "runs.jsonl"
"""


@pytest.fixture
def program(tmp_path, monkeypatch):
    """Make a program whose template is a shell script. Kept folders go where the test's files do."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def make(script, value=VALUE, **options):
        return Program(
            ["sh", "job"], templates={"job": saved(tmp_path, script, "template")}, outputs={"s": value}, **options
        )

    return make


def loaded(model):
    return Problem({"load": Normal(10, 1)}, define={"model": model}, limit_states={"g": lambda s: 12.5 - s})


def test_only_fields_that_name_a_variable_are_filled(program):
    texts = []
    model = program(
        b"# \xb5 {load:7.2f} {other} {} ${HOME} {load}\r\n",
        lambda folder: texts.append((folder / "job").read_bytes()) or 1,
    )
    model(load=1 / 3)
    assert texts == [b"# \xb5    0.33 {other} {} ${HOME} 0.333333333333\r\n"]


def test_points_that_are_written_alike_are_one_run(program):
    model = program("echo S {load:.1f} > out")
    assert (model(load=1.01), model(load=0.99), model.calls) == ({"s": 1.0}, {"s": 1.0}, 1)


@pytest.mark.parametrize(("take", "value"), [("first", 2), ("last", 3), ("max", 150), ("min", 1e-103)])
def test_a_pattern_picks_among_its_matches_and_reads_fortran(program, take, value):
    model = program("printf 'S 2\nS 1.5D+02\nS 1.0-103\nS {load}\n' > out", VALUE | {"take": take})
    assert model(load=3) == {"s": value}


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("echo S {load} > out; exit 3", "exit status 3"),
        ("echo S {load} > out; kill -9 $$", "signal 9"),
        ("echo S {load}", "out was not written"),
        ("echo T {load} > out", "no match"),
        ("echo S NaN {load} > out", "'NaN' in place of a finite number"),
    ],
)
def test_a_failed_run_is_tried_again_and_its_folder_named(program, script, words):
    model = program(script, retries=1)
    with pytest.raises(ValueError, match=words) as failure:
        model(load=1)
    assert model.calls == 2
    assert Path(re.search(r"kept as (\S+),", str(failure.value))[1], "job").exists()


def test_a_hang_is_ended_with_children_that_ignore_polite_signals(program, tmp_path):
    model = program(f"trap '' TERM; sleep 60 & echo $! $$ > {tmp_path}/pids; wait # {{load}}", timeout=0.5)
    with pytest.raises(ValueError, match="time-out"):
        model(load=1)
    time.sleep(0.1)
    for pid in map(int, (tmp_path / "pids").read_text().split()):
        assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_much_printing_goes_nowhere_and_a_good_run_leaves_nothing(program, tmp_path, capfd):
    assert program("seq 100000; seq 100000 >&2; echo S {load} > out")(load=2) == {"s": 2}
    assert capfd.readouterr() == ("", "")
    assert [each.name for each in tmp_path.iterdir()] == ["template"]


def test_workers_run_side_by_side(program, tmp_path):
    meet = f"touch {tmp_path}/at{{load}}; until [ $(ls {tmp_path} | grep -c ^at) -ge 3 ]; do sleep 0.02; done"
    model = program(f"[ {{load}} = 10 ] || {{ {meet}; }}; echo S {{load}} > out", workers=3, timeout=20)
    result = rbdo.analyze(loaded(model))
    assert (result.pf, result.crashes) == (approx(tail(2.5), rel=0.05), None)


def test_a_region_that_crashes_is_never_safe(program):
    result = rbdo.analyze(loaded(program("[ {load:.0f} -lt 12 ] && echo S {load} > out")))
    assert (result.status, result.surrogate.settled) == ("not-converged", False)
    assert result.pf > 5 * result.crashes.pf_if_safe
    assert says(result, "load=1", "exit status 1")


@pytest.mark.parametrize(
    ("script", "words"),
    [("{laod} {loads}", "did you mean {load}"), ("{load:s}", "no format of a number"), ("{}", "name no variable")],
)
def test_a_slip_in_a_template_is_refused(program, script, words):
    with pytest.raises(InputError, match=words):
        loaded(program(script))


@pytest.mark.parametrize(
    "change",
    [{"file": "../out"}, {"file": "/out"}, {"pattern": "S"}, {"pattern": "("}, {"take": "sum"}, {"tak": "max"}],
)
def test_a_slip_in_an_output_is_refused(program, change):
    with pytest.raises(InputError, match="outputs.s"):
        program("{load}", VALUE | change)


def test_a_file_needs_leave_and_its_cache_goes_by_content(tmp_path, command):
    file = saved(tmp_path, STUDY)
    saved(tmp_path, "echo S {doubled} > out", "template")
    status, _, said = command("analyze", file)
    assert (status, "--allow-programs" in said, (tmp_path / "runs.jsonl").exists()) == (2, True, False)
    first, again = (command("analyze", file, "--allow-programs --json")[1] for _ in range(2))
    assert first["pf"] == again["pf"] == approx(tail(2.5), rel=0.05)
    assert (first["surrogate"]["calls"] > 0, again["surrogate"]["calls"]) == (True, 0)
    saved(tmp_path, "echo S {doubled}e-1 > out # in other units", "template")
    assert rbdo.analyze(rbdo.load(file, allow_programs=True), "mean-value").quantities["stress"] == 2


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed: apt-get install calculix-ccx")
def test_the_bracket_in_calculix(command, tmp_path):
    """Sag goes as load over modulus, so three more runs about the design give its pf without any surrogate."""
    file = PROBLEMS / "calculix" / "bracket.toml"
    status, result, _ = command("optimize", file, "--allow-programs --json --report", tmp_path / "bracket.html")
    assert (status, result["verified"], result["surrogate"]["settled"]) == (0, None, True)
    assert result["surrogate"]["calls"] <= 30
    solver, design = rbdo.load(file, allow_programs=True).define["tip"].function.box, result["design"]
    steps = [{}, *({name: value + 0.05} for name, value in design.items())]
    real, *moved = (solver(**design | step, force=-5000, modulus=210e3) for step in steps)
    assert {name: result["quantities"][name] for name in real} == approx(real, rel=0.005)
    spread = math.hypot(6 / 210, *(math.log(each["tip"] / real["tip"]) for each in moved))  # of the sag's logarithm
    scale = 750 * math.sqrt(6) / math.pi
    load = stats.gumbel_r(5000 - np.euler_gamma * scale, scale)
    pf = integral(lambda z: stats.norm.pdf(z) * load.sf(5000 * 1.3 / -real["tip"] * math.exp(spread * z)), -8, 8)
    assert result["limit_states"]["sag"]["pf"] == approx(pf, rel=0.1)


def test_a_template_with_few_digits_is_learnt_at_the_points_as_written(program):
    result = rbdo.analyze(loaded(program("echo S {load:.1f} > out")))
    assert (result.surrogate.settled, result.surrogate.holdout_error) == (True, approx(0, abs=1e-4))


@pytest.mark.parametrize(
    ("name", "line", "refused"),
    [
        ("solve.py", 'print(f"P {load:.6e}")', True),
        ("solve.py", "print('P {load}'.format(load=1.5 * x))", True),
        ("solve.sh", "echo ${load}", True),
        ("solve.py", 'print(f"P {own}", "of", {load})', False),
    ],
)
def test_a_scripts_own_braces_are_not_filled_in(tmp_path, name, line, refused):
    (script := tmp_path / name).write_text(line)
    program = rbdo.Program(["true"], templates={name: script}, outputs={"P": {"file": "out", "pattern": "(.+)"}})
    with pytest.raises(rbdo.InputError, match="script's own") if refused else contextlib.nullcontext():
        assert "P" in rbdo.Problem({"load": rbdo.Normal(1, 0.1)}, define={"model": program}).define


@pytest.mark.parametrize("method", ["auto", "form"])
@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("echo S {load:4.2f}{load:6.2f} > out", "wider than its 4 columns and would move"),
        ("echo S {load:.0e} > out", "rounds 17 to 23 to 20: give it more digits"),
    ],
)
def test_a_field_that_spoils_its_number_is_refused_before_any_run(program, method, script, words):
    solver = program(script)
    with pytest.raises(InputError, match=words):
        rbdo.analyze(loaded(solver).replace({"load.mean": 20}), method)
    assert solver.calls == 0


def test_other_overflows_and_coarse_constants_are_warned_of(program):
    solver = program("echo S {load:4.2f} > out # {gap:.1f}")
    problem = Problem(
        {"load": Normal(10, 1), "gap": 0.24}, define={"m": solver}, limit_states={"g": lambda s: 12.5 - s}
    )
    result = rbdo.analyze(problem)
    assert says(result, "{load:4.2f}", "wider") and says(result, "rounds 0.24 to 0.2")


def test_calculix_gets_no_number_that_it_would_cut_short(tmp_path):
    solver = Program(["ccx", "job"], templates={"job.inp": saved(tmp_path, "{load:.15e}")}, outputs={"s": VALUE})
    with pytest.raises(InputError, match="first 20 characters"):
        solver(load=5e4)


def test_a_negative_number_keeps_its_sign_within_a_power(program):
    solver = program("""awk 'BEGIN { print "S", {load}^2 -{load} }' > out""")
    assert (solver(load=-3.0), solver(load=3.0)) == ({"s": 12}, {"s": 6})


def test_a_template_keeps_its_run_bit_and_all_matches_make_an_array(tmp_path):
    (script := saved(tmp_path, "#!/bin/sh\necho S {load} S 1 S 2 > out", "run.sh")).chmod(0o755)
    solver = Program(["./run.sh"], templates={"run.sh": script}, outputs={"s": VALUE | {"take": "all"}})
    result = rbdo.analyze(loaded(solver))
    assert list(result.limit_states) == ["g[0]", "g[1]", "g[2]"] and result.pf == approx(tail(2.5), rel=0.1)


def has_ended(pid_file):
    """Wait a few seconds for the process whose id is in a file to end."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(int(pid_file.read_text()))
        for _ in range(200):
            if process.status() == psutil.STATUS_ZOMBIE:
                return True
            time.sleep(0.05)
        process.kill()
        return False
    return True


def test_what_a_launcher_leaves_running_is_ended_and_warned_of(program, tmp_path):
    solver = program(f"echo S {{load}} > out; setsid sleep 60 & echo $! > {tmp_path}/pid")
    result = rbdo.analyze(loaded(solver).replace({"load.std": 0}))
    assert has_ended(tmp_path / "pid") and says(result, "sleep was still running")


def test_no_solver_outlives_a_study_that_is_killed(tmp_path):
    saved(
        tmp_path,
        f"setsid sleep 60 & echo $! > {tmp_path}/id; mv {tmp_path}/id {tmp_path}/pid; wait # {{load}}",
        "template",
    )
    command = [sys.executable, "-m", "rbdo", "analyze", saved(tmp_path, STUDY), "--allow-programs"]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(tmp_path)}) as study:
        while study.poll() is None and not (tmp_path / "pid").exists():
            time.sleep(0.05)
        study.kill()
    assert has_ended(tmp_path / "pid")
