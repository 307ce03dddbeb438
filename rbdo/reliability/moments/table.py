"""The moments of all limit states of a heavy model, from one batch of runs about the means.

Recording each limit state's second derivatives would take too long there, and a function that cannot be recorded has
none. So differences give them, for all limit states at once, and go into the same formulas.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rbdo.derivatives.replay import Array, Replay
from rbdo.derivatives.symbol import Value, named
from rbdo.evaluation.model import Model
from rbdo.reliability.methods import MomentMethod
from rbdo.reliability.moments.expansion import Taylor, expansion_of
from rbdo.reliability.moments.moment_index import moment_index
from rbdo.reliability.policy import policy_of
from rbdo.uncertainty.dependence import Pair, cholesky


class Table(NamedTuple):
    """An entry for each limit state."""

    reliability_index: Array  # by the method
    beta: Array  # mean / std
    std: Array
    skewness: Array
    kurtosis: Array
    as_single: Array
    mean: Array
    directions: Array  # as rows, toward failure, in independent standard variables


def is_tabulated(model: Model) -> bool:
    return policy_of(model).tabulated_moments


def tabulate(model: Model, method: MomentMethod, values: Mapping[str, float], pairs: Sequence[Pair] = ()) -> Table:
    """Return the moments at the input `values`, which hold the correlations of `pairs` besides the stated ones."""
    names = model.kept("used", lambda: model.used_by(list(model.limit_states.values())))
    pairs = [pair for pair in dict.fromkeys([*model.inputs.correlations, *pairs]) if set(pair) <= set(names)]
    label = ("moment table", method.name, model.problem.published, tuple(pairs))
    formulas, loads = model.kept(label, lambda: _formulas(model, method, names, pairs))
    curved = pairs if method.second_order else None
    rows = [row for single in loads for row in _differences(model, values, names, curved, single)]
    figures = np.array(formulas.on_arrays(values)(rows), float)
    correlations = {pair: values[model.inputs.correlation_key(*pair)] for pair in pairs}
    terms = figures[7:].T @ cholesky(names, correlations) if pairs else figures[7:].T
    with np.errstate(all="ignore"):
        return Table._make([*figures[:7], np.nan_to_num(-terms / figures[2][:, None], posinf=0, neginf=0)])


def _formulas(model: Model, method: MomentMethod, names: list[str], pairs: list[Pair]) -> tuple[Replay, list[bool]]:
    """Return the moments as functions of a limit state's derivatives, and for which loads they take those."""
    blanks: list[Value] = []
    loads: list[bool] = []

    def taylor(curved: Sequence[Pair], single: bool) -> list[Value]:
        loads.append(single)
        count = 1 + len(names) + len(curved)
        blanks.extend([named(f"derivative{len(blanks) + k}") for k in range(count)])
        return blanks[-count:]

    mode = expansion_of(model, Taylor(names, pairs, taylor), method)
    index = moment_index(method, mode.beta, mode.skewness, mode.kurtosis)
    return Replay([index, mode.beta, *mode[1:4], mode.as_single, mode.mean, *mode.terms.values()], blanks), loads


def _differences(
    model: Model, values: Mapping[str, float], names: list[str], curved: Sequence[Pair] | None, single: bool
) -> Array:
    """Return rows of the margins, their slopes and, unless `curved` is None, their curvatures, and its pairs'."""
    inputs, count = model.inputs, len(names)
    spread = model.kept(
        ("means and deviations", single),
        lambda: Replay([each for name in names for each in inputs.scatters[name].moments(single)[:2]], []),
    )
    centre, deviations = np.reshape(spread.on_floats(values)([]), (count, 2)).T
    steps = policy_of(model).moment_step * np.where(deviations > 0, deviations, 1.0)
    first, second = np.array([[names.index(name) for name in pair] for pair in curved or ()], int).reshape(-1, 2).T
    moves = np.diag(steps)
    moves = np.hstack([moves, moves[:, first] + moves[:, second]])
    multiples = (-1, 1) if curved is None else (-1, 1, -2, 2)
    points = centre[:, None] + np.hstack([np.zeros((count, 1)), *(multiple * moves for multiple in multiples)])
    symbols = [inputs.symbols[name] for name in names]
    run = model.kept("margins by variables", lambda: Replay(list(model.limit_states.values()), symbols))
    model.evaluations += points.shape[1]
    margins = np.array(run.on_arrays(values)(points)).T
    middle, (back, ahead, *further) = margins[:1], np.split(margins[1:], len(multiples))
    rows = [middle, (ahead - back)[:count] / (2 * steps[:, None])]
    if further:
        # A kink spoils the differences that span it, but not those of both sides.
        sides = [middle - 2 * near + far for near, far in zip((back, ahead), further)]
        bends = np.array([back - 2 * middle + ahead, *sides])
        smooth = np.abs(bends[0]) <= 2 * np.abs(bends[1:]).min(axis=0)
        bend = np.where(smooth, bends[0], np.where(np.abs(sides[0]) < np.abs(sides[1]), *sides))
        crosswise = (bend[count:] - bend[first] - bend[second]) / (2 * steps[first] * steps[second])[:, None]
        rows += [bend[:count] / steps[:, None] ** 2, crosswise]
    return np.array(list(itertools.chain(*rows)))
