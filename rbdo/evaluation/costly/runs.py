"""The runs of a costly model, in memory and in its cache: JSON lines, format 2.

A line holds one finished run:

- `format`, and `model`, a digest of the outputs' names, or of a program's command, templates and patterns;
- `function`, `source` and `settings`, which are the `Identity` of the Python behind it; and `state`, the names of those
  settings that its own calls have been seen to change;
- `study`, the surrogate study that asked for it, or null;
- `inputs` and `outputs`, by name: numbers, or lists for arrays.

A run that failed is not written, so that it is tried again once its cause has been mended; but where that is a
collapse, its `outputs` are null. Format 1 had no `function`, `settings` or `state`, and only numbers for outputs.
"""

import json
import os
from collections.abc import Collection, Hashable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rbdo.derivatives.flat import flattened
from rbdo.errors import InputError, finite
from rbdo.evaluation.costly.identity import Identity

FORMAT = 2
_OPENINGS = [f'{{"format": {number}, "model": '.encode() for number in (1, FORMAT)]

Point = Mapping[str, Any]  # a model's inputs by name: floats, and arrays for array variables


class Run(NamedTuple):
    """What a model gave at one point. `outputs` is None where every attempt failed."""

    inputs: Point
    outputs: tuple[Any, ...] | None  # a float or an array for each
    errors: tuple[Exception, ...] = ()  # one for each attempt that failed
    study: str | None = None
    doubt: str = ""  # a warning for every result that rests on it

    @property
    def elements(self) -> tuple[float, ...]:
        """The outputs of a run that gave some, with each array's elements in its place."""
        return tuple(flattened(self.outputs or ()))

    @property
    def trouble(self) -> str:
        """The inputs, and why the last failed attempt failed."""
        error = self.errors[-1]
        cause = str(error) if isinstance(error, RunFailed) else f"{type(error).__name__}: {error}"
        inputs = (f"{name}={', '.join(f'{x:.8g}' for x in np.ravel(value))}" for name, value in self.inputs.items())
        return f"failed at {', '.join(inputs)} with {cause}"


class Results(NamedTuple):
    """What an attempt gave."""

    outputs: tuple[Any, ...]
    doubt: str = ""


class RunFailed(ValueError):
    """An attempt gave no result. The message is the whole cause."""


def key_of(point: Point) -> Hashable:
    return frozenset((n, tuple(v.flat) if isinstance(v, np.ndarray) else v) for n, v in point.items())


