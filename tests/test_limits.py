"""The table of limits in the manual is that of the code."""

from helpers import ROOT

from rbdo.evaluation import expressions
from rbdo.files import saved
from rbdo.files.problems import problem_file
from rbdo.model import choice, design_variable
from rbdo.reliability.design_points import sorm
from rbdo.studies import cases, fronts
from rbdo.tables import sheets
from rbdo.uncertainty import stated
from rbdo.uncertainty.distributions import base, discrete
from rbdo.uncertainty.fitting import measurements


def in_mebibytes(size):
    return f"{size // 2**20} MiB"


LIMITS = {
    "a problem file": in_mebibytes(problem_file.MOST_BYTES),
    "a saved result": in_mebibytes(saved.MOST_BYTES),
    "a data file of text": in_mebibytes(sheets.MOST_BYTES),
    "a workbook": in_mebibytes(sheets.MOST_WORKBOOK_BYTES),
    "cells of a table, unless it is a load history in text or a DataFrame": f"{sheets.MOST_CELLS:,}",
    "test pieces behind one variable": f"{measurements.MOST_PIECES:,}",
    "characters of a formula": f"{expressions.MOST_CHARACTERS:,}",
    "depth of its brackets": f"{expressions.MOST_NESTING:,}",
    "variables, with each element of an array": f"{stated.MOST_VARIABLES:,}",
    "random variables, for `sorm`": f"{sorm.MOST_CURVED_VARIABLES:,}",
    "rows of a `Choice`": f"{choice.MOST_ROWS:,}",
    "values of a `Design` with a `step`": f"{design_variable.MOST_CHOICES:,}",
    "values of a `Discrete` variable": f"{discrete.MOST_VALUES:,}",
    "`repeats` of a load": f"{base.MOST_REPEATS:,.0f}",
    "`cov` of a lognormal, Weibull or gamma variable": f"{base._WIDEST:,}",
    "cases of a sweep": f"{cases.MOST_CASES:,}",
    "points of a front": f"{fronts._MOST_POINTS:,}",
}


def test_the_manual_states_each_limit_as_the_code_has_it():
    section = (ROOT / "docs/commands.md").read_text(encoding="utf-8").partition("## Limits")[2]
    rows = [line.strip("| ").split(" | ") for line in section.splitlines() if line.startswith("| ")]
    assert dict(rows[1:]) == LIMITS
