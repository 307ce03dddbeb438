"""What must be true of rbdo's answers. Each rule takes the judge and auto's optimum, and yields a line for each fault.

A fault is reported only where the judge's error of sampling cannot account for it.
"""

import pickle
import tempfile
from collections.abc import Iterator
from pathlib import Path

import rbdo
from mixed.judge import SYSTEM, Judge
from mixed.part import Design
from mixed.sampling import Probability
from mixed.variables import SMALLEST, RandomVariable

UNSAFE = 1.2  # times the target pf
LOWEST_AIM = 0.85  # auto may settle on this share of the target, so the judge's rival design is held to it
HEAVY = 1.03  # times the mass of that design
PF_TOLERANCE = 0.15  # a surrogate settles within 10%, and a black box is simulated to 8%
RANGE_TOLERANCE = 0.25
SLOPE_TOLERANCE = 0.2
SLOPE_NOISE = 0.05  # of the largest effect, as the manual allows for sampled sensitivities
ANSWERED = ("optimal", "feasible")
NAMED_METHODS = ("form", "sorm", "second-moment", "fourth-moment")


def governing(judge: Judge, design: Design) -> tuple[str, Probability]:
    """Return the limit state, or the system, whose pf is the largest share of its target; and that share."""
    shares = judge.shares_of_targets(design)
    name = max(shares, key=lambda name: shares[name].low)
    return name, shares[name]


def _unsafe(judge: Judge, design: Design, claim: str) -> Iterator[str]:
    name, share = governing(judge, design)
    if share.low > UNSAFE:
        yield f"{design} is {claim}, but {name} is at {share.value:.2f} times its target"


def _differs(pf: float, truth: Probability, tolerance: float) -> bool:
    return abs(pf - truth.value) > tolerance * truth.value + truth.error


def answer_is_safe(judge: Judge, result: rbdo.Optimum) -> Iterator[str]:
    if result.verified or result.status in ANSWERED:
        claim = f"{result.status} with verified={result.verified}"
        yield from _unsafe(judge, judge.shaft.read_design(result.design), claim)


def optimum_is_light(judge: Judge, result: rbdo.Optimum) -> Iterator[str]:
    if result.status != "optimal":
        return
    design = judge.shaft.read_design(result.design)
    if rival := judge.lightest(LOWEST_AIM, lighter_than=judge.mass(design) / HEAVY):
        yield f"{design} is optimal, but has {judge.mass(design) / judge.mass(rival):.3f} times the mass of {rival}"


def answer_is_given(judge: Judge, result: rbdo.Optimum) -> Iterator[str]:
    if result.status in ANSWERED:
        return
    if design := judge.lightest(LOWEST_AIM):
        yield f"{result.status}, but {design} meets the target"


def checks_match_verdict(judge: Judge, result: rbdo.Analysis) -> Iterator[str]:
    failed = [check.name for check in result.checks if check.outcome == "failed"]
    if result.verified and failed:
        yield f"verified by {result.method}, though these checks failed: {', '.join(failed)}"
    if result.verified is False and not failed:
        yield f"not verified by {result.method}, though no check failed"


def analysis_agrees(judge: Judge, result: rbdo.Optimum) -> Iterator[str]:
    """Analyse a little below the optimum, so that this is no repeat of the optimum's own check."""
    shaft = judge.shaft
    design = shaft.read_design(result.design)
    if not shaft.diameters["d1"].stock:
        design = design._replace(d1=max(0.98 * design.d1, SMALLEST))
    analysis = rbdo.analyze(shaft.problem(), at=shaft.write_design(design))
    yield from checks_match_verdict(judge, analysis)
    if analysis.verified:
        yield from _unsafe(judge, design, "verified by analyze")

    failed = judge.failures(design)
    for name, event in failed.items():
        pf = analysis.pf if name == SYSTEM else analysis.limit_states[name].pf
        truth = judge.probability(design, event)
        matters = max(pf, truth.value) > shaft.target / 2  # rbdo spends few samples on a pf far below the target
        if matters and _differs(pf, truth, PF_TOLERANCE):
            yield f"at {design} the pf of {name} is {pf:.3g}, but the judge has {truth.value:.3g}"

    for pf, level in zip(analysis.pf_range or (), (0.05, 0.95)):
        truth = judge.probability(design, failed[SYSTEM], level)
        if _differs(pf, truth, RANGE_TOLERANCE):
            yield f"at {design} the {level:.0%} point of pf is {pf:.3g}, but the judge has {truth.value:.3g}"


