"""Arrays of variables, choices, targets and subclasses, as a problem states and varies them."""

import abc
import inspect
import pickle
import pydoc

import numpy as np
import pytest
from helpers import saved
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import rbdo
from rbdo import Choice, Design, InputError, LimitState, Lognormal, Normal, Problem
from rbdo.components import COMPONENTS, Bolt

MATERIALS = {
    "steel": {"strength": Normal(355, 25), "density": 7.85},
    "alloy": {"strength": Lognormal(270, 15), "density": 2.7},
}
TRUSS = Problem(
    {
        "area": Design(1, 35, start=10, cov=0.05, size=3),
        "load": Normal([100, 80], cov=0.05),
        "length": np.array([1, 2, 3]),
        "material": Choice(MATERIALS),
    },
    limit_states={
        "yield": lambda strength, area, load: strength - load[0] / area,
        "sag": LimitState("density", pf=0.1),
    },
    correlations={("load[0]", "load[1]"): 0.3},
    pf=1e-3,
)


def test_an_array_is_its_elements():
    assert list(TRUSS.variables["load"]) == [Normal(100, cov=0.05), Normal(80, cov=0.05)]
    assert TRUSS.variables["load"].std == approx([5, 4])
    assert list(TRUSS.design_variables) == ["area"]
    assert [each.choices for each in Design(choices=[[1, 2], [3]])] == [(1, 2), (3,)]
    assert [each.choices for each in Design(choices=(each for each in (1, 2)), size=2)] == [(1, 2)] * 2
    assert Problem({"x": [Normal(1, 1), 2]}).variables["x"].to_dict() == [{"dist": "normal", "mean": 1, "std": 1}, 2]


@given(st.integers(0, 2), st.floats(1, 35))
def test_a_change_to_an_element_leaves_the_others(index, start):
    starts = np.where(np.arange(3) == index, start, 10)
    assert TRUSS.replace({f"area[{index}]": start}).variables == TRUSS.replace(area=starts).variables


def test_changes_to_arrays():
    new = TRUSS.replace({"load[1].std": 9, "load.std": 2, "area.upper": [20, 25, 30], "length[2]": 7}).variables
    assert (list(new["load"].std), list(new["area"].upper), list(new["length"])) == ([2, 9], [20, 25, 30], [1, 2, 7])
    assert TRUSS.replace({"load[0].dist": "gumbel"}).variables["load"].name == ["gumbel", "normal"]
    assert TRUSS.replace({"area.size": 5}).variables["area"] == Design(1, 35, start=10, cov=0.05, size=5)
    assert TRUSS.replace({"correlations.load[0].load[1]": 0.6}).correlations == {("load[0]", "load[1]"): 0.6}
    assert pickle.loads(pickle.dumps(TRUSS))._inputs.arrays["load"] == ("load[0]", "load[1]")


def test_a_choice_is_fixed_narrowed_or_opened():
    alloy = TRUSS.replace(material="alloy")
    assert (list(alloy.choices["material"].options), alloy._inputs.means["density"]) == (["alloy"], 2.7)
    assert alloy.replace(material=["steel", "alloy"]).choices == TRUSS.replace({"material.start": "alloy"}).choices
    plain = TRUSS.replace({"material.alloy.strength.std": 9}).chosen({"material": "alloy"})
    assert (plain.choices, plain.variables["strength"]) == ({}, Lognormal(270, 9))
    assert Problem({"m": Choice({10: {"d": 1}, 12: {"d": 2}})}).replace(m=12.0)._inputs.means == {"d": 2}


def test_a_catalogue_declares_the_units_of_its_columns(tmp_path):
    sections = Choice(saved(tmp_path, "section,height (mm)\nIPE 1.5,120\nIPE 2,140\n", "sections.csv"))
    beam = Problem({"section": sections}).replace({"section.IPE 1.5.height": "13 cm"}).chosen({"section": "IPE 1.5"})
    assert (beam.variables, beam.units) == ({"height": 130}, {"height": "mm"})
    assert (
        Problem({"section": sections}, units={"height": "m"}).chosen({"section": "IPE 2"}).variables["height"] == 0.14
    )
    with pytest.raises(InputError, match="height is in mm, where N is declared"):
        Problem({"section": sections}, units={"height": "N"}, minimize="height")


