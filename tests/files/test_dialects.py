"""A random table in a random ordinary dialect gives the same numbers back, or a message that names a true doubt."""

import csv
import io
import re
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import rbdo
from rbdo import InputError, Normal, Problem, Spectrum

NEWTONS_IN = {"N": 1.0, "kN": 1e3, "daN": 10.0, "lbf": 4.4482216152605}
HEADINGS = ["{} ({})", "{} [{}]", "{}({})", "{} / {}", "{}/{}", "{} in {}", "{}_{}", "{}, {}", "{} {}", "{}（{}）"]
PREAMBLES = [
    [],
    [["Tensile tests"]],
    [["Lot 7", "2026"], []],
    [["Device", "DAQ-9"], ["Sample rate", "1000"], ["Operator", "Ann"], []],
    [["# exported 2026-03-01 10:00"], ["# gain: 2.5"]],
]
FOOTERS = [[], [[], ["Measured at 20 °C"]]]
LABELS = {
    "id": lambda row: f"S{row + 1}",
    "No.": lambda row: str(row + 1),
    "name": lambda row: f"IPE {100 + 20 * row}",
    "time": lambda row: f"10:{row:02}:00",
}
OTHER_COLUMNS = {
    "remark": ["fine", "", "hot rolled; weldable", "see 3, 4", "ok"],
    "gauge": ["–", "40", "n/a", "44", ""],
    "date": ["2026-03-01", "02.03.2026"],
}


class Table(NamedTuple):
    loads: list[float]  # in newtons
    rows: list[list]
    medium: str  # a delimiter, "spaces", "workbook" or "frame"
    encoding: str
    line_end: str
    has_sign_in_doubt: bool  # every number could be read with the other decimal sign

    def saved(self, folder):
        if self.medium == "frame":
            return pd.DataFrame(self.rows[1:], columns=self.rows[0])
        if self.medium == "workbook":
            book = openpyxl.Workbook()
            for row in self.rows:
                book.active.append(row)
            book.save(path := Path(folder, "table.xlsx"))
            return path
        (path := Path(folder, "table.csv")).write_bytes(self.text().encode(self.encoding))
        return path

    def text(self):
        if self.medium == "spaces":
            return "".join("".join(f"{cell:>24}" for cell in row) + self.line_end for row in self.rows)
        text = io.StringIO()
        csv.writer(text, delimiter=self.medium, lineterminator=self.line_end).writerows(self.rows)
        return text.getvalue()


@st.composite
def tables(draw, name, labels=tuple(LABELS), others=tuple(OTHER_COLUMNS), more=()):
    """A column `name` of forces, beside labels, perhaps remarks, and `more` columns of whole numbers."""

    def one_of(options):
        return draw(st.sampled_from(list(options)))

    medium, unit = one_of([",", ";", "\t", "|", "spaces", "workbook", "frame"]), one_of(NEWTONS_IN)
    decimal, decimals, size = one_of(".,"), one_of([0, 1, 2, 3, 4]), one_of([30, 900, 40_000])
    thousands = one_of(["", "", "'", " ", "," if decimal == "." else "."])
    thousands = "" if (medium, thousands) == (",", ".") else thousands  # no program writes that
    count = draw(st.integers(6, 14))
    values = np.round(size * (1 + 0.4 * np.sin(draw(st.integers(0, 99)) + 2.4 * np.arange(count))), decimals).tolist()
    signs = {ord(","): thousands, ord("."): decimal}
    cells = values if medium in ("workbook", "frame") else [f"{v:,.{decimals}f}".translate(signs) for v in values]
    in_doubt = all(re.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})?", str(cell)) for cell in cells) and cells is not values

    place, label = one_of(["heading", "heading", "line", "cell", "column"]), one_of(labels)
    columns = [[label, "", *map(LABELS[label], range(count))]]
    if place == "heading":
        columns.append([one_of(HEADINGS).format(one_of([name, name.title()]), unit), "", *cells])
    else:
        written = [f"{cell} {unit}" for cell in cells] if place == "cell" else cells
        columns.append([name, one_of(["{}", "({})", "[{}]"]).format(unit) if place == "line" else "", *written])
    columns += [["unit", "", *[unit] * count]] * (place == "column")
    columns += [[heading, "", *(str(10 + 7 * row) for row in range(count))] for heading in more]
    for heading in draw(st.lists(st.sampled_from(others), max_size=2, unique=True)):
        columns.append([heading, "", *np.resize(OTHER_COLUMNS[heading], count).tolist()])
    rows = [list(row) for row in zip(*columns) if any(cell != "" for cell in row)]
    if medium != "frame":
        rows = [*one_of(PREAMBLES), *rows, *one_of(FOOTERS)]
    in_doubt |= place == "cell" and cells is values and all(re.fullmatch(r"\d{1,3}\.\d{3}", str(v)) for v in values)
    encoding, line_end = one_of(["utf-8", "utf-8-sig", "utf-16"]), one_of(["\n", "\r\n", "\r"])
    return Table([value * NEWTONS_IN[unit] for value in values], rows, medium, encoding, line_end, in_doubt)


