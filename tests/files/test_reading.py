"""What is read from laboratories', loggers' and makers' tables, what is left out, and what is said of both."""

import json
import re
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import saved, says, stated
from pytest import approx

import rbdo
from rbdo import Choice, InputError, Normal, Problem, Spectrum
from rbdo.components import Bolt
from rbdo.studies.case_tables import read_cases
from rbdo.tables import text as text_module

LOADS = [23.1, 24.6, 22.8, 25.9, 24.2, 23.7]
LIVES = [(410, 0), (455, 0), (300, 1), (470, 0), (350, 1), (505, 0), (380, 1), (512, 0), (598, 0), (620, 1)]
FORCES = [512, 530, 498, 601, 455, 580, 470, 555, 505] * 3


@pytest.fixture
def file(tmp_path):
    return lambda *lines, name="data.csv": saved(tmp_path, "".join(f"{line}\n" for line in lines), name)


def workbook(folder, rows, percent=""):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for (cell,) in book.active[percent] if percent else ():
        cell.number_format = "0%"
    book.save(folder / "data.xlsx")
    return folder / "data.xlsx"


def doubts(variable):
    return " ".join(note for note in variable.notes if "too few" not in note and "poorly" not in note)


# Measurements


def life(file, heading, failed, held, **named):
    lines = (f"{hours},{held if out else failed}" for hours, out in LIVES)
    return rbdo.measured(file(f"hours,{heading}", *lines), "hours", dist="weibull", **named)


def clean_life():
    return rbdo.measured([hours for hours, _ in LIVES], censored=[out for _, out in LIVES], dist="weibull")


@pytest.mark.parametrize(
    ("heading", "failed", "held", "censored", "warning"),
    [
        ("state", "F", "S", "state", ""),
        ("state", "failed", "not failed", "state", ""),
        ("Status (1=failure 2=suspension)", 1, 2, "Status", ""),
        ("Etat", "rompue", "non rompue", "Etat", ""),
        ("result", "x", "o", "result", ""),
        ("runout", "", "x", "runout", ""),
        ("is_censored", "F", "T", "is_censored", ""),
        ("no failure", 0, 1, "no failure", ""),
        ("status", 1, 0, "status=0", ""),
        ("mode", "A", "B", "mode=b", ""),
        ("status (1 = run-out)", 0, 1, "status", ""),
        ("Result", "failure", "Run-out", None, ""),
        ("Status (1=failed)", 1, 0, "status", "marks the failures"),
        ("Failed (Y/N)", "Y", "N", "failed", "marks the failures"),
        ("isFailed", "true", "false", "isFailed", "marks the failures"),
        ("status", 0, 1, "status", 'censored = "status=1", or correct it by censored = "status=0"'),
    ],
)
def test_run_outs_are_known_by_their_words_and_their_heading(file, heading, failed, held, censored, warning):
    variable = life(file, heading, failed, held, censored=censored)
    assert variable == clean_life()
    assert warning in doubts(variable) and bool(warning) == bool(doubts(variable))


@pytest.mark.parametrize("written", [">{}", "> {}", "≥{}", "{}+", "{} runout", "{} (RO)"])
def test_a_run_out_may_be_marked_in_its_cell(file, written):
    cells = (written.format(hours) if out else hours for hours, out in LIVES)
    assert rbdo.measured(file("hours", *cells), dist="weibull") == clean_life()


@pytest.mark.parametrize(
    ("heading", "failed", "held"), [("c", 1, 0), ("state", "F", "S"), ("note", "", "a run-out?"), ("mark", "", "*")]
)
def test_a_column_that_may_mark_run_outs_is_warned_of_until_ignored(file, heading, failed, held):
    assert f'censored = "{heading}"' in doubts(life(file, heading, failed, held))
    assert not doubts(life(file, heading, failed, held, ignore=heading))


