"""Counting and damage, against the standard's example, sums by hand, pyLife and closed forms."""

import math
import pickle
from collections import Counter

import numpy as np
import pytest
import rainflow
from helpers import saved, tail
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import rbdo
from rbdo import InputError, Lognormal, Normal, Spectrum
from rbdo.fatigue import counting

ASTM = [-2, 1, -3, 5, -1, 3, -4, 4, -2]
BLOCKS = Spectrum(amplitudes=[150, 50], counts=[1e3, 1e6], means=[125, -200])
TIME = np.arange(3000)
WAVES = 100 + 90 * np.sin(0.7 * TIME) * np.cos(0.013 * TIME) + 60 * np.sin(0.171 * TIME + 1)


def by_range(spectrum):
    totals = Counter()
    for amplitude, count in zip(spectrum.amplitudes, spectrum.counts):
        totals[2 * amplitude] += count
    return totals


def row_by_row(spectrum, scale, endurance, slope, ultimate=math.inf, offset=0):
    means = np.maximum(scale * spectrum.means + offset, 0)
    stresses = abs(scale) * spectrum.amplitudes / np.maximum(1 - means / ultimate, 0.001)
    return spectrum.counts @ (stresses / endurance) ** np.where(stresses >= endurance, slope, 2 * slope - 1) / 1e6


def test_the_standards_example():
    assert by_range(Spectrum.from_history(ASTM, residue="half")) == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}
    assert by_range(Spectrum.from_history(ASTM)) == {3: 1, 4: 1, 7: 1, 9: 1}
    assert by_range(Spectrum.from_history([0, 0, 2, 5, 5], residue="half")) == {5: 0.5}


@given(
    st.lists(st.integers(-9, 9), min_size=2, max_size=40).filter(lambda each: len(set(each)) > 1), st.integers(0, 40)
)
def test_a_repeated_history_closes_every_cycle_wherever_it_starts(history, shift):
    spectrum = Spectrum.from_history(history)
    assert not (spectrum.counts % 1).any()
    assert 4 * spectrum.amplitudes @ spectrum.counts == np.abs(np.diff([*history, history[0]])).sum()
    assert by_range(Spectrum.from_history(np.roll(history, shift))) == by_range(spectrum)


def test_damage_by_hand():
    assert BLOCKS.damage(endurance=100, slope=5) == approx(1e-3 * 1.5**5 + 0.5**9)
    assert BLOCKS.damage(endurance=100, slope=5, ultimate=500, lower_slope=5) == approx(1e-3 * 2**5 + 0.5**5)
    turned = BLOCKS.damage(endurance=100, slope=5, ultimate=500, scale=-1, offset=50, knee=2e6, passes=4)
    assert turned == approx(2 * (1e-3 * 1.5**5 + 1))
    assert BLOCKS.damage(endurance=[[100], [75]], slope=5, scale=np.array([1, 0])) == approx(
        np.array([[1e-3 * 1.5**5 + 0.5**9, 0], [1e-3 * 2**5 + (2 / 3) ** 9, 0]])
    )


def test_a_strength_that_scatters_below_zero_is_a_failure():
    assert BLOCKS.damage(endurance=np.array([-5.0]), slope=5) > 1
    assert BLOCKS.damage(endurance=100, slope=5, ultimate=np.array([-5.0])) > 1


def test_against_pylife():
    """The figures are those of pyLife 2.3.1: its four-point count of the closed history, and its two Miner rules."""
    spectrum = Spectrum.from_history(WAVES)
    assert (spectrum.counts.sum(), spectrum.amplitudes @ spectrum.counts) == approx((315, 19525.040791907926))
    curve = {"endurance": 80, "knee": 2e6, "slope": 5}
    assert spectrum.damage(**curve) == approx(3.4240585e-4, rel=1e-3)
    assert spectrum.damage(**curve, lower_slope=5) == approx(3.5429076e-4, rel=1e-3)


RNG = np.random.default_rng(1)
LONG = [
    Spectrum.from_history(RNG.normal(size=30_000)),
    Spectrum.from_history(5 + RNG.standard_t(3, size=30_000)),
    Spectrum.from_history(np.sin(np.arange(30_000)) * (1.2 + np.sin(np.arange(30_000) / 700)) + RNG.random(30_000)),
    Spectrum(np.geomspace(1, 0.01, 2000), np.geomspace(1, 1e9, 2000), RNG.uniform(-1, 1, 2000)),
]


