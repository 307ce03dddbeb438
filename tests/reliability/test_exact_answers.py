"""A seeded part of benchmarks/exact_answers.py: each problem with an exact answer, in one form."""

import pytest
from exact_answers import BY_NAME, Run, analysed, shortfalls
from exact_problems import FORMS, KINDS, PROBLEMS

# Each of these takes many seconds in the form that its turn would give it. The benchmark runs them in all forms.
ONLY_AS_FORMULAS = {
    "sum of 50 exponentials, upper tail",
    "sum of 50 exponentials, lower tail",
    "sum of 5 gammas, upper tail",
    "chi-square of 12 normals",
    "sum of 10 gammas, lower tail",
    "max of 3 planes",
    "paraboloid of -0.1 in 20 variables",
    "paraboloid of +0.2 in 20 variables",
    "paraboloid of -0.15 in 10 variables",
    "Poisson number of shocks",
    "3 of 8 bolts loose",
    "2 in parallel",
    "10 in series",
}


def rotated():
    """Yield a name, a form and a seed. The seed moves on with each round, so every form meets both targets."""
    forms = list(FORMS)
    for place, problem in enumerate(PROBLEMS):
        seed, turn = divmod(place, len(forms))
        form = "formula" if problem.name in ONLY_AS_FORMULAS else forms[turn]
        yield problem.name, form, seed


@pytest.mark.parametrize(("name", "form", "seed"), list(rotated()))
def test_the_interval_and_the_verdict_agree_with_the_exact_pf(name, form, seed):
    run = analysed(name, form, seed)
    assert not run.wrongly_verified
    assert run.interval is not None
    # A true 95% interval misses once in 20 runs, but at twice its width only once in 10,000.
    low, high = run.interval
    assert run.pf - 2 * (run.pf - low) <= run.exact <= run.pf + 2 * (high - run.pf)
    if run.is_safe and run.converged:
        assert run.verified


def test_the_table_has_at_least_forty_problems_with_names_of_their_own():
    assert len(BY_NAME) == len(PROBLEMS) >= 40
    assert BY_NAME.keys() >= ONLY_AS_FORMULAS


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_runs_from_common_to_very_rare_failures(kind):
    exact = [problem.pf for problem in PROBLEMS if problem.kind == kind]
    assert 5e-3 < max(exact) < 2e-2
    assert 5e-10 < min(exact) < 2e-9


HELD = Run(
    name="plane",
    kind="corners",
    form="formula",
    seed=0,
    exact=1e-3,
    target=1.25e-3,
    pf=1e-3,
    interval=(0.97e-3, 1.03e-3),
    converged=True,
    verified=True,
    evaluations=1000,
    cpu_seconds=0.1,
)
MISSED = HELD._replace(pf=0.9e-3, interval=(0.87e-3, 0.93e-3))


def test_the_benchmark_needs_93_intervals_in_100_to_hold():
    assert not shortfalls([HELD] * 93 + [MISSED] * 7)
    assert shortfalls([HELD] * 92 + [MISSED] * 8)
    assert shortfalls([HELD._replace(pf=None, interval=None)])


def test_the_benchmark_needs_85_in_100_of_every_kind():
    other_kind = [HELD._replace(kind="jumps")] * 900
    assert not shortfalls([HELD] * 85 + [MISSED] * 15 + other_kind)
    assert shortfalls([HELD] * 84 + [MISSED] * 16 + other_kind)


def test_the_benchmark_allows_no_design_to_be_verified_well_over_its_target():
    over_target = HELD._replace(target=0.8e-3)
    assert shortfalls([HELD] * 99 + [over_target])
    assert not shortfalls([HELD] * 99 + [over_target._replace(verified=False)])
