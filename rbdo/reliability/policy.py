"""How much effort a model can afford: every count and tolerance that follows from its cost, in one table.

Algorithms read these numbers in place of asking what kind of model they have. The defaults of `Policy` are those of a
quick recorded formula. Each dictionary below it holds what changes for one other kind; `_policy` says when it applies.

Costs are in the units of `Model.work`, a count of operations of about a nanosecond each. No choice reads a clock, so a
seed fixes the answer on any machine.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

from rbdo.evaluation.model import Model


@dataclass(frozen=True)
class Policy:
    """The counts and tolerances of one model. Distances are in deviations, unless they are said to be relative."""

    # Derivatives
    shared_code: bool = False  # all limit states are compiled as one function, and searched in one batch
    most_pieces: int = 128  # smooth pieces of a kinked limit state, each of which is searched by itself
    free_design_gradients: bool = True  # slopes by the design come with those by the random variables
    gradients_with_values: bool = True  # a row of an optimisation takes its slopes in the run that gives its value
    gradients_in_line_search: bool = True  # and so does each trial step of a search for a design point
    most_exact_curvatures: float = 50  # variables; with more, curvatures are differences of gradients
    tabulated_moments: bool = False  # moment methods take differences of one batch, and not recorded derivatives
    moment_step: float = 5e-3  # of those differences: above the rounding of a matrix solve
    design_step: float = 1e-3  # relative, for differences of such a table by the design
    table_precision: float = 1e-5  # the relative error that this leaves

    # Searches for design points
    search_tolerance: float = 1e-5  # the last step; the index is then exact to about its square
    most_search_iterations: int = 100  # of SLSQP, where the Hasofer-Lind steps do not settle
    optional_searches: bool = True  # those that only refine an answer, or add a remark to it
    n_probes: int = 4096  # wide samples that look for further design points, besides those on the axes
    n_probes_to_sample: int = 0  # more of them before a simulation, where those are few
    n_worst_point_probes: int = 128  # directions in which a worse point of inverse FORM is looked for
    n_bisections: int = 6  # of the ray to a failing probe, to start a search near the surface
    n_search_starts: float = math.inf  # failing probes, of all limit states, that are moved there
    mirrored_searches: bool = False  # each limit state is also searched from the side opposite its design point
    walk_margin: float = math.inf  # a failed search is not taken up without gradients this far beyond the nearest point
    n_walk_trials: int = 64  # in each step of the search without gradients
    most_listed_values: int = 32  # of one discrete variable; of more, a sample about one covers the next
    most_listed_combinations: int = 1100  # every pair of values of two such variables
    most_scenarios: int = 4096  # of a limit state whose only scatter is in such variables
    n_listed_value_steps: int = 12  # of the search at each of them

    # Sampling
    tolerance: float = 0.03  # of `auto`, unless the user gives one: the interval's half-width over pf
    design_tolerance: float = 0.03  # the same in an optimisation
    budget: float = 1e7  # evaluations in one simulation, unless the user gives one: some seconds
    check_budget: int = 2_000_000  # the same, to check an analysis by a named method
    floor_share: float = 0.3  # of a target: a pf below this need not be known to the full tolerance
    floor_slack: float = 0.0  # and its interval may take up this share more of its distance below that
    least_level_share: float = 0.0  # of the likeliest pf: below it the same holds without a target
    block_size: int | None = None  # samples between two looks at the interval; None for as many as fit the cache
    threads: bool = True  # NumPy lets go of the interpreter, so threads can share the samples
    cheap_draws: float = 2e7  # random numbers: where Monte Carlo needs no more, `auto` takes it
    n_first_samples: int = 2048  # of importance sampling, for each proposal
    subsets_take_over: bool = True  # where importance sampling does not converge
    trusts_wide_intervals: bool = True  # one that stopped short of its tolerance still rests on enough samples

    # Planning where to sample
    least_budget_to_probe: int = 4000  # for each limit state: with less, a survey would leave too few samples
    n_adapted_before_lines: float = math.inf  # with more limit states that matter, the flat ones are sampled by lines
    most_adapted: float = math.inf  # limit states and cut sets, each of which takes some 20,000 runs
    most_subset_runs: int = 6  # behind one adapted mixture
    level_size: int = 1000  # samples in each level of a subset run
    round_size: int = 2000  # and in each round of the cross-entropy method
    n_first_lines: int = 48  # for each plane: they tell how rough the surface is

    # The searches without gradients
    n_random_probes: int = 8192
    plain_work: float = 2e9  # for plain samples, within the budget
    n_subset_samples: float = math.inf  # for the limit states whose proposals did not rest on subset simulation
    n_subset_samples_without_plain: float = math.inf  # the same where plain samples cannot be afforded
    may_hide_jumps: bool = False  # which its recording would not show
    extra_plain_samples: bool = True  # where it may jump, up to ten times the least

    # Sensitivities
    n_sensitivity_samples: float = 5e5  # about 1% of the effects; with none, they come from the design points
    most_differenced_solves: int = 2000  # variables times limit states, for differences of the whole of FORM
    sensitivities_by_faces: bool = True  # of a series, a gradient on each plane's part of the surface

    # Solving one program
    precision: float = 0.0  # the least relative error to assume in its derivatives
    sqp_accuracy: float = 0.01  # of that error, which steps cannot get far beneath
    most_sqp_iterations: float = math.inf  # besides the solver's own limit
    most_restoration_steps: int = 150  # toward the nearest feasible design
    n_restorations: int = 2
    most_restarts: float = math.inf  # besides the solver's own limit
    warm_projection: bool = True  # a start beside its optimum first tries a few Newton steps
    thorough_optimality: bool = True  # tiny violations are stepped across, and kinks are probed in random directions
    most_variables_at_a_kink: float = math.inf  # each takes two Jacobians
    screens_for_jumps: bool = True  # the whole box, where a function may jump as a size moves
    most_enumerated: int = 200_000  # designs that are evaluated at once: a tenth of a second
    branch_and_bound: bool = True  # or else all stock sizes are moved at once among their neighbours
    sora_gap: float = 0.0  # how far the worst points may still move a row, however exact the solve
    sora_leap: float = math.inf  # a worst point that moves further may swing back, so its row is kept
    sorm_move: float = 2e-5  # in the index: SORM's curvatures have settled

    # Searching the design space
    n_starts: int = 4  # besides the user's: the screen's fifth best region has not been seen to win
    n_screened: int = 256  # designs: enough to land in a band of 0.4% of one range
    n_combinations: int = 64  # of stock sizes that are solved one by one; more where branch and bound cannot be used
    n_corrected: int = 3  # starts or options that are worked out in full, whatever a first estimate says
    tests_first_estimates: bool = True  # a start that FORM finds a little worse is corrected too
    rates_options: bool = True  # the rows of a `Choice` get a first estimate before any is solved in full
    most_rated_options: int = 5000  # at some milliseconds each
    n_unrated_options: int = 6  # so few are all solved, which takes less time than rating them
    moment_solves: bool = True  # a moment method's optimum is cheap enough to be a start, or a figure to compare with
    counts_failures: bool = True  # where FORM has misjudged the model, the box is screened again by samples

    # Correcting a design by simulation
    window: tuple[float, float] = (0.877, 0.97)  # of the target pf: with a 3% interval, within 0.85 to 1
    most_rows_in_window: float = math.inf  # with more governing limit states, their mean must be in it
    row_work: float = 1e8  # for one evaluation of rows that are made of samples, of which a solve takes some tens
    samples_with_stock_sizes: bool = True  # such rows are used among stock sizes too
    gradient_at_each_sample: bool = True  # or else a typical one turns their margins into distances
    n_design_bisections: int = 12  # toward a lighter design, to 0.02% of the way


WORK_OF_A_DRAW = 10  # of one random number
WHOLE_WINDOW = (0.85, 1.0)  # where a round of correction costs seconds, or sizes cannot be tuned

# A function that is called itself, as it cannot be recorded.
_UNRECORDED: dict[str, Any] = {
    "free_design_gradients": False,
    "may_hide_jumps": True,
    "n_probes": 512,
    "check_budget": 100_000,
    "n_search_starts": 64,
    "n_random_probes": 4096,
    "cheap_draws": 0,
    "threads": False,
    "n_sensitivity_samples": 2e4,
    "precision": 1e-7,
    "moment_solves": False,
}

# One whose second derivatives are too dear or too rough to ask for.
_FIRST_DERIVATIVES_ONLY: dict[str, Any] = {
    "gradients_with_values": False,
    "most_exact_curvatures": 0,
    "moment_step": 5e-2,  # above the rounding of an ODE solver
    "design_step": 1e-2,
    "table_precision": 1e-3,
}

# Too many limit states, or too slow ones, to treat each at length.
_SLOW_SAMPLES: dict[str, Any] = {
    "tabulated_moments": True,
    "most_listed_values": 2,
    "most_listed_combinations": 16,
    "most_scenarios": 256,
    "n_listed_value_steps": 4,
    "cheap_draws": 0,
    "n_first_samples": 16,
    "plain_work": 1e10,
    "least_budget_to_probe": 0,
    "most_differenced_solves": 0,
    "gradient_at_each_sample": False,
}

# The same with several limit states, which one run of the model serves all at once.
_MANY_LIMIT_STATES: dict[str, Any] = {
    "shared_code": True,
    "most_pieces": 0,
    "most_exact_curvatures": 0,
    "walk_margin": 0.0,
    "floor_share": 0.8,  # among hundreds of limit states, most lie between this and the default
    "floor_slack": 0.2,
    "least_level_share": 0.8,
    "subsets_take_over": False,
    "n_first_lines": 16,
}

# A run of an optimisation's rows costs more than a step of its solver.
_SLOW_SOLVES: dict[str, Any] = {
    "thorough_optimality": False,
    "most_variables_at_a_kink": 4,
    "screens_for_jumps": False,
    "most_enumerated": 0,
    "branch_and_bound": False,
    "sora_gap": 2e-4,  # under 0.1% in pf
    "sora_leap": 1.0,
    "sorm_move": 1e-3,
    "n_corrected": 1,
    "tests_first_estimates": False,
    "most_rated_options": 200,
    "n_unrated_options": 0,
    "moment_solves": False,
    "counts_failures": False,
    "window": WHOLE_WINDOW,
    "most_rows_in_window": 4,  # noise would leave one of more outside it in most rounds
    "samples_with_stock_sizes": False,  # each move among them would take tens of simulations
}

# Every run of those rows counts.
_COSTLY_SOLVES: dict[str, Any] = {
    "sqp_accuracy": 0.05,
    "most_sqp_iterations": 30,  # a solve that takes more is better served by a fresh scaling
    "most_restoration_steps": 30,
    "n_restorations": 1,
    "warm_projection": False,
}

# A `BlackBox` or a `Program`, whose calls are paid for from a budget.
_BLACK_BOX: dict[str, Any] = {
    "most_pieces": 0,
    "gradients_in_line_search": False,
    "most_exact_curvatures": math.inf,  # it takes its own differences, with steps that rise above its noise
    "tabulated_moments": False,
    "search_tolerance": 3e-3,
    "most_search_iterations": 25,
    "optional_searches": False,
    "n_probes": 0,
    "n_probes_to_sample": 48,
    "n_worst_point_probes": 0,
    "n_bisections": 2,
    "n_walk_trials": 8,
    "tolerance": 0.08,  # 3% would take seven times the calls
    "design_tolerance": 0.08,
    "check_budget": 0,
    "budget": 2e5,
    "block_size": 100,
    "subsets_take_over": False,
    "trusts_wide_intervals": False,
    "n_search_starts": 24,
    "n_adapted_before_lines": 0,
    "most_adapted": math.inf,
    "most_subset_runs": 1,
    "level_size": 200,
    "round_size": 400,
    "n_random_probes": 2048,
    "plain_work": math.inf,
    "n_subset_samples": 0,
    "n_subset_samples_without_plain": math.inf,
    "extra_plain_samples": False,
    "n_sensitivity_samples": 0,
    "sensitivities_by_faces": False,
    "sora_gap": 1e-3,
    "rates_options": False,
    "row_work": 0.0,
    "n_design_bisections": 0,
}

_SLOW_SAMPLE_WORK = 1e4  # for one sample of each limit state in turn: beyond it, treating them singly takes a second
_VERY_SLOW_WORK = 3e5  # for such a sample, 3% takes minutes
_VERY_SLOW_TOLERANCE = 0.07  # which still verifies all the window
_BUDGET_WORK = 3.4e10  # half a minute
_UNRECORDED_COST = 50  # of a Python call for each sample, over a recorded formula
_USUAL_VARIABLES = 5  # with more, drawing the random numbers takes most of the time
_WORK_OF_A_CHAIN_STEP = 1000  # for each sample, of the Python about a Markov chain's small batches
_SAMPLES_TO_ADAPT = 20_000
_SLIGHT_WORK = 1e8  # a tenth of a second
_ADAPTING_WORK, _LEAST_ADAPTED = 5e9, 12
_LEAST_RANDOM_PROBES = 256
_SURVEY_WORK = 5e8  # for the probes of many limit states, and as much again to follow them up
_SHARED_PROBES = (64, 512)
_SLOW_RUN_WORK = 5e5  # of an optimisation's rows
_LARGE_MODEL_PRECISION = 1e-6  # as if it were that rough: further digits of the design take half as many steps again
_SLOW_FUNCTION_PRECISION = 1e-4  # an ODE or a solver of its own has small kinks, at which finer steps only crawl
_PRECISION_PER_STEP = 0.2  # of a black box's difference steps, which cut across any kink
_SENSITIVITY_WORK, _LEAST_SENSITIVITY_SAMPLES = 5e8, 2e4  # their gradients take up to ten times as much; about 5%

_REVERSE_PASS = 4  # a recorded gradient costs this many values
_REPLAY_OVERHEAD = 500  # and one run of a recording costs this many samples, however few it is given
_RUNS, _RUNS_PER_VARIABLE = 30, 5  # of the rows in one solve, as counted on the trusses
_SEARCH_WORK = 1e9  # to spend on other starts: a second, or for a slow model as much as a third of one check
_SEARCH_SAMPLES = 3e3
_SCREEN_SHARE = 0.05  # of that
_LEAST_SCREENED = 16  # designs, which tell regions apart
_POINTS_PER_SCREENED = 5  # for each design and limit state
_LEAST_COMBINATIONS_IF_SLOW, _MOST_COMBINATIONS = 8, 2000
_DESIGN_BISECTIONS_IF_SLOW = 4


def policy_of(model: Model) -> Policy:
    """Return the effort that `model` can afford, which is worked out once."""
    return model.kept("policy", lambda: _policy(model))


def _policy(model: Model) -> Policy:
    n_limit_states = len(model.limit_states)
    black_box = bool(model.boxes)
    slow_samples = black_box or n_limit_states * model.work > _SLOW_SAMPLE_WORK
    slow_solves = black_box or _work_of_the_rows(model) >= _SLOW_RUN_WORK

    changes = _search_of_the_design_space(model, slow_solves)
    changes["budget"] = _budget(model)
    changes["n_sensitivity_samples"] = _sensitivity_samples(model)
    if model.opaque:
        changes |= _UNRECORDED
    if model.first_order_only:
        changes |= _FIRST_DERIVATIVES_ONLY
    if model.work > _VERY_SLOW_WORK:
        changes["design_tolerance"] = _VERY_SLOW_TOLERANCE
    if slow_samples:
        changes |= _SLOW_SAMPLES | _sampling_if_slow(model)
    if slow_samples and model.first_order_only:
        changes["n_sensitivity_samples"] = 0
    if slow_samples and n_limit_states > 1 and not black_box:
        changes |= _MANY_LIMIT_STATES | _survey_of_many(model)
    policy = Policy(**changes)
    if slow_solves:
        policy = for_slow_solves(policy, model)
    if black_box:
        precision = max(policy.precision, *(_PRECISION_PER_STEP * box.step for box in model.boxes))
        policy = replace(for_costly_solves(policy), precision=precision, **_BLACK_BOX)
    return policy


def for_slow_solves(policy: Policy, model: Model) -> Policy:
    """Return `policy` for rows that are slow to evaluate, as those made of samples are in any model."""
    has_small_kinks = model.first_order_only and not model.boxes
    precision = _SLOW_FUNCTION_PRECISION if has_small_kinks else _LARGE_MODEL_PRECISION
    return replace(
        policy,
        precision=max(policy.precision, precision),
        most_restarts=max(policy.n_starts, 1),
        **_SLOW_SOLVES,
    )


def for_costly_solves(policy: Policy) -> Policy:
    """Return `policy` for rows that get one short solve."""
    return replace(policy, **_COSTLY_SOLVES)


def _budget(model: Model) -> float:
    if model.opaque:
        budget = Policy.budget / _UNRECORDED_COST
    else:
        budget = Policy.budget * _USUAL_VARIABLES / max(len(model.sampled), _USUAL_VARIABLES)
    return min(budget, _BUDGET_WORK / max(model.work, 1))


def _sampling_if_slow(model: Model) -> dict[str, Any]:
    """Return the counts that follow from the cost of a sample, with its random numbers and its turn in a chain."""
    sample_work = model.work + WORK_OF_A_DRAW * len(model.sampled)
    chain_work = sample_work + _WORK_OF_A_CHAIN_STEP
    adaptation_work = _SAMPLES_TO_ADAPT * chain_work
    return {
        "n_adapted_before_lines": _SLIGHT_WORK // adaptation_work,
        "most_adapted": max(int(_ADAPTING_WORK / adaptation_work), _LEAST_ADAPTED),
        "n_random_probes": int(min(max(_SLIGHT_WORK / sample_work, _LEAST_RANDOM_PROBES), Policy.n_random_probes)),
        "extra_plain_samples": sample_work < _SLOW_SAMPLE_WORK,
        "n_subset_samples": _SLIGHT_WORK / (4 * chain_work),
        "n_subset_samples_without_plain": 2 * _SLIGHT_WORK / chain_work,
    }


def _survey_of_many(model: Model) -> dict[str, Any]:
    n_runs = _SURVEY_WORK / model.work
    least, most = _SHARED_PROBES
    return {
        "n_probes": int(min(max(n_runs, least), most)),
        "n_search_starts": n_runs / (Policy.n_bisections + _values_per_gradient(model)),
        "mirrored_searches": not model.first_order_only,
    }


def _sensitivity_samples(model: Model) -> float:
    affordable = _SENSITIVITY_WORK / max(model.work, 1.0)
    return min(max(affordable, _LEAST_SENSITIVITY_SAMPLES), Policy.n_sensitivity_samples)


def _values_per_gradient(model: Model) -> float:
    if not model.first_order_only:
        return _REVERSE_PASS
    n_random = len(model.used_by(list(model.limit_states.values())))
    return 2 * (n_random + len(model.inputs.designs))


def _work_of_the_rows(model: Model) -> float:
    """Return the cost of one run of an optimisation's reliability rows, with their gradients."""
    samples = len(model.limit_states) * _values_per_gradient(model)
    if not model.first_order_only:
        samples += _REPLAY_OVERHEAD
    return max(model.work * samples, 1.0)


