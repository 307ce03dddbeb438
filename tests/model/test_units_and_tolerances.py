import math
import subprocess
import sys

import pint
import pytest
from helpers import saved, stated
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import rbdo
from rbdo import Design, InputError, Lognormal, Normal, Problem, Uniform
from rbdo.components import Bolt
from rbdo.units import converted
from rbdo.units.conversion import _registry

POUND_FORCE = 0.45359237 * 9.80665


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("50 kN", "N", 5e4),
        ("1.25in", "mm", 31.75),
        ("−2e-3 m", "mm", -2),
        ("3.1 kNm", "N·mm", 3.1e6),
        ("2 Nm", "Nmm", 2e3),
        ("2 N-m", "N mm", 2e3),
        *((f"7 {each}", "MPa", 7) for each in ("N/mm2", "N/mm^2", "N/mm²", "N/mm**2", "N·mm⁻²")),
        ("1 ksi", "MPa", 1e3 * POUND_FORCE / 25.4**2),
        ("7850 kg/m³", "kg/mm³", 7.85e-6),
        ("600 rpm", "Hz", 10),
        ("600 1/min", "Hz", 10),
        ("62.83185307 rad/s", "Hz", 10),
        ("10 Hz", "rpm", 600),
        ("180°", "rad", math.pi),
        ("212 °F", "°C", 100),
        ("20 °C", "K", 293.15),
        ("5 widgets", "widgets", 5),
    ],
)
def test_text_is_converted(text, unit, value):
    assert converted("x", text, unit) == approx(value)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        *((each, "one plain number") for each in ("1,5 kN", "1,500 N", "1 1/4 kN", "1/4 kN", "1.5.2 N")),
        ("2400 kg", "kg, where N is declared.*lbf"),
        ("5 tons", "by country.*tf or short_ton_force"),
        ("5 widgets", "not a known unit"),
        ("5 mn", "letter case"),
        ("5 N**9**9**9", "not a known unit"),
        ("5 N*999", "not a known unit"),
        ("1e999 kN", "finite"),
    ],
)
def test_an_unclear_value_is_refused_by_name(value, words):
    for given_as in (value, Normal(value, 1), Design(0, value)):
        with pytest.raises(InputError, match=f"load.*{words}"):
            Problem({"load": given_as}, units={"load": "N"})


@given(st.floats(1e-3, 1e6), st.floats(0.01, 0.3))
def test_a_variable_is_the_same_in_any_unit(mean, cov):
    load = Problem({"P": Lognormal(f"{mean} lbf", f"{mean * cov / 1e3} kip")}, units={"P": "N"}).variables["P"]
    assert (load.mean, load.cov) == approx((mean * POUND_FORCE, cov))


def test_quantities_of_another_registry_and_differences_of_temperature():
    registry = pint.UnitRegistry()
    registry.define("sack = 50 * kilogram")
    quantity = registry.Quantity
    assert registry is not _registry()
    variables = {
        "T": Normal(quantity(68, "degF"), "9 °F"),
        "set": Design("32 °F", 100, step=quantity(18, "degF")),
        "speed": quantity(600, "rpm"),
        "m": Normal(quantity([1, 2], "sack"), 1).truncated(lower="40000 g"),
    }
    problem = Problem(variables, units={"T": "°C", "set": "°C", "speed": "Hz", "m": "kg"})
    assert problem.variables["T"] == Normal(20, 5)
    assert problem.variables["set"].choices[:2] == approx((0, 10))
    assert problem.variables["speed"] == approx(10)
    assert problem.variables["m"] == Normal([50, 100], 1).truncated(40)


def test_units_in_variations_and_sweeps():
    bolt = Bolt().replace({"load.mean": "30 kN", "diameter": "0.5 in", "length": "5 cm"})
    assert (bolt.variables["load"].mean, bolt.variables["diameter"].start, bolt.variables["length"]) == (3e4, 12.7, 50)
    table = rbdo.sweep(Bolt(), {"load.mean": ["30 kN", 3e4]}, "mean-value", check=False)
    assert table["diameter"][0] == approx(table["diameter"][1])
    with pytest.raises(InputError, match="no unit is declared"):
        Problem({"x": Normal("5 kN", "1 kN")})


