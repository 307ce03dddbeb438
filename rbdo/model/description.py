"""A problem as plain data, for reports, saved results and telling whether it has changed."""

import dataclasses
import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from rbdo.derivatives.interpolation import Interpolation
from rbdo.errors import InputError
from rbdo.evaluation.costly.outputs import output_of
from rbdo.evaluation.expressions import Expression
from rbdo.evaluation.formula import Formula
from rbdo.model.problem import Problem
from rbdo.uncertainty.fitting.fit import Origin
from rbdo.uncertainty.stated import VariableArray

_FORMULAS = ("define", "limit_states", "constraints", "equalities")


def describe(problem: Problem) -> dict[str, Any]:
    """Return what `problem` states. A formula is its text, or for a Python function the names that it takes."""
    variables = _every_variable(problem)
    rarer = {
        "targets": dict(problem.own_targets),
        "confidence": problem._confidence,
        "tables": _charts(problem),
        "tests": {name: _tests(origin) for name, v in variables.items() if (origin := getattr(v, "_origin", None))},
        "read": [dataclasses.asdict(reading) for reading in problem._readings],
        "files": {name: Path(file).name for name, v in variables.items() if (file := getattr(v, "_source", None))},
    }
    return {
        "title": problem.title,
        "options": _options(problem),
        "variables": {name: v if isinstance(v, float) else v.to_dict() for name, v in problem.variables.items()},
        "correlations": {f"{a}.{b}": value for (a, b), value in problem.correlations.items()},
        **{table: {name: text_of(each) for name, each in getattr(problem, table).items()} for table in _FORMULAS},
        "goal": problem.goal,
        "objective": text_of(problem.objective) if problem.objective else None,
        "objective_name": problem.objective_name,
        "pf": problem.pf,
        "system": problem.system,
        "published": problem.published,
        "units": dict(problem.units),
        **{part: stated for part, stated in rarer.items() if stated},
    }


def files_of(problem: Problem) -> list[Path]:
    """Return the data files of its variables, and the caches and templates of its costly models."""
    files = [Path(file) for each in _every_variable(problem).values() if (file := getattr(each, "_source", None))]
    for formula in [*(each for table in _FORMULAS for each in getattr(problem, table).values()), problem.objective]:
        if formula and (output := output_of("", formula)):
            files += output.box._files
    return files


def require_other_file(path: Any, problem: Problem | None) -> None:
    """Refuse to write over a file that the problem reads. A cache may hold hours of runs."""
    if problem is not None and Path(path).resolve() in [file.resolve() for file in files_of(problem)]:
        raise InputError(f"{path} is a data file, a cache or a template of this problem: choose another name")


def text_of(formula: Formula) -> str:
    return formula.text or f"function of {', '.join(formula.names)}"


def _every_variable(problem: Problem) -> dict[str, Any]:
    """Return the variables, with the entries of every row of each Choice, and the first element of each array."""
    variables = dict(problem.variables)
    for name, choice in problem._choices.items():
        variables |= {f"{name}.{label}.{entry}": v for label, row in choice.options.items() for entry, v in row.items()}
    return {name: each[0] if isinstance(each, VariableArray) else each for name, each in variables.items()}


def _tests(origin: Origin) -> dict[str, Any]:
    """Return what a fitted variable rests on. The digest changes with any one of its values."""
    tests = origin.tests
    listing = np.concatenate([tests.lower, tests.upper, tests.counts]).astype("<f4")  # rounds off the last digits
    return {
        "pieces": tests.pieces,
        "censored": int(tests.counts[~tests.exact].sum()),
        "dist": origin.dist,
        "digest": hashlib.sha256(listing.tobytes()).hexdigest(),
    }


def _charts(problem: Problem) -> dict[str, dict[str, list[float]]]:
    """Return the tables of points that a file's formulas read."""
    formulas = [*(each for table in _FORMULAS for each in getattr(problem, table).values()), problem.objective]
    waiting = [each.function.tree for each in formulas if each and isinstance(each.function, Expression)]
    charts = {}
    while waiting:
        if isinstance(node := waiting.pop(), Interpolation):
            charts[node.name] = {"x": list(node.x), "y": list(node.y)}
        elif isinstance(node, tuple | list):
            waiting += node
    return charts


def _options(problem: Problem) -> dict[str, str]:
    """Return a subclass's arguments that are not variables, such as a count of leaves, as text."""
    given = problem._given
    return {
        name: repr(given[name])[:200] for name in problem._arguments if name not in (*problem.variables, "published")
    }
