"""Comparing a user's functions with their recordings over all the designs that an optimisation may choose among.

A recording that is wrong only at designs which it makes look bad is never found out at the design that wins.
"""

import contextlib
import itertools
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from rbdo.derivatives.blocks import Block
from rbdo.derivatives.graph import steps, substitute, work_of
from rbdo.derivatives.replay import Array, Replay
from rbdo.derivatives.symbol import Symbol, Value, elements, key, named, support_of
from rbdo.evaluation.black_box import BudgetSpent, without_calls
from rbdo.evaluation.box_points import CORNERS, TURNS, bounds_of, box_points, stock_designs
from rbdo.evaluation.comparison import UsersFunction, agree_closely
from rbdo.evaluation.recorder import Recorder

Kept = Callable[[Hashable, Callable[[], Any]], Any]

# Points, in a quick comparison and in a thorough one.
_OF_NUMBERS = {False: 48, True: 256}  # for a function of single numbers; the larger is as many as the screen visits
_OF_ARRAYS = {False: 6, True: 32}  # for a function of arrays, which may solve a whole structure
_MOST_IN_ALL_TURNS = 256  # stock designs that each meet the means and both tails
_MOST_WORK = 2e7  # to spend on functions that are not recorded, in steps of about a nanosecond
_MADE_UP = named("made-up value")
_MADE_UP_DECADES = (-2.0, 4.0)


class OverBounds:
    """The comparison for one model.

    A `thorough` one takes more points. A quick one also leaves out mere arithmetic, which has no fallback to take.
    """

    def __init__(self, recorder: Recorder, kept: Kept, thorough: bool) -> None:
        self.recorder, self.inputs, self.kept, self.thorough = recorder, recorder.inputs, kept, thorough
        recorded = [function for function in recorder.users_functions if function.recorded]
        self.functions = [function for function in recorded if thorough or not function.arithmetic]
        self.steps = [step for function in self.functions for step in function.steps]
        self.label = ("over the bounds", *map(key, self.steps))

    @property
    def identity(self) -> Hashable:
        """All that would call for another comparison. Beside the bounds, a function may look up a constant."""
        inputs = self.inputs
        read = support_of(step for function in self.functions if not function.arithmetic for step in function.steps)
        varying = inputs.designs.keys() | inputs.scatters.keys()
        constants = [
            mean for name, mean in inputs.means.items() if inputs.symbols[name].support & read and name not in varying
        ]
        return self.label, self.thorough, bounds_of(inputs), *constants

    def compare(self) -> int:
        """Return the number of points compared, or raise `Mismatch`."""
        stock = stock_designs(self.inputs)
        counts = [self._count(function, stock) for function in self.functions]
        ends = itertools.accumulate((len(function.steps) for function in self.functions), initial=0)
        parts = [slice(first, end) for first, end in itertools.pairwise(ends)]  # of the steps, for each function
        with without_calls():
            table = self._recorded_values(box_points(self.inputs, max(counts)))
            settled = self._settled_in_batches(table, parts)
            for function, part, count, is_settled in zip(self.functions, parts, counts, settled):
                if not is_settled:
                    rows = dict.fromkeys(map(tuple, table[part, :count].T.tolist()))
                    with contextlib.suppress(BudgetSpent):  # the function calls a black box
                        function.compare_rows(list(rows), where_defined=True)
        return max(counts)

    def _count(self, function: UsersFunction, stock: int) -> int:
        if not self.inputs.designs:
            return CORNERS + TURNS
        if not function.is_scalar and not function.doubtful:
            return CORNERS + max(stock, _OF_ARRAYS[self.thorough])
        turns = TURNS if stock <= _MOST_IN_ALL_TURNS else 1
        return CORNERS + max(turns * stock, _OF_NUMBERS[self.thorough or function.doubtful])

    def _recorded_values(self, points: Array) -> Array:
        """Return a row for each step, and a column for each point."""
        symbols, count = list(self.inputs.symbols.values()), points.shape[1]
        too_dear = self.recorder.opaque and (self.recorder.boxes or work_of(self.steps) * count > _MOST_WORK)
        if not too_dear:
            run = self.kept(self.label, lambda: Replay(self.steps, symbols).on_arrays({}))
            with contextlib.suppress(BudgetSpent):  # a function that is not recorded calls a black box
                return np.array(run(points), float)
        # A function must agree with its recording on any arguments, so those that would cost a call are made up.
        made_up = 10 ** np.random.default_rng(0).uniform(*_MADE_UP_DECADES, count)
        run = Replay(_without_calls(self.steps), [*symbols, _MADE_UP]).on_arrays({})
        return np.array(run(np.vstack([points, made_up])), float)

    def _settled_in_batches(self, table: Array, parts: Sequence[slice]) -> list[bool]:
        """Tell which functions are mere arithmetic, and give their recorded values when run on all points at once."""
        direct = np.full((len(parts), table.shape[1]), np.nan)
        arguments = list(table.copy())  # which a function may write into
        ran = np.zeros(len(parts), bool)
        for place, (function, part) in enumerate(zip(self.functions, parts)):
            if function.arithmetic and function.takes_batches:
                try:
                    direct[place] = function.formula.function(*arguments[part.start : part.stop - 1])
                except Exception:  # it branches, and so is run point by point
                    continue
                ran[place] = True
        recorded = table[[part.stop - 1 for part in parts]]
        return (agree_closely(direct, recorded).all(axis=1) & ran).tolist()


def _without_calls(outputs: list[Value]) -> list[Value]:
    """Return `outputs` with a multiple of the made-up value for each result of a black box or an unrecorded call."""
    results: list[Symbol] = []
    for step in steps(outputs):
        if getattr(step.op, "costly", False):
            results += elements(step).tolist() if isinstance(step.op, Block) else [step]
    multiples = np.linspace(1, 2, len(results)).tolist()
    return substitute(outputs, [(result, _MADE_UP * multiple) for result, multiple in zip(results, multiples)])
