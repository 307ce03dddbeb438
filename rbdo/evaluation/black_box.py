"""A costly model: its budget, its retries, and the rule that no point is run twice."""

import contextlib
import contextvars
import copy
import inspect
import os
import time
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from autograd.tracer import isbox

from rbdo import progress
from rbdo.derivatives.flat import Shape, shape_of
from rbdo.derivatives.symbol import Symbol, refuse
from rbdo.errors import InputError, positive, unknown, whole
from rbdo.evaluation.costly.identity import Identity, digest, identity_of, settings_of
from rbdo.evaluation.costly.on_dask import InOwnProcess
from rbdo.evaluation.costly.runs import Point, Results, Run, RunFailed, RunLog, key_of
from rbdo.evaluation.formula import as_formula
from rbdo.evaluation.public_call import known, sharing_recordings
from rbdo.parallel import Parcel, checked_workers, run_all

Attempt = Results | Exception
_ON_CRASH = ("unknown", "failure")
_may_call = contextvars.ContextVar("may_call", default=True)
_pool: contextvars.ContextVar[tuple[int | None, Any]] = contextvars.ContextVar("pool", default=(None, None))


class BudgetSpent(BaseException):
    """A black box has no calls left. It passes the guards that turn a function's own faults into NaN."""


@contextlib.contextmanager
def without_calls() -> Iterator[None]:
    """Have every black box answer only from its runs so far, and raise `BudgetSpent` in place of a new one."""
    token = _may_call.set(False)
    try:
        yield
    finally:
        _may_call.reset(token)


@contextlib.contextmanager
def calling_on(workers: int | None, client: Any) -> Iterator[None]:
    """Have every black box make its calls on so many local workers, or on a Dask client, if either is given."""
    token = _pool.set((workers, client) if workers or client is not None else _pool.get())
    try:
        yield
    finally:
        _pool.reset(token)