def test_a_choice_takes_over_a_components_variables():
    bolt = Bolt().replace(variables={"material": Choice(MATERIALS)}).replace(shear_planes=1)
    alloy = bolt.chosen({"material": "alloy"})
    assert alloy.replace(shear_planes=3).variables["strength"] == Lognormal(270, 15)
    assert alloy.replace(strength=Normal(9, 1)).replace(shear_planes=3).variables["strength"] == Normal(9, 1)


def test_each_limit_states_target():
    def targets(problem):
        return [problem.target_of(name) for name in ("yield[0]", "yield[1]", "sag")]

    assert targets(TRUSS) == [1e-3, 1e-3, 0.1]
    assert targets(TRUSS.replace({"yield[1].pf": 0.01, "sag.reliability": 0.8})) == [1e-3, 0.01, 0.2]
    assert targets(TRUSS.replace(system="parallel")) == [None, None, 0.1]
    assert targets(TRUSS.replace(system=[["yield[0]", "sag"]])) == [None, 1e-3, 0.1]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Normal([1, 2], [1, 2, 3]), "shapes do not match.*mean is 2.*std is 3"),
        (lambda: Design(1, [2, 3], size=3), "size is 3.*upper is 2"),
        (lambda: Normal([1, 2], [1, -2]), "element 1: std is -2"),
        (lambda: Normal(np.ones((2, 2)), 1), "one dimension"),
        (lambda: Normal(0, 1, size=10**9), "from 1 to 5,000"),
        (lambda: Normal(0, 1, samples=2), "samples must be"),
        (lambda: TRUSS.replace({"area[3]": 5}), r"run from area\[0\] to area\[2\]"),
        (lambda: TRUSS.replace(area=[1, 2]), "area has 3 elements, but 2"),
        (lambda: TRUSS.replace({"load[0]": 5}), r"load\[0\] is random"),
        (lambda: TRUSS.replace(material="stel"), "material: .*did you mean 'steel'"),
        (lambda: TRUSS.replace({"strength.std": 5}), "material.steel.strength"),
        (lambda: TRUSS.replace(variables={"density": 1}), "material has an entry 'density'"),
        (lambda: TRUSS.replace(system=[["yeild"]]), "system: unknown limit state 'yeild'"),
        (lambda: TRUSS.replace(system=["yield", "sag"]), "lists of names"),
        (lambda: TRUSS.replace(confidence=90), "confidence is 90"),
        (lambda: Bolt().replace(length=[1.0, 5.0]), "length"),
        (lambda: Bolt().replace({"load.mean": [1.0, "5 kN"]}), "load is a single variable"),
        (lambda: Choice({}), "catalogue of options is empty"),
        (lambda: Choice({"a": {"x": 1}, "b": {"y": 1}}), "'a' has no y"),
        (lambda: Problem({"m": Choice({"a": {"x": 1}, "b": {"x": "red"}})}), "m: b: x must be a number"),
        (lambda: LimitState("x", beta=1, pf=0.1), "target once"),
    ],
)
def test_a_wrong_statement_is_named(make, words):
    with pytest.raises(InputError, match=words):
        make()


class Base(Problem, abc.ABC):
    def __init__(self, load=(10, 1), count=2, **changes):
        self.before = [1.0 for _ in range(count)]
        variables = {"d": Design(1, 99), "load": Normal(*load), "count": count}
        super().__init__(variables, minimize="d", limit_states={"g": self.margin}, beta=3, changes=changes)

    @abc.abstractmethod
    def margin(self, d, load): ...


class Derived(Base):
    def __init__(self, factor=1.0, **more):
        super().__init__(**more)
        self.factor = factor

    def margin(self, d, load):
        return d - self.factor * load * sum(self.before)


def test_a_subclass_of_a_subclass_keeps_attributes_and_is_rebuilt_from_the_arguments_of_both():
    problem = Derived(2.0).replace(beta=4).replace(load=(20, 2), count=3).replace(factor=0.5)
    assert rbdo.optimize(problem, "mean-value", check=False).design["d"] == approx(0.5 * 28 * 3)
    with pytest.raises(AttributeError, match="immutable"):
        problem.factor = 3


@pytest.mark.parametrize(
    ("kind", "argument"),
    [
        (Problem, "limit_states"),
        (Derived, "factor"),
        (Normal, "tolerance"),
        (Design, "size"),
        *((each, "density") for each in COMPONENTS.values()),
    ],
)
def test_help_shows_the_real_arguments(kind, argument):
    assert argument in inspect.signature(kind).parameters
    assert f"{kind.__name__}{inspect.signature(kind)}" in pydoc.render_doc(kind, renderer=pydoc.plaintext)
