"""Holding a run's recordings to the user's own functions, on the points that the run itself sampled.

A function that accepts arrays is run on every sample. Each function is also run on a few hundred, one at a time:
failures, near misses, the bulk and the farthest. That is what shows a function that draws random numbers of its own.
An optimisation also has them compared over its bounds.
"""

import random
import threading
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rbdo.derivatives.replay import Array, OnArrays, Replay
from rbdo.derivatives.symbol import Value, key, support_of
from rbdo.evaluation.box_points import TAIL
from rbdo.evaluation.comparison import UsersFunction
from rbdo.evaluation.over_bounds import Kept, OverBounds
from rbdo.evaluation.public_call import known
from rbdo.evaluation.recorder import Recorder, label_of

_OF_EACH_KIND = 100  # points for each function; with four kinds, a draw made in 1% of calls shows 98 times in 100
_OF_EACH_KIND_IF_SLOW = 40  # where a function that is not recorded must be run for them, twice
_FROM_A_BATCH = 16  # of each kind, so that the points come from every stage of a run
_DESIGNS_KEPT = 12  # the correcting loop may go back to the design of any of its rounds
_DRAWING_CALLS = 8  # that must each move a global generator, since another thread may move one at any time
_LADDER = (-7.0, -4.5, -2.0, 2.0, 4.5, 7.0)  # normal scores, for a variable that a recording has lost

# Given a label and steps in the problem's variables, the function that gives those steps at a space's points.
Compiler = Callable[[Hashable, Sequence[Value]], OnArrays]


class _SetAside(NamedTuple):
    kinds: list[Array]  # points as columns: failures, near misses, the bulk, the farthest
    functions: tuple[UsersFunction, ...]
    compiled: Compiler