@pytest.mark.parametrize("heading", ["n", "Stück"])
def test_a_tally_that_is_not_named_is_warned_of(file, heading):
    tally = file(f"hours,{heading}", "400,2", "500,6", "600,17", "700,8", "800,1")
    assert f'counts = "{heading}"' in doubts(rbdo.measured(tally, "hours", dist="normal"))
    numbered = file(f"{heading},load", *(f"{row},{load}" for row, load in enumerate(LOADS, 1)))
    assert not doubts(rbdo.measured(numbered, "load", dist="normal"))


def in_unit(variable, unit):
    return Problem({"x": variable}, units={"x": unit}).variables["x"]


@pytest.mark.parametrize(
    ("heading", "unit", "scale", "warning"),
    [
        ("load (peak) [kN]", "N", 1e3, ""),
        ('"load (kN, peak)"', "N", 1e3, ""),
        ("load (in kN)", "N", 1e3, ""),
        ("F/kN", "N", 1e3, ""),
        ("life (x1000)", "cycles", 1e3, ""),
        ("I x10^4 (mm4)", "mm4", 1e4, ""),
        ("I (106 mm4)", "mm4", 1e6, ""),
        ("load (N x 103)", "N", 1e3, ""),
        ("load (100 N)", "N", 100, ""),
        ("load (10E3 N)", "N", 1, "'10E3' in the heading"),
        ("alpha (10^-6/K)", "1/K", 1e-6, ""),
        ("A (in.2)", "mm2", 645.16, ""),
        ('"Нагрузка, кН"', "N", 1e3, ""),
        ("最大力/千牛", "N", 1e3, ""),
        ("Load_kN_", "N", 1e3, ""),
        ("Load..kN.", "N", 1e3, ""),
        ("length_m", "mm", 1e3, ""),
        ("sigma_m", "MPa", 1, ""),
        ("d_in", "mm", 1, "as (in) or (mm)"),
        ("mass (tons)", "kg", 907.18474, "write tonne"),
        ("load_kg", "N", 1, "says 'kg'"),
    ],
)
def test_every_part_of_a_heading_is_heeded_or_warned_of(file, heading, unit, scale, warning):
    variable = in_unit(rbdo.measured(file(heading, *LOADS), dist="normal"), unit)
    assert variable.mean == approx(scale * np.mean(LOADS))
    assert warning in doubts(variable) and bool(warning) == bool(doubts(variable))


@pytest.mark.parametrize(
    ("above", "below", "is_applied"),
    [
        (["No,Load (kN)", ",Ultimate"], [], True),
        (["Y_Unit_Label,kN", "", "X_Value,Ultimate"], [], True),
        (["No,Ultimate,Temp", "#,kN,Deg C"], [], True),
        (["Units: kN", "No,Ultimate"], [], False),
        (["Breaking loads in kN", "No,Ultimate"], [], False),
        (["No,Ultimate"], ["All loads in kN"], False),
        (["No,UltimatekN"], [], False),
    ],
)
def test_a_unit_elsewhere_in_the_table_is_applied_or_warned_of(file, above, below, is_applied):
    path = file(*above, *(f"{row},{load}" for row, load in enumerate(LOADS, 1)), *below)
    problem = Problem({"x": rbdo.measured(path, 2, dist="normal")}, units={"x": "N"})
    assert problem.variables["x"].mean == approx(np.mean(LOADS) * (1e3 if is_applied else 1))
    assert ("the table mentions kN" in " ".join(problem.notes)) != is_applied


def test_a_unit_over_a_group_of_columns_is_warned_of(file):
    bearings = Choice(file("Designation,d,D,C,C0", ",mm,,kN,", "6204,20,47,13.5,6.55", "6205,25,52,14.8,7.8"))
    problem = Problem({"bearing": bearings}, minimize=lambda D, C0: D * C0, units={"D": "mm", "C0": "N"})
    (note,) = problem.notes
    assert "'C0' has no unit of its own" in note and "mentions kN" in note