def check(table, read, right):
    """`read` returns numbers and warnings from a source. Only a decimal sign that is truly in doubt excuses either."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            found, notes = read(table.saved(folder))
        except InputError as error:
            found, notes = None, [str(error)]
    if not (table.has_sign_in_doubt and re.search(r'decimal = "[.,]"', " ".join(notes))):
        assert found is not None and found == approx(right), notes


EXAMPLES = settings(max_examples=60, deadline=None, derandomize=True)


@EXAMPLES
@given(tables("load"))
def test_measurements(table):
    def read(source):
        load = Problem({"load": rbdo.measured(source, "load", dist="normal")}, units={"load": "N"}).variables["load"]
        assert table.has_sign_in_doubt or not [
            note for note in load.notes if "too few" not in note and "poorly" not in note
        ]
        return [load.mean, load.std], load.notes

    check(table, read, [np.mean(table.loads), np.std(table.loads, ddof=1)])


@EXAMPLES
@given(tables("force", labels=["time", "No."]))
def test_a_history(table):
    def read(source):
        spectrum = Spectrum.from_history(source, "force", unit="N")
        return [spectrum.peak, spectrum.counts @ spectrum.amplitudes], spectrum.notes

    # The ranges of a closed history add up to half of the way that it travels.
    check(table, read, [max(table.loads), np.abs(np.diff(table.loads, append=table.loads[0])).sum() / 4])


@EXAMPLES
@given(tables("amplitude", more=["cycles"]))
def test_blocks(table):
    def read(source):
        spectrum = Spectrum.from_table(source, unit="N")
        return [*spectrum.amplitudes, *spectrum.counts], spectrum.notes

    check(table, read, [*table.loads, *range(10, 10 + 7 * len(table.loads), 7)])


@EXAMPLES
@given(tables("rating", labels=["id", "name", "No."], more=["mass"]))
def test_a_catalogue(table):
    def read(source):
        variables = {"part": rbdo.Choice(source), "load": Normal(1, 0.1)}
        problem = Problem(variables, limit_states={"g": lambda rating, load: rating - load}, units={"rating": "N"})
        return [row["rating"] for row in problem.choices["part"].options.values()], problem.notes

    check(table, read, table.loads)


@EXAMPLES
@given(tables("load", labels=["id", "name"], others=["remark"]))
def test_cases(table):
    problem = Problem({"load": 1.0, "x": Normal(0, 1)}, limit_states={"g": lambda load, x: 3 - x}, units={"load": "N"})

    def read(source):
        rows = rbdo.sweep(problem, source, "mean-value", analyze=True, check=False)
        return rows["load"].tolist(), rows.attrs["warnings"]

    check(table, read, table.loads)
