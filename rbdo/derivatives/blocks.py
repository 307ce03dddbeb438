"""Whole-array operations in a recording, as `arrays` defines them and as gradients and replay see them."""

from typing import Any

import numpy as np

MOST_NUMBERS_KEPT = 100_000  # in a table or a matrix that may outlive its problem


class Block:
    """A whole-array operation. Its value is a vector of `size` numbers, which `elements` hands out as Symbols.

    Its operands are other blocks' steps, or tuples of numbers. Blocks with the same `settings` are one operation.
    """

    def __init__(self, size: int, work: float, *settings: Any) -> None:
        self.size, self.work = size, work
        self.room = size  # the numbers that one sample needs in memory
        self._settings = (type(self), size, *(s.tobytes() if isinstance(s, np.ndarray) else s for s in settings))
        self._hash = hash(self._settings)
        numbers = sum(setting.size for setting in settings if isinstance(setting, np.ndarray))
        self.transient = numbers > MOST_NUMBERS_KEPT or any(getattr(part, "transient", False) for part in settings)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Block) and self._settings == other._settings

    def run(self, *operands: Any) -> Any:
        """Return the value, with a column for each sample. An operand has such columns, or one for all."""
        raise NotImplementedError

    def pull_back(self, step: Any, adjoint: Any, position: int) -> Any:
        """Return the adjoint of an operand, or None. Adjoints are flat arrays of Symbols and numbers."""
        raise NotImplementedError


class Stack(Block):
    """Scalar steps, one under another."""

    def __init__(self, size: int) -> None:
        super().__init__(size, size)

    def run(self, *operands: Any) -> Any:
        try:
            return np.array(operands, float).reshape(self.size, -1)
        except ValueError:  # some are the same for all samples
            stacked = np.empty((self.size, max(map(np.size, operands))))
            for row, operand in enumerate(operands):
                stacked[row] = operand
            return stacked

    def pull_back(self, step: Any, adjoint: Any, position: int) -> Any:
        return adjoint[position]
