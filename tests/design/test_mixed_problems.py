"""A few quick seeds of `benchmarks/mixed_problems.py`, and that its judge can tell a wrong answer."""

from types import SimpleNamespace

import pytest
from mixed import rules
from mixed.features import FEATURES, make_shaft, pick_features
from mixed.judge import Judge
from mixed_problems import judge_seed


@pytest.mark.parametrize("seed", [15, 40, 42, 56])
def test_a_problem_that_mixes_features_breaks_no_rule(seed):
    assert judge_seed(seed).faults == []


def test_every_feature_is_picked_within_a_hundred_seeds():
    assert {name for seed in range(100) for name in pick_features(seed)} == set(FEATURES)


@pytest.mark.parametrize(
    ("scale", "status", "broken"),
    [
        (1.0, "optimal", []),
        (0.98, "optimal", [rules.answer_is_safe]),
        (1.02, "optimal", [rules.optimum_is_light]),
        (1.0, "infeasible", [rules.answer_is_given]),
    ],
)
def test_the_rules_catch_a_wrong_answer(scale, status, broken):
    judge = Judge(make_shaft(1, features=["series"]))
    lightest = judge.lightest(rules.LOWEST_AIM)
    design = {"d1": scale * lightest.d1, "d2": scale * lightest.d2}
    result = SimpleNamespace(status=status, verified=None, design=design)
    for rule in (rules.answer_is_safe, rules.optimum_is_light, rules.answer_is_given):
        assert bool(list(rule(judge, result))) == (rule in broken), rule.__name__


@pytest.mark.parametrize(
    ("verified", "outcome", "faults"),
    [(True, "passed", 0), (True, "failed", 1), (False, "failed", 0), (False, "skipped", 1), (None, "skipped", 0)],
)
def test_the_checks_must_match_the_verdict(verified, outcome, faults):
    check = SimpleNamespace(name="simulation", outcome=outcome, detail="")
    result = SimpleNamespace(verified=verified, method="auto", checks=(check,))
    assert len(list(rules.checks_match_verdict(None, result))) == faults
