"""The note on one design: the verdict and its grounds, the design, the inputs, the formulas, and then the plots."""

import dataclasses
import math
from collections.abc import Callable
from html import escape
from typing import Any

from rbdo.design.analyze import run_analysis
from rbdo.errors import InputError
from rbdo.evaluation.black_box import BudgetSpent
from rbdo.evaluation.model import Model
from rbdo.model.printed.calculation import calculation_of
from rbdo.model.printed.page import Page, requirement
from rbdo.present.plot.of_parts import goodman, joint_diagram, spring_load, spring_sketch
from rbdo.present.plot.of_results import convergence, interference, ranking
from rbdo.present.plot.of_spectra import spectrum
from rbdo.present.plot.of_surrogates import learning, predictions
from rbdo.present.plot.of_tests import probability, tested_variables
from rbdo.present.plot.slices import design_space
from rbdo.present.report.blocks import bullets, figure, figures, section, statement, tables, verdict_box
from rbdo.present.report.verdict import grounds, verdict
from rbdo.reliability.results import Analysis, Sensitivity
from rbdo.text_tables import Table

_OF_PARTS: dict[Callable[..., Any], str] = {
    spring_sketch: "The spring in section, free and to scale, with the lengths at its loads.",
    spring_load: "Load against length, with the load tolerance.",
    joint_diagram: "Force against extension for one bolt and the parts that it clamps.",
    goodman: "The working point and its Goodman line, at the means. The scatter decides how far below it must stay.",
    spectrum: "The cycles of the whole life against the S-N curve, at the means.",
}
_PLOTS: dict[Callable[..., Any], str] = {
    predictions: "Each real run against the surrogate's prediction from the other runs.",
    learning: "The failure probability and its bounds, as the calls were made.",
    design_space: "A slice through the design, with the other variables held.",
    interference: "Stress against strength, simulated at the design.",
    ranking: "The effect of each deviation on the failure probability.",
    convergence: "The objective as the solver went.",
}
_TESTS = "The tests of {}, their fit, and the band of distributions that they allow."
_MOST_TESTED = 4
_RUN_THE_MODEL = (design_space, interference)
_MOST_WORK_FOR_SLOPES = 2e3  # over all limit states: beyond it, sensitivities that nobody asked for take many seconds
_MOST_WORK = 1e5  # for one sample, in the units of `Model.work`: a tenth of a millisecond
_CHANGED = (
    "'{}' no longer gives the value that it had in this run, so the formulas in Python, and the plots that need them, "
    "are left out. Run the problem again for a whole note."
)


def of_result(result: Analysis) -> str:
    calculation = result._formulas if result.problem is None else calculation_of(result.problem, result)
    page = Page(result.inputs, calculation)
    changed = [_CHANGED.format(name) for name in page.calculation.get("changed", ())[:1]]
    if changed:
        result = dataclasses.replace(result, problem=None, _inputs=result.inputs)
    work = _work(result)
    wanted = result.sensitivity is None and work * len(result.limit_states) <= _MOST_WORK_FOR_SLOPES
    slopes, notes = _sensitivity(result) if wanted else (result.sensitivity, [])
    plots = {draw: words for draw, words in _PLOTS.items() if work <= _MOST_WORK or draw not in _RUN_THE_MODEL}
    if len(getattr(result, "history", ())) < 2:  # as where each size of a list was simply tried
        del plots[convergence]
    drawn = [figure(caption, draw, slopes if draw is ranking else result) for draw, caption in plots.items()]
    tested = list(tested_variables(result))[:_MOST_TESTED]
    drawn[:0] = [figure(_TESTS.format(name), probability, result, name) for name in tested]
    of_the_part = figures([figure(caption, draw, result) for draw, caption in _OF_PARTS.items()])
    listed, by_slopes = result.tables(), slopes.tables() if slopes else []
    # The calculation has each quantity's value, though not every element of an array's.
    all_shown = calculation and not any(isinstance(each.get("value"), dict) for each in calculation["formulas"])
    elsewhere = {"Drawing", *(each.header[0] for each in by_slopes), *["Quantity"] * bool(all_shown)}
    return (
        verdict_box(*verdict(result))
        + f"<p>{escape(requirement(result.inputs))}</p>\n"
        + section("What this rests on", bullets(grounds(result, page.calculation)))
        + section("Warnings", bullets([*changed, *result.warnings, *notes], "warnings"))
        + section("Checks", tables([_checks(result)] if result.checks else []))
        + section("Results", tables([each for each in listed if each.header[0] not in elsewhere]))
        + section("The part", tables([each for each in listed if each.header[0] == "Drawing"]) + of_the_part)
        + statement(page, "at the design")
        + section("Sensitivities", tables(by_slopes) or "<p>None were worked out: run with sensitivity=True.</p>")
        + section("Plots", figures(drawn))
    )


def _checks(result: Analysis) -> Table:
    return Table(["Check", "outcome", "detail"], [[check.name, check.outcome, check.detail] for check in result.checks])


def _work(result: Analysis) -> float:
    """Return what one more sample of the result's model would take: without end, if it is costly or not at hand."""
    try:
        return math.inf if result.problem is None or (model := Model(result.problem)).boxes else model.work
    except BudgetSpent:  # a costly model that is called from inside another function
        return math.inf


def _sensitivity(result: Analysis) -> tuple[Sensitivity | None, list[str]]:
    if result.problem is None or result.pf is None:
        return None, []
    try:
        fresh = run_analysis(result.problem, result.method, result, result.seed, check=False, sensitivity=True)
    except (InputError, BudgetSpent):
        return None, []  # the nearest design of an infeasible problem need not be a part at all
    return fresh.sensitivity, [note for note in fresh.warnings if "sensitivit" in note]