def test_a_components_units_cannot_be_relabelled():
    assert Bolt().replace(units={"strength": "N/mm2"}).variables == Bolt().variables
    with pytest.raises(InputError, match="diameter in mm, and calling that in"):
        Bolt().replace(units={"diameter": "in"})


def test_a_unit_in_a_components_file_converts_only_that_entry(tmp_path):
    saved(tmp_path, "load\n23\n24\n25\n", "loads.csv")
    text = """component = "bolt"
    [variables]
    diameter = { start = 0.5, unit = "in" }
    length = { value = 2, unit = "in" }
    strength = { dist = "moments", mean = 0.14, std = "10 MPa", m3 = 1e-6, m4 = 5e-8, unit = "GPa" }
    load = { data = "loads.csv", dist = "normal", unit = "kN" }
    """
    variables = rbdo.load(saved(tmp_path, text)).variables
    assert variables["diameter"] == Bolt().variables["diameter"].replace(start=12.7)
    assert variables["length"] == 50.8
    assert (variables["strength"].mean, variables["strength"].skewness, variables["strength"].kurtosis) == approx(
        (140, 1, 5)
    )
    assert (variables["load"].mean, variables["load"].std) == approx((24e3, 1e3))


def test_pint_is_not_imported_until_it_is_needed():
    code = "import sys, rbdo; rbdo.components.Bolt(length='50 mm').replace(beta=4); sys.exit('pint' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_tolerance_stands_in_for_a_deviation():
    assert Normal(20, tolerance=0.06).std == approx(0.02)
    assert Lognormal(20, tolerance="3%", cpk=2).replace(mean=40).std == approx(0.2)
    assert Design(1, 9, tolerance="1.5%").cov == approx(0.005)
    assert (Uniform(20, tolerance=0.05).lower, Uniform(20, tolerance=0.05).upper) == approx((19.95, 20.05))
    held = Design(1, 9, tolerance=0.06, cpk=2)
    assert held.replace(tolerance=0.12).std == approx(0.02)
    assert held.replace(cpk=1).std == approx(0.02)
    assert held.replace(cov=0.1) == Design(1, 9, cov=0.1)
    assert Normal(20, 1).replace(tolerance=0.3) == Normal(20, tolerance=0.3)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Normal(10, 1, tolerance=3), "not std and tolerance"),
        (lambda: Design(1, 9, std=1, cpk=1), "give a tolerance"),
        (lambda: Normal(10, tolerance=-1), "tolerance is -1"),
        (lambda: Normal(10, tolerance="2,5%"), "2.5%"),
        (lambda: Normal(10, tolerance=1, cpk=0), "cpk must be above 0"),
        (lambda: Uniform(10, tolerance=1, cpk=1), "no cpk"),
        (lambda: Design(1, 9, dist="uniform", tolerance=1, cpk=1), "no cpk"),
    ],
)
def test_a_wrong_tolerance_is_named(make, words):
    with pytest.raises(InputError, match=words):
        make()


@pytest.mark.parametrize("method", ["auto", "second-moment"])
def test_sensitivities_say_which_tolerance_to_tighten_and_what_that_saves(method):
    variables = {"hole": Normal(20.05, tolerance=0.05), "pin": Design(19, 21, tolerance=0.03, cpk=1.33)}
    slopes = rbdo.optimize(
        stated(variables, "hole - pin", minimize="-pin", beta=3), method, sensitivity=True
    ).sensitivity
    hole, pin = 0.05 / 3, 0.03 / 3.99
    gap = 3 * math.hypot(hole, pin)
    assert list(slopes.saving) == ["hole", "pin"]
    assert slopes.saving == approx(
        {"hole": gap - 3 * math.hypot(hole / 2, pin), "pin": gap - 3 * math.hypot(hole, pin / 2)}, rel=5e-3
    )
    density = math.exp(-4.5) / math.sqrt(2 * math.pi)
    assert slopes.tolerance["hole"] == approx(-density * hole / (hole**2 + pin**2), rel=0.15)
    assert "Tolerance to tighten" in str(slopes)
