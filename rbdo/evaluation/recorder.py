"""Turning each of a problem's functions into a recording, or into a step that calls the function itself."""

import copy
import functools
import math
from collections.abc import Callable, Collection, Hashable, Mapping
from typing import NamedTuple

import numpy as np

from rbdo.derivatives.differences import Differenced
from rbdo.derivatives.flat import Shape, element_names, flattened, shape_of
from rbdo.derivatives.graph import substitute
from rbdo.derivatives.replay import Replay
from rbdo.derivatives.symbol import Symbol, Unrecordable, Value, any_transient, is_test, key
from rbdo.derivatives.trace import texts_made, trace
from rbdo.errors import InputError, is_number
from rbdo.evaluation.black_box import BlackBox
from rbdo.evaluation.comparison import UsersFunction
from rbdo.evaluation.costly.collapse import or_collapse
from rbdo.evaluation.costly.outputs import CostlyCall, Output, Troubles, output_of
from rbdo.evaluation.faults import FaultLog
from rbdo.evaluation.formula import Formula
from rbdo.evaluation.inputs import Inputs
from rbdo.evaluation.public_call import known
from rbdo.evaluation.unrecorded import Arguments, Caller, showing_faults
from rbdo.uncertainty.distributions.discrete import Steps

_MOST_REMEMBERED = 10_000
_of_fixed_formulas: dict[Hashable, "_Traced"] = {}


class _Traced(NamedTuple):
    value: Value
    made_text: bool
    formula: Formula  # holding it keeps the id of its function from reuse


