"""The one object that runs a problem's model.

Every method reaches the user's functions through a `Model`, by this interface:

- `objective`, `quantities`, `limit_states` and `constraints`: steps of a recording, by name, in the symbols of
  `inputs`. Behind a step may stand a formula, plain Python or a black box. An array comes element by element,
  as `stress[0]`; `shapes` holds those of the quantities.
- `work` and `first_order_only`: what a sample costs, and whether higher derivatives are out of reach.
- `nominal(design)`: their values at the means.
- `kept(label, build)`: code compiled from those steps, shared with every model that has the same ones.
- `witness`: holds the recordings to the user's own functions, on the run's samples and over the bounds.
- `notes` and `faults`: what the user must hear of the functions themselves, and the errors that they have raised.
- `evaluations` and `calls`: what the run has spent.
"""

import math
import operator
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

from rbdo.derivatives.graph import steps, work_of
from rbdo.derivatives.replay import OnFloats, Replay
from rbdo.derivatives.symbol import Symbol, Value, any_transient, key, support_of
from rbdo.errors import InputError
from rbdo.evaluation.costly.outputs import OutputsAreArrays
from rbdo.evaluation.faults import Faults, joined
from rbdo.evaluation.formula import Formula
from rbdo.evaluation.inputs import Inputs
from rbdo.evaluation.public_call import known
from rbdo.evaluation.recorder import Recorder, label_of
from rbdo.evaluation.witness import Witness

T = TypeVar("T")
_NOISY = 1e-5
_MOST_KEPT = 128
_compiled: dict[Hashable, dict[Hashable, Any]] = {}  # by the steps themselves, so that none can go stale


class Stated(Protocol):
    """What a model reads of a problem."""

    define: Mapping[str, Formula]
    limit_states: Mapping[str, Formula]
    constraints: Mapping[str, Formula]
    equalities: Mapping[str, Formula]
    objective: Formula | None
    goal: str | None
    _inputs: Inputs


class Nominal(NamedTuple):
    """What a problem's formulas give with every variable at its mean."""

    objective: float | None
    quantities: dict[str, float]
    constraints: dict[str, float]


class _Recorded(NamedTuple):
    recorder: Recorder
    quantities: dict[str, Value]
    limit_states: dict[str, Value]
    constraints: dict[str, Value]
    objective: Value


def _recorded(problem: Stated) -> _Recorded:
    """Record the formulas, unless this public call has just done so for a problem that differs only in its numbers."""
    now, inputs = known(), problem._inputs
    stated = (problem.define, problem.limit_states, problem.constraints, problem.equalities, problem.objective)
    rest = (inputs.structure, len(now.distrusted))
    if (last := now.recordings.get(_Recorded)) and all(map(operator.is_, last[0], stated)) and last[1] == rest:
        return last[2]._replace(recorder=last[2].recorder.for_another_run(inputs))
    while True:
        try:
            found = _recorded_anew(problem)
            break
        except OutputsAreArrays:
            continue
    if not found.recorder.depends_on_numbers:
        now.recordings[_Recorded] = (stated, rest, found)
    return found


def _recorded_anew(problem: Stated) -> _Recorded:
    recorder = Recorder(problem._inputs)
    return _Recorded(
        recorder,
        recorder.quantities(problem.define),
        recorder.margins("limit state", problem.limit_states),
        recorder.margins("constraint", problem.constraints) | recorder.margins("equality", problem.equalities),
        0.0 if problem.objective is None else recorder.objective(problem.objective),
    )


def _code_in(store: dict[Hashable, dict[Hashable, Any]], signature: Hashable) -> dict[Hashable, Any]:
    if signature not in store and len(store) >= _MOST_KEPT:
        store.pop(next(iter(store), None), None)
    return store.setdefault(signature, {})


