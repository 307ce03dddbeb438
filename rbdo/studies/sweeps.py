"""Sweeps: one problem optimised or analysed over a grid or a table of cases."""

import bisect
import contextlib
import dataclasses
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from rbdo.design.optimize import checked_choices
from rbdo.design.solvers.solver import Solver
from rbdo.errors import RbdoWarning
from rbdo.evaluation.black_box import calling_on
from rbdo.evaluation.public_call import sharing_recordings
from rbdo.model.description import require_other_file
from rbdo.model.probes import worker_check
from rbdo.model.problem import Problem
from rbdo.parallel import Parcel, checked_workers, run_all
from rbdo.progress import is_watched
from rbdo.reliability.methods import Method, as_method
from rbdo.reliability.result_fields import prepared
from rbdo.studies.cases import Case, as_cases, table_of_cases
from rbdo.studies.checkpoint import Checkpoint
from rbdo.studies.rows import Row, as_frame
from rbdo.studies.task import Design, Job, Task
from rbdo.writing import PathLike

if TYPE_CHECKING:
    import pandas as pd

# Every 12th case is solved from the problem's start, and the rest from between two of those. As that does not
# depend on who solves what, or when, neither the workers nor an interruption can change an answer.
_ANCHOR_SPACING = 12
_SECONDS_IN_A_JOB = 0.2
_MOST_JOBS_AT_ONCE = 2000


@sharing_recordings()
def sweep(
    problem: Problem,
    cases: Any,
    method: str | Method = "auto",
    solver: str | Solver = "slsqp",
    *,
    analyze: bool = False,
    seed: int = 0,
    check: bool = True,
    sensitivity: bool = False,
    published: bool = False,
    workers: int | None = None,
    client: Any = None,
    out: PathLike | None = None,
    restart: bool = False,
    progress: bool | None = None,
) -> "pd.DataFrame":
    """Optimise, or `analyze`, each case, and return a DataFrame with one row for each, in the problem's units.

    A case that fails is a row with its `status` and `reason`, and the rest go on.

    Args:
        cases: a grid such as `{"beta": [3, 4], "strength.std": [30, 46]}`, or a table: a CSV or Excel file, a
            DataFrame or a list of mappings. Names are those of `Problem.replace`.
        workers, client: the number of local processes (-1 for every core), or a Dask client. They share out the cases,
            or the calls of a costly model.
        out: a CSV file that keeps each finished case. Run again, the sweep resumes, unless told to `restart`.
        progress: show a bar; by default, on a terminal and in a notebook.

    The other arguments are those of `optimize`.

    >>> from rbdo.components import Bolt
    >>> sweep(Bolt(), {"beta": [3, 4]}, "second-moment", check=False)["diameter"].round(2).tolist()
    [12.16, 12.91]
    """
    with calling_on(checked_workers(workers, client), client):
        problem = prepared(problem, published, seed)[0].problem
    task = Task(problem, as_method(method), solver, analyze, seed, check, sensitivity)
    table = table_of_cases(problem, cases)
    for note in table.notes if table else ():
        warnings.warn(note, RbdoWarning, stacklevel=2)
    listed = as_cases(problem, table.cases if table else cases)
    rows = run_sweep(task, listed, workers, client, out, restart, progress)
    if note := trouble(rows):
        warnings.warn(note, RbdoWarning, stacklevel=2)
    return as_frame(rows, problem, table, varied=list(listed[0]), analysis=analyze)