class Recorder:
    """Records formulas in order. One whose recording has proved false in this call is called itself, point by point."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.distrusted = inputs, known().distrusted
        self.notes: dict[str, None] = {}  # on the functions themselves, so they hold for every design
        self.fault_log = FaultLog()
        self.troubles = Troubles()
        self.boxes: dict[BlackBox, int] = {}  # with the calls each has had so far
        self.box_calls: list[tuple[str, Differenced, list[Value]]] = []
        self.users_functions: list[UsersFunction] = []
        self.reads: dict[str, set[str]] = {}  # by label: itself, and the quantities behind it
        self.equalities: set[str] = set()
        self.shapes: dict[str, Shape] = {}  # of the quantities that are arrays
        self.opaque = False
        self.noise = 0.0  # the greatest of the functions that are called themselves
        self._behind: dict[str, set[str]] = {}  # the same, by the name of a quantity
        self._box_steps: list[Value] = []
        self._clearances: dict[str, Value] = {}  # by label: what is below 0 where the model behind it collapses
        self._of_unknown_shape: dict[str, tuple[CostlyCall, list[Value]]] = {}
        self._known: dict[str, Value] = dict(inputs.symbols)
        for name, names in inputs.arrays.items():
            self._known[name] = np.array([inputs.symbols[each] for each in names], dtype=object)

    @property
    def depends_on_numbers(self) -> bool:
        """Tell whether other means or bounds could change what was made: difference steps, or a default's warning."""
        return self.opaque or any(each.formula.defaults for each in self.users_functions)

    def for_another_run(self, inputs: Inputs) -> "Recorder":
        """Return a recorder with the same recordings, which has noticed nothing yet."""
        fresh = copy.copy(self)
        fresh.inputs, fresh.notes = inputs, {}
        fresh.fault_log, fresh.troubles = FaultLog(), Troubles()
        return fresh

    def quantities(self, formulas: Mapping[str, Formula]) -> dict[str, Value]:
        """Record formulas that later ones may use, and return them element by element."""
        found: dict[str, Value] = {}
        for name, formula in formulas.items():
            value = self._known[name] = self._record(label := label_of("quantity", name), formula)
            self._behind[name] = self.reads[label]
            if shape := shape_of(value):
                self.shapes[name] = shape
                found.update(zip(element_names(name, shape), flattened([value])))
            else:
                found[name] = value
        return found

    def margins(self, kind: str, formulas: Mapping[str, Formula]) -> dict[str, Value]:
        """Record conditions, and return them element by element, each comparison as the difference of its sides."""
        found: dict[str, Value] = {}
        for name, formula in formulas.items():
            value = self._record(label := label_of(kind, name), formula)
            if kind == "limit state" and (clearances := self._clearances_behind(label)):
                names = element_names(name, shape_of(value))
                for element, recorded in zip(names, flattened([value])):
                    found[element] = functools.reduce(or_collapse, clearances, self._margin(kind, element, recorded))
                continue
            if type(value) is Symbol and not self.opaque:
                found[name] = self._margin(kind, name, value)
                continue
            names = element_names(name, shape_of(value))
            if not names:
                raise InputError(f"{label} gives an empty array, of shape {shape_of(value)}: check its indices")
            margins = [self._margin(kind, *each) for each in zip(names, flattened([value]))]
            found.update(zip(names, showing_faults(margins) if self.opaque else margins))
        return found

    def _clearances_behind(self, label: str) -> list[Value]:
        steps = (self._clearances[read] for read in sorted(self.reads[label]) if read in self._clearances)
        return list({key(step): step for step in steps}.values())

    def objective(self, formula: Formula) -> Value:
        value, *others = flattened([whole := self._record("the objective", formula)]) or (None, None)
        if others:
            raise InputError(f"the objective gives an array of shape {whole.shape}: make it one number, as by np.sum")
        return value

    def _record(self, label: str, formula: Formula) -> Value:
        """Return one formula as a step or an array of steps: recorded if it can be, else as a call."""
        args = [self._known[each] for each in formula.names]
        self.reads[label] = {label}.union(*[self._behind[each] for each in formula.names if each in self._behind])
        self._note_defaults(label, formula)
        if boundary := getattr(formula.function, "boundary", None):  # of a surrogate, where its model collapses
            self._clearances[label] = boundary(*args)
        if output := output_of(label, formula):
            return self._box_step(label, output, Arguments(self.inputs, formula, args, self._box_steps))

        def caller() -> Caller:
            return Caller(label, formula, Arguments(self.inputs, formula, args, self._box_steps), self.fault_log)

        try:
            if label in self.distrusted:
                raise Unrecordable(self.distrusted[label])
            value, made_text, _ = _traced(formula, args, lambda: caller().rehearse())
            recorded = True
        except Unrecordable as cause:
            self._find_shapes(self.reads[label])  # the cause may be that an array was taken for a number
            value = self._called(caller(), str(cause))
            recorded = made_text = False
        if not formula.fixed:
            self.users_functions.append(UsersFunction(label, formula, args, value, recorded, made_text))
        return value

    def _box_step(self, label: str, output: Output, arguments: Arguments) -> Value:
        """Return a costly output as a step, or as an array of them. Before any run, it is taken for a number."""
        self.opaque, box = True, output.box
        if box not in self.boxes:
            box._refresh()
            _require_own_runs(box, self.boxes)
            self.boxes[box], box._uncounted = box.calls - box._uncounted, 0
        args = substitute(arguments.flat, self._on_listed_values)
        if box._shapes is None:
            self._of_unknown_shape[label] = (CostlyCall(label, output, arguments.shapes, self.troubles), args)
            if box._gives_arrays:
                self._find_shapes([label])
        shape = box._shapes[output.position] if box._shapes else ()
        elements = []
        for element in range(math.prod(shape)):
            costly = CostlyCall(label, output, arguments.shapes, self.troubles, element)
            call = Differenced(costly, arguments.scales, box.step)
            call.held = arguments.held_with(self.inputs.listed)
            self.box_calls.append((label, call, args))
            elements.append(call(*args))
        self._box_steps += elements
        return np.array(elements, dtype=object).reshape(shape) if shape else elements[0]

    def _find_shapes(self, labels: Collection[str]) -> None:
        """Run the models behind `labels` at the start, if they have not run, and start again if they give arrays."""
        for label, (costly, args) in self._of_unknown_shape.items():
            if label in labels and costly.output.box._shapes is None:
                at_the_start = Replay(args, list(self.inputs.symbols.values())).on_floats({})
                (run,) = costly.runs(np.array([at_the_start(list(self.inputs.means.values()))]))
                if run.outputs is None:
                    raise InputError(f"{costly.label} {run.trouble}. That is the start: check the model and the means")

    @functools.cached_property
    def _on_listed_values(self) -> list[tuple[Symbol, Value]]:
        """Each discrete random variable, with the nearest of its values: a solver has no mesh for 0.02 of a bolt."""
        pairs = []
        for name in self.inputs.listed:
            values, symbol = self.inputs.scatters[name].distribution._listed_values, self.inputs.symbols[name]
            pairs.append((symbol, Steps((values[1:] + values[:-1]) / 2, values)(symbol)))
        return pairs

    def _called(self, caller: Caller, cause: str) -> Value:
        trusted = caller.label not in self.distrusted
        value = caller.step(cause, trusted)
        self.opaque, self.noise = True, max(self.noise, caller.noise)
        if not trusted:
            note = (
                f"The recording of {caller.label} does not give the function's own values: {cause}. So the "
                "function itself is used, with derivatives by finite differences, which is slower."
            )
            self.notes[note] = None
        elif not caller.by_autograd:
            note = (
                f"autograd cannot follow {caller.label} ({cause}), so its derivatives are finite differences, which "
                "are slower and less exact. Write it with NumPy's functions, or mark it as a BlackBox."
            )
            self.notes[note] = None
        return value

    def _note_defaults(self, label: str, formula: Formula) -> None:
        for name, default in formula.defaults:
            is_constant = name not in self.inputs.scatters and name not in self.inputs.designs
            if not (is_constant and is_number(default) and default == self.inputs.means.get(name)):
                note = (
                    f"The argument {name} of {label} has the default {default!r:.40}, which is not used: it gets the "
                    f"problem's own {name}. If the default is meant, as in a loop's lambda, rename the argument; if "
                    "not, remove the default."
                )
                self.notes[note] = None

    def _margin(self, kind: str, name: str, recorded: Value) -> Value:
        if type(recorded) is bool:  # an element of a comparison that no variable enters
            return 1.0 if recorded else -1.0
        if kind == "equality":
            self.equalities.add(name)
        if not is_test(recorded):
            return recorded
        if recorded.op == "equal" and kind != "limit state":
            self.equalities.add(name)
        elif recorded.op not in ("greater", "greater_equal", "less", "less_equal") or kind == "equality":
            raise InputError(
                f"{label_of(kind, name)} must give a number or make one comparison. Where both of two must hold, split "
                "it into two. Where either will do, take the larger margin: d <= 5 or d >= 9 is max(5 - d, d - 9) >= 0"
            )
        left, right = recorded.args
        return right - left if recorded.op.startswith("less") else left - right