@pytest.mark.parametrize("spectrum", LONG)
@given(peak=st.floats(0.05, 0.6), sign=st.sampled_from([-1, 1]), knee=st.floats(0.05, 2), slope=st.floats(3, 13))
def test_merged_classes_stay_within_two_per_cent(spectrum, peak, sign, knee, slope):
    scale = sign * peak / spectrum.peak
    curve = {"scale": scale, "endurance": knee * abs(scale) * spectrum.amplitudes.max(), "slope": slope}
    assert len(spectrum._classes.counts) < 1000
    for mean_stress in ({}, {"ultimate": 1}, {"ultimate": 1, "offset": 0.3}):
        exact = row_by_row(spectrum, **curve, **mean_stress)
        assert spectrum.damage(**curve, **mean_stress) == approx(exact, rel=0.02, abs=0)


def one_slope(endurance_mean=120):
    """With one slope and lognormal variables, ln(critical / damage) is normal. Returns the problem and its index."""
    variables = {"gain": Lognormal(1, 0.1), "endurance": Lognormal(endurance_mean, 12), "critical": Lognormal(1, 0.3)}
    problem = rbdo.Problem(
        variables,
        define={
            "damage": lambda gain, endurance: BLOCKS.damage(
                scale=gain, endurance=endurance, slope=5, lower_slope=5, passes=5
            )
        },
        limit_states={"fatigue": lambda critical, damage: np.log(critical / damage)},
    )
    powers, variances = np.array([-5, 5, 1]), np.log1p([each.cov**2 for each in variables.values()])
    medians = np.log([each.mean for each in variables.values()]) - variances / 2
    return problem, (powers @ medians - math.log(5e-6 * (1e3 * 150**5 + 1e6 * 50**5))) / math.sqrt(
        powers**2 @ variances
    )


@pytest.mark.parametrize(
    ("method", "error"),
    [("form", 1e-5), ("sorm", 1e-4), ("auto", 0.02), ("monte-carlo", 0.02), ("subset", 0.04), ("second-moment", 0.02)],
)
def test_methods_on_a_damage_that_is_lognormal(method, error):
    problem, beta = one_slope()
    assert rbdo.analyze(problem, method, check=False).beta == approx(beta, rel=error)


def test_sensitivity_through_the_damage():
    slope = (tail(one_slope(119.99)[1]) - tail(one_slope(120.01)[1])) / 0.02
    assert rbdo.sensitivity(one_slope()[0], "form").mean["endurance"] == approx(slope, rel=1e-3)


@pytest.mark.parametrize("name", ["scale", "endurance", "slope", "lower_slope", "knee", "passes", "offset", "ultimate"])
def test_each_keyword_may_scatter(name):
    curve = {"scale": 1.1, "endurance": 100, "slope": 5, "lower_slope": 8, "knee": 2e6, "passes": 9, "offset": 20}
    curve["ultimate"], mean = 700, (curve | {"ultimate": 700})[name]

    def damage(x):
        return BLOCKS.damage(**curve | {name: x})

    problem = rbdo.Problem({"x": Normal(mean, cov=0.01)}, limit_states={"g": lambda x: 1 - damage(x)})
    low, middle, high = (damage(mean * each) for each in (0.9999, 1, 1.0001))
    expected = (1 - middle - 1e4 * (low - 2 * middle + high) / 2) / abs(50 * (high - low))
    assert rbdo.analyze(problem, "second-moment", check=False).beta == approx(expected, rel=1e-5)


def test_an_array_of_stresses_gives_an_array_of_damages():
    problem = rbdo.Problem(
        {"gain": Normal([1.0, 2.0], 0.1)},
        define={"damage": lambda gain: BLOCKS.damage(scale=gain, endurance=100, slope=5)},
        limit_states={"fatigue": lambda damage: 2 - damage},
    )
    found = rbdo.analyze(problem, "mean-value", check=False)
    assert found.quantities["damage"] == approx([row_by_row(BLOCKS, gain, 100, 5) for gain in (1, 2)])


FILE = """
[variables]
endurance = {{ dist = "normal", mean = 2, std = 0.1 }}
[spectra]
duty = {spectrum}
[define]
damage = {{ spectrum = "duty", endurance = "endurance", slope = 3{more} }}
[limit_states]
fatigue = "1 - damage"
"""


@pytest.mark.parametrize(
    "stated",
    [
        '{ history = "history.csv", column = "force" }',
        '{ data = "blocks.csv" }',
        "{ amplitudes = [1.5, 2, 3.5, 4.5], counts = [1, 1, 1, 1] }",
    ],
)
def test_the_three_forms_of_a_file(tmp_path, stated):
    saved(tmp_path, "time,force\n" + "".join(f"{t},{value}\n" for t, value in enumerate(ASTM)), "history.csv")
    saved(tmp_path, "Count;Amplitude\n1;1,5\n1;2\n1;3,5\n1;4,5\n", "blocks.csv")
    problem = pickle.loads(pickle.dumps(rbdo.load(saved(tmp_path, FILE.format(spectrum=stated, more=", knee = 100")))))
    damage = rbdo.analyze(problem, "mean-value", check=False).quantities["damage"]
    assert damage == approx((0.75**5 + 1 + 1.75**3 + 2.25**3) / 100)


