"""Analysis by the moment methods."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from rbdo.derivatives.replay import Array, Replay
from rbdo.derivatives.symbol import Value
from rbdo.errors import InputError
from rbdo.evaluation.model import Model
from rbdo.reliability.diagnostics import noted
from rbdo.reliability.estimate import NO_ANSWER, Estimate, Outcome, from_index
from rbdo.reliability.methods import MomentMethod
from rbdo.reliability.moments.expansion import Expansion, expand, mode_correlations
from rbdo.reliability.moments.moment_index import moment_index, range_faults
from rbdo.reliability.moments.table import is_tabulated, tabulate
from rbdo.reliability.systems.first_order import in_system, recorded_index
from rbdo.reliability.systems.structure import cut_sets, listed
from rbdo.uncertainty.dependence import Pair, is_plain_normal

_MOST_NOTES = 6
_REMEDY = "use the method auto or form."
_AS_SINGLE = (
    "By the moments of the largest load, {} would look safer than under one load, which cannot be. "
    "The figure for one load is given, and it understates pf."
)


def expansions(model: Model, method: MomentMethod, pairs: Sequence[Pair] | None = None) -> list[Expansion]:
    """Return each limit state's moments, with the stated correlations unless `pairs` names more."""
    stated = list(model.inputs.correlations) if pairs is None else pairs
    return [expand(model, margin, method, stated) for margin in model.limit_states.values()]


def system_index(model: Model, modes: Sequence[Expansion], indices: list[Value], pairs: Sequence[Pair]) -> Value:
    if len(modes) == 1:
        return indices[0]
    cuts = cut_sets(model.problem, model.limit_states)
    return recorded_index(len(modes), cuts)(*indices, *mode_correlations(model, modes, pairs))


def lacking_moments(model: Model, four: bool = False) -> list[str]:
    """Return the random variables in use that have no finite variance, or with `four` no finite kurtosis."""
    odd = {
        name: each.distribution
        for name, each in model.inputs.scatters.items()
        if each.distribution.name in ("scipy", "truncated")
    }
    lacking = [
        name for name, each in odd.items() if not each.has_moments or (four and not math.isfinite(each.kurtosis))
    ]
    return lacking and [name for name in model.used_by(list(model.limit_states.values())) if name in lacking]


def require_moments(model: Model, method: MomentMethod) -> None:
    for name in lacking_moments(model, method.four_moments):
        raise InputError(f"{name} lacks the finite moments that {method.name} needs: use the method auto or form")


def by_moments(model: Model, method: MomentMethod, design: Sequence[float]) -> Outcome:
    """Return the reliability of `design` by a moment method, and note where that is out of its range."""
    require_moments(model, method)
    figures, rho = (_tabulated if is_tabulated(model) else _recorded)(model, method, design)
    modes: dict[str, Estimate] = {}
    notes: dict[str, list[str]] = {}  # the limit states of which each thing is to be said
    for (name, margin), (index, beta, std, skewness, kurtosis, as_single) in zip(model.limit_states.items(), figures):
        modes[name], faults = from_index(index), [_AS_SINGLE] if as_single else []
        if not 0 < std < math.inf and model.used_by([margin]):
            modes[name] = NO_ANSWER
            faults.append(f"{{}} has no usable slope at the means, so {method.name} cannot see its scatter: {_REMEDY}")
        elif method.four_moments and std:
            faults += [f"For {{}} {fault}." for fault in range_faults(method, beta, skewness, kurtosis)]
        for fault in faults:
            notes.setdefault(fault, []).append(name)
    sentences = [sentence.format(listed(names)) for sentence, names in itertools.islice(notes.items(), _MOST_NOTES)]
    if others := list(dict.fromkeys(itertools.chain(*list(notes.values())[_MOST_NOTES:]))):
        sentences.append(f"{method.name} is outside its range for {listed(others)} too: {_REMEDY}")
    if method.four_moments:
        sentences += _on_skewed_correlations(model)
    return in_system(modes, rho, cut_sets(model.problem, modes))._replace(diagnostics=noted(sentences))


def _recorded(model: Model, method: MomentMethod, design: Sequence[float]) -> tuple[list[list[float]], Array]:
    """Return the first six entries of a `Table` for each limit state, and the limit states' correlations."""

    def build() -> Replay:
        modes = expansions(model, method)
        figures = [(moment_index(method, m.beta, m.skewness, m.kurtosis), m.beta, *m[1:4], m.as_single) for m in modes]
        correlations = mode_correlations(model, modes, list(model.inputs.correlations))
        return Replay([*itertools.chain(*figures), *correlations], model.design_symbols)

    replay, count = model.kept(("moments", method.name, model.problem.published), build), len(model.limit_states)
    values = replay.on_floats(model.inputs.moment_values)(design)
    model.evaluations += 1
    rho = np.zeros((count, count))
    if count > 1:
        rho[np.triu_indices(count, 1)] = values[6 * count :]
    return [values[6 * mode : 6 * mode + 6] for mode in range(count)], rho + rho.T


def _tabulated(model: Model, method: MomentMethod, design: Sequence[float]) -> tuple[list[list[float]], Array]:
    table = tabulate(model, method, model.at(model.inputs.moment_values, design))
    return np.transpose(table[:6]).tolist(), table.directions @ table.directions.T


def _on_skewed_correlations(model: Model) -> list[str]:
    return [
        f"{name} is correlated and not normal. Its third and fourth moments are taken as if it were "
        "independent, which the methods form and auto do not assume."
        for name in dict.fromkeys(itertools.chain(*model.inputs.correlations))
        if not is_plain_normal(model.inputs.scatters[name].distribution)
    ]