def _require_own_runs(box: BlackBox, others: Collection[BlackBox]) -> None:
    """Refuse two models that would take each other's runs from one cache."""
    for other in others:
        is_shared = box.cache and box.cache == other.cache and box._functions != other._functions
        if is_shared and (box._runs.model, box._runs.identity) == (other._runs.model, other._runs.identity):
            raise InputError(f"two models have the cache {box.cache}, and nothing tells them apart: give each its own")


def label_of(kind: str, name: str) -> str:
    return "the objective" if kind == "the" else f"{kind} '{name}'"


def _traced(formula: Formula, args: list[Value], rehearse: Callable[[], None]) -> _Traced:
    """Return the formula's recording. A user's Python may read anything, so its recording ends with the call."""
    flat = flattened(args)
    label = (id(formula.function), *map(shape_of, args), *map(key, flat))
    if formula.fixed and label in _of_fixed_formulas:
        return _of_fixed_formulas[label]
    of_this_call = known().recordings
    if label in of_this_call:
        return of_this_call[label]
    texts_before = texts_made()
    value = trace(formula.function, args, None if formula.fixed else rehearse)
    lasting = formula.fixed and not any_transient([*flat, *flattened([value])])
    store = _of_fixed_formulas if lasting else of_this_call
    if len(store) > _MOST_REMEMBERED:
        store.clear()
    traced = store[label] = _Traced(value, texts_made() > texts_before, formula)
    return traced
