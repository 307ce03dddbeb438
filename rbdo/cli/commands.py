"""What each command does."""

import contextlib
import dataclasses
import json
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from rbdo import progress
from rbdo.cli.values import grid, settings
from rbdo.components import COMPONENTS
from rbdo.design.analyze import run_analysis
from rbdo.design.optimize import best_so_far
from rbdo.errors import BadName, InputError, SolveError
from rbdo.files.problems.problem_file import component_named, load
from rbdo.files.problems.templates import template
from rbdo.files.saved import load_result, save
from rbdo.model.description import files_of
from rbdo.model.problem import Problem
from rbdo.present import terminal
from rbdo.present.understood import understood
from rbdo.reliability.methods import Auto, Method, Surrogate, as_method
from rbdo.reliability.results import ANSWERS, Analysis, plain
from rbdo.studies.case_tables import CaseTable
from rbdo.studies.cases import as_cases, table_of_cases
from rbdo.studies.fronts import NO_FRONT, find_front
from rbdo.studies.rows import Row, as_frame, csv_text, what_was_read
from rbdo.studies.sweeps import Task, run_sweep, trouble
from rbdo.tables.sheets import Options
from rbdo.writing import require_csv, require_writable, write_whole


def _optimize(arguments: Namespace) -> int:
    problem, method = _problem(arguments), _method(arguments)
    with _cluster(arguments.scheduler) as client, _naming_the_file(arguments), progress.showing("Optimising"):
        options = (*_run_options(arguments), False, arguments.workers, client)
        result = best_so_far(problem, method, arguments.solver, None, *options)
    _show(result, arguments)
    return 130 if result.interrupted else 0 if result.status in ANSWERS else 1


def _analyze(arguments: Namespace) -> int:
    problem, method = _problem(arguments), _method(arguments)
    with _cluster(arguments.scheduler) as client, _naming_the_file(arguments), progress.showing("Analysing"):
        result = run_analysis(problem, method, None, *_run_options(arguments), False, arguments.workers, client)
    _show(result, arguments)
    return 0 if result.pf is not None else 1


def _sweep(arguments: Namespace) -> int:
    problem = _problem(arguments)
    if bool(arguments.vary) == bool(arguments.cases):
        raise InputError("give either --vary NAME=A,B,C or --cases FILE")
    table = _table_of_cases(problem, arguments)
    terminal.warn(table.notes if table else ())
    cases = as_cases(problem, table.cases if table else grid(arguments.vary))
    task = Task(
        problem,
        _method(arguments),
        arguments.solver,
        arguments.analyze,
        arguments.seed,
        arguments.check,
        arguments.sensitivity,
    )
    if starts := [name for name in cases[0] if name in problem.design_variables and not arguments.analyze]:
        terminal.warn([f"varying {starts[0]} moves only the optimiser's start; add --analyze to assess those designs."])
    with _cluster(arguments.scheduler) as client:
        rows = run_sweep(task, cases, arguments.workers, client, arguments.out, arguments.restart, None)
    _show_rows(rows, problem, arguments, list(cases[0]), table, varied=list(cases[0]), analysis=arguments.analyze)
    statuses = {row["status"] for row in rows}
    return 2 if statuses == {"error"} else 0 if statuses & set(ANSWERS) else 1


def _table_of_cases(problem: Problem, arguments: Namespace) -> CaseTable | None:
    options = Options(arguments.sheet, arguments.decimal, ignore=tuple(arguments.ignore))
    if arguments.cases:
        return table_of_cases(problem, arguments.cases, options)
    if options != Options():
        raise InputError("--sheet, --decimal and --ignore are for the table of --cases: give one, or leave them out")
    return None


def _check(arguments: Namespace) -> int:
    problem = _problem(arguments)
    table = _table_of_cases(problem, arguments)
    if table:
        as_cases(problem, table.cases)  # refuses a name that the problem does not have
    with _naming_the_file(arguments):
        found = understood(problem, table)
    print(_json(found.to_dict()) if arguments.json else found.summary(), flush=True)
    terminal.warn(found.warnings)
    return 0


def _pareto(arguments: Namespace) -> int:
    minimize, maximize = (
        text and [name.strip() for name in text.split(",")] for text in (arguments.minimize, arguments.maximize)
    )
    search = (arguments.between, arguments.points, arguments.generations, arguments.seed, arguments.check, False)
    problem, method = _problem(arguments), _method(arguments)
    with _cluster(arguments.scheduler) as client:
        front = find_front(problem, method, minimize, maximize, *search, arguments.workers, client)
    if not front.rows:
        print(_json({"rows": []}) if arguments.json else "", end="")
        raise SolveError(NO_FRONT)
    if arguments.out:
        write_whole(arguments.out, csv_text(front.rows))
    _show_rows(front.rows, front.problem, arguments, front.objectives, objectives=front.objectives)
    return 0


