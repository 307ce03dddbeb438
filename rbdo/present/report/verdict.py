"""A result's verdict, and what it rests on, in plain words."""

from collections.abc import Mapping, Sequence
from typing import Any

from rbdo.design.results import Optimum
from rbdo.design.search.rivals import Searched
from rbdo.model.printed.calculation import Calculation
from rbdo.reliability.diagnostics import PLAIN_SAMPLES, SKIPPED
from rbdo.reliability.estimate import Estimate
from rbdo.reliability.results import Analysis
from rbdo.reliability.target_check import ALLOWANCE
from rbdo.text_tables import probability

_MOST_NAMED = 8
_BY_MOMENTS = "from the moments of each limit state, expanded about the means"
_APPROXIMATIONS = {
    **dict.fromkeys(("second-moment", "mean-value", "edgeworth", "fourth-moment"), _BY_MOMENTS),
    "form": "from a plane through each limit state's likeliest failure",
    "sorm": "from a curved surface through each limit state's likeliest failure",
}


def verdict(result: Analysis) -> tuple[str, str, str]:
    """Return the verdict's tone, its first words and the rest."""
    if result.status == "infeasible":
        return "bad", "Infeasible.", "The design below is only the nearest one, and does not meet the requirements."
    if result.status == "not-converged" and (isinstance(result, Optimum) or result.pf is None or result.surrogate):
        return "bad", "Not converged.", "There is no answer; what follows is only the best that was found."
    text = " ".join(filter(None, (_finding(result), _what_tests_allow(result))))
    if result.violated:
        return (
            "bad",
            f"{'Not verified. ' * (result.verified is False)}The design violates {_named(result.violated)}.",
            text,
        )
    if result.verified is False:
        return "bad", "Not verified.", text
    if result.verified and any(check.name == PLAIN_SAMPLES and check.outcome == SKIPPED for check in result.checks):
        text += " Plain samples were skipped, so a small failure region to which nothing points is not ruled out."
    if result.verified and (tests := result.from_tests):
        if tests.confidence:
            return "good", f"Verified, with {100 * tests.confidence:g}% confidence.", text
        return "doubtful", "Verified only if the fit to the tests is exact.", text
    if result.verified:
        return "good", "Verified.", text
    if result.surrogate and not result.check:
        return "doubtful", "Found on a surrogate, and not verified on the model itself.", text
    return "unchecked", "No target is set." if result.check else "Not checked by simulation.", text


def _finding(result: Analysis) -> str:
    """Return the failure probability of what is nearest to missing its target, and that of the whole part."""
    estimates = {**result.limit_states, "system": Estimate(result.pf, result.beta, result.interval, check=result.check)}
    found = {name: each.check or each for name, each in estimates.items()}
    who = "Simulation" if result.check else "The surrogate" if result.surrogate else f"The method {result.method}"
    name = max(result.targets, key=lambda name: (found[name].pf or 0.0) / result.targets[name], default="system")
    several = len(result.limit_states) > 1
    place = "" if not several else " for the part as a whole" if name == "system" else f" for limit state '{name}'"
    target = result.targets.get(name)
    text = f"{who} finds a failure probability {_of(found[name])}{place}"
    text += f", against a target of {probability(target)}." if target else "."
    if several and name != "system":
        text += f" No other is as near its target. The part as a whole has one {_of(found['system'])}."
    return text


def _of(estimate: Estimate) -> str:
    if estimate.is_bound or estimate.is_floor:
        return f"{'below' if estimate.is_bound else 'above'} {probability(estimate.pf).lstrip('< ')}"
    interval = " (95%: {} to {})".format(*map(probability, estimate.interval)) if estimate.interval else ""
    return f"of {probability(estimate.pf)}{interval}"


