"""What must not change for a sweep to resume: its cases, its options, and its problem's numbers, names and values."""

import contextlib
import dataclasses
import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from rbdo.evaluation.model import Model
from rbdo.model.description import describe
from rbdo.model.probes import both_sides_of_branches, changed_functions, has_other_branches, values_at_probes
from rbdo.studies.cases import Case
from rbdo.studies.rows import case_cells
from rbdo.studies.sharing import sharing_digest
from rbdo.studies.task import Task
from rbdo.version import __version__

_OPTIONS = ("method", "solver", "analyze", "seed", "check", "sensitivity")
# Words for the reader, and formulas, which are known by their values however they are written.
_WORDING = (
    "title",
    "units",
    "files",
    "read",
    "options",
    "objective",
    "objective_name",
    "define",
    "limit_states",
    "constraints",
)
_SAME_NUMBER = 1e-9  # a fitted parameter may differ in its last digits between machines


def identity(task: Task, cases: Sequence[Case]) -> dict[str, Any]:
    """Return the sweep as plain data, for the heading of its checkpoint."""
    models = _probed(task, cases)
    return {
        "cases": _digest(cases),
        "options": {name: repr(getattr(task, name)) for name in _OPTIONS},
        "problem": _stated(task, cases),
        "values": [values_at_probes(model) for model in models],
        "branches": [both_sides_of_branches(model) for model in models],
    }


def changed_run(heading: Mapping[str, Any], task: Task, cases: Sequence[Case]) -> str:
    """Return what differs from the stored cases and options, as a clause, or nothing."""
    changed = ["cases"] * (heading["cases"] != _digest(cases))
    changed += ["options"] * any(not _is_option(heading["options"][name], getattr(task, name)) for name in _OPTIONS)
    return f"the {' and the '.join(changed)} changed since then" if changed else ""


def changed_statement(heading: Mapping[str, Any], task: Task, cases: Sequence[Case]) -> str:
    """Return what differs from the stored problem, as a clause, or nothing."""
    if (path := _difference(heading["problem"], _stated(task, cases))) is not None:
        return f"the problem changed since then, in {'.'.join(path)}"
    for model, values, branches in zip(_probed(task, cases), heading["values"], heading["branches"], strict=True):
        if changed := changed_functions(model, values):
            return f"the problem changed since then, in the values of {changed[0]}"
        # Another version may record the same branches in another way.
        if heading["version"] == __version__ and has_other_branches(model, branches):
            return "the problem changed since then, in a branch of one of its formulas"
    return ""


def _digest(cases: Sequence[Case]) -> str:
    digest = hashlib.sha256()
    for case in cases:
        cells = {name: float(v) if type(v) is int else v for name, v in case_cells(case).items()}
        digest.update(repr(cells).encode())
    return digest.hexdigest()


def _is_option(stored: str, option: Any) -> bool:
    """Tell whether `stored` is the `repr` of `option`, but for fields that are newer and at their defaults."""
    if not dataclasses.is_dataclass(option):
        return stored == repr(option)
    fields = [(each.name, getattr(option, each.name), each.default) for each in dataclasses.fields(option)]
    shown = [f"{name}={value!r}" for name, value, default in fields if f"{name}=" in stored or value != default]
    return stored == f"{type(option).__name__}({', '.join(shown)})"


def _stated(task: Task, cases: Sequence[Case]) -> dict[str, Any]:
    stated = {part: value for part, value in describe(task.problem).items() if part not in _WORDING}
    stated["equalities"] = list(stated["equalities"])
    if sharing := sharing_digest(task, cases):
        stated["which variables share their tests"] = sharing
    return json.loads(json.dumps(stated))


def _probed(task: Task, cases: Sequence[Case]) -> list[Model]:
    """Return the models to probe. A formula's change may show only in the cases, as where a load is otherwise 0."""
    models = [Model(task.problem)]
    for case in (cases[0], cases[len(cases) // 2], cases[-1]):
        with contextlib.suppress(Exception):  # a bad case is only its own row's failure
            models.append(Model(task.problem_of(case)))
    return models[-1:] if models[0].boxes else models


def _difference(old: Any, new: Any) -> list[str] | None:
    """Return the keys that lead to the first difference beyond rounding, or None where there is none."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            stated = (key in old and key in new) or old.get(key) or new.get(key)  # a newer rbdo may add empty parts
            if stated and (path := _difference(old.get(key), new.get(key))) is not None:
                return [key, *path]
        return None
    if isinstance(old, list) and isinstance(new, list):
        same = len(old) == len(new) and all(_difference(a, b) is None for a, b in zip(old, new))
    elif isinstance(old, float) and isinstance(new, float):
        same = math.isclose(old, new, rel_tol=_SAME_NUMBER)
    else:
        same = old == new
    return None if same else []