def result_survives_storage(judge: Judge, result: rbdo.Optimum) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "shaft.json"
        rbdo.save(result, path)
        copies = {"save and load": rbdo.load_result(path), "pickle": pickle.loads(pickle.dumps(result))}
    for route, copy in copies.items():
        if copy != result:
            yield f"{route} changes the result"
        elif str(copy) != str(result):
            yield f"{route} changes how the result is printed"


def named_method_is_honest(judge: Judge, result: rbdo.Optimum) -> Iterator[str]:
    """A named method may miss the target, so long as its design is not then verified."""
    method = NAMED_METHODS[judge.shaft.seed // len(RULES_IN_TURN) % len(NAMED_METHODS)]
    named = rbdo.optimize(judge.shaft.problem(), method, on_failure="return")
    yield from checks_match_verdict(judge, named)
    if named.verified:
        yield from _unsafe(judge, judge.shaft.read_design(named.design), f"verified by {method}")


def _steps_in_means(judge: Judge, design: Design) -> dict[str, float]:
    """Return a step for each mean whose change only shifts its variable, large enough to move hundreds of samples."""
    shaft = judge.shaft
    steps = {}
    if not shaft.pf_jumps_with_diameter:
        steps = {"d1": 0.007 * design.d1, "d2": 0.007 * design.d2}
    variables = shaft.variables | shaft.materials[design.material]
    for name in ("torque", "force", "strength", "arm", "twist_limit"):
        variable = variables[name]
        if not isinstance(variable, RandomVariable):
            steps[name] = 0.02 * variable
        elif variable.family in ("Normal", "Gumbel") and not variable.truncation:
            steps[name] = 0.02 * variable.fields["mean"]
    return steps


def sensitivities_agree(judge: Judge, result: rbdo.Optimum) -> Iterator[str]:
    """Compare with central differences on the same samples."""
    design = judge.shaft.read_design(result.design)
    sensitivity = rbdo.sensitivity(judge.shaft.problem(), at=result)
    slopes = sensitivity.mean
    steps = _steps_in_means(judge, design)
    gains = {}
    for name, step in steps.items():
        failed_below = judge.failures(design, shifts={name: -step})[SYSTEM]
        failed_above = judge.failures(design, shifts={name: step})[SYSTEM]
        saved = judge.probability(design, failed_below & ~failed_above)
        lost = judge.probability(design, failed_above & ~failed_below)
        gains[name] = Probability(saved.value - lost.value, saved.error + lost.error)

    noise = SLOPE_NOISE * max(abs(gain.value) for gain in gains.values())
    for name, gain in gains.items():
        span = 2 * steps[name]
        slope = slopes.get(judge.shaft.name_in_problem(name))
        if slope is None:  # which is honest where the model was never run at another value, if the user is told
            if not any("no sensitivity by" in warning for warning in sensitivity.warnings):
                yield f"the slope by {name} is left out in silence"
            continue
        if abs(slope * span - gain.value) > SLOPE_TOLERANCE * abs(gain.value) + gain.error + noise:
            yield f"at {design} the slope by {name} is {slope:.3g}, but the judge has {gain.value / span:.3g}"


def sweep_agrees(judge: Judge, result: rbdo.Optimum) -> Iterator[str]:
    """Sweep from a looser target to the problem's own, whose row must match the single run."""
    shaft = judge.shaft
    table = rbdo.sweep(shaft.problem(), {"pf": [2 * shaft.target, shaft.target]}, progress=False)
    looser, same = table.itertuples()
    for label, row in {"looser": looser, "same": same}.items():
        if row.status not in ANSWERED:
            yield f"the row for the {label} target is {row.status} ({row.reason}), but a single run is {result.status}"
        elif row.objective > HEAVY * result.objective:
            yield f"the row for the {label} target has {row.objective / result.objective:.3f} times a single run's mass"
    if same.status in ANSWERED and result.objective > HEAVY * same.objective:
        yield f"a single run has {result.objective / same.objective:.3f} times the mass of the row for the same target"


RULES = (
    answer_is_safe,
    optimum_is_light,
    answer_is_given,
    checks_match_verdict,
    analysis_agrees,
    result_survives_storage,
)
RULES_IN_TURN = (named_method_is_honest, sensitivities_agree, sweep_agrees)  # too slow to apply all to every seed
