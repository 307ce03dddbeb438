"""Units as engineers type them. The values follow from the definitions of the inch, the pound and standard gravity."""

import math

import pint
import pytest
from helpers import saved, says
from pytest import approx

import rbdo
from rbdo import InputError, Normal, Problem
from rbdo.cli.values import grid
from rbdo.components import Bolt
from rbdo.units import conversion, converted

INCH, FOOT, POUND, GRAVITY = 0.0254, 0.3048, 0.45359237, 9.80665
LBF = POUND * GRAVITY
PSI = LBF / INCH**2

# For each declared unit: spellings, with commas between, and what one of each is in that unit.
SPELLINGS = {
    "m": {
        'in,in.,inch,inches,IN,",″': INCH,
        "ft,feet,foot,'": FOOT,
        "mil,mils,thou": INCH / 1000,
        "µm,μm,um,micron,microns": 1e-6,
        "µin,uin,microinch": INCH / 1e6,
        "mm,MM,millimetres,millimeter": 1e-3,
    },
    "m²": {"mm2,mm²,mm^2,sq mm,sq.mm,sqmm": 1e-6, "in2,sq in,sq. in.,square inches,in.²": INCH**2},
    "m³": {"cc,cm3,ml,mL": 1e-6, "cu in,in³": INCH**3, "l,L,litre": 1e-3},
    "kg": {"kg,Kg,KG,kgs": 1, "t,tonne,tonnes,mt,MT,metric ton,metric tons": 1e3, "lb,lbs,lbm,LB": POUND},
    "N": {
        "kN,KN,kn,Kn": 1e3,
        "daN,DaN": 10,
        "MN": 1e6,
        "kgf,kp,Kgf": GRAVITY,
        "tf": 1e3 * GRAVITY,
        "lbf,lb,lbs,LBF,pounds,pound-force": LBF,
        "kip,kips,Kips,klbf": 1e3 * LBF,
        "ozf,oz": LBF / 16,
    },
    "N·m": {
        "Nm,NM,nm,N m,N.m,N-m,N*m,N⋅m": 1,
        "mNm,mN·m,Nmm,N-mm": 1e-3,
        "cNm,Ncm": 0.01,
        "daNm,daN.m": 10,
        "kNm,KNm,kN-m,knm": 1e3,
        "MNm": 1e6,
        "kgm,kg-m,kgf·m,kgfm,kpm": GRAVITY,
        "kgcm,kg.cm,kgf-cm": GRAVITY / 100,
        "ft-lb,ft·lb,ft lbs,ft-lbs,ftlb,lb-ft,lbft,lbf·ft,ft.lbf,ft.-lb.,foot-pounds": LBF * FOOT,
        "in-lb,in.-lbs,inlb,lb-in,lbf in,inch-pounds": LBF * INCH,
        "oz-in,in-oz,ozin": LBF * INCH / 16,
        "kip-ft,kipft,ft-kips": 1e3 * LBF * FOOT,
    },
    "MPa": {
        "Mpa,MPA,mpa,N/mm2,N/sq mm,MN/m²,N mm-2": 1,
        "GPa,Gpa,kN/mm²": 1e3,
        "kPa,KPa,kpa": 1e-3,
        "bar,Bar,barg": 0.1,
        "psi,PSI,psig,psia,lb/in²,lbs/sq in,lbf/in^2": PSI / 1e6,
        "ksi,KSI,kpsi": PSI / 1e3,
        "Msi,Mpsi": PSI,
        "psf,lb/ft2": LBF / FOOT**2 / 1e6,
        "ksf": LBF / FOOT**2 / 1e3,
        "kg/cm²,kgf/cm2,kp/cm2": GRAVITY / 100,
        "mmH2O": GRAVITY / 1e6,
    },
    "MPa·m^0.5": {
        "MPa√m,MPa √m,MPa·√m,MPa m^1/2,MPa·m^(1/2),MPa m½,MPa sqrt(m),MPa*m**0.5,MN/m^1.5,MN m^-3/2": 1,
        "ksi√in,ksi-in^0.5": PSI / 1e3 * INCH**0.5,
        "N/mm^1.5,N/mm^(3/2),MPa√mm": 1e-3**0.5,
    },
    "N/m": {"N/mm,kN/m": 1e3, "lb/in,lbs/in,lbf/in,lbs per inch": LBF / INCH, "plf,lb/ft": LBF / FOOT},
    "Hz": {
        "rpm,RPM,Rpm,rev/min,revs/min,r/min,U/min,tr/min,1/min,/min,min-1,min⁻¹,min^-1,cpm": 1 / 60,
        "rps,rev/s,cps,hz,HZ,1/s,s⁻¹": 1,
        "rad/s,rad/sec": 1 / math.tau,
    },
    "m/s": {"km/h,km/hr,kph,kmh": 1 / 3.6, "mph": 5280 * FOOT / 3600, "fps,ft/sec": FOOT, "fpm": FOOT / 60},
    "m/s²": {"g,G": GRAVITY, "in/s2": INCH},
    "h": {"hr,hrs,Hours": 1, "min,mins": 1 / 60, "sec,secs": 1 / 3600, "yr,yrs,years": 365.25 * 24},
    "kg/m³": {"g/cc,g/cm3,t/m³,kg/dm3": 1e3, "pcf,lb/cu ft": POUND / FOOT**3},
    "kg·m²": {"kgm2,kgm²,kg m^2": 1, "kgcm²": 1e-4, "lb-in²": POUND * INCH**2},
    "N·m²": {"Nm²": 1, "Nmm2": 1e-6},
    "W": {"kW,KW,kw": 1e3, "hp,HP,bhp": 550 * LBF * FOOT, "PS,CV": 75 * GRAVITY},
    "W/(m·K)": {"W/mK,W/m·K,W/m-K,W/m/K,W/m°C,W m-1 K-1": 1},
    "1/K": {"1/°C,/°C,/K,K-1": 1, "µm/m/K,ppm/°C,µm/m°C": 1e-6, "1/°F": 1.8},
    "mm/mm": {"%": 0.01, "‰": 1e-3, "µε,microstrain,µm/m,ppm": 1e-6},
    "Pa·s": {"cP,mPa·s,mPas": 1e-3},
    "K": {"°C,℃,ºC,C,degC,deg C,° C": 274.15, "°F,℉,F,deg F": (1 + 459.67) / 1.8},
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("declared", SPELLINGS)
def test_ordinary_spellings_are_converted_without_a_warning(declared):
    wanted = {each: size for spellings, size in SPELLINGS[declared].items() for each in spellings.split(",")}
    assert {each: converted("x", f"1 {each}", declared) for each in wanted} == approx(wanted, rel=1e-9)


@pytest.mark.parametrize(
    ("unit", "declared", "scale"),
    [
        *((each, "cycles", 1e3) for each in ("x1000", "× 1,000", "10^3", "10³", "1e3", "thousands", "1000s", "'000")),
        *((each, "mm4", 1e6) for each in ("10^6 mm4", "×10⁶ mm⁴", "x10^6 mm^4", "mm4 x 10^6", "10^2 cm4")),
        ("1000 lbf", "kip", 1),
        ("10^-6 /K", "1/K", 1e-6),
    ],
)
def test_a_unit_may_have_a_factor(unit, declared, scale):
    assert conversion(unit, declared).scale == approx(scale)


def with_value(value, unit):
    return Problem({"x": value, "r": Normal(0, 1)}, limit_states={"g": lambda x, r: x - r}, units={"x": unit})


@pytest.mark.parametrize(
    ("text", "unit", "value", "words"),
    [
        ("5 tons", "kg", 10_000 * POUND, "write tonne, short_ton or long_ton"),
        ("2 gal", "in3", 462, "imperial_gallon"),
        ("200 1/s", "rad/s", 200, "if it counts turns, write Hz"),
        ("10 1/s", "rpm", 600, "rad/s if it is an angular frequency"),
    ],
)
def test_a_spelling_with_two_meanings_is_warned_of_in_the_result(text, unit, value, words):
    problem = with_value(text, unit)
    assert problem.variables["x"] == approx(value)
    assert says(rbdo.analyze(problem.replace(beta=3), "form", check=False), words)


def test_that_warning_comes_by_every_way_of_giving_a_value(tmp_path):
    file = saved(tmp_path, 'component = "bolt"\n[variables]\nlength = "1e-7 Mm"')
    for problem in (rbdo.load(file), Bolt(length="1e-7 Mm"), Bolt().replace(length="1e-7 Mm")):
        assert "megametres" in " ".join(problem.replace(length=50).notes)
    table = rbdo.sweep(with_value(1, "kg"), {"x": ["1 ton", "1 tonne"]}, "form", analyze=True, check=False)
    assert ["short ton" in warnings for warnings in table["warnings"]] == [True, False]


def test_a_quantity_in_bare_per_second_gains_no_factor():
    quantity = pint.UnitRegistry().Quantity
    omega = (quantity(4e4, "N/m") / quantity(1, "kg")) ** 0.5
    assert with_value(omega, "rad/s").variables["x"] == approx(200)
    assert with_value(quantity(600, "rpm").to("1/s"), "rpm").variables["x"] == approx(600)
    assert with_value(quantity(10, "Hz"), "rad/s").variables["x"] == approx(20 * math.pi)
    assert "angular frequency" in with_value(omega, "Hz").notes[0]


def test_the_definitions_of_a_users_registry_hold():
    registry = pint.UnitRegistry(on_redefinition="ignore")
    for definition in ("mt = 500 kg", "euro = [money]", "cent_ = euro / 100"):
        registry.define(definition)
    assert converted("x", registry.Quantity(2, "mt"), "kg") == approx(1000)
    assert converted("x", registry.Quantity(1500, "kg"), "mt") == approx(3)
    assert converted("x", registry.Quantity(250, "cent_"), "euro") == approx(2.5)
    with pytest.raises(InputError, match="x is in euro, where kg is declared"):
        converted("x", registry.Quantity(2, "euro"), "kg")


def test_a_range_of_deviations_has_no_zero_point():
    assert grid(["heat.std=5 K:18 °F:2"]) == {"heat.std": ["5 K", "10 K"]}
