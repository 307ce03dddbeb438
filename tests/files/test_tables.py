import zipfile

import numpy as np
import openpyxl
import pytest
from helpers import PROBLEMS, saved, says, stated
from pytest import approx
from scipy import stats

import rbdo
from rbdo import InputError
from rbdo.files.tables.histories import read_history
from rbdo.studies.case_tables import read_cases
from rbdo.tables.sheets import Options

VALUES = [1301.5, 1296.25, 1310.0, 1305.75, 1298.5, 1322.0]


def table(heading="id,yield", line="{},{}", number=str):
    return "\n".join([heading, *(line.format(n, number(value)) for n, value in enumerate(VALUES, 1))]) + "\n"


def comma(value):
    return str(value).replace(".", ",")


@pytest.mark.parametrize(
    ("content", "column"),
    [
        (table(), "yield"),
        (table("ID, Yield (MPa) ", " {}, {} "), "yield"),
        (table("id;yield", "{};{}", comma), "yield"),
        (table("yield", "{1}", comma), "yield"),
        (table("yield", "{1}"), None),
        (table("", "{1}"), None),
        (table("id\tyield", "{}\t{}", comma).encode("utf-16"), "yield"),
        (table("sep=;\nid;yield", "{};{}", lambda v: f"{v:,.2f}".translate({44: 46, 46: 44})), "yield"),
        (table(line='{},"{}"', number="{:,.2f}".format), "yield"),
        (table("Yield\nLot 7, 2026\n\nid,yield", "{},{}\n,\n").replace("\n", "\r\n").encode("utf-8-sig"), "yield"),
        (table("Yield\nid,yield (MPa)\n-,MPa"), "yield"),
        (table("id,mode,yield,unit", "{}b,max load,{},N"), "yield"),
        (table("who,yield", "Max,{1}"), "yield"),
        (table("who,yield", "Ann,{1}").replace("Ann", "Max", 1), "yield"),
        (table("编号,载荷").encode("gbk"), "载荷"),
        (table("Nr;Größe", "{};{}", comma).encode("cp1252"), "größe"),
        (table("yield, kN", "{1}", comma), "yield"),
        (table("n,σ").encode("cp1253"), "σ"),
    ],
)
def test_a_data_file_as_people_save_it(tmp_path, content, column):
    variable = rbdo.measured(saved(tmp_path, content, "data.csv"), column)
    assert (variable.mean, variable.std) == approx((np.mean(VALUES), np.std(VALUES, ddof=1)))
    assert (variable.skewness, variable.kurtosis) == approx((stats.skew(VALUES), stats.kurtosis(VALUES, fisher=False)))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (table() + "7,n/a\n", "line 8, column 'yield': 'n/a' is not a number"),
        (table("id,yield,note", '{},{},"'), "line 2 opens a quote"),
        (table("yield, max", "{1}", comma), 'unclear whether the comma.*decimal = ","'),
        (table(number=comma), "line 2 has 3 cells"),
        (table("id;yield", "{};{}", lambda v: f"{v / 1000:.3f}"), "unclear whether the decimal sign"),
        (table("id;yield", "{};{}") + "7;1300,5\n", "unclear whether the decimal sign"),
        (table("yield,yield"), "more than one column"),
        (table("id,yeild"), "did you mean 'yeild'"),
        ("yield\n1\n2\n", "at least 5"),
        (b"\xd0\xcf\x11\xe0 old", "save it as .xlsx"),
        (b"PK\x03\x04 broken", "cannot be read as an Excel workbook"),
    ],
)
def test_a_doubtful_data_file_is_refused_with_its_cause(tmp_path, content, words):
    with pytest.raises(InputError, match=f"data.csv.*{words}"):
        rbdo.measured(saved(tmp_path, content, "data.csv"), "yield")


@pytest.mark.parametrize(
    "content",
    [
        *(table() + f"{label},9\n" for label in ("Mean", "Std. deviation", "Σ", "Среднее")),
        table() + "n,6\nMin,1296.25\nMax,1322\nCoV,0.7%\n",
        table("yield", "{1}") + f"\n{sum(VALUES)}\n",
        table("who,yield", "Ann,{1}") + "Average of 6,1305.7\n",
        table("who,yield", "Max,{1}") + "Mean (N),1305\n",
        table("yield,note", "{1},") + "1305,mean\n40,StDev\n",
        table("lot,yield", "A,{1}").replace("A,1305", "Mean,1302.6\nSD,6.9\nB,1305") + "Mean,1308.8\n",
    ],
)
def test_a_summary_is_left_out_with_a_warning(tmp_path, content):
    variable = rbdo.measured(saved(tmp_path, content, "data.csv"), "yield", dist="normal")
    assert (variable.mean, variable.samples) == (approx(np.mean(VALUES)), 6)
    assert "is left out" in variable.notes[0]


