import importlib
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import psutil
import pytest
from pytest import approx
from rods import rod

import rbdo
from rbdo import InputError, SolveError
from rbdo.components import Bolt
from rbdo.evaluation.costly.on_dask import InOwnProcess
from rbdo.parallel import Parcel


def test_lambdas_run_on_local_workers_with_the_same_answers():
    cases = {"beta": np.linspace(2, 4, 40)}
    pd.testing.assert_frame_equal(rbdo.sweep(rod(), cases, workers=2), rbdo.sweep(rod(), cases))


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(scheduler_port=0, silence_logs=60, **options) as cluster, Client(cluster) as connected:
        yield connected


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_answers(client, tmp_path, command):
    problem, cases, out = rod(), {"beta": np.linspace(2, 4, 150)}, tmp_path / "table.csv"
    victim, rows_at_loss = next(iter(client.run(os.getpid).values())), []

    def lose_a_worker():
        deadline = time.monotonic() + 60
        while (not out.exists() or out.read_text().count("\n") < 25) and time.monotonic() < deadline:
            time.sleep(0.005)
        rows_at_loss.append(out.read_text().count("\n"))
        os.kill(victim, signal.SIGKILL)

    saboteur = threading.Thread(target=lose_a_worker)
    saboteur.start()
    table = rbdo.sweep(problem, cases, client=client, out=out)
    saboteur.join()
    assert 25 <= rows_at_loss[0] < 150
    pd.testing.assert_frame_equal(table, rbdo.sweep(problem, cases))
    assert rbdo.analyze(Bolt(), "monte-carlo", client=client) == rbdo.analyze(Bolt(), "monte-carlo")
    line = "sweep bolt --vary beta=2,3 --json"
    assert command(line, "--scheduler", client.scheduler.address)[:2] == command(line)[:2]


@pytest.fixture(params=["cores", "cluster"])
def elsewhere(request):
    return {"workers": 2} if request.param == "cores" else {"client": request.getfixturevalue("client")}


def test_workers_run_a_module_as_it_is_now(tmp_path, monkeypatch, elsewhere):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "edited_part", raising=False)
    source = "FACTOR = 1\ndef margin(d, s):\n    return d - {} * FACTOR * s\n"
    (file := tmp_path / "edited_part.py").write_text(source.format(1))
    module = importlib.import_module("edited_part")

    def size():
        problem = rod().replace(limit_states={"g": module.margin})
        return list(rbdo.sweep(problem, {"beta": [3, 3]}, "second-moment", check=False, **elsewhere)["d"])

    assert size() == approx([6.5] * 2)
    module.FACTOR = 1.1
    assert size() == approx([6.5 * 1.1] * 2)
    file.write_text(source.format(1.25))
    importlib.reload(module)
    assert size() == approx([6.5 * 1.25] * 2)


def test_a_worker_that_gives_other_values_stops_the_run(elsewhere):
    caller = os.getpid()
    problem = rod().replace(limit_states={"g": lambda d, s: d - s * (1 if os.getpid() == caller else 1.01)})
    with pytest.raises(InputError, match="worker gives other values .* limit state 'g'"):
        rbdo.sweep(problem, {"beta": [2, 3]}, "form", **elsewhere)


def test_a_killed_worker_is_named():
    caller = os.getpid()
    problem = rod().replace(limit_states={"g": lambda d, s: d - s if os.getpid() == caller else os._exit(9)})
    with pytest.raises(SolveError, match="worker was killed"):
        rbdo.sweep(problem, {"beta": [2, 3]}, "form", workers=2)


def test_ctrl_c_ends_the_jobs_that_workers_have_begun(tmp_path):
    script = (
        "import pathlib, time; from rbdo.parallel import run_all\n"
        "list(run_all(lambda job: (pathlib.Path('begun').touch(), time.sleep(600)), range(4), workers=2))"
    )
    running = subprocess.Popen(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        while running.poll() is None and not (tmp_path / "begun").exists():
            time.sleep(0.05)
        running.send_signal(signal.SIGINT)
        assert running.wait(60) == -signal.SIGINT
    finally:
        running.kill()


def test_on_dask_a_black_box_has_a_process_of_its_own_which_ends_with_its_task(client, tmp_path):
    workers = set(client.run(os.getpid).values())

    def margin(x):
        print("a model may print")
        if x > 2:
            os._exit(7)
        return -1.0 if os.getpid() in workers else 1.0

    problem = rbdo.Problem({"x": rbdo.Normal(0, 1)}, limit_states={"g": rbdo.BlackBox(margin)})
    result = rbdo.analyze(problem, rbdo.MonteCarlo(tolerance=0, budget=100), client=client, on_failure="return")
    assert result.crashes.pf_if_safe == 0 < result.pf < 0.1 and "exit status 7" in " ".join(result.warnings)

    def hang(file):
        file.with_suffix(".new").write_text(str(os.getpid()))
        file.with_suffix(".new").rename(file)
        time.sleep(60)

    future = client.submit(InOwnProcess(Parcel(hang)), tmp_path / "pid")
    while not (tmp_path / "pid").exists():
        time.sleep(0.05)
    process = psutil.Process(int((tmp_path / "pid").read_text()))
    future.cancel()
    assert not psutil.wait_procs([process], timeout=20)[1]
