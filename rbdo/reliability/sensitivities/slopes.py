"""The derivatives that each method supplies, and their conversion into what users read."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from rbdo.derivatives.graph import steps
from rbdo.derivatives.symbol import External, Symbol, support_of
from rbdo.evaluation.model import Model
from rbdo.frozen import FrozenDict
from rbdo.model.targets import whole_of
from rbdo.reliability.estimate import density, hazard
from rbdo.reliability.results import Sensitivity
from rbdo.uncertainty.dependence import Pair

MOST_PAIRED, MOST_DIFFERENCED = 40, 12  # variables whose every pair gets a derivative: exactly, and by differences
_STEP, _RELATIVE_STEP = 0.01, 1e-4  # of a deviation, and else of the value: far above the error of a search
_CORRELATION_STEP = 0.002  # of the way to 1


class Slopes(NamedTuple):
    """Derivatives of the system's index, each with the other means, deviations and correlations held."""

    mean: dict[str, float]
    std: dict[str, float]
    correlation: dict[Pair, float]
    notes: tuple[str, ...] = ()  # on how they were found


def step_of(value: float, deviation: float | None) -> float:
    """Return the step for a central difference by a mean or a deviation."""
    return _STEP * deviation if deviation else _RELATIVE_STEP * (abs(value) or 1.0)


def correlation_step(correlation: float) -> float:
    return _CORRELATION_STEP * (1 - abs(correlation))


def pairs_of(model: Model, most: int = MOST_PAIRED) -> list[Pair]:
    """Return the pairs whose covariance gets a derivative: all, or with many variables the correlated ones."""
    names = [name for name, each in model.inputs.scatters.items() if not each.distribution.jumps]  # those take none
    if len(names) <= most:
        return list(itertools.combinations(sorted(names), 2))
    return list(model.inputs.correlations)


def parameters(model: Model) -> list[Symbol]:
    """Return the inputs that hold each mean, and then each spread."""
    return [*model.inputs.symbols.values(), *(each.spread for each in model.inputs.scatters.values())]


def held_inputs(model: Model) -> list[str]:
    """Return the inputs by which no slope can be had, as they reach a function that is never run at other values.

    Those are stock sizes that a black box or an unrecorded function is given, and inputs that a surrogate never varied.
    """
    calls = [step for step in steps(model.limit_states.values()) if isinstance(step.op, External)]
    held = support_of(call.args[position] for call in calls for position in call.op.held)
    return [name for name, symbol in model.inputs.symbols.items() if symbol.support & held]


def means_and_deviations(model: Model, design: Sequence[float]) -> tuple[dict[str, float], dict[str, float]]:
    inputs = model.inputs
    means = inputs.means | dict(zip(inputs.designs, design))
    deviations = {
        name: inputs.values[each.spread.args[0]] * (abs(means[name]) if each.relative else 1.0)
        for name, each in inputs.scatters.items()
    }
    return means, deviations


def from_parameters(
    model: Model, design: Sequence[float], slopes: Sequence[float], correlation: dict[Pair, float]
) -> Slopes:
    """Return Slopes from derivatives by `parameters`, where a spread may be a cov that moves with its mean."""
    means, deviations = means_and_deviations(model, design)
    by_mean = dict(zip(means, slopes))
    by_std = dict(zip(deviations, slopes[len(means) :]))
    for name, each in model.inputs.scatters.items():
        if each.relative and means[name]:
            by_std[name] /= abs(means[name])
            by_mean[name] -= by_std[name] * deviations[name] / means[name]
    return Slopes(by_mean, by_std, correlation)


def as_sensitivity(model: Model, design: Sequence[float], beta: float, slopes: Slopes) -> Sensitivity:
    _, deviations = means_and_deviations(model, design)
    deviations = {name: std for name, std in deviations.items() if std}
    scale, held = density(beta), set(held_inputs(model))
    deviations = {name: std for name, std in deviations.items() if name not in held}
    # At a fixed covariance, a wider deviation means a weaker correlation.
    at_fixed_covariance = {name: slopes.std[name] * std for name, std in deviations.items()}
    covariance: dict[str, dict[str, float]] = {name: {} for name in deviations}
    for (a, b), slope in slopes.correlation.items():
        if a in deviations and b in deviations:
            covariance[a][b] = covariance[b][a] = scale * slope / (2 * deviations[a] * deviations[b])
            for name in (a, b):
                at_fixed_covariance[name] -= slope * model.inputs.correlations.get((a, b), 0.0)
    variance = {name: scale * at_fixed_covariance[name] / (2 * std * std) for name, std in deviations.items()}
    ranking = {name: -hazard(beta) * slopes.std[name] * std + 0.0 for name, std in deviations.items()}
    rows = {a: covariance[a] | {a: variance[a]} for a in deviations}
    stated = {name: model.inputs.scatters[name].distribution for name in deviations}
    per_tolerance = {name: each.std / each.tolerance for name, each in stated.items() if each.tolerance}
    return Sensitivity(
        tolerance=FrozenDict({name: scale * slopes.std[name] * each + 0.0 for name, each in per_tolerance.items()}),
        mean=FrozenDict({name: scale * slope + 0.0 for name, slope in slopes.mean.items() if name not in held}),
        std=FrozenDict({name: scale * slopes.std[name] + 0.0 for name in deviations}),
        variance=FrozenDict(variance),
        covariance=FrozenDict({a: FrozenDict({b: row[b] for b in deviations if b in row}) for a, row in rows.items()}),
        ranking=FrozenDict(sorted(ranking.items(), key=lambda item: -abs(item[1]))),
    )


def limits_of(model: Model, slopes: Slopes) -> list[str]:
    """Return a sentence on each thing that the sensitivities leave out, or take in a way that may surprise."""
    distributions = {name: scatter.distribution for name, scatter in model.inputs.scatters.items()}
    sentences = []
    if held := held_inputs(model):
        names = ", ".join(dict.fromkeys(map(whole_of, held)))
        sentences.append(
            f"There is no sensitivity by {names}: the model was not run at other values of that. Analyse at another "
            "value to see its effect."
        )
    n_continuous = sum(not distribution.jumps for distribution in distributions.values())
    if len(slopes.correlation) < math.comb(n_continuous, 2):
        sentences.append("To save time, only the stated correlations get a covariance sensitivity.")
    if cut := [name for name, distribution in distributions.items() if distribution.name == "truncated"]:
        sentences.append(
            f"The sensitivities of {', '.join(cut)} are by the mean and std after the cut, which moves with them."
        )
    return sentences


def is_finite(slopes: Slopes) -> bool:
    return all(map(math.isfinite, [*slopes.mean.values(), *slopes.std.values(), *slopes.correlation.values()]))
