"""What a model's recording shows of jumps in its functions as the design moves."""

from typing import NamedTuple

from rbdo.derivatives.graph import is_jump, steps
from rbdo.derivatives.symbol import Value, support_of
from rbdo.evaluation.model import Model
from rbdo.reliability.policy import Policy


class Smoothness(NamedTuple):
    relaxable: bool  # the functions are known to be defined, and continuous, between the discrete values
    may_jump: bool  # as a continuous variable moves

    def most_combinations(self, policy: Policy) -> int:
        """Return how many combinations of discrete values to solve one by one, and not by branch and bound."""
        return min(policy.n_combinations, Policy.n_combinations) if self.relaxable else policy.n_combinations


def smoothness_of(model: Model) -> Smoothness:
    return model.kept(("smoothness", *map(bool, model.inputs.bounds[2])), lambda: _smoothness(model))


def _smoothness(model: Model) -> Smoothness:
    inputs = model.inputs
    discrete = support_of(inputs.symbols[name] for name, each in inputs.designs.items() if each.choices)
    continuous = support_of(model.design_symbols) & ~discrete
    scattering = support_of(inputs.symbols[name] for name in inputs.scatters)
    jumps, hidden = _doubts([model.objective, *model.constraints.values()], discrete | continuous)
    more_jumps, more_hidden = _doubts(list(model.limit_states.values()), discrete | continuous)
    # A limit state is sampled between the values of a variable that scatters, so it must be defined there.
    unknown = jumps | hidden | more_jumps | (more_hidden & ~scattering)
    return Smoothness(not unknown & discrete, bool((unknown | more_hidden) & continuous))


def _doubts(outputs: list[Value], support: int) -> tuple[int, int]:
    """Return the inputs that lead to a jump, and those that lead to a function that is not recorded."""
    jumps = hidden = 0
    for step in steps(outputs, support):
        if getattr(step.op, "costly", False):
            hidden |= step.support
        elif is_jump(step):
            jumps |= support_of(step.args if step.op == "remainder" else step.args[:1])
    return jumps, hidden