def test_a_unit_in_a_workbooks_format_is_heeded(tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path, [["load"], *([load] for load in LOADS)]))
    for (cell,) in book.active["A2:A7"]:
        cell.number_format = '0.00" kN"'
    book.save(tmp_path / "data.xlsx")
    assert in_unit(rbdo.measured(tmp_path / "data.xlsx"), "N").mean == approx(1e3 * np.mean(LOADS))


def test_a_rise_in_temperature_is_warned_of(file):
    def rise(unit):
        return Problem({"x": rbdo.measured(file(f"Temperature rise ({unit})", *LOADS))}, units={"x": "°C"})

    assert "delta_degC" in rise("K").notes[0]
    assert (rise("delta_degF").variables["x"].mean, rise("delta_degF").notes) == (approx(np.mean(LOADS) / 1.8), ())


def test_limits_and_whole_summaries_are_no_measurements(file):
    above, below = ["Nominal,24", "USL,26", "Spec min,22"], ["count,6", "std,1.1", "min,22.8", "25%,23.2", "V,4.6"]
    path = file("id,load", *above, *(f"S{row},{load}" for row, load in enumerate(LOADS)))
    assert rbdo.measured(path, dist="normal").mean == approx(np.mean(LOADS))
    path = file("id,load", *(f"S{row},{load}" for row, load in enumerate(LOADS)), *below)
    assert rbdo.measured(path, dist="normal").mean == approx(np.mean(LOADS))


@pytest.mark.parametrize(
    "summary", [["x̄;24,05", "s;1,12", "V;4,7"], ["", "Serie;Fmax", "n = 6;kN", "x;24,05", "s;1,12"]]
)
def test_a_testing_machines_statistics_are_left_out(file, summary):
    lines = [f"{row};{load}".replace(".", ",") for row, load in enumerate(LOADS, 1)]
    variable = rbdo.measured(file("Nr;Fmax", ";kN", *lines, *summary), "Fmax", dist="normal")
    assert (variable.mean, variable.samples) == (approx(np.mean(LOADS)), 6)


def test_a_first_row_with_words_for_its_value_is_no_heading(file):
    with pytest.raises(InputError, match="line 2, column 'load': 'about 23' is not a number"):
        rbdo.measured(file("id,load", "S1,about 23", "S2,24.6", "S3,22.8", "S4,25"), "load", dist="normal")


def test_levels_that_go_up_and_down_may_be_a_staircase():
    assert "staircase" in doubts(rbdo.measured([300, 310, 320, 310, 300, 310, 300, 290, 300], dist="normal"))


def test_values_that_pile_up_at_the_top_may_be_run_outs():
    assert "run-outs" in doubts(rbdo.measured([2e6, 3e6, 5e6, 7e6, 1e7, 1e7, 1e7], dist="normal"))


def test_a_unit_that_nothing_converts_is_warned_of_beside_another(file):
    def notes(heading, **units):
        return " ".join(Problem({"x": rbdo.measured(file(heading, *LOADS)), "y": 1}, units=units).notes)

    assert "other values in N" in notes("load (kN)", y="N")
    assert "factor of 1000" in notes("life (x1000)")
    assert notes("load (kN)", y="kN") == notes("load (kN)", y="mm") == notes("load (kN)", x="kN", y="N") == ""


def test_per_cents_are_the_same_in_a_workbook_and_in_text(file, tmp_path):
    shares = [0.21, 0.22, 0.26, 0.23]
    for heading, mean in (("strain", 0.23), ("strain (%)", 23)):
        book = workbook(tmp_path, [[heading], *([share] for share in shares)], percent="A2:A5")
        for source in (book, file(heading, *(f"{share:.0%}" for share in shares))):
            variable = rbdo.measured(source, dist="normal")
            assert (variable.mean, in_unit(variable, "%").mean) == approx((mean, 23))


