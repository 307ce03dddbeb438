"""What the FORM formulations share: limit states at fixed points of standard normal space, as the design moves.

At a design point, that is all the derivative there is: the point's own movement has no first-order effect. As the
point is fixed in u and not in the variables, deviations that follow the design are carried exactly.
"""

from collections.abc import Sequence

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.design.formulations.compiled import Compiled, Recorded
from rbdo.design.formulations.formulation import Formulation
from rbdo.design.nonlinear_program import Block, Row
from rbdo.reliability.design_points.scenarios import CLEARANCE, deciding_scenario, has_scenarios
from rbdo.reliability.space import Space

SAME_POINT = 0.05  # in deviations: searches that end this close have found one failure region
Points = Sequence[Sequence[float]]


class ByDesignPoints(Formulation):
    def rows_at(self, space: Space, modes: Sequence[int], points: Points) -> list[Block]:
        """Return a row for each of `modes`: its margin at its own point."""
        if space.policy.shared_code and modes:
            return [_cleared(_Together(space, modes, points), space, modes)]
        return [_cleared(self._row_at(space, mode, u), space, [mode]) for mode, u in zip(modes, points)]

    def slopes_at(self, space: Space, modes: Sequence[int], points: Points) -> Array:
        """Return the slopes of those rows by the design."""
        slopes = [slope for block in self.rows_at(space, modes, points) for slope in block.slopes(space.design)]
        return np.reshape(slopes, (len(modes), len(space.design)))

    def _row_at(self, space: Space, mode: int, u: Sequence[float]) -> Recorded:
        graphs, model = space.graphs, self.model
        label = ("at a point", mode, model.inputs.families)
        compiled = model.kept(label, lambda: Compiled([graphs.functions[mode]], model.design_symbols))
        parameters = space.parameters | {symbol.args[0]: value for symbol, value in zip(graphs.u, u)}
        return Recorded([Row(self.name_of(space, mode))], compiled, parameters, model)

    def name_of(self, space: Space, function: int) -> str:
        """Return the name of a limit state, given its number or that of one of its smooth pieces."""
        if function < len(self.modes):
            return self.modes[function]
        return next(name for mode, name in enumerate(self.modes) if function in space.pieces(mode))

    def known_points(self) -> list[list[list[float]]]:
        """Return, for each limit state, where its failures are known to lie, the worst first."""
        raise NotImplementedError

    def learn(self, mode: int, u: list[float]) -> None:
        """Take account, in the next solve, of a failure at `u` that was found elsewhere."""
        raise NotImplementedError


def _cleared(block: Block, space: Space, modes: Sequence[int]) -> Block:
    """Return `block` with a clearance in the rows of scenarios, each of which fails outright at a margin of 0."""
    spreads = [deciding_scenario(space, mode, 0.0).spread if has_scenarios(space, mode) else 0.0 for mode in modes]
    return _Lowered(block, CLEARANCE * np.array(spreads)) if any(spreads) else block


class _Lowered(Block):
    def __init__(self, block: Block, offsets: Array) -> None:
        self.block, self.offsets = block, offsets
        self.rows, self.vectorised = block.rows, block.vectorised

    def values(self, x: list[float]) -> list[float]:
        return (self.block.values(x) - self.offsets).tolist()

    def slopes(self, x: list[float]) -> list[float]:
        return self.block.slopes(x)

    def values_of(self, designs: Array) -> Array:
        return self.block.values_of(designs) - self.offsets[:, None]

    def slopes_of(self, designs: Array) -> Array:
        return self.block.slopes_of(designs)


class _Together(Block):
    """Many rows from one run of the model on a batch, with a column for each."""

    vectorised = True

    def __init__(self, space: Space, modes: Sequence[int], points: Points) -> None:
        self.rows = [Row(space.modes[mode]) for mode in modes]
        self.space, self.modes, self.points = space, np.array(modes), np.array(points).T
        self._last: tuple[list[float], list[float], list[float]] = ([], [], [])

    def _at(self, x: list[float]) -> tuple[list[float], list[float], list[float]]:
        if x != self._last[0]:  # a solver nearly always asks for the slopes next, and they come from the same run
            margins, slopes = self._of(np.array(x)[:, None])
            self._last = (x, margins.ravel().tolist(), slopes.ravel().tolist())
            self.space.model.last_design = x
        return self._last

    def _of(self, designs: Array) -> tuple[Array, Array]:
        count, rows = designs.shape[1], len(self.rows)
        found = self.space.gradients(
            self.modes.repeat(count), self.points.repeat(count, axis=1), True, np.tile(designs, rows)
        )
        slopes = found.by_design.reshape(len(designs), rows, count).transpose(1, 0, 2)
        return found.values.reshape(rows, count), slopes.reshape(-1, count)

    def values(self, x: list[float]) -> list[float]:
        # Slopes may take many more runs, which a line search does not need.
        if not self.space.policy.gradients_with_values:
            return Space(self.space.model, x).values(self.modes, self.points).tolist()
        return self._at(x)[1]

    def slopes(self, x: list[float]) -> list[float]:
        return self._at(x)[2]

    def values_of(self, designs: Array) -> Array:
        return self._of(designs)[0]

    def slopes_of(self, designs: Array) -> Array:
        return self._of(designs)[1]