def _search_of_the_design_space(model: Model, slow_solves: bool) -> dict[str, Any]:
    """Return the starts, the screen and the combinations of stock sizes that about a second pays for."""
    allowance = 0.0 if model.boxes else max(_SEARCH_WORK, _SEARCH_SAMPLES * model.work)
    runs_per_solve = _RUNS + _RUNS_PER_VARIABLE * len(model.inputs.designs)
    n_solves = int(allowance / (_work_of_the_rows(model) * runs_per_solve))
    least_combinations = _LEAST_COMBINATIONS_IF_SLOW if slow_solves else Policy.n_combinations
    n_combinations = min(max(n_solves, least_combinations), _MOST_COMBINATIONS)
    if not n_solves:
        return {
            "n_starts": 0,
            "n_screened": 0,
            "n_combinations": n_combinations,
            "n_design_bisections": _DESIGN_BISECTIONS_IF_SLOW,
        }
    work_per_design = _POINTS_PER_SCREENED * len(model.limit_states) * _values_per_gradient(model) * model.work
    n_screened = _SCREEN_SHARE * allowance / max(work_per_design, 1.0)
    return {
        "n_starts": min(n_solves, Policy.n_starts),
        "n_screened": int(min(max(n_screened, _LEAST_SCREENED), Policy.n_screened)),
        "n_combinations": n_combinations,
    }
