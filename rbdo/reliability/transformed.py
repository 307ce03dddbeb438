"""A model's limit states as recordings in standard normal variables, shared by all its designs."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rbdo.derivatives.graph import branches, gradient, jumping, substitute, work_of
from rbdo.derivatives.replay import Array, Replay
from rbdo.derivatives.symbol import Symbol, Value, named, support_of, total
from rbdo.evaluation.model import Model
from rbdo.reliability.policy import WORK_OF_A_DRAW, policy_of
from rbdo.uncertainty.dependence import Pair, is_plain_normal


class Transformed:
    """The limit states as recordings in u, with the code compiled from them. It holds no problem's numbers."""

    def __init__(self, model: Model) -> None:
        inputs = model.inputs
        self.names = model.sampled
        self.position = {name: position for position, name in enumerate(self.names)}
        self.u = [named(f"u{position}") for position in range(len(self.names))]
        self.pairs = [pair for pair in inputs.correlations if self.position.keys() >= set(pair)]
        self.groups = _linked(self.names, self.pairs)
        scores: dict[str, Value] = dict(zip(self.names, self.u))
        for group in self.groups:
            own = [scores[name] for name in group]
            for row, name in enumerate(group[1:], 1):
                scores[name] = total(named(self.factor_key(name, group[c])) * own[c] for c in range(row + 1))
        self.variables = [inputs.scatters[name].value(scores[name]) for name in self.names]
        self._replacements = list(zip((inputs.symbols[name] for name in self.names), self.variables))
        self._in_variables = list(model.limit_states.values())
        self.margins = self.in_u(self._in_variables)
        self.policy = policy_of(model)
        # A failure region can hide behind a kink, so each smooth piece is searched too, under a number of its own.
        self.functions = list(self.margins)
        self.pieces: list[range] = []
        for margin in self.margins:
            first = len(self.functions)
            if self.policy.most_pieces:
                self.functions += branches(margin, self.policy.most_pieces)
            self.pieces.append(range(first, len(self.functions)))
        of_u = support_of(self.u)
        self.is_listed = np.array([bool(inputs.scatters[name].distribution.jumps) for name in self.names], bool)
        self._work = model.work
        self._has_own_code: dict[int, bool] = {}
        self._reads: dict[int, Array] = {}
        self.random = [bool(support_of([each]) & of_u) for each in self.functions]
        self.all_normal = all(is_plain_normal(inputs.scatters[name].distribution) for name in self.names)
        self._replays: dict[Any, Replay] = {}

    @cached_property
    def sample_work(self) -> float:
        """The cost of one sample, with its random numbers and their transformation."""
        return work_of(self.margins) + WORK_OF_A_DRAW * len(self.u)

    @cached_property
    def may_jump(self) -> list[bool]:
        """Whether each limit state's recording shows a jump in a random variable. A called function may hide one."""
        return jumping(self._in_variables, support_of(symbol for symbol, _ in self._replacements))

    def has_own_code(self, mode: int) -> bool:
        """Tell whether one point of a limit state is evaluated without the others, as it shares little with them."""
        if not self.policy.shared_code:
            return True
        if mode not in self._has_own_code:
            self._has_own_code[mode] = work_of([self._in_variables[mode]]) < self._work / 2
        return self._has_own_code[mode]

    def reads(self, mode: int) -> Array:
        if mode not in self._reads:
            support = support_of([self.functions[mode]])
            self._reads[mode] = np.array([bool(u.support & support) for u in self.u])
        return self._reads[mode]

    def in_u(self, steps: Sequence[Value]) -> list[Value]:
        return substitute(steps, self._replacements)

    def factor_key(self, row: str, column: str) -> str:
        return f"factor.{self.position[row]}.{self.position[column]}"

    def replay(
        self, label: Any, outputs: Callable[[], Sequence[Value]], inputs: Sequence[Symbol] | None = None
    ) -> Replay:
        if label not in self._replays:
            self._replays[label] = Replay(outputs(), self.u if inputs is None else inputs)
        return self._replays[label]

    def with_slopes(self, mode: int) -> list[Value]:
        return [self.functions[mode], *gradient(self.functions[mode], self.u)]


def _linked(names: Sequence[str], pairs: Sequence[Pair]) -> list[list[str]]:
    """Return the groups of variables that correlations join."""
    groups: list[set[str]] = []
    for pair in pairs:
        joined = set(pair).union(*(group for group in groups if not group.isdisjoint(pair)))
        groups = [group for group in groups if group.isdisjoint(pair)] + [joined]
    return [[name for name in names if name in group] for group in groups]