class Model:
    """A problem's functions as they are now."""

    def __init__(self, problem: Stated) -> None:
        self.problem: Any = problem  # the layers above know it as a Problem
        self.inputs = problem._inputs
        recorder, self.quantities, self.limit_states, self.constraints, self.objective = _recorded(problem)
        self.recorder, self.shapes = recorder, recorder.shapes
        self.equalities, self.opaque, self.boxes = recorder.equalities, recorder.opaque, recorder.boxes
        self.notes, self.fault_log = recorder.notes, recorder.fault_log
        self._plain = [self.objective, *self.quantities.values(), *self.constraints.values()]
        self.witness = Witness(recorder, self.kept)
        # A variable that the recording has lost, as in 0 * sqrt(x), is sampled too, for the witness to see.
        self._reach = support_of([*self.limit_states.values(), *self.witness.arguments(self.limit_states)])
        self._kept = {} if self.opaque else self._shared_code()
        self.evaluations = 0
        self.noise = recorder.noise  # the greatest of the functions that are not recorded, relative to their values
        self.last_design: list[float] = []  # the latest to have its reliability looked at

    def _shared_code(self) -> dict[Hashable, Any]:
        """Return the store for this model's code. Code that holds a user's object lasts no longer than its problem."""
        outputs = (*self._plain, *self.limit_states.values())
        names = (*self.limit_states, *self.constraints, *self.equalities)
        signature = (self.inputs.structure, self.problem.goal, self._reach, *names, *map(key, outputs))
        if not (self.inputs.transient or any_transient(outputs)):
            return _code_in(_compiled, signature)
        code = self.inputs.compiled.get(signature) or _code_in(known().compiled, signature)
        code["outputs"] = outputs  # while they live, a new recording comes to the same steps
        has_regression = any(getattr(step.op, "first_order_only", False) for step in steps(outputs))
        if not has_regression:  # which no later call will meet again
            self.inputs.compiled = {signature: code}
        return code

    def kept(self, label: Hashable, build: Callable[[], T]) -> T:
        """Return `build()`, made once for all problems with these formulas. It must not hold their numbers."""
        found = self._kept.get(label)
        if found is None:
            found = self._kept[label] = build()
        return found

    @property
    def work(self) -> float:
        """The cost of one sample of all the limit states, as a count of steps of about a nanosecond each."""
        return self.kept("work", lambda: work_of(self.limit_states.values()))

    @property
    def first_order_only(self) -> bool:
        def is_rough() -> bool:
            return any(getattr(step.op, "first_order_only", False) for step in steps(self.limit_states.values()))

        return self.kept("first order only", is_rough)

    @property
    def faults(self) -> Faults:
        return joined(self.fault_log.faults, self.recorder.troubles.fault_log.faults)

    @property
    def design_symbols(self) -> list[Symbol]:
        return [self.inputs.symbols[name] for name in self.inputs.designs]

    @property
    def start(self) -> list[float]:
        return [design.start for design in self.inputs.designs.values()]

    @property
    def calls(self) -> int:
        """The limit-state evaluations of this run: real calls where there are black boxes."""
        return sum(box.calls - before for box, before in self.boxes.items()) if self.boxes else self.evaluations

    @property
    def calls_left(self) -> float:
        return min((box.budget - box.calls for box in self.boxes), default=math.inf)

    @property
    def sampled(self) -> list[str]:
        """The random variables that the limit states, or the functions behind them, are given."""
        return [name for name in self.inputs.scatters if self.inputs.symbols[name].support & self._reach]

    def used_by(self, expressions: Sequence[Value]) -> list[str]:
        """Return the random variables that `expressions` depend on."""
        support = support_of(expressions)
        return [name for name in self.inputs.scatters if self.inputs.symbols[name].support & support]

    def at(self, values: Mapping[str, float], design: Sequence[float]) -> dict[str, float]:
        """Return the input `values` with the design variables at `design`."""
        return {**values, **dict(zip(self.inputs.design_keys, design))}

    def nominal(self, design: Sequence[float]) -> Nominal:
        objective, *rest = map(float, self._of_means("nominal", self._plain)(self._means_at(design)))
        constraints = dict(zip(self.constraints, rest[len(self.quantities) :]))
        return Nominal(objective if self.problem.objective else None, dict(zip(self.quantities, rest)), constraints)

    def margins(self, design: Sequence[float]) -> dict[str, float]:
        """Return each limit state with every variable at its mean."""
        replay = self._of_means("margins", list(self.limit_states.values()))
        return dict(zip(self.limit_states, map(float, replay(self._means_at(design)))))

    def broken_constraints(self, design: Sequence[float]) -> list[str]:
        """Return the constraints that `design` breaks by more than a change in its seventh digit would mend."""
        replay = self._of_means("constraints", list(self.constraints.values()))
        margins = dict(zip(self.constraints, replay(self._means_at(design))))
        slack = dict.fromkeys(margins, 0.0)
        for position in range(0 if self.boxes or not margins else len(design)):
            if self.opaque and self.inputs.bounds[2][position]:
                continue  # a function that is not recorded may have no value beside a discrete one
            nudged = [value * (1 + 1e-7 * (index == position)) for index, value in enumerate(design)]
            for name, margin in zip(margins, replay(self._means_at(nudged))):
                slack[name] += abs(margin - margins[name])
        gaps = {name: abs(margin) if name in self.equalities else -margin for name, margin in margins.items()}
        return [name for name, gap in gaps.items() if gap > slack[name] + 1e-14]

    def measure_noise(self, design: Sequence[float]) -> None:
        """Spend a few calls of each black box to set its difference steps."""
        for label, call, args in self.recorder.box_calls:
            noise = call.measure_noise(self._of_means(f"arguments of {label}", args)(self._means_at(design)))
            self.noise = max(self.noise, noise)
            if noise > _NOISY:
                note = (
                    f"The values of {label} are noisy, rounded or kinked, by about {noise:.0e} of their size, so its "
                    "derivatives and all that rests on them are rough. Have the program give more digits."
                )
                self.notes[note] = None

    def require_finite(self, design: Sequence[float]) -> Nominal:
        """Return the nominal values at `design`, or raise the error that names the formula that has none."""
        nominal = self.nominal(design)
        margins = self.margins(design)
        if math.isfinite(sum(margins.values()) + sum(nominal.constraints.values()) + (nominal.objective or 0.0)):
            return nominal
        tables = {"limit state": margins, "constraint": nominal.constraints}
        for kind, table in (tables | {"the": {"objective": nominal.objective or 0.0}}).items():
            for name, value in table.items():
                if not math.isfinite(value):
                    cause = "".join(f" ({label} {fault.first})" for label, fault in self.faults.items())
                    raise InputError(
                        f"{label_of(kind, name)} is not finite at the start, where it gives {value}{cause}: "
                        f"check the formula, the means and the start design{self._between_listed_values()}"
                    )
        return nominal

    def _between_listed_values(self) -> str:
        listed = [name for name, each in self.inputs.scatters.items() if each.distribution.jumps]
        if not listed or not self.faults:
            return ""
        return (
            f". Functions are also run between the listed values of {', '.join(listed)}, as at the mean, so look up "
            "by np.interp or np.where and not in a dict"
        )

    def _of_means(self, label: str, outputs: list[Value]) -> OnFloats:
        return self.kept(label, lambda: Replay(outputs, list(self.inputs.symbols.values())).on_floats({}))

    def _means_at(self, design: Sequence[float]) -> list[float]:
        return list((self.inputs.means | dict(zip(self.inputs.designs, design))).values())