def test_a_label_does_not_prove_the_decimal_sign(file):
    lines = [f"1.{row};{load:.3f}" for row, load in enumerate(LOADS, 1)]
    assert "could mark thousands" in doubts(rbdo.measured(file("Probe;load", *lines), "load", dist="normal"))


def test_a_dataframe_is_read_like_a_file():
    frame = pd.DataFrame({"id": list("abcdefg"), "Load (kN)": [*LOADS[:3], np.nan, *LOADS[3:]]})
    for source, column in ((frame, None), (frame, "load"), (frame["Load (kN)"], None), (dict(frame), "load")):
        variable = in_unit(rbdo.measured(source, column, dist="normal"), "N")
        assert variable.mean == approx(1e3 * np.mean(LOADS)) and "empty in 1 rows (4)" in doubts(variable)
    assert rbdo.measured(frame, dist="normal", counts=[1, 1, 1, 9, 1, 1, 2]).samples == 7
    grid = pd.DataFrame([[301, 296], [305, 298], [306, 290]])
    assert rbdo.measured(grid, 0, dist="normal").mean == 304
    with pytest.raises(InputError, match="give column, one of 0, 1"):
        rbdo.measured(grid)


def test_figures_beside_a_table_and_merged_labels_are_no_summaries(tmp_path):
    batches = [("batch", "load"), *zip(["A", None, None, "B", None, None], LOADS)]
    beside = [("id", "load"), (1, LOADS[0], None, "Mean", 24.05), *enumerate(LOADS[1:], 2)]
    for rows in (batches, beside):
        variable = rbdo.measured(workbook(tmp_path, rows), "load", dist="normal")
        assert variable.mean == approx(np.mean(LOADS)) and not doubts(variable)


# Histories and blocks


def timed(line):
    return [line.format(row / 100, force) for row, force in enumerate(FORCES)]


@pytest.mark.parametrize(
    ("lines", "column"),
    [
        (["Name,force", "Unit,N", "Sample rate,1000", "Range,5000", *timed("{},{}")], "force"),
        (["Name,force", "Range,5000", "Unit,N", *timed("{},{}")], "force"),
        (["TOA5,rig,CR1000,1234,os", "TIMESTAMP,force", "TS,N", ",Smp", *timed("10:00:{:05.2f},{}")], "force"),
        (["Device,DAQ-9", "Rate,1", "", "time,force", *timed("10:00:{:05.2f},{}")], None),
        (["Channel,force", "Rate,100", "time,force", *timed("{},{}"), "Max,601", "End of data"], "force"),
        (["  Time     Axial force", "   (s)             (N)", *timed("{:6.2f} {:15.4E}")], "axial force"),
        (["# time force", *timed("{} {}")], "force"),
        (["Rate: 100", "time force", *(line.replace(".", ",") for line in timed("{:.2f} {:.1f}"))], "force"),
        (timed("{} {}"), 2),
        ([f"{1000 + row},{force}" for row, force in enumerate(FORCES)], 2),
    ],
)
def test_a_loggers_file(file, lines, column):
    spectrum = Spectrum.from_history(file(*lines), column)
    assert spectrum == Spectrum.from_history(FORCES)
    assert all("Max" in note for note in spectrum.notes)


def test_pages_of_a_history_are_joined_and_a_stray_value_is_warned_of(file):
    lines = timed("{},{}")
    paged = Spectrum.from_history(file("t,force", *lines[:9], "", "PAGE TWO", "t,force", *lines[9:]), "force")
    assert paged == Spectrum.from_history(FORCES) and "repeated headings" in paged.notes[0]
    assert "reaches -9999" in Spectrum.from_history(file("t,force", *lines, "9,-9999"), "force").notes[0]