@pytest.mark.parametrize(
    ("label", "is_in_doubt"), [("retest", True), ("Average road", True), ("7b", True), ("7", False)]
)
def test_an_odd_label_does_not_cost_a_measurement(tmp_path, label, is_in_doubt):
    variable = rbdo.measured(saved(tmp_path, table() + f"{label},1291\n", "data.csv"), "yield", dist="normal")
    assert variable.mean == approx(np.mean([*VALUES, 1291]))
    assert ("is read as a measurement" in variable.notes[0]) == is_in_doubt


def test_the_decimal_sign_can_be_stated_and_gaps_are_reported(tmp_path):
    file = saved(tmp_path, "id;yield\n1;1.300\n2;\n3;1.310\n4;1.290\n", "data.csv")
    assert rbdo.measured(file, "yield", dist="normal", decimal=",").mean == 1300
    assert "empty in 1 lines (3)" in rbdo.measured(file, "yield", dist="normal", decimal=".").notes[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (table() + "7,13100\n", "13100 lies far from the others"),
        (table("yield", "{1}") + f"{np.mean(VALUES)}\n", "equals the mean"),
        ("yield\n10\n12\n15\n11\n19\n13.4", "equals the mean"),
        ("id,yield,note\n1,24,500\n2,25,250\n3,23,750", "split at a thousands comma"),
        ("yield\n24.500\n25.250\n23.750", "could mark thousands"),
        ("id\tyield\n1\t24.500\n2\t25.250\n3\t23.750", "could mark thousands"),
    ],
)
def test_a_suspect_value_is_warned_of(tmp_path, content, words):
    assert words in " ".join(rbdo.measured(saved(tmp_path, content, "data.csv"), "yield", dist="normal").notes)


@pytest.mark.parametrize(
    ("content", "cases"),
    [
        ("ends\nfixed-fixed\nfixed-free", [{"ends": "fixed-fixed"}, {"ends": "fixed-free"}]),
        ("Study 3\ncase;load.mean (N)\nA;8,5", [{"case": "A", "load.mean": 8.5}]),
        ('leaves,ratios\n"[2,10]","[1,0.9]"', [{"leaves": [2, 10], "ratios": [1, 0.9]}]),
    ],
)
def test_tables_of_cases(tmp_path, content, cases):
    assert read_cases(saved(tmp_path, content, "cases.csv")).cases == cases