class RunLog:
    """The runs of the model whose digest is `model`, oldest first, kept in `file` too if there is one."""

    def __init__(
        self,
        file: Path | None,
        model: str,
        identity: Identity,
        outputs: tuple[str, ...],
        ignore: Collection[str],
        keeps_crashes: bool,
    ) -> None:
        self.file, self.model, self.outputs = file, model, outputs
        self.keeps_crashes = keeps_crashes  # they are collapses, and so as much a result as any
        self.identity = identity
        self.state = set(ignore)
        self.runs: dict[Hashable, Run] = {}
        self.passed_over = ""  # a warning, if the file has runs and none is of this model
        if file is not None and file.is_file():
            self._read(file.read_bytes())

    def require_writable(self) -> None:
        """A file that cannot be written must not be found out after a costly run."""
        if self.file is not None:
            self._append(b"")

    def changed_settings(self, settings: Mapping[str, str]) -> list[str]:
        """Return the names of those `settings` that are not as this log's model has them."""
        own = self.identity.settings
        differing = [name for name in own.keys() & settings.keys() if own[name] != settings[name]]
        return sorted(name for name in differing if not any(_is_within(name, whole) for whole in self.state))

    def add(self, run: Run) -> None:
        self.runs[key_of(run.inputs)] = run
        if self.file is not None and self._is_result(run):
            outputs = None if run.outputs is None else dict(zip(self.outputs, run.outputs))
            line = {"format": FORMAT, "model": self.model, **self.identity._asdict(), "state": sorted(self.state)}
            line |= {"study": run.study, "inputs": run.inputs, "outputs": outputs}
            self._append(json.dumps(line, default=lambda array: array.tolist()).encode() + b"\n")

    def before(self, study: str) -> list[Run]:
        """Return what other surrogate studies had run when `study` first began, so that it can repeat itself."""
        runs = list(self.runs.values())
        first = next((place for place, run in enumerate(runs) if run.study == study), len(runs))
        return [run for run in runs[:first] if run.study and self._is_result(run)]

    def of_study(self, study: str) -> list[Run]:
        return [run for run in self.runs.values() if run.study == study and self._is_result(run)]

    def _is_result(self, run: Run) -> bool:
        return run.outputs is not None or self.keeps_crashes

    def _append(self, line: bytes) -> None:
        assert self.file is not None
        try:
            with self.file.open("a+b") as file:
                if line and file.tell():
                    file.seek(-1, os.SEEK_END)
                    line = line if file.read(1) == b"\n" else b"\n" + line  # the last line may be torn
                file.write(line)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"cache: cannot write {self.file}: {error.strerror}") from None

    def _read(self, content: bytes) -> None:
        lines = [line.strip() for line in content.removeprefix(b"\xef\xbb\xbf").splitlines() if line.strip()]
        if lines and not any(map(_looks_like_a_run, lines)):
            raise InputError(f"cache: {self.file} is not a cache of runs as rbdo writes it, in UTF-8: name a new file")
        stored = [run for run in map(self._parsed, lines) if run and run["model"] == self.model]
        of_function = [run for run in stored if run.get("function", self.identity.function) == self.identity.function]
        self.state.update(name for run in of_function for name in run["state"])
        differences = [self.changed_settings(run["settings"]) for run in of_function]
        for run, changed in zip(of_function, differences):
            if not changed:
                self.runs.setdefault(key_of(run["run"].inputs), run["run"])
        if stored and not self.runs:
            self.passed_over = f"The {len(stored)} runs in {self.file} are another function's, so they were not used."
        if differences and not self.runs:
            self.passed_over = (
                f"The {len(differences)} runs in {self.file} were made with another {' and '.join(differences[-1])}, "
                f"so they were not used. If that does not change the results, give ignore={differences[-1]}."
            )

    def _parsed(self, line: bytes) -> dict[str, Any] | None:
        """Return a line's keys, with the `Run` under "run" if it is of this model. A damaged line gives None."""
        try:
            stored = json.loads(line)
            found = stored["format"]
            if found in (1, FORMAT):
                stored |= {
                    "settings": dict(stored.get("settings", {})),
                    "state": list(map(str, stored.get("state", []))),
                }
                return dict(stored, run=self._as_run(stored) if stored["model"] == self.model else None)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            return None
        raise InputError(f"cache: {self.file} has format {found!r}, but this rbdo reads {FORMAT}: upgrade rbdo")

    def _as_run(self, stored: dict[str, Any]) -> Run:
        inputs = {n: np.array(v, float) if isinstance(v, list) else v for n, v in stored["inputs"].items()}
        if stored["study"] and not all(np.isfinite(each).all() for each in inputs.values()):
            raise ValueError("a surrogate may be fitted to these inputs")
        is_collapse = stored["outputs"] is None and self.keeps_crashes
        outputs = None if is_collapse else tuple(_finite(name, stored["outputs"][name]) for name in self.outputs)
        errors = (RunFailed("no result in an earlier study"),) if is_collapse else ()
        source, doubt = self.identity.source, ""
        if source and stored["source"] and stored["source"] != source:
            doubt = (
                f"Runs were taken from {self.file}, but the Python that made them has been edited since. If that "
                "changes its results, this answer is wrong: delete the file, and run again."
            )
        elif stored["format"] == 1 and (self.identity.settings or (source and not stored["source"])):
            doubt = (
                f"Runs were taken from {self.file} that are of format 1, which does not say what settings the function "
                "had. If another model shared that file, or a setting has changed, delete it, and run again."
            )
        return Run(inputs, outputs, errors, stored["study"], doubt)


def _is_within(name: str, whole: str) -> bool:
    return name == whole or name.startswith((f"{whole}.", f"{whole}:"))


def _finite(name: str, value: Any) -> Any:
    if not isinstance(value, list):
        return finite(name, value)
    array = np.array(value, float)
    if not array.size or not np.isfinite(array).all():
        raise ValueError(f"{name} is not finite")
    return array


def _looks_like_a_run(line: bytes) -> bool:
    is_whole = line.startswith(b"{") and b'"format"' in line and b'"outputs"' in line
    return is_whole or any(opening.startswith(line[: len(opening)]) for opening in _OPENINGS)