class Witness:
    """Raises `Mismatch` where a recording differs from its function, and `InputError` where that does not repeat."""

    def __init__(self, recorder: Recorder, kept: Kept) -> None:
        self.recorder, self.functions, self._kept = recorder, recorder.users_functions, kept
        self.compared_points = 0  # at which some function has been set beside its recording
        self._set_aside: dict[tuple[float, ...], list[_SetAside]] = {}
        self._lock = threading.Lock()  # samplers use threads, which a user's function need not be ready for

    @property
    def recorded(self) -> list[str]:
        """The labels of the user's functions whose recordings stand for them."""
        return [function.label for function in self.functions if function.recorded]

    @property
    def called_directly(self) -> list[str]:
        """The labels of those that are called themselves, black boxes apart."""
        return [function.label for function in self.functions if not function.recorded]

    def compare_over_bounds(self, thorough: bool = False, row: Hashable = None) -> None:
        """Compare the functions over all the designs allowed: once in a public call, and for each `row` of a Choice."""
        comparison = OverBounds(self.recorder, self._kept, thorough)
        if not comparison.functions:
            return
        compared, identity = known().compared, (row, comparison.identity)
        if identity not in compared:
            with self.recorder.fault_log.probing():
                compared[identity] = comparison.compare()
        self.compared_points += compared[identity]

    def watching(
        self, modes: Sequence[str], margins: Sequence[Value], design: Sequence[float], compiled: Compiler
    ) -> OnArrays:
        """Return a function that gives the `margins` of the limit states `modes` at many points, and compares them."""
        functions = self._behind(modes)
        batched = [each for each in functions if each.recorded and each.takes_batches]
        run = _compiled(compiled, [*margins, *(step for each in batched for step in each.steps)])

        def watched(points: Array) -> list[Array]:
            columns = run(points)
            found, rest = columns[: len(margins)], columns[len(margins) :]
            if functions and np.size(points):
                with self._lock:
                    for function, own in _shared_out(batched, rest):
                        if function.takes_batches:
                            function.compare_batch(own)
                    if any(function.takes_batches for function in batched):
                        self.compared_points += np.size(points[0])
                    self._keep(design, _SetAside(_telling(np.asarray(points), found), functions, compiled))
            return found

        return watched

    def arguments(self, modes: Iterable[str]) -> list[Value]:
        """Return all that the user's functions behind `modes` are given. A recording may have lost some of it."""
        return [step for each in self._behind(modes) for step in each.argument_steps]

    def _behind(self, modes: Iterable[str]) -> tuple[UsersFunction, ...]:
        if not self.functions:
            return ()
        labels = {label_of("limit state", name) for mode in modes for name in (mode, mode.partition("[")[0])}
        behind = set().union(*(self.recorder.reads.get(label, ()) for label in labels))
        return tuple(each for each in self.functions if each.label in behind)

    def conclude(self, design: Sequence[float]) -> None:
        """Compare the functions at the means of `design`, and on the samples set aside for it."""
        if not self.functions:
            return
        batches = self._set_aside.pop(tuple(design), [])
        with self.recorder.fault_log.probing():
            self._compare_near_the_means(design)
            self._compare_samples(batches)

    def _keep(self, design: Sequence[float], batch: _SetAside) -> None:
        if not self._set_aside and not all(each.recorded for each in batch.functions):
            with (
                self.recorder.fault_log.probing()
            ):  # now, as a solver can wander for minutes on a function that does not repeat
                self._compare_samples([batch])
        batches = self._set_aside.setdefault(tuple(design), [])
        batches.append(batch)
        if len(batches) > 2 * _OF_EACH_KIND:
            del batches[_OF_EACH_KIND::2]
        if len(self._set_aside) > _DESIGNS_KEPT:  # a solver's trial designs have the fewest batches
            del self._set_aside[min(list(self._set_aside)[:-1], key=lambda each: len(self._set_aside[each]))]

    def _compare_samples(self, batches: list[_SetAside]) -> None:
        most = _OF_EACH_KIND_IF_SLOW if self.recorder.opaque and not self.recorder.boxes else _OF_EACH_KIND
        groups: dict[tuple[UsersFunction, ...], list[_SetAside]] = {}
        for batch in batches:
            groups.setdefault(batch.functions, []).append(batch)
        for functions, group in groups.items():
            pools = [np.hstack(kind) for kind in zip(*(batch.kinds for batch in group))]
            share = max(_FROM_A_BATCH, most // len(groups))
            points = np.hstack([pool[:, :: -(-pool.shape[1] // share) or 1] for pool in pools])
            columns = _compiled(group[0].compiled, [step for each in functions for step in each.steps])(points)
            rows = {function: np.array(own, float).T.tolist() for function, own in _shared_out(functions, columns)}
            if not any(function.recorded and function.takes_batches for function in functions):
                self.compared_points += points.shape[1]  # otherwise they were counted with their batch
            if _draws(rows):
                for function, own in rows.items():
                    if all(_draws({function: [row]}) for row in own[:_DRAWING_CALLS]):
                        self._note_draws(function.label)

    def _note_draws(self, label: str) -> None:
        note = (
            f"{label[0].upper()}{label[1:]} draws random numbers, though its values repeated wherever they were "
            "compared. A rare draw is not counted in pf: declare it as a variable."
        )
        self.recorder.notes[note] = None

    def _compare_near_the_means(self, design: Sequence[float]) -> None:
        inputs = self.recorder.inputs
        steps = [step for each in self.functions for step in each.steps]
        label = ("witnessed", *map(key, steps))
        replay = self._kept(label, lambda: Replay(steps, list(inputs.symbols.values())).on_floats({}))
        means = inputs.means | dict(zip(inputs.designs, design))
        points = [list(means.values())]
        if not self.recorder.opaque and label not in (probed := known().probed):
            probed.add(label)
            for side in (TAIL, -TAIL):
                shifts = {name: side * each.distribution.std for name, each in inputs.scatters.items()}
                points.append([mean + shifts.get(name, 0.0) for name, mean in means.items()])
            for names in self._lost():
                for score in _LADDER:
                    far = {name: float(inputs.scatters[name].distribution.from_normal(score)) for name in names}
                    points.append(list((means | far).values()))
        self.compared_points += len(points)
        rows, first = [replay(point) for point in points], 0
        for function in self.functions:
            end = first + len(function.steps)
            function.compare_rows([row[first:end] for row in rows])
            first = end

    def _lost(self) -> list[list[str]]:
        """Return the random variables that a function is given, but its recording lacks: one by one, if few."""
        inputs, lost = self.recorder.inputs, 0
        for each in self.functions:
            given = each.argument_steps
            lost |= support_of(given) & ~support_of(each.steps[len(given) :])
        names = [name for name in inputs.scatters if inputs.symbols[name].support & lost] if lost else []
        return [[name] for name in names] if len(names) <= _FROM_A_BATCH else [names]


def _compiled(compiled: Compiler, steps: list[Value]) -> OnArrays:
    return compiled(("witnessed", *map(key, steps)), steps)


def _shared_out(functions: Sequence[UsersFunction], values: list[Value]) -> list[tuple[UsersFunction, list[Value]]]:
    """Return each function with its part of `values`, which follow the order of their steps."""
    shares, first = [], 0
    for function in functions:
        shares.append((function, values[first : first + len(function.steps)]))
        first += len(function.steps)
    return shares


def _telling(points: Array, margins: Sequence[Array]) -> list[Array]:
    """Return a few of a batch's failures, its near misses, its bulk, and its farthest points along some axes."""
    least = margins[0] if len(margins) == 1 else np.minimum.reduce(margins)
    safe, few = least > 0, min(_FROM_A_BATCH, len(least))
    nearest = np.argpartition(np.where(safe, least, np.inf), few - 1)[:few]
    axes = points if len(points) <= few else points[np.random.default_rng(len(least)).permutation(len(points))[:few]]
    farthest = np.r_[axes.argmin(axis=1), axes.argmax(axis=1)]
    bulk = np.arange(few) * (len(least) // few)
    return [points[:, chosen] for chosen in (np.flatnonzero(~safe)[:few], nearest, bulk, farthest)]


def _draws(rows: Mapping[UsersFunction, Sequence[Sequence[float]]]) -> bool:
    """Compare each function on its rows, and tell whether a global generator of random numbers moved meanwhile."""
    before = _global_generators()
    for function, own in rows.items():
        function.compare_rows(own)
    return before != _global_generators()


def _global_generators() -> tuple[bytes, object]:
    state: Any = np.random.get_state(legacy=False)["state"]
    return b"".join(np.asarray(part).tobytes() for part in state.values()), random.getstate()