class BlackBox:
    """Marks `function` as costly and opaque: it gets plain floats, one point at a time, and never the same twice.

    Args:
        function: names the variables and quantities that it needs, as any function of a problem does.
        budget: the most calls that it will ever get through this wrapper, retries included. `.calls` counts them.
            Raise `.budget` to go on. Below 1,000, the method `auto` works on a surrogate.
        step: the finite-difference step as a fraction of each variable's size: make it large enough to rise above
            the model's rounding.
        outputs: the names of its results, which it returns as a mapping or a tuple. Put such a box under `define`,
            where each output becomes a quantity. An output may be an array, of the same shape in every run.
        workers: how many calls may run at once, each in a process of its own; -1 for all cores.
        cache: a file that keeps each finished run for later studies of the same function with the same settings.
            Delete it when the model changes in any other way.
        retries: how often a call that raises, or gives no finite number, is tried again.
        on_crash: "failure" takes a point that gives no result for a part that has collapsed, as where a solver stops
            converging at the limit load. Every limit state that reads the model then fails there, and a surrogate
            learns where that is. With "unknown", such points count as failures too, but are warned of and avoided.
        ignore: names of the function's settings, such as a scratch folder, that do not change its results.

    >>> margin = BlackBox(lambda strength, load: strength - load, budget=100)
    >>> margin(5.0, 3.0), margin(strength=5.0, load=3.0), margin.calls
    (2.0, 2.0, 1)
    >>> BlackBox(lambda load, area: (load / area, load / 8), outputs=["stress", "sag"])(4.0, 2.0)
    {'stress': 2.0, 'sag': 0.5}
    """

    def __init__(
        self,
        function: Callable[..., Any],
        budget: int = 10_000,
        step: float = 1e-3,
        *,
        outputs: Sequence[str] | None = None,
        workers: int = 1,
        cache: str | os.PathLike[str] | None = None,
        retries: int = 0,
        on_crash: str = "unknown",
        ignore: Sequence[str] = (),
    ) -> None:
        if not callable(function):
            raise InputError(f"a BlackBox needs a function, not {function!r}")
        if cache is not None and not (isinstance(cache, (str, os.PathLike)) and str(cache).isprintable() and cache):
            raise InputError(f"cache must name a file, such as 'runs.jsonl', not {cache!r}")
        self.function = function
        self.budget = whole("budget", budget)
        self.step = positive("step", step)
        self.outputs = () if outputs is None else _output_names(outputs)
        self.workers = checked_workers(workers, None) or 1
        self.cache = None if cache is None else Path(cache).absolute()
        self.retries = whole("retries", retries, least=0)
        if on_crash not in _ON_CRASH:
            raise unknown("on_crash", on_crash, _ON_CRASH)
        self.on_crash = on_crash
        self.ignore = (ignore,) if isinstance(ignore, str) else tuple(ignore)
        self.calls, self._seconds = 0, 0.0
        self.__signature__ = inspect.signature(function)
        self._functions = [function]  # the Python that its results depend on
        self._log: RunLog | None = None
        self._uncounted = 0  # calls of a run that has had to start again, for its next start to count

    def __call__(self, *args: float, **kwargs: float) -> Any:
        if Symbol in map(type, (*args, *kwargs.values())):
            refuse("a BlackBox takes plain numbers")
        if any(isbox(each) or not isinstance(each, Hashable) for each in (*args, *kwargs.values())):
            raise TypeError("a BlackBox takes plain numbers")  # samples, or autograd's numbers, must cost no call
        with sharing_recordings():
            self._refresh()
            (run,) = self._runs_at([self._point(args, kwargs)])
        if run.outputs is None:
            raise run.errors[-1].with_traceback(None)
        outputs = [copy.copy(value) for value in run.outputs]  # the caller may change an array
        return dict(zip(self.outputs, outputs)) if self.outputs else outputs[0]

    def __repr__(self) -> str:
        return f"BlackBox({getattr(self.function, '__name__', 'function')}, {self.calls} of {self.budget} calls used)"

    @property
    def _runs(self) -> RunLog:
        """The runs so far of the model as it now is."""
        model = self._digest()
        if self._log is None or self._log.model != model:
            identity = identity_of(self._functions) if self.cache else Identity("", None, settings_of(self._functions))
            self._log = RunLog(self.cache, model, identity, self.outputs or ("value",), self.ignore, self._collapses)
        return self._log

    @property
    def _shapes(self) -> tuple[Shape, ...] | None:
        """The shape of each output, or None until a run has shown them."""
        outputs = next((run.outputs for run in self._runs.runs.values() if run.outputs is not None), None)
        return None if outputs is None else tuple(map(shape_of, outputs))

    @property
    def _collapses(self) -> bool:
        return self.on_crash == "failure"

    @property
    def _gives_arrays(self) -> bool:
        """Whether it is known, before any run, that an output is an array."""
        return False

    @property
    def _files(self) -> list[Path]:
        """The files that it reads, which no output of a run may overwrite."""
        return [self.cache] if self.cache else []

    @property
    def _at_once(self) -> int:
        """How many calls can run side by side."""
        workers, client = _pool.get()
        return workers or self.workers if client is None else max(sum(client.nthreads().values()), 1)

    def _runs_at(self, points: Sequence[Point], study: str | None = None) -> list[Run]:
        """Return the run at each point, making those that are new. Each is logged as soon as it ends."""
        log, keys = self._runs, [key_of(point) for point in points]
        waiting = {key: point for key, point in zip(keys, points) if key not in log.runs}
        errors: dict[Hashable, tuple[Exception, ...]] = dict.fromkeys(waiting, ())
        overflows = {key: self._require_written_whole(point) for key, point in zip(keys, points)}
        while waiting:
            if self.calls >= self.budget or not _may_call.get():
                raise BudgetSpent(f"the black box's budget of {self.budget} calls is spent")
            log.require_writable()
            batch = list(waiting)[: int(self.budget - self.calls)]
            began = self._show_progress()
            for place, attempt in self._attempts([waiting[key] for key in batch], self._at_once, _pool.get()[1]):
                self.calls, self._seconds = self.calls + 1, self._seconds + time.monotonic() - began
                began = self._show_progress()
                key, attempt = batch[place], self._of_the_usual_shapes(attempt)
                if self.cache:  # its line must tell, in case the study is killed
                    self._note_state()
                if not isinstance(attempt, Exception):
                    log.add(Run(waiting.pop(key), attempt.outputs, errors[key], study, attempt.doubt))
                    continue
                errors[key] += (attempt,)
                if len(errors[key]) > self.retries:
                    log.add(Run(waiting.pop(key), None, errors[key], study))
        runs = [log.runs[key] for key in keys]
        return [run._replace(doubt=overflows[key]) if overflows[key] else run for key, run in zip(keys, runs)]

    def _of_the_usual_shapes(self, attempt: Attempt) -> Attempt:
        if isinstance(attempt, Exception):
            return attempt
        for name, value, shape in zip(self.outputs or ("its value",), attempt.outputs, self._shapes or ()):
            if shape_of(value) != shape:
                return RunFailed(f"the shape {shape_of(value)} for {name}, which had the shape {shape} in other runs")
        return attempt

    def _show_progress(self) -> float:
        """Say how far the calls have come, and return the time."""
        left = (self.budget - self.calls) * self._seconds / max(self.calls, 1)
        span = f"{left / 3600:.1f} h" if left > 3600 else f"{left / 60:.1f} min"
        progress.say(f"{self.calls:,} of {self.budget:,} calls made" + f", at most {span} left" * bool(self.calls))
        return time.monotonic()

    def _attempts(self, points: list[Point], workers: int, client: Any) -> Iterator[tuple[int, Attempt]]:
        """Try each point once, and yield its place and what came of it, as they finish."""
        apart = client is not None or (workers > 1 and len(points) > 1)
        task = partial(_attempt, self.function, self._positional, self.outputs, apart)
        if client is not None:
            return run_all(InOwnProcess(Parcel(task)), points, workers, client)
        return run_all(Parcel(task) if apart else task, points, workers)

    def _inputs_among(self, label: str, known: Collection[str], later: Collection[str]) -> tuple[str, ...]:
        """Return the names that the model reads, of those `known` so far; those in `later` are not yet defined."""
        return as_formula(label, self, known).names

    def _point(self, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Point:
        """Return the inputs of a call by name, as the model will see them."""
        bound = self.__signature__.bind(*args, **kwargs)
        return dict(zip([*self._positional, *map(str, range(len(args)))], bound.args)) | bound.kwargs

    def _require_written_whole(self, point: Point) -> str:
        """Refuse a point that would not reach the model as it is meant, or return a warning if it might not."""
        return ""

    @property
    def _positional(self) -> tuple[str, ...]:
        parameters = self.__signature__.parameters.values()
        return tuple(each.name for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD)

    def _digest(self) -> str:
        return digest(self.outputs) if self._log is None else self._log.model

    def _refresh(self) -> None:
        """Take in what may have changed since the last public call."""
        if self not in known().at_the_end:
            known().at_the_end[self] = self._note_state
            if self._changed_settings():
                self._log = None

    def _changed_settings(self) -> list[str]:
        return self._log.changed_settings(settings_of(self._functions, self._log.state)) if self._log else []

    def _note_state(self) -> None:
        """Take whatever has changed during a public call for the model's own doing, and so for no setting."""
        if self._log:
            self._log.state.update(self._changed_settings())


def _output_names(outputs: Any) -> tuple[str, ...]:
    if not isinstance(outputs, (list, tuple)) or not outputs:
        raise InputError(f"outputs must list names, such as ['stress', 'sag'], not {outputs!r}")
    for name in outputs:
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(f"outputs: {name!r} needs a name of letters, digits and _ that starts with a letter")
        if outputs.count(name) > 1:
            raise InputError(f"outputs names '{name}' twice")
    return tuple(outputs)


def _attempt(function: Any, positional: Sequence[str], outputs: Sequence[str], apart: bool, point: Point) -> Attempt:
    kwargs = {name: value.copy() if isinstance(value, np.ndarray) else value for name, value in point.items()}
    args = []
    for name in [*positional, *map(str, range(len(point)))]:
        if name not in kwargs:
            break
        args.append(kwargs.pop(name))
    try:
        return Results(_numbers(function(*args, **kwargs), outputs))
    except SystemExit as ending:
        return RunFailed(f"a call of sys.exit({ending.code!r})")
    except Exception as error:  # not every exception survives the way back from another process
        return RunFailed(f"{type(error).__name__}: {error}") if apart else error


def _numbers(returned: Any, outputs: Sequence[str]) -> tuple[Any, ...]:
    if not outputs:
        if isinstance(returned, (Mapping, tuple, list)) and (isinstance(returned, Mapping) or len(returned) > 1):
            raise TypeError("it returned several values: name them, as in BlackBox(run, outputs=['stress', 'sag'])")
        return (as_output(returned, ""),)
    if hasattr(returned, "keys"):
        if missing := [name for name in outputs if name not in returned]:
            raise ValueError(f"it returned no {', '.join(missing)}")
        values = [returned[name] for name in outputs]
    else:
        is_one_array = len(outputs) == 1 and isinstance(returned, np.ndarray)
        values = list(returned) if np.iterable(returned) and not is_one_array else [returned]
    if len(values) != len(outputs):
        raise ValueError(f"it returned {len(values)} values for the outputs {', '.join(outputs)}")
    return tuple(as_output(value, f" for {name}") for name, value in zip(outputs, values))


def as_output(value: Any, place: str) -> Any:
    """Return one result as a finite float or a new array of them, or raise the error that makes its attempt fail."""
    if np.asarray(value).dtype == bool:
        raise TypeError("it must return a margin such as strength - stress, not True or False")
    if value is None or not np.size(value):
        raise TypeError(f"it returned {'None' if value is None else 'an empty array'}{place}, where a number is needed")
    if np.iscomplexobj(value):
        raise TypeError(f"it returned a complex number{place}")
    array = np.array(value, float)
    if not np.isfinite(array).all():
        raise ValueError(f"it returned {array[~np.isfinite(array)][0]}{place}")
    return array if array.size > 1 else array.item()
