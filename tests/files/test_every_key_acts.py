"""Each key of a problem file changes the problem, or is refused."""

import itertools

import pytest
from helpers import saved, says
from pytest import approx

import rbdo
from rbdo import InputError
from rbdo.components import CoilSpring
from rbdo.files.problems import problem_file, variable_tables
from rbdo.files.problems.problem_file import _problem
from rbdo.model.description import describe

ENTRIES = [
    {},
    {"value": 12},
    {"bounds": [6, 40]},
    {"choices": [8, 12, 16], "tolerance": 0.1},
    *({"dist": dist, "mean": 12, "std": 1} for dist in ("normal", "uniform", "exponential")),
    {"dist": "moments", "mean": 12, "std": 1, "skewness": 0.1, "kurtosis": 3.5},
    {"dist": "uniform", "lower": 8, "upper": 16},
    {"dist": "triangular", "lower": 8, "mode": 12, "upper": 16},
    {"values": [10, 12]},
    {"data": "tests.csv", "column": "a", "dist": "normal"},
    {"options": {"p": {"y": 1}, "q": {"y": 2}}},
    {"std": 0.7},
    {"lower": 8, "upper": 16, "dist": "uniform", "repeats": 2},
    {"skewness": 0.2},
]
FIELDS = {
    "value": 13,
    "unit": "in",
    "mean": 13,
    "std": 2,
    "cov": 0.03,
    "tolerance": 0.2,
    "cpk": 2,
    "repeats": 7,
    "samples": 9,
    "lower": 7,
    "upper": 17,
    "mode": 11,
    "skewness": 0.3,
    "kurtosis": 4.5,
    "m3": 0.5,
    "m4": 5,
    "values": [9, 14],
    "probabilities": [0.3, 0.7],
    "bounds": [9, 30],
    "start": 16,
    "step": 2,
    "choices": [9, 14],
    "data": "other.csv",
    "column": "b",
    "censored": "runout",
    "passed": "runout",
    "counts": "pieces",
    "ignore": "b",
    "dist": "gumbel",
    "truncate": [11, 20],
    "options": {"r": {"y": 3}},
    "sheet": "none",
    "decimal": "?",
    "encoding": "none",
}
TOP = {
    "format": 2,
    "component": "bolt",
    "minimize": "x",
    "maximize": "x",
    "title": "T",
    "beta": 2,
    "pf": 0.01,
    "reliability": 0.9,
    "system": True,
    "confidence": 0.9,
    "published": True,
    "variables": {"z": 1},
    "correlations": {"x": {"w": 0.5}},
    "define": {"q": "2 * x"},
    "limit_states": {"h": "x"},
    "units": {"x": "mm"},
    "constraints": {"c": "x <= 3"},
    "options": {"z": 1},
    "tables": {"k": {"x": [1, 2], "y": [1, 2]}},
    "spectra": {"s": {"amplitudes": [1], "counts": [1]}},
    "programs": {"p": {"command": ["true"]}},
}


def outcome(folder, document):
    try:
        problem = _problem(dict(document), folder, [], False)
    except InputError:
        return None
    return describe(problem), [getattr(each, "samples", None) for each in problem.variables.values()]


@pytest.mark.parametrize(
    ("component", "name"), [({}, "x"), *(({"component": "bolt"}, each) for each in ("diameter", "load", "length"))]
)
def test_every_field_of_a_variable(tmp_path, component, name):
    assert FIELDS.keys() == set(variable_tables.KEYS)
    saved(tmp_path, "a,b,runout,pieces\n10,20,0,1\n12,21,0,2\n13,25,0,1\n11,22,0,1\n15,23,1,3\n", "tests.csv")
    saved(tmp_path, "a\n5\n6\n8\n9\n12\n", "other.csv")

    def read(entry):
        margin = {"g": "y" if "options" in entry else name}
        return outcome(tmp_path, component | {"variables": {name: entry}, "limit_states": margin})

    for entry in ENTRIES:
        if before := read(entry):
            for key, value in FIELDS.items():
                assert read(entry | {key: value}) != before, (entry, key)


def test_every_key_at_the_top(tmp_path):
    assert TOP.keys() == set(problem_file.KEYS)
    random = {"dist": "normal", "mean": 1, "std": 1}
    base = {"variables": {"x": random, "w": random}, "limit_states": {"g": "x + w"}}
    for document, (key, value) in itertools.product((base, base | {"component": "flange"}), TOP.items()):
        value = document.get(key, {}) | value if isinstance(value, dict) else value
        assert outcome(tmp_path, document | {key: value}) != outcome(tmp_path, document), key