@pytest.mark.parametrize(
    ("spectrum", "more", "words"),
    [
        ("{ amplitudes = [1] }", "", "spectra.duty.*counts"),
        ('{ amplitudes = [1], counts = [1], residue = "half" }', "", "residue does not go with amplitudes"),
        ('{ history = "missing.csv" }', "", "missing.csv"),
        ("{ amplitudes = [1], counts = [1] }\nspare = { amplitudes = [1], counts = [1] }", "", "spare.*nothing uses"),
        ("{ amplitudes = [1], counts = [1] }", ", pases = 2", "passes"),
        ("{ amplitudes = [1], counts = [1] }", ", knee = -1", "knee must be above 0"),
        ("{ amplitudes = [1], counts = [1] }", ', offset = "endurance"', "give ultimate"),
    ],
)
def test_mistakes_in_a_file(tmp_path, spectrum, more, words):
    with pytest.raises(InputError, match=words):
        rbdo.load(saved(tmp_path, FILE.format(spectrum=spectrum, more=more)))


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: Spectrum.from_history([0, 3, math.nan, -2]), "value 3 of the history is nan"),
        (lambda: Spectrum.from_history([0, 3, None, -2]), "without gaps"),
        (lambda: Spectrum.from_history([2, 2, 2]), "no cycle"),
        (lambda: Spectrum.from_history(ASTM, residue="full"), "residue"),
        (lambda: Spectrum([1, -2], [1, 1]), "amplitudes holds -2"),
        (lambda: Spectrum([1, 2], [1, -1]), "counts holds -1"),
        (lambda: Spectrum([1, 2], [1]), "counts has 1"),
        (lambda: Spectrum([0, 2], [1, 0]), "no cycle"),
        (lambda: BLOCKS.damage(endurance=Normal(100, 9), slope=5), "endurance must be a plain number"),
        (lambda: BLOCKS.damage(endurance=0, slope=5), "endurance must be above 0"),
        (lambda: BLOCKS.damage(endurance=100, slope=5, lower_slope=math.inf), "lower_slope must be a finite"),
        (lambda: BLOCKS.damage(endurance=100, slope=-5), "slope must be above 0"),
    ],
)
def test_bad_input_is_named(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt()


def test_the_plot_shows_the_whole_life_against_the_curve():
    stairs, curve = rbdo.plot.spectrum(one_slope()[0]).lines
    assert stairs.get_xydata()[1:3] == approx(np.array([[5e3, 150], [5.005e6, 50]]))
    cycles, stresses = curve.get_data()
    assert cycles * (stresses / 120) ** 5 == approx(1e6)


def test_form_finds_a_design_point_that_lies_on_the_knee():
    """In logarithms the margin is two planes, and their corner, at 3 deviations, is the nearest failure."""
    load, resistance = 3 * math.sin(1.07), 3 * math.cos(1.07)
    block = Spectrum([math.exp(-0.1 * load)], [1e6 * math.exp(-0.3 * resistance)])

    def margin(x, y):
        return 0.3 * y - np.log(block.damage(scale=np.exp(0.1 * x), endurance=1, slope=5, lower_slope=6))

    problem = rbdo.Problem({"x": Normal(0, 1), "y": Normal(0, 1)}, limit_states={"fatigue": margin})
    found = rbdo.analyze(problem, "form", check=False)
    assert (found.status, found.beta) == ("converged", approx(3, rel=1e-4))


def test_a_history_whose_first_value_is_missing_is_refused(tmp_path):
    (file := tmp_path / "force.csv").write_text("time,force\n0,\n1,2\n2,-3\n3,5\n")
    with pytest.raises(rbdo.InputError, match="line 2.*gap"):
        Spectrum.from_history(file, "force")


@pytest.mark.parametrize("levels", [3, 10, 10**6])
@pytest.mark.parametrize("length", [7, 40, 3000])
def test_taking_out_inner_cycles_first_changes_no_count(monkeypatch, levels, length):
    """Few levels give many equal ranges. The package's own walk through the whole history is the reference."""
    monkeypatch.setattr(counting, "_BLOCK", 17)
    for seed in range(10):
        history = np.random.default_rng(seed).integers(0, levels, length).astype(float)
        history[:2] = 0, 1
        wanted = Counter()
        for size, mean, count, _, _ in rainflow.extract_cycles(history):
            wanted[size / 2, mean] += count
        spectrum = Spectrum.from_history(history, residue="half")
        assert dict(zip(zip(spectrum.amplitudes, spectrum.means), spectrum.counts)) == wanted
