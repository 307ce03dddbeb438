"""The note on a sweep, a front or a load curve."""

import json
from html import escape
from typing import Any

from rbdo.model.printed.page import Page, requirement
from rbdo.present.plot.of_studies import front, load_curve, sweep
from rbdo.present.plot.style import SIZE, with_unit
from rbdo.present.report.blocks import bullets, figure, section, statement, tables, verdict_box
from rbdo.present.terminal import cell, design_columns
from rbdo.reliability.results import ANSWERS
from rbdo.text_tables import Table, probability

_MOST_ROWS = 2000
_MOST_NOTES = 20
_MOST_ACTIVE = 6


def of_table(table: Any) -> str:
    attrs, rows = table.attrs, table.to_dict("records")
    inputs = attrs["inputs"]
    wanted = [*attrs.get("varied", ()), *attrs.get("objectives", ()), "status", *design_columns(inputs, table.columns)]
    wanted += ["objective", "result.beta", "beta", "result.pf", "pf", "check_pf", "pf_range.high", "pf_at_confidence"]
    wanted += ["verified", "settled", "active"]
    names = [name for name in dict.fromkeys(wanted) if name in table and table[name].notna().any()]
    shown = [inputs["objective_name"] if name == "objective" else name for name in names]
    headings = [with_unit(name, attrs["units"]).replace("_", "_\u200b") for name in shown]
    listed = Table(headings, [[_cell(name, row[name]) for name in names] for row in rows[:_MOST_ROWS]])
    notes = [note for note in dict.fromkeys(row["reason"] or row["warnings"] for row in rows) if note]
    notes[:0] = attrs.get("warnings", ())
    more = [f"{len(notes) - _MOST_NOTES:,} more are in the table's last columns."] * (len(notes) > _MOST_NOTES)
    more += [f"Only the first {_MOST_ROWS:,} of {len(rows):,} rows are listed."] * (len(rows) > _MOST_ROWS)
    draw = front if "objectives" in attrs else load_curve if attrs.get("varied") == ["repeats"] else sweep
    count = sum(row["status"] in ANSWERS for row in rows)
    verified = sum(row.get("verified") is True for row in rows)
    doubts = _doubts(table)
    tone = "doubtful" if doubts else "good" if verified == count == len(rows) else "unchecked"
    varied = ", ".join(map(str, attrs.get("varied") or attrs.get("objectives", ())))
    return (
        verdict_box(
            tone, f"{count} of {len(rows)} rows have an answer,", f"and {verified} are verified by simulation.{doubts}"
        )
        + f"<p>{escape(f'The rows differ in {varied}. The problem that they start from: {requirement(inputs)}')}</p>\n"
        + section("Warnings", bullets([*notes[:_MOST_NOTES], *more], "warnings"))
        + section("Plot", figure("The rows that have an answer.", draw, table, size=SIZE))
        + section("Results", tables([listed]), "wide")
        + statement(Page(inputs, json.loads(attrs.get("formulas", "null"))), "at the start")
    )


def _doubts(table: Any) -> str:
    """Return a sentence on each thing besides samples that the rows rest on."""
    doubts = ""
    if "pf_range.high" in table and "pf_at_confidence" not in table:
        highest = probability(table["pf_range.high"].max())
        doubts += f" That is if the fit to the tests is exact: they allow a failure probability of up to {highest}."
    if "settled" in table:
        doubts += f" The rows rest on a surrogate, from {table['calls'].sum():,.0f} real calls."
    return doubts


def _cell(column: str, value: Any) -> str:
    if column == "active" and len(names := str(value).split(", ")) > _MOST_ACTIVE:
        return f"{', '.join(names[:_MOST_ACTIVE])} and {len(names) - _MOST_ACTIVE} more"
    return cell(value, 4 if "pf" in column else 7)