def _list(arguments: Namespace) -> int:
    print(terminal.catalogue())
    return 0


def _new(arguments: Namespace) -> int:
    text = template(arguments.name)
    if hasattr(sys.stdout, "reconfigure") and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # it is on its way into a file
    print(text, end="")
    return 0


def _show_saved(arguments: Namespace) -> int:
    _require_outputs(arguments, [arguments.file])
    _show(load_result(arguments.file), arguments)
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    "optimize": _optimize,
    "analyze": _analyze,
    "check": _check,
    "sweep": _sweep,
    "pareto": _pareto,
    "list": _list,
    "new": _new,
    "show": _show_saved,
}


def _problem(arguments: Namespace) -> Problem:
    name = arguments.problem
    if name in COMPONENTS or not (Path(name).suffix or Path(name).name != name or Path(name).is_file()):
        try:
            problem = component_named(name)()
        except BadName as error:
            raise InputError(f"there is no such file, and it is an {error}") from None
    else:
        allowed = arguments.allow_programs or arguments.command == "check"  # which runs none
        problem = load(name, encoding=arguments.encoding, allow_programs=allowed)
    data = map(str, files_of(problem))
    _require_outputs(arguments, [name, getattr(arguments, "cases", None), *data])
    problem = problem.replace(({"published": True} if arguments.published else {}) | settings(arguments.set))
    limit = getattr(arguments, "most_reliable", None)
    return problem if limit is None else problem.most_reliable(limit)


def _require_outputs(arguments: Namespace, inputs: Sequence[str | None]) -> None:
    """Refuse, before any work is done, an output that cannot be written or would overwrite another file of the run."""
    taken = [Path(name).resolve() for name in inputs if name]
    for option in ("out", "report", "save"):
        if name := getattr(arguments, option, None):
            if (path := (require_csv if option == "out" else require_writable)(name).resolve()) in taken:
                raise InputError(f"--{option} {name} would overwrite another file of this run: choose another name")
            taken.append(path)


def _method(arguments: Namespace) -> Method:
    method = as_method(arguments.method)
    options = {name: value for name in ("tolerance", "budget") if (value := getattr(arguments, name)) is not None}
    if arguments.confirm:
        method, options["confirm"] = Surrogate() if method == Auto() else method, True
    for option in options:
        if not hasattr(method, option):
            users = "surrogate" if option == "confirm" else "auto and the sampling methods"
            raise InputError(f"--{option} is for {users}, not {method.name}")
    return dataclasses.replace(method, **options)


def _run_options(arguments: Namespace) -> tuple[int, bool, bool]:
    return arguments.seed, arguments.check, arguments.sensitivity


@contextlib.contextmanager
def _naming_the_file(arguments: Namespace) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{arguments.problem}: {error}") from None


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install rbdo with its extra, as in pip install '.[dask]'") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error})") from None
    with client:
        yield client


def _show(result: Analysis, arguments: Namespace) -> None:
    print(_json(result.to_dict()) if arguments.json else result.summary(), flush=True)
    terminal.warn(result.warnings)
    if getattr(arguments, "save", None):
        save(result, arguments.save)
    if arguments.report:
        from rbdo.present.report import write_report

        write_report(result, arguments.report)


def _show_rows(
    rows: list[Row],
    problem: Problem,
    arguments: Namespace,
    leading: list[str],
    cases: CaseTable | None = None,
    **attrs: Any,
) -> None:
    if arguments.json:
        print(_json({"rows": plain(rows), "read": what_was_read(problem, cases)}))
    elif arguments.out:
        print(f"{len(rows)} rows are in {arguments.out}")
    else:
        print(terminal.overview(rows, problem, leading).text())
    notes = dict.fromkeys(row["reason"] or row["warnings"] for row in rows)
    terminal.warn([note for note in [trouble(rows), *list(notes)[:4]] if note])
    if arguments.report:
        from rbdo.present.report import write_report

        write_report(as_frame(rows, problem, cases, **attrs), arguments.report)


def _json(data: Any) -> str:
    return json.dumps(data, indent=2, allow_nan=False)