BAR = """minimize = "d"
beta = 3
[variables]
d = { bounds = [10, 60] }
r = 2
strength = { mean = 400, tolerance = 90 }
[tables]
kt = { x = [0.02, 0.05, 0.3], y = [3, 2, 1.5] }
[limit_states]
yield = "strength - kt(r / d) * 1e5 / d^2"
"""


def test_a_table_is_read_by_straight_lines_and_warns_beyond_its_ends(tmp_path):
    bar = rbdo.load(saved(tmp_path, BAR))
    result = rbdo.optimize(bar, "form", check=False)
    d = result.design["d"]
    assert (2.1 - 2 * 2 / d) * 1e5 / d**2 == approx(310)
    assert not result.warnings
    assert says(rbdo.analyze(bar.replace(r=0.5), "form"), "At this design", "kt is read at 0.01429")
    scattered = bar.replace({"d": 27, "strength.std": 2}, variables={"r": rbdo.Normal(2, 0.5)})
    assert says(rbdo.analyze(scattered.replace({"strength.mean": 425})), "likeliest failure of 'yield'", "kt")
    saved(tmp_path, "Ratio;Kt\n0,02;3\n0,05;2\n0,3;1,5\n", "kt.csv")
    from_file = BAR.replace("x = [0.02, 0.05, 0.3], y = [3, 2, 1.5]", 'data = "kt.csv", x = "ratio", y = "kt"')
    assert rbdo.optimize(rbdo.load(saved(tmp_path, from_file)), "form", check=False).design == result.design


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.05, 0.3]", "0.3, 0.05]", "tables.kt: x is out of order, as 0.05 follows 0.3"),
        ("2, 1.5]", "2]", "tables.kt: x has 3 values and y has 2"),
        ("kt = ", "sqrt = ", "tables.sqrt: .*no function"),
        ("kt(r / d)", "r", "tables.kt: nothing uses it"),
        ("kt(r / d)", "kt", "kt is a table"),
        ("kt(r / d)", "kt(r, d)", "takes 1 argument"),
        ("r = 2", "r = [2, 3]", "variables.r: .*arrays need Python"),
        ("r = 2", 'r = "2 mm"', "variables.r: .*no unit is declared"),
        ("r = 2", 'r = { value = 2, unit = "mm" }\n[units]\nr = "in"', "variables.r: .*both mm and in"),
        ("r = 2", "r = 2\nm = { options = {} }", "variables.m: .*empty"),
        ("r = 2", "m.options.a = { r = { std = 1 } }", "variables.m: options: a: r: give dist"),
        ("beta = 3", 'system = [["yeild"]]', "system: .*did you mean 'yield'"),
        ('yield = "', 'sag = { beta = 2 }\nyield = "', "limit_states.sag: margin is missing"),
    ],
)
def test_an_error_in_the_newer_keys_is_named(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        rbdo.load(saved(tmp_path, BAR.replace(old, new)))


def test_an_idle_variable_is_warned_of(tmp_path):
    assert "uses spare" in rbdo.load(saved(tmp_path, BAR.replace("r = 2", "r = 2\nspare = 1"))).notes[0]


def test_a_components_file_adds_variables_targets_and_a_choice(tmp_path):
    text = """component = "coil-spring"
    [variables]
    max_load = { mean = 0.5, tolerance = "3%", unit = "kN" }
    offset = { mean = -1, tolerance = 0.3 }
    material.options.soft = { strength = { mean = "0.4 GPa" } }
    [limit_states]
    shear = { beta = 2 }
    fits = { margin = "70 + offset - coil_diameter", pf = 0.01 }
    """
    spring = rbdo.load(saved(tmp_path, text)).chosen({"material": "soft"})
    assert spring.variables["max_load"] == rbdo.Normal(500, tolerance="3%")
    assert spring.variables["strength"] == CoilSpring().variables["strength"].replace(mean=400)
    assert (spring.target_of("shear"), spring.target_of("fits")) == approx((0.02275, 0.01), rel=1e-4)
    with pytest.raises(InputError, match="variables: unknown variable of this component 'offset'"):
        rbdo.load(saved(tmp_path, text.replace("+ offset", "")))