def _what_tests_allow(result: Analysis) -> str:
    if not (tests := result.from_tests):
        return ""
    worst = tests.limit_states[tests.governing]
    place = f" for '{tests.governing}'" if len(tests.limit_states) > 1 else ""
    if tests.confidence:
        allowed = f"it is at most {probability(worst['pf'])}{place}, with {100 * tests.confidence:g}% confidence"
    else:
        allowed = f"it may be as high as {probability(worst['range'][1])}{place}"
    return f"That is if the fit is exact. Given only {tests.total:,} tests, {allowed}."


def grounds(result: Analysis, calculation: Calculation) -> list[str]:
    """Return a sentence on each thing that must be true for the verdict to be."""
    return [
        *_method(result),
        *_costly_model(result),
        *_tests(result),
        *_scatter(result.inputs, calculation),
        *(_search(result) if isinstance(result, Optimum) else ()),
        "The formulas below. A way of failing that they leave out is not covered.",
    ]


def _method(result: Analysis) -> list[str]:
    sentences = []
    if result.estimator in _APPROXIMATIONS:
        sentences.append(f"The method {result.estimator}, which approximates pf {_APPROXIMATIONS[result.estimator]}.")
    spent = f"The run evaluated the model {result.evaluations:,} times in all, with seed {result.seed}."
    if result.check is None:
        return [] if result.surrogate else [*sentences, f"No samples were drawn to test that. {spent}"]
    allowance = f" A target counts as verified where the 95% interval ends at or below {ALLOWANCE} times it."
    return [*sentences, f"Random samples, put through the model itself.{allowance * bool(result.targets)} {spent}"]


def _costly_model(result: Analysis) -> list[str]:
    sentences = []
    if found := result.surrogate:
        tested = "It was not tried on further runs"
        if found.holdout_error is not None:
            tested = f"It predicted further runs to within {found.holdout_error:.2%}"
        settled = "its bounds on pf met" if found.settled else "it did not settle"
        sentences.append(
            f"A surrogate: a regression on {found.runs:,} real runs of the costly model, which stood in for it. "
            f"{tested}, and {settled}. It cannot see a failure region that none of its runs came near."
        )
    if crashes := result.crashes:
        sentences.append(
            f"{crashes.count:,} points at which the model crashed, which are counted as failures. Were they safe, pf "
            f"would be {probability(crashes.pf_if_safe)} and not {probability(crashes.pf_if_failed)}."
        )
    return sentences


def _tests(result: Analysis) -> list[str]:
    if not (tests := result.from_tests):
        return []
    counts = _named([f"{count:,} of {name}" for name, count in tests.tests.items()])
    sentence = f"Test data, taken to be a fair sample of the real parts: {counts}."
    if tests.families:
        least = _named([f"{next(iter(families))} for {name}" for name, families in tests.families.items()])
        sentence += f" No family was stated, and the least favourable that the tests leave open is {least}."
    return [sentence]


def _scatter(inputs: Mapping[str, Any], calculation: Calculation) -> list[str]:
    related = "correlated only as listed" if inputs["correlations"] else "independent"
    sentences = [f"The distributions under Inputs, taken as {related}."]
    if proposed := calculation.get("proposed"):
        sentences.append(
            f"The scatter of {_named(proposed)}, which rbdo proposes and nobody has measured for this part. "
            "Give your own where you have it."
        )
    return sentences


def _search(result: Optimum) -> list[str]:
    if result.status not in ("optimal", "feasible"):
        return []
    if result.status == "feasible":
        stopped = ", which was interrupted" * result.interrupted
        return [f"A search{stopped}. This is the best design that it came upon, and is not shown to be an optimum."]
    searched = result.searched or Searched()
    if searched.options > 1 and not searched.starts:
        return [f"The choice among {searched.options:,} options, of which {searched.considered:,} were considered."]
    wider = f"It is the best from {searched.starts} starts, though a" if searched.starts > 1 else "A"
    return [f"The solver {result.solver}: no small change is better. {wider} quite different design may be."]


def _named(names: Sequence[Any]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(map(str, names[:_MOST_NAMED])) + more