def test_a_ratio_gives_the_mean_and_classes_are_no_cycles(file):
    assert Spectrum.from_table(file("Sa,R,cycles", "90,0.1,10", "50,-1,2x10^4")) == Spectrum(
        [90, 50], [10, 2e4], [90 * 1.1 / 0.9, 0]
    )
    for heading in ("Min,Max,Count", "Range min,Range max,Count"):
        with pytest.raises(InputError, match="range = "):
            Spectrum.from_table(file(heading, "0,20,1000", "20,40,100"))


def test_two_bare_columns_could_be_one(file):
    lines = [f"{1000 + row},{force}" for row, force in enumerate(FORCES)]
    assert "column = 2" in Spectrum.from_history(file(*lines)).notes[0]
    assert not Spectrum.from_history(file(*lines), decimal=",").notes


@pytest.mark.parametrize(
    ("line", "heading"), [("{0},{1}", "t,force"), ("{0};{2}", "t;force"), ("{0:9} {1:9}", "t force")]
)
def test_a_long_history_is_read_in_blocks_as_a_short_one_is(file, monkeypatch, line, heading):
    monkeypatch.setattr(text_module, "_BYTES_TO_TELL_BY", 30_000)
    monkeypatch.setattr(text_module, "_BLOCK", 30_000)
    forces = np.random.default_rng(0).normal(0, 100, 20_000).round(2)
    lines = [line.format(row, force, str(force).replace(".", ",")) for row, force in enumerate(forces)]
    whole = Spectrum.from_history(forces)
    assert Spectrum.from_history(file(heading, *lines, "", "End of data"), "force") == whole
    assert Spectrum.from_history(pd.DataFrame({"force": forces})) == whole
    assert rbdo.measured(file(heading, *lines), "force").mean == approx(forces.mean())
    for row in range(2990, 20_000, 1700):
        for slip in ("", line.format(row, "nan", "nan")):
            with pytest.raises(InputError, match=f"line {row + 2},"):
                Spectrum.from_history(file(heading, *lines[:row], slip, *lines[row + 1 :]), "force")