@sharing_recordings()
def run_sweep(
    task: Task,
    cases: list[Case],
    workers: int | None,
    client: Any,
    out: PathLike | None,
    restart: bool,
    progress: bool | None,
) -> list[Row]:
    count = checked_workers(workers, client) or 1
    if out is not None:
        require_other_file(out, task.problem)
    with calling_on(count, client):  # recording may take a run, to learn the shapes of a model's outputs
        model = prepared(task.problem, False, task.seed)[0]
    if model.boxes:  # its cases share one budget and one cache, so they stay here and only its calls go out
        task, count, client = dataclasses.replace(task, workers=workers, client=client), 1, None
    remote = count > 1 or client is not None
    if not task.analyze:
        checked_choices(task.problem.replace(beta=3.0), task.method, task.solver, task.check)
    work = Parcel(task, worker_check(task.problem)) if remote else task
    checkpoint = None if out is None else Checkpoint(out, task, cases, restart)
    finished = checkpoint.finished if checkpoint else {}
    keep = checkpoint.add if checkpoint else finished.__setitem__
    sets_start = any(
        name.removesuffix(".start") in {*model.inputs.designs, *task.problem.design_variables} for name in cases[0]
    )
    anchors = sorted({*range(0, len(cases), _ANCHOR_SPACING), len(cases) - 1})

    def start_of(index: int) -> Design | None:
        after = bisect.bisect_left(anchors, index)
        if sets_start or anchors[after] == index:
            return None
        first = max(0, min(after - 2, len(anchors) - 4))
        return _predicted(index, {each: finished[each].design for each in anchors[first : first + 4]})

    seconds: list[float] = []  # for one case
    try:
        with _progress(len(cases), len(finished), progress) as advance:
            for stage in (anchors, range(len(cases))):
                waiting = [(index, cases[index], start_of(index)) for index in stage if index not in finished]
                for jobs in _in_jobs(waiting, seconds, remote):
                    for position, (results, took) in run_all(work, jobs, count, client):
                        seconds.append(took / len(results))
                        for (index, _, _), each in zip(jobs[position], results):
                            keep(index, each)
                        advance(len(results))
    finally:
        if checkpoint:
            checkpoint.write_table()
    return [finished[index].row for index in range(len(cases))]


def _predicted(index: int, optima: dict[int, Design | None]) -> Design | None:
    """Return a start on the line between the optima beside `index`, or on a cubic where they all lie smoothly."""
    left, right = max(each for each in optima if each < index), min(each for each in optima if each > index)
    before, after = optima[left], optima[right]
    if before is None or after is None or before.keys() != after.keys():
        return before or after
    if any(isinstance(value, str) for value in before.values()):
        return None  # each row of a Choice has an optimum of its own
    fraction = (index - left) / (right - left)
    line = {name: value + fraction * (after[name] - value) for name, value in before.items()}
    cubic = dict.fromkeys(line, 0.0)
    for place, design in optima.items():
        if design is None or design.keys() != line.keys():
            return line
        weight = math.prod([(index - other) / (place - other) for other in optima if other != place])
        for name, value in design.items():
            cubic[name] += weight * (value - before[name])
    for name, value in before.items():
        if abs(value + cubic[name] - line[name]) > 0.1 * abs(after[name] - value) + 1e-9 * abs(value):
            return line
    return {name: value + cubic[name] for name, value in before.items()}


def _in_jobs(waiting: Job, seconds: list[float], remote: bool) -> Iterator[list[Job]]:
    """Group quick cases, so that sending them costs little; a slow one goes alone, and is kept as it finishes."""
    while waiting:
        typical = sorted(seconds)[len(seconds) // 2] if seconds and remote else _SECONDS_IN_A_JOB
        size = max(1, min(int(_SECONDS_IN_A_JOB / max(typical, 1e-4)), len(waiting) // 16))
        taken = size * (_MOST_JOBS_AT_ONCE if seconds else 64)
        now, waiting = waiting[:taken], waiting[taken:]
        yield [now[first : first + size] for first in range(0, len(now), size)]


@contextlib.contextmanager
def _progress(total: int, done: int, wanted: bool | None) -> Iterator[Callable[[int], Any]]:
    if not (wanted or (wanted is None and is_watched())):
        yield lambda count: None
        return
    from tqdm import tqdm

    with tqdm(total=total, initial=done, unit="case", delay=0 if wanted else 0.5) as bar:
        yield bar.update


def trouble(rows: Sequence[Row]) -> str:
    """Return a sentence on the rows that must not be taken at face value, or nothing."""
    failed = sum(bool(row["reason"]) for row in rows)
    unverified = sum(row.get("verified") is False and not row["reason"] for row in rows)
    parts = [f"{failed} have no answer (see status and reason)"] * bool(failed)
    parts += [f"{unverified} are not verified to meet their target (see verified and check_pf)"] * bool(unverified)
    return f"Of {len(rows)} rows, {' and '.join(parts)}." if parts else ""
