"""A problem as rbdo has understood it, before anything is solved: what `rbdo check` prints."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rbdo.evaluation.costly.outputs import output_of
from rbdo.model.description import describe
from rbdo.model.printed.calculation import KINDS, calculation_of
from rbdo.model.printed.inputs import further_tables, kind_and_values
from rbdo.model.printed.page import requirement
from rbdo.model.problem import Problem
from rbdo.model.variables import scatter_of
from rbdo.reliability.results.shown import Shown, plain
from rbdo.studies.case_tables import CaseTable
from rbdo.studies.rows import what_was_read
from rbdo.text_tables import Table, number

_MOST_ROWS = 400
_MOST_CASES = 10
_LONGEST_FORMULA = 70


@dataclass(frozen=True, repr=False)
class Understood(Shown):
    inputs: Mapping[str, Any]  # as a result has them
    formulas: list[dict[str, Any]]  # each with its kind, name and text, and its value at the start if that is known
    cases: list[dict[str, Any]]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        inputs = {part: stated for part, stated in self.inputs.items() if part != "read"}
        found = {"inputs": inputs, "read": self.inputs["read"], "formulas": self.formulas, "cases": self.cases}
        return dict(plain(found | {"warnings": self.warnings}))

    def headline(self) -> str:
        return f"{self.inputs['title'] or 'Problem'}: read, and not solved. {requirement(self.inputs)}".rstrip()

    def tables(self) -> list[Table]:
        units = self.inputs["units"]
        variables = [
            [name, *kind_and_values(each), units.get(name, "")] for name, each in self.inputs["variables"].items()
        ]
        options = [[name, value.strip("'")] for name, value in self.inputs["options"].items() if value != "None"]
        formulas = [
            [each["name"], each["kind"], _value(each, units.get(each["name"], "")), _shortened(each["text"])]
            for each in self.formulas
        ]
        cases = [[str(value) for value in case.values()] for case in self.cases]
        return [
            _first(Table(["Variable", "kind", "values", "unit"], variables), _MOST_ROWS),
            Table(["Option", "value"], options),
            *further_tables(self.inputs, {}),
            _first(Table(list(self.cases[0]) if cases else [], cases), _MOST_CASES),
            _first(Table(["Formula", "kind", "at the start", ""], formulas), _MOST_ROWS),
        ]


def understood(problem: Problem, cases: CaseTable | None) -> Understood:
    """Return the problem with each formula's value at the means of its start design. No costly model is called."""
    inputs: dict[str, Any] = describe(problem) | {"read": what_was_read(problem, cases)}
    texts = {(kind, name): text for table, kind in KINDS.items() for name, text in inputs[table].items()}
    formulas = []
    cheap = _without_programs(problem)
    for entry in calculation_of(problem)["formulas"]:
        key = (entry["kind"], entry["name"])
        text = texts.get(key, inputs["objective"])
        formulas.append({"kind": key[0], "name": key[1], "text": text, "value": entry.get("value", cheap.get(key))})
    notes = [*problem.notes, *(cases.notes if cases else ())]
    for name, variable in problem._singles.items():
        scatter = scatter_of(variable)
        notes += [f"{name}: {note}" for note in scatter.notes] if scatter else []
    for formula in formulas:
        if isinstance(formula["value"], float) and not math.isfinite(formula["value"]):
            notes.append(f"'{formula['name']}' is not finite at the start: it gives {formula['value']}.")
    return Understood(inputs, formulas, cases.cases if cases else [], tuple(dict.fromkeys(notes)))


def _without_programs(problem: Problem) -> dict[tuple[str, str], Any]:
    """Return the values of the formulas that read no costly model, by kind and name, if there is such a model."""
    costly = {name for name, formula in problem.define.items() if output_of(name, formula)}
    if not costly:
        return {}
    for name, formula in problem.define.items():
        costly.update([name] * bool(costly.intersection(formula.names)))
    changes: dict[str, Any] = {"system": False, "define": dict.fromkeys(problem._statement["define"])}
    for table in ("limit_states", "constraints", "equalities"):
        changes[table] = {name: None for name, formula in getattr(problem, table).items() if costly & {*formula.names}}
    cheap = {"define": {name: formula for name, formula in problem.define.items() if name not in costly}}
    if problem.objective and costly.intersection(problem.objective.names):
        changes[str(problem.goal)] = None
    entries = calculation_of(problem._changed(changes, cheap))["formulas"]
    return {(entry["kind"], entry["name"]): entry.get("value") for entry in entries}


def _value(formula: Mapping[str, Any], unit: str) -> str:
    value = formula["value"]
    if isinstance(value, Mapping):
        return f"{number(value['least'], digits=4)} to {number(value['greatest'], unit, 4)}"
    return "needs the program" if value is None else number(value, unit)


def _shortened(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= _LONGEST_FORMULA else f"{text[: _LONGEST_FORMULA - 3]}..."


def _first(table: Table, most: int) -> Table:
    if len(table.rows) <= most:
        return table
    return Table(
        table.header, [*table.rows[:most], [f"({len(table.rows) - most:,} more)", *[""] * (len(table.header) - 1)]]
    )
