"""A costly model's outputs as the quantities of a problem, and as steps of its recording."""

import math
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbdo.derivatives.flat import Shape, regrouped
from rbdo.derivatives.symbol import Value
from rbdo.errors import InputError
from rbdo.evaluation.black_box import BlackBox
from rbdo.evaluation.costly.runs import Point, Run, key_of
from rbdo.evaluation.faults import FaultLog
from rbdo.evaluation.formula import ByKeyword, Formula
from rbdo.evaluation.public_call import StartAgain

_FEWEST_UNMOVED = 5  # runs that show an output not to respond


class OutputsAreArrays(StartAgain):
    """A model's first run has shown outputs to be arrays, where its recording had taken them for numbers."""


@dataclass(frozen=True)
class Output:
    """One result of `box`, as a function of the variables in `names`. `entry` is the box's own name under define."""

    box: BlackBox
    position: int
    names: tuple[str, ...]
    entry: str = ""
    by_keyword: bool = True

    def point(self, args: Sequence[Any]) -> Point:
        return self.box._point((), dict(zip(self.names, args))) if self.by_keyword else self.box._point(args, {})

    def __call__(self, *args: Any) -> Any:
        (run,) = self.box._runs_at([self.point(args)])
        if run.outputs is None:
            raise run.errors[-1].with_traceback(None)
        return run.outputs[self.position]


def with_outputs(define: Mapping[str, Any], known: Collection[str]) -> Iterator[tuple[str, Any]]:
    """Yield the entries of `define`, with a Formula for each output in place of a model that has several.

    The caller adds each name to `known` as it goes.
    """
    models = {name: each for name, each in define.items() if isinstance(each, BlackBox) and each.outputs}
    for name, given in define.items():
        if name not in models:
            yield name, given
            continue
        defined = [each for other in define if other != name for each in getattr(models.get(other), "outputs", [other])]
        names = given._inputs_among(f"model '{name}'", known, [each for each in defined if each not in known])
        for position, output in enumerate(given.outputs):
            yield output, Formula(Output(given, position, names, name), names)


def output_of(label: str, formula: Formula) -> Output | None:
    """Return the costly output that `formula` is, or None for a cheap formula."""
    function = formula.function
    box = function.function if isinstance(function, ByKeyword) else function
    if not isinstance(box, BlackBox):
        return function if isinstance(function, Output) else None
    if box.outputs:
        raise InputError(f"{label} is a model with outputs: put it under define, and use {box.outputs[0]} by name")
    return Output(box, 0, formula.names, by_keyword=box is not function)


class _Response:
    """Which of a model's outputs have been the same in every run."""

    def __init__(self, names: Sequence[str], first: Run) -> None:
        self.unmoved = dict(enumerate(names))
        self.first = first.outputs or ()
        self.points: set[Hashable] = set()

    def notice(self, run: Run) -> None:
        if self.unmoved and run.outputs:
            self.points.add(key_of(run.inputs))
            self.unmoved = {at: name for at, name in self.unmoved.items() if np.all(run.outputs[at] == self.first[at])}

    @property
    def notes(self) -> list[str]:
        if len(self.points) < _FEWEST_UNMOVED:
            return []
        return [
            f"{name} was the same in all {len(self.points):,} runs, so it does not respond to any input. Check that "
            "the inputs reach the model, and that the right number is read."
            for name in self.unmoved.values()
        ]


class Troubles:
    """The runs that one public call has met which failed, needed a retry, or are in some doubt."""

    def __init__(self) -> None:
        self.fault_log = FaultLog()  # of its own, as a run that was paid for is reported whatever design it was at
        self.runs: dict[Hashable, tuple[BlackBox, Run]] = {}
        self.doubts: dict[str, None] = {}
        self._responses: dict[BlackBox, _Response] = {}

    def notice(self, label: str, box: BlackBox, run: Run) -> None:
        self.doubts.update(dict.fromkeys(filter(None, (run.doubt, box._runs.passed_over))))
        if run.outputs is not None:
            if box not in self._responses:
                self._responses[box] = _Response(box.outputs or (label,), run)
            self._responses[box].notice(run)
        if run.errors and (key := (box, key_of(run.inputs))) not in self.runs:
            self.runs[key] = (box, run)
            if run.outputs is None and not box._collapses:
                self.fault_log.add(label, lambda: run.trouble)

    @property
    def crashed(self) -> int:
        """At how many points every attempt failed."""
        return sum(run.outputs is None for _, run in self.runs.values())

    @property
    def are_all_collapses(self) -> bool:
        return all(box._collapses for box, run in self.runs.values() if run.outputs is None)

    @property
    def notes(self) -> list[str]:
        notes = []
        if retried := [run for _, run in self.runs.values() if run.errors and run.outputs is not None]:
            count = "One run" if len(retried) == 1 else f"{len(retried)} runs"
            notes.append(f"{count} of the model worked only when tried again. The first {retried[0].trouble}.")
        if collapsed := [run for box, run in self.runs.values() if box._collapses and run.outputs is None]:
            notes.append(
                f"Runs that give no result are taken for collapses, and {len(collapsed):,} gave none. Check that this "
                f"is their cause: the first {collapsed[0].trouble}."
            )
        return [*notes, *self.doubts, *(note for response in self._responses.values() for note in response.notes)]


class CostlyCall:
    """An output, or one `element` of it, as a function of floats or arrays of samples. It is NaN at a crash.

    Its arguments are flat: an array variable of one of `shapes` comes as its elements. A batch of samples reaches
    the box at once, so that its workers can share them.
    """

    costly = True
    work = 1e9  # a second

    def __init__(
        self, label: str, output: Output, shapes: Sequence[Shape], troubles: Troubles, element: int = 0
    ) -> None:
        self.label = f"model '{output.entry}'" if output.entry else label
        self.output, self.shapes, self.troubles = output, tuple(shapes), troubles
        self.output_shapes = output.box._shapes or ((),) * max(len(output.box.outputs), 1)
        self.position = sum(map(math.prod, self.output_shapes[: output.position])) + element  # among all the elements
        self._calls_before = output.box.calls

    def __call__(self, *args: Value) -> Value:
        shape = np.broadcast_shapes(*map(np.shape, args))
        rows = np.array(np.broadcast_arrays(*args), float).reshape(len(args), math.prod(shape)).T
        defined, values = np.isfinite(rows).all(axis=1), np.full(len(rows), math.nan)
        values[defined] = [run.elements[self.position] if run.outputs else math.nan for run in self.runs(rows[defined])]
        return values.reshape(shape) if shape else float(values[0])

    def runs(self, rows: Any, study: str | None = None) -> list[Run]:
        """Return the run at each row of flat arguments."""
        runs = self.output.box._runs_at([self.point(row) for row in rows.tolist()], study)
        box = self.output.box
        if box._shapes not in (None, self.output_shapes):
            box._uncounted += box.calls - self._calls_before
            raise OutputsAreArrays
        for run in runs:
            self.notice(run)
        return runs

    def notice(self, run: Run) -> None:
        self.troubles.notice(self.label, self.output.box, run)

    def point(self, row: Sequence[float]) -> Point:
        return self.output.point(regrouped(row, self.shapes))

    def row(self, run: Run) -> list[float] | None:
        """Return the flat arguments of a run, or None if it had other inputs than this call has."""
        names = self.output.names if self.output.by_keyword else self.output.box._positional[: len(self.shapes)]
        if run.inputs.keys() != set(names) or tuple(np.shape(run.inputs[name]) for name in names) != self.shapes:
            return None
        return [float(each) for name in names for each in np.ravel(run.inputs[name])]
