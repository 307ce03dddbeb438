"""Which variables share their tests follows from how they were stated."""

import json
import pickle

import pytest
from helpers import saved

import rbdo
from rbdo import Choice, Normal, Problem
from rbdo.reliability.confidence.banded import evidence_in
from rbdo.reliability.methods import as_method
from rbdo.studies.identity import changed_statement, identity
from rbdo.studies.task import Task

VALUES = [412.0, 377, 431, 398, 366, 405, 420, 389]
MEGAPASCALS = {"a": "MPa", "b": "MPa"}


def stated_anew():
    return Normal(300, 25, samples=8)


def pair(a, b, **more):
    return Problem({"a": a, "b": b}, limit_states={"g": lambda a, b: a + b - 400}, **more)


def sets_of_tests(problem):
    return [evidence.tests.slot for evidence in evidence_in(problem).values()]


ONE = stated_anew()
WITH_UNITS = Normal("300 MPa", "25 MPa", samples=8)
SHARED = {
    "one object": lambda: pair(ONE, ONE),
    "truncated": lambda: pair(ONE, ONE.truncated(lower=250)),
    "repeated": lambda: pair(ONE, ONE.replace(repeats=10)),
    "another family": lambda: pair(ONE, ONE.replace(dist="lognormal")),
    "both changed": lambda: pair(ONE, ONE).replace({"a.mean": 310, "b.mean": 310, "a.samples": 9, "b.samples": 9}),
    "changed back": lambda: pair(ONE, ONE).replace({"a.mean": 310}).replace({"a.mean": 300}),
    "pickled apart": lambda: pair(ONE, pickle.loads(pickle.dumps(ONE))),
    "units": lambda: pair(WITH_UNITS, WITH_UNITS.truncated(lower="200 MPa"), units=MEGAPASCALS),
    "two units": lambda: pair(WITH_UNITS, WITH_UNITS, units={"a": "MPa", "b": "ksi"}),
    "array": lambda: pair(Normal(300, 25, samples=8, size=2), 1),
    "array in units": lambda: pair(Normal("300 MPa", cov=0.1, samples=8, size=2), 1, units=MEGAPASCALS),
    "array counted later": lambda: pair(Normal(300, 25, size=2).truncated(lower=0), 1).replace({"a.samples": 8}),
    "row": lambda: Problem({"a": ONE, "kind": Choice({"x": {"b": stated_anew()}, "y": {"b": ONE}})}).chosen(
        {"kind": "y"}
    ),
    "measurements": lambda: pair(rbdo.measured(VALUES, dist="normal"), rbdo.measured(VALUES, dist="weibull")),
}
SEPARATE = {
    "two statements": lambda: pair(stated_anew(), stated_anew()),
    "truncated": lambda: pair(stated_anew().truncated(lower=250), stated_anew().truncated(lower=250)),
    "one changed": lambda: pair(ONE, ONE).replace({"a.mean": 310}),
    "made equal": lambda: pair(ONE, Normal(310, 25, samples=8)).replace({"b.mean": 300}),
    "one stated anew": lambda: pair(ONE, ONE).replace(b=stated_anew()),
    "counted later": lambda: pair(*[Normal(300, 25)] * 2).replace({"a.samples": 8, "b.samples": 8}),
    "units": lambda: pair(WITH_UNITS, Normal("300 MPa", "25 MPa", samples=8), units=MEGAPASCALS),
    "listed figures": lambda: pair(Normal([300, 300], 25, samples=8), 1),
    "listed in units": lambda: pair(Normal(["300 MPa"] * 2, cov=0.1, samples=8), 1, units=MEGAPASCALS),
    "listed statements": lambda: pair([stated_anew(), stated_anew()], 1).replace({"a.samples": 9}),
    "unlike elements": lambda: pair(Normal([300, 310], 25), 1).replace({"a.samples": 8}),
}


@pytest.mark.parametrize("make", SHARED.values(), ids=SHARED)
def test_shared_tests(make):
    assert sets_of_tests(make()) == sets_of_tests(pickle.loads(pickle.dumps(make()))) == [0, 0]


@pytest.mark.parametrize("make", SEPARATE.values(), ids=SEPARATE)
def test_separate_tests(make):
    assert sets_of_tests(make()) == sets_of_tests(pickle.loads(pickle.dumps(make()))) == [0, 1]


def test_an_array_of_separate_tests_is_not_resized_into_shared_ones():
    with pytest.raises(rbdo.InputError, match="give the array anew"):
        Normal([300, 300], 25, samples=8).replace(size=3)


def test_the_entries_of_a_file_share_only_a_column(tmp_path):
    saved(tmp_path, "\n".join(["yield (MPa)", *map(str, VALUES)]), "coupons.csv")
    text = """
        [variables]
        a = { dist = "normal", mean = 300, std = 25, samples = 8 }
        b = { dist = "normal", mean = 300, std = 25, samples = 8 }
        c = { data = "coupons.csv", dist = "normal", unit = "MPa" }
        d = { data = "coupons.csv", dist = "normal" }
        [units]
        d = "ksi"
        [limit_states]
        g = "a + b + c + d"
    """
    assert sets_of_tests(rbdo.load(saved(tmp_path, text))) == [0, 1, 2, 2]


def test_statements_with_equal_figures_are_equal_and_give_one_answer():
    assert stated_anew() == stated_anew() and hash(stated_anew()) == hash(stated_anew())
    first, second = (rbdo.analyze(pair(stated_anew(), stated_anew()), "form") for _ in range(2))
    assert first.pf_range == second.pf_range


def test_workers_keep_shared_and_separate_tests():
    cases = {"b": [ONE, stated_anew()]}
    here, there = (rbdo.sweep(pair(ONE, ONE), cases, "form", analyze=True, workers=count) for count in (1, 2))
    shared, separate = here["pf_range.high"]
    assert shared > separate and list(there["pf_range.high"]) == [shared, separate]


def task_of(problem):
    return Task(problem, as_method("form"), "slsqp", True, 0, False, False)


def heading_of(problem, cases):
    return json.loads(json.dumps({"version": rbdo.__version__, **identity(task_of(problem), cases)}))


@pytest.mark.parametrize("case", [{"beta": 3}, {"a.mean": 310, "b.mean": 310}])
def test_a_checkpoint_tells_shared_tests_from_separate_ones(case):
    shared, separate = heading_of(pair(ONE, ONE), [case]), heading_of(pair(ONE, stated_anew()), [case])
    assert not changed_statement(separate, task_of(pair(stated_anew(), stated_anew())), [case])
    assert "share their tests" in changed_statement(shared, task_of(pair(ONE, stated_anew())), [case])
    assert "share their tests" in changed_statement(separate, task_of(pair(ONE, ONE)), [case])


@pytest.mark.parametrize(
    "problem",
    [
        pair(ONE, ONE),
        pair(ONE, Normal(310, 25, samples=8)),
        pair(Normal(300, 25, samples=8, size=2), 1),
        Problem({"kind": Choice({"x": {"a": stated_anew()}, "y": {"a": stated_anew()}})}, limit_states={"g": "a"}),
    ],
)
def test_a_checkpoint_needs_no_word_on_sharing_where_the_figures_show_it(problem):
    assert not any("share" in part for part in heading_of(problem, [{"beta": 3}])["problem"])