def test_a_long_history_takes_little_more_memory_than_its_values(file):
    path = file("force", *np.random.default_rng(0).integers(-999, 999, 700_000))
    tracemalloc.start()
    Spectrum.from_history(path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 100 * 700_000


@pytest.mark.parametrize(
    ("heading", "line", "named", "warning"),
    [
        ("amplitude,mean,count", "{a},{m},{n}", {}, ""),
        ("case,Sa (MPa),Sm (MPa),cycles", "Emergency stop,{a},{m},{n}", {}, ""),
        ("Range,Mean,Count (x1000)", "{r},{m},{k}", {}, ""),
        ("σmax,σmin,n", "{high},{low},{n}", {}, ""),
        ("amplitude (MPa),mean (kPa),count (thousands)", "{a},{m}000,{k}", {}, ""),
        ("stress,static,times", "{r},{m},{n}", {"range": "stress", "mean": "static", "count": "times"}, ""),
        ("amplitude,mean,count,speed", "{a},{m},{n},{k}", {}, "'speed' is not used"),
        ("amplitude,mean,count,speed", "{a},{m},{n},{k}", {"ignore": "speed"}, ""),
        ("amplitude (p-p),mean,count", "{a},{m},{n}", {}, 'give range = "amplitude (p-p)"'),
        ("amplitude,mean,count (per hour)", "{a},{m},{n}", {}, "says 'per hour'"),
    ],
)
def test_a_table_of_blocks(file, heading, line, named, warning):
    blocks = [(120, 2000, 100), (90, 30_000, 150), (60, 400_000, 200)]
    lines = [line.format(a=a, r=2 * a, n=n, k=n // 1000, m=m, high=m + a, low=m - a) for a, n, m in blocks]
    spectrum = Spectrum.from_table(file(heading, *lines), **named)
    assert spectrum == Spectrum(*zip(*blocks))
    assert warning in " ".join(spectrum.notes) and bool(warning) == bool(spectrum.notes)


def test_a_load_that_may_be_a_range_or_an_amplitude_is_refused(file):
    with pytest.raises(InputError, match='amplitude = "stress".*half.*range = "stress"'):
        Spectrum.from_table(file("stress,cycles", "120,2000", "90,30000"))


def test_a_chart_is_converted_to_the_units_of_its_formulas(file):
    file("T (°F),Sy (ksi)", "32,50", "212,40", name="sy.csv")
    top = '[variables]\nheat = { value = 50, unit = "°C" }\n[units]\nstrength = "MPa"\n[tables]\n'

    def load(table, formula):
        text = f'{top}sy = {{ data = "sy.csv", x = "T", y = "Sy"{table} }}\n[define]\nstrength = "{formula}"'
        problem = rbdo.load(file(text, name="p.toml"))
        return problem.define["strength"].function(50.0), " ".join(problem.notes)

    assert load("", "sy(heat)") == (approx(45 * 6.894757), "")
    assert load(', x_unit = "°C", y_unit = "MPa"', "1 * sy(1 * heat)") == (approx(45 * 6.894757), "")
    assert "other values in °C" in load("", "1 * sy(1 * heat)")[1]


# Catalogues


def bolt_from(path, **options):
    return Bolt().replace(variables={"size": Choice(path, **options)})


@pytest.mark.parametrize(
    ("lines", "diameters"),
    [
        (["diameter,length,name", "12,40,M12", "14,50,M14"], [12, 14]),
        (["diameter,length,name", "12,40,M12x40", "12,50,M12x50"], [12, 12]),
        (["Name,Diameter,LENGTH", "M12,12,40", "M14,14,50"], [12, 14]),
        (["name,Diameter_cm,length", "M12,1.2,40", "M14,1.4,50"], [12, 14]),
        (["name,diameter,length", "M12,12 mm,40", '9/16,"0.5625""",50'], [12, 14.2875]),
        (["name,diameter (in),length,price", "a,7/16,40,$0.10", "b,1 1/4,50,–"], [11.1125, 31.75]),
    ],
)
def test_a_column_that_names_a_variable_is_never_left_out(file, lines, diameters):
    path = file(*lines)
    in_file = rbdo.load(file('component = "bolt"', "[variables]", 'size = { options = "data.csv" }', name="bolt.toml"))
    for bolt in (bolt_from(path), in_file, bolt_from(path).replace(shear_planes=1)):
        rows = bolt.choices["size"].options.values()
        assert [(row["diameter"], row["length"]) for row in rows] == list(zip(diameters, [40, 50]))
        assert not bolt.design_variables and not bolt.notes


def test_the_lightest_row_that_holds_is_picked_where_another_is_too_small(file):
    """The bolt needs 12.4 mm."""
    result = rbdo.optimize(bolt_from(file("name,Diameter", "M12,12", "M14,14", "M16,16")))
    assert (result.design, result.verified) == ({"size": "M14"}, True)


@pytest.mark.parametrize("heading", ["dia", "Ø", "diameter_in"])
def test_a_column_that_may_be_a_variable_of_the_part_is_warned_of(file, heading):
    path = file(f"name,{heading},length", "M12,12,40", "M14,14,50")
    assert f'ignore = "{heading}"' in bolt_from(path).notes[0]
    assert not bolt_from(path, ignore=heading).notes


def test_a_fault_of_a_catalogue_is_not_blamed_on_its_name(file):
    with pytest.raises(InputError, match="cannot read.*missing.csv"):
        rbdo.load(file('component = "bolt"', "[variables]", 'size = { options = "missing.csv" }', name="bolt.toml"))


def test_only_a_column_that_is_read_can_cause_a_refusal(file):
    lines = ["W,B100,8.4,35,–,1,2,3,300,9", "W,B120,10.6,54,40,1,2,4,310,9"]
    path = file("type,section,mass,W (cm³),gauge,t,t,2nd,fy.mean,load", *lines)

    def beam(formula):
        variables = {"section": Choice(path), "moment": Normal(1e7, 1e6), "load": 1}
        return Problem(variables, limit_states={"g": formula}, minimize="mass", units={"W": "mm³"})

    row = beam(lambda W, moment: 300 * W - moment).choices["section"].options["B120"]
    assert row == {"mass": 10.6, "W": 54_000}
    for formula, words in (
        (lambda gauge: gauge, "line 2, column 'gauge' has only a dash"),
        (lambda t: t, "more than one column is headed 't'"),
        (lambda fy: fy, "add a column fy.dist"),
        (lambda load: load, 'another variable\'s name.*ignore = "load"'),
    ):
        with pytest.raises(InputError, match=words):
            beam(formula)


@pytest.mark.parametrize(
    ("mean", "heading", "cell", "std"),
    [
        ("fy.mean (MPa)", "fy.std (ksi)", "3", 20.684272),
        ("fy.mean", "fy.std (ksi)", "3", 20.684272),
        ("fy.mean (MPa)", "fy.std (%)", "7", 28),
        ("fy.mean (MPa)", "fy.cov", "7%", 28),
        ("fy.mean (MPa)", "fy.tolerance", "15%", 20),
        ("fy.mean (MPa)", "fy.tolerance (GPa)", "±0.06", 20),
        ("fy.mean_MPa", "fy.std_kPa", "9000", 9),
    ],
)
def test_the_scatter_in_a_catalogue_has_its_own_unit(file, mean, heading, cell, std):
    choice = Choice(file(f"grade,fy.dist,{mean},{heading}", f"a,normal,400,{cell}", f"b,normal,400,{cell}"))
    fy = Problem({"grade": choice}, units={"fy": "MPa"}).choices["grade"].options["a"]["fy"]
    assert (fy.mean, fy.std) == approx((400, std))


@pytest.mark.parametrize("heading", ["fy.cov", "fy.cov (%)"])
def test_a_cell_that_is_shown_in_per_cent_is_not_divided_again(tmp_path, heading):
    path = workbook(tmp_path, [("case", "fy.dist", "fy.mean", heading), ("a", "normal", 280, 0.07)], percent="D2:D2")
    assert Choice(path).options["a"]["fy"].cov == approx(0.07)
    assert read_cases(path, ["fy"]).cases[0]["fy.cov"] == approx(0.07)


def test_a_catalogue_in_a_dataframe():
    frame = pd.DataFrame({"A (cm²)": [28.5, 33.4]}, index=["IPE 200", "IPE 220"])
    problem = Problem({"section": Choice(frame)}, units={"A": "mm²"})
    assert problem.choices["section"].options == {"IPE 200": {"A": 2850}, "IPE 220": {"A": 3340}}


# Cases


@pytest.mark.parametrize(
    ("heading", "cell", "case"),
    [
        ("d.tolerance", "6%", {"d.tolerance": "6%"}),
        ("d.tolerance (%)", "6", {"d.tolerance": "6%"}),
        ("d.tolerance (µm)", "+60/-0", {"d.tolerance": "+60/-0 µm"}),
        ("d (in)", "3/8", {"d": "0.375 in"}),
        ("load.std (%)", "20", {"load.cov": 0.2}),
        ("Load.Mean / kN", "20", {"load.mean": "20 kN"}),
        ("load.mean (x1000)", "20", {"load.mean": 20_000}),
        ("steel.S355.fy.mean (ksi)", "50", {"steel.S355.fy.mean": "50 ksi"}),
        ("reliability (%)", "99.9", {"reliability": 0.999}),
    ],
)
def test_the_unit_of_a_case(file, heading, cell, case):
    known, units = ["d", "load", "steel", "reliability"], {"d": "mm", "load": "N", "fy": "MPa"}
    assert read_cases(file(heading, cell, cell), known, units).cases == [case, case]


# The account of it


@pytest.fixture
def study(file):
    file(
        "Rig 2", "piece,load (kN),operator", *(f"{row},{load},<b>A" for row, load in enumerate(LOADS)), name="loads.csv"
    )
    file("name,Diameter (in),price", "a,1/2,3", "b,5/8,4", name="sizes.csv")
    entries = ['load = { data = "loads.csv", column = "load", dist = "normal" }', 'size = { options = "sizes.csv" }']
    return file('component = "bolt"', "[variables]", *entries, name="bolt.toml")


def test_a_result_says_what_was_read(study, tmp_path):
    result = rbdo.optimize(rbdo.load(study), "form")
    read = {reading.used_for: reading for reading in result.read}
    (load,), (_, diameter) = read["load"].columns, read["size"].columns
    assert (read["load"].file, read["load"].rows, read["size"].rows) == ("loads.csv", 6, 2)
    assert (load.heading, load.unit, load.converted_to, load.factor) == ("load (kN)", "kN", "N", 1000)
    assert (diameter.role, diameter.unit, diameter.factor) == ("diameter", "in", 25.4)
    assert read["load"].left_out == ("column 'piece'", "column 'operator'", "line 1, 'Rig 2': above the values")
    assert read["size"].left_out == ("column 'price'",)
    rbdo.save(result, tmp_path / "result.json")
    loaded = rbdo.load_result(tmp_path / "result.json")
    assert loaded.read == result.read
    rbdo.write_report(loaded, tmp_path / "report.html")
    assert re.search("Read for load: loads.csv, 6 rows.*kN, converted to N", (tmp_path / "report.html").read_text())


def test_what_was_read_outlasts_a_confidence(study):
    result = rbdo.optimize(rbdo.load(study).replace(confidence=0.8), "form", check=False, on_failure="return")
    assert sorted(reading.file for reading in result.read) == ["loads.csv", "sizes.csv"]


def test_a_spectrum_that_only_a_function_knows_is_listed_with_its_warnings(file):
    duty = Spectrum.from_table(file("amplitude (kN),count,speed", "9,50,0.1", "4,20000,0.5"))
    margin = {"g": lambda x: 1 - duty.damage(scale=x, endurance=2, slope=5)}
    result = rbdo.analyze(Problem({"x": Normal(1, 0.1)}, limit_states=margin, units={"g": "N"}), "form", check=False)
    assert [reading.left_out for reading in result.read] == [("column 'speed'",)]
    assert says(result, "'speed' is not used") and says(result, "other values in N")
    assert rbdo.analyze(stated({"x": Normal(1, 0.1)}, "2 - x"), "form").read == ()


def test_check_prints_the_problem_as_understood(command, study, file):
    status, out, _ = command(f"check {study} --cases {file('load.mean (kN)', 20, 30)}")
    assert status == 0
    for words in ("loads.csv, 6 rows", "kN, converted to N", "column 'operator'", "12.7", "for the cases", "shear"):
        assert words in out
    _, out, _ = command(f"check {study} --json")
    volume = next(formula["value"] for formula in out["formulas"] if formula["name"] == "volume")
    assert volume == approx(np.pi / 4 * 12.7**2 * Bolt().variables["length"]) and "loads.csv" in json.dumps(out["read"])
    assert command(f"check {study} --set lenght=3")[0] == 2


def test_check_runs_no_program(command, file, tmp_path):
    file("{x}", name="in.txt")
    program = f'command = ["touch", "{tmp_path / "ran"}"]\ntemplates = {{ "in.txt" = "in.txt" }}\ncache = "runs.jsonl"'
    outputs = 'outputs = { y = { file = "out.txt", pattern = "(.*)" } }'
    problem = file(
        "[variables]\nx = 1\n[programs.p]", program, outputs, '[limit_states]\ng = "y"\nh = "1234 * x"', name="p.toml"
    )
    status, out, _ = command(f"check {problem}")
    assert status == 0 and out.count("needs the program") == 2 and "1234 " in out.replace("1234 * x", "")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.txt", "p.toml"]
