"""How much a model's optimisation can afford, by a count of its work, so that a seed fixes the answer on any machine.

Costs are in the units of `model.work`, which are about a nanosecond.
"""

from typing import NamedTuple

from rbdo.derivatives.graph import steps
from rbdo.derivatives.symbol import Symbol, Value, key, support_of
from rbdo.evaluation.model import Model

_REVERSE_PASS = 4  # a recorded gradient costs this many values
_CALL = 500  # and one run of a recording costs this many samples, however few it is given
_RUNS, _RUNS_PER_VARIABLE = 30, 5  # of the rows in one solve, as counted on the trusses
_LIGHT = 5e5  # a run of the rows that costs less than a step of the solver: a formula, or a short plain function
_SEARCH = 1e9  # to spend on other starts: a second, or for a slow model as much as a third of one check
_CHECK = 3e3
_MOST_STARTS = 4  # besides the user's: the screen's fifth best region has not been seen to win
_SCREEN = 0.05  # of the search
_SCREENED = (16, 256)  # the least that tells regions apart, and enough to land in a band of 0.4% of one range
SCREEN_POINTS = 5  # for each design and limit state
_FEW = 64  # combinations of discrete values that are solved one by one, though branch and bound could be trusted
_FEW_WITHOUT_BOUNDS, _FEW_IF_COSTLY = 2_000, 8  # where it cannot: some seconds for a formula, and for a black box
_FLAT_BETWEEN_STEPS = ("floor", "ceil", "rint", "trunc", "sign", "remainder")


class Workload(NamedTuple):
    light: bool  # so that extra evaluations, second derivatives and searches cost nothing that a user would notice
    starts: int  # besides the user's
    screened: int  # designs
    few: int  # the most combinations of discrete values to solve one by one
    relaxable: bool  # the functions are known to be defined, and continuous, between the discrete values
    rough: bool  # they may jump as a continuous variable moves


def workload(model: Model) -> Workload:
    return model.kept(("workload", *map(bool, model.inputs.bounds[2])), lambda: _workload(model))


def _workload(model: Model) -> Workload:
    designs, modes = model.inputs.designs, len(model.limit_states)
    if model.first_order_only:
        gradient = 2 * (len(model.used_by(list(model.limit_states.values()))) + len(designs))
        run = model.work * modes * gradient
    else:
        gradient = _REVERSE_PASS
        run = model.work * (modes * gradient + _CALL)
    run = max(run, 1.0)
    light, search = run < _LIGHT and not model.boxes, 0.0 if model.boxes else max(_SEARCH, _CHECK * model.work)
    solves = int(search / (run * (_RUNS + _RUNS_PER_VARIABLE * len(designs))))
    screened = _SCREEN * search / max(SCREEN_POINTS * modes * gradient * model.work, 1.0)
    relaxable, rough = _smoothness(model)
    few = min(max(solves, _FEW if light else _FEW_IF_COSTLY), _FEW if relaxable else _FEW_WITHOUT_BOUNDS)
    screened = int(min(max(screened, _SCREENED[0]), _SCREENED[1])) if solves else 0
    return Workload(light, min(solves, _MOST_STARTS), screened, few, relaxable, rough and light)


def _smoothness(model: Model) -> tuple[bool, bool]:
    """Tell from the recording whether discrete variables may be relaxed, and whether continuous ones meet jumps."""
    inputs = model.inputs
    discrete = support_of(inputs.symbols[name] for name, each in inputs.designs.items() if each.choices)
    continuous = support_of(model.design_symbols) & ~discrete
    scattering = support_of(inputs.symbols[name] for name in inputs.scatters)
    jumps, hidden = _doubts([model.objective, *model.constraints.values()], discrete | continuous)
    more_jumps, more_hidden = _doubts(list(model.limit_states.values()), discrete | continuous)
    # A limit state is sampled between the values of a variable that scatters, so it must be defined there.
    unknown = jumps | hidden | more_jumps | (more_hidden & ~scattering)
    return not unknown & discrete, bool((unknown | more_hidden) & continuous)


def _doubts(outputs: list[Value], support: int) -> tuple[int, int]:
    """Return the inputs that lead to a jump, and those that lead to a function that is not recorded."""
    jumps = hidden = 0
    for step in steps(outputs, support):
        if getattr(step.op, "costly", False):
            hidden |= step.support
        elif step.op in _FLAT_BETWEEN_STEPS:
            jumps |= step.support
        elif step.op == "where" and not _is_extreme(step):
            jumps |= support_of(step.args[:1])
    return jumps, hidden


def _is_extreme(choice: Symbol) -> bool:
    """Tell whether a branch picks one of the two values that it compares, as Python's own min and max do."""
    test, *options = choice.args
    return set(map(key, test.args)) == set(map(key, options))
