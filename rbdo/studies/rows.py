"""Results as the rows of a tidy table."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rbdo.elements import by_element
from rbdo.model.description import describe
from rbdo.model.printed.calculation import calculation_of
from rbdo.model.problem import Problem
from rbdo.reliability.results import ANSWERS, Analysis, plain
from rbdo.studies.case_tables import CaseTable

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]
_LAST = ("evaluations", "reason", "warnings")
_FIXED = (
    "status",
    "objective",
    "pf",
    "beta",
    "pf_low",
    "pf_high",
    "check_pf",
    "verified",
    "active",
    "violated",
    *_LAST,
)


def case_cells(case: Mapping[str, Any]) -> Row:
    return {name: v if isinstance(v, (int, float, str)) or v is None else repr(v) for name, v in case.items()}


def result_row(case: Mapping[str, Any], result: Analysis) -> Row:
    """Return the case and its result. A result's column whose name the case has taken starts with `result.`."""
    answered = result.status in ANSWERS
    low, high = (result.check.interval if result.check else None) or (None, None)
    design = by_element(result.design)
    cells: Row = {"status": result.status}
    cells |= {f"design.{name}" if name in _FIXED else name: value for name, value in design.items()}
    cells["objective"] = result.objective
    quantities = by_element(result.quantities)
    cells |= {f"quantities.{name}" if name in _FIXED else name: value for name, value in quantities.items()}
    cells |= {"pf": result.pf, "beta": result.beta, "check_pf": result.check.pf if result.check else None}
    cells |= {"pf_low": low, "pf_high": high, "verified": result.verified}
    if len(result.limit_states) > 1:
        cells |= {f"pf.{name}": each.pf for name, each in result.limit_states.items()}
    if result.from_tests:
        cells |= result.from_tests.cells(result.pf_range, result.more_tests)
    if result.surrogate:
        cells |= {"calls": result.surrogate.calls, "settled": result.surrogate.settled}
    if result.crashes:
        cells["crashes"] = result.crashes.count
    if result.sensitivity:
        for table in ("mean", "std", "variance", "ranking"):
            cells |= {f"sensitivity.{table}.{name}": v for name, v in getattr(result.sensitivity, table).items()}
    notes = " ".join([*result.warnings, *(f"Skipped check: {check.detail}" for check in result._left_unchecked)])
    cells |= {"active": ", ".join(result.active), "violated": ", ".join(result.violated)}
    cells |= {
        "evaluations": result.evaluations,
        "reason": "" if answered else notes,
        "warnings": notes if answered else "",
    }
    if result.kind == "analysis":
        cells = {name: value for name, value in cells.items() if name not in case or name not in design}
    return case_cells(case) | {f"result.{name}" if name in case else name: value for name, value in cells.items()}


def failure_row(case: Mapping[str, Any], reason: str) -> Row:
    return case_cells(case) | {"status": "error", "reason": reason, "warnings": ""}


def columns_of(rows: Iterable[Row]) -> list[str]:
    layouts = sorted(dict.fromkeys(tuple(row) for row in rows), key=len, reverse=True)
    names = dict.fromkeys(name for layout in layouts for name in layout)
    return [name for name in names if name not in _LAST] + [name for name in _LAST if name in names]


def as_frame(rows: Sequence[Row], problem: Problem, cases: CaseTable | None = None, **attrs: Any) -> "pd.DataFrame":
    """Return the rows as a DataFrame whose `attrs` tell the plots what its columns are."""
    import pandas as pd

    frame = pd.DataFrame(rows, columns=columns_of(rows))
    frame.attrs = {"title": problem.title, "units": dict(problem.units), "objective": problem.objective_name, **attrs}
    frame.attrs["inputs"] = describe(problem)
    frame.attrs["inputs"]["read"] = frame.attrs["read"] = what_was_read(problem, cases)
    frame.attrs["warnings"] = list(cases.notes) if cases else []
    frame.attrs["formulas"] = json.dumps(calculation_of(problem))  # as text, since pandas copies attrs at every step
    return frame


def what_was_read(problem: Problem, cases: CaseTable | None) -> list[Any]:
    return plain([*problem._readings, *([cases.reading] if cases else [])])


def csv_lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()


def csv_text(rows: Sequence[Row]) -> str:
    columns = columns_of(rows)
    text = csv_lines([columns, *([row.get(name) for name in columns] for row in rows)]) if rows else ""
    # Excel reads UTF-8 only after a byte-order mark, which other readers need not meet if all is ASCII.
    return text if text.isascii() else "\ufeff" + text


def _cell(value: Any) -> Any:
    if isinstance(value, str):  # a spreadsheet would run these as formulas
        return (
            f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r")) else value
        )
    return None if isinstance(value, float) and math.isnan(value) else value
