"""An ordinary nonlinear program: what formulations make, and all that solvers see."""

import copy
import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rbdo.derivatives.replay import Array
from rbdo.design.smoothness import Smoothness
from rbdo.reliability.policy import Policy

EXACT = 1e-12  # the relative error of recorded derivatives
_LEAST_SIZE = 1e-4  # of its range: what a variable at 0 counts as


class Row(NamedTuple):
    name: str
    equality: bool = False


class Box(NamedTuple):
    """The values that a solver may give the variables."""

    lower: Array
    upper: Array
    choices: Sequence[Sequence[float] | None]

    @property
    def combinations(self) -> int:
        """The number of ways to set the discrete variables."""
        return math.prod(len(allowed) for allowed in self.choices if allowed)

    def relaxed(self) -> "Box":
        """Return the box with every variable continuous, between its least and greatest allowed value."""
        return Box(self.snapped(self.lower), self.snapped(self.upper), [None] * len(self.lower))

    def pinned(self, x: Array) -> "Box":
        """Return the box of the continuous variables, with the discrete ones held at `x`."""
        held = [bool(allowed) for allowed in self.choices]
        return Box(np.where(held, x, self.lower), np.where(held, x, self.upper), [None] * len(x))

    def each_combination(self, x: Array) -> Iterator[Array]:
        """Yield `x` with each combination of allowed values in its discrete variables."""
        for design in itertools.product(*(allowed or [value] for allowed, value in zip(self.choices, x))):
            yield np.array(design, dtype=float)

    def snapped(self, designs: Array) -> Array:
        """Return a design, or columns of them, with each discrete variable at its nearest allowed value."""
        designs = designs.copy()
        for position, choices in enumerate(self.choices):
            if choices:
                allowed = np.asarray(choices)
                designs[position] = allowed[np.searchsorted((allowed[1:] + allowed[:-1]) / 2, designs[position])]
        return designs


class Block:
    """Some of a program's functions. Subclasses that can take a whole population as arrays do so."""

    rows: Sequence[Row] = ()
    vectorised = False

    def values(self, x: list[float]) -> list[float]:
        raise NotImplementedError

    def slopes(self, x: list[float]) -> list[float]:
        """Return the Jacobian, row after row."""
        raise NotImplementedError

    def values_of(self, designs: Array) -> Array:
        return np.array([self.values(x) for x in designs.T.tolist()]).T

    def slopes_of(self, designs: Array) -> Array:
        return np.array([self.slopes(x) for x in designs.T.tolist()]).T


class NonlinearProgram:
    """Minimise the first function of `blocks` within bounds, keeping each later one at least 0, or at 0.

    `precision` is the relative error of the derivatives. `policy` says what the functions can afford, and
    `smoothness` whether they may jump. `history` gathers the objective as solvers go.
    """

    def __init__(
        self, blocks: Sequence[Block], box: Box, policy: Policy, smoothness: Smoothness, precision: float = EXACT
    ) -> None:
        self.blocks = blocks
        self.policy = policy
        self.smoothness = smoothness
        self.precision = precision
        self._take(box)
        self.rows = [row for block in blocks for row in block.rows][1:]
        self.history: list[float] = []
        self._last: dict[str, Any] = dict.fromkeys(("values", "slopes"), (None, None))

    @cached_property
    def equality(self) -> Array:
        return np.array([row.equality for row in self.rows], dtype=bool)

    @property
    def screened_for_jumps(self) -> bool:
        """The functions may jump as the design moves, and are cheap enough to search for that."""
        return self.smoothness.may_jump and self.policy.screens_for_jumps

    def _take(self, box: Box) -> None:
        self.box, (self.lower, self.upper, self.choices) = box, box
        self.discrete = [position for position, allowed in enumerate(box.choices) if allowed]

    def within(self, box: Box) -> "NonlinearProgram":
        narrowed = copy.copy(self)
        narrowed._take(box)
        return narrowed

    def pinned(self, x: Array) -> "NonlinearProgram":
        return self.within(self.box.pinned(x))

    def sizes(self, x: Array) -> Array:
        """Return the size against which a change in each variable counts as small or large."""
        span = self.upper - self.lower
        return np.minimum(span, np.abs(x) + _LEAST_SIZE * span)

    def values(self, x: Array) -> Array:
        return self._remembered("values", x.tolist()).copy()

    def jacobian(self, x: Array) -> Array:
        return self._remembered("slopes", x.tolist()).reshape(-1, len(x))

    def _remembered(self, what: str, point: list[float]) -> Array:
        """Return what the blocks give at `point`. Solvers and their judge often ask again for the last one."""
        if point != self._last[what][0]:
            entries: list[float] = []
            for block in self.blocks:
                entries += getattr(block, what)(point)
            self._last[what] = (point, np.array(entries, dtype=float))
        return self._last[what][1]

    def values_of(self, designs: Array) -> Array:
        """Return every function, as rows, for the designs that are the columns of `designs`."""
        return np.vstack([block.values_of(designs) for block in self.blocks if block.rows])

    def jacobians_of(self, designs: Array) -> Array:
        """Return the Jacobians, indexed by design, function and variable."""
        entries = np.vstack([block.slopes_of(designs) for block in self.blocks if block.rows])
        return entries.T.reshape(designs.shape[1], -1, designs.shape[0])
