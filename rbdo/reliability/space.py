"""Standard normal space: independent normal variables u, carried to the problem's own by Nataf's transformation."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from rbdo.derivatives.graph import gradient
from rbdo.derivatives.replay import Array, OnArrays, OnFloats
from rbdo.derivatives.selected import OnSelected, Selected
from rbdo.derivatives.symbol import Value
from rbdo.evaluation.model import Model
from rbdo.reliability.estimate import FARTHEST
from rbdo.reliability.systems.structure import Cut, Requirement, cut_sets, is_series, requirements
from rbdo.reliability.transformed import Transformed
from rbdo.uncertainty.dependence import Pair, cholesky, normal_correlation
from rbdo.uncertainty.distributions import Distribution

_CURVATURE_STEP = 1e-2  # in deviations

Modes = int | Sequence[int] | Array  # one limit state for all the points of a batch, or one for each


class ValuesAndGradients(NamedTuple):
    """Margins and their gradients, with a column for each point."""

    values: Array
    gradients: Array  # by u
    by_design: Array  # empty unless asked for


class Space:
    """The limit states of one design as functions of u.

    One point is a list of floats, and is evaluated by `value` and `value_and_gradient`. A batch is an array with a
    column for each point, and is evaluated by `values`, `gradients` and `all_values`. Whether each limit state has
    compiled code of its own, or all share one, follows from the `policy`.
    """

    def __init__(self, model: Model, design: Sequence[float]) -> None:
        self.model, self.design = model, list(design)
        model.last_design = self.design
        self.graphs = model.kept(("space", model.inputs.families), lambda: Transformed(model))
        self.names, self.size = self.graphs.names, len(self.graphs.names)
        self.modes = list(model.limit_states)
        self.parameters = model.at(model.inputs.shape_values, design)
        self.reach = 1e6 if self.graphs.all_normal else FARTHEST  # how far from the origin u can be trusted
        self.policy = self.graphs.policy
        self._bound: dict[Any, Any] = {}  # compiled code, with this design's parameters in place
        self.normal_correlations = {pair: self._normal_correlation(pair) for pair in self.graphs.pairs}
        for group in self.graphs.groups:
            self._add_factor(group)

    def distribution(self, name: str) -> Distribution:
        inputs = self.model.inputs
        return inputs.distribution_at(name, self.parameters[inputs.keys[name]])

    def _normal_correlation(self, pair: Pair) -> float:
        stated = self.model.inputs.correlations[pair]
        return stated if self.graphs.all_normal else normal_correlation(pair, *map(self.distribution, pair), stated)

    def _add_factor(self, group: list[str]) -> None:
        within = {pair: value for pair, value in self.normal_correlations.items() if pair[0] in group}
        if len(group) == 2:
            (value,) = within.values()
            factor = [[1.0], [value, math.sqrt(1 - value * value)]]
        else:
            factor = cholesky(group, within).tolist()
        for row, name in enumerate(group):
            for column in range(row + 1):
                self.parameters[self.graphs.factor_key(name, group[column])] = factor[row][column]

    @cached_property
    def factor(self) -> Array:
        """The matrix that carries u to the variables' correlated normal scores."""
        return cholesky(self.names, self.normal_correlations)

    @cached_property
    def cuts(self) -> list[Cut]:
        return cut_sets(self.model.problem, self.modes)

    @property
    def in_series(self) -> bool:
        return is_series(self.cuts, len(self.modes))

    @cached_property
    def requirements(self) -> dict[int | None, Requirement]:
        """The targets, by limit state, and under None that of the system."""
        return {each.mode: each for each in requirements(self.model.problem, self.modes)}

    def target(self, mode: int | None) -> float | None:
        """Return the pf that a limit state must meet, or else that of the system, if there is one."""
        found = self.requirements.get(mode) or self.requirements.get(None)
        return found.pf if found else None

    def pieces(self, mode: int) -> range:
        """Return the numbers under which the smooth pieces of a kinked limit state can be searched."""
        return self.graphs.pieces[mode]

    def names_in(self, cuts: Iterable[Cut]) -> list[str]:
        """Return the names of the limit states in some cut sets, each once."""
        return list(dict.fromkeys(self.modes[mode] for cut in cuts for mode in cut))

    def is_random(self, mode: int) -> bool:
        return self.graphs.random[mode]

    def reads(self, mode: int) -> Array:
        """Tell, for each element of u, whether a limit state depends on it."""
        return self.graphs.reads(mode)

    def reads_any(self, modes: Sequence[int]) -> Array:
        return np.any([self.reads(mode) for mode in modes], axis=0)

    def value(self, mode: int, u: Sequence[float]) -> float:
        """Return the margin of one limit state at one point."""
        self.model.evaluations += 1
        if not self.graphs.has_own_code(mode):
            return self._on_floats("margins", lambda: self.graphs.margins)(u)[mode]
        return self._on_floats(("margin", mode), lambda: [self.graphs.functions[mode]])(u)[0]

    def value_and_gradient(self, mode: int, u: Sequence[float]) -> list[float]:
        """Return the margin of one limit state at one point, followed by its gradient."""
        if not self.graphs.has_own_code(mode):
            margin, slopes, _ = self.gradients(mode, np.array(u)[:, None])
            return np.append(margin, slopes).tolist()
        self.model.evaluations += 1
        return self._on_floats(("slopes", mode), lambda: self.graphs.with_slopes(mode))(u)

    def at_origin(self, modes: Sequence[int]) -> list[float]:
        """Return the margins of some limit states with every variable at its median."""
        origin = [0.0] * self.size
        if not self.policy.shared_code:
            return [self.value(mode, origin) for mode in modes]
        return self.all_values(np.array(origin)[:, None])[list(modes), 0].tolist()

    def values(self, modes: Modes, points: Array) -> Array:
        """Return a margin for each point: that of one limit state, or of the one that `modes` gives for its column."""
        if isinstance(modes, int):
            self.model.evaluations += points.shape[1]
            return self._watched((modes,))(points)[0]
        if self.policy.shared_code:
            return self.all_values(points)[modes, np.arange(points.shape[1])]
        margins = np.empty(points.shape[1])
        for mode, columns in _columns_by_mode(modes):
            margins[columns] = self.values(mode, points[:, columns])
        return margins

    def values_of_each(self, modes: Sequence[int], points: Array) -> Array:
        """Return a row of margins for each of `modes`."""
        if self.policy.shared_code or len(modes) == len(self.modes):
            return self.all_values(points)[list(modes)]
        return np.array([self.values(mode, points) for mode in modes])

    def all_values(self, points: Array) -> Array:
        """Return a row of margins for each limit state, from one run of the model at each point."""
        self.model.evaluations += points.shape[1]
        return np.array(self._watched(tuple(range(len(self.modes))))(points))

    def gradients(
        self, modes: Modes, points: Array, by_design: bool = False, designs: Array | None = None
    ) -> ValuesAndGradients:
        """Return `values` with their gradients. `designs` gives each column a design in place of this space's."""
        count = points.shape[1]
        self.model.evaluations += count
        if not (self.policy.shared_code or by_design or designs is not None):
            rows = np.empty((1 + self.size, count))
            for mode, columns in _columns_by_mode(np.broadcast_to(modes, count)):
                run = self._on_arrays(("slopes", mode), partial(self.graphs.with_slopes, mode))
                rows[:, columns] = run(points[:, columns])
            return ValuesAndGradients(rows[0], rows[1:], np.empty((0, count)))
        if designs is None:
            designs = np.repeat(np.array(self.design)[:, None], count, axis=1)
        values, slopes = self._selected(by_design)(np.broadcast_to(modes, count), np.vstack([points, designs]))
        end = None if by_design else self.size
        return ValuesAndGradients(values, slopes[: self.size], slopes[self.size : end])

    def curvatures_at(self, mode: int, u: Sequence[float]) -> Array:
        """Return the matrix of second derivatives."""
        if self.size > self.policy.most_exact_curvatures:
            steps = _CURVATURE_STEP * np.eye(self.size)
            ahead, behind = np.hsplit(
                self.gradients(mode, np.array(u)[:, None] + np.hstack([steps, -steps])).gradients, 2
            )
            return (ahead - behind + (ahead - behind).T) / (4 * _CURVATURE_STEP)

        def entries() -> list[Value]:
            slopes = self.graphs.with_slopes(mode)[1:]
            return [entry for row, slope in enumerate(slopes) for entry in gradient(slope, self.graphs.u[: row + 1])]

        lower = np.zeros((self.size, self.size))
        lower[np.tril_indices(self.size)] = self._on_floats(("curvatures", mode), entries)(u)
        return lower + np.tril(lower, -1).T

    def variables_at(self, u: Sequence[float]) -> dict[str, float]:
        return dict(zip(self.names, self._on_floats("variables", lambda: self.graphs.variables)(u)))

    def variables(self, points: Array) -> dict[str, Array]:
        return dict(zip(self.names, self._on_arrays("variables", lambda: self.graphs.variables)(points)))

    def _selected(self, by_design: bool) -> OnSelected:
        """Return the code that gives each column of a batch the gradient of its own limit state."""
        model = self.model
        by_design = by_design or self.policy.free_design_gradients
        if ("selected", by_design) not in self._bound:
            inputs = [*self.graphs.u, *model.design_symbols]
            selected = model.kept(
                ("selected", by_design, model.inputs.families),
                lambda: Selected(self.graphs.margins, inputs, inputs if by_design else self.graphs.u),
            )
            self._bound["selected", by_design] = selected.on_arrays(self.parameters)
        return self._bound["selected", by_design]

    def _watched(self, modes: tuple[int, ...]) -> OnArrays:
        """Return the function that gives these limit states, and shows its points to the user's own functions."""
        if ("watched", modes) not in self._bound:
            names = [self.modes[mode] for mode in modes]
            self._bound["watched", modes] = self.model.witness.watching(
                names,
                [self.model.limit_states[name] for name in names],
                self.design,
                lambda label, steps: self._on_arrays(label, lambda: self.graphs.in_u(steps)),
            )
        return self._bound["watched", modes]

    def _on_floats(self, label: Any, outputs: Callable[[], Sequence[Value]]) -> OnFloats:
        if label not in self._bound:
            self._bound[label] = self.graphs.replay(label, outputs).on_floats(self.parameters)
        return self._bound[label]

    def _on_arrays(self, label: Any, outputs: Callable[[], Sequence[Value]]) -> OnArrays:
        if ("arrays", label) not in self._bound:
            self._bound["arrays", label] = self.graphs.replay(label, outputs).on_arrays(self.parameters)
        return self._bound["arrays", label]


def _columns_by_mode(modes: Sequence[int] | Array) -> list[tuple[int, Array]]:
    modes = np.asarray(modes)
    return [(mode, modes == mode) for mode in sorted(set(modes.tolist()))]
