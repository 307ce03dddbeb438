"""A problem's formulas, recorded for one run.

The user's functions are run on Symbols at the start of every run. That takes microseconds, and it means that a
changed global or closure is always seen. What is costly, differentiating and compiling, is kept by formula.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from rbdo.derivatives.differences import Differenced, Guarded, PlainAutograd, autograd_follows
from rbdo.derivatives.replay import Replay
from rbdo.derivatives.symbol import Symbol, Unrecordable, Value, is_test, key, support_of
from rbdo.derivatives.trace import trace
from rbdo.errors import InputError
from rbdo.model.black_box import BlackBox
from rbdo.model.formula import ByKeyword, Formula
from rbdo.model.problem import Problem

T = TypeVar("T")
_MOST_KEPT = 128
_PROBES = 6
_kept: dict[Hashable, dict[Hashable, Any]] = {}
_faithful: dict[Hashable, None] = {}  # recordings that were found to give their function's values


class Nominal(NamedTuple):
    """What a problem's formulas give with every variable at its mean."""

    objective: float | None
    quantities: dict[str, float]
    constraints: dict[str, float]


class Recording:
    """The recorded formulas of `problem`, and what one run has spent and noticed."""

    def __init__(self, problem: Problem) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"expected a Problem, such as rbdo.load('part.toml') or a component, not {problem!r}")
        self.problem, self.inputs = problem, problem._inputs
        self.evaluations = 0
        self.notes: dict[str, None] = {}
        self.faults: dict[str, tuple[int, str]] = {}  # by function: how many, and the first
        self.boxes: dict[BlackBox, int] = {}  # with the calls each had before this run
        self.opaque = False
        self.last_design: list[float] = []  # the latest to have its reliability looked at
        self._known: dict[str, Value] = dict(self.inputs.symbols)
        self.quantities: dict[str, Value] = {}
        for name, formula in problem.define.items():
            self.quantities[name] = self._known[name] = self.record("quantity", name, formula)
        self.limit_states = {n: self._margin("limit state", n, f) for n, f in problem.limit_states.items()}
        self.equalities = set(problem.equalities)
        self.constraints = {n: self._margin("constraint", n, f) for n, f in problem.constraints.items()}
        self.constraints |= {n: self._margin("equality", n, f) for n, f in problem.equalities.items()}
        self.objective = 0.0 if problem.objective is None else self.record("the", "objective", problem.objective)
        self._plain = [self.objective, *self.quantities.values(), *self.constraints.values()]
        formulas = (*map(key, self._plain), *map(key, self.limit_states.values()))
        signature = (self.inputs.structure, problem.goal, *self.limit_states, len(self.quantities), *formulas)
        self._kept = {} if self.opaque else _remembered(_kept, signature, {}, _MOST_KEPT)

    def kept(self, label: Hashable, build: Callable[[], T]) -> T:
        """Return `build()`, made once for all problems with these formulas. It must not hold their numbers."""
        found = self._kept.get(label)
        if found is None:
            found = self._kept[label] = build()
        return found

    def note(self, sentence: str) -> None:
        self.notes[sentence] = None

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

    def used_by(self, expressions: Sequence[Value]) -> list[str]:
        """Return the random variables that `expressions` depend on."""
        support = support_of(expressions)
        return [name for name in self.inputs.scatters if self.inputs.symbols[name].support & support]

    def at(self, values: Mapping[str, float], design: Sequence[float]) -> dict[str, float]:
        """Return the input `values` with the design variables at `design`."""
        return {**values, **dict(zip(self.inputs.design_keys, design))}

    def nominal(self, design: Sequence[float]) -> Nominal:
        replay = self.kept("nominal", lambda: Replay(self._plain, list(self.inputs.symbols.values())))
        objective, *rest = map(float, replay.on_floats({})(self._means_at(design)))
        constraints = dict(zip(self.constraints, rest[len(self.quantities) :]))
        return Nominal(objective if self.problem.objective else None, dict(zip(self.quantities, rest)), constraints)

    def broken_constraints(self, design: Sequence[float]) -> list[str]:
        """Return the constraints that `design` breaks by more than a change in its seventh digit would mend."""
        margins = self.nominal(design).constraints
        slack = dict.fromkeys(margins, 0.0)
        for position in range(0 if self.boxes else len(design)):
            nudged = [value * (1 + 1e-7 * (index == position)) for index, value in enumerate(design)]
            for name, margin in self.nominal(nudged).constraints.items():
                slack[name] += abs(margin - margins[name])
        gaps = {name: abs(margin) if name in self.equalities else -margin for name, margin in margins.items()}
        return [name for name, gap in gaps.items() if gap > slack[name] + 1e-14]

    def require_finite(self, design: Sequence[float]) -> Nominal:
        """Return the nominal values at `design`, or raise the error that names the formula that has none."""
        nominal = self.nominal(design)
        symbols = self.inputs.symbols.values()
        replay = self.kept("margins", lambda: Replay(list(self.limit_states.values()), list(symbols)))
        margins = replay.on_floats({})(self._means_at(design))
        tables = {"limit state": dict(zip(self.limit_states, margins)), "constraint": nominal.constraints}
        for kind, table in (tables | {"the": {"objective": nominal.objective or 0.0}}).items():
            for name, value in table.items():
                if not math.isfinite(value):
                    cause = "".join(f" ({label} {fault})" for label, (_, fault) in self.faults.items())
                    raise InputError(
                        f"{_label(kind, name)} is not finite at the start, where it gives {value}{cause}: "
                        "check the formula, the means and the start design"
                    )
        return nominal

    def record(self, kind: str, name: str, formula: Formula) -> Value:
        """Return one formula as a Symbol: recorded if it can be, else as a call that the recording makes."""
        function = formula.function
        args = [self._known[each] for each in formula.names]
        box = function.function if type(function) is ByKeyword else function
        if isinstance(box, BlackBox):
            self.boxes.setdefault(box, box.calls)
            return Differenced(self._guarded(_label(kind, name), formula), self._scales(formula), box.step)(*args)
        try:
            recorded = trace(function, args)
            identity = (getattr(function, "__code__", None), key(recorded))
            if formula.text is None and identity not in _faithful:
                self._compare(formula, recorded)
                _remembered(_faithful, identity, None, 100 * _MOST_KEPT)
        except Unrecordable as cause:
            return self._unrecorded(_label(kind, name), formula, str(cause))(*args)
        return recorded

    def _means_at(self, design: Sequence[float]) -> list[float]:
        return list((self.inputs.means | dict(zip(self.inputs.designs, design))).values())

    def _margin(self, kind: str, name: str, formula: Formula) -> Value:
        """Record a condition, turning a comparison into the difference of its sides."""
        recorded = self.record(kind, name, formula)
        if not is_test(recorded):
            return recorded
        if recorded.op == "equal" and kind != "limit state":
            self.equalities.add(name)
        elif recorded.op not in ("greater", "greater_equal", "less", "less_equal") or kind == "equality":
            raise InputError(f"{_label(kind, name)} must give a number or make one comparison: split it into two")
        left, right = recorded.args
        return right - left if recorded.op.startswith("less") else left - right

    def _probes(self, expressions: Sequence[Value]) -> list[list[float]]:
        """Return `expressions` at the means, and at a few fixed points about them."""
        shifts = np.random.default_rng(0).uniform(-1, 1, (_PROBES, len(self.inputs.means)))
        shifts[0] = 0
        scatters, designs = self.inputs.scatters, self.inputs.designs
        columns = []
        for (name, mean), shift in zip(self.inputs.means.items(), shifts.T):
            if name in designs:
                columns.append(
                    mean + shift * np.where(shift > 0, designs[name].upper - mean, mean - designs[name].lower)
                )
            else:
                columns.append(mean + shift * (3 * scatters[name].distribution.std if name in scatters else 0))
        replay = Replay(expressions, list(self.inputs.symbols.values())).on_floats({})
        return [replay(point) for point in np.array(columns).T.tolist()]

    def _compare(self, formula: Formula, recorded: Value) -> None:
        """Raise `Unrecordable` unless the recording gives what the function itself gives."""
        if self.boxes:
            return  # probing would spend their calls
        for replayed, *point in self._probes([recorded, *(self._known[each] for each in formula.names)]):
            try:
                with np.errstate(all="ignore"):
                    direct = float(np.asarray(formula.function(*point)).item())
            except Exception:
                continue  # outside the function's domain there is nothing to compare
            if math.isfinite(direct) and not math.isclose(direct, replayed, rel_tol=1e-7, abs_tol=1e-11):
                raise Unrecordable("it gives other values on plain numbers than when it is recorded")

    def _scales(self, formula: Formula) -> list[float | None]:
        """Return a size for each argument's difference step: its own, within reason of its scatter or range."""
        scales: list[float | None] = []
        for name in formula.names:
            size = abs(self.inputs.means.get(name, 0.0))
            if design := self.inputs.designs.get(name):
                scales.append(None if design.lower > 0 else max(size, 0.1 * (design.upper - design.lower)))
            elif scatter := self.inputs.scatters.get(name):
                scales.append(min(max(size, scatter.distribution.std), 200 * scatter.distribution.std))
            else:
                scales.append(None)
        return scales

    def _guarded(self, label: str, formula: Formula) -> Guarded:
        def on_fault(point: Sequence[float], error: str) -> None:
            inputs = ", ".join(f"{name}={value:.8g}" for name, value in zip(formula.names, point))
            count, first = self.faults.get(label, (0, f"failed at {inputs} with {error}"))
            self.faults[label] = (count + 1, first)

        self.opaque = True
        return Guarded(formula.function, on_fault)

    def _unrecorded(self, label: str, formula: Formula, cause: str) -> Differenced:
        guarded, scales = self._guarded(label, formula), self._scales(formula)
        if not self.boxes:
            faults = dict(self.faults)
            points = self._probes([self._known[each] for each in formula.names])
            with np.errstate(all="ignore"):
                guarded.try_arrays(points)
                follows = autograd_follows(guarded, scales, points)
            self.faults = faults  # the probes are ours, and say nothing about the run
            if follows:
                return PlainAutograd(guarded, scales)
        self.note(
            f"autograd cannot follow {label} ({cause}), so its derivatives are finite differences, which are slower "
            "and less exact. Write it with NumPy's functions, or mark it as a BlackBox."
        )
        return Differenced(guarded, scales)


def _label(kind: str, name: str) -> str:
    return "the objective" if kind == "the" else f"{kind} '{name}'"


def _remembered(store: dict[Hashable, Any], label: Hashable, fresh: Any, most: int) -> Any:
    if label not in store and len(store) >= most:
        store.pop(next(iter(store), None), None)
    return store.setdefault(label, fresh)