def test_excel(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Lot 7")
    for row in (["Tensile tests"], [], ["id", " YIELD "], *([n, v] for n, v in enumerate(VALUES[:-1])), [9, "1322,0"]):
        sheet.append(row)
    book.save(tmp_path / "data.xlsx")
    assert rbdo.measured(tmp_path / "data.xlsx", "yield").mean == approx(np.mean(VALUES))
    sheet.append([10, "=B4*2"])
    book.copy_worksheet(sheet)
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(InputError, match="give sheet"):
        rbdo.measured(tmp_path / "data.xlsx", "yield")
    with pytest.raises(InputError, match="row 10.*not a number"):
        rbdo.measured(tmp_path / "data.xlsx", "yield", sheet="lot 7")


def test_text_in_a_workbook_that_could_be_thousands_is_not_guessed(tmp_path):
    book, file = openpyxl.Workbook(), tmp_path / "data.xlsx"
    for cell in ("load", 990, "1.010", "1.030"):
        book.active.append([cell])
    book.save(file)
    with pytest.raises(InputError, match="row 3.*unclear whether the decimal sign"):
        rbdo.measured(file, dist="normal")
    assert rbdo.measured(file, dist="normal", decimal=",").mean == 1010


@pytest.mark.parametrize(("values", "decimal"), [("1.010 1.020 1.030", "."), ("1.01 1.020 1.030", None)])
def test_a_decimal_point_beyond_doubt_is_not_warned_of(tmp_path, values, decimal):
    variable = rbdo.measured(saved(tmp_path, "\n".join(values.split()), "data.csv"), dist="normal", decimal=decimal)
    assert variable.mean == approx(1.02)
    assert "thousands" not in " ".join(variable.notes)


def test_the_quality_of_a_fit():
    values = stats.gumbel_r(100, 10).rvs(400, random_state=3)
    best, normal = rbdo.measured(values, dist="best"), rbdo.measured(values, dist="normal")
    assert (best.fit.dist, best.notes) == ("gumbel", ())
    assert normal.fit.distance == approx(
        stats.kstest(values, stats.norm(normal.mean, normal.std).cdf).statistic, abs=1e-4
    )
    chances = stats.norm.cdf(np.sort(values), normal.mean, normal.std)
    statistic = -400 - np.mean((2 * np.arange(400) + 1) * np.log(chances * (1 - chances[::-1])))
    assert normal.fit.anderson_darling == approx(statistic, rel=1e-3)
    assert says(rbdo.analyze(stated({"s": normal}, "200 - s")), "s: a normal distribution fits", "poorly")
    assert says(rbdo.analyze(stated({"s": rbdo.measured(values[:20])}, "200 - s")), "20 values are too few")


def test_data_are_found_beside_the_problem_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    loads = np.loadtxt(PROBLEMS / "data/bolt-loads.csv", delimiter=",", skiprows=2)[:, 1]
    assert rbdo.load(PROBLEMS / "bolt-from-data.toml").variables["load"].mean == approx(loads.mean())


def cases_in(folder, content):
    known = {"case", "load", "area", "ends", "beta", "notes"}
    cases, _, notes = read_cases(saved(folder, content, "cases.csv"), known, {"load": "N"})
    return cases, " ".join(notes)


@pytest.mark.parametrize(
    ("content", "loads", "words"),
    [
        ("case,load.mean\nA,10\nB,30\nTotal,40", [10, 30], "line 4 ('Total, 40') is no case"),
        ("beta,load.mean\n3,10\n4,30\nSum:,40", [10, 30], "is no case"),
        ("case,load.mean\nA,10\nB,30\nC,50\n,90", [10, 30, 50], "sums up"),
        ("case,load.mean\nA,10\nB,30\nC,50\nAverage,30", [10, 30, 50], "sums up"),
        ("case,load.mean\nMin,10\nMean,20\nMax,30", [10, 20, 30], ""),
        ("case,load.mean,Notes\n,N,\nA,10,2 rigs\n,30,", [10, 30], ""),
        ("Load case,load.mean,who\n-,N,-\nA,10,Ann\nB,30,\nFrom the rig", [10, 30], "'who' names nothing"),
        ("load.mean\nkN\n10\n30", ["10 kN", "30 kN"], ""),
        ("case;load.mean [kN]\nA;1,5\nB;2,5 MN", ["1.5 kN", "2.5 MN"], ""),
        ("case,load.mean\nA,50 kN\nB,30", ["50 kN", 30], ""),
    ],
)
def test_a_table_of_cases_as_people_keep_it(tmp_path, content, loads, words):
    cases, notes = cases_in(tmp_path, content)
    assert [case["load.mean"] for case in cases] == loads and words in notes and bool(notes) == bool(words)
    assert set(cases[0]) <= {"case", "beta", "load.mean"}


def test_elements_and_misspelt_names_are_passed_on(tmp_path):
    (case,), _ = cases_in(tmp_path, "Area[3] (mm2),area[1].cov (%),edns,laod\n7,5,fixed,3")
    assert case == {"area[3]": 7, "area[1].cov": 0.05, "edns": "fixed", "laod": 3}


def test_a_catalogue(tmp_path):
    content = "Sections\n\nname;mass (kg/m);Wpl,y;maker;fy.dist;fy.mean;fy.cov\n;;cm3;;;MPa;%\n"
    content += "I 120;10,4;60,7;3M;Lognormal;390;7\n140;12,9;88,3;;normal;355;5\nFrom a handbook\n"
    choice = rbdo.Choice(saved(tmp_path, content, "sections.csv"))
    rows, units, notes = choice.options, choice.units, choice.notes
    assert rows == {
        "I 120": {"mass": 10.4, "Wpl_y": 60.7, "fy": rbdo.Lognormal(390, cov=0.07)},
        "140": {"mass": 12.9, "Wpl_y": 88.3, "fy": rbdo.Normal(355, cov=0.05)},
    }
    assert units == {"mass": "kg/m", "Wpl_y": "cm3", "fy": "MPa"} and "line 7" in notes[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("name,mass\n", "the catalogue is empty"),
        ("name,maker\nA,Acme\n", "the catalogue is empty"),
        ("name,mass\nA,1\nA,2", "lines 2 and 3 are both labelled 'A'"),
        ("name,mass,cost\nA,1,5\nB,,6", "line 3, column 'mass' is empty"),
        ("name,mass\nA,1\nB,n/a", "line 3, column 'mass': 'n/a' is not a number"),
        ("name,fy.mean,fy.std\nA,300,20", "add a column fy.dist"),
    ],
)
def test_a_doubtful_catalogue_is_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=f"sections.csv.*{words}"):
        stated({"row": rbdo.Choice(saved(tmp_path, content, "sections.csv"))}).replace(minimize="mass")


@pytest.mark.parametrize("slip", ["2,", "", "2,nan", "2,inf", "2,1e999"])
def test_a_history_must_be_complete(tmp_path, slip):
    whole = "t,force (kN)\n0,1.5\n1,-2\n2,7\n3,4\n"
    columns, reading, _ = read_history(saved(tmp_path, whole, "force.csv"), "force", Options())
    assert (list(columns["history"]), reading.columns[0].unit) == ([1.5, -2, 7, 4], "kN")
    with pytest.raises(InputError, match="line 4"):
        read_history(saved(tmp_path, whole.replace("2,7", slip), "force.csv"), "force", Options())


def test_a_formula_that_gives_no_text_is_an_empty_cell(tmp_path):
    book, plain, file = openpyxl.Workbook(), tmp_path / "plain.xlsx", tmp_path / "data.xlsx"
    for cell in ("load", 10, 12, 17, '=IF(B5="","",B5)'):
        book.active.append([cell])
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(file, "w") as calculated:
        for name in source.namelist():
            calculated.writestr(name, source.read(name).replace(b'<c r="A5">', b'<c r="A5" t="str">'))
    assert rbdo.measured(file, dist="normal").mean == 13
